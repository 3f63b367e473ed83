//! A slab solve by GMRES, preconditioned from the right, for operators that no sweep inverts.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use num_complex::Complex64;

use super::decoupled::Decoupled;
use super::operator::SlabOperator;
use super::space::{Mass, SlabSolver, SlabTime, Space, Usage};
use crate::kernels::{Blend, Rhs, combine, dot, norm};
use crate::krylov::{Arnoldi, Krylov};
use crate::{Error, Result};

/// The relative residual that counts as round-off.
const ROUND_OFF: f64 = 1e-14;
/// What one run between restarts can gain before rounding spoils its estimate.
const BEST_GAIN: f64 = 1e-14;
const MAX_ITERATIONS: usize = 2000;
/// A coarse level's slab only corrects, so what so many iterations reach will do. A slab that
/// spans a reversal of the flow would take far more.
const COARSE_ITERATIONS: usize = 30;
/// Stopping below this is no failure; the methods judge their residuals themselves.
const NEARLY_ROUND_OFF: f64 = 1e-11;

type Prepare = dyn Fn(&SlabTime, usize) -> Result<Decoupled> + Send + Sync;

pub(crate) enum Preconditioner {
    Fixed(Box<Decoupled>),
    PerSlab(Box<Prepare>),
}

pub(crate) struct Iterative {
    operator: SlabOperator,
    preconditioner: Preconditioner,
    tolerance: f64,
    arnoldi: Arnoldi,
    iterations: AtomicUsize,
}

impl Iterative {
    pub(crate) fn new(
        space: Arc<dyn Space>,
        time: SlabTime,
        preconditioner: Preconditioner,
        usage: Usage,
    ) -> Self {
        let operator = SlabOperator { space, time, mass: Mass::default() };
        let len = operator.slab_len();
        // Small slabs can afford a long basis. Only the part that is used becomes resident.
        let arnoldi = Arnoldi { len, restart: ((1 << 25) / len).clamp(20, 100), passes: 1 };
        Self {
            operator,
            preconditioner,
            tolerance: usage.tolerance.max(ROUND_OFF),
            arnoldi,
            iterations: 0.into(),
        }
    }
}

/// `A P` of one slab, with the memory for it.
struct Preconditioned<'a> {
    operator: &'a SlabOperator,
    inverse: &'a Decoupled,
    slab: usize,
    image: &'a mut [f64],
    tile: &'a mut [f64],
    scratch: &'a mut [f64],
    outcome: Result<()>,
}

impl Preconditioned<'_> {
    /// `out ← sign · (rhs + C previous − A u)`, where `u` defaults to the latest image.
    fn residual(
        &mut self,
        sign: f64,
        rhs: Option<Rhs>,
        trace: Option<&[f64]>,
        u: Option<&[f64]>,
        out: &mut [f64],
    ) -> Result<()> {
        let operator = self.operator;
        for rows in operator.tiles() {
            let tile = operator.residual(
                self.slab,
                rows.clone(),
                rhs,
                trace,
                u.unwrap_or(self.image),
                self.tile,
            )?;
            for (out, tile) in out.chunks_mut(operator.size()).zip(tile.chunks(rows.len())) {
                combine(operator.instruction_set(), &mut out[rows.clone()], 0.0, [(sign, tile)]);
            }
        }
        Ok(())
    }
}

impl Krylov for Preconditioned<'_> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let solved = self.inverse.solve(
            self.slab,
            Rhs::dense(x),
            None,
            Blend::REPLACE,
            self.image,
            self.scratch,
        );
        if let Err(error) = solved.and_then(|()| self.residual(-1.0, None, None, None, out)) {
            self.outcome = Err(error);
        }
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        dot(self.operator.instruction_set(), a, b).into()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        norm(self.operator.instruction_set(), x)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        combine(self.operator.instruction_set(), out, keep, term.map(|(factor, x)| (factor.re, x)));
    }
}

impl Iterative {
    /// Improves `x`, and returns the residual relative to the right-hand side if that fails.
    fn iterate(
        &self,
        problem: &mut Preconditioned,
        rhs: Rhs,
        trace: Option<&[f64]>,
        x: &mut [f64],
        storage: &mut [f64],
    ) -> Result<Option<f64>> {
        let (len, set) = (x.len(), self.operator.instruction_set());
        let size = norm(set, rhs.values).hypot(trace.map_or(0.0, |trace| norm(set, trace)));
        let (target, coarse) = (self.tolerance * size, self.operator.span() > 1);
        let most = if coarse { COARSE_ITERATIONS } else { MAX_ITERATIONS };
        // What the previous slab ended with is exact for a steady state.
        match trace {
            Some(trace) => x.chunks_mut(trace.len()).for_each(|node| node.copy_from_slice(trace)),
            None => x.fill(0.0),
        }
        let (mut iterations, mut before, mut estimate_met) = (0, f64::INFINITY, false);
        loop {
            problem.residual(1.0, Some(rhs), trace, Some(x), &mut storage[..len])?;
            let residual = norm(set, &storage[..len]);
            // A true residual that ignores its estimate is round-off. NaN is for the caller to see.
            if residual <= target
                || estimate_met && residual > 0.5 * before
                || !residual.is_finite()
            {
                return Ok(None);
            }
            if residual > 0.99 * before || iterations >= most {
                return Ok(Some(residual / size).filter(|&left| !coarse && left > NEARLY_ROUND_OFF));
            }
            let (goal, mut estimate) = (target.max(BEST_GAIN * residual), residual);
            let step = self.arnoldi.run(problem, storage, residual, |problem, latest| {
                (iterations, estimate) = (iterations + 1, latest);
                self.iterations.fetch_add(1, Relaxed);
                latest > goal && iterations < most && problem.outcome.is_ok()
            });
            problem.outcome.clone()?;
            problem.inverse.solve(
                problem.slab,
                Rhs::dense(step),
                None,
                Blend { keep: 1.0, gain: 1.0 },
                x,
                problem.scratch,
            )?;
            if estimate <= target {
                return Ok(None);
            }
            (before, estimate_met) = (residual, estimate <= goal.max(1e-6 * residual));
        }
    }
}

impl SlabSolver for Iterative {
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let operator = &self.operator;
        let (x, scratch) = scratch.split_at_mut(u.len());
        let (image, scratch) = scratch.split_at_mut(u.len());
        let (tile, scratch) = scratch.split_at_mut(operator.residual_scratch_len());
        let (storage, scratch) = scratch.split_at_mut(self.arnoldi.storage_len());
        let (prepared, mut own_scratch);
        let (inverse, scratch) = match &self.preconditioner {
            Preconditioner::Fixed(inverse) => (&**inverse, scratch),
            Preconditioner::PerSlab(prepare) => {
                prepared = prepare(&operator.time, slab)?;
                own_scratch = vec![0.0; prepared.scratch_len()];
                (&prepared, &mut own_scratch[..])
            }
        };
        let mut problem =
            Preconditioned { operator, inverse, slab, image, tile, scratch, outcome: Ok(()) };
        if let Some(left) = self.iterate(&mut problem, rhs, trace, x, storage)? {
            let reason = format!("GMRES leaves {left:.1e} of its right-hand side; use more slabs");
            return Err(Error::SlabFailed { time: operator.time.grid.at(slab as f64), reason });
        }
        combine(operator.instruction_set(), u, blend.keep, [(blend.gain, &*x)]);
        Ok(())
    }

    fn scratch_len(&self) -> usize {
        let inner = match &self.preconditioner {
            Preconditioner::Fixed(inverse) => inverse.scratch_len(),
            Preconditioner::PerSlab(_) => 0,
        };
        2 * self.arnoldi.len
            + self.operator.residual_scratch_len()
            + self.arnoldi.storage_len()
            + inner
    }

    fn iterations(&self) -> usize {
        self.iterations.load(Relaxed)
    }
}

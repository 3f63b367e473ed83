//! The solver of slabs by [Newton's method](super::iteration), and what it keeps from one slab to the next.
//!
//! When marching, the start is the polynomial of the slab before, if that would have been a better start than
//! a constant last time. A conservation law starts from a [prediction](super::predictor) instead.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Dynamics;
use super::equations::Equations;
use super::iteration::Solve;
use super::preconditioner::Preconditioner;
use super::predictor::Predictor;
use super::scales::Scales;
use super::space::NewtonSpace;
use crate::kernels::{Blend, Rhs};
use crate::krylov::{Arnoldi, RealVectors};
use crate::parallel::Pool;
use crate::slab::{SlabSolver, SlabTime, Space, Usage};
use crate::{Error, Result};

/// The iterations of GMRES between restarts.
const RESTART: usize = 30;
/// Unless an earlier slab tells, a step of size `s` is expected to leave this times `s²`.
const CURVATURE: f64 = 1e-3;

/// The vectors of a slab that a solve needs besides those of GMRES.
const VECTORS: usize = 8;

pub(super) struct Newton<D: Dynamics> {
    space: Arc<NewtonSpace<D>>,
    time: SlabTime,
    usage: Usage,
    arnoldi: Arnoldi,
    /// By rows, the basis of a slab at the nodes of the next.
    extrapolation: Vec<Vec<f64>>,
    kept: Pool<Kept<D>>,
    /// The iterations of GMRES, the steps, and the slabs.
    counts: [AtomicUsize; 3],
}

struct Kept<D: Dynamics> {
    instants: Vec<D::Instant>,
    preconditioner: Option<Preconditioner<D>>,
    predictor: Option<Predictor>,
    scales: Scales,
    /// The slab that would follow the latest, and what that suggests for its change.
    next: Option<usize>,
    suggested: Vec<f64>,
    trusts_suggestion: bool,
    curvature: f64,
}

impl<D: Dynamics> Default for Kept<D> {
    fn default() -> Self {
        let (instants, preconditioner, scales, next, suggested) = Default::default();
        Self {
            instants,
            preconditioner,
            scales,
            next,
            suggested,
            predictor: None,
            trusts_suggestion: false,
            curvature: 0.0,
        }
    }
}

impl<D: Dynamics> Newton<D> {
    pub(super) fn new(space: Arc<NewtonSpace<D>>, time: SlabTime, usage: Usage) -> Self {
        let (len, element) = (space.dynamics.layout().len * time.block.mass.len(), &time.element);
        Self {
            arnoldi: Arnoldi { len, restart: RESTART, passes: 1 },
            extrapolation: element
                .nodes()
                .iter()
                .map(|node| element.basis_at(node + 2.0))
                .collect(),
            kept: Pool::default(),
            counts: Default::default(),
            space,
            time,
            usage,
        }
    }

    /// Writes the change that the polynomial with this `change` has over the next slab.
    fn suggest(&self, change: &[f64], out: &mut [f64]) {
        let (team, len) = (self.space.dynamics.team(), self.space.dynamics.layout().len);
        if change.len() == len {
            return team.copy(change, out);
        }
        for (weights, out) in self.extrapolation.iter().zip(out.chunks_mut(len)) {
            let terms = weights.iter().copied().zip(change.chunks(len));
            team.combine(out, 0.0, terms.chain([(-1.0, &change[change.len() - len..])]));
        }
    }

    fn failure(&self, slab: usize, cause: String) -> Error {
        let remedy = match (self.space.is_nonlinear(), self.time.span) {
            (false, _) => "use more slabs",
            (true, 1) if self.space.dynamics.law().is_some() => {
                "use more slabs and keep shock_capturing on, or use the explicit method; if that does not help, a vacuum or a dry bed forms"
            }
            (true, 1) => {
                "use more slabs, or rtol to have them chosen; if that does not help, the solution blows up or leaves the range of its formulas, as it may after an undershoot that bounds would prevent"
            }
            (true, _) => "it is one of a coarse level, so use fewer levels or a smaller factor",
        };
        Error::slab_failed(self.time.grid.at(slab as f64), format!("{cause}; {remedy}"))
    }
}

impl<D: Dynamics> SlabSolver for Newton<D> {
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        self.solve_and_check(slab, rhs, trace, blend, u, scratch).map(drop)
    }

    fn solve_and_check(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        out: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<Option<f64>> {
        let (dynamics, is_nonlinear) = (&*self.space.dynamics, self.space.is_nonlinear());
        let (layout, team) = (dynamics.layout(), dynamics.team());
        let [start, b, u, residual, defect, step, room, products]: [_; VECTORS] =
            std::array::from_fn(|_| scratch.split_off_mut(..self.arnoldi.len).unwrap_or_default());
        self.kept.with(|kept| {
            let Kept {
                instants,
                preconditioner,
                predictor,
                scales,
                next,
                suggested,
                trusts_suggestion,
                curvature,
            } = kept;
            let mut equations =
                Equations::new((&self.space, &self.time), slab, instants, products)?;
            equations.pack([Some(rhs.values), trace], &mut start[..layout.len], b)?;
            let shared_step =
                (self.usage.marches || team.ranks.is_shared()).then(|| self.time.step());
            let preconditioner = match preconditioner {
                Some(known) => known,
                None => preconditioner
                    .insert(team.ranks.agree(Preconditioner::new(&equations, shared_step))?),
            };
            // Only marching keeps a history, since there the order of the slabs does not depend on the threads.
            let follows = next.take() == Some(slab);
            scales.resize(layout.groups);
            if !follows {
                (*trusts_suggestion, *curvature) =
                    (false, if is_nonlinear { CURVATURE } else { 0.0 });
                scales.largest.copy_from_slice(&self.space.initial_sizes);
                preconditioner.forget();
            }
            if self.space.fixed.is_none() {
                preconditioner.age();
            }
            let (has_law, mut explicit_step) = (is_nonlinear && dynamics.law().is_some(), None);
            if let Some(stored) = trace.filter(|_| has_law) {
                if predictor.is_none() {
                    *predictor = Predictor::new(&self.space.dynamics)?;
                }
                let (span, states) =
                    ((self.time.grid.at(slab as f64), self.time.step()), &mut step[..out.len()]);
                explicit_step = predictor
                    .as_mut()
                    .and_then(|own| own.run(stored, span, self.time.sample_times(slab), states));
                *trusts_suggestion = explicit_step.is_some();
                suggested.resize(self.arnoldi.len, 0.0);
                dynamics.pack(states, suggested);
                suggested
                    .chunks_mut(layout.len)
                    .for_each(|node| team.combine(node, 1.0, [(-1.0, &start[..layout.len])]));
            }
            let (trace, tolerance) =
                (&start[..layout.len], self.usage.tolerance.max(self.space.tolerance()));
            let storage = &mut *scratch;
            let mut solve = Solve {
                arnoldi: self.arnoldi,
                counts: [&self.counts[0], &self.counts[1]],
                equations,
                preconditioner,
                scales,
                curvature,
                tolerance,
                attempts: 0,
                trace,
                b,
                u,
                residual,
                defect,
                step,
                room,
                storage,
            };
            let guess = trusts_suggestion.then_some(&**suggested);
            let ending = match solve.run_from(guess)? {
                Err(failure) if has_law => solve.rescue(failure, guess.zip(explicit_step))?,
                Err(_) if guess.is_some() => solve.run_from(None)?,
                ending => ending,
            };
            let error = ending.map_err(|cause| {
                let t = self.time.grid.at(slab as f64);
                let trouble = solve.equations.with_law(|law, instants| law.trouble(instants, t));
                self.failure(slab, trouble.flatten().unwrap_or(cause))
            })?;
            self.counts[2].fetch_add(1, Relaxed);
            if self.usage.marches {
                *next = Some(slab + 1);
                let Scales { largest, values, .. } = &mut *solve.scales;
                largest.iter_mut().zip(values).for_each(|(most, size)| *most = most.max(*size));
            }
            if self.usage.marches && is_nonlinear && !has_law {
                *trusts_suggestion = follows && solve.was_close(suggested);
                suggested.resize(self.arnoldi.len, 0.0);
                self.suggest(solve.room, suggested);
            }
            if is_nonlinear && self.time.span == 1 {
                dynamics.accept(solve.equations.instant(solve.equations.nodes() - 1));
            }
            let stored = &mut solve.step[..out.len()];
            dynamics.unpack(solve.u, stored);
            team.combine(out, blend.keep, [(blend.gain, &*stored)]);
            Ok(is_nonlinear.then_some(error))
        })
    }

    fn scratch_len(&self) -> usize {
        VECTORS * self.arnoldi.len + self.arnoldi.storage_len() + RealVectors::sums_len(RESTART)
    }

    fn iterations(&self) -> usize {
        self.counts[0].load(Relaxed)
    }

    fn newton_steps(&self) -> [usize; 2] {
        [1, 2].map(|kind| self.counts[kind].load(Relaxed) * usize::from(self.space.is_nonlinear()))
    }

    fn checks_its_error(&self) -> bool {
        true
    }
}

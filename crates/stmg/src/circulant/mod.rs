//! The α-circulant iteration `u ← u + L_α⁻¹ (b − L u)`, on [traces](crate::traces).
//!
//! `L_α` is `L` with the last of `N` traces feeding the first at weight α. With trace `n` scaled by
//! `α^(n/N)`, its system `uₙ = Φ uₙ₋₁ + rₙ` is block circulant. A Fourier transform over `n` leaves
//! the independent systems
//!
//! ```text
//! (I − λₖ Φ) û = r̂,     λₖ = α^(1/N) e^(−2πik/N),
//! ```
//!
//! whose solution is `r̂ + λₖ` times the trace of `(A − λₖ C)⁻¹ C r̂`. Real data need `k ≤ N/2`
//! only.
//!
//! A mode that a slab multiplies by `φ` converges at the rate `|α φᴺ / (1 − α φᴺ)|`, which is at
//! most `α / (1 − α)` unless it grows. The scaling amplifies round-off by `1/α`, which the next
//! step removes. If the operator changes in time, `L_α` takes its mean over the window, and
//! preconditions GMRES.
//!
//! Source: Gander, Liu, Wu, Yue and Zhou (2020), *ParaDiag: parallel-in-time algorithms based on
//! the diagonalization technique*, <https://arxiv.org/abs/2005.09158>.

mod all_to_all;
mod fourier;
mod transpose;

use std::f64::consts::TAU;
use std::ops::Range;

use dgsem::Complex64;
use dgsem::internal::{Blend, Buffer, Rhs, SlabOperator, SlabSolver, Strips, Usage, combine};
use rayon::prelude::*;

use crate::Circulant;
use crate::parallel::{Memory, Parallel, Partition, Worker, undivided};
use crate::traces::{Intervals, TracePreconditioner, Traces};
use crate::window::Setup;
use fourier::Direction;
use transpose::Transposer;

/// The usual number of iterations, and so of solves per frequency and window.
const ITERATIONS: usize = 2;
/// Factorisations that are quick to make, and serve at most [`ITERATIONS`] solves, are not stored
/// beyond this many bytes.
const STORED_BYTES: f64 = 32e6;

pub(crate) fn set_up(
    setup: &mut Setup,
    settings: Circulant,
) -> dgsem::Result<Traces<CirculantSolver>> {
    Traces::new(setup, 1, ITERATIONS + 1, |setup, fine| {
        let operator = setup.system.chain().operator();
        let visits = if operator.is_steady() && setup.rules.restart.is_none() {
            ITERATIONS
        } else {
            8 * ITERATIONS
        };
        CirculantSolver::new(setup, operator, fine.points(), settings, visits)
    })
}

pub(crate) struct CirculantSolver {
    operator: SlabOperator,
    /// The same with its coefficients fixed at their mean over the window.
    frozen: SlabOperator,
    /// Whether the mean of the set-up is that of the first window.
    knows_first_mean: bool,
    alpha: f64,
    usage: Usage,
    /// One for each of this rank's frequencies, unless each is made when it is needed.
    solvers: Option<Vec<Box<dyn SlabSolver>>>,
    /// This rank's traces, or else the real and the imaginary part of each of its frequencies.
    rows: Buffer,
    transposer: Transposer,
    /// The scratch of a slab solver, where it is known beforehand.
    solver_scratch: usize,
}

impl CirculantSolver {
    /// For the slabs of `operator`, and about `visits` calls per window.
    pub(crate) fn new(
        setup: &mut Setup,
        operator: &SlabOperator,
        slabs: Partition,
        settings: Circulant,
        visits: usize,
    ) -> dgsem::Result<Self> {
        let frequencies = setup.partition(slabs.total() / 2 + 1);
        let (local, windows) =
            (frequencies.local().len(), setup.system.time_grid().slabs().div_ceil(setup.slabs));
        let solves = if operator.is_steady() { visits * windows } else { visits };
        let rows = setup.budget.zeros(slabs.local().len().max(2 * local), operator.size());
        let transposer =
            Transposer::new(slabs, frequencies, operator.size(), setup.ranks.size(), setup.budget)?;
        let frozen = operator.frozen(0..setup.slabs)?;
        let bytes = operator.team().ranks.max(local as f64 * frozen.shifted_bytes());
        let seldom = solves <= ITERATIONS && frozen.factors_quickly() && bytes > STORED_BYTES;
        let stores = !seldom && setup.budget.has_room(1.5 * bytes);
        let at_once = if stores { local } else { local.min(rayon::current_num_threads()) };
        setup.budget.reserve(at_once as f64 * frozen.shifted_bytes())?;
        // The round-off of the transform is amplified by 1/α, and so is any other error.
        let usage =
            Usage { solves: if stores { solves } else { 1 }, tolerance: 0.0, marches: false };
        let mut solver = Self {
            operator: operator.clone(),
            frozen,
            knows_first_mean: !setup.rules.in_newton,
            alpha: settings.alpha,
            usage,
            solvers: None,
            rows,
            transposer,
            solver_scratch: 0,
        };
        if stores {
            let solvers = solver.factor_all()?;
            solver.solver_scratch =
                solvers.iter().map(|solver| solver.scratch_len()).max().unwrap_or(0);
            solver.solvers = Some(solvers);
        }
        Ok(solver)
    }

    /// `λₖ` for one of this rank's frequencies. It is made exactly real at `k = N/2`.
    fn shift(&self, local: usize) -> Complex64 {
        let (k, total) =
            (self.transposer.frequencies.local().start + local, self.transposer.slabs.total());
        let shift = Complex64::from_polar(
            self.alpha.powf(1.0 / total as f64),
            -TAU * k as f64 / total as f64,
        );
        if 2 * k == total { shift.re.into() } else { shift }
    }

    fn factor(&self, local: usize) -> dgsem::Result<Box<dyn SlabSolver>> {
        self.frozen.factor_shifted(self.shift(local), self.usage)
    }

    fn factor_all(&self) -> dgsem::Result<Vec<Box<dyn SlabSolver>>> {
        let count = self.transposer.frequencies.local().len();
        (0..count)
            .into_par_iter()
            .with_min_len(undivided(&self.operator.team().ranks))
            .map(|local| self.factor(local))
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }

    /// Solves for one frequency in place. `strips` gives the order of its two traces.
    fn solve_frequency(
        &self,
        local: usize,
        traces: &mut [f64],
        strips: Option<&Strips>,
        worker: &mut Worker,
    ) -> dgsem::Result<()> {
        let (size, len, set) =
            (self.frozen.size(), self.frozen.slab_len(), self.frozen.instruction_set());
        let (made, mut own_scratch);
        let solver = match &self.solvers {
            Some(solvers) => &solvers[local],
            None => {
                made = self.factor(local)?;
                &made
            }
        };
        let (u, mut scratch) = worker.scratch.split_at_mut(2 * len);
        if scratch.len() < solver.scratch_len() {
            own_scratch = Buffer::zeros(solver.scratch_len())?;
            scratch = &mut own_scratch;
        }
        let rhs = &mut worker.zeros[..2 * len];
        for (rhs, trace) in rhs.chunks_mut(len).zip(traces.chunks(size)) {
            match strips {
                Some(strips) => strips.scatter(trace, &mut rhs[..size]),
                None => rhs[..size].copy_from_slice(self.frozen.times_mass(trace, u)),
            }
        }
        let solved = solver.solve(0, Rhs::dense(rhs), None, Blend::REPLACE, u, scratch);
        let mut ends = [&u[len - size..len], &u[2 * len - size..]];
        for (end, room) in ends.iter_mut().zip(rhs.chunks_mut(len)) {
            if let Some(strips) = strips {
                strips.gather(end, &mut room[..size]);
                *end = &room[..size];
            }
        }
        let (shift, (real, imaginary)) = (self.shift(local), traces.split_at_mut(size));
        combine(set, real, 1.0, [(shift.re, ends[0]), (-shift.im, ends[1])]);
        combine(set, imaginary, 1.0, [(shift.im, ends[0]), (shift.re, ends[1])]);
        rhs.chunks_mut(len).for_each(|rhs| rhs[..size].fill(0.0));
        solved
    }

    /// Replaces this rank's `r` by `L_α⁻¹ r`. `strips` gives the order of the traces, unless it is
    /// the stored one.
    pub(crate) fn solve(
        &mut self,
        parallel: &mut Parallel,
        values: &mut [f64],
        strips: Option<&Strips>,
    ) {
        let (size, set, strips) = (
            self.frozen.size(),
            self.frozen.instruction_set(),
            strips.filter(|strips| strips.reorders()),
        );
        let (slabs, mut rows) = (&self.transposer.slabs, std::mem::take(&mut self.rows));
        let (first, total, alpha) = (slabs.local().start, slabs.total() as f64, self.alpha);
        let scale = |slab: usize| alpha.powf((first + slab) as f64 / total);
        parallel.workers.for_each(&mut rows[..values.len()], size, size, |slab, row, _| {
            combine(set, row, 0.0, [(scale(slab), &values[slab * size..])]);
            Ok(())
        });
        self.transposer.transform(parallel, Direction::Forward, &mut rows);
        let (this, spectrum) =
            (&*self, &mut rows[..2 * self.transposer.frequencies.local().len() * size]);
        parallel.workers.for_each(
            spectrum,
            2 * size,
            2 * self.frozen.slab_len(),
            |local, traces, worker| this.solve_frequency(local, traces, strips, worker),
        );
        self.transposer.transform(parallel, Direction::Backward, &mut rows);
        parallel.workers.for_each(values, size, size, |slab, trace, _| {
            combine(set, trace, 0.0, [(1.0 / (total * scale(slab)), &rows[slab * size..])]);
            Ok(())
        });
        self.rows = rows;
    }
}

impl TracePreconditioner for CirculantSolver {
    fn worker_memory(&self) -> Memory {
        let len = 2 * self.frozen.slab_len();
        Memory {
            scratch: (len + self.solver_scratch).max(self.transposer.fourier.scratch_len()),
            zeros: len,
        }
    }

    fn start_window(&mut self, parallel: &mut Parallel, slabs: Range<usize>) {
        if slabs.start == 0 && self.knows_first_mean || self.operator.is_steady() {
            return;
        }
        parallel.workers.serially(|_| {
            self.frozen = self.operator.frozen(slabs)?;
            if self.solvers.take().is_some() {
                self.solvers = Some(self.factor_all()?);
            }
            Ok(())
        });
    }

    fn apply(&mut self, parallel: &mut Parallel, fine: &mut Intervals, values: &mut [f64]) {
        self.solve(parallel, values, Some(&fine.steps.strips));
    }

    fn exact_intervals(&self) -> usize {
        0
    }

    fn needs_gmres(&self) -> bool {
        !self.operator.is_steady()
    }

    fn coarse_levels(&self) -> Vec<usize> {
        Vec::new()
    }
}

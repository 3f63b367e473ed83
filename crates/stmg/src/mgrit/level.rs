//! A coarse level of MGRIT, which solves `vᵢ = Ψ vᵢ₋₁ + rᵢ` in place for its own propagator `Ψ`.
//!
//! The coarsest level is marched, or takes one circulant step. Any other is reduced to its own
//! C-points, corrected there from the next level, and completed by F-relaxation. The [parent
//! module](super) gives the sources.

use std::ops::Range;

use dgsem::internal::Buffer;
use dgsem::{Cycle, Element, Relaxation};

use super::steps::{AddRhs, complete, march, redistribute, relaxed_part, room_for};
use crate::circulant::CirculantSolver;
use crate::parallel::{Memory, Parallel, Partition};
use crate::traces::{Intervals, Propagator, TracePreconditioner, axpby};
use crate::window::Setup;
use crate::{CoarseSolver, Mgrit};

/// About how often a solve visits a slab, which decides how much set-up pays.
pub(super) const VISITS_PER_SLAB: usize = 12;

pub(super) struct Level {
    /// Which rank holds which steps, as the C-points of the finer level.
    steps: Partition,
    /// One trace per step, with room for those of later ranks that end this rank's last interval.
    values: Buffer,
    solver: Solver,
}

enum Solver {
    /// With the trace that is being marched.
    March(Propagator, Buffer),
    Circulant(Box<CirculantSolver>),
    Reduction(Box<IntermediateLevel>),
}

/// A level that has a coarser one.
struct IntermediateLevel {
    intervals: Intervals,
    /// Which rank relaxes which steps.
    relaxed: Partition,
    /// At the C-points: the reduced right-hand side `g`, the solution `e`, and for a second cycle
    /// the residual `r`.
    g: Buffer,
    e: Buffer,
    r: Buffer,
    /// One trace for an interval without a C-point.
    tail: Buffer,
    coarser: Level,
}

impl Level {
    /// The first of `depth` levels below `fine`.
    pub(super) fn new(
        setup: &mut Setup,
        settings: &Mgrit,
        element: &Element,
        fine: &Intervals,
        depth: usize,
    ) -> dgsem::Result<Self> {
        let (steps, size, factor) = (fine.points(), fine.size(), settings.factor);
        let span = fine.steps.strips.span() * factor;
        let usage = setup.usage(VISITS_PER_SLAB, span);
        let mut strips = || fine.steps.strips.stretched(factor, element, usage, setup.budget);
        let mut room = steps.local().len();
        let solver = match settings.coarse_solver {
            _ if depth > 1 => {
                let intervals = Intervals::new(
                    strips()?,
                    factor,
                    steps.total(),
                    steps.coarsened(factor),
                    setup.budget,
                );
                let (relaxed, points) =
                    (intervals.step_partition(), intervals.points().local().len());
                room = room_for(&steps, &relaxed);
                let second = if settings.cycle == Cycle::V { 0 } else { points };
                let [g, e, r, tail] =
                    [points, points, second, 1].map(|count| setup.budget.zeros(count, size));
                let coarser = Self::new(setup, settings, element, &intervals, depth - 1)?;
                Solver::Reduction(Box::new(IntermediateLevel {
                    intervals,
                    relaxed,
                    g,
                    e,
                    r,
                    tail,
                    coarser,
                }))
            }
            CoarseSolver::March => Solver::March(
                Propagator { strips: strips()?, first: 0 },
                setup.budget.zeros(1, size),
            ),
            CoarseSolver::Circulant(circulant) => {
                let operator = setup.system.chain().operator().stretched(span, element.clone());
                Solver::Circulant(Box::new(CirculantSolver::new(
                    setup,
                    &operator,
                    steps.clone(),
                    circulant,
                    VISITS_PER_SLAB,
                )?))
            }
        };
        Ok(Self { values: setup.budget.zeros(room, size), steps, solver })
    }

    pub(super) fn worker_memory(&self) -> Memory {
        match &self.solver {
            Solver::March(steps, _) => steps.memory(),
            Solver::Circulant(solver) => solver.worker_memory(),
            Solver::Reduction(level) => {
                level.intervals.steps.memory().max(level.coarser.worker_memory())
            }
        }
    }

    pub(super) fn start_window(&mut self, parallel: &mut Parallel, slabs: Range<usize>) {
        match &mut self.solver {
            Solver::March(steps, _) => steps.first = slabs.start,
            Solver::Circulant(solver) => solver.start_window(parallel, slabs),
            Solver::Reduction(level) => {
                level.intervals.steps.first = slabs.start;
                level.coarser.start_window(parallel, slabs);
            }
        }
    }

    /// The steps of this level and of those below.
    pub(super) fn counts(&self) -> Vec<usize> {
        let mut counts = vec![self.steps.total()];
        if let Solver::Reduction(level) = &self.solver {
            counts.extend(level.coarser.counts());
        }
        counts
    }

    /// Turns a residual at the C-points of the finer level into a correction.
    pub(super) fn correct(
        &mut self,
        parallel: &mut Parallel,
        relaxation: Relaxation,
        cycle: Cycle,
        fine: &mut Intervals,
        residual: &mut [f64],
    ) {
        let (size, own) = (fine.size(), residual.len());
        let relaxes = relaxation == Relaxation::Fcf;
        match relaxes {
            true => fine.propagate(parallel, residual, &mut self.values[..own], |_, _| {}),
            false => axpby(parallel, size, &mut self.values[..own], 0.0, Some((1.0, residual))),
        }
        let Self { steps, values, solver } = self;
        match solver {
            Solver::March(propagator, trace) => {
                march(parallel, propagator, steps, None, trace, values)
            }
            Solver::Circulant(solver) => solver.solve(parallel, values, Some(&fine.steps.strips)),
            Solver::Reduction(level) => {
                redistribute(parallel.ranks, steps, &level.relaxed, size, values, false);
                level.cycle(
                    parallel,
                    relaxation,
                    cycle,
                    relaxed_part(steps, &level.relaxed, size, values),
                );
                redistribute(parallel.ranks, steps, &level.relaxed, size, values, true);
            }
        }
        axpby(parallel, size, residual, f64::from(relaxes), Some((1.0, values)));
    }
}

impl IntermediateLevel {
    /// Solves approximately, for the steps that this rank relaxes.
    fn cycle(
        &mut self,
        parallel: &mut Parallel,
        relaxation: Relaxation,
        cycle: Cycle,
        values: &mut [f64],
    ) {
        let Self { intervals, g, e, r, tail, coarser, .. } = self;
        let (size, factor, cost) = (intervals.size(), intervals.factor, intervals.cost());
        parallel.workers.for_each(g, size, cost, |local, g, worker| {
            let (steps, rhs) = (intervals.steps_of(local), &values[local * factor * size..]);
            g.copy_from_slice(&rhs[..size]);
            intervals.steps.run(
                steps.start + 1..steps.end,
                g,
                worker,
                &mut AddRhs { first: steps.start, size, rhs },
            )
        });
        axpby(parallel, size, e, 0.0, Some((1.0, g)));
        coarser.correct(parallel, relaxation, cycle, intervals, e);
        if cycle != Cycle::V {
            intervals.residual(parallel, Some(g), e, r);
            coarser.correct(
                parallel,
                relaxation,
                if cycle == Cycle::F { Cycle::V } else { cycle },
                intervals,
                r,
            );
            axpby(parallel, size, e, 1.0, Some((1.0, r)));
        }

        complete(parallel, (intervals, e), None, [g, tail], values);
    }
}

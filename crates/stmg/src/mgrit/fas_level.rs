//! The levels of the [full approximation scheme](super::fas). Each solves `uᵢ = Φ(uᵢ₋₁) + gᵢ` from the start of
//! the window, with its own propagator `Φ`. On the finest, `g` is zero.

use dgsem::internal::{Budget, Buffer, combine};
use dgsem::{Cycle, Element, Relaxation};

use super::level::VISITS_PER_SLAB;
use super::steps::{AddRhs, complete, march, redistribute, relaxed_part, room_for};
use crate::parallel::{Memory, Parallel, Partition};
use crate::traces::{Intervals, Propagator, axpby};
use crate::window::Setup;

/// What is the same on all levels.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub relaxation: Relaxation,
    /// On rank 0, the trace before the window.
    pub initial: &'a [f64],
}

/// A level that has a coarser one, and stores its C-points.
pub(super) struct ReducedLevel {
    pub intervals: Intervals,
    /// At this rank's C-points: the iterate `u`, and what marching from the point before gives.
    pub u: Buffer,
    pub marched: Buffer,
    coarser: CoarseLevel,
}

/// A level whose steps end at the C-points of the finer one.
struct CoarseLevel {
    steps: Partition,
    /// The right-hand side of each step, and then its solution.
    values: Buffer,
    /// The marched trace, or that of an interval without a C-point.
    trace: Buffer,
    solver: Solver,
}

enum Solver {
    March(Propagator),
    /// With room for the iterate of the finer level, from which it starts.
    Reduced(Box<ReducedLevel>, Buffer),
}

impl ReducedLevel {
    /// With `depth` levels below it.
    pub(super) fn new(
        setup: &mut Setup,
        intervals: Intervals,
        element: &Element,
        depth: usize,
    ) -> dgsem::Result<Self> {
        let (steps, size, factor) = (intervals.points(), intervals.size(), intervals.factor);
        let [u, marched] = [(); 2].map(|()| setup.budget.zeros(steps.local().len(), size));
        let usage = setup.usage(VISITS_PER_SLAB, intervals.steps.strips.span() * factor);
        let strips = intervals.steps.strips.stretched(factor, element, usage, setup.budget)?;
        let traces = |budget: &mut Budget, count| budget.zeros(count, size);
        let (room, solver) = if depth > 1 {
            let own = Intervals::new(
                strips,
                factor,
                steps.total(),
                steps.coarsened(factor),
                setup.budget,
            );
            let room = room_for(&steps, &own.step_partition());
            let level = Box::new(Self::new(setup, own, element, depth - 1)?);
            (room, Solver::Reduced(level, traces(setup.budget, room)))
        } else {
            (steps.local().len(), Solver::March(Propagator { strips, first: 0 }))
        };
        let (values, trace) = (traces(setup.budget, room), traces(setup.budget, 1));
        Ok(Self { intervals, u, marched, coarser: CoarseLevel { steps, values, trace, solver } })
    }

    pub(super) fn worker_memory(&self) -> Memory {
        self.intervals.steps.memory().max(match &self.coarser.solver {
            Solver::March(steps) => steps.memory(),
            Solver::Reduced(level, _) => level.worker_memory(),
        })
    }

    /// The steps of this level and of those below.
    pub(super) fn counts(&self) -> Vec<usize> {
        let mut counts = vec![self.intervals.count];
        match &self.coarser.solver {
            Solver::March(_) => counts.push(self.coarser.steps.total()),
            Solver::Reduced(level, _) => counts.extend(level.counts()),
        }
        counts
    }

    /// `first` is the first slab of the window.
    pub(super) fn start_window(&mut self, first: usize) {
        self.intervals.steps.first = first;
        match &mut self.coarser.solver {
            Solver::March(steps) => steps.first = first,
            Solver::Reduced(level, _) => level.start_window(first),
        }
    }

    /// Nested iteration: the C-points become the coarser level's solution of the problem itself.
    pub(super) fn start_nested(&mut self, parallel: &mut Parallel, pass: Pass) {
        self.coarser.values.fill(0.0);
        self.coarser.solve(parallel, pass, Cycle::V, None);
        axpby(parallel, self.intervals.size(), &mut self.u, 0.0, Some((1.0, &self.coarser.values)));
    }

    /// Marches from each C-point to the next. `rhs` holds `g` for this rank's steps.
    pub(super) fn propagate(&mut self, parallel: &mut Parallel, pass: Pass, rhs: Option<&[f64]>) {
        let Self { intervals, u, marched, .. } = self;
        intervals.exchange(parallel.ranks, u);
        let (size, factor) = (intervals.size(), intervals.factor);
        parallel.workers.for_each(marched, size, intervals.cost(), |local, trace, worker| {
            let steps = intervals.steps_of(local);
            trace.copy_from_slice(intervals.start_of(local, u).unwrap_or(pass.initial));
            match rhs {
                Some(rhs) => {
                    let rhs = &rhs[local * factor * size..];
                    let mut hooks = AddRhs { first: steps.start, size, rhs };
                    intervals.steps.run(steps, trace, worker, &mut hooks)
                }
                None => intervals.steps.run(steps, trace, worker, &mut ()),
            }
        });
    }

    /// Relaxes and corrects the C-points, which must have been propagated. `marched` then holds the negative of
    /// the coarse correction.
    pub(super) fn improve(
        &mut self,
        parallel: &mut Parallel,
        pass: Pass,
        cycle: Cycle,
        rhs: Option<&[f64]>,
    ) {
        if pass.relaxation == Relaxation::Fcf {
            std::mem::swap(&mut self.u, &mut self.marched);
            self.propagate(parallel, pass, rhs);
        }
        let Self { intervals, u, marched, coarser } = self;
        let (size, first) = (intervals.size(), coarser.steps.local().start);
        let coarse = match &coarser.solver {
            Solver::March(steps) => steps,
            Solver::Reduced(level, _) => &level.intervals.steps,
        };
        parallel.workers.for_each(
            &mut coarser.values[..u.len()],
            size,
            intervals.cost(),
            |local, g, worker| {
                g.copy_from_slice(intervals.start_of(local, u).unwrap_or(pass.initial));
                coarse.run(first + local..first + local + 1, g, worker, &mut ())?;
                combine(Default::default(), g, -1.0, [(1.0, &marched[local * size..])]);
                Ok(())
            },
        );
        coarser.solve(parallel, pass, cycle, Some(u));
        std::mem::swap(u, marched);
        axpby(parallel, size, u, 0.0, Some((1.0, &coarser.values)));
        axpby(parallel, size, marched, 1.0, Some((-1.0, u)));
    }
}

impl CoarseLevel {
    /// Solves in place: exactly, or by one cycle from the `guess` or else from the level below.
    fn solve(&mut self, parallel: &mut Parallel, pass: Pass, cycle: Cycle, guess: Option<&[f64]>) {
        let Self { steps, values, trace, solver } = self;
        let (level, room) = match solver {
            Solver::March(propagator) => {
                return march(parallel, propagator, steps, Some(pass.initial), trace, values);
            }
            Solver::Reduced(level, room) => (level, room),
        };
        let (relaxed, size, factor) =
            (level.intervals.step_partition(), trace.len(), level.intervals.factor);
        if let Some(guess) = guess {
            room[..guess.len()].copy_from_slice(guess);
            redistribute(parallel.ranks, steps, &relaxed, size, room, false);
            let intervals = relaxed_part(steps, &relaxed, size, room).chunks(factor * size);
            for (point, interval) in level.u.chunks_mut(size).zip(intervals) {
                point.copy_from_slice(&interval[(factor - 1) * size..]);
            }
        } else {
            level.start_nested(parallel, pass);
        }
        redistribute(parallel.ranks, steps, &relaxed, size, values, false);
        let rhs = relaxed_part(steps, &relaxed, size, values);
        let second = match cycle {
            Cycle::V => None,
            Cycle::F => Some(Cycle::V),
            _ => Some(cycle),
        };
        for cycle in [cycle].into_iter().chain(second) {
            level.propagate(parallel, pass, Some(rhs));
            level.improve(parallel, pass, cycle, Some(rhs));
        }
        let ReducedLevel { intervals, u, marched, .. } = &mut **level;
        complete(parallel, (intervals, u), Some(pass.initial), [marched, trace], rhs);
        redistribute(parallel.ranks, steps, &relaxed, size, values, true);
    }
}

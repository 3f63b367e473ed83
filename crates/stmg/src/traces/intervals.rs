//! The propagator `Φ` of one level, and its power `Φᵐ` over the intervals between C-points.
//!
//! The intervals are independent, so threads and ranks share them out. Traces are stored in the
//! order of the strips.

use std::ops::Range;

use dgsem::internal::{Budget, Buffer, Strips, Visit};

use crate::Communicator;
use crate::parallel::{Memory, Parallel, Partition, Worker};

/// The steps that a strip goes through while it is in the cache.
const GROUP: usize = 8;

/// `Φ`, which takes a trace through the steps of one level.
pub(crate) struct Propagator {
    pub strips: Strips,
    /// The first slab of the window.
    pub first: usize,
}

/// Lets a caller add data to each step, or read its result.
pub(crate) trait StepHooks {
    /// Adds to the visit of the step with this index in the window.
    fn before<'a>(&'a mut self, _step: usize, visit: Visit<'a>) -> Visit<'a> {
        visit
    }

    /// Gets the trace in some rows after that step.
    fn after(&mut self, _step: usize, _rows: Range<usize>, _trace: &mut [f64]) {}
}

/// Steps without data.
impl StepHooks for () {}

impl Propagator {
    pub(crate) fn memory(&self) -> Memory {
        let scratch = GROUP * self.strips.carry_len() + self.strips.scratch_len();
        Memory { scratch, zeros: self.strips.longest() }
    }

    pub(crate) fn run(
        &self,
        steps: Range<usize>,
        trace: &mut [f64],
        worker: &mut Worker,
        hooks: &mut impl StepHooks,
    ) -> dgsem::Result<()> {
        let (Self { strips, first }, carry_len) = (self, self.strips.carry_len());
        let (carries, scratch) = worker.scratch.split_at_mut(GROUP * carry_len);
        for start in steps.clone().step_by(GROUP) {
            for strip in 0..strips.count() {
                let part = &mut trace[strips.rows(strip)];
                for step in start..steps.end.min(start + GROUP) {
                    let visit = hooks.before(
                        step,
                        Visit { slab: first + step * strips.span(), ..Visit::default() },
                    );
                    let carry = &mut carries[(step - start) * carry_len..][..carry_len];
                    strips.advance(strip, visit, part, carry, &mut worker.zeros, scratch)?;
                    hooks.after(step, strips.rows(strip), part);
                }
            }
        }
        Ok(())
    }
}

/// The steps of one level, in intervals that each end at a C-point.
pub(crate) struct Intervals {
    pub steps: Propagator,
    /// The steps in an interval. A last, shorter one has no C-point.
    pub factor: usize,
    pub count: usize,
    pub partition: Partition,
    /// The C-point before this rank's first interval.
    halo: Buffer,
}

impl Intervals {
    /// `count` steps, whose intervals `partition` gives to the ranks.
    pub(crate) fn new(
        strips: Strips,
        factor: usize,
        count: usize,
        partition: Partition,
        budget: &mut Budget,
    ) -> Self {
        let size = strips.rows(strips.count() - 1).end;
        let halo = budget.zeros(usize::from(partition.previous().is_some()), size);
        Self { steps: Propagator { strips, first: 0 }, factor, count, partition, halo }
    }

    pub(crate) fn size(&self) -> usize {
        self.steps.strips.rows(self.steps.strips.count() - 1).end
    }

    /// Which rank holds which C-points.
    pub(crate) fn points(&self) -> Partition {
        self.partition.refined(1, self.count / self.factor)
    }

    /// Which rank takes which steps.
    pub(crate) fn step_partition(&self) -> Partition {
        self.partition.refined(self.factor, self.count)
    }

    /// The steps of one of this rank's intervals.
    pub(crate) fn steps_of(&self, local: usize) -> Range<usize> {
        let first = (self.partition.local().start + local) * self.factor;
        first..self.count.min(first + self.factor)
    }

    /// The values that an interval's steps work on.
    pub(crate) fn cost(&self) -> usize {
        self.size().saturating_mul(self.factor)
    }

    /// Fetches the C-point before this rank's.
    pub(crate) fn exchange(&mut self, ranks: &dyn Communicator, points: &[f64]) {
        let send = self.partition.next().zip(points.rchunks(self.size()).next());
        ranks.exchange(send, self.partition.previous().map(|rank| (rank, &mut *self.halo)));
    }

    /// The C-point from which one of this rank's intervals starts, as of the latest exchange.
    pub(crate) fn start_of<'a>(&'a self, local: usize, points: &'a [f64]) -> Option<&'a [f64]> {
        match local.checked_sub(1) {
            Some(previous) => Some(&points[previous * self.size()..][..self.size()]),
            None => self.partition.previous().map(|_| &*self.halo),
        }
    }

    /// Marches without data from each C-point to the next, and then calls `finish(point, result)`.
    pub(crate) fn propagate(
        &mut self,
        parallel: &mut Parallel,
        points: &[f64],
        out: &mut [f64],
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        self.exchange(parallel.ranks, points);
        let this = &*self;
        parallel.workers.for_each(out, this.size(), this.cost(), |local, out, worker| {
            match this.start_of(local, points) {
                Some(start) => {
                    out.copy_from_slice(start);
                    this.steps.run(this.steps_of(local), out, worker, &mut ())?;
                }
                None => out.fill(0.0),
            }
            finish(local, out);
            Ok(())
        });
    }

    /// `out ← data + Φᵐ previous − own`, where `Φ` is one step.
    pub(crate) fn residual(
        &mut self,
        parallel: &mut Parallel,
        data: Option<&[f64]>,
        points: &[f64],
        out: &mut [f64],
    ) {
        self.propagate(parallel, points, out, |local, out| {
            let at = local * out.len();
            let terms =
                data.map(|data| (1.0, &data[at..])).into_iter().chain([(-1.0, &points[at..])]);
            dgsem::internal::combine(Default::default(), out, 1.0, terms);
        });
    }
}

/// `out ← keep · out + factor · x`, for traces of length `size`.
pub(crate) fn axpby(
    parallel: &mut Parallel,
    size: usize,
    out: &mut [f64],
    keep: f64,
    term: Option<(f64, &[f64])>,
) {
    parallel.workers.for_each_share(out, size, size, |first, out, _| {
        dgsem::internal::combine(
            Default::default(),
            out,
            keep,
            term.map(|(factor, x)| (factor, &x[first * size..])),
        );
    });
}

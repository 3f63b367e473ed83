//! The steps `vᵢ = Ψ(vᵢ₋₁) + gᵢ` of a coarse level, from the `initial` trace or else from zero. The values `v`
//! take the place of the right-hand side `g`.

use std::ops::Range;

use dgsem::internal::combine;

use crate::Communicator;
use crate::parallel::{Parallel, Partition};
use crate::traces::{Intervals, Propagator, StepHooks};

/// Adds each step's right-hand side, from step `first` on.
pub(super) struct AddRhs<'a> {
    pub first: usize,
    pub size: usize,
    pub rhs: &'a [f64],
}

impl StepHooks for AddRhs<'_> {
    fn after(&mut self, step: usize, rows: Range<usize>, trace: &mut [f64]) {
        combine(
            Default::default(),
            trace,
            1.0,
            [(1.0, &self.rhs[(step - self.first) * self.size + rows.start..])],
        );
    }
}

/// Does the same, and leaves the solution in its place.
struct SolveInPlace<'a> {
    first: usize,
    size: usize,
    values: &'a mut [f64],
}

impl StepHooks for SolveInPlace<'_> {
    fn after(&mut self, step: usize, rows: Range<usize>, trace: &mut [f64]) {
        let own = &mut self.values[(step - self.first) * self.size..][rows];
        combine(Default::default(), trace, 1.0, [(1.0, &*own)]);
        own.copy_from_slice(trace);
    }
}

/// F-relaxation: writes all steps of this rank's intervals from their C-points. `room` holds as many traces
/// as those, and one more.
pub(super) fn complete(
    parallel: &mut Parallel,
    (intervals, points): (&mut Intervals, &[f64]),
    initial: Option<&[f64]>,
    [room, tail]: [&mut [f64]; 2],
    values: &mut [f64],
) {
    intervals.exchange(parallel.ranks, points);
    let (size, factor) = (intervals.size(), intervals.factor);
    let traces = room.chunks_mut(size).chain([tail]);
    let mut parts: Vec<_> = values.chunks_mut(factor * size).zip(traces).collect();
    parallel.workers.for_each(&mut parts, 1, intervals.cost(), |local, part, worker| {
        let (mut steps, (values, trace)) = (intervals.steps_of(local), &mut part[0]);
        if steps.len() == factor {
            values[(factor - 1) * size..].copy_from_slice(&points[local * size..][..size]);
            steps.end -= 1;
        }
        match intervals.start_of(local, points).or(initial) {
            Some(start) => trace.copy_from_slice(start),
            None => trace.fill(0.0),
        }
        let mut hooks = SolveInPlace { first: steps.start, size, values };
        intervals.steps.run(steps, trace, worker, &mut hooks)
    });
}

/// The traces that a rank needs for the steps that it stores, and for those of later ranks that it relaxes.
pub(super) fn room_for(stored: &Partition, relaxed: &Partition) -> usize {
    let last = if relaxed.local().is_empty() { stored } else { relaxed };
    last.local().end - stored.local().start
}

/// Those of its `values` that it relaxes, once they are redistributed.
pub(super) fn relaxed_part<'a>(
    stored: &Partition,
    relaxed: &Partition,
    size: usize,
    values: &'a mut [f64],
) -> &'a mut [f64] {
    let lent = relaxed.local().start.saturating_sub(stored.local().start);
    values.get_mut(lent * size..).unwrap_or_default()
}

/// Solves exactly, one step after the other.
pub(super) fn march(
    parallel: &mut Parallel,
    propagator: &Propagator,
    steps: &Partition,
    initial: Option<&[f64]>,
    trace: &mut [f64],
    values: &mut [f64],
) {
    let (mut local, size) = (steps.local(), trace.len());
    parallel.ranks.exchange(None, steps.previous().map(|rank| (rank, &mut *trace)));
    match initial {
        _ if local.start > 0 || local.is_empty() => {}
        Some(initial) => trace.copy_from_slice(initial),
        None => {
            trace.copy_from_slice(&values[..size]);
            local.start = 1;
        }
    }
    parallel.workers.serially(|worker| {
        propagator.run(
            local,
            trace,
            worker,
            &mut SolveInPlace { first: steps.local().start, size, values },
        )
    });
    parallel.ranks.exchange(steps.next().map(|rank| (rank, &*trace)), None);
}

/// Lends each rank's first steps to the earlier rank in whose interval they lie, or takes them
/// `back`. The first two messages overlap, so that no chain of waiting ranks forms.
pub(super) fn redistribute(
    ranks: &dyn Communicator,
    stored: &Partition,
    relaxed: &Partition,
    size: usize,
    values: &mut [f64],
    back: bool,
) {
    let (own, wanted) = (stored.local(), relaxed.local());
    let (lent, rest) = values
        .split_at_mut(wanted.start.clamp(own.start, own.end).saturating_sub(own.start) * size);
    let mut lent = (!lent.is_empty()).then(|| (relaxed.owner(own.start), lent));
    let (mut step, mut rest) = (
        own.end,
        if wanted.is_empty() { &mut [] } else { &mut rest[(own.end - wanted.start) * size..] },
    );
    while lent.is_some() || !rest.is_empty() {
        let borrowed = (!rest.is_empty()).then(|| {
            let rank = stored.owner(step);
            let count = stored.of(rank).end.min(wanted.end) - step;
            step += count;
            (rank, rest.split_off_mut(..count * size).unwrap_or_default())
        });
        let (send, receive) = if back { (borrowed, lent.take()) } else { (lent.take(), borrowed) };
        ranks.exchange(send.map(|(rank, values)| (rank, &*values)), receive);
    }
}

//! The slabs between the C-points, which are marched again when the output asks for them.

use dgsem::internal::{Buffer, SlabNorms, Visit};

use super::{Intervals, StepHooks};
use crate::parallel::Workers;
use crate::window::{Setup, Storage};

/// Steps with the problem's data. `values` and `norms` begin at step `first`.
pub(super) struct WithData<'a> {
    pub first: usize,
    pub values: &'a mut [f64],
    pub slab_len: usize,
    pub norms: Option<(&'a mut [SlabNorms], f64)>,
}

impl StepHooks for WithData<'_> {
    fn before<'a>(&'a mut self, step: usize, visit: Visit<'a>) -> Visit<'a> {
        let index = step.checked_sub(self.first);
        let check = self
            .norms
            .as_mut()
            .map(|(norms, tolerance)| (&mut norms[step - self.first], *tolerance));
        let values = index.and_then(|index| self.values.chunks_mut(self.slab_len).nth(index));
        Visit { with_load: true, starts: step == 0, check, values, ..visit }
    }
}

/// Its calls take the intervals of the finest level, and their C-points as of the latest exchange.
pub(crate) struct Slabs {
    slab_len: usize,
    /// On rank 0, what the window starts from.
    pub initial: Buffer,
    /// The slab that the output may ask for next, and the trace before it.
    pub cursor: (Option<usize>, Buffer),
    /// All of this rank's slabs, if they are to be kept.
    pub all: Buffer,
}

impl Slabs {
    /// For a rank with so many slabs.
    pub(crate) fn new(setup: &mut Setup, count: usize) -> Self {
        let operator = setup.system.chain().operator();
        let kept = if setup.storage == Storage::AllSlabs { count } else { 0 };
        let all = setup.budget.zeros(kept, operator.slab_len());
        let [initial, trace] = [(); 2].map(|()| setup.budget.zeros(1, operator.size()));
        Self { slab_len: operator.slab_len(), initial, cursor: (None, trace), all }
    }

    /// Writes the C-points of the kept slabs.
    pub(crate) fn read_points(&self, fine: &Intervals, points: &mut [f64]) {
        let intervals = self.all.chunks(fine.factor * self.slab_len);
        for (point, interval) in points.chunks_mut(fine.size()).zip(intervals) {
            fine.steps.strips.gather(&interval[interval.len() - point.len()..], point);
        }
    }

    /// Marches the cursor up to the end of one of this rank's slabs, and writes that to `out`
    /// unless it is empty.
    pub(crate) fn march_to(
        &mut self,
        workers: &mut Workers,
        (fine, points): (&Intervals, &[f64]),
        slab: usize,
        out: &mut [f64],
    ) {
        let Self { initial, cursor: (position, trace), .. } = self;
        let local = slab / fine.factor - fine.partition.local().start;
        let first = fine.steps_of(local).start;
        let from = position
            .filter(|&position| first < position && position <= slab)
            .unwrap_or_else(|| {
                trace.copy_from_slice(fine.start_of(local, points).unwrap_or(initial));
                first
            });
        let mut hooks = WithData { first: slab, slab_len: self.slab_len, values: out, norms: None };
        workers.serially(|worker| fine.steps.run(from..slab + 1, trace, worker, &mut hooks));
        *position = Some(slab + 1);
    }

    /// Writes all of this rank's slabs. `room` is as large as the C-points.
    pub(crate) fn fill(
        &mut self,
        workers: &mut Workers,
        (fine, points): (&Intervals, &[f64]),
        room: &mut [f64],
    ) {
        let Self { initial, all, cursor, .. } = self;
        let (slab_len, traces) =
            (self.slab_len, room.chunks_mut(fine.size()).chain([&mut *cursor.1]));
        let mut intervals: Vec<_> = all.chunks_mut(fine.factor * slab_len).zip(traces).collect();
        workers.for_each(&mut intervals, 1, fine.cost(), |local, interval, worker| {
            let (steps, (values, trace)) = (fine.steps_of(local), &mut interval[0]);
            trace.copy_from_slice(fine.start_of(local, points).unwrap_or(initial));
            let mut hooks = WithData { first: steps.start, values, slab_len, norms: None };
            fine.steps.run(steps, trace, worker, &mut hooks)
        });
        cursor.0 = None;
    }
}

//! The frames of a stepper: each is interpolated in its slab, limited, and sent to the sink.

use std::ops::ControlFlow;
use std::time::Instant;

use super::Stepper;
use crate::frames::{Frame, FrameTime, Sink};
use crate::parallel::{agree, move_values};
use crate::window::{Storage, WantedFrame};
use crate::{Communicator, Result};

impl<C: Communicator> Stepper<C> {
    fn gives_frames_first(&self) -> bool {
        self.storage == Storage::OutputSlabs
            && self.method.as_ref().is_some_and(|(method, _)| method.gives_frames_first())
    }

    /// The next frame, if its slab is solved, or comes next for a method that gives its frames first.
    pub(super) fn next_frame(&self) -> Option<FrameTime> {
        let due = self.stream.times.frame_time(&self.grid, self.frames_done);
        due.filter(|due| due.slab < self.report.slabs + usize::from(self.gives_frames_first()))
    }

    /// The end of the next window, and the slabs in it that have frames.
    pub(super) fn next_window(&self, limits: Option<[usize; 2]>) -> (usize, Vec<usize>) {
        let (grid, [longest, most_kept]) = (&self.grid, limits.unwrap_or([usize::MAX; 2]));
        let end = grid.slabs().min(self.report.slabs + longest.min(self.length.slabs));
        let mut wanted = Vec::new();
        let frames =
            (self.frames_done..).map_while(|index| self.stream.times.frame_time(grid, index));
        for FrameTime { slab, .. } in frames.take_while(|due| {
            due.slab < end && limits.is_some() && self.storage == Storage::OutputSlabs
        }) {
            if wanted.last() != Some(&slab) {
                if wanted.len() == most_kept {
                    return (slab, wanted);
                }
                wanted.push(slab);
            }
        }
        (end, wanted)
    }

    /// Checks the maximum principle once, when all slabs are solved and no frame is left to be
    /// made.
    pub(super) fn check_range(&mut self) -> Result<()> {
        let (grid, has_frames) =
            (&self.grid, self.storage == Storage::OutputSlabs && self.next_frame().is_some());
        if self.report.slabs < grid.slabs()
            || has_frames
            || !self.report.converged()
            || self.system.grid().is_none()
        {
            return Ok(());
        }
        if self.ranks.rank() == 0 {
            self.range_check.record(&self.state, grid.end_time());
        }
        let warning = self.range_check.warning(&self.system, &self.report.initial, &self.ranks)?;
        warning.into_iter().for_each(|warning| self.report.warn(warning));
        Ok(())
    }

    /// Interpolates the frame on the rank that owns its slab, and gives it to the sink on rank 0.
    pub(super) fn emit_frame(
        &mut self,
        due: FrameTime,
        sink: &mut impl Sink,
    ) -> Result<ControlFlow<()>> {
        let Self { ranks, system, grid, state, slab: latest, frame, .. } = self;
        let (chain, mut values) = (system.chain(), &mut **state);
        if let Some((method, _)) =
            self.method.as_mut().filter(|_| self.storage == Storage::OutputSlabs)
        {
            let (owner, clock, mut made) = (method.owner(due.slab), Instant::now(), Ok(()));
            // The initial values are there from the set-up.
            if let Some(weights) = due.weights.as_ref().filter(|_| owner == ranks.rank()) {
                made = method.frame(WantedFrame {
                    time: due.time,
                    slab: due.slab,
                    weights,
                    state: values,
                    latest,
                    chain,
                    out: frame,
                });
            }
            agree(ranks, made)?;
            if let Some(limiter) = chain.limiter() {
                let first =
                    if method.window_limits().is_some() { due.slab } else { self.window_start };
                agree(
                    ranks,
                    (owner == ranks.rank())
                        .then(|| limiter.apply(frame, grid, first..due.slab + 1))
                        .transpose(),
                )?;
            }
            move_values(ranks, owner, 0, frame);
            self.report.solve_seconds += clock.elapsed().as_secs_f64();
            values = frame;
        }
        let mut paused = [0.0];
        if ranks.rank() == 0 {
            if self.storage == Storage::OutputSlabs {
                self.range_check.record(values, due.time);
            }
            chain.reorder(values);
            paused[0] = f64::from(
                sink.frame(Frame { index: self.frames_done, time: due.time, values }).is_break(),
            );
            chain.reorder(values);
        }
        ranks.world().unwrap_or(ranks).sum(&mut paused);
        self.frames_done += 1;
        if self.storage == Storage::OutputSlabs {
            self.check_range()?;
        }
        Ok(if paused[0] > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}

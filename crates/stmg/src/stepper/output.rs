//! The frames of a stepper: which are due, and how they reach the sink.

use std::ops::ControlFlow;
use std::time::Instant;

use dgsem::internal::combine;

use super::Stepper;
use crate::frames::{Frame, Moment, Sink};
use crate::parallel::{agree, move_values};
use crate::window::Keep;
use crate::{Communicator, Result};

impl<C: Communicator> Stepper<C> {
    /// The next frame, if its slab is solved.
    pub(super) fn pending(&self) -> Option<Moment> {
        let moment = self.stream.times.moment(self.system.time_grid(), self.frames_done);
        moment.filter(|moment| moment.slab < self.report.slabs)
    }

    /// The end of the next window, and the slabs in it that have frames.
    pub(super) fn next_window(&self, limits: Option<[usize; 2]>) -> (usize, Vec<usize>) {
        let (grid, [longest, most_kept]) =
            (self.system.time_grid(), limits.unwrap_or([usize::MAX; 2]));
        let end = grid.slabs().min(self.report.slabs + longest.min(self.full_window()));
        let mut wanted = Vec::new();
        let frames = (self.frames_done..).map_while(|index| self.stream.times.moment(grid, index));
        for Moment { slab, .. } in frames
            .take_while(|moment| moment.slab < end && limits.is_some() && self.keep == Keep::Some)
        {
            if wanted.last() != Some(&slab) {
                if wanted.len() == most_kept {
                    return (slab, wanted);
                }
                wanted.push(slab);
            }
        }
        (end, wanted)
    }

    /// Holds the solution against its range once, when all slabs are solved and no frame is left to be made.
    pub(super) fn check_range(&mut self) -> Result<()> {
        let (grid, has_frames) =
            (self.system.time_grid(), self.keep == Keep::Some && self.pending().is_some());
        if self.report.slabs < grid.slabs()
            || has_frames
            || !self.report.converged()
            || self.system.grid().is_none()
        {
            return Ok(());
        }
        if self.ranks.rank() == 0 {
            self.watch.note(&self.state, grid.end_time());
        }
        let warning = self.watch.warning(&self.system, &self.report.initial, &self.ranks)?;
        warning.into_iter().for_each(|warning| self.report.warn(warning));
        Ok(())
    }

    pub(super) fn hand_out(
        &mut self,
        moment: Moment,
        sink: &mut impl Sink,
    ) -> Result<ControlFlow<()>> {
        let Self { ranks, system, state, slab: (held, slab), frame, .. } = self;
        let (chain, mut values) = (system.chain(), &mut **state);
        if let Some((method, _)) = self.method.as_mut().filter(|_| self.keep == Keep::Some) {
            let (owner, clock, mut made) = (method.owner(moment.slab), Instant::now(), Ok(()));
            if owner == ranks.rank() {
                // The initial values are there from the set-up.
                if let Some(weights) = &moment.weights {
                    if held.replace(moment.slab) != Some(moment.slab) {
                        made = method.copy_slab(moment.slab, slab);
                    }
                    let nodes = weights.iter().copied().zip(slab.chunks(frame.len()));
                    combine(chain.operator().instruction_set(), frame, 0.0, nodes);
                }
                if let Some(limiter) = chain.limiter().filter(|_| made.is_ok()) {
                    let first = if method.window_limits().is_some() {
                        moment.slab
                    } else {
                        self.window_start
                    };
                    made =
                        limiter.apply(frame, first..moment.slab + 1).map(drop).map_err(Into::into);
                }
            }
            agree(ranks, made)?;
            move_values(ranks, owner, 0, frame);
            self.report.solve_seconds += clock.elapsed().as_secs_f64();
            values = frame;
        }
        let mut paused = [0.0];
        if ranks.rank() == 0 {
            if self.keep == Keep::Some {
                self.watch.note(values, moment.time);
            }
            chain.reorder(values);
            paused[0] = f64::from(
                sink.frame(Frame { index: self.frames_done, time: moment.time, values }).is_break(),
            );
            chain.reorder(values);
        }
        ranks.sum(&mut paused);
        self.frames_done += 1;
        if self.keep == Keep::Some {
            self.check_range()?;
        }
        Ok(if paused[0] > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}

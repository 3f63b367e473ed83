//! The loop of an iteration, and the test of convergence, which is our own.
//!
//! The first residual may consist mostly of a wall's penalty, a large reaction or an offset in the
//! data, and then says little about the solution. So once the residual has met the tolerance or has
//! reached round-off, the iteration goes on until three more things hold:
//!
//! 1. The residual of each slab is small against the data up to it; see [`slab_excess`].
//! 2. The end state's estimated error is below the [`tolerable_error`] `ε`.
//! 3. The *defect* `M A⁻¹ r`, which is what one slab solve makes of the residual, is below
//!    `max(ε / 100, tolerance)` times the variation of the end state.
//!
//! If the second cannot be reached, or the third is missed by far, the solve converges with a
//! warning that the end state is unresolved.

use dgsem::internal::UNDERFLOW;

use super::{Iteration, IterativeSolver};
use crate::parallel::Parallel;
use crate::stopping::thresholds::{DEFECT_MARGIN, DEFECT_ROUND_OFF, PROGRESS, ROUND_OFF_MARGIN};
use crate::stopping::{Monitor, slab_excess, tolerable_error};
use crate::window::Window;
use crate::{Communicator, Result, Stop};

/// The first of the three tests that fails, with the factor by which it does.
#[derive(Clone, Copy)]
enum Accuracy {
    Sufficient,
    /// A slab has more residual than the data up to it allow.
    Slab(f64),
    /// The end state's error may be too large for its size.
    EndState(f64),
    /// The defect is too large for the variation of the end state.
    Defect(f64),
}

impl<I: Iteration> IterativeSolver<I> {
    /// `data` is `‖b‖`, and `rate` the factor by which the latest step reduced the residual. With
    /// `at_round_off` the residual is noise, and the defect stands in for it.
    fn check_accuracy(
        &mut self,
        window: &Window,
        [residual, data, rate]: [f64; 3],
        at_round_off: bool,
        ranks: &dyn Communicator,
    ) -> Result<Accuracy> {
        let tolerance = self.rules.tolerance();
        let defect_tolerance = (tolerable_error(tolerance) / DEFECT_MARGIN).max(tolerance);
        let defect = at_round_off.then(|| self.norm_of(I::defect_norms, ranks)).transpose()?;
        let in_slabs = if at_round_off { defect_tolerance } else { tolerance };
        let excess = slab_excess(&self.residuals, &self.data, data, in_slabs);
        if excess > 1.0 {
            return Ok(Accuracy::Slab(excess));
        }
        self.record_end_state(ranks);
        let (parallel, mut found) = (&mut Parallel { ranks, workers: &mut self.workers }, [0.0; 3]);
        let residual = self.method.removable_residual(parallel, residual);
        if self.end.componentwise() {
            self.rows.fill(0.0);
            self.method.add_row_residuals(parallel, &mut self.rows);
            ranks.sum(&mut self.rows);
        }
        if ranks.rank() == 0 {
            parallel.workers.serially(|_| {
                let [change, size] = self.end.sizes(window.state);
                self.end
                    .excess(&window.slabs, window.state, residual, &self.rows, rate)
                    .map(|excess| found = [excess, change, size])
            });
        }
        parallel.check()?;
        ranks.sum(&mut found);
        let [excess, change, size] = found;
        if excess > 1.0 || excess.is_nan() {
            return Ok(Accuracy::EndState(excess));
        }
        let rounding = DEFECT_ROUND_OFF * size * (window.slabs.len() as f64).sqrt();
        let goal = (defect_tolerance * change).max(rounding).max(UNDERFLOW);
        // A slab solve does not amplify, so a small residual saves finding the defect.
        let defect = match defect {
            Some(defect) => defect,
            None if residual <= goal => residual,
            None => self.norm_of(I::defect_norms, ranks)?,
        };
        Ok(if defect <= goal { Accuracy::Sufficient } else { Accuracy::Defect(defect / goal) })
    }

    fn round_off(&mut self, ranks: &dyn Communicator) -> f64 {
        self.method.round_off(&mut Parallel { ranks, workers: &mut self.workers })
    }

    /// Iterates until the solve stops. Returns why, and whether the end state is unresolved.
    pub(super) fn iterate(
        &mut self,
        window: &Window,
        data: f64,
        monitor: &mut Monitor,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Stop, bool)> {
        let (mut rate, mut checks, mut earlier_excess) = (1.0, 0, f64::INFINITY);
        let requested = monitor.target;
        loop {
            let (on_plateau, latest) = (monitor.update_plateau(), monitor.latest());
            let exact_after = self.method.exact_after(window.slabs.len());
            let verdict = monitor.verdict(on_plateau, exact_after, || self.round_off(ranks));
            let may_be_done = |&stop: &Stop| match stop {
                Stop::Converged => true,
                Stop::Stagnated => self.rules.tolerance.is_none() || latest <= requested,
                Stop::IterationLimit => latest <= requested,
                _ => false,
            };
            match verdict.filter(may_be_done) {
                // With no data, the residual of the start is all that there is to judge by.
                Some(Stop::Converged) if data <= UNDERFLOW => return Ok((Stop::Converged, false)),
                // A start that meets the tolerance takes one iteration, which shows how good it is.
                Some(Stop::Converged) if monitor.iterations() == 0 => {}
                Some(stop) => {
                    checks += 1;
                    let at_round_off = stop == Stop::Stagnated
                        || on_plateau && latest <= ROUND_OFF_MARGIN * self.round_off(ranks);
                    let accuracy =
                        self.check_accuracy(window, [latest, data, rate], at_round_off, ranks)?;
                    let (Accuracy::Slab(excess)
                    | Accuracy::EndState(excess)
                    | Accuracy::Defect(excess)) = accuracy
                    else {
                        return Ok((Stop::Converged, false));
                    };
                    // Beneath a residual that is noise, the error may well go on falling.
                    let is_improving = !on_plateau
                        || excess < PROGRESS * std::mem::replace(&mut earlier_excess, excess);
                    let must_stop = monitor.is_at_limit() || !is_improving;
                    match accuracy {
                        Accuracy::Slab(_) if on_plateau && !at_round_off => {
                            return Ok((Stop::Stalled, false));
                        }
                        Accuracy::Slab(_) if must_stop && stop != Stop::Converged => {
                            return Ok((stop, false));
                        }
                        Accuracy::Defect(_) if must_stop && excess <= DEFECT_MARGIN => {
                            return Ok((Stop::Converged, false));
                        }
                        Accuracy::Defect(_) if monitor.is_at_limit() => {
                            return Ok((Stop::IterationLimit, false));
                        }
                        _ if must_stop => return Ok((Stop::Converged, true)),
                        // The end state is too small ever to pass. The first check does not count,
                        // since it may lack an earlier change to compare with.
                        Accuracy::EndState(_)
                            if checks > 1 && excess > self.attainable_reduction(latest, data) =>
                        {
                            return Ok((Stop::Converged, true));
                        }
                        // With a lower target the solve goes on, and may still stall or diverge.
                        Accuracy::Defect(_) => monitor.target = monitor.target.min(latest / excess),
                        _ => {}
                    }
                }
                None => {
                    let failed = matches!(verdict, Some(Stop::Diverged | Stop::Stalled));
                    if (verdict.is_none() || failed)
                        && !monitor.is_at_limit()
                        && self.method.adapt(&monitor.residuals, monitor.target, failed)
                    {
                        monitor.reset();
                    } else if let Some(stop) = verdict {
                        return Ok((stop, false));
                    }
                }
            }
            self.step(monitor, ranks, progress)?;
            rate = monitor.latest() / latest;
        }
    }

    /// The factor by which the residual can still fall before it is `ε ‖b‖`, with `ε` the machine
    /// precision. That is its limit only if the rows are equilibrated.
    fn attainable_reduction(&self, residual: f64, data: f64) -> f64 {
        if self.end.has_equilibrated_rows() {
            residual / (f64::EPSILON * data)
        } else {
            f64::INFINITY
        }
    }
}

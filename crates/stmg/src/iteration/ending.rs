//! When an iteration ends. A residual that has met the tolerance, or has reached round-off, only
//! earns it a closer look: the first residual may be mostly a wall's penalty, a large reaction or
//! an offset in the data, and then says little about the solution.

use dgsem::internal::UNDERFLOW;

use super::{Iterated, Iteration};
use crate::parallel::Parallel;
use crate::stopping::{Monitor, ROUND_OFF_MARGIN, slab_excess, tolerable_error};
use crate::window::Window;
use crate::{Communicator, Result, Stop};

/// The defect is brought this far below the tolerable error, since those of the slabs add up.
const DEFECT_MARGIN: f64 = 100.0;
/// The share of the values that rounding leaves in a slab's defect, with room for a stiff solve.
const DEFECT_ROUND_OFF: f64 = 1e-13;

/// What a closer look finds. Each number is the factor by which something is above what passes.
#[derive(Clone, Copy)]
enum Finding {
    Resolved,
    /// A slab has more residual than the data up to it allow.
    Slab(f64),
    /// The end state's error may be too large for its size.
    EndState(f64),
    /// The defect is too large for what changes.
    Defect(f64),
}

impl<I: Iteration> Iterated<I> {
    /// `rate` is the factor by which the latest step reduced the residual. `at_round_off`, that
    /// residual is noise, and the defect stands in for it.
    fn look_closer(
        &mut self,
        window: &Window,
        [residual, data, rate]: [f64; 3],
        at_round_off: bool,
        ranks: &dyn Communicator,
    ) -> Result<Finding> {
        let tolerance = self.rules.tolerance();
        let aim = (tolerable_error(tolerance) / DEFECT_MARGIN).max(tolerance);
        let defect = at_round_off.then(|| self.norm_of(I::defect_norms, ranks)).transpose()?;
        let in_slabs = if at_round_off { aim } else { tolerance };
        let excess = slab_excess(&self.residuals, &self.data, data, in_slabs);
        if excess > 1.0 {
            return Ok(Finding::Slab(excess));
        }
        self.record_end_state(ranks);
        let (parallel, mut found) = (&mut Parallel { ranks, workers: &mut self.workers }, [0.0; 3]);
        let residual = self.method.removable_residual(parallel, residual);
        if self.end.by_unknown() {
            self.rows.fill(0.0);
            self.method.add_row_residuals(parallel, &mut self.rows);
            ranks.sum(&mut self.rows);
        }
        if ranks.rank() == 0 {
            parallel.workers.alone(|_| {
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
            return Ok(Finding::EndState(excess));
        }
        let rounding = DEFECT_ROUND_OFF * size * (window.slabs.len() as f64).sqrt();
        let goal = (aim * change).max(rounding).max(UNDERFLOW);
        // A slab solve does not amplify, so a small residual saves finding the defect.
        let defect = match defect {
            Some(defect) => defect,
            None if residual <= goal => residual,
            None => self.norm_of(I::defect_norms, ranks)?,
        };
        Ok(if defect <= goal { Finding::Resolved } else { Finding::Defect(defect / goal) })
    }

    fn round_off(&mut self, ranks: &dyn Communicator) -> f64 {
        self.method.round_off(&mut Parallel { ranks, workers: &mut self.workers })
    }

    /// Returns the ending, and whether the end state is unresolved.
    pub(super) fn iterate(
        &mut self,
        window: &Window,
        data: f64,
        monitor: &mut Monitor,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Stop, bool)> {
        let (mut rate, mut looks, mut earlier_excess) = (1.0, 0, f64::INFINITY);
        let asked = monitor.target;
        loop {
            let (idle, latest) = (monitor.is_idle(), monitor.latest());
            let speed = self.method.reach().per_iteration as f64
                * self.method.omega().unwrap_or(1.0).min(1.0);
            let front = (window.slabs.len() as f64 / speed) as usize;
            let verdict = monitor.verdict(idle, front, || self.round_off(ranks));
            let may_be_done = |&stop: &Stop| match stop {
                Stop::Converged => true,
                Stop::Stagnated => self.rules.tolerance.is_none() || latest <= asked,
                Stop::IterationLimit => latest <= asked,
                _ => false,
            };
            match verdict.filter(may_be_done) {
                // With no data, the residual of the start is all that there is to judge by.
                Some(Stop::Converged) if data <= UNDERFLOW => return Ok((Stop::Converged, false)),
                // A start that meets the tolerance takes one iteration, which shows how good it is.
                Some(Stop::Converged) if monitor.iterations() == 0 => {}
                Some(stop) => {
                    looks += 1;
                    let at_round_off = stop == Stop::Stagnated
                        || idle && latest <= ROUND_OFF_MARGIN * self.round_off(ranks);
                    let finding =
                        self.look_closer(window, [latest, data, rate], at_round_off, ranks)?;
                    let (Finding::Slab(excess)
                    | Finding::EndState(excess)
                    | Finding::Defect(excess)) = finding
                    else {
                        return Ok((Stop::Converged, false));
                    };
                    // Beneath a residual that is noise, the error may well go on falling.
                    let gains =
                        !idle || excess < 0.9 * std::mem::replace(&mut earlier_excess, excess);
                    let is_over = monitor.is_at_limit() || !gains;
                    match finding {
                        Finding::Slab(_) if idle && !at_round_off => {
                            return Ok((Stop::Stalled, false));
                        }
                        Finding::Slab(_) if is_over && stop != Stop::Converged => {
                            return Ok((stop, false));
                        }
                        Finding::Defect(_) if is_over && excess <= DEFECT_MARGIN => {
                            return Ok((Stop::Converged, false));
                        }
                        Finding::Defect(_) if monitor.is_at_limit() => {
                            return Ok((Stop::IterationLimit, false));
                        }
                        _ if is_over => return Ok((Stop::Converged, true)),
                        // The first look may just lack a change to compare with.
                        Finding::EndState(_)
                            if looks > 1 && excess > self.can_gain(latest, data) =>
                        {
                            return Ok((Stop::Converged, true));
                        }
                        // From here on it is an ordinary solve, which may still stall or diverge.
                        Finding::Defect(_) => monitor.target = monitor.target.min(latest / excess),
                        _ => {}
                    }
                }
                None => {
                    let failed = matches!(verdict, Some(Stop::Diverged | Stop::Stalled));
                    if (verdict.is_none() || failed)
                        && !monitor.is_at_limit()
                        && self.method.reconsider(&monitor.residuals, monitor.target, failed)
                    {
                        monitor.start_afresh();
                    } else if let Some(stop) = verdict {
                        return Ok((stop, false));
                    }
                }
            }
            self.step(monitor, ranks, progress)?;
            rate = monitor.latest() / latest;
        }
    }

    /// The factor by which the residual can still fall. The data tell that only if their rows are
    /// of like size.
    fn can_gain(&self, residual: f64, data: f64) -> f64 {
        if self.end.has_like_rows() { residual / (f64::EPSILON * data) } else { f64::INFINITY }
    }
}

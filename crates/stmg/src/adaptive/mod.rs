//! Slabs that are chosen by an estimate of their error, for any implicit method.
//!
//! Each window is solved twice: with its equal slabs, and with half as many of twice the length. For a
//! method of order `q`, the error of the first solution is about their difference over `2^q − 1`. If that is
//! too large, the window is solved again with shorter slabs. Marching takes two slabs at a time. Windows end
//! at the times of the output, which therefore has the full order.
//!
//! This is step doubling: Hairer, Nørsett and Wanner (1993), section II.4,
//! <https://doi.org/10.1007/978-3-540-78862-1>. It leaves the bounds to the stepper, since what a limiter
//! does is no error in time.

mod control;
mod norm;

use dgsem::internal::{Budget, Buffer};
use dgsem::{Accuracy, System, TimeGrid};

use crate::fallback::calls_for_less;
use crate::parallel::{Interrupt, Partition, agree};
use crate::settings::Rules;
use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Error, Method, Result, Stop, Times, methods};
use control::Control;
use norm::{ErrorNorm, Measured};

/// The slabs in a window of a method that iterates, unless the caller sets them.
const USUAL_WINDOW: usize = 32;
/// A solver is set up for so many windows, or for twice as many as there have been.
const FEWEST_WINDOWS: usize = 32;
/// Two times are the same if they differ by this share of a slab, besides their rounding.
const SAME_TIME: f64 = 1e-10;
/// A solver is set up again if it should be this much more exact.
const TIGHTER: f64 = 10.0;
/// The limiter may add so many tolerances in all, as it does where it only clips the error in time.
const MOST_LIMITED: f64 = 10.0;
/// How the remedies for a nonlinear slab begin.
const REMEDIES: [&str; 2] = ["; use more slabs", "; it is one of a coarse level"];
const BLOW_UP: &str = "the error stays above the tolerance, so the solution blows up there, or the \
    data are infinite; end before that time, or check the equation";
const BUSY_LIMITER: &str = "the bounds have changed the solution by more than the tolerance for \
    the error in time, which does not count that, so the result may be less exact; use more cells, \
    or leave the bounds out";

/// The slabs in a window of a method that iterates, which are an even number.
pub fn chosen_window(given: Option<usize>) -> usize {
    (given.unwrap_or(USUAL_WINDOW) / 2).clamp(1, 1 << 16) * 2
}

/// Why an attempt has failed. A nonlinear slab's own remedy is of no use here.
fn cause_of(failed: Result<Outcome>, is_nonlinear: bool) -> String {
    match failed.err().map(|error| error.to_string()) {
        Some(cause) if is_nonlinear => format!(
            "{}; the solution blows up there, or leaves the range of its formulas",
            &cause[..REMEDIES.iter().find_map(|remedy| cause.find(remedy)).unwrap_or(cause.len())]
        ),
        Some(cause) => cause,
        None if is_nonlinear => BLOW_UP.into(),
        None => {
            "the solution is not finite; scale the data down, or check that it stays bounded".into()
        }
    }
}

/// A method that is set up for equal slabs from some time on.
struct Level {
    grid: TimeGrid,
    method: Box<dyn WindowSolver>,
    /// The slabs in its windows, and the tolerance of its slab solver.
    slabs: usize,
    tolerance: f64,
}

fn rounding(t: f64, step: f64) -> f64 {
    SAME_TIME * step + 4.0 * f64::EPSILON * t.abs()
}

impl Level {
    /// Its slab that starts at `t`, if `slabs` of this length follow there.
    fn first_slab(&self, t: f64, step: f64, slabs: usize) -> Option<usize> {
        let first = ((t - self.grid.start_time()) / self.grid.step()).round();
        let meets = |count: usize| {
            let end = t + count as f64 * step;
            (self.grid.at(first + count as f64) - end).abs()
                <= rounding(end.abs().max(self.grid.start_time().abs()), step)
        };
        (first >= 0.0 && first as usize + slabs <= self.grid.slabs() && meets(0) && meets(slabs))
            .then_some(first as usize)
    }
}

pub(crate) struct Adaptive {
    system: System,
    rules: Rules,
    threads: usize,
    interrupt: Interrupt,
    times: Times,
    /// The first of those that lies ahead.
    next_frame: usize,
    slabs: usize,
    control: Control,
    norm: ErrorNorm,
    time: f64,
    windows: usize,
    set_ups: usize,
    /// What the limiter has changed so far, in tolerances.
    limited: f64,
    /// The fine and the coarse one.
    levels: [Option<Level>; 2],
    /// Their end states. After a window, the second holds the state before it.
    states: [Buffer; 2],
    /// Of the latest window: its start, its first slab in the run, and that in the fine level.
    latest: (f64, usize, usize),
    is_new_window: bool,
    hierarchy: Vec<LevelSize>,
}

impl Adaptive {
    /// It goes on from `time`, in windows of `setup.slabs`.
    pub(crate) fn new(
        setup: &mut Setup,
        accuracy: Accuracy,
        times: &Times,
        time: f64,
    ) -> dgsem::Result<Self> {
        if let Method::Explicit(_) = setup.rules.method {
            return Err(dgsem::Error::invalid(
                "method",
                "explicit",
                "an implicit one for slabs that are chosen by their error",
            ));
        }
        let (system, grid) = (setup.system, setup.system.time_grid());
        let crossing = system.crossing_rate().recip();
        let (duration, degree) = (grid.end_time() - grid.start_time(), grid.element().degree());
        let mut adaptive = Self {
            control: Control::new(
                duration,
                degree,
                crossing,
                system.chain().is_autonomous(),
                accuracy.tolerances().0,
            ),
            norm: ErrorNorm::new(system, accuracy, setup.budget),
            states: [(); 2].map(|()| setup.budget.zeros(1, system.space_dofs())),
            system: system.clone().without_bounds(),
            rules: setup.rules.clone(),
            threads: setup.threads,
            interrupt: setup.interrupt.clone(),
            times: times.clone(),
            next_frame: 0,
            slabs: setup.slabs,
            windows: 0,
            set_ups: 0,
            limited: 0.0,
            levels: [None, None],
            latest: (time, 0, 0),
            is_new_window: true,
            hierarchy: Vec::new(),
            time,
        };
        // Both solvers are made now, so that a lack of memory or a bad setting shows before the solve.
        let (step, _) = adaptive.next_step();
        for which in 0..2 {
            adaptive.levels[which] =
                Some(adaptive.set_up(which, step, setup.ranks, setup.budget)?);
        }
        adaptive.hierarchy =
            adaptive.levels[0].iter().flat_map(|level| level.method.levels()).collect();
        Ok(adaptive)
    }

    fn has_inner_frames(&self) -> bool {
        matches!(self.times, Times::All | Times::Distinct)
    }

    fn shortest(&self) -> f64 {
        let grid = self.system.time_grid();
        TimeGrid::shortest_slab(self.time).max(1e-30 * (grid.end_time() - grid.start_time()))
    }

    /// The length of the next slabs, and the next time of the output or the end.
    fn next_step(&mut self) -> (f64, f64) {
        let (grid, least) = (self.system.time_grid(), self.slabs as f64 * self.shortest());
        let frame = |index: usize| {
            self.times
                .frame_time(grid, index)
                .filter(|_| !self.has_inner_frames())
                .map(|frame| frame.time)
        };
        let mut index = self.next_frame;
        while frame(index).is_some_and(|time| time < self.time + least) {
            index += 1;
        }
        let far_from_the_end = |time: &f64| {
            grid.end_time() - time > self.slabs as f64 * TimeGrid::shortest_slab(*time)
        };
        let stop = frame(index).filter(far_from_the_end).unwrap_or(grid.end_time());
        self.next_frame = index;
        (self.control.step(stop - self.time, self.slabs, self.shortest()), stop)
    }

    /// The fine or the coarse level for fine slabs of this length.
    fn set_up(
        &mut self,
        which: usize,
        step: f64,
        ranks: &dyn Communicator,
        budget: &mut Budget,
    ) -> dgsem::Result<Level> {
        let (whole, span) = (self.system.time_grid(), self.slabs as f64 * step);
        let left =
            ((whole.end_time() - self.time) / span + 0.5 * SAME_TIME.sqrt()).floor().max(1.0);
        let windows = FEWEST_WINDOWS.max(2 * self.windows).min(left as usize).min(1 << 12);
        let end = self.time + windows as f64 * span;
        let end = if end > whole.end_time() - rounding(end, step) { whole.end_time() } else { end };
        let grid = TimeGrid::between(
            self.time,
            end,
            (windows * self.slabs) >> which,
            whole.element().degree(),
        )?;
        // Marching takes any window up to its own, so its levels can change places.
        let slabs =
            if self.rules.method == Method::March { self.slabs } else { self.slabs >> which };
        let (system, tolerance) =
            (self.system.on_slabs(grid.clone()), self.control.solver_tolerance);
        let mut setup = Setup {
            system: &system,
            rules: &Rules { slab_tolerance: Some(tolerance), ..self.rules.clone() },
            storage: if self.has_inner_frames() && slabs == self.slabs {
                Storage::OutputSlabs
            } else {
                Storage::EndState
            },
            threads: self.threads,
            interrupt: &self.interrupt,
            slabs,
            ranks,
            budget,
        };
        self.set_ups += 1;
        Ok(Level { method: methods::set_up(&mut setup, self.slabs)?, grid, slabs, tolerance })
    }

    /// Makes both levels fit slabs of this length, and returns their first slabs.
    fn fit_levels(&mut self, step: f64, ranks: &dyn Communicator) -> Result<[usize; 2]> {
        let (mut known, mut firsts) = (std::mem::take(&mut self.levels), [0; 2]);
        for (which, first) in firsts.iter_mut().enumerate() {
            let (step, slabs) = (step * (1 + which) as f64, self.slabs >> which);
            for slot in &mut known {
                let serves = |level: &&Level| {
                    (level.slabs == slabs || self.rules.method == Method::March)
                        && level.tolerance <= TIGHTER * self.control.solver_tolerance
                };
                if let Some(found) = slot
                    .as_ref()
                    .filter(serves)
                    .and_then(|level| level.first_slab(self.time, step, slabs))
                {
                    (*first, self.levels[which]) = (found, slot.take());
                }
            }
        }
        drop(known);
        for which in 0..2 {
            if self.levels[which].is_none() {
                let mut budget =
                    Budget::on(ranks.ranks_on_machine(), self.system.space_ranks().clone());
                self.levels[which] =
                    Some(agree(ranks, self.set_up(which, step, ranks, &mut budget))?);
            }
        }
        Ok(firsts)
    }

    /// Solves the window on both levels. The outcome is the fine one's, unless only the other fails.
    fn attempt(
        &mut self,
        firsts: [usize; 2],
        state: &[f64],
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        let wanted: Vec<usize> =
            (firsts[0]..firsts[0] + self.slabs).filter(|_| self.has_inner_frames()).collect();
        let mut solve = |which: usize, progress: &mut dyn FnMut(usize, f64)| {
            self.states[which].copy_from_slice(state);
            let (slabs, wanted) = (
                firsts[which]..firsts[which] + (self.slabs >> which),
                if which == 0 { &wanted[..] } else { &[] },
            );
            let level = self.levels[which].as_mut().expect("the levels are fitted");
            level.method.solve(
                Window { slabs, state: &mut self.states[which], wanted, start: None },
                ranks,
                progress,
            )
        };
        let fine = solve(0, progress)?;
        if fine.stop != Stop::Converged {
            return Ok(fine);
        }
        let coarse = solve(1, &mut |_, _| {})?;
        Ok(if coarse.stop == Stop::Converged { fine } else { coarse })
    }
}

impl WindowSolver for Adaptive {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        if ranks.rank() == 0 {
            self.norm.accept(window.state);
        }
        let mut rejected = 0;
        loop {
            let (step, stop) = self.next_step();
            let (firsts, is_last_resort) =
                (self.fit_levels(step, ranks)?, step < 2.0 * self.shortest());
            let (grid, span) = (self.system.time_grid(), self.slabs as f64 * step);
            let [before, all] = [self.time, grid.end_time()].map(|t| t - grid.start_time());
            self.norm.horizon = (all / (before + span)).ln() / (span / before).ln_1p();
            let attempt = self.attempt(firsts, window.state, ranks, progress);
            let is_nonlinear = self.system.is_nonlinear();
            let is_too_long =
                is_nonlinear && calls_for_less(&attempt, self.rules.max_iterations, ranks);
            let (outcome, cause) = match attempt {
                Ok(outcome) if outcome.stop == Stop::Converged => {
                    let own = (ranks.rank() == 0)
                        .then(|| self.norm.measure(window.state, &self.states[0], &self.states[1]));
                    let mut shared = own.map_or([0.0; 2], |own| [own.difference, own.change]);
                    ranks.sum(&mut shared);
                    let measured = Measured { difference: shared[0], change: shared[1] };
                    let cause = if is_nonlinear {
                        BLOW_UP
                    } else {
                        "the error stays above the tolerance, as where the data or the solution are infinite; check them there, or raise the tolerance"
                    };
                    (
                        self.control
                            .judge(step, self.slabs, measured, is_last_resort)
                            .then_some(outcome),
                        cause.to_owned(),
                    )
                }
                // Shorter slabs are no remedy for a linear iteration that fails.
                Ok(outcome) if self.rules.method != Method::March && !is_too_long => {
                    (Some(outcome), String::new())
                }
                Err(error)
                    if error.is_bad_input()
                        || matches!(error, Error::Interrupted)
                        || is_nonlinear && !is_too_long =>
                {
                    return Err(error);
                }
                failed => {
                    self.control.shrink(step, 0.25);
                    self.levels = [None, None];
                    (None, cause_of(failed, is_nonlinear))
                }
            };
            let Some(outcome) = outcome else {
                if is_last_resort {
                    return Err(dgsem::Error::slabs_vanished(self.time, cause).into());
                }
                rejected += 1;
                continue;
            };
            let end = self.time + self.slabs as f64 * step;
            let end = if stop - end < 0.5 * step { stop } else { end };
            let slab_ends =
                (1..self.slabs).map(|slab| self.time + slab as f64 * step).chain([end]).collect();
            self.states[1].copy_from_slice(window.state);
            window.state.copy_from_slice(&self.states[0]);
            self.is_new_window = true;
            (self.latest, self.time, self.windows) =
                ((self.time, window.slabs.start, firsts[0]), end, self.windows + 1);
            return Ok(Outcome {
                slab_ends,
                rejected_slabs: rejected * self.slabs,
                set_ups: std::mem::take(&mut self.set_ups),
                ..outcome
            });
        }
    }

    fn after_limiter(&mut self, state: &[f64], ranks: &dyn Communicator) -> Option<&'static str> {
        let free = &self.states[0];
        let own = (ranks.rank() == 0).then(|| self.norm.measure(free, state, free).difference);
        let mut change = [own.unwrap_or(0.0)];
        ranks.sum(&mut change);
        self.limited += change[0];
        (self.limited > MOST_LIMITED).then_some(BUSY_LIMITER)
    }

    fn owner(&self, slab: usize) -> usize {
        let (_, first, own) = self.latest;
        self.levels[0]
            .as_ref()
            .filter(|_| self.has_inner_frames())
            .map_or(0, |level| level.method.owner(slab - first + own))
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        let ((start, first, own), has_inner_frames) = (self.latest, self.has_inner_frames());
        match self.levels[0].as_mut().filter(|_| has_inner_frames) {
            Some(level) => {
                // The numbers of the slabs start anew on each level.
                if std::mem::take(&mut self.is_new_window) {
                    frame.latest.0 = None;
                }
                level.method.frame(WantedFrame { slab: frame.slab - first + own, ..frame })
            }
            None => {
                // A time that is too close to the one before has ended no window.
                frame.out.copy_from_slice(if frame.time - start < self.time - frame.time {
                    &self.states[1]
                } else {
                    frame.state
                });
                Ok(())
            }
        }
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        unreachable!("chosen slabs are kept as frames")
    }

    fn levels(&self) -> Vec<LevelSize> {
        self.hierarchy.clone()
    }
}

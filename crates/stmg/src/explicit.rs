//! The explicit method: it chooses the steps, and `dgsem` takes them.
//!
//! Unless their number is given, each slab is cut into the fewest steps that are stable with the flow
//! of their own stages. So steps follow a flow that changes, and data may jump where two slabs meet,
//! as they may when marching. A time between two steps is reached by a shorter step on the side, which
//! has the method's order and leaves the run as it is. Bounds are applied once in each slab.
//!
//! The stable step of a nonlinear problem depends on its state. If that leaves none, the solve fails there.

use dgsem::internal::{Buffer, Chain, ExplicitSteps, Limited, StepLimits, show_number};
use dgsem::{Error, TimeGrid};

use crate::parallel::{Interrupt, Partition, agree};
use crate::settings::STEPS;
use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Explicit, Result, Stop};

/// The share of the stable step that is tried. A flow that speeds up would otherwise refuse each.
const SAFETY: f64 = 0.98;
/// Fixed steps may be too long to follow the flow so often, and in this share more, as where it jumps.
const UNFOLLOWED: (f64, f64) = (8.0, 0.1);
/// The values that are stepped in one window, which take about a tenth of a second.
const WINDOW_VALUES: f64 = 1e7;

/// The fewest steps in a slab. Their stages then see the data about as finely as its nodes do.
pub(crate) fn fewest_steps(grid: &TimeGrid) -> f64 {
    grid.element().degree().div_ceil(2).max(2) as f64
}

pub(crate) struct ExplicitSolver {
    chain: Chain,
    method: Box<dyn ExplicitSteps>,
    fixed_steps: Option<usize>,
    /// The steps that the flow was expected to need.
    expected_steps: f64,
    interrupt: Interrupt,
    /// The time of the method's state, once it has one, and the slabs that lie before it.
    time: Option<f64>,
    slabs_done: usize,
    /// The latest stable step.
    limit: f64,
    /// The steps so far, and those of them that were reported.
    steps: [usize; 2],
    /// The longest of them.
    longest: f64,
    /// The fixed steps that were over twice too long to follow the flow.
    unfollowed: usize,
    limited: Limited,
    state: Buffer,
    window: usize,
    all_slabs: (Partition, Buffer),
}

/// `steps` are fewer than the `needed` ones, or both are too many.
fn too_few(steps: Option<usize>, needed: f64) -> Error {
    match steps.filter(|_| needed <= *STEPS.end() as f64) {
        Some(steps) => Error::invalid(
            "steps",
            steps,
            format!("at least {} for explicit steps to be stable; or leave it out", needed.ceil()),
        ),
        None => Error::invalid(
            "method",
            "explicit",
            format!(
                "an implicit one such as march, since about {needed:.1e} steps would be needed to be stable, and the limit is {}",
                STEPS.end()
            ),
        ),
    }
}

/// The state at this time leaves no stable step, or none as long as the fixed ones, of which more are `needed`.
fn outgrown(time: f64, needed: Option<f64>) -> Error {
    match needed.filter(|&needed| needed <= *STEPS.end() as f64) {
        Some(needed) => Error::slab_failed(time, format!(
            "the solution there needs {} explicit steps or more to be stable; use more steps, or leave their number out", needed.ceil())),
        None => Error::slabs_vanished(time, "no explicit step is stable there; the solution blows up, or is so stiff that it needs an implicit method such as march".into()),
    }
}

impl ExplicitSolver {
    pub(crate) fn new(setup: &mut Setup, settings: Explicit) -> dgsem::Result<Self> {
        let (chain, expected_steps) = (setup.system.chain(), setup.system.explicit_steps());
        if expected_steps > settings.steps.unwrap_or(*STEPS.end()) as f64 {
            return Err(too_few(settings.steps, expected_steps));
        }
        // Steps have nothing to share in time, so the first group of ranks takes them all.
        let (operator, slabs) = (
            chain.operator(),
            Partition::on_first(setup.slabs, setup.ranks.size(), setup.ranks.rank()),
        );
        let kept = if setup.storage == Storage::AllSlabs { slabs.local().len() } else { 0 };
        let (all_slabs, state) =
            (setup.budget.zeros(kept, operator.slab_len()), setup.budget.zeros(1, operator.size()));
        let no_box = || {
            Error::invalid(
                "method",
                "explicit",
                "an implicit one for matrices or an ODE, which tell no stable step",
            )
        };
        let per_slab = settings.steps.map_or(expected_steps, |steps| steps as f64)
            / chain.time().slabs() as f64;
        let window = WINDOW_VALUES
            / (per_slab.max(fewest_steps(chain.time())) * operator.whole_size() as f64);
        Ok(Self {
            method: chain.explicit(setup.budget)?.ok_or_else(no_box)?,
            window: if setup.storage == Storage::AllSlabs {
                setup.slabs
            } else {
                (window as usize).clamp(1, setup.slabs)
            },
            chain: chain.clone(),
            fixed_steps: settings.steps,
            interrupt: setup.interrupt.clone(),
            all_slabs: (slabs, all_slabs),
            time: None,
            slabs_done: 0,
            limit: f64::INFINITY,
            steps: [0; 2],
            longest: 0.0,
            unfollowed: 0,
            limited: Limited::default(),
            expected_steps,
            state,
        })
    }

    fn grid(&self) -> &TimeGrid {
        self.chain.time()
    }

    /// Whether the solution is to blame for a short step at this time, rather than the input.
    fn has_outgrown(&self, time: f64) -> bool {
        self.chain.is_nonlinear() && time > self.grid().start_time()
            || self.method.fault().is_some()
    }

    /// The error for a state at this time that leaves no step, or none as long as the fixed ones.
    fn outgrown(&self, time: f64, needed: Option<f64>) -> Error {
        let remedy = if needed.is_some() {
            "use more steps, or leave their number out"
        } else {
            "keep shock_capturing on; if it is, a vacuum or a dry bed forms there"
        };
        self.method.fault().map_or_else(
            || outgrown(time, needed),
            |fault| Error::slab_failed(time, format!("{fault}; {remedy}")),
        )
    }

    /// Prepares the next step from `time`, and returns its end and its limits.
    fn prepare(&mut self, time: f64) -> dgsem::Result<(f64, StepLimits)> {
        let (slabs, slab_len) = (self.grid().slabs() as f64, self.grid().step());
        if let Some(steps) = self.fixed_steps {
            let end = self.grid().at((self.steps[0] + 1) as f64 * slabs / steps as f64);
            let limits = self.method.prepare(time, end - time)?;
            let is_often = self.unfollowed as f64 > UNFOLLOWED.0 + UNFOLLOWED.1 * steps as f64;
            let limit = if is_often { limits.both() } else { limits.stable };
            let needed = slabs * slab_len / limit;
            return match needed <= steps as f64 {
                true => Ok((end, limits)),
                false if self.has_outgrown(time) => Err(self.outgrown(time, Some(needed))),
                false => Err(too_few(Some(steps), needed.max(self.expected_steps))),
            };
        }
        let (slab_end, mut limit) = (self.grid().at((self.slabs_done + 1) as f64), self.limit);
        loop {
            // The margin keeps rounding from adding a step.
            let longest = (SAFETY * limit).min(slab_len / fewest_steps(self.grid()) / SAFETY);
            let count = ((slab_end - time) / longest).ceil();
            let end = if count > 1.0 { time + (slab_end - time) / count } else { slab_end };
            if count > *STEPS.end() as f64 || end - time <= self.grid().inset(time) {
                return Err(match self.has_outgrown(time) {
                    true => self.outgrown(time, None),
                    false => too_few(None, (self.grid().end_time() - time) / longest),
                });
            }
            let limits = self.method.prepare(time, end - time)?;
            limit = limits.both();
            if limits.stable.is_nan() {
                return Err(self.outgrown(time, None));
            } else if end - time <= limit {
                return Ok((end, limits));
            }
        }
    }

    /// Writes the values at the time `target`, which is not before any earlier one. `initial` holds
    /// those at the start.
    fn advance(&mut self, target: f64, initial: &[f64], out: &mut [f64]) -> Result<()> {
        let (ranks, rounding) =
            (self.chain.operator().team().ranks.clone(), self.grid().inset(target));
        let mut time = self.time.unwrap_or_else(|| {
            self.method.set(initial);
            self.grid().start_time()
        });
        while time < target - rounding {
            let (end, limits) = self.prepare(time)?;
            if end > target + rounding {
                break;
            }
            if ranks.any(self.interrupt.is_set()) {
                return Err(crate::Error::Interrupted);
            }
            self.method.step()?;
            self.longest = self.longest.max(end - time);
            self.unfollowed += usize::from(end - time > 2.0 * limits.following);
            (time, self.limit, self.steps[0]) = (end, limits.both(), self.steps[0] + 1);
            self.pass_slabs(time)?;
        }
        self.time = Some(time);
        if time < target - rounding {
            self.method.get(&mut self.state);
            self.method.prepare(time, target - time)?;
            self.method.step()?;
            self.method.get(out);
            self.method.set(&self.state);
        } else {
            self.method.get(out);
        }
        if !self.chain.operator().team().norm(out).is_finite() {
            let reason = format!(
                "the solution is not finite by t = {}; scale the data down, or check that it stays bounded",
                show_number(target)
            );
            return Err(Error::slab_failed(
                self.grid().at(self.slabs_done.saturating_sub(1) as f64),
                reason,
            )
            .into());
        }
        Ok(())
    }

    /// Counts the slabs that end by `time`, and applies the bounds after them.
    fn pass_slabs(&mut self, time: f64) -> dgsem::Result<()> {
        let first = self.slabs_done;
        self.slabs_done = self
            .grid()
            .locate(time)
            .map_or(first, |(slab, within)| slab + usize::from(within == 1.0));
        if let Some(limiter) = self.chain.limiter().filter(|_| self.slabs_done > first) {
            self.method.get(&mut self.state);
            self.limited = self.limited.and(limiter.apply(
                &mut self.state,
                self.chain.time(),
                first..self.slabs_done,
            )?);
            self.method.set(&self.state);
        }
        Ok(())
    }

    fn solve_here(&mut self, window: Window) -> Result<()> {
        let (grid, mut kept) = (self.grid().clone(), std::mem::take(&mut self.all_slabs.1));
        let times = window.slabs.clone().flat_map(|slab| grid.times(slab));
        let filled = kept
            .chunks_mut(window.state.len())
            .zip(times)
            .try_for_each(|(out, time)| self.advance(time, window.state, out));
        self.all_slabs.1 = kept;
        filled?;
        if self.time.is_none() {
            self.method.set(window.state);
            self.time = Some(grid.start_time());
        }
        self.advance(grid.at(window.slabs.end as f64), &[], window.state)?;
        // A fixed step may reach past the end of the slab.
        let limiter = self.chain.limiter().filter(|_| self.slabs_done < window.slabs.end);
        limiter
            .map(|limiter| limiter.apply(window.state, &grid, self.slabs_done..window.slabs.end))
            .transpose()?;
        Ok(())
    }
}

impl WindowSolver for ExplicitSolver {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        agree(ranks, if ranks.rank() == 0 { self.solve_here(window) } else { Ok(()) })?;
        progress(1, 0.0);
        let mut shared = [(self.steps[0] - self.steps[1]) as f64, self.longest];
        self.steps[1] = self.steps[0];
        ranks.sum(&mut shared);
        let [steps, longest] = shared;
        let in_slab = (self.grid().step() / longest).round().clamp(1.0, *STEPS.end() as f64);
        let limited = std::mem::take(&mut self.limited);
        Ok(Outcome {
            steps: steps as usize,
            equal_steps: self.fixed_steps.or(Some(in_slab as usize * self.grid().slabs())),
            limited,
            ..Outcome::new(Stop::Converged, vec![0.0])
        })
    }

    fn owner(&self, _: usize) -> usize {
        0
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        self.advance(frame.time, frame.state, frame.out)
    }

    fn gives_frames_first(&self) -> bool {
        true
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.all_slabs.0.clone(), &mut self.all_slabs.1)
    }

    fn levels(&self) -> Vec<LevelSize> {
        vec![LevelSize::new(self.chain.operator(), self.all_slabs.0.total())]
    }

    fn window_limits(&self) -> Option<[usize; 2]> {
        Some([self.window, 0])
    }
}

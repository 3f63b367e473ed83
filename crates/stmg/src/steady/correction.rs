//! The steady state `K u = f`, by defect correction from the initial values:
//!
//! ```text
//! u ← u + (σ + T K)⁻¹ T (f − K u).
//! ```
//!
//! `T` is the time of the slowest process, so that `T K` has no eigenvalue far below 1, and the tiny shift
//! `σ` changes nothing but to keep the solver finite where `K` is singular. Each solve gains a few digits,
//! and the size of its correction measures the error. See Higham (2002), chapter 12,
//! <https://doi.org/10.1137/1.9780898718027>.
//!
//! One solve comes first, for a right-hand side of ones. It tells how long a value stays at each node before
//! something removes it. Where that is for ever, there is no steady state or there are many.

use dgsem::internal::{Blend, Buffer, Rhs, SlabSolver, Usage, noise, range_of};
use dgsem::{Error, System};

use super::Search;
use super::level::Level;
use crate::parallel::Interrupt;
use crate::settings::Rules;
use crate::window::{Outcome, Setup};
use crate::{Result, Stop};

/// `σ`. Matrices are factored, which finds a singular one without it.
const SHIFT: f64 = 1e-9;
/// The share of its residual that a solve leaves, and the share above which it has failed.
const SOLVED: f64 = 1e-3;
const UNSOLVED: f64 = 0.1;
/// A value stays for ever, or long enough for a warning, if it stays for so many times `T`. Without diffusion,
/// only the grid's own dissipation removes it from closed streamlines, so there it takes less.
const STAYS: [f64; 2] = [1e7, 100.0];
const STAYS_IN_A_FLOW: [f64; 2] = [1e3, 10.0];
/// So it does if the flow crosses so many cells meanwhile, since round-off then removes as much as anything.
const MOST_CROSSINGS: f64 = 1e12;
/// What cannot leave grows noticeably if its rate is above this share of the mean size of the load.
const NOTICEABLE_GROWTH: f64 = 1e-3;
/// Corrections have stalled unless each is below this share of the one before.
const STALLED: f64 = 0.5;
/// Or unless the residual falls to this share, as it does while a few stiff rows hide the others.
const FALLING: f64 = 0.1;
/// The next correction is expected to be at least this share of the latest.
const FASTEST_CONTRACTION: f64 = 0.01;
/// Corrections below this share of the values are round-off.
const ROUNDING: f64 = 1e-14;
/// Unless a tolerance is given, they may stall at this share of the variation, or at the second of the values.
const ATTAINABLE: [f64; 2] = [1e-6, 1e-11];
/// The most corrections.
const MOST_CORRECTIONS: usize = 60;
const UNCHECKED: &str = "round-off hides whether this is the only steady state; check that a wall \
    or a reaction removes u from every part of the box";

pub(super) struct Correction {
    system: System,
    rules: Rules,
    interrupt: Interrupt,
    solver: Box<dyn SlabSolver>,
    load: Buffer,
    residual: Buffer,
    correction: Buffer,
    scratch: Buffer,
}

impl Correction {
    pub(super) fn new(setup: &mut Setup) -> dgsem::Result<Self> {
        let (system, operator) = (setup.system, setup.system.chain().operator());
        setup.budget.reserve(operator.factor_bytes())?;
        let shifted = operator.shifted(if system.grid().is_some() { SHIFT } else { 0.0 });
        let solver = shifted.factor(Usage { solves: 3, tolerance: SOLVED, marches: true }).map_err(|error| match error {
            Error::Singular { .. } if system.grid().is_none() => {
                Error::no_steady_state("there is no steady state, or there are many, since the stiffness matrix is singular".into())
            }
            error => error,
        })?;
        let [load, residual, correction] = [(); 3].map(|()| setup.budget.zeros(1, operator.size()));
        Ok(Self {
            scratch: setup
                .budget
                .zeros(1, solver.scratch_len().max(operator.residual_scratch_len())),

            system: system.clone(),
            rules: setup.rules.clone(),
            interrupt: setup.interrupt.clone(),
            solver,
            load,
            residual,
            correction,
        })
    }

    /// Overwrites the residual with that of `u`, and returns its norm.
    fn find_residual(&mut self, u: &[f64]) -> dgsem::Result<f64> {
        let (operator, load) = (self.system.chain().operator(), Some(Rhs::dense(&self.load)));
        operator.whole_residual(0, load, None, u, &mut self.residual, &mut self.scratch)?;
        Ok(operator.team().norm(&self.residual))
    }

    /// To be called while the load is still zero.
    fn find_level(&mut self) -> dgsem::Result<Option<Level>> {
        if self.system.grid().is_none() || self.system.crossing_rate() > 0.0 {
            return Ok(None);
        }
        self.find_residual(&vec![1.0; self.residual.len()])?;
        Level::new(&self.system, &self.residual)
    }

    /// Adds the constant that the present residual asks for to `u` and the correction, and finds the residual again.
    fn settle(&mut self, u: &mut [f64], level: &Level) -> dgsem::Result<f64> {
        let constant = level.correction(&self.residual);
        u.iter_mut().chain(&mut *self.correction).for_each(|value| *value += constant);
        self.find_residual(u)
    }

    /// Overwrites the correction with that for the residual, and says whether the solver got through.
    fn find_correction(&mut self) -> Result<bool> {
        let team = self.system.chain().operator().team();
        if team.ranks.any(self.interrupt.is_set()) {
            return Err(crate::Error::Interrupted);
        }
        let rhs = Rhs::dense(&self.residual);
        let left = self.solver.solve_and_check(
            0,
            rhs,
            None,
            Blend::REPLACE,
            &mut self.correction,
            &mut self.scratch,
        )?;
        Ok(left.is_none_or(|left| left <= UNSOLVED * team.norm(&self.residual)))
    }

    /// The largest size of the correction, and its place.
    fn peak(&self) -> (f64, String) {
        let ranks = self.system.space_ranks();
        let size = |value: &f64| if value.is_nan() { f64::INFINITY } else { value.abs() };
        let largest = ranks.max(self.correction.iter().map(size).fold(0.0, f64::max));
        let own = self.correction.iter().position(|value| size(value) == largest);
        (
            largest,
            ranks.first(own.and_then(|node| self.system.place(node, 0.0))).unwrap_or_default(),
        )
    }

    /// Fails unless there is exactly one steady state, and warns where that is in doubt.
    fn check_unique(&mut self, guess: &[f64], level: Option<&Level>) -> Result<Option<String>> {
        if let Some(level) = level.filter(|level| level.most_loss * STAYS[0] < 1.0) {
            return Err(self.refusal(level.mean(&self.load).abs(), "from the box"));
        }
        // The noise reaches modes that change their sign, as those of a growing reaction do.
        (self.system.part().start..)
            .zip(&mut *self.residual)
            .for_each(|(node, value)| *value = 1.0 + 0.1 * noise(node));
        let is_solved = self.find_correction()?;
        let ((stay, place), diffuses) = (self.peak(), self.system.diffuses());
        let crossings = stay * self.system.time_grid().step() * self.system.crossing_rate();
        let [for_ever, long] = if diffuses { STAYS } else { STAYS_IN_A_FLOW };
        if stay < for_ever && crossings < MOST_CROSSINGS {
            let cause = if diffuses {
                "nothing should remove it at all"
            } else {
                "the streamlines close there"
            };
            let doubt = (stay > long).then(|| format!("a value near {place} stays {stay:.0} times as long as the slowest process takes; if {cause}, the grid alone decides this steady state, so compare it with that on other cells"));
            return Ok(doubt.or_else(|| (!is_solved).then(|| UNCHECKED.into())));
        }
        // After one correction, only the part of the load that nothing removes is left.
        self.find_residual(guess)?;
        self.find_correction()?;
        Err(self.refusal(self.peak().0 / stay, &format!("near {place}")))
    }

    /// The error for a trap at `place`, in which `u` grows at this rate.
    fn refusal(&self, rate: f64, place: &str) -> crate::Error {
        let (ranks, shares) =
            (self.system.space_ranks(), self.system.volume_shares().unwrap_or_default());
        let load =
            ranks.sum(self.load.iter().zip(shares).map(|(load, share)| load.abs() * share).sum());
        let growth = if load > 0.0 { rate / load } else { 0.0 };
        let trap = format!(
            "nothing removes u {place}, or too slowly to tell: no reaction, and no flow or diffusion to a wall that lets it out"
        );
        let remedy =
            "give a wall a value or a flux that depends on u, or add a reaction, or solve in time";
        Error::no_steady_state(match growth > NOTICEABLE_GROWTH {
            true => format!("there is no steady state, since the sources and fluxes do not cancel, and {trap}; {remedy}"),
            false => format!("there are many steady states, since {trap}, so its level is free; {remedy}"),
        }).into()
    }

    /// The norm of what `u` has beyond the middle of its range, or of all of it if that is less.
    fn variation(&mut self, u: &[f64]) -> f64 {
        let (team, [low, high]) = (self.system.chain().operator().team(), range_of(u));
        let middle = team.ranks.min(low).midpoint(team.ranks.max(high));
        self.correction.iter_mut().zip(u).for_each(|(out, value)| *out = value - middle);
        team.norm(&self.correction).min(team.norm(u))
    }
}

impl Search for Correction {
    fn solve(&mut self, u: &mut [f64], progress: &mut dyn FnMut(usize, f64)) -> Result<Outcome> {
        let (system, duration) = (self.system.clone(), self.system.time_grid().step());
        let team = system.chain().operator().team();
        let level = self.find_level()?;
        system.chain().add_load(0, &mut self.load)?;
        let warning =
            if system.grid().is_some() { self.check_unique(u, level.as_ref())? } else { None };
        let (first, mut before, mut stop) =
            (self.find_residual(u)?, f64::INFINITY, Stop::IterationLimit);
        let mut last = level.as_ref().map_or(Ok(first), |level| self.settle(u, level))?;
        let mut was_small = false;
        for count in 0..MOST_CORRECTIONS.min(self.rules.max_iterations) {
            let is_solved = self.find_correction()?;
            team.combine(u, 1.0, [(1.0, &self.correction[..])]);
            let (earlier, norm) = (last, self.find_residual(u)?);
            last = level.as_ref().map_or(Ok(norm), |level| self.settle(u, level))?;
            let (change, size, variation) =
                (team.norm(&self.correction), team.norm(u), self.variation(u));
            let error = if count > 0 {
                change * (change / before).clamp(FASTEST_CONTRACTION, 1.0)
            } else {
                change
            };
            let attainable =
                (ATTAINABLE[0] * variation * f64::from(self.rules.tolerance.is_none()))
                    .max(ATTAINABLE[1] * size);
            // The residual bounds the error. Where it cannot vouch for a small correction, the next one must.
            let allowed = (self.rules.tolerance() * variation).max(ROUNDING * size);
            let is_small = is_solved && error <= allowed;
            stop = match () {
                () if !(last.is_finite() && size.is_finite()) => Stop::NonFinite,
                () if last == 0.0 || is_small && (was_small || SOLVED * last <= allowed) => {
                    Stop::Converged
                }
                () if is_small || change < STALLED * before || last < FALLING * earlier => {
                    Stop::IterationLimit
                }
                () if !is_solved => Stop::Stalled,
                () if change <= attainable => Stop::Converged,
                () => Stop::Stagnated,
            };
            (before, was_small) = (change, is_small);
            if stop != Stop::IterationLimit {
                break;
            }
        }
        progress(1, if first > 0.0 { last / first } else { 0.0 });
        Ok(Outcome {
            warnings: warning.into_iter().collect(),
            slab_iterations: self.solver.iterations(),
            ..Outcome::new(stop, vec![first / duration, last / duration])
        })
    }
}

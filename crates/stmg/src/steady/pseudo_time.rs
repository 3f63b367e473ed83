//! The steady state `N(u) = 0` of a nonlinear or coupled problem, by backward Euler from the initial values:
//!
//! ```text
//! M (uⁿ − uⁿ⁻¹) / Δₙ + N(uⁿ) = 0.
//! ```
//!
//! The slabs grow, and shrink where one fails. Short ones follow the solution in time, so they choose among several
//! steady states, and long ones are Newton's method. This is pseudo-transient continuation: Kelley and Keyes (1998),
//! *Convergence Analysis of Pseudo-Transient Continuation*.
//!
//! A long slab is tried first, and is kept if it changes little. So a good guess also finds an unstable state. The
//! search ends once each unknown has [settled](super::settling).

use dgsem::internal::{Blend, Buffer, Rhs, Usage, noise, range_of, show_number};
use dgsem::{System, TimeGrid};

use super::Search;
use super::settling::{Settling, Step};
use crate::parallel::Interrupt;
use crate::settings::{DEFAULT_TOLERANCE, Rules};
use crate::stopping::ScaleCheck;
use crate::stopping::thresholds::SLAB_TOLERANCE_SHARE;
use crate::window::{Outcome, Setup};
use crate::{Error, Result, Serial, Stop};

/// The first slab, and the shortest and the longest, as multiples of the time of the slowest process.
const FIRST: f64 = 1e-3;
const LENGTHS: [f64; 2] = [1e-20, 1e25];
/// The long slab that is tried first, and the share by which it may change each unknown.
const NEAR_GUESS: [f64; 2] = [1e3, 0.2];
/// The factor by which slabs grow or shrink. Right after a failure, they grow by its root.
const GROWTH: f64 = 4.0;

pub(super) struct PseudoTime {
    system: System,
    rules: Rules,
    interrupt: Interrupt,
    check: ScaleCheck,
    /// Whether the guess is near a steady state, which may then be an unstable one.
    is_near: bool,
    load: Buffer,
    next: Buffer,
    residual: Buffer,
    /// The residual of values that are off by a rounding error.
    perturbed: Buffer,
    scratch: Buffer,
}

impl PseudoTime {
    pub(super) fn new(setup: &mut Setup) -> dgsem::Result<Self> {
        let (system, operator) = (setup.system, setup.system.chain().operator());
        setup.budget.reserve(operator.factor_bytes())?;
        let solver = operator.factor(usage(setup.rules))?;
        let [load, next, residual, perturbed] =
            [(); 4].map(|()| setup.budget.zeros(1, operator.size()));
        Ok(Self {
            scratch: setup
                .budget
                .zeros(1, solver.scratch_len().max(operator.residual_scratch_len())),
            check: ScaleCheck::new(system, setup.rules.tolerance, false, setup.budget),
            is_near: false,
            system: system.clone(),
            rules: setup.rules.clone(),
            interrupt: setup.interrupt.clone(),
            load,
            next,
            residual,
            perturbed,
        })
    }

    fn sizes(&self, values: &[f64]) -> Vec<f64> {
        self.check.sizes(values, &Serial).window
    }

    /// The size of each unknown beyond one of its values. Without a grid, that is all of it.
    fn variations(&mut self, u: &[f64]) -> Vec<f64> {
        let mut constants = u[..self.system.unknown_count()].to_vec();
        self.system.space_ranks().reduce(&mut constants, f64::max);
        let share = f64::from(self.system.grid().is_some());
        for ((out, value), constant) in
            self.perturbed.iter_mut().zip(u).zip(constants.iter().cycle())
        {
            *out = value - share * constant;
        }
        self.sizes(&self.perturbed)
    }

    /// Writes the end of a slab of this length from `u`, and counts its work. Returns the change of each unknown,
    /// unless the slab fails.
    fn advance(
        &mut self,
        u: &[f64],
        length: f64,
        outcome: &mut Outcome,
    ) -> dgsem::Result<Option<Vec<f64>>> {
        let length = length * self.system.time_grid().step();
        let system = self.system.on_slabs(TimeGrid::between(-length, 0.0, 1, 0)?);
        let mut operator = system.chain().operator().clone();
        if self.is_near {
            // The same slab as one of a coarse level, which may be longer than a growing solution allows.
            let halves = self.system.on_slabs(TimeGrid::between(-length, 0.0, 2, 0)?);
            operator = halves.chain().operator().stretched(2, operator.element().clone());
        }
        let solver = operator.factor(usage(&self.rules))?;
        self.load.fill(0.0);
        system.chain().add_load(0, &mut self.load)?;
        let solved = solver.solve(
            0,
            Rhs::dense(&self.load),
            Some(u),
            Blend::REPLACE,
            &mut self.next,
            &mut self.scratch,
        );
        outcome.slab_iterations += solver.iterations();
        outcome.newton_steps =
            [0, 1].map(|kind| outcome.newton_steps[kind] + solver.newton_steps()[kind]);
        match solved {
            Err(error) if error.is_bad_input() => return Err(error),
            Err(_) => return Ok(None),
            Ok(()) => system.chain().operator().team().combine(
                &mut self.perturbed,
                0.0,
                [(1.0, &*self.next), (-1.0, u)],
            ),
        }
        Ok(Some(self.sizes(&self.perturbed)))
    }

    /// The length of the first slab.
    fn first_length(&mut self, u: &[f64], outcome: &mut Outcome) -> dgsem::Result<f64> {
        let ([length, share], sizes) = (NEAR_GUESS, self.sizes(u));
        self.is_near = !sizes.contains(&0.0);
        let changes = if self.is_near { self.advance(u, length, outcome)? } else { None };
        self.is_near = changes.is_some_and(|changes| {
            changes.iter().zip(sizes).all(|(&change, size)| change <= share * size)
        });
        Ok(if self.is_near { length } else { FIRST })
    }

    /// The norm of `N(u)`, the size of each of its groups, and that of their round-off.
    fn residual_of(&mut self, u: &[f64]) -> dgsem::Result<(f64, [Vec<f64>; 2])> {
        let (chain, operator) = (self.system.chain(), self.system.chain().operator());
        self.load.fill(0.0);
        chain.add_load(0, &mut self.load)?;
        for ((row, out), value) in (self.system.part().start..).zip(&mut *self.next).zip(u) {
            *out = value * (1.0 + 2.0 * f64::EPSILON.copysign(noise(row)));
        }
        for (u, out) in [(u, &mut self.residual), (&self.next, &mut self.perturbed)] {
            operator.whole_residual(
                0,
                Some(Rhs::dense(&self.load)),
                None,
                u,
                out,
                &mut self.scratch,
            )?;
        }
        operator.team().combine(&mut self.perturbed, 1.0, [(-1.0, &*self.residual)]);
        let sizes = [&self.residual, &self.perturbed].map(|values| self.sizes(values));
        Ok((operator.team().norm(&self.residual) / self.system.time_grid().step(), sizes))
    }
}

/// A looser one would save few steps, and could end the search before a slow process shows.
fn tolerance(rules: &Rules) -> f64 {
    rules.tolerance().min(DEFAULT_TOLERANCE)
}

fn usage(rules: &Rules) -> Usage {
    Usage { solves: 1, tolerance: SLAB_TOLERANCE_SHARE * tolerance(rules), marches: true }
}

impl Search for PseudoTime {
    fn solve(&mut self, u: &mut [f64], progress: &mut dyn FnMut(usize, f64)) -> Result<Outcome> {
        let (ranks, unit) = (self.system.space_ranks().clone(), self.system.time_grid().step());
        let (first, [groups, _]) = self.residual_of(u)?;
        let mut unknowns = vec![Settling::default(); groups.len()];
        let mut outcome = Outcome::new(Stop::IterationLimit, vec![first; 2]);
        let (mut length, mut growth, mut time) = (self.first_length(u, &mut outcome)?, GROWTH, 0.0);
        for _ in 0..self.rules.max_iterations {
            if ranks.any(self.interrupt.is_set()) {
                return Err(Error::Interrupted);
            } else if !(LENGTHS[0]..=LENGTHS[1]).contains(&length) {
                outcome.stop = Stop::Stalled;
                break;
            }
            let Some(changes) = self.advance(u, length, &mut outcome)? else {
                (length, growth) = (length / GROWTH, GROWTH.sqrt());
                continue;
            };
            u.copy_from_slice(&self.next);
            let (norm, [residuals, round_off]) = self.residual_of(u)?;
            let (sizes, variations) = (self.sizes(u), self.variations(u));
            let (largest, mut has_settled) = (range_of(&sizes)[1], norm.is_finite());
            for (index, unknown) in unknowns.iter_mut().enumerate() {
                let step = Step {
                    size: sizes[index],
                    variation: variations[index].min(sizes[index]),
                    change: changes[index],
                    residual: residuals[index],
                    round_off: round_off[index],
                };
                has_settled &= unknown.has_settled(step, length, largest, tolerance(&self.rules));
            }
            outcome.residuals[1] = norm;
            if has_settled {
                outcome.stop = Stop::Converged;
                break;
            }
            (time, length, growth) = (time + length * unit, length * growth, GROWTH);
        }
        progress(1, if first > 0.0 { outcome.residuals[1] / first } else { 0.0 });
        if outcome.stop != Stop::Converged {
            let has_failed = length * unit < 1e-6 * time || time == 0.0;
            let time = show_number(format!("{time:.2e}").parse().unwrap_or(time));
            let course = match has_failed {
                true => "blows up or leaves the range of its formulas at about",
                false => "still changes at",
            };
            outcome.warnings.push(format!(
                "no steady state was found: followed in time, the solution {course} t = {time}; there may be none, so \
                 solve in time to see what happens, or start from other initial values"
            ));
        }
        Ok(outcome)
    }
}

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
//! It ends once each unknown has stopped changing, and its part of `N(u)` has fallen by the tolerance or to round-off.

use dgsem::internal::{Blend, Buffer, Rhs, Usage, noise, show_number};
use dgsem::{System, TimeGrid};

use super::Search;
use crate::parallel::Interrupt;
use crate::settings::Rules;
use crate::stopping::ScaleCheck;
use crate::stopping::thresholds::{ROUND_OFF_MARGIN, SLAB_TOLERANCE_SHARE};
use crate::window::{Outcome, Setup};
use crate::{Error, Result, Serial, Stop};

/// The first slab, and the shortest and the longest, as multiples of the time of the slowest process.
const FIRST: f64 = 1e-3;
const LENGTHS: [f64; 2] = [1e-20, 1e20];
/// The factor by which slabs grow or shrink. Right after a failure, they grow by its root.
const GROWTH: f64 = 4.0;

pub(super) struct PseudoTime {
    system: System,
    rules: Rules,
    interrupt: Interrupt,
    check: ScaleCheck,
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
            system: system.clone(),
            rules: setup.rules.clone(),
            interrupt: setup.interrupt.clone(),
            load,
            next,
            residual,
            perturbed,
        })
    }

    /// Writes the end of a slab of this length from `u`, and counts its work.
    fn advance(&mut self, u: &[f64], length: f64, outcome: &mut Outcome) -> dgsem::Result<()> {
        let system = self.system.on_slabs(TimeGrid::between(-length, 0.0, 1, 0)?);
        let solver = system.chain().operator().factor(usage(&self.rules))?;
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
        solved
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
        let sizes = [&self.residual, &self.perturbed]
            .map(|values| self.check.sizes(values, &Serial).window);
        Ok((operator.team().norm(&self.residual) / self.system.time_grid().step(), sizes))
    }
}

fn usage(rules: &Rules) -> Usage {
    Usage { solves: 1, tolerance: SLAB_TOLERANCE_SHARE * rules.tolerance(), marches: true }
}

impl Search for PseudoTime {
    fn solve(&mut self, u: &mut [f64], progress: &mut dyn FnMut(usize, f64)) -> Result<Outcome> {
        let (team, unit) =
            (self.system.chain().operator().team().clone(), self.system.time_grid().step());
        self.check.start_window(u, &Serial);
        let (first, [mut largest, _]) = self.residual_of(u)?;
        let mut outcome = Outcome::new(Stop::IterationLimit, vec![first; 2]);
        let (mut length, mut growth, mut time, mut has_failed) = (FIRST, GROWTH, 0.0, false);
        for _ in 0..self.rules.max_iterations {
            if team.ranks.any(self.interrupt.is_set()) {
                return Err(Error::Interrupted);
            } else if !(LENGTHS[0]..=LENGTHS[1]).contains(&length) {
                outcome.stop = Stop::Stalled;
                break;
            }
            match self.advance(u, length * unit, &mut outcome) {
                Err(error) if error.is_bad_input() => return Err(error.into()),
                solved => has_failed = solved.is_err(),
            }
            if has_failed {
                (length, growth) = (length / GROWTH, GROWTH.sqrt());
                continue;
            }
            team.combine(u, -1.0, [(1.0, &*self.next)]);
            let change = self.check.sizes(u, &Serial);
            u.copy_from_slice(&self.next);
            (time, length, growth) = (time + length * unit, length * growth, GROWTH);

            let (norm, [sizes, round_off]) = self.residual_of(u)?;
            largest.iter_mut().zip(&sizes).for_each(|(most, size)| *most = most.max(*size));
            let is_small = |group: usize| {
                sizes[group]
                    <= (self.rules.tolerance() * largest[group])
                        .max(ROUND_OFF_MARGIN * round_off[group])
            };
            outcome.residuals[1] = norm;
            self.check.measure(u, &Serial);
            let verdict = self.check.verdict(change).map(|(stop, _)| stop);
            if let Some(stop) =
                verdict.filter(|&stop| stop != Stop::Converged || (0..sizes.len()).all(is_small))
            {
                outcome.stop = stop;
                break;
            }
        }
        progress(1, if first > 0.0 { outcome.residuals[1] / first } else { 0.0 });
        if outcome.stop != Stop::Converged {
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

//! Newton's method over a window, around a linear method. With `F(u) = 0` the equations of all its slabs,
//!
//! ```text
//! F'(u) δ = −F(u),     u ← u + λ δ.
//! ```
//!
//! The first iterate is constant in time. The linear method finds `δ` to three digits, in a norm that divides each
//! unknown by its [scale](crate::stopping::ScaleCheck). `λ` is halved from 1 until the [defect](Equations::defect) falls
//! in that norm.
//! See Dembo, Eisenstat and Steihaug (1982), *Inexact Newton Methods*, <https://doi.org/10.1137/0719025>.
//!
//! The equations may have roots that marching would never reach, such as one beyond a blow-up. So in the end each
//! slab is solved once more by itself, from the trace before it, and must come out the same.

mod iterate;
mod step;

use std::ops::Range;

use dgsem::Error;
use dgsem::internal::{Buffer, Iterate, Trajectory};

use crate::iteration::{Iteration, Weights};
use crate::parallel::{Parallel, Partition, Workers, move_values};
use crate::settings::Rules;
use crate::stopping::{ScaleCheck, Sizes};

use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Result, Stop};
use iterate::Equations;
use step::LinearStep;

/// Beyond these, a shorter window is cheaper.
const MOST_STEPS: usize = 30;
const MOST_HALVINGS: i32 = 6;
/// A step is of no use if it leaves more than this share of its linear residual.
const UNSOLVED: f64 = 0.5;
/// A step below this share of the scales is taken whole, since round-off may hide that the defect falls.
const SMALL_STEP: f64 = 1e-3;
/// The error is taken to fall less than the defect, by this factor.
const ERROR_PER_DEFECT: f64 = 10.0;

pub(crate) struct Newton<I> {
    linear: LinearStep<I>,
    equations: Equations,
    check: ScaleCheck,
    workers: Workers,
    system: dgsem::System,
    max_iterations: usize,
    /// The first slab of the latest window.
    first: usize,
}

/// The sum of the sizes, each with the weight of its group.
fn weighted(sizes: &Sizes, weights: &[f64]) -> f64 {
    sizes.window.iter().zip(weights).map(|(size, weight)| size * weight).sum()
}

impl<I: Iteration> Newton<I> {
    pub(crate) fn boxed(
        setup: &mut Setup,
        method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
    ) -> dgsem::Result<Box<dyn WindowSolver>> {
        let (system, trajectory) =
            (setup.system, Trajectory::new(setup.system.time_grid().clone(), Iterate::default()));
        let linearised = system.linearised(trajectory.clone()).ok_or_else(|| {
            let expected = "march, or mgrit without GMRES and the circulant method, since the problem gives only its steps";
            Error::invalid("method", "one that needs a Jacobian", expected)
        })?;
        let inner = &mut Setup {
            system: &linearised,
            rules: &Rules { in_newton: true, ..setup.rules.clone() },
            storage: Storage::AllSlabs,
            budget: setup.budget,
            ..*setup
        };
        let method = method(inner)?;
        let (slabs, linear) = (method.slabs(), LinearStep::new(inner, method));
        let (holds_end, count) = (slabs.next().is_none(), slabs.local().len());
        let equations = Equations::new(setup, (linearised.chain(), trajectory), slabs)?;
        let memory = linear.method.worker_memory().max(equations.worker_memory());
        Ok(Box::new(Self {
            check: ScaleCheck::new(system, setup.rules.tolerance, holds_end, setup.budget),
            workers: Workers::new(count, memory, setup.interrupt, setup.budget)?,
            system: system.clone(),
            max_iterations: setup.rules.max_iterations,
            first: 0,
            linear,
            equations,
        }))
    }

    /// Adds as much of the step as brings the weighted defect below `before`. Returns that share, the norm of the
    /// new residual and the weighted defect, unless no share will do.
    fn search_line(
        &mut self,
        ranks: &dyn Communicator,
        weights: &[f64],
        before: f64,
    ) -> Result<Option<[f64; 3]>> {
        let (parallel, step) = (
            &mut Parallel { ranks, workers: &mut self.workers },
            &**self.linear.method.all_slabs(),
        );
        for share in (0..=MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings)) {
            let norm = self.equations.evaluate(parallel, Some((share, step)))?;
            if !norm.is_finite() {
                continue;
            }
            let defect =
                weighted(&self.check.sizes(self.equations.defect(parallel)?, ranks), weights);
            if defect < (1.0 - share / 100.0) * before {
                self.equations.take_step(parallel, (share, step));
                return Ok(Some([share, norm, defect]));
            }
        }
        Ok(None)
    }

    /// Takes steps, and writes their history to the `outcome`. Returns why it has stopped, and whether the end state
    /// is unresolved.
    fn iterate(
        &mut self,
        slabs: Range<usize>,
        outcome: &mut Outcome,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Stop, bool)> {
        let (norms, steps) = (&mut outcome.residuals, &mut outcome.newton_steps[0]);
        let mut norm =
            self.equations.evaluate(&mut Parallel { ranks, workers: &mut self.workers }, None)?;
        norms.push(norm);
        self.check.measure(&self.equations.trajectory.read().values, ranks);

        let mut earlier_step: Option<Sizes> = None;
        loop {
            let left = self.max_iterations.saturating_sub(norms.len() - 1);
            match () {
                () if !norm.is_finite() => return Ok((Stop::NonFinite, false)),
                () if norm == 0.0 => return Ok((Stop::Converged, false)),
                () if left == 0 => return Ok((Stop::IterationLimit, false)),
                () if *steps == MOST_STEPS => return Ok((Stop::Stalled, false)),
                () => *steps += 1,
            }
            self.equations.share_samples(slabs.clone(), ranks);
            let parallel = &mut Parallel { ranks, workers: &mut self.workers };
            // Before the first step, the defect stands in for the change.
            let defect = self.check.sizes(self.equations.defect(parallel)?, ranks);
            let inner = Weights {
                factors: &self.check.weights(&defect.window),
                ranks: self.system.space_ranks(),
            };
            let shares = self.linear.solve(parallel, slabs.clone(), inner, left)?;
            let Some(&share_left) = shares.last() else { return Ok((Stop::Converged, false)) };
            norms.extend(shares.iter().map(|share| share * norm));
            let step = self.check.sizes(self.linear.method.all_slabs(), ranks);
            if !step.is_finite() || share_left > UNSOLVED && shares.len() < left {
                return Ok((Stop::Stalled, false));
            }

            let weights = self.check.weights(&step.window);
            let (length, before) = (weighted(&step, &weights), weighted(&defect, &weights));
            let is_small = length <= SMALL_STEP * weights.len() as f64;
            let Some([share, new_norm, after]) =
                self.search_line(ranks, &weights, if is_small { f64::INFINITY } else { before })?
            else {
                return Ok((
                    if shares.len() < left { Stop::Stalled } else { Stop::IterationLimit },
                    false,
                ));
            };
            norm = new_norm;
            let iterations = norms.len() - 1;
            norms[iterations] = norm;
            progress(iterations, norm / norms[0]);

            // The next step is what the defect suggests, and no less than quadratic convergence leaves.
            let quadratic = earlier_step.replace(step.clone()).filter(|_| share == 1.0);
            let quadratic =
                quadratic.map_or(1.0, |earlier| (length / weighted(&earlier, &weights)).powi(2));
            let rate = (ERROR_PER_DEFECT * after / before).max(quadratic);
            self.check.measure(&self.equations.trajectory.read().values, ranks);
            if let Some(verdict) = self.check.verdict(step.times(rate.min(1.0))) {
                return Ok(verdict);
            }
        }
    }
}

impl<I: Iteration> WindowSolver for Newton<I> {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        self.first = window.slabs.start;
        self.check.start_window(window.state, ranks);
        let guess = window.start.map(|_| &**self.linear.method.all_slabs());
        self.equations.start_window(self.first, self.check.start(), guess);
        let mut outcome =
            Outcome { newton_steps: [0, 1], ..Outcome::new(Stop::Converged, Vec::new()) };
        (outcome.stop, outcome.unresolved) =
            self.iterate(window.slabs, &mut outcome, ranks, progress)?;
        outcome.omega = self.omega();

        let (slabs, values) = (self.linear.method.slabs(), self.linear.method.all_slabs());
        if outcome.stop == Stop::Converged {
            self.equations.compare_with_marching(
                &mut Parallel { ranks, workers: &mut self.workers },
                values,
            )?;
            if !self.check.is_same_root(&self.check.sizes(values, ranks)) {
                outcome.stop = Stop::Diverged;
            }
        }
        if !outcome.stop.is_breakdown() {
            values.copy_from_slice(&self.equations.trajectory.read().values);
            if slabs.local().contains(&(slabs.total() - 1)) {
                window.state.copy_from_slice(&values[values.len() - window.state.len()..]);
            }
            move_values(ranks, slabs.owner(slabs.total() - 1), 0, window.state);
        }
        Ok(outcome)
    }

    fn owner(&self, slab: usize) -> usize {
        self.linear.method.slabs().owner(slab - self.first)
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        let iterate = self.equations.trajectory.read();
        frame.interpolate(|slab, out| {
            out.copy_from_slice(
                &iterate.values[(slab - iterate.slabs.start) * out.len()..][..out.len()],
            );
            Ok(())
        })
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.linear.method.slabs(), self.linear.method.all_slabs())
    }

    fn levels(&self) -> Vec<LevelSize> {
        self.linear.method.levels()
    }

    fn omega(&self) -> Option<f64> {
        self.linear.method.omega()
    }
}

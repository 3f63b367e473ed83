//! One step of Newton's method: a linear method from zero, until the weighted residual has fallen enough.

use dgsem::internal::Buffer;
use std::ops::Range;

use crate::iteration::{Gmres, Iteration, Weights};
use crate::parallel::Parallel;
use crate::stopping::Monitor;
use crate::stopping::thresholds::PLATEAU_ITERATIONS;
use crate::window::{Setup, Window};
use crate::{Result, Stop};

/// The share of its residual that a step leaves.
pub(super) const FORCING: f64 = 1e-3;
/// GMRES gets at most so many iterations for a step, since a shorter window is then cheaper.
const MOST_GMRES_ITERATIONS: usize = 60;

pub(super) struct LinearStep<I> {
    pub method: I,
    gmres: Option<Gmres>,
    /// The start of a step, which is zero.
    state: Buffer,
    residual: Buffer,
    /// Room for a norm of each slab.
    norms: Buffer,
}

impl<I: Iteration> LinearStep<I> {
    pub(super) fn new(setup: &mut Setup, method: I) -> Self {
        let [items, len] = method.vector_shape();
        Self {
            gmres: Gmres::around(&method, setup.rules, setup.budget),
            state: setup.budget.zeros(1, setup.system.space_dofs()),
            residual: setup.budget.zeros(items, len),
            norms: setup.budget.zeros(setup.slabs, 1),
            method,
        }
    }

    fn residual_norm(&mut self, parallel: &mut Parallel, weights: Weights) -> Result<f64> {
        self.method.store_residual(parallel, &mut self.residual);
        parallel.check()?;
        Ok(parallel.sum(&[weights.dot(&self.residual, &self.residual)]).sqrt())
    }

    /// Writes the step to the method's slabs, in at most `limit` iterations. Returns the share of the residual that
    /// each has left.
    pub(super) fn solve(
        &mut self,
        parallel: &mut Parallel,
        slabs: Range<usize>,
        weights: Weights,
        limit: usize,
    ) -> Result<Vec<f64>> {
        let count = slabs.len();
        let window = Window { slabs, state: &mut self.state, wanted: &[], start: None };
        self.method.begin(parallel, &window, &mut self.norms);
        let first = self.residual_norm(parallel, weights)?;
        let limit = if self.gmres.is_some() { limit.min(MOST_GMRES_ITERATIONS) } else { limit };
        let mut monitor = Monitor::new(first, first, FORCING, limit, PLATEAU_ITERATIONS);
        loop {
            let verdict = monitor.verdict(false, self.method.exact_after(count), || 0.0);
            let failed = matches!(verdict, Some(Stop::Diverged | Stop::Stalled));
            if (verdict.is_none() || failed)
                && !monitor.is_at_limit()
                && self.method.adapt(&monitor.residuals, monitor.target, failed)
            {
                monitor.reset();
            } else if verdict.is_some() {
                break;
            }
            match self.gmres.as_mut().filter(|_| !self.method.starts_nested()) {
                Some(gmres) => gmres.run(&mut self.method, Some(weights), parallel, |estimate| {
                    monitor.residuals.push(estimate);
                    estimate > monitor.target && !monitor.is_at_limit()
                }),
                None => {
                    self.method.iterate_once(parallel);
                    monitor.residuals.push(f64::INFINITY);
                }
            }
            // GMRES's estimate will do, since Newton's method finds the true residual next.
            if monitor.latest() > monitor.target {
                self.method.residual_norms(parallel, &mut self.norms);
                let latest = monitor.iterations();
                monitor.residuals[latest] = self.residual_norm(parallel, weights)?;
            }
        }
        self.method.fill_all_slabs(parallel);
        parallel.check()?;
        Ok(monitor.residuals[1..].iter().map(|residual| residual / first).collect())
    }
}

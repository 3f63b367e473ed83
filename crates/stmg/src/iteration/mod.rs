//! The driver of every iterative method: `u ← u + B (b − L u)`, where `B` is one cycle from zero,
//! or GMRES with `B` as its preconditioner.

mod convergence;
mod interface;
mod krylov;

use dgsem::internal::{Buffer, norm};

use crate::parallel::{Parallel, Partition, Workers};
use crate::settings::Rules;
use crate::stopping::thresholds::{GMRES_EXTRA_REDUCTION, PLATEAU_ITERATIONS, PLATEAU_RESTARTS};
use crate::stopping::{EndState, Monitor};
use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Result};
pub(crate) use interface::{ExactSlabs, Iteration};
pub(crate) use krylov::{Gmres, Weights};

/// An [`Iteration`] with its threads and its stopping tests.
pub(crate) struct IterativeSolver<I> {
    pub method: I,
    pub workers: Workers,
    rules: Rules,
    storage: Storage,
    gmres: Option<Gmres>,
    end: EndState,
    /// Whether `end` has the state of the present iterate.
    end_is_current: bool,
    /// The first slab of the latest window.
    first: usize,
    /// The norms of each slab's data, and of its residual or its defect.
    data: Buffer,
    residuals: Buffer,
    /// For the componentwise test, the sum of `|r|` over time for each unknown.
    rows: Buffer,
}

impl<I: Iteration> IterativeSolver<I> {
    pub(crate) fn new(
        setup: &mut Setup,
        method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
    ) -> dgsem::Result<Self> {
        let method = method(setup)?;
        let Setup { system, rules, slabs, storage, interrupt, budget, .. } = setup;

        let componentwise = system.grid().is_none();
        Ok(Self {
            gmres: Gmres::around(&method, rules, budget),
            end: EndState::new(system, componentwise, rules.tolerance(), budget),
            data: budget.zeros(*slabs, 1),
            residuals: budget.zeros(*slabs, 1),
            rows: budget.zeros(usize::from(componentwise), system.space_dofs()),
            workers: Workers::new(
                method.vector_shape()[0],
                method.worker_memory(),
                interrupt,
                budget,
            )?,
            rules: (*rules).clone(),
            storage: *storage,
            first: 0,
            end_is_current: false,
            method,
        })
    }

    pub(crate) fn boxed(
        setup: &mut Setup,
        method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
    ) -> dgsem::Result<Box<dyn WindowSolver>> {
        Ok(Box::new(Self::new(setup, method)?))
    }

    /// Takes up a window, and returns the norm of its data.
    pub(crate) fn begin(&mut self, window: &Window, ranks: &dyn Communicator) -> Result<f64> {
        let parallel = &mut Parallel { ranks, workers: &mut self.workers };
        self.first = window.slabs.start;
        self.end.start_window();
        self.end_is_current = false;
        self.data.fill(0.0);
        self.method.begin(parallel, window, &mut self.data);
        parallel.check()?;
        ranks.sum(&mut self.data);
        Ok(norm(Default::default(), &self.data))
    }

    pub(crate) fn residual_norm(&mut self, ranks: &dyn Communicator) -> Result<f64> {
        self.norm_of(I::residual_norms, ranks)
    }

    /// The norm over all slabs of what `write` gives for each, which stays in `residuals`.
    fn norm_of(
        &mut self,
        write: fn(&mut I, &mut Parallel, &mut [f64]),
        ranks: &dyn Communicator,
    ) -> Result<f64> {
        let parallel = &mut Parallel { ranks, workers: &mut self.workers };
        self.residuals.fill(0.0);
        write(&mut self.method, parallel, &mut self.residuals);
        parallel.check()?;
        ranks.sum(&mut self.residuals);
        Ok(norm(Default::default(), &self.residuals))
    }

    /// One iteration, or those of GMRES up to its next restart.
    fn step(
        &mut self,
        monitor: &mut Monitor,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<()> {
        let (parallel, before) =
            (&mut Parallel { ranks, workers: &mut self.workers }, monitor.iterations());
        match self.gmres.as_mut().filter(|_| !self.method.starts_nested()) {
            None => {
                self.method.iterate_once(parallel);
                monitor.residuals.push(f64::NAN);
            }
            Some(gmres) => {
                let target = if monitor.latest() > monitor.target {
                    monitor.target
                } else {
                    GMRES_EXTRA_REDUCTION * monitor.latest()
                };
                gmres.run(&mut self.method, None, parallel, |estimate| {
                    if monitor.iterations() > before {
                        progress(monitor.iterations(), monitor.latest() / monitor.residuals[0]);
                    }
                    monitor.residuals.push(estimate);
                    estimate > target && !monitor.is_at_limit()
                });
            }
        }
        // The latest entry is always the true residual.
        let (latest, residual) = (monitor.iterations(), self.residual_norm(ranks)?);
        monitor.residuals[latest] = residual;
        progress(latest, residual / monitor.residuals[0]);
        self.end_is_current = false;
        if self.end.needs_every_iterate() {
            self.record_end_state(ranks);
        }
        Ok(())
    }

    fn record_end_state(&mut self, ranks: &dyn Communicator) {
        if !std::mem::replace(&mut self.end_is_current, true) {
            self.method
                .end_state(&mut Parallel { ranks, workers: &mut self.workers }, self.end.record());
        }
    }
}

impl<I: Iteration> WindowSolver for IterativeSolver<I> {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        let data = self.begin(&window, ranks)?;
        let plateau_length =
            if self.gmres.is_some() { PLATEAU_RESTARTS } else { PLATEAU_ITERATIONS };
        let first = window.start.unwrap_or(data);
        let mut monitor = Monitor::new(
            first,
            data,
            self.rules.tolerance(),
            self.rules.max_iterations,
            plateau_length,
        );
        let (stop, unresolved) = self.iterate(&window, data, &mut monitor, ranks, progress)?;
        let (iterations, exact) = (monitor.iterations(), self.method.exact_slabs());
        self.record_end_state(ranks);
        if ranks.rank() == 0 {
            window.state.copy_from_slice(self.end.latest());
        }
        if self.storage == Storage::AllSlabs && iterations > 0 {
            self.method.fill_all_slabs(&mut Parallel { ranks, workers: &mut self.workers });
        }
        Parallel { ranks, workers: &mut self.workers }.check()?;
        Ok(Outcome {
            exhausted: iterations > 0
                && iterations.saturating_mul(exact.per_iteration) + exact.at_start
                    >= window.slabs.len(),
            omega: self.method.omega(),
            unresolved,
            ..Outcome::new(stop, monitor.residuals)
        })
    }

    fn owner(&self, slab: usize) -> usize {
        self.method.slabs().owner(slab - self.first)
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        frame.interpolate(|slab, out| {
            self.method.copy_slab(&mut self.workers, slab - self.first, out);
            self.workers.outcome()
        })
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.method.slabs(), self.method.all_slabs())
    }

    fn levels(&self) -> Vec<LevelSize> {
        self.method.levels()
    }

    fn omega(&self) -> Option<f64> {
        self.method.omega()
    }
}

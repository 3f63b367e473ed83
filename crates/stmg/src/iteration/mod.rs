//! The loop that drives every iterative method until a window is solved.

mod interface;
mod krylov;

use dgsem::internal::{Buffer, norm};

use crate::parallel::{Parallel, Partition, Workers};
use crate::settings::{DEFAULT_RESTART, Rules};
use crate::stopping::{EndState, Monitor, ROUND_OFF_MARGIN, slab_excess};
use crate::window::{Keep, LevelSize, Outcome, Setup, Window, WindowSolver};
use crate::{Communicator, Result, Stop};
pub(crate) use interface::{Iteration, Reach};
use krylov::Gmres;

const UNRESOLVED: &str = "the end state, or a part of it, is not resolved: it is smaller than the \
    error that the iteration leaves; solve by marching if it matters";
/// What GMRES is to gain each time that it goes on beyond the tolerance.
const FURTHER: f64 = 1e-2;

pub(crate) struct Iterated<I> {
    pub method: I,
    pub workers: Workers,
    rules: Rules,
    keep: Keep,
    gmres: Option<Gmres>,
    end: EndState,
    /// Whether `end` has the state of the present iterate.
    end_is_current: bool,
    /// The first slab of the latest window.
    first: usize,
    /// The norms of each slab's data and residual.
    data: Buffer,
    residuals: Buffer,
    rows: Buffer,
}

/// What a closer look finds once the residual as a whole has met the tolerance.
enum Finding {
    Resolved,
    /// A slab has more residual than the data up to it allow.
    Slab,
    /// The end state's error may be above what passes by this factor.
    EndState(f64),
}

impl<I: Iteration> Iterated<I> {
    pub(crate) fn new(
        setup: &mut Setup,
        method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
    ) -> dgsem::Result<Self> {
        let method = method(setup)?;
        let Setup { system, rules, slabs, keep, interrupt, budget, .. } = setup;
        let restart = rules.restart.or(method.needs_gmres().then_some(DEFAULT_RESTART));
        let by_unknown = system.grid().is_none();
        Ok(Self {
            gmres: restart.map(|restart| Gmres::new(&method, restart, budget)),
            end: EndState::new(system.chain(), by_unknown, rules.tolerance(), budget),
            data: budget.zeros(*slabs, 1),
            residuals: budget.zeros(*slabs, 1),
            rows: budget.zeros(usize::from(by_unknown), system.space_dofs()),
            workers: Workers::new(
                method.vector_shape()[0],
                method.worker_memory(),
                interrupt,
                budget,
            )?,
            rules: (*rules).clone(),
            keep: *keep,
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
        let parallel = &mut Parallel { ranks, workers: &mut self.workers };
        self.residuals.fill(0.0);
        self.method.residual_norms(parallel, &mut self.residuals);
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
        match self.gmres.as_mut().filter(|_| !self.method.has_own_start()) {
            None => {
                self.method.improve(parallel);
                monitor.residuals.push(f64::NAN);
            }
            Some(gmres) => {
                let target = if monitor.latest() > monitor.target {
                    monitor.target
                } else {
                    FURTHER * monitor.latest()
                };
                gmres.run(&mut self.method, parallel, |estimate| {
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
        if self.end.follows_changes() {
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

    /// `rate` is the factor by which the latest step reduced the residual.
    fn look_closer(
        &mut self,
        window: &Window,
        [residual, data, rate]: [f64; 3],
        ranks: &dyn Communicator,
    ) -> Result<Finding> {
        if slab_excess(&self.residuals, &self.data, data, self.rules.tolerance()) > 1.0 {
            return Ok(Finding::Slab);
        }
        self.record_end_state(ranks);
        let (parallel, mut excess) = (&mut Parallel { ranks, workers: &mut self.workers }, [0.0]);
        if self.end.by_unknown() {
            self.rows.fill(0.0);
            self.method.add_row_residuals(parallel, &mut self.rows);
            ranks.sum(&mut self.rows);
        }
        if ranks.rank() == 0 {
            parallel.workers.alone(|_| {
                self.end
                    .excess(&window.slabs, window.state, residual, &self.rows, rate)
                    .map(|found| excess[0] = found)
            });
        }
        parallel.check()?;
        ranks.sum(&mut excess);
        Ok(if excess[0] <= 1.0 { Finding::Resolved } else { Finding::EndState(excess[0]) })
    }

    fn round_off(&mut self, ranks: &dyn Communicator) -> f64 {
        self.method.round_off(&mut Parallel { ranks, workers: &mut self.workers })
    }

    /// Returns the ending, and whether the end state is unresolved.
    fn iterate(
        &mut self,
        window: &Window,
        data: f64,
        monitor: &mut Monitor,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Stop, bool)> {
        let (mut rate, mut looks) = (1.0, 0);
        loop {
            let (idle, latest) = (monitor.is_idle(), monitor.latest());
            let speed = self.method.reach().per_iteration as f64
                * self.method.omega().unwrap_or(1.0).min(1.0);
            let front = (window.slabs.len() as f64 / speed) as usize;
            match monitor.verdict(idle, front, || self.round_off(ranks)) {
                // With no data, the residual of the start is all that there is to judge by.
                Some(Stop::Converged) if data == 0.0 => return Ok((Stop::Converged, false)),
                // A start that meets the tolerance takes one iteration, which shows how good it is.
                Some(Stop::Converged) if monitor.iterations() == 0 => {}
                Some(Stop::Converged) => {
                    looks += 1;
                    let can_gain = latest / (f64::EPSILON * data);
                    match self.look_closer(window, [latest, data, rate], ranks)? {
                        Finding::Resolved => return Ok((Stop::Converged, false)),
                        Finding::Slab
                            if idle && latest > ROUND_OFF_MARGIN * self.round_off(ranks) =>
                        {
                            return Ok((Stop::Stalled, false));
                        }
                        _ if idle || monitor.is_at_limit() => return Ok((Stop::Converged, true)),
                        // The first look may just lack a change to compare with.
                        Finding::EndState(excess) if looks > 1 && excess > can_gain => {
                            return Ok((Stop::Converged, true));
                        }
                        _ => {}
                    }
                }
                verdict => {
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
}

impl<I: Iteration> WindowSolver for Iterated<I> {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        let (data, patience) =
            (self.begin(&window, ranks)?, if self.gmres.is_some() { 1 } else { 4 });
        let first = window.start.unwrap_or(data);
        let mut monitor =
            Monitor::new(first, data, self.rules.tolerance(), self.rules.max_iterations, patience);
        let (stop, unresolved) = self.iterate(&window, data, &mut monitor, ranks, progress)?;
        let (iterations, reach) = (monitor.iterations(), self.method.reach());
        self.record_end_state(ranks);
        if ranks.rank() == 0 {
            window.state.copy_from_slice(self.end.latest());
        }
        if self.keep == Keep::All && iterations > 0 {
            self.method.fill_whole(&mut self.workers);
        }
        Parallel { ranks, workers: &mut self.workers }.check()?;
        Ok(Outcome {
            exhausted: iterations > 0
                && iterations.saturating_mul(reach.per_iteration) + reach.at_start
                    >= window.slabs.len(),
            omega: self.method.omega(),
            warnings: unresolved.then(|| UNRESOLVED.to_owned()).into_iter().collect(),
            ..Outcome::new(stop, monitor.residuals)
        })
    }

    fn owner(&self, slab: usize) -> usize {
        self.method.slabs().owner(slab - self.first)
    }

    fn copy_slab(&mut self, slab: usize, out: &mut [f64]) -> Result<()> {
        self.method.copy_slab(&mut self.workers, slab - self.first, out);
        self.workers.outcome()
    }

    fn whole(&mut self) -> (Partition, &mut Buffer) {
        (self.method.slabs(), self.method.whole())
    }

    fn levels(&self) -> Vec<LevelSize> {
        self.method.levels()
    }

    fn omega(&self) -> Option<f64> {
        self.method.omega()
    }
}

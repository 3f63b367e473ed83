//! Single steps of a method, for benchmarks and for measuring its rate.

use dgsem::System;
use dgsem::internal::Budget;

use crate::circulant::{self, CirculantSolver};
use crate::iteration::{Iteration, IterativeSolver};
use crate::multigrid::Hierarchy;
use crate::parallel::{Interrupt, Parallel};
use crate::settings::Rules;
use crate::traces::Traces;
use crate::window::{Setup, Storage, Window};
use crate::{Circulant, Method, Multigrid, Result, Serial};

/// A method that has taken up all slabs as one window, in one process.
pub(crate) fn one_window<I: Iteration>(
    system: &System,
    settings: Method,
    method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
) -> Result<IterativeSolver<I>> {
    let (rules, slabs, budget) =
        (&Rules::new(settings), system.time_grid().slabs(), &mut Budget::new(1));
    rules.check()?;
    if system.is_nonlinear() {
        return Err(dgsem::Error::invalid(
            "the problem",
            "nonlinear",
            "linear to have a rate of convergence",
        )
        .into());
    }
    let mut state = budget.zeros(1, system.space_dofs());
    let (threads, interrupt) = (rayon::current_num_threads(), &Interrupt::default());
    let mut method = IterativeSolver::new(
        &mut Setup {
            system,
            rules,
            slabs,
            storage: Storage::EndState,
            ranks: &Serial,
            threads,
            interrupt,
            budget,
        },
        method,
    )?;
    system.chain().initial(&mut state)?;
    method
        .begin(&Window { slabs: 0..slabs, state: &mut state, wanted: &[], start: None }, &Serial)?;
    Ok(method)
}

pub(crate) fn with_workers<I>(
    method: &mut IterativeSolver<I>,
    work: impl FnOnce(&mut I, &mut Parallel),
) {
    work(&mut method.method, &mut Parallel { ranks: &Serial, workers: &mut method.workers });
}

/// A method set up on a system, after one iteration, so that all its memory is resident.
pub struct Probe(Probed);

enum Probed {
    Multigrid(Box<IterativeSolver<Hierarchy>>),
    Circulant(Box<IterativeSolver<Traces<CirculantSolver>>>),
}

impl Probe {
    /// Sets up multigrid.
    pub fn multigrid(system: &System, settings: &Multigrid) -> Result<Self> {
        let set_up =
            |setup: &mut Setup| Hierarchy::new(setup, settings, settings.depth(setup.slabs)?);
        Self(Probed::Multigrid(Box::new(one_window(system, settings.clone().into(), set_up)?)))
            .warmed()
    }

    /// Sets up the circulant method.
    pub fn circulant(system: &System, settings: Circulant) -> Result<Self> {
        let set_up = |setup: &mut Setup| circulant::set_up(setup, settings);
        Self(Probed::Circulant(Box::new(one_window(system, settings.into(), set_up)?))).warmed()
    }

    fn warmed(mut self) -> Result<Self> {
        self.cycle().map(|_| self)
    }

    /// One iteration with its residual norm.
    pub fn cycle(&mut self) -> Result<f64> {
        match &mut self.0 {
            Probed::Multigrid(method) => with_workers(method, Iteration::iterate_once),
            Probed::Circulant(method) => with_workers(method, Iteration::iterate_once),
        }
        self.residual_norm()
    }

    /// One application of the operator.
    pub fn residual_norm(&mut self) -> Result<f64> {
        match &mut self.0 {
            Probed::Multigrid(method) => method.residual_norm(&Serial),
            Probed::Circulant(method) => method.residual_norm(&Serial),
        }
    }

    /// One smoothing step, if the method has a smoother.
    pub fn smooth(&mut self) {
        if let Probed::Multigrid(method) = &mut self.0 {
            with_workers(method, Hierarchy::smooth);
        }
    }

    /// The restriction of the residual and a prolongation, if the method has a coarser level.
    pub fn transfer(&mut self) {
        if let Probed::Multigrid(method) = &mut self.0 {
            with_workers(method, Hierarchy::transfer);
        }
    }
}

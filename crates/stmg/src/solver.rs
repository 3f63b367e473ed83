//! Running a method until it has an answer.

use std::time::Instant;

use dgsem::internal::Storage;
use dgsem::{System, limits};

use crate::communicator::agree;
use crate::gmres::Gmres;
use crate::hierarchy::{Guess, Hierarchy};
use crate::monitor::{Monitor, ROUND_OFF_MARGIN};
use crate::{Communicator, Method, Result, Serial, Solution, Stop, damping};

type StartValues<'a> = dyn Fn(usize, usize, &mut [f64]) + Sync + 'a;

#[derive(Clone, Copy)]
enum Start<'a> {
    Zero,
    Nested,
    Vector(&'a [f64]),
    Function(&'a StartValues<'a>),
}

/// A method, with its start and its stopping rule.
#[derive(Clone)]
#[must_use]
pub struct Solver<'a> {
    method: Method,
    tolerance: Option<f64>,
    max_iterations: usize,
    start: Start<'a>,
    restart: Option<usize>,
    ranks: &'a dyn Communicator,
    progress: Option<&'a dyn Fn(usize, f64)>,
}

impl<'a> Solver<'a> {
    /// Solves from zero to a tolerance of 1e-10, in at most 500 iterations.
    ///
    /// Marching is a direct solve. Unless a tolerance is set, it also counts as converged where
    /// round-off in a stiff system leaves more than that, up to 1e-6.
    pub fn new(method: impl Into<Method>) -> Self {
        Self {
            method: method.into(),
            tolerance: None,
            max_iterations: 500,
            start: Start::Zero,
            restart: None,
            ranks: &Serial,
            progress: None,
        }
    }

    /// Sets the residual to reach, relative to the first: above 0 and below 1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets the most iterations.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Starts with nested iteration. That pass counts as the first iteration, so the tolerance
    /// stays relative to the residual of zero.
    pub fn nested(self) -> Self {
        Self { start: Start::Nested, ..self }
    }

    /// Starts from a whole solution, in the order of [`Solution::to_vector`].
    pub fn start_from(self, values: &'a [f64]) -> Self {
        Self { start: Start::Vector(values), ..self }
    }

    /// Starts from the spatial vectors that `fill(slab, time node, values)` writes.
    /// Each rank asks for its own slabs only.
    pub fn start_with(self, fill: &'a (dyn Fn(usize, usize, &mut [f64]) + Sync)) -> Self {
        Self { start: Start::Function(fill), ..self }
    }

    /// Wraps the method in GMRES, restarted after `restart` iterations (1 to 1000).
    /// Each of them adds a vector, 8 bytes per unknown.
    pub fn gmres(self, restart: usize) -> Self {
        Self { restart: Some(restart), ..self }
    }

    /// Spreads the slabs over these ranks. All of them must then solve the same problem.
    pub fn communicator(self, ranks: &'a dyn Communicator) -> Self {
        Self { ranks, ..self }
    }

    /// Calls `progress(iteration, residual relative to the first)` after each iteration.
    pub fn on_iteration(self, progress: &'a dyn Fn(usize, f64)) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Solves the system. Bad input is an error, but failing to converge is not: ask
    /// [`Solution::stop`].
    pub fn solve(&self, system: &System) -> Result<Solution> {
        let clock = Instant::now();
        agree(self.ranks, self.check(system))?;
        let settings = self.method.as_multigrid();
        let vectors = 2 + self.restart.map_or(0, Gmres::vectors);
        let mut hierarchy = Hierarchy::new(system, &settings, vectors, self.ranks)?;
        let mut gmres = self.restart.map(|restart| Gmres::new(&hierarchy, restart)).transpose()?;
        let b = hierarchy.rhs(system)?;
        let mut u = hierarchy.vector()?;
        self.fill_start(&hierarchy, system, &mut u)?;
        let setup_seconds = clock.elapsed().as_secs_f64();

        let (stop, residuals) = self.iterate(system, &mut hierarchy, gmres.as_mut(), &mut u, &b)?;
        let solve_seconds = clock.elapsed().as_secs_f64() - setup_seconds;

        let Hierarchy { finest, sizes, smoothing, .. } = hierarchy;
        let mut solution = Solution {
            system: system.clone(),
            slabs: finest.level.slabs,
            values: u,
            stop,
            residuals,
            omega: (sizes.len() > 1).then_some(smoothing.omega),
            hierarchy: sizes,
            l2_error: None,
            setup_seconds,
            solve_seconds,
        };
        solution.measure_error(self.ranks)?;
        Ok(solution)
    }

    fn check(&self, system: &System) -> dgsem::Result<()> {
        self.tolerance.map(limits::check_tolerance).transpose()?;
        self.restart.map(|restart| limits::check("restart", restart, 1..=1000)).transpose()?;
        match self.start {
            Start::Vector(values) if values.len() != system.dofs() => {
                Err(dgsem::Error::mismatch("the start", values.len(), system.dofs()))
            }
            _ => Ok(()),
        }
    }

    /// Writes the caller's start, if there is one, into `u`.
    fn fill_start(&self, hierarchy: &Hierarchy, system: &System, u: &mut [f64]) -> Result<()> {
        let (size, nodes) = (system.space_dofs(), system.time_grid().element().nodes().len());
        let mut filled = |fill: &StartValues| {
            hierarchy.fill(u, |slab, values| {
                values.fill(0.0);
                values
                    .chunks_mut(size)
                    .enumerate()
                    .for_each(|(node, at_node)| fill(slab, node, at_node));
                if let Some(&bad) = values.iter().find(|value| !value.is_finite()) {
                    return Err(dgsem::Error::non_finite("the start", bad, format!("slab {slab}")));
                }
                Storage(system).reorder(values);
                Ok(())
            })
        };
        match self.start {
            Start::Zero | Start::Nested => Ok(()),
            Start::Function(fill) => filled(fill),
            Start::Vector(all) => filled(&|slab, node, values| {
                let given = all[slab * size * nodes + node..].iter().step_by(nodes);
                values.iter_mut().zip(given).for_each(|(value, given)| *value = *given);
            }),
        }
    }

    fn iterate(
        &self,
        system: &System,
        hierarchy: &mut Hierarchy,
        mut gmres: Option<&mut Gmres>,
        u: &mut [f64],
        b: &[f64],
    ) -> Result<(Stop, Vec<f64>)> {
        let from_zero = matches!(self.start, Start::Zero | Start::Nested);
        let first = match from_zero {
            true => hierarchy.finest.level.norm(&mut hierarchy.team, b),
            false => hierarchy.residual_norm(u, b),
        };
        if !from_zero && first.is_finite() && first <= ROUND_OFF_MARGIN * hierarchy.round_off(u) {
            return Ok((Stop::Converged, vec![first]));
        }
        let patience = if gmres.is_some() { 1 } else { 4 };
        let mut monitor =
            Monitor::new(first, self.tolerance, self.max_iterations, patience, self.progress);
        let mut guess = if from_zero { Guess::Zero } else { Guess::Given };
        loop {
            if hierarchy.is_direct() && gmres.is_none() && monitor.iterations() > 0 {
                let stop = monitor.direct_verdict(|| hierarchy.round_off(u));
                return Ok((stop, monitor.residuals));
            }
            let verdict = monitor.verdict(|| hierarchy.round_off(u));
            let may_go_on = matches!(verdict, None | Some(Stop::Diverged))
                && monitor.iterations() < self.max_iterations;
            let failed = hierarchy
                .automatic
                .is_some_and(|choice| verdict.is_some() || choice.has_failed(&monitor.residuals));
            if failed && may_go_on && hierarchy.smoothing.omega > damping::SAFE {
                hierarchy.smoothing.omega = damping::SAFE;
                if monitor.latest() > first && gmres.is_none() {
                    self.fill_start(hierarchy, system, u)?;
                    guess = if from_zero { Guess::Zero } else { Guess::Given };
                }
            } else if let Some(stop) = verdict {
                return Ok((stop, monitor.residuals));
            }

            let this_guess = std::mem::replace(&mut guess, Guess::Given);
            if this_guess == Guess::Zero && matches!(self.start, Start::Nested) {
                hierarchy.nested(u, b);
            } else if let Some(gmres) = &mut gmres {
                gmres.run(hierarchy, &mut monitor, u, b);
                continue;
            } else {
                hierarchy.cycle(this_guess, u, b);
            }
            monitor.record(hierarchy.residual_norm(u, b));
        }
    }
}

//! Single steps of a cycle on the finest level, for benchmarks.

use dgsem::System;
use dgsem::internal::Buffer;

use crate::hierarchy::{Guess, Hierarchy, Role};
use crate::{Method, Result, Serial};

/// A method set up on a system, after one cycle, so that all its memory is resident.
pub struct Probe {
    hierarchy: Hierarchy<'static>,
    u: Buffer,
    b: Buffer,
}

impl Probe {
    /// Sets up the method.
    pub fn new(system: &System, method: impl Into<Method>) -> Result<Self> {
        let hierarchy = Hierarchy::new(system, &method.into().as_multigrid(), 2, &Serial)?;
        let mut probe = Self { u: hierarchy.vector()?, b: hierarchy.rhs(system)?, hierarchy };
        // Untouched pages all map to one page of zeros, which would flatter the timings.
        probe.b.iter_mut().for_each(|value| *value += 1e-3);
        probe.cycle();
        Ok(probe)
    }

    /// One iteration with its residual norm.
    pub fn cycle(&mut self) -> f64 {
        self.hierarchy.cycle(Guess::Given, &mut self.u, &self.b);
        self.residual_norm()
    }

    /// One application of the operator.
    pub fn residual_norm(&mut self) -> f64 {
        self.hierarchy.residual_norm(&self.u, &self.b)
    }

    /// One smoothing step, if the method has a smoother.
    pub fn smooth(&mut self) {
        let Hierarchy { team, finest, smoothing, .. } = &mut self.hierarchy;
        if let Role::Smoothed(solver, _) = &finest.role {
            finest.level.smooth(team, &**solver, smoothing.omega, &mut self.u, &self.b);
        }
    }

    /// The restriction of the residual and a prolongation, if the method has a coarser level.
    pub fn transfer(&mut self) {
        let Hierarchy { team, finest, .. } = &mut self.hierarchy;
        if let Role::Smoothed(_, coarser) = &mut finest.role {
            coarser.correct(&mut finest.level, team, None, &mut self.u, &self.b, |_, _, _, _| {});
        }
    }
}

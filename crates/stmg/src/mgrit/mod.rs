//! Multigrid reduction in time (MGRIT), as a preconditioner for the [system of the
//! C-points](crate::traces).
//!
//! F-relaxation is implied, since only C-points are stored. With `Ψ` the propagator of a slab that
//! is `m` times as long, a residual `r` gives the correction `e`:
//!
//! ```text
//! F-relaxation     e = v,       vᵢ = Ψ vᵢ₋₁ + rᵢ
//! FCF-relaxation   e = r + v,   vᵢ = Ψ vᵢ₋₁ + Φᵐ rᵢ₋₁
//! ```
//!
//! The system for `v` is marched, or solved approximately in the same way. Two levels with
//! F-relaxation are Parareal. A nonlinear problem takes the [full approximation scheme](fas) instead.
//!
//! - Falgout, Friedhoff, Kolev, MacLachlan and Schroder (2014), *Parallel Time Integration with
//!   Multigrid*, <https://doi.org/10.1137/130944230>.
//! - Lions, Maday and Turinici (2001), *A "parareal" in time discretization of PDE's*,
//!   <https://doi.org/10.1016/S0764-4442(00)01793-6>.

mod fas;
mod fas_level;
mod level;
mod steps;

use std::ops::Range;

use dgsem::Element;

use crate::Mgrit;
use crate::parallel::{Memory, Parallel};
use crate::traces::{Intervals, TracePreconditioner, Traces};
use crate::window::Setup;
pub(crate) use fas::Fas;
use level::{Level, VISITS_PER_SLAB};

/// The method with `depth` levels, at least two.
pub(crate) fn set_up(
    setup: &mut Setup,
    settings: &Mgrit,
    depth: usize,
) -> dgsem::Result<Traces<Reduction>> {
    let degree = settings.coarse_degree.unwrap_or(setup.system.time_grid().element().degree());
    Traces::new(setup, settings.factor, VISITS_PER_SLAB, |setup, fine| {
        let coarse = Level::new(setup, settings, &Element::new(degree)?, fine, depth - 1)?;
        Ok(Reduction { settings: settings.clone(), coarse })
    })
}

pub(crate) struct Reduction {
    settings: Mgrit,
    coarse: Level,
}

impl TracePreconditioner for Reduction {
    fn worker_memory(&self) -> Memory {
        self.coarse.worker_memory()
    }

    fn start_window(&mut self, parallel: &mut Parallel, slabs: Range<usize>) {
        self.coarse.start_window(parallel, slabs);
    }

    fn apply(&mut self, parallel: &mut Parallel, fine: &mut Intervals, values: &mut [f64]) {
        self.coarse.correct(parallel, self.settings.relaxation, self.settings.cycle, fine, values);
    }

    fn exact_intervals(&self) -> usize {
        self.settings.exact_intervals()
    }

    fn coarse_levels(&self) -> Vec<usize> {
        self.coarse.counts()
    }
}

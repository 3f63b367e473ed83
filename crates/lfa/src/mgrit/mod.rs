//! Fourier analysis of multigrid reduction in time (MGRIT), for `u_t + Σ u_xᵢ − ν Δu = 0`.
//!
//! Every level's step is a rational function of the one spatial operator. So the method falls apart
//! into one scalar iteration per eigenvalue of that operator's symbol.
//!
//! - The method: Falgout, Friedhoff, Kolev, MacLachlan and Schroder (2014), *Parallel Time
//!   Integration with Multigrid*, <https://doi.org/10.1137/130944230>.
//! - Its analysis by eigenvalues: Dobrev, Kolev, Petersson and Schroder (2017), *Two-Level
//!   Convergence Theory for Multigrid Reduction in Time (MGRIT)*,
//!   <https://doi.org/10.1137/16M1074096>.

mod bound;
mod cycle;
mod factors;
mod frozen;
mod modes;
mod toeplitz;

use dgsem::{Cycle, Relaxation, limits};

use crate::dg_element::check_diffusion;
use crate::error::invalid;
use crate::{DEFAULT_WORK_LIMIT, Result};
pub(crate) use factors::SINGULAR;
pub(crate) use modes::Slab;

/// Multigrid reduction in time on a grid. The defaults are degree 1, two levels, a coarsening
/// factor of 8 and FCF-relaxation.
///
/// The method works on the slabs' end values, of which every `factor`-th is a C-point. An
/// iteration relaxes, corrects the C-points from a level whose steps are `factor` times as long,
/// and relaxes the F-points. Its residual is the 2-norm over the C-points.
///
/// Frequencies are listed as the space axes, then time. Settings are checked by each analysis.
///
/// ```
/// // One dimension, 32 cells, 256 slabs, CFL number 100.
/// let method = lfa::Mgrit::new(1, 32, 256, 100.0).factor(4);
/// assert!(method.convergence_factor()?.value < 1e-6);
/// assert!((method.degrees(0, 0).decay_factor()? - 0.081).abs() < 1e-3);
/// # Ok::<(), lfa::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Mgrit {
    dim: usize,
    nx: usize,
    slabs: usize,
    cfl: f64,
    pt: usize,
    px: usize,
    diffusion: f64,
    factor: usize,
    relaxation: Relaxation,
    levels: usize,
    cycle: Cycle,
    coarse_degree: Option<usize>,
    work_limit: f64,
}

impl Mgrit {
    /// The method on `nx` cells per axis and `slabs` slabs, with `Δt = cfl · Δx`.
    pub fn new(dim: usize, nx: usize, slabs: usize, cfl: f64) -> Self {
        Self {
            dim,
            nx,
            slabs,
            cfl,
            pt: 1,
            px: 1,
            diffusion: 0.0,
            factor: 8,
            relaxation: Relaxation::Fcf,
            levels: 2,
            cycle: Cycle::V,
            coarse_degree: None,
            work_limit: DEFAULT_WORK_LIMIT,
        }
    }

    /// Sets the degree in time and in space.
    pub fn degrees(self, pt: usize, px: usize) -> Self {
        Self { pt, px, ..self }
    }

    /// Sets `ν` in `u_t + Σ u_xᵢ − ν Δu = 0` on the unit box; the default is 0. It is discretised
    /// by symmetric interior penalty, with LGL quadrature and the penalty `ν (px + 1)² / Δx`.
    /// With diffusion, [`bound`](Self::bound) and [`cycles_to_reach`](Self::cycles_to_reach) fail.
    pub fn diffusion(self, diffusion: f64) -> Self {
        Self { diffusion, ..self }
    }

    /// Sets how many steps of a level make one of the next, at least 2.
    pub fn factor(self, factor: usize) -> Self {
        Self { factor, ..self }
    }

    /// Sets the relaxation before each coarse correction.
    pub fn relaxation(self, relaxation: Relaxation) -> Self {
        Self { relaxation, ..self }
    }

    /// Sets the number of levels, at least 2. The coarsest is marched, and must have a step.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels, ..self }
    }

    /// Sets the shape of the cycle.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the degree in time on all coarse levels. The default is the finest level's.
    pub fn coarse_degree(self, degree: usize) -> Self {
        Self { coarse_degree: Some(degree), ..self }
    }

    /// Refuses an analysis that is estimated at more floating-point operations than this.
    pub fn work_limit(self, operations: f64) -> Self {
        Self { work_limit: operations, ..self }
    }

    fn check(&self) -> Result<()> {
        limits::check("dim", self.dim, limits::DIMENSION)?;
        limits::check("nx", self.nx, limits::CELLS)?;
        limits::check("slabs", self.slabs, 2..=*limits::SLABS.end())?;
        limits::check("cfl", self.cfl, limits::CFL)?;
        limits::check("px", self.px, limits::DEGREE)?;
        check_diffusion(self.diffusion)?;
        let Self { slabs, factor, levels, .. } = *self;
        if !(2..=slabs).contains(&factor) {
            return Err(invalid("factor", factor, format!("from 2 to the {slabs} slabs")));
        }
        let most = 1 + slabs.ilog(factor) as usize;
        if !(2..=most).contains(&levels) {
            let expected = format!("from 2 to {most} for {slabs} slabs and a factor of {factor}");
            return Err(invalid("levels", levels, expected));
        }
        Ok(())
    }

    /// The fine slabs in one step of the coarsest level.
    fn time_period(&self) -> usize {
        self.factor.pow(self.levels as u32 - 1)
    }

    /// The C-points of the finest level after which the cycle repeats.
    fn cycle_period(&self) -> usize {
        self.time_period() / self.factor
    }

    /// The spatial modes of one frequency.
    fn mode_count(&self) -> usize {
        (self.px + 1).pow(self.dim as u32)
    }
}

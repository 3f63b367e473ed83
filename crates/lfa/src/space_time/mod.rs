//! Local Fourier analysis of space-time multigrid for DG-SEM, for `u_t + Σ u_xᵢ − ν Δu = 0`.
//!
//! On a grid that is periodic in space and time, the smoothing factor is the largest `ρ(Ŝ(θ))` over
//! the high frequencies, where `S` is the error propagator of the smoother. The convergence factor
//! is the largest spectral radius of the [cycle]'s symbol. With `k` levels, that couples `2^(k−1)`
//! harmonics under semi-coarsening, and `2^((k−1)(dim+1))` under full coarsening.
//!
//! The two-level analysis of advection is that of Versbach, Birken, Linders and Gassner (2021),
//! *Local Fourier Analysis of a Space-Time Multigrid Method for DG-SEM for the Linear Advection
//! Equation*, <https://arxiv.org/abs/2112.03115>. It follows Gander and Neumüller (2016), *Analysis
//! of a New Space-Time Parallel Multigrid Algorithm for Parabolic Problems*,
//! <https://doi.org/10.1137/15M1046605>.

mod bound;
mod cycle;
mod damping;
mod frozen;
mod mode;
mod supremum;

use dgsem::{Coarsening, Cycle, TimeTransfer, limits};

use crate::MAX_SYMBOL_SIZE;
use crate::dg_element::check_diffusion;
use crate::error::invalid;
use crate::program::Effort;
use crate::{DEFAULT_WORK_LIMIT, Error, Factor, Frequencies, Operator, Result};
use cycle::{Method, Time};
pub use damping::{BestOmega, Objective};

/// A space-time multigrid method on a grid. The defaults are degree 1, two levels, semi-coarsening,
/// one smoothing step before and after, and `ω = 0.5`. They are the method of Versbach, Birken,
/// Linders and Gassner (2021), *Local Fourier Analysis of a Space-Time Multigrid Method for DG-SEM
/// for the Linear Advection Equation*, <https://arxiv.org/abs/2112.03115>.
///
/// Frequencies are listed as the space axes, then time. Settings are checked by each analysis.
///
/// ```
/// // Backward Euler and finite volumes, on 32 cells and 8 slabs at the CFL number 800.
/// let method = lfa::SpaceTime::new(1, 32, 8, 800.0).degrees(0, 0);
/// assert!((method.smoothing_factor()?.value - 0.5_f64.sqrt()).abs() < 1e-12);
/// assert!((method.convergence_factor()?.value - 0.5).abs() < 1e-6);
/// # Ok::<(), lfa::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct SpaceTime {
    dim: usize,
    nx: usize,
    slabs: usize,
    cfl: f64,
    pt: usize,
    px: usize,
    diffusion: f64,
    coarsening: Coarsening,
    levels: usize,
    cycle: Cycle,
    pre: usize,
    post: usize,
    omega: f64,
    time_transfer: TimeTransfer,
    work_limit: f64,
}

impl SpaceTime {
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
            coarsening: Coarsening::Semi,
            levels: 2,
            cycle: Cycle::V,
            pre: 1,
            post: 1,
            omega: 0.5,
            time_transfer: TimeTransfer::L2,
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

    /// Sets which axes are coarsened.
    pub fn coarsening(self, coarsening: Coarsening) -> Self {
        Self { coarsening, ..self }
    }

    /// Sets the number of levels, at least 2. The coarsest is solved exactly.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels, ..self }
    }

    /// Sets the shape of the cycle.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the smoothing steps before and after the coarse correction.
    pub fn smoothing(self, pre: usize, post: usize) -> Self {
        Self { pre, post, ..self }
    }

    /// Sets the damping of the smoother.
    pub fn omega(self, omega: f64) -> Self {
        Self { omega, ..self }
    }

    /// Sets the transfer in time.
    pub fn time_transfer(self, time_transfer: TimeTransfer) -> Self {
        Self { time_transfer, ..self }
    }

    /// Refuses an analysis that is estimated at more floating-point operations than this.
    pub fn work_limit(self, operations: f64) -> Self {
        Self { work_limit: operations, ..self }
    }

    /// The most that one smoothing step leaves of a high frequency of the periodic grid.
    pub fn smoothing_factor(&self) -> Result<Factor> {
        let method = Self { levels: 2, ..*self };
        let frequencies = method.frequencies()?;
        let method = Method::new(&method, Time::Periodic)?;
        method
            .smoother(0)
            .error_propagator()
            .high_frequency_part(&method.lattice(1))
            .spectral_radius(&frequencies)
    }

    /// The asymptotic factor of the cycle on the grid that is periodic in space and time.
    /// Frequencies at which the finest or the coarsest operator is singular are left out.
    pub fn convergence_factor(&self) -> Result<Factor> {
        let frequencies = self.frequencies()?;
        self.error_propagator()?.spectral_radius(&frequencies)
    }

    /// The cycle's error propagator, for questions of your own.
    ///
    /// ```
    /// // Slabs this long are all but independent. The coarse level removes one of two harmonics
    /// // in time, and two smoothing steps leave (1 − ω)² of the other.
    /// let cycle = lfa::SpaceTime::new(1, 32, 8, 1e9).degrees(0, 0).error_propagator()?;
    /// let radii = cycle.spectral_radii(&[vec![2.0, 0.5]])?;
    /// assert!((radii[0].unwrap() - 0.25).abs() < 1e-6);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn error_propagator(&self) -> Result<Operator> {
        let method = Method::new(self, Time::Periodic)?;
        Ok(method.cycle().error_propagator().where_invertible(&method.operator(0)))
    }

    /// The frequencies of the periodic grid, which every level must divide evenly.
    pub fn frequencies(&self) -> Result<Frequencies> {
        self.check()?;
        self.check_halvable("slabs", self.slabs)?;
        self.check_cells()?;
        let points = [vec![self.nx; self.dim], vec![self.slabs]].concat();
        Ok(Frequencies::periodic(&points).interchangeable(self.dim).work_limit(self.work_limit))
    }

    fn check(&self) -> Result<()> {
        limits::check("dim", self.dim, limits::DIMENSION)?;
        limits::check("nx", self.nx, limits::CELLS)?;
        limits::check("slabs", self.slabs, 2..=*limits::SLABS.end())?;
        limits::check("cfl", self.cfl, limits::CFL)?;
        limits::check("pt", self.pt, limits::DEGREE)?;
        limits::check("px", self.px, limits::DEGREE)?;
        check_diffusion(self.diffusion)?;
        limits::check_levels(self.levels, 2, self.slabs)?;
        limits::check_smoothing(self.pre, self.post)?;
        limits::check_omega(self.omega)?;
        Ok(())
    }

    /// Refuses symbols that are too large to build, for `slabs` slabs per block.
    fn check_size(&self, slabs: usize) -> Result<()> {
        let per_axis = ((self.px + 1) * self.space_period()) as f64;
        let size = per_axis.powi(self.dim as i32) * ((self.pt + 1) * slabs) as f64;
        if size <= MAX_SYMBOL_SIZE as f64 {
            return Ok(());
        }
        Err(Error::TooLarge {
            size,
            frequencies: 1.0,
            work: Effort::EIGENVALUES.0 * size.powi(3),
            limit: self.work_limit,
        })
    }

    /// The stencils are built before their cost is known, with `slabs` slabs per block.
    fn check_stencil_memory(&self, slabs: usize) -> Result<()> {
        let block = (self.px + 1).pow(self.dim as u32) * (self.pt + 1) * slabs;
        // A level holds three slab operators, two couplings and two transfers.
        let per_level = 3 * (2 * self.dim + 1) + 2 + (2 << self.dim);
        // Where blocks hold all slabs, they shrink fourfold from level to level.
        let levels = if slabs > 1 { 4.0 / 3.0 } else { self.levels as f64 };
        Ok(dgsem::internal::check_memory(16.0 * (block * block * per_level) as f64 * levels)?)
    }

    fn check_cells(&self) -> Result<()> {
        if self.coarsening == Coarsening::Full {
            self.check_halvable("nx", self.nx)
        } else {
            Ok(())
        }
    }

    fn check_halvable(&self, name: &'static str, count: usize) -> Result<()> {
        if count.is_multiple_of(self.time_period()) {
            return Ok(());
        }
        let full = if name == "nx" { " with full coarsening; semi takes any" } else { "" };
        let expected = format!(
            "a multiple of {} for an analysis of {} levels{full}",
            self.time_period(),
            self.levels
        );
        Err(invalid(name, count, expected))
    }

    /// The fine slabs in one of the coarsest level.
    fn time_period(&self) -> usize {
        1 << (self.levels - 1)
    }

    fn space_period(&self) -> usize {
        if self.coarsening == Coarsening::Full { self.time_period() } else { 1 }
    }
}

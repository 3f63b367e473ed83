//! The asymptotic convergence factors of MGRIT.
//!
//! With `λ` the fine and `μ` the coarse amplification of a spatial mode, two levels multiply the
//! time frequency `φ` of the C-points by
//!
//! ```text
//! |λᵐ − μ| / |1 − μ e^(−iφ)|  ≤  |λᵐ − μ| / (1 − |μ|),
//! ```
//!
//! times `|λ|ᵐ` with FCF-relaxation. The right side is the bound of Dobrev, Kolev, Petersson and
//! Schroder (2017), *Two-Level Convergence Theory for Multigrid Reduction in Time (MGRIT)*,
//! <https://doi.org/10.1137/16M1074096>. Adding the slowest mode between walls is our own estimate.

use std::f64::consts::{PI, TAU};

use dgsem::{Relaxation, limits};
use num_complex::Complex64;

use super::Mgrit;
use super::cycle::Levels;
use super::modes::{SpatialSymbol, non_finite};
use crate::cost::Cost;
use crate::error::invalid;
use crate::program::{Effort, wrap};
use crate::{Factor, Frequencies, Result, search, symbol};

/// The coarsest level counts as singular where `|1 − μ e^(−iφ)|` is below this, times the fine
/// slabs in one of its steps. There, their round-off would decide the factor.
pub(crate) const SINGULAR: f64 = 1e-12;
/// The search over real eigenvalues `κ` starts at this `κ m Δt`. Both levels resolve slower modes.
const SLOWEST_DECAY: f64 = 1e-2;
/// It ends at this `κ Δt`. Both levels damp faster modes.
const FASTEST_DECAY: f64 = 1e4;
/// Its samples are this far apart in `ln κ`, before the highest are refined.
const DECAY_LOG_STEP: f64 = 0.02;

impl Mgrit {
    /// The asymptotic factor of an iteration on the grid that is periodic in space and time,
    /// whose slabs every level must divide evenly. Modes for which the coarsest level is singular
    /// are left out.
    ///
    /// With `λ` the fine and `μ` the coarse step of a spatial mode, two levels tend to the
    /// largest `|λᵐ − μ| / (1 − |μ|)` on many slabs, times `|λ|ᵐ` with FCF-relaxation.
    pub fn convergence_factor(&self) -> Result<Factor> {
        self.check()?;
        let levels = Levels::new(self)?;
        let grid = Frequencies::periodic(&vec![self.nx; self.dim]).interchangeable(self.dim);
        let samples = grid.samples_of(&vec![1; self.dim], true)?;
        self.check_periodic(samples.distinct(), self.mode_count())?;

        let space = SpatialSymbol::new(self)?;
        search::largest(samples.len(), |at, incumbent| {
            let Some(theta) = samples.get(at) else { return Ok(None) };
            self.worst_over_time(&levels, &space.eigenvalues(&theta)?, theta, incumbent)
        })
    }

    /// Fails unless the slabs can be periodic, and so many frequencies in space, each with so many
    /// `modes`, are within the limit.
    pub(super) fn check_periodic(&self, frequencies: f64, modes: usize) -> Result<()> {
        let (period, size) = (self.time_period(), self.cycle_period());
        if !self.slabs.is_multiple_of(period) {
            let expected = format!(
                "a multiple of {period} for an analysis of {} levels and a factor of {}",
                self.levels, self.factor
            );
            return Err(invalid("slabs", self.slabs, expected));
        }
        let time_frequencies = (self.slabs / period) as f64;
        let per_frequency =
            self.propagator_work(size) + Effort::EIGENVALUES.0 * (size as f64).powi(3);
        Cost {
            size: size as f64,
            frequencies: frequencies * time_frequencies,
            work_each: modes as f64 * (per_frequency + self.mode_work() / time_frequencies),
            entries: 12.0 * (size as f64).powi(2),
        }
        .check(self.work_limit)
    }

    /// The larger of [`convergence_factor`](Self::convergence_factor) and the factor of the mode
    /// that diffusion damps most slowly between walls with given values. No ring holds that mode,
    /// and it decides the rate where slabs are long. Its frequency is `π / nx` on every axis.
    ///
    /// On one axis the mode is `exp(x / 2ν) sin(πx)`, and decays at the rate `π² ν + 1 / 4ν`. That
    /// is the equation's rate, which a grid of a few cells meets only roughly. At degree 0, `ν`
    /// includes the `Δx / 2` of upwinding. The mode is left out where the nodes cannot follow its
    /// growth in `x`, above a cell Péclet number of `2 (px + 1)`.
    ///
    /// ```
    /// let method = lfa::Mgrit::new(1, 16, 256, 4.0).degrees(0, 0).factor(4).diffusion(0.1);
    /// assert!(method.factor_between_walls()?.value > 7.0 * method.convergence_factor()?.value);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn factor_between_walls(&self) -> Result<Factor> {
        let (periodic, dx) = (self.convergence_factor()?, 1.0 / self.nx as f64);
        let nu = self.diffusion + if self.px == 0 { dx / 2.0 } else { 0.0 };
        if self.diffusion == 0.0 || dx / nu > 2.0 * (self.px + 1) as f64 {
            return Ok(periodic);
        }
        let decay = self.dim as f64 * (PI * PI * nu + 0.25 / nu);
        let (mode, theta) = (Complex64::from(decay * self.cfl * dx), vec![PI * dx; self.dim]);
        let slowest = self.worst_over_time(&Levels::new(self)?, &[mode], theta, periodic.value)?;
        Ok(slowest.filter(|slowest| slowest.value > periodic.value).unwrap_or(periodic))
    }

    /// The largest factor over all time frequencies, for the modes of the space frequency `theta`,
    /// given as their eigenvalues times `Δt`. One that stays below `incumbent` may come out too
    /// small.
    pub(super) fn worst_over_time(
        &self,
        levels: &Levels,
        modes: &[Complex64],
        theta: Vec<f64>,
        incumbent: f64,
    ) -> Result<Option<Factor>> {
        let (period, size) = (self.time_period(), self.cycle_period());
        let (time_frequencies, mut best) = (self.slabs / period, None::<(f64, f64)>);
        for mode in modes.iter().map(|&z| levels.mode(z)) {
            for phase in (0..time_frequencies).map(|k| TAU * k as f64 / time_frequencies as f64) {
                let wraparound = Complex64::cis(-phase);
                let coarsest = 1.0 - wraparound * mode.coarse_steps[self.levels - 2];
                if coarsest.norm() < SINGULAR * period as f64 {
                    continue;
                }
                let incumbent = best.map_or(incumbent, |best| best.0.max(incumbent));
                let value = symbol::radius(&mode.propagator(size, wraparound), incumbent);
                let value = value.ok_or_else(|| non_finite(&theta))?;
                best = best.filter(|best| best.0 >= value).or(Some((value, phase)));
            }
        }
        Ok(best.map(|(value, phase)| Factor {
            value,
            frequency: [theta, vec![wrap(phase, PI) / period as f64]].concat(),
        }))
    }

    /// The worst factor of two levels over all real positive eigenvalues and any number of slabs,
    /// as for the heat equation on any mesh. Only the degrees in time, the coarsening factor and
    /// the relaxation matter.
    ///
    /// ```
    /// use lfa::{Mgrit, Relaxation};
    ///
    /// // For backward Euler and m = 2, the factor z / (2 (1 + z)²) is largest at z = κ Δt = 1.
    /// let parareal = Mgrit::new(1, 8, 8, 1.0).degrees(0, 0).factor(2).relaxation(Relaxation::F);
    /// assert!((parareal.decay_factor()? - 0.125).abs() < 1e-6);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn decay_factor(&self) -> Result<f64> {
        limits::check("factor", self.factor, 2..=*limits::SLABS.end())?;
        let method = self.levels(2);
        let levels = Levels::new(&method)?;
        let (slowest, fastest) = ((SLOWEST_DECAY / self.factor as f64).ln(), FASTEST_DECAY.ln());
        let logarithms = (0..).map(|k| slowest + DECAY_LOG_STEP * f64::from(k));
        let axis = logarithms.take_while(|&at| at < fastest).collect();
        let worst = search::supremum(&[axis], |logarithm, _| {
            let mode = levels.mode(logarithm[0].exp().into());
            let (fine, coarse) = (mode.interval, mode.coarse_steps[0]);
            let relaxed = if self.relaxation == Relaxation::Fcf { fine.norm() } else { 1.0 };
            let value = relaxed * (fine - coarse).norm() / (1.0 - coarse.norm());
            Ok(Some(Factor { value, frequency: Vec::new() }))
        })?;
        Ok(worst.value)
    }
}

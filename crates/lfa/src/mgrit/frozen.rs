//! MGRIT for [frozen systems](crate::frozen), whose modes take the place of the sine problem's.

use num_complex::Complex64;

use super::Mgrit;
use super::cycle::Levels;
use crate::frozen::ScalarIteration;
use crate::{Estimate, Factor, FrozenModes, Result};

impl Mgrit {
    /// The method on `slabs` slabs of degree `pt`, for [`FrozenModes`], which bring their own space.
    pub fn in_time(slabs: usize, pt: usize) -> Self {
        Self::new(1, 1, slabs, 1.0).degrees(pt, 0)
    }

    /// The [`convergence_factor`](Self::convergence_factor) for these modes, in place of the method's
    /// own equation and grid. It is that of slabs that are periodic in time, and says nothing about
    /// a run if a mode grows. For runs, see [`estimate`](Self::estimate).
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, Mgrit, Relaxation};
    ///
    /// // Backward Euler for u' = −u with Δt = 1 has λ = 1/2 and μ = 1/3, so |λ² − μ| / (1 − μ) = 1/8.
    /// let decay = FrozenSystem::new(1, &[1.0])?.reaction(&[1.0]);
    /// let modes = FrozenModes::new(&[decay], &[1], 0, 1.0, DEFAULT_WORK_LIMIT)?;
    /// let parareal = Mgrit::in_time(128, 0).factor(2).relaxation(Relaxation::F);
    /// assert!((parareal.frozen_factor(&modes)?.value - 0.125).abs() < 1e-12);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn frozen_factor(&self, modes: &FrozenModes) -> Result<Factor> {
        self.check()?;
        let levels = Levels::new(self)?;
        self.check_periodic(modes.values().len() as f64, 1)?;
        modes.largest(|z, theta, incumbent| self.worst_over_time(&levels, &[z], theta, incumbent))
    }

    /// How the residual at the C-points falls to `tolerance` times the initial values, in a run on
    /// any number of slabs whose initial values hold all these modes. It follows at `most` so many iterations.
    pub fn estimate(&self, modes: &FrozenModes, tolerance: f64, most: usize) -> Result<Estimate> {
        self.check()?;
        modes.estimate(
            &Window(self, Levels::new(self)?),
            self.slabs,
            tolerance,
            most,
            self.work_limit,
        )
    }
}

struct Window<'a>(&'a Mgrit, Levels<'a>);

impl ScalarIteration for Window<'_> {
    fn start(&self, z: Complex64) -> (Vec<Complex64>, impl FnMut(&mut Vec<Complex64>)) {
        let mode = self.1.mode(z);
        let mut first = vec![Complex64::ZERO; self.0.slabs / self.0.factor];
        first[0] = mode.interval;
        (first, move |residual| mode.propagate(residual, Complex64::ZERO))
    }

    fn effort(&self) -> (f64, f64) {
        let points = self.0.slabs / self.0.factor;
        (self.0.propagator_work(points) / self.0.cycle_period() as f64, 8.0 * points as f64)
    }
}

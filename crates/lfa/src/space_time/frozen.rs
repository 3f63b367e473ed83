//! Multigrid with semi-coarsening for [frozen systems](crate::frozen), one [mode](super::mode) at a
//! time.

use std::f64::consts::{PI, TAU};

use dgsem::{Coarsening, Cycle};
use faer::Mat;
use num_complex::Complex64;

use super::SpaceTime;
use super::mode::Mode;
use crate::cost::Cost;
use crate::error::invalid;
use crate::frozen::ScalarIteration;
use crate::mgrit::{SINGULAR, Slab};
use crate::program::{Effort, wrap};
use crate::{Error, Estimate, Factor, FrozenModes, Result, search, symbol};

impl SpaceTime {
    /// The method on `slabs` slabs of degree `pt`, for [`FrozenModes`], which bring their own space.
    pub fn in_time(slabs: usize, pt: usize) -> Self {
        Self::new(1, 1, slabs, 1.0).degrees(pt, 0)
    }

    /// The [`convergence_factor`](Self::convergence_factor) for these modes, in place of the method's
    /// own equation and grid. Only the modes that are singular are left out, not their whole
    /// frequency. It is the factor of slabs that are periodic in time, and says nothing about a run
    /// if a mode grows. For runs, see [`estimate`](Self::estimate).
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, SpaceTime};
    ///
    /// // Slabs this stiff are all but independent, and two smoothing steps leave (1 − ω)².
    /// let decay = FrozenSystem::new(1, &[1.0])?.reaction(&[1e9]);
    /// let modes = FrozenModes::new(&[decay], &[1], 0, 1.0, DEFAULT_WORK_LIMIT)?;
    /// assert!((SpaceTime::in_time(8, 0).frozen_factor(&modes)?.value - 0.25).abs() < 1e-6);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn frozen_factor(&self, modes: &FrozenModes) -> Result<Factor> {
        let slab = self.frozen_slab()?;
        self.check_halvable("slabs", self.slabs)?;
        let period = self.time_period();
        let (phases, size) = (self.slabs / period, (period * (self.pt + 1)) as f64);
        Cost {
            size,
            frequencies: modes.values().len() as f64 * phases as f64,
            work_each: size * (self.cycle_work(period) + Effort::EIGENVALUES.0 * size * size),
            entries: 12.0 * size * size,
        }
        .check(self.work_limit)?;

        modes.largest(|z, theta, mut incumbent| {
            let (mut mode, mut best) = (Mode::new(self, &slab, z), None);
            for phase in (0..phases).map(|k| TAU * k as f64 / phases as f64) {
                mode.wraparound = Complex64::cis(-phase);
                let coarsest = 1.0 - mode.wraparound * mode.amplification(self.levels - 1);
                if coarsest.norm() < SINGULAR * period as f64 {
                    continue;
                }
                let frequency = [&theta[..], &[wrap(phase, PI) / period as f64]].concat();
                let matrix = Some(propagator(&mode, size as usize)).filter(Mat::is_all_finite);
                let Some(value) = matrix.and_then(|matrix| symbol::radius(&matrix, incumbent))
                else {
                    return Err(Error::NonFinite { frequency });
                };
                incumbent = incumbent.max(value);
                best = search::larger(best, Some(Factor { value, frequency }));
            }
            Ok(best)
        })
    }

    /// How the residual falls to `tolerance` times the first, in a run on any number of slabs whose
    /// initial values hold all these modes. It follows at `most` so many iterations.
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, SpaceTime};
    ///
    /// // Undamped, each of a cycle's two smoothing steps makes one more of the eight slabs exact.
    /// let flow = FrozenSystem::new(1, &[0.1])?.velocity(&[1.0]);
    /// let modes = FrozenModes::new(&[flow], &[10], 1, 0.1, DEFAULT_WORK_LIMIT)?;
    /// let method = SpaceTime::in_time(8, 1).smoothing(0, 2).omega(1.0);
    /// assert_eq!(method.estimate(&modes, 1e-10, 500)?.iterations, Some(4));
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn estimate(&self, modes: &FrozenModes, tolerance: f64, most: usize) -> Result<Estimate> {
        modes.estimate(
            &Window(self, self.frozen_slab()?),
            self.slabs,
            tolerance,
            most,
            self.work_limit,
        )
    }

    fn frozen_slab(&self) -> Result<Slab> {
        self.check()?;
        if self.coarsening != Coarsening::Semi {
            return Err(invalid("coarsening", self.coarsening, "semi for a frozen system"));
        }
        Slab::new("pt", self.pt)
    }

    /// About the operations of one mode's cycle on so many slabs.
    fn cycle_work(&self, slabs: usize) -> f64 {
        let visits = match self.cycle {
            Cycle::W => self.levels,
            Cycle::F => 4,
            _ => 2,
        };
        // Short loops over complex numbers, counted as the operations that would take as long.
        100.0 * slabs as f64 * (visits * (self.pre + self.post + 3) * (self.pt + 2).pow(2)) as f64
    }
}

/// The residual propagator on so many values.
fn propagator(mode: &Mode, size: usize) -> Mat<Complex64> {
    let mut matrix = Mat::zeros(size, size);
    for column in 0..size {
        let mut residual = unit(size, column);
        mode.propagate(&mut residual);
        matrix.col_as_slice_mut(column).copy_from_slice(&residual);
    }
    matrix
}

fn unit(size: usize, index: usize) -> Vec<Complex64> {
    (0..size).map(|at| f64::from(at == index).into()).collect()
}

struct Window<'a>(&'a SpaceTime, Slab);

impl ScalarIteration for Window<'_> {
    fn start(&self, z: Complex64) -> (Vec<Complex64>, impl FnMut(&mut Vec<Complex64>)) {
        let mode = Mode::new(self.0, &self.1, z);
        (unit(self.0.slabs * (self.0.pt + 1), 0), move |residual| mode.propagate(residual))
    }

    fn effort(&self) -> (f64, f64) {
        (self.0.cycle_work(self.0.slabs), 8.0 * self.0.slabs as f64 * (self.0.pt + 1) as f64)
    }
}

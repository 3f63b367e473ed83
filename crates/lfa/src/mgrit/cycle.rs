//! The residual propagator of one MGRIT iteration, for one spatial mode.
//!
//! Let `λ` be the mode's amplification by a fine slab, `μ` that by a coarse slab of `m` times the
//! length, and `Z` the shift by one C-point. On two levels, the propagator is
//!
//! ```text
//! F-relaxation     G = I − (I − λᵐ Z) (I − μ Z)⁻¹
//! FCF-relaxation   G λᵐ Z
//! ```
//!
//! On more levels, a cycle replaces the inverse. The columns are found by running the iteration on
//! unit vectors. The [parent module](super) gives the sources.

use dgsem::{Cycle, Relaxation};
use faer::Mat;
use num_complex::Complex64;

use super::Mgrit;
use super::modes::Slab;
use crate::Result;

/// The slabs of all levels.
pub(super) struct Levels<'a> {
    method: &'a Mgrit,
    pub fine: Slab,
    coarse: Slab,
}

impl<'a> Levels<'a> {
    pub(super) fn new(method: &'a Mgrit) -> Result<Self> {
        let coarse_degree = method.coarse_degree.unwrap_or(method.pt);
        let fine = Slab::new("pt", method.pt)?;
        Ok(Self { method, fine, coarse: Slab::new("coarse_degree", coarse_degree)? })
    }

    /// The mode whose eigenvalue times the finest `Δt` is `z`.
    pub(super) fn mode(&self, z: Complex64) -> Mode<'a> {
        let Mgrit { factor, levels, .. } = *self.method;
        let step = |level: usize| self.coarse.amplification(z * (factor as f64).powi(level as i32));
        Mode {
            method: self.method,
            interval: self.fine.amplification(z).powu(factor as u32),
            coarse_steps: (1..levels).map(step).collect(),
        }
    }
}

/// The levels of one spatial mode. Each solves `uᵢ = step · uᵢ₋₁ + gᵢ`.
///
/// The value before a level's first is `wraparound` times its last. So `wrap = 0` starts from an
/// initial value, and `wrap = e^(−iφ)` continues one coarsest step as a wave in time.
pub(super) struct Mode<'a> {
    method: &'a Mgrit,
    /// The factor of the fine steps from one C-point to the next.
    pub interval: Complex64,
    pub coarse_steps: Vec<Complex64>,
}

impl Mode<'_> {
    /// The first columns of the residual propagator on `points` C-points, after which it repeats.
    pub(super) fn propagator(&self, points: usize, wraparound: Complex64) -> Mat<Complex64> {
        let mut columns = Mat::zeros(points, self.method.cycle_period());
        for column in 0..columns.ncols() {
            let mut residual = vec![Complex64::ZERO; points];
            residual[column] = Complex64::ONE;
            self.propagate(&mut residual, wraparound);
            columns.col_as_slice_mut(column).copy_from_slice(&residual);
        }
        columns
    }

    /// Replaces the residual at the C-points by the one that an iteration leaves.
    pub(super) fn propagate(&self, residual: &mut Vec<Complex64>, wraparound: Complex64) {
        if self.method.relaxation == Relaxation::Fcf {
            *residual = (0..residual.len())
                .map(|i| self.interval * previous(residual, i, wraparound))
                .collect();
        }
        let correction =
            self.correction(&self.coarse_steps, self.method.cycle, residual, wraparound);
        for (i, left) in residual.iter_mut().enumerate() {
            *left = *left - correction[i] + self.interval * previous(&correction, i, wraparound);
        }
    }

    /// What the levels with these `steps` return to a `cycle` on the level above them.
    fn correction(
        &self,
        steps: &[Complex64],
        cycle: Cycle,
        rhs: &[Complex64],
        wraparound: Complex64,
    ) -> Vec<Complex64> {
        let mut values = vec![Complex64::ZERO; rhs.len()];
        if let [step] = *steps {
            let mut last = wraparound * rhs[0] / (1.0 - wraparound * step);
            for (value, rhs) in values.iter_mut().zip(rhs) {
                last = step * last + rhs;
                *value = last;
            }
            return values;
        }
        self.iterate(steps, cycle, rhs, wraparound, &mut values);
        match cycle {
            Cycle::W => self.iterate(steps, Cycle::W, rhs, wraparound, &mut values),
            Cycle::F => self.iterate(steps, Cycle::V, rhs, wraparound, &mut values),
            _ => {}
        }
        values
    }

    fn iterate(
        &self,
        steps: &[Complex64],
        cycle: Cycle,
        rhs: &[Complex64],
        wraparound: Complex64,
        values: &mut [Complex64],
    ) {
        let factor = self.method.factor;
        let stepped =
            |values: &[Complex64], i: usize| steps[0] * previous(values, i, wraparound) + rhs[i];
        let c_points = || (factor - 1..rhs.len()).step_by(factor);
        let relax_f_points = |values: &mut [Complex64]| {
            for first in (0..rhs.len()).step_by(factor) {
                (first..rhs.len().min(first + factor - 1))
                    .for_each(|i| values[i] = stepped(values, i));
            }
        };
        relax_f_points(values);
        if self.method.relaxation == Relaxation::Fcf {
            c_points().for_each(|i| values[i] = stepped(values, i));
            relax_f_points(values);
        }
        let residual: Vec<_> = c_points().map(|i| stepped(values, i) - values[i]).collect();
        let correction = self.correction(&steps[1..], cycle, &residual, wraparound);
        c_points().zip(correction).for_each(|(i, correction)| values[i] += correction);
        relax_f_points(values);
    }
}

fn previous(values: &[Complex64], i: usize, wraparound: Complex64) -> Complex64 {
    if i == 0 { wraparound * values[values.len() - 1] } else { values[i - 1] }
}

impl Mgrit {
    /// About how many operations a mode's propagator on `points` C-points takes.
    pub(super) fn propagator_work(&self, points: usize) -> f64 {
        // Scalar recurrences and small allocations, counted as operations.
        1e3 * (self.cycle_period() * (points + 1) * (self.levels - 1)) as f64
    }

    /// About how many operations it takes to find a mode's steps.
    pub(super) fn mode_work(&self) -> f64 {
        let nodes = 1 + self.pt.max(self.coarse_degree.unwrap_or(0));
        self.levels as f64 * (2e4 + 100.0 * (nodes as f64).powi(3))
    }
}

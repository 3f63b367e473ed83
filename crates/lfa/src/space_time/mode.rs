//! The [cycle](super::cycle) with semi-coarsening for one mode `u' = −κ u`, applied to a vector.
//!
//! With `z = κ Δt` on its level, a slab solves `(Kτ + z diag(w) / 2) uⁿ = Cτ uⁿ⁻¹ + bⁿ`. Unlike the
//! cycle's symbol, this takes work in proportion to the slabs, so it can follow a long window. The
//! [parent module](super) gives the sources.

use dgsem::Cycle;
use num_complex::Complex64;

use super::SpaceTime;
use crate::mgrit::Slab;

/// A slab's matrix and its inverse, row by row.
struct Level {
    matrix: Vec<Complex64>,
    inverse: Vec<Complex64>,
}

/// The levels of one mode. A vector holds the nodes of one slab after another.
///
/// The value before a level's first is `wraparound` times its last. So 0 starts from an initial
/// value, and `e^(−iφ)` continues one coarsest slab as a wave in time.
pub(super) struct Mode<'a> {
    method: &'a SpaceTime,
    levels: Vec<Level>,
    /// From a slab to its two halves, row by row.
    prolongation: Vec<f64>,
    pub wraparound: Complex64,
}

impl<'a> Mode<'a> {
    pub(super) fn new(method: &'a SpaceTime, slab: &Slab, z: Complex64) -> Self {
        let level = |level: usize| {
            let [matrix, inverse] = slab
                .with_inverse(z * (1_u64 << level) as f64)
                .map(|matrix| matrix.row_iter().flat_map(|row| row.iter().copied()).collect());
            Level { matrix, inverse }
        };
        Self {
            method,
            levels: (0..method.levels).map(level).collect(),
            prolongation: slab.element.prolongation(method.time_transfer).concat(),
            wraparound: Complex64::ZERO,
        }
    }

    /// The factor from one end value to the next on a level.
    pub(super) fn amplification(&self, level: usize) -> Complex64 {
        self.levels[level].inverse[self.method.pt * (self.method.pt + 1)]
    }

    /// Replaces a residual by the one that a cycle leaves.
    pub(super) fn propagate(&self, residual: &mut Vec<Complex64>) {
        let mut values = vec![Complex64::ZERO; residual.len()];
        self.cycle(0, self.method.cycle, residual, &mut values);
        *residual = self.residual(0, residual, &values);
    }

    fn cycle(&self, level: usize, cycle: Cycle, rhs: &[Complex64], values: &mut [Complex64]) {
        let (SpaceTime { pre, post, levels, .. }, n) = (*self.method, self.method.pt + 1);
        if level + 1 == levels {
            return self.march(level, rhs, values);
        }
        (0..pre).for_each(|_| self.smooth(level, rhs, values));
        let residual = self.residual(level, rhs, values);
        // A last slab without a partner is the first half of a coarse one.
        let mut coarse_rhs = vec![Complex64::ZERO; rhs.len().div_ceil(2 * n) * n];
        for (coarse, pair) in coarse_rhs.chunks_mut(n).zip(residual.chunks(2 * n)) {
            for (value, row) in pair.iter().zip(self.prolongation.chunks(n)) {
                coarse.iter_mut().zip(row).for_each(|(sum, weight)| *sum += value * weight);
            }
        }
        let mut correction = vec![Complex64::ZERO; coarse_rhs.len()];
        self.cycle(level + 1, cycle, &coarse_rhs, &mut correction);
        if cycle != Cycle::V && level + 2 < levels {
            let second = if cycle == Cycle::W { Cycle::W } else { Cycle::V };
            self.cycle(level + 1, second, &coarse_rhs, &mut correction);
        }
        for (coarse, pair) in correction.chunks(n).zip(values.chunks_mut(2 * n)) {
            for (value, row) in pair.iter_mut().zip(self.prolongation.chunks(n)) {
                *value += coarse.iter().zip(row).map(|(u, weight)| u * weight).sum::<Complex64>();
            }
        }
        (0..post).for_each(|_| self.smooth(level, rhs, values));
    }

    /// Damped block Jacobi.
    fn smooth(&self, level: usize, rhs: &[Complex64], values: &mut [Complex64]) {
        let (n, omega) = (self.method.pt + 1, self.method.omega);
        let mut before = self.wraparound * values[values.len() - 1];
        for (slab, rhs) in values.chunks_mut(n).zip(rhs.chunks(n)) {
            let entering = std::mem::replace(&mut before, slab[n - 1]);
            for (value, row) in slab.iter_mut().zip(self.levels[level].inverse.chunks(n)) {
                *value += omega * (dot(row, rhs) + row[0] * entering - *value);
            }
        }
    }

    /// The exact solve. With a wraparound, there is only one slab.
    fn march(&self, level: usize, rhs: &[Complex64], values: &mut [Complex64]) {
        let (n, inverse) = (self.method.pt + 1, &self.levels[level].inverse);
        let mut before = self.wraparound * dot(&inverse[n * (n - 1)..], rhs)
            / (1.0 - self.wraparound * self.amplification(level));
        for (slab, rhs) in values.chunks_mut(n).zip(rhs.chunks(n)) {
            for (value, row) in slab.iter_mut().zip(inverse.chunks(n)) {
                *value = dot(row, rhs) + row[0] * before;
            }
            before = slab[n - 1];
        }
    }

    fn residual(&self, level: usize, rhs: &[Complex64], values: &[Complex64]) -> Vec<Complex64> {
        let (n, mut residual) = (self.method.pt + 1, rhs.to_vec());
        let mut before = self.wraparound * values[values.len() - 1];
        for (left, slab) in residual.chunks_mut(n).zip(values.chunks(n)) {
            left[0] += std::mem::replace(&mut before, slab[n - 1]);
            for (left, row) in left.iter_mut().zip(self.levels[level].matrix.chunks(n)) {
                *left -= dot(row, slab);
            }
        }
        residual
    }
}

fn dot(row: &[Complex64], values: &[Complex64]) -> Complex64 {
    row.iter().zip(values).map(|(entry, value)| entry * value).sum()
}

//! The matrix of an operator on the harmonics of one frequency.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, Par, Scale};
use num_complex::Complex64;

use crate::power::Power;

/// A symbol is singular if its inverse exceeds this, relative to the terms it is the sum of.
const SINGULAR: f64 = 1e13;

/// A block diagonal matrix: one block per harmonic, or a single one where harmonics couple.
#[derive(Debug, Clone)]
pub(crate) struct Symbol {
    pub blocks: Vec<Mat<Complex64>>,
    /// The size of the terms before they cancelled.
    pub magnitude: f64,
}

impl Symbol {
    pub(crate) fn dense(&self) -> Mat<Complex64> {
        let ((rows, columns), count) = (self.blocks[0].shape(), self.blocks.len());
        let mut dense = Mat::zeros(count * rows, count * columns);
        for (k, block) in self.blocks.iter().enumerate() {
            dense.submatrix_mut(k * rows, k * columns, rows, columns).copy_from(block);
        }
        dense
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        let blocks = match self.blocks.len() == other.blocks.len() {
            true => self.blocks.iter().zip(&other.blocks).map(|(a, b)| a + b).collect(),
            false => vec![self.dense() + other.dense()],
        };
        Self { blocks, magnitude: self.magnitude + other.magnitude }
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let magnitude = self.magnitude * other.magnitude;
        let (left, right) = (&self.blocks, &other.blocks);
        if left.len() == right.len() {
            return Self {
                blocks: left.iter().zip(right).map(|(a, b)| a * b).collect(),
                magnitude,
            };
        }
        let mut product = Mat::zeros(left.len() * left[0].nrows(), right.len() * right[0].ncols());
        let diagonal = if left.len() > 1 { left } else { right };
        for (k, block) in diagonal.iter().enumerate() {
            let (rows, columns) = block.shape();
            let (out, a, b) = match left.len() > 1 {
                true => (
                    product.subrows_mut(k * rows, rows),
                    block.as_ref(),
                    right[0].subrows(k * columns, columns),
                ),
                false => (
                    product.subcols_mut(k * columns, columns),
                    left[0].subcols(k * rows, rows),
                    block.as_ref(),
                ),
            };
            matmul(out, Accum::Replace, a, b, Complex64::ONE, Par::Seq);
        }
        Self { blocks: vec![product], magnitude }
    }

    pub(crate) fn scaled(&self, factor: Complex64) -> Self {
        let blocks = self.blocks.iter().map(|block| block * Scale(factor)).collect();
        Self { blocks, magnitude: self.magnitude * factor.norm() }
    }

    pub(crate) fn adjoint(&self) -> Self {
        let blocks = self.blocks.iter().map(|block| block.adjoint().to_owned()).collect();
        Self { blocks, magnitude: self.magnitude }
    }

    pub(crate) fn inverse(&self) -> Option<Self> {
        let blocks: Vec<_> =
            self.blocks.iter().map(|block| block.partial_piv_lu().inverse()).collect();
        let magnitude = blocks.iter().map(Mat::norm_max).fold(0.0, f64::max);
        let inverse = Self { blocks, magnitude };
        (inverse.is_finite() && magnitude * self.magnitude < SINGULAR).then_some(inverse)
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.blocks.iter().all(Mat::is_all_finite)
    }
}

/// The eigenvalues, unless their iteration fails.
pub(crate) fn eigenvalues(block: &Mat<Complex64>) -> Option<Vec<Complex64>> {
    match block.norm_max() {
        0.0 => Some(vec![Complex64::ZERO; block.nrows()]),
        _ => block.eigenvalues().ok().filter(|values| values.iter().all(|value| value.is_finite())),
    }
}

/// The spectral radius, or 0 if that is certain to lie below `rival`.
///
/// `ρ ≤ ‖Mᵏ‖^(1/k)`, and a few squarings cost far less than the eigenvalues.
pub(crate) fn radius(block: &Mat<Complex64>, rival: f64) -> Option<f64> {
    if rival > 0.0 {
        let mut power = Power::new(block, 1, product);
        for squarings in 0..12 {
            if (power.log_scale / f64::from(1 << squarings)).exp() < rival * (1.0 - 1e-4) {
                return Some(0.0);
            }
            power = power.times(&power, product);
        }
    }
    Some(eigenvalues(block)?.iter().map(|value| value.norm()).fold(0.0, f64::max))
}

/// `‖Mᵏ‖₂^(1/k)`, or 0 if that is certain to lie below `rival`.
pub(crate) fn norm_rate(block: &Mat<Complex64>, k: usize, rival: f64) -> Option<f64> {
    let power = Power::new(block, k, product);
    let rate = |log_norm: f64| (log_norm / k as f64).exp();
    if rate(power.log_scale) <= rival * (1.0 - 1e-12) {
        return Some(0.0);
    }
    let gram = power.unit.adjoint() * &power.unit;
    let largest = *gram.self_adjoint_eigenvalues(faer::Side::Lower).ok()?.last()?;
    Some(rate(power.log_scale + largest.ln() / 2.0)).filter(|rate| rate.is_finite())
}

fn product(left: &Mat<Complex64>, right: &Mat<Complex64>) -> Mat<Complex64> {
    left * right
}

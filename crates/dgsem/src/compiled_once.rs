//! Generic routines of other libraries, for the types that we use. Each crate that called them
//! itself would compile a copy of its own, which takes up to ten seconds.

use std::sync::Arc;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

/// The Fourier transform of `len` values, and its inverse without the scaling.
#[inline(never)]
pub fn transforms(len: usize) -> [Arc<dyn Fft<f64>>; 2] {
    let mut planner = FftPlanner::new();
    [planner.plan_fft_forward(len), planner.plan_fft_inverse(len)]
}

/// The inverse of a square matrix, by LU with partial pivoting.
#[inline(never)]
pub fn inverse(matrix: MatRef<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

/// The eigenvalues of a square matrix, unless their iteration fails.
#[inline(never)]
pub fn eigenvalues(matrix: MatRef<f64>) -> Option<Vec<Complex64>> {
    matrix.eigenvalues().ok()
}

//! A real block triangular form `V T V⁻¹` of the time matrix, by deflation.
//!
//! It is the real Schur form, except that each 2 × 2 block is scaled to `[[a, b], [−b, a]]`, which
//! acts like one complex number. So the columns of `V` are orthogonal, but not of length 1.
//!
//! Diagonalising would be simpler, but the eigenvectors' condition grows about fourfold per
//! degree, and shifted matrices can be defective.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use crate::Element;

/// An imaginary part below this share of the matrix's norm is round-off, and the eigenvalue is
/// real.
const IMAGINARY_ROUND_OFF: f64 = 1e-14;

/// `matrix = basis · triangle · inverse`.
pub(super) struct BlockSchur {
    pub basis: Mat<f64>,
    pub inverse: Mat<f64>,
    /// Upper triangular but for diagonal blocks `[[a, b], [−b, a]]`.
    pub triangle: Mat<f64>,
    /// The first row of each diagonal block, and its eigenvalue: real, or `a + ib`.
    pub blocks: Vec<(usize, Complex64)>,
}

impl BlockSchur {
    /// Splits off one real eigenvalue or one conjugate pair at a time.
    pub(super) fn new(matrix: &Mat<f64>) -> Option<Self> {
        let n = matrix.nrows();
        let identity = Mat::<f64>::identity(n, n);
        let mut form = Self {
            basis: identity.clone(),
            inverse: identity.clone(),
            triangle: matrix.clone(),
            blocks: Vec::new(),
        };
        let mut done = 0;
        while done < n {
            let rest = form.triangle.get(done.., done..).to_owned();
            let (eigenvalue, invariant) = invariant_subspace(&rest)?;
            let mut change = identity.clone();
            change.get_mut(done.., done..).copy_from(invariant.qr().compute_Q());
            change.get_mut(done.., done..done + invariant.ncols()).copy_from(&invariant);
            let undo = change.partial_piv_lu().inverse();
            form.triangle = &undo * &form.triangle * &change;
            form.basis = &form.basis * &change;
            form.inverse = &undo * &form.inverse;
            form.blocks.push((done, eigenvalue));
            done += invariant.ncols();
        }
        Some(form)
    }
}

/// The real block diagonal form of an element's `diag(w)⁻¹ K`, for preconditioners, which need not be
/// exact. Conjugate pairs come first, and an odd number of nodes leaves one real mode.
pub(crate) struct Modes {
    /// `V` and its inverse, by rows.
    pub basis: Vec<f64>,
    pub inverse: Vec<f64>,
    /// One for each pair.
    pub eigenvalues: Vec<Complex64>,
    pub condition: f64,
}

impl Modes {
    pub(crate) fn of(element: &Element) -> Option<Self> {
        let (n, stiffness) = (element.nodes().len(), element.stiffness());
        let matrix = Mat::from_fn(n, n, |i, j| stiffness[i * n + j] / element.weights()[i]);
        let (mut all, mut basis) = (matrix.eigenvalues().ok()?, Mat::zeros(n, n));
        all.sort_by(|a, b| b.im.total_cmp(&a.im));
        all.truncate(n.div_ceil(2));
        for (pair, eigenvalue) in all.iter_mut().enumerate() {
            let (_, parts) = eigenvector(&matrix, *eigenvalue)
                .filter(|(_, parts)| parts.ncols() == (n - 2 * pair).min(2))?;
            basis.get_mut(.., 2 * pair..2 * pair + parts.ncols()).copy_from(&parts);
        }
        let inverse = basis.partial_piv_lu().inverse();
        let by_rows = |matrix: &Mat<f64>| (0..n * n).map(|at| matrix[(at / n, at % n)]).collect();
        let condition = basis.norm_max() * inverse.norm_max();
        Some(Self {
            basis: by_rows(&basis),
            inverse: by_rows(&inverse),
            eigenvalues: all,
            condition,
        })
    }

    pub(crate) fn nodes(&self) -> usize {
        self.basis.len().isqrt()
    }
}

/// An eigenvalue, with its real eigenvector or the two orthogonal parts of its complex one.
fn invariant_subspace(matrix: &Mat<f64>) -> Option<(Complex64, Mat<f64>)> {
    let eigenvalues = matrix.eigenvalues().ok()?;
    eigenvector(matrix, eigenvalues.into_iter().max_by(|a, b| a.im.total_cmp(&b.im))?)
}

/// The same for a given eigenvalue.
fn eigenvector(matrix: &Mat<f64>, mut eigenvalue: Complex64) -> Option<(Complex64, Mat<f64>)> {
    let n = matrix.nrows();
    if eigenvalue.im <= IMAGINARY_ROUND_OFF * matrix.norm_l2() {
        eigenvalue.im = 0.0;
    }
    // A null vector stays accurate where eigenvalues repeat.
    let shifted =
        Mat::from_fn(n, n, |i, j| matrix[(i, j)] - eigenvalue * f64::from(u8::from(i == j)));
    let svd = shifted.svd().ok()?;
    let vector = svd.V().col(n - 1);
    // This phase makes the real and the imaginary part orthogonal.
    let square: Complex64 = vector.iter().map(|entry| entry * entry).sum();
    let phase = Complex64::cis(-square.arg() / 2.0);
    let parts = if eigenvalue.im == 0.0 { 1 } else { 2 };
    let part = |i: usize, part: usize| [(vector[i] * phase).re, (vector[i] * phase).im][part];
    Some((eigenvalue, Mat::from_fn(n, parts, part)))
}

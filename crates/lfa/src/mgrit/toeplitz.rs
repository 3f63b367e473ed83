//! Block lower triangular Toeplitz matrices, stored as their first block column.

use faer::Mat;
use num_complex::Complex64;

/// The square matrix in which `columns` repeat down the diagonal.
pub(super) fn expanded(columns: &Mat<Complex64>) -> Mat<Complex64> {
    let (size, period) = columns.shape();
    let mut matrix = Mat::zeros(size, size);
    for column in 0..size {
        let shift = column - column % period;
        matrix.col_as_slice_mut(column)[shift..]
            .copy_from_slice(&columns.col_as_slice(column % period)[..size - shift]);
    }
    matrix
}

pub(super) fn product(left: &Mat<Complex64>, right: &Mat<Complex64>) -> Mat<Complex64> {
    &expanded(left) * right
}

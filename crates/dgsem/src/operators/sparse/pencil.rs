//! The matrix pencil `σ M + K`: both matrices, checked, and read row by row as one.

use sprs::CsMat;

use crate::{Error, Result};

/// Mirrored entries count as equal if they differ by this round-off of an assembly. It is relative
/// to the entry alone, since in other units a tiny entry may matter as much as any.
const SYMMETRY_TOLERANCE: f64 = 8.0 * f64::EPSILON;

/// Both matrices are stored by rows, and their indices fit into `u32`.
pub(super) struct Pencil {
    pub mass: CsMat<f64>,
    pub stiffness: CsMat<f64>,
    /// Whether both equal their transposes, but for the rounding of an assembly.
    pub is_symmetric: bool,
}

/// A place where `M` or `K` is not zero.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub mass: f64,
    pub stiffness: f64,
}

impl Pencil {
    pub(super) fn new(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
        let size = stiffness.rows();
        for (what, matrix) in [("the stiffness matrix", stiffness), ("the mass matrix", mass)] {
            if matrix.shape() != (size, size) || size == 0 {
                let found = format!("{} x {}", matrix.rows(), matrix.cols());
                return Err(Error::mismatch(what, found, format!("{0} x {0}", size.max(1))));
            }
            if let Some((&value, (i, j))) = matrix.iter().find(|(value, _)| !value.is_finite()) {
                let place = format!("row {}, column {} (from 1)", i + 1, j + 1);
                return Err(Error::non_finite(what, value, place));
            }
        }
        crate::limits::check("the matrices' size", size, 1..=u32::MAX as usize)?;
        if mass.data().iter().all(|&entry| entry == 0.0) {
            let advice = "all its entries are zero, so no equation has a time derivative";
            return Err(Error::singular("the mass matrix", advice));
        }
        let (mass, stiffness) = (mass.to_csr(), stiffness.to_csr());
        Ok(Self { is_symmetric: is_symmetric(&mass) && is_symmetric(&stiffness), mass, stiffness })
    }

    pub(super) fn size(&self) -> usize {
        self.mass.rows()
    }

    /// The entries of one row, from left to right.
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = Entry> {
        let [mut mass, mut stiffness] = [&self.mass, &self.stiffness]
            .map(|matrix| row_of(matrix, row).filter(|&(_, value)| value != 0.0).peekable());
        std::iter::from_fn(move || {
            let column = mass.peek().into_iter().chain(stiffness.peek()).map(|at| at.0).min()?;
            let [mass, stiffness] = [&mut mass, &mut stiffness]
                .map(|rest| rest.next_if(|at| at.0 == column).map_or(0.0, |at| at.1));
            Some(Entry { row: row as u32, column: column as u32, mass, stiffness })
        })
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.size()).flat_map(|row| self.row(row))
    }

    /// The diagonal entries of `M` and `K` in one row.
    pub(super) fn diagonal(&self, row: usize) -> [f64; 2] {
        [&self.mass, &self.stiffness].map(|matrix| matrix.get(row, row).copied().unwrap_or(0.0))
    }
}

/// The columns and values in one row.
pub(super) fn row_of(matrix: &CsMat<f64>, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let places = matrix.indptr().outer_inds_sz(row);
    matrix.indices()[places.clone()].iter().copied().zip(matrix.data()[places].iter().copied())
}

/// Writes rows `first..first + out.len()` of `matrix · x` to `out`.
pub(crate) fn multiply_rows(matrix: &CsMat<f64>, x: &[f64], first: usize, out: &mut [f64]) {
    let starts = &matrix.indptr().into_raw_storage()[first..];
    for (out, row) in out.iter_mut().zip(starts.windows(2)) {
        let entries = matrix.data()[row[0]..row[1]].iter().zip(&matrix.indices()[row[0]..row[1]]);
        *out = entries.map(|(entry, &column)| entry * x[column]).sum();
    }
}

fn is_symmetric(matrix: &CsMat<f64>) -> bool {
    matrix.iter().all(|(entry, (i, j))| {
        (entry - matrix.get(j, i).unwrap_or(&0.0)).abs() <= SYMMETRY_TOLERANCE * entry.abs()
    })
}

//! A spatial operator given by sparse matrices, solved with faer's sparse LU.

use std::cell::RefCell;
use std::fmt::Debug;
use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use num_complex::Complex64;
use sprs::CsMat;

use crate::kernels::noise;
use crate::{Error, Result, ShiftedSolver, SpatialOperator};

pub(crate) struct Matrices {
    mass: CsMat<f64>,
    stiffness: CsMat<f64>,
    /// By columns, with the entries of `M` as real parts and those of `K` as imaginary parts.
    both: CsMat<Complex64>,
    symbolic: Arc<SymbolicLu<usize>>,
    factor_bytes: f64,
}

impl Matrices {
    pub(crate) fn new(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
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
        let real = mass.to_csc().map(|&entry| Complex64::new(entry, 0.0));
        let both = &real + &stiffness.to_csc().map(|&entry| Complex64::new(0.0, entry));
        let factor_bytes = estimate_factor_bytes(&both)?;
        crate::memory::check_memory(factor_bytes)?;
        let symbolic =
            factorize_symbolic_lu(pattern(&both), Default::default()).map_err(too_large)?;
        let (mass, stiffness) = (mass.to_csr(), stiffness.to_csr());
        let matrices = Self { mass, stiffness, both, symbolic: Arc::new(symbolic), factor_bytes };
        let advice = "remove constrained unknowns instead of zeroing their rows";
        matrices.lu(|entry| entry.re.into()).ok_or(Error::singular("the mass matrix", advice))?;
        Ok(matrices)
    }

    /// The same equations with rows of one size, and each row's factor, unless the rows of
    /// `|M| + step |K|` are close in size already. Otherwise a few large rows, such as those of a
    /// penalty boundary condition, would make up the residual and hide errors in all others.
    pub(crate) fn balanced(&self, step: f64) -> Option<(Self, Vec<f64>)> {
        const SPREAD: f64 = 1e4;
        let mut sizes = vec![0.0_f64; self.size()];
        for (entry, (row, _)) in &self.both {
            sizes[row] = sizes[row].max(entry.re.abs() + step * entry.im.abs());
        }
        let smallest = sizes.iter().copied().fold(f64::INFINITY, f64::min);
        if sizes.iter().all(|&size| size <= SPREAD * smallest) {
            return None;
        }
        // Powers of two scale without rounding.
        let factor = |size: &f64| 2.0_f64.powi(-size.log2().clamp(-1000.0, 1000.0) as i32);
        let factors: Vec<f64> = sizes.iter().map(factor).collect();
        let [mass, stiffness] = [&self.mass, &self.stiffness].map(|matrix| {
            let mut scaled = matrix.clone();
            for (mut row, factor) in scaled.outer_iterator_mut().zip(&factors) {
                row.map_inplace(|entry| entry * factor);
            }
            scaled
        });
        let mut both = self.both.clone();
        for mut column in both.outer_iterator_mut() {
            column.iter_mut().for_each(|(row, entry)| *entry *= factors[row]);
        }
        Some((Self { mass, stiffness, both, symbolic: self.symbolic.clone(), ..*self }, factors))
    }

    /// Factors the matrix with entries `entry(m + ik)`, unless it is singular.
    fn lu(&self, entry: impl Fn(&Complex64) -> Complex64) -> Option<SparseLu> {
        let matrix = self.both.map(entry);
        let mut lu = SparseLu { symbolic: self.symbolic.clone(), numeric: NumericLu::new() };
        let need =
            self.symbolic.factorize_numeric_lu_scratch::<Complex64>(Par::Seq, Default::default());
        let mut memory = MemBuffer::try_new(need).ok()?;
        let view = SparseColMatRef::new(pattern(&matrix), matrix.data());
        let stack = MemStack::new(&mut memory);
        (self.symbolic)
            .factorize_numeric_lu(&mut lu.numeric, view, Par::Seq, stack, Default::default())
            .ok()?;

        // A zero or tiny pivot raises no error, so see whether a known solution comes back.
        let mut probe = vec![Complex64::ZERO; matrix.rows()];
        matrix.iter().for_each(|(entry, (i, j))| probe[i] += entry * noise(j));
        lu.solve(&mut probe, &mut []);
        probe.iter().enumerate().all(|(i, x)| (x - noise(i)).norm() < 1e-4).then_some(lu)
    }
}

fn pattern<T>(matrix: &CsMat<T>) -> SymbolicSparseColMatRef<'_, usize> {
    let (columns, size) = (matrix.indptr().into_raw_storage(), matrix.rows());
    SymbolicSparseColMatRef::new_checked(size, size, columns, None, matrix.indices())
}

/// The fill of LU with pivoting is unknown beforehand. On 2D and 3D meshes it stays within a
/// few times that of a Cholesky factor of the symmetrised pattern.
fn estimate_factor_bytes(matrix: &CsMat<Complex64>) -> Result<f64> {
    let ones = matrix.map(|_| 1.0);
    let symmetric = &ones + &ones.transpose_view().to_csc();
    let (side, ordering) = (Side::Lower, SymmetricOrdering::Amd);
    let cholesky =
        factorize_symbolic_cholesky(pattern(&symmetric), side, ordering, Default::default());
    Ok(6.0 * size_of::<Complex64>() as f64 * cholesky.map_err(too_large)?.len_val() as f64)
}

fn too_large(cause: impl Debug) -> Error {
    Error::invalid("the matrices' factor", format!("too large ({cause:?})"), "within memory")
}

fn multiply_rows(matrix: &CsMat<f64>, x: &[f64], first: usize, out: &mut [f64]) {
    let starts = &matrix.indptr().into_raw_storage()[first..];
    for (out, row) in out.iter_mut().zip(starts.windows(2)) {
        let entries = matrix.data()[row[0]..row[1]].iter().zip(&matrix.indices()[row[0]..row[1]]);
        *out = entries.map(|(entry, &column)| entry * x[column]).sum();
    }
}

impl SpatialOperator for Matrices {
    fn size(&self) -> usize {
        self.mass.rows()
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        multiply_rows(&self.stiffness, x, first, out);
    }

    fn has_identity_mass(&self) -> bool {
        false
    }

    fn apply_mass(&self, x: &[f64], first: usize, out: &mut [f64]) {
        multiply_rows(&self.mass, x, first, out);
    }

    fn factor(&self, shift: Complex64) -> Result<Box<dyn ShiftedSolver>> {
        let advice = "check the sign of K in M u' + K u = f, or change the number of slabs or of \
                      levels, since coarse levels have longer slabs";
        let Some(lu) = self.lu(|entry| shift * entry.re + entry.im) else {
            // Adding zero turns −0 into 0.
            let shift = shift + Complex64::ZERO;
            return Err(Error::singular(format!("the slab matrix ({shift:.3e}) M + K"), advice));
        };
        Ok(Box::new(lu))
    }

    fn factor_bytes(&self) -> f64 {
        self.factor_bytes
    }

    fn matrices(&self) -> Result<[CsMat<f64>; 2]> {
        Ok([self.mass.clone(), self.stiffness.clone()])
    }
}

struct SparseLu {
    symbolic: Arc<SymbolicLu<usize>>,
    numeric: NumericLu<usize, Complex64>,
}

thread_local! {
    /// faer wants uninitialised bytes as scratch, so each thread keeps some of its own.
    static SCRATCH: RefCell<MemBuffer> = RefCell::new(MemBuffer::new(StackReq::EMPTY));
}

impl ShiftedSolver for SparseLu {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        let b = MatMut::from_column_major_slice_mut(b, self.symbolic.nrows(), 1);
        let need = self.symbolic.solve_in_place_scratch::<Complex64>(1, Par::Seq);
        SCRATCH.with_borrow_mut(|memory| {
            if !MemStack::new(memory).can_hold(need) {
                *memory = MemBuffer::new(need);
            }
            let lu = LuRef::new_unchecked(&self.symbolic, &self.numeric);
            lu.solve_in_place_with_conj(Conj::No, b, Par::Seq, MemStack::new(memory));
        });
    }
}

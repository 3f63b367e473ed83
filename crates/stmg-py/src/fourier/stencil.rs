//! Blocks at offsets.

use lfa::Complex64;
use numpy::{AllowTypeChange, PyArrayLikeDyn};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::{Factor, Lattice, Operator, analyse, with_predicate};
use crate::error::counts;

/// Numbers or matrices by their offsets, such as `Stencil({-1: -1, 0: 2, 1: -1})`.
///
/// With several axes, an offset is a tuple. Stencils add, subtract, and scale by real numbers.
#[pyclass(frozen, module = "stmg.fourier")]
pub(crate) struct Stencil(pub(super) lfa::Stencil);

fn offset(key: &Bound<'_, PyAny>) -> PyResult<Vec<i32>> {
    key.extract().map(|single| vec![single]).or_else(|_| key.extract()).map_err(|_: PyErr| {
        PyTypeError::new_err(format!(
            "entries has the offset {key:?}, which must be a small integer or a tuple of them"
        ))
    })
}

/// The shape, and the entries row by row.
fn block(item: &Bound<'_, PyAny>) -> PyResult<([usize; 2], Vec<Complex64>)> {
    let wrong = || {
        PyTypeError::new_err(format!("entries holds {item:?}, which must be a number or a matrix"))
    };
    let array: PyArrayLikeDyn<Complex64, AllowTypeChange> = item.extract().map_err(|_| wrong())?;
    let array = array.as_array();
    let shape = match *array.shape() {
        [] => [1, 1],
        [rows, columns] => [rows, columns],
        _ => return Err(wrong()),
    };
    Ok((shape, array.iter().copied().collect()))
}

#[pymethods]
impl Stencil {
    #[new]
    fn new(entries: &Bound<'_, PyDict>) -> PyResult<Self> {
        let mut built = None;
        // Converting an item runs Python code, which could change the original.
        for (key, item) in entries.copy()? {
            let (offset, (shape, block)) = (offset(&key)?, block(&item)?);
            let empty = || (shape, lfa::Stencil::new(offset.len(), shape[0], shape[1]));
            let (first, stencil) = built.unwrap_or_else(empty);
            if shape != first {
                return Err(PyValueError::new_err(format!(
                    "entries has blocks of the shapes {first:?} and {shape:?}, which must agree"
                )));
            }
            built = Some((first, stencil.with(&offset, &block)));
        }
        let empty = || PyValueError::new_err("entries is empty, but must have an offset");
        built.map(|(_, stencil)| Self(stencil)).ok_or_else(empty)
    }

    /// The blocks at those offsets, as tuples, that `keep` accepts.
    fn filtered(&self, keep: &Bound<'_, PyAny>) -> PyResult<Self> {
        with_predicate(keep, |keep| Self(self.0.filtered(keep)))
    }

    /// The tensor product: this stencil's axes, then `other`'s, with Kronecker products as blocks.
    fn tensor(&self, other: &Self) -> Self {
        Self(self.0.tensor(&other.0))
    }

    /// The Galerkin coarse stencil `R A P` for a lattice coarsened by `factors`.
    fn galerkin(
        &self,
        restriction: &Self,
        prolongation: &Self,
        factors: Vec<i64>,
    ) -> PyResult<Self> {
        Ok(Self(self.0.galerkin(&restriction.0, &prolongation.0, &counts("factors", factors)?)))
    }

    /// The operator on a lattice. Offsets count that lattice's points.
    fn on(&self, lattice: &Lattice) -> Operator {
        Operator(self.0.on(&lattice.0))
    }

    /// The restriction that sums `block @ u(y + offset)` at each coarse point `y`.
    fn restriction(&self, fine: &Lattice, coarse: &Lattice) -> Operator {
        Operator(self.0.restriction(&fine.0, &coarse.0))
    }

    /// The prolongation in which the coarse point `y` adds `block @ v(y)` at `y + offset`.
    fn prolongation(&self, coarse: &Lattice, fine: &Lattice) -> Operator {
        Operator(self.0.prolongation(&coarse.0, &fine.0))
    }

    /// The h-ellipticity for a coarsening by `factors`. Near 0, no pointwise smoother can work.
    fn h_ellipticity(&self, py: Python<'_>, factors: Vec<i64>) -> PyResult<Factor> {
        let (stencil, factors) = (self.0.clone(), counts("factors", factors)?);
        analyse(py, move || stencil.h_ellipticity(&factors)).map(Factor::from)
    }

    fn __add__(&self, other: &Self) -> Self {
        Self(self.0.plus(&other.0))
    }

    fn __sub__(&self, other: &Self) -> Self {
        self.__add__(&other.__neg__())
    }

    fn __neg__(&self) -> Self {
        self.__mul__(-1.0)
    }

    fn __mul__(&self, factor: f64) -> Self {
        Self(self.0.scaled(factor))
    }

    fn __rmul__(&self, factor: f64) -> Self {
        self.__mul__(factor)
    }

    fn __truediv__(&self, divisor: f64) -> Self {
        self.__mul__(divisor.recip())
    }
}

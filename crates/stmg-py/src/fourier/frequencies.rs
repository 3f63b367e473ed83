//! Sets of frequencies, and what an analysis finds on them.

use pyo3::prelude::*;

use crate::error::{count, counts};

/// A set of frequencies, from `periodic` or `continuous`.
#[pyclass(frozen, module = "stmg.fourier")]
pub(crate) struct Frequencies(lfa::Frequencies);

impl Frequencies {
    pub(super) fn or_all(given: Option<&Self>) -> lfa::Frequencies {
        given.map_or_else(lfa::Frequencies::continuous, |given| given.0.clone())
    }
}

#[pymethods]
impl Frequencies {
    /// Those of a periodic grid with so many points per axis, for which the analysis is exact.
    #[staticmethod]
    fn periodic(points: Vec<i64>) -> PyResult<Self> {
        Ok(Self(lfa::Frequencies::periodic(&counts("points", points)?)))
    }

    /// All of them. The supremum is searched for, so a very narrow peak can be missed.
    #[staticmethod]
    fn continuous() -> Self {
        Self(lfa::Frequencies::continuous())
    }

    /// Promises that permuting the first `axes` axes changes nothing, which saves work.
    fn interchangeable(&self, axes: i64) -> PyResult<Self> {
        Ok(Self(self.0.clone().interchangeable(count("axes", axes)?)))
    }

    /// Refuses an analysis that is estimated at more floating-point operations than this.
    fn work_limit(&self, operations: f64) -> Self {
        Self(self.0.clone().work_limit(operations))
    }
}

/// The largest value of some measure over the frequencies.
#[pyclass(frozen, get_all, module = "stmg.fourier")]
pub(crate) struct Factor {
    /// The largest value.
    value: f64,
    /// Where it is taken, in radians per point of the finest lattice.
    frequency: Vec<f64>,
}

impl From<lfa::Factor> for Factor {
    fn from(factor: lfa::Factor) -> Self {
        Self { value: factor.value, frequency: factor.frequency }
    }
}

#[pymethods]
impl Factor {
    fn __float__(&self) -> f64 {
        self.value
    }

    fn __repr__(&self) -> String {
        format!("Factor(value={:?}, frequency={:?})", self.value, self.frequency)
    }
}

//! Large results, which NumPy uses where they lie.

use dgsem::internal::Buffer;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Owns an array's memory. Unlike a `Vec` it has huge pages, which are much faster to fill.
#[pyclass(frozen, module = "stmg._native")]
struct Pages {
    /// Only NumPy touches it from now on.
    _buffer: Buffer,
    address: usize,
    shape: (usize, usize),
}

#[pymethods]
impl Pages {
    #[getter(__array_interface__)]
    fn array_interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), false);
        interface.set_item("version", 3)?;
        interface.set_item("shape", self.shape)?;
        interface.set_item("typestr", if cfg!(target_endian = "big") { ">f8" } else { "<f8" })?;
        interface.set_item("data", (self.address, read_only))?;
        Ok(interface)
    }
}

/// The first `rows` rows of a buffer, as an array.
pub(crate) fn into_array(
    py: Python<'_>,
    mut buffer: Buffer,
    rows: usize,
    columns: usize,
) -> PyResult<Bound<'_, PyAny>> {
    let address = buffer[..rows * columns].as_mut_ptr().expose_provenance();
    let pages = Pages { _buffer: buffer, address, shape: (rows, columns) };
    py.import("numpy")?.call_method1("asarray", (pages,))
}

//! Errors as Python's exceptions.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyTypeError, PyValueError};
use pyo3::{PyErr, PyResult, create_exception};
use stmg_io::{Error, Spelling};

create_exception!(stmg._native, Failure, PyRuntimeError, "The work was done, and gave no answer.");

pub(crate) fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.worded(Spelling::Keywords);
    match error {
        Error::Unknown { .. } => PyTypeError::new_err(message),
        Error::Read { kind: Some(kind), .. } => std::io::Error::new(kind, message).into(),
        Error::Write { .. } => PyOSError::new_err(message),
        _ if error.is_bad_input() => PyValueError::new_err(message),
        _ => Failure::new_err(message),
    }
}

/// Left to PyO3, a negative count would be an error that names no argument.
pub(crate) fn count(name: &str, value: i64) -> PyResult<usize> {
    usize::try_from(value)
        .map_err(|_| PyValueError::new_err(format!("{name} is {value}, but must not be negative")))
}

pub(crate) fn counts(name: &str, values: Vec<i64>) -> PyResult<Vec<usize>> {
    values.into_iter().map(|value| count(name, value)).collect()
}

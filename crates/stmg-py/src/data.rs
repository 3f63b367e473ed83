//! Python functions and arrays as the data of a problem. Once nobody answers for a function, its values are NaN.

use std::sync::{Arc, OnceLock};

use dgsem::internal::{StateFunction, States};
use dgsem::sprs::{CsMat, TriMat};
use dgsem::{Field, Point};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmg_io::Value;

use crate::host::{Callable, Callables};

pub(crate) struct Data {
    callables: Callables,
    /// The coordinates that the functions take, which are known once all keys are read.
    dim: Arc<OnceLock<usize>>,
}

pub(crate) fn numbers(array: Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    Ok(array.extract::<PyReadonlyArray1<f64>>()?.as_slice()?.to_vec())
}

pub(crate) fn or_nan(answer: Option<Vec<f64>>, values: &mut [f64]) {
    match answer {
        Some(answer) if answer.len() == values.len() => values.copy_from_slice(&answer),
        _ => values.fill(f64::NAN),
    }
}

/// Writes `function(variables[variable, point], t)`.
fn sample(function: &Callable, variables: Array2<f64>, time: f64, values: &mut [f64]) {
    let answer = function.ask(move |function| {
        numbers(function.call1((variables.into_pyarray(function.py()), time))?)
    });
    or_nan(answer, values);
}

impl Data {
    pub(crate) fn new() -> Self {
        Self { callables: Callables::new(), dim: Arc::default() }
    }

    /// The field of `function(coordinates[axis, point], t)`.
    pub(crate) fn field(&mut self, function: Py<PyAny>) -> Field {
        let (function, dim) = (self.callables.add(function), self.dim.clone());
        let field = Field::batched(move |points: &[Point], time, values| {
            let shape = (dim.get().copied().unwrap_or(0), points.len());
            let coordinates = Array2::from_shape_fn(shape, |(axis, point)| points[point][axis]);
            sample(&function, coordinates, time, values);
        });
        field.in_large_batches()
    }

    /// The same where the unknowns with these `names` follow the coordinates.
    pub(crate) fn of_unknowns(&mut self, names: Vec<String>, function: Py<PyAny>) -> Value {
        let (function, dim) = (self.callables.add(function), self.dim.clone());
        Value::of_unknowns(names, move |unknowns| {
            let (function, dim, read) =
                (function.clone(), dim.get().copied().unwrap_or(0), unknowns.to_vec());
            let values = move |states: States, values: &mut [f64]| {
                let variable = |(row, point): (usize, usize)| match row.checked_sub(dim) {
                    Some(index) => states.unknown(read[index])[point],
                    None => states.point(point)[row],
                };
                let variables = Array2::from_shape_fn((dim + read.len(), states.len), variable);
                sample(&function, variables, states.t, values);
            };
            Field::of_state(StateFunction::opaque(unknowns.iter().copied(), values))
                .in_large_batches()
        })
    }

    pub(crate) fn callable(&mut self, function: Py<PyAny>) -> Callable {
        self.callables.add(function)
    }

    /// The vector `function(size, t)`.
    pub(crate) fn vector(&mut self, function: Py<PyAny>) -> Value {
        let function = self.callables.add(function);
        Value::vector_of_time(move |time, factor, sum| {
            let size = sum.len();
            match function.ask(move |function| numbers(function.call1((size, time))?)) {
                Some(answer) if answer.len() == size => {
                    sum.iter_mut().zip(answer).for_each(|(sum, value)| *sum += factor * value)
                }
                _ => sum.fill(f64::NAN),
            }
        })
    }

    /// The functions, for a problem with `dim` axes.
    pub(crate) fn for_axes(self, dim: usize) -> Callables {
        self.dim.get_or_init(|| dim);
        self.callables
    }
}

type Indices<'py> = PyReadonlyArray1<'py, usize>;

/// Entries at the same place are summed, as in SciPy.
pub(crate) fn matrix(triplets: &Bound<'_, PyAny>) -> PyResult<CsMat<f64>> {
    let (name, shape, rows, columns, values): (
        String,
        (usize, usize),
        Indices,
        Indices,
        PyReadonlyArray1<f64>,
    ) = triplets.extract()?;
    // The row pointers, and three copies of the triplets on the way.
    dgsem::internal::check_memory(8.0 * shape.0 as f64 + 72.0 * values.len() as f64)
        .map_err(|error| PyValueError::new_err(format!("`{name}` is too large: {error}")))?;
    // Python can write to the arrays once the GIL is released, so copies are checked and used.
    let (rows, columns, values) = (rows.to_vec()?, columns.to_vec()?, values.to_vec()?);
    let fits = |indices: &[usize], size| {
        indices.len() == values.len() && indices.iter().all(|&index| index < size)
    };
    if !fits(&rows, shape.0) || !fits(&columns, shape.1) {
        let message = format!("`{name}` has indices that do not fit its shape {shape:?}");
        return Err(PyValueError::new_err(message));
    }
    Ok(triplets.py().detach(|| TriMat::from_triplets(shape, rows, columns, values).to_csr()))
}

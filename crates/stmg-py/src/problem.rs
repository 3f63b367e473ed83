//! A problem from the plain values that `_values.py` makes.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyList, PyString, PyTuple};
use stmg_io::{Problem, Value};

use crate::data::{Data, matrix};
use crate::error::exception;
use crate::host::{Callables, Host};
use crate::settings::{Keywords, settings};
use crate::space::{Space, State};

/// `source` is a path, or the keys, as `kind` says.
pub(crate) fn problem(kind: &str, source: &Bound<'_, PyAny>) -> PyResult<(Problem, Callables)> {
    let mut data = Data::new();
    let problem = match kind {
        "file" => {
            let path: PathBuf = source.extract()?;
            source.py().detach(|| Problem::read(&path))
        }
        "transport" => Problem::transport(table(source.cast()?, &mut data)?),
        "matrices" => Problem::matrices(table(source.cast()?, &mut data)?),
        "ode" => {
            let keys = source.cast::<PyDict>()?.copy()?;
            let law = crate::ode::take_law(&keys, &mut data)?;
            Problem::ode(law, table(&keys, &mut data)?)
        }
        _ => Ok(Problem::sine()),
    };
    let problem = problem.map_err(exception)?;
    let callables = data.for_axes(problem.dim().unwrap_or(0));
    Ok((problem, callables))
}

/// Fails if a key is unknown.
#[pyfunction]
pub(crate) fn check_problem(kind: &str, source: &Bound<'_, PyAny>) -> PyResult<()> {
    problem(kind, source).map(drop)
}

/// The grids of a problem.
#[pyfunction]
pub(crate) fn space_of(
    kind: &str,
    source: &Bound<'_, PyAny>,
    keywords: Keywords,
) -> PyResult<Space> {
    let ((problem, callables), settings) = (problem(kind, source)?, settings("solve", &keywords)?);
    let built = Host::new(None, callables)?.run(source.py(), move || problem.build(&settings))?;
    let built = built.map_err(exception)?;
    Ok(Space::of(built.system, built.inputs))
}

fn table(keys: &Bound<'_, PyDict>, data: &mut Data) -> PyResult<Vec<(String, Value)>> {
    keys.iter().map(|(key, item)| Ok((key.extract()?, value(&item, data)?))).collect()
}

fn value(item: &Bound<'_, PyAny>, data: &mut Data) -> PyResult<Value> {
    Ok(if let Ok(keys) = item.cast::<PyDict>() {
        Value::table(table(keys, data)?)
    } else if let Ok(items) = item.cast::<PyList>() {
        Value::list(items.iter().map(|item| value(&item, data)).collect::<PyResult<_>>()?)
    } else if let Ok(state) = item.cast::<State>() {
        Value::State(state.get().0.clone())
    } else if item.is_instance_of::<PyTuple>() {
        Value::Matrix(Arc::new(matrix(item)?))
    } else if item.is_instance_of::<PyBool>() {
        Value::Bool(item.extract()?)
    } else if item.is_instance_of::<PyString>() {
        Value::Text(item.extract()?)
    } else if item.hasattr("npy")? {
        Value::Npy(item.getattr("npy")?.cast::<PyBytes>()?.as_bytes().into())
    } else if item.hasattr("coefficient_of_u")? {
        let mut field = |name| item.getattr(name).map(|function| data.field(function.unbind()));
        Value::LinearInU(Arc::new([field("without_u")?, field("coefficient_of_u")?]))
    } else if item.hasattr("vector_at")? {
        data.vector(item.getattr("vector_at")?.unbind())
    } else if item.hasattr("unknowns")? {
        data.of_unknowns(item.getattr("unknowns")?.extract()?, item.clone().unbind())
    } else if item.is_callable() {
        Value::Field(data.field(item.clone().unbind()))
    } else {
        Value::Number(item.extract()?)
    })
}

//! Series of runs on the sine problem, measured or predicted, and the prediction for a problem.

use std::sync::atomic::Ordering::Relaxed;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmg_io::study::Study;
use stmg_io::{Prediction, Spelling, serde_json};

use crate::error::exception;
use crate::fourier::Operator;
use crate::host::{Callables, Host};
use crate::problem::problem;
use crate::settings::{Keywords, settings};

/// The rows as JSON, the warnings, and why they are no answer, if so.
#[pyfunction]
pub(crate) fn run_study(
    py: Python<'_>,
    command: &str,
    keywords: Keywords,
    threads: Option<i64>,
) -> PyResult<(String, Vec<String>, Option<String>)> {
    let (settings, measures) = (settings(command, &keywords)?, command != "lfa");
    let study = match command {
        "advection1d" => Study::experiment(1, &settings, Spelling::Keywords),
        "advection2d" => Study::experiment(2, &settings, Spelling::Keywords),
        _ => Study::analysis(&settings, Spelling::Keywords),
    };
    let (study, mut host) = (study.map_err(exception)?, Host::new(threads, Callables::new())?);
    let (interrupt, warnings) = (host.interrupt(), study.warnings());
    let progress = move |_| match interrupt.load(Relaxed) {
        true => Err(stmg::Error::Interrupted.into()),
        false => Ok(()),
    };
    let work = move || if measures { study.measure(&progress) } else { study.predict(&progress) };
    let runs = host.run(py, work)?.map_err(exception)?;
    let rows: serde_json::Value = runs.iter().map(|run| run.record()).collect();
    let failure = Study::verdict(&runs).err().map(|error| error.worded(Spelling::Keywords));
    Ok((rows.to_string(), warnings, failure))
}

/// The estimate for a problem, as JSON.
#[pyfunction]
pub(crate) fn predict(
    kind: &str,
    source: &Bound<'_, PyAny>,
    keywords: Keywords,
    threads: Option<i64>,
) -> PyResult<String> {
    let ((problem, callables), settings) = (problem(kind, source)?, settings("lfa", &keywords)?);
    let mut host = Host::new(threads, callables)?;
    let interrupt = host.interrupt();
    let work = move || {
        Prediction::new(&problem, &settings)?.interrupt(interrupt).record(Spelling::Keywords)
    };
    let record = host.run(source.py(), work)?.map_err(exception)?;
    Ok(serde_json::Value::Object(record).to_string())
}

/// The error propagator of the one multigrid run that the keywords describe.
#[pyfunction]
pub(crate) fn cycle_propagator(py: Python<'_>, keywords: Keywords) -> PyResult<Operator> {
    let study =
        Study::analysis(&settings("lfa", &keywords)?, Spelling::Keywords).map_err(exception)?;
    let &[setting] = study.settings() else {
        return Err(PyValueError::new_err("this is one cycle, so no setting may be a list"));
    };
    let propagator = py.detach(|| setting.analysis().error_propagator());
    propagator.map(Operator).map_err(|error| exception(study.explain(error.into())))
}

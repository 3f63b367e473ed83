//! A solve in progress.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use dgsem::internal::{Budget, Buffer};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmg::{Frame, Stepper, Times};
use stmg_io::{Error, Job, Spelling, serde_json};

use crate::error::exception;
use crate::host::{Host, ended};
use crate::pages;
use crate::problem::problem;
use crate::settings::{Keywords, settings};
use crate::space::Space;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// A solve in progress.
#[pyclass(module = "stmg._native")]
pub(crate) struct Run {
    host: Host,
    job: Job,
    times: Times,
    /// Lent to the host for each task. The lock only makes it `Sync`.
    stepper: Mutex<Option<Stepper>>,
    /// A slab that could not be solved.
    failure: Option<Error>,
}

impl Run {
    fn stepper(&mut self) -> &mut Option<Stepper> {
        self.stepper.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Hands frames to `keep` until it pauses or the solve ends, and returns what it has `kept`.
    fn advance<T: Send + 'static>(
        &mut self,
        py: Python<'_>,
        mut kept: T,
        keep: fn(&mut T, Frame) -> ControlFlow<()>,
    ) -> PyResult<T> {
        let mut stepper = self.stepper().take().ok_or_else(ended)?;
        let (error, stepper, kept) = self.host.run(py, move || {
            let error = stepper.run(&mut |frame: Frame| keep(&mut kept, frame)).err();
            (error, stepper, kept)
        })?;
        *self.stepper() = Some(stepper);
        match error.map(|error| self.job.explain(error)) {
            Some(error) if error.is_bad_input() => return Err(exception(error)),
            Some(error) => self.failure = Some(error),
            None => {}
        }
        Ok(kept)
    }

    fn room_for_all_frames(&self) -> PyResult<Buffer> {
        let (system, mut budget) = (self.job.system(), Budget::new(1));
        let count = self.times.count(system.time_grid());
        let buffer = budget.zeros(count, system.space_dofs());
        budget.check().map(|()| buffer).map_err(|error| {
            PyValueError::new_err(format!(
                "cannot keep {count} times: {error}; or keep fewer with times=\"last\" or frames, \
                 or use stmg.stream"
            ))
        })
    }
}

#[pymethods]
impl Run {
    /// Sets it up. A stream has no two frames at one time.
    #[new]
    fn new(
        kind: &str,
        source: &Bound<'_, PyAny>,
        keywords: Keywords,
        threads: Option<i64>,
        streams: bool,
    ) -> PyResult<Self> {
        let settings = settings("solve", &keywords)?;
        let (problem, callables) = problem(kind, source)?;
        let mut host = Host::new(threads, callables)?;
        let interrupt = host.interrupt();
        let set_up = move || -> stmg_io::Result<_> {
            let mut settings = problem.complete(&settings)?;
            if !settings.is_given("method") {
                settings.set("method", "auto")?;
            }
            let job = Job::new(&problem, &settings, rayon::current_num_threads())?;
            let times = job.times(if streams { Times::Distinct } else { Times::All })?;
            let stream = job.stream(times.clone()).interrupt(interrupt);
            let stepper = job.solver().stepper(job.system(), stream);
            let stepper = stepper.map_err(|error| job.explain(error))?;
            Ok((job, times, stepper))
        };
        let (job, times, stepper) = host.run(source.py(), set_up)?.map_err(exception)?;
        Ok(Self { host, job, times, stepper: Mutex::new(Some(stepper)), failure: None })
    }

    /// The grids in space and time.
    fn space(&self) -> Space {
        Space::new(self.job.system().clone(), self.job.inputs().to_vec())
    }

    /// What to say before the solve.
    fn forecast(&self) -> Option<String> {
        self.job.forecast().map(|hint| hint.worded(Spelling::Keywords))
    }

    /// Whether the frames are the time nodes of every slab.
    fn has_all_times(&self) -> bool {
        self.times == Times::All
    }

    /// Solves to the end, and gives the times and the values of the frames.
    fn all_frames<'py>(&mut self, py: Python<'py>) -> PyResult<(Vector<'py>, Bound<'py, PyAny>)> {
        let kept = (Vec::new(), self.room_for_all_frames()?);
        let (times, values) = self.advance(py, kept, |(times, values), frame| {
            let size = frame.values.len();
            values[frame.index * size..][..size].copy_from_slice(frame.values);
            times.push(frame.time);
            ControlFlow::Continue(())
        })?;
        let values = pages::into_array(py, values, times.len(), self.job.system().space_dofs())?;
        Ok((times.into_pyarray(py), values))
    }

    /// Solves up to the next frame, if there is one.
    fn next_frame<'py>(&mut self, py: Python<'py>) -> PyResult<Option<(f64, Vector<'py>)>> {
        let frame = self.advance(py, None, |kept, frame| {
            *kept = Some((frame.time, frame.values.to_vec()));
            ControlFlow::Break(())
        })?;
        Ok(frame.map(|(time, values)| (time, values.into_pyarray(py))))
    }

    /// The time reached and the values there, unless a slab failed half-way.
    fn state<'py>(&mut self, py: Python<'py>) -> Option<(f64, Vector<'py>)> {
        let is_whole = self.failure.is_none();
        let stepper = self.stepper().as_ref().filter(|_| is_whole)?;
        Some((stepper.time(), stepper.state()?.into_pyarray(py)))
    }

    /// The result as JSON, a hint, and why there is no answer, if so.
    fn outcome(&mut self) -> PyResult<(String, Option<String>, Option<String>)> {
        let report = self.stepper().as_ref().ok_or_else(ended)?.report().clone();
        let mut record = self.job.record(&report, 1, None);
        if self.failure.is_some() {
            // The report covers only the windows before the failure.
            record.extend(stmg_io::record! { "converged": false, "stop": "failed" });
        }
        let failure = self.failure.clone().or_else(|| self.job.verdict(&report).err());
        Ok((
            serde_json::Value::from(record).to_string(),
            self.job.hint(&report).map(|hint| hint.worded(Spelling::Keywords)),
            failure.map(|error| error.worded(Spelling::Keywords)),
        ))
    }
}

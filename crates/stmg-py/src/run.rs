//! A solve in progress.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use dgsem::internal::{Budget, Buffer, Frames};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmg::{Frame, Sink, Stepper, Times};
use stmg_io::{Error, Job, Spelling, serde_json};

use crate::error::exception;
use crate::host::{Callable, Host, ended};
use crate::pages;
use crate::problem::problem;
use crate::settings::{Keywords, settings};
use crate::space::Space;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// A solve in progress.
#[pyclass(module = "stmg._native")]
pub(crate) struct Run {
    host: Host,
    job: Arc<Job>,
    observer: Option<Callable>,
    times: Times,
    /// Lent to the host for each task. The lock only makes it `Sync`.
    stepper: Mutex<Option<Stepper>>,
    /// A slab that could not be solved.
    failure: Option<Error>,
}

/// Keeps frames, and tells the observer how far the solve is.
struct Keeper<T> {
    kept: T,
    keep: fn(&mut T, Frame) -> ControlFlow<()>,
    observer: Option<Callable>,
    job: Arc<Job>,
    slabs_done: usize,
    reached: f64,
}

impl<T> Keeper<T> {
    /// Without an iteration, a window has ended.
    fn tell(&self, iteration: Option<usize>, residual: f64) {
        if let Some(observer) = &self.observer {
            let (time, fraction) = (
                self.job.system().time_grid(),
                self.job.fraction_reached(self.reached, self.slabs_done, residual),
            );
            // Slabs that are still being chosen are estimated from the pace so far.
            let expected = if fraction > 0.0 {
                (self.slabs_done as f64 / fraction).round() as usize
            } else {
                0
            };
            let slabs = if time.accuracy().is_some() { expected.max(1) } else { time.slabs() };
            let arguments = (iteration, residual, self.slabs_done, slabs, fraction);
            observer.ask(move |observer| observer.call1(arguments).map(drop));
        }
    }
}

impl<T> Sink for Keeper<T> {
    fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
        (self.keep)(&mut self.kept, frame)
    }

    fn iteration(&mut self, iteration: usize, residual: f64) {
        self.tell(Some(iteration), residual);
    }

    fn reached(&mut self, time: f64) {
        self.reached = time;
    }

    fn progress(&mut self, slabs: usize) {
        self.slabs_done = slabs;
        self.tell(None, 1.0);
    }
}

fn too_many(count: usize, error: dgsem::Error) -> PyErr {
    PyValueError::new_err(format!(
        "cannot keep {count} times: {error}; or keep fewer with times=\"last\" or frames, or use stmg.stream"
    ))
}

impl Run {
    fn stepper(&mut self) -> &mut Option<Stepper> {
        self.stepper.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// Hands frames to `keep` until it pauses or the solve ends, and returns what it has `kept`.
    fn advance<T: Send + 'static>(
        &mut self,
        py: Python<'_>,
        kept: T,
        keep: fn(&mut T, Frame) -> ControlFlow<()>,
    ) -> PyResult<T> {
        let mut stepper = self.stepper().take().ok_or_else(ended)?;
        let (observer, job) = (self.observer.clone(), self.job.clone());
        let mut keeper = Keeper {
            kept,
            keep,
            observer,
            job,
            slabs_done: stepper.report().slabs,
            reached: stepper.time(),
        };
        let (error, stepper, kept) = self.host.run(py, move || {
            let error = stepper.run(&mut keeper).err();
            (error, stepper, keeper.kept)
        })?;
        *self.stepper() = Some(stepper);
        match error.map(|error| self.job.explain(error)) {
            Some(error) if error.is_bad_input() => return Err(exception(error)),
            Some(error) => self.failure = Some(error),
            None => {}
        }
        Ok(kept)
    }

    fn known_frames(&mut self, py: Python<'_>) -> PyResult<(Vec<f64>, Buffer)> {
        let kept = (Vec::new(), self.room_for_all_frames()?);
        self.advance(py, kept, |(times, values), frame| {
            let size = frame.values.len();
            values[frame.index * size..][..size].copy_from_slice(frame.values);
            times.push(frame.time);
            ControlFlow::Continue(())
        })
    }

    /// The same where their number depends on slabs that are yet to be chosen.
    fn open_frames(&mut self, py: Python<'_>) -> PyResult<(Vec<f64>, Buffer)> {
        let (times, values, room) = self.advance(
            py,
            (Vec::new(), Frames::default(), Ok(())),
            |(times, values, room), frame| {
                times.push(frame.time);
                *room = values.push(frame.values);
                if room.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        )?;
        let values = room
            .and_then(|()| values.into_buffer())
            .map_err(|error| too_many(times.len(), error))?;
        Ok((times, values))
    }

    fn room_for_all_frames(&self) -> PyResult<Buffer> {
        let (system, mut budget) = (self.job.system(), Budget::new(1));
        let count = self.times.count(system.time_grid());
        let buffer = budget.zeros(count, system.space_dofs());
        budget.check().map(|()| buffer).map_err(|error| too_many(count, error))
    }
}

#[pymethods]
impl Run {
    /// Sets it up. A stream has no two frames at one time. `observer` gets the iteration or None,
    /// the residual, the slabs that are solved, all slabs, and the fraction of the work that is done.
    #[new]
    fn new(
        kind: &str,
        source: &Bound<'_, PyAny>,
        keywords: Keywords,
        threads: Option<i64>,
        streams: bool,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let settings = settings("solve", &keywords)?;
        let (problem, mut callables) = problem(kind, source)?;
        let observer = observer.map(|observer| callables.add(observer));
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
        Ok(Self {
            host,
            job: Arc::new(job),
            observer,
            times,
            stepper: Mutex::new(Some(stepper)),
            failure: None,
        })
    }

    /// The grids in space and time.
    fn space(&mut self) -> Space {
        let (system, inputs) = (self.job.system().clone(), self.job.inputs().to_vec());
        let chosen =
            self.stepper().as_ref().map(Stepper::time_grid).filter(|time| time.is_chosen());
        Space::of(chosen.map_or(system.clone(), |time| system.on_slabs(time.clone())), inputs)
    }

    /// What to say before the solve.
    fn forecast(&self) -> Option<String> {
        self.job.forecast().map(|hint| hint.worded(Spelling::Keywords))
    }

    /// Whether the frames are the time nodes of every slab.
    fn has_all_times(&self) -> bool {
        self.times == Times::All && !self.job.system().time_grid().is_steady()
    }

    /// Solves to the end, and gives the times and the values of the frames.
    fn all_frames<'py>(&mut self, py: Python<'py>) -> PyResult<(Vector<'py>, Bound<'py, PyAny>)> {
        let (times, values) = match self.times.are_open(self.job.system().time_grid()) {
            true => self.open_frames(py)?,
            false => self.known_frames(py)?,
        };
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
        // The guess of a steady state is no state.
        let is_whole = self.failure.is_none();
        let is_steady = self.job.system().time_grid().is_steady();
        let stepper = self
            .stepper()
            .as_ref()
            .filter(|stepper| is_whole && !(is_steady && stepper.report().slabs == 0))?;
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

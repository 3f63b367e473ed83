//! Sets a method up once, then advances window by window into a sink.

mod length;
mod output;
mod whole;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use dgsem::internal::{Budget, Buffer, Subgroup};
use dgsem::{System, TimeGrid};

use crate::adaptive::{self, Adaptive};
use crate::fallback::calls_for_less;
use crate::frames::{Sink, Times};
use crate::maximum_principle::RangeCheck;
use crate::parallel::{Interrupt, agree, in_time};
use crate::settings::Rules;
use crate::window::{Outcome, Setup, Storage, Window, WindowSolver};
use crate::{Communicator, Fallback, Method, Report, Result, Serial, methods};
use length::WindowLength;

const BOUNDS_BETWEEN_WINDOWS: &str = "this method applies the bounds only between windows and to \
    the output; marching applies them after every slab";

/// How a [`Stepper`] goes through time.
///
/// ```
/// use std::ops::ControlFlow;
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Circulant, Frame, Solver, Stream};
///
/// // Backward Euler for u' = −u with Δt = 1/4, in windows of two slabs.
/// let one = CsMat::eye(1);
/// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
/// let system = decay.discretize(TimeGrid::new(2.0, 8, 0)?)?;
/// let mut stepper = Solver::new(Circulant::new()).stepper(&system, Stream::new().window(2))?;
/// let _ = stepper.step(&mut |_: Frame| ControlFlow::Continue(()))?;
/// assert_eq!(stepper.time(), 0.5);
/// assert!((stepper.state().unwrap()[0] - 0.8 * 0.8).abs() < 1e-9);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Stream {
    window: Option<usize>,
    times: Times,
    interrupt: Interrupt,
}

impl Stream {
    /// All slabs in one window, and a frame at the end time. Marching keeps its windows short
    /// by itself.
    pub fn new() -> Self {
        Self::default()
    }

    /// Solves at most so many slabs at a time, which bounds the memory.
    pub fn window(self, slabs: usize) -> Self {
        Self { window: Some(slabs), ..self }
    }

    /// Sets the times of the frames.
    pub fn times(self, times: Times) -> Self {
        Self { times, ..self }
    }

    /// Lets another thread end the solve within a few slabs' work, by setting this flag.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::sync::Arc;
    /// use std::sync::atomic::{AtomicBool, Ordering};
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Error, Frame, Method, Solver, Stream};
    ///
    /// let system = SineProblem::new(1, 8, 8, 1.0).discretize()?;
    /// let flag = Arc::new(AtomicBool::new(false));
    /// let stream = Stream::new().interrupt(flag.clone());
    /// let mut stepper = Solver::new(Method::March).stepper(&system, stream)?;
    /// flag.store(true, Ordering::Relaxed);
    /// let outcome = stepper.run(&mut |_: Frame| ControlFlow::Continue(()));
    /// assert_eq!(outcome, Err(Error::Interrupted));
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: Interrupt(flag), ..self }
    }
}

/// A solve in progress, from [`Solver::stepper`](crate::Solver::stepper). It owns its data, and
/// its memory does not depend on the number of windows.
///
/// ```
/// use std::ops::ControlFlow;
/// use stmg::dgsem::SineProblem;
/// use stmg::{Circulant, Frame, Solver, Stream, Times};
///
/// let system = SineProblem::new(1, 64, 1000, 1.0).degrees(2, 2).discretize()?;
/// let stream = Stream::new().window(100).times(Times::Frames(5));
/// let mut stepper = Solver::new(Circulant::new()).stepper(&system, stream)?;
/// let mut times = Vec::new();
/// let mut note = |frame: Frame| {
///     times.push(frame.time);
///     ControlFlow::Continue(())
/// };
/// while !stepper.is_finished() {
///     stepper.step(&mut note)?;
/// }
/// assert!(stepper.report().converged() && times.len() == 5);
/// # Ok::<(), stmg::Error>(())
/// ```
pub struct Stepper<C = Serial> {
    /// The ranks that hold the same cells as this one, and share the time.
    ranks: Subgroup<C>,
    system: System,
    /// Its slabs, or those that have been chosen so far.
    grid: TimeGrid,
    rules: Rules,
    stream: Stream,
    storage: Storage,
    /// The most threads on any rank.
    threads: usize,
    /// The solver and the number of slabs that it was set up for. It is `None` after an error.
    method: Option<(Box<dyn WindowSolver>, usize)>,
    /// On rank 0, the trace that ends the solved slabs.
    state: Buffer,
    /// The state before the latest window, if that may have to be solved again.
    backup: Buffer,
    /// The number and the values of the slab in which the latest frame was interpolated.
    slab: (Option<usize>, Buffer),
    frame: Buffer,
    frames_done: usize,
    /// The length of the next window.
    length: WindowLength,
    /// The first slab of the latest window.
    window_start: usize,
    range_check: RangeCheck,
    report: Report,
}

impl<C> fmt::Debug for Stepper<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stepper").field("report", &self.report).finish_non_exhaustive()
    }
}

impl<C: Communicator> Stepper<C> {
    /// With `stores_all`, there is no frame, and one window unless that fails.
    pub(crate) fn new(
        system: &System,
        rules: &Rules,
        stream: Stream,
        stores_all: bool,
        ranks: C,
    ) -> Result<Self> {
        let (clock, grid, operator) =
            (Instant::now(), system.time_grid(), system.chain().operator());
        let ranks = in_time(system, ranks)?;
        let window =
            stream.window.map(|slabs| dgsem::limits::check("window", slabs, 1..=usize::MAX));
        let chosen = grid.is_chosen().then(|| {
            dgsem::Error::invalid(
                "the slabs",
                "those of a solution",
                "equal, or left to the solver",
            )
        });
        agree(
            &ranks,
            chosen.map_or(rules.check(), Err).and(window.transpose()).and(stream.times.check(grid)),
        )?;
        let storage = match stream.times {
            _ if stores_all => Storage::AllSlabs,
            Times::Last => Storage::EndState,
            _ => Storage::OutputSlabs,
        };
        let mut threads = vec![0.0; ranks.size()];
        threads[ranks.rank()] = system.space_ranks().max(rayon::current_num_threads() as f64);
        ranks.sum(&mut threads);

        let mut budget = Budget::on(ranks.ranks_on_machine(), system.space_ranks().clone());
        let iterates =
            !grid.is_steady() && !matches!(rules.method, Method::March | Method::Explicit(_));
        let may_fall_back = iterates && rules.fallback != Fallback::Never;
        let may_retry = may_fall_back || iterates && system.is_nonlinear();
        let mut stepper = Self {
            state: budget.zeros(1, operator.size()),
            backup: budget.zeros(usize::from(may_retry), operator.size()),
            slab: (
                None,
                budget.zeros(usize::from(storage == Storage::OutputSlabs), operator.slab_len()),
            ),
            frame: budget.zeros(usize::from(storage == Storage::OutputSlabs), operator.size()),
            threads: threads.into_iter().fold(1.0, f64::max) as usize,
            report: Report::new(system),
            system: system.clone(),
            grid: grid.clone(),
            rules: rules.clone(),
            method: None,
            frames_done: 0,
            window_start: 0,
            length: WindowLength::new(0),
            range_check: RangeCheck::default(),
            ranks,
            stream,
            storage,
        };
        stepper.length = WindowLength::new(stepper.full_window());
        let method = match stepper.set_up(stepper.full_window(), &mut budget) {
            Err(error) if may_fall_back => {
                let reason = rules.fallback.after_set_up(&error, &stepper.ranks).ok_or(error)?;
                stepper.march_instead(reason)?
            }
            method => method?,
        };
        if system.chain().limiter().is_some()
            && method.window_limits().is_none()
            && stepper.rules.method != Method::March
        {
            stepper.report.warn(BOUNDS_BETWEEN_WINDOWS);
        }
        stepper.report.hierarchy = method.levels();
        stepper.method = Some((method, stepper.full_window()));
        let Self { ranks, state, report, frame, .. } = &mut stepper;
        agree(ranks, if ranks.rank() == 0 { system.chain().initial(state) } else { Ok(()) })?;
        if storage == Storage::OutputSlabs && ranks.rank() == 0 {
            frame.copy_from_slice(state);
        }
        report.start(system, state, ranks)?;
        report.setup_seconds = clock.elapsed().as_secs_f64();
        Ok(stepper)
    }

    fn is_adaptive(&self) -> bool {
        self.system.time_grid().accuracy().is_some()
    }

    fn budget(&self) -> Budget {
        Budget::on(self.ranks.ranks_on_machine(), self.system.space_ranks().clone())
    }

    fn full_window(&self) -> usize {
        if self.is_adaptive() {
            return if self.rules.method == Method::March {
                2
            } else {
                adaptive::chosen_window(self.stream.window)
            };
        }
        self.stream.window.unwrap_or(usize::MAX).min(self.system.time_grid().slabs())
    }

    fn set_up(&self, slabs: usize, budget: &mut Budget) -> Result<Box<dyn WindowSolver>> {
        let Self { system, rules, storage, threads, ranks, stream, .. } = self;
        let mut setup = Setup {
            system,
            rules,
            slabs,
            storage: *storage,
            ranks,
            threads: *threads,
            interrupt: &stream.interrupt,
            budget,
        };
        agree(
            ranks,
            match system.time_grid().accuracy() {
                Some(accuracy) => Adaptive::new(&mut setup, accuracy, &stream.times, self.time())
                    .map(|method| Box::new(method) as _),
                None => methods::set_up(&mut setup, self.full_window()),
            },
        )
    }

    /// Makes marching the method from the present time on.
    fn march_instead(&mut self, reason: String) -> Result<Box<dyn WindowSolver>> {
        (self.rules.method, self.length) = (Method::March, WindowLength::new(self.full_window()));
        let method = self.set_up(self.full_window(), &mut self.budget())?;
        self.report.marched_instead = Some((self.time(), reason));
        (self.report.hierarchy, self.report.omega) = (method.levels(), None);
        if self.report.slabs == 0 {
            self.report.warnings.retain(|warning| warning != BOUNDS_BETWEEN_WINDOWS);
        }
        Ok(method)
    }

    /// How the solve has gone so far.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The slabs. Where the solver chooses them, these are the solved ones, and one more for the rest.
    pub fn time_grid(&self) -> &TimeGrid {
        &self.grid
    }

    /// The time up to which it is solved.
    pub fn time(&self) -> f64 {
        let grid = &self.grid;
        self.report
            .slabs
            .checked_sub(1)
            .and_then(|slab| grid.times(slab).last())
            .unwrap_or(grid.start_time())
    }

    /// The values at that time, on rank 0. With ranks in space, each of the first group has its part.
    pub fn state(&self) -> Option<Vec<f64>> {
        let mut values = (self.ranks.rank() == 0).then(|| self.state.to_vec())?;
        self.system.chain().reorder(&mut values);
        Some(values)
    }

    /// Whether the last frame has been sent, a window has not converged, or there was an error.
    pub fn is_finished(&self) -> bool {
        let solved = self.report.slabs == self.grid.slabs();
        self.method.is_none() || !self.report.converged() || solved && self.next_frame().is_none()
    }

    /// Advances until it is finished or the sink pauses it. All ranks must call this.
    pub fn run(&mut self, sink: &mut impl Sink) -> Result<&Report> {
        while !self.is_finished() && self.step(sink)?.is_continue() {}
        Ok(&self.report)
    }

    /// Solves one window and sends its frames, or those left over from a pause. A window that
    /// does not converge gives none. Returns what the sink said last. All ranks must call this.
    pub fn step(&mut self, sink: &mut impl Sink) -> Result<ControlFlow<()>> {
        if self.is_finished() {
            return Ok(ControlFlow::Continue(()));
        }
        let mut step = || {
            if self.next_frame().is_none() {
                self.solve_window(None, &mut |iteration, residual| {
                    sink.iteration(iteration, residual)
                })?;
                sink.reached(self.time());
                sink.progress(self.report.slabs);
            }
            while let Some(due) = self.next_frame().filter(|_| self.report.converged()) {
                if self.emit_frame(due, sink)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        step().inspect_err(|_| self.method = None)
    }

    /// Solves the next window. `start` is the residual of an initial guess that the method holds.
    pub(crate) fn solve_window(
        &mut self,
        start: Option<f64>,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<()> {
        let clock = Instant::now();
        let Some((mut method, mut slabs)) = self.method.take() else { return Ok(()) };
        let (first, left) = (self.report.slabs, self.grid.slabs() - self.report.slabs);
        let due = self.length.slabs.min(left);
        let takes_less = method.window_limits().is_some() && self.storage != Storage::AllSlabs;
        if !self.is_adaptive() && (due > slabs || due < slabs && !takes_less) {
            drop(method);
            (method, slabs) = (self.set_up(due, &mut self.budget())?, due);
        }
        self.window_start = first;
        let limits = method.window_limits();
        let (end, wanted) =
            if self.is_adaptive() { (first + slabs, Vec::new()) } else { self.next_window(limits) };
        let may_retry =
            limits.is_none() && !self.backup.is_empty() && self.rules.method != Method::March;
        if may_retry {
            self.backup.copy_from_slice(&self.state);
        }
        let window = Window { slabs: first..end, state: &mut self.state, wanted: &wanted, start };
        let outcome = method.solve(window, &self.ranks, progress);
        if may_retry
            && self.system.is_nonlinear()
            && !self.is_adaptive()
            && calls_for_less(&outcome, self.rules.max_iterations, &self.ranks)
        {
            drop(method);
            self.state.copy_from_slice(&self.backup);
            self.length.halve(slabs, &mut self.report.warnings);
            self.method =
                Some((self.set_up(self.length.slabs, &mut self.budget())?, self.length.slabs));
            self.report.solve_seconds += clock.elapsed().as_secs_f64();
            return self.solve_window(None, progress);
        }
        if may_retry
            && let Some(reason) = self.rules.fallback.after_window(&outcome, self.rules.tolerance())
        {
            drop(method);
            self.state.copy_from_slice(&self.backup);
            self.method = Some((self.march_instead(reason)?, self.full_window()));
            self.report.solve_seconds += clock.elapsed().as_secs_f64();
            return self.solve_window(start, progress);
        }
        let mut outcome = outcome?;
        self.length.count();
        if self.is_adaptive() {
            self.grid.choose(first, outcome.slab_ends.drain(..));
        }
        if let Some(limiter) = self.system.chain().limiter().filter(|_| limits.is_none()) {
            let own = (self.ranks.rank() == 0)
                .then(|| limiter.apply(&mut self.state, &self.grid, first..end));
            outcome.limited = agree(&self.ranks, own.transpose())?.unwrap_or_default();
            outcome
                .warnings
                .extend(method.after_limiter(&self.state, &self.ranks).map(String::from));
        }
        self.method = Some((method, slabs));
        self.report.solve_seconds += clock.elapsed().as_secs_f64();
        self.close_window(end - first, outcome)
    }

    pub(crate) fn close_window(&mut self, slabs: usize, outcome: Outcome) -> Result<()> {
        self.range_check.limited = self.range_check.limited.and(outcome.limited);
        let equal_steps = outcome.equal_steps;
        self.report.add_window(slabs, outcome);
        if self.report.slabs == self.grid.slabs() || !self.report.converged() {
            self.report.finish(
                (&self.system, &self.grid),
                &self.state,
                equal_steps,
                &self.ranks,
            )?;
        }
        self.check_range()
    }

    pub(crate) fn omega(&self) -> Option<f64> {
        self.method.as_ref().and_then(|(method, _)| method.omega())
    }
}

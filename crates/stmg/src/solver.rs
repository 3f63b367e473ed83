//! The entry point: a method with its initial guess and its stopping rule.

use std::ops::ControlFlow;

use dgsem::System;
use dgsem::internal::Frames;

use crate::initial_guess::InitialGuess;
use crate::parallel::{Partition, agree, check_rank, in_time, move_values};
use crate::settings::Rules;
use crate::window::Outcome;
use crate::{
    Communicator, Fallback, Frame, Method, Result, Serial, Solution, Stepper, Stop, Stream, Times,
};

/// A method, with its start and its stopping rule.
///
/// ```
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Multigrid, Solver};
///
/// // u' = −u. Degree 1 is Lobatto IIIC, which divides by 1 + Δt + Δt²/2 in each slab.
/// let one = CsMat::eye(1);
/// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
/// let system = decay.discretize(TimeGrid::new(2.0, 4, 1)?)?;
/// let solver = Solver::new(Multigrid::paper()).tolerance(1e-12).max_iterations(100);
/// let end = solver.solve(&system)?.final_values().unwrap();
/// assert!((end[0] - 1.625_f64.powi(-4)).abs() < 1e-10);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Solver<'a> {
    rules: Rules,
    start: Option<InitialGuess<'a>>,
    ranks: &'a dyn Communicator,
    progress: Option<&'a dyn Fn(usize, f64)>,
}

impl std::fmt::Debug for Solver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("rules", &self.rules).finish_non_exhaustive()
    }
}

impl<'a> Solver<'a> {
    /// Solves from zero to a tolerance of 1e-10, in at most 500 iterations.
    ///
    /// Unless a tolerance is set, an accurate solution also counts as converged where round-off in
    /// a stiff system leaves more residual than that.
    pub fn new(method: impl Into<Method>) -> Self {
        Self { rules: Rules::new(method.into()), start: None, ranks: &Serial, progress: None }
    }

    /// Sets the residual to reach, relative to the first: above 0 and below 1. For a nonlinear problem,
    /// it is the error to reach, relative to the change of each unknown in the window.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { rules: Rules { tolerance: Some(tolerance), ..self.rules }, ..self }
    }

    /// Sets the most iterations.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { rules: Rules { max_iterations, ..self.rules }, ..self }
    }

    /// Starts multigrid with nested iteration. That pass counts as the first iteration, so the
    /// tolerance stays relative to the residual of zero.
    pub fn nested(self) -> Self {
        Self { rules: Rules { nested: true, ..self.rules }, start: None, ..self }
    }

    /// Starts from a whole solution, in the order of [`Solution::to_vector`].
    ///
    /// ```
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Method, Multigrid, Solver};
    ///
    /// let system = SineProblem::new(1, 8, 8, 1.0).discretize()?;
    /// let exact = Solver::new(Method::March).solve(&system)?.to_vector();
    /// let solution = Solver::new(Multigrid::new()).start_from(&exact).solve(&system)?;
    /// assert!(solution.converged() && solution.iterations() == 0);
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn start_from(self, values: &'a [f64]) -> Self {
        Self { start: Some(InitialGuess::Vector(values)), ..self }
    }

    /// Starts from the spatial vectors that `fill(slab, time node, values)` writes.
    /// Each rank asks for its own slabs only.
    ///
    /// ```
    /// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
    /// use stmg::{Multigrid, Solver};
    ///
    /// // Backward Euler for u' = −u leaves 0.8ⁿ⁺¹ in slab n, so this start needs no iteration.
    /// let one = CsMat::eye(1);
    /// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
    /// let system = decay.discretize(TimeGrid::new(1.0, 4, 0)?)?;
    /// let fill = |slab: usize, _node: usize, u: &mut [f64]| u.fill(0.8_f64.powi(slab as i32 + 1));
    /// let solution = Solver::new(Multigrid::new()).start_with(&fill).solve(&system)?;
    /// assert!(solution.converged() && solution.iterations() == 0);
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn start_with(self, fill: &'a (dyn Fn(usize, usize, &mut [f64]) + Sync)) -> Self {
        Self { start: Some(InitialGuess::Function(fill)), ..self }
    }

    /// Wraps the method in GMRES, restarted after `restart` iterations (1 to 1000).
    /// Each of them adds a vector of what the method stores. Marching needs none, and ignores it.
    ///
    /// ```
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Multigrid, Solver};
    ///
    /// // GMRES minimises the residual over a space that holds the plain iterate.
    /// let system = SineProblem::new(1, 16, 16, 1.0).discretize()?;
    /// let solver = Solver::new(Multigrid::paper()).max_iterations(5);
    /// let plain = solver.solve(&system)?;
    /// let accelerated = solver.gmres(5).solve(&system)?;
    /// assert!(accelerated.residuals()[5] < plain.residuals()[5]);
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn gmres(self, restart: usize) -> Self {
        Self { rules: Rules { restart: Some(restart), ..self.rules }, ..self }
    }

    /// Sets when marching takes over from the method.
    pub fn fallback(self, fallback: Fallback) -> Self {
        Self { rules: Rules { fallback, ..self.rules }, ..self }
    }

    /// Spreads the slabs over these ranks. All of them must then solve the same problem. If that has
    /// [`SpaceRanks`](crate::SpaceRanks), their groups share the slabs.
    pub fn communicator(self, ranks: &'a dyn Communicator) -> Self {
        Self { ranks, ..self }
    }

    /// Calls `progress(iteration, residual relative to the first)` after each iteration.
    ///
    /// ```
    /// use std::cell::Cell;
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Multigrid, Solver};
    ///
    /// let system = SineProblem::new(1, 8, 8, 1.0).discretize()?;
    /// let latest = Cell::new(1.0);
    /// let note = |_iteration, residual| latest.set(residual);
    /// let solution = Solver::new(Multigrid::paper()).on_iteration(&note).solve(&system)?;
    /// assert!(solution.converged() && latest.get() <= 1e-10);
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn on_iteration(self, progress: &'a dyn Fn(usize, f64)) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Solves the system in one window, and keeps every slab. Bad input is an error, but failing
    /// to converge is not: ask [`Solution::stop`]. The window of a nonlinear problem is halved if it fails.
    pub fn solve(&self, system: &System) -> Result<Solution> {
        let ranks = &in_time(system, self.ranks)?;
        let grid = system.time_grid();
        if self.start.is_some() && !grid.is_fixed() {
            return Err(dgsem::Error::invalid(
                "the start",
                "given",
                "left out unless the slabs are given",
            )
            .into());
        }
        if grid.accuracy().is_some() {
            return self.solve_on_chosen_slabs(system, ranks);
        }
        let mut stepper = Stepper::new(system, &self.rules, Stream::new(), true, self.ranks)?;
        let (slabs, values, state) = stepper.all_slabs();
        let last = slabs.total() - 1;
        let mut first = None;
        if (self.start.is_some() || self.rules.max_iterations == 0)
            && !matches!(self.rules.method, Method::Explicit(_))
            && grid.is_fixed()
        {
            agree(ranks, self.start.map_or(Ok(()), |start| start.fill(system, &slabs, values)))?;
            first =
                Some(crate::initial_guess::initial_residual(system, &slabs, values, state, ranks)?);
        }
        let early_stop = first.and_then(|first| match first {
            _ if !first.residual.is_finite() => Some(Stop::NonFinite),
            _ if first.is_exact() => Some(Stop::Converged),
            _ if self.rules.max_iterations > 0 => None,
            _ if first.residual <= self.rules.tolerance() * first.data
                && !system.is_nonlinear() =>
            {
                Some(Stop::Converged)
            }
            _ => Some(Stop::IterationLimit),
        });
        let mut progress =
            |iteration, residual| self.progress.iter().for_each(|tell| tell(iteration, residual));
        if let Some((stop, first)) = early_stop.zip(first) {
            if slabs.local().contains(&last) {
                state.copy_from_slice(&values[values.len() - state.len()..]);
            }
            move_values(ranks, slabs.owner(last), 0, state);
            let outcome =
                Outcome { omega: stepper.omega(), ..Outcome::new(stop, vec![first.residual]) };
            stepper.close_window(slabs.total(), outcome)?;
        } else {
            stepper.solve_window(first.map(|first| first.residual), &mut progress)?;
        }
        // Marching may have taken over, and spreads the slabs in its own way.
        let (slabs, mut values) = stepper.take_solution(&mut progress)?;
        if let Some(limiter) = system.chain().limiter() {
            let end = values
                .rchunks_mut(system.space_dofs())
                .next()
                .filter(|_| slabs.local().contains(&last));
            agree(
                ranks,
                end.map(|end| limiter.apply(end, system.time_grid(), 0..slabs.total())).transpose(),
            )?;
        }
        Ok(Solution { system: system.clone(), slabs, values, report: stepper.report().clone() })
    }

    /// Their number is not known beforehand, so they are gathered as frames, on the first rank.
    fn solve_on_chosen_slabs(&self, system: &System, ranks: &dyn Communicator) -> Result<Solution> {
        let mut stepper =
            Stepper::new(system, &self.rules, Stream::new().times(Times::All), false, self.ranks)?;
        let (mut frames, mut room) = (Frames::default(), Ok(()));
        stepper.run(&mut |frame: Frame| {
            room = frames.push(frame.values);
            if room.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        let (mut values, report) =
            (agree(ranks, room.and_then(|()| frames.into_buffer()))?, stepper.report().clone());
        system.chain().reorder(&mut values);
        let slabs = Partition::on_first(stepper.time_grid().slabs(), ranks.size(), ranks.rank());
        Ok(Solution { system: system.on_slabs(stepper.time_grid().clone()), slabs, values, report })
    }

    /// Sets the method up to go through time window by window, in one process. A start, a
    /// communicator and a callback are for [`solve`](Self::solve): the stepper owns all it uses.
    pub fn stepper(&self, system: &System, stream: Stream) -> Result<Stepper> {
        if self.ranks.size() > 1 {
            let expected = "left out; pass it to `stepper_on` instead";
            return Err(dgsem::Error::invalid(
                "the communicator",
                format!("of {} ranks", self.ranks.size()),
                expected,
            )
            .into());
        }
        self.stepper_on(system, stream, Serial)
    }

    /// The same on several ranks, all of which must call this. A reference is a communicator too.
    pub fn stepper_on<C: Communicator>(
        &self,
        system: &System,
        stream: Stream,
        ranks: C,
    ) -> Result<Stepper<C>> {
        check_rank(&ranks)?;
        let refused = self.start.map(|_| {
            dgsem::Error::invalid("the start", "given", "left out, since windows start from zero")
        });
        agree(&ranks, refused.map_or(Ok(()), Err))?;
        Stepper::new(system, &self.rules, stream, false, ranks)
    }
}

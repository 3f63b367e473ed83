//! The report of a solve, which gathers the outcomes of its windows.

use dgsem::{Measures, System, TimeGrid};

use crate::parallel::{Fault, agree, first_fault};
use crate::window::{LevelSize, Outcome};
use crate::{Communicator, Result, Stop};

const UNRESOLVED: &str = "the end state, or a part of it, is not resolved: it is smaller than the \
    error that the iteration leaves; solve by marching if it matters";

/// Everything about a solve but its values. It is the same on every rank.
///
/// ```
/// use stmg::dgsem::{Advection, Field, Grid, TimeGrid};
/// use stmg::{Method, Solver};
///
/// // On a ring, advection keeps the integral of 2 + sin 2πx, which is 2.
/// let ring = Grid::new(&[0.0], &[1.0], &[16])?.periodic(&[true])?;
/// let system = Advection::new(ring, 2)
///     .velocity([1.0])
///     .initial(Field::new(|[x, _, _], _| 2.0 + (std::f64::consts::TAU * x).sin()))
///     .discretize(TimeGrid::new(0.5, 8, 2)?)?;
/// let solution = Solver::new(Method::March).solve(&system)?;
/// let report = solution.report();
/// assert!(report.converged() && report.warnings.is_empty());
/// assert!((report.last.unwrap().integral.unwrap() - 2.0).abs() < 1e-12);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Why the latest window stopped.
    pub stop: Stop,
    /// `‖b − L u‖₂` for the start and after each iteration. Between restarts, GMRES gives its
    /// running estimate. Over several windows, each entry is the norm over all of them after at
    /// most so many iterations. For a nonlinear problem, it is the residual of its equations, or with
    /// MGRIT that of its C-points.
    pub residuals: Vec<f64>,
    /// Whether in some window the iterations alone could have made every slab exact, as marching
    /// does. The method has then only marched, slowly.
    pub exhausted: bool,
    /// The slabs solved so far.
    pub slabs: usize,
    /// Where slabs are [chosen by their error](TimeGrid::adaptive), those that were solved in vain.
    pub rejected_slabs: usize,
    /// And how often a solver was set up for a new length. Each window needs two, or reuses them.
    pub set_ups: usize,
    /// The levels of a full window, finest first.
    pub hierarchy: Vec<LevelSize>,
    /// The damping of the last cycle, if there was a smoother.
    pub omega: Option<f64>,
    /// When marching with an iterative slab solver, its iterations over all slabs.
    pub slab_iterations: usize,
    /// The steps that the explicit method has taken.
    pub steps: usize,
    /// The integral and the range at the start time. Several unknowns have no common integral, and the
    /// range is that of all.
    pub initial: Measures,
    /// The same at the end time, once that is reached.
    pub last: Option<Measures>,
    /// The error at the end time by quadrature at the nodes, if the exact solution is known.
    pub l2_error: Option<f64>,
    /// The same by Gauss quadrature, which also sees the error between the nodes of a grid.
    pub l2_error_gauss: Option<f64>,
    /// Reasons to doubt the result, as sentences.
    pub warnings: Vec<String>,
    /// The time taken to set up the method and sample the initial values.
    pub setup_seconds: f64,
    /// The time taken to solve, without that of the sink.
    pub solve_seconds: f64,
    /// If marching has [taken over](crate::Fallback): the time from which, and what the method did,
    /// such as `diverged`. The report then leaves out the window that failed.
    pub marched_instead: Option<(f64, String)>,
    /// For a nonlinear problem, the mean steps of Newton's method: in a slab, or in a window for the
    /// circulant method and multigrid, which run inside it.
    pub newton_iterations: Option<f64>,
    /// The measures and errors of each unknown, if they have [names](System::unknowns).
    pub by_unknown: Vec<UnknownReport>,
    /// The integral of a conservation law's entropy at the start time.
    pub initial_entropy: Option<f64>,
    /// The same at the end time, once that is reached.
    pub entropy: Option<f64>,
    newton_steps: [usize; 2],
}

/// The part of a [`Report`] that is about one of several named unknowns. [`Unknown`](crate::Unknown) has
/// an example.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct UnknownReport {
    /// Its name.
    pub name: String,
    /// Its integral and its range at the start time.
    pub initial: Measures,
    /// The same at the end time, once that is reached.
    pub last: Option<Measures>,
    /// Its error at the end time by quadrature at the nodes, if its exact solution is known.
    pub l2_error: Option<f64>,
    /// The same by Gauss quadrature.
    pub l2_error_gauss: Option<f64>,
}

impl Report {
    pub(crate) fn new(system: &System) -> Self {
        Self {
            stop: Stop::Converged,
            residuals: vec![0.0],
            exhausted: false,
            slabs: 0,
            rejected_slabs: 0,
            set_ups: 0,
            hierarchy: Vec::new(),
            omega: None,
            slab_iterations: 0,
            steps: 0,
            initial: Measures::default(),
            last: None,
            l2_error: None,
            l2_error_gauss: None,
            warnings: system.warnings().to_vec(),
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            marched_instead: None,
            newton_iterations: None,
            by_unknown: Vec::new(),
            initial_entropy: None,
            entropy: None,
            newton_steps: [0; 2],
        }
    }

    /// Measures the initial `state`, which rank 0 has. All ranks must call it.
    pub(crate) fn start(
        &mut self,
        system: &System,
        state: &[f64],
        ranks: &dyn Communicator,
    ) -> Result<()> {
        let each;
        (self.initial, each) = measure_all(system, state, ranks)?;
        self.initial_entropy = entropy(system, state, ranks)?;
        let named = system.unknowns().iter().cloned().zip(each);
        self.by_unknown = named
            .map(|(name, initial)| UnknownReport {
                name,
                initial,
                last: None,
                l2_error: None,
                l2_error_gauss: None,
            })
            .collect();
        Ok(())
    }

    /// Whether every window so far stopped with an answer.
    pub fn converged(&self) -> bool {
        self.stop == Stop::Converged
    }

    /// The most iterations that a window took.
    pub fn iterations(&self) -> usize {
        self.residuals.len() - 1
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub(crate) fn add_window(&mut self, slabs: usize, outcome: Outcome) {
        let at = |residuals: &[f64], index: usize| residuals[index.min(residuals.len() - 1)];
        let len = self.residuals.len().max(outcome.residuals.len());
        let combined = |index| match at(&self.residuals, index) {
            0.0 => at(&outcome.residuals, index),
            earlier => earlier.hypot(at(&outcome.residuals, index)),
        };
        self.residuals = (0..len).map(combined).collect();
        (self.stop, self.omega) = (outcome.stop, outcome.omega.or(self.omega));
        // A last window that is short says nothing about the method.
        self.exhausted |=
            outcome.exhausted && (self.slabs == 0 || slabs >= self.hierarchy[0].slabs);
        self.slabs += slabs;
        self.slab_iterations += outcome.slab_iterations;
        self.newton_steps = [0, 1].map(|kind| self.newton_steps[kind] + outcome.newton_steps[kind]);
        let [steps, solves] = self.newton_steps;
        self.newton_iterations = (solves > 0).then(|| steps as f64 / solves as f64);
        self.steps += outcome.steps;
        self.rejected_slabs += outcome.rejected_slabs;
        self.set_ups += outcome.set_ups;
        if outcome.unresolved {
            self.warn(UNRESOLVED);
        }
        outcome.warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// Adds what the end state and the sampled data tell. All ranks must call it, and rank 0
    /// has the state, in the order of storage. See [`Outcome::equal_steps`].
    pub(crate) fn finish(
        &mut self,
        (system, grid): (&System, &TimeGrid),
        state: &[f64],
        equal_steps: Option<usize>,
        ranks: &dyn Communicator,
    ) -> Result<()> {
        if self.slabs == grid.slabs() {
            [self.l2_error, self.l2_error_gauss] = errors(system, state, ranks)?;
            let (whole, each) = measure_all(system, state, ranks)?;
            (self.last, self.entropy) = (Some(whole), entropy(system, state, ranks)?);
            for (index, (own, last)) in self.by_unknown.iter_mut().zip(each).enumerate() {
                own.last = Some(last);
                [own.l2_error, own.l2_error_gauss] =
                    errors(system.unknown(index), &system.values_of(index, state), ranks)?;
            }
            let own = (ranks.rank() == 0).then(|| system.chain().end_warning(state)).flatten();
            let own = own.map(|message| Fault { message, bad_input: false });
            first_fault(ranks, own).into_iter().for_each(|(_, fault)| self.warn(fault.message));
        }
        // Each rank has sampled its own slabs, and the one with the largest sample knows best.
        for (size, warning) in agree(ranks, system.chain().peak_warnings(grid, equal_steps))? {
            let mut sizes = vec![0.0; ranks.size()];
            sizes[ranks.rank()] = size;
            ranks.sum(&mut sizes);
            let knows_best =
                sizes.iter().all(|&other| other <= size) && (size > 0.0 || self.last.is_some());
            let own =
                warning.filter(|_| knows_best).map(|message| Fault { message, bad_input: false });
            first_fault(ranks, own).into_iter().for_each(|(_, fault)| self.warn(fault.message));
        }
        Ok(())
    }
}

fn from_first_rank<const N: usize>(
    ranks: &dyn Communicator,
    values: [Option<f64>; N],
) -> [Option<f64>; N] {
    let mut shared = values
        .map(|value| value.filter(|_| ranks.rank() == 0).map_or([0.0; 2], |value| [1.0, value]));
    ranks.sum(shared.as_flattened_mut());
    shared.map(|[known, value]| (known > 0.0).then_some(value))
}

/// The errors of the state that rank 0 holds.
fn errors(system: &System, state: &[f64], ranks: &dyn Communicator) -> Result<[Option<f64>; 2]> {
    let own = if ranks.rank() == 0 { system.errors(state) } else { Ok([None; 2]) };
    Ok(from_first_rank(ranks, agree(ranks, own)?))
}

/// Its measures as a whole, and those of each unknown.
fn measure_all(
    system: &System,
    state: &[f64],
    ranks: &dyn Communicator,
) -> Result<(Measures, Vec<Measures>)> {
    if system.unknown_count() == 1 {
        return measure(system, state, ranks).map(|whole| (whole, vec![whole]));
    }
    let each = (0..system.unknown_count())
        .map(|index| measure(system.unknown(index), &system.values_of(index, state), ranks))
        .collect::<Result<Vec<_>>>()?;
    let mut whole = Measures::default();
    whole.minimum = each.iter().map(|own| own.minimum).fold(f64::INFINITY, f64::min);
    whole.maximum = each.iter().map(|own| own.maximum).fold(f64::NEG_INFINITY, f64::max);
    Ok((whole, each))
}

/// Its measures if it has one unknown. Mirroring an axis changes none of them.
fn measure(system: &System, state: &[f64], ranks: &dyn Communicator) -> Result<Measures> {
    let mut measures = if ranks.rank() == 0 { system.measure(state)? } else { Measures::default() };
    let [integral, minimum, maximum] =
        from_first_rank(ranks, [measures.integral, Some(measures.minimum), Some(measures.maximum)]);
    (measures.integral, measures.minimum, measures.maximum) =
        (integral, minimum.unwrap_or(f64::NAN), maximum.unwrap_or(f64::NAN));
    Ok(measures)
}

fn entropy(system: &System, state: &[f64], ranks: &dyn Communicator) -> Result<Option<f64>> {
    if system.quantities().is_empty() {
        return Ok(None);
    }
    let own = if ranks.rank() == 0 { system.entropy(state)? } else { None };
    Ok(from_first_rank(ranks, [own])[0])
}

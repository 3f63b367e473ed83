//! The interface of all methods: each solves a *window*, which is a run of consecutive slabs.

use std::ops::Range;

use dgsem::System;
use dgsem::internal::{Budget, Buffer, Chain, Limited, SlabOperator, Usage};

use crate::parallel::{Interrupt, Partition};
use crate::settings::Rules;
use crate::{Communicator, Result, Stop};

/// The size of one level.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Coarsening, Multigrid, Solver};
///
/// // 8 cells of degree 1 and 6 slabs. Each level halves both, rounding up.
/// let system = SineProblem::new(1, 8, 6, 1.0).discretize()?;
/// let settings = Multigrid::new().coarsening(Coarsening::Full).levels(3);
/// let solution = Solver::new(settings).solve(&system)?;
/// let sizes = solution.hierarchy().iter().map(|level| (level.slabs, level.space_dofs));
/// assert!(sizes.eq([(6, 16), (3, 8), (2, 4)]));
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LevelSize {
    /// The number of slabs.
    pub slabs: usize,
    /// The number of unknowns at one time.
    pub space_dofs: usize,
    /// The cells on each axis, if the mesh is a grid.
    pub cells: Option<Vec<usize>>,
}

impl LevelSize {
    pub(crate) fn new(operator: &SlabOperator, slabs: usize) -> Self {
        Self {
            slabs,
            space_dofs: operator.whole_size(),
            cells: operator.cells().map(<[usize]>::to_vec),
        }
    }
}

/// Which values a method must be able to give after a solve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Storage {
    /// Only the trace at the end of each window.
    EndState,
    /// Also the slabs in which a frame lies.
    OutputSlabs,
    /// The whole space-time solution.
    AllSlabs,
}

/// What a method is set up for. It must not communicate with other groups meanwhile, since they may
/// fail.
pub(crate) struct Setup<'a> {
    pub system: &'a System,
    pub rules: &'a Rules,
    /// The slabs in a window.
    pub slabs: usize,
    pub storage: Storage,
    /// The ranks that share the time.
    pub ranks: &'a dyn Communicator,
    /// The most threads on any rank.
    pub threads: usize,
    pub interrupt: &'a Interrupt,
    pub budget: &'a mut Budget,
}

impl Setup<'_> {
    pub(crate) fn partition(&self, items: usize) -> Partition {
        Partition::even(items, self.ranks.size(), self.ranks.rank())
    }

    /// Tells a slab solver how much set-up pays: it is called `visits` times for each of its slabs,
    /// which cover `span` of the finest. It must be exact, since an iteration adds up parts, such
    /// as that of the walls and that of the start, which may each change by far more than their
    /// sum.
    pub(crate) fn usage(&self, visits: usize, span: usize) -> Usage {
        Usage {
            solves: visits * self.system.time_grid().slabs().div_ceil(span),
            tolerance: 0.0,
            marches: false,
        }
    }
}

/// The slabs that are to be solved next, and what they start from.
pub(crate) struct Window<'a> {
    pub slabs: Range<usize>,
    /// On rank 0, the trace before the first slab, which becomes that of the last.
    pub state: &'a mut [f64],
    /// The slabs whose values will be asked for, ascending, unless all are kept.
    pub wanted: &'a [usize],
    /// The residual of the start, if [`WindowSolver::all_slabs`] holds one.
    pub start: Option<f64>,
}

/// The solution at one time within a slab, which is to be written to `out`.
pub(crate) struct WantedFrame<'a> {
    pub time: f64,
    pub slab: usize,
    /// The weight of each of the slab's time nodes.
    pub weights: &'a [f64],
    /// On rank 0, the trace that ends the solved slabs.
    pub state: &'a [f64],
    /// The number and the values of the slab in which the latest frame was interpolated.
    pub latest: &'a mut (Option<usize>, Buffer),
    pub chain: &'a Chain,
    pub out: &'a mut [f64],
}

impl WantedFrame<'_> {
    /// Interpolates between the time nodes, which `copy_slab` writes unless they are the latest.
    pub(crate) fn interpolate(
        self,
        copy_slab: impl FnOnce(usize, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let Self { slab, weights, latest: (latest, values), chain, out, .. } = self;
        if latest.replace(slab) != Some(slab) {
            copy_slab(slab, values)?;
        }
        chain.interpolate(weights, values, out);
        Ok(())
    }
}

/// How a window ended. Unless stated, it is the same on every rank.
#[derive(Debug, Clone)]
pub(crate) struct Outcome {
    pub stop: Stop,
    pub residuals: Vec<f64>,
    /// Whether the iterations alone could have made every slab exact, as marching does.
    pub exhausted: bool,
    /// Whether the end state is smaller than the error that an iteration has left.
    pub unresolved: bool,
    pub omega: Option<f64>,
    pub warnings: Vec<String>,
    /// The mass that the limiter has moved and lost. Only rank 0 need have it.
    pub limited: Limited,
    /// The iterations of an iterative slab solver, when marching.
    pub slab_iterations: usize,
    /// The steps of Newton's method, and the slabs or windows that they have solved.
    pub newton_steps: [usize; 2],
    /// The steps of the explicit method.
    pub steps: usize,
    /// The number of steps in the whole run, if all were as long as the longest so far.
    pub equal_steps: Option<usize>,
    /// Where the method has chosen the slabs: their ends, those that it has rejected, and its new solvers.
    pub slab_ends: Vec<f64>,
    pub rejected_slabs: usize,
    pub set_ups: usize,
}

impl Outcome {
    pub(crate) fn new(stop: Stop, residuals: Vec<f64>) -> Self {
        Self {
            stop,
            residuals,
            exhausted: false,
            unresolved: false,
            omega: None,
            warnings: Vec::new(),
            limited: Limited::default(),
            slab_iterations: 0,
            newton_steps: [0; 2],
            steps: 0,
            equal_steps: None,
            slab_ends: Vec::new(),
            rejected_slabs: 0,
            set_ups: 0,
        }
    }
}

/// A method that is set up. Slabs are counted from the start of the run.
pub(crate) trait WindowSolver: Send {
    /// Calls `progress(iteration, relative residual)` on the way.
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome>;

    /// Takes note of the end state within its bounds, which rank 0 has, and may return a warning.
    fn after_limiter(&mut self, _state: &[f64], _ranks: &dyn Communicator) -> Option<&'static str> {
        None
    }

    /// The rank that holds a slab of the latest window.
    fn owner(&self, slab: usize) -> usize;

    /// Writes a frame in such a slab, on its owner. It is quickest in ascending order.
    fn frame(&mut self, frame: WantedFrame) -> Result<()>;

    /// Whether it gives the frames of a slab before it is asked to solve that, and not afterwards.
    fn gives_frames_first(&self) -> bool {
        false
    }

    /// With [`Storage::AllSlabs`]: which rank holds which slabs, and this rank's. They are the
    /// start before a solve, and the solution after it.
    fn all_slabs(&mut self) -> (Partition, &mut Buffer);

    /// The levels, finest first.
    fn levels(&self) -> Vec<LevelSize>;

    /// The damping of the smoother, if there is one.
    fn omega(&self) -> Option<f64> {
        None
    }

    /// For a direct method, which takes windows of any length: the most slabs that suit one,
    /// and the most of them that it can keep.
    fn window_limits(&self) -> Option<[usize; 2]> {
        None
    }
}

//! The methods and their settings.

use std::ops::RangeInclusive;

use dgsem::{Coarsening, Cycle, Relaxation, TimeTransfer, limits};

use crate::Fallback;

/// The residual to reach, relative to the first, unless the caller sets another.
pub const DEFAULT_TOLERANCE: f64 = 1e-10;
/// The most iterations in a window, likewise.
pub const DEFAULT_MAX_ITERATIONS: usize = 500;
/// The iterations between restarts, where GMRES is not asked for but needed.
pub const DEFAULT_RESTART: usize = 20;
/// The iterations between restarts that can be asked for.
pub const RESTART: RangeInclusive<usize> = 1..=1000;
/// The weights with which the circulant method can couple the last slab to the first.
pub const ALPHA: RangeInclusive<f64> = 1e-12..=0.4;
/// The slabs that an interval of MGRIT can have.
pub const FACTOR: RangeInclusive<usize> = 2..=1 << 30;
/// The steps that the explicit method can take.
pub const STEPS: RangeInclusive<usize> = 1..=1 << 30;

/// A way to solve a space-time system.
///
/// All but the explicit one solve the same equations, and differ only in their cost. For a nonlinear
/// problem, multigrid and the circulant method run inside Newton's method over each window.
///
/// ```
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Circulant, Method, Mgrit, Multigrid, Solver};
///
/// // u' = −u. Degree 0 is backward Euler, which divides by 1 + Δt in each slab.
/// let one = CsMat::eye(1);
/// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
/// let system = decay.discretize(TimeGrid::new(1.0, 16, 0)?)?;
/// let methods: [Method; 4] =
///     [Method::March, Multigrid::new().into(), Mgrit::new().into(), Circulant::new().into()];
/// for method in methods {
///     let end = Solver::new(method).solve(&system)?.final_values().unwrap();
///     assert!((end[0] - (16.0_f64 / 17.0).powi(16)).abs() < 1e-8);
/// }
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Space-time multigrid with a block Jacobi smoother.
    Multigrid(Multigrid),
    /// Exact time stepping. Threads share the cells of each slab, or where the flow has no cycles,
    /// work on successive slabs at once. It is the fastest implicit method on a few cores.
    March,
    /// The α-circulant iteration.
    Circulant(Circulant),
    /// Multigrid reduction in time.
    Mgrit(Mgrit),
    /// Runge–Kutta steps on the same operator in space.
    Explicit(Explicit),
}

/// An explicit Runge–Kutta method of order 4, for a problem on a box. It finds its own stable step.
///
/// The slabs then only say where bounds are applied, where data may jump, and which times
/// [`Times::All`](crate::Times::All) and a [`Solution`](crate::Solution) hold. Each takes at least two
/// steps.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Explicit, Solver};
///
/// // Sixteen cells of degree 3 are crossed once, which takes 39.4 steps at least.
/// let system = SineProblem::new(1, 16, 1, 16.0).degrees(1, 3).discretize()?;
/// let solution = Solver::new(Explicit::new()).solve(&system)?;
/// assert!(solution.report().steps == 41 && solution.l2_error().unwrap() < 1e-5);
/// assert!(Solver::new(Explicit::new().steps(39)).solve(&system).is_err());
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[must_use]
pub struct Explicit {
    pub(crate) steps: Option<usize>,
}

impl Explicit {
    /// Steps that are as long as is stable.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes so many equal steps instead. It is an error if they are too few to be stable.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(steps) }
    }
}

impl From<Explicit> for Method {
    fn from(settings: Explicit) -> Self {
        Self::Explicit(settings)
    }
}

impl From<Mgrit> for Method {
    fn from(settings: Mgrit) -> Self {
        Self::Mgrit(settings)
    }
}

impl From<Multigrid> for Method {
    fn from(settings: Multigrid) -> Self {
        Self::Multigrid(settings)
    }
}

impl From<Circulant> for Method {
    fn from(settings: Circulant) -> Self {
        Self::Circulant(settings)
    }
}

/// How multigrid or MGRIT solves its coarsest level.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Circulant, CoarseSolver, Method, Mgrit, Solver};
///
/// let system = SineProblem::new(1, 16, 64, 4.0).discretize()?;
/// let settings = Mgrit::new().levels(2).coarse_solver(CoarseSolver::Circulant(Circulant::new()));
/// let error = Solver::new(settings).solve(&system)?.l2_error().unwrap();
/// let marched = Solver::new(Method::March).solve(&system)?.l2_error().unwrap();
/// assert!((error - marched).abs() < 1e-8);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum CoarseSolver {
    /// Exactly, one slab after the other.
    #[default]
    March,
    /// By one α-circulant iteration, which has no sequential part.
    Circulant(Circulant),
}

/// The α-circulant iteration (ParaDiag).
///
/// It couples the last slab to the first with weight α. An FFT over the slabs then leaves
/// independent complex slabs. Each iteration gains a factor of about α, and amplifies
/// round-off by 1/α. If the velocity changes in time, it takes the window's mean, and runs in
/// GMRES.
///
/// See Gander, Liu, Wu, Yue and Zhou (2020), *ParaDiag: parallel-in-time algorithms based on the
/// diagonalization technique*, <https://arxiv.org/abs/2005.09158>.
///
/// ```
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Circulant, Solver};
///
/// // u' = −u by backward Euler. The four slabs multiply u by φ = 0.8⁴.
/// let one = CsMat::eye(1);
/// let decay = SemiDiscrete::from_matrices(&one, &one)?.initial(vec![1.0]);
/// let system = decay.discretize(TimeGrid::new(1.0, 4, 0)?)?;
/// let solution = Solver::new(Circulant::new().alpha(0.1)).solve(&system)?;
///
/// // The rate is α φ / (1 − α φ).
/// let rate = solution.residuals()[2] / solution.residuals()[1];
/// assert!((rate - 0.04096 / (1.0 - 0.04096)).abs() < 1e-10);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Circulant {
    pub(crate) alpha: f64,
}

impl Circulant {
    /// The iteration with α = 1e-5.
    pub fn new() -> Self {
        Self { alpha: 1e-5 }
    }

    /// Sets α, from 1e-12 to 0.4.
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha }
    }
}

impl Default for Circulant {
    fn default() -> Self {
        Self::new()
    }
}

/// The settings of a multigrid cycle. They are checked when a solve starts.
///
/// The smoother is block Jacobi over the slabs, and each coarser level has slabs of twice the
/// length.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Multigrid, Solver};
///
/// // Undamped, each smoothing step makes one more slab exact: two V(2,2)-cycles solve eight.
/// let system = SineProblem::new(1, 16, 8, 1.0).discretize()?;
/// let solution = Solver::new(Multigrid::new().smoothing(2, 2).omega(1.0)).solve(&system)?;
/// assert!(solution.converged());
/// assert_eq!(solution.iterations(), 2);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Multigrid {
    pub(crate) coarsening: Coarsening,
    pub(crate) levels: Option<usize>,
    pub(crate) cycle: Cycle,
    pub(crate) pre: usize,
    pub(crate) post: usize,
    pub(crate) omega: Option<f64>,
    pub(crate) time_transfer: TimeTransfer,
    pub(crate) coarse_solver: CoarseSolver,
}

impl Multigrid {
    /// V(1,1)-cycles that coarsen in time down to one slab, with automatic damping.
    pub fn new() -> Self {
        Self {
            coarsening: Coarsening::Semi,
            levels: None,
            cycle: Cycle::V,
            pre: 1,
            post: 1,
            omega: None,
            time_transfer: TimeTransfer::L2,
            coarse_solver: CoarseSolver::March,
        }
    }

    /// Two levels and `ω = 0.5`: the method of Versbach, Birken, Linders and Gassner (2021), *Local
    /// Fourier Analysis of a Space-Time Multigrid Method for DG-SEM for the Linear Advection
    /// Equation*, <https://arxiv.org/abs/2112.03115>.
    pub fn paper() -> Self {
        Self::new().levels(2).omega(0.5)
    }

    /// Sets which axes are coarsened.
    pub fn coarsening(self, coarsening: Coarsening) -> Self {
        Self { coarsening, ..self }
    }

    /// Sets the number of levels, the finest included. Each halves the slabs, rounding up.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Sets the shape of the cycle.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the smoothing steps before and after the coarse correction.
    pub fn smoothing(self, pre: usize, post: usize) -> Self {
        Self { pre, post, ..self }
    }

    /// Fixes the damping of the smoother, instead of choosing it automatically.
    pub fn omega(self, omega: f64) -> Self {
        Self { omega: Some(omega), ..self }
    }

    /// Sets the transfer in time.
    pub fn time_transfer(self, time_transfer: TimeTransfer) -> Self {
        Self { time_transfer, ..self }
    }

    /// Sets the solver of the coarsest level.
    pub fn coarse_solver(self, coarse_solver: CoarseSolver) -> Self {
        Self { coarse_solver, ..self }
    }

    /// The number of levels for a window of `slabs` slabs.
    pub(crate) fn depth(&self, slabs: usize) -> dgsem::Result<usize> {
        limits::check_levels(self.levels.unwrap_or(limits::most_levels(slabs)), 1, slabs)
    }
}

impl Default for Multigrid {
    fn default() -> Self {
        Self::new()
    }
}

/// The settings of multigrid reduction in time (MGRIT), which stores only every `factor`-th trace.
///
/// Two levels with F-relaxation are Parareal. A nonlinear problem takes the full approximation scheme.
///
/// See Falgout, Friedhoff, Kolev, MacLachlan and Schroder (2014), *Parallel Time Integration with
/// Multigrid*, <https://doi.org/10.1137/130944230>.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Mgrit, Relaxation, Solver};
///
/// // Parareal on four intervals is exact after at most four iterations.
/// let system = SineProblem::new(1, 32, 32, 1.0).discretize()?;
/// let parareal = Mgrit::new().factor(8).levels(2).relaxation(Relaxation::F);
/// let solution = Solver::new(parareal).solve(&system)?;
/// assert!(solution.converged() && solution.iterations() <= 4);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Mgrit {
    pub(crate) factor: usize,
    pub(crate) relaxation: Relaxation,
    pub(crate) levels: Option<usize>,
    pub(crate) cycle: Cycle,
    pub(crate) coarse_degree: Option<usize>,
    pub(crate) coarse_solver: CoarseSolver,
}

impl Mgrit {
    /// V-cycles on all levels, with the factor 8 and FCF-relaxation.
    pub fn new() -> Self {
        Self {
            factor: 8,
            relaxation: Relaxation::Fcf,
            levels: None,
            cycle: Cycle::V,
            coarse_degree: None,
            coarse_solver: CoarseSolver::March,
        }
    }

    /// Sets how many slabs make one of the next level, at least 2. A rest stays on its level.
    pub fn factor(self, factor: usize) -> Self {
        Self { factor, ..self }
    }

    /// Sets the relaxation.
    pub fn relaxation(self, relaxation: Relaxation) -> Self {
        Self { relaxation, ..self }
    }

    /// Sets the number of levels, the finest included.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Sets the shape of the cycle.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the degree in time on all coarse levels, which is otherwise the finest level's.
    pub fn coarse_degree(self, degree: usize) -> Self {
        Self { coarse_degree: Some(degree), ..self }
    }

    /// Sets the solver of the coarsest level.
    pub fn coarse_solver(self, coarse_solver: CoarseSolver) -> Self {
        Self { coarse_solver, ..self }
    }

    /// The intervals that the relaxation of one iteration makes exact.
    pub(crate) fn exact_intervals(&self) -> usize {
        if self.relaxation == Relaxation::F { 1 } else { 2 }
    }

    /// The levels that have a slab, for a window of `slabs` slabs.
    pub(crate) fn most_levels(&self, slabs: usize) -> usize {
        1 + slabs.ilog(self.factor) as usize
    }

    pub(crate) fn depth(&self, slabs: usize) -> dgsem::Result<usize> {
        let most = self.most_levels(slabs);
        match self.levels.unwrap_or(most) {
            levels if (1..=most).contains(&levels) => Ok(levels),
            levels => Err(dgsem::Error::invalid(
                "levels",
                levels,
                format!("from 1 to {most} for {slabs} slabs and the factor {}", self.factor),
            )),
        }
    }
}

impl Default for Mgrit {
    fn default() -> Self {
        Self::new()
    }
}

/// A method with its stopping rule.
#[derive(Debug, Clone)]
pub(crate) struct Rules {
    pub method: Method,
    pub tolerance: Option<f64>,
    /// Where slabs are chosen by their error, what a marched one may leave of its change.
    pub slab_tolerance: Option<f64>,
    pub max_iterations: usize,
    pub nested: bool,
    pub restart: Option<usize>,
    pub fallback: Fallback,
    /// Whether the method finds the steps of Newton's method, whose operator changes from one to the next.
    pub in_newton: bool,
}

impl Rules {
    pub(crate) fn new(method: Method) -> Self {
        Self {
            method,
            tolerance: None,
            slab_tolerance: None,
            max_iterations: DEFAULT_MAX_ITERATIONS,
            nested: false,
            restart: None,
            fallback: Fallback::Never,
            in_newton: false,
        }
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// Checks all that does not depend on the number of slabs.
    pub(crate) fn check(&self) -> dgsem::Result<()> {
        self.tolerance.map(limits::check_tolerance).transpose()?;
        self.restart.map(|restart| limits::check("restart", restart, RESTART)).transpose()?;
        let coarsest = match &self.method {
            Method::March => CoarseSolver::March,
            Method::Explicit(settings) => {
                return settings
                    .steps
                    .map(|steps| limits::check("steps", steps, STEPS))
                    .transpose()
                    .map(drop);
            }
            Method::Circulant(settings) => CoarseSolver::Circulant(*settings),
            Method::Multigrid(settings) => {
                limits::check_smoothing(settings.pre, settings.post)?;
                settings.omega.map(limits::check_omega).transpose()?;
                settings.coarse_solver
            }
            Method::Mgrit(settings) => {
                limits::check("factor", settings.factor, FACTOR)?;
                settings
                    .coarse_degree
                    .map(|degree| limits::check("coarse_degree", degree, limits::DEGREE))
                    .transpose()?;
                settings.coarse_solver
            }
        };
        match coarsest {
            CoarseSolver::Circulant(settings) => {
                limits::check("alpha", settings.alpha, ALPHA).map(drop)
            }
            CoarseSolver::March => Ok(()),
        }
    }
}

//! When a solve ends, and whether its answer can be trusted.
//!
//! [`monitor`] judges the history of the residual, [`slabs`] the residual of each slab, and
//! [`end_state`] the error at the end of a window. [`scales`] takes their place for a nonlinear
//! problem. All their numbers stand in [`thresholds`].

mod end_state;
mod monitor;
mod scales;
mod slabs;
pub(crate) mod thresholds;

use std::fmt;

pub(crate) use end_state::{EndState, tolerable_error};
pub(crate) use monitor::Monitor;
pub(crate) use scales::{ScaleCheck, Sizes};
pub(crate) use slabs::{MarchCheck, slab_excess};

/// Why a solve stopped.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Multigrid, Solver, Stop};
///
/// let system = SineProblem::new(1, 8, 8, 1.0).discretize()?;
/// let stop = |solver: Solver| solver.solve(&system).map(|solution| solution.stop());
/// let solver = Solver::new(Multigrid::paper());
/// assert_eq!(stop(solver.clone())?, Stop::Converged);
/// assert_eq!(stop(solver.clone().max_iterations(2))?, Stop::IterationLimit);
/// // Double precision does not have thirty digits.
/// assert_eq!(stop(solver.tolerance(1e-30))?, Stop::Stagnated);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The residual met the tolerance, or the start or a marched solution is exact to round-off.
    Converged,
    /// The allowed iterations were used up.
    IterationLimit,
    /// The residual grew to a million times the first.
    Diverged,
    /// The residual stopped falling at the level of round-off, above the tolerance.
    Stagnated,
    /// The residual is infinite or not a number.
    NonFinite,
    /// The residual stopped falling above round-off, so more iterations would not help.
    Stalled,
}

impl Stop {
    /// Whether the iteration has left nothing of use.
    pub(crate) fn is_breakdown(self) -> bool {
        matches!(self, Self::Diverged | Self::NonFinite | Self::Stalled)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::Diverged => "diverged",
            Self::Stagnated => "stagnated",
            Self::NonFinite => "non_finite",
            Self::Stalled => "stalled",
        })
    }
}

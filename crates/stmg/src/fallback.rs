//! The rules by which marching takes over from an iteration that fails, or a shorter window does.

use crate::settings::DEFAULT_MAX_ITERATIONS;
use crate::stopping::thresholds::ATTAINABLE_RESIDUAL;
use crate::window::Outcome;
use crate::{Communicator, Error, Result, Stop};

/// When a [`Solver`](crate::Solver) gives its method up, and marches from the start of the window
/// on. [`Report::marched_instead`](crate::Report::marched_instead) then says why.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Fallback, Multigrid, Solver};
///
/// let system = SineProblem::new(1, 32, 64, 1.0).discretize()?;
/// let diverging = Solver::new(Multigrid::new().omega(1.9));
/// assert!(!diverging.solve(&system)?.converged());
///
/// let solution = diverging.fallback(Fallback::OnFailure).solve(&system)?;
/// assert!(solution.converged() && solution.report().marched_instead.is_some());
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Fallback {
    /// A failure is the result.
    #[default]
    Never,
    /// If the method does not converge, leaves the end state unresolved, or cannot solve a slab.
    OnFailure,
    /// Also if it needs more memory than there is.
    OnFailureOrMemory,
}

impl Fallback {
    /// Why marching should replace a method whose set-up gave this error on all ranks.
    pub(crate) fn after_set_up(self, error: &Error, ranks: &dyn Communicator) -> Option<String> {
        let is_fatal = match error {
            Error::Input(dgsem::Error::OutOfMemory { .. }) => self != Self::OnFailureOrMemory,
            Error::Input(dgsem::Error::InvalidSetting { .. }) => true,
            _ => self == Self::Never,
        };
        let mut votes = [is_fatal, matches!(error, Error::Input(dgsem::Error::OutOfMemory { .. }))]
            .map(f64::from);
        ranks.world().unwrap_or(ranks).sum(&mut votes);
        let reason =
            if votes[1] > 0.0 { "needs more memory than there is" } else { "could not be set up" };
        (votes[0] == 0.0).then(|| reason.into())
    }

    /// The same for the outcome of a window. If an error is not the method's, marching meets it
    /// too.
    pub(crate) fn after_window(self, outcome: &Result<Outcome>, tolerance: f64) -> Option<String> {
        let reason = match outcome {
            _ if self == Self::Never => return None,
            Err(_) => "could not solve a slab",
            Ok(outcome) => match outcome.stop {
                Stop::Converged if outcome.unresolved => "left the end state unresolved",
                Stop::Converged => return None,
                Stop::Stagnated if tolerance < ATTAINABLE_RESIDUAL => return None,
                Stop::Stagnated => "stagnated",
                Stop::Stalled => "stalled",
                Stop::Diverged | Stop::NonFinite => "diverged",
                Stop::IterationLimit => "used up its iterations",
            },
        };
        Some(reason.into())
    }
}

/// Whether a window of a nonlinear problem has ended in a way that a shorter one may mend. A low limit on the
/// iterations is meant to end the solve. All ranks must call it.
pub(crate) fn calls_for_less(
    outcome: &Result<Outcome>,
    max_iterations: usize,
    ranks: &dyn Communicator,
) -> bool {
    match outcome {
        Ok(Outcome { stop: Stop::IterationLimit, .. }) => max_iterations >= DEFAULT_MAX_ITERATIONS,
        Ok(outcome) => outcome.stop.is_breakdown(),
        Err(error) => {
            let mut votes = [f64::from(error.is_bad_input() || *error == Error::Interrupted)];
            ranks.world().unwrap_or(ranks).sum(&mut votes);
            votes[0] == 0.0
        }
    }
}

//! Builds the solver of a window from a method's settings.

use dgsem::limits;

use crate::explicit::ExplicitSolver;
use crate::iteration::IterativeSolver;
use crate::march::March;
use crate::multigrid::Hierarchy;
use crate::steady::Steady;
use crate::window::{Setup, WindowSolver};
use crate::{CoarseSolver, Method, circulant, mgrit};

/// `full` is the length of a window; the last may be shorter, and then has fewer levels. A
/// multilevel method with one level is its coarse solver.
pub(crate) fn set_up(setup: &mut Setup, full: usize) -> dgsem::Result<Box<dyn WindowSolver>> {
    let coarsest_alone =
        |solver: CoarseSolver, setup: &mut Setup| -> dgsem::Result<Box<dyn WindowSolver>> {
            match solver {
                CoarseSolver::March => Ok(Box::new(March::new(setup)?)),
                CoarseSolver::Circulant(settings) => {
                    IterativeSolver::boxed(setup, |setup| circulant::set_up(setup, settings))
                }
            }
        };
    match &setup.rules.method {
        _ if setup.system.time_grid().is_steady() => Ok(Box::new(Steady::new(setup)?)),
        Method::March => coarsest_alone(CoarseSolver::March, setup),
        Method::Explicit(settings) => Ok(Box::new(ExplicitSolver::new(setup, *settings)?)),
        Method::Circulant(settings) => coarsest_alone(CoarseSolver::Circulant(*settings), setup),
        Method::Multigrid(settings) => {
            match settings.depth(full)?.min(limits::most_levels(setup.slabs)) {
                1 => coarsest_alone(settings.coarse_solver, setup),
                depth => {
                    IterativeSolver::boxed(setup, |setup| Hierarchy::new(setup, settings, depth))
                }
            }
        }
        Method::Mgrit(settings) => {
            match settings.depth(full)?.min(settings.most_levels(setup.slabs)) {
                1 => coarsest_alone(settings.coarse_solver, setup),
                depth => {
                    IterativeSolver::boxed(setup, |setup| mgrit::set_up(setup, settings, depth))
                }
            }
        }
    }
}

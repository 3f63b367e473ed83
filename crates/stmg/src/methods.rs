//! Builds the solver of a window from a method's settings.

use dgsem::limits;

use crate::explicit::ExplicitSolver;
use crate::iteration::{Iteration, IterativeSolver};
use crate::march::March;
use crate::mgrit::Fas;
use crate::multigrid::Hierarchy;
use crate::newton::Newton;
use crate::steady::Steady;
use crate::window::{Setup, WindowSolver};
use crate::{CoarseSolver, Method, circulant, mgrit};

/// A linear method: by itself, or inside Newton's method.
fn iterative<I: Iteration>(
    setup: &mut Setup,
    method: impl FnOnce(&mut Setup) -> dgsem::Result<I>,
) -> dgsem::Result<Box<dyn WindowSolver>> {
    match setup.system.is_nonlinear() {
        true => Newton::boxed(setup, method),
        false => IterativeSolver::boxed(setup, method),
    }
}

/// `full` is the length of a window; the last may be shorter, and then has fewer levels. A
/// multilevel method with one level is its coarse solver. A single nonlinear slab is marched.
pub(crate) fn set_up(setup: &mut Setup, full: usize) -> dgsem::Result<Box<dyn WindowSolver>> {
    let is_nonlinear = setup.system.is_nonlinear();
    let coarsest_alone =
        |solver: CoarseSolver, setup: &mut Setup| -> dgsem::Result<Box<dyn WindowSolver>> {
            match solver {
                CoarseSolver::Circulant(settings) if !is_nonlinear || setup.slabs > 1 => {
                    iterative(setup, |setup| circulant::set_up(setup, settings))
                }
                _ => Ok(Box::new(March::new(setup)?)),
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
                depth => iterative(setup, |setup| Hierarchy::new(setup, settings, depth)),
            }
        }
        Method::Mgrit(settings) => {
            // GMRES and a circulant coarse level need a linear problem.
            let takes_fas = is_nonlinear
                && setup.rules.restart.is_none()
                && settings.coarse_solver == CoarseSolver::March;
            match settings.depth(full)?.min(settings.most_levels(setup.slabs)) {
                1 => coarsest_alone(settings.coarse_solver, setup),
                depth if takes_fas => Ok(Box::new(Fas::new(setup, settings, depth)?)),
                depth => iterative(setup, |setup| mgrit::set_up(setup, settings, depth)),
            }
        }
    }
}

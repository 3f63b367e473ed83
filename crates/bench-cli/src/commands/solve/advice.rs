//! What to tell the user about how a solve went.

use stmg::{Solution, Stop};

use super::{Krylov, MethodName, SolverFlags};
use crate::failure::{Failure, Result};

/// More multigrid cycles than this count as slow.
const SLOW: usize = 30;

fn reduction(solution: &Solution) -> f64 {
    solution.residuals()[solution.iterations()] / solution.residuals()[0]
}

pub(super) fn verdict(flags: &SolverFlags, solution: &Solution) -> Result<()> {
    let (iterations, reduction) = (solution.iterations(), reduction(solution));
    Err(Failure::Failed(match solution.stop() {
        Stop::Converged => return Ok(()),
        Stop::Diverged => format!(
            "diverged: the residual grew by a factor of {reduction:.1e} in {iterations} iterations; \
             try {}",
            remedies(flags, solution)
        ),
        Stop::Stagnated => format!(
            "stagnated at round-off: the residual stays at {reduction:.1e} of the first, above \
             --tol {:e}; raise --tol to {:.0e}",
            flags.tol,
            (10.0 * reduction).min(0.5)
        ),
        Stop::NonFinite => format!(
            "the residual is not finite (NaN or infinite) after {iterations} iterations; \
             scale the data down, or check that the solution stays bounded"
        ),
        _ => format!(
            "not converged within --max-iter {iterations}: the residual is {reduction:.1e} of the \
             first, above --tol {:e}; raise --max-iter",
            flags.tol
        ),
    }))
}

/// The options that would help, if multigrid was slow.
pub(super) fn hint(flags: &SolverFlags, solution: &Solution) -> Option<String> {
    let rate = reduction(solution).powf(1.0 / solution.iterations() as f64);
    let slow = match solution.stop() {
        Stop::Converged => solution.iterations() > SLOW,
        Stop::IterationLimit => solution.iterations() > 1,
        _ => false,
    };
    if !slow || flags.method != MethodName::Multigrid {
        return None;
    }
    Some(format!(
        "hint: convergence is slow, at {rate:.2} per iteration; try {}",
        remedies(flags, solution)
    ))
}

fn remedies(flags: &SolverFlags, solution: &Solution) -> String {
    if flags.method != MethodName::Multigrid {
        return "--method march".to_owned();
    }
    let options = [
        (flags.omega.0.is_some(), "--omega auto"),
        (flags.coarsening == dgsem::Coarsening::Full, "--coarsening semi"),
        (solution.hierarchy().len() > 2, "--levels 2 --coarse-solver circulant"),
        (flags.krylov == Krylov::None, "--krylov gmres"),
        (true, "--method circulant, which needs about 2 iterations at any CFL number"),
    ];
    let options: Vec<_> = options.iter().filter(|option| option.0).map(|option| option.1).collect();
    options.join(", or ")
}

//! What to tell the user about how a solve went.

use stmg::{Solution, Stop};

use super::{Krylov, MethodName, SolverFlags};
use crate::failure::{Failure, Result};

/// More multigrid cycles than this count as slow.
const SLOW: usize = 30;
/// A tolerance above this is not worth suggesting.
const USELESS: f64 = 1e-4;
const GROWTH: &str = "Most likely the solution grows by many orders of magnitude: check the \
    velocity (or the sign of K), resolve it with more cells, or shorten --end-time";

fn reduction(solution: &Solution) -> f64 {
    solution.residuals()[solution.iterations()] / solution.residuals()[0]
}

pub(super) fn verdict(flags: &SolverFlags, solution: &Solution) -> Result<()> {
    let (iterations, reduction) = (solution.iterations(), reduction(solution));
    Err(Failure::Failed(match solution.stop() {
        Stop::Converged => return Ok(()),
        Stop::Diverged if solution.hierarchy().len() == 1 => format!(
            "diverged: the residual grew by a factor of {reduction:.1e}. {GROWTH}{}",
            if flags.method == MethodName::March { "" } else { "; or try --method march" }
        ),
        Stop::Stagnated if reduction > USELESS => format!(
            "stagnated at round-off: the residual stays at {reduction:.1e} of the first. {GROWTH}"
        ),
        Stop::Diverged => format!(
            "diverged: the residual grew by a factor of {reduction:.1e} in {iterations} iterations; \
             try {}",
            remedies(flags, solution)
        ),
        Stop::Stagnated => format!(
            "stagnated at round-off: the residual stays at {reduction:.1e} of the first, above \
             --tol {:e}; raise --tol to {:.0e}",
            flags.tolerance(),
            10.0 * reduction
        ),
        Stop::NonFinite => format!(
            "the residual is not finite (NaN or infinite) after {iterations} iterations; \
             scale the data down, or check that the solution stays bounded"
        ),
        _ => format!(
            "not converged within --max-iter {iterations}: the residual is {reduction:.1e} of the \
             first, above --tol {:e}; raise --max-iter",
            flags.tolerance()
        ),
    }))
}

/// The options that would help, if multigrid was slow, or why marching missed the tolerance.
pub(super) fn hint(flags: &SolverFlags, solution: &Solution) -> Option<String> {
    if solution.converged() && solution.iterations() > 0 && reduction(solution) > flags.tolerance()
    {
        return Some(format!(
            "note: the system is stiff, so round-off leaves a residual of {:.1e} of the first",
            reduction(solution)
        ));
    }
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

//! How close the automatic damping comes to the best fixed one, on seeded sine problems.

use anyhow::Result;
use dgsem::internal::noise;
use dgsem::{Coarsening, Cycle, SineProblem};
use rayon::prelude::*;
use stmg::{Multigrid, Solver};

const CASES: usize = 400;
/// Past the seeds that the rule was fitted on.
const FIRST_SEED: usize = 100_000;

pub(crate) fn run() -> Result<()> {
    println!("| Cycle | Cases | Within 15% or one cycle of the best | Worst |\n|---|---|---|---|");
    for (name, method) in [
        ("V, all levels, semi", Multigrid::new()),
        ("V, all levels, full", Multigrid::new().coarsening(Coarsening::Full)),
        ("two levels, semi", Multigrid::new().levels(2)),
        ("F, all levels, semi", Multigrid::new().cycle(Cycle::F)),
    ] {
        let counts: Vec<_> =
            (0..CASES).into_par_iter().map(|case| cycles(case, &method)).collect::<Result<_>>()?;
        let close =
            counts.iter().filter(|[auto, best]| *auto <= (1.15 * best).max(best + 1.0)).count();
        let worst = counts.iter().max_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
        let [auto, best] = worst.copied().unwrap_or_default();
        println!("| {name} | {CASES} | {close} | {auto} cycles against {best} |");
    }
    Ok(())
}

/// The cycles with automatic damping, and with the best of 0.5, 0.7, 0.85 and 1.
fn cycles(case: usize, method: &Multigrid) -> Result<[f64; 2]> {
    let uniform = |draw: usize| (noise(FIRST_SEED + 8 * case + draw) + 1.0) / 2.0;
    let spread = |draw, low: f64, high: f64| low * (high / low).powf(uniform(draw));
    let (dim, degree) = (if uniform(0) < 0.25 { 2 } else { 1 }, (4.0 * uniform(1)) as usize);
    let nx = if dim == 1 { spread(2, 32.0, 512.0) } else { spread(2, 6.0, 16.0) } as usize;
    let problem = SineProblem::new(dim, nx, spread(3, 8.0, 256.0) as usize, spread(4, 0.1, 800.0));
    let system = problem.degrees(degree, degree).discretize()?;
    let best = [1.0, 0.85, 0.7, 0.5].into_iter().try_fold(500, |best, omega| {
        let solution =
            Solver::new(method.clone().omega(omega)).max_iterations(best).solve(&system)?;
        anyhow::Ok(if solution.converged() { solution.iterations() } else { best })
    })?;
    Ok([Solver::new(method.clone()).solve(&system)?.iterations() as f64, best as f64])
}

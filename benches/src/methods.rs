//! Iterations and time of each method, relative to marching in the same run.

use anyhow::Result;
use dgsem::{Cycle, SineProblem};
use stmg::{Circulant, Method, Multigrid, Solver};

use crate::{timed, two_grid_circulant, use_threads};

pub(crate) fn run() -> Result<()> {
    use_threads(2)?;
    let solvers = [
        ("circulant", Solver::new(Circulant::new())),
        ("V, ω = 0.5", Solver::new(Multigrid::new().omega(0.5))),
        ("V", Solver::new(Multigrid::new())),
        ("F", Solver::new(Multigrid::new().cycle(Cycle::F))),
        ("V in GMRES", Solver::new(Multigrid::new()).gmres(20)),
        ("two levels, circulant", Solver::new(two_grid_circulant())),
    ];
    println!("| Slabs | CFL | {} |", solvers.each_ref().map(|solver| solver.0).join(" | "));
    println!("|---|---|{}", "---|".repeat(solvers.len()));
    for slabs in [8, 64, 512] {
        for cfl in [0.1, 1.0, 10.0, 100.0, 800.0] {
            let system = SineProblem::new(2, 32, slabs, cfl).discretize()?;
            let (_, march) = timed(&Solver::new(Method::March), &system)?;
            print!("| {slabs} | {cfl} |");
            for (_, solver) in &solvers {
                match timed(solver, &system)? {
                    (solution, seconds) if solution.converged() => {
                        print!(" {} ({:.0}×) |", solution.iterations(), seconds / march)
                    }
                    (solution, _) => print!(" {} |", solution.stop()),
                }
            }
            println!();
        }
    }
    Ok(())
}

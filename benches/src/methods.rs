//! Iterations and time of each method, relative to marching in the same run.

use anyhow::Result;
use dgsem::SineProblem;
use stmg::{Circulant, Method, Mgrit, Multigrid, Solver};

use crate::{timed, use_threads};

pub(crate) fn run() -> Result<()> {
    use_threads(2)?;
    let solvers = [
        ("circulant", Solver::new(Circulant::new())),
        ("MGRIT", Solver::new(Mgrit::new())),
        ("multigrid", Solver::new(Multigrid::new())),
        ("multigrid, ω = 0.5", Solver::new(Multigrid::new().omega(0.5))),
        ("multigrid in GMRES", Solver::new(Multigrid::new()).gmres(20)),
    ];
    println!("| Slabs | CFL | {} |", solvers.each_ref().map(|solver| solver.0).join(" | "));
    println!("|---|---|{}", "---|".repeat(solvers.len()));
    for slabs in [64, 512] {
        for cfl in [0.1, 1.0, 10.0, 100.0] {
            let system = || Ok(SineProblem::new(2, 32, slabs, cfl).discretize()?);
            let (_, march) = timed(&Solver::new(Method::March), system)?;
            print!("| {slabs} | {cfl} |");
            for (_, solver) in &solvers {
                match timed(solver, system)? {
                    (solution, seconds) if solution.converged() => {
                        let mark = if solution.exhausted { "*" } else { "" };
                        print!(" {}{mark} ({:.0}×) |", solution.iterations(), seconds / march)
                    }
                    (solution, _) => print!(" {} |", solution.stop),
                }
            }
            println!();
        }
    }
    Ok(())
}

//! Benchmarks that need the libraries. Those that need only the binary are in `xtask`.

mod cycles_in_flow;
mod instructions;
mod methods;
mod model;
mod omega;
mod speed;

use anyhow::Result;
use clap::Parser;
use dgsem::System;
use stmg::{Circulant, CoarseSolver, Multigrid, Solution, Solver};

#[derive(Parser)]
enum Command {
    /// Time the kernels against a triad.
    Speed {
        /// Run only the rows whose name contains this.
        #[arg(default_value = "")]
        filter: String,
    },
    /// Compare the automatic damping with the best fixed one.
    Omega,
    /// Compare the methods over CFL numbers and slab counts.
    Methods,
    /// Time slab solves for periodic and rotating flow at two sizes.
    Cyclic,
    /// Model the time on up to 4096 ranks.
    Model(model::Network),
    /// Run one kernel for an instruction count.
    Kernel { kernel: instructions::Kernel },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Speed { filter } => speed::run(&filter),
        Command::Omega => omega::run(),
        Command::Methods => methods::run(),
        Command::Cyclic => cycles_in_flow::run(),
        Command::Model(network) => model::run(&network),
        Command::Kernel { kernel } => instructions::run(kernel),
    }
}

/// The last of three solves, with the shortest time that any took, set-up included.
fn timed(solver: &Solver, system: &System) -> Result<(Solution, f64)> {
    let seconds = |solution: &Solution| solution.setup_seconds() + solution.solve_seconds();
    let fastest = seconds(&solver.solve(system)?).min(seconds(&solver.solve(system)?));
    let solution = solver.solve(system)?;
    let fastest = fastest.min(seconds(&solution));
    Ok((solution, fastest))
}

/// Two levels whose coarse solve has no sequential part.
fn two_grid_circulant() -> Multigrid {
    Multigrid::new().levels(2).coarse_solver(CoarseSolver::Circulant(Circulant::new()))
}

/// Makes this thread one of the `threads` that do all the work.
fn use_threads(threads: usize) -> Result<()> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?)
}

//! Benchmarks that need the libraries. Those that need only the binary are in `xtask`.

mod cycles_in_flow;
mod explicit;
mod instructions;
mod march;
mod methods;
mod model;
mod nonlinear;
mod omega;
mod problems;
mod speed;
mod transport;

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use dgsem::System;
use stmg::{Frame, Report, Solver, Stream};

const REPEATS: usize = 7;

#[derive(Parser)]
enum Command {
    /// Time the kernels against a triad.
    Speed {
        /// Run only the rows whose name contains this.
        #[arg(default_value = "")]
        filter: String,
    },
    /// Time marching against its reference kernel, on two threads, and against MGRIT.
    March,
    /// Time unsteady flow, and slab solves with diffusion at two sizes.
    Transport,
    /// Time explicit steps beside marching at equal error.
    Explicit(explicit::Effort),
    /// Time formulas against Rust, Newton's steps against linear solves, and two threads.
    Nonlinear,
    /// Compare the automatic damping with the best fixed one.
    Omega,
    /// Compare the methods over CFL numbers and slab counts.
    Methods,
    /// Time slab solves for periodic and rotating flow at two sizes.
    Cyclic,
    /// Model the time on up to 4096 ranks, in space and time.
    Model(model::Options),
    /// Run one kernel for an instruction count.
    Kernel { kernel: instructions::Kernel },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Speed { filter } => speed::run(&filter),
        Command::March => march::run(),
        Command::Transport => transport::run(),
        Command::Explicit(effort) => explicit::run(&effort),
        Command::Nonlinear => nonlinear::run(),
        Command::Omega => omega::run(),
        Command::Methods => methods::run(),
        Command::Cyclic => cycles_in_flow::run(),
        Command::Model(options) => model::run(&options),
        Command::Kernel { kernel } => instructions::run(kernel),
    }
}

/// Solves for the end state alone.
fn stream(solver: &Solver, system: &System) -> Result<Report> {
    Ok(solver
        .stepper(system, Stream::new())?
        .run(&mut |_: Frame| ControlFlow::Continue(()))?
        .clone())
}

/// One solve, with the seconds from the statement of the problem to its checked end state.
fn once(solver: &Solver, system: impl Fn() -> Result<System>) -> Result<(Report, f64)> {
    let (clock, system) = (Instant::now(), system()?);
    let (discretising, report) = (clock.elapsed().as_secs_f64(), stream(solver, &system)?);
    let seconds = discretising + report.setup_seconds + report.solve_seconds;
    Ok((report, seconds))
}

/// The fastest of three.
fn timed(solver: &Solver, system: impl Fn() -> Result<System>) -> Result<(Report, f64)> {
    let run = || once(solver, &system);
    (0..2).try_fold(run()?, |best, _| run().map(|next| if next.1 < best.1 { next } else { best }))
}

/// Runs two solves in turn, each on its number of threads. Returns their reports and median seconds.
fn alternating(
    threads: [usize; 2],
    solve: impl Fn(usize) -> Result<(Report, f64)> + Sync,
) -> Result<[(Report, f64); 2]> {
    let pool = |side: usize| rayon::ThreadPoolBuilder::new().num_threads(threads[side]).build();
    let (pools, mut runs) = ([pool(0)?, pool(1)?], [Vec::new(), Vec::new()]);
    for side in [0, 1].repeat(REPEATS) {
        let (report, seconds) = pools[side].install(|| solve(side))?;
        ensure!(report.converged(), "a solve ended as {}", report.stop);
        runs[side].push((report, seconds));
    }
    Ok(runs.map(|mut runs| {
        runs.sort_by(|a, b| a.1.total_cmp(&b.1));
        runs.swap_remove(REPEATS / 2)
    }))
}

/// Makes this thread one of the `threads` that do all the work.
fn use_threads(threads: usize) -> Result<()> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?)
}

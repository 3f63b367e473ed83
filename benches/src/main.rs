//! Benchmarks that need the libraries. Those that need only the binary are in `xtask`.

mod cycles_in_flow;
mod explicit;
mod instructions;
mod march;
mod methods;
mod model;
mod omega;
mod problems;
mod speed;
mod transport;

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use clap::Parser;
use dgsem::System;
use stmg::{Frame, Report, Solver, Stream};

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

/// Makes this thread one of the `threads` that do all the work.
fn use_threads(threads: usize) -> Result<()> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global()?)
}

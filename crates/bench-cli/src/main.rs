//! The `stmg` command line: arguments, files, tables, plots and progress.

mod commands;
mod failure;
mod flags;
mod input;
mod launcher;
mod output;
mod plot;
mod study;

use std::num::NonZero;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use stmg::Communicator;

use commands::{analysis, experiment, export, paper, solve};
use failure::{Failure, Result};
use output::report::Format;

/// Space-time multigrid for DG-SEM advection, and the Fourier analysis that predicts it.
#[derive(Parser)]
#[command(name = "stmg", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How results are written to standard output
    #[arg(long, global = true, value_enum, default_value_t = Format::Table, help_heading = "Everywhere")]
    format: Format,
    /// Threads per process; results do not depend on it [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = flags::within(1..=1024_usize), allow_hyphen_values = true, help_heading = "Everywhere")]
    threads: Option<usize>,
}

const EXAMPLES: &str = "Examples:
  stmg advection2d --p 1
  stmg lfa --cfl 1,100 --bound 20
  stmg solve examples/rotating_pulse.toml --method march --plot pulse.png
  stmg paper --out report

Exit status: 0 done, 1 ran but failed, 2 bad input.";

#[derive(Subcommand)]
enum Command {
    /// The paper's 1D experiment: measured rates beside their predictions
    Advection1d(experiment::Args),
    /// The paper's 2D experiment: measured rates beside their predictions
    Advection2d(experiment::Args),
    /// Predict convergence without solving anything
    Lfa(analysis::Args),
    /// Recompute every figure and claim of the paper
    Paper(paper::Args),
    /// Solve one problem: a file's, or else the sine problem
    Solve(solve::Args),
    /// Write a problem's assembled space-time system as Matrix Market files
    Export(export::Args),
}

fn main() -> ExitCode {
    launcher::launch(run)
}

fn run(ranks: &dyn Communicator) -> Result<()> {
    let cli = match Cli::try_parse() {
        Ok(cli) => Ok(Some(cli)),
        Err(error) if error.use_stderr() => Err(Failure::Usage(error.render().to_string())),
        Err(help) if ranks.rank() == 0 => {
            output::report::print(&help.render().to_string()).map(|()| None)
        }
        Err(_) => Ok(None),
    };
    let Some(Cli { command, format, threads }) = failure::agree(ranks, cli)? else { return Ok(()) };
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    // MPI may be called from the main thread alone, so that thread joins the pool.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or((cores / ranks.ranks_on_machine()).max(1)))
        .use_current_thread()
        .build_global();
    failure::agree(
        ranks,
        pool.map_err(|error| {
            Failure::Failed(format!("cannot start threads: {error}; lower --threads"))
        }),
    )?;

    match command {
        Command::Solve(args) => solve::run(&args, format, ranks),
        _ if ranks.size() > 1 => Err(Failure::BadInput(format!(
            "only `stmg solve` runs on several ranks, and this is one of {}; run it without the launcher",
            ranks.size()
        ))),
        Command::Advection1d(args) => experiment::run(&args, 1, format),
        Command::Advection2d(args) => experiment::run(&args, 2, format),
        Command::Lfa(args) => analysis::run(&args, format),
        Command::Paper(args) => paper::run(&args, format),
        Command::Export(args) => export::run(&args, format),
    }
}

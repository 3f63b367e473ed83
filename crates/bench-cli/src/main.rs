//! The `stmg` command line: arguments, files, tables, plots and progress.

mod commands;
mod failure;
mod flags;
mod launcher;
mod plot;
mod progress;
mod report;
mod signals;

use std::process::ExitCode;
use std::rc::Rc;

use clap::{Parser, Subcommand};
use stmg::Communicator;

use commands::{export, paper, series, solve};
use failure::{Failure, Result};
use report::Format;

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
    #[arg(long, global = true, value_name = "N", value_parser = flags::threads, allow_hyphen_values = true, help_heading = "Everywhere")]
    threads: Option<usize>,
    /// Under a launcher, run on its own instead of as a rank; so does STMG_NO_MPI=1
    #[arg(long, global = true, help_heading = "Everywhere")]
    no_mpi: bool,
}

const EXAMPLES: &str = "Examples:
  stmg advection2d --p 1
  stmg lfa --cfl 1,100 --bound 20
  stmg solve examples/rotating_pulse.toml --plot pulse.png
  stmg paper --out report

Exit status: 0 done, 1 ran but failed, 2 bad input.";

#[derive(Subcommand)]
enum Command {
    /// The paper's 1D experiment: measured rates beside their predictions
    Advection1d(series::ExperimentArgs),
    /// The paper's 2D experiment: measured rates beside their predictions
    Advection2d(series::ExperimentArgs),
    /// Predict convergence, for the sine problem or a problem file
    Lfa(series::AnalysisArgs),
    /// Recompute every figure and claim of the paper
    Paper(paper::Args),
    /// Solve one problem: a file's, or else the sine problem
    Solve(solve::Args),
    /// Write a problem's assembled space-time system as Matrix Market files
    Export(export::Args),
}

fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => Ok(cli),
        Err(error) if error.use_stderr() => Err(Failure::Usage(error.render().to_string())),
        Err(help) => return launcher::answer(|| report::print(&help.render().to_string())),
    };
    let by_variable =
        std::env::var_os("STMG_NO_MPI").is_some_and(|value| !value.is_empty() && value != "0");
    launcher::launch(
        by_variable || cli.as_ref().is_ok_and(|cli| cli.no_mpi),
        |ranks, may_have_threads| run(cli, ranks, may_have_threads),
    )
}

fn run(cli: Result<Cli>, ranks: &Rc<dyn Communicator>, may_have_threads: bool) -> Result<()> {
    let Cli { command, format, threads, .. } = failure::agree(ranks, cli)?;
    let threads = failure::agree(ranks, launcher::threads(threads, ranks, may_have_threads))?;
    if may_have_threads {
        signals::discard_unfinished_files_at_the_end();
    }
    // MPI may be called from the main thread alone, so that thread joins the pool.
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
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
        Command::Advection1d(args) => series::experiment(&args, 1, format),
        Command::Advection2d(args) => series::experiment(&args, 2, format),
        Command::Lfa(args) => series::analysis(&args, format),
        Command::Paper(args) => paper::run(&args, format),
        Command::Export(args) => export::run(&args, format),
    }
}

//! Project chores: `cargo xtask --help`.

mod figures;
mod peers;
mod ranks;
mod regress;
mod run;

use anyhow::Result;
use clap::Parser;

use run::{Binaries, Build};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run a benchmark: march, speed, transport, cyclic, methods, omega or model
    Bench {
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Redraw the figures in docs/figures
    Figures,
    /// Compare with PETSc, SuperLU, PyAMG, NGSolve and SciPy
    Peers {
        /// Run this comparison alone
        only: Option<peers::Comparison>,
    },
    /// Compare 2 MPI ranks with 1, in time and memory
    Ranks,
    /// Check instruction counts, iteration counts and peak memory against the baseline
    Regress {
        /// Write the baseline anew
        #[arg(long)]
        renew: bool,
    },
}

fn main() -> Result<()> {
    let task = Task::parse();
    std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))?;
    match task {
        Task::Bench { arguments } => {
            run::show(Binaries::build(Build::Release)?.benches().args(arguments))
        }
        Task::Figures => figures::run(),
        Task::Peers { only } => peers::run(only),
        Task::Ranks => ranks::run(),
        Task::Regress { renew } => regress::run(renew),
    }
}

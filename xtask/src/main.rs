//! Project chores: `cargo xtask --help`.

mod figures;
mod laws;
mod peers;
mod ranks;
mod regress;
mod run;
mod threads;

use std::num::NonZeroUsize;

use anyhow::Result;
use clap::Parser;

use run::{Binaries, Build};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run a benchmark: march, speed, transport, explicit, nonlinear, cyclic, methods, omega or model
    Bench {
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Redraw the figures in docs/figures
    Figures,
    /// Compare with PETSc, SuperLU, PyAMG, NGSolve, SciPy, FiPy, py-pde, CVODE and PyClaw
    Peers {
        /// Run this comparison alone
        only: Option<peers::Comparison>,
    },
    /// Measure conservation laws: each method beside its prediction, 2 threads, 2 ranks, and the memory in 3D
    Laws {
        /// Runs on each side
        #[arg(long, default_value = "5")]
        repeats: NonZeroUsize,
    },
    /// Compare 2 MPI ranks with 1, in time and memory
    Ranks {
        /// Print this table alone
        only: Option<ranks::Split>,
        /// Runs on each side [default: 7 in time, 5 in space]
        #[arg(long)]
        repeats: Option<NonZeroUsize>,
    },
    /// Compare 2 threads with 1 on the examples, and time those on ten times the cells
    Threads {
        /// Runs on each side
        #[arg(long, default_value = "7")]
        repeats: NonZeroUsize,
    },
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
        Task::Laws { repeats } => laws::run(repeats.get()),
        Task::Peers { only } => peers::run(only),
        Task::Ranks { only, repeats } => ranks::run(only, repeats.map(NonZeroUsize::get)),
        Task::Threads { repeats } => threads::run(repeats.get()),
        Task::Regress { renew } => regress::run(renew),
    }
}

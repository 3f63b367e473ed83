//! Benchmarks that need the libraries. Those that need only the binary are in `xtask`.

mod instructions;
mod omega;
mod speed;

use anyhow::Result;
use clap::Parser;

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
    /// Run one kernel for an instruction count.
    Kernel { kernel: instructions::Kernel },
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Speed { filter } => speed::run(&filter),
        Command::Omega => omega::run(),
        Command::Kernel { kernel } => instructions::run(kernel),
    }
}

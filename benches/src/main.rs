//! Benchmarks that need the libraries. Those that need only the binary are in `xtask`.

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
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Speed { filter } => speed::run(&filter),
    }
}

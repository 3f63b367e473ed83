//! Two ranks against one, with one thread each.

use std::process::Command;

use anyhow::Result;

use crate::run::{Binaries, Build, number, solve};

const PROBLEM: &str = "--dim 2 --p 3 --nx 64 --slabs 64 --cfl 4 --threads 1";
const REPEATS: usize = 7;

pub(crate) fn run() -> Result<()> {
    let binaries = Binaries::build(Build::DevWithMpi)?;
    println!("Problem: {PROBLEM}. Medians of {REPEATS} alternating runs.\n");
    println!("| Method | Speed-up | Peak memory per rank, against a serial run |\n|---|---|---|");
    for method in
        ["--levels 2 --coarse-solver circulant", "--method multigrid", "--method circulant"]
    {
        let flags = format!("{PROBLEM} {method}");
        let (mut speedups, mut memory) = (Vec::new(), 0.0_f64);
        for _ in 0..REPEATS {
            let mut mpirun = Command::new("mpirun");
            mpirun.args(["-n", "2"]).arg(binaries.stmg().get_program());
            let (serial, split) = (solve(binaries.stmg(), &flags)?, solve(mpirun, &flags)?);
            speedups.push(number(&serial, "solve_seconds")? / number(&split, "solve_seconds")?);
            memory = memory
                .max(number(&split, "peak_memory_bytes")? / number(&serial, "peak_memory_bytes")?);
        }
        speedups.sort_by(f64::total_cmp);
        println!("| `{method}` | {:.2}× | {:.0}% |", speedups[REPEATS / 2], 100.0 * memory);
    }
    Ok(())
}

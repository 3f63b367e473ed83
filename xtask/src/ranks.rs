//! Two ranks against one, with one thread each.

use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::run::{Binaries, Build, number, solve};

const RUNS: [&str; 6] = [
    "--method march --dim 2 --p 1 --nx 128 --slabs 1024",
    "--method march --dim 2 --p 3 --nx 64 --slabs 256",
    "--method march --dim 3 --p 2 --nx 16 --slabs 256",
    "--method mgrit --dim 2 --p 3 --nx 64 --slabs 128 --cfl 10",
    "--method circulant --dim 2 --p 3 --nx 64 --slabs 64 --cfl 4",
    "--method multigrid --dim 2 --p 3 --nx 64 --slabs 64 --cfl 4",
];
const REPEATS: usize = 7;

pub(crate) fn run() -> Result<()> {
    let binaries = Binaries::build(Build::DevWithMpi)?;
    println!("Medians of {REPEATS} alternating runs.\n");
    println!("| Flags | Speed-up | Peak memory per rank, against a serial run |\n|---|---|---|");
    for run in RUNS {
        let flags = format!("{run} --threads 1");
        let (mut speedups, mut memory) = (Vec::new(), 0.0_f64);
        for _ in 0..REPEATS {
            let mut mpirun = Command::new("mpirun");
            mpirun.args(["-n", "2"]).arg(binaries.stmg().get_program());
            let (serial, split) = (solve(binaries.stmg(), &flags)?, solve(mpirun, &flags)?);
            speedups.push(seconds(&serial)? / seconds(&split)?);
            memory = memory
                .max(number(&split, "peak_memory_bytes")? / number(&serial, "peak_memory_bytes")?);
        }
        speedups.sort_by(f64::total_cmp);
        println!("| `{run}` | {:.2}× | {:.0}% |", speedups[REPEATS / 2], 100.0 * memory);
    }
    Ok(())
}

fn seconds(result: &Value) -> Result<f64> {
    Ok(number(result, "setup_seconds")? + number(result, "solve_seconds")?)
}

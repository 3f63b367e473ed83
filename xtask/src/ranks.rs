//! Two ranks against one, with one thread each.

use std::process::Command;

use anyhow::Result;
use clap::ValueEnum;

use crate::run::{Binaries, Build, median, median_ratio, number, seconds, solve};

const IN_TIME: [&str; 6] = [
    "--method march --dim 2 --p 1 --nx 128 --slabs 1024",
    "--method march --dim 2 --p 3 --nx 64 --slabs 256",
    "--method march --dim 3 --p 2 --nx 16 --slabs 256",
    "--method mgrit --dim 2 --p 3 --nx 64 --slabs 128 --cfl 10",
    "--method circulant --dim 2 --p 3 --nx 64 --slabs 64 --cfl 4",
    "--method multigrid --dim 2 --p 3 --nx 64 --slabs 64 --cfl 4",
];
/// Each takes about 1 GB on one rank. A marching slab has about the example's CFL number.
const IN_SPACE: [&str; 3] = [
    "examples/swirl.toml --method march --nx 360 --slabs 1 --end-time 0.004",
    "examples/diffusing_pulse.toml --method march --nx 240 --slabs 1 --end-time 0.004",
    "examples/swirl.toml --method explicit --nx 850 --slabs 1 --end-time 0.004",
];

/// What the two ranks share.
#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub(crate) enum Split {
    /// Each takes whole slabs
    Time,
    /// Each takes half of every slab
    Space,
}

pub(crate) fn run(only: Option<Split>, repeats: Option<usize>) -> Result<()> {
    let binaries = Binaries::build(Build::DevWithMpi)?;
    for split in Split::value_variants().iter().filter(|&&one| only.unwrap_or(one) == one) {
        match split {
            Split::Time => table(&binaries, &IN_TIME, 1, repeats.unwrap_or(7))?,
            Split::Space => table(&binaries, &IN_SPACE, 2, repeats.unwrap_or(5))?,
        }
    }
    Ok(())
}

fn table(binaries: &Binaries, runs: &[&str], space_ranks: usize, repeats: usize) -> Result<()> {
    println!("With `--space-ranks {space_ranks}`; medians of {repeats} alternating runs.\n");
    println!(
        "| Flags | Speed-up | Peak memory per rank, against a serial run | Seconds: serial, 2 ranks | MB: serial, larger rank |\n|---|---|---|---|---|"
    );
    for run in runs {
        let flags = format!("{run} --threads 1");
        let (mut times, mut megabytes) = ([Vec::new(), Vec::new()], [0.0_f64; 2]);
        for _ in 0..repeats {
            let mut mpirun = Command::new("mpirun");
            mpirun.args(["-n", "2"]).arg(binaries.stmg().get_program());
            let serial = solve(binaries.stmg(), &flags)?;
            let split = solve(mpirun, &format!("{flags} --space-ranks {space_ranks}"))?;
            for (side, result) in [serial, split].iter().enumerate() {
                times[side].push(seconds(result)?);
                megabytes[side] = megabytes[side].max(number(result, "peak_memory_bytes")? / 1e6);
            }
        }
        let ([one, two], [whole, part]) = (times.each_ref().map(|times| median(times)), megabytes);
        println!(
            "| `{run}` | {:.2}× | {:.0}% | {one:.2}, {two:.2} | {whole:.0}, {part:.0} |",
            median_ratio(&times[0], &times[1]),
            100.0 * part / whole
        );
    }
    println!();
    Ok(())
}

//! Conservation laws by each method, on two cores, and in 3D. Times include the set-up.

use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::run::{Binaries, Build, capture, median, median_ratio, number, seconds, solve};

/// Each is solved in one window.
const BY_METHOD: [(&str, &str); 3] = [
    ("sound", "benches/problems/sound.toml"),
    ("smooth gas", "benches/problems/smooth_gas.toml"),
    ("Sod", "examples/sod.toml --nx 16 --slabs 128 --pt 1"),
];
const METHODS: [&str; 5] = ["march", "explicit", "circulant", "mgrit", "multigrid"];
const ON_TWO_CORES: [&str; 2] = [
    "benches/problems/vortex.toml --method explicit --nx 96 --slabs 1 --end-time 1",
    "benches/problems/vortex.toml --method march --nx 64 --slabs 4 --pt 2 --end-time 0.2",
];
const IN_3D: &str = "benches/problems/taylor_green.toml --cfl 1 --slabs 2";

fn print_methods(binaries: &Binaries) -> Result<()> {
    println!(
        "| Problem | Method | Iterations | Predicted | Time over marching's |\n|---|---|---|---|---|"
    );
    for (name, problem) in BY_METHOD {
        let mut lfa = binaries.stmg();
        let predicted: Value = serde_json::from_str(&capture(
            lfa.args(format!("lfa {problem} --format json").split(' ')),
        )?)?;
        let mut marching = None;
        for method in METHODS {
            let once =
                || solve(binaries.stmg(), &format!("{problem} --method {method} --threads 1"));
            let result = once()?;
            // A short run is repeated, since its time is mostly noise.
            let repeats = if seconds(&result)? < 1.0 { 4 } else { 0 };
            let time = (0..repeats)
                .try_fold(seconds(&result)?, |best, _| anyhow::Ok(best.min(seconds(&once()?)?)))?;
            let ratio: f64 = format!("{:.1e}", time / *marching.get_or_insert(time)).parse()?;
            let [iterations, predicted] =
                [&result["iterations"], &predicted[format!("{method}_iterations")]].map(|count| {
                    count
                        .as_u64()
                        .filter(|_| !METHODS[..2].contains(&method))
                        .map_or("–".into(), |count| count.to_string())
                });
            let is_halved = result["warnings"].to_string().contains("halved");
            println!(
                "| {name} | {method} | {iterations}{} | {predicted} | {ratio} |",
                if is_halved { ", in halved windows" } else { "" }
            );
        }
    }
    Ok(())
}

fn print_two_cores(binaries: &Binaries, repeats: usize) -> Result<()> {
    println!("\nMedians of {repeats} alternating runs.\n");
    println!("| Flags | 2 threads | 2 ranks in space | Seconds on one core |\n|---|---|---|---|");
    for flags in ON_TWO_CORES {
        let mut times = [Vec::new(), Vec::new(), Vec::new()];
        for _ in 0..repeats {
            let mut mpirun = Command::new("mpirun");
            mpirun.args(["-n", "2"]).arg(binaries.stmg().get_program());
            let sides = [
                (binaries.stmg(), "--threads 1"),
                (binaries.stmg(), "--threads 2"),
                (mpirun, "--threads 1 --space-ranks 2"),
            ];
            for (times, (command, cores)) in times.iter_mut().zip(sides) {
                times.push(seconds(&solve(command, &format!("{flags} {cores}"))?)?);
            }
        }
        let [threads, ranks] = [1, 2].map(|side| median_ratio(&times[0], &times[side]));
        println!("| `{flags}` | {threads:.2}× | {ranks:.2}× | {:.1} |", median(&times[0]));
    }
    Ok(())
}

pub(crate) fn run(repeats: usize) -> Result<()> {
    let binaries = Binaries::build(Build::DevWithMpi)?;
    print_methods(&binaries)?;
    print_two_cores(&binaries, repeats)?;
    let result = solve(binaries.stmg(), &format!("{IN_3D} --threads 2"))?;
    println!(
        "\n`{IN_3D}` takes {:.2} GB, and on 2 threads {:.0} s for each slab, with {:.0} iterations of GMRES.",
        number(&result, "peak_memory_bytes")? / 1e9,
        seconds(&result)? / number(&result, "slabs")?,
        number(&result, "slab_iterations")?
    );
    Ok(())
}

//! Conservation laws by each method, on two cores, and in 3D. Times include the set-up.

use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::run::{Binaries, Build, capture, median, median_ratio, number, seconds, solve};

/// Each is solved in one window, by the first so many of the [`METHODS`]. The others would take too long.
const BY_METHOD: [(&str, &str, usize); 5] = [
    ("sound", "benches/problems/sound.toml", 4),
    ("smooth gas", "benches/problems/smooth_gas.toml", 4),
    ("smooth gas", "benches/problems/smooth_gas.toml --slabs 2048", 2),
    ("Sod", "examples/sod.toml --nx 16 --pt 1 --slabs 128", 4),
    ("Sod", "examples/sod.toml --nx 16 --pt 1 --slabs 2048", 2),
];
const METHODS: [&str; 4] = ["explicit", "mgrit", "circulant", "multigrid"];
const ON_TWO_CORES: [&str; 2] = [
    "benches/problems/vortex.toml --method explicit --nx 96 --slabs 1 --end-time 1",
    "benches/problems/vortex.toml --method march --nx 64 --slabs 4 --pt 2 --end-time 0.2",
];
const IN_3D: &str = "benches/problems/taylor_green.toml --cfl 1 --slabs 2";

/// A result and its time. A short run is repeated, since its time is mostly noise.
fn timed(binaries: &Binaries, problem: &str, method: &str) -> Result<(Value, f64)> {
    let once = || solve(binaries.stmg(), &format!("{problem} --method {method} --threads 1"));
    let result = once()?;
    let mut best = seconds(&result)?;
    for _ in 0..if best < 1.0 { 4 } else { 0 } {
        best = best.min(seconds(&once()?)?);
    }
    Ok((result, best))
}

fn print_methods(binaries: &Binaries) -> Result<()> {
    println!("| Problem | Slabs | {} |\n|---|---|---|---|---|---|", METHODS.join(" | "));
    for (name, problem, count) in BY_METHOD {
        let flags = format!("lfa {problem} --format json");
        let predicted: Value =
            serde_json::from_str(&capture(binaries.stmg().args(flags.split(' ')))?)?;
        let (marched, marching) = timed(binaries, problem, "march")?;
        print!("| {name} | {} |", marched["slabs"]);
        for method in &METHODS[..count] {
            let (result, time) = timed(binaries, problem, method)?;
            let ratio: f64 = format!("{:.1e}", time / marching).parse()?;
            if *method == "explicit" {
                print!(" {ratio}× |");
                continue;
            }
            let is_halved = result["warnings"].to_string().contains("halved");
            let mark = if is_halved {
                "†"
            } else if result["exhausted"] == true {
                "*"
            } else {
                ""
            };
            let expected = predicted[format!("{method}_iterations")].as_u64();
            let expected = expected.map_or(String::new(), |count| format!(" [{count}]"));
            print!(" {}{mark}{expected}, {ratio}× |", result["iterations"]);
        }
        println!("{}", " |".repeat(METHODS.len() - count));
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

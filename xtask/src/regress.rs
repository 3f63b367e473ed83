//! The performance gate. It counts instead of timing, so a busy machine cannot fail it.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};

use crate::run::{Binaries, Build, capture, number, solve};

const BASELINE: &str = "benches/baseline.json";
const KERNELS: [&str; 17] = [
    "operator",
    "smoother",
    "smoother-degree3",
    "transfers",
    "cycle",
    "circulant",
    "march",
    "mgrit",
    "diffusion",
    "unsteady",
    "swirl-explicit",
    "swirl-march",
    "stiff",
    "nonlinear",
    "euler-explicit",
    "euler-march",
    "lfa-sweep",
];
const LARGE: &str = "--dim 2 --p 1 --cfl 100 --threads 2";
/// Each needs over 150 megabytes, so that the few which depend on the system's page size stay
/// within the allowance. Marching holds only traces, so its grid must be far finer.
const METHODS: [&str; 6] = [
    "--nx 256 --slabs 64 --coarsening semi",
    "--nx 256 --slabs 64 --coarsening full",
    "--nx 256 --slabs 64 --method circulant",
    "--nx 256 --slabs 256 --method mgrit",
    "--nx 256 --slabs 256 --method circulant --window 32",
    "--nx 2048 --slabs 64 --method march",
];
/// Each kind of figure, and by how much it may grow.
const SECTIONS: [(&str, f64); 3] =
    [("instructions", 0.05), ("iterations", 0.0), ("megabytes", 0.05)];

pub(crate) fn run(renew: bool) -> Result<()> {
    let measured = measure()?;
    if renew {
        let draft = format!("{BASELINE}.new");
        fs::write(&draft, format!("{measured:#}\n"))?;
        return Ok(fs::rename(draft, BASELINE)?);
    }
    let text =
        fs::read_to_string(BASELINE).context("no baseline; run `cargo xtask regress --renew`")?;
    let (report, passed) = compare(&serde_json::from_str(&text)?, &measured);
    print!("{report}");
    ensure!(
        passed,
        "performance has regressed; if that is intended, run `cargo xtask regress --renew`"
    );
    Ok(())
}

fn measure() -> Result<Value> {
    let binaries = Binaries::build(Build::Dev)?;
    let (mut instructions, mut instruction_set) = (Map::new(), String::new());
    let counts = binaries.folder.join("callgrind.out");
    for kernel in KERNELS {
        let mut valgrind = Command::new("valgrind");
        valgrind.args(["--quiet", "--tool=callgrind", "--toggle-collect=*instructions::counted*"]);
        valgrind.arg(format!("--callgrind-out-file={}", counts.display()));
        instruction_set =
            capture(valgrind.arg(binaries.benches().get_program()).args(["kernel", kernel]))?;
        let profile = fs::read_to_string(&counts)?;
        let count: u64 = profile
            .lines()
            .find_map(|line| line.strip_prefix("totals: "))
            .context("callgrind gave no total")?
            .parse()?;
        ensure!(count > 0, "callgrind counted nothing for {kernel}");
        instructions.insert(kernel.into(), count.into());
    }
    let (mut iterations, mut memory) = (Map::new(), Map::new());
    for method in METHODS {
        let result = solve(binaries.stmg(), &format!("{LARGE} {method}"))?;
        let megabytes = number(&result, "peak_memory_bytes")? / 1e6;
        iterations.insert(method.into(), result["iterations"].clone());
        memory.insert(method.into(), json!(megabytes.round()));
    }
    let compiler = capture(Command::new("rustc").arg("--version"))?;
    Ok(json!({
        "toolchain": format!("{}, {} {}", compiler.trim(), std::env::consts::ARCH, instruction_set.trim()),
        "instructions": instructions, "iterations": iterations, "megabytes": memory,
    }))
}

/// A report, and whether nothing has grown by more than it may.
fn compare(baseline: &Value, measured: &Value) -> (String, bool) {
    let (mut report, mut passed) = (String::new(), true);
    for (section, allowance) in SECTIONS {
        if section == "instructions" && baseline["toolchain"] != measured["toolchain"] {
            report += &format!(
                "instructions: not comparable. The baseline is from {}, this is {}; renew it with `cargo xtask regress --renew`\n",
                baseline["toolchain"], measured["toolchain"]
            );
            continue;
        }
        for (name, value) in measured[section].as_object().into_iter().flatten() {
            let ratio = value
                .as_f64()
                .zip(baseline[section][name].as_f64())
                .map_or(f64::INFINITY, |(now, then)| now / then);
            let verdict = match ratio {
                _ if ratio > 1.0 + allowance => "FAILED",
                _ if ratio < 1.0 - allowance => "better; renew the baseline",
                _ => "ok",
            };
            passed &= ratio <= 1.0 + allowance;
            report += &format!(
                "{section:12} {name:51} {:>10} {:+6.1}%  {verdict}\n",
                value.to_string(),
                100.0 * (ratio - 1.0)
            );
        }
    }
    (report, passed)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn figures(toolchain: &str, instructions: u32, iterations: u32) -> Value {
        json!({ "toolchain": toolchain, "instructions": { "cycle": instructions }, "iterations": { "v": iterations } })
    }

    #[test]
    fn growth_past_the_allowance_fails() {
        let passes = |measured| compare(&figures("a", 100, 7), &measured).1;
        assert!(passes(figures("a", 104, 7)) && passes(figures("a", 50, 6)));
        assert!(!passes(figures("a", 106, 7)) && !passes(figures("a", 100, 8)));
        assert!(!compare(&json!({ "toolchain": "a" }), &figures("a", 100, 7)).1);
    }

    #[test]
    fn memory_counts_at_any_size() {
        let memory = |megabytes: u32| json!({ "megabytes": { "march": megabytes } });
        assert!(compare(&memory(25), &memory(26)).1 && !compare(&memory(25), &memory(27)).1);
    }

    #[test]
    fn another_toolchain_leaves_out_the_instructions_alone() {
        let (report, passed) = compare(&figures("a", 100, 7), &figures("b", 200, 7));
        assert!(passed && report.contains("not comparable"));
        assert!(!compare(&figures("a", 100, 7), &figures("b", 100, 8)).1);
    }
}

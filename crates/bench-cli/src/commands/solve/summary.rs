//! The result of a solve, for people.

use dgsem::Measures;
use stmg::{Communicator, LevelSize, Report};
use stmg_io::{Record, record};

use crate::report::show;

/// The largest resident memory of any rank so far, where the system tells.
pub(super) fn peak_memory(ranks: &dyn Communicator) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    let mut peaks = vec![0.0; ranks.size()];
    peaks[ranks.rank()] = 1024.0 * kibibytes.unwrap_or(0.0);
    ranks.sum(&mut peaks);
    peaks.into_iter().map(|bytes| bytes as u64).max().filter(|&bytes| bytes > 0)
}

pub(super) fn for_people(record: &Record, report: &Report) -> Record {
    let list = |keys: &[&str]| {
        let present = keys.iter().filter(|&&key| !record[key].is_null());
        present.map(|&key| format!("{key} {}", show(&record[key]))).collect::<Vec<_>>().join(", ")
    };
    let level =
        |level: &LevelSize| match level.cells.as_ref().filter(|_| record["coarsening"] == "full") {
            Some(cells) => format!(
                "{} ({} cells)",
                level.slabs,
                cells.iter().map(usize::to_string).collect::<Vec<_>>().join("x")
            ),
            None => level.slabs.to_string(),
        };
    let levels: Vec<_> = report.hierarchy.iter().map(level).collect();
    let (residuals, multigrid) = (&report.residuals, !record["hierarchy"].is_null());
    let chosen = if record["omega_auto"] == true { " (auto)" } else { "" };
    let (is_implicit, is_steady) = (record["steps"].is_null(), record["method"] == "steady");
    let seconds = |key: &str| record[key].as_f64().unwrap_or(0.0);
    let mut lines = record! {
        "problem": list(&["law", "dim", "cells", "px", "slabs", "rejected_slabs", "rtol", "atol", "pt", "cfl", "diffusion", "end_time"]),
        "dofs": record["dofs"],
        "method": if is_implicit && !is_steady { format!("{}, {}", show(&record["method"]), list(&["window", "alpha", "start", "krylov", "restart"])) } else { show(&record["method"]) },
        "chosen": record["method_reason"],
        "space_ranks": record["space_ranks_reason"].as_str().map(|reason| format!("{}, since {reason}", record["space_ranks"])),
        "cycle": multigrid.then(|| list(&["cycle", "pre", "post", "coarsening", "factor", "relaxation", "coarse_degree", "coarse_solver"])),
        "hierarchy": multigrid.then(|| format!("slabs {}", levels.join(", "))),
        "omega": report.omega.map(|omega| format!("{omega}{chosen}")),
        "stop": record["stop"], "steps": record["steps"], "iterations": (is_implicit && !is_steady).then(|| &record["iterations"]),
        "exhausted": (report.exhausted && record["method"] != "march").then_some("yes"), "slab_iterations": record["slab_iterations"],
        "newton_iterations": record["newton_iterations"],
        "residual": is_implicit.then(|| format!("{:.3e}, from {:.3e}", residuals[residuals.len() - 1], residuals[0])),
    };
    let errors = |at_nodes: Option<f64>, between: Option<f64>| {
        record! {
            "l2_error": at_nodes.map(|error| format!("{error:.6e}")),
            "gauss_error": between.map(|error| format!("{error:.6e}")),
        }
    };
    lines.extend(errors(report.l2_error, report.l2_error_gauss));
    let measures = |initial: &Measures, last: Option<Measures>| {
        record! {
            "integral": last.and_then(|last| last.integral).zip(initial.integral).map(|(end, start)| if is_steady { format!("{end:.9e}") } else { format!("{end:.9e}, from {start:.9e}") }),
            "range": last.map(|last| format!("{} to {}", show(&last.minimum.into()), show(&last.maximum.into()))),
        }
    };
    if report.by_unknown.is_empty() {
        lines.extend(measures(&report.initial, report.last));
    }
    for own in &report.by_unknown {
        let mut results = errors(own.l2_error, own.l2_error_gauss);
        results.extend(measures(&own.initial, own.last));
        lines
            .extend(results.into_iter().map(|(key, value)| (format!("{} {key}", own.name), value)));
    }
    lines.extend(record! {
        "entropy": report.entropy.zip(report.initial_entropy).map(|(end, start)| format!("{end:.9e}, from {start:.9e}")),
        "seconds": format!("{:.3} set-up, {:.3} solve; {}", seconds("setup_seconds"), seconds("solve_seconds"), list(&["ranks", "threads"])),
    });
    lines.retain(|_, value| !value.is_null());
    lines
}

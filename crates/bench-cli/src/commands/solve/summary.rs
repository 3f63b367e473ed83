//! The result of a solve, for programs and for people.

use clap::ValueEnum;
use dgsem::System;
use serde_json::{Value, json};
use stmg::{Communicator, LevelSize, Solution};

use super::{CoarseName, Krylov, MethodName, SolverFlags};
use crate::output::report::{Record, record, show};

fn name(choice: impl ValueEnum) -> Option<String> {
    choice.to_possible_value().map(|value| value.get_name().to_owned())
}

pub(super) fn record(
    flags: &SolverFlags,
    system: &System,
    solution: &Solution,
    problem_seconds: f64,
    ranks: &dyn Communicator,
) -> Record {
    let (time, cells) = (system.time_grid(), system.grid().map(dgsem::Grid::cells));
    let multigrid = flags.method == MethodName::Multigrid;
    let circulant = flags.method == MethodName::Circulant
        || multigrid && flags.coarse_solver == CoarseName::Circulant;
    let level = |level: &LevelSize| json!({ "slabs": level.slabs, "cells": level.cells, "space_dofs": level.space_dofs });
    let mut cycle = record! {
        "coarsening": flags.coarsening.to_string(), "levels": solution.hierarchy().len(),
        "cycle": flags.cycle.cycle.to_string(), "pre": flags.cycle.pre, "post": flags.cycle.post,
        "omega": solution.omega(), "omega_auto": flags.omega.0.is_none(),
        "time_transfer": flags.cycle.time_transfer.to_string(), "coarse_solver": name(flags.coarse_solver),
        "hierarchy": solution.hierarchy().iter().map(level).collect::<Value>(),
    };
    cycle.values_mut().filter(|_| !multigrid).for_each(|value| *value = Value::Null);

    let mut record = record! {
        "dim": cells.map(<[usize]>::len), "pt": time.element().degree(),
        "px": system.space_element().map(dgsem::Element::degree),
        "nx": cells.filter(|cells| cells.iter().all(|&count| count == cells[0])).map(|cells| cells[0]),
        "cells": cells, "slabs": time.slabs(), "cfl": system.cfl().map(tidy), "end_time": time.end_time(),
        "method": name(flags.method),
    };
    record.extend(cycle);
    record.extend(record! {
        "alpha": circulant.then_some(flags.alpha), "krylov": name(flags.krylov),
        "restart": (flags.krylov == Krylov::Gmres).then_some(flags.restart), "start": name(flags.start),
        "tol": flags.tolerance(), "max_iter": flags.max_iter,
        "converged": solution.converged(), "stop": solution.stop().to_string(),
        "iterations": solution.iterations(), "residuals": solution.residuals(),
        "l2_error": solution.l2_error(), "dofs": system.dofs(),
        "ranks": ranks.size(), "threads": rayon::current_num_threads(),
        "setup_seconds": problem_seconds + solution.setup_seconds(), "solve_seconds": solution.solve_seconds(),
        "peak_memory_bytes": peak_memory(ranks),
    });
    record
}

/// Drops the round-off from a value that was computed back from the grid.
fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}

/// The largest resident memory of any rank so far, where the system tells.
fn peak_memory(ranks: &dyn Communicator) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    let mut peaks = vec![0.0; ranks.size()];
    peaks[ranks.rank()] = 1024.0 * kibibytes.unwrap_or(0.0);
    ranks.sum(&mut peaks);
    peaks.into_iter().map(|bytes| bytes as u64).max().filter(|&bytes| bytes > 0)
}

pub(super) fn for_people(record: &Record, solution: &Solution) -> Record {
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
    let levels: Vec<_> = solution.hierarchy().iter().map(level).collect();
    let (residuals, multigrid) = (solution.residuals(), record["method"] == "multigrid");
    let chosen = if record["omega_auto"] == true { " (auto)" } else { "" };
    let seconds = |key: &str| record[key].as_f64().unwrap_or(0.0);
    let mut lines = record! {
        "problem": list(&["dim", "cells", "px", "slabs", "pt", "cfl", "end_time"]),
        "dofs": record["dofs"],
        "method": format!("{}, {}", show(&record["method"]), list(&["alpha", "start", "krylov", "restart"])),
        "cycle": multigrid.then(|| list(&["cycle", "pre", "post", "coarsening", "coarse_solver"])),
        "hierarchy": multigrid.then(|| format!("slabs {}", levels.join(", "))),
        "omega": solution.omega().map(|omega| format!("{omega}{chosen}")),
        "stop": record["stop"], "iterations": record["iterations"],
        "residual": format!("{:.3e}, from {:.3e}", residuals[residuals.len() - 1], residuals[0]),
        "l2_error": solution.l2_error().map(|error| format!("{error:.6e}")),
        "seconds": format!("{:.3} set-up, {:.3} solve; {}", seconds("setup_seconds"), seconds("solve_seconds"), list(&["ranks", "threads"])),
    };
    lines.retain(|_, value| !value.is_null());
    lines
}

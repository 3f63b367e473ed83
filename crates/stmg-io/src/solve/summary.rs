//! The record of a solve.

use serde_json::{Value, json};
use stmg::{LevelSize, Method, Report, UnknownReport};

use super::{Job, method};
use crate::{Record, record};

impl Job {
    /// What was suspect in the files, in the settings and in the solve so far.
    pub fn warnings(&self, report: &Report) -> Vec<String> {
        [self.built.warnings.clone(), self.unused_settings(report), report.warnings.clone()]
            .concat()
    }

    /// The settings and the results. A value that does not apply is `null`.
    pub fn record(&self, report: &Report, ranks: usize, peak_memory_bytes: Option<u64>) -> Record {
        let (system, settings) = (self.system(), &self.settings);
        let (time, cells) = (system.time_grid(), system.grid().map(dgsem::Grid::cells));
        let ran = self.ran(report);
        let (has_time, accuracy) =
            (!time.is_steady(), time.accuracy().map(dgsem::Accuracy::tolerances));
        let slabs = if accuracy.is_some() { report.slabs } else { time.slabs() };
        let (multigrid, mgrit) =
            (matches!(ran.method, Method::Multigrid(_)), matches!(ran.method, Method::Mgrit(_)));
        let (word, count) =
            (|name| settings.value::<String>(name), |name| settings.value::<usize>(name));
        let level = |level: &LevelSize| json!({ "slabs": level.slabs, "cells": level.cells, "space_dofs": level.space_dofs });
        let has_names = !system.unknowns().is_empty();
        let by_name = |own: &UnknownReport| {
            let results = record! {
                "integral": own.last.and_then(|last| last.integral),
                "initial_integral": own.initial.integral.filter(|_| has_time),
                "minimum": own.last.map(|last| last.minimum), "maximum": own.last.map(|last| last.maximum),
                "l2_error": own.l2_error, "l2_error_gauss": own.l2_error_gauss,
            };
            (own.name.clone(), results.into())
        };
        let only = |applies: bool, mut record: Record| {
            record.values_mut().filter(|_| !applies).for_each(|value| *value = Value::Null);
            record
        };
        // New keys come last, so that the columns of a CSV file keep their places.
        let parts = [
            record! {
                "dim": cells.map(<[usize]>::len), "pt": has_time.then(|| time.element().degree()),
                "px": system.space_element().map(dgsem::Element::degree),
                "nx": cells.filter(|cells| cells.iter().all(|&count| count == cells[0])).map(|cells| cells[0]),
                "cells": cells, "slabs": has_time.then_some(slabs), "cfl": system.cfl().filter(|_| time.is_fixed()).map(tidy), "end_time": has_time.then(|| time.end_time()),
                "method": if has_time { method::name(ran.method) } else { "steady" },
                "coarsening": multigrid.then_some(if ran.coarsens_space { "full" } else { "semi" }),
            },
            only(
                multigrid || mgrit,
                record! { "levels": report.hierarchy.len(), "cycle": word("cycle") },
            ),
            only(
                multigrid,
                record! {
                    "pre": count("pre"), "post": count("post"), "omega": report.omega,
                    "omega_auto": settings.is("omega", "auto"), "time_transfer": word("time_transfer"),
                },
            ),
            only(
                multigrid || mgrit,
                record! {
                    "coarse_solver": word("coarse_solver"), "hierarchy": report.hierarchy.iter().map(level).collect::<Value>(),
                },
            ),
            record! {
                "alpha": ran.circulant.then(|| settings.value::<f64>("alpha")),
                "krylov": ran.restart.map_or("none", |_| "gmres"), "restart": ran.restart,
                "start": if ran.smooths { word("start") } else { "zero".into() },
                "tol": self.tolerance(), "max_iter": count("max_iter"),
                "converged": report.converged(), "stop": report.stop.to_string(),
                "iterations": report.iterations(), "residuals": report.residuals,
                "l2_error": report.l2_error, "dofs": system.dofs() / time.slabs() * slabs, "ranks": ranks, "threads": self.threads,
                "setup_seconds": self.seconds + report.setup_seconds, "solve_seconds": report.solve_seconds,
                "peak_memory_bytes": peak_memory_bytes,
                "start_time": has_time.then(|| time.start_time()), "diffusion": settings.get::<f64>("diffusion"),
                "window": settings.get::<usize>("window"), "method_reason": self.reason(report),
            },
            only(
                mgrit,
                record! {
                    "factor": count("factor"), "relaxation": word("relaxation"),
                    "coarse_degree": settings.get("coarse_degree").unwrap_or(time.element().degree()),
                },
            ),
            record! {
                "exhausted": report.exhausted,
                "slab_iterations": (report.slab_iterations > 0).then(|| report.slab_iterations as f64 / report.slabs as f64),
                "l2_error_gauss": report.l2_error_gauss, "initial_integral": report.initial.integral.filter(|_| has_time),
                "integral": report.last.and_then(|last| last.integral),
                "minimum": report.last.map(|last| last.minimum), "maximum": report.last.map(|last| last.maximum),
                "warnings": self.warnings(report),
                "steps": matches!(ran.method, Method::Explicit(_)).then_some(report.steps),
                "space_ranks": system.space_ranks().size(), "space_ranks_reason": self.ranks_reason,
                "rtol": accuracy.map(|(rtol, _)| rtol),
                "atol": accuracy.and_then(|(_, atol)| atol),
                "rejected_slabs": accuracy.map(|_| report.rejected_slabs),
                "coordinates": system.grid().map(|grid| grid.coordinate_system().to_string()),
                "set": settings.is_given("set").then(|| settings.list::<String>("set")),
                "newton_iterations": report.newton_iterations,
                "unknowns": has_names.then(|| system.unknowns()),
                "by_unknown": has_names.then(|| report.by_unknown.iter().map(by_name).collect::<Record>()),
                "entropy": report.entropy, "initial_entropy": report.initial_entropy,
                "law": self.built.law.as_ref().map(|law| &law.0), "gamma": self.built.law.as_ref().and_then(|law| law.1),
            },
        ];
        parts.into_iter().flatten().collect()
    }
}

/// Drops the round-off from a value that was computed back from the grid.
fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}

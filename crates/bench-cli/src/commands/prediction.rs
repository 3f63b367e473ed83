//! `lfa` for a problem file.

use std::path::Path;

use serde_json::Value;
use stmg_io::{Prediction, Problem, Record, Settings, Spelling, record};

use crate::failure::{self, Result};
use crate::report::{self, Format, show};

pub(crate) fn run(file: &Path, settings: &Settings, format: Format) -> Result<()> {
    let record = Prediction::new(&Problem::read(file)?, settings)?.record(Spelling::Flags)?;
    let warnings = record["warnings"].as_array().into_iter().flatten();
    warnings.filter_map(Value::as_str).for_each(failure::warn);
    report::print_one(format, &record, &for_people(&record))
}

fn for_people(record: &Record) -> Record {
    let list = |keys: &[&str]| {
        let named = |key: &&str| format!("{key} {}", show(&record[*key]));
        keys.iter().map(named).collect::<Vec<_>>().join(", ")
    };
    let mut lines = record! { "problem": list(&["dim", "cells", "px", "slabs", "window", "pt", "cfl", "end_time"]) };
    for (method, settings) in [
        ("multigrid", &["cycle", "pre", "post", "omega"][..]),
        ("mgrit", &["cycle", "factor", "relaxation", "coarse_degree"]),
    ] {
        let own = |key: &str| &record[&format!("{method}_{key}")];
        let Some(place) = own("place").as_array() else { continue };
        let rate = own("rate").as_f64().map_or("beyond measure".into(), |rate| match rate < 1e3 {
            true => format!("{rate:.3}"),
            false => format!("{rate:.0e}"),
        });
        let iterations = match own("iterations").as_u64() {
            Some(1) => format!("1 iteration to {}", show(&record["tol"])),
            Some(count) => format!("about {count} iterations to {}", show(&record["tol"])),
            None => "too slow or divergent".into(),
        };
        let place =
            ["x", "y", "z"].iter().zip(place).map(|(axis, at)| format!("{axis} = {}", show(at)));
        let place = place.collect::<Vec<_>>().join(", ");
        let worst =
            format!("rate {rate}, {iterations}; worst at {place}, t = {}", show(own("time")));
        lines.insert(method.into(), worst.into());
        let cycle = format!("levels {}, {}", own("levels"), list(settings));
        lines.insert(format!("{method}_cycle"), cycle.into());
    }
    lines.extend(record! { "verdict": record["verdict"], "note": record["note"] });
    lines
}

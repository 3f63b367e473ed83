//! Results as a table, JSON or CSV.

use std::io::{ErrorKind, Write};

use serde_json::{Value, json};
use stmg_io::{Record, short};

use crate::failure::{Failure, Result, tell};

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Table,
    Json,
    Csv,
}

/// Writes to standard output. A reader that has gone away is no failure.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints one result; the table shows `for_people` instead.
pub(crate) fn print_one(format: Format, record: &Record, for_people: &Record) -> Result<()> {
    print(&match format {
        Format::Json => format!("{:#}\n", json!(record)),
        Format::Csv => csv(std::slice::from_ref(record)),
        Format::Table => {
            let line = |(key, value): (&String, &Value)| vec![key.clone(), show(value)];
            aligned(&for_people.iter().map(line).collect::<Vec<_>>(), false)
        }
    })
}

/// Prints a series. Its table has the settings that vary, and those `results` that any run has.
pub(crate) fn print_runs(format: Format, runs: &[Record], results: &[&str]) -> Result<()> {
    match format {
        Format::Json => print(&format!("{:#}\n", json!({ "runs": runs })))?,
        Format::Csv => print(&csv(runs))?,
        Format::Table => print(&table(runs, results))?,
    }
    let mut notes: Vec<&str> = runs.iter().filter_map(|run| run.get("note")?.as_str()).collect();
    notes.sort_unstable();
    notes.dedup();
    notes.iter().for_each(|note| tell(&format!("note: {note}")));
    Ok(())
}

fn table(runs: &[Record], results: &[&str]) -> String {
    const SETTINGS: [&str; 20] = [
        "dim",
        "pt",
        "px",
        "nx",
        "slabs",
        "levels",
        "cycle",
        "pre",
        "post",
        "omega",
        "time_transfer",
        "factor",
        "relaxation",
        "coarse_degree",
        "cycles",
        "bound",
        "tol",
        "diffusion",
        "coarsening",
        "cfl",
    ];
    let values = |key: &str| -> Vec<&Value> {
        runs.iter().filter_map(|run| run.get(key)).filter(|value| !value.is_null()).collect()
    };
    let (mut fixed, mut columns) = (Vec::new(), Vec::new());
    for key in SETTINGS {
        match values(key).split_first() {
            None => {}
            Some(_) if key == "diffusion" && values(key).iter().all(|value| **value == 0.0) => {}
            Some((first, rest)) if key != "cfl" && rest.iter().all(|value| value == first) => {
                fixed.push(format!("{key} {}", show(first)));
            }
            Some(_) => columns.push(key),
        }
    }
    let settings = columns.len();
    let asked = |key: &str| key == "lfa_rate" || key == "bound_cycles" && !values("tol").is_empty();
    columns.extend(results.iter().filter(|&&key| asked(key) || !values(key).is_empty()));
    let cell = |run: &Record, column: usize| match &run[columns[column]] {
        value if column < settings => show(value),
        Value::Array(angles) => angles
            .iter()
            .filter_map(Value::as_f64)
            .map(|angle| format!("{angle:7.4}"))
            .collect::<Vec<_>>()
            .join(" "),
        value => value
            .as_f64()
            .filter(|number| value.is_f64() && number.abs() < 1e4)
            .map_or_else(|| show(value), |number| format!("{number:.4}")),
    };
    let mut rows = vec![columns.iter().map(ToString::to_string).collect()];
    rows.extend(
        runs.iter()
            .map(|run| (0..columns.len()).map(|column| cell(run, column)).collect::<Vec<_>>()),
    );
    format!("{}\n\n{}", fixed.join(", "), aligned(&rows, true))
}

/// Pads the cells so that columns line up.
pub(crate) fn aligned(rows: &[Vec<String>], to_the_right: bool) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&widths).map(|(cell, &width)| {
            if to_the_right { format!("{cell:>width$}") } else { format!("{cell:width$}") }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A value for people: numbers to six digits.
pub(crate) fn show(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.replace(char::is_control, " "),
        Value::Array(items) => items.iter().map(show).collect::<Vec<_>>().join(" x "),
        _ => value.as_f64().filter(|_| value.is_f64()).map_or_else(|| value.to_string(), short),
    }
}

/// One row per record. `ratios` becomes its first three entries, and other lists are joined by spaces.
pub(crate) fn csv(records: &[Record]) -> String {
    fn cell(value: &Value) -> String {
        match value {
            Value::String(text) => text.clone(),
            Value::Array(items) if !items.iter().any(Value::is_object) => {
                items.iter().map(cell).collect::<Vec<_>>().join(" ")
            }
            _ => value.to_string().trim_end_matches(".0").to_owned(),
        }
    }
    let columns = |(key, value): (&String, &Value)| match key.as_str() {
        "ratios" => (0..3).map(|i| (format!("ratio_{i}"), cell(&value[i]))).collect(),
        _ => vec![(key.clone(), cell(value))],
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (row, record) in records.iter().enumerate() {
        let (names, cells): (Vec<_>, Vec<_>) = record.iter().flat_map(columns).unzip();
        for line in (row == 0).then_some(names).into_iter().chain([cells]) {
            writer.write_record(line).expect("all records have the same keys");
        }
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

//! The terms and the data of one unknown's equation.

use dgsem::{Field, Form, Transport};

use super::entry::{Document, Entry, Value};
use super::unknowns::Unknown;
use super::walls;
use crate::{Result, Settings};

/// `all` are the letters of the axes, and that of time if there is any.
pub(super) fn equation(
    unknown: Unknown,
    settings: &Settings,
    mut problem: Transport,
    all: &str,
) -> Result<Transport> {
    let (get, dim) = (|key| unknown.get(key), problem.grid().dim());
    if let Some(entry) = get("velocity") {
        problem = problem.velocity(entry.per_axis(dim, |entry| entry.state_field(all))?);
    }
    if let Some(entry) = get("flux") {
        problem = problem.flux(entry.per_axis(dim, |entry| entry.state_field(all))?);
    }
    if let Some(entry) = get("wave_speed") {
        problem = problem.wave_speed(entry.state_field(all)?);
    }
    if let Some(entry) = get("stream_function") {
        problem = problem.stream_function(
            entry.items().into_iter().map(|entry| entry.field(all)).collect::<Result<Vec<_>>>()?,
        );
    }
    let has_values = |entry: Entry| {
        matches!(entry.value(), Value::Table(_) | Value::State(_) | Value::Matrix(_))
    };
    type Setter = fn(Transport, Field) -> Transport;
    let fields: [(_, Setter, &str); 4] = [
        ("capacity", Transport::capacity, &all[..dim]),
        ("initial", Transport::initial, all),
        ("inflow", Transport::inflow, all),
        ("exact", Transport::exact, all),
    ];
    for (key, set, variables) in fields {
        if let Some(entry) = get(key).filter(|&entry| key != "initial" || !has_values(entry)) {
            problem = set(problem, entry.field(variables)?);
        }
    }
    if let Some(entry) = get("reaction") {
        problem = problem.reaction(entry.state_field(all)?);
    }
    problem = match get("source") {
        // What is linear in the unknown itself is a reaction, which the linear solvers know.
        Some(entry) if entry.text().is_ok() && get("reaction").is_none() => {
            match entry.linear_in(unknown.index, all)? {
                (source, Some(slope)) => problem.source(source).reaction(slope.negated()),
                (source, None) => problem.source(source),
            }
        }
        Some(entry) => problem.source(entry.state_field(all)?),
        None => problem,
    };
    if let Some(entry) = get("diffusion") {
        let row = |row: Entry| {
            row.items().into_iter().map(|entry| entry.field(all)).collect::<Result<Vec<_>>>()
        };
        problem = match entry.items().iter().any(|item| item.is_list()) {
            true => problem.diffusion_tensor(entry.per_axis(dim, row)?),
            false if entry.is_list() => {
                problem.diffusion_per_axis(entry.per_axis(dim, |entry| entry.state_field(all))?)
            }
            false => problem.diffusion(entry.state_field(all)?),
        };
    }
    for entry in get("point_sources").into_iter().flat_map(Entry::items) {
        problem = point_source(entry, problem, all)?;
    }
    if let Some(diffusion) = settings.get::<f64>("diffusion") {
        problem = problem.diffusion(diffusion);
    }
    if let Some(entry) = get("form") {
        problem = problem.form(match entry.text()? {
            "conservative" => Form::Conservative,
            "advective" => Form::Advective,
            other => {
                return Err(entry.error(format!(
                    "is {other:.40?}, but must be \"conservative\" or \"advective\""
                )));
            }
        });
    }
    if let Some([lower, upper]) = bounds(unknown)? {
        problem = problem.bounds(lower, upper);
    }
    Ok(problem)
}

pub(super) fn bounds(unknown: Unknown) -> Result<Option<[f64; 2]>> {
    let Some(entry) = unknown.get("bounds") else { return Ok(None) };
    let [lower, upper] = entry.items()[..] else {
        return Err(entry.error("must be a list of the lower and the upper bound"));
    };
    Ok(Some([bound(lower)?, bound(upper)?]))
}

/// A number, which may be infinite.
fn bound(entry: Entry) -> Result<f64> {
    match entry.value() {
        Value::Number(number) if number.is_infinite() => Ok(*number),
        Value::Text(text) => text
            .parse()
            .ok()
            .filter(|number: &f64| number.is_infinite())
            .map_or_else(|| entry.number(), Ok),
        _ => entry.number(),
    }
}

fn point_source(entry: Entry, problem: Transport, variables: &str) -> Result<Transport> {
    let member = |key| entry.member(key).map(|member| entry.with_value_of(member));
    let (Some(at), Some(rate), 2) = (member("at"), member("rate"), entry.members().len()) else {
        return Err(entry.error("must be a list of tables such as { at = [0.3, 0.5], rate = 1 }"));
    };
    let at: Vec<f64> = at.items().into_iter().map(Entry::number).collect::<Result<_>>()?;
    Ok(problem.point_source(&at, rate.field(variables)?))
}

/// Whether it needs anything that came after the defaults were fixed.
pub(super) fn is_extended(document: &Document) -> bool {
    let has = |key| document.find(key).is_some();
    let is_general =
        |key| document.get("equation", key).is_some_and(|entry| entry.field("xyz").is_err());
    let has_unknown = |key| {
        document
            .get("equation", key)
            .into_iter()
            .flat_map(Entry::items)
            .any(|item| item.field("xyzt").is_err())
    };
    ["coordinates", "steady", "capacity", "point_sources", "edges", "flux", "wave_speed", "law"]
        .into_iter()
        .any(has)
        || ["velocity", "source"].into_iter().any(has_unknown)
        || ["diffusion", "reaction"].into_iter().any(is_general)
        || document.entries("walls").into_iter().any(walls::is_extended)
}

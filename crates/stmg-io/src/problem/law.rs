//! A conservation law on a box.

use dgsem::{Conservation, Field, Grid, LawBoundary, Quantity, Wall};

use super::entry::{Document, Entry, Value};
use super::walls;
use crate::{Result, Settings, names};

/// Each law, with its own keys.
const LAWS: [(&str, &[&str]); 4] = [
    ("burgers", &["diffusion"]),
    ("acoustics", &["density", "sound_speed"]),
    ("shallow_water", &["gravity", "bottom"]),
    ("euler", &["gamma"]),
];
/// The keys of `[equation]` that every law takes.
const SHARED: [&str; 7] =
    ["law", "initial", "exact", "source", "surface_flux", "volume_flux", "shock_capturing"];
/// Those that only a law does.
pub(super) const KEYS: [&str; 9] = [
    "law",
    "gamma",
    "gravity",
    "bottom",
    "density",
    "sound_speed",
    "surface_flux",
    "volume_flux",
    "shock_capturing",
];

/// Those of air, and of the earth in metres and seconds.
const GAMMA: f64 = 1.4;
const GRAVITY: f64 = 9.81;

/// Fails unless the keys of `[equation]` suit its law, or the lack of one.
pub(super) fn check(document: &Document) -> Result<()> {
    let entries = document.entries("equation");
    let Some(law) = document.get("equation", "law") else {
        return match entries.iter().find(|entry| KEYS.contains(&entry.key())) {
            Some(entry) => {
                Err(entry.error("belongs to a conservation law; add `law`, or leave it out"))
            }
            None => Ok(()),
        };
    };
    let name = law.text()?;
    let Some((_, own)) = LAWS.iter().find(|known| known.0 == name) else {
        return Err(law.error(format!(
            "is {name:.40?}, but must be burgers, acoustics, shallow_water or euler"
        )));
    };
    if let Some(entry) =
        entries.iter().find(|entry| !own.contains(&entry.key()) && !SHARED.contains(&entry.key()))
    {
        let valid = [own, &SHARED[1..]].concat().join(", ");
        return Err(entry.error(format!(
            "does not apply to the law {name}, whose keys are {valid}; leave it out"
        )));
    }
    match document.entries("unknowns").first() {
        Some(unknown) => Err(unknown.error(format!(
            "is the name of an unknown, but the law {name} names its own; leave `unknowns` out"
        ))),
        None => Ok(()),
    }
}

/// Its law, and `gamma` if that has one. With these, stored unknowns can be turned into quantities.
pub(super) fn name(document: &Document) -> Result<Option<(String, Option<f64>)>> {
    let Some(name) = document.get("equation", "law").map(Entry::text).transpose()? else {
        return Ok(None);
    };
    let gamma = document.get("equation", "gamma").map_or(Ok(GAMMA), Entry::number)?;
    Ok(Some((name.into(), (name == "euler").then_some(gamma))))
}

/// The entry `initial`, if it holds an earlier result rather than a state.
pub(super) fn earlier_result(document: &Document) -> Option<Entry<'_>> {
    document
        .get("equation", "initial")
        .filter(|entry| matches!(entry.value(), Value::State(_)) || entry.member("file").is_some())
}

/// The problem, without the values of an earlier result.
pub(super) fn stated(
    document: &Document,
    settings: &Settings,
    grid: Grid,
    degree: usize,
) -> Result<Conservation> {
    let (get, dim) = (|key| document.get("equation", key), grid.dim());
    let (space, all) = (&"xyz"[..dim], format!("{}t", &"xyz"[..dim]));
    let number = |key, usual| get(key).map_or(Ok(usual), Entry::number);
    let material = |key, usual: f64| get(key).map_or(Ok(usual.into()), |entry| entry.field(space));
    let (name, on) = (document.require("equation", "law")?.text()?, grid.clone());
    let mut problem = match name {
        "burgers" => Conservation::burgers(on, degree),
        "acoustics" => Conservation::acoustics(
            on,
            degree,
            material("density", 1.0)?,
            material("sound_speed", 1.0)?,
        ),
        "shallow_water" => Conservation::shallow_water(
            on,
            degree,
            number("gravity", GRAVITY)?,
            material("bottom", 0.0)?,
        )?,
        _ => Conservation::euler(on, degree, number("gamma", GAMMA)?)?,
    };
    match (settings.get::<f64>("diffusion"), get("diffusion")) {
        (Some(given), _) if name != "burgers" => {
            return Err(crate::Error::setting(
                "diffusion",
                given,
                format!("left out, since the law {name} has none"),
            ));
        }
        (Some(given), _) => problem = problem.diffusion(given),
        (None, Some(entry)) => problem = problem.diffusion(entry.state_field(&all)?),
        (None, None) => {}
    }
    let (unknowns, quantities) = problem.names();
    let (unknowns, parts) = (
        unknowns.to_vec(),
        quantities
            .iter()
            .map(|own| (own.name(), matches!(own, Quantity::Vector(_))))
            .collect::<Vec<_>>(),
    );
    let state = |entry: Entry| components(entry, &parts, dim, false, &|part| part.field(&all));
    if let Some(entry) = get("initial").filter(|_| earlier_result(document).is_none()) {
        problem = problem.initial(state(entry)?);
    }
    if let Some(entry) = get("exact") {
        problem = problem.exact(state(entry)?);
    }
    if let Some(entry) = get("source") {
        let mut conserved: Vec<_> = unknowns
            .iter()
            .map(|name| name.rsplit_once('_').map_or((&**name, false), |(stem, _)| (stem, true)))
            .collect();
        conserved.dedup();
        let scope = entry.scope().with_unknowns(&unknowns);
        problem =
            problem.source(components(entry.within(&scope), &conserved, dim, true, &|part| {
                part.state_field(&all)
            })?);
    }
    let unknown = super::unknowns::Unknown::all(document)[0];
    for (wall, entry) in walls::entries(unknown, &grid)? {
        problem = problem.wall(wall, boundary(wall, entry, &state)?);
    }
    if let Some(entry) = get("surface_flux") {
        problem = problem.surface_flux(entry.text()?.parse()?);
    }
    if let Some(entry) = get("volume_flux") {
        problem = problem.volume_flux(entry.text()?.parse()?);
    }
    Ok(problem.shock_capturing(get("shock_capturing").map_or(Ok(true), Entry::boolean)?))
}

fn boundary(
    wall: Wall,
    entry: Entry,
    state: &dyn Fn(Entry) -> Result<Vec<Field>>,
) -> Result<LawBoundary> {
    match (entry.text(), entry.only_key()) {
        (Ok("slip"), _) => Ok(LawBoundary::Slip),
        (Ok("outflow"), _) => Ok(LawBoundary::Outflow),
        (_, Some(("value", value))) => state(value).map(LawBoundary::value),
        _ => Err(entry.error(format!("must be \"slip\", \"outflow\" or {{ value = … }}, since {wall} is a wall of a conservation law"))),
    }
}

/// The fields of a table with these `parts`, each of which is a name and whether it is a vector. A single part needs no
/// table. A vector that is left out is zero, and so is any part if all are `optional`.
fn components(
    entry: Entry,
    parts: &[(&str, bool)],
    dim: usize,
    optional: bool,
    read: &dyn Fn(Entry) -> Result<Field>,
) -> Result<Vec<Field>> {
    let (valid, is_table) =
        (parts.iter().map(|part| part.0), matches!(entry.value(), Value::Table(_)));
    match parts {
        [_] if !is_table => return Ok(vec![read(entry)?]),
        _ if !is_table => {
            return Err(entry
                .error(format!("must be a table with {}", valid.collect::<Vec<_>>().join(", "))));
        }
        _ => {}
    }
    let members = entry.as_owner().members();
    if let Some(other) =
        members.iter().find(|member| valid.clone().all(|name| name != member.key()))
    {
        return Err(
            other.error(format!("is an unknown key; {}", names::suggestion(other.key(), valid)))
        );
    }
    let mut fields = Vec::new();
    for &(name, is_vector) in parts {
        match members.iter().find(|member| member.key() == name) {
            Some(vector) if is_vector => fields.extend(vector.per_axis(dim, read)?),
            Some(&scalar) => fields.push(read(scalar)?),
            None if is_vector || optional => {
                fields.extend(vec![0.0.into(); if is_vector { dim } else { 1 }])
            }
            None => return Err(entry.error(format!("has no `{name}`; add it to the table"))),
        }
    }
    Ok(fields)
}

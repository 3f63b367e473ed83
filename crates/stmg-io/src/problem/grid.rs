//! The box of a problem, its coordinates and its cells.

use dgsem::{Coordinates, Grid, limits};

use super::entry::{Document, Entry, Value};
use super::unknowns::Unknown;
use crate::message::message;
use crate::{Error, Result, Settings};

/// An angle within this share of a whole turn is periodic, unless the problem says otherwise.
const WHOLE_TURN: f64 = 1e-4;

/// The number of axes, and the entry that tells it.
pub(super) fn axes(document: &Document) -> Result<(usize, Entry<'_>)> {
    let (lower, upper) =
        (document.require("domain", "lower")?, document.require("domain", "upper")?);
    // A single value stands for all axes, so the first list tells how many there are.
    let others = [("domain", "periodic"), ("discretization", "cells")];
    let others = others.into_iter().filter_map(|(section, key)| document.get(section, key));
    let flows = Unknown::all(document)
        .into_iter()
        .flat_map(|unknown| [unknown.get("velocity"), unknown.get("flux")])
        .flatten();
    let leading = [lower, upper]
        .into_iter()
        .chain(others)
        .chain(flows)
        .find(|entry| entry.is_list())
        .unwrap_or(lower);
    let dim = leading.items().len();
    if !limits::DIMENSION.contains(&dim) {
        return Err(leading.error(format!("has {dim} entries, but must have 1, 2 or 3")));
    }
    Ok((dim, leading))
}

/// What `edges` has for each axis. In 1D it may be the list of faces itself.
fn edges(document: &Document, dim: usize) -> Result<Vec<Entry<'_>>> {
    match document.get("discretization", "edges") {
        None => Ok(Vec::new()),
        Some(entry) if dim == 1 && entry.items().len() > 1 && !entry.items()[0].is_list() => {
            Ok(vec![entry])
        }
        Some(entry) => entry.per_axis(dim, Ok),
    }
}

/// Whether `edges` lists the faces of every axis, so that no number of cells is needed.
pub(super) fn lists_all_faces(document: &Document) -> bool {
    let edges = axes(document).and_then(|(dim, _)| edges(document, dim));
    // Where they are malformed, that is the error to give.
    edges.map_or(document.get("discretization", "edges").is_some(), |edges| {
        !edges.is_empty() && edges.iter().all(|entry| entry.is_list())
    })
}

/// The cells on each axis, and whether one number stands for all.
fn cells(
    document: &Document,
    settings: &Settings,
    dim: usize,
) -> Result<Option<(Vec<usize>, bool)>> {
    match settings.list("nx")[..] {
        [] => {
            let read = |entry: Entry| {
                Ok((entry.per_axis(dim, |cells| cells.count(limits::CELLS))?, !entry.is_list()))
            };
            document.get("discretization", "cells").map(read).transpose()
        }
        [nx] => Ok(Some((vec![nx; dim], true))),
        ref each if each.len() == dim => Ok(Some((each.to_vec(), false))),
        ref each => Err(Error::Conflict(message!(
            "--nx has {} numbers, but the box is in {}D; give one, or one for each axis",
            each.len(),
            dim
        ))),
    }
}

pub(super) fn grid(document: &Document, settings: &Settings) -> Result<Grid> {
    let (dim, leading) = axes(document)?;
    let (lower, upper) =
        (document.require("domain", "lower")?, document.require("domain", "upper")?);
    if let Some(other) = settings.get::<usize>("dim").filter(|&other| other != dim) {
        return Err(leading.complaint(message!(
            "has {} entries, but --dim is {}; leave --dim out",
            dim,
            other
        )));
    }
    let cells = cells(document, settings, dim)?;
    let periodic = document
        .get("domain", "periodic")
        .map(|entry| entry.per_axis(dim, Entry::boolean))
        .transpose()?;
    let counts = cells.as_ref().map_or(vec![1; dim], |(counts, _)| counts.clone());
    let mut grid = Grid::new(
        &lower.per_axis(dim, Entry::number)?,
        &upper.per_axis(dim, Entry::number)?,
        &counts,
    )
    .map_err(|error| upper.error(format!("is out of range: {error}")))?;
    if let Some(entry) = document.get("domain", "coordinates") {
        grid = grid.coordinates(entry.text()?.parse::<Coordinates>()?)?;
    }
    let is_whole_turn = |axis: usize| {
        grid.is_angle(axis)
            && ((grid.upper()[axis] - grid.lower()[axis]) / std::f64::consts::TAU - 1.0).abs()
                <= WHOLE_TURN
    };
    let periodic = periodic.unwrap_or_else(|| (0..dim).map(is_whole_turn).collect());
    grid = grid.periodic(&periodic)?;

    let edges = edges(document, dim)?;
    // One number of cells is meant for the axes that have no list of faces, if there are any.
    let is_binding = cells.is_some_and(|(_, is_single)| !is_single || lists_all_faces(document));
    for (axis, entry) in edges.into_iter().enumerate() {
        grid = match entry.value() {
            Value::List(_) => {
                let faces: Vec<f64> =
                    entry.items().into_iter().map(Entry::number).collect::<Result<_>>()?;
                let graded = grid.edges(axis, &faces)?;
                if is_binding && graded.cells()[axis] != counts[axis] {
                    return Err(entry.complaint(message!(
                        "lists the faces of {} cells, but `cells` or --nx asks for {}; leave that out, or give a map such as \"s^2\"",
                        graded.cells()[axis],
                        counts[axis]
                    )));
                }
                graded
            }
            Value::Number(_) => {
                return Err(entry
                    .error("must have, for each axis, a map such as \"s^2\" or a list of faces"));
            }
            _ => {
                let map = entry.field("s")?;
                grid.graded(axis, |share| map.at([share, 0.0, 0.0], 0.0))?
            }
        };
    }
    Ok(grid)
}

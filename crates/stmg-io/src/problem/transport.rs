//! Transport on a box.

use dgsem::internal::Outline;
use dgsem::sprs::CsMat;
use dgsem::{
    Boundary, Field, Form, Grid, SineProblem, SpaceRanks, System, TimeGrid, Transport, Wall, limits,
};

use super::entry::{Document, Entry, Value};
use super::restart::Restart;
use super::{Notes, time};
use crate::message::message;
use crate::{Error, Result, Settings};

pub(super) fn sine(settings: &Settings) -> Result<(Transport, TimeGrid)> {
    let (dim, degree) =
        (settings.get("dim").unwrap_or(1), |name| time::degree(settings, name).unwrap_or(1));
    if settings.list::<usize>("nx").len() > 1 {
        return Err(Error::Conflict(message!(
            "the sine problem has the same cells on every axis; give --nx one number"
        )));
    }
    let (nx, slabs) =
        (settings.get("nx").unwrap_or([1024, 32, 16][dim - 1]), settings.get("slabs").unwrap_or(8));
    let sine = SineProblem::new(dim, nx, slabs, settings.get("cfl").unwrap_or(1.0));
    let (problem, usual) =
        sine.degrees(degree("pt"), degree("px")).diffusion(settings.value("diffusion")).parts()?;
    let start: f64 = settings.value("start_time");
    let mut time = TimeGrid::between(
        start,
        settings.get("end_time").unwrap_or(start + usual.end_time()),
        slabs,
        degree("pt"),
    )?;
    if settings.is_given("end_time") && settings.is_given("cfl") {
        time = time::with_step(&time, usual.step(), false)?;
    }
    Ok((problem, time))
}

/// A problem without the values that it starts from, if those are given node by node.
struct Stated<'a> {
    problem: Transport,
    time: TimeGrid,
    degree: usize,
    restart: Option<Restart<'a>>,
}

fn stated<'a>(document: &'a Document, settings: &Settings) -> Result<Stated<'a>> {
    let (grid, restart) =
        (grid(document, settings)?, Restart::of(document.get("equation", "initial"))?);
    let time = time::grid(document, settings, restart.as_ref().map(|restart| restart.time))?;
    let in_file = || document.require("discretization", "space_degree")?.count(limits::DEGREE);
    let degree = time::degree(settings, "px").map_or_else(in_file, Ok)?;
    let problem = walls(
        document,
        &grid,
        equation(document, settings, Transport::new(grid.clone(), degree), grid.dim())?,
    )?;
    Ok(Stated { problem, time, degree, restart })
}

/// The slabs that the CFL number sets, if it does, given that of `time`.
fn by_cfl(
    document: &Document,
    settings: &Settings,
    time: &TimeGrid,
    current: f64,
) -> Result<Option<TimeGrid>> {
    let usual = (time::is_left_open(document, settings) && current > time::EXPLICIT_CFL)
        .then_some(time::EXPLICIT_CFL);
    let Some(cfl) = settings.get::<f64>("cfl").or(usual) else { return Ok(None) };
    if current == 0.0 {
        return Err(Error::Conflict(message!(
            "--cfl needs a velocity that is not zero; use --slabs"
        )));
    }
    time::with_step(time, time.step() * cfl / current, settings.is_given("slabs")).map(Some)
}

/// Without a document, that of the sine problem.
pub(super) fn outline(
    document: Option<&Document>,
    settings: &Settings,
) -> Result<(Outline, usize)> {
    let (problem, mut time) = match document {
        Some(document) => stated(document, settings).map(|stated| (stated.problem, stated.time))?,
        None => sine(settings)?,
    };
    let outline = |time: &TimeGrid| problem.outline(time.clone());
    if let Some(document) = document {
        time = by_cfl(document, settings, &time, outline(&time).cfl).ok().flatten().unwrap_or(time);
    }
    Ok((outline(&time), time.slabs()))
}

pub(super) fn build(
    document: &Document,
    settings: &Settings,
    ranks: &SpaceRanks,
    notes: &mut Notes,
) -> Result<System> {
    let with_start = |Stated { mut problem, time, degree, restart }| {
        let (grid, initial) = (problem.grid().clone(), document.get("equation", "initial"));
        let part = || part(&grid, degree, ranks);
        if let Some(restart) = &restart {
            problem = restart.start(problem, &grid, degree, bounds(document)?, &part)?;
        } else if let Some((entry, Value::Matrix(values))) =
            initial.map(|entry| (entry, entry.value()))
        {
            problem = problem.initial_values(
                nodal_values(entry, values, &grid, degree)?.drain(part()).collect(),
            );
        }
        Ok((problem.space_ranks(ranks.clone()), time, restart))
    };
    let (problem, time, restart) = agree(ranks, stated(document, settings).and_then(with_start))?;
    let mut system = problem.discretize(time.clone())?;
    if let Some(time) = by_cfl(document, settings, &time, system.cfl().unwrap_or(0.0))? {
        drop(system);
        system = problem.discretize(time)?;
    }
    agree(ranks, restart.iter().try_for_each(|restart| restart.check(&system, notes)))?;
    Ok(system)
}

/// Fails on all of `ranks` if `result` is an error on any.
fn agree<T>(ranks: &SpaceRanks, result: Result<T>) -> Result<T> {
    match ranks.first(result.as_ref().err().map(Error::to_string)) {
        Some(message) if result.is_ok() => Err(Error::Conflict(message!("{}", message))),
        _ => result,
    }
}

/// This rank's nodes, on a grid whose size is known to be sane.
fn part(grid: &Grid, degree: usize, ranks: &SpaceRanks) -> std::ops::Range<usize> {
    let layers = grid.cells()[grid.dim() - 1];
    let (own, len) =
        (ranks.share(ranks.rank(), layers), node_count(grid, degree) as usize / layers);
    own.start * len..own.end * len
}

/// As a float, since the grid's size is not yet checked and could overflow.
pub(super) fn node_count(grid: &Grid, degree: usize) -> f64 {
    grid.cells().iter().map(|&cells| (cells * (degree + 1)) as f64).product()
}

/// One value for each node. A table of them is refused, since its order would be another.
fn nodal_values(entry: Entry, given: &CsMat<f64>, grid: &Grid, degree: usize) -> Result<Vec<f64>> {
    let size = node_count(grid, degree);
    let (rows, columns) = given.shape();
    if rows.min(columns) != 1 || rows.max(columns) as f64 != size {
        let found = if columns == 1 { rows.to_string() } else { format!("{rows} x {columns}") };
        return Err(entry.error(format!(
            "has {found} values, but must be a vector with one for each of the {size} nodes, in their order"
        )));
    }
    if let Some(bad) = given.data().iter().find(|value| !value.is_finite()) {
        return Err(entry.error(format!("holds {bad}, but must be finite")));
    }
    Ok(super::matrices::dense(given))
}

/// The number of axes, and the entry that tells it.
pub(super) fn axes(document: &Document) -> Result<(usize, Entry<'_>)> {
    let (lower, upper) =
        (document.require("domain", "lower")?, document.require("domain", "upper")?);
    // A single value stands for all axes, so the first list tells how many there are.
    let others = [("domain", "periodic"), ("discretization", "cells"), ("equation", "velocity")];
    let others = others.into_iter().filter_map(|(section, key)| document.get(section, key));
    let leading =
        [lower, upper].into_iter().chain(others).find(|entry| entry.is_list()).unwrap_or(lower);
    let dim = leading.items().len();
    if !limits::DIMENSION.contains(&dim) {
        return Err(leading.error(format!("has {dim} entries, but must have 1, 2 or 3")));
    }
    Ok((dim, leading))
}

fn grid(document: &Document, settings: &Settings) -> Result<Grid> {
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
    let cells = match settings.list("nx")[..] {
        [] => document
            .require("discretization", "cells")?
            .per_axis(dim, |cells| cells.count(limits::CELLS))?,
        [nx] => vec![nx; dim],
        ref each if each.len() == dim => each.to_vec(),
        ref each => {
            return Err(Error::Conflict(message!(
                "--nx has {} numbers, but the box is in {}D; give one, or one for each axis",
                each.len(),
                dim
            )));
        }
    };
    let periodic = document
        .get("domain", "periodic")
        .map_or(Ok(vec![false; dim]), |entry| entry.per_axis(dim, Entry::boolean))?;
    let grid = Grid::new(
        &lower.per_axis(dim, Entry::number)?,
        &upper.per_axis(dim, Entry::number)?,
        &cells,
    );
    Ok(grid
        .map_err(|error| upper.error(format!("is out of range: {error}")))?
        .periodic(&periodic)?)
}

/// The letters of the axes, and that of time.
fn variables(dim: usize) -> String {
    format!("{}t", &"xyz"[..dim])
}

fn equation(
    document: &Document,
    settings: &Settings,
    mut problem: Transport,
    dim: usize,
) -> Result<Transport> {
    let (get, all) = (|key| document.get("equation", key), &variables(dim));
    if let Some(entry) = get("velocity") {
        problem = problem.velocity(entry.per_axis(dim, |entry| entry.field(all))?);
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
    let fields: [(_, Setter, &str); 6] = [
        ("diffusion", Transport::diffusion, &all[..dim]),
        ("reaction", Transport::reaction, &all[..dim]),
        ("initial", Transport::initial, all),
        ("inflow", Transport::inflow, all),
        ("source", Transport::source, all),
        ("exact", Transport::exact, all),
    ];
    for (key, set, variables) in fields {
        if let Some(entry) = get(key).filter(|&entry| key != "initial" || !has_values(entry)) {
            problem = set(problem, entry.field(variables)?);
        }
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
    if let Some([lower, upper]) = bounds(document)? {
        problem = problem.bounds(lower, upper);
    }
    Ok(problem)
}

fn bounds(document: &Document) -> Result<Option<[f64; 2]>> {
    let Some(entry) = document.get("equation", "bounds") else { return Ok(None) };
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

fn walls(document: &Document, grid: &Grid, mut problem: Transport) -> Result<Transport> {
    let (all, exists) = (document.get("walls", "all"), |wall: &Wall| {
        grid.periodic_axes().get(wall.axis()) == Some(&false)
    });
    if let Some(all) = all.filter(|_| !Wall::ALL.iter().any(exists)) {
        return Err(all.error("is given, but must be left out, since every axis is periodic"));
    }
    for wall in Wall::ALL {
        let Some(entry) = document.get("walls", wall.name()).or(all.filter(|_| exists(&wall)))
        else {
            continue;
        };
        let boundary = match entry.only_key() {
            Some(("value", value)) => Boundary::Value(value.field(&variables(grid.dim()))?),
            Some(("flux", flux)) => Boundary::Flux(flux.field(&variables(grid.dim()))?),
            _ => return Err(entry.error("must be a table with either `value` or `flux`")),
        };
        problem = problem.wall(wall, boundary);
    }
    Ok(problem)
}

//! Transport on a box.

use dgsem::internal::Outline;
use dgsem::sprs::CsMat;
use dgsem::{Field, Form, Grid, SineProblem, SpaceRanks, System, TimeGrid, Transport, limits};

use super::entry::{Document, Entry, Value};
use super::restart::Restart;
use super::{Notes, grid, time, walls};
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
    Ok((problem, time::adapted(time, settings)?))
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
        (grid::grid(document, settings)?, Restart::of(document.get("equation", "initial"))?);
    let time = time::grid(document, settings, restart.as_ref().map(|restart| restart.time))?;
    let in_file = || document.require("discretization", "space_degree")?.count(limits::DEGREE);
    let degree = time::degree(settings, "px").map_or_else(in_file, Ok)?;
    let variables = format!("{}{}", &"xyz"[..grid.dim()], if time.is_steady() { "" } else { "t" });
    let problem = walls::walls(
        document,
        &variables,
        equation(document, settings, Transport::new(grid, degree), &variables)?,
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
    if !time.is_fixed() {
        return Ok(None);
    }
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
    // Chosen slabs come a few at a time.
    Ok((
        outline(&time),
        if time.is_fixed() { time.slabs() } else { settings.get("window").unwrap_or(1) },
    ))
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

/// `all` are the letters of the axes, and that of time if there is any.
fn equation(
    document: &Document,
    settings: &Settings,
    mut problem: Transport,
    all: &str,
) -> Result<Transport> {
    let (get, dim) = (|key| document.get("equation", key), problem.grid().dim());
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
        ("capacity", Transport::capacity, &all[..dim]),
        ("reaction", Transport::reaction, all),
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
    if let Some(entry) = get("diffusion") {
        let row = |row: Entry| {
            row.items().into_iter().map(|entry| entry.field(all)).collect::<Result<Vec<_>>>()
        };
        problem = match entry.items().iter().any(|item| item.is_list()) {
            true => problem.diffusion_tensor(entry.per_axis(dim, row)?),
            false if entry.is_list() => {
                problem.diffusion_per_axis(entry.per_axis(dim, |entry| entry.field(all))?)
            }
            false => problem.diffusion(entry.field(all)?),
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

fn point_source(entry: Entry, problem: Transport, variables: &str) -> Result<Transport> {
    let members = entry.members();
    let member = |key: &str| {
        members.iter().find(|member| member.key() == key).map(|&member| entry.with_value_of(member))
    };
    let (Some(at), Some(rate), 2) = (member("at"), member("rate"), members.len()) else {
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
    ["coordinates", "steady", "capacity", "point_sources", "edges"].into_iter().any(has)
        || ["diffusion", "reaction"].into_iter().any(is_general)
        || document.entries("walls").into_iter().any(walls::is_extended)
}

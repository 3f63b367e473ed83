//! Transport on a box.

use dgsem::internal::Outline;
use dgsem::sprs::CsMat;
use dgsem::{
    Conservation, Coupled, Grid, SineProblem, SpaceRanks, System, TimeGrid, Transport, limits,
};

use super::entry::{Document, Entry, Value};
use super::equation::{bounds, equation};
use super::restart::Restart;
use super::unknowns::Unknown;
use super::{Notes, grid, law, time, walls};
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
    /// The equation of each unknown, and the result that it goes on from.
    unknowns: Vec<(Unknown<'a>, Transport, Option<Restart<'a>>)>,
    time: TimeGrid,
    degree: usize,
}

/// The equations of all unknowns.
enum Equations {
    One(Box<Transport>),
    Named(Box<Coupled>),
    Law(Box<Conservation>),
}

impl Equations {
    fn of(
        unknowns: impl Iterator<Item = (Option<String>, Transport)>,
        ranks: &SpaceRanks,
    ) -> Result<Self> {
        let mut named = Vec::new();
        for (name, problem) in unknowns {
            match name {
                Some(name) => named.push((name, problem)),
                None => return Ok(Self::One(Box::new(problem.space_ranks(ranks.clone())))),
            }
        }
        Ok(Self::Named(Box::new(Coupled::of(named)?.space_ranks(ranks.clone()))))
    }

    fn discretize(&self, time: TimeGrid) -> dgsem::Result<System> {
        match self {
            Self::One(problem) => problem.discretize(time),
            Self::Named(problem) => problem.discretize(time),
            Self::Law(problem) => problem.discretize(time),
        }
    }

    fn outline(&self, time: TimeGrid) -> Outline {
        match self {
            Self::One(problem) => problem.outline(time),
            Self::Named(problem) => problem.outline(time),
            Self::Law(problem) => problem.outline(time),
        }
    }
}

fn space_degree(document: &Document, settings: &Settings) -> Result<usize> {
    let in_file = || document.require("discretization", "space_degree")?.count(limits::DEGREE);
    time::degree(settings, "px").map_or_else(in_file, Ok)
}

/// A conservation law with its slabs, and the result that it goes on from. It takes the values of that only on `ranks`.
fn conservation<'a>(
    document: &'a Document,
    settings: &Settings,
    ranks: Option<&SpaceRanks>,
) -> Result<(Equations, TimeGrid, Vec<Restart<'a>>)> {
    let (grid, degree) = (grid::grid(document, settings)?, space_degree(document, settings)?);
    let mut problem = law::stated(document, settings, grid.clone(), degree)?;
    let each = problem
        .names()
        .0
        .iter()
        .map(|name| Restart::of(law::earlier_result(document), Some(name)).transpose());
    let mut restarts: Vec<_> = each.flatten().collect::<Result<_>>()?;
    let time = time::grid(document, settings, restarts.first().map(|restart| restart.time))?;
    if let Some(ranks) = ranks {
        let start = |index: usize, own| match restarts.get(index) {
            Some(restart) => {
                restart.start(own, &grid, degree, None, &|| part(&grid, degree, ranks))
            }
            None => Ok(own),
        };
        problem = problem.try_each(start)?.space_ranks(ranks.clone());
    }
    restarts.truncate(1);
    Ok((Equations::Law(Box::new(problem)), time, restarts))
}

fn stated<'a>(document: &'a Document, settings: &Settings) -> Result<Stated<'a>> {
    let (grid, unknowns) = (grid::grid(document, settings)?, Unknown::all(document));
    let restarts: Vec<_> = unknowns
        .iter()
        .map(|unknown| Restart::of(unknown.get("initial"), unknown.name()))
        .collect::<Result<_>>()?;
    let time = time::grid(
        document,
        settings,
        restarts.iter().flatten().next().map(|restart| restart.time),
    )?;
    let degree = space_degree(document, settings)?;
    let variables = format!("{}{}", &"xyz"[..grid.dim()], if time.is_steady() { "" } else { "t" });
    let state = |(unknown, restart)| {
        let problem =
            equation(unknown, settings, Transport::new(grid.clone(), degree), &variables)?;
        Ok((unknown, walls::walls(unknown, &variables, problem)?, restart))
    };
    Ok(Stated {
        unknowns: unknowns.into_iter().zip(restarts).map(state).collect::<Result<_>>()?,
        time,
        degree,
    })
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
        Some(document) if document.get("equation", "law").is_some() => {
            conservation(document, settings, None).map(|(problem, time, _)| (problem, time))?
        }
        Some(document) => {
            let Stated { unknowns, time, .. } = stated(document, settings)?;
            let each = unknowns
                .into_iter()
                .map(|(unknown, problem, _)| (unknown.name().map(Into::into), problem));
            (Equations::of(each, &SpaceRanks::default())?, time)
        }
        None => sine(settings).map(|(problem, time)| (Equations::One(Box::new(problem)), time))?,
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
    let with_start = |Stated { unknowns, time, degree }| {
        let (mut each, mut restarts) = (Vec::new(), Vec::new());
        for (unknown, mut problem, restart) in unknowns {
            let (grid, initial) = (problem.grid().clone(), unknown.get("initial"));
            let part = || part(&grid, degree, ranks);
            if let Some(restart) = restart {
                problem = restart.start(problem, &grid, degree, bounds(unknown)?, &part)?;
                restarts.push(restart);
            } else if let Some((entry, Value::Matrix(values))) =
                initial.map(|entry| (entry, entry.value()))
            {
                problem = problem.initial_values(
                    nodal_values(entry, values, &grid, degree)?.drain(part()).collect(),
                );
            }
            each.push((unknown.name().map(Into::into), problem));
        }
        // Unknowns that share a result need only one check of it.
        restarts.dedup_by(|a, b| a.has_origin_of(b));
        Ok((Equations::of(each.into_iter(), ranks)?, time, restarts))
    };
    let own = match document.get("equation", "law") {
        Some(_) => conservation(document, settings, Some(ranks)),
        None => stated(document, settings).and_then(with_start),
    };
    let (problem, time, restarts) = agree(ranks, own)?;
    let mut system = problem.discretize(time.clone())?;
    if let Some(time) = by_cfl(document, settings, &time, system.cfl().unwrap_or(0.0))? {
        drop(system);
        system = problem.discretize(time)?;
    }
    agree(ranks, restarts.iter().try_for_each(|restart| restart.check(system.unknown(0), notes)))?;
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

//! Problem files: advection on a box, or matrices.

use std::path::Path;

use dgsem::sprs::CsMat;
use dgsem::{Advection, Field, Grid, SemiDiscrete, System, TimeGrid, limits};

use super::formula::Formula;
use super::problem::{ProblemFlags, slabs_for};
use super::toml_entry::{Document, Entry, Schema};
use super::{matrix_market, text};
use crate::failure::{Failure, Result};

const MAX_BYTES: u64 = 1 << 20;

const SCHEMA: &Schema = &[
    ("domain", &["lower", "upper", "periodic", "end_time"]),
    ("equation", &["velocity", "initial", "inflow", "source", "exact"]),
    ("discretization", &["cells", "slabs", "space_degree", "time_degree"]),
    ("matrices", &["mass", "stiffness", "initial", "load", "load_factor", "exact", "exact_factor"]),
];

pub(super) fn load(path: &Path, flags: &ProblemFlags) -> Result<System> {
    let text = text::read(path, MAX_BYTES)?;
    let file = Document::parse(path, &text, SCHEMA)?;
    if file.has_section("matrices") { from_matrices(&file, flags) } else { advection(&file, flags) }
}

fn time_grid(file: &Document, flags: &ProblemFlags) -> Result<TimeGrid> {
    // Whichever of the two --cfl will set needs only a stand-in here.
    let by_cfl = |section, key| flags.cfl.is_some() && file.get(section, key).is_none();
    let end_time = match flags.end_time {
        Some(end_time) => end_time,
        None if flags.slabs.is_some() && by_cfl("domain", "end_time") => *limits::LENGTH.start(),
        None => file.unless_flag("domain", "end_time", "--end-time")?.number_in(limits::LENGTH)?,
    };
    let slabs = match flags.slabs {
        Some(slabs) => slabs,
        None if by_cfl("discretization", "slabs") => 1,
        None => file.unless_flag("discretization", "slabs", "--slabs")?.count(limits::SLABS)?,
    };
    let in_file =
        || file.unless_flag("discretization", "time_degree", "--pt")?.count(limits::DEGREE);
    Ok(TimeGrid::new(end_time, slabs, flags.time_degree().map_or_else(in_file, Ok)?)?)
}

fn grid(file: &Document, flags: &ProblemFlags) -> Result<Grid> {
    let (lower, upper) = (file.require("domain", "lower")?, file.require("domain", "upper")?);
    let dim = lower.items().len();
    if !limits::DIMENSION.contains(&dim) {
        return Err(lower.error(format!("has {dim} entries, but must have 1, 2 or 3")));
    }
    if let Some(other) = flags.dim.filter(|&other| other != dim) {
        return Err(
            lower.error(format!("has {dim} entries, but --dim is {other}; leave --dim out"))
        );
    }
    let cells = match flags.nx {
        Some(nx) => vec![nx; dim],
        None => file
            .unless_flag("discretization", "cells", "--nx")?
            .per_axis(dim, |cells| cells.count(limits::CELLS))?,
    };
    let periodic = file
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

fn advection(file: &Document, flags: &ProblemFlags) -> Result<System> {
    let grid = grid(file, flags)?;
    let (dim, time) = (grid.dim(), time_grid(file, flags)?);
    let degree = flags.space_degree().map_or_else(
        || file.unless_flag("discretization", "space_degree", "--px")?.count(limits::DEGREE),
        Ok,
    )?;
    let space = &"xyz"[..dim];
    let velocity =
        file.require("equation", "velocity")?.per_axis(dim, |entry| entry.formula(space))?;
    let mut problem =
        Advection::new(grid, degree).velocity(velocity.into_iter().map(Formula::into_field));
    if file.get("equation", "exact").is_none() {
        file.require("equation", "initial")?;
    }
    let setters: [fn(Advection, Field) -> Advection; 4] =
        [Advection::initial, Advection::inflow, Advection::source, Advection::exact];
    for (key, set) in ["initial", "inflow", "source", "exact"].into_iter().zip(setters) {
        if let Some(entry) = file.get("equation", key) {
            problem = set(problem, entry.formula(&format!("{space}t"))?.into_field());
        }
    }

    let system = problem.discretize(time.clone())?;
    let Some(cfl) = flags.cfl else { return Ok(system) };
    let current = system.cfl().filter(|&current| current > 0.0);
    let current = current.ok_or_else(|| {
        Failure::BadInput("--cfl needs a velocity that is not zero; use --slabs".into())
    })?;
    let step = time.step() * cfl / current;
    let (end_time, slabs) = match flags.slabs {
        Some(slabs) => (step * slabs as f64, slabs),
        None => (time.end_time(), slabs_for(time.end_time(), step)?),
    };
    Ok(problem.discretize(TimeGrid::new(end_time, slabs, time.element().degree())?)?)
}

fn from_matrices(file: &Document, flags: &ProblemFlags) -> Result<System> {
    const NO_MESH: &str = "does not apply to a problem with [matrices]; leave it out";
    for (section, keys) in &SCHEMA[..3] {
        let mut for_meshes =
            keys.iter().filter(|key| !["end_time", "slabs", "time_degree"].contains(key));
        if let Some(entry) = for_meshes.find_map(|key| file.get(section, key)) {
            return Err(entry.error(NO_MESH));
        }
    }
    let given = [
        ("dim", flags.dim.is_some()),
        ("px", flags.px.is_some()),
        ("nx", flags.nx.is_some()),
        ("cfl", flags.cfl.is_some()),
    ];
    if let Some((flag, _)) = given.iter().find(|flag| flag.1) {
        return Err(Failure::BadInput(format!("--{flag} {NO_MESH}")));
    }
    let time = time_grid(file, flags)?;
    let read =
        |entry: Entry| matrix_market::read(&file.path.with_file_name("").join(entry.text()?));
    let stiffness_entry = file.require("matrices", "stiffness")?;
    let stiffness = read(stiffness_entry)?;
    let size = stiffness.rows();
    let square = |entry: Entry, matrix: CsMat<f64>| {
        let (rows, columns) = matrix.shape();
        if (rows, columns) == (size, size) {
            return Ok(matrix);
        }
        Err(entry.error(format!(
            "has size {rows} x {columns}, which does not match the {size} rows of `stiffness`: \
             it must be {size} x {size}"
        )))
    };
    let stiffness = square(stiffness_entry, stiffness)?;
    let mass = match file.get("matrices", "mass") {
        Some(entry) => square(entry, read(entry)?)?,
        None => CsMat::eye(size),
    };
    let vector = |entry: Entry| {
        let matrix = read(entry)?;
        if ![(size, 1), (1, size)].contains(&matrix.shape()) {
            let (rows, columns) = matrix.shape();
            return Err(entry.error(format!("has size {rows} x {columns}, which does not match the matrices: it must be {size} x 1")));
        }
        let mut values = vec![0.0; size];
        matrix.iter().for_each(|(&value, (i, j))| values[i + j] = value);
        Ok(values)
    };
    // A vector times a formula in t.
    let in_time = |key, factor_key| -> Result<Option<_>> {
        let factor = file.get("matrices", factor_key);
        let entry = if factor.is_some() {
            Some(file.require("matrices", key)?)
        } else {
            file.get("matrices", key)
        };
        let factor = factor.map_or(Ok(Formula::number(1.0)), |factor| factor.formula("t"))?;
        Ok(entry.map(vector).transpose()?.map(|values| {
            move |t: f64, out: &mut [f64]| {
                let factor = factor.at([0.0; 3], t);
                out.iter_mut().zip(&values).for_each(|(out, value)| *out = factor * value);
            }
        }))
    };

    let mut problem = SemiDiscrete::from_matrices(&mass, &stiffness)?;
    let (load, exact) = (in_time("load", "load_factor")?, in_time("exact", "exact_factor")?);
    let mut initial = vec![0.0; size];
    match &exact {
        Some(exact) if file.get("matrices", "initial").is_none() => exact(0.0, &mut initial),
        _ => initial = vector(file.require("matrices", "initial")?)?,
    }
    if let Some(load) = load {
        problem = problem.load(load);
    }
    if let Some(exact) = exact {
        problem = problem.exact(exact);
    }
    Ok(problem.initial(initial).discretize(time)?)
}

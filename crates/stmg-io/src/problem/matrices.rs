//! `M u' + K u = f` from matrices and vectors.

use std::sync::Arc;

use dgsem::sprs::CsMat;
use dgsem::{SemiDiscrete, System, TimeGrid};

use super::entry::{Document, Entry, Value, VectorFunction};
use super::restart::Restart;
use super::{Notes, schema, time};
use crate::message::{Message, message};
use crate::{Error, Result, Settings, arrays};

const NO_MESH: &str = "does not apply to a problem with matrices; leave it out";

pub(super) fn build(document: &Document, settings: &Settings, notes: &mut Notes) -> Result<System> {
    refuse_meshes(document, settings)?;
    let get = |key| document.get("matrices", key);
    let restart = Restart::of(get("initial"), None)?;
    let time = time::grid(document, settings, restart.as_ref().map(|restart| restart.time))?;
    let stiffness_entry = document.require("matrices", "stiffness")?;
    let stiffness = matrix(stiffness_entry, notes)?;
    let size = stiffness.rows();
    let square = |entry: Entry, matrix: Arc<CsMat<f64>>| {
        match matrix.shape() {
        shape if shape == (size, size) => Ok(matrix),
        (rows, columns) => Err(entry.error(format!(
            "has size {rows} x {columns}, which does not match the {size} rows of `stiffness`: it must be {size} x {size}{}",
            advice(entry, (rows, columns), (size, size))
        ))),
    }
    };
    let stiffness = square(stiffness_entry, stiffness)?;
    let mass = match get("mass") {
        Some(entry) => square(entry, matrix(entry, notes)?)?,
        None => Arc::new(CsMat::eye(size)),
    };

    let (loads, exact) = (
        terms(document, ["load", "load_factor"], size, notes)?,
        terms(document, ["exact", "exact_factor"], size, notes)?,
    );
    if document.has_definitions() {
        let starts_exact = get("initial").is_none().then_some(time.start_time());
        check_tables(get("exact_factor"), &exact, || {
            starts_exact.into_iter().chain([time.end_time()])
        })?;
        check_tables(get("load_factor"), &loads, || load_times(&time))?;
    }
    let mut initial = vec![0.0; size];
    match &restart {
        Some(restart) => {
            initial = restart.values(size as f64, "keep the size of the matrices", &|| 0..size)?
        }
        None if get("initial").is_none() && time.is_steady() => {}
        None if get("initial").is_none() && !exact.is_empty() => {
            exact.iter().for_each(|term| term.add(time.start_time(), &mut initial))
        }
        None => initial = vector(document.require("matrices", "initial")?, size, notes)?,
    }
    let mut problem = SemiDiscrete::from_matrices(&mass, &stiffness)?.initial(initial);
    // The problem has its own copies.
    drop((mass, stiffness));
    let several = loads.len() > 1;
    for (index, term) in (1..).zip(loads).filter(|(_, term)| !term.is_zero()) {
        let name = if several { format!("load {index}") } else { "the load".into() };
        problem = problem.add_load(name, move |t, out| term.add(t, out));
    }
    if !exact.is_empty() {
        problem = problem.exact(move |t, out| exact.iter().for_each(|term| term.add(t, out)));
    }
    let system = problem.discretize(time)?;
    restart.iter().try_for_each(|restart| restart.check(&system, notes))?;
    Ok(system)
}

/// Fails if a factor leaves a table. The solver sees only the vectors, and could not say why.
fn check_tables<T: Iterator<Item = f64>>(
    factors: Option<Entry>,
    terms: &[Term],
    times: impl Fn() -> T,
) -> Result<()> {
    let factors = factors.map(Entry::items).unwrap_or_default();
    for (entry, term) in factors.iter().cycle().zip(terms).filter(|(_, term)| !term.is_zero()) {
        if let Some(cause) = times().find_map(|t| term.factor.explanation([0.0; 3], t)) {
            return Err(entry.error(format!("has no value, since {cause}")));
        }
    }
    Ok(())
}

/// Where a load is sampled: in the last slab, and in all others or about a million of them.
fn load_times(time: &TimeGrid) -> impl Iterator<Item = f64> {
    let slabs = (0..time.slabs()).step_by(time.slabs().div_ceil(1 << 20)).chain([time.slabs() - 1]);
    slabs.flat_map(move |slab| {
        time.element().nodes().iter().map(move |&node| {
            let t = time.at(slab as f64 + (node + 1.0) / 2.0);
            if node.abs() == 1.0 { t - node * time.inset(t) } else { t }
        })
    })
}

pub(super) fn refuse_meshes(document: &Document, settings: &Settings) -> Result<()> {
    for section in ["domain", "equation", "walls", "discretization"] {
        let for_meshes = schema::keys(section)
            .into_iter()
            .filter(|key| !time::KEYS.contains(key) && *key != "steady");
        if let Some(entry) = for_meshes.into_iter().find_map(|key| document.get(section, key)) {
            return Err(entry.error(NO_MESH));
        }
    }
    match ["dim", "px", "nx", "cfl", "diffusion"].into_iter().find(|name| settings.is_given(name)) {
        Some(name) => Err(Error::Conflict(Message::setting(name).and(message!(" {}", NO_MESH)))),
        None => Ok(()),
    }
}

pub(super) fn matrix(entry: Entry, notes: &mut Notes) -> Result<Arc<CsMat<f64>>> {
    if let Value::Matrix(matrix) = entry.value() {
        return match matrix.data().iter().find(|value| !value.is_finite()) {
            Some(bad) => Err(entry.error(format!("holds {bad}, but must be finite"))),
            None => Ok(matrix.clone()),
        };
    }
    let path = entry
        .path()
        .map_err(|_| entry.error("must be an array, or the name of a file in quotes"))?;
    let matrix = arrays::read(&path, &mut notes.warnings)?;
    notes.inputs.push(path);
    Ok(Arc::new(matrix))
}

fn vector(entry: Entry, size: usize, notes: &mut Notes) -> Result<Vec<f64>> {
    let matrix = matrix(entry, notes)?;
    let (rows, columns) = matrix.shape();
    if ![(size, 1), (1, size)].contains(&(rows, columns)) {
        return Err(entry.error(format!(
            "has size {rows} x {columns}, which does not match the matrices: it must be {size} x 1{}",
            advice(entry, (rows, columns), (size, 1))
        )));
    }
    Ok(dense(&matrix))
}

/// The entries of one column or one row.
pub(super) fn dense(vector: &CsMat<f64>) -> Vec<f64> {
    let mut values = vec![0.0; vector.rows().max(vector.cols())];
    vector.iter().for_each(|(&value, (i, j))| values[i + j] = value);
    values
}

/// The usual reasons why a file of columns has the shape `found`, and not the `expected` one.
fn advice(entry: Entry, found: (usize, usize), expected: (usize, usize)) -> &'static str {
    let has_other_format =
        |name: &str| [".mtx", ".npy", ".npz"].iter().any(|kind| name.contains(kind));
    if entry.text().ok().is_none_or(has_other_format) {
        ""
    } else if found == (expected.0 + 1, expected.1) {
        "; if its first line is a heading, start that with #"
    } else if found.0 == expected.0 && (expected.1 + 1..=2 * expected.1).contains(&found.1) {
        "; write decimals with a point, and no column of indices"
    } else {
        ""
    }
}

/// A vector times a function of time.
pub(super) struct Term {
    vector: Vector,
    factor: dgsem::Field,
}

enum Vector {
    Fixed(Vec<f64>),
    OfTime(VectorFunction),
}

impl Term {
    fn is_zero(&self) -> bool {
        matches!(&self.vector, Vector::Fixed(values) if values.iter().all(|&value| value == 0.0))
    }

    pub(super) fn add(&self, t: f64, out: &mut [f64]) {
        let factor = self.factor.at([0.0; 3], t);
        match &self.vector {
            Vector::Fixed(values) => {
                out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value)
            }
            Vector::OfTime(function) => (function.0)(t, factor, out),
        }
    }
}

/// One vector or a list of them, with as many factors, or with one for all.
pub(super) fn terms(
    document: &Document,
    [key, factor_key]: [&'static str; 2],
    size: usize,
    notes: &mut Notes,
) -> Result<Vec<Term>> {
    let factors = document.get("matrices", factor_key);
    let vectors = document.get("matrices", key).map(Entry::items).unwrap_or_default();
    if let Some(list) =
        factors.filter(|factors| factors.is_list() && factors.items().len() != vectors.len())
    {
        return Err(list.error(format!(
            "has {} entries, but must have {}, one for each of `{key}`",
            list.items().len(),
            vectors.len()
        )));
    }
    let mut factors = factors.map(Entry::items).unwrap_or_default().into_iter().cycle();
    let term = |entry: Entry| {
        let factor = factors.next().map_or(Ok(1.0.into()), |factor| {
            factor.field(if time::is_steady(document)? { "" } else { "t" })
        })?;
        let vector = match entry.value() {
            Value::VectorOfTime(function) => Vector::OfTime(function.clone()),
            _ => Vector::Fixed(vector(entry, size, notes)?),
        };
        Ok(Term { vector, factor })
    };
    vectors.into_iter().map(term).collect()
}

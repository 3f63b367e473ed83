//! An earlier result as initial values: the last time of a `.npz` file, or a [`State`].

use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use dgsem::{Field, Grid, System, Transport};
use zip::ZipArchive;

use super::Notes;
use super::entry::{Entry, State, Value};
use crate::arrays::npy::{Array, Header};
use crate::message::short;
use crate::{Error, Result};

/// The shares of the box and of a slab by which a node and the start time may have been rounded.
const SAME_NODE: f64 = 1e-9;
const SAME_TIME: f64 = 1e-6;

type Archive = ZipArchive<BufReader<File>>;

pub(super) struct Restart<'a> {
    entry: Entry<'a>,
    origin: Origin<'a>,
    pub time: f64,
}

enum Origin<'a> {
    /// Not every file tells its cells, so its values hold at its own nodes only.
    File {
        path: PathBuf,
        /// Those of `times[time]`, `nodes[node, axis]` and `values[time, node]`.
        times: usize,
        size: usize,
        axes: usize,
    },
    State(&'a Arc<State>),
}

impl<'a> Restart<'a> {
    /// Takes the entry's state, or reads its file if it is `{ file = … }`.
    pub(super) fn of(entry: Option<Entry<'a>>) -> Result<Option<Self>> {
        let entry = match entry.map(|entry| (entry, entry.value())) {
            Some((entry, Value::Table(_))) => entry,
            Some((entry, Value::State(state))) => {
                let (found, size) = (state.values.len(), state.system.space_dofs());
                if found != size {
                    return Err(entry.error(format!(
                        "has {found} values, but must have {size}, one for each of its nodes"
                    )));
                }
                return Ok(Some(Self { entry, origin: Origin::State(state), time: state.time }));
            }
            _ => return Ok(None),
        };
        let Some(("file", file)) = entry.only_key() else {
            return Err(entry.error("as a table must be { file = \"earlier.npz\" }"));
        };
        let path = file.path()?;
        let (time, [times, size, axes]) = read(&path, sizes)?;
        Ok(Some(Self { entry, origin: Origin::File { path, times, size, axes }, time }))
    }

    /// The values of a `part` as they are, if there are `size` in all. Otherwise the error gives the
    /// `remedy`. Only that part of a file is held.
    pub(super) fn values(
        &self,
        size: f64,
        remedy: &str,
        part: &dyn Fn() -> Range<usize>,
    ) -> Result<Vec<f64>> {
        let found = match &self.origin {
            Origin::File { size, .. } => *size,
            Origin::State(state) => state.values.len(),
        };
        match &self.origin {
            _ if found as f64 != size => Err(self
                .entry
                .error(format!("has {found} values, but this problem has {size}; {remedy}"))),
            Origin::File { path, times, .. } => {
                read(path, |archive| block(archive, "values.npy", times - 1..*times, part()))
            }
            Origin::State(state) => Ok(state.values[part()].to_vec()),
        }
    }

    /// Makes it the start of `problem`, which has this grid, degree and bounds.
    pub(super) fn start(
        &self,
        problem: Transport,
        grid: &Grid,
        degree: usize,
        bounds: Option<[f64; 2]>,
        part: &dyn Fn() -> Range<usize>,
    ) -> Result<Transport> {
        if let Origin::State(state) = self.origin {
            let own = self.covering_grid(state, grid)?;
            let same_faces = |axis: usize| {
                (0..=grid.cells()[axis])
                    .all(|index| own.face(axis, index) == grid.face(axis, index))
            };
            let same_cells = own.cells() == grid.cells() && (0..grid.dim()).all(same_faces);
            if !same_cells || state.system.space_element().is_none_or(|own| own.degree() != degree)
            {
                return Ok(problem.initial(polynomials(state.clone(), grid.clone(), bounds)));
            }
        }
        let size = super::transport::node_count(grid, degree);
        Ok(problem.initial_values(self.values(
            size,
            "keep the cells and the degree in space",
            part,
        )?))
    }

    /// The state's grid, whose box must hold that of `grid`.
    fn covering_grid<'s>(&self, state: &'s State, grid: &Grid) -> Result<&'s Grid> {
        let Some(own) = state.system.grid() else {
            return Err(self.entry.error("is a solution for matrices, which has no values on a box; give a solution of a transport problem"));
        };
        if own.dim() != grid.dim() {
            return Err(self.entry.error(format!(
                "is a solution in {}D, but this problem is in {}D; give a function that evaluates it",
                own.dim(),
                grid.dim()
            )));
        }
        if own.coordinate_system() != grid.coordinate_system() {
            return Err(self.entry.error(format!("is a solution in {} coordinates, but this problem has {} ones; give a function that evaluates it", own.coordinate_system(), grid.coordinate_system())));
        }
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(grid.dim()) {
            let [[from, to], [lower, upper]] =
                [own, grid].map(|grid| [grid.lower()[axis], grid.upper()[axis]]);
            let rounding = 4.0 * f64::EPSILON * from.abs().max(to.abs());
            if lower < from - rounding || upper > to + rounding {
                return Err(self.entry.error(format!(
                    "is a solution for {name} from {from} to {to}, but this box reaches from {lower} to {upper}; keep the box, or take a part of it"
                )));
            }
        }
        Ok(own)
    }

    /// Fails unless a file's values belong to the system's nodes, and warns of another start time.
    pub(super) fn check(&self, system: &System, notes: &mut Notes) -> Result<()> {
        if let Origin::File { path, axes, .. } = &self.origin
            && let Some((grid, nodes)) = system.grid().zip(system.nodes())
        {
            let same = |axis: usize| -> Result<bool> {
                let theirs = read(path, |archive| {
                    block(archive, "nodes.npy", system.part(), axis..axis + 1)
                })?;
                let rounding = SAME_NODE * (grid.upper()[axis] - grid.lower()[axis]);
                Ok(theirs
                    .iter()
                    .zip(&nodes)
                    .all(|(theirs, node)| (theirs - node[axis]).abs() <= rounding))
            };
            if *axes != grid.dim()
                || (0..grid.dim()).map(same).collect::<Result<Vec<_>>>()?.contains(&false)
            {
                return Err(self.entry.error("has other nodes than this problem; keep the box, the cells and the degree in space"));
            }
        }
        let time = system.time_grid();
        if !time.is_steady() && (time.start_time() - self.time).abs() > SAME_TIME * time.step() {
            let [theirs, ours] = [self.time, time.start_time()].map(short);
            notes.warnings.push(format!(
                "the initial values are those of t = {theirs}, but the start time is {ours}"
            ));
        }
        Ok(())
    }
}

fn not_ours(_: zip::result::ZipError) -> String {
    "it is no whole .npz file with `nodes`, `times` and `values`, as a solve writes it".to_owned()
}

fn read<T>(
    path: &std::path::Path,
    work: impl FnOnce(&mut Archive) -> Result<T, String>,
) -> Result<T> {
    let file = File::open(path).map_err(|error| Error::cannot_open(path, error))?;
    let archive = ZipArchive::new(BufReader::new(file)).map_err(not_ours);
    archive
        .and_then(|mut archive| work(&mut archive))
        .map_err(|cause| Error::cannot_read(path, cause))
}

/// The last time, and the numbers of times, nodes and axes.
fn sizes(archive: &mut Archive) -> Result<(f64, [usize; 3]), String> {
    let nodes = Header::read(&mut archive.by_name("nodes.npy").map_err(not_ours)?)?;
    let times = Array::read(&mut archive.by_name("times.npy").map_err(not_ours)?)?.values;
    let values = Header::read(&mut archive.by_name("values.npy").map_err(not_ours)?)?;
    let (&[count, size], &[rows, axes], Some(&time)) =
        (&values.shape[..], &nodes.shape[..], times.last())
    else {
        return Err(
            "its arrays must be nodes[node, axis], times[time] and values[time, node]".into()
        );
    };
    if (count, size) != (times.len(), rows) {
        return Err(format!(
            "its values have size {count} x {size}, but must have {} x {rows}",
            times.len()
        ));
    }
    Ok((time, [count, size, axes]))
}

/// One row or one column of a part of a matrix.
fn block(
    archive: &mut Archive,
    name: &str,
    rows: Range<usize>,
    columns: Range<usize>,
) -> Result<Vec<f64>, String> {
    let mut input = BufReader::new(archive.by_name(name).map_err(not_ours)?);
    let header = Header::read(&mut input)?;
    let (outer, inner, axis) =
        if header.by_columns { (columns, rows, 0) } else { (rows, columns, 1) };
    let (len, mut values, mut position) =
        (header.shape.get(axis).copied().unwrap_or(0), Vec::new(), 0_usize);
    for run in outer {
        let start = run.saturating_mul(len).saturating_add(inner.start);
        header.skip(&mut input, start.saturating_sub(position))?;
        values.extend(header.numbers(&mut input, inner.len())?);
        position = start.saturating_add(inner.len());
    }
    // The checksum is compared only at the end.
    header.skip(&mut input.by_ref(), usize::MAX)?;
    Ok(values)
}

/// The state as a function on its box, to be sampled at the nodes of `grid`.
///
/// Bounds hold at the nodes only, so what the polynomials overshoot between them is clipped. Nodal
/// values beyond the bounds are left for the problem to refuse.
fn polynomials(state: Arc<State>, grid: Grid, bounds: Option<[f64; 2]>) -> Field {
    let widen = |[low, high]: [f64; 2], &value: &f64| [low.min(value), high.max(value)];
    let [low, high] =
        state.values.iter().fold(bounds.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]), widen);
    let at = move |points: &[_]| state.system.evaluate_rounded(&state.values, points, Some(&grid));
    Field::batched(move |points, _, values| match at(points) {
        Ok(found) => {
            let clip = |value| {
                if value < low {
                    low
                } else if value > high {
                    high
                } else {
                    value
                }
            };
            values.iter_mut().zip(found).for_each(|(value, found)| *value = clip(found));
        }
        Err(_) => values.fill(f64::NAN),
    })
}

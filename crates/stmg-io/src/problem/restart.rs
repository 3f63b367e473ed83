//! An earlier result as initial values: the last time of a `.npz` file, or a [`State`].

use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use dgsem::{Field, Grid, System, Transport, limits};
use zip::ZipArchive;

use super::Notes;
use super::entry::{Entry, State, Value};
use crate::arrays::npy::{Array, Header, read_names};
use crate::message::short;
use crate::{Error, Result};

/// The shares of the box and of a slab by which a node and the start time may have been rounded.
const SAME_NODE: f64 = 1e-9;
const SAME_TIME: f64 = 1e-6;
/// So many values of a file are read at a time.
const PIECE: usize = 1 << 16;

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
        /// The third index of the values, if they have one.
        unknown: Option<usize>,
    },
    /// The whole state, and that of the one unknown.
    State(&'a Arc<State>, Arc<State>),
}

impl<'a> Restart<'a> {
    /// Takes the entry's state, or reads its file if it is `{ file = … }`. `name` is that of the
    /// unknown, if the problem gives it one.
    pub(super) fn of(entry: Option<Entry<'a>>, name: Option<&str>) -> Result<Option<Self>> {
        let entry = match entry.map(|entry| (entry, entry.value())) {
            Some((entry, Value::Table(_))) => entry,
            Some((entry, Value::State(state))) => {
                let (found, size) = (state.values.len(), state.system.space_dofs());
                if found != size {
                    return Err(entry.error(format!(
                        "has {found} values, but must have {size}, one for each of its nodes"
                    )));
                }
                let State { system, time, values } = &**state;
                let own = match index_of(entry, name, system.unknowns())? {
                    Some(k) => Arc::new(State::new(
                        system.unknown(k).clone(),
                        *time,
                        system.values_of(k, values),
                    )),
                    None => state.clone(),
                };
                return Ok(Some(Self { entry, origin: Origin::State(state, own), time: *time }));
            }
            _ => return Ok(None),
        };
        let Some(("file", file)) = entry.only_key() else {
            return Err(entry.error("as a table must be { file = \"earlier.npz\" }"));
        };
        let path = file.path()?;
        let (time, [times, size, axes], names) = read(&path, sizes)?;
        let unknown = index_of(entry, name, &names)?;
        Ok(Some(Self { entry, origin: Origin::File { path, times, size, axes, unknown }, time }))
    }

    pub(super) fn has_origin_of(&self, other: &Self) -> bool {
        match (&self.origin, &other.origin) {
            (Origin::File { path, .. }, Origin::File { path: other, .. }) => path == other,
            (Origin::State(state, _), Origin::State(other, _)) => Arc::ptr_eq(state, other),
            _ => false,
        }
    }

    pub(super) fn size(&self) -> usize {
        match &self.origin {
            Origin::File { size, .. } => *size,
            Origin::State(_, state) => state.values.len(),
        }
    }

    /// The values of a `part` as they are, if there are `size` in all. Otherwise the error gives the
    /// `remedy`. Only that part of a file is held.
    pub(super) fn values(
        &self,
        size: f64,
        remedy: &str,
        part: &dyn Fn() -> Range<usize>,
    ) -> Result<Vec<f64>> {
        let found = self.size();
        match &self.origin {
            _ if found as f64 != size => Err(self
                .entry
                .error(format!("has {found} values, but this problem has {size}; {remedy}"))),
            Origin::File { path, times, unknown, .. } => {
                let first: Vec<_> = [times - 1, 0].into_iter().chain(*unknown).collect();
                read(path, |archive| line(archive, "values.npy", &first, 1, part()))
            }
            Origin::State(_, state) => Ok(state.values[part()].to_vec()),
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
        if let Origin::State(_, state) = &self.origin {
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
                let theirs =
                    read(path, |archive| line(archive, "nodes.npy", &[0, axis], 0, system.part()))?;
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

/// Where an unknown stands among the `names` of an earlier result, if that has any. One without names
/// is `u`, or the unknown in whose own table it stands.
fn index_of(entry: Entry, name: Option<&str>, names: &[String]) -> Result<Option<usize>> {
    let name = name.unwrap_or("u");
    match names.iter().position(|known| known == name) {
        None if !names.is_empty() => Err(entry.error(format!(
            "has no values of `{name}`, only of {:.200}; take a result that has it, rename the unknown, or give it an `initial` of its own", names.join(", ")
        ))),
        None if name != "u" && !entry.has_owner() => Err(entry.error(format!(
            "has one unknown without a name, and so no values of `{name}`; give it as the `initial` of one unknown"
        ))),
        index => Ok(index),
    }
}

/// The last time, the numbers of times, nodes and axes, and the names of the unknowns.
fn sizes(archive: &mut Archive) -> Result<(f64, [usize; 3], Vec<String>), String> {
    let nodes = Header::read(&mut archive.by_name("nodes.npy").map_err(not_ours)?)?;
    let times = Array::read(&mut archive.by_name("times.npy").map_err(not_ours)?)?.values;
    let values = Header::read(&mut archive.by_name("values.npy").map_err(not_ours)?)?;
    let (&[count, size] | &[count, size, _], &[rows, axes], Some(&time)) =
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
    let names = match (values.shape.get(2), archive.by_name("unknowns.npy")) {
        (Some(_), Ok(mut file)) => read_names(&mut file, *limits::UNKNOWNS.end())?,
        _ => Vec::new(),
    };
    if values.shape.get(2).is_some_and(|&count| count != names.len() || count == 0) {
        return Err(
            "it has values[time, node, unknown], so its `unknowns` must hold a name for each"
                .into(),
        );
    }
    Ok((time, [count, size, axes], names))
}

/// The values of an array in a `range` along one `axis`, from the indices `first`.
fn line(
    archive: &mut Archive,
    name: &str,
    first: &[usize],
    axis: usize,
    range: Range<usize>,
) -> Result<Vec<f64>, String> {
    let mut input = BufReader::new(archive.by_name(name).map_err(not_ours)?);
    let header = Header::read(&mut input)?;
    let offset = |index: usize| {
        let mut at = first.to_vec();
        at[axis] = index;
        header.offset(&at)
    };
    let stride = offset(1).saturating_sub(offset(0)).max(1);
    header.skip(&mut input, offset(range.start))?;
    let (mut values, most) = (Vec::new(), (PIECE / stride).max(1));
    for start in range.clone().step_by(most) {
        let count = most.min(range.end - start);
        values.extend(
            header.numbers(&mut input, (count - 1) * stride + 1)?.into_iter().step_by(stride),
        );
        header.skip(&mut input, stride - 1)?;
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

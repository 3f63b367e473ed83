//! What nodal values mean: their places, their polynomials, and their files.
//!
//! NumPy's arrays are read only while the GIL is held. Their borrows bind Rust alone, so another
//! Python thread could write to them as soon as it is released.

use std::path::PathBuf;
use std::sync::Arc;

use dgsem::sprs::CsMat;
use dgsem::{
    Conservation, Coupled, Grid, Point, Quantity, SemiDiscrete, System, TimeGrid, Transport,
};
use numpy::ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stmg::Times;
use stmg_io::output::{Kind, Target, Writer, publish};
use stmg_io::{Record, serde_json};

use crate::error::exception;

/// About how many values can be copied in the time that one point takes to evaluate.
const COPIES_PER_POINT: usize = 64;

/// The grids of a solve in space and time.
#[pyclass(frozen, module = "stmg._native")]
pub(crate) struct Space {
    system: System,
    /// The files that saving must not replace.
    inputs: Vec<PathBuf>,
}

impl Space {
    pub(crate) fn of(system: System, inputs: Vec<PathBuf>) -> Self {
        Self { system, inputs }
    }
}

/// The values of a solve at one time, for a later one to start from.
#[pyclass(frozen, module = "stmg._native")]
pub(crate) struct State(pub Arc<stmg_io::State>);

/// The start time, the end time, the slabs and their degree; or the start, the end of each slab, and the degree.
#[derive(FromPyObject, IntoPyObject)]
enum Slabs {
    Equal(f64, f64, usize, usize),
    Chosen(f64, Vec<f64>, usize),
}

impl Slabs {
    fn of(time: &TimeGrid) -> Self {
        let (start, degree) = (time.start_time(), time.element().degree());
        match time.is_chosen() {
            true => Self::Chosen(
                start,
                (1..=time.slabs()).map(|slab| time.at(slab as f64)).collect(),
                degree,
            ),
            false => Self::Equal(start, time.end_time(), time.slabs(), degree),
        }
    }
}

/// The lower corner, the upper corner, the cells and their degree; the same with the coordinates and the faces
/// of each graded axis; or the size of matrices.
#[derive(FromPyObject, IntoPyObject)]
enum Shape {
    Box(Vec<f64>, Vec<f64>, Vec<usize>, usize),
    Shaped(Vec<f64>, Vec<f64>, Vec<usize>, usize, String, Vec<Option<Vec<f64>>>),
    Size(usize),
}

/// A system with these nodes and no equation, which is all that values need to be read.
fn bare_system(shape: Shape, slabs: Slabs, unknowns: &[String]) -> dgsem::Result<System> {
    let (start, ends, degree) = match slabs {
        Slabs::Equal(start, end, slabs, degree) => {
            return on_equal_slabs(shape, TimeGrid::between(start, end, slabs, degree)?, unknowns);
        }
        Slabs::Chosen(start, ends, degree) => (start, ends, degree),
    };
    let mut time = TimeGrid::between(start, ends.last().copied().unwrap_or(start), 1, degree)?;
    if !([start].iter().chain(&ends)).is_sorted_by(|a, b| a < b) {
        return Err(dgsem::Error::invalid("the list of slabs", "out of order", "ascending"));
    }
    let system = on_equal_slabs(shape, time.clone(), unknowns)?;
    time.choose(0, ends.into_iter());
    Ok(system.on_slabs(time))
}

fn on_equal_slabs(shape: Shape, time: TimeGrid, unknowns: &[String]) -> dgsem::Result<System> {
    let problem = match shape {
        Shape::Shaped(lower, upper, cells, degree, coordinates, edges) => {
            let mut grid = Grid::new(&lower, &upper, &cells)?.coordinates(coordinates.parse()?)?;
            for (axis, faces) in
                edges.iter().enumerate().filter_map(|(axis, faces)| Some((axis, faces.as_ref()?)))
            {
                grid = grid.edges(axis, faces)?;
            }
            Transport::new(grid, degree)
        }
        Shape::Box(lower, upper, cells, degree) => {
            Transport::new(Grid::new(&lower, &upper, &cells)?, degree)
        }
        Shape::Size(size) => {
            dgsem::internal::check_memory(48.0 * size as f64)?;
            return SemiDiscrete::from_matrices(&CsMat::eye(size), &CsMat::eye(size))?
                .discretize(time);
        }
    };
    if unknowns.is_empty() {
        return problem.discretize(time);
    }
    Coupled::of(unknowns.iter().map(|name| (name.clone(), problem.clone())).collect())?
        .discretize(time)
}

/// A system on the grids of another, whose unknowns are those of a law. Only `gamma` bears on their quantities.
fn bare_law(like: &System, law: &str, gamma: Option<f64>) -> dgsem::Result<System> {
    let refuse =
        || dgsem::Error::invalid("law", format!("{law:.40?}"), "the one that has these unknowns");
    let (grid, element) = like.grid().cloned().zip(like.space_element()).ok_or_else(refuse)?;
    let problem = match (law, gamma) {
        ("burgers", _) => Conservation::burgers(grid, element.degree()),
        ("acoustics", _) => Conservation::acoustics(grid, element.degree(), 1.0, 1.0),
        ("shallow_water", _) => Conservation::shallow_water(grid, element.degree(), 1.0, 0.0)?,
        ("euler", Some(gamma)) => Conservation::euler(grid, element.degree(), gamma)?,
        _ => return Err(refuse()),
    };
    if problem.names().0 != like.unknowns() {
        return Err(refuse());
    }
    let time = like.time_grid();
    let problem = problem.initial(vec![1.0; like.unknown_count()]);
    Ok(problem
        .discretize(TimeGrid::between(time.start_time(), time.end_time(), 1, 0)?)?
        .on_slabs(time.clone()))
}

#[pymethods]
impl Space {
    #[new]
    #[pyo3(signature = (shape, slabs, inputs, unknowns = None))]
    fn new(
        py: Python<'_>,
        shape: Shape,
        slabs: Slabs,
        inputs: Vec<PathBuf>,
        unknowns: Option<Vec<String>>,
    ) -> PyResult<Self> {
        Ok(Self::of(
            py.detach(|| bare_system(shape, slabs, &unknowns.unwrap_or_default()))
                .map_err(exception)?,
            inputs,
        ))
    }

    /// The arguments that make it again.
    fn __getnewargs__(&self) -> (Shape, Slabs, Vec<PathBuf>, Vec<String>) {
        let (system, time) = (&self.system, self.system.time_grid());
        let shape = match system.grid().zip(system.space_element()) {
            Some((grid, element)) => {
                let edges = (0..grid.dim())
                    .map(|axis| grid.is_graded(axis).then(|| self.faces(axis)))
                    .collect();
                Shape::Shaped(
                    grid.lower().to_vec(),
                    grid.upper().to_vec(),
                    grid.cells().to_vec(),
                    element.degree(),
                    self.coordinates(),
                    edges,
                )
            }
            None => Shape::Size(system.space_dofs()),
        };
        (shape, Slabs::of(time), self.inputs.clone(), self.unknowns())
    }

    /// The names of the unknowns, if they have any.
    fn unknowns(&self) -> Vec<String> {
        self.system.unknowns().to_vec()
    }

    /// The same grids with this conservation law, which a file does not hold.
    fn with_law(&self, py: Python<'_>, law: &str, gamma: Option<f64>) -> PyResult<Self> {
        let bare = py.detach(|| bare_law(&self.system, law, gamma)).map_err(exception)?;
        Ok(Self::of(bare, self.inputs.clone()))
    }

    /// The name of each quantity of its law, and whether it is a vector.
    fn quantities(&self) -> Vec<(&'static str, bool)> {
        self.system
            .quantities()
            .iter()
            .map(|own| (own.name(), matches!(own, Quantity::Vector(_))))
            .collect()
    }

    /// The components of those, from the unknowns of some nodes.
    fn to_quantities<'py>(
        &self,
        py: Python<'py>,
        unknowns: PyReadonlyArray1<'_, f64>,
    ) -> Bound<'py, PyArray1<f64>> {
        let mut values = unknowns.as_array().to_vec();
        py.detach(|| self.system.to_quantities(&mut values));
        values.into_pyarray(py)
    }

    /// The same grids with one unknown that has no name.
    fn scalar(&self) -> Self {
        Self::of(
            self.system.unknown(0).on_slabs(self.system.time_grid().clone()),
            self.inputs.clone(),
        )
    }

    /// What the axes mean.
    fn coordinates(&self) -> String {
        self.system.grid().map(Grid::coordinate_system).unwrap_or_default().to_string()
    }

    /// The positions of the faces on one axis.
    fn faces(&self, axis: usize) -> Vec<f64> {
        let grid = self.system.grid().filter(|grid| axis < grid.dim());
        grid.into_iter()
            .flat_map(|grid| (0..=grid.cells()[axis]).map(move |index| grid.face(axis, index)))
            .collect()
    }

    /// The cells on each axis. Matrices have no axes.
    fn cells(&self) -> Vec<usize> {
        self.system.grid().map(|grid| grid.cells().to_vec()).unwrap_or_default()
    }

    /// Whether these times are the time nodes of every slab.
    fn has_time_nodes(&self, times: Vec<f64>) -> bool {
        Times::All.iter(self.system.time_grid()).eq(times)
    }

    /// The lower and the upper end of each axis. Matrices have none.
    fn extent(&self) -> Vec<(f64, f64)> {
        let grid = self.system.grid().into_iter();
        grid.flat_map(|grid| grid.lower().iter().copied().zip(grid.upper().iter().copied()))
            .collect()
    }

    /// `nodes[node, axis]`. For matrices, the indices of the unknowns stand in.
    fn nodes<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        let shape =
            (self.system.space_dofs() / self.system.unknown_count(), self.extent().len().max(1));
        let nodes = py.detach(|| match self.system.nodes() {
            Some(nodes) => Array2::from_shape_fn(shape, |(node, axis)| nodes[node][axis]),
            None => Array2::from_shape_fn(shape, |(node, _)| node as f64),
        });
        nodes.into_pyarray(py)
    }

    /// The slab of each time, or −1 for the start time, and the weights of that slab's time nodes.
    fn locate<'py>(
        &self,
        py: Python<'py>,
        times: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<(Vec<isize>, Bound<'py, PyArray1<f64>>)> {
        let (grid, mut slabs, mut weights) = (self.system.time_grid(), Vec::new(), Vec::new());
        for &time in times.as_array() {
            let (slab, within) = grid.locate(time).ok_or_else(|| {
                let (start, end) = (grid.start_time(), grid.end_time());
                PyValueError::new_err(format!("t is {time}, but must be from {start} to {end}"))
            })?;
            slabs.push(if within == -1.0 { -1 } else { slab as isize });
            weights.extend(grid.element().basis_at(within));
        }
        Ok((slabs, weights.into_pyarray(py)))
    }

    /// The polynomials with these nodal values, at `points[point, axis]`.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<'_, f64>,
        points: PyReadonlyArray2<'_, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let points: Vec<Point> = (points.as_array().rows().into_iter())
            .map(|row| std::array::from_fn(|axis| row.get(axis).copied().unwrap_or(0.0)))
            .collect();
        // For few points, the copy that frees the GIL would hold it longer than the work does.
        let evaluated = if COPIES_PER_POINT * points.len() < self.system.space_dofs() {
            self.system.evaluate(values.as_slice()?, &points)
        } else {
            let values = values.as_array().to_vec();
            py.detach(|| self.system.evaluate(&values, &points))
        };
        Ok(evaluated.map_err(exception)?.into_pyarray(py))
    }

    /// A copy of these nodal values, as those of `time`.
    fn state(&self, time: f64, values: PyReadonlyArray1<'_, f64>) -> State {
        let values = values.as_array().to_vec();
        State(Arc::new(stmg_io::State::new(self.system.clone(), time, values)))
    }

    /// Writes a file whole or not at all.
    fn write(&self, py: Python<'_>, path: PathBuf, bytes: &[u8]) -> PyResult<()> {
        py.detach(|| publish([Target::new(&path, &self.inputs)?.stage_bytes(bytes)?]))
            .map_err(exception)
    }

    /// Writes those of the frames that the file's format holds. `record` is JSON.
    fn save(
        &self,
        py: Python<'_>,
        path: PathBuf,
        times: Vec<f64>,
        values: PyReadonlyArray2<'_, f64>,
        record: &str,
        initial: Option<PyReadonlyArray1<'_, f64>>,
    ) -> PyResult<()> {
        let record: Record = serde_json::from_str(record).map_err(|error| {
            PyValueError::new_err(format!("record must be plain JSON: {error}"))
        })?;
        let initial = initial.map(|values| values.as_array().to_vec());
        let size = self.system.space_dofs();
        if values.shape() != [times.len(), size] {
            let message = format!("values must have the shape ({}, {size})", times.len());
            return Err(PyValueError::new_err(message));
        }
        let mut frames: Vec<_> = times.into_iter().zip(0..).collect();
        match Kind::of(&path, &self.system).map_err(exception)?.usual_times() {
            Times::Last => frames = frames.pop().into_iter().collect(),
            Times::Distinct => frames.dedup_by_key(|frame| frame.0),
            _ => {}
        }
        let times = frames.iter().map(|frame| frame.0);
        let mut writer = Target::new(&path, &self.inputs)
            .and_then(|target| Writer::new(target, &self.system, frames.len(), times))
            .map_err(exception)?;
        for (time, row) in frames {
            let frame = values.as_array().row(row).to_vec();
            py.detach(|| writer.frame(time, &frame)).map_err(exception)?;
            py.check_signals()?;
        }
        py.detach(|| publish([writer.finish_with(&record, initial.as_deref())?])).map_err(exception)
    }
}

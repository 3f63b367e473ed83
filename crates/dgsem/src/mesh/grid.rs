//! The box and its cells.

use std::sync::Arc;

use super::Coordinates;
use crate::field::FACE_INSET;
use crate::{Error, Result, limits};

/// In cell widths. It keeps a sample next to its face in a box that lies far from the origin.
const LARGEST_INSET: f64 = 1e-3;
/// The narrowest cell, as a share of the largest coordinate. Rounding would move the nodes of a
/// narrower one visibly.
const NARROWEST: f64 = 1e-11;
/// The first and the last of some faces may miss the walls by this share of their cell.
const ROUNDED_END: f64 = 1e-6;

/// A box in one to three dimensions, cut into cells. They are equal unless it is given
/// [`edges`](Self::edges).
///
/// ```
/// // A channel of 8 × 4 cells, whose ends in x are joined.
/// let grid = dgsem::Grid::new(&[0.0, -0.5], &[2.0, 0.5], &[8, 4])?.periodic(&[true, false])?;
/// assert_eq!((grid.dim(), grid.cells()), (2, &[8, 4][..]));
/// assert_eq!(grid.periodic_axes(), [true, false]);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    pub(crate) dim: usize,
    // Absent axes have one cell on [0, 1], so that one code path serves every dimension.
    pub(crate) lower: [f64; 3],
    pub(crate) upper: [f64; 3],
    pub(crate) cells: [usize; 3],
    pub(crate) periodic: [bool; 3],
    pub(super) coordinates: Coordinates,
    pub(super) graded: [Option<Graded>; 3],
}

/// An axis with unequal cells.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Graded {
    faces: Arc<[f64]>,
    narrowest: f64,
}

impl Grid {
    /// The box from `lower` to `upper` with `cells` cells per axis. No axis is periodic.
    pub fn new(lower: &[f64], upper: &[f64], cells: &[usize]) -> Result<Self> {
        let dim = limits::check("dim", lower.len(), limits::DIMENSION)?;
        let mut grid = Self {
            dim,
            lower: [0.0; 3],
            upper: [1.0; 3],
            cells: [1; 3],
            periodic: [false; 3],
            coordinates: Coordinates::Cartesian,
            graded: Default::default(),
        };
        grid.check_axes("upper", upper.len())?;
        grid.check_axes("cells", cells.len())?;
        for axis in 0..dim {
            let (from, to) = (lower[axis], upper[axis]);
            if !from.is_finite() {
                return Err(Error::invalid("lower", from, "finite"));
            }
            if !limits::LENGTH.contains(&(to - from)) {
                let expected = format!("above lower = {from:?}, by {:?}", limits::LENGTH);
                return Err(Error::invalid("upper", format!("{to:?}"), expected));
            }
            (grid.lower[axis], grid.upper[axis]) = (from, to);
            grid.cells[axis] = limits::check("cells", cells[axis], limits::CELLS)?;
        }
        Ok(grid)
    }

    /// Says for each axis whether its two ends are joined.
    pub fn periodic(mut self, periodic: &[bool]) -> Result<Self> {
        self.check_axes("periodic", periodic.len())?;
        self.periodic[..self.dim].copy_from_slice(periodic);
        self.check_coordinates().map(|()| self)
    }

    /// Puts the faces of an axis at these positions, which ascend from one wall to the other. They set
    /// its number of cells.
    ///
    /// ```
    /// let grid = dgsem::Grid::new(&[0.0], &[1.0], &[1])?.edges(0, &[0.0, 0.1, 0.4, 1.0])?;
    /// assert_eq!((grid.cells(), grid.face(0, 2)), (&[3][..], 0.4));
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn edges(self, axis: usize, faces: &[f64]) -> Result<Self> {
        limits::check("axis", axis, 0..=self.dim - 1)?;
        let (lower, upper, name) = (self.lower[axis], self.upper[axis], ["x", "y", "z"][axis]);
        let refuse = |found: String, expected: String| {
            Err(Error::invalid("edges", format!("{found} on the {name} axis"), expected))
        };
        let (&[first, second, ..], &[.., before, last]) = (faces, faces) else {
            return refuse(format!("a list of {}", faces.len()), "two faces or more".into());
        };
        let least = NARROWEST * lower.abs().max(upper.abs());
        let is_apart = |pair: &&[f64]| pair[1] - pair[0] >= least && pair[1].is_finite();
        if let Some(&[a, b]) = faces.windows(2).find(|pair| !is_apart(pair)) {
            return refuse(
                format!("{a:?} and then {b:?}"),
                format!("ascending, by {least:.0e} or more"),
            );
        }
        let meets = |face: f64, wall: f64, width: f64| {
            (face - wall).abs() <= (ROUNDED_END * width).max(FACE_INSET * wall.abs())
        };
        if !(meets(first, lower, second - first) && meets(last, upper, last - before)) {
            return refuse(
                format!("from {first} to {last}"),
                format!("from {lower} to {upper}, as the box is"),
            );
        }
        limits::check("cells", faces.len() - 1, limits::CELLS)?;
        Ok(self.with_faces(axis, [&[lower], &faces[1..faces.len() - 1], &[upper]].concat()))
    }

    /// The same with the images of its equal cells under `map`, which takes `[0, 1]` onto itself.
    ///
    /// ```
    /// let grid = dgsem::Grid::new(&[0.0], &[8.0], &[4])?.graded(0, |s| s * s)?;
    /// assert_eq!([1, 2, 3].map(|index| grid.face(0, index)), [0.5, 2.0, 4.5]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn graded(self, axis: usize, map: impl Fn(f64) -> f64) -> Result<Self> {
        limits::check("axis", axis, 0..=self.dim - 1)?;
        let (lower, upper, count) = (self.lower[axis], self.upper[axis], self.cells[axis]);
        crate::memory::check_memory(24.0 * count as f64)?;
        let shares = (0..=count).map(|index| map(index as f64 / count as f64));
        let faces: Vec<f64> = shares.map(|share| (1.0 - share) * lower + share * upper).collect();
        self.edges(axis, &faces)
    }

    /// Faces that are those of equal cells leave the axis uniform, which is faster.
    pub(super) fn with_faces(mut self, axis: usize, faces: Vec<f64>) -> Self {
        (self.cells[axis], self.graded[axis]) = (faces.len() - 1, None);
        let is_equal = |(index, face): (usize, &f64)| {
            (face - self.face(axis, index)).abs() <= self.inset(axis) / 4.0
        };
        if !faces.iter().enumerate().all(is_equal) {
            let narrowest =
                faces.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
            self.graded[axis] = Some(Graded { faces: faces.into(), narrowest });
        }
        self
    }

    /// The same box with so many equal cells.
    pub(crate) fn with_equal_cells(&self, cells: [usize; 3]) -> Self {
        Self { cells, graded: Default::default(), ..self.clone() }
    }

    /// Whether the cells of an axis differ.
    pub fn is_graded(&self, axis: usize) -> bool {
        self.graded.get(axis).is_some_and(Option::is_some)
    }

    /// Whether all cells are equal boxes.
    pub(crate) fn is_regular(&self) -> bool {
        !self.is_round() && self.graded.iter().all(Option::is_none)
    }

    /// The position of a face on an axis, counted from 0 at its lower end.
    pub fn face(&self, axis: usize, index: usize) -> f64 {
        self.at(axis, index as f64)
    }

    /// The position that lies so many `cells` from the lower end of an axis. Its ends are exact.
    pub fn at(&self, axis: usize, cells: f64) -> f64 {
        let Some(Graded { faces, .. }) = self.graded.get(axis).and_then(Option::as_ref) else {
            let fraction = cells / self.cells[axis] as f64;
            return (1.0 - fraction) * self.lower[axis] + fraction * self.upper[axis];
        };
        let index = (cells as usize).min(faces.len() - 2);
        let share = cells - index as f64;
        (1.0 - share) * faces[index] + share * faces[index + 1]
    }

    /// The reverse of [`at`](Self::at).
    pub(crate) fn cells_up_to(&self, axis: usize, position: f64) -> f64 {
        let Some(Graded { faces, .. }) = &self.graded[axis] else {
            return (position - self.lower[axis]) / self.width(axis);
        };
        let index = faces[1..faces.len() - 1].partition_point(|&face| face <= position);
        index as f64 + (position - faces[index]) / self.cell_width(axis, index)
    }

    pub(crate) fn cell_width(&self, axis: usize, index: usize) -> f64 {
        self.graded[axis].as_ref().map_or_else(
            || self.width(axis),
            |Graded { faces, .. }| faces[index + 1] - faces[index],
        )
    }

    /// The width of the cell that holds a position.
    pub(crate) fn width_at(&self, axis: usize, position: f64) -> f64 {
        self.cell_width(axis, (self.cells_up_to(axis, position) as usize).min(self.cells[axis] - 1))
    }

    pub(crate) fn narrowest(&self, axis: usize) -> f64 {
        self.graded[axis].as_ref().map_or_else(|| self.width(axis), |graded| graded.narrowest)
    }

    /// The number of axes.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of cells on each axis.
    pub fn cells(&self) -> &[usize] {
        &self.cells[..self.dim]
    }

    /// For each axis, whether its two ends are joined.
    pub fn periodic_axes(&self) -> &[bool] {
        &self.periodic[..self.dim]
    }

    /// The lower corner.
    pub fn lower(&self) -> &[f64] {
        &self.lower[..self.dim]
    }

    /// The upper corner.
    pub fn upper(&self) -> &[f64] {
        &self.upper[..self.dim]
    }

    /// The mean width of the cells on an axis.
    pub(crate) fn width(&self, axis: usize) -> f64 {
        (self.upper[axis] - self.lower[axis]) / self.cells[axis] as f64
    }

    /// How far a sample on a face of `axis` is moved into its cell. Rounding moves a point by less
    /// than half of this.
    pub(crate) fn inset(&self, axis: usize) -> f64 {
        let extent = self.lower[axis].abs().max(self.upper[axis].abs());
        (FACE_INSET * extent).min(LARGEST_INSET * self.narrowest(axis))
    }

    /// The point `x`, which lies `within` (−1 to 1) a cell, or just inside that cell if it is on a face.
    pub(crate) fn off_face(&self, axis: usize, x: f64, within: f64) -> f64 {
        if within.abs() == 1.0 { x - within * self.inset(axis) } else { x }
    }

    pub(crate) fn check_axes(&self, name: &'static str, entries: usize) -> Result<()> {
        if entries == self.dim {
            return Ok(());
        }
        let expected = format!("a list of {}, one entry per axis", self.dim);
        Err(Error::invalid(name, format!("a list of {entries}"), expected))
    }
}

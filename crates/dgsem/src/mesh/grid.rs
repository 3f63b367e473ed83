//! The box and its cells.

use crate::field::FACE_INSET;
use crate::{Error, Result, limits};

/// In cell widths. It keeps a sample next to its face in a box that lies far from the origin.
const LARGEST_INSET: f64 = 1e-3;

/// A box in one to three dimensions, cut into equal cells.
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
}

impl Grid {
    /// The box from `lower` to `upper` with `cells` cells per axis. No axis is periodic.
    pub fn new(lower: &[f64], upper: &[f64], cells: &[usize]) -> Result<Self> {
        let dim = limits::check("dim", lower.len(), limits::DIMENSION)?;
        let mut grid =
            Self { dim, lower: [0.0; 3], upper: [1.0; 3], cells: [1; 3], periodic: [false; 3] };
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
        Ok(self)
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

    pub(crate) fn width(&self, axis: usize) -> f64 {
        (self.upper[axis] - self.lower[axis]) / self.cells[axis] as f64
    }

    /// How far a sample on a face of `axis` is moved into its cell. Rounding moves a point by less
    /// than half of this.
    pub(crate) fn inset(&self, axis: usize) -> f64 {
        let extent = self.lower[axis].abs().max(self.upper[axis].abs());
        (FACE_INSET * extent).min(LARGEST_INSET * self.width(axis))
    }

    pub(crate) fn check_axes(&self, name: &'static str, entries: usize) -> Result<()> {
        if entries == self.dim {
            return Ok(());
        }
        let expected = format!("a list of {}, one entry per axis", self.dim);
        Err(Error::invalid(name, format!("a list of {entries}"), expected))
    }
}

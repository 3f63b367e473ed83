//! Where the nodes lie and how they are numbered: by cell, then by node within the cell, both with
//! `x` running fastest.

mod axis;
mod coarsen;
mod coordinates;
mod grid;
mod part;
mod sample;
mod volumes;

use std::sync::Arc;

use crate::{Element, Point, SpaceRanks};
pub(crate) use axis::Axis;
pub use coordinates::Coordinates;
pub use grid::Grid;
pub use sample::show_number;
pub(crate) use sample::{Cells, Kept, with_batch};
pub(crate) use volumes::Weights;

/// A grid with an element in each cell. A mirrored axis is numbered from its upper end, and
/// "lower" and "upper" below refer to the numbering.
///
/// It may be a [`part`] of the grid. Cells are then counted within that part, and have no
/// neighbours beyond it.
#[derive(Debug, Clone)]
pub(crate) struct Mesh {
    pub grid: Grid,
    pub element: Element,
    /// The element's matrix `D`.
    pub derivative: Arc<[f64]>,
    pub mirrored: [bool; 3],
    /// Those of the part, on each axis.
    pub cells: [usize; 3],
    /// Whether the part's own two ends are joined.
    pub periodic: [bool; 3],
    /// The grid's layer of cells on the last axis at which the part starts.
    first_layer: usize,
    pub ranks: SpaceRanks,
    /// Whether messages leave the time out, as for a steady state.
    pub is_timeless: bool,
}

/// One of the two faces of a cell on an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// The outward normal.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    pub(crate) fn opposite(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }
}

impl Mesh {
    pub(crate) fn new(grid: Grid, element: Element) -> Self {
        let (cells, periodic, ranks) = (grid.cells, grid.periodic, SpaceRanks::default());
        let derivative = element.derivative().into();
        Self {
            grid,
            element,
            derivative,
            mirrored: [false; 3],
            cells,
            periodic,
            first_layer: 0,
            ranks,
            is_timeless: false,
        }
    }

    pub(crate) fn unmirrored(&self) -> Self {
        Self { mirrored: [false; 3], ..self.clone() }
    }

    pub(crate) fn timeless(&self) -> Self {
        Self { is_timeless: true, ..self.clone() }
    }

    pub(crate) fn dim(&self) -> usize {
        self.grid.dim
    }

    /// The nodes of a cell on one axis.
    pub(crate) fn axis_nodes(&self) -> usize {
        self.element.nodes().len()
    }

    pub(crate) fn cell_len(&self) -> usize {
        self.node_stride(self.dim())
    }

    /// The nodes of a cell's face.
    pub(crate) fn face_len(&self) -> usize {
        self.node_stride(self.dim() - 1)
    }

    pub(crate) fn cell_count(&self) -> usize {
        self.cell_stride(3)
    }

    pub(crate) fn size(&self) -> usize {
        self.cell_count() * self.cell_len()
    }

    pub(crate) fn node_stride(&self, axis: usize) -> usize {
        self.axis_nodes().pow(axis as u32)
    }

    pub(crate) fn cell_stride(&self, axis: usize) -> usize {
        self.cells[..axis].iter().product()
    }

    /// A node's index on one axis of its cell.
    pub(crate) fn node_index(&self, node: usize, axis: usize) -> usize {
        node / self.node_stride(axis) % self.axis_nodes()
    }

    /// A cell's index on one axis.
    pub(crate) fn cell_index(&self, cell: usize, axis: usize) -> usize {
        cell / self.cell_stride(axis) % self.cells[axis]
    }

    /// A cell's index on each axis.
    pub(crate) fn cell_indices(&self, cell: usize) -> [usize; 3] {
        let [nx, ny, _] = self.cells;
        [cell % nx, cell / nx % ny, cell / nx / ny]
    }

    /// Every face of a cell.
    pub(crate) fn faces(&self) -> impl Iterator<Item = (usize, Side)> + use<> {
        (0..self.dim()).flat_map(|axis| Side::BOTH.map(|side| (axis, side)))
    }

    /// The cell behind a face, unless that face is a wall.
    pub(crate) fn neighbour(&self, cell: usize, axis: usize, side: Side) -> Option<usize> {
        let (stride, last) = (self.cell_stride(axis), self.cells[axis] - 1);
        match (side, self.cell_index(cell, axis)) {
            (Side::Lower, 0) => self.periodic[axis].then(|| cell + last * stride),
            (Side::Lower, _) => Some(cell - stride),
            (Side::Upper, at) if at == last => self.periodic[axis].then(|| cell - last * stride),
            (Side::Upper, _) => Some(cell + stride),
        }
    }

    /// The same for every face, by axis and side.
    #[inline]
    pub(crate) fn neighbours(&self, cell: usize) -> [[Option<usize>; 2]; 3] {
        let (index, mut stride, mut all) = (self.cell_indices(cell), 1, [[None; 2]; 3]);
        for axis in 0..self.dim() {
            let (last, periodic) = (self.cells[axis] - 1, self.periodic[axis]);
            all[axis] = [
                if index[axis] > 0 {
                    Some(cell - stride)
                } else {
                    periodic.then(|| cell + last * stride)
                },
                if index[axis] < last {
                    Some(cell + stride)
                } else {
                    periodic.then(|| cell - last * stride)
                },
            ];
            stride *= last + 1;
        }
        all
    }

    /// The cells that touch one end of an axis.
    pub(crate) fn end_cells(&self, axis: usize, side: Side) -> impl Iterator<Item = usize> + use<> {
        let (stride, cells) = (self.cell_stride(axis), self.cells[axis]);
        let offset = if side == Side::Lower { 0 } else { (cells - 1) * stride };
        (0..self.cell_count() / cells)
            .map(move |i| i / stride * stride * cells + i % stride + offset)
    }

    /// The nodes of a cell's face, each with the node of the neighbour that it touches.
    pub(crate) fn face_nodes(&self, axis: usize, side: Side) -> Vec<(usize, usize)> {
        let across = self.element.degree() * self.node_stride(axis);
        let lower = (0..self.cell_len()).filter(|&node| self.node_index(node, axis) == 0);
        lower.map(|n| if side == Side::Lower { (n, n + across) } else { (n + across, n) }).collect()
    }

    /// The width of a cell on one axis.
    #[inline]
    pub(crate) fn width(&self, cell: usize, axis: usize) -> f64 {
        match self.grid.is_graded(axis) {
            true => {
                self.grid.cell_width(axis, self.index_in_grid(axis, self.cell_index(cell, axis)))
            }
            false => self.grid.width(axis),
        }
    }

    /// The factor that turns a flux through a face of a cell into a rate at its node.
    pub(crate) fn lift(&self, cell: usize, axis: usize) -> f64 {
        2.0 / (self.width(cell, axis) * self.element.weights()[0])
    }

    /// The area factor on a face over that at its nodes, which differ only at degree 0.
    pub(crate) fn face_factor(&self, cell: usize, axis: usize, side: Side) -> f64 {
        if axis > 0 || self.cell_len() > 1 || !self.grid.is_round() {
            return 1.0;
        }
        let [face, node] =
            [side.sign(), 0.0].map(|within| self.grid.volume_factor(self.radius(cell, within)));
        face / node
    }

    /// The point `within` (−1 to 1) of cell number `index` on an axis. The box's ends are exact.
    fn coordinate(&self, axis: usize, index: usize, within: f64) -> f64 {
        let cells = self.index_in_grid(axis, index) as f64 + (within + 1.0) / 2.0;
        let count = self.grid.cells[axis] as f64;
        self.grid.at(axis, if self.mirrored[axis] { count - cells } else { cells })
    }

    /// Where data are sampled for the point `within` (−1 to 1) of cell number `index` on an axis:
    /// just inside if that is a face, so that each cell sees its own side of a jump.
    pub(crate) fn sample_coordinate(&self, axis: usize, index: usize, within: f64) -> f64 {
        let x = self.coordinate(axis, index, within);
        self.grid.off_face(axis, x, if self.mirrored[axis] { -within } else { within })
    }

    /// The nodes on each axis of a cell, as [`push_points`](Self::push_points) takes them.
    pub(crate) fn at_nodes(&self) -> [&[f64]; 3] {
        [self.element.nodes(); 3]
    }

    /// The nodes of one face, which at degree 0 are no nodes of the cell.
    pub(crate) fn at_face(&self, axis: usize, side: Side) -> [&[f64]; 3] {
        let mut within = self.at_nodes();
        within[axis] = if side == Side::Lower { &[-1.0] } else { &[1.0] };
        within
    }

    /// Appends the sampling points of `cells`, which lie at `within` on each axis.
    pub(crate) fn push_points(
        &self,
        cells: impl Iterator<Item = usize>,
        within: [&[f64]; 3],
        points: &mut Vec<Point>,
    ) {
        self.push_grid(cells, within, points, Self::sample_coordinate);
    }

    /// The same points, without moving those on a face into their cell.
    pub(crate) fn push_exact_points(
        &self,
        cells: impl Iterator<Item = usize>,
        within: [&[f64]; 3],
        points: &mut Vec<Point>,
    ) {
        self.push_grid(cells, within, points, Self::coordinate);
    }

    fn push_grid(
        &self,
        cells: impl Iterator<Item = usize>,
        within: [&[f64]; 3],
        points: &mut Vec<Point>,
        coordinate: impl Fn(&Self, usize, usize, f64) -> f64,
    ) {
        const MOST_POINTS: usize = *crate::limits::DEGREE.end() + 4;
        let (mut lines, mut known) = ([[0.0; MOST_POINTS]; 3], [usize::MAX; 3]);
        let [nx, ny, nz] =
            [0, 1, 2].map(|axis| if axis < self.dim() { within[axis].len() } else { 1 });
        for cell in cells {
            for (axis, index) in self.cell_indices(cell).into_iter().enumerate().take(self.dim()) {
                if std::mem::replace(&mut known[axis], index) != index {
                    for (x, &within) in lines[axis].iter_mut().zip(within[axis]) {
                        *x = coordinate(self, axis, index, within);
                    }
                }
            }
            for &z in &lines[2][..nz] {
                for &y in &lines[1][..ny] {
                    points.extend(lines[0][..nx].iter().map(|&x| [x, y, z]));
                }
            }
        }
    }

    pub(crate) fn all_cells(&self) -> Cells {
        Cells::Range(0..self.cell_count())
    }

    /// `matrix`, of the element's size, divided by the mass of a cell on `axis` and times `factor`.
    pub(crate) fn over_mass(&self, matrix: &[f64], axis: usize, factor: f64) -> Vec<f64> {
        let rows = matrix.chunks(self.axis_nodes()).zip(self.element.weights());
        let rate = 2.0 * factor / self.grid.width(axis);
        rows.flat_map(|(row, weight)| row.iter().map(move |x| x * rate / weight)).collect()
    }

    /// Reverses a vector along the mirrored axes. Doing so twice restores it.
    pub(crate) fn mirror(&self, values: &mut [f64]) {
        for axis in (0..self.dim()).filter(|&axis| self.mirrored[axis]) {
            reverse(values, self.grid.cells[axis], self.cell_stride(axis) * self.cell_len());
            reverse(values, self.axis_nodes(), self.node_stride(axis));
        }
    }
}

/// Reverses each group of `count` blocks of `len` values.
fn reverse(values: &mut [f64], count: usize, len: usize) {
    for group in values.chunks_mut(count * len) {
        group.reverse();
        group.chunks_mut(len).for_each(<[f64]>::reverse);
    }
}

//! Where the nodes lie and how they are numbered.

use std::ops::Range;

use crate::{Element, Grid, Point};

/// A grid with an element in each cell. A mirrored axis is numbered from its upper end, and
/// "lower" and "upper" below refer to the numbering.
#[derive(Debug, Clone)]
pub(crate) struct Mesh {
    pub grid: Grid,
    pub element: Element,
    pub mirrored: [bool; 3],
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
        Self { grid, element, mirrored: [false; 3] }
    }

    pub(crate) fn unmirrored(&self) -> Self {
        Self::new(self.grid.clone(), self.element.clone())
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
        self.grid.cells[..axis].iter().product()
    }

    /// A node's index on one axis of its cell.
    pub(crate) fn node_index(&self, node: usize, axis: usize) -> usize {
        node / self.node_stride(axis) % self.axis_nodes()
    }

    /// A cell's index on one axis.
    pub(crate) fn cell_index(&self, cell: usize, axis: usize) -> usize {
        cell / self.cell_stride(axis) % self.grid.cells[axis]
    }

    /// The cell behind a face, unless that face is a wall.
    pub(crate) fn neighbour(&self, cell: usize, axis: usize, side: Side) -> Option<usize> {
        let (stride, last) = (self.cell_stride(axis), self.grid.cells[axis] - 1);
        match (side, self.cell_index(cell, axis)) {
            (Side::Lower, 0) => self.grid.periodic[axis].then(|| cell + last * stride),
            (Side::Lower, _) => Some(cell - stride),
            (Side::Upper, at) if at == last => {
                self.grid.periodic[axis].then(|| cell - last * stride)
            }
            (Side::Upper, _) => Some(cell + stride),
        }
    }

    /// The cells that touch one end of an axis.
    pub(crate) fn end_cells(&self, axis: usize, side: Side) -> impl Iterator<Item = usize> + use<> {
        let (stride, cells) = (self.cell_stride(axis), self.grid.cells[axis]);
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

    /// The factor that turns a flux through a face into a rate at its node.
    pub(crate) fn lift(&self, axis: usize) -> f64 {
        2.0 / (self.grid.width(axis) * self.element.weights()[0])
    }

    /// The point `cells` cells from the start of an axis. Both ends are exact.
    fn coordinate(&self, axis: usize, cells: f64) -> f64 {
        let count = self.grid.cells[axis] as f64;
        let fraction = if self.mirrored[axis] { count - cells } else { cells } / count;
        (1.0 - fraction) * self.grid.lower[axis] + fraction * self.grid.upper[axis]
    }

    /// The position of one node of a cell.
    pub(crate) fn node(&self, cell: usize, node: usize) -> Point {
        let mut point = [0.0; 3];
        for (axis, x) in point.iter_mut().enumerate().take(self.dim()) {
            let within = (self.element.nodes()[self.node_index(node, axis)] + 1.0) / 2.0;
            *x = self.coordinate(axis, self.cell_index(cell, axis) as f64 + within);
        }
        point
    }

    /// A node moved onto a face, which matters at degree 0.
    pub(crate) fn on_face(&self, cell: usize, node: usize, axis: usize, side: Side) -> Point {
        let face = self.cell_index(cell, axis) + usize::from(side == Side::Upper);
        let mut point = self.node(cell, node);
        point[axis] = self.coordinate(axis, face as f64);
        point
    }

    /// The positions of all nodes in a range of cells.
    pub(crate) fn nodes(&self, cells: Range<usize>) -> Vec<Point> {
        let mut points = Vec::with_capacity(cells.len() * self.cell_len());
        let mut lines = [vec![0.0], vec![0.0], vec![0.0]];
        for cell in cells {
            for (axis, line) in lines.iter_mut().enumerate().take(self.dim()) {
                let first = self.cell_index(cell, axis) as f64;
                let within = self.element.nodes().iter().map(|node| (node + 1.0) / 2.0);
                line.clear();
                line.extend(within.map(|within| self.coordinate(axis, first + within)));
            }
            for &z in &lines[2] {
                for &y in &lines[1] {
                    points.extend(lines[0].iter().map(|&x| [x, y, z]));
                }
            }
        }
        points
    }

    /// How many cells to sample at once.
    pub(crate) fn batch_cells(&self) -> usize {
        2048_usize.div_ceil(self.cell_len())
    }

    /// The quadrature weight of each node of a cell.
    pub(crate) fn quadrature(&self) -> Vec<f64> {
        let on_axis = |node, axis| {
            self.element.weights()[self.node_index(node, axis)] * self.grid.width(axis) / 2.0
        };
        let weight = |node| (0..self.dim()).map(|axis| on_axis(node, axis)).product();
        (0..self.cell_len()).map(weight).collect()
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

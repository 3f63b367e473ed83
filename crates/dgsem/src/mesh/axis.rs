//! The cells that touch the axis `r = 0` of round coordinates.
//!
//! Their nodes on the axis have no volume, and so no equation of their own. The other `p` nodes of a
//! radial line, with their volumes, are a Gauss–Radau rule for the weight `r`. So these cells take the
//! polynomials of degree `p − 1` in `r` on those nodes, and extrapolate to the axis:
//!
//! ```text
//! u₀ = Σ eₖ uₖ,     eₖ = −(−1)ᵏ √(wₖ / w₀),     k = 1, …, p.
//! ```
//!
//! The test functions are restricted alike, so each node takes over the part `eₖ` of the axis node's
//! equation. That is still a Galerkin method, and keeps mass. The cells are so small that the L2 error
//! keeps its order. This treatment is our own.

use std::ops::{Add, Mul, Sub};

use super::Mesh;
use crate::kernels::MOST_NODES;

#[derive(Debug, Clone)]
pub(crate) struct Axis {
    /// The nodes of a radial line, which follow each other in a cell.
    pub nodes: usize,
    /// `eₖ`, and `eₖ w₀ / wₖ` for equations that are divided by their weights. Both are 0 for `k = 0`.
    pub extrapolation: [f64; MOST_NODES],
    pub shares: [f64; MOST_NODES],
}

impl Mesh {
    /// If any nodes lie on the axis.
    pub(crate) fn axis(&self) -> Option<Axis> {
        let (nodes, weights) = (self.axis_nodes(), self.element.weights());
        let mut axis = Axis { nodes, extrapolation: [0.0; _], shares: [0.0; _] };
        for k in 1..nodes {
            axis.extrapolation[k] = [-1.0, 1.0][k % 2] * (weights[k] / weights[0]).sqrt();
            axis.shares[k] = 1.0 / axis.extrapolation[k];
        }
        (self.grid.has_axis() && nodes > 1).then_some(axis)
    }

    /// Whether a node lies on the axis, and `along` is the angle. It has no diffusion of its own there.
    pub(crate) fn is_pivot(&self, cell: usize, node: usize, along: usize) -> bool {
        self.grid.is_angle(along)
            && self.cell_len() > 1
            && self.node_index(node, 0) == 0
            && self.is_on_axis(cell)
    }

    pub(crate) fn is_on_axis(&self, cell: usize) -> bool {
        self.grid.has_axis() && self.index_in_grid(0, self.cell_index(cell, 0)) == 0
    }
}

impl Axis {
    /// `Σ eₖ uₖ − u₀` for a line whose values lie `stride` apart. It is exactly 0 for a constant.
    pub(crate) fn gap<T>(&self, line: &[T], stride: usize) -> T
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>,
    {
        let term = |k: usize| (line[k * stride] - line[0]) * self.extrapolation[k];
        (2..self.nodes).fold(term(1), |sum, k| sum + term(k))
    }

    /// Overwrites the values on the axis, in some `cells` whose `values` follow each other.
    pub(crate) fn extrapolate(
        &self,
        mesh: &Mesh,
        cells: impl Iterator<Item = usize>,
        values: &mut [f64],
    ) {
        let on_axis = cells
            .zip(values.chunks_mut(mesh.cell_len()))
            .filter(|(cell, _)| mesh.is_on_axis(*cell));
        for line in on_axis.flat_map(|(_, values)| values.chunks_mut(self.nodes)) {
            line[0] = line[1];
            line[0] += self.gap(line, 1);
        }
    }
}

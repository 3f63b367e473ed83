//! The weights of the nodes in an integral over the true volume.

use super::{Coordinates, Mesh};
use crate::kernels::MOST_NODES;

/// A weight for each node. Where all cells are alike, those of one cell are stored.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    pub values: Vec<f64>,
    cell_len: usize,
}

impl Weights {
    pub(crate) fn of_cell(&self, cell: usize) -> &[f64] {
        let first = if self.values.len() == self.cell_len { 0 } else { cell * self.cell_len };
        &self.values[first..][..self.cell_len]
    }

    /// Those of the nodes from the cell `first` on.
    pub(crate) fn starting_at(&self, first: usize) -> impl Iterator<Item = &f64> {
        self.values[first * self.cell_len % self.values.len()..].iter().cycle()
    }

    /// Each times a factor of its own.
    pub(crate) fn times(self, mut factors: Vec<f64>) -> Self {
        factors.iter_mut().zip(self.starting_at(0)).for_each(|(factor, weight)| *factor *= weight);
        Self { values: factors, ..self }
    }
}

impl Mesh {
    /// The weight of each node of a cell of the mean size, with straight axes.
    pub(crate) fn quadrature(&self) -> Vec<f64> {
        let on_axis = |node, axis| {
            self.element.weights()[self.node_index(node, axis)] * self.grid.width(axis) / 2.0
        };
        let weight = |node| (0..self.dim()).map(|axis| on_axis(node, axis)).product();
        (0..self.cell_len()).map(weight).collect()
    }

    /// A cell's volume with straight axes, over that of the mean cell.
    pub(crate) fn relative_size(&self, cell: usize) -> f64 {
        (0..self.dim()).map(|axis| self.width(cell, axis) / self.grid.width(axis)).product()
    }

    /// The radius at the point `within` (−1 to 1) of a cell.
    pub(crate) fn radius(&self, cell: usize, within: f64) -> f64 {
        self.coordinate(0, self.cell_index(cell, 0), within)
    }

    /// The volume factor at the nodes of a cell's first axis. Below degree 2, those would miss the
    /// volume of a shell, so each gets the mean under its basis function.
    pub(crate) fn volume_factors(&self, cell: usize) -> [f64; MOST_NODES] {
        let (mut factors, [a, b]) =
            ([0.0; MOST_NODES], [-1.0, 1.0].map(|end| self.radius(cell, end)));
        let mean = (a * a + a * b + b * b) / 3.0;
        match (self.grid.coordinates, self.element.degree()) {
            (Coordinates::Spherical, 0) => factors[0] = mean,
            (Coordinates::Spherical, 1) if self.is_on_axis(cell) => factors[1] = 2.0 * mean,
            (Coordinates::Spherical, 1) => {
                let half = (b - a) * (b + a) / 6.0;
                (factors[0], factors[1]) = (mean - half, mean + half);
            }
            _ => {
                for (factor, &within) in factors.iter_mut().zip(self.element.nodes()) {
                    *factor = self.grid.volume_factor(self.radius(cell, within));
                }
            }
        }
        factors
    }

    /// The true volume of each node.
    pub(crate) fn volumes(&self) -> Weights {
        let (mean, cell_len) = (self.quadrature(), self.cell_len());
        if self.grid.is_regular() {
            return Weights { values: mean, cell_len };
        }
        let of_cell = |cell: usize| {
            let (size, factors) =
                (self.relative_size(cell) * self.grid.hidden_angle(), self.volume_factors(cell));
            mean.iter()
                .enumerate()
                .map(move |(node, mean)| mean * size * factors[node % self.axis_nodes()])
        };
        Weights { values: (0..self.cell_count()).flat_map(of_cell).collect(), cell_len }
    }
}

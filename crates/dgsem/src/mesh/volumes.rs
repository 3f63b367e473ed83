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

    /// The mean of the volume factor over a cell.
    pub(crate) fn mean_volume_factor(&self, cell: usize) -> f64 {
        self.grid.mean_volume_factor_between([-1.0, 1.0].map(|end| self.radius(cell, end)))
    }

    /// The volume factor at the nodes of a cell's first axis. In 1D it is the element's own derivative of the
    /// volume `r J / d`, where `d` is 2 or 3. That differs from `J` only below degree `d`, and there keeps the
    /// volume exact, and a uniform expansion uniform.
    pub(crate) fn volume_factors(&self, cell: usize) -> [f64; MOST_NODES] {
        let (n, power) = (
            self.axis_nodes(),
            if self.grid.coordinates == Coordinates::Spherical { 3 } else { 2 },
        );
        let (mut factors, width) = ([0.0; MOST_NODES], self.width(cell, 0));
        let radius = |node: usize| self.radius(cell, self.element.nodes()[node]);
        (0..n).for_each(|node| factors[node] = self.grid.volume_factor(radius(node)));
        if self.grid.is_round() && self.dim() == 1 && n <= power {
            let mean = self.mean_volume_factor(cell);
            match n {
                1 => factors[0] = mean,
                2 if self.is_on_axis(cell) => factors[1] = 2.0 * mean,
                2 => factors[..2].fill(mean),
                // The cubic's error has the slopes −2, 1, −2 in units of Δr² / 12. On the axis they cancel.
                _ if self.is_on_axis(cell) => {}
                _ => factors
                    .iter_mut()
                    .zip([-2.0, 1.0, -2.0])
                    .for_each(|(factor, slope)| *factor += slope * width * width / 12.0),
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

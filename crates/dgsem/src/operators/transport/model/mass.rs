//! The mass `m = capacity · J` that multiplies `∂u/∂t` at each node, where `J` is the volume factor of
//! round coordinates. The other terms are formed as if it were 1, and then divided by it.

use super::Coefficients;
use crate::Result;
use crate::mesh::{Axis, Cells, Mesh};

/// That of the nodes of some cells.
#[derive(Debug)]
pub(crate) struct NodeMass {
    pub values: Vec<f64>,
    /// The capacity, if there is one.
    pub capacity: Option<Vec<f64>>,
    pub axis: Option<Axis>,
    /// The first node of each radial line that starts on the axis, ascending.
    pub axis_lines: Vec<usize>,
}

impl NodeMass {
    /// Unless it is 1 everywhere.
    pub(crate) fn new(coefficients: &Coefficients, cells: &Cells) -> Result<Option<Self>> {
        let (mesh, capacity) = (&coefficients.mesh, coefficients.capacity_in(cells)?);
        if !coefficients.has_mass() {
            return Ok(None);
        }
        let (len, n) = (mesh.cell_len(), mesh.axis_nodes());
        let mut values = capacity.clone().unwrap_or_else(|| vec![1.0; cells.len() * len]);
        for (cell, values) in cells.iter().zip(values.chunks_mut(len)) {
            let factors = mesh.volume_factors(cell);
            values
                .iter_mut()
                .zip(factors[..n].iter().cycle())
                .for_each(|(value, factor)| *value *= factor);
        }
        let on_axis = (0..cells.len()).filter(|&place| n > 1 && mesh.is_on_axis(cells.get(place)));
        let axis_lines =
            on_axis.flat_map(|place| (place * len..(place + 1) * len).step_by(n)).collect();
        Ok(Some(Self { values, capacity, axis: mesh.axis(), axis_lines }))
    }

    /// Calls `add(row, rate)` with what a term of this `rate` in the equation of `row` adds to `∂u/∂t`.
    pub(crate) fn spread(&self, row: usize, rate: f64, add: &mut dyn FnMut(usize, f64)) {
        let on_axis = |axis: &&Axis| self.values[row - row % axis.nodes] == 0.0;
        let Some(axis) = self.axis.as_ref().filter(on_axis) else {
            return add(row, rate / self.values[row]);
        };
        let first = row - row % axis.nodes;
        for k in (1..axis.nodes).filter(|&k| row == first || row == first + k) {
            let rate =
                if row == first { axis.shares[k] * rate } else { rate } / self.values[first + k];
            add(first + k, rate);
            add(first, axis.extrapolation[k] * rate);
        }
    }

    /// For each node, a mass that it does not fall below, to bound rates by: its volume factor, or on
    /// the axis that of the next node, times the least capacity in its cell.
    pub(crate) fn least(&self, mesh: &Mesh, cells: &Cells) -> Vec<f64> {
        let (len, n) = (mesh.cell_len(), mesh.axis_nodes());
        let of_cell = |(place, cell): (usize, usize)| {
            let capacity = self.capacity.as_ref().map_or(1.0, |all| {
                all[place * len..][..len].iter().copied().fold(f64::INFINITY, f64::min)
            });
            let factors = mesh.volume_factors(cell);
            (0..len).map(move |node| {
                capacity * if factors[node % n] > 0.0 { factors[node % n] } else { factors[1] }
            })
        };
        cells.iter().enumerate().flat_map(of_cell).collect()
    }
}

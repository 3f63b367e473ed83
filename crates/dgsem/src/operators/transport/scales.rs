//! How fast the processes of a problem are, over the whole box. All ranks must make these calls.

use std::f64::consts::PI;

use super::model::{Coefficients, DiffusionValues, Speeds};
use super::operator::{Flow, Medium};
use crate::Result;
use crate::mesh::Mesh;

/// Beside a diffusion that is larger by this factor, another counts as none.
const LARGEST_CONTRAST: f64 = 1e13;

/// The rates at which an error leaves the box with the flow and is damped by diffusion, and that of
/// diffusion where it is slowest but not zero.
pub(super) fn damping_rates(
    coefficients: &Coefficients,
    speeds: &Speeds,
    stated: Option<&DiffusionValues>,
) -> Result<[f64; 3]> {
    let (mesh @ Mesh { grid, ranks, .. }, cells) =
        (&coefficients.mesh, coefficients.mesh.all_cells());
    let capacity = ranks.max(
        ranks
            .agree(coefficients.capacity_in(&cells))?
            .into_iter()
            .flatten()
            .reduce(f64::max)
            .unwrap_or(1.0),
    );
    let length = |axis: usize| {
        (grid.upper[axis] - grid.lower[axis])
            * if grid.is_angle(axis) { grid.upper[0] } else { 1.0 }
    };
    let lowest_mode = (PI / (0..mesh.dim()).map(length).fold(0.0, f64::max)).powi(2) / capacity;
    let values = stated.into_iter().flat_map(|stated| stated.diagonal.iter().flatten().copied());
    let least = ranks.min(values.clone().reduce(f64::min).unwrap_or(0.0));
    let largest = ranks.max(values.clone().fold(0.0, f64::max));
    let by_cell = stated.into_iter().flat_map(|stated| {
        stated.diagonal.iter().flat_map(|values| values.chunks(mesh.cell_len()))
    });
    let by_cell = by_cell.map(|values| values.iter().copied().fold(0.0, f64::max));
    let noticeable = ranks.min(
        by_cell.filter(|&value| value > LARGEST_CONTRAST.recip() * largest).fold(largest, f64::min),
    );
    Ok([
        speeds.leaving_rate(mesh) / (capacity * grid.mean_volume_factor()),
        least * lowest_mode,
        noticeable * lowest_mode,
    ])
}

/// The rate at which the reaction and the walls take away a constant.
pub(super) fn loss_rate(medium: &Medium, flow: &Flow) -> f64 {
    let (mesh, batches, weights) =
        (medium.mesh(), &medium.operator.batches, medium.mesh().quadrature());
    let (len, mut sums) = (mesh.cell_len(), [0.0; 2]);
    for (cell, node) in
        (0..mesh.cell_count()).flat_map(|cell| (0..len).map(move |node| (cell, node)))
    {
        let weight = weights[node] * mesh.relative_size(cell);
        sums[0] += weight
            * flow
                .reaction
                .values
                .get(batches.index(cell, len, node))
                .map_or(0.0, |rate| rate.abs());
        sums[1] +=
            weight * batches.mass.as_ref().map_or(1.0, |mass| mass.values[cell * len + node]);
    }
    mesh.ranks.sum(sums[0]) / mesh.ranks.sum(sums[1])
}

/// For each axis, the root of the geometric mean of the diffusion along it, over the largest of those.
pub(super) fn diffusion_units(
    coefficients: &Coefficients,
    values: Option<&DiffusionValues>,
) -> [f64; 3] {
    let (ranks, Some(values)) =
        (&coefficients.mesh.ranks, values.filter(|values| values.diagonal.len() > 1))
    else {
        return [1.0; 3];
    };
    let means = [0, 1, 2].map(|axis| {
        let mesh = &coefficients.mesh;
        let counts = |&(node, &value): &(usize, &f64)| {
            value > 0.0 && !mesh.is_pivot(node / mesh.cell_len(), node % mesh.cell_len(), axis)
        };
        let logarithms =
            values.along(axis).iter().enumerate().filter(counts).map(|(_, value)| value.ln());
        ranks.sum(logarithms.clone().sum()) / ranks.sum(logarithms.count() as f64)
    });
    let largest = means.into_iter().fold(f64::NEG_INFINITY, f64::max);
    // An axis without diffusion is coarsened last. Rounding keeps sums over other ranks from showing.
    means.map(|mean| (((mean - largest) * 8.0).round() / 16.0).max(-40.0).exp())
}

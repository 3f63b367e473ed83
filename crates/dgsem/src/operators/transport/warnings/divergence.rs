//! The warning that sampling has given a flow a divergence that its formula lacks.

use std::ops::Range;

use crate::kernels::Tensor;
use crate::mesh::Side;
use crate::operators::transport::model::{Coefficients, Speeds, Velocity};
use crate::{Result, TimeGrid};

/// The change of a constant over the whole run that is worth a warning.
pub(super) const DRIFT: f64 = 0.01;
/// A smaller change may be the rounding of the derivative.
const ROUND_OFF: f64 = 1e-9;
/// The cells in which the formula's own divergence is estimated.
const PROBED_CELLS: usize = 1024;
/// The step of the differences that estimate it, in cell widths.
const DIFFERENCE_STEP: f64 = 1e-3;
/// The sampled divergence is not the formula's if it is larger by this factor.
const SPURIOUS: f64 = 10.0;

/// The divergence that the elements see in a velocity, over the mass.
pub(crate) fn at_nodes(
    coefficients @ Coefficients { mesh, set, .. }: &Coefficients,
    speeds: &Speeds,
) -> Vec<f64> {
    let tensor = Tensor { set: *set, nodes: mesh.axis_nodes(), dim: mesh.dim() };
    let mut sampled = vec![0.0; mesh.size()];
    for axis in 0..mesh.dim() {
        // Cells of one width go together.
        let run = if mesh.grid.is_graded(axis) { mesh.cell_len() } else { mesh.size() };
        let mut matrix = vec![0.0; mesh.derivative.len()];
        for (cell, (speeds, out)) in
            speeds.nodes[axis].chunks(run).zip(sampled.chunks_mut(run)).enumerate()
        {
            matrix
                .iter_mut()
                .zip(&*mesh.derivative)
                .for_each(|(entry, d)| *entry = 2.0 * d / mesh.width(cell, axis));
            tensor.add_along(axis, &matrix, speeds, out);
        }
        for (cell, sampled) in sampled.iter_mut().enumerate().filter(|_| tensor.nodes == 1) {
            *sampled +=
                Side::BOTH.iter().map(|&side| speeds.outward(axis, side, cell)).sum::<f64>()
                    / mesh.width(cell, axis);
        }
    }
    let masses = coefficients.least_mass().unwrap_or_default();
    sampled
        .iter_mut()
        .zip(masses.into_iter().flatten())
        .for_each(|(sampled, mass)| *sampled /= mass);
    sampled
}

/// The same drift is worth a warning much sooner if the data are mostly a constant, and vary by
/// only this `share` of it. Any larger drift has had its warning.
pub(crate) fn warning_with_offset(
    coefficients: &Coefficients,
    time: &TimeGrid,
    share: f64,
) -> Result<Option<String>> {
    let Coefficients { mesh, velocity, conservative, unsteady, .. } = coefficients;
    if *conservative < 1.0 || velocity.as_constant().is_some() {
        return Ok(None);
    }
    for t in time.spread_times(0..time.slabs(), 4).take(if *unsteady { usize::MAX } else { 1 }) {
        let speeds = mesh.ranks.agree(velocity.sample(mesh, &mesh.all_cells(), t))?;
        let found = warning(coefficients, &speeds, t, time, (DRIFT * share).max(ROUND_OFF)..DRIFT);
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}

/// For a change of a constant over the whole run that lies in `drifts`. All ranks must call it.
pub(super) fn warning(
    coefficients: &Coefficients,
    speeds: &Speeds,
    t: f64,
    time: &TimeGrid,
    drifts: Range<f64>,
) -> Option<String> {
    let Coefficients {
        mesh, velocity: Velocity::Components(components), conservative: 1.0, ..
    } = coefficients
    else {
        return None;
    };
    let sampled = at_nodes(coefficients, speeds);
    let (worst, largest) =
        sampled.iter().map(|d| d.abs()).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let largest = mesh.ranks.max(largest);
    if !drifts.contains(&(largest * super::duration(time))) {
        return None;
    }

    // Central differences, at points inside the cells, since the velocity may jump on faces.
    let cells = (0..mesh.cell_count()).step_by(mesh.cell_count().div_ceil(PROBED_CELLS));
    let mut points = Vec::new();
    mesh.push_points(cells.chain([worst / mesh.cell_len()]), [&[-0.7, 0.1, 0.8]; 3], &mut points);
    let (mut own, mut values) = (vec![0.0; points.len()], vec![0.0; points.len()]);
    for (axis, side) in mesh.faces() {
        let step = side.sign() * DIFFERENCE_STEP * mesh.grid.narrowest(axis);
        let mut moved = points.clone();
        moved.iter_mut().for_each(|point| point[axis] += step);
        components[axis].evaluate(&moved, t, &mut values);
        own.iter_mut().zip(&values).for_each(|(own, value)| *own += value / (2.0 * step));
    }
    let mut capacities = vec![1.0; points.len()];
    coefficients
        .capacity
        .iter()
        .for_each(|capacity| capacity.evaluate(&points, t, &mut capacities));
    for ((own, point), capacity) in own.iter_mut().zip(&points).zip(capacities) {
        *own /= capacity * mesh.grid.volume_factor(point[0]);
    }
    let own = mesh.ranks.max(own.iter().fold(0.0, |most: f64, d| most.max(d.abs())));
    (largest > SPURIOUS * own).then(|| {
        format!(
            "the sampled velocity has a divergence of up to {largest:.1e}, but its formula only {own:.1e}, \
             so constants will drift; give a stream_function, or form = \"advective\", or use more cells \
             or a higher degree"
        )
    })
}

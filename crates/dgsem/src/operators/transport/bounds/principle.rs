//! The range that the maximum principle gives the exact solution.
//!
//! Along a path of the flow, `u` changes at the rate `−(reaction + div velocity) u`, and diffusion
//! only mixes. So without sources it stays within the range of its data, times what that rate can
//! make of 1 over the run.

use crate::mesh::Side;
use crate::operators::peak::{EMPTY_RANGE, extended};
use crate::operators::transport::model::Coefficients;
use crate::operators::transport::warnings::{divergence, duration, flow_times};
use crate::{Result, TimeGrid};

/// What reaction and compression can make of values in `range`.
pub(crate) fn widened(
    coefficients: &Coefficients,
    time: &TimeGrid,
    range: [f64; 2],
) -> Result<[f64; 2]> {
    let (ranks, seen) =
        (&coefficients.mesh.ranks, coefficients.on(coefficients.mesh.with_halos().0));
    let reaction = ranks
        .agree(seen.reaction_in(&seen.mesh.all_cells()))?
        .into_iter()
        .flatten()
        .fold([0.0; 2], extended);
    let own = [reaction, ranks.agree(divergence_range(&seen, time))?];
    let [reaction, divergence] = own.map(|[low, high]| [ranks.min(low), ranks.max(high)]);
    let factors = [0, 1].map(|end| (-(reaction[end] + divergence[end]) * duration(time)).exp());
    let products = range.into_iter().flat_map(|value| factors.map(|factor| value * factor));
    // Zero times an infinite factor is NaN, which `extended` passes over.
    Ok(products.chain(range).fold(EMPTY_RANGE, extended))
}

/// It includes 0, and the jumps on faces, as the nodes there see them.
fn divergence_range(coefficients: &Coefficients, time: &TimeGrid) -> Result<[f64; 2]> {
    let (Coefficients { mesh, velocity, conservative, .. }, mut range) = (coefficients, [0.0; 2]);
    if *conservative < 1.0 || velocity.as_constant().is_some() {
        return Ok(range);
    }
    for t in flow_times(coefficients, time) {
        let (speeds, len) = (velocity.sample(mesh, &mesh.all_cells(), t)?, mesh.face_len());
        range = divergence::at_nodes(coefficients, &speeds).into_iter().fold(range, extended);
        for (axis, [lower, upper]) in speeds.faces.iter().enumerate() {
            for (cell, below) in upper.chunks(len).enumerate() {
                let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
                let jumps =
                    below.iter().zip(&lower[other * len..]).map(|(below, above)| above - below);
                range = jumps.map(|jump| mesh.lift(axis) * jump).fold(range, extended);
            }
        }
    }
    Ok(range)
}

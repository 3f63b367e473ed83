//! The range that the maximum principle gives the exact solution.
//!
//! Along a path of the flow, `u` changes at the rate `−(reaction + div velocity) u`, and diffusion
//! only mixes. So without sources it stays within the range of its data, times what that rate can
//! make of 1 over the run.

use crate::mesh::Side;
use crate::operators::peak::{EMPTY_RANGE, extended};
use crate::operators::transport::model::{Coefficients, Condition, Speeds, Wall, WallSites};
use crate::operators::transport::warnings::{divergence, duration, flow_times};
use crate::{Result, TimeGrid};

/// The times of its slowest process that a steady state has lasted.
const STEADY_DURATION: f64 = 1e3;

/// What reaction and compression can make of values in `range`.
pub(crate) fn widened(
    coefficients: &Coefficients,
    time: &TimeGrid,
    range: [f64; 2],
) -> Result<[f64; 2]> {
    let (ranks, seen) =
        (&coefficients.mesh.ranks, coefficients.on(coefficients.mesh.with_halos().0));
    let own =
        [ranks.agree(reaction_range(&seen, time))?, ranks.agree(divergence_range(&seen, time))?];
    let [reaction, divergence] = own.map(|[low, high]| [ranks.min(low), ranks.max(high)]);
    if time.is_steady() && reaction[0] + divergence[0] < 0.0 {
        // Where a solution could grow, a steady state may have any sign.
        return Ok([f64::NEG_INFINITY, f64::INFINITY]);
    }
    // A steady state has had all the time there is.
    let duration = if time.is_steady() { STEADY_DURATION * duration(time) } else { duration(time) };
    let factors = [0, 1].map(|end| (-(reaction[end] + divergence[end]) * duration).exp());
    let products = range.into_iter().flat_map(|value| factors.map(|factor| value * factor));
    // Zero times an infinite factor is NaN, which `extended` passes over.
    Ok(products.chain(range).fold(EMPTY_RANGE, extended))
}

/// It includes 0, and what a transfer coefficient or a total flux does to the nodes of its wall.
fn reaction_range(coefficients: &Coefficients, time: &TimeGrid) -> Result<[f64; 2]> {
    let (Coefficients { mesh, walls, velocity, .. }, cells) =
        (coefficients, coefficients.mesh.all_cells());
    let (mut range, mut transfers, masses) = ([0.0; 2], Vec::new(), coefficients.least_mass()?);
    let (mut speeds, mut rates, capacity) =
        (Speeds::default(), Vec::new(), coefficients.capacity_in(&cells)?);
    let special = mesh.faces().filter(|&(axis, side)| !walls.is_plain(Wall::of(axis, side)));
    let special: Vec<_> =
        special.map(|face| WallSites::new(mesh, walls, face, &cells)).collect::<Result<_>>()?;
    for (index, t) in flow_times(time, coefficients.changes_in_time()).enumerate() {
        if index == 0 || coefficients.reaction_changes {
            coefficients.resample_reaction(&cells, t, capacity.as_deref(), &mut rates)?;
            range = rates.iter().copied().fold(range, extended);
        }
        for sites in &special {
            sites.transfers(mesh, t, &mut transfers)?;
            velocity.resample(mesh, &sites.cells, t, &mut speeds)?;
            for (site, transfer) in transfers.iter().enumerate() {
                let is_total = sites.part(site).condition == Condition::TotalFlux;
                let stopped =
                    if is_total { speeds.outward(sites.axis, sites.side, site) } else { 0.0 };
                let (number, node) = sites.node(site);
                let cell = sites.cells.get(number);
                let mass =
                    masses.as_ref().map_or(1.0, |masses| masses[cell * mesh.cell_len() + node]);
                range = extended(range, (transfer - stopped) * mesh.lift(cell, sites.axis) / mass);
            }
        }
    }
    Ok(range)
}

/// It includes 0, and the jumps on faces, as the nodes there see them.
fn divergence_range(coefficients: &Coefficients, time: &TimeGrid) -> Result<[f64; 2]> {
    let (Coefficients { mesh, velocity, conservative, .. }, mut range) = (coefficients, [0.0; 2]);
    if *conservative < 1.0 || velocity.as_constant().is_some() {
        return Ok(range);
    }
    let masses = coefficients.least_mass()?;
    for t in flow_times(time, coefficients.unsteady) {
        let (speeds, len) = (velocity.sample(mesh, &mesh.all_cells(), t)?, mesh.face_len());
        range = divergence::at_nodes(coefficients, &speeds).into_iter().fold(range, extended);
        for (axis, [lower, upper]) in speeds.faces.iter().enumerate() {
            for (cell, below) in upper.chunks(len).enumerate() {
                let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
                let jumps =
                    below.iter().zip(&lower[other * len..]).map(|(below, above)| above - below);
                let mass = masses.as_ref().map_or(1.0, |masses| {
                    masses[cell * mesh.cell_len()].min(masses[other * mesh.cell_len()])
                });
                range = jumps.map(|jump| mesh.lift(cell, axis) * jump / mass).fold(range, extended);
            }
        }
    }
    Ok(range)
}

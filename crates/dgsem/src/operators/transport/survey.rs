//! Warnings about coefficients that the grid does not do justice.

use super::coefficients::Coefficients;
use super::velocity::{Speeds, Velocity};
use crate::mesh::show_number;
use crate::operators::peak::zero_warning;
use crate::{Field, Result, TimeGrid};

/// With more slabs, the search for a time node at which the flow moves could take long.
const SEARCHED_SLABS: usize = 256;

/// Coefficients that are zero at every node, and growth that the slabs cannot follow.
/// `crossing_rate` is the largest seen at any time.
pub(super) fn warnings(
    coefficients: &Coefficients,
    sampled_diffusion: Option<&[f64]>,
    crossing_rate: f64,
    time: &TimeGrid,
) -> Result<Vec<String>> {
    let Coefficients { velocity, diffusion, reaction, .. } = coefficients;
    let varies = |field: &&Field| field.as_constant().is_none();
    let mut warnings = Vec::new();
    if velocity.fields().iter().any(|field| varies(&field))
        && stands_still(coefficients, crossing_rate, time)?
    {
        warnings.push(zero_warning("the velocity"));
    }
    let rates = coefficients.reaction()?;
    for (name, field, values) in
        [("diffusion", diffusion, sampled_diffusion), ("reaction", reaction, rates.as_deref())]
    {
        if values.into_iter().flatten().all(|&value| value == 0.0) {
            warnings
                .extend(field.iter().filter(varies).map(|field| zero_warning(&field.name(name))));
        }
    }
    // The poles of a slab's growth factor lie at about twice this rate.
    let limit = time.element().nodes().len() as f64 / 2.0 / time.step();
    let growth = -rates.into_iter().flatten().fold(0.0, f64::min);
    if growth > limit {
        warnings.push(format!(
            "a reaction of {} makes the solution grow faster than a slab can follow; use over {:.0} slabs",
            show_number(-growth),
            (time.slabs() as f64 * growth / limit).ceil()
        ));
    }
    Ok(warnings)
}

fn stands_still(coefficients: &Coefficients, crossing_rate: f64, time: &TimeGrid) -> Result<bool> {
    let Coefficients { mesh, velocity, unsteady, .. } = coefficients;
    if !unsteady || time.slabs() > SEARCHED_SLABS {
        return Ok(!unsteady && crossing_rate == 0.0);
    }
    for t in (0..time.slabs()).flat_map(|slab| time.sample_times(time.element(), slab, 1)) {
        if velocity.sample(mesh, &mesh.all_cells(), t)?.crossing_rate(mesh) > 1e-12 * crossing_rate
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A stream function whose flow leaves one end of a periodic axis unlike it enters the other.
pub(super) fn seam_warning(coefficients: &Coefficients, speeds: &Speeds) -> Option<String> {
    let Coefficients { mesh, velocity: Velocity::Stream(_), .. } = coefficients else {
        return None;
    };
    let noticeable = 1e-6 * speeds.crossing_rate(mesh);
    let axis = (0..mesh.dim()).filter(|&axis| mesh.grid.periodic[axis]).find(|&axis| {
        speeds
            .at_ends(mesh, axis)
            .any(|(lower, upper)| (lower - upper).abs() > noticeable * mesh.grid.width(axis))
    })?;
    Some(format!(
        "the flow of the stream_function differs between the ends of the periodic {} axis, so constants \
         will drift; make it periodic, apart from a linear part",
        ["x", "y", "z"][axis]
    ))
}

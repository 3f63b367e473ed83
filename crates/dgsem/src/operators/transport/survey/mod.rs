//! Warnings about what the grid does not do justice. None of this changes a solution.

pub(super) mod divergence;
mod flow;
pub(super) mod integral;
mod jumps;
pub(super) mod principle;
pub(super) mod walls;

use super::coefficients::Coefficients;
use super::velocity::Speeds;
use crate::mesh::show_number;
use crate::operators::peak::zero_warning;
use crate::{Field, Result, TimeGrid};

/// The most slabs whose time nodes are searched for something that a changing flow does.
const SEARCHED_SLABS: usize = 256;
/// A term that changes the solution by less than this share over the whole run gets no warning.
const NOTICEABLE: f64 = 1e-3;

/// The first warning of each kind about the flow, over the times at which it is inspected.
#[derive(Default)]
pub(super) struct FlowWarnings([Option<String>; 5]);

impl FlowWarnings {
    /// Fails if no grid could take this flow.
    pub(super) fn inspect(
        &mut self,
        coefficients: &Coefficients,
        speeds: &Speeds,
        diffusion: Option<&[f64]>,
        t: f64,
        time: &TimeGrid,
    ) -> Result<()> {
        flow::check_bounded(coefficients, speeds, t)?;
        speeds.check_seams(&coefficients.mesh)?;
        let kinds: [&dyn Fn() -> Option<String>; 5] = [
            &|| {
                divergence::warning(coefficients, speeds, t, time, divergence::DRIFT..f64::INFINITY)
            },
            &|| flow::seam_warning(coefficients, speeds),
            &|| flow::collision_warning(coefficients, speeds, diffusion, t, time),
            &|| jumps::in_velocity(coefficients, speeds, t, time),
            &|| flow::backflow_warning(coefficients, speeds, diffusion?, t),
        ];
        for (warning, kind) in self.0.iter_mut().zip(kinds) {
            *warning = warning.take().or_else(kind);
        }
        Ok(())
    }

    pub(super) fn found(self) -> impl Iterator<Item = String> {
        self.0.into_iter().flatten()
    }
}

fn duration(time: &TimeGrid) -> f64 {
    time.end_time() - time.start_time()
}

/// The times at which a flow shows what it does.
fn flow_times<'a>(
    coefficients: &Coefficients,
    time: &'a TimeGrid,
) -> impl Iterator<Item = f64> + use<'a> {
    let times = time.spread_times(0..time.slabs(), SEARCHED_SLABS);
    times.take(if coefficients.unsteady { usize::MAX } else { 1 })
}

/// Coefficients that are zero at every node or jump between nodes, and growth that the slabs cannot
/// follow. `crossing_rate` is the largest seen at any time.
pub(super) fn warnings(
    coefficients: &Coefficients,
    sampled_diffusion: Option<&[f64]>,
    rates: Option<&[f64]>,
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
    } else {
        warnings.extend(flow::time_warning(coefficients, time));
    }
    for (name, field, values) in
        [("diffusion", diffusion, sampled_diffusion), ("reaction", reaction, rates)]
    {
        if values.into_iter().flatten().all(|&value| value == 0.0) {
            warnings
                .extend(field.iter().filter(varies).map(|field| zero_warning(&field.name(name))));
        }
    }
    warnings.extend(
        sampled_diffusion.and_then(|values| jumps::in_diffusion(coefficients, values, time)),
    );
    warnings.extend(rates.and_then(|values| jumps::in_reaction(coefficients, values, time)));
    // The poles of a slab's growth factor lie at about twice this rate.
    let limit = time.element().nodes().len() as f64 / 2.0 / time.step();
    let growth = -rates.into_iter().flatten().copied().fold(0.0, f64::min);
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
    for t in flow_times(coefficients, time) {
        if velocity.sample(mesh, &mesh.all_cells(), t)?.crossing_rate(mesh) > 1e-12 * crossing_rate
        {
            return Ok(false);
        }
    }
    Ok(true)
}

//! Warnings about what the grid does not do justice. None of this changes a solution.

pub(super) mod divergence;
mod flow;
pub(super) mod integral;
mod jumps;
pub(super) mod walls;

pub(super) use flow::time_warning;

use super::model::{Coefficients, DiffusionValues, Seams, Speeds};
use crate::mesh::show_number;
use crate::operators::peak::zero_warning;
use crate::{Field, Result, TimeGrid};

/// The most slabs whose time nodes are searched for something that a changing flow does.
const SEARCHED_SLABS: usize = 256;
/// A term that changes the solution by less than this share over the whole run gets no warning.
const NOTICEABLE: f64 = 1e-3;
/// A speed below this share of the fastest is too close to round-off for a warning.
const SLOWEST: f64 = 1e-6;
/// At the nodes, a flow stands still if it is below this share of its fastest between them.
const AT_REST: f64 = 1e-12;

/// The first warning of each kind about the flow, over the times at which it is inspected.
#[derive(Default)]
pub(super) struct FlowWarnings([Option<String>; 5]);

impl FlowWarnings {
    /// Fails if no grid could take this flow. `speeds` and `diffusion` are those of this rank's part
    /// with its halos, which the second `coefficients` have.
    pub(super) fn inspect(
        &mut self,
        [own, coefficients]: [&Coefficients; 2],
        speeds: &Speeds,
        diffusion: Option<&DiffusionValues>,
        t: f64,
        time: &TimeGrid,
    ) -> Result<()> {
        let (ranks, seams) = (&own.mesh.ranks, Seams::new(&own.mesh));
        ranks.agree(
            flow::check_bounded(coefficients, speeds, t).and_then(|()| seams.check(own, t)),
        )?;
        let kinds: [&dyn Fn() -> Result<Option<String>>; 5] = [
            &|| {
                Ok(divergence::warning(
                    coefficients,
                    speeds,
                    t,
                    time,
                    divergence::DRIFT..f64::INFINITY,
                ))
            },
            &|| flow::seam_warning(own, &seams, t),
            &|| Ok(flow::collision_warning(coefficients, speeds, diffusion, t, time)),
            &|| Ok(jumps::in_velocity(coefficients, speeds, t, time)),
            &|| flow::backflow_warning(own, t),
        ];
        for (warning, kind) in self.0.iter_mut().zip(kinds).filter(|(warning, _)| warning.is_none())
        {
            *warning = ranks.first(ranks.agree(kind())?);
        }
        Ok(())
    }

    pub(super) fn found(self) -> impl Iterator<Item = String> {
        self.0.into_iter().flatten()
    }
}

pub(super) fn duration(time: &TimeGrid) -> f64 {
    time.end_time() - time.start_time()
}

/// The times at which a flow shows what it does. One is enough unless what is sampled `changes`.
pub(super) fn flow_times(time: &TimeGrid, changes: bool) -> impl Iterator<Item = f64> {
    let times = time.spread_times(0..time.slabs(), SEARCHED_SLABS);
    times.take(if changes { usize::MAX } else { 1 })
}

/// Coefficients that are zero at every node or jump between nodes at these `times`, and `growth` that the
/// slabs cannot follow.
pub(super) fn of_coefficients(
    coefficients: &Coefficients,
    times: &[f64],
    growth: f64,
    time: &TimeGrid,
) -> Result<Vec<String>> {
    let (Coefficients { mesh, velocity, diffusion, reaction, capacity, .. }, ranks) =
        (coefficients, &coefficients.mesh.ranks);
    let varies = |field: &&Field| field.as_constant().is_none();
    let mut warnings = Vec::new();
    if velocity.fields().iter().any(|field| varies(&field)) && stands_still(coefficients, time)? {
        warnings.push(zero_warning("the velocity"));
    } else if time.accuracy().is_none() {
        warnings.extend(time_warning(coefficients, integral::Sampling::Nodes(time)));
    }
    let diagonal = diffusion
        .iter()
        .flat_map(|diffusion| &diffusion.diagonal)
        .map(|field| ("diffusion", field));
    let others = [("reaction", reaction), ("capacity", capacity)]
        .into_iter()
        .filter_map(|(role, field)| Some((role, field.as_ref()?)));
    let least_capacity = ranks.min(
        ranks
            .agree(coefficients.capacity_in(&mesh.all_cells()))?
            .into_iter()
            .flatten()
            .reduce(f64::min)
            .unwrap_or(1.0),
    );
    for (role, field) in diagonal.chain(others).filter(|(_, field)| varies(field)) {
        let changes = role != "capacity"
            && (coefficients.diffusion_changes || coefficients.reaction_changes)
            && field.changes() != Some(false);
        let (mut is_zero, mut jump) = (true, None);
        for &t in times.iter().take(if changes { usize::MAX } else { 1 }) {
            let values = ranks.agree(mesh.sample_cells(
                role,
                field,
                &mesh.all_cells(),
                mesh.at_nodes(),
                t,
            ))?;
            is_zero &= !ranks.any(values.iter().any(|&value| value != 0.0));
            let rate = NOTICEABLE * least_capacity / duration(time);
            jump = jump.or_else(|| {
                ranks.first(jumps::in_coefficient(mesh, (role, field), &values, t, rate))
            });
        }
        // What changes may act between these times, which the check of its integral finds.
        let zero = (is_zero && !changes).then(|| zero_warning(&field.name(role)));
        warnings.extend(zero.into_iter().chain(jump));
    }
    warnings.dedup();
    let is_crude = mesh.grid.has_axis()
        && mesh.dim() > 1
        && mesh.element.degree() == 1
        && coefficients.conservative == 1.0;
    if is_crude && velocity.may_move_along(0) {
        warnings.push("at degree 1, the cells near the axis get the divergence of a radial flow wrong on any grid; raise the degree in space, or give a stream_function".into());
    }
    warnings.extend(of_growth(growth, time));
    Ok(warnings)
}

/// A rate of growth that the slabs cannot follow.
pub(super) fn of_growth(growth: f64, time: &TimeGrid) -> Option<String> {
    // The poles of a slab's growth factor lie at about twice this rate.
    let limit = time.element().nodes().len() as f64 / 2.0 / time.step();
    (growth > limit && time.accuracy().is_none() && !time.is_steady()).then(|| {
        format!(
            "a reaction of {} makes the solution grow faster than a slab can follow; use over {:.0} slabs",
            show_number(-growth),
            (time.slabs() as f64 * growth / limit).ceil()
        )
    })
}

fn stands_still(coefficients: &Coefficients, time: &TimeGrid) -> Result<bool> {
    let &Coefficients { ref mesh, ref velocity, unsteady, crossing_rate, probed_rate, .. } =
        coefficients;
    if !unsteady || time.slabs() > SEARCHED_SLABS {
        return Ok(!unsteady && crossing_rate <= AT_REST * probed_rate);
    }
    for t in flow_times(time, unsteady) {
        let speeds = mesh.ranks.agree(velocity.sample(mesh, &mesh.all_cells(), t))?;
        if mesh.ranks.max(speeds.crossing_rate(mesh)) > AT_REST * crossing_rate.max(probed_rate) {
            return Ok(false);
        }
    }
    Ok(true)
}

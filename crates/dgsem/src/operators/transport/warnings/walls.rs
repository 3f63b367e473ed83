//! What a wall's condition does, where that is not what its user will have meant.

use super::{flow_times, jumps};
use crate::mesh::Side;
use crate::operators::transport::model::{
    Coefficients, Condition, DiffusionValues, Part, Speeds, WallSites,
};
use crate::{Result, TimeGrid};

/// The layer at a wall that stops the flow is resolved up to this `|v·n| Δx / (ν (p + 1))`.
const RESOLVED_LAYER: f64 = 2.0;

/// This rank's nodes of one wall. All ranks must make the same calls.
pub(crate) struct WallReach<'a> {
    coefficients: &'a Coefficients,
    sites: WallSites,
}

/// One of them at one time.
struct Site<'a> {
    index: usize,
    part: &'a Part,
    /// The outward speed, or 0 if it is negligible.
    outward: f64,
    /// On the wall, and at the next node inside.
    diffusion: [f64; 2],
}

impl Site<'_> {
    fn brings_value(&self) -> bool {
        self.outward < 0.0 && self.part.at(self.outward, self.diffusion[0], 0.0).takes_value
    }
}

impl<'a> WallReach<'a> {
    pub(crate) fn new(coefficients: &'a Coefficients, axis: usize, side: Side) -> Result<Self> {
        let Coefficients { mesh, walls, .. } = coefficients;
        Ok(Self {
            coefficients,
            sites: mesh.ranks.agree(WallSites::new(
                mesh,
                walls,
                (axis, side),
                &mesh.all_cells(),
            ))?,
        })
    }

    /// Calls `visit(t, all sites)` at the times that show what the coefficients do, until it says true.
    fn any_time(
        &self,
        time: &TimeGrid,
        visit: &mut dyn FnMut(f64, &[Site]) -> bool,
    ) -> Result<bool> {
        let (Coefficients { mesh, velocity, .. }, sites @ &WallSites { axis, side, .. }) =
            (self.coefficients, &self.sites);
        let step = mesh.node_stride(axis) * mesh.element.degree().min(1);
        let (mut speeds, mut values, mut all) =
            (Speeds::default(), DiffusionValues::default(), Vec::new());
        for t in flow_times(time, self.coefficients.changes_in_time()) {
            let negligible = self.coefficients.thresholds(t).negligible[axis];
            mesh.ranks.agree(velocity.resample(mesh, &sites.cells, t, &mut speeds))?;
            mesh.ranks.agree(self.coefficients.resample_diffusion(&sites.cells, t, &mut values))?;
            let diffusion = self.coefficients.diffusion.as_ref().map(|_| &values);
            let site = |index: usize| {
                let ((number, node), outward) =
                    (sites.node(index), speeds.outward(axis, side, index));
                let at = |node: usize| {
                    diffusion
                        .map_or(0.0, |values| values.along(axis)[number * mesh.cell_len() + node])
                };
                let diffusion =
                    [node, if side == Side::Lower { node + step } else { node - step }].map(at);
                Site {
                    index,
                    part: sites.part(index),
                    outward: if outward.abs() > negligible { outward } else { 0.0 },
                    diffusion,
                }
            };
            all.clear();
            all.extend((0..sites.len()).map(site));
            if visit(t, &all) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a value enters the equations at all, in a part that `counts`.
    pub(crate) fn uses_value(
        &self,
        time: &TimeGrid,
        counts: &dyn Fn(&Part) -> bool,
    ) -> Result<bool> {
        let uses = |site: &Site| {
            counts(site.part)
                && (site.brings_value()
                    || site.part.condition == Condition::Value && site.diffusion[0] > 0.0)
        };
        self.any_time(time, &mut |_, sites| {
            self.coefficients.mesh.ranks.any(sites.iter().any(uses))
        })
    }

    /// For a wall that the user has stated.
    pub(crate) fn warnings(&self, time: &TimeGrid) -> Result<Vec<String>> {
        let (mesh, wall) = (&self.coefficients.mesh, self.sites.wall);
        let mut warnings = Vec::from_iter(self.about_parts());
        let sites = &self.sites;
        if mesh
            .ranks
            .any((0..sites.len()).any(|site| sites.part(site).condition == Condition::Value))
        {
            warnings.extend(self.unused_value(time)?);
        }
        if self
            .coefficients
            .walls
            .parts(wall)
            .iter()
            .any(|part| part.is_zero_flux() || part.condition == Condition::TotalFlux)
        {
            let mut found = None;
            self.any_time(time, &mut |t, sites| {
                found = mesh
                    .ranks
                    .first(sites.iter().find_map(|site| self.about_flow(site, time.rounded(t))));
                found.is_some()
            })?;
            warnings.extend(found);
        }
        Ok(warnings)
    }

    /// A flow that enters through a flux of 0, or runs into a total flux.
    fn about_flow(
        &self,
        &Site { index, part, outward, diffusion: [diffusion, _] }: &Site,
        t: f64,
    ) -> Option<String> {
        let (mesh, wall) = (&self.coefficients.mesh, self.sites.wall);
        let place = || mesh.place(mesh.roughly(self.sites.points[index]), t);
        if part.is_zero_flux() && outward < 0.0 {
            let carried = if diffusion > 0.0 {
                "the value beside the wall, so that mass comes in"
            } else {
                "`inflow`"
            };
            return Some(format!(
                "flux = 0 does not close {wall}: the flow enters there, at {}, and brings {carried}; give \
                 total_flux = 0 to close the wall, or a value for what enters",
                place()
            ));
        }
        let width = mesh.width(self.sites.cells.get(self.sites.node(index).0), self.sites.axis);
        let is_stopped = part.condition == Condition::TotalFlux && part.transfer.is_none();
        (is_stopped && mesh.cell_len() > 1 && outward * width > RESOLVED_LAYER * diffusion * mesh.axis_nodes() as f64).then(|| {
            format!(
                "the flow runs into {wall}, which has a total flux, at {}; what gathers there is thinner than \
                 the cells resolve, so make them narrower with `edges`, or give flux = 0 to let it out",
                place()
            )
        })
    }

    /// A part that no node belongs to, or a change of the condition inside a face.
    fn about_parts(&self) -> Option<String> {
        let (Coefficients { mesh, walls, .. }, sites @ WallSites { wall, .. }) =
            (self.coefficients, &self.sites);
        let parts = walls.parts(*wall);
        let is_missed = |&number: &usize| {
            !parts[number].regions.is_empty() && !mesh.ranks.any(sites.parts.contains(&number))
        };
        if let Some(number) = (0..parts.len()).find(is_missed) {
            return Some(format!(
                "condition {} on {wall} applies at no node; check its `where`, or use more cells",
                number + 1
            ));
        }
        let changes = |site: &usize| {
            !site.is_multiple_of(mesh.face_len()) && sites.parts[*site] != sites.parts[site - 1]
        };
        let own = (0..sites.len())
            .find(changes)
            .map(|site| mesh.timeless().place(mesh.roughly(sites.points[site]), 0.0));
        let place = if parts.len() > 1 { mesh.ranks.first(own) } else { None }?;
        Some(format!(
            "the condition on {wall} changes inside a cell, near {place}, so it changes at a node instead; choose the cells so that a face lies there"
        ))
    }

    /// A few nodes where the diffusion vanishes are no concern.
    fn unused_value(&self, time: &TimeGrid) -> Result<Option<String>> {
        let (ranks, mut diffuses) = (&self.coefficients.mesh.ranks, false);
        let is_used = self.any_time(time, &mut |_, sites| {
            let sites = sites.iter().filter(|site| site.part.condition == Condition::Value);
            let diffusing =
                sites.clone().map(|site| site.diffusion).filter(|nu| nu[0] > 0.0 || nu[1] > 0.0);
            let own =
                [diffusing.clone().count(), diffusing.filter(|&nu| !jumps::vanishes(nu)).count()];
            let [count, felt] = own.map(|own| ranks.sum(own as f64) as usize);
            diffuses |= count > 0;
            2 * felt > count || ranks.any({ sites }.any(Site::brings_value))
        })?;
        let cause = match diffuses {
            false => "there is no diffusion there; leave it out",
            true => {
                "the diffusion vanishes on it; give the diffusion a value there if it should act"
            }
        };
        Ok((!is_used).then(|| {
            format!(
                "the value on {} has no effect, since no flow enters through that wall and {cause}",
                self.sites.wall
            )
        }))
    }
}

//! The coefficients at single nodes, in the Cartesian form that the operator has.

use super::{Coefficients, Condition, Wall};
use crate::Result;
use crate::local::LocalCoefficients;
use crate::mesh::{Cells, Side};

/// About the values that are sampled at a time, which bounds the memory.
const BATCH_VALUES: usize = 1 << 16;

impl Coefficients {
    /// The walls of an axis that have a given value all over.
    pub(crate) fn held_walls(&self, axis: usize) -> usize {
        let is_held = |&side: &Side| {
            let parts = self.walls.parts(Wall::of(axis, side));
            parts.iter().all(|part| part.condition == Condition::Value)
        };
        if self.mesh.periodic[axis] { 0 } else { Side::BOTH.into_iter().filter(is_held).count() }
    }

    /// Those at `nodes`, which are in the public order. A tensor of diffusion gives its diagonal.
    pub(crate) fn at_nodes(&self, t: f64, nodes: &[usize]) -> Result<Vec<LocalCoefficients>> {
        let public = self.on(self.mesh.unmirrored());
        let (mesh, len) = (&public.mesh, self.mesh.cell_len());
        let mut found = Vec::with_capacity(nodes.len());
        for nodes in nodes.chunks(BATCH_VALUES.div_ceil(len)) {
            let cells = Cells::List(nodes.iter().map(|node| node / len).collect());
            let (speeds, diffusion) =
                (public.velocity.sample(mesh, &cells, t)?, public.diffusion_in(&cells, t)?);
            let (capacity, rates) = (public.capacity_in(&cells)?, public.reaction_in(&cells, t)?);
            let mut points = Vec::new();
            mesh.push_exact_points(cells.iter(), mesh.at_nodes(), &mut points);
            for (place, (cell, node)) in cells.iter().zip(nodes).enumerate() {
                // A node on the axis has no mass and no equation, so the next one stands for it.
                let (factors, radial) = (mesh.volume_factors(cell), node % mesh.axis_nodes());
                let shift = usize::from(factors[radial] == 0.0);
                let at = place * len + node % len + shift;
                let widths = (0..mesh.dim()).map(|axis| mesh.width(cell, axis)).collect();
                let mut local = LocalCoefficients::at_rest(points[at], widths, 1);
                let mass = factors[radial + shift] * capacity.as_ref().map_or(1.0, |all| all[at]);
                local.capacity[0] = mass;
                local.reaction[0] = mass * rates.as_ref().map_or(0.0, |all| all[at]);
                for axis in 0..mesh.dim() {
                    let sign = if self.mesh.mirrored[axis] { -1.0 } else { 1.0 };
                    local.velocity[axis] = sign * speeds.nodes[axis][at];
                    local.diffusion[axis] =
                        diffusion.as_ref().map_or(0.0, |all| all.along(axis)[at]);
                }
                found.push(local);
            }
        }
        Ok(found)
    }
}

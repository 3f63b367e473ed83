//! What is measured of stored values, which have the unknowns of each node together.

use super::LawOperator;
use crate::SurfaceFlux;
use crate::local::LocalCoefficients;
use crate::pointwise::law::Nodes;

/// The most nodes on a rank from which the units are taken.
const UNIT_SAMPLES: usize = 1024;

impl LawOperator {
    /// The integral of the entropy, by quadrature at the nodes. All ranks must call it.
    pub(crate) fn entropy(&self, stored: &[f64]) -> f64 {
        let (mesh, weights) = (self.mesh(), self.mesh().volumes());
        let group = mesh.cell_count().isqrt();
        // Summing in two stages keeps the rounding of a long sum out of the balance.
        let cells = stored.chunks(self.count * mesh.cell_len() * group).enumerate().map(
            |(number, values)| {
                let nodes = (number * group * mesh.cell_len()..).zip(values.chunks(self.count));
                let entropies = nodes.map(|(node, unknowns)| {
                    self.physics().entropy(unknowns, self.materials_at(node))
                });
                entropies
                    .zip(weights.starting_at(number * group))
                    .map(|(entropy, weight)| entropy * weight)
                    .sum::<f64>()
            },
        );
        mesh.ranks.sum(cells.sum())
    }

    /// Changes of the unknowns that weigh alike in the entropy, up to a common factor. All ranks must call it.
    pub(in super::super) fn units(&self, stored: &[f64]) -> Vec<f64> {
        let (mesh, mut sums) = (self.mesh(), vec![0.0; self.count]);
        for (node, unknowns) in
            stored.chunks(self.count).enumerate().step_by(mesh.size().div_ceil(UNIT_SAMPLES))
        {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum += self.physics().curvature(k, unknowns, self.materials_at(node)).recip();
            }
        }
        mesh.ranks.reduce(&mut sums, |a, b| a + b);
        let is_convex = sums.iter().all(|sum| sum.is_normal() && *sum > 0.0);
        sums.into_iter().filter(|_| is_convex).map(f64::sqrt).collect()
    }

    /// Adds the law, linearised at a node with these `unknowns`. HLL counts as Rusanov's flux.
    pub(in super::super) fn add_local(
        &self,
        node: usize,
        unknowns: &[f64],
        local: &mut LocalCoefficients,
    ) {
        let (n, lanes, materials) = (self.count, self.batches.lanes, self.materials_at(node));
        let in_lanes = |values: &[f64]| {
            values.iter().flat_map(|&value| vec![value; lanes]).collect::<Vec<_>>()
        };
        let arrays = [in_lanes(unknowns), in_lanes(&materials[..self.scheme.materials.len()])];
        let nodes =
            Nodes { unknowns: &arrays[0], direction: &[], materials: &arrays[1], run: lanes };
        let flux = match self.scheme.surface_flux {
            SurfaceFlux::Hll => SurfaceFlux::Rusanov,
            flux => flux,
        };
        for axis in 0..self.mesh().dim() {
            self.with_jacobians(nodes, axis, flux, |jacobians| {
                for (k, l) in (0..n * n).map(|at| (at / n, at % n)) {
                    let [left, right] =
                        [0, 1].map(|side| jacobians[((2 * k + side) * n + l) * lanes]);
                    // The other terms have no capacity, so this one is divided by its own.
                    let capacity = self.physics().capacity(k, materials);
                    local.jacobians[(axis * n + k) * n + l] += (left + right) / capacity;
                    local.speeds[axis * n + k] += f64::from(k == l) * (left - right) / capacity;
                }
            });
        }
    }
}

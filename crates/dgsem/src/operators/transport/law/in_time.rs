//! Flux differencing in time. To the usual `Kτ u`, time node `i` of a slab adds
//!
//! ```text
//! (1 − β) Σⱼ 2 Kτᵢⱼ (U#(uᵢ, uⱼ) − (uᵢ + uⱼ) / 2) + β (uᵢ − uᵢ₋₁ − (Kτ u)ᵢ),
//! ```
//!
//! where `u₋₁` is left to the trace. With the first term, the entropy at the end of a slab is at most that of its trace:
//! Friedrich, Schnücke, Winters, Del Rey Fernández, Gassner and Carpenter (2019), *Entropy Stable Space–Time
//! Discontinuous Galerkin Schemes with Summation-by-Parts Property for Hyperbolic Conservation Laws*.
//!
//! The second makes it backward Euler from node to node, which keeps states positive at any length of the slab. That
//! [blend](super::blend) `β` is our own. It is 0 except near a vacuum and at very strong shocks.

use faer::Mat;

use super::{LawInstant, LawOperator};
use crate::VolumeFlux;
use crate::pointwise::law::Pairs;
use crate::pointwise::with_room;

impl LawOperator {
    /// Adds `sign` times those terms to a slab, or their derivative in a `direction`. Each time node has an `instant`.
    pub(in super::super) fn add_in_time<'a>(
        &self,
        instant: impl Fn(usize) -> &'a LawInstant + Sync,
        stiffness: &Mat<f64>,
        direction: Option<&[f64]>,
        sign: f64,
        out: &mut [f64],
    ) {
        let (team, nodes, blend) = (&self.batches.team, stiffness.nrows(), &instant(0).blend);
        let (len, cells) = (out.len() / nodes, self.batches.chunk_len(1));
        let vectors =
            |i: usize| [&*instant(i).state, direction.map_or(&[][..], |x| &x[i * len..][..len])];
        let differs =
            self.scheme.volume_flux == VolumeFlux::Conserving && !self.physics().is_linear();
        for (i, j) in (0..nodes).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|_| differs) {
            let (earlier, later) = out.split_at_mut(i * len);
            let both =
                [(&mut later[..len], self.piece()), (&mut earlier[j * len..][..len], self.piece())];
            team.for_each(3, both, &|chunk, [later, earlier]| {
                with_room(later.len(), |excess| {
                    self.with_nodes(chunk, vectors(i), |a| {
                        self.with_nodes(chunk, vectors(j), |b| {
                            self.physics()
                                .pairs(team.set, Pairs { sides: [a, b], faces: None, out: excess });
                        });
                    });
                    if blend.lowers_time {
                        self.scale_cells(
                            chunk,
                            |cell| 1.0 - blend.in_time[chunk * cells + cell],
                            excess,
                        );
                    }
                    self.batches.for_last_lanes(chunk, excess, |lanes| lanes[1..].fill(0.0));
                    // Both take one entry, so that the slab's sum cancels exactly.
                    let weight = sign * (stiffness[(i, j)] - stiffness[(j, i)]);
                    crate::kernels::combine(team.set, later, 1.0, [(weight, &*excess)]);
                    crate::kernels::combine(team.set, earlier, 1.0, [(-weight, &*excess)]);
                });
            });
        }
        for (i, out) in out.chunks_mut(len).enumerate().filter(|_| blend.lowers_time) {
            team.for_each(nodes, [(out, self.piece())], &|chunk, [out]| {
                with_room(out.len(), |change| {
                    let term = |j: usize| {
                        let euler = f64::from(j == i) - f64::from(j + 1 == i);
                        (
                            euler - stiffness[(i, j)],
                            &vectors(j)[usize::from(direction.is_some())][chunk * self.piece()..],
                        )
                    };
                    crate::kernels::combine(team.set, change, 0.0, (0..nodes).map(term));
                    self.scale_cells(chunk, |cell| blend.in_time[chunk * cells + cell], change);
                    crate::kernels::combine(team.set, out, 1.0, [(sign, &*change)]);
                });
            });
        }
    }

    /// Multiplies the `values` of a chunk by a factor for each of its cells.
    fn scale_cells(&self, chunk: usize, factor: impl Fn(usize) -> f64, values: &mut [f64]) {
        let (lanes, len) = (self.batches.lanes, self.mesh().cell_len());
        for run in values.chunks_mut(self.batches.run(chunk)) {
            for (batch, values) in run.chunks_mut(lanes * len).enumerate() {
                for node in values.chunks_mut(lanes) {
                    node.iter_mut()
                        .enumerate()
                        .for_each(|(lane, value)| *value *= factor(batch * lanes + lane));
                }
            }
        }
    }
}

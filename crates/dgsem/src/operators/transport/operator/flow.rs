//! The coefficients at one time, in lanes.

use std::sync::Arc;

use super::roughness::Roughness;
use super::{Batches, Diffusivity, Reaction};
use crate::Result;
use crate::kernels::combine;
use crate::memory::Buffer;
use crate::mesh::Side;
use crate::operators::transport::model::{ROUNDED_SPEED, Speeds};

const RATES: usize = 7;

/// Lends the speeds of one unknown in some of the cells to a reader.
pub(crate) type SpeedSource<'a> =
    dyn Fn(usize, std::ops::Range<usize>, &mut dyn FnMut(&Speeds)) -> Result<()> + Sync + 'a;

/// The speeds of all unknowns, before they are multiplied by [`Flow::factors`].
#[derive(Default)]
pub(crate) struct Sample {
    /// By unknown, axis and node.
    pub nodes: Buffer,
    /// By unknown, face and node, the outward speed of the cell itself, and that of its neighbour.
    pub own: Buffer,
    pub across: Buffer,
    /// The true crossing rates on the three axes and in total, and then those of [`Speeds`] on the axes:
    /// for each piece, and then over all cells of all ranks.
    piece_rates: Vec<f64>,
    rates: [f64; RATES],
    roughness: Roughness,
}

#[derive(Clone, Default)]
pub(crate) struct Flow {
    /// Shared by all times at which only the factors differ.
    pub sample: Arc<Sample>,
    pub factors: [f64; 3],
    /// Likewise shared, unless they change.
    pub diffusion: Arc<Diffusivity>,
    pub reaction: Arc<Reaction>,
    /// See [`Coefficients::axis_rate`](crate::operators::transport::Coefficients::axis_rate).
    pub axis_rate: f64,
    /// The cells that [`backflow`](crate::operators::transport::model::backflow) damps, ascending, with their rates.
    pub damped: Vec<(usize, f64)>,
    /// The largest of those rates on any rank.
    pub largest_damping: f64,
    /// For each axis, the speed below which it does not enter through a wall.
    pub negligible_speeds: [f64; 3],
    /// The time that it was sampled at.
    pub time: Option<f64>,
}

impl Sample {
    pub(crate) fn zeros(batches: &Batches, unknowns: usize) -> Result<Self> {
        let mesh = &batches.mesh;
        let on_faces = unknowns * 2 * mesh.dim() * mesh.face_len();
        Ok(Self {
            nodes: Buffer::zeros(batches.len(unknowns * mesh.dim() * mesh.cell_len()))?,
            own: Buffer::zeros(batches.len_with_halos(on_faces))?,
            across: Buffer::zeros(batches.len(on_faces))?,
            ..Self::default()
        })
    }

    /// Overwrites all speeds, `piece` cells at a time, which must be whole batches. With `own_factors`,
    /// each axis has a scale of its own.
    pub(crate) fn fill(
        &mut self,
        batches: &Batches,
        piece: usize,
        own_factors: bool,
        source: &SpeedSource,
    ) -> Result<()> {
        let Batches { mesh, team, lanes, .. } = batches;
        let (dim, len, face_len, count) =
            (mesh.dim(), mesh.cell_len(), mesh.face_len(), batches.cells.len());
        let unknowns = self.nodes.len() / batches.len(dim * len);
        let (at_nodes, on_faces) = (unknowns * dim * len, unknowns * 2 * dim * face_len);
        self.roughness.forget();
        self.piece_rates.clear();
        self.piece_rates.resize(RATES * count.div_ceil(piece), 0.0);
        let vectors = [
            (&mut *self.nodes, piece * at_nodes),
            (&mut *self.own, piece * on_faces),
            (&mut self.piece_rates[..], RATES),
        ];
        let size = [count.div_ceil(piece), 4 * count * at_nodes];
        let filled =
            team.try_for_ranges(size, &|item| item, vectors, &|item, [nodes, own, rates]| {
                (0..unknowns).try_for_each(|unknown| {
                    source(unknown, item * piece..count.min((item + 1) * piece), &mut |speeds| {
                        let store = |values: &[f64],
                                     len: usize,
                                     sign: f64,
                                     [per_cell, at]: [usize; 2],
                                     out: &mut [f64]| {
                            for (cell, values) in values.chunks(len).enumerate() {
                                let out = out[batches.index(cell, per_cell, at * len)..]
                                    .chunks_mut(*lanes);
                                out.zip(values).for_each(|(out, value)| out[0] = sign * value);
                            }
                        };
                        for axis in 0..dim {
                            store(
                                &speeds.nodes[axis],
                                len,
                                1.0,
                                [at_nodes, unknown * dim + axis],
                                nodes,
                            );
                            for (side, values) in Side::BOTH.into_iter().zip(&speeds.faces[axis]) {
                                store(
                                    values,
                                    face_len,
                                    side.sign(),
                                    [on_faces, (unknown * dim + axis) * 2 + side as usize],
                                    own,
                                );
                            }
                        }
                        let [x, y, z] = speeds.axis_rates(mesh);
                        let own = match batches.is_irregular() {
                            true => {
                                let cells = (item * piece..count.min((item + 1) * piece))
                                    .map(|place| batches.cells.get(place));
                                speeds.irregular_rates(
                                    mesh,
                                    cells,
                                    batches
                                        .least_mass
                                        .as_ref()
                                        .map(|masses| &masses[item * piece * len..]),
                                )
                            }
                            false => [x, y, z, speeds.total_crossing_rate(mesh)],
                        };
                        for (most, rate) in rates.iter_mut().zip(own.into_iter().chain([x, y, z])) {
                            *most = most.max(rate);
                        }
                    })
                })
            });
        team.ranks.agree(filled)?;
        self.rates = std::array::from_fn(|kind| {
            self.piece_rates.iter().skip(kind).step_by(RATES).copied().fold(0.0, f64::max)
        });
        team.ranks.reduce(&mut self.rates, f64::max);

        // Round-off where a component passes through zero must neither leak nor close a cycle.
        let fastest = self.rates[4..].iter().copied().fold(0.0, f64::max);
        let scale = |axis: usize| if own_factors { self.rates[4 + axis] } else { fastest };
        let reach = |axis: usize| mesh.grid.width(axis) * mesh.element.weights()[0] / 2.0;
        let rounded = [0, 1, 2].map(|axis| ROUNDED_SPEED * scale(axis) * reach(axis));
        team.for_each(
            1,
            [(&mut self.own[..batches.len(on_faces)], batches.chunk_len(on_faces))],
            &|_, [own]| {
                for (speeds, &rounded) in
                    own.chunks_mut(2 * face_len * lanes).zip(rounded[..dim].iter().cycle())
                {
                    speeds.iter_mut().for_each(|speed| {
                        *speed = if speed.abs() > rounded { *speed } else { 0.0 }
                    });
                }
            },
        );
        batches.across([unknowns, face_len], &mut self.own, &mut self.across);
        Ok(())
    }
}

impl Flow {
    /// At least [`Speeds::crossing_rate`] and [`Speeds::total_crossing_rate`], over all ranks.
    pub(crate) fn crossing_rates(&self) -> [f64; 2] {
        let factor = self.factors.iter().fold(0.0, |most: f64, factor| most.max(factor.abs()));
        let [x, y, z] = [0, 1, 2].map(|axis| self.factors[axis].abs() * self.sample.rates[axis]);
        [x.max(y).max(z), (x + y + z).min(factor * self.sample.rates[3])]
    }

    /// The total crossing rate, with the roughness of all axes added. All ranks must call it.
    pub(crate) fn rough_crossing_rate(&self, batches: &Batches) -> Result<f64> {
        let by_axis =
            self.sample.roughness.of(&self.sample.nodes, batches)?.into_iter().zip(self.factors);
        Ok(self.crossing_rates()[1]
            + by_axis.map(|(rate, factor)| rate * factor.abs()).sum::<f64>())
    }

    /// The total crossing rate of a sum of `flows`, each times its weight. Unless they share a sample, it
    /// is the mean over the nodes, in which a moving edge counts for little. All ranks must call it.
    pub(crate) fn rate_of_sum<const N: usize>(
        batches: &Batches,
        flows: &[Self; N],
        weights: [f64; N],
    ) -> f64 {
        let (mesh, first) = (&batches.mesh, &flows[0].sample);
        if flows.iter().all(|flow| Arc::ptr_eq(&flow.sample, first)) {
            let factor = |axis: usize| -> f64 {
                flows.iter().zip(weights).map(|(flow, weight)| weight * flow.factors[axis]).sum()
            };
            return (0..3).map(|axis| factor(axis).abs() * first.rates[axis]).sum();
        }
        let len = batches.lanes * mesh.cell_len();
        let on_axis = |run: usize| {
            let speeds = flows.each_ref().map(|flow| &flow.sample.nodes[run * len..][..len]);
            let sum = |at: usize| (0..N).map(|flow| weights[flow] * speeds[flow][at]).sum::<f64>();
            (0..len).map(|at| sum(at).abs()).sum::<f64>() / mesh.grid.width(run % mesh.dim())
        };
        let own = (0..first.nodes.len() / len).map(on_axis).sum();
        let nodes = mesh.layer_count() * mesh.layer_cells() * mesh.cell_len();
        // Cells that are narrow, or have little mass, are crossed faster.
        let faster = flows.iter().map(|flow| {
            (0..3)
                .map(|axis| flow.sample.rates[axis] / flow.sample.rates[4 + axis])
                .fold(0.0, f64::max)
        });
        let faster = if batches.is_irregular() { faster.fold(0.0, f64::max) } else { 1.0 };
        faster * batches.team.ranks.sum(own) / nodes as f64
    }

    /// `self ← keep · self + weight · other`, for a mean, where `keep` is 0 at first and then 1. The speeds,
    /// the diffusion and the reaction may each be the same at all times, which they then share.
    pub(crate) fn add(
        &mut self,
        batches: &Batches,
        weights @ [keep, weight]: [f64; 2],
        other: &Self,
        [shares_sample, shares_diffusion, shares_reaction]: [bool; 3],
    ) -> Result<()> {
        const OWN: &str = "a mean is not shared yet";
        if keep == 0.0 {
            self.damped.clear();
            (self.factors, self.negligible_speeds, self.axis_rate) =
                ([0.0; 3], [0.0; 3], other.axis_rate);
        }
        match shares_diffusion {
            true => self.diffusion = other.diffusion.clone(),
            false => Arc::get_mut(&mut self.diffusion).expect(OWN).add(
                batches,
                weights,
                &other.diffusion,
            )?,
        }
        match shares_reaction {
            true => self.reaction = other.reaction.clone(),
            false => Arc::get_mut(&mut self.reaction).expect(OWN).add(
                batches,
                weights,
                &other.reaction,
            )?,
        }
        self.damped.extend(other.damped.iter().map(|&(cell, rate)| (cell, weight * rate)));
        for (mean, speed) in self.negligible_speeds.iter_mut().zip(other.negligible_speeds) {
            *mean += weight * speed;
        }
        self.damped.sort_unstable_by_key(|&(cell, _)| cell);
        self.damped.dedup_by(|later, first| {
            first.1 += if later.0 == first.0 { later.1 } else { 0.0 };
            later.0 == first.0
        });
        if shares_sample {
            self.sample = other.sample.clone();
            self.factors = [0, 1, 2].map(|axis| self.factors[axis] + weight * other.factors[axis]);
            return Ok(());
        }
        let (sum, term) = (Arc::get_mut(&mut self.sample).expect(OWN), &*other.sample);
        for (sum, term) in [
            (&mut sum.nodes, &term.nodes),
            (&mut sum.own, &term.own),
            (&mut sum.across, &term.across),
        ] {
            if sum.is_empty() {
                *sum = batches.team.ranks.agree(Buffer::zeros(term.len()))?;
            }
            combine(batches.team.set, sum, keep, [(weight, &**term)]);
        }
        sum.rates = std::array::from_fn(|kind| keep * sum.rates[kind] + weight * term.rates[kind]);
        self.factors = [1.0; 3];
        Ok(())
    }
}

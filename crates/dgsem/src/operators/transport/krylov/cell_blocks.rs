//! Block Jacobi over the space-time cells, each with its mean velocity.
//!
//! Such a cell's matrix is a Kronecker sum of one small matrix, the element's `diag(w)⁻¹ K = V Λ V⁻¹`,
//! so its inverse is
//!
//! ```text
//! (V ⊗ … ⊗ V) (2/Δt · Λ ⊕ Σ 2 |v|/Δx · Λ)⁻¹ (V⁻¹ Mτ⁻¹ ⊗ V⁻¹ ⊗ … ⊗ V⁻¹),
//! ```
//!
//! with the nodes reversed on each axis where `v < 0`. That needs no set-up for a slab and no memory
//! for a cell. Diosady and Murman (2017), *Tensor-Product Preconditioners for Higher-Order
//! Space-Time Discontinuous Galerkin Methods*.

use crate::kernels::{ChangeBasis, DivideModes, ModeGroup};
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Medium, Operator};
use crate::slab::{Modes, SlabTime};

/// The most cells that the flow may cross in a slab, summed over the axes. Each iteration carries a
/// value one cell further, so beyond this the inverses of a sweep are worth their set-up.
const LARGEST_CFL: f64 = 3.0;
/// Diffusion and reaction are left out, so `ν (p + 1)⁴ Δt / Δx² + |c| Δt` must be below this.
const LARGEST_OMITTED: f64 = 4.0;
/// Rounding spoils the inverse by the condition of `V ⊗ … ⊗ V`, which grows fourfold with each degree.
const LARGEST_CONDITION: f64 = 1e12;

pub(super) struct CellBlocks {
    space: Modes,
    time: Modes,
    groups: Vec<ModeGroup>,
    weights: Vec<f64>,
    step: f64,
}

impl CellBlocks {
    /// Unless they cannot suit any slab of this medium.
    pub(super) fn new(medium: &Medium, slabs: &SlabTime) -> Option<Self> {
        let (mesh, step) = (medium.mesh(), slabs.step());
        if medium.coefficients.has_mass() {
            return None;
        }
        let (space, mut time) = (Modes::of(&mesh.element)?, Modes::of(&slabs.element)?);
        time.inverse
            .iter_mut()
            .zip(slabs.block.mass.iter().cycle())
            .for_each(|(entry, mass)| *entry /= mass);
        let (quadrature, condition) =
            (mesh.quadrature(), time.condition * space.condition.powi(mesh.dim() as i32));
        let volume: f64 = quadrature.iter().sum();
        let weights = quadrature.iter().map(|weight| weight / volume).collect();
        (condition <= LARGEST_CONDITION).then(|| Self {
            groups: groups(mesh, &space),
            space,
            time,
            weights,
            step,
        })
    }

    pub(super) fn suits(&self, flows: &[Flow]) -> bool {
        let omitted = |flow: &Flow| {
            let diffusion = flow.diffusion.rates.into_iter().fold(0.0, f64::max);
            diffusion * self.space.nodes().pow(4) as f64 + flow.reaction.largest.iter().sum::<f64>()
        };
        flows.iter().all(|flow| {
            flow.crossing_rates()[1] * self.step <= LARGEST_CFL
                && omitted(flow) * self.step <= LARGEST_OMITTED
        })
    }

    /// Writes each cell's mean of `2 v / Δx`, by chunk, axis, batch and lane. `in_time` weighs the flows.
    pub(super) fn mean_rates(
        &self,
        operator: &Operator,
        flows: &[Flow],
        in_time: &[f64],
        out: &mut [f64],
    ) {
        let (batches, dim, len) = (&operator.batches, operator.shape.dim, self.weights.len());
        let lanes = batches.lanes;
        batches.team.for_each(len, [(out, batches.chunk_len(dim))], &|chunk, [out]| {
            let count = out.len() / (dim * lanes);
            for (at, mean) in out.chunks_mut(lanes).enumerate() {
                let (axis, batch) = (at / count, chunk * batches.chunk + at % count);
                let (first, scales) = ((batch * dim + axis) * lanes, &batches.scales);
                mean.fill(0.0);
                for (flow, share) in flows.iter().zip(in_time) {
                    for (speeds, weight) in
                        flow.sample.nodes[first * len..].chunks(lanes).zip(&self.weights)
                    {
                        let weight = weight * share / 2.0 * flow.factors[axis];
                        mean.iter_mut()
                            .zip(speeds)
                            .for_each(|(mean, speed)| *mean += weight * speed);
                    }
                }
                mean.iter_mut().zip(&scales[first..]).for_each(|(mean, scale)| *mean *= scale);
            }
        });
    }

    /// `out ← P x`, for a slab in lanes and its [`mean_rates`](Self::mean_rates).
    pub(super) fn apply(&self, operator: &Operator, rates: &[f64], x: &[f64], out: &mut [f64]) {
        let (batches, dim, nodes) = (&operator.batches, operator.shape.dim, operator.shape.nodes);
        let (set, times, cell_len) = (batches.team.set, self.time.nodes(), self.weights.len());
        let len = times * operator.lengths()[1];
        batches.team.for_each(4, [(out, len)], &|chunk, [values]| {
            values.copy_from_slice(&x[chunk * len..][..values.len()]);
            let (part, cells) = (values.len() / times, values.len() / times / cell_len);
            let rates = [0, 1, 2]
                .map(|axis| &rates[chunk * batches.chunk_len(dim) + axis % dim * cells..][..cells]);
            let change = |in_time: &[f64], in_space: &[f64], forwards: bool, values: &mut [f64]| {
                ChangeBasis {
                    nodes: times,
                    matrix: in_time,
                    stride: part / batches.lanes,
                    reversed: None,
                    values,
                }
                .apply(set);
                for (axis, signs) in rates.into_iter().enumerate().take(dim) {
                    let reversed = Some((signs, cell_len, forwards));
                    ChangeBasis {
                        nodes,
                        matrix: in_space,
                        stride: nodes.pow(axis as u32),
                        reversed,
                        values,
                    }
                    .apply(set);
                }
            };
            change(&self.time.inverse, &self.space.inverse, true, values);
            for (pair, eigenvalue) in values.chunks_mut(2 * part).zip(&self.time.eigenvalues) {
                let ((real, imaginary), shift) =
                    (pair.split_at_mut(part), 2.0 / self.step * eigenvalue.conj());
                set.run(DivideModes { dim, groups: &self.groups, shift, rates, real, imaginary });
            }
            change(&self.time.basis, &self.space.basis, false, values);
        });
    }
}

fn groups(mesh: &Mesh, modes: &Modes) -> Vec<ModeGroup> {
    let (n, pairs) = (mesh.axis_nodes(), modes.eigenvalues.len());
    let group = |index: usize| {
        let pair = [0, 1, 2].map(|axis| index / pairs.pow(axis) % pairs);
        let node = |corner: usize| {
            let along = |axis: usize| {
                Some(2 * pair[axis] + (corner >> axis & 1))
                    .filter(|&at| at < n)
                    .map(|at| at * mesh.node_stride(axis))
            };
            (0..mesh.dim()).map(along).sum()
        };
        ModeGroup {
            nodes: std::array::from_fn(node),
            eigenvalues: pair.map(|pair| modes.eigenvalues[pair]),
        }
    };
    (0..pairs.pow(mesh.dim() as u32)).map(group).collect()
}

//! A cheap stand-in for `σ (σ + J)⁻¹`, where `J` is the Jacobian of the law's terms.
//!
//! Each cell is taken by itself, with its mean state. Its Jacobian along an axis is then the same on all lines,
//!
//! ```text
//! Lₐ = r (G ⊗ A + H ⊗ Λ),     A = ∂F/∂u + ∂F/∂u⁺,     Λ = ∂F/∂u − ∂F/∂u⁺,
//! ```
//!
//! where `F` is the flux through a face, `G` the central and `H` the dissipative part of the element. The stand-in is
//! the product of the small inverses `(1 + Lₐ / (|σ| √d))⁻¹` over the `d` axes, much as in Diosady and Murman (2017),
//! *Tensor-product preconditioners for higher-order space–time discontinuous Galerkin methods*.
//!
//! With `σ` itself in each factor, the product would turn a stiff mode by `d` times the phase of `σ`, and damp it `d`
//! times over. These real factors take fewer iterations than that, at half the cost.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use pulp::{Simd, WithSimd};

use super::{LawInstant, LawOperator};
use crate::kernels::{Lanes, MOST_LANES, load};
use crate::memory::Buffer;
use crate::pointwise::law::{FaceFlux, Nodes, Pairs};
use crate::pointwise::with_room;
use crate::{Result, SurfaceFlux};

/// A pivot whose square is below this counts as 1. A singular block is as good as any other for a preconditioner.
const SINGULAR: f64 = 1e-16;

/// By batch, axis, row and column.
pub(crate) struct LineBlocks {
    shift: Complex64,
    values: Buffer,
}

impl LawOperator {
    /// The rows of a block: those of each unknown in turn, by node.
    fn block_rows(&self) -> usize {
        self.count * self.mesh().axis_nodes()
    }

    /// The most bytes of the blocks for one shift.
    pub(in super::super) fn block_bytes(&self) -> f64 {
        8.0 * self.batches.len(self.mesh().dim() * self.block_rows().pow(2)) as f64
    }

    /// Lends the derivatives of a `flux` between two equal states, each of which is a run of the `nodes`. They are by
    /// the flux's unknown, the side, and the unknown there.
    pub(super) fn with_jacobians<T>(
        &self,
        nodes: Nodes,
        axis: usize,
        flux: SurfaceFlux,
        work: impl FnOnce(&[f64]) -> T,
    ) -> T {
        let (n, run) = (self.count, 2 * self.count * nodes.run);
        with_room((5 * n + 1) * run + 2 * n * nodes.materials.len(), |room| {
            let (fluxes, room) = room.split_at_mut(2 * n * run);
            let (directions, room) = room.split_at_mut(2 * n * run);
            let (kinds, repeated) = room.split_at_mut(run);
            kinds.fill(FaceFlux::from(flux).number());
            let all = nodes.unknowns.chunks(nodes.run).chain(nodes.materials.chunks(nodes.run));
            for (values, out) in all.zip(repeated.chunks_mut(run)) {
                out.chunks_mut(nodes.run).for_each(|out| out.copy_from_slice(values));
            }
            for (at, out) in directions.chunks_mut(nodes.run).enumerate() {
                out.fill(f64::from(at / (2 * n) == at % (2 * n)));
            }
            let (unknowns, materials) = repeated.split_at(n * run);
            let sides = [0, 1].map(|side| {
                match (self.physics().is_linear(), &directions[side * n * run..][..n * run]) {
                    (true, unknowns) => Nodes { unknowns, direction: &[], materials, run },
                    (false, direction) => Nodes { unknowns, direction, materials, run },
                }
            });
            self.physics().pairs(
                self.batches.team.set,
                Pairs { sides, faces: Some((axis, kinds)), out: fluxes },
            );
            work(&fluxes[..n * run])
        })
    }
}

impl LineBlocks {
    pub(crate) fn new(shift: Complex64) -> Self {
        Self { shift, values: Buffer::default() }
    }

    /// Inverts the blocks of an instant.
    pub(in super::super) fn fit(&mut self, law: &LawOperator, instant: &LawInstant) -> Result<()> {
        let (batches, each) = (&law.batches, law.mesh().dim() * law.block_rows().pow(2));
        self.values.grow(batches.len(each))?;
        let step = (self.shift.norm() * (law.mesh().dim() as f64).sqrt()).recip();
        batches.team.for_each(
            2,
            [(&mut *self.values, batches.chunk_len(each))],
            &|chunk, [out]| {
                law.with_nodes(chunk, [&instant.state, &[]], |nodes| {
                    let cells = nodes.run / law.mesh().cell_len();
                    let arrays = [
                        nodes.unknowns,
                        nodes.materials,
                        batches.chunk_of(&law.inverse_capacities, chunk),
                    ];
                    with_room(
                        arrays.iter().map(|array| array.len() / nodes.run * cells).sum(),
                        |mut room| {
                            let [unknowns, materials, inverse_capacities] = arrays.map(|array| {
                                let means = room
                                    .split_off_mut(..array.len() / nodes.run * cells)
                                    .unwrap_or_default();
                                cell_means(law, array, means);
                                &*means
                            });
                            let blend = &instant.blend.in_space[chunk * batches.chunk_len(1)..];
                            for axis in 0..law.mesh().dim() {
                                let means =
                                    Nodes { unknowns, direction: &[], materials, run: cells };
                                law.with_jacobians(
                                    means,
                                    axis,
                                    law.scheme.surface_flux,
                                    |jacobians| {
                                        let fit = Fit {
                                            law,
                                            chunk,
                                            axis,
                                            jacobians,
                                            inverse_capacities,
                                            blend,
                                            step,
                                            out,
                                        };
                                        batches.team.set.run(fit);
                                    },
                                );
                            }
                        },
                    );
                });
            },
        );
        Ok(())
    }

    /// Multiplies a vector by the inverses.
    pub(in super::super) fn apply(&self, law: &LawOperator, b: &mut [Complex64]) {
        let (batches, rows) = (&law.batches, law.block_rows());
        let each = batches.chunk_len(law.mesh().dim() * rows * rows);
        batches.team.for_each(rows / 8, [(cast_slice_mut(b), 2 * law.piece())], &|chunk, [b]| {
            with_room(2 * batches.lanes * (law.count * law.mesh().cell_len() + rows), |room| {
                batches.team.set.run(Apply {
                    law,
                    blocks: &self.values[chunk * each..],
                    is_complex: self.shift.im != 0.0,
                    room,
                    b,
                });
            });
        });
    }
}

/// The plain mean over the nodes of each cell, for the runs of a chunk.
fn cell_means(law: &LawOperator, array: &[f64], out: &mut [f64]) {
    let (lanes, len) = (law.batches.lanes, law.mesh().cell_len());
    for (batch, out) in array.chunks(lanes * len).zip(out.chunks_mut(lanes)) {
        out.fill(0.0);
        batch
            .chunks(lanes)
            .for_each(|node| out.iter_mut().zip(node).for_each(|(sum, value)| *sum += value));
        out.iter_mut().for_each(|sum| *sum /= len as f64);
    }
}

/// Writes the inverses of a chunk along one axis.
struct Fit<'a> {
    law: &'a LawOperator,
    chunk: usize,
    axis: usize,
    jacobians: &'a [f64],
    inverse_capacities: &'a [f64],
    blend: &'a [f64],
    /// The factor on the Jacobian.
    step: f64,
    out: &'a mut [f64],
}

impl WithSimd for Fit<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { law, chunk, axis, jacobians, inverse_capacities, blend, step, out } = self;
        let (mesh, n, rows) = (law.mesh(), law.count, law.block_rows());
        let (nodes, dim, weights) = (mesh.axis_nodes(), mesh.dim(), mesh.element.weights());
        let (jacobians, inverses) =
            (cast_slice::<f64, S::f64s>(jacobians), cast_slice::<f64, S::f64s>(inverse_capacities));
        let (count, one) = (jacobians.len() / (2 * n * n), Lanes::splat(simd, 1.0));
        let scales =
            cast_slice::<f64, S::f64s>(&law.batches.scales[chunk * law.batches.chunk_len(dim)..]);
        let blocks = cast_slice_mut::<f64, S::f64s>(out).chunks_exact_mut(rows * rows);
        for (batch, block) in blocks.skip(axis).step_by(dim).enumerate() {
            let blend = Lanes(simd, load::<S>(&blend[batch * S::F64_LANES..]));
            for (i, j) in (0..nodes).flat_map(|i| (0..nodes).map(move |j| (i, j))) {
                let (lift, ends) =
                    (0.5 / weights[i], f64::from(i == 0) + f64::from(i + 1 == nodes));
                let next = f64::from(j == i + 1) - f64::from(j + 1 == i);
                let central =
                    (one - blend) * (law.matrix[i * nodes + j] / 2.0) + blend * (next * lift);
                let dissipative =
                    if i == j { blend * (2.0 - ends) + ends } else { blend * -next.abs() } * lift;
                for k in 0..n {
                    let scale = Lanes(simd, scales[batch * dim + axis])
                        * Lanes(simd, *inverses.get(k * count + batch).unwrap_or(&one.1));
                    for l in 0..n {
                        let left = Lanes(simd, jacobians[(2 * k * n + l) * count + batch]);
                        let right = Lanes(simd, jacobians[((2 * k + 1) * n + l) * count + batch]);
                        let entry =
                            scale * (central * (left + right) + dissipative * (left - right));
                        block[(k * nodes + i) * rows + l * nodes + j] =
                            (entry * step + f64::from(i == j && k == l)).1;
                    }
                }
            }
            invert(simd, rows, block);
        }
    }
}

/// Gauss–Jordan elimination in place. Pivoting would depend on the units.
#[inline(always)]
fn invert<S: Simd>(simd: S, rows: usize, matrix: &mut [S::f64s]) {
    let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
    for k in 0..rows {
        let (above, rest) = matrix.split_at_mut(k * rows);
        let (pivots, below) = rest.split_at_mut(rows);
        let pivot = Lanes(simd, std::mem::replace(&mut pivots[k], one.1));
        let inverse = (zero + SINGULAR).if_below(pivot * pivot, one / pivot, one);
        for entry in &mut *pivots {
            *entry = (Lanes(simd, *entry) * inverse).1;
        }
        for row in above.chunks_exact_mut(rows).chain(below.chunks_exact_mut(rows)) {
            let factor = -Lanes(simd, std::mem::replace(&mut row[k], zero.1));
            for (entry, &pivot) in row.iter_mut().zip(&*pivots) {
                *entry = factor.mul_add(Lanes(simd, pivot), Lanes(simd, *entry)).1;
            }
        }
    }
}

/// Multiplies a chunk, whose values are complex, by its inverses.
struct Apply<'a> {
    law: &'a LawOperator,
    blocks: &'a [f64],
    is_complex: bool,
    room: &'a mut [f64],
    b: &'a mut [f64],
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // A real shift comes with a real vector.
        if self.is_complex { self.run::<S, 2>(simd) } else { self.run::<S, 1>(simd) }
    }
}

impl Apply<'_> {
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, simd: S) {
        let (Self { law, blocks, room, b, .. }, lanes) = (self, S::F64_LANES);
        let (len, nodes, rows) = (law.mesh().cell_len(), law.mesh().axis_nodes(), law.block_rows());
        let (cell, line) = cast_slice_mut::<f64, S::f64s>(room)
            .as_chunks_mut::<PARTS>()
            .0
            .split_at_mut(law.count * len);
        let mut blocks = cast_slice::<f64, S::f64s>(blocks).chunks_exact(rows * rows);
        let (run, line, zero) = (b.len() / law.count, &mut line[..rows], simd.splat_f64s(0.0));
        for first in (0..run).step_by(2 * lanes * len) {
            for (k, cell) in cell.chunks_exact_mut(len).enumerate() {
                for (out, pairs) in
                    cell.iter_mut().zip(b[k * run + first..].chunks_exact(2 * lanes))
                {
                    for part in 0..PARTS {
                        let mut values = [0.0; MOST_LANES];
                        for lane in 0..lanes {
                            values[lane] = pairs[2 * lane + part];
                        }
                        out[part] = load::<S>(&values);
                    }
                }
            }
            for (lines, block) in law.lines.iter().zip(&mut blocks) {
                for start in &lines.starts {
                    for (k, line) in line.chunks_exact_mut(nodes).enumerate() {
                        for (i, out) in line.iter_mut().enumerate() {
                            *out = cell[k * len + start + i * lines.stride];
                        }
                    }
                    for (k, block) in block.chunks_exact(nodes * rows).enumerate() {
                        for (i, row) in block.chunks_exact(rows).enumerate() {
                            let mut out = [zero; PARTS];
                            for (&entry, x) in row.iter().zip(&*line) {
                                for part in 0..PARTS {
                                    out[part] = simd.mul_add_e_f64s(entry, x[part], out[part]);
                                }
                            }
                            cell[k * len + start + i * lines.stride] = out;
                        }
                    }
                }
            }
            for (k, cell) in cell.chunks_exact(len).enumerate() {
                for (values, pairs) in
                    cell.iter().zip(b[k * run + first..].chunks_exact_mut(2 * lanes))
                {
                    let values = cast_slice::<S::f64s, f64>(values);
                    for lane in 0..lanes {
                        pairs[2 * lane] = values[lane];
                        pairs[2 * lane + 1] = if PARTS == 2 { values[lanes + lane] } else { 0.0 };
                    }
                }
            }
        }
    }
}

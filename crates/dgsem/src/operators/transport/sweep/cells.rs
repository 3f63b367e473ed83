//! Block Gauss–Seidel over the cells, for `σ + K` with a complex shift `σ`.
//!
//! Write `σ + K = B − L − U`, where `B` holds each cell's own block, `L` what a cell gets from
//! earlier cells of its block, and `U` all the rest. A sweep solves with `B − L`, and leaves the
//! residual `U x`. Without diffusion, `U` is the cut of the order.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::order::SweepOrder;
use crate::kernels::{Couple, FaceLines, Inverses, OrderedPass, Tensor, invert};
use crate::memory::Buffer;
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Operator, Traces};
use crate::parallel::Team;
use crate::{Error, Result, ShiftedSolver};

/// Rounding an inverse to single precision leaves a residual of about 1e-7 times the condition
/// number of its block. Up to this, that is less than what a sweep leaves anyway.
const SINGLE_CONDITION: f64 = 1e4;

const REMEDY: &str = "use more slabs or fewer levels, or check the velocity and the reaction";

/// The largest real or imaginary part. Comparing the bits lets a NaN win.
fn largest_part(block: &[Complex64]) -> f64 {
    let bits = cast_slice::<_, f64>(block).iter().map(|entry| entry.abs().to_bits());
    bits.max().map_or(0.0, f64::from_bits)
}

/// The inverses of complex blocks, by columns.
pub(super) struct BlockInverses {
    values: Buffer,
    /// If they are in single precision, the factor that they were divided by.
    single: Option<f64>,
}

/// Writes the blocks from the one with this number on, by columns.
type Fill<'a> = dyn Fn(usize, &mut [Complex64]) + Sync + 'a;

impl BlockInverses {
    /// `fill` writes `group` of the `count` blocks at a time. With a `unit`, which is about the size
    /// of their entries, they are rounded to single precision if that does no harm.
    pub(super) fn new(
        team: &Team,
        tensor: Tensor,
        [count, group]: [usize; 2],
        unit: Option<f64>,
        fill: &Fill,
    ) -> Result<Self> {
        let (len, width) = (tensor.cell_len(), if unit.is_some() { 1 } else { 2 });
        let mut values = team.ranks.agree(Buffer::zeros(width * count * len * len))?;
        // Large enough that the room for the work is taken seldom.
        let share = Team::PIECE.div_ceil(len * len * group) * group;
        let size = [count.div_ceil(share), count * len.pow(3)];
        let invert_share = |item: usize, [out]: [&mut [f64]; 1]| {
            let (mut room, mut pivots) = (vec![Complex64::ZERO; 2 * len], vec![0; len]);
            let mut blocks = vec![Complex64::ZERO; out.len() / width];
            for (at, blocks) in blocks.chunks_mut(group * len * len).enumerate() {
                fill(item * share + at * group, blocks);
            }
            for block in blocks.chunks_mut(len * len) {
                let size = largest_part(block);
                invert(tensor.set, block, &mut room, &mut pivots);
                let inverse = largest_part(block);
                let suits_single = |unit: f64| {
                    size * inverse <= SINGLE_CONDITION && (1e-30..1e30).contains(&(inverse * unit))
                };
                if !(inverse.is_finite() && unit.is_none_or(suits_single)) {
                    return Err(Error::singular("the matrix of a cell", REMEDY));
                }
            }
            let entries: &[f64] = cast_slice(&blocks);
            match unit {
                None => out.copy_from_slice(entries),
                Some(unit) => (cast_slice_mut::<_, f32>(out).iter_mut().zip(entries))
                    .for_each(|(out, entry)| *out = (entry * unit) as f32),
            }
            Ok(())
        };
        let parts = [(&mut *values, width * share * len * len)];
        let outcome = team.try_for_ranges(size, &|item| item, parts, &invert_share);
        match team.ranks.agree(outcome) {
            Err(_) if unit.is_some() => {
                drop(values);
                Self::new(team, tensor, [count, group], None, fill)
            }
            outcome => outcome.map(|()| Self { values, single: unit.map(f64::recip) }),
        }
    }
}

/// `block ← shift · I + real`.
pub(super) fn shifted(real: impl Iterator<Item = f64>, shift: Complex64, block: &mut [Complex64]) {
    block.iter_mut().zip(real).for_each(|(entry, real)| *entry = real.into());
    let len = block.len().isqrt();
    block.iter_mut().step_by(len + 1).for_each(|entry| *entry += shift);
}

/// What neighbours give by diffusion.
struct Diffusion {
    operator: Arc<Operator>,
    /// By face.
    lines: Vec<FaceLines>,
}

impl Diffusion {
    /// Adds what `cell` gets from each neighbour that `values(neighbour)` gives.
    #[inline(always)]
    fn add<'a>(
        &self,
        cell: usize,
        values: impl Fn(usize) -> Option<&'a [Complex64]>,
        out: &mut [Complex64],
    ) {
        let (Operator { batches, conductances, .. }, faces) = (&*self.operator, self.lines.len());
        for (face, lines) in self.lines.iter().enumerate() {
            if let Some(other) = batches.neighbour(cell, face).and_then(&values) {
                let (len, scale) =
                    (lines.starts.len(), batches.scales[batches.index(cell, faces / 2, face / 2)]);
                lines.add(
                    batches.team.set,
                    (&conductances[batches.index(cell, faces * len, face * len)..], batches.lanes),
                    scale,
                    other,
                    out,
                );
            }
        }
    }
}

type OnBlock<'a> = dyn Fn(usize, &mut [Complex64], &mut [Complex64]) + Sync + 'a;

pub(crate) struct Sweep {
    pub order: Arc<SweepOrder>,
    pub team: Team,
    mesh: Mesh,
    inverses: BlockInverses,
    /// The inverse of each cell, where many have the same.
    kinds: Option<Vec<u8>>,
    diffusion: Option<Diffusion>,
}

impl Sweep {
    /// For a constant flow, with one inverse for all cells or one for each.
    pub(super) fn with(
        mesh: &Mesh,
        team: Team,
        order: Arc<SweepOrder>,
        inverses: BlockInverses,
    ) -> Self {
        let kinds = (inverses.values.len() == 2 * mesh.cell_len().pow(2))
            .then(|| vec![0; mesh.cell_count()]);
        Self { order, team, mesh: mesh.clone(), inverses, kinds, diffusion: None }
    }

    /// Finds each block by applying the operator to unit vectors. Cells of a `uniform` medium differ
    /// only in the walls that they touch. A sweep that need not be `exact` may round its inverses.
    pub(crate) fn new(
        operator: &Arc<Operator>,
        flow: &Flow,
        order: Arc<SweepOrder>,
        shift: Complex64,
        [uniform, exact]: [bool; 2],
    ) -> Result<Self> {
        let (batches, len) = (&operator.batches, operator.cell_len());
        let (mesh, lanes, count) = (&batches.mesh, batches.lanes, batches.cells.len());
        let lines = || mesh.faces().map(|(axis, side)| FaceLines::new(mesh, axis, side)).collect();
        let diffusion = operator
            .shape
            .diffuses
            .then(|| Diffusion { operator: operator.clone(), lines: lines() });
        let (mut distinct, mut by_walls) = (Vec::new(), [None; 64]);
        let kind = |cell: usize| {
            let walls = (0..2 * mesh.dim()).fold(0, |walls, face| {
                2 * walls + usize::from(batches.neighbour(cell, face).is_none())
            });
            *by_walls[walls].get_or_insert_with(|| {
                distinct.push(cell);
                distinct.len() as u8 - 1
            })
        };
        let kinds = (uniform && flow.damped.is_empty()).then(|| (0..count).map(kind).collect());
        let is_own_neighbour =
            (0..mesh.dim()).any(|axis| mesh.periodic[axis] && mesh.cells[axis] == 1);
        let fill = |first: usize, blocks: &mut [Complex64]| {
            let first = distinct.get(first).copied().unwrap_or(first);
            let (mut unit, mut columns) = (vec![0.0; len * lanes], vec![0.0; len * len * lanes]);
            let mut traces = vec![0.0; operator.trace_len() * lanes];
            for (node, column) in columns.chunks_mut(len * lanes).enumerate() {
                unit[node * lanes..][..lanes].fill(1.0);
                operator.write_traces(&unit, [0, 1], &mut traces);
                operator.apply(
                    flow,
                    first / lanes,
                    &unit,
                    Traces::Own(&traces),
                    [0.0, 1.0],
                    column,
                );
                unit[node * lanes..][..lanes].fill(0.0);
            }
            for (cell, block) in (first..).zip(blocks.chunks_mut(len * len)) {
                shifted(columns[cell % lanes..].iter().step_by(lanes).copied(), shift, block);
                if let Some(diffusion) = diffusion.as_ref().filter(|_| is_own_neighbour) {
                    add_own_couplings(diffusion, &order, cell, block);
                }
            }
        };
        let shape = if kinds.is_some() { [distinct.len(), 1] } else { [count, lanes] };
        let inverses = BlockInverses::new(
            &batches.team,
            operator.tensor(),
            shape,
            (!exact).then(|| shift.norm()),
            &fill,
        )?;
        Ok(Self {
            order,
            team: batches.team.clone(),
            mesh: mesh.clone(),
            inverses,
            kinds,
            diffusion,
        })
    }

    pub(crate) fn size(&self) -> usize {
        self.order.cells.len() * self.mesh.cell_len()
    }

    /// The values of both halos.
    pub(crate) fn halo_len(&self) -> usize {
        if self.team.ranks.is_shared() {
            2 * self.mesh.layer_cells() * self.mesh.cell_len()
        } else {
            0
        }
    }

    /// Calls `work(block, its part of x, room for a cell)` on all threads.
    fn for_each_block(&self, x: &mut [Complex64], work: &OnBlock) {
        let (order, len) = (&self.order, self.mesh.cell_len());
        let size = [order.blocks(), x.len() * (4 + len / 4)];
        let _ = self.team.try_for_ranges(
            size,
            &|block| order.borders[block],
            [(cast_slice_mut(x), 2 * len)],
            &|block, [x]| {
                crate::kernels::with_cells(len, |local| {
                    work(block, cast_slice_mut(x), cast_slice_mut(&mut local[..2 * len]))
                });
                Ok(())
            },
        );
    }

    /// `x ← (B − L)⁻¹ x`. Cells whose entries are all `negligible` are passed over.
    pub(crate) fn run(&self, x: &mut [Complex64], negligible: f64) {
        let (order, len) = (&*self.order, self.mesh.cell_len());
        let inverses = match self.inverses.single {
            Some(scale) => Inverses::Single(cast_slice(&self.inverses.values), scale),
            None => Inverses::Double(&self.inverses.values),
        };
        self.for_each_block(x, &|block, x, local| {
            let turns = order.block(block);
            let couple = self.diffusion.as_ref().map(|diffusion| {
                |cell: usize, x: &[Complex64], local: &mut [Complex64]| {
                    let earlier = |other| {
                        order
                            .precedes(other, cell, &turns)
                            .then(|| &x[(other - turns.start) * len..])
                    };
                    diffusion.add(cell, earlier, local);
                }
            });
            OrderedPass {
                cells: &order.cells[turns.clone()],
                edges: &order.edges,
                first: [turns.start, order.cells[..turns.start].last().map_or(0, |&(_, end)| end)],
                couple: couple.as_ref().map(|couple| couple as &Couple),
                kinds: self.kinds.as_deref(),
                inverses,
                negligible,
                x,
                local,
            }
            .run(self.team.set);
        });
    }

    /// Gets the halos of `x` from the neighbouring ranks.
    pub(crate) fn fetch_halos(&self, x: &[Complex64], halos: &mut [Complex64]) {
        let (x, len): (&[f64], _) = (cast_slice(x), self.halo_len());
        if len > 0 {
            self.mesh.swap_halos(
                [&x[..len], &x[x.len() - len..]],
                cast_slice_mut(&mut halos[..len]).split_at_mut(len).into(),
            );
        }
    }

    /// `out ← U x`. All ranks must call it.
    pub(crate) fn residual(&self, x: &[Complex64], halos: &mut [Complex64], out: &mut [Complex64]) {
        self.fetch_halos(x, halos);
        let (order, len, halos) = (&*self.order, self.mesh.cell_len(), &*halos);
        let from = |row: usize| if row < x.len() { &x[row..] } else { &halos[row - x.len()..] };
        self.for_each_block(out, &|block, out, _| {
            let (turns, cut) = (
                order.block(block),
                &order.cut[order.cut_borders[block]..order.cut_borders[block + 1]],
            );
            out.fill(Complex64::ZERO);
            // With diffusion, what a cell sends to itself is part of its block.
            for edge in cut
                .iter()
                .filter(|edge| self.diffusion.is_none() || edge.source / len != edge.target / len)
            {
                out[edge.target - turns.start * len] += edge.rate * from(edge.source)[0];
            }
            let Some(diffusion) = &self.diffusion else { return };
            for (cell, out) in turns.clone().zip(out.chunks_mut(len)) {
                diffusion.add(
                    cell,
                    |other| {
                        (other != cell && !order.precedes(other, cell, &turns))
                            .then(|| from(other * len))
                    },
                    out,
                );
            }
        });
    }
}

/// Adds to its block what a cell that is its own neighbour gives itself.
fn add_own_couplings(
    diffusion: &Diffusion,
    order: &SweepOrder,
    cell: usize,
    block: &mut [Complex64],
) {
    let len = block.len().isqrt();
    let mut unit = vec![Complex64::ZERO; len];
    for (node, column) in block.chunks_mut(len).enumerate() {
        unit[node] = -Complex64::ONE;
        diffusion.add(cell, |other| (other == cell).then_some(&unit[..]), column);
        unit[node] = Complex64::ZERO;
    }
    let first =
        order.cut.partition_point(|edge| order.position[edge.target / len] < order.position[cell]);
    for edge in order.cut[first..]
        .iter()
        .take_while(|edge| edge.target / len == cell)
        .filter(|edge| edge.source / len == cell)
    {
        block[edge.source % len * len + edge.target % len] -= edge.rate;
    }
}

/// On its own, a sweep is a preconditioner.
impl ShiftedSolver for Sweep {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        self.run(b, 0.0);
    }
}

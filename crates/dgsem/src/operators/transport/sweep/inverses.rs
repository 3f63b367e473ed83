//! The inverse of each cell's own block of `σ + K`. Cells with the same coefficients share one, which
//! in layered media and uniform materials keeps them all in the caches.

use std::collections::HashMap;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use crate::kernels::{Inverses, Tensor, invert};
use crate::memory::Buffer;
use crate::mesh::Axis;
use crate::operators::transport::operator::{Flow, Operator};
use crate::parallel::{Pool, Team};
use crate::{Error, Result};

/// Rounding an inverse to single precision leaves a residual of about 1e-7 times the condition
/// number of its block. Up to this, that is less than what a sweep leaves anyway.
const SINGLE_CONDITION: f64 = 1e4;
/// The most kinds of cells that later ones are compared with.
const KNOWN_KINDS: usize = 1 << 12;

const REMEDY: &str = "use more slabs or fewer levels, or check the velocity and the reaction";

#[derive(Default)]
pub(super) struct BlockInverses {
    /// By kind and column.
    values: Buffer,
    /// If they are in single precision, the factor that they were divided by.
    single: Option<f64>,
    /// The kind of each cell.
    pub kinds: Vec<u32>,
}

/// Memory for finding them, which a flow that changes keeps from slab to slab.
#[derive(Default)]
pub(crate) struct Workspace {
    /// Kinds by a hash of their coefficients, and the first cell of each.
    known: HashMap<u64, u32>,
    firsts: Vec<usize>,
    rooms: Pool<Room>,
}

#[derive(Default)]
pub(super) struct Room {
    blocks: Vec<Complex64>,
    pivots: Vec<usize>,
    /// For the [`Fill`].
    reals: Vec<f64>,
}

/// Writes the blocks from the kind with this number on, by columns, and has some room for that.
type Fill<'a> = dyn Fn(usize, &mut [Complex64], &mut Vec<f64>) + Sync + 'a;

/// Adds to the block of a cell, and has room for two cells.
type Complete<'a> = dyn Fn(usize, &mut [Complex64], &mut [f64]) + Sync + 'a;

/// Changes the inverse of the kind with this number.
type Finish<'a> = dyn Fn(usize, &mut [Complex64]) + Sync + 'a;

/// Hands the equation of each node on the [`Axis`] to the others of its line, and makes it say instead
/// that its value is extrapolated.
fn restrict(axis: &Axis, block: &mut [Complex64]) {
    let (len, size) = (block.len().isqrt(), largest_part(block));
    for (index, column) in block.chunks_mut(len).enumerate() {
        for (line, rows) in column.chunks_mut(axis.nodes).enumerate() {
            (1..axis.nodes).for_each(|k| rows[k] += rows[0] * axis.shares[k]);
            let entry =
                if index % axis.nodes == 0 { 1.0 } else { -axis.extrapolation[index % axis.nodes] };
            rows[0] = if index / axis.nodes == line { size * entry } else { 0.0 }.into();
        }
    }
}

/// Makes the inverse of such a block hand on a right-hand side likewise.
fn extend(axis: &Axis, inverse: &mut [Complex64]) {
    let len = inverse.len().isqrt();
    for columns in inverse.chunks_mut(axis.nodes * len) {
        for row in 0..len {
            columns[row] = (1..axis.nodes).map(|k| columns[k * len + row] * axis.shares[k]).sum();
        }
    }
}

/// The largest real or imaginary part. Comparing the bits lets a NaN win.
fn largest_part(block: &[Complex64]) -> f64 {
    let bits = cast_slice::<_, f64>(block).iter().map(|entry| entry.abs().to_bits());
    bits.max().map_or(0.0, f64::from_bits)
}

/// `block ← shift · I + real`.
pub(super) fn shifted(real: impl Iterator<Item = f64>, shift: Complex64, block: &mut [Complex64]) {
    block.iter_mut().zip(real).for_each(|(entry, real)| *entry = real.into());
    let len = block.len().isqrt();
    block.iter_mut().step_by(len + 1).for_each(|entry| *entry += shift);
}

impl BlockInverses {
    /// For a constant flow, whose cells have these `kinds`, numbered as they first appear.
    pub(super) fn new(tensor: Tensor, kinds: Vec<u32>, fill: &Fill) -> Result<Self> {
        let (team, count) = (Team::of_threads(tensor.set), kinds.last().map_or(0, |last| last + 1));
        let mut inverses = Self { kinds, ..Self::default() };
        inverses
            .invert(&team, tensor, [count as usize, 1], None, &Pool::default(), (fill, &|_, _| {}))
            .map(|()| inverses)
    }

    pub(super) fn values(&self) -> Inverses<'_> {
        match self.single {
            Some(scale) => Inverses::Single(cast_slice(&self.values), scale),
            None => Inverses::Double(&self.values),
        }
    }

    /// Finds each block by applying the operator to unit vectors, and lets `complete` add to it.
    /// Inverses that need not be `exact` may be rounded. All ranks must call it.
    pub(super) fn follow(
        &mut self,
        (operator, flow): (&Operator, &Flow),
        (shift, exact): (Complex64, bool),
        complete: &Complete,
        Workspace { known, firsts, rooms }: &mut Workspace,
    ) -> Result<()> {
        let (batches, len, lanes) =
            (&operator.batches, operator.cell_len(), operator.batches.lanes);
        known.clear();
        firsts.clear();
        self.kinds.clear();
        for cell in 0..batches.cells.len() {
            let (hash, new) = (operator.cell_hash(flow, cell), firsts.len() as u32);
            let same = known
                .get(&hash)
                .filter(|&&kind| operator.are_alike(flow, [firsts[kind as usize], cell]));
            self.kinds.push(*same.unwrap_or(&new));
            if same.is_none() {
                firsts.push(cell);
                known.extend((known.len() < KNOWN_KINDS).then_some((hash, new)));
            }
        }
        let axis_of = |cell: usize| {
            batches.mass.as_ref().filter(|mass| mass.values[cell * len] == 0.0)?.axis.as_ref()
        };
        let finish = |kind: usize, inverse: &mut [Complex64]| {
            axis_of(firsts[kind]).into_iter().for_each(|axis| extend(axis, inverse))
        };
        let fill = |first: usize, blocks: &mut [Complex64], room: &mut Vec<f64>| {
            room.resize((2 * len + len * len) * lanes, 0.0);
            let ((unit, columns), mut batch) = (room.split_at_mut(2 * len * lanes), None);
            for (&cell, block) in firsts[first..].iter().zip(blocks.chunks_mut(len * len)) {
                if batch.replace(cell / lanes) != Some(cell / lanes) {
                    unit.fill(0.0);
                    for (node, column) in columns.chunks_mut(len * lanes).enumerate() {
                        unit[node * lanes..][..lanes].fill(1.0);
                        operator.apply_terms(flow, cell / lanes, unit, None, [0.0, 1.0], column);
                        unit[node * lanes..][..lanes].fill(0.0);
                    }
                }
                let (real, mass) =
                    (columns[cell % lanes..].iter().step_by(lanes).copied(), batches.mass.as_ref());
                shifted(real, if mass.is_some() { Complex64::ZERO } else { shift }, block);
                let masses = mass.map_or(&[][..], |mass| &mass.values[cell * len..]);
                block
                    .iter_mut()
                    .step_by(len + 1)
                    .zip(masses)
                    .for_each(|(entry, mass)| *entry += shift * mass);
                complete(cell, block, unit);
                axis_of(cell).into_iter().for_each(|axis| restrict(axis, block));
            }
        };
        let unit = (!exact).then(|| shift.norm());
        self.invert(
            &batches.team,
            operator.tensor(),
            [firsts.len(), lanes],
            unit,
            rooms,
            (&fill, &finish),
        )
    }

    /// `fill` writes `group` of the `count` blocks at a time. With a `unit`, which is about the size
    /// of their entries, they are rounded to single precision if that does no harm.
    fn invert(
        &mut self,
        team: &Team,
        tensor: Tensor,
        [count, group]: [usize; 2],
        unit: Option<f64>,
        rooms: &Pool<Room>,
        (fill, finish): (&Fill, &Finish),
    ) -> Result<()> {
        let len = tensor.cell_len();
        let stored = if unit.is_some() { 1 } else { 2 } * len * len;
        team.ranks.agree(self.values.grow(count * stored))?;
        // Large enough that the room is fetched seldom.
        let share = Team::PIECE.div_ceil(len * len * group) * group;
        let invert_share = |item: usize, [out]: [&mut [f64]; 1]| {
            rooms.with(|Room { blocks, pivots, reals }| {
                pivots.resize(len, 0);
                blocks.resize(2 * len + out.len() / stored * len * len, Complex64::ZERO);
                let (lines, blocks) = blocks.split_at_mut(2 * len);
                for (at, blocks) in blocks.chunks_mut(group * len * len).enumerate() {
                    fill(item * share + at * group, blocks, reals);
                }
                for ((block, out), kind) in
                    blocks.chunks_mut(len * len).zip(out.chunks_mut(stored)).zip(item * share..)
                {
                    let size = largest_part(block);
                    invert(tensor.set, block, lines, pivots);
                    finish(kind, block);
                    let (inverse, entries) = (largest_part(block), cast_slice::<_, f64>(block));
                    match unit {
                        None if inverse.is_finite() => out.copy_from_slice(entries),
                        Some(unit)
                            if size * inverse <= SINGLE_CONDITION
                                && (1e-30..1e30).contains(&(inverse * unit)) =>
                        {
                            let out: &mut [f32] = cast_slice_mut(out);
                            out.iter_mut()
                                .zip(entries)
                                .for_each(|(out, entry)| *out = (entry * unit) as f32)
                        }
                        _ => return Err(Error::singular("the matrix of a cell", REMEDY)),
                    }
                }
                Ok(())
            })
        };
        let (size, parts) = (
            [count.div_ceil(share), count * len.pow(3)],
            [(&mut self.values[..count * stored], share * stored)],
        );
        self.single = unit.map(f64::recip);
        match team.ranks.agree(team.try_for_ranges(size, &|item| item, parts, &invert_share)) {
            Err(_) if unit.is_some() => {
                self.invert(team, tensor, [count, group], None, rooms, (fill, finish))
            }
            outcome => outcome,
        }
    }
}

//! The one operator `K` in space, for everything on a box but the paper's sweeps: upwind advection,
//! diffusion and reaction. [`kernels::lines`](crate::kernels) has its formula.
//!
//! It takes any number of unknowns, cells of any width, and a [`Flow`] of its own at each time. A
//! product has two steps, between which the ranks swap their halos: each cell writes its *traces*,
//! which are the values and slopes on its faces, and then reads those of its neighbours.

pub(super) mod assemble;
mod batches;
mod flow;
mod medium;
mod roughness;
mod slab;
#[cfg(test)]
mod tests;

pub(crate) use batches::Batches;
pub(crate) use flow::{Flow, Sample};
pub(crate) use medium::Medium;
pub(crate) use slab::SlabMatrix;

use super::model::Walls;
use crate::Result;
use crate::kernels::{LineOperator, LineShape, Tensor, WallKind, WriteTraces};
use crate::memory::Buffer;

/// What does not depend on the flow. Its arrays are ordered by cell, and then as stated.
pub(crate) struct Terms<'a> {
    pub unknowns: usize,
    /// The share of the conservative volume term: 1, 0, or ½ for a stream function.
    pub conservative: f64,
    pub walls: Walls,
    /// By unknown and node.
    pub diffusion: Option<&'a [f64]>,
    /// By the unknown that reacts, the unknown that acts, and node.
    pub reaction: Option<&'a [f64]>,
}

pub(crate) struct Operator {
    pub batches: Batches,
    pub shape: LineShape,
    pub conservative: f64,
    walls: Walls,
    diffusion: Buffer,
    /// By unknown, face and node; see [`LineOperator::conductances`].
    pub conductances: Buffer,
    reaction: Buffer,
}

/// The traces of all cells at one of several times, which are stored together.
#[derive(Clone, Copy)]
pub(crate) struct Traces<'a> {
    pub values: &'a [f64],
    pub time: usize,
    pub times: usize,
}

impl Operator {
    /// All ranks must call it.
    pub(crate) fn new(batches: Batches, terms: Terms) -> Result<Self> {
        let Terms { unknowns, conservative, walls, diffusion, reaction } = terms;
        let (mesh, ranks) = (&batches.mesh, &batches.team.ranks);
        let packed = |values: Option<&[f64]>| {
            ranks.agree(values.map_or(Ok(Buffer::default()), |values| batches.packed(values)))
        };
        Ok(Self {
            shape: LineShape::new(&mesh.element, mesh.dim(), unknowns, diffusion.is_some()),
            conductances: diffusion
                .map_or(Ok(Buffer::default()), |values| conductances(&batches, walls, values))?,
            diffusion: packed(diffusion)?,
            reaction: packed(reaction)?,
            batches,
            conservative,
            walls,
        })
    }

    pub(crate) fn tensor(&self) -> Tensor {
        Tensor { set: self.batches.team.set, nodes: self.shape.nodes, dim: self.shape.dim }
    }

    /// The values of a cell.
    pub(crate) fn cell_len(&self) -> usize {
        self.shape.unknowns * self.batches.mesh.cell_len()
    }

    /// The values of a vector that is stored cell by cell.
    pub(crate) fn size(&self) -> usize {
        self.batches.cells.len() * self.cell_len()
    }

    /// The values of a vector in lanes, and of each of its chunks.
    pub(crate) fn lengths(&self) -> [usize; 2] {
        [self.batches.len(self.cell_len()), self.batches.chunk_len(self.cell_len())]
    }

    /// The traces of one cell at one time.
    pub(crate) fn trace_len(&self) -> usize {
        self.shape.unknowns * 2 * self.shape.dim * self.shape.trace_len()
    }

    /// Writes the traces of some batches. `out` starts at the first of them.
    pub(crate) fn write_traces(&self, u: &[f64], [time, times]: [usize; 2], out: &mut [f64]) {
        let (out, stride) =
            (&mut out[time * self.trace_len() * self.batches.lanes..], times * self.trace_len());
        WriteTraces { shape: &self.shape, u, out, stride }.apply(self.batches.team.set);
    }

    /// Completes the traces of all batches at so many times. All ranks must call it.
    pub(crate) fn share_traces(&self, times: usize, traces: &mut [f64]) {
        self.batches.fill_halos([times * self.shape.unknowns, self.shape.trace_len()], traces);
    }

    /// `out ← keep · out + gain · K u`, on the batches from `first` on. Without `traces`, their
    /// neighbours count as zero.
    pub(crate) fn apply(
        &self,
        flow: &Flow,
        first: usize,
        u: &[f64],
        traces: Option<Traces>,
        [keep, gain]: [f64; 2],
        out: &mut [f64],
    ) {
        let Self { batches, shape, .. } = self;
        let (lanes, on_faces) = (batches.lanes, shape.unknowns * 2 * shape.dim * shape.face_len());
        fn from(values: &[f64], at: usize) -> &[f64] {
            values.get(at..).unwrap_or_default()
        }
        let (cell, len) = (first * lanes, self.trace_len());
        LineOperator {
            shape,
            conservative: self.conservative,
            scales: from(&batches.scales, cell * shape.dim),
            neighbours: &batches.neighbours[cell * 2 * shape.dim..],
            speeds: from(&flow.sample.nodes, cell * shape.dim * self.cell_len()),
            face_speeds: [
                from(&flow.sample.own, cell * on_faces),
                from(&flow.sample.across, cell * on_faces),
            ],
            factors: flow.factors,
            diffusion: from(&self.diffusion, cell * self.cell_len()),
            conductances: from(&self.conductances, cell * on_faces),
            walls: self.walls.0,
            negligible_speeds: flow.negligible_speeds,
            reaction: from(&self.reaction, cell * shape.unknowns * self.cell_len()),
            traces: traces.map(|traces| &traces.values[traces.time * len * lanes..]),
            trace_stride: traces.map_or(0, |traces| traces.times * len),
            u,
            out,
            keep,
            gain,
        }
        .apply(batches.team.set);

        let damped = &flow.damped[flow.damped.partition_point(|&(other, _)| other < cell)..];
        let end = cell + out.len() / self.cell_len();
        for &(other, rate) in damped.iter().take_while(|&&(other, _)| other < end) {
            self.add_damping(other - cell, gain * rate, u, out);
        }
    }

    /// All that a cell's own block depends on, as arrays in lanes with their values per cell.
    fn coefficients<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = (&'a [f64], usize)> {
        let (Sample { nodes, own, .. }, cells) = (&*flow.sample, self.batches.len(1));
        let own = &own[..flow.sample.across.len()];
        let arrays: [&[f64]; 6] =
            [&self.batches.scales, nodes, own, &self.diffusion, &self.conductances, &self.reaction];
        arrays
            .into_iter()
            .filter(|values| !values.is_empty())
            .map(move |values| (values, values.len() / cells))
    }

    fn bits_of<'a>(
        &self,
        (values, per_cell): (&'a [f64], usize),
        cell: usize,
    ) -> impl Iterator<Item = u64> + use<'a> {
        let own = values[self.batches.index(cell, per_cell, 0)..].iter();
        own.step_by(self.batches.lanes).take(per_cell).map(|value| value.to_bits())
    }

    /// A number that is the same for cells that [are alike](Self::are_alike).
    pub(crate) fn cell_hash(&self, flow: &Flow, cell: usize) -> u64 {
        let mix = |hash: u64, bits: u64| hash.rotate_left(7).wrapping_add(bits);
        self.coefficients(flow).fold(0, |hash, array| self.bits_of(array, cell).fold(hash, mix))
    }

    /// Whether two cells have the same block.
    pub(crate) fn are_alike(&self, flow: &Flow, cells @ [a, b]: [usize; 2]) -> bool {
        let [first, second] = cells.map(|cell| {
            flow.damped
                .binary_search_by_key(&cell, |&(cell, _)| cell)
                .ok()
                .map(|at| flow.damped[at].1)
        });
        first == second
            && self
                .coefficients(flow)
                .all(|array| self.bits_of(array, a).eq(self.bits_of(array, b)))
    }

    /// Adds `rate · Σ (u − the mean of u along its line)`, summed over the axes, in one cell.
    fn add_damping(&self, place: usize, rate: f64, u: &[f64], out: &mut [f64]) {
        let (mesh, tensor) = (&self.batches.mesh, self.tensor());
        for (unknown, axis) in (0..self.shape.unknowns)
            .flat_map(|unknown| (0..tensor.dim).map(move |axis| (unknown, axis)))
        {
            for start in tensor.lines(axis) {
                let first =
                    self.batches.index(place, self.cell_len(), unknown * mesh.cell_len() + start);
                let line = (first..)
                    .step_by(mesh.node_stride(axis) * self.batches.lanes)
                    .take(tensor.nodes);
                let mean: f64 = line
                    .clone()
                    .zip(mesh.element.weights())
                    .map(|(at, weight)| weight / 2.0 * (u[at] - u[first]))
                    .sum();
                line.for_each(|at| out[at] += rate * (u[at] - u[first] - mean));
            }
        }
    }
}

/// `G = 2 / (Δx/ν + Δx⁺/ν⁺)` on every face, where a wall has no second term.
fn conductances(batches: &Batches, walls: Walls, diffusion: &[f64]) -> Result<Buffer> {
    let (mesh, ranks) = (&batches.mesh, &batches.team.ranks);
    let (len, face_len, faces) = (mesh.cell_len(), mesh.face_len(), 2 * mesh.dim());
    let unknowns = diffusion.len() / (batches.cells.len() * len);
    let per_cell = unknowns * faces * face_len;
    let mut own = ranks.agree(Buffer::zeros(batches.len_with_halos(per_cell)))?;
    let mut out = ranks.agree(Buffer::zeros(batches.len(per_cell)))?;
    let nodes: Vec<_> = mesh.faces().map(|(axis, side)| mesh.face_nodes(axis, side)).collect();
    let segments = || {
        (0..batches.cells.len())
            .flat_map(|place| (0..unknowns * faces).map(move |segment| (place, segment)))
    };
    for (place, segment) in segments() {
        let (unknown, face) = (segment / faces, segment % faces);
        let scale = batches.scales[batches.index(place, mesh.dim(), face / 2)];
        for (at, &(node, _)) in nodes[face].iter().enumerate() {
            own[batches.index(place, per_cell, segment * face_len + at)] =
                scale * diffusion[(place * unknowns + unknown) * len + node];
        }
    }
    batches.across([unknowns, face_len], &mut own, &mut out);
    for (place, segment) in segments() {
        let face = segment % faces;
        for at in (0..face_len).map(|at| batches.index(place, per_cell, segment * face_len + at)) {
            out[at] = match batches.neighbour(place, face) {
                Some(_) => 1.0 / (1.0 / own[at] + 1.0 / out[at]),
                None if walls.0[face] == WallKind::Value => own[at],
                None => -own[at],
            };
        }
    }
    Ok(out)
}

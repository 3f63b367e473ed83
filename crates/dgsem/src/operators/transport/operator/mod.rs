//! The one operator `K` in space, for everything on a box but the paper's sweeps: upwind advection,
//! diffusion and reaction. [`kernels::lines`](crate::kernels) has its formula.
//!
//! It takes any number of unknowns, cells of any width, and a [`Flow`] of its own at each time. A
//! capacity and round coordinates are a mass at each node, by which the result is divided. A
//! product has two steps, between which the ranks swap their halos: each cell writes its *traces*,
//! which are the values and slopes on its faces, and then reads those of its neighbours.

pub(super) mod assemble;
mod axis;
mod batches;
mod diffusivity;
mod flow;
mod load;
mod medium;
mod reaction;
mod roughness;
mod slab;
#[cfg(test)]
mod tests;

pub(crate) use batches::Batches;
pub(crate) use diffusivity::Diffusivity;
pub(crate) use flow::{Flow, Sample};
pub(crate) use load::LoadInLanes;
pub(crate) use medium::{Finer, Medium};
pub(crate) use reaction::Reaction;
pub(crate) use slab::SlabMatrix;

use crate::Result;
use crate::kernels::{CrossDiffusion, LineOperator, LineShape, Tensor, WallKind, WriteTraces};
use crate::memory::Buffer;
use crate::parallel::Pool;

/// Which terms there are. Their coefficients come with a [`Flow`].
pub(crate) struct Terms {
    pub unknowns: usize,
    /// The share of the conservative volume term: 1, 0, or ½ for a stream function.
    pub conservative: f64,
    pub walls: [WallKind; 6],
    pub diffuses: bool,
}

pub(crate) struct Operator {
    pub batches: Batches,
    pub shape: LineShape,
    pub conservative: f64,
    walls: [WallKind; 6],
    /// In lanes, and 0 on the axis. It is empty if the mass is 1.
    inverse_mass: Buffer,
    room: Pool<Vec<f64>>,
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
        let Terms { unknowns, conservative, walls, diffuses } = terms;
        let inverse = |mass: &f64| if *mass > 0.0 { mass.recip() } else { 0.0 };
        let inverse_mass = batches
            .mass
            .as_ref()
            .map(|mass| batches.packed(&mass.values.iter().map(inverse).collect::<Vec<_>>()));
        Ok(Self {
            shape: LineShape::new(&batches.mesh.element, batches.mesh.dim(), unknowns, diffuses),
            inverse_mass: batches.team.ranks.agree(inverse_mass.transpose())?.unwrap_or_default(),
            room: Pool::default(),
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

    /// `out ← keep · out + gain · K u`, on the batches from `first` on.
    pub(crate) fn apply(
        &self,
        flow: &Flow,
        first: usize,
        u: &[f64],
        traces: Traces,
        [keep, gain]: [f64; 2],
        out: &mut [f64],
    ) {
        if self.batches.mass.is_none() {
            return self.apply_terms(flow, first, u, Some(traces), [keep, gain], out);
        }
        self.room.with(|room| {
            room.resize(room.len().max(out.len()), 0.0);
            let terms = &mut room[..out.len()];
            self.add_and_divide(flow, first, u, traces, 0.0, terms);
            crate::kernels::combine(self.batches.team.set, out, keep, [(gain, &*terms)]);
        });
    }

    /// `out ← keep · out / mass + K u`, likewise.
    pub(crate) fn add_and_divide(
        &self,
        flow: &Flow,
        first: usize,
        u: &[f64],
        traces: Traces,
        keep: f64,
        out: &mut [f64],
    ) {
        self.apply_terms(flow, first, u, Some(traces), [keep, 1.0], out);
        let (Some(mass), place) = (&self.batches.mass, first * self.batches.lanes) else { return };
        if let Some(axis) = mass.axis.as_ref().filter(|_| {
            self.shape.diffuses
                && self.batches.mesh.grid.is_angle(1)
                && flow.diffusion.cross.is_empty()
        }) {
            self.add_angular_diffusion(axis, flow, place, u, traces, out);
        }
        self.divide_by_mass(mass.axis.as_ref(), flow, place, u, out);
    }

    /// `u ← K u`, for a vector that is stored cell by cell. It allocates. All ranks must call it.
    pub(crate) fn multiply(&self, flow: &Flow, u: &mut [f64]) {
        let [mut packed, mut out] = [(); 2].map(|()| vec![0.0; self.lengths()[0]]);
        let mut traces = vec![0.0; self.batches.len_with_halos(self.trace_len())];
        self.batches.pack(u, &mut packed);
        self.write_traces(&packed, [0, 1], &mut traces);
        self.share_traces(1, &mut traces);
        self.apply(
            flow,
            0,
            &packed,
            Traces { values: &traces, time: 0, times: 1 },
            [0.0, 1.0],
            &mut out,
        );
        self.batches.unpack(&out, u);
    }

    /// [`apply`](Self::apply) before the division by the mass. Without `traces`, the neighbours count as zero, and
    /// the diffusion as diagonal: that gives the blocks of a sweep.
    pub(crate) fn apply_terms(
        &self,
        flow: &Flow,
        first: usize,
        u: &[f64],
        traces: Option<Traces>,
        [keep, gain]: [f64; 2],
        out: &mut [f64],
    ) {
        let (Self { batches, shape, .. }, diffusion) = (self, &*flow.diffusion);
        let (lanes, on_faces) = (batches.lanes, shape.unknowns * 2 * shape.dim * shape.face_len());
        fn from(values: &[f64], at: usize) -> &[f64] {
            values.get(at..).unwrap_or_default()
        }
        let (cell, len) = (first * lanes, self.trace_len());
        let lines = || LineOperator {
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
            diffusion: from(&diffusion.values, cell * diffusion.axes * self.cell_len()),
            diffusion_axes: diffusion.axes,
            conductances: from(&diffusion.conductances, cell * on_faces),
            walls: self.walls,
            negligible_speeds: flow.negligible_speeds,
            reaction: from(&flow.reaction.values, cell * shape.unknowns * self.cell_len()),
            traces: traces.map(|traces| &traces.values[traces.time * len * lanes..]),
            trace_stride: traces.map_or(0, |traces| traces.times * len),
            u,
            out: &mut [],
            keep,
            gain,
        };
        LineOperator { out, ..lines() }.apply(batches.team.set);
        if traces.is_some() && !diffusion.cross.is_empty() {
            crate::mesh::with_batch(|_, room| {
                room.resize(CrossDiffusion::ROOM * self.cell_len() * lanes, 0.0);
                batches.team.set.run(CrossDiffusion {
                    lines: LineOperator { out, ..lines() },
                    entries: &diffusion.cross
                        [cell * shape.dim * (shape.dim - 1) / 2 * self.cell_len()..],
                    on_faces: diffusion
                        .cross_on_faces
                        .each_ref()
                        .map(|values| &values[cell * (shape.dim - 1) * on_faces..]),
                    room,
                });
            });
        }

        if batches.mesh.grid.is_angle(1) {
            self.join_axis_nodes(flow, cell, u, gain, out);
        }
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
        let Diffusivity { values, conductances, .. } = &*flow.diffusion;
        let arrays: [&[f64]; 7] = [
            &self.batches.scales,
            nodes,
            own,
            values,
            conductances,
            &flow.reaction.values,
            &self.inverse_mass,
        ];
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

//! The order in which the operator holds its cells.
//!
//! A *batch* is as many consecutive cells as a vector register has lanes. Values *in lanes* are
//! ordered by batch, then as in a cell, then by lane, and the last batch is padded with zeros. A
//! *chunk* is the batches that a thread takes at a time. Arrays on the faces have room after the last
//! batch for the two halos, and for a batch of zeros, which is the neighbour behind every wall.

use std::collections::HashMap;
use std::sync::Arc;

use crate::kernels::Transpose;
use crate::memory::Buffer;
use crate::mesh::{Cells, Mesh, Side, with_batch};
use crate::operators::transport::model::NodeMass;
use crate::parallel::Team;
use crate::{Error, Result};

/// The nodes in a chunk. At all time nodes, a few such vectors fit into the second-level cache.
const CHUNK_NODES: usize = 512;

pub(crate) struct Batches {
    pub mesh: Mesh,
    pub cells: Cells,
    pub team: Team,
    pub lanes: usize,
    pub count: usize,
    /// The batches in a chunk.
    pub chunk: usize,
    /// By batch, face and lane, the place of the neighbour.
    pub neighbours: Vec<u32>,
    /// `2/Δx` by batch, axis and lane.
    pub(crate) scales: Buffer,
    /// The mass of the nodes unless it is 1, and its [lower bounds](NodeMass::least).
    pub mass: Option<Arc<NodeMass>>,
    pub least_mass: Option<Vec<f64>>,
    /// The first place of the batch of zeros.
    outside: usize,
}

impl Batches {
    /// A cell that `cells` lacks counts as zero.
    pub(crate) fn new(
        mesh: &Mesh,
        cells: Cells,
        team: Team,
        mass: Option<NodeMass>,
    ) -> Result<Self> {
        let (lanes, dim, layer) = (team.set.lanes(), mesh.dim(), mesh.layer_cells());
        let count = cells.len().div_ceil(lanes);
        let halos = if mesh.ranks.is_shared() { 2 * layer } else { 0 };
        let outside = (count * lanes + halos).next_multiple_of(lanes);
        let Ok(none) = u32::try_from(outside) else {
            return Err(Error::invalid(
                "cells",
                cells.len(),
                "below 4e9 on each rank; use more ranks in space",
            ));
        };
        let listed: Option<HashMap<usize, usize>> =
            matches!(cells, Cells::List(_)).then(|| cells.iter().zip(0..).collect());
        let (mut neighbours, mut scales) =
            (vec![none; count * 2 * dim * lanes], Buffer::zeros(count * dim * lanes)?);
        for (place, cell) in cells.iter().enumerate() {
            let (batch, lane, all) = (place / lanes, place % lanes, mesh.neighbours(cell));
            for (face, (axis, side)) in mesh.faces().enumerate() {
                let found = match (all[axis][side as usize], &listed) {
                    (Some(other), None) => Some(other),
                    (Some(other), Some(listed)) => listed.get(&other).copied(),
                    (None, _) if axis != mesh.last_axis() => None,
                    (None, _) => mesh
                        .halo_rank(side)
                        .map(|_| count * lanes + side as usize * layer + cell % layer),
                };
                neighbours[(batch * 2 * dim + face) * lanes + lane] =
                    found.map_or(none, |place| place as u32);
                scales[(batch * dim + axis) * lanes + lane] = 2.0 / mesh.width(cell, axis);
            }
        }
        let chunk = CHUNK_NODES.div_ceil(lanes * mesh.cell_len());
        Ok(Self {
            least_mass: mass.as_ref().map(|mass| mass.least(mesh, &cells)),
            mass: mass.map(Arc::new),
            mesh: mesh.clone(),
            cells,
            team,
            lanes,
            count,
            chunk,
            neighbours,
            scales,
            outside,
        })
    }

    /// Whether the nodes of different cells differ in their masses.
    pub(crate) fn is_irregular(&self) -> bool {
        self.mass.is_some() || !self.mesh.grid.is_regular()
    }

    /// The length in lanes of `per_cell` values for each cell.
    pub(crate) fn len(&self, per_cell: usize) -> usize {
        self.count * self.lanes * per_cell
    }

    /// The same for a chunk.
    pub(crate) fn chunk_len(&self, per_cell: usize) -> usize {
        self.chunk * self.lanes * per_cell
    }

    /// The values that a chunk has of one unknown, which are one *run*.
    pub(crate) fn run(&self, chunk: usize) -> usize {
        self.chunk.min(self.count - chunk * self.chunk) * self.lanes * self.mesh.cell_len()
    }

    /// A chunk's part of an array that has some runs for each chunk, or is empty.
    pub(crate) fn chunk_of<'a>(&self, values: &'a [f64], chunk: usize) -> &'a [f64] {
        let len = self.mesh.cell_len();
        let runs = values.len() / self.len(len);
        &values[chunk * runs * self.chunk_len(len)..][..runs * self.run(chunk)]
    }

    /// Whether a chunk has lanes after the last cell.
    pub(crate) fn is_padded(&self, chunk: usize) -> bool {
        (chunk + 1) * self.chunk >= self.count && self.len(1) > self.cells.len()
    }

    /// Calls `visit` with the lanes of the last cell and after it, at each node of each run of such a chunk.
    pub(crate) fn for_last_lanes(
        &self,
        chunk: usize,
        values: &mut [f64],
        visit: impl Fn(&mut [f64]),
    ) {
        let (last, batch) =
            ((self.cells.len() - 1) % self.lanes, self.lanes * self.mesh.cell_len());
        for run in values.chunks_mut(self.run(chunk)).filter(|_| self.is_padded(chunk)) {
            let nodes =
                run.rchunks_mut(batch).take(1).flat_map(|batch| batch.chunks_mut(self.lanes));
            nodes.for_each(|node| visit(&mut node[last..]));
        }
    }

    /// The length of an array on the faces.
    pub(crate) fn len_with_halos(&self, per_cell: usize) -> usize {
        (self.outside + self.lanes) * per_cell
    }

    /// Where value number `at` of the cell at `place` lies in such an array.
    #[inline]
    pub(crate) fn index(&self, place: usize, per_cell: usize, at: usize) -> usize {
        let lane = place & (self.lanes - 1);
        (place - lane) * per_cell + at * self.lanes + lane
    }

    pub(super) fn neighbour_place(&self, place: usize, face: usize) -> usize {
        self.neighbours[self.index(place, 2 * self.mesh.dim(), face)] as usize
    }

    /// The cell behind a face, where those of the halos follow the own ones without a gap.
    #[inline]
    pub(crate) fn neighbour(&self, place: usize, face: usize) -> Option<usize> {
        match self.neighbour_place(place, face) {
            own if own < self.cells.len() => Some(own),
            halo => {
                (halo < self.outside).then(|| halo - self.count * self.lanes + self.cells.len())
            }
        }
    }

    /// Copies the values of some whole batches, or of the last cells, between the two orders.
    pub(crate) fn transpose(
        &self,
        cell_len: usize,
        input: &[f64],
        out: &mut [f64],
        into_lanes: bool,
    ) {
        self.team.set.run(Transpose { cell_len, input, out, into_lanes });
    }

    /// `values`, which are stored cell by cell, in lanes.
    pub(crate) fn pack(&self, values: &[f64], out: &mut [f64]) {
        let per_cell = values.len() / self.cells.len();
        let len = self.chunk_len(per_cell);
        self.team.for_each(1, [(out, len)], &|chunk, [out]| {
            self.transpose(per_cell, &values[chunk * len..], out, true)
        });
    }

    /// The reverse of [`pack`](Self::pack).
    pub(crate) fn unpack(&self, values: &[f64], out: &mut [f64]) {
        let per_cell = out.len() / self.cells.len();
        let len = self.chunk_len(per_cell);
        self.team.for_each(1, [(out, len)], &|chunk, [out]| {
            self.transpose(per_cell, &values[chunk * len..], out, false)
        });
    }

    /// The same for several arrays, which follow each other in each batch.
    pub(crate) fn pack_all(&self, arrays: &[Vec<f64>], out: &mut [f64]) {
        for (number, values) in arrays.iter().enumerate() {
            let per_cell = values.len() / self.cells.len();
            let len = per_cell * self.lanes;
            self.team.for_each(1, [(out, arrays.len() * len)], &|batch, [out]| {
                self.transpose(
                    per_cell,
                    &values[batch * len..],
                    &mut out[number * len..][..len],
                    true,
                )
            });
        }
    }

    pub(crate) fn packed(&self, values: &[f64]) -> Result<Buffer> {
        let mut out = Buffer::zeros(self.len(values.len() / self.cells.len()))?;
        self.pack(values, &mut out);
        Ok(out)
    }

    /// Fills the halos of an array that has, for each cell, `records` times `face_len` values on
    /// each face, and zeroes what lies behind the walls.
    pub(crate) fn fill_halos(&self, [records, face_len]: [usize; 2], values: &mut [f64]) {
        let (mesh, layer) = (&self.mesh, self.mesh.layer_cells());
        let (faces, len) = (2 * mesh.dim(), layer * records * face_len);
        let per_cell = records * faces * face_len;
        values[self.outside * per_cell..][..self.lanes * per_cell].fill(0.0);
        if !mesh.ranks.is_shared() {
            return;
        }
        // Calls `visit` with the index of each value that a layer has on one side.
        let on_face = |first: usize, side: Side, visit: &mut dyn FnMut(usize)| {
            for (place, record) in (first..first + layer)
                .flat_map(|place| (0..records).map(move |record| (place, record)))
            {
                let start = self.index(
                    place,
                    per_cell,
                    (record * faces + faces - 2 + side as usize) * face_len,
                );
                (0..face_len).for_each(|at| visit(start + at * self.lanes));
            }
        };
        with_batch(|_, messages| {
            messages.clear();
            for (side, first) in Side::BOTH.into_iter().zip([0, self.cells.len() - layer]) {
                on_face(first, side, &mut |index| messages.push(values[index]));
            }
            messages.resize(4 * len, 0.0);
            let (ends, halos) = messages.split_at_mut(2 * len);
            mesh.swap_halos(ends.split_at(len).into(), halos.split_at_mut(len).into());
            let mut received = halos.iter();
            for side in Side::BOTH {
                let first = self.count * self.lanes + side as usize * layer;
                on_face(first, side.opposite(), &mut |index| {
                    values[index] = *received.next().unwrap_or(&0.0)
                });
            }
        });
    }

    /// Writes what the neighbours have on each face, for such an array `own`.
    pub(crate) fn across(
        &self,
        shape @ [records, face_len]: [usize; 2],
        own: &mut [f64],
        out: &mut [f64],
    ) {
        self.fill_halos(shape, own);
        let (faces, lanes) = (2 * self.mesh.dim(), self.lanes);
        let (per_cell, own) = (records * faces * face_len, &*own);
        self.team.for_each(1, [(out, self.chunk_len(per_cell))], &|chunk, [out]| {
            for (batch, out) in (chunk * self.chunk..).zip(out.chunks_mut(per_cell * lanes)) {
                for (segment, out) in out.chunks_mut(face_len * lanes).enumerate() {
                    for lane in 0..lanes {
                        let other = self.neighbour_place(batch * lanes + lane, segment % faces);
                        let theirs = own[self.index(other, per_cell, (segment ^ 1) * face_len)..]
                            .chunks(lanes);
                        out.chunks_mut(lanes)
                            .zip(theirs)
                            .for_each(|(out, theirs)| out[lane] = theirs[0]);
                    }
                }
            }
        });
    }
}

//! The states on both sides of the faces of a chunk.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::LawOperator;
use super::walls::Role;
use crate::kernels::load;
use crate::mesh::Side;
use crate::operators::transport::operator::Batches;
use crate::pointwise::law::Nodes;
use crate::pointwise::with_room;

/// The neighbours of a batch behind one face. Most of them follow each other as the lanes do, and are read together.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// Their chunk, and the place in its runs that a node 0 in lane 0 would have.
    together: Option<(usize, isize)>,
    /// A bit for each of the other lanes.
    others: u8,
}

impl Link {
    /// By batch and face.
    pub(super) fn all(batches: &Batches) -> Vec<Self> {
        let (mesh, lanes, cells) = (&batches.mesh, batches.lanes, batches.chunk_len(1));
        let ends: Vec<_> = mesh.faces().map(|(axis, side)| mesh.face_nodes(axis, side)).collect();
        let link = |(places, nodes): (&[u32], &Vec<(usize, usize)>)| {
            let origin = |lane: usize| {
                let place =
                    Some(places[lane] as usize).filter(|&place| place < mesh.cell_count())?;
                let (chunk, first) =
                    (place / cells, batches.index(place % cells, mesh.cell_len(), 0));
                let [low, high] = [0, nodes.len() - 1].map(|at| first + nodes[at].1 * lanes);
                (low >= lane && high + lanes - lane <= batches.run(chunk))
                    .then_some((chunk, first as isize - lane as isize))
            };
            let together = origin(lanes / 2);
            let others = (0..lanes).filter(|&lane| together.is_none() || origin(lane) != together);
            Self { together, others: others.map(|lane| 1 << lane).sum() }
        };
        batches.neighbours.chunks(lanes).zip(ends.iter().cycle()).map(link).collect()
    }
}

/// All cells of a state, with what lies beyond them.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    /// The unknowns and the direction, and the halos of both.
    pub vectors: [&'a [f64]; 2],
    pub halos: [&'a [f64]; 2],
    /// What the walls are given, unless that counts as zero.
    pub given: Option<&'a [Vec<f64>; 6]>,
}

/// Room for some nodes, with the arrays of others.
pub(super) struct Copied<'a> {
    arrays: [&'a mut [f64]; 3],
    run: usize,
}

impl<'a> Copied<'a> {
    /// The room for `run` nodes like these.
    pub(super) fn len(like: Nodes, run: usize) -> usize {
        (like.unknowns.len() + like.direction.len() + like.materials.len()) / like.run * run
    }

    /// Takes that off the front of `room`.
    #[inline(always)]
    pub(super) fn new(like: Nodes, run: usize, room: &mut &'a mut [f64]) -> Self {
        let arrays = [like.unknowns, like.direction, like.materials];
        Self {
            arrays: arrays.map(|array| {
                room.split_off_mut(..array.len() / like.run * run).unwrap_or_default()
            }),
            run,
        }
    }

    pub(super) fn nodes(&self) -> Nodes<'_> {
        let [unknowns, direction, materials] = &self.arrays;
        Nodes { unknowns, direction, materials, run: self.run }
    }

    /// Copies the vectors `first + start` of some nodes, for each of the `firsts` and of the `starts`.
    #[inline(always)]
    pub(super) fn take<S: Simd>(
        &mut self,
        from: Nodes,
        firsts: impl Iterator<Item = usize> + Clone,
        starts: &[usize],
    ) {
        for (array, out) in
            [from.unknowns, from.direction, from.materials].into_iter().zip(&mut self.arrays)
        {
            for (run, out) in array.chunks_exact(from.run).zip(out.chunks_exact_mut(self.run)) {
                let (run, mut out) = (
                    cast_slice::<f64, S::f64s>(run),
                    cast_slice_mut::<f64, S::f64s>(out).iter_mut(),
                );
                for first in firsts.clone() {
                    for (start, out) in starts.iter().zip(&mut out) {
                        *out = run[first + start];
                    }
                }
            }
        }
    }
}

impl LawOperator {
    /// The node on one face of the line that starts at node 0.
    #[inline(always)]
    pub(super) fn end(&self, axis: usize, side: Side) -> usize {
        side as usize * self.mesh().element.degree() * self.lines[axis].stride
    }

    /// The values that a chunk has of one unknown on one face.
    pub(super) fn face_run(&self, chunk: usize) -> usize {
        self.batches.run(chunk) / self.mesh().axis_nodes()
    }

    /// Makes `halos` what the other ranks have of an array on the faces toward this one: by cell, run and node. All
    /// ranks must call it.
    pub(super) fn swap_halos(&self, array: &[f64], halos: &mut Vec<f64>) {
        let (mesh, batches) = (self.mesh(), &self.batches);
        if !mesh.ranks.is_shared() {
            return;
        }
        let (axis, layer, runs) =
            (mesh.last_axis(), mesh.layer_cells(), array.len() / batches.len(mesh.cell_len()));
        let (cells, len) = (batches.chunk_len(1), runs * mesh.face_len());
        halos.resize(2 * layer * len, 0.0);
        with_room(halos.len(), |ends| {
            for (at, out) in ends.chunks_mut(len.max(1)).enumerate() {
                let cell = if at < layer { at } else { mesh.cell_count() + at - 2 * layer };
                let first = batches.index(
                    cell % cells,
                    mesh.cell_len(),
                    self.end(axis, Side::BOTH[at / layer]),
                );
                let runs = batches.chunk_of(array, cell / cells).chunks(batches.run(cell / cells));
                for (run, out) in runs.zip(out.chunks_mut(mesh.face_len())) {
                    out.iter_mut()
                        .zip(&self.lines[axis].starts)
                        .for_each(|(out, start)| *out = run[first + start * batches.lanes]);
                }
            }
            mesh.swap_halos(
                ends.split_at(layer * len).into(),
                halos.split_at_mut(layer * len).into(),
            );
        });
    }

    /// Writes the states that lie behind one face of each cell of a chunk, whose own `nodes` are given.
    #[inline(always)]
    pub(super) fn behind<S: Simd>(
        &self,
        (chunk, nodes): (usize, Nodes),
        all: Surroundings,
        face @ (axis, side): (usize, Side),
        out: &mut Copied,
    ) {
        let (batches, lanes, mesh) = (&self.batches, S::F64_LANES, self.mesh());
        let (starts, end, len) =
            (&self.lines[axis].starts[..], self.end(axis, side.opposite()), mesh.cell_len());
        let (number, faces, cells) =
            (2 * axis + side as usize, 2 * mesh.dim(), batches.chunk_len(1));
        let given = all.given.map_or(&[][..], |given| &given[number]);
        let arrays = [
            (all.vectors[0], all.halos[0], nodes.unknowns, Role::Unknowns(given)),
            (all.vectors[1], all.halos[1], nodes.direction, Role::Unknowns(&[])),
            (&self.materials, &self.material_halos, nodes.materials, Role::Materials),
        ];
        for ((whole, halos, own, role), values) in arrays.into_iter().zip(&mut out.arrays) {
            let runs = own.len() / nodes.run;
            let of_chunk =
                |chunk: usize| (&whole[chunk * runs * cells * len..], batches.run(chunk));
            for local in 0..if runs == 0 { 0 } else { nodes.run / (len * lanes) } {
                let (batch, first) = (chunk * batches.chunk + local, local * starts.len() * lanes);
                let Link { together, mut others } = self.links[batch * faces + number];
                if let Some((chunk, origin)) = together {
                    let ((theirs, run), origin) =
                        (of_chunk(chunk), (end * lanes).wrapping_add_signed(origin));
                    for k in 0..runs {
                        let out = cast_slice_mut::<f64, S::f64s>(
                            &mut values[k * out.run + first..][..starts.len() * lanes],
                        );
                        for (out, start) in out.iter_mut().zip(starts) {
                            *out = load::<S>(&theirs[k * run + origin + start * lanes..]);
                        }
                    }
                }
                while others != 0 {
                    let lane = others.trailing_zeros() as usize;
                    others &= others - 1;
                    let (cell, values) = (batch * lanes + lane, &mut values[first + lane..]);
                    let mut write = |k: usize, line: usize, value: f64| {
                        values[k * out.run + line * lanes] = value
                    };
                    match batches.neighbour(cell, number) {
                        Some(other) if other < batches.cells.len() => {
                            let ((theirs, run), first) =
                                (of_chunk(other / cells), batches.index(other % cells, len, end));
                            for k in 0..runs {
                                for (line, start) in starts.iter().enumerate() {
                                    write(k, line, theirs[k * run + first + start * lanes]);
                                }
                            }
                        }
                        Some(halo) => {
                            let theirs = halos
                                .get((halo - batches.cells.len()) * runs * starts.len()..)
                                .unwrap_or(&[]);
                            for at in 0..runs * starts.len() {
                                write(
                                    at / starts.len(),
                                    at % starts.len(),
                                    theirs.get(at).copied().unwrap_or(0.0),
                                );
                            }
                        }
                        None => {
                            let own = (&own[local * len * lanes + lane..], nodes.run, runs);
                            self.behind_wall(cell, face, own, role, write);
                        }
                    }
                }
            }
        }
    }
}

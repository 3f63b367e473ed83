//! How far a velocity is from smooth, which shortens the stable explicit step.
//!
//! A *kink* is the distance of a speed at a node from the straight line between the two nodes beside it.
//! The roughness of a component is its largest kink, or its largest jump on a face. Those along the other
//! axes count half. They matter where the flow circles round a corner of the cells.

use super::Batches;
use crate::Result;
use crate::memory::Buffer;
use crate::parallel::{Lazy, Pool};

#[derive(Default)]
pub(super) struct Roughness {
    known: Lazy<[f64; 3]>,
    /// For one component on the faces, from both sides.
    room: Pool<Buffer>,
}

/// Unlike `f64::max`, this is one instruction.
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

impl Roughness {
    pub(super) fn forget(&mut self) {
        self.known = Lazy::default();
    }

    /// That of each component of some speeds at the `nodes`, over the width of a cell along it. All
    /// ranks must call it.
    pub(super) fn of(&self, nodes: &[f64], batches: &Batches) -> Result<[f64; 3]> {
        let Batches { mesh, team, .. } = batches;
        let measure = |room: &mut Buffer| {
            let (mut most, on_faces) = ([0.0; 3], 2 * mesh.dim() * mesh.face_len());
            team.ranks
                .agree(room.grow(batches.len_with_halos(on_faces) + batches.len(on_faces)))?;
            // Finite volumes are stable whatever their speeds do.
            let components =
                if mesh.cell_len() > 1 { nodes.len() / batches.len(mesh.cell_len()) } else { 0 };
            for component in 0..components {
                let axis = component % mesh.dim();
                most[axis] = larger(
                    most[axis],
                    of_component(batches, nodes, component, room) / mesh.grid.width(axis),
                );
            }
            team.ranks.reduce(&mut most, f64::max);
            Ok(most)
        };
        self.known.get_or_make(|| self.room.with(measure))
    }
}

fn of_component(batches: &Batches, nodes: &[f64], component: usize, room: &mut [f64]) -> f64 {
    let &Batches { ref mesh, ref team, lanes, count, .. } = batches;
    let (dim, points, len, face_len) =
        (mesh.dim(), mesh.element.nodes(), mesh.cell_len() * lanes, mesh.face_len() * lanes);
    // The lines along an axis in groups, within which their nodes lie side by side.
    let lines = |batch: usize, axis: usize| {
        let stride = mesh.node_stride(axis) * lanes;
        (
            stride,
            nodes[batch * (nodes.len() / count) + component * len..][..len]
                .chunks(points.len() * stride),
        )
    };
    let (own, across) = room.split_at_mut(batches.len_with_halos(2 * dim * mesh.face_len()));
    let on_faces = 2 * dim * face_len;
    team.for_each(1, [(&mut own[..count * on_faces], on_faces)], &|batch, [own]| {
        for (face, own) in own.chunks_mut(face_len).enumerate() {
            let (stride, lines) = lines(batch, face / 2);
            let first = face % 2 * (points.len() - 1) * stride;
            own.chunks_mut(stride)
                .zip(lines)
                .for_each(|(own, lines)| own.copy_from_slice(&lines[first..][..stride]));
        }
    });
    batches.across([1, mesh.face_len()], own, &mut across[..count * on_faces]);
    let along = |batch: usize, axis: usize| {
        let ((stride, lines), mut most) = (lines(batch, axis), 0.0);
        for lines in lines {
            for (x, v) in points.windows(3).zip(lines.windows(3 * stride).step_by(stride)) {
                let (share, triples) = (
                    (x[1] - x[0]) / (x[2] - x[0]),
                    v.iter().zip(&v[stride..]).zip(&v[2 * stride..]),
                );
                most =
                    triples.map(|((a, b), c)| (b - a - share * (c - a)).abs()).fold(most, larger);
            }
        }
        for lane in
            (0..lanes).filter(|lane| batches.neighbour(batch * lanes + lane, 2 * axis).is_some())
        {
            let [own, across] = [&*own, across]
                .map(|speeds| &speeds[batch * on_faces + 2 * axis * face_len..][lane..face_len]);
            most = own
                .iter()
                .zip(across)
                .step_by(lanes)
                .map(|(own, across)| (own - across).abs())
                .fold(most, larger);
        }
        if axis == component % dim { most } else { most / 2.0 }
    };
    let in_batch = |batch: usize| [(0..dim).map(|axis| along(batch, axis)).fold(0.0, larger)];
    team.fold([count, dim * count * len], &in_batch, |[a], [b]| [larger(a, b)])[0]
}

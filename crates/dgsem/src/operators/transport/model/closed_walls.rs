//! Whether a small speed across a wall is a flow, or what is left of a zero. A wall without a condition
//! takes a value where flow enters, so with diffusion the least inflow changes the whole solution.
//!
//! A node on a wall is sampled one [inset](crate::Grid::inset) inside it, and a formula rounds besides. So a
//! flow that vanishes on the wall leaves a small speed there.

use super::ROUNDED_SPEED;
use super::velocity::{Piece, Speeds, Velocity, fastest};
use crate::Field;
use crate::mesh::{Mesh, Side, with_batch};

/// A sample on a wall lies within so many insets of where a formula has that wall. This leaves room for a
/// coarse grid, on which the next node shows only a part of the slope there.
pub(super) const ROUNDED_PLACE: f64 = 32.0;
/// The nodes do not show a flow that vanishes steeply, or like a root. So a speed on a wall is also
/// compared with that at so many insets from it.
const FURTHER: f64 = 4.0;
/// It vanishes if it is below this share of that. A seventh root gives 0.82, and a real flow gives 1.
const VANISHING: f64 = 0.9;

/// A face on a wall, of the `cell` that has this `place` among those of some [`Speeds`].
#[derive(Debug, Clone)]
pub(crate) struct WallFace {
    place: usize,
    cell: usize,
    axis: usize,
    side: Side,
}

impl Velocity {
    /// Zeroes what is no flow across the walls in a piece, whose cells are those from `first` on. That is a
    /// speed which passes through zero within the rounding of the wall's place. Unless the flow has a shape,
    /// nobody knows how fast it is at this time, so it is also one that is tiny beside the others of its cell.
    pub(super) fn close_walls(
        &self,
        mesh: &Mesh,
        first: usize,
        piece: Piece,
        t: f64,
        out: &mut Speeds,
    ) {
        let (len, face_len, n) = (mesh.cell_len(), mesh.face_len(), mesh.axis_nodes());
        let next = 1.min(n - 1);
        let tiny = if self.has_shape() { 0.0 } else { (n * n) as f64 * ROUNDED_SPEED };
        for (place, cell) in (first..).zip(piece.range.map(|at| piece.cells.get(at))) {
            let neighbours = mesh.neighbours(cell);
            let on_wall = |&(axis, side): &(usize, Side)| {
                neighbours[axis][side as usize].is_none() && mesh.has_wall(axis, side)
            };
            for (axis, side) in mesh.faces().filter(on_wall) {
                let widths = [0, 1, 2].map(|axis| mesh.width(cell, axis));
                let rate = |(nodes, width): (&Vec<f64>, f64)| {
                    fastest(&nodes[place * len..][..len]) / width
                };
                let in_cell =
                    widths[axis] * out.nodes.iter().zip(widths).map(rate).fold(0.0, f64::max);
                let share = ROUNDED_PLACE * mesh.grid.inset(axis)
                    / ((1.0 + mesh.element.nodes()[next]) / 2.0 * widths[axis]);
                let (stride, inside) =
                    (mesh.node_stride(axis), if side == Side::Lower { next } else { n - 1 - next });
                let inside = out.nodes[axis][place * len..].chunks(stride).skip(inside).step_by(n);
                let face = &mut out.faces[axis][side as usize][place * face_len..][..face_len];
                for (speed, inside) in face.iter_mut().zip(inside.flatten()) {
                    if speed.abs() <= (tiny * in_cell).max(share * (*speed - inside).abs()) {
                        *speed = 0.0;
                    }
                }
                if face.iter().any(|&speed| speed != 0.0) {
                    out.crossed.push(WallFace { place, cell, axis, side });
                }
            }
        }
        if let Self::Components(fields) = self {
            let varying =
                fields.iter().enumerate().filter(|(_, field)| field.as_constant().is_none());
            varying.for_each(|(axis, field)| close_where_vanishing(field, mesh, axis, t, out));
        }
        out.crossed.clear();
    }
}

/// Zeroes the speeds across the walls of one axis that are clearly larger a few insets further in.
fn close_where_vanishing(field: &Field, mesh: &Mesh, axis: usize, t: f64, out: &mut Speeds) {
    let (faces, len) = (out.crossed.iter().filter(|face| face.axis == axis), mesh.face_len());
    with_batch(|points, further| {
        for &WallFace { cell, side, .. } in faces.clone() {
            mesh.push_points([cell].into_iter(), mesh.at_face(axis, side), points);
            let shift = -side.sign() * (FURTHER - 1.0) * mesh.grid.inset(axis);
            points.iter_mut().rev().take(len).for_each(|point| point[axis] += shift);
        }
        further.resize(points.len(), 0.0);
        field.evaluate(points, t, further);
        for (face, further) in faces.zip(further.chunks(len)) {
            let speeds = &mut out.faces[axis][face.side as usize][face.place * len..];
            for (speed, further) in speeds.iter_mut().zip(further) {
                *speed = if speed.abs() < VANISHING * further.abs() { 0.0 } else { *speed };
            }
        }
    });
}

//! Diffusion by symmetric interior penalty (Arnold, 1982), with the element's own quadrature.
//!
//! On a face with outward normal `n` and jump `[u] = u − u⁺`, the weak form gains
//!
//! ```text
//! −κ (∂ₙu + ∂ₙu⁺) φ − κ ∂ₙφ [u] + τ [u] φ,     κ = ν ν⁺ / (ν + ν⁺),     τ = 2κ (p + 1)² / Δx.
//! ```
//!
//! The harmonic weight (Ern, Stephansen and Zunino, 2009) holds for any jump of `ν`, down to
//! zero. A wall that has a value takes `κ = ν`. At degree 0 this is the two-point flux.
//!
//! Products are formed from differences of nearby values. A constant then gives exactly zero, and
//! round-off is relative to the flux rather than to `ν u / Δx`, which in a good conductor at 300 K
//! would be a source as large as the real ones.

use std::ops::Range;
use std::sync::Arc;

use crate::kernels::{Edge, FaceLines, Tensor, with_cells};
use crate::mesh::{Mesh, Side};

/// What does not depend on the flow.
pub(super) struct Conductivity {
    /// `ν` at every node.
    pub values: Vec<f64>,
    /// `κ` by cell, face and node.
    weights: Vec<f64>,
    /// By face.
    pub lines: Vec<FaceLines>,
    /// Per axis, the derivative `D` and `M⁻¹ Dᵀ M`.
    matrices: Vec<[Vec<f64>; 2]>,
}

pub(super) struct Diffusive {
    pub conductivity: Arc<Conductivity>,
    /// By face, `κ` at the nodes of the cells on that wall; 0 where they have no value.
    pub walls: Vec<Vec<f64>>,
    /// Entries of `K` within cells, by row, where the flow enters through a wall with a flux.
    /// Those of a row add up to zero.
    pub backflow: Vec<Edge>,
}

pub(super) fn face_lines(mesh: &Mesh, axis: usize, side: Side) -> FaceLines {
    let (n, width) = (mesh.axis_nodes(), mesh.grid.width(axis));
    let [own, other] = if side == Side::Lower { [0, n - 1] } else { [n - 1, 0] };
    let derivative = mesh.element.derivative();
    let slope = |node: usize| -> Vec<f64> {
        derivative[node * n..][..n].iter().map(|d| side.sign() * 2.0 * d / width).collect()
    };
    let lifted =
        slope(own).iter().zip(mesh.element.weights()).map(|(d, w)| 2.0 * d / (w * width)).collect();
    FaceLines {
        starts: mesh.face_nodes(axis, Side::Lower).iter().map(|nodes| nodes.0).collect(),
        stride: mesh.node_stride(axis),
        ends: [own, other],
        slopes: [slope(own), slope(other)],
        lifted,
        lift: mesh.lift(axis),
        penalty: 2.0 * (n * n) as f64 / width,
    }
}

impl Conductivity {
    pub(super) fn new(mesh: &Mesh, values: Vec<f64>) -> Self {
        let len = mesh.cell_len();
        let faces: Vec<_> = mesh.faces().map(|(axis, side)| mesh.face_nodes(axis, side)).collect();
        let mut weights = Vec::with_capacity(mesh.cell_count() * faces.len() * mesh.face_len());
        for cell in 0..mesh.cell_count() {
            for (nodes, neighbour) in faces.iter().zip(mesh.neighbours(cell).into_iter().flatten())
            {
                weights.extend(nodes.iter().map(|&(node, behind)| {
                    let other = neighbour.map_or(0.0, |other| values[other * len + behind]);
                    1.0 / (1.0 / values[cell * len + node] + 1.0 / other)
                }));
            }
        }
        let matrices = |axis: usize| {
            let derivative =
                mesh.element.derivative().iter().map(|d| 2.0 * d / mesh.grid.width(axis)).collect();
            [derivative, mesh.over_mass(&mesh.element.volume_term(), axis, -1.0)]
        };
        let lines = mesh.faces().map(|(axis, side)| face_lines(mesh, axis, side)).collect();
        Self { values, weights, lines, matrices: (0..mesh.dim()).map(matrices).collect() }
    }
}

impl Diffusive {
    /// `κ` on a face of a cell that has a neighbour there.
    #[inline(always)]
    pub(super) fn inner_weights(&self, cell: usize, face: usize) -> &[f64] {
        let Conductivity { weights, lines, .. } = &*self.conductivity;
        let len = lines[face].starts.len();
        &weights[(cell * lines.len() + face) * len..][..len]
    }

    fn weights(&self, mesh: &Mesh, cell: usize, face: usize, neighbour: Option<usize>) -> &[f64] {
        match neighbour {
            Some(_) => self.inner_weights(cell, face),
            None => {
                &self.walls[face][mesh.place_on_wall(cell, face / 2) * mesh.face_len()..]
                    [..mesh.face_len()]
            }
        }
    }

    fn backflow_into(&self, rows: Range<usize>) -> &[Edge] {
        let [start, end] = [rows.start, rows.end]
            .map(|row| self.backflow.partition_point(|edge| edge.target < row));
        &self.backflow[start..end]
    }

    /// Adds the rows of `K x` from `first` on.
    pub(super) fn add_product(
        &self,
        mesh: &Mesh,
        tensor: Tensor,
        x: &[f64],
        first: usize,
        out: &mut [f64],
    ) {
        let (Conductivity { values, lines, matrices, .. }, len) =
            (&*self.conductivity, tensor.cell_len());
        let volume_terms = |differences: &mut [f64], flux: &mut [f64], first, out: &mut [f64]| {
            let (x, flux): (&[f64], _) = (&x[first..], &mut flux[..out.len()]);
            for (differences, x) in differences[..out.len()].chunks_mut(len).zip(x.chunks(len)) {
                differences.iter_mut().zip(x).for_each(|(difference, u)| *difference = u - x[0]);
            }
            for (axis, [derivative, weak]) in matrices.iter().enumerate() {
                flux.fill(0.0);
                tensor.add_along(axis, derivative, differences, flux);
                flux.iter_mut().zip(&values[first..]).for_each(|(flux, value)| *flux *= value);
                tensor.add_along(axis, weak, flux, out);
            }
        };
        with_cells(len, |differences| {
            with_cells(len, |flux| {
                let run = flux.len();
                for (index, out) in out.chunks_mut(run).enumerate() {
                    volume_terms(differences, flux, first + index * run, out);
                }
            });
        });
        for edge in self.backflow_into(first..first + out.len()) {
            out[edge.target - first] += edge.rate * (x[edge.source] - x[edge.target]);
        }
        for (cell, out) in (first / len..).zip(out.chunks_mut(len)) {
            let at = |cell: usize| &x[cell * len..][..len];
            for (face, (lines, neighbour)) in
                lines.iter().zip(mesh.neighbours(cell).into_iter().flatten()).enumerate()
            {
                lines.add(
                    self.weights(mesh, cell, face, neighbour),
                    Some(at(cell)),
                    neighbour.map(at),
                    out,
                );
            }
        }
    }

    /// Adds the diagonal block of a cell, by columns. A cell may be its own neighbour.
    pub(super) fn add_block(&self, mesh: &Mesh, tensor: Tensor, cell: usize, block: &mut [f64]) {
        let (Conductivity { values, lines, matrices, .. }, n, len) =
            (&*self.conductivity, tensor.nodes, tensor.cell_len());
        for edge in self.backflow_into(cell * len..(cell + 1) * len) {
            block[edge.source % len * len + edge.target % len] += edge.rate;
        }
        for (axis, [derivative, weak]) in matrices.iter().enumerate() {
            let stride = mesh.node_stride(axis);
            for first in tensor.lines(axis) {
                for (k, slopes) in derivative.chunks_exact(n).enumerate() {
                    let value = values[cell * len + first + k * stride];
                    for (j, slope) in slopes.iter().enumerate() {
                        let column = &mut block[(first + j * stride) * len + first..];
                        (0..n).for_each(|i| column[i * stride] += weak[i * n + k] * value * slope);
                    }
                }
            }
        }
        for (face, (lines, neighbour)) in
            lines.iter().zip(mesh.neighbours(cell).into_iter().flatten()).enumerate()
        {
            lines.add_block(
                self.weights(mesh, cell, face, neighbour),
                neighbour == Some(cell),
                len,
                block,
            );
        }
    }
}

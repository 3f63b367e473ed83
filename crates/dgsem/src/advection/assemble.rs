//! `Kξ` entry by entry from the weak form, independent of the matrix-free code.

use sprs::CsMat;

use super::mesh::{Mesh, Side};
use crate::{Field, Result, limits};

pub(super) fn stiffness(mesh: &Mesh, velocity: &[Field]) -> Result<CsMat<f64>> {
    let (n, len) = (mesh.axis_nodes(), mesh.cell_len());
    limits::check_memory(64.0 * (mesh.size() * mesh.dim() * (n + 2)) as f64)?;
    let (volume, weights) = (mesh.element.volume_term(), mesh.element.weights());
    let mut entries = Vec::new();
    for (axis, component) in velocity.iter().enumerate() {
        let speed = |point| component.sample("velocity", mesh.dim(), &[point], 0.0).map(|v| v[0]);
        let mass = |i: usize| weights[i] * mesh.grid.width(axis) / 2.0;
        let stride = mesh.node_stride(axis);
        for (cell, node) in (0..mesh.size()).map(|unknown| (unknown / len, unknown % len)) {
            let (here, j) = (cell * len + node, mesh.node_index(node, axis));
            let flux = speed(mesh.node(cell, node))?;
            for i in 0..n {
                entries.push((
                    here - j * stride + i * stride,
                    here,
                    volume[i * n + j] * flux / mass(i),
                ));
            }
            for (side, end) in [(Side::Lower, 0), (Side::Upper, n - 1)] {
                if j != end {
                    continue;
                }
                let outward = side.sign() * speed(mesh.on_face(cell, node, axis, side))?;
                if outward <= 0.0 {
                    continue;
                }
                // What leaves this node enters the one that it faces.
                let facing = node - j * stride + (n - 1 - j) * stride;
                let downwind = mesh.neighbour(cell, axis, side).map(|cell| cell * len + facing);
                entries.push((here, here, outward / mass(j)));
                entries.extend(downwind.map(|row| (row, here, -outward / mass(n - 1 - j))));
            }
        }
    }
    Ok(crate::assemble::sparse(mesh.size(), entries))
}

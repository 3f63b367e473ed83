//! The upwind fluxes through the faces, node by node.

use std::ops::Range;

use super::mesh::{Mesh, Side};
use crate::kernels::Edge;
use crate::{Field, Result};

pub(super) struct Couplings {
    /// The rate at which each unknown leaves through its cell's faces.
    pub outflow: Vec<f64>,
    /// Sorted by the target's cell.
    edges: Vec<Edge>,
    starts: Vec<usize>,
}

impl Couplings {
    pub(super) fn new(mesh: &Mesh, velocity: &[Field]) -> Result<Self> {
        let len = mesh.cell_len();
        let mut couplings =
            Self { outflow: vec![0.0; mesh.size()], edges: Vec::new(), starts: vec![0] };
        for first in (0..mesh.cell_count()).step_by(mesh.batch_cells()) {
            let cells = first..mesh.cell_count().min(first + mesh.batch_cells());
            let mut faces = Vec::new();
            for (axis, side) in (0..mesh.dim()).flat_map(|axis| Side::BOTH.map(|side| (axis, side)))
            {
                let nodes = mesh.face_nodes(axis, side);
                let speeds = match velocity[axis].as_constant() {
                    Some(speed) => vec![speed; cells.len() * nodes.len()],
                    None => {
                        let on_face =
                            |c| nodes.iter().map(move |n| mesh.on_face(c, n.0, axis, side));
                        let points: Vec<_> = cells.clone().flat_map(on_face).collect();
                        velocity[axis].sample("velocity", mesh.dim(), &points, 0.0)?
                    }
                };
                faces.push((axis, side, nodes, speeds));
            }
            for cell in cells {
                for (axis, side, nodes, speeds) in &faces {
                    let neighbour = mesh.neighbour(cell, *axis, *side);
                    let speeds = &speeds[(cell - first) * nodes.len()..];
                    for (&(node, behind), speed) in nodes.iter().zip(speeds) {
                        let (target, rate) =
                            (cell * len + node, side.sign() * speed * mesh.lift(*axis));
                        if rate >= 0.0 {
                            couplings.outflow[target] += rate;
                        } else if let Some(neighbour) = neighbour {
                            let source = neighbour * len + behind;
                            couplings.edges.push(Edge { target, source, rate: -rate });
                        }
                    }
                }
                couplings.starts.push(couplings.edges.len());
            }
        }
        Ok(couplings)
    }

    pub(super) fn edges_into(&self, cells: Range<usize>) -> &[Edge] {
        &self.edges[self.starts[cells.start]..self.starts[cells.end]]
    }
}

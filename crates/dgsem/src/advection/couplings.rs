//! The upwind fluxes through the faces, node by node.
//!
//! Each side sends at its own velocity. The two differ only where the ends of a periodic axis
//! meet, and there a flux with one velocity for both would be unstable.

use std::ops::Range;

use super::mesh::{Mesh, Side};
use crate::kernels::Edge;
use crate::{Error, Field, Result};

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
                let face = Face { mesh, axis, nodes: &nodes, component: &velocity[axis] };
                let own = face.speeds(cells.clone(), side)?;
                let behind = match mesh.grid.periodic[axis] {
                    true => {
                        let neighbours = cells.clone().flat_map(|c| mesh.neighbour(c, axis, side));
                        face.speeds(neighbours, side.opposite())?
                    }
                    false => own.clone(),
                };
                let speeds: Vec<_> = own.into_iter().zip(behind).collect();
                faces.push((axis, side, nodes, speeds));
            }
            for cell in cells {
                for (axis, side, nodes, speeds) in &faces {
                    let neighbour = mesh.neighbour(cell, *axis, *side);
                    let speeds = &speeds[(cell - first) * nodes.len()..];
                    let outward = side.sign() * mesh.lift(*axis);
                    for (&(node, behind), (own, theirs)) in nodes.iter().zip(speeds) {
                        let (target, rate) = (cell * len + node, -outward * theirs);
                        couplings.outflow[target] += (outward * own).max(0.0);
                        if let Some(neighbour) = neighbour.filter(|_| rate > 0.0) {
                            let source = neighbour * len + behind;
                            couplings.edges.push(Edge { target, source, rate });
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

/// The nodes of a face on one axis, with the velocity across it.
struct Face<'a> {
    mesh: &'a Mesh,
    axis: usize,
    nodes: &'a [(usize, usize)],
    component: &'a Field,
}

impl Face<'_> {
    fn speeds(&self, cells: impl Iterator<Item = usize>, side: Side) -> Result<Vec<f64>> {
        let Self { mesh, axis, nodes, component } = *self;
        if let Some(speed) = component.as_constant() {
            return Ok(vec![speed; cells.count() * nodes.len()]);
        }
        let on_face = |cell| nodes.iter().map(move |node| mesh.on_face(cell, node.0, axis, side));
        component.sample("velocity", mesh.dim(), &cells.flat_map(on_face).collect::<Vec<_>>(), 0.0)
    }
}

/// Fails if the flow runs into the seam of a periodic axis from both sides, since the solution
/// would pile up there without bound. `crossing_rate` tells what counts as round-off.
pub(super) fn check_seams(mesh: &Mesh, velocity: &[Field], crossing_rate: f64) -> Result<()> {
    for axis in (0..mesh.dim()).filter(|&axis| mesh.grid.periodic[axis]) {
        let nodes = mesh.face_nodes(axis, Side::Lower);
        let face = Face { mesh, axis, nodes: &nodes, component: &velocity[axis] };
        let [lower, upper] = Side::BOTH.map(|side| face.speeds(mesh.end_cells(axis, side), side));
        let still = 1e-9 * crossing_rate * mesh.grid.width(axis);
        let mut ends = lower?.into_iter().zip(upper?);
        if let Some((lower, upper)) = ends.find(|ends| ends.0 < -still && ends.1 > still) {
            let name = ["x", "y", "z"][axis];
            return Err(Error::invalid(
                "the velocity",
                format!("{lower} at the lower and {upper} at the upper end of the {name} axis"),
                "of one sign where the ends meet; make it periodic, or the axis not periodic",
            ));
        }
    }
    Ok(())
}

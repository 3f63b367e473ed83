//! A sweep for any flow. Cells are visited along the flow; the few edges that point against
//! that order form the *cut*, and their values are supplied from outside.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;
use rayon::prelude::*;

use super::couplings::Couplings;
use super::mesh::Mesh;
use super::operator::AdvectionOperator;
use crate::kernels::{Edge, OrderedPass};
use crate::{Error, InstructionSet, Result};

pub(super) struct SweepOrder {
    /// Each cell in turn, with the end of its part of `edges`.
    cells: Vec<(usize, usize)>,
    edges: Vec<Edge>,
    pub cut: Vec<Edge>,
}

impl SweepOrder {
    /// Cells whose velocities have the same signs form a group, which is swept in the direction
    /// of those signs. So the cut lies only where a component changes sign, or an axis wraps.
    /// `speeds` holds the velocity at the nodes, and is empty if no component is negative.
    pub(super) fn new(mesh: &Mesh, couplings: &Couplings, speeds: &[Vec<f64>]) -> Self {
        let (len, count) = (mesh.cell_len(), mesh.cell_count());
        let signs = |cell: usize| -> usize {
            let negative = speeds.iter().map(|v| v[cell * len..][..len].iter().sum::<f64>() < 0.0);
            negative.enumerate().map(|(axis, negative)| usize::from(negative) << axis).sum()
        };
        let group: Vec<usize> = (0..count).map(signs).collect();
        let mut between = [[0_usize; 8]; 8];
        for edge in couplings.edges_into(0..count) {
            between[group[edge.source / len]][group[edge.target / len]] += 1;
        }

        let mut order =
            Self { cells: Vec::with_capacity(count), edges: Vec::new(), cut: Vec::new() };
        let mut visited = vec![false; count];
        let mut waiting: Vec<usize> = (0..1 << speeds.len()).collect();
        while let Some(&next) = waiting.iter().min_by_key(|&&to| -> usize {
            waiting.iter().filter(|&&from| from != to).map(|&from| between[from][to]).sum()
        }) {
            waiting.retain(|&other| other != next);
            let along = |position: usize| -> usize {
                let on_axis = |axis: usize| {
                    let (at, last) = (mesh.cell_index(position, axis), mesh.grid.cells[axis] - 1);
                    mesh.cell_stride(axis) * if next >> axis & 1 == 1 { last - at } else { at }
                };
                (0..mesh.dim()).map(on_axis).sum()
            };
            for cell in (0..count).map(along).filter(|&cell| group[cell] == next) {
                for &edge in couplings.edges_into(cell..cell + 1) {
                    if visited[edge.source / len] { &mut order.edges } else { &mut order.cut }
                        .push(edge);
                }
                visited[cell] = true;
                order.cells.push((cell, order.edges.len()));
            }
        }
        order
    }
}

/// Solves with `shift + Kξ`, less the cut edges.
pub(super) struct OrderedSweep {
    pub order: Arc<SweepOrder>,
    set: InstructionSet,
    pub cell_len: usize,
    /// The inverse blocks in the order of the sweep, or a single one for all cells.
    inverses: Vec<Complex64>,
}

/// `shift · I` plus a real block that is stored by columns.
pub(super) fn shifted(block: &[f64], shift: Complex64) -> Mat<Complex64> {
    let len = block.len().isqrt();
    Mat::from_fn(len, len, |i, j| block[j * len + i] + if i == j { shift } else { Complex64::ZERO })
}

impl OrderedSweep {
    /// `block(cell)` is asked for every cell, or for the first if `blocks` is 1.
    pub(super) fn new(
        space: &AdvectionOperator,
        order: Arc<SweepOrder>,
        blocks: usize,
        block: impl Fn(usize) -> Mat<Complex64> + Sync,
    ) -> Result<Self> {
        let len = space.mesh.cell_len();
        let mut inverses = vec![Complex64::ZERO; blocks * len * len];
        inverses.par_chunks_mut(len * len).zip(&order.cells).for_each(|(stored, &(cell, _))| {
            let inverse = block(cell).partial_piv_lu().inverse();
            faer::MatMut::from_column_major_slice_mut(stored, len, len).copy_from(inverse);
        });
        if inverses.iter().all(|entry| entry.is_finite()) {
            return Ok(Self { order, set: space.tensor.set, cell_len: len, inverses });
        }
        Err(Error::singular("the matrix of a cell", "use more slabs, or a smoother velocity"))
    }

    pub(super) fn size(&self) -> usize {
        self.order.cells.len() * self.cell_len
    }

    /// Overwrites the right-hand side `x` with the solution. `local` holds one cell.
    pub(super) fn run(&self, x: &mut [Complex64], local: &mut [Complex64]) {
        let SweepOrder { cells, edges, .. } = &*self.order;
        OrderedPass { cells, edges, inverses: &self.inverses, x, local }.run(self.set);
    }
}

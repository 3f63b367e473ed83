//! The fast slab solve. With a constant velocity and inflow walls, a slab is block lower
//! triangular with one small block, so a single pass solves it exactly.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::operator::AdvectionOperator;

use crate::InstructionSet;
use crate::kernels::{BlockSweep, SweepShape};
use crate::slab::{Blend, SlabSolver, TimeBlock};

pub(super) struct Sweep {
    set: InstructionSet,
    shape: SweepShape,
    cells: [usize; 3],
    columns: Vec<CacheLine>,
    inflow: [Vec<f64>; 3],
}

/// Aligned, so that no vector load of a column straddles two lines.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f64; 8]);

impl Sweep {
    pub(super) fn new(space: &AdvectionOperator, shape: SweepShape, time: &TimeBlock) -> Self {
        let (cell_len, len) = (shape.cell_len(), shape.len());
        let own = space.block(0);
        let block = Mat::from_fn(len, len, |row, column| {
            let (t, i, s, j) =
                (row / cell_len, row % cell_len, column / cell_len, column % cell_len);
            let in_time = if i == j { time.stiffness[(t, s)] } else { 0.0 };
            in_time + if t == s { time.mass[t] * own[j * cell_len + i] } else { 0.0 }
        });
        let inverse = block.partial_piv_lu().inverse();
        let inflow = [0, 1, 2].map(|axis| {
            let rate = space.constant_speed(axis) * space.mesh.lift(axis);
            time.mass.iter().map(|mass| mass * rate).collect::<Vec<_>>()
        });

        let (width, face_len) = (SweepShape::padded(len), len / shape.space_nodes);
        let mut columns =
            vec![CacheLine([0.0; 8]); ((len + shape.dim * face_len) * width).div_ceil(8)];
        let response = |axis: usize, node| {
            (shape.face_node(axis, node).0, inflow[axis][node / shape.face_len()])
        };
        let responses = (0..shape.dim * face_len).map(|at| response(at / face_len, at % face_len));
        let sources = (0..len).map(|column| (column, 1.0)).chain(responses);
        let stored = bytemuck::cast_slice_mut::<_, f64>(&mut columns).chunks_mut(width);
        for (stored, (column, factor)) in stored.zip(sources) {
            stored.iter_mut().zip(inverse.col(column).iter()).for_each(|(s, x)| *s = factor * x);
        }
        Self { set: time.set, shape, cells: space.mesh.grid.cells, columns, inflow }
    }

    pub(super) fn faces_len(shape: SweepShape, [nx, ny, _]: [usize; 3]) -> usize {
        [0, nx, nx + nx * ny][shape.dim - 1] * shape.handed_on()
    }
}

impl SlabSolver for Sweep {
    fn solve(
        &self,
        rhs: &[f64],
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) {
        let sweep = BlockSweep {
            shape: self.shape,
            cells: self.cells,
            columns: bytemuck::cast_slice(&self.columns),
            inflow: self.inflow.each_ref().map(Vec::as_slice),
            rhs,
            trace,
            blend,
            out: u,
            faces: &mut scratch[..self.scratch_len()],
        };
        sweep.run(self.set);
    }

    fn scratch_len(&self) -> usize {
        Self::faces_len(self.shape, self.cells)
    }
}

//! The fast slab solve. With a constant velocity and inflow walls, a slab is block lower
//! triangular with one small block, so a single pass solves it exactly.

use faer::Mat;

use crate::kernels::{Blend, BlockSweep, CellInverse, Rhs, SweepShape, TimeBlock};
use crate::slab::SlabSolver;
use crate::{InstructionSet, Result};

pub(super) struct SlabSweep {
    set: InstructionSet,
    cells: [usize; 3],
    inverse: CellInverse,
}

impl SlabSweep {
    /// `own` is a cell's block in space, by columns, and `rates` weigh its upwind neighbours.
    pub(super) fn new(
        shape: SweepShape,
        cells: [usize; 3],
        own: &[f64],
        rates: [f64; 3],
        time: &TimeBlock,
    ) -> Self {
        let (cell_len, len) = (shape.cell_len(), shape.len());
        let block = Mat::from_fn(len, len, |row, column| {
            let (t, i, s, j) =
                (row / cell_len, row % cell_len, column / cell_len, column % cell_len);
            let in_time = if i == j { time.stiffness[(t, s)] } else { 0.0 };
            in_time + if t == s { time.mass[t] * own[j * cell_len + i] } else { 0.0 }
        });
        let inverse = crate::compiled_once::inverse(block.as_ref());
        let inflow = rates.map(|rate| time.mass.iter().map(|mass| mass * rate).collect());
        Self {
            set: time.set,
            cells,
            inverse: CellInverse::new(shape, |i, j| inverse[(i, j)], inflow),
        }
    }
}

impl SlabSolver for SlabSweep {
    fn solve(
        &self,
        _: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let faces = &mut scratch[..self.scratch_len()];
        BlockSweep { inverse: &self.inverse, cells: self.cells, rhs, trace, blend, out: u, faces }
            .run(self.set);
        Ok(())
    }

    fn scratch_len(&self) -> usize {
        let ([nx, ny, _], shape) = (self.cells, self.inverse.shape);
        [0, nx, nx + nx * ny][shape.dim - 1] * shape.outflow_len()
    }
}

//! A sweep for any flow. The values on the cut of its order are supplied from outside.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use rayon::prelude::*;

use super::order::SweepOrder;
use crate::kernels::{OrderedPass, Tensor, invert};
use crate::memory::Buffer;
use crate::{Error, Result};

/// The inverses of `count` complex blocks, by columns. `fill(index, real, block)` writes each, and may
/// use `real`, a real block of zeros, on the way.
pub(super) fn inverse_blocks(
    tensor: Tensor,
    count: usize,
    fill: impl Fn(usize, &mut [f64], &mut [Complex64]) + Sync,
) -> Result<Buffer> {
    let len = tensor.cell_len();
    let mut inverses = Buffer::zeros(2 * count * len * len)?;
    let room = || (vec![0.0; len * len], vec![Complex64::ZERO; 2 * len], vec![0; len]);
    let blocks = cast_slice_mut::<_, Complex64>(&mut inverses)
        .par_chunks_mut(len * len)
        .with_min_len(4096_usize.div_ceil(len * len))
        .enumerate();
    let regular = blocks.map_init(room, |(real, room, pivots), (index, block)| {
        real.fill(0.0);
        fill(index, real, block);
        invert(tensor.set, block, room, pivots);
        // Whatever is not finite has spread to every row by now.
        block[block.len() - len..].iter().chain(&block[..len]).all(|entry| entry.is_finite())
    });
    match regular.all(|regular| regular) {
        true => Ok(inverses),
        false => Err(Error::singular(
            "the matrix of a cell",
            "use more slabs or fewer levels, or check the velocity and the reaction",
        )),
    }
}

/// `block ← shift · I + real`.
pub(super) fn shifted(real: &[f64], shift: Complex64, block: &mut [Complex64]) {
    block.iter_mut().zip(real).for_each(|(entry, &real)| *entry = real.into());
    block.iter_mut().step_by(real.len().isqrt() + 1).for_each(|entry| *entry += shift);
}

/// Solves with `shift + K`, less the cut edges.
pub(super) struct OrderedSweep {
    pub order: Arc<SweepOrder>,
    pub tensor: Tensor,
    /// The inverse blocks in the order of the sweep, or a single one for all cells.
    pub inverses: Buffer,
}

impl OrderedSweep {
    pub(super) fn size(&self) -> usize {
        self.order.cells.len() * self.tensor.cell_len()
    }

    /// Overwrites the right-hand side `x` with the solution. `local` holds one cell.
    pub(super) fn run(&self, x: &mut [Complex64], local: &mut [Complex64]) {
        let (SweepOrder { cells, edges, .. }, local) =
            (&*self.order, &mut local[..self.tensor.cell_len()]);
        OrderedPass { cells, edges, inverses: cast_slice(&self.inverses), x, local }
            .run(self.tensor.set);
    }
}

/// On its own, a sweep is a preconditioner.
impl crate::ShiftedSolver for OrderedSweep {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        self.run(b, scratch);
    }

    fn scratch_len(&self) -> usize {
        self.tensor.cell_len()
    }
}

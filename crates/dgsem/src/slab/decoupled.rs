//! A slab solve for any spatial operator. In a Schur basis of the time matrix, the slab falls
//! into one complex system `shift · M + K` per pair of time nodes.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::schur::BlockSchur;
use super::{Blend, SlabSolver, TimeBlock};
use crate::kernels::combine;
use crate::{Error, InstructionSet, Result, ShiftedSolver, SpatialOperator};

pub(crate) struct Decoupled<Space: ?Sized> {
    space: Arc<Space>,
    set: InstructionSet,
    /// Of the time matrix divided by its mass; `inverse` includes that division.
    form: BlockSchur,
    solvers: Vec<Box<dyn ShiftedSolver>>,
}

impl<Space: SpatialOperator + ?Sized> Decoupled<Space> {
    pub(crate) fn new(
        space: Arc<Space>,
        time: &TimeBlock,
        factor: impl Fn(Complex64) -> Result<Box<dyn ShiftedSolver>>,
    ) -> Result<Self> {
        let n = time.mass.len();
        // Working with weights near 1 keeps the form independent of the unit of time.
        let unit = time.mass[0];
        let matrix = Mat::from_fn(n, n, |i, j| time.stiffness[(i, j)] * (unit / time.mass[i]));
        let mut form = BlockSchur::new(&matrix)
            .ok_or_else(|| Error::singular("the time element", "use a lower time degree"))?;
        form.inverse = Mat::from_fn(n, n, |i, j| form.inverse[(i, j)] / time.mass[j]);
        form.triangle /= unit;
        let solvers = form.blocks.iter().map(|(_, eigenvalue)| factor(eigenvalue.conj() / unit));
        Ok(Self { solvers: solvers.collect::<Result<_>>()?, space, set: time.set, form })
    }
}

impl<Space: SpatialOperator + ?Sized> SlabSolver for Decoupled<Space> {
    fn solve(
        &self,
        rhs: &[f64],
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) {
        let Self { space, set, form, solvers } = self;
        let size = space.size();
        let (modes, scratch) = scratch.split_at_mut(rhs.len());
        let (product, scratch) = scratch.split_at_mut(size);
        let (pair, scratch) = scratch.split_at_mut(2 * size);
        let pair: &mut [Complex64] = bytemuck::cast_slice_mut(pair);

        if let Some(trace) = trace {
            space.apply_mass(trace, 0, product);
        }
        for (i, mode) in modes.chunks_mut(size).enumerate() {
            let load = rhs.chunks(size).enumerate().map(|(j, rhs)| (form.inverse[(i, j)], rhs));
            let inflow = trace.map(|_| (form.inverse[(i, 0)], &*product));
            combine(*set, mode, 0.0, load.chain(inflow));
        }

        let mut unsolved = &mut *modes;
        for (&(first, _), solver) in form.blocks.iter().zip(solvers).rev() {
            let (earlier, block) = unsolved.split_at_mut(first * size);
            let (real, imaginary) = block.split_at_mut(size);
            pair.iter_mut().zip(&*real).for_each(|(z, &re)| *z = re.into());
            pair.iter_mut().zip(&*imaginary).for_each(|(z, &im)| z.im = im);
            solver.solve(pair, bytemuck::cast_slice_mut(&mut scratch[..2 * solver.scratch_len()]));
            real.iter_mut().zip(&*pair).for_each(|(re, z)| *re = z.re);
            imaginary.iter_mut().zip(&*pair).for_each(|(im, z)| *im = z.im);

            for (j, solved) in block.chunks(size).enumerate().filter(|_| first > 0) {
                space.apply_mass(solved, 0, product);
                for (i, mode) in earlier.chunks_mut(size).enumerate() {
                    combine(*set, mode, 1.0, [(-form.triangle[(i, first + j)], &*product)]);
                }
            }
            unsolved = earlier;
        }

        for (i, u) in u.chunks_mut(size).enumerate() {
            let modes = modes.chunks(size).enumerate();
            combine(*set, u, blend.keep, modes.map(|(j, y)| (blend.gain * form.basis[(i, j)], y)));
        }
    }

    fn scratch_len(&self) -> usize {
        let inner = self.solvers.iter().map(|solver| solver.scratch_len()).max().unwrap_or(0);
        (self.form.basis.nrows() + 3) * self.space.size() + 2 * inner
    }
}

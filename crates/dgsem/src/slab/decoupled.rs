//! A slab solve for any spatial operator, by one system `σ M + K` per pair of time nodes.
//!
//! With the block Schur form `Mτ⁻¹ Kτ = V T V⁻¹`, the slab `(Kτ ⊗ M + Mτ ⊗ K) u = b` becomes
//!
//! ```text
//! (T ⊗ M + I ⊗ K) y = (V⁻¹ Mτ⁻¹ ⊗ I) b,     u = (V ⊗ I) y,
//! ```
//!
//! which is solved by back substitution. A diagonal block `[[α, β], [−β, α]]` of `T` is one complex
//! system for `y₁ + i y₂`, with the shift `σ = α − iβ`. A real eigenvalue gives a real shift.
//!
//! Implicit Runge–Kutta methods decouple their stages in this way, but with a block diagonal `T`:
//! Hairer and Wanner (1996), section IV.8, <https://doi.org/10.1007/978-3-642-05221-7>.

use faer::Mat;
use num_complex::Complex64;

use super::schur::BlockSchur;
use super::space::{Mass, SlabSolver};
use crate::kernels::{Blend, Rhs, TimeBlock};
use crate::parallel::Team;
use crate::{Error, Result, ShiftedSolver};

pub(crate) struct Decoupled<S: ?Sized = dyn ShiftedSolver> {
    mass: Mass,
    size: usize,
    team: Team,
    /// The form of `Mτ⁻¹ Kτ`, except that its `inverse` is `V⁻¹ Mτ⁻¹`.
    form: BlockSchur,
    pub solvers: Vec<Box<S>>,
}

impl Decoupled {
    /// The number of shifted systems for a slab of `time_nodes` nodes.
    pub(crate) fn shifts(time_nodes: usize) -> f64 {
        time_nodes.div_ceil(2) as f64
    }
}

impl<S: ?Sized> Decoupled<S> {
    pub(crate) fn new(
        team: Team,
        mass: Mass,
        size: usize,
        time: &TimeBlock,
        factor: impl Fn(Complex64) -> Result<Box<S>>,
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
        Ok(Self { solvers: solvers.collect::<Result<_>>()?, mass, size, team, form })
    }
}

impl<S: ShiftedSolver + ?Sized> SlabSolver for Decoupled<S> {
    fn solve(
        &self,
        _slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let Self { mass, team, form, solvers, .. } = self;
        let (size, rhs) = (self.size, rhs.values);
        let (modes, scratch) = scratch.split_at_mut(rhs.len());
        let (product, scratch) = scratch.split_at_mut(size);
        let (pair, scratch) = scratch.split_at_mut(2 * size);
        let piece = team.piece(size);

        let inflow = trace.map(|trace| mass.times(trace, product));
        for (i, mode) in modes.chunks_mut(size).enumerate() {
            let load = rhs.chunks(size).enumerate().map(|(j, rhs)| (form.inverse[(i, j)], rhs));
            let inflow = inflow.map(|inflow| (form.inverse[(i, 0)], inflow));
            team.combine(mode, 0.0, load.chain(inflow));
        }

        let mut unsolved = &mut *modes;
        for (&(first, _), solver) in form.blocks.iter().zip(solvers).rev() {
            let (earlier, block) = unsolved.split_at_mut(first * size);
            let (real, imaginary) = block.split_at_mut(size);
            team.for_each(1, [(pair, 2 * piece)], &|item, [pair]| {
                let (pair, first) = (pair.as_chunks_mut().0, item * piece);
                match imaginary.get(first..).filter(|_| !imaginary.is_empty()) {
                    Some(imaginary) => pair
                        .iter_mut()
                        .zip(&real[first..])
                        .zip(imaginary)
                        .for_each(|((z, &re), &im)| *z = [re, im]),
                    None => pair.iter_mut().zip(&real[first..]).for_each(|(z, &re)| *z = [re, 0.0]),
                }
            });
            solver.try_solve(
                bytemuck::cast_slice_mut(pair),
                bytemuck::cast_slice_mut(&mut scratch[..2 * solver.scratch_len()]),
            )?;
            team.for_each(2, [(real, piece), (imaginary, piece)], &|item, [real, imaginary]| {
                let pair = &pair.as_chunks::<2>().0[item * piece..];
                real.iter_mut().zip(pair).for_each(|(re, z)| *re = z[0]);
                imaginary.iter_mut().zip(pair).for_each(|(im, z)| *im = z[1]);
            });

            let mut products = [&[][..]; 2];
            for ((product, solved), room) in products
                .iter_mut()
                .zip(block.chunks(size))
                .zip(pair.chunks_mut(size))
                .filter(|_| first > 0)
            {
                *product = mass.times(solved, room);
            }
            for (i, mode) in earlier.chunks_mut(size).enumerate() {
                let terms = products.into_iter().enumerate().take(block.len() / size);
                team.combine(
                    mode,
                    1.0,
                    terms.map(|(j, product)| (-form.triangle[(i, first + j)], product)),
                );
            }
            unsolved = earlier;
        }

        for (i, u) in u.chunks_mut(size).enumerate() {
            let modes = modes.chunks(size).enumerate();
            team.combine(u, blend.keep, modes.map(|(j, y)| (blend.gain * form.basis[(i, j)], y)));
        }
        Ok(())
    }

    fn scratch_len(&self) -> usize {
        let inner = self.solvers.iter().map(|solver| solver.scratch_len()).max().unwrap_or(0);
        (self.form.basis.nrows() + 3) * self.size + 2 * inner
    }
}

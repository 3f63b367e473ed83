//! The α-circulant iteration: `u ← u + L_α⁻¹ (b − L u)`.
//!
//! `L_α` is `L` with the last slab feeding the first at weight α. Scaling slab `n` of `N` by
//! `α^(n/N)` makes it block circulant, and a Fourier transform over the slabs leaves the
//! independent systems `A − λₖ C` with `λₖ = α^(1/N) e^(−2πik/N)`. Real data need `k ≤ N/2` only.

mod fourier;
mod transpose;

use std::f64::consts::TAU;

use dgsem::Complex64;
use dgsem::internal::{Blend, Buffer, SlabOperator, SlabSolver, combine};
use rayon::prelude::*;

use crate::Communicator;
use crate::hierarchy::Guess;
use crate::level::{Level, Team};
use crate::partition::Partition;
use fourier::Direction;
use transpose::Transposer;

pub(crate) struct CirculantSolver {
    alpha: f64,
    /// One for each of this rank's frequencies.
    solvers: Vec<Box<dyn SlabSolver>>,
    /// This rank's slabs, or else the real and the imaginary part of each of its frequencies.
    rows: Buffer,
    slab_len: usize,
    transposer: Transposer,
}

fn frequencies(slabs: &Partition, ranks: &dyn Communicator) -> Partition {
    Partition::even(slabs.total() / 2 + 1, ranks.size(), ranks.rank())
}

impl CirculantSolver {
    /// The memory of the solver, and of each worker.
    pub(crate) fn bytes(
        operator: &SlabOperator,
        slabs: &Partition,
        ranks: &dyn Communicator,
    ) -> (f64, f64) {
        let (space, nodes) = (operator.space(), 2 * operator.time_nodes());
        let local = frequencies(slabs, ranks).local().len();
        let rows = slabs.local().len().max(2 * local) as f64 * operator.slab_len() as f64;
        let fourier = 16.0 * slabs.total() as f64;
        let scratch = space.slab_scratch_bound(nodes) + 2.0 * operator.slab_len() as f64 + fourier;
        (8.0 * (rows + fourier) + local as f64 * space.slab_bytes(nodes), 8.0 * scratch)
    }

    pub(crate) fn new(
        level: &Level,
        alpha: f64,
        visits: usize,
        ranks: &dyn Communicator,
    ) -> dgsem::Result<Self> {
        let Level { operator, slabs, .. } = level;
        let (frequencies, total) = (frequencies(slabs, ranks), slabs.total());
        let factor = |k: usize| {
            let mut shift = Complex64::from_polar(
                alpha.powf(1.0 / total as f64),
                -TAU * k as f64 / total as f64,
            );
            if 2 * k == total {
                shift.im = 0.0;
            }
            operator.factor_shifted(shift, 2 * visits)
        };
        let solvers: Vec<_> = frequencies.local().into_par_iter().map(factor).collect();
        let slab_len = operator.slab_len();
        Ok(Self {
            alpha,
            rows: Buffer::zeros(slabs.local().len().max(2 * solvers.len()) * slab_len)?,
            solvers: solvers.into_iter().collect::<dgsem::Result<_>>()?,
            slab_len,
            transposer: Transposer::new(slabs.clone(), frequencies, slab_len, ranks.size())?,
        })
    }

    pub(crate) fn scratch_len(&self) -> usize {
        let solve = self.solvers.iter().map(|solver| solver.scratch_len()).max().unwrap_or(0);
        (2 * self.slab_len + solve).max(self.transposer.fourier.scratch_len())
    }

    pub(crate) fn improve(
        &mut self,
        level: &mut Level,
        team: &mut Team,
        guess: Guess,
        u: &mut [f64],
        b: &[f64],
    ) {
        let Self { alpha, solvers, rows, slab_len, transposer } = self;
        let (len, set) = (*slab_len, level.operator.instruction_set());
        let (first, total) = (level.slabs.local().start, level.slabs.total() as f64);
        let scale = |slab: usize| alpha.powf((first + slab) as f64 / total);
        match guess {
            Guess::Given => level.store_residual(team, (u, Some(b)), scale, &mut rows[..b.len()]),
            Guess::Zero => team.workers.for_each(&mut rows[..b.len()], len, len, |slab, row, _| {
                combine(set, row, 0.0, [(scale(slab), &b[slab * len..])]);
            }),
        }

        transposer.transform(team, Direction::Forward, rows);
        let spectrum = &mut rows[..2 * solvers.len() * len];
        team.workers.for_each(spectrum, 2 * len, 2 * len, |k, slab, scratch| {
            let (rhs, scratch) = scratch.split_at_mut(2 * len);
            rhs.copy_from_slice(slab);
            solvers[k].solve(rhs, None, Blend::REPLACE, slab, scratch);
        });
        transposer.transform(team, Direction::Backward, rows);

        let keep = if guess == Guess::Zero { 0.0 } else { 1.0 };
        team.workers.for_each(u, len, len, |slab, u, _| {
            combine(set, u, keep, [(1.0 / (total * scale(slab)), &rows[slab * len..])]);
        });
    }
}

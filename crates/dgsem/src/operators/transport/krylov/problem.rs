//! One slab as GMRES sees it: the operator `A P`, where `P` is the preconditioner, on vectors in lanes.
//!
//! Modified Gram–Schmidt would pass over memory, and wait for all threads and ranks, once for each
//! vector of the basis `V`. Its coefficients are also `(I + L)⁻¹ Vᵀ w`, where `L` is the part of `Vᵀ V`
//! below the diagonal, and that takes one pass: Świrydowicz, Langou, Ananthan, Yang and Thomas (2021),
//! <https://doi.org/10.1002/nla.2343>.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::cell_blocks::CellBlocks;
use super::multigrid::SpaceCycle;
use crate::kernels::{Blend, Rhs, combine, dot_pair, norm};
use crate::krylov::{Krylov, Restarted};
use crate::operators::transport::operator::SlabMatrix;
use crate::operators::transport::sweep::WithMass;
use crate::parallel::Team;
use crate::slab::{Decoupled, SlabSolver};

/// The most pieces in which an inner product is summed.
const SUMS: usize = 128;
/// Each vector of the basis is read twice in every later iteration, which soon costs more than the
/// product. So GMRES restarts within this range of iterations, as soon as they leave only this share of
/// the residual. Where it converges slowly, and needs a long basis, it keeps one.
const SHORT_CYCLE: RangeInclusive<usize> = 5..=20;
const GOOD_CYCLE: f64 = 0.03;
/// The basis loses its orthogonality as the residual falls, and then gains nothing more. So GMRES also
/// restarts once only this share is left.
const SPENT_CYCLE: f64 = 1e-10;

pub(super) type Sweeps = Decoupled<WithMass<SpaceCycle>>;

pub(super) enum Preconditioner<'a> {
    /// With the mean rates of this slab.
    Cells(&'a CellBlocks, &'a [f64]),
    /// Or what stands in for them. With room for two slabs in the order of storage, and its own scratch.
    Sweeps(&'a dyn SlabSolver, &'a mut [f64]),
}

pub(super) struct Problem<'a, 'b> {
    pub matrix: &'a mut SlabMatrix<'b>,
    pub preconditioner: Preconditioner<'a>,
    /// The latest `P x`.
    pub preconditioned: &'a mut [f64],
    pub correction: &'a mut [f64],
    /// The sum of the steps that `P` has yet to take into the correction, if there are any.
    pub steps: (&'a mut [f64], bool),
    /// [`sums_len`](Self::sums_len) values.
    pub sums: &'a mut [f64],
    /// The residual that will do for a correction of some size.
    pub target: &'a dyn Fn(f64) -> f64,
    /// The norm of the correction, or a first guess at it, and whether a step has been taken.
    pub size: (Option<f64>, bool),
}

impl Problem<'_, '_> {
    /// The room for `L` and for the pieces of the inner products.
    pub(super) fn sums_len(restart: usize) -> usize {
        restart * (restart + 2 * SUMS)
    }

    fn team(&self) -> &Team {
        &self.matrix.operator.batches.team
    }

    fn precondition(&mut self, x: &[f64]) {
        let (matrix, out) = (&*self.matrix, &mut *self.preconditioned);
        match &mut self.preconditioner {
            Preconditioner::Cells(blocks, rates) => blocks.apply(matrix.operator, rates, x, out),
            Preconditioner::Sweeps(inverse, scratch) => {
                let (b, scratch) =
                    scratch.split_at_mut(matrix.time.mass.len() * matrix.operator.size());
                let (solved, scratch) = scratch.split_at_mut(b.len());
                matrix.unpack(x, b);
                inverse
                    .solve(0, Rhs::dense(b), None, Blend::REPLACE, solved, scratch)
                    .expect("sweeps do not fail");
                matrix.pack(Some(solved), None, None, out);
            }
        }
    }
}

impl Krylov for Problem<'_, '_> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.precondition(x);
        self.matrix.apply(None, self.preconditioned, out);
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        self.team().dot(a, b).into()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.team().norm(x)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        self.team().combine(out, keep, term.map(|(factor, x)| (factor.re, x)));
    }

    fn combine(&mut self, out: &mut [f64], keep: f64, factors: &[Complex64], known: &[f64]) {
        let terms = factors.iter().map(|factor| factor.re).zip(known.chunks(out.len()));
        self.team().combine(out, keep, terms);
    }

    fn orthogonalise(&mut self, known: &[f64], next: &mut [f64], parts: &mut [Complex64]) -> f64 {
        let (team, count, len) = (&self.matrix.operator.batches.team, parts.len(), next.len());
        let share = len.div_ceil(SUMS).next_multiple_of(Team::PIECE);
        let (lower, sums) = self.sums.split_at_mut(count * (count + 1) / 2);
        let (sums, last, vector) =
            (&mut sums[..2 * count * len.div_ceil(share)], &known[(count - 1) * len..], &*next);
        team.for_each(share / 4, [(sums, 2 * count)], &|item, [sums]| {
            sums.fill(0.0);
            for first in (item * share..len.min((item + 1) * share)).step_by(Team::PIECE) {
                for (sums, known) in sums.chunks_mut(2).zip(known.chunks(len)) {
                    let piece = &known[first..len.min(first + Team::PIECE)];
                    let [with_next, with_last] =
                        dot_pair(team.set, piece, &vector[first..], &last[first..]);
                    (sums[0], sums[1]) = (sums[0] + with_next, sums[1] + with_last);
                }
            }
        });
        let (total, others) = sums.split_at_mut(2 * count);
        others.chunks(2 * count).for_each(|sums| combine(team.set, total, 1.0, [(1.0, sums)]));
        team.ranks.reduce(total, |a, b| a + b);
        for row in 0..count {
            lower[(count - 1) * count / 2 + row] = total[2 * row + 1];
        }
        for row in 0..count {
            let earlier: f64 = lower[row * (row + 1) / 2..]
                .iter()
                .zip(&parts[..row])
                .map(|(entry, part)| entry * part.re)
                .sum();
            parts[row] = (total[2 * row] - earlier).into();
        }

        let (norms, parts) = (&mut sums[..len.div_ceil(share)], &*parts);
        team.for_each(count, [(next, share), (norms, 1)], &|item, [next, size]| {
            size[0] = 0.0;
            for (first, next) in
                (item * share..).step_by(Team::PIECE).zip(next.chunks_mut(Team::PIECE))
            {
                combine(
                    team.set,
                    next,
                    1.0,
                    parts
                        .iter()
                        .zip(known.chunks(len))
                        .map(|(part, known)| (-part.re, &known[first..])),
                );
                size[0] = size[0].hypot(norm(team.set, next));
            }
        });
        team.ranks.norm(norm(team.set, norms))
    }
}

impl Restarted for Problem<'_, '_> {
    fn target(&mut self, start: f64, _: f64) -> f64 {
        // The preconditioned residual is a first guess at the correction.
        let size =
            self.size.0.unwrap_or_else(|| start * self.team().norm(self.preconditioned).min(1.0));
        self.size.0 = Some(size);
        (self.target)(size)
    }

    fn restarts(&self, iterations: usize, share: f64) -> bool {
        SHORT_CYCLE.contains(&iterations) && share <= GOOD_CYCLE || share <= SPENT_CYCLE
    }

    fn take_step(&mut self, factors: &[Complex64], known: &[f64]) {
        let (steps, keep) = (std::mem::take(&mut self.steps.0), self.steps.1.into());
        self.combine(steps, keep, factors, known);
        self.steps = (steps, true);
    }

    fn finish(&mut self) {
        let steps = std::mem::take(&mut self.steps.0);
        self.precondition(steps);
        let team = &self.matrix.operator.batches.team;
        team.combine(self.correction, self.size.1.into(), [(1.0, &*self.preconditioned)]);
        (self.size, self.steps) = ((Some(team.norm(self.correction)), true), (steps, false));
    }
}

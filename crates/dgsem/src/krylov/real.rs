//! The arithmetic of GMRES on real vectors that a team shares.
//!
//! Modified Gram–Schmidt would pass over memory, and wait for all threads and ranks, once for each
//! vector of the basis `V`. Its coefficients are also `(I + L)⁻¹ Vᵀ w`, where `L` is the part of `Vᵀ V`
//! below the diagonal, and that takes one pass: Świrydowicz, Langou, Ananthan, Yang and Thomas (2021),
//! <https://doi.org/10.1002/nla.2343>.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use crate::kernels::{combine, dot_pair, norm};
use crate::parallel::Team;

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

pub(crate) struct RealVectors<'a> {
    pub team: &'a Team,
    /// [`sums_len`](Self::sums_len) values.
    pub sums: &'a mut [f64],
}

impl RealVectors<'_> {
    /// The room for `L` and for the pieces of the inner products.
    pub(crate) fn sums_len(restart: usize) -> usize {
        restart * (restart + 2 * SUMS)
    }

    /// See [`Restarted::restarts`](super::Restarted::restarts).
    pub(crate) fn restarts(iterations: usize, share: f64) -> bool {
        SHORT_CYCLE.contains(&iterations) && share <= GOOD_CYCLE || share <= SPENT_CYCLE
    }

    /// See [`Krylov::combine`](super::Krylov::combine).
    pub(crate) fn combine(&self, out: &mut [f64], keep: f64, factors: &[Complex64], known: &[f64]) {
        let terms = factors.iter().map(|factor| factor.re).zip(known.chunks(out.len()));
        self.team.combine(out, keep, terms);
    }

    /// See [`Krylov::orthogonalise`](super::Krylov::orthogonalise).
    pub(crate) fn orthogonalise(
        &mut self,
        known: &[f64],
        next: &mut [f64],
        parts: &mut [Complex64],
    ) -> f64 {
        let (team, count, len) = (self.team, parts.len(), next.len());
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

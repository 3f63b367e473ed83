//! Differences of the right-hand side, where no Jacobian is given.
//!
//! A column of the matrix is `(f(u + h eⱼ) − f(u)) / h`, with `h = √ε |uⱼ|`. If `uⱼ` is small, that may only mean
//! that it passes through zero, and the difference is then lost in the rounding of the other terms. So `h` grows
//! in a few steps to that of the largest value, and each row keeps the first difference that stands out from its
//! rounding. Salane (1986), *Adaptive Routines for Forming Jacobians Numerically*, adapts steps likewise.

use sprs::CsMat;

use super::{Instant, RightHandSide, by_rows, largest};
use crate::pointwise::{DIFFERENCE, with_room};

/// A forward difference steps by this share of a value, which balances truncation and round-off.
const FORWARD: f64 = 1.5e-8;
/// A difference of this share of a row's terms has five digits.
const SIGNIFICANT: f64 = 1e-11;
/// A step grows by at least this factor, and at most so many times.
const GROWTH: f64 = 1e3;
const MOST_GROWTHS: f64 = 5.0;
/// A value that is zero starts with this share of its change in a slab, or else of the largest value.
const AT_ZERO: f64 = 1e-6;
/// In a product, a value counts as at least this share of the largest.
const LEAST_SIZE: f64 = 1e-3;

impl RightHandSide {
    /// The size of a state, or of its change in a slab if it is zero.
    fn magnitude(&self, u: &[f64], f: &[f64]) -> f64 {
        [largest(u), self.step * largest(f)]
            .into_iter()
            .find(|size| size.is_normal())
            .unwrap_or(1.0)
    }

    /// `∂f/∂u` by rows. `known` is `f` there, or empty.
    pub(super) fn difference_matrix(&self, t: f64, u: &[f64], known: &[f64]) -> CsMat<f64> {
        with_room(5 * self.size, |mut room| {
            let [f, moved, other, terms, is_open] =
                [(); 5].map(|()| room.split_off_mut(..self.size).unwrap_or_default());
            if known.is_empty() {
                self.call(t, u, f)
            } else {
                f.copy_from_slice(known)
            }
            moved.copy_from_slice(u);
            let (f, top) = (&*f, self.magnitude(u, f));
            let size_of = |column: usize| {
                let sizes = [u[column], AT_ZERO * self.step * f[column], AT_ZERO * top];
                let size = sizes.into_iter().find(|size| (FORWARD * size).is_normal());
                size.map_or(1.0, |size| size.abs().min(top))
            };
            // A value keeps its sign, and if it can, it does not grow: it may be at the end of its range.
            let mut difference = |column: usize, size: f64, out: &mut [f64]| {
                let (value, step) = (u[column], FORWARD * size);
                let is_upward = (value >= 0.0) == (step > 0.5 * value.abs());
                moved[column] = if is_upward { value + step } else { value - step };
                self.call(t, moved, out);
                out.iter_mut().zip(f).for_each(|(out, f)| *out -= f);
                std::mem::replace(&mut moved[column], value) - value
            };
            terms.iter_mut().zip(f).for_each(|(terms, f)| *terms = f.abs());
            let first = by_rows(self.size, |column, out| {
                let step = difference(column, size_of(column), out);
                for (entry, terms) in out.iter_mut().zip(&mut *terms) {
                    *entry = if entry.is_finite() { *entry / step } else { 0.0 };
                    *terms += (*entry * u[column]).abs();
                }
            });
            let columns = by_rows(self.size, |column, out| {
                let mut size = size_of(column);
                first.outer_view(column).iter().for_each(|entries| entries.scatter(out));
                is_open.fill(1.0);
                let growth =
                    (top.powf(1.0 / MOST_GROWTHS) / size.powf(1.0 / MOST_GROWTHS)).max(GROWTH);
                while size * GROWTH.sqrt() < top {
                    for ((is_open, entry), terms) in is_open.iter_mut().zip(&*out).zip(&*terms) {
                        *is_open *= f64::from(entry.abs() * FORWARD * size <= SIGNIFICANT * terms);
                    }
                    size = (size * growth).min(top);
                    let step = difference(column, size, other);
                    for ((entry, change), is_open) in out.iter_mut().zip(&*other).zip(&*is_open) {
                        if *is_open > 0.0 && change.is_finite() {
                            *entry = change / step;
                        }
                    }
                }
            });
            columns.transpose_into().into_csr()
        })
    }

    /// Writes `(f(u + h x) − f(u − h x)) / 2h`. Where one side has no value, `known` stands in, which is `f(u)` or
    /// empty.
    pub(super) fn central_difference(
        &self,
        (t, u, known): (f64, &[f64], &[f64]),
        (h, x): (f64, &[f64]),
        out: &mut [f64],
    ) {
        with_room(2 * self.size, |room| {
            let (moved, below) = room.split_at_mut(self.size);
            for (h, f) in [(h, &mut *out), (-h, &mut *below)] {
                self.team.combine(moved, 0.0, [(1.0, u), (h, x)]);
                self.call(t, moved, f);
            }
            for (row, (out, below)) in out.iter_mut().zip(below).enumerate() {
                let middle = known.get(row).unwrap_or(&f64::NAN);
                let changes = [0.5 * (*out - *below), *out - middle, middle - *below];
                *out = changes.into_iter().find(|change| change.is_finite()).unwrap_or(0.0) / h;
            }
        });
    }

    /// Writes `∂f/∂u · x`.
    pub(super) fn difference_product(
        &self,
        Instant { t, u, f, .. }: &Instant,
        x: &[f64],
        out: &mut [f64],
    ) {
        let least = LEAST_SIZE * self.magnitude(u, f);
        let reach = x.iter().zip(u).map(|(x, u)| x.abs() / u.abs().max(least)).fold(0.0, f64::max);
        match DIFFERENCE / reach {
            h if h.is_normal() => self.central_difference((*t, u, f), (h, x), out),
            _ => out.fill(0.0),
        }
    }
}

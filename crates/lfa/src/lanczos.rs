//! The largest eigenvalue of a Hermitian operator that is too large to decompose.

use std::f64::consts::SQRT_2;

use num_complex::Complex64;

/// Even where the eigenvalues crowd, so many steps leave a relative error near `1 / steps²`.
pub(crate) const MAX_STEPS: usize = 400;
/// The estimate is final once so many steps raise it by less than `STALLED`.
const STEPS_PER_CHECK: usize = 8;
const STALLED: f64 = 1e-10;

/// Lanczos' method for a positive semidefinite operator on `size` values. Lost orthogonality
/// only repeats eigenvalues, so no basis is kept.
pub(crate) fn largest_eigenvalue(
    size: usize,
    apply: impl Fn(&[Complex64]) -> Vec<Complex64>,
) -> f64 {
    // A chirp holds every frequency.
    let chirp = |i: usize| Complex64::cis(SQRT_2 * (i as f64).powi(2)) / (size as f64).sqrt();
    let mut current: Vec<_> = (0..size).map(chirp).collect();
    let mut previous = vec![Complex64::ZERO; size];
    let (mut rows, mut beside, mut largest) = (Vec::new(), 0.0, 0.0_f64);
    for step in 1..=MAX_STEPS {
        let mut next = apply(&current);
        let diagonal = real_dot(&current, &next);
        for ((next, current), previous) in next.iter_mut().zip(&current).zip(&previous) {
            *next -= diagonal * current + beside * previous;
        }
        rows.push((beside, diagonal));
        beside = real_dot(&next, &next).sqrt();
        if !beside.is_finite() {
            return f64::NAN;
        }
        let exhausted = beside <= 1e-13 * largest.max(diagonal.abs());
        if exhausted || step % STEPS_PER_CHECK == 0 {
            let earlier = std::mem::replace(&mut largest, largest_of_tridiagonal(&rows));
            if exhausted || largest <= earlier * (1.0 + STALLED) {
                break;
            }
        }
        next.iter_mut().for_each(|value| *value /= beside);
        previous = std::mem::replace(&mut current, next);
    }
    largest
}

fn real_dot(a: &[Complex64], b: &[Complex64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.re * b.re + a.im * b.im).sum()
}

/// By bisection, for rows given as the entry left of the diagonal and the entry on it.
fn largest_of_tridiagonal(rows: &[(f64, f64)]) -> f64 {
    let is_above_all = |shift: f64| {
        let pivot = |pivot: f64, &(beside, diagonal): &(f64, f64)| {
            Some(shift - diagonal - beside * beside / pivot).filter(|&pivot| pivot > 0.0)
        };
        rows.iter().try_fold(1.0, pivot).is_some()
    };
    let mut low = rows.iter().map(|&(beside, diagonal)| beside.max(diagonal)).fold(0.0, f64::max);
    let mut high = 3.0 * low;
    for _ in 0..44 {
        let middle = low.midpoint(high);
        *if is_above_all(middle) { &mut high } else { &mut low } = middle;
    }
    high
}

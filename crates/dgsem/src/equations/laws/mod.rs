//! The conservation laws that come with the crate, each in a file of its own.

#![expect(clippy::needless_range_loop, reason = "one index serves several arrays")]

mod acoustics;
mod burgers;
mod euler;
mod shallow_water;
#[cfg(test)]
mod tests;

use crate::Real;

/// The names of `N` unknowns: a scalar, the components of a vector, and the `last` scalar if there is one.
const fn names<const N: usize>(
    first_four: [&'static str; 4],
    last: Option<&'static str>,
) -> [&'static str; N] {
    let (mut all, mut k) = ([""; N], 0);
    while k < N {
        all[k] = match last {
            Some(last) if k == N - 1 => last,
            _ => first_four[k],
        };
        k += 1;
    }
    all
}

/// The component along an `axis` of the vector that takes the places from 1 to `dim`. An index that is known only at
/// run time would force all values out of their registers.
#[inline(always)]
fn along<T: Real, const N: usize>(values: &[T; N], axis: usize, dim: usize) -> T {
    match axis {
        1 if dim > 1 => values[2 % N],
        2 if dim > 2 => values[3 % N],
        _ => values[1],
    }
}

/// Adds a `term` to that component.
#[inline(always)]
fn add_along<T: Real, const N: usize>(values: &mut [T; N], axis: usize, dim: usize, term: T) {
    match axis {
        1 if dim > 1 => values[2 % N] = values[2 % N] + term,
        2 if dim > 2 => values[3 % N] = values[3 % N] + term,
        _ => values[1] = values[1] + term,
    }
}

/// The inner product of two such vectors.
#[inline(always)]
fn dot<T: Real, const N: usize>(a: &[T; N], b: &[T; N], dim: usize) -> T {
    let mut sum = a[1] * b[1];
    for k in 2..1 + dim {
        sum = a[k].mul_add(b[k], sum);
    }
    sum
}

/// Roe's mean of two states, whose first quantity is a density or a depth: their geometric mean, and then the means with
/// the roots of those as weights. Also returns the weight of the right state, and the jump of the velocity along the face.
#[inline(always)]
fn roe_mean<T: Real, const N: usize>(
    [a, b]: [&[T; N]; 2],
    axis: usize,
    dim: usize,
) -> ([T; N], T, [T; N]) {
    let (roots, mut mean, mut shear) = ([a[0].sqrt(), b[0].sqrt()], *a, *a);
    let weight = roots[1] / (roots[0] + roots[1]);
    for k in 0..N {
        shear[k] = b[k] - a[k];
        mean[k] = weight.mul_add(shear[k], a[k]);
    }
    mean[0] = roots[0] * roots[1];
    let normal = along(&shear, axis, dim);
    add_along(&mut shear, axis, dim, -normal);
    (mean, weight, shear)
}

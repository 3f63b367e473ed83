//! The numbers with which a [`Law`](super::Law) computes: plain ones, a vector register of them, or either with
//! its derivative.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Below this square of `(a − b) / (a + b)`, [`SERIES`] gives a logarithmic mean to round-off.
const CLOSE: f64 = 0.01;
/// The coefficients in `f²` of `artanh(f) / f`, and of one over that.
const SERIES: [[f64; 8]; 2] = [
    [1.0, 1.0 / 3.0, 0.2, 1.0 / 7.0, 1.0 / 9.0, 1.0 / 11.0, 1.0 / 13.0, 1.0 / 15.0],
    [
        1.0,
        -1.0 / 3.0,
        -4.0 / 45.0,
        -44.0 / 945.0,
        -428.0 / 14175.0,
        -10196.0 / 467775.0,
        -10719068.0 / 638512875.0,
        -25865068.0 / 1915538625.0,
    ],
];

pub(crate) mod sealed {

    pub trait Sealed {}
}

/// A number, or one for each of several nodes at once. It takes `+`, `-`, `*` and `/`, with an `f64` on the right too.
///
/// Code cannot branch on it, and chooses by [`if_below`](Self::if_below) instead. The solver also passes numbers
/// that carry a derivative, so a function of these needs none written.
///
/// ```
/// use dgsem::Real;
///
/// fn upwind<T: Real>(speed: T, left: T, right: T) -> T {
///     speed * speed.if_below(speed.constant(0.0), right, left)
/// }
///
/// assert_eq!(upwind(-2.0, 1.0, 3.0), -6.0);
/// assert!((Real::log_mean(1.0, 2.0) - 1.0 / 2.0_f64.ln()).abs() < 1e-15);
/// ```
pub trait Real:
    sealed::Sealed
    + Copy
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// `value` as a number of the same kind.
    fn constant(self, value: f64) -> Self;

    /// `self · factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;

    /// The square root.
    fn sqrt(self) -> Self;

    /// `then` where `self < other`, and `otherwise` elsewhere.
    fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self;

    /// Whether `self < other` at any of the nodes, so that work which none needs can be skipped.
    fn is_ever_below(self, other: Self) -> bool;

    /// Any other `function` of it, whose derivative is `slope`. This takes the nodes one by one, and so is slow.
    fn apply(self, function: impl Fn(f64) -> f64, slope: impl Fn(f64) -> f64) -> Self;

    /// The natural logarithm.
    #[inline(always)]
    fn ln(self) -> Self {
        self.apply(f64::ln, f64::recip)
    }

    /// The larger of the two.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.if_below(other, other, self)
    }

    /// The smaller of the two.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.if_below(other, self, other)
    }

    /// The absolute value.
    #[inline(always)]
    fn abs(self) -> Self {
        Real::max(self, -self)
    }

    /// The polynomial with these coefficients, from the constant one on.
    #[inline(always)]
    fn polynomial<const TERMS: usize>(self, coefficients: [f64; TERMS]) -> Self {
        // The even and the odd terms are summed side by side, which halves the wait.
        let (square, mut sums) = (self * self, [self.constant(0.0); 2]);
        for (power, &coefficient) in coefficients.iter().enumerate().rev() {
            let (sum, term) = (&mut sums[power % 2], self.constant(coefficient));
            *sum = if power + 2 < TERMS { sum.mul_add(square, term) } else { term };
        }
        sums[1].mul_add(self, sums[0])
    }

    /// The logarithmic mean `(a − b) / (ln a − ln b)` of two positive numbers. Close ones take a series in
    /// `f = (a − b) / (a + b)`, as in Ismail and Roe (2009), *Affordable, entropy-consistent Euler flux functions II*.
    #[inline(always)]
    fn log_mean(self, other: Self) -> Self {
        let (ratio, close) = ((self - other) / (self + other), self.constant(CLOSE));
        let (square, mean) = (ratio * ratio, (self + other) * 0.5);
        let series = mean * square.polynomial(SERIES[1]);
        match close.is_ever_below(square) {
            true => close.if_below(square, (self - other) / (self / other).ln(), series),
            false => series,
        }
    }

    /// One over that, at the same cost.
    #[inline(always)]
    fn inverse_log_mean(self, other: Self) -> Self {
        let (inverse_mean, close) = (self.constant(2.0) / (self + other), self.constant(CLOSE));
        let ratio = (self - other) * 0.5 * inverse_mean;
        let (square, series) =
            (ratio * ratio, (ratio * ratio).polynomial(SERIES[0]) * inverse_mean);
        match close.is_ever_below(square) {
            true => close.if_below(square, (self / other).ln() / (self - other), series),
            false => series,
        }
    }
}

impl sealed::Sealed for f64 {}

impl Real for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self < other { then } else { otherwise }
    }

    #[inline(always)]
    fn is_ever_below(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn apply(self, function: impl Fn(f64) -> f64, _: impl Fn(f64) -> f64) -> Self {
        function(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithmic_mean_is_exact_on_both_sides_of_its_series() {
        for gap in [1e-15, 1e-8, 1e-3, 0.1, 0.222, 0.2223, 1.0, 1e12] {
            let (upper, lower) = (4.0 * (1.0 + gap), 4.0_f64);
            let exact = (upper - lower) / ((upper - lower) / lower).ln_1p();
            assert!((upper.log_mean(lower) / exact - 1.0).abs() < 1e-15, "{gap}");
            assert!((upper.inverse_log_mean(lower) * exact - 1.0).abs() < 1e-15, "{gap}");
        }
        assert_eq!(4.0.log_mean(4.0), 4.0);
    }
}

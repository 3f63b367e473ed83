//! The kinds of [`Real`] that the kernels use: lanes, and a number with its derivative in one direction.

use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::Simd;

use super::real::{Real, sealed::Sealed};
use crate::kernels::Lanes;

impl<S: Simd> Sealed for Lanes<S> {}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Lanes::mul_add(self, factor, term)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        Lanes::if_below(self, other, then, otherwise)
    }

    #[inline(always)]
    fn is_ever_below(self, other: Self) -> bool {
        self.0.first_true_m64s(self.0.less_than_f64s(self.1, other.1)) < S::F64_LANES
    }

    #[inline(always)]
    fn apply(self, function: impl Fn(f64) -> f64, _: impl Fn(f64) -> f64) -> Self {
        let mut all = [self.1];
        each(bytemuck::cast_slice_mut(&mut all), function);
        Self(self.0, all[0])
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }
}

/// Out of line, so that the kernels save their registers for one call only.
#[inline(never)]
#[cold]
fn each(values: &mut [f64], function: impl Fn(f64) -> f64) {
    values.iter_mut().for_each(|value| *value = function(*value));
}

/// A number and its derivative. Unlike a [`Dual`](crate::Dual), it may be in lanes.
#[derive(Clone, Copy)]
pub(super) struct Tangent<T>(pub T, pub T);

impl<T: Real> Sealed for Tangent<T> {}

impl<T: Real> Real for Tangent<T> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        // Adding −0 changes nothing, so the compiler leaves it out.
        Self(self.0.constant(value), self.0.constant(-0.0))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(
            self.0.mul_add(factor.0, term.0),
            self.1.mul_add(factor.0, self.0.mul_add(factor.1, term.1)),
        )
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        let (root, zero) = (self.0.sqrt(), self.0.constant(0.0));
        Self(root, zero.if_below(root, self.1 * 0.5 / root, zero))
    }

    #[inline(always)]
    fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(
            self.0.if_below(other.0, then.0, otherwise.0),
            self.0.if_below(other.0, then.1, otherwise.1),
        )
    }

    #[inline(always)]
    fn is_ever_below(self, other: Self) -> bool {
        self.0.is_ever_below(other.0)
    }

    #[inline(always)]
    fn apply(self, function: impl Fn(f64) -> f64, slope: impl Fn(f64) -> f64) -> Self {
        Self(self.0.apply(function, &slope), self.0.apply(slope, |_| f64::NAN) * self.1)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        Self(self.0.ln(), self.1 / self.0)
    }

    #[inline(always)]
    fn polynomial<const TERMS: usize>(self, coefficients: [f64; TERMS]) -> Self {
        let mut slope =
            self.0.constant((TERMS.max(1) - 1) as f64 * coefficients.last().unwrap_or(&0.0));
        for power in (1..TERMS.max(1) - 1).rev() {
            slope = slope.mul_add(self.0, self.0.constant(power as f64 * coefficients[power]));
        }
        Self(self.0.polynomial(coefficients), slope * self.1)
    }
}

impl<T: Real> Neg for Tangent<T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident |$a:ident, $b:ident| $both:expr, $plain:expr;)+) => {$(
        impl<T: Real> $operator for Tangent<T> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, $b: Self) -> Self {
                let $a = self;
                $both
            }
        }

        impl<T: Real> $operator<f64> for Tangent<T> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, $b: f64) -> Self {
                let $a = self;
                Self($a.0.$name($b), $plain)
            }
        }

        impl<S: Simd> $operator<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: f64) -> Self {
                self.$name(Self::splat(self.0, other))
            }
        }
    )+};
}

operators! {
    Add add |a, b| Self(a.0 + b.0, a.1 + b.1), a.1;
    Sub sub |a, b| Self(a.0 - b.0, a.1 - b.1), a.1;
    Mul mul |a, b| Self(a.0 * b.0, a.1.mul_add(b.0, a.0 * b.1)), a.1 * b;
    Div div |a, b| quotient(a, b), a.1 / b;
}

#[inline(always)]
fn quotient<T: Real>(a: Tangent<T>, b: Tangent<T>) -> Tangent<T> {
    let inverse = b.0.constant(1.0) / b.0;
    let value = a.0 * inverse;
    Tangent(value, (-value).mul_add(b.1, a.1) * inverse)
}

//! Dual numbers `a + b ε` with `ε² = 0`. Since `f(a + ε) = f(a) + f′(a) ε`, arithmetic on them gives exact
//! derivatives.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number that carries its derivative along. It mixes with `f64` in `+`, `-`, `*` and `/`.
///
/// ```
/// use dgsem::Dual;
///
/// // x² + 3 / x at x = 2.
/// let x = Dual { value: 2.0, derivative: 1.0 };
/// assert_eq!(x * x + 3.0 / x, Dual { value: 5.5, derivative: 3.25 });
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Dual {
    /// The number itself, on which code may branch.
    pub value: f64,
    /// Its derivative.
    pub derivative: f64,
}

impl From<f64> for Dual {
    #[inline]
    fn from(value: f64) -> Self {
        Self { value, derivative: 0.0 }
    }
}

macro_rules! functions {
    ($($name:ident($($argument:ident: $kind:ty)?) = |$x:ident| $slope:expr;)+) => {$(
        #[doc = concat!("As [`f64::", stringify!($name), "`].")]
        #[inline]
        #[must_use]
        pub fn $name(self $(, $argument: $kind)?) -> Self {
            let $x = self.value;
            self.chain($x.$name($($argument)?), $slope)
        }
    )+};
}

impl Dual {
    /// Any other function of it, from that function's `value` and `slope` at this number.
    #[inline]
    #[must_use]
    pub fn chain(self, value: f64, slope: f64) -> Self {
        // An infinite slope must not spoil the derivative by an unknown that this does not depend on.
        Self {
            value,
            derivative: if self.derivative == 0.0 { 0.0 } else { slope * self.derivative },
        }
    }

    functions! {
        abs() = |x| if x == 0.0 { 0.0 } else { x.signum() };
        sqrt() = |x| 0.5 / x.sqrt();
        exp() = |x| x.exp();
        ln() = |x| x.recip();
        sin() = |x| x.cos();
        cos() = |x| -x.sin();
        tanh() = |x| 1.0 - x.tanh().powi(2);
        powi(exponent: i32) = |x| f64::from(exponent) * x.powi(exponent.saturating_sub(1));
        powf(exponent: f64) = |x| exponent * x.powf(exponent - 1.0);
    }

    /// The larger of the two, or the one that is not a number.
    #[inline]
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value >= other.value || self.value.is_nan() { self } else { other }
    }

    /// The smaller, likewise.
    #[inline]
    #[must_use]
    pub fn min(self, other: impl Into<Self>) -> Self {
        -(-self).max(-other.into())
    }
}

impl Neg for Dual {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { value: -self.value, derivative: -self.derivative }
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident |$a:ident, $b:ident| $derivative:expr;)+) => {$(
        impl<T: Into<Dual>> $operator<T> for Dual {
            type Output = Self;

            #[inline]
            fn $name(self, other: T) -> Self {
                let ($a, $b): (Self, Self) = (self, other.into());
                Self { value: $a.value.$name($b.value), derivative: $derivative }
            }
        }

        impl $operator<Dual> for f64 {
            type Output = Dual;

            #[inline]
            fn $name(self, other: Dual) -> Dual {
                Dual::from(self).$name(other)
            }
        }
    )+};
}

operators! {
    Add add |a, b| a.derivative + b.derivative;
    Sub sub |a, b| a.derivative - b.derivative;
    Mul mul |a, b| a.derivative * b.value + a.value * b.derivative;
    Div div |a, b| (a.derivative - a.value / b.value * b.derivative) / b.value;
}

impl Sum for Dual {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

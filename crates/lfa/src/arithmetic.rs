//! The signs that combine operators.

use std::ops::{Add, Mul, Neg, Sub};

use crate::{Complex64, Operator};

macro_rules! binary {
    ($($trait:ident, $function:ident, $method:ident);+) => {$(
        binary!(@one $trait, $function, $method, Operator, Operator);
        binary!(@one $trait, $function, $method, Operator, &Operator);
        binary!(@one $trait, $function, $method, &Operator, Operator);
        binary!(@one $trait, $function, $method, &Operator, &Operator);
    )+};
    (@one $trait:ident, $function:ident, $method:ident, $left:ty, $right:ty) => {
        impl $trait<$right> for $left {
            type Output = Operator;

            fn $function(self, other: $right) -> Operator {
                self.$method(&other)
            }
        }
    };
}

binary!(Add, add, plus; Sub, sub, minus; Mul, mul, times);

// A second float type here would leave `(3.0 * &a).pow(2)` without a type.
macro_rules! scaling {
    ($($operator:ty),+) => {$(
        scaling!(@one $operator, f64);
        scaling!(@one $operator, Complex64);

        impl Neg for $operator {
            type Output = Operator;

            fn neg(self) -> Operator {
                self.scaled(-Complex64::ONE)
            }
        }
    )+};
    (@one $operator:ty, $number:ty) => {
        impl Mul<$operator> for $number {
            type Output = Operator;

            fn mul(self, operator: $operator) -> Operator {
                operator.scaled(self.into())
            }
        }

        impl Mul<$number> for $operator {
            type Output = Operator;

            fn mul(self, factor: $number) -> Operator {
                self.scaled(factor.into())
            }
        }
    };
}

scaling!(Operator, &Operator);

//! The names that a formula may call.

use super::Step;

pub(super) const CONSTANTS: [(&str, f64); 3] =
    [("pi", std::f64::consts::PI), ("π", std::f64::consts::PI), ("e", std::f64::consts::E)];

pub(super) const FUNCTIONS: [(&str, Step); 35] = [
    ("sin", Step::Unary(f64::sin)),
    ("cos", Step::Unary(f64::cos)),
    ("tan", Step::Unary(f64::tan)),
    ("asin", Step::Unary(f64::asin)),
    ("acos", Step::Unary(f64::acos)),
    ("atan", Step::Unary(f64::atan)),
    ("sinh", Step::Unary(f64::sinh)),
    ("cosh", Step::Unary(f64::cosh)),
    ("tanh", Step::Unary(f64::tanh)),
    ("asinh", Step::Unary(f64::asinh)),
    ("acosh", Step::Unary(f64::acosh)),
    ("atanh", Step::Unary(f64::atanh)),
    ("exp", Step::Unary(f64::exp)),
    ("ln", Step::Unary(f64::ln)),
    ("log", Step::Unary(f64::ln)),
    ("log2", Step::Unary(f64::log2)),
    ("log10", Step::Unary(f64::log10)),
    ("sqrt", Step::Unary(f64::sqrt)),
    ("cbrt", Step::Unary(f64::cbrt)),
    ("abs", Step::Unary(f64::abs)),
    ("floor", Step::Unary(f64::floor)),
    ("ceil", Step::Unary(f64::ceil)),
    ("round", Step::Unary(f64::round)),
    ("sign", Step::Unary(|x| if x == 0.0 { 0.0 } else { x.signum() })),
    ("erf", Step::Unary(libm::erf)),
    ("erfc", Step::Unary(libm::erfc)),
    (
        "heaviside",
        Step::Binary(
            |x, at_zero| if x == 0.0 { at_zero } else { unless_nan(x, x, f64::from(x > 0.0)) },
        ),
    ),
    ("atan2", Step::Binary(f64::atan2)),
    ("hypot", Step::Binary(f64::hypot)),
    ("mod", Step::Binary(|a, b| a - b * (a / b).floor())),
    ("min", Step::Binary(|a, b| unless_nan(a, b, a.min(b)))),
    ("max", Step::Binary(|a, b| unless_nan(a, b, a.max(b)))),
    ("pow", Step::Power),
    ("if", Step::If),
    ("where", Step::If),
];

/// Comparisons, `min` and `max` would hide a NaN that the user should hear about.
pub(super) fn unless_nan(a: f64, b: f64, value: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value }
}

pub(super) const AND: Step = Step::Binary(|a, b| unless_nan(a, b, f64::from(a != 0.0 && b != 0.0)));
pub(super) const OR: Step = Step::Binary(|a, b| unless_nan(a, b, f64::from(a != 0.0 || b != 0.0)));
pub(super) const NOT: Step = Step::Unary(|a| unless_nan(a, a, f64::from(a == 0.0)));

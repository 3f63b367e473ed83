//! The names that a formula may call, and the slopes of all steps.

use super::Step;

pub(super) const CONSTANTS: [(&str, f64); 3] =
    [("pi", std::f64::consts::PI), ("π", std::f64::consts::PI), ("e", std::f64::consts::E)];

pub(super) const FUNCTIONS: [(&str, Step); 35] = [
    ("sin", Step::Unary(f64::sin, "cos(x)")),
    ("cos", Step::Unary(f64::cos, "-sin(x)")),
    ("tan", Step::Unary(f64::tan, "1 + z^2")),
    ("asin", Step::Unary(f64::asin, "1 / sqrt(1 - x^2)")),
    ("acos", Step::Unary(f64::acos, "-1 / sqrt(1 - x^2)")),
    ("atan", Step::Unary(f64::atan, "1 / (1 + x^2)")),
    ("sinh", Step::Unary(f64::sinh, "cosh(x)")),
    ("cosh", Step::Unary(f64::cosh, "sinh(x)")),
    ("tanh", Step::Unary(f64::tanh, "1 - z^2")),
    ("asinh", Step::Unary(f64::asinh, "1 / hypot(1, x)")),
    ("acosh", Step::Unary(f64::acosh, "1 / sqrt(x^2 - 1)")),
    ("atanh", Step::Unary(f64::atanh, "1 / (1 - x^2)")),
    ("exp", Step::Unary(f64::exp, "z")),
    ("ln", Step::Unary(f64::ln, "1 / x")),
    ("log", Step::Unary(f64::ln, "1 / x")),
    ("log2", Step::Unary(f64::log2, "1 / ln(2) / x")),
    ("log10", Step::Unary(f64::log10, "1 / ln(10) / x")),
    ("sqrt", SQRT),
    ("cbrt", Step::Unary(f64::cbrt, "1 / (3 * z^2)")),
    ("abs", Step::Unary(f64::abs, "sign(x)")),
    ("floor", Step::Unary(f64::floor, "0")),
    ("ceil", Step::Unary(f64::ceil, "0")),
    ("round", Step::Unary(f64::round, "0")),
    ("sign", Step::Unary(|x| if x == 0.0 { 0.0 } else { x.signum() }, "0")),
    ("erf", Step::Unary(libm::erf, "2 / sqrt(pi) * exp(-x^2)")),
    ("erfc", Step::Unary(libm::erfc, "-2 / sqrt(pi) * exp(-x^2)")),
    (
        "heaviside",
        Step::Binary(
            |x, at_zero| if x == 0.0 { at_zero } else { unless_nan(x, x, f64::from(x > 0.0)) },
            ["0", "x == 0"],
        ),
    ),
    ("atan2", Step::Binary(f64::atan2, ["y / (x^2 + y^2)", "-x / (x^2 + y^2)"])),
    ("hypot", Step::Binary(f64::hypot, ["x / z", "y / z"])),
    ("mod", Step::Binary(|a, b| a - b * (a / b).floor(), ["1", "-floor(x / y)"])),
    ("min", Step::Binary(|a, b| unless_nan(a, b, a.min(b)), ["x <= y", "x > y"])),
    ("max", Step::Binary(|a, b| unless_nan(a, b, a.max(b)), ["x >= y", "x < y"])),
    ("pow", Step::Power),
    ("if", Step::If),
    ("where", Step::If),
];

/// Comparisons, `min` and `max` would hide a NaN that the user should hear about.
pub(super) fn unless_nan(a: f64, b: f64, value: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value }
}

pub(super) const AND: Step =
    Step::Binary(|a, b| unless_nan(a, b, f64::from(a != 0.0 && b != 0.0)), ["0"; 2]);
pub(super) const OR: Step =
    Step::Binary(|a, b| unless_nan(a, b, f64::from(a != 0.0 || b != 0.0)), ["0"; 2]);
pub(super) const NOT: Step = Step::Unary(|a| unless_nan(a, a, f64::from(a == 0.0)), "0");
pub(super) const SQRT: Step = Step::Unary(f64::sqrt, "0.5 / z");

impl Step {
    /// Its derivative by one operand, as a formula in the operands `x` and `y` and its own value `z`.
    /// Choices and tables have rules of their own.
    pub(super) fn slope(&self, operand: usize) -> &'static str {
        match self {
            Self::Add => "1",
            Self::Subtract => ["1", "-1"][operand],
            Self::Multiply => ["y", "x"][operand],
            Self::Divide => ["1 / y", "-z / y"][operand],
            Self::Power => ["y * x^(y - 1)", "z * ln(x)"][operand],
            Self::Negate => "-1",
            Self::Unary(_, slope) => slope,
            Self::Binary(_, slopes) => slopes[operand],
            _ => "0",
        }
    }
}

/// The value of `if`.
pub(super) fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    if condition == 0.0 { otherwise } else { unless_nan(condition, condition, then) }
}

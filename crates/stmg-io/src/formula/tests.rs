use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Formula;
use super::parser::{MAX_LENGTH, MAX_NESTING};
use super::stages::Tree;

const POINT: [f64; 3] = [3.0, 0.25, -1.5];
const TIME: f64 = 0.5;

fn value(text: &str) -> f64 {
    Formula::parse(text, "xyzt").unwrap().at(POINT, TIME)
}

#[test]
fn formulas_read_as_mathematicians_write_them() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**3**2", 512.0),
        ("1/2", 0.5),
        ("1e-3", 0.001),
        ("2^-1", 0.5),
        ("8/4/2", 1.0),
        ("1-2-3", -4.0),
        ("2*-x", -6.0),
        (".5 + 5.", 5.5),
        ("cos(pi) − ln(e)", -2.0),
        ("x > 2", 1.0),
        ("0 < x < 2", 0.0),
        ("0 < y <= 0.25 < t", 1.0),
        ("1 + 1 == 2", 1.0),
        ("mod(z, 1)", 0.5),
        ("if(z > 0, sqrt(z), 7)", 7.0),
        ("max(x, min(y, z))", 3.0),
        ("sign(0)", 0.0),
        ("x > 2 and y < 1", 1.0),
        ("x < 2 and y < 1 or z < 0", 1.0),
        ("not x > 2 or not(y)", 0.0),
        ("not not x and 1", 1.0),
        ("-x² + y⁻¹ + (1 + 1)¹⁰", 1019.0),
        ("π² - pi^2", 0.0),
        ("where(z > 0, 1, 2)", 2.0),
        ("heaviside(x) + heaviside(z) + heaviside(0) + heaviside(0, 4)", 5.5),
        ("round(1e6 * erf(t)) + erfc(0)", 520_501.0),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn nan_is_never_hidden() {
    for text in [
        "max(sqrt(z), 1)",
        "sqrt(z) < 1",
        "if(sqrt(z), 1, 2)",
        "1 or sqrt(z)",
        "heaviside(sqrt(z))",
    ] {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn errors_point_at_the_place() {
    let (deep, long) = ("(".repeat(MAX_NESTING + 1) + "1", "1+".repeat(MAX_LENGTH));
    for (text, column, words) in [
        ("", 0, "ends"),
        ("1 + * 2", 4, "'*'"),
        ("2x", 1, "products"),
        ("sin(x", 5, "')'"),
        ("1 + sinn(x)", 4, "`sin`"),
        ("arctan(x)", 0, "`atan`"),
        ("gamma(x)", 0, "the reference"),
        ("nu * x", 0, "the reference"),
        ("x + y", 4, "are x, t"),
        ("max(1)", 0, "2 arguments"),
        ("0,5", 1, "decimals"),
        ("π + 1e999", 4, "too large"),
        (&deep, MAX_NESTING + 1, "nesting"),
        (&long, MAX_LENGTH, "characters"),
    ] {
        let error = Formula::parse(text, "xt").unwrap_err();
        assert!(error.column == column && error.message.contains(words), "{error:?}");
    }
    assert_eq!(value(&("(".repeat(MAX_NESTING) + "1" + &")".repeat(MAX_NESTING))), 1.0);
}

/// A formula with as few parentheses as precedence allows, how tightly it binds, and its value.
fn expressions() -> impl Strategy<Value = (String, u8, f64)> {
    let variable = |name: &str, value| Just((name.to_owned(), 4, value));
    let number = (0.0..10.0_f64).prop_map(|value| (format!("{value:e}"), 4, value));
    let leaf =
        prop_oneof![number, variable("x", POINT[0]), variable("z", POINT[2]), variable("t", TIME)];
    leaf.prop_recursive(6, 40, 2, |inner| {
        (inner.clone(), inner, 0..7).prop_map(|(a, b, operator)| {
            let operand = |(text, binds, _): &(String, u8, f64), needed| {
                if *binds < needed { format!("({text})") } else { text.clone() }
            };
            match operator {
                0 => (format!("{} + {}", operand(&a, 0), operand(&b, 1)), 0, a.2 + b.2),
                1 => (format!("{}-{}", operand(&a, 0), operand(&b, 1)), 0, a.2 - b.2),
                2 => (format!("{}*{}", operand(&a, 1), operand(&b, 2)), 1, a.2 * b.2),
                3 => (format!("{} / {}", operand(&a, 1), operand(&b, 2)), 1, a.2 / b.2),
                4 => (format!("-{}", operand(&a, 2)), 2, -a.2),
                5 => (format!("{}^{}", operand(&a, 4), operand(&b, 2)), 3, a.2.powf(b.2)),
                _ => (format!("atan2({}, {})", a.0, b.0), 4, a.2.atan2(b.2)),
            }
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn printed_expressions_keep_their_value((text, _, expected) in expressions()) {
        let found = value(&text);
        prop_assert!(found == expected || found.is_nan() && expected.is_nan(), "{text} gave {found}");
    }

    #[test]
    fn what_is_computed_once_gives_the_same_value((text, _, expected) in expressions()) {
        let formula = Formula::parse(&text, "xyzt").unwrap();
        let (tree, of) = (Tree::new(&formula.steps), Formula::of);
        let ((parts, rest), mut found) = (tree.parts(), [0.0]);
        let parts: Vec<f64> = parts.into_iter().map(|part| of(part).at(POINT, f64::NAN)).collect();
        of(rest).evaluate(&[], &parts, TIME, &mut found);
        prop_assert!(found[0] == expected || found[0].is_nan() && expected.is_nan(), "{text}");
        if let Some([shape, factor]) = tree.factors().filter(|_| expected.is_normal()) {
            let found = of(shape).at(POINT, f64::NAN) * of(factor).at([f64::NAN; 3], TIME);
            prop_assert!((found / expected - 1.0).abs() < 1e-14, "{text} gave {found}");
        }
    }

    #[test]
    fn any_text_is_a_formula_or_an_error_within_it(text in "([-+*/^(),<=. 0-9xteπ]|sin|if|max|\\PC){0,12}") {
        match Formula::parse(&text, "xt") {
            Ok(formula) => {
                let mut values = [0.0; 2];
                formula.evaluate(&[[0.0; 3], POINT], &[], TIME, &mut values);
                prop_assert_eq!(formula.at(POINT, TIME).to_bits(), values[1].to_bits());
            }
            Err(error) => prop_assert!(error.column <= text.chars().count() && error.show(&text).ends_with('^')),
        }
    }
}

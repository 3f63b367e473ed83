use dgsem::internal::{StateFunction, States};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::formula::functions::FUNCTIONS;
use crate::formula::{Formula, Scope};
use crate::table::{Axis, Table};

const NAMES: [&str; 3] = ["a", "b", "c"];
const POINT: [f64; 3] = [0.7, -0.4, 0.0];
const TIME: f64 = 0.3;

/// It knows the table `bump(p, q)`, with uneven axes from -9 to 9.
fn scope() -> Scope {
    let points = [vec![-9.0, 0.25, 1.0, 9.0], vec![9.0, 0.5, -9.0]];
    let axes = points.map(|points| Axis::new(String::new(), points, 0.0).unwrap()).into();
    let mut scope = Scope::default();
    scope.add_table(
        Table::new("bump", axes, |at| ((3 * at[0] + 1) * (at[1] + 2) % 7) as f64).unwrap(),
    );
    scope
}

fn function(text: &str) -> StateFunction {
    let mut scope = scope();
    scope.unknowns = NAMES.map(Into::into).into();
    let field = Formula::parse_in(text, "xytu", &scope).unwrap().into_state_field().unwrap();
    field.state().unwrap().clone()
}

/// The value by the evaluator of plain formulas, for which the unknowns are constants.
fn plain(text: &str, point: [f64; 3], u: [f64; 3]) -> f64 {
    let mut scope = scope();
    NAMES.into_iter().zip(u).for_each(|(name, value)| scope.add_constant(name, value));
    Formula::parse_in(text, "xyt", &scope).unwrap().at(point, TIME)
}

/// The value and the three derivatives at each of these points and states.
fn evaluate(function: &StateFunction, at: &[([f64; 3], [f64; 3])]) -> Vec<(f64, [f64; 3])> {
    let len = at.len();
    let fields: Vec<_> = function
        .fields
        .iter()
        .flat_map(|field| at.iter().map(|at| field.at(at.0, f64::NAN)))
        .collect();
    let u: Vec<_> = (0..3).flat_map(|unknown| at.iter().map(move |at| at.1[unknown])).collect();
    let states = States { len, t: TIME, fields: &fields, u: &u };
    let (mut values, mut slopes) =
        (vec![f64::NAN; len], vec![f64::NAN; len * function.pattern.len()]);
    (function.values)(states, &mut values);
    function.derivatives.as_ref().unwrap()(states, &mut slopes);
    let slope = |i: usize, unknown| {
        let entry = function.pattern.iter().position(|entry| *entry == [0, unknown]);
        entry.map_or(0.0, |entry| slopes[entry * len + i])
    };
    (0..len).map(|i| (values[i], [0, 1, 2].map(|unknown| slope(i, unknown)))).collect()
}

/// Compares with the plain value and its central differences, where two step lengths agree and the
/// formula has no kink. Returns how many derivatives that were.
fn compare(text: &str, u: [f64; 3]) -> usize {
    let ((value, slopes), expected) =
        (evaluate(&function(text), &[(POINT, u)])[0], plain(text, POINT, u));
    if !(1e-6..1e3).contains(&expected.abs()) && expected != 0.0 {
        return 0;
    }
    assert!(
        (value - expected).abs() <= 1e-10 * (1.0 + expected.abs()),
        "{text} at {u:?} gave {value}"
    );
    let agrees = |unknown: &usize| {
        let at = |step: f64| {
            plain(
                text,
                POINT,
                std::array::from_fn(|k| u[k] + if k == *unknown { step } else { 0.0 }),
            )
        };
        let [fine, coarse] = [1e-6, 4e-6].map(|step| (at(step) - at(-step)) / (2.0 * step));
        let (size, ahead) = (1.0 + fine.abs(), (at(1e-6) - expected) / 1e-6);
        let is_smooth = (fine - coarse).abs() < 1e-7 * size && (fine - ahead).abs() < 1e-4 * size;
        assert!(
            !is_smooth || (slopes[*unknown] - fine).abs() < 1e-6 * size,
            "{text} at {u:?} gave {slopes:?}, not {fine}"
        );
        is_smooth
    };
    (0..3).filter(agrees).count()
}

#[test]
fn every_function_has_its_slopes() {
    let operators = [
        "a^b",
        "a / b",
        "-a - b",
        "a^-3 * b^5",
        "a^0.5 + b^1.5",
        "2^a",
        "bump(a, b)",
        "c * (0 < a < b)",
        "c * (a and not b)",
    ];
    let calls = FUNCTIONS.iter().map(|(name, step)| {
        format!("{name}({})", ["a", "b", "c * a"][..step.operands()].join(", "))
    });
    for text in calls.chain(operators.map(Into::into)) {
        let compared =
            [[0.3, 0.8, 0.6], [1.7, 0.4, -0.9], [-0.6, 1.3, 0.2]].map(|u| compare(&text, u));
        assert!(compared.contains(&3), "{text}");
    }
}

#[test]
fn the_structure_is_known() {
    for (text, unknowns, is_linear, uses_time, fields) in [
        ("a * b", &[0, 1][..], false, [false; 2], 0),
        ("2 * (c - sin(x * y)) / x - a^1", &[0, 2], true, [false; 2], 2),
        ("b + sin(x - t)", &[1], true, [true, false], 1),
        ("exp(-t) * b", &[1], true, [true; 2], 0),
        ("if(x > 0, a, 2 * c)", &[0, 2], true, [false; 2], 1),
        ("(1 - 1) * a^3 + b", &[1], true, [false; 2], 0),
        ("if(2 > 1, a, b^2)", &[0], true, [false; 2], 0),
        ("floor(a) + (b > 0)", &[0, 1], false, [false; 2], 0),
        ("1 / a", &[0], false, [false; 2], 0),
        ("a * exp(x + y) + b^2 * exp(x + y)", &[0, 1], false, [false; 2], 1),
        (
            "a * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5) * (x + 6) * (x + y)",
            &[0],
            true,
            [false; 2],
            2,
        ),
    ] {
        let function = function(text);
        let pattern: Vec<_> = function.pattern.iter().map(|entry| entry[1]).collect();
        let found = (&pattern[..], function.is_linear, function.uses_time, function.fields.len());
        assert_eq!(found, (unknowns, is_linear, uses_time, fields), "{text}");
        assert_eq!(compare(text, [0.3, 0.8, 0.6]), 3, "{text}");
    }
}

#[test]
fn what_has_no_part_in_the_value_has_none_in_the_slope() {
    for (text, a) in [
        ("a * sqrt(a) + 5 * a", 0.0),
        ("sqrt(max(a, 0)) + 5 * a", -1.0),
        ("if(a > 0, ln(a), 5 * a)", -1.0),
        ("if(y > 0, a * ln(y), 5 * a)", 2.0),
        ("0^(1 + a) + 5 * a", 1.0),
    ] {
        let function = function(text);
        assert!(function.fields.iter().all(|field| field.at(POINT, 0.0).is_finite()), "{text}");
        assert_eq!(
            evaluate(&function, &[(POINT, [a, 0.0, 0.0])]),
            [(5.0 * a, [5.0, 0.0, 0.0])],
            "{text}"
        );
    }
}

#[test]
fn a_long_batch_equals_its_points() {
    let function =
        function("a * b * x + sin(a * b - t) / (2 + c^2) + if(c > y, bump(a, x), c) + a");
    let at: Vec<_> = (0..700)
        .map(f64::from)
        .map(|i| ([i.sin(), i.cos(), 0.0], [2.0, 3.0, 5.0].map(|k| (k * i).sin())))
        .collect();
    let alone: Vec<_> = at.chunks(1).flat_map(|at| evaluate(&function, at)).collect();
    assert_eq!(evaluate(&function, &at), alone);
}

#[test]
fn derivatives_grow_in_step_with_the_formula_up_to_a_limit() {
    let nested = "sin(a * ".repeat(90) + "b" + &")".repeat(90);
    assert_eq!(compare(&nested, [1.1, 0.5, 0.0]), 3);
    let mut scope = Scope::default();
    scope.unknowns = (0..32).map(|k| format!("c{k}")).collect();
    let text = vec![scope.unknowns.join("*"); 80].join("*");
    let error = Formula::parse_in(&text, "u", &scope).unwrap().into_state_field().unwrap_err();
    assert!(error.contains("limit of 50000"), "{error}");
}

fn expressions() -> impl Strategy<Value = String> {
    let leaves = vec!["a", "b", "c", "a", "b", "x", "y", "t", "1", "2", "0.5", "3.5"];
    let forms = vec![
        "(P + Q)",
        "(P - Q)",
        "(P * Q)",
        "(P * Q * P)",
        "(P / (2 + Q^2))",
        "(-P)",
        "(P^3)",
        "((1 + P^2)^Q)",
        "sin(P)",
        "tanh(P)",
        "abs(P)",
        "min(P, Q)",
        "max(P, Q)",
        "hypot(P, 1 + Q)",
        "if(P > 0.1, Q, P)",
        "bump(atan(P), atan(Q))",
    ];
    prop::sample::select(leaves).prop_map(String::from).prop_recursive(5, 30, 2, move |inner| {
        (prop::sample::select(forms.clone()), inner.clone(), inner)
            .prop_map(|(form, p, q)| form.replace('P', &p).replace('Q', &q))
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn derivatives_match_differences(text in expressions(), u in [-2.0..2.0, -2.0..2.0, -2.0..2.0]) {
        prop_assume!(compare(&format!("{text} + c"), u) > 0);
    }
}

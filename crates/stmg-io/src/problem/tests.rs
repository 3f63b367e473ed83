use dgsem::Field;

use super::*;
use crate::keys;

const POINT: [f64; 3] = [0.5, 0.25, 0.0];
const DEFINITIONS: &str = r#"
[constants]
k = 4
h = "k^2 + 9"
a = "ramp(k / 2)"
[tables]
ramp = { axes = [0, 1, "k"], values = [0, 2, 8] }
plane = { axes = [{ from = 0, to = 1 }, [1, 0]], values = [[10, 0], [11, 1]] }
"#;

/// Reads `text` as a wall's flux would be, below these definitions.
fn with_flux<T>(text: &str, set: &str, read: fn(entry::Entry) -> Result<T>) -> Result<T> {
    let text = format!("walls.flux = {text:?}\n{DEFINITIONS}");
    let mut settings = Settings::new(keys::SOLVE);
    if !set.is_empty() {
        settings.set("set", set)?;
    }
    let document = Document::parse("p.toml".as_ref(), &text)?;
    read(document.defined(&settings, &mut Notes::default())?.require("walls", "flux")?)
}

fn field(text: &str) -> Field {
    with_flux(text, "", |entry| entry.field("xyt")).unwrap()
}

fn split(text: &str) -> Result<(Field, Option<Field>)> {
    with_flux(text, "", |entry| entry.linear_in(0, "xyt"))
}

#[test]
fn later_constants_follow_an_override() {
    let number = |set| with_flux("100 * h + a", set, |entry| entry.number());
    assert_eq!(
        ["", "k=2", "h = max(k, 1), a=0", "k=9,k=2"].map(number),
        [2504.0, 1302.0, 400.0, 1302.0].map(Ok)
    );
    for (set, words) in [
        ("K=1", "did you mean `k`?"),
        ("k=h", "not defined yet"),
        ("h=1/0", "`h` in --set is inf"),
        ("h=ramp(5)", "ramp(5) lies outside"),
        ("h=1,5", "decimal points"),
        ("h", "NAME=VALUE"),
    ] {
        let message = number(set).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn names_mean_one_thing() {
    for name in ["x", "u", "t", "pi", "e", "sin", "if", "and", "inf", "'2a'", "'a b'", "tide"] {
        let text = format!("constants.{name} = 1\ntables.tide = {{}}");
        assert!(Problem::parse("p.toml".as_ref(), &text).is_err(), "{name}");
    }
}

#[test]
fn a_miss_is_explained_only_where_it_is_the_cause() {
    assert_eq!(field("ramp(t) * plane(x, y)").at(POINT, 2.0), 4.0 * 3.0);
    for (text, cause) in [
        ("ramp(t) * plane(x, y)", Some("ramp(5) lies outside the table `ramp`")),
        (
            "ramp(plane(x, t - y))",
            Some("plane(0.5, 4.75) lies outside the table `plane`, where axis 2"),
        ),
        ("if(x < 0, plane(9, 9), ramp(t))", Some("ramp(5)")),
        ("if(x < 0, ramp(t), sqrt(-x))", None),
        ("ramp(sqrt(-x))", None),
    ] {
        let found = field(text).explanation(POINT, 5.0);
        assert_eq!(found.is_some(), cause.is_some(), "{text}");
        assert!(found.unwrap_or_default().starts_with(cause.unwrap_or_default()), "{text}");
    }
    assert_eq!(field("if(t < 4, ramp(t), 7)").at(POINT, 5.0), 7.0);
}

#[test]
fn a_linear_formula_is_split_exactly() {
    for (text, free, slope) in [
        ("h * (20 - u)", 500.0, Some(-25.0)),
        ("0.1 * (1e30 - u)", 0.1 * 1e30, Some(-0.1)),
        ("u", 0.0, Some(1.0)),
        ("-(u - t) / x + 3 * u - 1", 3.0, Some(1.0)),
        ("(u + u * y) * ramp(t)", 0.0, Some(5.0)),
        ("if(x < 1, 2 - u, 7)", 2.0, Some(-1.0)),
        ("if(x > 1, u, 7)", 7.0, Some(0.0)),
        ("if(x > 1, u, -2 * u)", 0.0, Some(-2.0)),
        ("x - 0 * t", 0.5, None),
    ] {
        let (a, b) = split(text).unwrap();
        assert_eq!((a.at(POINT, 2.0), b.map(|b| b.at(POINT, 2.0))), (free, slope), "{text}");
    }
}

#[test]
fn the_coefficient_has_only_its_own_variables() {
    let slope = |text| split(text).unwrap().1.unwrap();
    let constant = r#"Field { constant: Some(-25.0), label: Some("h * (ramp(t) + x - u)") }"#;
    assert_eq!(format!("{:?}", slope("h * (ramp(t) + x - u)")), constant);
    assert_eq!(slope("x * (sin(t) - u)").at(POINT, f64::NAN), -0.5);
}

#[test]
fn other_uses_of_u_are_nonlinear() {
    for text in ["u * u", "u^2", "1 / u", "sin(u)", "u > 0", "if(u, 1, 2)", "max(u, 0)", "ramp(u)"]
    {
        let (whole, slope) = split(text).unwrap();
        assert!(slope.is_none() && !whole.state().unwrap().is_linear, "{text}");
    }
    assert!(split("ramp(5) * u").unwrap_err().to_string().contains("ramp(5) lies outside"));
    assert!(with_flux("u", "", |entry| entry.field("xyt")).is_err());
}

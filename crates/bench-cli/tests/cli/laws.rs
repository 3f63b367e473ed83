//! Conservation laws in problem files, and their output.

use serde_json::{Value, json};

use crate::support::Folder;

const BOX: &str = "domain = { lower = [0, 0], upper = 1, end_time = 0.1 }
discretization = { cells = 2, slabs = 2, space_degree = 2, time_degree = 2 }
";
/// A uniform stream, which falls freely.
const STREAM: &str = "[equation]
law = 'euler'
gamma = 1.5
exact = { density = 2, velocity = [3, '-4 - t'], pressure = 5 }
source = { momentum = [0, '-density'], energy = '-momentum_y' }
";

fn with(text: &str) -> Folder {
    let folder = Folder::new();
    folder.write("p.toml", format!("{BOX}{text}"));
    folder
}

fn solve(folder: &Folder, flags: &str) -> Value {
    folder.run(&format!("solve p.toml --format json {flags}")).json()
}

#[test]
fn the_result_has_the_unknowns_and_the_entropy() {
    let result = solve(&with(STREAM), "");
    assert_eq!(result["unknowns"], json!(["density", "momentum_x", "momentum_y", "energy"]));
    assert_eq!(
        (&result["method"], &result["law"], &result["gamma"]),
        (&json!("march"), &json!("euler"), &json!(1.5))
    );
    assert!(
        result["l2_error"].as_f64() < Some(1e-11) && result["warnings"] == json!([]),
        "{result}"
    );
    let entropy = -2.0 * (5.0 / 2.0_f64.powf(1.5)).ln() / 0.5;
    for key in ["initial_entropy", "entropy"] {
        assert!((result[key].as_f64().unwrap() - entropy).abs() < 1e-11, "{result}");
    }
    assert!(solve(&with("equation.initial = 1"), "")["entropy"].is_null());
}

#[test]
fn vtu_and_plots_have_the_velocity_and_the_pressure() {
    let folder = with(STREAM);
    solve(&folder, "--output end.vtu --plot end.svg");
    let fields: [(_, &[f64]); 5] = [
        ("velocity", &[3.0, -4.1, 0.0]),
        ("momentum", &[6.0, -8.2, 0.0]),
        ("momentum_y", &[-8.2]),
        ("pressure", &[5.0]),
        ("density", &[2.0]),
    ];
    for (name, expected) in fields {
        let values = folder.field("end.vtu", name);
        assert_eq!(values.len(), 36 * expected.len());
        assert!(
            values.iter().zip(expected.iter().cycle()).all(|(a, b)| (a - b).abs() < 1e-10),
            "{name}"
        );
    }
    assert!(folder.text("end.vtu").contains(r#"Name="velocity" NumberOfComponents="3""#));
    let plot = folder.text("end.svg");
    assert!(["density at", "velocity at", "pressure at"].iter().all(|title| plot.contains(title)));
    assert!(plot.matches(r##"stroke="#FFFFFF""##).count() > 18 * 18, "the velocity has arrows");
    solve(&folder, "--plot line.svg --section y=0.5");
    assert!(folder.text("line.svg").contains("velocity_y"));
}

#[test]
fn a_law_goes_on_from_a_file() {
    let law = "[equation]\nlaw = 'shallow_water'\nbottom = '0.1 * x'\n";
    let folder = with(&format!("{law}initial = {{ depth = '1 + x * y' }}"));
    let whole = solve(&folder, "");
    solve(&folder, "--end-time 0.05 --slabs 1 --output half.npz");
    assert_eq!(folder.array("half.npz", "values").1.len(), 3 * 36 * 3);
    folder.write("p.toml", format!("{BOX}{law}initial = {{ file = 'half.npz' }}"));
    let [whole, halves] =
        [whole, solve(&folder, "--slabs 1")].map(|result| result["entropy"].as_f64().unwrap());
    assert!((whole - halves).abs() < 1e-12);
}

#[test]
fn the_analysis_predicts_a_law() {
    let folder = Folder::new();
    let sizes = "sod.toml --nx 8 --slabs 64 --pt 1 --method mgrit --format json";
    let [predicted, measured] =
        [("lfa", "mgrit_iterations"), ("solve", "iterations")].map(|(command, key)| {
            folder.run(&format!("{command} {sizes}")).json()[key].as_f64().unwrap()
        });
    assert!((predicted - measured).abs() <= 1.0, "{predicted} and {measured}");
}

#[test]
fn bad_laws_name_the_value_and_the_fix() {
    let gas = "law = 'euler'\ninitial = { density = 1, pressure = 1 }";
    let cases: [(String, &[&str]); 14] = [
        ("law = 'eular'\ninitial = 1".into(), &["\"eular\"", "shallow_water or euler"]),
        ("gamma = 1.4\ninitial = 1".into(), &["`gamma`", "add `law`"]),
        (format!("{gas}\ngamma = 1"), &["`gamma` is 1", "above 1"]),
        (format!("{gas}\nbottom = 0"), &["`bottom` does not apply to the law euler"]),
        (format!("{gas}\nsurface_flux = 'roe'"), &["\"roe\"", "rusanov, hll or conserving"]),
        (format!("{gas}\n[walls]\nall = 'open'"), &["\"slip\", \"outflow\""]),
        (format!("{gas}\n[walls]\nz_lower = 'slip'"), &["z_lower", "no such axis"]),
        (format!("{gas}\n[unknowns.a]\ninitial = 1"), &["names its own"]),
        ("law = 'euler'\ninitial = 1".into(), &["a table with density, velocity, pressure"]),
        ("law = 'euler'\ninitial = { density = 1 }".into(), &["has no `pressure`"]),
        (
            "law = 'euler'\ninitial = { density = 1, presure = 1 }".into(),
            &["`presure`", "pressure"],
        ),
        (
            "law = 'euler'\ninitial = { density = 1, velocity = [1], pressure = 1 }".into(),
            &["`velocity`", "must have 2"],
        ),
        (
            "law = 'shallow_water'\ninitial = { depth = 'x < 0.5' }".into(),
            &["the depth 0 at x = 0.5", "above 0"],
        ),
        (
            "law = 'acoustics'\ndensity = 'x - 0.3'\ninitial = { pressure = 1 }".into(),
            &["`density` is -0.3", "above 0"],
        ),
    ];
    for (keys, words) in cases {
        with(&format!("[equation]\n{keys}")).run("solve p.toml").assert_fails(2, words);
    }
}

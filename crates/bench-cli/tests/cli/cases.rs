//! Small inputs that tempt a solver into a wrong answer, each with its right value.

use serde_json::Value;

use crate::support::{Folder, Outcome};

fn solve(folder: &Folder, arguments: &str) -> (Value, Vec<f64>) {
    let result = folder
        .run(&format!("solve {arguments} --output end.npz --times last --format json"))
        .json();
    (result, folder.array("end.npz", "values").1)
}

fn warnings(result: &Value) -> String {
    result["warnings"].as_array().unwrap().iter().map(|warning| warning.as_str().unwrap()).collect()
}

#[test]
fn marching_gives_the_right_values_in_silence() {
    let folder = Folder::cases();
    for (name, expected) in [
        ("march_growth", vec![20_f64.exp()]),
        ("circulant_growth", vec![2.0 * 30_f64.exp()]),
        ("switch_in_time", vec![0.25]),
        ("fortran_exponent", vec![1.0 / 3.0, 1.0 / 12.0]),
    ] {
        let (result, end) = solve(&folder, &format!("{name}.toml --method march"));
        assert!(
            end.iter().zip(expected).all(|(found, expected)| (found / expected - 1.0).abs() < 1e-6),
            "{name}: {end:?}"
        );
        assert!(warnings(&result).is_empty() && result["integral"].is_null(), "{result}");
    }
    for comparison in ["<", "<="] {
        folder.write("box.toml", folder.text("box_on_faces.toml").replace('<', comparison));
        let result = solve(&folder, "box.toml --method march").0;
        assert!(
            ["initial_integral", "integral"]
                .iter()
                .all(|key| (result[key].as_f64().unwrap() - 0.25).abs() < 1e-14)
        );
    }
    let outlet = |cells: usize| {
        solve(&folder, &format!("two_layers.toml --method march --nx {cells}"))
            .1
            .pop()
            .unwrap()
            .abs()
    };
    assert!(outlet(16) < 6e-5 && outlet(32) < 2e-6);
    solve(&folder, "scalar_lower.toml");
    assert!(folder.array("end.npz", "nodes").1.ends_with(&[1.0, 2.0]));
}

#[test]
fn what_cannot_be_trusted_is_warned_of() {
    let folder = Folder::cases();
    for (arguments, words) in [
        ("near_singular.toml --method march", &["source", "x = 0.5"][..]),
        ("short_pulse.toml --method march", &["the load is zero at every node"]),
        ("two_sizes.toml --method circulant", &["not resolved"]),
    ] {
        let outcome = folder.run(&format!("solve {arguments} --format json"));
        assert!(
            words
                .iter()
                .all(|word| warnings(&outcome.json()).contains(word) && outcome.err.contains(word)),
            "{outcome:?}"
        );
    }
}

/// The flags that the error advises, one choice each.
fn advice(outcome: &Outcome) -> Vec<String> {
    let advice = outcome.err.lines().last().unwrap().rsplit_once("; ").unwrap().1;
    let choices = advice.trim_start_matches("use ").split(", or ");
    choices
        .map(|choice| {
            choice.replace("raise --tol to", "--tol").replace("raise --max-iter", "--max-iter 500")
        })
        .collect()
}

#[test]
fn a_failure_comes_early_and_all_its_advice_works() {
    let folder = Folder::cases();
    for (file, flags, end) in [
        ("oscillator.toml", "--method multigrid", Some(100_f64.cos())),
        ("oscillator.toml", "--method mgrit --factor 2 --max-iter 5", Some(100_f64.cos())),
        ("circulant_growth.toml", "--method circulant", Some(2.0 * 30_f64.exp())),
        ("march_growth.toml", "--method multigrid", Some(20_f64.exp())),
        ("--slabs 64", "--omega 1.9", None),
        ("--slabs 64", "--tol 1e-30", None),
    ] {
        let outcome = folder.run(&format!("solve {file} {flags} --format json"));
        let result: Value = serde_json::from_str(&outcome.out).unwrap();
        assert!(
            outcome.status == Some(1) && result["iterations"].as_u64() < Some(150),
            "{outcome:?}"
        );
        for choice in advice(&outcome) {
            let kept: Vec<&str> = flags.split_whitespace().collect();
            let kept = kept
                .chunks(2)
                .filter(|flag| !choice.contains(flag[0]) && flag[0] != "--tol")
                .map(|flag| flag.join(" "));
            let found =
                solve(&folder, &format!("{file} {} {choice}", kept.collect::<Vec<_>>().join(" ")))
                    .1[0];
            // The oscillator's own error is 3%.
            assert!(
                end.is_none_or(|end| (found / end - 1.0).abs() < 0.15),
                "{found} with {choice}"
            );
        }
    }
}

#[test]
fn advice_names_only_flags_that_apply() {
    let outcome =
        Folder::new().run("solve heat.toml --method multigrid --slabs 1000000000 --pt 12");
    outcome.assert_fails(2, &["of memory", "--window", "--slabs"]);
    assert!(!outcome.err.contains("--nx") && !outcome.err.contains("cells"), "{outcome:?}");
}

#[test]
fn boundary_values_change_in_time_through_several_loads_and_rows_without_mass() {
    // u₀' + 2 u₀ − u₁ − u₂ = 0, with u₁ = sin t and u₂ = cos t held by their rows.
    let folder = Folder::new();
    for (name, text) in [
        ("m", "1 0 0\n0 0 0\n0 0 0\n"),
        ("k", "2 -1 -1\n0 1 0\n0 0 1\n"),
        ("f", "0\n1\n0\n"),
        ("g", "0\n0\n1\n"),
        ("u", "0.2 0 1\n"),
    ] {
        folder.write(name, text);
    }
    let matrices = r#"mass = "m", stiffness = "k", initial = "u", load = ["f", "g"], load_factor = ["sin(t)", "cos(t)"]"#;
    folder.write("held.toml", format!("matrices = {{ {matrices} }}\ndomain.end_time = 1\ndiscretization = {{ slabs = 16, time_degree = 4 }}"));
    for method in ["march", "multigrid", "circulant", "mgrit"] {
        let (end, (sin, cos)) =
            (solve(&folder, &format!("held.toml --method {method}")).1, 1_f64.sin_cos());
        assert!(
            end.iter()
                .zip([0.6 * sin + 0.2 * cos, sin, cos])
                .all(|(found, exact)| (found - exact).abs() < 1e-9),
            "{end:?}"
        );
    }
}

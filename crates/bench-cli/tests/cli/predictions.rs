//! `lfa` with a problem file.

use crate::support::{Folder, numbers};

/// A folder with `a.toml`, a problem on the unit interval with these sections.
fn with(domain: &str, rest: &str) -> Folder {
    let folder = Folder::new();
    let grid = "cells = 8, slabs = 1024, space_degree = 1, time_degree = 1";
    folder.write(
        "a.toml",
        format!(
            "domain = {{ lower = 0, upper = 1, {domain} }}\ndiscretization = {{ {grid} }}\n{rest}"
        ),
    );
    folder
}

fn rod() -> Folder {
    with(
        "end_time = 10",
        "constants = { k = 0 }\nequation = { diffusion = 1, reaction = 'k', initial = 1 }",
    )
}

#[test]
fn diffusion_pays_and_the_result_says_that_it_is_an_estimate() {
    let folder = rod();
    let shown = folder.run("lfa a.toml");
    for words in ["multigrid ", "mgrit ", "worst at x =", "is likely to pay", "an estimate"] {
        assert!(shown.out.contains(words) && shown.err.is_empty(), "{shown:?}");
    }
    let found = folder.run("lfa a.toml --method mgrit --format json").json();
    assert!(found["mgrit_rate"].as_f64().unwrap() < 0.1 && found["multigrid_rate"].is_null());
    assert_eq!(folder.run("lfa a.toml --slabs 16 --format csv").out.lines().count(), 2);
}

#[test]
fn growth_does_not_pay_unless_the_walls_hold_it() {
    let run = |folder: &Folder, k: i32| {
        folder.run(&format!("lfa a.toml --method mgrit --set k={k} --format json")).json()
    };
    let walls = "constants = { k = 0 }
        equation = { diffusion = 1, reaction = 'k', initial = 1 }
        walls = { x_lower = { value = 0 }, x_upper = { flux = 0 } }";
    let (held, open) = (with("end_time = 10", walls), rod());
    // The slowest mode is sin(π x / 2), which diffusion damps at the rate 2.47.
    let growth = |folder, k| run(folder, k)["growth"].as_f64().unwrap();
    assert!(growth(&held, -2) == 0.0 && (growth(&held, -3) - 5.33).abs() < 0.1);
    let found = run(&open, -2);
    assert!((growth(&open, -2) - 20.0).abs() < 1e-6 && found["pays"] == false, "{found}");
    assert!(found["verdict"].as_str().unwrap().contains("a shorter --window"));
}

#[test]
fn the_worst_place_and_time_are_found() {
    let equation =
        "equation = { velocity = 'if(t > 5, 2, 0)', diffusion = '(x - 0.75)^2', initial = 1 }";
    let folder = with("periodic = true, end_time = 10", equation);
    let found = folder.run("lfa a.toml --method mgrit --format json").json();
    assert_eq!(numbers(&found["mgrit_place"]), [0.75]);
    assert!(found["mgrit_time"].as_f64() > Some(5.0) && found["pays"] == false, "{found}");
}

#[test]
fn a_nonlinear_problem_is_frozen_at_later_values_too() {
    // The solution is u = t, so nothing moves at first.
    let equation = "equation = { flux = ['u^2 / 2'], source = 1, initial = 0 }";
    let folder = with("periodic = true, end_time = 4", equation);
    let [one, two] = [1, 2]
        .map(|n| folder.run(&format!("lfa a.toml --slabs 128 --format json --threads {n}")).json());
    assert!(
        one["mgrit_time"].as_f64() > Some(1.0) && one["mgrit_rate"].as_f64() > Some(0.5),
        "{one}"
    );
    assert_eq!(one, two);
}

#[test]
fn a_nonlinear_problem_that_grows_is_in_doubt() {
    let run = |initial: f64| {
        let equation = format!("equation = {{ source = 'u - u^3', initial = {initial} }}");
        let folder = with("end_time = 5", &equation);
        folder.run("lfa a.toml --method mgrit --pt 2 --format json").json()
    };
    let (growing, decaying) = (run(0.01), run(2.0));
    assert!(growing["verdict"].as_str().unwrap().contains("may not pay"), "{growing}");
    assert!(growing["pays"] == false && decaying["pays"] == true, "{decaying}");
}

#[test]
fn a_blow_up_leaves_an_estimate_with_a_warning() {
    let folder = with("end_time = 2", "equation = { source = 'u^2', initial = 1 }");
    let outcome = folder.run("lfa a.toml --slabs 128 --format json");
    assert!(outcome.err.contains("knows the solution only up to t = "), "{outcome:?}");
    assert_eq!(outcome.json()["pays"], false);
}

#[test]
fn bad_input_is_named() {
    let folder = rod();
    for (arguments, words) in [
        ("missing.toml", &["missing.toml"][..]),
        ("heat.toml", &["matrices", "--method mgrit"]),
        ("reactor.toml", &["rtol", "--slabs"]),
        ("a.toml --cfl 1,2", &["--cfl", "one value"]),
        ("a.toml --bound 20", &["--bound", "sine problem"]),
        ("a.toml --coarsening full", &["--coarsening", "semi"]),
        ("a.toml --slabs 1", &["--slabs", "at least 2"]),
        ("a.toml --window 1", &["--window", "at least 2"]),
        ("a.toml --levels 20", &["--levels", "20"]),
        ("a.toml --method mgrit --slabs 4", &["4"]),
        ("a.toml --set q=1", &["`q`"]),
        ("a.toml --slabs 100000000", &["--window", "--max-work"]),
        ("a.toml --plot a.png", &["--plot"]),
        ("--end-time 3", &["--end-time", "needs a problem"]),
    ] {
        folder.run(&format!("lfa {arguments}")).assert_fails(2, words);
    }
    let steady = with("steady = true", "equation = { diffusion = 1, exact = 'x' }");
    steady.run("lfa a.toml").assert_fails(2, &["steady"]);
}

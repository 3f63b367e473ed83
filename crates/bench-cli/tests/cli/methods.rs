//! Which method runs, and what the user is told of it.

use serde_json::json;

use crate::support::Folder;

#[test]
fn a_method_that_nobody_named_gives_marchings_answer() {
    let folder = Folder::cases();
    for (file, flags, method, reason) in [
        ("growth", "--method auto --threads 16", "march", "grow"),
        ("circulant_growth", "--method auto --threads 32", "march", "circulant"),
        ("tide", "", "march", "multigrid diverged, so marching took over from t = 0"),
        ("oscillator", "", "march", "multigrid stalled"),
        ("reversal", "--method circulant", "circulant", ""),
    ] {
        let solve = |flags: &str| {
            let outcome = folder.run(&format!(
                "solve {file}.toml {flags} --output end.npz --times last --format json"
            ));
            (outcome.json(), folder.array("end.npz", "values").1, outcome.err)
        };
        let ((result, found, err), (_, expected, _)) = (solve(flags), solve("--method march"));
        let size = expected.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8 * size), "{file}");
        let said = result["method_reason"].as_str().unwrap_or_default();
        assert!(
            result["method"] == method && result["omega"].is_null() && said.contains(reason),
            "{result}"
        );
        assert_eq!(err.contains("marching took over"), said.contains("marching took over"));
    }
    for named in ["--method multigrid", "--cycle v", "--max-iter 400"] {
        folder.run(&format!("solve tide.toml {named}")).assert_fails(1, &["--method march"]);
    }
}

#[test]
fn a_far_slower_method_is_told_of_before_the_solve() {
    let folder = Folder::new();
    // Its data end half-way, so nothing is said after the solve but the error.
    folder.write("long.toml", folder.text("step.toml").replace("x + t > 1.101", "sqrt(0.4 - t)"));
    let outcome = folder.run("solve long.toml --method multigrid --threads 1");
    outcome.assert_fails(2, &["times as fast as multigrid", "--method march"]);
    for flags in [
        "--method march",
        "--method auto",
        "--method mgrit --cfl 100 --nx 32",
        "--levels 1",
        "--method circulant",
    ] {
        let outcome = folder.run(&format!("solve --slabs 64 --threads 1 {flags}"));
        assert!(outcome.status == Some(0) && outcome.err.is_empty(), "{outcome:?}");
    }
}

#[test]
fn a_setting_without_effect_is_warned_of_and_not_reported_as_used() {
    let folder = Folder::new();
    for (arguments, setting, key, value) in [
        ("--method mgrit --start nested", "start", "start", json!("zero")),
        ("--method mgrit --omega 1.3", "omega", "omega", json!(null)),
        (
            "heat.toml --method multigrid --coarsening full",
            "coarsening",
            "coarsening",
            json!("semi"),
        ),
        ("--factor 4", "factor", "factor", json!(null)),
        ("--method march --krylov gmres", "krylov", "krylov", json!("none")),
        ("--method march --levels 2", "levels", "levels", json!(null)),
        ("--method march --max-iter 9", "max_iter", "iterations", json!(1)),
        ("--restart 5", "restart", "restart", json!(null)),
        ("--alpha 0.1", "alpha", "alpha", json!(null)),
        ("--levels 1 --start nested", "start", "start", json!("zero")),
        ("--levels 2 --cycle w", "cycle", "levels", json!(2)),
        ("--p 3 --pt 1 --px 2", "p", "px", json!(2)),
        (
            "swirl.toml --nx 4 --p 1 --method circulant --krylov none",
            "krylov",
            "krylov",
            json!("gmres"),
        ),
    ] {
        let result = folder.run(&format!("solve {arguments} --slabs 16 --format json")).json();
        let warnings: Vec<_> = result["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|text| text.as_str())
            .collect();
        let unused: Vec<_> =
            warnings.iter().filter(|text| text.contains("has no effect")).collect();
        assert!(
            unused.len() == 1 && unused[0].contains(&format!("setting {setting} ")),
            "{arguments}: {warnings:?}"
        );
        assert_eq!(result[key], value, "{arguments}");
    }
    for arguments in [
        "--coarsening full --start nested --cycle w --krylov gmres --restart 5 --omega 0.5",
        "--method mgrit --factor 2 --coarse-solver circulant --alpha 0.01 --start zero",
        "--method march --tol 1e-6 --window 4 --krylov none",
    ] {
        let result =
            folder.run(&format!("solve {arguments} --slabs 16 --nx 32 --format json")).json();
        assert_eq!(result["warnings"], json!([]), "{arguments}");
    }
    let study = folder.run("lfa --method mgrit --omega 0.7 --nx 8 --cfl 1");
    assert!(study.status == Some(0) && study.err.contains("omega has no effect"), "{study:?}");
    let single = folder.run("solve --method mgrit --slabs 4 --format json").json();
    assert_eq!(single["method_reason"], "mgrit has a single level here, so it marched");
}

#[test]
fn a_chosen_start_time_has_the_initial_values() {
    let folder = Folder::new();
    let problem = r#"
        domain = { lower = 0, upper = 1, start_time = 0.3, end_time = 1.3 }
        equation = { velocity = -0.1, diffusion = 1, initial = "x * (1 - x)^2" }
        walls.all.value = 0
        discretization = { cells = 4, slabs = 8, space_degree = 2, time_degree = 0 }"#;
    folder.write("heat.toml", problem);
    let misfit = |flags: &str| {
        folder.run(&format!("solve heat.toml {flags} --output u.npz --format json")).json();
        let [nodes, values] = ["nodes", "values"].map(|name| folder.array("u.npz", name).1);
        nodes.iter().zip(values).map(|(x, u)| (u - x * (1.0 - x).powi(2)).abs()).fold(0.0, f64::max)
    };
    for method in ["march", "multigrid", "circulant", "mgrit --window 8 --factor 2"] {
        for times in ["--frames 3", "--times 0.3", "--times 0.3,0.4 --pt 2"] {
            assert!(misfit(&format!("--method {method} {times}")) < 1e-14, "{method} {times}");
        }
    }
    assert!(misfit("--pt 1") > 1e-3);
}

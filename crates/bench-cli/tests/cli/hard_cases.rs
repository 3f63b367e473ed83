//! Transport problems with offsets, contrasts, barriers and features finer than the grid, each with
//! its right value or its warning.

use std::f64::consts::PI;

use serde_json::Value;

use crate::support::Folder;

struct Solved {
    result: Value,
    warnings: String,
    /// The first coordinate, the last one and the end value of each node.
    nodes: Vec<[f64; 3]>,
}

fn solve(arguments: &str) -> Solved {
    let (folder, (name, flags)) =
        (Folder::cases(), arguments.split_once(' ').unwrap_or((arguments, "--method march")));
    let result = folder
        .run(&format!("solve {name}.toml {flags} --output end.npz --times last --format json"))
        .json();
    let [points, values] = ["nodes", "values"].map(|array| folder.array("end.npz", array).1);
    let points = points.chunks(points.len() / values.len());
    Solved {
        warnings: result["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|warning| warning.as_str().unwrap())
            .collect(),
        nodes: points
            .zip(values)
            .map(|(point, value)| [point[0], point[point.len() - 1], value])
            .collect(),
        result,
    }
}

impl Solved {
    #[track_caller]
    fn has(&self, key: &str, expected: f64, allowed: f64) -> &Self {
        assert!(
            (self.result[key].as_f64().unwrap() - expected).abs() < allowed,
            "{key}: {}",
            self.result
        );
        self
    }

    #[track_caller]
    fn in_silence(&self) -> &Self {
        assert_eq!(self.warnings, "");
        self
    }
}

#[test]
fn a_small_change_beside_large_terms_is_solved_for() {
    // The Fourier series of each problem.
    let odd = || (0..200).map(|k| f64::from(2 * k + 1) * PI);
    let conductors =
        300.75 - odd().map(|w| 2.0 / (w * w) * (-4.0 * w * w * 0.02).exp()).sum::<f64>();
    let pinned = 1.0 - odd().map(|w| 4.0 / w * (w / 2.0).sin() * (-w * w * 0.1).exp()).sum::<f64>();
    solve("warm_rod --method march --tol 1e-6 --nx 512").in_silence().has(
        "maximum",
        300.0 + (-0.1 * PI * PI).exp(),
        1e-8,
    );
    solve("two_conductors").in_silence().has("integral", conductors, 2e-5);
    // The pinned half has a boundary layer of no width, so the error is of first order.
    solve("pinned_half").in_silence().has("minimum", pinned, 4e-3);
    solve("pinned_half --method march --nx 256").has("minimum", pinned, 4e-3 / 16.0);
    for method in ["multigrid", "mgrit", "circulant"] {
        let flags = format!("--method {method} --tol 1e-6 --nx 32 --slabs 16");
        solve(&format!("warm_rod {flags}")).in_silence().has("l2_error", 0.0, 1e-4);
        solve(&format!("two_conductors {flags}")).in_silence().has("integral", conductors, 1e-3);
    }
}

#[test]
fn round_off_and_underflow_are_no_failures() {
    for method in ["march", "multigrid", "circulant"] {
        solve(&format!("thin_plate --method {method}")).in_silence().has("integral", 0.32756, 1e-9);
        solve(&format!("fine_heat --method {method}")).in_silence().has("integral", 0.5, 1e-9);
    }
    solve("inclusion")
        .in_silence()
        .has("integral", 0.5, 1e-9)
        .has("minimum", 0.5, 1e-4)
        .has("maximum", 0.5, 1e-4);
    solve("washout").in_silence().has("minimum", 0.0, 1e-200).has("maximum", 0.0, 1e-200);
    Folder::cases()
        .run("solve thin_plate.toml --method march --tol 1e-12")
        .assert_fails(1, &["round-off", "leave --tol out"]);
}

#[test]
fn bounds_leave_alone_what_nothing_reaches() {
    let lanes = solve("lanes");
    assert!(lanes.in_silence().nodes.iter().all(|&[_, y, value]| y <= 0.5 || value == 0.0));
    lanes.has("integral", 0.1, 1e-12);
    assert!(
        solve("sealed")
            .in_silence()
            .nodes
            .iter()
            .all(|&[x, _, value]| x <= 0.375 || (value - 0.5).abs() < 1e-12)
    );
    solve("stiff_sink").in_silence().has("maximum", 1.0, 1e-13).has("integral", 0.125, 1e-13);
}

#[test]
fn what_is_not_resolved_is_named() {
    solve("entering_flux_wall").has("minimum", 0.5, 0.501).has("maximum", 0.5, 0.5);
    for (arguments, words) in [
        ("entering_flux_wall", &["enters through y_upper"][..]),
        ("stagnation", &["maximum principle", "below -1"]),
        (
            "stagnation --method march --nx 2 --px 3 --end-time 50 --slabs 200",
            &["maximum principle"],
        ),
        ("jump_in_cell", &["diffusion \"x < 0.333\" jumps inside a cell, near x = 0.333,"]),
        ("vanishing_diffusion", &["the value on x_lower has no effect"]),
        ("narrow_source", &["integral of source", "see 0.529", "about 1,", "x = 0.406"]),
    ] {
        let warnings = solve(arguments).warnings;
        assert!(words.iter().all(|word| warnings.contains(word)), "{arguments}: {warnings}");
    }
    Folder::cases()
        .run("solve singular_velocity.toml")
        .assert_fails(2, &["line 10", "`velocity`", "x = 0,"]);
}

#[test]
fn no_example_warns_at_any_of_its_time_nodes() {
    let folder = Folder::new();
    let mut examples = 0;
    for entry in folder.path().read_dir().unwrap().flatten() {
        let name = entry.file_name().into_string().unwrap();
        if name.ends_with(".toml") {
            let outcome = folder.run(&format!("solve {name} --output all.npz --format json"));
            let is_quiet =
                outcome.err.lines().all(|line| line.contains("--method explicit would be"));
            assert!(outcome.json()["warnings"] == serde_json::json!([]) && is_quiet, "{outcome:?}");
            examples += 1;
        }
    }
    assert!(examples >= 9);
}

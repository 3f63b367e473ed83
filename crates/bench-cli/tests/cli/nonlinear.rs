//! Formulas in the unknowns, several unknowns by name, and their output.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::support::Folder;

const ROD: &str = "domain = { lower = 0, upper = 1, end_time = 1 }
discretization = { cells = 4, slabs = 4, space_degree = 3, time_degree = 3 }
";

/// The solution is a polynomial that the scheme holds: `prey = 1 + x + t` and `Jäger = 2 - x t`.
const PAIR: [&str; 2] = [
    "[unknowns.prey]
flux = 'prey^2 / 2'
source = '1 + prey + Jäger^2 - (2 - x*t)^2'
exact = '1 + x + t'
",
    "[unknowns.'Jäger']
diffusion = 'prey'
source = 't - x + prey * Jäger - (1 + x + t) * (2 - x*t)'
exact = '2 - x*t'
walls.x_upper = { flux = '-t * prey' }
",
];

fn with(text: &str) -> Folder {
    let folder = Folder::new();
    folder.write("p.toml", format!("{ROD}{text}"));
    folder
}

fn pair() -> Folder {
    with(&format!("equation.diffusion = 0.5\n{}", PAIR.concat()))
}

fn solve(folder: &Folder, flags: &str) -> Value {
    folder.run(&format!("solve p.toml --format json {flags}")).json()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < tolerance, "{found} is not {expected}");
}

#[test]
fn each_term_may_use_the_unknown() {
    // In each, u = 1 + x + t.
    for terms in [
        "source = '1 + u^2 - (1 + x + t)^2'",
        "reaction = 'u'\nsource = '1 + (1 + x + t)^2'",
        "flux = 'u^2 / 2'\nsource = '2 + x + t'",
        "flux = 'u^2 / 2'\nwave_speed = 'abs(u) + 1'\nsource = '1 + u'",
        "velocity = 'u'\nsource = '3 + 2 * (x + t)'",
        "diffusion = 'u'",
        "diffusion = 1\nsource = 1\n[walls]\nx_upper = { flux = '1 + (2 + t)^4 - u^4' }",
        "source = '1 + twice(u) - 2 * (1 + x + t)'\n[tables]\ntwice = { axes = [0, 9], values = [0, 18] }",
    ] {
        let result = solve(&with(&format!("[equation]\nexact = '1 + x + t'\n{terms}")), "");
        assert!(result["l2_error_gauss"].as_f64().unwrap() < 1e-7, "{terms}: {result}");
        assert!(
            result["newton_iterations"].is_f64() && result["method_reason"].is_string(),
            "{terms}"
        );
        assert!(result["unknowns"].is_null() && result["by_unknown"].is_null());
    }
}

#[test]
fn a_linear_source_is_a_reaction() {
    let [source, reaction] = ["source = 'x - 2 * u'", "source = 'x'\nreaction = 2"].map(|terms| {
        let folder = with(&format!("[equation]\ninitial = 'x^2'\nvelocity = 1\n{terms}"));
        assert!(solve(&folder, "--method march --output u.npz")["newton_iterations"].is_null());
        folder.array("u.npz", "values")
    });
    assert_eq!(source, reaction);
}

#[test]
fn every_method_gives_each_unknown_by_name() {
    let folder = pair();
    for method in ["auto", "mgrit", "circulant", "multigrid", "explicit"] {
        let result = solve(&folder, &format!("--method {method}"));
        assert_eq!(result["unknowns"], json!(["prey", "Jäger"]));
        for (name, values) in
            [("prey", [2.5, 1.5, 2.0, 3.0, 0.0]), ("Jäger", [1.5, 2.0, 1.0, 2.0, 0.0])]
        {
            let keys = ["integral", "initial_integral", "minimum", "maximum", "l2_error_gauss"];
            for (key, value) in keys.into_iter().zip(values) {
                assert_near(&result["by_unknown"][name][key], value, 1e-6);
            }
        }
    }
    let table = folder.run("solve p.toml").out;
    assert!(
        ["prey range", "Jäger integral", "newton_iterations"]
            .iter()
            .all(|line| table.contains(line)),
        "{table}"
    );
    let text = folder.run("solve p.toml --format csv").out;
    let mut rows = csv::Reader::from_reader(text.as_bytes());
    let (names, row) = (rows.headers().unwrap().clone(), rows.records().next().unwrap().unwrap());
    let cell = |key| &row[names.iter().position(|name| name == key).unwrap()];
    assert_eq!(cell("unknowns"), "prey Jäger");
    assert_near(
        &serde_json::from_str::<Value>(cell("by_unknown")).unwrap()["prey"]["maximum"],
        3.0,
        1e-6,
    );
}

#[test]
fn files_and_plots_hold_each_unknown() {
    let folder = pair();
    solve(&folder, "--output u.npz --times 0.5,1 --plot u.svg");
    let ((header, values), nodes) =
        (folder.array("u.npz", "values"), folder.array("u.npz", "nodes").1);
    assert!(header.contains("(2,16,2,)") && nodes.len() == 16, "{header}");
    assert!(folder.array("u.npz", "unknowns").0.contains("'<U5'"));
    let exact = [0.5, 1.0]
        .into_iter()
        .flat_map(|t| nodes.iter().flat_map(move |x| [1.0 + x + t, 2.0 - x * t]));
    assert!(exact.zip(&values).all(|(exact, found)| (exact - found).abs() < 1e-6));
    let svg = folder.text("u.svg");
    assert!(
        svg.matches("<g transform").count() == 2
            && svg.contains("\nprey\n")
            && svg.contains("\nJäger\n")
    );

    solve(&folder, "--output u.pvd --frames 3 --plot u.gif");
    for (file, t) in [("u_0000.vtu", 0.0), ("u_0002.vtu", 1.0)] {
        let [prey, hunter] = ["prey", "Jäger"].map(|name| folder.field(file, name));
        // Each cell begins with its two ends.
        assert!(prey.len() == 16 && (prey[13] - 2.0 - t).abs() < 1e-6);
        assert!(
            prey.iter()
                .zip(hunter)
                .all(|(prey, hunter)| (2.0 - (prey - 1.0 - t) * t - hunter).abs() < 1e-6)
        );
    }
    let gif = std::fs::read(folder.path().join("u.gif")).unwrap();
    assert_eq!(u16::from_le_bytes([gif[8], gif[9]]), 2 * 480);
    assert!(folder.path().read_dir().unwrap().all(|entry| entry.unwrap().path().is_file()));
}

#[test]
fn a_restart_matches_the_unknowns_by_name() {
    let folder = pair();
    solve(&folder, "--end-time 0.5 --output half.npz");
    assert!(folder.array("half.npz", "initial").0.contains("(16,2,)"));
    let write = |text: &str| {
        folder.write("p.toml", format!("{ROD}equation.initial.file = 'half.npz'\n{text}"))
    };
    write(&format!("equation.diffusion = 0.5\n{}{}", PAIR[1], PAIR[0]));
    let later = solve(&folder, "");
    assert!(later["start_time"] == 0.5 && later["unknowns"] == json!(["Jäger", "prey"]));
    assert_near(&later["by_unknown"]["prey"]["initial_integral"], 2.0, 1e-7);
    assert_near(&later["l2_error"], 0.0, 1e-6);

    write("[unknowns.prey]\n[unknowns.grass]\ninitial = 7");
    assert_near(&solve(&folder, "")["by_unknown"]["grass"]["integral"], 7.0, 1e-9);
    for (text, missing) in [("[unknowns.grass]", "`grass`"), ("", "`u`")] {
        write(text);
        folder.run("solve p.toml").assert_fails(2, &["`initial`", missing, "prey, Jäger"]);
    }

    let folder = with("equation.initial = 3");
    solve(&folder, "--end-time 0.5 --output one.npz");
    folder.write("p.toml", format!("{ROD}unknowns.a.initial.file = 'one.npz'"));
    assert_near(&solve(&folder, "")["by_unknown"]["a"]["integral"], 3.0, 1e-7);
    folder.write("p.toml", format!("{ROD}equation.initial.file = 'one.npz'\n[unknowns.a]"));
    folder.run("solve p.toml").assert_fails(2, &["without a name", "`a`"]);
}

#[test]
fn an_unknown_overrides_what_holds_for_all() {
    let folder = Folder::new();
    let rod = ROD.replace("end_time = 1", "steady = true");
    let text = "equation.diffusion = 1
walls = { x_lower = { value = 0 }, all = { value = 2 } }
unknowns.a = {}
unknowns.b.walls.x_upper.value = 'a^2'
unknowns.c.walls.all.value = 5
unknowns.d = { diffusion = 0.5, source = 6 }";
    folder.write("p.toml", rod + text);
    let result = solve(&folder, "");
    for (name, integral) in [("a", 1.0), ("b", 2.0), ("c", 5.0), ("d", 2.0)] {
        assert_near(&result["by_unknown"][name]["integral"], integral, 1e-6);
    }

    let folder = with(
        "equation = { velocity = 1, initial = 'x < 0.3', inflow = 1 }\nunknowns = { free = {}, held.bounds = [0, 1] }",
    );
    let result = solve(&folder, "--end-time 0.2");
    let minimum = |name: &str| result["by_unknown"][name]["minimum"].as_f64().unwrap();
    assert!(minimum("free") < -1e-3 && minimum("held") >= 0.0, "{result}");
}

#[test]
fn only_a_linear_system_has_a_matrix() {
    let folder = with(
        "unknowns.p = { flux = 'q', exact = 'x - t' }\nunknowns.q = { flux = 'p', exact = 'x - t' }",
    );
    let result = solve(&folder, "");
    assert!(result["newton_iterations"].is_null());
    assert_near(&result["l2_error"], 0.0, 1e-7);
    assert_eq!(folder.run("export p.toml --out system --format json").json()["dofs"], 2 * 16 * 16);

    let folder = pair();
    folder.run("export p.toml --out system").assert_fails(2, &["nonlinear", "no matrix"]);
    assert!(!folder.path().join("system").exists());
}

#[test]
fn a_blow_up_is_a_failure() {
    // u = 1 / (0.6 - t).
    let folder = with("equation = { source = 'u^2', initial = '1 / 0.6' }");
    for flags in ["", "--rtol 1e-4", "--method explicit", "--method mgrit"] {
        folder.run(&format!("solve p.toml --output u.npz {flags}")).assert_fails(1, &["t = 0."]);
        assert!(!folder.path().join("u.npz").exists());
    }
}

#[test]
fn bad_input_is_named() {
    let many: String = (0..33).map(|k| format!("unknowns.c{k} = {{}}\n")).collect();
    for (text, words) in [
        ("[unknowns.sin]", &["line 4", "`sin` is a function"][..]),
        ("[unknowns.x]", &["`x` is a variable"]),
        ("[unknowns.pi]", &["`pi` has a meaning"]),
        ("[unknowns.'a<b']", &["`a<b` is no name"]),
        ("constants.k = 1\n[unknowns.k]", &["`k`", "as a constant and as an unknown"]),
        ("tables.k = {}\n[unknowns.k]", &["`k`", "as a table and as an unknown"]),
        ("unknowns.prey.source = 'pray'", &["`source` of `prey`", "`pray`", "did you mean `prey`"]),
        ("unknowns.prey.source = 'u'", &["`u` is unknown", "x, t, prey"]),
        ("unknowns.prey.source = 'wolf'", &["`wolf` is unknown", "x, t, prey"]),
        ("unknowns.prey.exact = 'prey'", &["`exact` of `prey`", "cannot stand here"]),
        ("constants.k = 'prey'\n[unknowns.prey]", &["`k`", "`prey` is an unknown"]),
        ("equation.diffusion = [['u']]", &["`diffusion`", "cannot stand here"]),
        ("unknowns.prey.sorce = 1", &["`sorce` of `prey`", "did you mean `source`"]),
        ("unknowns.prey.walls.left.value = 1", &["`left` of `prey`", "x_lower"]),
        ("unknowns.prey.walls = 1", &["`walls` of `prey`", "table"]),
        ("unknowns.prey = 1", &["`prey` must be a table"]),
        ("unknowns.prey.diffusion = -1", &["line 4", "`diffusion` of `prey` is -1"]),
        (
            "unknowns.a.diffusion = 1\nunknowns.b.diffusion = -1",
            &["line 5", "`diffusion` of `b` is -1"],
        ),
        ("equation.diffusion = -1\nunknowns = { a.diffusion = 1, b = {} }", &["line 4", "for b"]),
        ("unknowns.prey.source = 'sqrt(prey - 2)'", &["sqrt(prey - 2)", "NaN"]),
        ("equation.velocity = 'u'\nequation.form = 'advective'", &["form"]),
        (&many, &["33 unknowns", "limit is 32"]),
    ] {
        with(&format!("equation.initial = 1\n{text}")).run("solve p.toml").assert_fails(2, words);
    }
    with("unknowns = { a.initial = 1, b = {} }")
        .run("solve p.toml")
        .assert_fails(2, &["`initial`", "`b`"]);
}

/// The Cole–Hopf transformation gives the solution as a weighted mean of the initial values.
#[test]
fn the_front_of_burgers_is_that_of_cole_and_hopf() {
    let (folder, nu, t) = (Folder::new(), 0.01 / PI, 1.0);
    folder.run("solve burgers.toml --times last --output u.npz --format json").json();
    let [nodes, values] = ["nodes", "values"].map(|name| folder.array("u.npz", name).1);
    for (x, found) in nodes.into_iter().zip(values) {
        let sums =
            (-2000..=2000).map(|k| 1e-3 * f64::from(k)).fold([0.0; 2], |[sum, weights], y| {
                let weight =
                    (-(PI * y).cos() / (2.0 * PI * nu) - (x - y).powi(2) / (4.0 * nu * t)).exp();
                [sum - weight * (PI * y).sin(), weights + weight]
            });
        assert!((found - sums[0] / sums[1]).abs() < 1e-3, "{found} at {x}");
    }
}

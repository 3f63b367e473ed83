//! Constants, `--set` and tables. The Python tests have the tables in NumPy's formats.

use crate::support::Folder;

const DEFINITIONS: &str = r#"
[constants]
n = 2
L = "n / 2"
T = 2
[tables]
tide = { file = "tide.csv", axes = ["time"], values = "level" }
wind = { file = "wind.csv", axes = ["east", "north"], values = "speed" }
"#;

/// `tide` rises from 0 to 2 and falls to 1. `wind` is `1 + x + 2 y + 4 x y` on the unit square.
fn folder(problem: &str) -> Folder {
    let folder = Folder::copy_of(&[]);
    folder.write("tide.csv", "\u{feff}time;level\r\ns;m\r\n0;0\r\n;\r\n1,0;2\r\n2;1\r\n");
    folder.write("wind.csv", "north,east,speed\n1,1,8\n0,0,1\n0,1,2\n1,0,3\n");
    folder.write("p.toml", format!("{problem}\n{DEFINITIONS}"));
    folder
}

fn on_a_square(equation: &str) -> Folder {
    folder(&format!(
        r#"domain = {{ lower = [0, 0], upper = ["L", 1], end_time = "T" }}
        discretization = {{ cells = "2 * n", slabs = "4 * n", space_degree = 1, time_degree = 2 }}
        solver = {{ max_iter = "50 * n" }}
        equation = {{ {equation} }}"#
    ))
}

#[track_caller]
fn assert_result(folder: &Folder, flags: &str, key: &str, expected: f64) {
    let result = folder.run(&format!("solve p.toml --format json {flags}")).json();
    assert!((result[key].as_f64().unwrap() - expected).abs() < 1e-9, "{flags}: {result}");
}

#[test]
fn a_tabulated_source_adds_its_integral() {
    let folder = on_a_square(r#"initial = 0, source = "tide(t) * wind(x, y)""#);
    for method in ["march", "multigrid", "circulant", "explicit --steps 8"] {
        assert_result(&folder, &format!("--method {method}"), "integral", 2.5 * 3.5);
    }
    assert_result(&folder, "--set n=1 --set T=min(n,3)", "integral", 1.0 * 1.375);
    assert_result(&folder, "--set n=1", "max_iter", 50.0);
}

#[test]
fn a_table_that_just_covers_the_problem_is_enough() {
    for equation in [
        r#"velocity = ["tide(t) * wind(x, y)", "-wind(y, x) - tide(t)"], form = "advective", exact = 1"#,
        r#"stream_function = "tide(t) * wind(x, y)", diffusion = "wind(x, y)", exact = 1"#,
        r#"exact = "if(x < 0.5, wind(2 * x, y), 0)""#,
    ] {
        for flags in ["--method march", "--method explicit --set T=2"] {
            assert_result(&on_a_square(equation), flags, "l2_error", 0.0);
        }
    }
}

#[test]
fn a_point_outside_is_named() {
    for key in ["source", "velocity", "stream_function", "exact", "velocity = 1, inflow"] {
        for formula in ["tide(t)", "tide(t) * wind(x, y)", "tide(t) + wind(x, y)"] {
            let folder = on_a_square(&format!("initial = 0, {key} = {formula:?}"));
            for method in ["march", "multigrid", "explicit"] {
                let outcome = folder.run(&format!("solve p.toml --set T=2.01 --method {method}"));
                outcome.assert_fails(2, &["tide(2.0", "the axis `time` runs from 0 to 2"]);
            }
        }
    }
    for key in ["initial", "initial = 0, diffusion", "initial = 0, reaction"] {
        let words = ["outside the table `wind`", "`east` runs from 0 to 1"];
        for formula in ["wind(x, y)", "wind(L, 0)"] {
            let folder = on_a_square(&format!("{key} = {formula:?}"));
            folder.run("solve p.toml --set L=1.5").assert_fails(2, &words);
        }
    }
}

#[test]
fn matrices_take_constants_and_tables() {
    let problem = |keys: &str| {
        let folder = folder(&format!(
            r#"domain.end_time = "T"
            discretization = {{ slabs = "n", time_degree = 1 }}
            matrices = {{ stiffness = "0.txt", {keys} }}"#
        ));
        ["0", "1"].iter().for_each(|n| folder.write(&format!("{n}.txt"), format!("{n}\n")));
        folder
    };
    let loaded = problem(r#"initial = "0.txt", load = "1.txt", load_factor = "n * tide(t)""#);
    assert_result(&loaded, "--method march", "maximum", 5.0);
    loaded
        .run("solve p.toml --set T=3")
        .assert_fails(2, &["`load_factor`", "tide(3) lies outside"]);
    let known = problem(r#"exact = "1.txt", exact_factor = "tide(t)""#);
    known.run("solve p.toml --start-time -1").assert_fails(2, &["`exact_factor`", "tide(-1)"]);
}

#[test]
fn mistakes_are_named() {
    let folder = on_a_square("initial = 0");
    for (arguments, words) in [
        ("solve p.toml --set l=2", "did you mean `L`?"),
        ("solve p.toml --set L=1,5", "decimal points"),
        ("solve p.toml --set L=x", "must be a constant"),
        ("export p.toml --set tide=1 --out system", "no constant"),
        ("solve --set h=1", "the problem has none"),
    ] {
        folder.run(arguments).assert_fails(2, &[words]);
    }
    folder.write("wind.csv", "east,north,speed\n0,0,1\n0,1,1\n1,1,1\n");
    folder.run("solve p.toml").assert_fails(2, &["wind.csv, line 3", "(1, 0)", "missing"]);
    on_a_square(r#"initial = "wind(x)""#).run("solve p.toml").assert_fails(2, &["2 arguments"]);
    on_a_square(r#"initial = "wnid(x, y)""#).run("solve p.toml").assert_fails(2, &["`wind`?"]);
}

#[test]
fn output_cannot_replace_a_table() {
    let folder = on_a_square("initial = 0");
    folder.write("tide.npz", folder.text("tide.csv"));
    folder.write("p.toml", folder.text("p.toml").replace("tide.csv", "tide.npz"));
    folder.run("solve p.toml --output tide.npz").assert_fails(2, &["tide.npz"]);
    assert_eq!(folder.text("tide.npz"), folder.text("tide.csv"));
}

//! The files that the commands write.

use crate::support::Folder;

/// Degree 3 holds this solution exactly.
const CUBIC: &str = r#"
domain = { lower = [0, -1], upper = [2, 1], end_time = 1 }
equation = { velocity = [1, -1], exact = "(x - t)^3 + (x - t) * (y + t)" }
discretization = { cells = [3, 2], slabs = 2, space_degree = 3, time_degree = 5 }
"#;

fn assert_cubic(points: &[f64], stride: usize, t: f64, values: &[f64]) {
    assert_eq!((points.len(), values.len()), (96 * stride, 96));
    for (point, value) in points.chunks(stride).zip(values) {
        let (x, y) = (point[0] - t, point[1] + t);
        assert!((value - x.powi(3) - x * y).abs() < 1e-11, "{value} at {point:?}, t = {t}");
    }
}

fn with_cubic() -> Folder {
    let folder = Folder::new();
    folder.write("cubic.toml", CUBIC);
    folder
}

#[test]
fn npz_holds_the_solution_at_its_nodes_and_times() {
    let folder = with_cubic();
    for (times, count) in [("all", 12), ("last", 1)] {
        folder
            .run(&format!(
                "solve cubic.toml --method march --output u.npz --times {times} --format json"
            ))
            .json();
        let [nodes, times, values] =
            ["nodes", "times", "values"].map(|name| folder.array("u.npz", name));
        assert!(
            values.0.contains(&format!("({count},96,)"))
                && times.1.len() == count
                && times.1[count - 1] == 1.0
        );
        times
            .1
            .iter()
            .zip(values.1.chunks(96))
            .for_each(|(&t, values)| assert_cubic(&nodes.1, 2, t, values));
    }
}

#[test]
fn a_vtu_series_keeps_high_order_values_and_odd_names() {
    let folder = with_cubic();
    folder.run("solve cubic.toml --method march --output a&b.pvd --format json").json();
    assert_eq!(folder.text("a&b.pvd").matches("file=\"a&amp;b_").count(), 11);
    let array = |attribute| folder.data_array("a&b_0007.vtu", attribute);
    assert_cubic(
        &array("NumberOfComponents=\"3\""),
        3,
        array("TimeValue")[0],
        &array("Name=\"u\""),
    );
}

#[test]
fn the_exported_system_is_solved_by_the_solution() {
    let folder = with_cubic();
    folder.run("export cubic.toml --out system --format json").json();
    folder.run("solve cubic.toml --method march --output u.npz --format json").json();
    let matrix = dgsem::sprs::io::read_matrix_market::<f64, usize, _>(
        folder.path().join("system/matrix.mtx"),
    )
    .unwrap();
    let mut residual: Vec<f64> =
        folder.text("system/rhs.mtx").lines().skip(2).map(|line| line.parse().unwrap()).collect();
    let values = folder.array("u.npz", "values").1;
    for (entry, (i, j)) in &matrix {
        residual[i] -= entry * values[(j / (6 * 96) * 6 + j % 6) * 96 + j / 6 % 96];
    }
    assert!(residual.len() == values.len() && residual.iter().all(|entry| entry.abs() < 1e-12));
}

#[test]
fn an_unwritable_path_fails_before_the_solve() {
    for command in [
        "solve --output absent/u.npz",
        "solve --plot step.toml/u.png",
        "lfa --plot absent/u.svg",
        "paper --out step.toml",
    ] {
        let outcome = Folder::new().run(command);
        outcome.assert_fails(1, &["cannot write"]);
        assert!(outcome.out.is_empty());
    }
}

#[test]
fn a_failed_run_leaves_earlier_files_and_no_litter() {
    let folder = with_cubic();
    ["u.pvd", "u_0000.vtu"].iter().for_each(|name| folder.write(name, "earlier"));
    std::fs::create_dir(folder.path().join("u_0003.vtu")).unwrap();
    let before = folder.path().read_dir().unwrap().count();
    folder.run("solve cubic.toml --max-iter 0 --output u.pvd").assert_fails(1, &["not converged"]);
    folder.run("solve cubic.toml --output u.pvd").assert_fails(1, &["cannot write u_0003.vtu"]);
    assert_eq!([folder.text("u.pvd"), folder.text("u_0000.vtu")], ["earlier"; 2]);
    assert_eq!(folder.path().read_dir().unwrap().count(), before);
}

//! What the commands print.

use std::process::{Command, Stdio};

use crate::support::{Folder, STMG, numbers};

fn near(value: &serde_json::Value, expected: f64, tolerance: f64) -> bool {
    value.as_f64().is_some_and(|value| (value - expected).abs() <= tolerance)
}

#[test]
fn the_2d_experiment_prints_measured_rates_beside_predictions() {
    let outcome = Folder::new().run("advection2d --p 1");
    let rows: Vec<Vec<&str>> =
        outcome.out.lines().skip(2).map(|line| line.split_whitespace().collect()).collect();
    assert_eq!((outcome.status, rows.len()), (Some(0), 17));
    assert_eq!(rows[0][..4], ["coarsening", "cfl", "measured_rate", "lfa_rate"]);
    assert_eq!(rows[16][..4], ["full", "800", "0.2542", "0.6706"]);
}

#[test]
fn lists_multiply_and_every_format_has_the_same_runs() {
    let (folder, command) =
        (Folder::new(), "advection1d --p 0,1 --nx 16,32 --cfl 1,800 --cycles 5");
    let runs = folder.run(&format!("{command} --format json")).json()["runs"].take();
    assert_eq!((runs.as_array().unwrap().len(), numbers(&runs[0]["ratios"]).len()), (16, 5));
    assert!(
        runs[15]["px"] == 1
            && runs[15]["nx"] == 32
            && runs[15]["coarsening"] == "full"
            && runs[15]["tol"].is_null()
    );
    let csv = folder.run(&format!("{command} --format csv")).out;
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect();
    for (row, run) in rows.iter().zip(runs.as_array().unwrap()) {
        assert!(
            near(&run["ratios"][2], row["ratio_2"].parse().unwrap(), 0.0)
                && near(&run["lfa_rate"], row["lfa_rate"].parse().unwrap(), 0.0)
        );
    }
    assert_eq!((rows.len(), &*rows[15]["cfl"], &*rows[15]["tol"]), (16, "800", "null"));
}

#[test]
fn lfa_gives_factors_bounds_and_the_best_damping() {
    let folder = Folder::new();
    let run = folder
        .run("lfa --cfl 800 --coarsening semi --best-omega smoothing --continuous --format json")
        .json()["runs"][0]
        .take();
    assert!(
        near(&run["lfa_rate"], 0.252204, 1e-6)
            && near(&run["smoothing_factor"], 0.5_f64.sqrt(), 1e-9)
    );
    assert!(
        near(&run["best_omega_smoothing"], 0.5, 1e-3)
            && run["continuous_rate"].as_f64() > run["lfa_rate"].as_f64()
    );
    assert!(run["bound_rate"].is_null() && numbers(&run["lfa_frequency"]).len() == 2);
    let run = folder
        .run("lfa --p 1 --cfl 800 --coarsening semi --bound 20 --tol 1e-10 --format json")
        .json()["runs"][0]
        .take();
    assert!(near(&run["bound_rate"], 0.366, 5e-3) && run["bound_cycles"] == 23);
}

#[test]
fn a_prediction_that_does_not_apply_or_is_too_costly_is_null_with_a_reason() {
    for (flags, reason) in [
        ("advection1d --nx 8 --slabs 7", "multiple of 2"),
        ("advection2d --nx 16 --slabs 16 --levels 5", "too large"),
    ] {
        let outcome = Folder::new()
            .run(&format!("{flags} --cfl 1 --coarsening full --cycles 3 --format json"));
        let run = &outcome.json()["runs"][0];
        assert!(
            run["lfa_rate"].is_null()
                && run["measured_rate"].is_number()
                && outcome.err.contains(reason),
            "{outcome:?}"
        );
    }
}

#[test]
fn solve_reports_its_choices() {
    let result = Folder::new()
        .run("solve --dim 2 --nx 7 --slabs 5 --cfl 100 --coarsening full --format json")
        .json();
    assert!(
        result["converged"] == true
            && result["dofs"] == 49 * 8 * 5
            && result["ranks"] == 1
            && result["omega"] == 1.0
    );
    assert_eq!(
        numbers(&result["residuals"]).len() as u64,
        result["iterations"].as_u64().unwrap() + 1
    );
    let levels: Vec<_> = result["hierarchy"]
        .as_array()
        .unwrap()
        .iter()
        .map(|level| format!("{} {}", level["slabs"], level["cells"]))
        .collect();
    assert_eq!(levels, ["5 [7,7]", "3 [4,4]", "2 [2,2]", "1 [1,1]"]);
}

#[test]
fn each_bad_ending_exits_with_1_and_its_own_message() {
    let folder = Folder::new();
    folder.write("huge.toml", folder.text("step.toml").replace("\"x + t > 1.101\"", "1e308"));
    folder.run("solve --omega 1.9 --slabs 64").assert_fails(1, &["diverged", "--omega auto"]);
    folder.run("solve --tol 1e-30").assert_fails(1, &["stagnated", "--tol"]);
    folder.write("growing.toml", folder.text("heat.toml").replace("stiffness.mtx", "growth.mtx"));
    let growth = (1..=31).map(|i| format!("{i} {i} -1\n")).collect::<String>();
    folder.write(
        "growth.mtx",
        format!("%%MatrixMarket matrix coordinate real general\n31 31 31\n{growth}"),
    );
    folder
        .run("solve growing.toml --method circulant --end-time 2 --slabs 200")
        .assert_fails(1, &["--method march"]);
    folder.run("solve huge.toml").assert_fails(1, &["not finite"]);
    folder
        .run("solve --slabs 64 --omega 0.1 --max-iter 5")
        .assert_fails(1, &["--max-iter", "slow", "--method circulant"]);
    let outcome = folder.run("solve --max-iter 0 --format json");
    assert!(outcome.status == Some(1) && outcome.out.contains("\"converged\": false"));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output =
        Command::new(STMG).arg("lfa").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn the_paper_report_has_its_verdicts_and_files() {
    let folder = Folder::new();
    let claims = folder.run("paper --out report --format json").json()["claims"].take();
    crate::released::assert_paper_holds(&claims, &folder, "report");
    let failed: Vec<_> = claims
        .as_array()
        .unwrap()
        .iter()
        .filter(|claim| claim["reproduced"] == false)
        .map(|claim| &claim["claim"])
        .collect();
    let expected = [
        "At high CFL numbers, the two-grid factor for degree 1 in time is 0.375",
        "At small CFL numbers, semi-coarsening has slightly better two-grid factors",
        "Degree 1 needs a higher CFL number than degree 0 to reach its rate",
        "At small CFL numbers, semi-coarsening measures slightly higher rates in 1D",
        "The LFA factors are slightly larger than the measured rates",
        "On those grids in 2D, the rate rises slightly with the degree",
        "Lobatto IIIC with s stages has order 2s − 1",
    ];
    assert_eq!(failed, expected);
    assert_eq!(claims.as_array().unwrap().len(), 19);
    let page = folder.text("report/index.html");
    assert_eq!(page.matches("0.252204").count(), 2, "the analysis and the assembled matrix agree");
    assert_eq!(page.matches("src=").count(), page.matches("src=\"data:").count());
    assert_eq!(folder.text("report/experiment_2d.csv").lines().count(), 33);
    assert!(folder.text("report/grids_2d.svg").contains("cells per axis"));
}

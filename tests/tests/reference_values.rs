//! Convergence regressions: every row of an independent implementation's results.

use dgsem::SineProblem;
use stmg::{Method, Solver, measure_rate};
use stmg_tests::assembled::Setting;
use stmg_tests::reference;

#[test]
fn measured_rates() {
    for row in reference("measured.csv") {
        let setting = Setting::of(&row);
        let system = setting.problem().discretize().unwrap();
        let measured = measure_rate(&system, &setting.multigrid(), 60, |_| {}).unwrap();
        for (i, ratio) in measured.ratios()[..3].iter().enumerate() {
            let expected: f64 = row.get(&format!("ratio_{i}"));
            assert!((ratio - expected).abs() < 1e-7, "ratio {i} is {ratio} for {row:?}");
        }
        let rate = measured.rate();
        assert!((rate - row.get::<f64>("measured_rate")).abs() < 2e-3, "{rate} for {row:?}");
    }
}

#[test]
fn discretisation_errors() {
    for row in reference("errors.csv") {
        let problem =
            SineProblem::new(row.get("dim"), row.get("nx"), row.get("slabs"), row.get("cfl"));
        let system = problem.degrees(row.get("pt"), row.get("px")).discretize().unwrap();
        let error = Solver::new(Method::March).solve(&system).unwrap().l2_error().unwrap();
        assert!((error / row.get::<f64>("l2_error") - 1.0).abs() < 1e-6, "{error} for {row:?}");
    }
}

#[test]
fn two_grid_factors() {
    for row in reference("lfa.csv") {
        let factor = Setting::of(&row).analysis().convergence_factor().unwrap().value;
        assert!((factor - row.get::<f64>("lfa_rate")).abs() < 1e-5, "{factor} for {row:?}");
    }
}

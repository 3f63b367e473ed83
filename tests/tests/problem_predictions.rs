//! The estimate for a problem file, beside the rates that the solver has on it.

use stmg::{Method, Mgrit, Multigrid, Solver};
use stmg_io::{Prediction, Problem, Settings, Spelling, keys};

const WAVES: &str = r#"
    unknowns.p = { flux = ["v"], initial = "1 + sin(2 * pi * x)" }
    unknowns.v = { flux = ["p"], initial = 0 }"#;

const SPECIES: &str = r#"
    unknowns.a = { diffusion = 0.1, source = "b - 2 * a", initial = "1 + sin(2 * pi * x)" }
    unknowns.b = { diffusion = 0.01, source = "2 * a - b", initial = 0 }"#;

/// Checks the rate and the iterations of these methods to a quarter, and returns the verdict.
#[track_caller]
fn verdict(unknowns: &str, end_time: f64, methods: &[&str]) -> String {
    let text = format!(
        "domain = {{ lower = 0, upper = 1, periodic = true, end_time = {end_time} }}
        discretization = {{ cells = 8, slabs = 256, space_degree = 1, time_degree = 1 }}
        {unknowns}"
    );
    let problem = Problem::parse("ring.toml".as_ref(), &text).unwrap();
    let mut settings = Settings::new(keys::PREDICTION);
    settings.set("omega", "0.7").unwrap();
    let record = Prediction::new(&problem, &settings).unwrap().record(Spelling::Flags).unwrap();
    let system = problem.build(&Settings::new(keys::SOLVE)).unwrap().system;
    for &name in methods {
        let method: Method =
            if name == "mgrit" { Mgrit::new().into() } else { Multigrid::new().omega(0.7).into() };
        let solution = Solver::new(method).solve(&system).unwrap();
        assert!(solution.converged());
        let ratios = solution.residuals()[1..].windows(2).map(|pair| pair[1] / pair[0]);
        let rate = ratios.fold(0.0, f64::max);
        for (key, measured) in [("rate", rate), ("iterations", solution.iterations() as f64)] {
            let expected = record[&format!("{name}_{key}")].as_f64().unwrap();
            assert!((expected / measured - 1.0).abs() <= 0.25, "{name}: {expected} for {measured}");
        }
    }
    record["verdict"].to_string()
}

#[test]
fn sound_waves_converge_as_slowly_as_estimated() {
    let verdict = verdict(WAVES, 4.0, &["mgrit", "multigrid"]);
    assert!(verdict.contains("unlikely to pay") && verdict.contains("circulant"), "{verdict}");
}

#[test]
fn a_reacting_pair_converges_as_fast_as_estimated() {
    assert!(verdict(SPECIES, 16.0, &["mgrit", "multigrid"]).contains("too few slabs"));
    let nonlinear = SPECIES.replace("2 * a", "2 * a^2");
    assert!(verdict(&nonlinear, 16.0, &["mgrit"]).contains("too few slabs"));
}

//! A solve says truthfully how it ended.

use dgsem::{Error, Field, SineProblem, System};
use stmg::{Circulant, Method, Mgrit, Multigrid, Solver, Stop};
use stmg_tests::{distance, norm, residual};

fn system_with(data: impl Into<Field>) -> System {
    let (problem, time) = SineProblem::new(1, 40, 24, 2.0).parts().unwrap();
    problem.exact(data).discretize(time).unwrap()
}

fn wave(size: f64) -> System {
    system_with(Field::new(move |[x, ..], t| size * (3.0 * (x - t)).sin()))
}

fn solvers<'a>() -> [Solver<'a>; 5] {
    let multigrid = Solver::new(Multigrid::new().omega(0.5));
    [
        multigrid.clone(),
        multigrid.gmres(4),
        Solver::new(Method::March),
        Solver::new(Circulant::new()),
        Solver::new(Mgrit::new().factor(2)),
    ]
}

#[test]
fn the_exact_solution_is_a_fixed_point() {
    let system = wave(1.0);
    let exact = Solver::new(Method::March).solve(&system).unwrap().to_vector();
    // An exact start would take no step, so this one is off by just more than round-off.
    let start: Vec<f64> = exact.iter().map(|value| value + 1e-12).collect();
    for solver in solvers() {
        let solution = solver.start_from(&start).max_iterations(1).solve(&system).unwrap();
        assert!(solution.iterations() == 1 && distance(&solution.to_vector(), &exact) < 3e-12);
    }
}

#[test]
fn no_data_or_an_exact_start_takes_no_iteration() {
    let system = wave(1.0);
    let exact = Solver::new(Method::March).solve(&system).unwrap().to_vector();
    for solver in solvers() {
        let at_rest = solver.solve(&system_with(0.0)).unwrap();
        assert!(at_rest.converged() && at_rest.residuals() == [0.0]);
        let started = solver.start_from(&exact).solve(&system).unwrap();
        assert!(started.converged() && started.iterations() == 0 && started.to_vector() == exact);
    }
}

#[test]
fn the_last_residual_is_that_of_the_returned_solution() {
    let system = wave(1.0);
    let (matrix, b) = system.assemble().unwrap();
    for (solver, most) in
        solvers().iter().flat_map(|solver| [0, 1, 6, 500].map(|most| (solver, most)))
    {
        let solution = solver.clone().max_iterations(most).solve(&system).unwrap();
        let recomputed = norm(&residual(&matrix, &b, &solution.to_vector()));
        assert!(
            (solution.residuals()[solution.iterations()] - recomputed).abs() < 1e-14 * norm(&b)
        );
        assert_eq!(solution.converged(), recomputed <= 1e-10 * norm(&b));
        assert!(
            solution.converged()
                || (solution.stop(), solution.iterations()) == (Stop::IterationLimit, most)
        );
        assert_eq!(solution.iterations() == 0, most == 0);
    }
}

#[test]
fn divergence_stagnation_and_overflow_each_stop_early() {
    let diverging = Solver::new(Multigrid::new().omega(1.9)).solve(&wave(1.0)).unwrap();
    assert!(diverging.stop() == Stop::Diverged && diverging.iterations() < 20);
    for solver in solvers() {
        let stagnating = solver.clone().tolerance(1e-30).solve(&wave(1.0)).unwrap();
        assert!(
            stagnating.stop() == Stop::Stagnated && stagnating.iterations() < 100,
            "{:?}",
            stagnating.residuals()
        );
        let overflowing = solver.solve(&wave(1e308)).unwrap();
        assert!(overflowing.stop() == Stop::NonFinite && overflowing.iterations() <= 1);
    }
}

#[test]
fn the_size_of_the_data_does_not_matter() {
    for solver in solvers() {
        let iterations = [1.0, 1e-200, 1e200]
            .map(|size| solver.solve(&wave(size)).unwrap())
            .map(|s| (s.stop(), s.iterations()));
        assert_eq!(iterations, [iterations[0]; 3]);
    }
}

#[test]
fn bad_settings_are_errors_that_name_them() {
    let (system, method) = (wave(1.0), Multigrid::new());
    for (solver, expected) in [
        (Solver::new(method.clone().omega(f64::NAN)), "omega"),
        (Solver::new(method.clone().smoothing(0, 0)), "post"),
        (Solver::new(method.clone().levels(0)), "levels"),
        (Solver::new(method.clone()).tolerance(0.0), "tolerance"),
        (Solver::new(method.clone()).gmres(0), "restart"),
        (Solver::new(Circulant::new().alpha(1.0)), "alpha"),
    ] {
        assert!(
            matches!(solver.solve(&system), Err(stmg::Error::Input(Error::InvalidSetting { name, .. })) if name == expected)
        );
    }
    let solver = Solver::new(method);
    assert!(matches!(
        solver.clone().start_from(&[0.0]).solve(&system),
        Err(stmg::Error::Input(Error::SizeMismatch { .. }))
    ));
    let nan = solver.clone().start_with(&|_, _, values| values.fill(f64::NAN)).solve(&system);
    assert!(matches!(nan, Err(stmg::Error::Input(Error::NonFiniteData { .. }))));
    let huge = SineProblem::new(2, 512, 1 << 30, 1.0).discretize().unwrap();
    assert!(matches!(solver.solve(&huge), Err(stmg::Error::Input(Error::OutOfMemory { .. }))));
}

//! Users' own matrices and operators.

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{Coarsening, Complex64, Error, SemiDiscrete, ShiftedSolver, SpatialOperator, TimeGrid};
use stmg::{Circulant, Method, Mgrit, Multigrid, Solver, Stop};
use stmg_tests::{distance, norm, random_vector, residual};

fn tridiagonal(size: usize, bands: [f64; 3]) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    for (i, j) in
        (0..size).flat_map(|i| (i.saturating_sub(1)..size.min(i + 2)).map(move |j| (i, j)))
    {
        matrix.add_triplet(i, j, bands[j + 1 - i]);
    }
    matrix.to_csc()
}

fn solvers<'a>() -> [Solver<'a>; 6] {
    [
        Solver::new(Mgrit::new().factor(2)),
        Solver::new(Mgrit::new().factor(3).relaxation(stmg::Relaxation::F)).gmres(5),
        Solver::new(Method::March),
        Solver::new(Circulant::new()),
        Solver::new(Multigrid::new()),
        Solver::new(Multigrid::new()).gmres(5),
    ]
}

#[test]
fn every_method_solves_the_assembled_system_of_unsymmetric_matrices() {
    let size = 8200;
    let problem = SemiDiscrete::from_matrices(
        &tridiagonal(size, [0.2, 1.0, 0.1]),
        &tridiagonal(size, [-7.0, 9.0, -2.0]),
    )
    .unwrap();
    let problem = problem.initial(random_vector(size, 5)).load(|t, load| load[3] = t.cos());
    for degree in [0, 1, 4] {
        let system = problem.discretize(TimeGrid::new(1.0, 7, degree).unwrap()).unwrap();
        let (matrix, b) = system.assemble().unwrap();
        for solver in solvers() {
            assert!(
                norm(&residual(&matrix, &b, &solver.solve(&system).unwrap().to_vector()))
                    < 1.01e-10 * norm(&b)
            );
        }
        // Without a coarser mesh, full coarsening coarsens time alone.
        let history = |coarsening| {
            Solver::new(Multigrid::new().coarsening(coarsening))
                .solve(&system)
                .unwrap()
                .residuals()
                .to_vec()
        };
        assert_eq!(history(Coarsening::Full), history(Coarsening::Semi));
    }
}

#[test]
fn penalty_rows_do_not_hide_errors_in_the_others() {
    // Heat between ends that a penalty holds at 1, against the same with those ends removed.
    let (size, time) = (21, TimeGrid::new(0.1, 16, 1).unwrap());
    let heat = |size| tridiagonal(size, [-400.0, 800.0, -400.0]);
    let solve = |solver: &Solver, stiffness: &CsMat<f64>, at_ends: f64| {
        let size = stiffness.rows();
        let problem = SemiDiscrete::from_matrices(&CsMat::eye(size), stiffness).unwrap();
        let problem = problem.load(move |_, f| [f[0], f[size - 1]] = [at_ends; 2]);
        let solution = solver.solve(&problem.discretize(time.clone()).unwrap()).unwrap();
        assert!(solution.converged());
        solution.final_values().unwrap()
    };
    let expected = solve(&Solver::new(Method::March), &heat(size - 2), 400.0);
    for penalty in [1e14, 1e30] {
        let mut stiffness = heat(size);
        [0, size - 1].into_iter().for_each(|end| stiffness.set(end, end, penalty));
        for solver in solvers() {
            let error = distance(&solve(&solver, &stiffness, penalty)[1..size - 1], &expected);
            assert!(error < 1e-8, "{error:e} for a penalty of {penalty:e}");
        }
    }
}

#[test]
fn marching_is_done_once_and_may_end_at_round_off() {
    let (size, march) = (20_000, Solver::new(Method::March));
    let smooth = (1..=size).map(|i| (std::f64::consts::PI * i as f64 / 20_001.0).sin()).collect();
    let stiff =
        SemiDiscrete::from_matrices(&CsMat::eye(size), &tridiagonal(size, [-1e9, 2e9, -1e9]));
    let system =
        stiff.unwrap().initial(smooth).discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap();
    let solution = march.solve(&system).unwrap();
    assert!(solution.converged() && solution.residuals()[1] > 1e-10 * solution.residuals()[0]);
    let strict = march.tolerance(1e-10).solve(&system).unwrap();
    assert_eq!((strict.stop(), strict.iterations()), (Stop::Stagnated, 1));
}

#[test]
fn singular_and_mismatched_matrices_say_so() {
    let (identity, time) = (CsMat::eye(3), TimeGrid::new(1.0, 1, 0).unwrap());
    for mass in [CsMat::zero((3, 3)), tridiagonal(3, [0.0; 3])] {
        assert!(matches!(
            SemiDiscrete::from_matrices(&mass, &identity),
            Err(Error::Singular { what, .. }) if what.contains("mass")
        ));
    }
    for other in [CsMat::eye(4), CsMat::zero((3, 2))] {
        assert!(matches!(
            SemiDiscrete::from_matrices(&other, &identity),
            Err(Error::SizeMismatch { .. })
        ));
        assert!(matches!(
            SemiDiscrete::from_matrices(&identity, &other),
            Err(Error::SizeMismatch { .. })
        ));
    }
    // Backward Euler with Δt = 1 cannot take u' = u.
    let growth = SemiDiscrete::from_matrices(&identity, &identity.map(|one: &f64| -one)).unwrap();
    let result = Solver::new(Method::March).solve(&growth.discretize(time.clone()).unwrap());
    assert!(matches!(result, Err(stmg::Error::Input(Error::Singular { .. }))));
    assert!(matches!(growth.initial(vec![1.0]).discretize(time), Err(Error::SizeMismatch { .. })));
}

/// `uᵢ' = −i uᵢ`.
struct Decay;
struct Shifted(Complex64);

impl SpatialOperator for Decay {
    fn size(&self) -> usize {
        5
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        (first..).zip(out).for_each(|(i, out)| *out = i as f64 * x[i]);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(Shifted(shift)))
    }
}

impl ShiftedSolver for Shifted {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        b.iter_mut().enumerate().for_each(|(i, b)| *b /= self.0 + i as f64);
    }
}

#[test]
fn a_matrix_free_operator_plugs_in() {
    let exact = |t: f64, u: &mut [f64]| {
        u.iter_mut().enumerate().for_each(|(i, u)| *u = (-t * i as f64).exp())
    };
    let system = SemiDiscrete::new(Decay)
        .initial(vec![1.0; 5])
        .exact(exact)
        .discretize(TimeGrid::new(1.0, 20, 4).unwrap())
        .unwrap();
    for solver in solvers() {
        assert!(solver.solve(&system).unwrap().l2_error().unwrap() < 1e-9);
    }
}

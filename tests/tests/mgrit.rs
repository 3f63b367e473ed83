//! Multigrid reduction in time against dense matrices, PyMGRIT, marching and its prediction.

use dgsem::sprs::CsMat;
use dgsem::{Cycle, Relaxation, SemiDiscrete, SineProblem, TimeGrid};
use faer::{ColRef, Mat};
use stmg::{Circulant, CoarseSolver, Method, Mgrit, Multigrid, Solver};
use stmg_tests::assembled::Setting;
use stmg_tests::{distance, march, norm, on_ranks, on_threads, reference};

use crate::dense_mgrit::Reduction;

#[test]
fn residuals_are_those_of_the_assembled_iteration() {
    for (slabs, factor, levels, coarse_degree) in
        [(23, 2, 2, 1), (23, 2, 4, 1), (29, 3, 3, 2), (37, 4, 3, 0)]
    {
        let base = Setting { nx: 5, slabs, cfl: 0.2, levels, ..Setting::PAPER };
        for method in
            (Reduction { base, factor, relaxation: Relaxation::F, coarse_degree }).variants()
        {
            let dense = method.dense(false, |setting| {
                let two_slabs = Setting { slabs: 2, ..*setting }.matrix(false);
                Mat::from_fn(two_slabs.nrows() / 2, two_slabs.nrows() / 2, |i, j| two_slabs[(i, j)])
            });
            let settings = Mgrit::new().factor(factor).levels(levels).coarse_degree(coarse_degree);
            let solver =
                Solver::new(settings.relaxation(method.relaxation).cycle(method.base.cycle))
                    .tolerance(1e-15);
            let system = base.problem().discretize().unwrap();
            let (b, solution) =
                (system.assemble().unwrap().1, solver.max_iterations(2).solve(&system).unwrap());
            for cycles in 1..=2 {
                let expected =
                    (dense.residual_from_zero(cycles) * ColRef::from_slice(&b)).norm_l2();
                assert!(
                    (solution.residuals()[cycles] - expected).abs() < 1e-13 * norm(&b),
                    "{method:?}"
                );
            }
        }
    }
}

/// `data/make_pymgrit.py` made the rows.
#[test]
fn pymgrit_takes_the_same_steps() {
    let stiffness = CsMat::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![3.0, 7.0, -7.0, 1.0]);
    let problem =
        SemiDiscrete::from_matrices(&CsMat::eye(2), &stiffness).unwrap().initial(vec![1.0, 2.0]);
    let system =
        problem.load(|t, f| f[0] = t.cos()).discretize(TimeGrid::new(2.0, 70, 0).unwrap()).unwrap();
    for row in reference("pymgrit.csv") {
        let method = Mgrit::new()
            .factor(4)
            .levels(row.get("levels"))
            .relaxation(row.get("relaxation"))
            .cycle(row.get("cycle"));
        let found =
            Solver::new(method).solve(&system).unwrap().residuals()[row.get::<usize>("iteration")];
        assert!((found / row.get::<f64>("residual") - 1.0).abs() < 1e-9, "{found:e} for {row:?}");
    }
}

#[test]
fn any_factor_and_slab_count_give_marchings_solution_on_threads_and_ranks() {
    let circulant = CoarseSolver::Circulant(Circulant::new());
    for (slabs, factor) in [(1, 2), (5, 8), (8, 8), (9, 2), (50, 3), (64, 4), (101, 7)] {
        let system = SineProblem::new(2, 24, slabs, 1.5).discretize().unwrap();
        let (expected, method) = (march(&system).to_vector(), Mgrit::new().factor(factor));
        let two = method.clone().levels(if slabs < factor { 1 } else { 2 });
        let solver = |index: usize| match index {
            0 => Solver::new(method.clone()),
            1 => Solver::new(
                method.clone().relaxation(Relaxation::F).cycle(Cycle::F).coarse_degree(2),
            ),
            2 => Solver::new(two.clone().relaxation(Relaxation::F)).gmres(4),
            _ => Solver::new(two.clone().coarse_solver(circulant)),
        };
        for index in 0..4 {
            let (case, [serial, threaded]) = (
                format!("{slabs} slabs, factor {factor}, solver {index}"),
                [1, 3].map(|threads| on_threads(threads, || solver(index).solve(&system).unwrap())),
            );
            assert!(
                serial.converged() && distance(&serial.to_vector(), &expected) < 1e-8,
                "{case}"
            );
            assert_eq!(serial.residuals(), threaded.residuals(), "{case}");
            for ranks in [2, 5, 13] {
                let parts = on_ranks(ranks, |ranks| {
                    solver(index).communicator(ranks).solve(&system).unwrap()
                });
                let whole: Vec<f64> = parts.iter().flat_map(|part| part.to_vector()).collect();
                assert!(
                    parts[0].iterations() == serial.iterations()
                        && distance(&whole, &serial.to_vector()) < 1e-11,
                    "{case} on {ranks}"
                );
            }
        }
    }
}

#[test]
fn iterations_are_pinned_and_within_the_prediction() {
    let counts = [100.0, 10.0, 1.0].map(|cfl| {
        let solution = Solver::new(Mgrit::new())
            .solve(&SineProblem::new(2, 128, 256, cfl).discretize().unwrap())
            .unwrap();
        assert!(
            solution.converged()
                && solution.hierarchy().iter().map(|level| level.slabs).eq([256, 32, 4])
        );
        solution.iterations()
    });
    // XBraid takes 2, 3 and 13.
    assert_eq!(counts, [1, 3, 12]);
    for cfl in [0.5, 4.0, 30.0] {
        let (system, analysis) = (
            SineProblem::new(1, 64, 128, cfl).discretize().unwrap(),
            lfa::Mgrit::new(1, 64, 128, cfl).factor(4),
        );
        let method = Mgrit::new().factor(4).levels(2);
        let ratios = stmg::measure_mgrit_rate(&system, &method, 3, drop).unwrap().ratios().to_vec();
        assert!(ratios.iter().product::<f64>() <= analysis.bound(3).unwrap().value.powi(3));
        assert!(
            Some(Solver::new(method).solve(&system).unwrap().iterations())
                <= analysis.cycles_to_reach(1e-10).unwrap()
        );
    }
}

#[test]
fn a_solve_that_has_only_marched_is_exhausted() {
    let ring = |cfl: f64| {
        let problem = dgsem::Advection::new(stmg_tests::unit_box(&[32], true), 2).velocity([1.0]);
        let problem = problem.initial(dgsem::Field::new(|[x, ..], _| f64::from(x < 0.5)));
        problem.discretize(TimeGrid::new(2.0 * cfl, 64, 2).unwrap()).unwrap()
    };
    let exhausted =
        |method: Method, cfl| Solver::new(method).solve(&ring(cfl)).unwrap().report().exhausted;
    for method in [Multigrid::new().omega(1.0).into(), Method::from(Mgrit::new().factor(4))] {
        assert!(exhausted(method, 1.0));
    }
    assert!(exhausted(Method::March, 1.0) && !exhausted(Circulant::new().into(), 1.0));
    assert!(
        !exhausted(Multigrid::new().omega(0.5).into(), 100.0)
            && !exhausted(Mgrit::new().factor(4).into(), 100.0)
    );
}

#[test]
fn the_choice_follows_the_cores_and_the_problem() {
    let sine = |cfl| SineProblem::new(2, 48, 4096, cfl);
    let choose = |system: dgsem::Result<dgsem::System>, cores| {
        stmg::choose(&system.unwrap(), 4096, cores).unwrap().method
    };
    assert_eq!(
        [2, 16].map(|cores| choose(sine(100.0).discretize(), cores)),
        [Method::March, Method::March]
    );
    assert_eq!(choose(sine(100.0).discretize(), 256), Mgrit::new().into());
    assert_eq!(choose(sine(0.5).discretize(), 256), Circulant::new().into());
    let (problem, time) = sine(100.0).parts().unwrap();
    assert_eq!(choose(problem.bounds(-1.0, 1.0).discretize(time), 256), Method::March);
}

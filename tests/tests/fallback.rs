//! Marching takes over from a method that fails.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use dgsem::sprs::CsMat;
use dgsem::{Field, SemiDiscrete, SineProblem, TimeGrid, Transport};
use stmg::{Circulant, Fallback, Frame, Method, Mgrit, Multigrid, Solver, Stream, Times};
use stmg_tests::{distance, march, on_ranks, unit_box};

#[test]
fn it_does_so_from_the_window_that_fails_on_any_ranks() {
    // Nothing moves in the first window, so its coarse slabs are exact.
    let late = Field::new(|_, t| f64::from(t > 0.5));
    let problem = Transport::new(unit_box(&[16], true), 2)
        .velocity([late])
        .initial(Field::new(|[x, ..], _| (TAU * x).sin()));
    let system = problem.discretize(TimeGrid::new(1.5, 48, 2).unwrap()).unwrap();
    let (expected, solver) =
        (march(&system), || Solver::new(Mgrit::new().factor(2)).max_iterations(2));
    for ranks in [1, 3] {
        on_ranks(ranks, |ranks| {
            let stream = Stream::new().window(16).times(Times::Frames(7));
            let mut stepper =
                solver().fallback(Fallback::OnFailure).stepper_on(&system, stream, ranks).unwrap();
            let mut frames = 0;
            let mut compare = |frame: Frame| {
                assert!(distance(frame.values, &expected.values_at(frame.time).unwrap()) < 1e-9);
                frames += 1;
                ControlFlow::Continue(())
            };
            let report = stepper.run(&mut compare).unwrap();
            assert!(report.converged() && report.omega.is_none() && report.hierarchy.len() == 1);
            assert_eq!(report.marched_instead, Some((0.5, "used up its iterations".into())));
            assert_eq!(frames, if ranks.rank() == 0 { 7 } else { 0 });
        });
        let parts = on_ranks(ranks, |ranks| {
            solver()
                .fallback(Fallback::OnFailure)
                .communicator(ranks)
                .solve(&system)
                .unwrap()
                .to_vector()
        });
        assert!(distance(&parts.concat(), &expected.to_vector()) < 1e-12);
    }
    assert!(!solver().solve(&system).unwrap().converged());
}

#[test]
fn it_does_so_if_the_method_cannot_be_set_up() {
    // Backward Euler for u' = 8 u is singular on the coarse level.
    let problem =
        SemiDiscrete::from_matrices(&CsMat::eye(1), &CsMat::eye(1).map(|one: &f64| -8.0 * one))
            .unwrap();
    let system = problem.initial(vec![1.0]).discretize(TimeGrid::new(1.0, 16, 0).unwrap()).unwrap();
    let solver = Solver::new(Multigrid::new());
    assert!(solver.solve(&system).is_err());
    let end = solver.fallback(Fallback::OnFailure).solve(&system).unwrap().final_values().unwrap();
    assert!(distance(&end, &[2_f64.powi(16)]) < 1e-13);

    let huge = SineProblem::new(2, 64, 1 << 28, 1.0).discretize().unwrap();
    let set_up =
        |fallback| Solver::new(Circulant::new()).fallback(fallback).stepper(&huge, Stream::new());
    assert!(set_up(Fallback::OnFailure).is_err());
    assert!(set_up(Fallback::OnFailureOrMemory).unwrap().report().marched_instead.is_some());
}

#[test]
fn no_iteration_is_chosen_for_a_solution_that_grows() {
    let choose = |reaction: f64| {
        let problem = Transport::new(unit_box(&[8], true), 1).velocity([1.0]).reaction(reaction);
        stmg::choose(&problem.discretize(TimeGrid::new(10.0, 512, 1).unwrap()).unwrap(), 512, 64)
            .unwrap()
            .method
    };
    assert_eq!([-3.0, -0.1].map(choose), [Method::March, Circulant::new().into()]);
}

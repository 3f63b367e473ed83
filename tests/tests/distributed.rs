//! The distributed code on threads that stand in for ranks, so that it is tested without MPI.

use dgsem::{Coarsening, Cycle, Field, SineProblem};
use stmg::{Circulant, CoarseSolver, Error, Method, Multigrid, Solver};
use stmg_tests::{distance, on_ranks};

fn solver<'a>(index: usize, slabs: usize) -> Solver<'a> {
    // The circulant method amplifies round-off by 1/α, so a large α allows a sharp comparison.
    let (multigrid, circulant) = (Multigrid::new().omega(0.6), Circulant::new().alpha(1e-2));
    match index {
        0 => Solver::new(Method::March),
        1 => Solver::new(circulant),
        2 => Solver::new(multigrid),
        3 => Solver::new(multigrid.coarsening(Coarsening::Full).cycle(Cycle::W)).nested(),
        _ => Solver::new(
            multigrid.levels(slabs.min(2)).coarse_solver(CoarseSolver::Circulant(circulant)),
        )
        .gmres(4),
    }
}

#[test]
fn every_split_gives_the_serial_result() {
    // In the last two, the transposes go in several batches, and in two stages.
    for (nx, slabs, sizes) in [
        (1, 1, 2..=3),
        (1, 6, 2..=7),
        (3, 13, 2..=7),
        (5, 16, 2..=5),
        (63, 30, 3..=3),
        (2, 40, 19..=19),
    ] {
        let system = SineProblem::new(2, nx, slabs, 2.0)
            .degrees(1, if nx > 5 { 1 } else { 2 })
            .discretize()
            .unwrap();
        for (size, index) in sizes.flat_map(|size| (0..5).map(move |index| (size, index))) {
            let serial = solver(index, slabs).solve(&system).unwrap();
            let parts = on_ranks(size, |ranks| {
                let solution = solver(index, slabs).communicator(ranks).solve(&system).unwrap();
                (solution.gather(ranks, slabs - 1, 1), solution)
            });
            let case = format!("{slabs} slabs on {size} ranks, solver {index}");
            for (_, part) in &parts {
                assert!(part.local_slabs().len() <= slabs.div_ceil(size), "{case}");
                assert!(
                    distance(part.residuals(), serial.residuals()) < 1e-12,
                    "{case}: {:?}",
                    part.residuals()
                        .iter()
                        .zip(serial.residuals())
                        .map(|(a, b)| ((a - b) as f32, *b as f32))
                        .collect::<Vec<_>>()
                );
                assert!(
                    (part.l2_error().unwrap() - serial.l2_error().unwrap()).abs() < 1e-12,
                    "{case}"
                );
            }
            let whole: Vec<f64> = parts.iter().flat_map(|part| part.1.to_vector()).collect();
            assert!(distance(&whole, &serial.to_vector()) < 1e-12, "{case}");
            assert_eq!(parts[0].0, parts.iter().find_map(|part| part.1.final_values()), "{case}");
        }
    }
}

#[test]
fn an_error_on_one_rank_reaches_all() {
    let (problem, time) = SineProblem::new(1, 8, 8, 1.0).parts().unwrap();
    let system = problem.source(Field::new(|_, t| (0.9 - t).sqrt())).discretize(time).unwrap();
    let errors = on_ranks(3, |ranks| {
        Solver::new(Method::March).communicator(ranks).solve(&system).unwrap_err()
    });
    assert!(matches!(errors[2], Error::Input(_)));
    for error in &errors[..2] {
        assert!(
            matches!(error, Error::OtherRank { rank: 2, message, .. } if *message == errors[2].to_string())
        );
    }
}

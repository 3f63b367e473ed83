//! Steady states, and the problems that have none or many.

use dgsem::sprs::CsMat;
use dgsem::{Boundary, Error, Field, Grid, SemiDiscrete, TimeGrid, Transport, Wall};
use stmg::{Method, Solver};
use stmg_tests::{march, unit_box, value_at};

fn walls(problem: Transport, boundary: &Boundary) -> Transport {
    let count = 2 * problem.grid().dim();
    Wall::ALL[..count].iter().fold(problem, |problem, &wall| problem.wall(wall, boundary.clone()))
}

fn refusal(problem: &Transport) -> String {
    match Solver::new(Method::March).solve(&problem.discretize(TimeGrid::steady()).unwrap()) {
        Err(stmg::Error::Input(error @ Error::NoSteadyState { .. })) => error.to_string(),
        other => panic!("{:?}", other.map(|solution| solution.report().clone())),
    }
}

#[test]
fn a_box_that_nothing_leaves_has_none_or_many() {
    let plate = || Transport::new(unit_box(&[8, 8], false), 2).diffusion(1.0);
    let insulated = walls(plate(), &Boundary::Flux(0.0.into()));
    let closed = walls(plate().velocity([2.0, -1.0]), &Boundary::TotalFlux(0.0.into()));
    let ring = Transport::new(unit_box(&[8], true), 3).velocity([1.0]);
    // The left half is cut off from the only wall with a value.
    let split = plate()
        .diffusion(Field::new(|[x, ..], _| f64::from(!(0.5..0.625).contains(&x))))
        .reaction(Field::new(|[x, ..], _| f64::from(x > 0.5)));
    for problem in [insulated, closed, ring, split] {
        assert!(
            refusal(&problem.clone().initial(3.0)).starts_with("there are many steady states"),
            "{problem:?}"
        );
        assert!(
            refusal(&problem.clone().source(1.0)).starts_with("there is no steady state"),
            "{problem:?}"
        );
    }
    let balanced = plate().point_source(&[0.2, 0.3], 1.0).point_source(&[0.7, 0.5], -1.0);
    assert!(refusal(&balanced).starts_with("there are many steady states"));
}

#[test]
fn closed_streamlines_without_diffusion_are_no_answer() {
    let stream = Field::new(|[x, y, _], _| (x - 0.5).powi(2) + (y - 0.5).powi(2));
    let whirl = Transport::new(unit_box(&[9, 9], false), 3).stream_function([stream]).inflow(1.0);
    assert!(refusal(&whirl).contains("steady state"));
}

#[test]
fn a_weak_loss_or_a_large_contrast_still_has_one() {
    // All that the source puts in leaves by the weak transfer, at u = 300 + 1 / (2 h).
    for transfer in [1e-3, 1e-10] {
        let rod = Transport::new(unit_box(&[20], false), 2).diffusion(400.0).source(1.0);
        let rod = walls(
            rod,
            &Boundary::Robin { flux: (300.0 * transfer).into(), transfer: transfer.into() },
        );
        let found = march(&rod.discretize(TimeGrid::steady()).unwrap()).final_values().unwrap()[0];
        assert!((found / (300.0 + 0.5 / transfer) - 1.0).abs() < 1e-9, "{found}");
    }
    for contrast in [1e4, 1e8] {
        // A conductor between two insulators takes the mean of the walls.
        let layers =
            Field::new(move |[x, ..], _| if (0.25..0.75).contains(&x) { contrast } else { 1.0 });
        let plate = Transport::new(unit_box(&[16, 16], false), 2).diffusion(layers);
        let plate = plate
            .wall(Wall::XLower, Boundary::Value(300.0.into()))
            .wall(Wall::XUpper, Boundary::Value(301.0.into()));
        let system = plate.discretize(TimeGrid::steady()).unwrap();
        let found = value_at(&system, &march(&system).final_values().unwrap(), [0.5, 0.3, 0.0]);
        assert!((found - 300.5).abs() < 1e-6, "{found} at the contrast {contrast}");
    }
}

#[test]
fn matrices_have_one_unless_they_are_singular() {
    let solve = |entries: Vec<f64>| {
        let stiffness = CsMat::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], entries);
        let problem = SemiDiscrete::from_matrices(&CsMat::eye(2), &stiffness)
            .unwrap()
            .load(|_, load| load[0] = 3.0);
        Solver::new(Method::March).solve(&problem.discretize(TimeGrid::steady()).unwrap())
    };
    let values = solve(vec![2.0, -1.0, -1.0, 2.0]).unwrap().final_values().unwrap();
    assert!((values[0] - 2.0).abs() + (values[1] - 1.0).abs() < 1e-14);
    assert!(solve(vec![1.0, -1.0, -1.0, 1.0]).unwrap_err().to_string().contains("singular"));
}

#[test]
fn a_stiff_wall_does_not_hide_the_rest() {
    let layers = Field::new(|[x, ..], _| if x < 0.5 { 1.0 } else { 1e-5 });
    for transfer in [1.0, 1e4] {
        let rod = Transport::new(unit_box(&[4], false), 3).diffusion(layers.clone());
        let rod = rod.wall(
            Wall::XUpper,
            Boundary::Robin { flux: transfer.into(), transfer: transfer.into() },
        );
        assert!(
            march(&rod.discretize(TimeGrid::steady()).unwrap())
                .final_values()
                .unwrap()
                .iter()
                .all(|u| (u - 1.0).abs() < 1e-9)
        );
    }
}

#[test]
fn a_resonance_that_the_grid_just_misses_gets_a_warning() {
    let string = Transport::new(unit_box(&[4], false), 2)
        .diffusion(1.0)
        .reaction(-std::f64::consts::PI.powi(2))
        .exact(0.0);
    let solution = march(&string.discretize(TimeGrid::steady()).unwrap());
    assert!(solution.report().warnings[0].contains("the grid alone decides"));
}

#[test]
fn the_guess_is_not_the_exact_solution_and_needs_no_bounds() {
    let line = Field::new(|[x, ..], _| 1.0 + x);
    let rod = Transport::new(unit_box(&[4], false), 2).diffusion(1.0).exact(line).bounds(1.0, 2.0);
    let spike = Field::new(|[x, ..], _| 5.0 * f64::from(x > 0.99));
    for rod in [rod.clone(), rod.initial(spike)] {
        let solution = march(&rod.discretize(TimeGrid::steady()).unwrap());
        let report = solution.report();
        assert!(report.residuals[0] > 1.0 && report.warnings.is_empty(), "{report:?}");
        assert!(solution.l2_error().unwrap() < 1e-10);
    }
}

#[test]
fn round_off_in_a_thin_box_does_not_hide_that_it_is_closed() {
    let channel =
        Transport::new(Grid::new(&[0.0, 0.0], &[1e3, 1.0], &[8, 8]).unwrap(), 4).diffusion(1.0);
    let balanced =
        channel.clone().point_source(&[250.0, 0.5], 1.0).point_source(&[750.0, 0.5], -1.0);
    assert!(refusal(&balanced).starts_with("there are many steady states"));
    assert!(refusal(&channel.clone().source(1.0)).starts_with("there is no steady state"));

    // With a drift, no constant is steady, and a warning may be all that can be given.
    let drift = walls(channel.velocity([1e-3, 0.0]), &Boundary::TotalFlux(0.0.into()));
    if let Ok(solution) =
        Solver::new(Method::March).solve(&drift.discretize(TimeGrid::steady()).unwrap())
    {
        assert!(!solution.report().warnings.is_empty(), "{:?}", solution.report());
    }
}

//! Linear models against their exact solutions and their balances.

use std::f64::consts::PI;

use dgsem::{Boundary, Coordinates, Field, Grid, TimeGrid, Transport, Wall};
use stmg::{Explicit, Method, Solver};
use stmg_tests::{closed, march, unit_box, unit_disc, value_at};

#[test]
fn a_closed_box_keeps_its_mass_and_a_zero_flux_warns() {
    let drift =
        || Transport::new(unit_box(&[16], false), 3).velocity([1.0]).diffusion(0.1).initial(1.0);
    let time = TimeGrid::new(10.0, 20, 2).unwrap();
    let system = closed(drift(), &[Wall::XLower, Wall::XUpper]).discretize(time.clone()).unwrap();
    for method in [Method::March, Explicit::new().into()] {
        let solution = Solver::new(method).solve(&system).unwrap();
        assert!((solution.report().last.unwrap().integral.unwrap() - 1.0).abs() < 1e-11);
        // Drift and diffusion balance in u = 10 exp(10 x) / (exp(10) − 1).
        let found = value_at(&system, &solution.final_values().unwrap(), [1.0, 0.0, 0.0]);
        assert!((found / (10.0 / (1.0 - (-10.0_f64).exp())) - 1.0).abs() < 1e-4);
        assert_eq!(solution.report().warnings, [""; 0]);
    }
    let open = drift().wall(Wall::XLower, Boundary::Flux(0.0.into())).discretize(time).unwrap();
    assert!(
        open.warnings()[0].starts_with("flux = 0 does not close x_lower"),
        "{:?}",
        open.warnings()
    );
}

#[test]
fn a_closed_disc_keeps_the_integral_of_capacity_times_u() {
    let disc = unit_disc([5, 8]).graded(0, |s| s.powf(1.3)).unwrap();
    let capacity = Field::new(|[r, angle, _], _| 2.0 + r * angle.sin());
    let problem = Transport::new(disc, 3)
        .velocity([
            Field::new(|[_, angle, _], t| angle.cos() * t.cos()),
            Field::new(|[_, angle, _], t| -angle.sin() * t.cos()),
        ])
        .diffusion_tensor([[0.3, 0.1], [0.1, 0.2]])
        .capacity(capacity.clone())
        .initial(Field::new(|[r, angle, _], _| f64::from(r < 0.5 && angle < 2.0)));
    for problem in [
        problem.clone(),
        problem.bounds(0.0, f64::INFINITY).initial(Field::new(|[r, ..], _| f64::from(r > 0.7))),
    ] {
        let system =
            closed(problem, &[Wall::XUpper]).discretize(TimeGrid::new(1.0, 8, 2).unwrap()).unwrap();
        let (solution, nodes) = (march(&system), system.nodes().unwrap());
        let [first, last] = [0.0, 1.0].map(|t| {
            let stored = solution
                .values_at(t)
                .unwrap()
                .into_iter()
                .zip(&nodes)
                .map(|(u, &node)| u * capacity.at(node, t));
            system.measure(&stored.collect::<Vec<_>>()).unwrap().integral.unwrap()
        });
        assert!((last / first - 1.0).abs() < 1e-11, "{first} and {last}");
    }
}

/// Danckwerts (1953), *Continuous Flow Systems*: the share that leaves a reactor with dispersion.
#[test]
fn danckwerts_reactor_has_its_conversion() {
    for (peclet, damkoehler) in [(0.5_f64, 1.0), (10.0, 2.0), (100.0, 5.0)] {
        let reactor = Transport::new(
            unit_box(&[1], false)
                .edges(
                    0,
                    &(0..=24)
                        .map(|i| 1.0 - (1.0 - f64::from(i) / 24.0).powi(2))
                        .collect::<Vec<_>>(),
                )
                .unwrap(),
            5,
        )
        .velocity([1.0])
        .diffusion(1.0 / peclet)
        .reaction(damkoehler)
        .wall(Wall::XLower, Boundary::TotalFlux(1.0.into()))
        .wall(Wall::XUpper, Boundary::Flux(0.0.into()));
        let system = reactor.discretize(TimeGrid::steady()).unwrap();
        let a = (1.0 + 4.0 * damkoehler / peclet).sqrt();
        let exact = 4.0 * a * ((1.0 - a) * peclet / 2.0).exp()
            / ((1.0 + a).powi(2) - (1.0 - a).powi(2) * (-a * peclet).exp());
        let found = value_at(&system, &march(&system).final_values().unwrap(), [1.0, 0.0, 0.0]);
        assert!((found / exact - 1.0).abs() < 1e-7, "Péclet {peclet}: {found} and {exact}");
    }
}

/// At a Biot number of 1, the roots of the series are the odd multiples of π / 2.
#[test]
fn a_ball_cools_as_its_series_says() {
    let (radius, conductivity, capacity, end) = (0.05, 15.0, 3.6e6, 120.0);
    let exact = Field::new(move |[r, ..], t| {
        let term = |n: i32| {
            let root = (f64::from(n) + 0.5) * PI;
            let (x, decay) = (
                root * r / radius + 1e-300,
                (-root * root * conductivity * t / (capacity * radius * radius)).exp(),
            );
            2.0 * (-1.0_f64).powi(n) / root * decay * x.sin() / x
        };
        293.0 + 500.0 * (0..20).map(term).sum::<f64>()
    });
    let transfer = conductivity / radius;
    let ball = Transport::new(
        Grid::new(&[0.0], &[radius], &[8]).unwrap().coordinates(Coordinates::Spherical).unwrap(),
        5,
    )
    .diffusion(conductivity)
    .capacity(capacity)
    .wall(
        Wall::XUpper,
        Boundary::Robin { flux: (293.0 * transfer).into(), transfer: transfer.into() },
    )
    .initial(793.0);
    let system = ball
        .discretize(TimeGrid::adaptive(0.0, end, 3, dgsem::Accuracy::new(1e-8).unwrap()).unwrap())
        .unwrap();
    let solution = march(&system);
    for r in [0.0, 0.02, radius] {
        let found = value_at(&system, &solution.final_values().unwrap(), [r, 0.0, 0.0]);
        assert!((found - exact.at([r, 0.0, 0.0], end)).abs() < 1e-4, "{found} at {r}");
    }
    assert!(
        (solution.report().initial.integral.unwrap() / (793.0 * 4.0 / 3.0 * PI * radius.powi(3))
            - 1.0)
            .abs()
            < 1e-13
    );
    assert_eq!(solution.report().warnings, [""; 0]);
}

#[test]
fn graded_cells_resolve_a_layer_at_peclet_1000() {
    let exact = Field::new(|[x, ..], _| (1000.0 * (x - 1.0)).exp());
    let grid = unit_box(&[16], false)
        .graded(0, |s| 1.0 - (8.0 * (1.0 - s)).exp_m1() / 8.0_f64.exp_m1())
        .unwrap();
    let layer =
        Transport::new(grid, 4).velocity([1.0]).diffusion(1e-3).exact(exact.clone()).initial(0.0);
    let system = layer.discretize(TimeGrid::steady()).unwrap();
    let values = march(&system).final_values().unwrap();
    let worst = system
        .nodes()
        .unwrap()
        .into_iter()
        .zip(values)
        .map(|(node, u)| (u - exact.at(node, 0.0)).abs())
        .fold(0.0, f64::max);
    assert!(worst < 1e-4, "{worst:e}");
}

#[test]
fn widths_that_differ_by_1000_cost_multigrid_at_most_twice_the_iterations() {
    for (cells, graded_axes) in [(&[64][..], 1), (&[32, 32], 1), (&[32, 32], 2), (&[10, 10, 10], 3)]
    {
        for time in [TimeGrid::steady(), TimeGrid::new(0.1, 1, 2).unwrap()] {
            let iterations = |grid: Grid| {
                // With a constant diffusion, the graded grid would not take multigrid.
                let heat = Transport::new(grid, 2)
                    .diffusion(Field::new(|[x, y, _], _| 1.0 + 0.1 * x * y))
                    .exact(0.0)
                    .source(Field::new(|[x, y, _], _| 1.0 + x * y));
                march(&heat.discretize(time.clone()).unwrap()).report().slab_iterations
            };
            let rate = 1000.0_f64.ln() * cells[0] as f64 / (cells[0] - 1) as f64;
            let graded = (0..graded_axes).fold(unit_box(cells, false), |grid, axis| {
                grid.graded(axis, |s| (rate * s).exp_m1() / rate.exp_m1()).unwrap()
            });
            let counts = [unit_box(cells, false), graded].map(iterations);

            assert!((10..=2 * counts[0]).contains(&counts[1]), "{counts:?} on {cells:?}");
        }
    }
}

#[test]
fn a_uniform_expansion_stays_uniform_at_low_degrees() {
    for (coordinates, divergence) in
        [(Coordinates::Cylindrical, 2.0_f64), (Coordinates::Spherical, 3.0)]
    {
        for degree in 0..4 {
            let grid = unit_box(&[6], false)
                .graded(0, |s| s.powf(1.2))
                .unwrap()
                .coordinates(coordinates)
                .unwrap();
            let gas =
                Transport::new(grid, degree).velocity([Field::new(|[r, ..], _| r)]).initial(1.0);
            let values = march(&gas.discretize(TimeGrid::new(0.3, 4, 5).unwrap()).unwrap())
                .final_values()
                .unwrap();
            assert!(
                values.iter().all(|u| (u - (-0.3 * divergence).exp()).abs() < 1e-10),
                "{degree}: {values:?}"
            );
        }
    }
}

#[test]
fn a_nearly_singular_tensor_is_stable_on_the_axis() {
    for degree in 1..=5 {
        let entry = |size: f64| Field::new(move |[r, ..], _| size * (-9.0 * r).exp());
        let wedge = Transport::new(
            unit_box(&[4, 4], false).coordinates(Coordinates::Polar).unwrap(),
            degree,
        )
        .diffusion_tensor([[1.0, 0.00999], [0.00999, 1e-4]].map(|row| row.map(entry)));
        let stiffness = wedge.discretize(TimeGrid::steady()).unwrap().assemble().unwrap().0;
        assert!(
            stmg_tests::dense(&stiffness)
                .eigenvalues()
                .unwrap()
                .iter()
                .all(|value| value.re > -1e-9),
            "degree {degree}"
        );
    }
}

//! Flow that enters through a wall with a flux.

use std::f64::consts::TAU;

use dgsem::{Boundary, Field, TimeGrid, Transport, Wall};
use proptest::prelude::*;
use stmg_tests::{dense, march, seeded, unit_box};

/// The largest growth rate of `u' + K u = 0`, over the rate at which the flow crosses the box.
fn growth(problem: &Transport) -> f64 {
    // One slab of degree 0 and length 1 has the matrix I + K.
    let system = problem.discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap();
    let eigenvalues = dense(&system.assemble().unwrap().0).eigenvalues().unwrap();
    let cells = system.grid().unwrap().cells().iter().max().unwrap();
    eigenvalues.iter().map(|z| 1.0 - z.re).fold(f64::MIN, f64::max) * *cells as f64
        / system.cfl().unwrap()
}

fn boundary(has_flux: bool) -> Boundary {
    if has_flux { Boundary::Flux(0.0.into()) } else { Boundary::Value(0.0.into()) }
}

proptest! {
    #![proptest_config(seeded(150))]

    /// The exact problem has an eigenvalue of about `−exp(−Péclet)`, which no scheme of high order
    /// holds to its sign. So this asks that a thousand crossings of the box are needed to grow by `e`.
    #[test]
    fn seeded_stream_functions_are_stable(
        (degree, cells) in (1..=4_usize).prop_flat_map(|degree| (Just(degree), [1..=16 / (degree + 1), 1..=16 / (degree + 1)])),
        periodic: bool,
        fluxes: [bool; 3],
        drift in [prop_oneof![Just(0.0), -1.0..1.0], prop_oneof![Just(0.0), -1.0..1.0]],
        wave in [1.0..7.0, 0.0..7.0, 1.0..7.0, 0.0..7.0_f64],
        exponent in -6.0..-1.0_f64,
    ) {
        let along = if periodic { TAU } else { wave[0] };
        let stream = move |[x, y, _]: [f64; 3], _| {
            drift[0] * y + drift[1] * x + (along * x + wave[1]).sin() * (wave[2] * y + wave[3]).sin() / 4.0
        };
        let grid = unit_box(&cells, false).periodic(&[periodic, false]).unwrap();
        let mut problem = Transport::new(grid, degree).stream_function([Field::new(stream)]).diffusion(10_f64.powf(exponent));
        problem = problem.wall(Wall::YUpper, boundary(true)).wall(Wall::YLower, boundary(fluxes[0]));
        if !periodic {
            problem = problem.wall(Wall::XLower, boundary(fluxes[1])).wall(Wall::XUpper, boundary(fluxes[2]));
        }
        let growth = growth(&problem);
        prop_assert!(growth < 1e-3, "{growth:e}");
    }
}

#[test]
fn a_boundary_layer_at_the_opposite_wall_does_not_feed_back() {
    for (degree, cells) in (0..=6).flat_map(|degree| (1..=8).map(move |cells| (degree, cells))) {
        for peclet in (0..24).map(|step| 0.5 * 1.4_f64.powi(step)) {
            let problem = Transport::new(unit_box(&[cells], false), degree)
                .velocity([1.0])
                .diffusion(1.0 / (peclet * cells as f64));
            let growth = growth(
                &problem.wall(Wall::XLower, boundary(true)).wall(Wall::XUpper, boundary(false)),
            );
            assert!(
                growth < 1e-3,
                "{growth:e} at degree {degree}, {cells} cells, Péclet number {peclet}"
            );
        }
    }
}

#[test]
fn smoothed_cells_are_told_of_and_still_converge() {
    // u = sin(2πx − t) cos y, with the flow (1, cos(2πx) / 2) and a diffusion of 1e-3.
    let (nu, phase) = (1e-3, |x: f64, t: f64| TAU * x - t);
    let source = move |[x, y, _]: [f64; 3], t| {
        let (sin, cos) = phase(x, t).sin_cos();
        ((TAU - 1.0) * cos + nu * (TAU * TAU + 1.0) * sin) * y.cos()
            - (TAU * x).cos() / 2.0 * sin * y.sin()
    };
    let solve = |cells: usize| {
        let problem =
            Transport::new(unit_box(&[cells; 2], false).periodic(&[true, false]).unwrap(), 2)
                .stream_function([Field::new(|[x, y, _], _| y - (TAU * x).sin() / (2.0 * TAU))])
                .diffusion(nu)
                .source(Field::new(source))
                .exact(Field::new(move |[x, y, _], t| phase(x, t).sin() * y.cos()))
                .wall(Wall::YLower, boundary(true));
        march(&problem.discretize(TimeGrid::new(0.5, 4, 2).unwrap()).unwrap()).report().clone()
    };
    let [coarse, fine] = [16, 32].map(solve);
    let errors = [&coarse, &fine].map(|report| report.l2_error.unwrap());
    assert!(errors[0] > 2.0 * errors[1] && errors[1] < 0.05, "{errors:?}");
    assert!(
        matches!(&fine.warnings[..], [smoothed, open] if smoothed.contains("enters through y_lower") && open.contains("does not close y_lower")),
        "{fine:?}"
    );
}

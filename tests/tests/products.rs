//! A velocity gives the same however it is split into a shape and a factor in time.

use std::f64::consts::{PI, TAU};

use dgsem::{Boundary, Field, Form, Grid, TimeGrid, Transport, Wall};
use stmg::{Explicit, Method, Solver};
use stmg_tests::{distance, unit_box};

const SCALES: [f64; 4] = [1e-16, 1e-7, 1e7, 1e16];

fn product(scale: f64, shape: fn([f64; 3]) -> f64, factor: fn(f64) -> f64) -> Field {
    Field::product(Field::new(move |point, _| shape(point) / scale), move |t| scale * factor(t))
}

#[test]
fn the_scale_of_one_axis_changes_neither_the_values_nor_the_steps() {
    for (degree, method) in
        [0, 2].into_iter().flat_map(|p| [(p, Method::March), (p, Explicit::new().into())])
    {
        let solve = |along_x: Field| {
            let problem = Transport::new(unit_box(&[4, 4], false), degree).initial(0.0).inflow(1.0);
            let time = TimeGrid::new(1.0, 8, 1).unwrap();
            let system = problem.velocity([along_x, 1.0.into()]).discretize(time).unwrap();
            let solution = Solver::new(method.clone()).solve(&system).unwrap();
            (solution.final_values().unwrap(), solution.report().steps)
        };
        let (expected, steps) = solve(Field::new(|[_, y, _], t| (1.0 + y) * t.cos()));
        for scale in SCALES {
            let found = solve(product(scale, |[_, y, _]| 1.0 + y, f64::cos));
            assert!(
                distance(&found.0, &expected) < 1e-11 && found.1 == steps,
                "{method:?}, {scale}"
            );
        }
    }
}

#[test]
fn a_short_flow_into_a_seam_is_refused_at_any_scale() {
    for scale in SCALES {
        let velocity = product(scale, |[x, ..]| x - 0.5, |t| f64::from((0.31..0.46).contains(&t)));
        let problem = Transport::new(unit_box(&[8], true), 1).velocity([velocity]).initial(1.0);
        let message = match problem.discretize(TimeGrid::new(1.0, 50, 1).unwrap()) {
            Ok(system) => Solver::new(Method::March).solve(&system).unwrap_err().to_string(),
            Err(error) => error.to_string(),
        };
        assert!(message.contains("of one sign where the ends meet"), "{message}");
    }
}

/// The flow is tangent to the walls up to round-off, which must not let their value 0 in. The set-up
/// does not see the burst, and far from the origin the round-off is large.
#[test]
fn round_off_opens_no_wall() {
    type InTime = fn(f64) -> f64;
    let in_time: [InTime; 2] = [|t| f64::from((0.51..0.52).contains(&t)), |_| 0.1];
    for (offset, factor) in
        [0.0, 1e4, 1e8].into_iter().flat_map(|x| in_time.map(|factor| (x, factor)))
    {
        let shape = move |[x, ..]: [f64; 3]| (TAU * (x - offset)).sin();
        let velocities = [
            Field::product(Field::new(move |point, _| shape(point)), factor),
            Field::new(move |point, t| shape(point) * factor(t)),
        ];
        for (kind, velocity) in velocities.into_iter().enumerate() {
            let grid = Grid::new(&[offset], &[offset + 1.0], &[8]).unwrap();
            let problem = Transport::new(grid, 2)
                .velocity([velocity])
                .form(Form::Advective)
                .diffusion(0.01)
                .initial(300.0);
            let system = problem.discretize(TimeGrid::new(1.0, 100, 2).unwrap()).unwrap();
            for method in [Method::March, Explicit::new().into()] {
                let values =
                    Solver::new(method.clone()).solve(&system).unwrap().final_values().unwrap();
                let error = values.iter().map(|value| (value - 300.0).abs()).fold(0.0, f64::max);
                // What is left leaks in by the rounding of the places. An open wall would take 28.
                assert!(
                    error < 1e-9 + 1e-11 * offset,
                    "{method:?} at {offset}, kind {kind}: {error:e}"
                );
            }
        }
    }
}

/// Slow inflow is no round-off, however far from the origin, and however long the cells on another axis.
#[test]
fn slow_inflow_acts_far_from_the_origin() {
    let solve = |offset: f64, kind: usize| {
        let across = Field::new(|[x, ..], t| 10.0 * (-8e-3 * x).exp() * (1.0 + t));
        let drip = Field::new(move |[_, y, _], t| {
            1e-6 - (0.1 * PI * (y - offset)).sin().powi(2) * t.cos()
        });
        let grid = Grid::new(&[0.0, offset], &[1000.0, offset + 10.0], &[2, 100]).unwrap();
        let problem = Transport::new(grid, 2).initial(0.0).inflow(1.0);
        let problem = match kind {
            0 => problem.velocity([0.0.into(), across]).diffusion(0.1),
            _ => problem.velocity([0.0.into(), drip]),
        };
        let system = problem.discretize(TimeGrid::new(0.4, 4, 1).unwrap()).unwrap();
        Solver::new(Method::March).solve(&system).unwrap().report().last.unwrap().integral.unwrap()
    };
    for kind in 0..2 {
        let [near, far] = [0.0, 5e6].map(|offset| solve(offset, kind));
        assert!(near > 0.0 && (far / near - 1.0).abs() < 1e-6, "kind {kind}: {far} against {near}");
    }
}

fn final_range(problem: Transport, method: Method) -> [f64; 2] {
    let system = problem.discretize(TimeGrid::new(1.0, 4, 1).unwrap()).unwrap();
    let values = Solver::new(method).solve(&system).unwrap().final_values().unwrap();
    [f64::min, f64::max].map(|end| values.iter().copied().reduce(end).unwrap())
}

#[test]
fn a_coarse_grid_opens_no_wall() {
    let on_zeros = Field::new(|[x, y, _], _| 0.2 * (PI * x).sin() * (TAU * y).sin());
    let far = Field::new(|[x, ..], _| (TAU * (x - 1e6)).sin() * (PI * (x - 1e6)).cos());
    let on_far_zeros = Field::new(|[x, ..], _| (TAU * x).sin());
    let far_box = Grid::new(&[1e6], &[1e6 + 1.0], &[3]).unwrap();
    for (case, problem) in [
        Transport::new(unit_box(&[8, 2], false), 1).stream_function([on_zeros.clone()]),
        Transport::new(unit_box(&[8, 2], false), 1).velocity([0.0.into(), on_zeros]),
        Transport::new(far_box, 1).velocity([far]).form(Form::Advective),
        Transport::new(Grid::new(&[1e9], &[1e9 + 1.0], &[2]).unwrap(), 1)
            .velocity([on_far_zeros])
            .form(Form::Advective),
    ]
    .into_iter()
    .enumerate()
    {
        let range = final_range(problem.diffusion(0.05).initial(1.0), Method::March);
        assert!(range.iter().all(|end| (end - 1.0).abs() < 1e-6), "case {case}: {range:?}");
    }
}

#[test]
fn a_flow_that_vanishes_steeply_opens_no_wall() {
    let shapes: [fn(f64) -> f64; 4] =
        [f64::sqrt, f64::cbrt, |distance| distance.powf(0.2), |distance| (50.0 * distance).tanh()];
    for (case, shape) in shapes.into_iter().enumerate() {
        for (offset, cells, degree) in [(0.0, 32, 2), (0.0, 7, 0), (-3.0, 5, 1), (3e4, 5, 1)] {
            // It would enter through each wall at some time, and is no product.
            let velocity = Field::new(move |[x, ..], t| {
                let x = x - offset;
                shape(x * (1.0 - x)) * (3.0 * x - 2.0 * t).cos()
            });
            let grid = Grid::new(&[offset], &[offset + 1.0], &[cells]).unwrap();
            let problem = Transport::new(grid, degree).velocity([velocity]).form(Form::Advective);
            for method in [Method::March, Explicit::new().into()] {
                let range = final_range(problem.clone().diffusion(0.05).initial(1.0), method);
                assert!(distance(&range, &[1.0; 2]) < 1e-9, "{case}, {offset}, {cells}: {range:?}");
            }
        }
    }
}

#[test]
fn slow_inflow_beside_a_root_keeps_its_wall_open() {
    let velocity = Field::new(|[x, ..], _| 1e-4 + x.sqrt());
    let problem = Transport::new(unit_box(&[8], false), 2).velocity([velocity]);
    let problem = problem.form(Form::Advective).diffusion(0.05).initial(0.0).inflow(1.0);
    let [given, found] = [problem.clone().wall(Wall::XLower, Boundary::Value(1.0.into())), problem]
        .map(|problem| final_range(problem, Method::March));
    assert!(given[1] > 0.99 && distance(&found, &given) < 1e-12, "{found:?} against {given:?}");
}

#[test]
fn inflow_does_not_depend_on_the_length_of_another_axis() {
    for (diffusion, method) in [0.0, 0.5]
        .into_iter()
        .flat_map(|nu| [(nu, Method::March), (nu, Explicit::new().steps(4000).into())])
    {
        let [square, long] = [1.0, 1e13].map(|length| {
            let grid = Grid::new(&[0.0; 2], &[length, 1.0], &[2, 8]).unwrap();
            let velocity = [0.0.into(), Field::new(|[_, y, _], _| 1.0 + 0.1 * y)];
            let problem = Transport::new(grid, 2).velocity(velocity).diffusion(diffusion);
            final_range(problem.initial(0.0).inflow(1.0), method.clone())
        });
        assert!(square[1] > 0.9 && distance(&long, &square) < 1e-9, "{long:?} against {square:?}");
    }
}

#[test]
fn a_zero_on_a_periodic_seam_is_accepted_far_from_the_origin() {
    let [near, far] = [0.0, 1e7].map(|offset| {
        let grid = Grid::new(&[offset], &[offset + 1.0], &[6]).unwrap().periodic(&[true]).unwrap();
        let velocity = Field::new(move |[x, ..], _| -0.1 * (TAU * (x - offset)).sin());
        final_range(Transport::new(grid, 2).velocity([velocity]).initial(1.0), Method::March)
    });
    assert!(distance(&far, &near) < 1e-5, "{far:?} against {near:?}");
}

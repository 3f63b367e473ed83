//! What the grid cannot resolve gets a warning that names the cause and the place.

use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow;

use dgsem::{Boundary, Field, Form, Grid, TimeGrid, Transport, Wall};
use stmg::{Frame, Method, Solver, Stream, Times};
use stmg_tests::{march, on_ranks, unit_box};

fn of_x(function: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Field {
    Field::new(move |[x, ..], _| function(x))
}

fn line() -> Transport {
    Transport::new(unit_box(&[10], false), 2).initial(1.0)
}

/// Each problem has one warning with these words, or none if there are no words.
#[track_caller]
fn assert_warnings<const N: usize>(cases: [(Transport, &[&str]); N]) {
    for (index, (problem, words)) in cases.into_iter().enumerate() {
        let warnings = march(&problem.discretize(TimeGrid::new(1.0, 10, 2).unwrap()).unwrap())
            .report()
            .warnings
            .clone();
        let has_words = |warning: &&String| words.iter().all(|word| warning.contains(word));
        assert_eq!(
            warnings.iter().filter(has_words).count(),
            words.len().min(1),
            "case {index}: {warnings:?}"
        );
    }
}

#[test]
fn coefficients_that_jump_inside_a_cell() {
    let step = |at: f64, below: f64, above: f64| of_x(move |x| if x < at { below } else { above });
    let layer = |inside: f64| of_x(move |x| if 0.51 < x && x < 0.53 { inside } else { 1.0 });
    let disc = Field::new(|[x, y, _], _| if (x - 0.5).hypot(y - 0.5) < 0.3 { 9.0 } else { 1.0 });
    let gust = Field::new(|[x, ..], t| 1.0 + f64::from(x > 0.72 && t > 0.5));
    assert_warnings([
        (line().diffusion(step(0.333, 1e-3, 1e6)), &["diffusion jumps", "x = 0.333"]),
        (line().reaction(step(0.67, 0.0, 5.0)), &["reaction jumps", "x = 0.67"]),
        (line().velocity([step(0.12, 1.0, 0.5)]), &["velocity jumps", "x = 0.12"]),
        (line().diffusion(layer(1e-4)), &["diffusion jumps", "x = 0.5"]),
        (line().reaction(layer(1e3)), &["reaction jumps", "x = 0.5"]),
        (line().velocity([gust]), &["velocity jumps", "x = 0.72"]),
        (
            line().diffusion(of_x(|x| 2.0 + (1e5 * (x - 0.42)).tanh())),
            &["diffusion jumps", "x = 0.42"],
        ),
        (Transport::new(unit_box(&[6, 6], false), 1).diffusion(disc), &["diffusion jumps", "y = "]),
        (line().diffusion(of_x(|x| (x - 0.5).abs().sqrt())), &["vanishes on the face at x = 0.5"]),
        (line().diffusion(step(0.3, 0.0, 1e6)).reaction(step(0.7, 0.0, 5.0)), &[]),
        (line().diffusion(of_x(|x| (20.0 * x).exp() * 1e-6)), &[]),
        (line().reaction(of_x(|x| 50.0 * (-200.0 * (x - 0.4).powi(2)).exp())), &[]),
        (line().velocity([of_x(|x| (x - 0.43) / 3.0)]), &[]),
    ]);
}

#[test]
fn wall_values_that_have_no_effect() {
    let held = |problem: Transport, wall| problem.wall(wall, Boundary::Value(0.0.into()));
    let brief = Field::new(|_, t| if (t - 0.45).abs() < 0.01 { 1.0 } else { -1.0 });
    assert_warnings([
        (
            held(line().velocity([1.0]), Wall::XUpper),
            &["value on x_upper has no effect", "no diffusion"],
        ),
        (held(line().velocity([-1.0]), Wall::XLower), &["value on x_lower has no effect"]),
        (held(line().diffusion(of_x(|x| 1.0 - x)), Wall::XUpper), &["x_upper", "vanishes"]),
        (line().diffusion(1.0).inflow(2.0), &["inflow has no effect", "no flow enters"]),
        (
            line().diffusion(1.0).velocity([1.0]).exact(1.0).inflow(2.0),
            &["inflow has no effect", "`exact`"],
        ),
        (held(line().velocity([-1.0]), Wall::XUpper), &[]),
        (held(line().velocity([brief]), Wall::XLower), &[]),
        (held(line().diffusion(of_x(|x| 0.01 + x)), Wall::XLower), &[]),
        (line().velocity([-1.0]).inflow(2.0), &[]),
    ]);
}

#[test]
fn integrals_that_the_nodes_miss() {
    let bump =
        |x: f64, at: f64, width: f64| (-((x - at) / width).powi(2)).exp() / (width * PI.sqrt());
    let late = |size: fn(f64) -> f64| {
        Field::new(move |[x, ..], t| 1.0 + 100.0 * size(x) * f64::from(0.91 < t && t < 0.94))
    };
    let pulse = Field::new(move |_, t| bump(t, 0.425, 0.015));
    assert_warnings([
        (
            line().initial(of_x(move |x| bump(x, 0.425, 0.015))),
            &["integral of initial", "about 1,", "x = 0.45"],
        ),
        (
            line().initial(of_x(move |x| 1e4 + bump(x, 0.425, 0.015))),
            &["integral of initial", "about 10001,"],
        ),
        // No node sees the second bump at all.
        (
            line().source(of_x(move |x| bump(x, 0.3, 0.1) + bump(x, 0.825, 1e-3))),
            &["integral of source", "about 2,", "x = 0.85"],
        ),
        (
            line().source(pulse),
            &["integral of source from t = 0 to 1", "about 1,", "t = 0.45", "more slabs"],
        ),
        (line().source(late(|_| 1.0)), &["see 1, but it is about 4", "t = 0.95"]),
        (line().source(late(|x| f64::from(x > 0.6))), &["see 1, but it is about 4", "t = 0.95"]),
        (line().velocity([1.0]).inflow(late(|_| 1.0)), &["integral of inflow", "t = 0.95"]),
        (
            line().diffusion(1.0).wall(Wall::XUpper, Boundary::Flux(late(|_| 1.0))),
            &["integral of the flux on x_upper"],
        ),
        (line().velocity([late(|_| 1.0)]), &["integral of the velocity", "t = 0.95"]),
        (line().initial(of_x(move |x| bump(x, 0.425, 0.06))), &[]),
        (line().initial(of_x(|x| f64::from(x < 0.52))), &[]),
        (line().source(Field::new(|[x, ..], t| (TAU * x).sin() * (TAU * t).cos())), &[]),
    ]);
}

#[test]
fn flows_that_collide_on_a_face() {
    let sides = |left: f64, right: f64| [of_x(move |x| if x < 0.6 { left } else { right })];
    assert_warnings([
        (line().velocity(sides(1.0, -2.0)), &["collide", "x = 0.6", "from 1 to -2"]),
        (line().velocity(sides(1.0, 0.0)), &["collide", "x = 0.6"]),
        (line().velocity(sides(0.0, -1.0)), &["collide", "x = 0.6"]),
        (line().velocity(sides(1.0, 0.0)).form(Form::Advective), &[]),
        (line().velocity(sides(1.0, -1.0)).form(Form::Advective), &[]),
        (line().velocity(sides(1.0, -1.0)).diffusion(1.0), &[]),
        (line().velocity(sides(1.0, -1.0)).diffusion(1e-3), &["collide"]),
        (line().velocity(sides(1.0, 0.5)), &[]),
        (line().velocity([of_x(|x| 0.6 - x)]), &[]),
    ]);
}

#[test]
fn a_pole_of_the_velocity_is_an_error_at_any_cfl_number() {
    for (degree, end_time) in [(0, 1.0), (2, 1.0), (2, 1e-12)] {
        for (velocity, place) in
            [(of_x(|x| -2.0 / x), "x = 0,"), (of_x(|x| (x - 0.7).abs().powf(-0.5)), "x = 0.7,")]
        {
            let problem = Transport::new(unit_box(&[10], false), degree).velocity([velocity]);
            let error =
                problem.discretize(TimeGrid::new(end_time, 4, 1).unwrap()).unwrap_err().to_string();
            assert!(error.contains("velocity is unbounded") && error.contains(place), "{error}");
        }
    }
}

/// Its solution oscillates between 0.6 and 0.7, where the flow converges.
fn stagnation(offset: f64, size: f64) -> Transport {
    let problem =
        Transport::new(unit_box(&[16], true), 4).velocity([of_x(|x| 0.5 + (TAU * x).sin())]);
    problem.form(Form::Advective).initial(of_x(move |x| offset + size * (TAU * x).sin()))
}

#[test]
fn a_solution_that_leaves_the_range_of_its_data() {
    let time = TimeGrid::new(5.0, 50, 2).unwrap();
    for problem in [
        stagnation(0.0, 1.0),
        stagnation(300.0, 0.1),
        stagnation(0.0, -1e-20),
        stagnation(0.0, 1.0).reaction(0.01),
    ] {
        let warnings = on_ranks(3, |ranks| {
            let system = problem.discretize(time.clone()).unwrap();
            Solver::new(Method::March)
                .communicator(ranks)
                .solve(&system)
                .unwrap()
                .report()
                .warnings
                .join("")
        });
        assert!(
            warnings.iter().all(|own| own.contains("maximum principle") && own.contains("x = 0.")),
            "{warnings:?}"
        );
    }
    // Each of these rightly leaves the range of its initial values.
    let warm = || line().initial(of_x(|x| 300.0 + x));
    assert_warnings([
        (warm().velocity([1.0]), &[]),
        (warm().velocity([-1.0]).inflow(Field::new(|_, t| 300.0 + 50.0 * t)), &[]),
        (warm().diffusion(1.0).wall(Wall::XUpper, Boundary::Value(0.0.into())), &[]),
        (warm().diffusion(1.0).wall(Wall::XUpper, Boundary::Flux((-40.0).into())), &[]),
        (warm().source(20.0), &[]),
        (warm().reaction(2.0), &[]),
        (warm().reaction(-2.0), &[]),
        (warm().velocity([of_x(|x| x * (1.0 - x))]), &[]),
    ]);
}

#[test]
fn frames_are_held_to_it_too() {
    // The oscillation beside the jump is gone by the end.
    let problem = Transport::new(Grid::new(&[0.0], &[1.0], &[10]).unwrap(), 2)
        .diffusion(of_x(|x| f64::from(x < 0.333)))
        .wall(Wall::XLower, Boundary::Value(Field::new(|_, t| f64::from(t < 1.0))));
    let system = problem.discretize(TimeGrid::new(3.0, 60, 2).unwrap()).unwrap();
    for (times, warns) in [(Times::Last, false), (Times::Frames(4), true)] {
        let mut stepper =
            Solver::new(Method::March).stepper(&system, Stream::new().times(times)).unwrap();
        let warnings =
            stepper.run(&mut |_: Frame| ControlFlow::Continue(())).unwrap().warnings.join("");
        assert_eq!(
            warnings.contains("t = 1, but by the maximum principle it cannot be below 0"),
            warns,
            "{warnings}"
        );
    }
}

#[test]
fn a_drift_of_constants_matters_more_beside_an_offset() {
    let vortices = |offset: f64| {
        let flow = [
            Field::new(|[x, y, _], _| (TAU * x).sin() * (TAU * y).cos() / 10.0),
            Field::new(|[x, y, _], _| -(TAU * x).cos() * (TAU * y).sin() / 10.0),
        ];
        Transport::new(unit_box(&[8, 8], true), 3)
            .velocity(flow)
            .initial(of_x(move |x| offset + (TAU * x).sin()))
    };
    assert_warnings([
        (vortices(0.0), &[]),
        (vortices(300.0), &["constants will drift"]),
        (vortices(300.0).form(Form::Advective), &[]),
    ]);
}

#[test]
fn bounds_that_the_equation_does_not_keep() {
    let filling = Transport::new(unit_box(&[20], false), 2).inflow(1.0).bounds(0.0, 1.0);
    let slowing = of_x(|x| if x < 0.5 { 0.8 } else { 0.2 });
    assert_warnings([
        (filling.clone().velocity([slowing]), &["moved much mass to hold the bound 1"]),
        (filling.velocity([0.8]), &[]),
    ]);
}

//! Nonlinear and coupled models against their exact solutions and their balances.

use std::f64::consts::{PI, TAU};

use dgsem::{
    Boundary, Coordinates, Coupled, Dual, Equation, Field, Grid, Point, System, TimeGrid,
    Transport, Wall,
};
use stmg::{Explicit, Method, Solver};
use stmg_tests::{closed, distance, march, unit_box, value_at};

fn line(lower: f64, upper: f64, cells: usize) -> Grid {
    Grid::new(&[lower], &[upper], &[cells]).unwrap()
}

fn burgers() -> [Field; 1] {
    [Field::of_unknowns(|_, _, [u]| u * u / 2.0)]
}

fn solved(system: &System, method: Method) -> stmg::Solution {
    let solution = Solver::new(method).solve(system).unwrap();
    assert!(solution.converged(), "{:?}", solution.report());
    solution
}

fn both_methods() -> [Method; 2] {
    [Method::March, Explicit::new().into()]
}

/// Both methods must reach an `order` and an error as the cells and the slabs double.
#[track_caller]
fn assert_converges(system: impl Fn(usize) -> System, order: f64, error: f64) {
    for method in both_methods() {
        let [coarse, fine] =
            [1, 2].map(|finer| solved(&system(finer), method.clone()).l2_error().unwrap());
        assert!(
            (coarse / fine).log2() > order && fine < error,
            "{method:?}: {coarse:e} and {fine:e}"
        );
    }
}

/// The wave of Ablowitz and Zeppetella (1979).
#[test]
fn fishers_front_travels_at_its_speed() {
    let exact =
        Field::new(|[x, ..], t| (1.0 + (x / 6.0_f64.sqrt() - 5.0 * t / 6.0).exp()).powi(-2));
    let system = |finer: usize| {
        Transport::new(line(-10.0, 20.0, 15 * finer), 3)
            .diffusion(1.0)
            .source(Field::of_unknowns(|_, _, [u]| u * (1.0 - u)))
            .exact(exact.clone())
            .discretize(TimeGrid::new(4.0, 8 * finer, 3).unwrap())
            .unwrap()
    };
    assert_converges(system, 3.7, 1e-5);
    let steps = march(&system(2)).report().newton_iterations.unwrap();
    assert!((1.0..=4.0).contains(&steps), "{steps}");
}

#[test]
fn a_viscous_shock_keeps_its_shape_and_speed() {
    let exact = Field::new(|[x, ..], t| 0.5 - (10.0 * (x - 0.5 * t)).tanh());
    let system = |finer: usize| {
        let problem =
            Transport::new(line(-1.0, 1.5, 25 * finer), 3).flux(burgers()).diffusion(0.05);
        problem.exact(exact.clone()).discretize(TimeGrid::new(1.0, 20 * finer, 3).unwrap()).unwrap()
    };
    assert_converges(system, 3.5, 1e-4);
}

/// `u_t = Δ(u²)` in `d` dimensions, whose front has a kink.
#[test]
fn the_barenblatt_solution_spreads_and_keeps_its_mass() {
    for (d, coordinates) in [(1.0, Coordinates::Cartesian), (3.0, Coordinates::Spherical)] {
        let exact = Field::new(move |[r, ..], t| {
            t.powf(-d / (d + 2.0))
                * (1.0 - r * r / (4.0 * (d + 2.0)) * t.powf(-2.0 / (d + 2.0))).max(0.0)
        });
        let [coarse, fine] = [20, 80].map(|cells| {
            let problem =
                Transport::new(line(0.0, 8.0, cells).coordinates(coordinates).unwrap(), 2)
                    .diffusion(Field::of_unknowns(|_, _, [u]| 2.0 * u))
                    .exact(exact.clone())
                    .bounds(0.0, f64::INFINITY);
            let time = TimeGrid::between(1.0, 4.0, 2 * cells, 1).unwrap();
            let solution =
                march(&closed(problem, &[Wall::XLower, Wall::XUpper]).discretize(time).unwrap());
            let (report, last) = (solution.report(), solution.report().last.unwrap());
            assert!(
                (last.integral.unwrap() / report.initial.integral.unwrap() - 1.0).abs() < 1e-10
            );
            assert!(last.minimum >= 0.0 && report.warnings.is_empty(), "{report:?}");
            report.l2_error_gauss.unwrap() / last.integral.unwrap().sqrt()
        });

        assert!(fine < coarse / 4.0 && fine < 1e-3, "{d}: {coarse:e} and {fine:e}");
    }
}

/// Bateman's solution, with rates and amounts that each span many powers of ten.
#[test]
fn each_member_of_a_stiff_decay_chain_is_right_on_its_own_scale() {
    const RATES: [f64; 3] = [1.0, 1e9, 1e-2];
    let bateman = |count: usize, t: f64| {
        let rates = &RATES[..count];
        let term = |&own: &f64| {
            (-own * t).exp()
                / rates
                    .iter()
                    .filter(|&&other| other != own)
                    .map(|other| other - own)
                    .product::<f64>()
        };
        rates[..count - 1].iter().product::<f64>() * rates.iter().map(term).sum::<f64>()
    };
    let member = |index: usize| {
        let source = Field::of_unknowns::<3>(move |_, _, u| {
            (index.checked_sub(1).map_or(0.0.into(), |parent| RATES[parent] * u[parent]))
                - RATES[index] * u[index]
        });
        let own =
            Transport::new(unit_box(&[4], true), 2).velocity([1.0]).diffusion(0.1).source(source);
        (["a", "b", "c"][index].to_owned(), own.initial(f64::from(index == 0)))
    };
    let system = Coupled::of((0..3).map(member).collect())
        .unwrap()
        .discretize(TimeGrid::new(2.0, 20, 3).unwrap())
        .unwrap();
    let values = march(&system).final_values().unwrap();
    for index in 0..3 {
        let errors = system
            .values_of(index, &values)
            .into_iter()
            .map(|u| (u / bateman(index + 1, 2.0) - 1.0).abs());
        assert!(
            errors.clone().all(|error| error < 1e-8),
            "{index}: {:?}",
            errors.collect::<Vec<_>>()
        );
    }
}

struct Sound;

impl Equation<3> for Sound {
    const UNKNOWNS: [&str; 3] = ["p", "v", "w"];

    fn flux(&self, axis: usize, _: Point, _: f64, [p, v, w]: [Dual; 3]) -> [Dual; 3] {
        [[v, p, 0.0.into()], [w, 0.0.into(), p]][axis]
    }
}

/// A standing wave between walls that only the velocities know of.
#[test]
fn a_wave_as_a_system_is_reflected_by_rigid_walls() {
    let omega = PI * 2.0_f64.sqrt();
    let system = |finer: usize| {
        let along = |axis: usize| {
            move |own: Transport| {
                let exact = Field::new(move |x, t| {
                    PI / omega * (PI * x[axis]).sin() * (PI * x[1 - axis]).cos() * (omega * t).sin()
                });
                let wall = |own: Transport, wall: Wall| {
                    own.wall(
                        wall,
                        if wall.axis() == axis {
                            Boundary::Value(0.0.into())
                        } else {
                            Boundary::Flux(0.0.into())
                        },
                    )
                };
                Wall::ALL.into_iter().take(4).fold(own.exact(exact), wall)
            }
        };
        let pressure =
            Field::new(move |[x, y, _], t| (PI * x).cos() * (PI * y).cos() * (omega * t).cos());
        let free = |own: Transport, wall| own.wall(wall, Boundary::Flux(0.0.into()));
        Coupled::new(unit_box(&[3 * finer, 2 * finer], false), 3, Sound)
            .unknown("p", |p| Wall::ALL.into_iter().take(4).fold(p.exact(pressure), free))
            .unknown("v", along(0))
            .unknown("w", along(1))
            .discretize(TimeGrid::new(1.0, 6 * finer, 3).unwrap())
            .unwrap()
    };
    assert_converges(system, 3.3, 5e-4);
}

#[test]
fn a_shock_enters_through_a_wall_and_leaves_through_the_other() {
    for (end, behind) in [(1.0, 0.5), (4.0, 1.0)] {
        let problem = Transport::new(line(0.0, 1.0, 40), 1).flux(burgers()).bounds(0.0, 1.0);
        let time = TimeGrid::new(end, (80.0 * end) as usize, 1).unwrap();
        let system =
            problem.wall(Wall::XLower, Boundary::Value(1.0.into())).discretize(time).unwrap();
        for method in both_methods() {
            let mass = solved(&system, method).report().last.unwrap().integral.unwrap();
            assert!((mass - behind).abs() < 1e-3, "{end}: {mass}");
        }
    }
}

/// The flux `u⁴ − 1` leaves a rod whose other end has the value 3. At rest, its slope is `1 − u(1)⁴`.
#[test]
fn a_radiating_wall_finds_its_balance() {
    let balance = (0..20).fold(1.5_f64, |u, _| u - (u.powi(4) + u - 4.0) / (4.0 * u.powi(3) + 1.0));
    let rod = Transport::new(line(0.0, 1.0, 4), 2)
        .diffusion(1.0)
        .initial(3.0)
        .wall(Wall::XLower, Boundary::Value(3.0.into()));
    let rod =
        rod.wall(Wall::XUpper, Boundary::Flux(Field::of_unknowns(|_, _, [u]| 1.0 - u.powi(4))));
    let system = rod.discretize(TimeGrid::new(5.0, 50, 1).unwrap()).unwrap();
    for method in both_methods() {
        let found =
            value_at(&system, &solved(&system, method).final_values().unwrap(), [1.0, 0.0, 0.0]);
        assert!((found - balance).abs() < 1e-9, "{found} and {balance}");
    }
}

/// With `ν = u`, the square of `u` is linear at rest.
#[test]
fn a_dry_medium_is_wetted_from_a_wall() {
    let dry = Transport::new(line(0.0, 1.0, 16), 1)
        .diffusion(Field::of_unknowns(|_, _, [u]| u))
        .bounds(0.0, f64::INFINITY);
    let dry = dry
        .wall(Wall::XLower, Boundary::Value(1.0.into()))
        .wall(Wall::XUpper, Boundary::Flux(0.25.into()));
    let system = dry.discretize(TimeGrid::new(10.0, 400, 1).unwrap()).unwrap();
    for method in both_methods() {
        let found =
            value_at(&system, &solved(&system, method).final_values().unwrap(), [1.0, 0.0, 0.0]);
        assert!((found - 1.5_f64.sqrt()).abs() < 1e-4, "{found}");
    }
}

#[test]
fn a_blow_up_is_a_failure() {
    for (slabs, degree) in [(1, 0), (1, 1), (2, 2), (3, 1), (7, 3), (40, 2), (1, 6)] {
        let initial = Field::new(|[x, ..], _| 1.0 + 0.1 * (TAU * x).sin());
        let problem = Transport::new(unit_box(&[4], true), 2).diffusion(0.01).initial(initial);
        let system = problem
            .source(Field::of_unknowns(|_, _, [u]| u * u))
            .discretize(TimeGrid::new(1.7, slabs, degree).unwrap());
        for method in both_methods() {
            let error =
                Solver::new(method).solve(system.as_ref().unwrap()).unwrap_err().to_string();
            assert!(error.contains("t = "), "{error}");
        }
    }
}

/// Slabs that are too long would settle on the unstable state 300, instead of 301.
#[test]
fn an_offset_does_not_hide_growth() {
    let logistic = Field::of_unknowns(|_, _, [u]| (u - 300.0) * (301.0 - u));
    let problem = Transport::new(unit_box(&[1], true), 0).source(logistic).initial(300.01);
    let solve = |slabs, degree| {
        Solver::new(Method::March)
            .solve(&problem.discretize(TimeGrid::new(100.0, slabs, degree).unwrap()).unwrap())
    };
    for degree in 0..4 {
        assert!(solve(8, degree).unwrap_err().to_string().contains("grows faster"));
        assert!((solve(200, degree).unwrap().final_values().unwrap()[0] - 301.0).abs() < 1e-9);
    }
}

#[track_caller]
fn assert_same(problems: [Coupled; 2], time: &TimeGrid, tolerance: f64) {
    for method in both_methods() {
        let [first, second] = problems.each_ref().map(|own| {
            solved(&own.discretize(time.clone()).unwrap(), method.clone()).final_values().unwrap()
        });
        assert!(
            distance(&first, &second) < tolerance,
            "{method:?}: {:e}",
            distance(&first, &second)
        );
    }
}

fn alone(problem: Transport) -> Coupled {
    Coupled::of(vec![("u".into(), problem)]).unwrap()
}

/// Sound in water, in SI units, that leaves through an open wall.
#[test]
fn capacities_set_the_speed_of_coupled_waves() {
    let sound = |divides: bool| {
        let unknown = |(index, capacity): (usize, f64)| {
            let [capacity, factor] = if divides { [1.0, 1.0 / capacity] } else { [capacity, 1.0] };
            let own = Transport::new(line(0.0, 1.0, 16), 2).capacity(capacity);
            let pulse = Field::new(move |[x, ..], _| {
                [1.5e6, 1.0][index] * (-50.0 * (x - 0.75).powi(2)).exp()
            });
            (
                ["p", "v"][index].to_owned(),
                own.flux([Field::of_unknowns::<2>(move |_, _, u| factor * u[1 - index])])
                    .initial(pulse),
            )
        };
        Coupled::of([1.0 / 2.25e9, 1e3].into_iter().enumerate().map(unknown).collect()).unwrap()
    };
    assert_same([false, true].map(sound), &TimeGrid::new(2e-4, 32, 2).unwrap(), 1e-4);
}

#[test]
fn an_outflow_needs_no_condition() {
    let rod = |value: f64| Transport::new(line(0.0, 1.0, 8), 2).initial(value);
    let fed = |value: f64| rod(value).wall(Wall::XLower, Boundary::Value(value.into()));
    let traffic = rod(0.8).velocity([Field::of_unknowns(|_, _, [u]| 1.0 - u)]);
    for (problem, value) in [
        (traffic.wall(Wall::XUpper, Boundary::Value(0.8.into())), 0.8),
        (fed(301.0).flux([Field::of_unknowns(|_, _, [u]| (u - 300.0).powi(2) / 2.0)]), 301.0),
        (fed(1.0).velocity([2.0]).flux([Field::of_unknowns(|_, _, [u]| -u)]), 1.0),
    ] {
        let values = march(&problem.discretize(TimeGrid::new(1.0, 8, 1).unwrap()).unwrap())
            .final_values()
            .unwrap();
        assert!(values.iter().all(|u| (u / value - 1.0).abs() < 1e-12), "{values:?}");
    }
}

/// The inflow holds on a wall without a condition, and at degree 0 a thin layer insulates.
#[test]
fn a_linear_term_is_the_same_as_a_function_of_the_unknowns() {
    let layered = |[x, ..]: Point| if (0.5..0.625).contains(&x) { 1e-5 } else { 0.1 };
    for degree in [0, 2] {
        let material = move |point: Point| if degree == 0 { layered(point) } else { 0.1 };
        let rod = Transport::new(line(0.0, 1.0, 8), degree).inflow(1.0);
        let linear =
            rod.clone().velocity([1.0]).diffusion(Field::new(move |point, _| material(point)));
        let diffusion = Field::of_unknowns(move |point, _, [u]| material(point) + 0.0 * u);
        let flux = || [Field::of_unknowns(|_, _, [u]| u)];
        for other in [
            linear.clone().diffusion(diffusion.clone()),
            linear.clone().velocity([0.0]).flux(flux()),
            rod.flux(flux()).diffusion(diffusion),
        ] {
            assert_same(
                [alone(linear.clone()), alone(other)],
                &TimeGrid::new(0.5, 50, 2).unwrap(),
                1e-6,
            );
        }
    }
}

#[test]
fn a_wall_wets_a_medium_whose_diffusion_vanishes_at_both_values() {
    let dry = Transport::new(line(0.0, 1.0, 32), 0)
        .diffusion(Field::of_unknowns(|_, _, [u]| u * (1.0 - u)));
    let [full, nearly] = [1.0, 0.999].map(|value| {
        let system = dry
            .clone()
            .wall(Wall::XLower, Boundary::Value(value.into()))
            .discretize(TimeGrid::new(0.5, 1000, 0).unwrap());
        march(&system.unwrap()).report().last.unwrap().integral.unwrap()
    });
    assert!(full > 0.1 && (full / nearly - 1.0).abs() < 0.01, "{full} and {nearly}");
}

/// The pressure's gradient is written as a divergence and a source.
#[test]
fn a_source_that_is_singular_on_the_axis_balances_its_flux() {
    let disc = line(0.0, 1.0, 4).coordinates(Coordinates::Cylindrical).unwrap();
    let speed = Transport::new(disc.clone(), 3).flux([Field::of_unknowns(|_, _, [_, p]| p)]);
    let speed = speed
        .source(Field::of_unknowns(|[r, ..], _, [_, p]| p / r))
        .wall(Wall::XUpper, Boundary::Value(0.0.into()));
    let pressure = Transport::new(disc, 3).flux([Field::of_unknowns(|_, _, [v]| v)]).initial(1.0);
    let system = Coupled::of(vec![("v".into(), speed), ("p".into(), pressure)])
        .unwrap()
        .discretize(TimeGrid::new(1.0, 8, 1).unwrap());
    let values = march(&system.unwrap()).final_values().unwrap();
    assert!(distance(&values, &[0.0, 1.0].repeat(16)) < 1e-12, "{values:?}");
}

/// The flux of Buckley and Leverett is not convex, and polynomials give its front a wrong height.
#[test]
fn a_front_that_is_not_resolved_gets_a_warning() {
    let flux = Field::of_unknowns(|_, _, [u]| u * u / (u * u + 0.5 * (1.0 - u).powi(2)));
    let warnings = [0, 2].map(|degree| {
        let problem =
            Transport::new(line(0.0, 1.0, 64), degree).flux([flux.clone()]).bounds(0.0, 1.0);
        let system = problem
            .wall(Wall::XLower, Boundary::Value(1.0.into()))
            .discretize(TimeGrid::new(0.4, 200, 1).unwrap());
        solved(&system.unwrap(), Explicit::new().into()).report().warnings.concat()
    });
    assert!(
        warnings[0].is_empty() && warnings[1].contains("do not resolve a front of u"),
        "{warnings:?}"
    );
}

#[test]
fn bad_input_is_named() {
    let (rod, own) =
        (|| Transport::new(line(0.0, 1.0, 2), 1), || Field::of_unknowns(|_, _, [u]| u));
    let time = || TimeGrid::new(1.0, 1, 1).unwrap();
    for (problem, message) in [
        (rod().capacity(own()), "capacity is a function of the unknowns"),
        (rod().initial(own()), "initial is a function of the unknowns"),
        (
            rod().source(Field::of_unknowns(|_, _, [a, b]| a * b)),
            "source is a function of 2 unknowns",
        ),
        (rod().flux([own(), own()]), "flux"),
        (rod().wave_speed(1.0), "wave_speed is given"),
        (rod().flux([own()]).wave_speed(-1.0), "wave_speed is -1"),
        (rod().diffusion(own()).initial(-1.0), "diffusion is -1 for the initial values"),
        (
            rod().source(Field::of_unknowns(|_, _, [u]| u.ln())),
            "the source is -inf at x = 0, t = 0, u = 0",
        ),
    ] {
        let error = problem.discretize(time()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    let stranger =
        Coupled::new(unit_box(&[2, 2], true), 1, Sound).unknown("q", |q| q).discretize(time());
    assert_eq!(
        stranger.unwrap_err().to_string(),
        r#"the unknown is "q", but must be one of p, v, w"#
    );
    let named =
        |count: usize| Coupled::of((0..count).map(|index| (format!("u{index}"), rod())).collect());
    assert!(
        named(32).unwrap().discretize(time()).is_ok() && named(33).is_err() && named(0).is_err()
    );
}

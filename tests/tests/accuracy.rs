//! The discretisation against exact solutions and conservation laws.

use std::f64::consts::{PI, TAU};

use dgsem::sprs::CsMat;
use dgsem::{Advection, Error, Field, SemiDiscrete, SineProblem, System, TimeGrid};
use stmg::{Method, Solution, Solver};
use stmg_tests::{distance, march, norm, residual, unit_box};

fn solve(problem: &Advection, end_time: f64, slabs: usize, degree: usize) -> (System, Solution) {
    let system = problem.discretize(TimeGrid::new(end_time, slabs, degree).unwrap()).unwrap();
    let solution = march(&system);
    (system, solution)
}

/// The `(k, m)` Padé approximant of the exponential.
fn pade(k: usize, m: usize, z: f64) -> f64 {
    let polynomial = |degree: usize, z: f64| {
        let next = |term: &mut f64, j: usize| {
            *term *= z * (degree - j) as f64 / ((k + m - j) * (j + 1)) as f64;
            Some(*term)
        };
        1.0 + (0..degree).scan(1.0, next).sum::<f64>()
    };
    polynomial(k, z) / polynomial(m, -z)
}

#[test]
fn the_stability_function_is_the_pade_approximant() {
    for degree in dgsem::limits::DEGREE {
        for z in [0.4, -0.3, -2.0, -11.0, -800.0] {
            let problem = SemiDiscrete::from_matrices(
                &CsMat::eye(1),
                &CsMat::eye(1).map(|one: &f64| -z * one),
            )
            .unwrap();
            let system = problem
                .initial(vec![1.0])
                .discretize(TimeGrid::new(1.0, 1, degree).unwrap())
                .unwrap();
            let (found, expected) = (
                march(&system).final_values().unwrap()[0],
                pade(degree.saturating_sub(1), degree + 1, z),
            );
            assert!(
                (found - expected).abs() < 1e-12,
                "degree {degree}, z = {z}: {found} against {expected}"
            );
        }
    }
}

fn assert_order(degree: usize, coarse: usize, error: impl Fn(usize) -> f64) {
    let order = (error(coarse) / error(2 * coarse)).log2();
    assert!((order - (degree + 1) as f64).abs() < 0.3, "order {order} at degree {degree}");
}

#[test]
fn errors_fall_at_order_p_plus_1() {
    for (dim, degree, nx) in [
        (1, 0, 64),
        (1, 1, 32),
        (1, 2, 8),
        (1, 3, 8),
        (1, 5, 4),
        (1, 8, 2),
        (2, 1, 32),
        (2, 3, 16),
        (3, 2, 8),
    ] {
        assert_order(degree, nx, |nx| {
            march(
                &SineProblem::new(dim, nx, nx / 2, 0.5)
                    .degrees(degree, degree)
                    .discretize()
                    .unwrap(),
            )
            .l2_error()
            .unwrap()
        });
    }
}

#[test]
fn errors_fall_at_order_p_plus_1_with_varying_velocity_and_a_source() {
    // u = sin(2x + y − t), carried by (1 + x y, cos 3x), whose divergence is y.
    let source = Field::new(|[x, y, _], t| {
        let phase = 2.0 * x + y - t;
        (2.0 * (1.0 + x * y) + (3.0 * x).cos() - 1.0) * phase.cos() + y * phase.sin()
    });
    for degree in 0..=3 {
        assert_order(degree, 16, |nx| {
            let problem = Advection::new(unit_box(&[nx, nx], false), degree)
                .velocity([
                    Field::new(|[x, y, _], _| 1.0 + x * y),
                    Field::new(|[x, _, _], _| (3.0 * x).cos()),
                ])
                .exact(Field::new(|[x, y, _], t| (2.0 * x + y - t).sin()))
                .source(source.clone());
            solve(&problem, 0.5, nx, degree).1.l2_error().unwrap()
        });
    }
}

/// The integral of `integrand(u)` over the unit box, at the start and after each slab.
fn integrals(
    system: &System,
    solution: &Solution,
    initial: impl Fn([f64; 3]) -> f64,
    integrand: fn(f64) -> f64,
) -> Vec<f64> {
    let (grid, weights) = (system.grid().unwrap(), system.space_element().unwrap().weights());
    let weight = |node: usize| -> f64 {
        let n = weights.len();
        grid.cells()
            .iter()
            .zip(0..)
            .map(|(&cells, axis)| weights[node / n.pow(axis) % n] / (2 * cells) as f64)
            .product()
    };
    let time = system.time_grid();
    let start = system.nodes().unwrap().into_iter().map(initial).collect();
    let ends =
        (0..time.slabs()).map(|slab| solution.values(slab, time.element().degree()).unwrap());
    // A plain running sum would lose more digits than the solver does.
    let integral = |values: Vec<f64>| {
        faer::Col::from_fn(values.len(), |node| weight(node) * integrand(values[node])).sum()
    };
    std::iter::once(start).chain(ends).map(integral).collect()
}

#[test]
fn periodic_grids_conserve_mass_and_never_gain_energy() {
    let bump = |[x, y, _]: [f64; 3]| 1.0 + (TAU * x).sin() + f64::from(u8::from(x + y > 0.6));
    let shear =
        [Field::new(|[_, y, _], _| (TAU * y).sin()), Field::new(|[x, _, _], _| (TAU * x).cos())];
    let squeeze = vec![Field::new(|[x, _, _], _| 0.75 + 0.25 * (TAU * x).sin())];
    let flows: [(&[usize], Vec<Field>, bool); 10] = [
        (&[1], vec![1.0.into()], true),
        (&[2], vec![(-1.0).into()], true),
        (&[17], vec![1.0.into()], true),
        (&[1, 2], vec![1.0.into(), (-0.5).into()], true),
        (&[9, 6], vec![1.0.into(), (-1.0).into()], true),
        (&[3, 4, 3], vec![1.0.into(), 0.0.into(), (-0.7).into()], true),
        (&[9, 8], shear.to_vec(), true),
        // Compression raises the energy of the exact solution too.
        (&[12], squeeze, false),
        // These jump where the ends meet.
        (&[12], vec![Field::new(|[x, ..], _| 0.2 + 0.8 * x)], false),
        (&[12], vec![Field::new(|[x, ..], _| -1.0 + 0.8 * x)], false),
    ];
    for (cells, velocity, incompressible) in flows {
        for (degree, cfl) in
            [0, 1, 3].into_iter().flat_map(|degree| [(degree, 0.1), (degree, 800.0)])
        {
            let problem = Advection::new(unit_box(cells, true), degree).velocity(velocity.clone());
            let (system, solution) = solve(
                &problem.initial(Field::new(move |x, _| bump(x))),
                6.0 * cfl / cells[0] as f64,
                6,
                degree,
            );
            let (mass, energy) = (
                integrals(&system, &solution, bump, |u| u),
                integrals(&system, &solution, bump, |u| u * u),
            );
            // The slab matrix, and with it round-off, grows with the CFL number.
            let round_off = 1e-14 * cfl.max(1.0);
            let case = format!("{cells:?}, degree {degree}, CFL {cfl}: {mass:?}, {energy:?}");
            assert!(mass.windows(2).all(|pair| (pair[1] - pair[0]).abs() < round_off), "{case}");
            assert!(
                !incompressible || energy.windows(2).all(|pair| pair[1] < pair[0] + round_off),
                "{case}"
            );
        }
    }
}

#[test]
fn a_velocity_may_jump_where_periodic_ends_meet_unless_it_collides_there() {
    let problem = |velocity: fn(f64) -> f64| {
        Advection::new(unit_box(&[16], true), 4)
            .velocity([Field::new(move |[x, ..], _| velocity(x))])
            .exact(Field::new(move |[x, ..], _| 1.0 / velocity(x)))
    };
    // A constant flux is a steady state.
    for velocity in [|x| 1.0 + 3.0 * x, |x| x - 2.0] as [fn(f64) -> f64; 2] {
        let (system, solution) = solve(&problem(velocity), 20.0, 100, 2);
        assert!(solution.l2_error().unwrap() < 1e-12);
        let (matrix, b) = system.assemble().unwrap();
        assert!(norm(&residual(&matrix, &b, &solution.to_vector())) < 1e-11 * norm(&b));
    }
    let time = TimeGrid::new(1.0, 2, 1).unwrap();
    let collision = problem(|x| x - 0.5).discretize(time.clone()).unwrap_err().to_string();
    assert!(collision.contains("-0.5 at the lower and 0.5 at the upper end of the x axis"));
    assert!(problem(|x| -(PI * x).sin() * (PI * x).cos()).discretize(time).is_ok());
}

#[test]
fn velocity_minus_one_mirrors_plus_one() {
    let wave = |x: f64, t: f64| (3.0 * (x - t)).sin() + (x - t).powi(2);
    let run = |velocity: Field, exact| {
        solve(
            &Advection::new(unit_box(&[7], false), 2).velocity([velocity]).exact(exact),
            1.0,
            5,
            2,
        )
        .1
    };
    let forward = run(1.0.into(), Field::new(move |[x, ..], t| wave(x, t))).final_values().unwrap();
    // As a number it takes the fast path, and as a function the general one.
    for velocity in [(-1.0).into(), Field::new(|_, _| -1.0)] {
        let mut backward =
            run(velocity, Field::new(move |[x, ..], t| wave(1.0 - x, t))).final_values().unwrap();
        backward.reverse();
        assert!(distance(&backward, &forward) < 1e-13);
    }
}

#[test]
fn polynomials_are_carried_exactly_in_every_direction() {
    for [a, b] in [[1.0, -1.0], [0.0, 0.0], [-0.5, 0.0], [-2.0, -1.0]] {
        let exact = move |[x, y, _]: [f64; 3], t: f64| (x - a * t) * (y - b * t) + x - a * t;
        let problem =
            Advection::new(unit_box(&[5, 3], false), 3).velocity([a, b]).exact(Field::new(exact));
        let (system, solution) = solve(&problem, 1.0, 3, 3);
        let expected: Vec<f64> =
            system.nodes().unwrap().into_iter().map(|node| exact(node, 1.0)).collect();
        assert!(
            distance(&solution.final_values().unwrap(), &expected) < 1e-13,
            "velocity ({a}, {b})"
        );
    }
}

#[test]
fn a_wall_takes_data_only_where_the_flow_enters() {
    // With odd counts the flow turns round in the middle of a face. The data are NaN where it leaves.
    let exact = |[x, y, _]: [f64; 3], t: f64| x - (y - 0.5) * t;
    let inflow = move |[x, y, z]: [f64; 3], t| {
        if (x - 0.5) * (y - 0.5) < 0.0 { exact([x, y, z], t) } else { f64::NAN }
    };
    let problem = Advection::new(unit_box(&[5, 7], false), 3)
        .velocity([Field::new(|[_, y, _], _| y - 0.5), 0.0.into()])
        .exact(Field::new(exact))
        .inflow(Field::new(inflow));
    assert!(solve(&problem, 2.0, 3, 2).1.l2_error().unwrap() < 1e-13);
}

#[test]
fn a_zero_start_fills_with_the_inflow() {
    let problem = Advection::new(unit_box(&[16], false), 3)
        .velocity([1.0])
        .initial(0.0)
        .inflow(Field::new(|_, t| t.sin()));
    let error = solve(&problem.exact(Field::new(|[x, ..], t| (t - x).sin())), PI, 40, 3)
        .1
        .l2_error()
        .unwrap();
    assert!(error < 1e-7, "{error}");
}

#[test]
fn the_last_slab_ends_at_the_end_time() {
    for (end_time, degree) in [(1.0, 0), (1.0, 2), (0.3, 1)] {
        assert_eq!(TimeGrid::new(end_time, 65, degree).unwrap().times(64).last(), Some(end_time));
    }
    let clock = Advection::new(unit_box(&[1], false), 0).source(1.0);
    assert!((solve(&clock, 1.0, 65, 1).1.final_values().unwrap()[0] - 1.0).abs() < 1e-14);
}

#[test]
fn data_that_are_not_finite_name_their_place() {
    let problem = Advection::new(unit_box(&[4], false), 1)
        .initial(Field::new(|[x, ..], _| (0.6 - x).sqrt()).labelled("root"));
    let system = problem.discretize(TimeGrid::new(1.0, 2, 1).unwrap()).unwrap();
    let Err(stmg::Error::Input(Error::NonFiniteData { what, place, .. })) =
        Solver::new(Method::March).solve(&system)
    else {
        panic!("NaN was accepted");
    };
    assert_eq!((what.as_str(), place.as_str()), ("initial \"root\"", "x = 0.75, t = 0"));
}

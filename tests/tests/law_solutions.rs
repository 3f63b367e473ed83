//! Conservation laws against exact solutions and published errors.

use std::f64::consts::{PI, TAU};

use dgsem::{
    Conservation, Field, Grid, LawBoundary, SurfaceFlux, System, TimeGrid, VolumeFlux, Wall,
};
use stmg::{Explicit, Method, Report, Solver};
use stmg_tests::riemann::{Fluid, Gas};
use stmg_tests::unit_box;

const SOD: [Gas; 2] = [[1.0, 0.0, 1.0], [0.125, 0.0, 0.1]];
const AIR: Fluid = Fluid::Ideal(1.4);

fn both_methods() -> [Method; 2] {
    [Method::March, Explicit::new().into()]
}

pub(crate) fn solve(
    problem: &Conservation,
    time: TimeGrid,
    method: Method,
) -> (System, Vec<f64>, Report) {
    let system = problem.discretize(time).unwrap();
    let solution = Solver::new(method).solve(&system).unwrap();
    assert!(solution.converged(), "{:?}", solution.report());
    (system, solution.final_values().unwrap(), solution.report().clone())
}

/// The L1 error of the first unknown's polynomials on the unit interval.
fn l1_error(system: &System, values: &[f64], exact: impl Fn(f64) -> f64) -> f64 {
    let points: Vec<_> = (0..4000).map(|k| [(f64::from(k) + 0.5) / 4000.0, 0.0, 0.0]).collect();
    let found = system.unknown(0).evaluate(&system.values_of(0, values), &points).unwrap();
    points.iter().zip(found).map(|(point, found)| (found - exact(point[0])).abs()).sum::<f64>()
        / 4000.0
}

pub(crate) fn step(left: f64, right: f64) -> Field {
    Field::new(move |[x, ..], _| if x < 0.5 { left } else { right })
}

pub(crate) fn open(problem: Conservation) -> Conservation {
    problem.wall(Wall::XLower, LawBoundary::Outflow).wall(Wall::XUpper, LawBoundary::Outflow)
}

fn tube([left, right]: [Gas; 2], cells: usize) -> Conservation {
    open(Conservation::euler(unit_box(&[cells], false), 3, 1.4).unwrap())
        .initial((0..3).map(|k| step(left[k], right[k])))
}

/// The error of a tube's density, whose density and pressure must be positive.
fn tube_error(
    problem: &Conservation,
    [left, right]: [Gas; 2],
    time: TimeGrid,
    method: Method,
) -> (f64, Report) {
    let (end, exact) = (time.end_time(), AIR.density(left, right));
    let (system, mut values, report) = solve(problem, time, method);
    system.to_quantities(&mut values);
    assert!(values.chunks(3).all(|state| state[0] > 0.0 && state[2] > 0.0));
    (l1_error(&system, &values, |x| exact((x - 0.5) / end)), report)
}

/// Toro's table 4.3.
#[test]
fn the_exact_solver_has_the_published_middle_states() {
    for ([left, right], expected) in
        [(SOD, [0.30313, 0.92745]), ([[1.0, 0.0, 1000.0], [1.0, 0.0, 0.01]], [460.894, 19.5975])]
    {
        let found = AIR.middle(left, right);
        assert!((0..2).all(|k| (found[k] / expected[k] - 1.0).abs() < 1e-5), "{found:?}");
    }
}

/// Trixi.jl's tests of Burgers' and Euler's equations in 1D pin these root mean squares.
#[test]
fn the_plain_scheme_has_the_errors_of_trixi() {
    let u = |[x, ..]: [f64; 3], t: f64| 2.0 + (TAU * (x - t)).sin();
    let burgers = Conservation::burgers(unit_box(&[16], true), 3).exact([Field::new(u)]).source([
        Field::new(move |point, t| TAU * (TAU * (point[0] - t)).cos() * (u(point, t) - 1.0)),
    ]);
    let density = |[x, ..]: [f64; 3], t: f64| 2.0 + 0.1 * (PI * (x - t)).sin();
    let pressure = Field::new(move |point, t| 0.4 * density(point, t) * (density(point, t) - 0.5));
    let force = Field::new(move |point, t| {
        0.04 * PI * (PI * (point[0] - t)).cos() * (2.0 * density(point, t) - 0.5)
    });
    let ring = Grid::new(&[0.0], &[2.0], &[16]).unwrap().periodic(&[true]).unwrap();
    let euler = Conservation::euler(ring, 4, 1.4)
        .unwrap()
        .exact([Field::new(density), 1.0.into(), pressure])
        .source([0.0.into(), force.clone(), force]);
    for (problem, length, published) in [(burgers, 1.0_f64, 2.9675e-5), (euler, 2.0, 2.253e-8)] {
        for method in [Method::March, Explicit::new().steps(1000).into()] {
            let report = solve(
                &problem.clone().volume_flux(VolumeFlux::Plain),
                TimeGrid::new(2.0, 100, 4).unwrap(),
                method,
            )
            .2;
            let error = report.by_unknown[0].l2_error_gauss.unwrap() / length.sqrt();
            assert!((error / published - 1.0).abs() < 0.01, "{error} for {published}");
        }
    }
}

/// Shu's vortex in a box that cuts it off, so that the walls are tested too.
fn vortex(cells: usize, degree: usize) -> Conservation {
    let swirl = |[x, y, _]: [f64; 3], t: f64| {
        5.0 / TAU * ((1.0 - (x - t).powi(2) - (y - t).powi(2)) / 2.0).exp()
    };
    let temperature = move |power: f64| {
        Field::new(move |point, t| (1.0 - swirl(point, t).powi(2) / 7.0).powf(power))
    };
    let u = Field::new(move |point, t| 1.0 - (point[1] - t) * swirl(point, t));
    let v = Field::new(move |point, t| 1.0 + (point[0] - t) * swirl(point, t));
    let grid = Grid::new(&[-2.5; 2], &[3.0; 2], &[cells; 2]).unwrap();
    Conservation::euler(grid, degree, 1.4).unwrap().surface_flux(SurfaceFlux::Hll).exact([
        temperature(2.5),
        u,
        v,
        temperature(3.5),
    ])
}

/// Upwind DG has at least the order p + 1/2. Shock capturing is on, and must not show.
#[test]
fn the_vortex_converges_at_the_order_of_its_degree() {
    for (degree, cells, method) in [(1, 24, 1), (2, 16, 1), (3, 16, 1), (4, 12, 1), (3, 8, 0)] {
        let error = |problem: Conservation, cells: usize| {
            let time = TimeGrid::new(0.25, cells / 2, 2).unwrap();
            solve(&problem, time, both_methods()[method].clone()).2.l2_error_gauss.unwrap()
        };
        let [coarse, fine] = [cells, 2 * cells].map(|cells| error(vortex(cells, degree), cells));
        assert!(
            (coarse / fine).log2() > degree as f64 + 0.5,
            "degree {degree}: {coarse} and {fine}"
        );
        assert_eq!(
            coarse,
            error(vortex(cells, degree).shock_capturing(false), cells),
            "degree {degree}"
        );
    }
}

#[test]
fn slabs_of_degree_two_have_the_order_four() {
    let density = Field::new(|[x, ..], t| 1.0 + 0.5 * (TAU * (x - t)).sin());
    let wave = Conservation::euler(unit_box(&[8], true), 8, 1.4).unwrap().exact([
        density,
        1.0.into(),
        1.0.into(),
    ]);
    let [coarse, fine] = [16, 32].map(|slabs| {
        solve(&wave, TimeGrid::new(0.5, slabs, 2).unwrap(), Method::March).2.l2_error.unwrap()
    });
    assert!((coarse / fine).log2() > 3.7, "{coarse} and {fine}");
}

#[test]
fn sods_tube_takes_six_slabs_and_converges() {
    let (error, report) =
        tube_error(&tube(SOD, 32), SOD, TimeGrid::new(0.2, 6, 2).unwrap(), Method::March);
    assert!(
        error <= 0.013 && report.newton_iterations.unwrap() <= 8.0 && report.warnings.is_empty(),
        "{error}, {report:?}"
    );
    for method in both_methods() {
        let error = |cells| {
            tube_error(
                &tube(SOD, cells),
                SOD,
                TimeGrid::new(0.2, cells, 2).unwrap(),
                method.clone(),
            )
            .0
        };
        assert!(error(128) < error(32) / 3.0, "{method:?}");
    }
}

/// A near vacuum, a nearer one, a blast, Le Blanc's tube, a collision, and a rarefaction through a sonic point.
#[test]
fn hard_riemann_problems_stay_positive_and_converge() {
    let cases = [
        ([[1.0, -2.0, 0.4], [1.0, 2.0, 0.4]], 0.15),
        ([[1.0, -3.5, 0.4], [1.0, 3.5, 0.4]], 0.1),
        ([[1.0, 0.0, 1000.0], [1.0, 0.0, 0.01]], 0.012),
        ([[1.0, 0.0, 0.1], [1e-3, 0.0, 1e-9]], 0.3),
        ([[1.0, 10.0, 0.01], [1.0, -10.0, 0.01]], 0.1),
        ([[1.0, 0.75, 1.0], SOD[1]], 0.15),
    ];
    for (number, (states, end)) in cases.into_iter().enumerate() {
        for method in both_methods() {
            let flux = [SurfaceFlux::Rusanov, SurfaceFlux::Hll][number % 2];
            let error = |cells| {
                tube_error(
                    &tube(states, cells).surface_flux(flux),
                    states,
                    TimeGrid::new(end, cells, 2).unwrap(),
                    method.clone(),
                )
                .0
            };
            let (coarse, fine) = (error(16), error(64));
            assert!(fine < 0.55 * coarse, "{states:?}, {method:?}: {coarse} and {fine}");
        }
    }
}

/// A scheme without an entropy condition keeps this jump standing.
#[test]
fn a_rarefaction_opens_through_a_sonic_point() {
    for (degree, method) in
        [0, 1, 3, 6].into_iter().flat_map(|degree| both_methods().map(|method| (degree, method)))
    {
        let fan = Conservation::burgers(unit_box(&[128 / (degree + 1)], false), degree)
            .initial([step(-1.0, 1.0)])
            .surface_flux(SurfaceFlux::Hll);
        let (system, values, _) = solve(&fan, TimeGrid::new(0.3, 60, 2).unwrap(), method);
        let error = l1_error(&system, &values, |x| ((x - 0.5) / 0.3).clamp(-1.0, 1.0));
        assert!(error < 0.03, "degree {degree}: {error}, where the jump has 0.3");
    }
}

/// Ahead of it, the values fall through all orders of magnitude.
#[test]
fn a_shock_runs_into_rest_at_the_right_speed() {
    for method in both_methods() {
        let shock = Conservation::burgers(unit_box(&[64], false), 3).initial([step(1.0, 0.0)]);
        let (system, values, report) = solve(&shock, TimeGrid::new(0.6, 60, 2).unwrap(), method);
        assert!(
            l1_error(&system, &values, |x| f64::from(x < 0.8)) < 0.005
                && report.last.unwrap().maximum < 1.1
        );
    }
}

#[test]
fn a_dam_breaks_as_stoker_says() {
    for (shallow, method) in
        [0.5, 1e-3].into_iter().flat_map(|depth| both_methods().map(|method| (depth, method)))
    {
        let exact = Fluid::Water
            .density([1.0, 0.0, 9.81 / 2.0], [shallow, 0.0, 9.81 / 2.0 * shallow * shallow]);
        let error = |cells| {
            let dam = Conservation::shallow_water(unit_box(&[cells], false), 3, 9.81, 0.0)
                .unwrap()
                .initial([step(1.0, shallow), 0.0.into()]);
            let (system, values, report) =
                solve(&dam, TimeGrid::new(0.07, cells, 2).unwrap(), method.clone());
            assert!(report.by_unknown[0].last.unwrap().minimum > 0.0);
            l1_error(&system, &values, |x| exact((x - 0.5) / 0.07))
        };
        let (coarse, fine) = (error(16), error(64));
        assert!(fine < 0.006 && fine < 0.45 * coarse, "{shallow}, {method:?}: {coarse} and {fine}");
    }
}

/// The second material is like water beside air. The pulse runs along the last axis.
#[test]
fn sound_is_reflected_and_passed_on_by_the_impedances() {
    for (dim, density, speed) in [(1, 3.0, 0.5), (1, 800.0, 4.0), (2, 0.2, 2.0)] {
        let (axis, reflected) = (dim - 1, (density * speed - 1.0) / (density * speed + 1.0));
        let pulse = |s: f64| (-300.0 * (s - 0.22_f64).powi(2)).exp();
        let waves = move |x: f64, t: f64| match x < 0.5 {
            true => [
                pulse(x - t) + reflected * pulse(1.0 - x - t),
                pulse(x - t) - reflected * pulse(1.0 - x - t),
            ],
            false => [1.0, 1.0 / (density * speed)]
                .map(|share| share * (1.0 + reflected) * pulse(0.5 + (x - 0.5) / speed - t)),
        };
        let [pressure, velocity] =
            [0, 1].map(|k| Field::new(move |point, t| waves(point[axis], t)[k]));
        let layers =
            |second: f64| Field::new(move |point, _| if point[axis] < 0.5 { 1.0 } else { second });
        let exact = [pressure].into_iter().chain(vec![0.0.into(); axis]).chain([velocity]);
        let grid =
            unit_box(&[1, 32][2 - dim..], false).periodic(&[true, false][2 - dim..]).unwrap();
        let sound = Conservation::acoustics(grid, 6, layers(density), layers(speed)).exact(exact);
        for method in both_methods() {
            let error =
                solve(&sound, TimeGrid::new(0.4, 40, 4).unwrap(), method).2.l2_error_gauss.unwrap();
            assert!(error < 2e-5, "{dim}D, {density}, {speed}: {error}");
        }
    }
}

#[test]
fn a_viscous_shock_keeps_its_profile() {
    let profile = Field::new(|[x, ..], t| 0.5 - 0.5 * ((x - 0.3 - 0.5 * t) / 0.08).tanh());
    let shock = Conservation::burgers(unit_box(&[16], false), 5).diffusion(0.02).exact([profile]);
    for method in both_methods() {
        assert!(
            solve(&shock, TimeGrid::new(1.0, 40, 3).unwrap(), method).2.l2_error.unwrap() < 1e-6
        );
    }
}

#[test]
fn units_do_not_matter() {
    for method in both_methods() {
        let density = |[mass, speed]: [f64; 2]| {
            let states = SOD.map(|[density, _, pressure]| {
                [mass * density, 0.0, mass * speed * speed * pressure]
            });
            let (system, values, _) =
                solve(&tube(states, 16), TimeGrid::new(0.2 / speed, 8, 2).unwrap(), method.clone());
            system.values_of(0, &values).iter().map(|value| value / mass).collect::<Vec<_>>()
        };
        for units in [[1e-24, 1e7], [1e9, 1e-6]] {
            assert!(
                stmg_tests::distance(&density(units), &density([1.0; 2])) < 1e-10,
                "{units:?}, {method:?}"
            );
        }
    }
}

/// The first slab has no data but a pressure, which may be a far smaller number than the velocity that it makes.
#[test]
fn a_loose_tolerance_holds_for_sound_in_any_units() {
    let entropy = |impedance: f64| {
        let pulse =
            Field::new(move |[x, ..], _| impedance * (-100.0 * (x - 0.5_f64).powi(2)).exp());
        let sound = Conservation::acoustics(unit_box(&[16], false), 3, impedance, 1.0);
        let system =
            sound.initial([pulse, 0.0.into()]).discretize(TimeGrid::new(1.0, 40, 2).unwrap());
        let solution = Solver::new(Method::March).tolerance(1e-2).solve(&system.unwrap()).unwrap();
        assert!(solution.converged(), "{impedance}: {:?}", solution.report());
        solution.report().entropy.unwrap() / impedance
    };
    for impedance in [1e-9, 1e-3, 1.0, 1e6] {
        // The integral of the square of the pulse, halved.
        assert!((entropy(impedance) / (PI / 800.0).sqrt() - 1.0).abs() < 1e-2, "{impedance}");
    }
}

#[test]
fn a_state_that_is_not_physical_is_an_error_with_its_place_and_time() {
    let time = || TimeGrid::new(0.012, 20, 2).unwrap();
    let error = tube([SOD[0], [1.0, 0.0, -1.0]], 8).discretize(time()).unwrap_err();
    assert!(
        error.is_bad_input() && error.to_string().contains("the pressure -1 at x = 0.5, t = 0"),
        "{error}"
    );

    let drain = LawBoundary::value([Field::new(|_, t| 1.0 - 200.0 * t), 0.0.into(), 1.0.into()]);
    let blast = tube([[1.0, 0.0, 1000.0], [1.0, 0.0, 0.01]], 32)
        .shock_capturing(false)
        .volume_flux(VolumeFlux::Plain);
    for (problem, words) in [
        (blast, "does not stay above 0 near x = 0."),
        (tube(SOD, 8).wall(Wall::XLower, drain), "at x = 0, t = 0.00"),
    ] {
        for method in both_methods() {
            let error = Solver::new(method)
                .solve(&problem.discretize(time()).unwrap())
                .unwrap_err()
                .to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}

/// The polynomial in time through positive values may itself be negative.
#[test]
fn states_between_the_time_nodes_are_physical() {
    let system = tube([[1.0, 0.0, 1000.0], [1.0, 0.0, 0.01]], 32)
        .discretize(TimeGrid::new(0.012, 24, 3).unwrap())
        .unwrap();
    let solution = stmg_tests::march(&system);
    for frame in 0..=200 {
        let mut values = solution.values_at(0.012 * f64::from(frame) / 200.0).unwrap();
        system.to_quantities(&mut values);
        assert!(values.chunks(3).all(|state| state[0] > 0.0 && state[2] > 0.0), "frame {frame}");
    }
}

/// What makes a loose solve conserve must not amplify its error by the stiffness.
#[test]
fn a_loose_tolerance_does_no_harm_in_a_stiff_slab() {
    let wave = Field::new(|[x, ..], _| 1.0 + (TAU * x).sin());
    let stiff = Conservation::burgers(unit_box(&[200], true), 4).diffusion(1.0).initial([wave]);
    let system = stiff.discretize(TimeGrid::new(0.05, 2, 2).unwrap()).unwrap();
    let loose = Solver::new(Method::March).tolerance(1e-2).solve(&system).unwrap();
    let tight = stmg_tests::march(&system).final_values().unwrap();
    assert!(stmg_tests::distance(&loose.final_values().unwrap(), &tight) < 1e-2);
    assert!((loose.report().last.unwrap().integral.unwrap() - 1.0).abs() < 1e-10);
}

#[test]
fn sound_stays_bounded_at_any_jump_of_its_materials() {
    let pulse = Field::new(|[x, ..], _| (-200.0 * (x - 0.25_f64).powi(2)).exp());
    for (place, ratio, flux) in [
        (0.5, 2.0, SurfaceFlux::Conserving),
        (0.5, 1e3, SurfaceFlux::Conserving),
        (0.93, 1e3, SurfaceFlux::Rusanov),
    ] {
        let density = Field::new(move |[x, ..], _| if x < place { 1.0 } else { ratio });
        let sound = open(Conservation::acoustics(unit_box(&[8], false), 3, density, 1.0))
            .surface_flux(flux);
        let report = solve(
            &sound.initial([pulse.clone(), 0.0.into()]),
            TimeGrid::new(10.0, 1, 0).unwrap(),
            Explicit::new().into(),
        )
        .2;
        assert!(report.entropy < report.initial_entropy, "{report:?}");
        assert_eq!(
            report.warnings.iter().any(|warning| warning.contains("put the jump on a face")),
            place != 0.5
        );
    }
}

/// Its discharge is nothing but round-off, which no shorter slab and no iteration removes.
#[test]
fn every_method_leaves_a_lake_at_rest_quickly() {
    let lake = Conservation::shallow_water(
        unit_box(&[8], false),
        3,
        9.81,
        Field::new(|[x, ..], _| 0.3 * x),
    )
    .unwrap();
    let lake = lake.initial([Field::new(|[x, ..], _| 1.0 - 0.3 * x), 0.0.into()]);
    let chosen = TimeGrid::adaptive(0.0, 1.0, 2, dgsem::Accuracy::new(1e-6).unwrap()).unwrap();
    assert!(solve(&lake, chosen, Method::March).2.slabs < 100);
    for method in
        [stmg::Mgrit::new().into(), stmg::Circulant::new().into(), stmg::Multigrid::new().into()]
    {
        let report = solve(&lake, TimeGrid::new(0.5, 32, 1).unwrap(), method).2;
        assert!(
            report.warnings.is_empty() && report.by_unknown[1].last.unwrap().maximum < 1e-12,
            "{report:?}"
        );
    }
}

//! Flows that change in time or have no divergence, diffusion, walls and bounds.

use std::f64::consts::{PI, TAU};

use dgsem::{
    Boundary, Coarsening, Field, Form, Grid, InstructionSet, System, TimeGrid, Transport, Wall,
};
use stmg::{Circulant, Method, Mgrit, Multigrid, Solver};
use stmg_tests::{distance, march, norm, on_ranks, on_threads, random_vector, residual, unit_box};

fn discretize(problem: &Transport, end_time: f64, slabs: usize, degree: usize) -> System {
    problem.discretize(TimeGrid::new(end_time, slabs, degree).unwrap()).unwrap()
}

/// One problem of each kind on these cells, with every term that it can have.
fn kinds(cells: &[usize], degree: usize) -> Vec<(&'static str, Transport)> {
    let dim = cells.len();
    let grid = Grid::new(&[0.0, -1.0, 2.0][..dim], &[1.0, 0.5, 2.7][..dim], cells).unwrap();
    let wave = |axis: usize, pace: f64| {
        Field::new(move |p, t| (4.0 * p[(axis + 1) % dim] + 1.0 + pace * t).sin() + 0.1 * p[axis])
    };
    let waves = |count: usize, pace| (0..count).map(move |axis| wave(axis, pace));
    let data = Field::new(|[x, y, z], t| (3.0 * x + 2.0 * y - z + t).cos());
    let layers = Field::new(|[x, y, _], _| if x < 1.0 / 3.0 { 0.0 } else { 0.2 + y * y });
    let base = Transport::new(grid.clone(), degree)
        .initial(data.clone())
        .source(data.clone())
        .inflow(data.clone());
    let ring = Transport::new(grid.periodic(&[true, false, true][..dim]).unwrap(), degree)
        .exact(data.clone());
    let mut kinds = vec![
        (
            "advective",
            base.clone().velocity(waves(dim, 0.0)).form(Form::Advective).reaction(wave(0, 0.0)),
        ),
        ("unsteady", base.clone().velocity(waves(dim, 3.0))),
        ("reacting", base.clone().velocity(vec![-0.6; dim]).reaction(2.0)),
        ("open", base.clone().velocity(waves(dim, 0.0)).diffusion(layers.clone())),
        (
            "walled",
            base.clone()
                .velocity(waves(dim, 2.0))
                .diffusion(layers)
                .wall(Wall::XUpper, Boundary::Flux(data.clone()))
                .wall(Wall::XLower, Boundary::Value(data)),
        ),
        ("periodic", ring.velocity(vec![-0.7; dim]).diffusion(0.3)),
    ];
    kinds.extend((dim > 1).then(|| ("stream", base.stream_function(waves(2 * dim - 3, 1.0)))));
    kinds
}

#[test]
fn matrix_free_equals_assembled() {
    for set in InstructionSet::available() {
        for (cells, degrees) in [
            (&[9][..], &[0, 1, 2, 5][..]),
            (&[1], &[2]),
            (&[2], &[1]),
            (&[3, 4], &[0, 1, 2, 3, 4]),
            (&[2, 2], &[6, 7]),
            (&[3, 2, 3], &[0, 1, 2]),
        ] {
            for (degree, (kind, problem)) in degrees.iter().flat_map(|&degree| {
                kinds(cells, degree).into_iter().map(move |kind| (degree, kind))
            }) {
                let (system, case) = (
                    discretize(&problem.instruction_set(set), 0.7, 3, degree.min(3)),
                    format!("{kind}, {set}, {cells:?}, degree {degree}"),
                );
                let ((matrix, b), start) =
                    (system.assemble().unwrap(), random_vector(system.dofs(), 1));
                let solution =
                    Solver::new(Method::March).start_from(&start).solve(&system).unwrap();
                let first = norm(&residual(&matrix, &b, &start));
                assert!((solution.residuals()[0] / first - 1.0).abs() < 1e-12, "{case}");
                assert!(
                    norm(&residual(&matrix, &b, &solution.to_vector())) < 1e-12 * first,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn every_method_works_on_threads_and_ranks() {
    let methods: [Method; 4] = [
        Circulant::new().into(),
        Multigrid::new().into(),
        Multigrid::new().coarsening(Coarsening::Full).into(),
        Mgrit::new().factor(2).into(),
    ];
    for (kind, problem) in kinds(&[6, 5], 1) {
        let system = discretize(&problem, 0.6, 9, 1);
        let expected = march(&system).to_vector();
        for method in &methods {
            let solve = || Solver::new(method.clone()).solve(&system).unwrap();
            let [one, three] = [1, 3].map(|threads| on_threads(threads, solve));
            let parts = on_ranks(2, |ranks| {
                Solver::new(method.clone()).communicator(ranks).solve(&system).unwrap().to_vector()
            });
            assert!(one.converged() && one.residuals() == three.residuals(), "{kind}, {method:?}");
            assert!(
                distance(&one.to_vector(), &expected) < 1e-8
                    && distance(&parts.concat(), &expected) < 1e-8,
                "{kind}, {method:?}"
            );
        }
    }
}

fn swirl(cells: usize, degree: usize) -> Transport {
    Transport::new(unit_box(&[cells; 2], false), degree)
        .exact(Field::new(|[x, y, _], _| (-((x - 0.5).powi(2) + (y - 0.7).powi(2)) / 0.02).exp()))
}

fn swirl_stream(period: f64) -> [Field; 1] {
    [Field::new(move |[x, y, _], t| {
        ((PI * x).sin() * (PI * y).sin()).powi(2) * (PI * t / period).cos() / PI
    })]
}

fn swirl_velocity(period: f64) -> [Field; 2] {
    let along = move |a: f64, b: f64, t: f64| {
        (PI * a).sin().powi(2) * (TAU * b).sin() * (PI * t / period).cos()
    };
    [
        Field::new(move |[x, y, _], t| along(x, y, t)),
        Field::new(move |[x, y, _], t| -along(y, x, t)),
    ]
}

#[test]
fn errors_are_those_of_an_assembled_prototype() {
    let pulse = |cells: usize, degree| {
        let exact = |[x, y, _]: [f64; 3], t: f64| {
            (-((x - 0.5 + 0.25 * (4.0 * t).cos()).powi(2)
                + (y - 0.5 + 0.25 * (4.0 * t).sin()).powi(2))
                / (0.004 * (1.0 + t)))
                .exp()
                / (1.0 + t)
        };
        let velocity =
            [Field::new(|[_, y, _], _| 2.0 - 4.0 * y), Field::new(|[x, ..], _| 4.0 * x - 2.0)];
        discretize(
            &Transport::new(unit_box(&[cells; 2], false), degree)
                .velocity(velocity)
                .diffusion(0.001)
                .exact(Field::new(exact)),
            1.0,
            cells,
            degree,
        )
    };
    let stream = |cells, degree| {
        discretize(&swirl(cells, degree).stream_function(swirl_stream(1.5)), 1.5, cells, degree)
    };
    let sampled =
        |form| discretize(&swirl(16, 3).velocity(swirl_velocity(1.5)).form(form), 1.5, 16, 3);
    for (system, expected) in [
        (stream(8, 2), 3.0e-2),
        (stream(16, 2), 6.4e-3),
        (stream(8, 3), 7.5e-3),
        (stream(16, 3), 4.8e-4),
        (sampled(Form::Conservative), 5.5e-4),
        (sampled(Form::Advective), 4.7e-4),
        (pulse(16, 2), 6.0e-3),
        (pulse(32, 2), 6.2e-4),
        (pulse(24, 3), 5.3e-5),
    ] {
        let error = march(&system).l2_error().unwrap();
        assert!((error / expected).ln().abs() < 1.5_f64.ln(), "{error:e} against {expected:e}");
    }
}

#[test]
fn a_velocity_that_changes_keeps_the_order_in_time() {
    for degree in 1..=3 {
        // Degree 2 in space holds this solution exactly.
        let problem =
            Transport::new(unit_box(&[3], false), 2).velocity([Field::new(|_, t| (3.0 * t).cos())]);
        let problem = problem
            .form(Form::Advective)
            .exact(Field::new(|[x, ..], t| (x - (3.0 * t).sin() / 3.0).powi(2)));
        let [coarse, fine] = [16, 32]
            .map(|slabs| march(&discretize(&problem, 0.4, slabs, degree)).l2_error().unwrap());
        assert!(
            (coarse / fine).log2() > degree as f64 + 0.8,
            "degree {degree}: {coarse:e}, {fine:e}"
        );
    }
    // A closure that changes only briefly, and only in a corner, is not taken for steady.
    let gust =
        Field::new(|[x, y, _], t| 1.0 + f64::from(x > 0.9 && y > 0.9 && 0.71 < t && t < 0.74));
    let problem = swirl(10, 1).velocity([gust, 1.0.into()]);
    assert!(!discretize(&problem, 1.0, 40, 1).chain().operator().is_steady());
}

#[test]
fn a_stream_function_keeps_constants_and_mass_and_is_stable() {
    let potential = |axis: usize| {
        Field::new(move |p, t| {
            (TAU * p[(axis + 1) % 3]).sin() * (TAU * p[(axis + 2) % 3] + t).cos() / 5.0
        })
    };
    for degree in 0..=2 {
        let cube = Transport::new(unit_box(&[4, 3, 5], true), degree)
            .stream_function((0..3).map(potential));
        let square = |period| swirl(8, degree).stream_function(swirl_stream(period));
        for (problem, end_time) in [(square(f64::INFINITY), 100.0), (square(1.5), 3.0), (cube, 1.0)]
        {
            let last = march(&discretize(&problem.clone().exact(1.0), end_time, 20, 1))
                .report()
                .last
                .unwrap();
            assert!(
                (last.minimum - 1.0).abs() < 1e-11 && (last.maximum - 1.0).abs() < 1e-11,
                "{last:?}"
            );
            let system = discretize(
                &problem.initial(Field::new(|[x, y, _], _| f64::from(x < y))),
                end_time,
                20,
                1,
            );
            let solution = march(&system);
            assert!(
                (solution.report().last.unwrap().integral.unwrap()
                    / solution.report().initial.integral.unwrap()
                    - 1.0)
                    .abs()
                    < 1e-12
            );
            let energy = |slab| {
                system
                    .measure(
                        &solution
                            .values(slab, 1)
                            .unwrap()
                            .iter()
                            .map(|u| u * u)
                            .collect::<Vec<_>>(),
                    )
                    .unwrap()
                    .integral
                    .unwrap()
            };
            assert!((1..20).all(|slab| energy(slab) <= energy(slab - 1) * (1.0 + 1e-13)));
        }
    }
}

#[test]
fn the_advective_form_keeps_constants_where_the_conservative_one_warns() {
    for degree in 0..=1 {
        let skewed = [
            Field::new(|[x, y, _], _| (3.0 * x + y).sin() * 2.0),
            Field::new(|[x, y, _], _| -6.0 * (3.0 * x + y).sin()),
        ];
        let problem = swirl(8, degree).exact(1.0).velocity(skewed);
        let report = march(&discretize(&problem, 2.0, 8, 1)).report().clone();
        assert!(
            report.l2_error.unwrap() > 1e-4 && report.warnings[0].contains("divergence"),
            "{report:?}"
        );
        let report = march(&discretize(&problem.form(Form::Advective), 2.0, 8, 1)).report().clone();
        assert!(report.l2_error.unwrap() < 1e-13 && report.warnings.is_empty(), "{report:?}");
    }
    let spreading = swirl(8, 1).velocity([Field::new(|[x, ..], _| x * x), 0.0.into()]);
    assert!(discretize(&spreading, 2.0, 8, 1).warnings().is_empty());
}

#[test]
fn manufactured_solutions_converge_at_order_p_plus_1_with_each_kind_of_wall() {
    // u = sin(2x + y + t), with velocity (1, −½), diffusion (1 + x) / 10 and reaction y.
    let phase = |[x, y, _]: [f64; 3], t: f64| 2.0 * x + y + t;
    let exact = Field::new(move |p, t| phase(p, t).sin());
    let source = Field::new(move |p, t| {
        2.3 * phase(p, t).cos() + (0.5 * (1.0 + p[0]) + p[1]) * phase(p, t).sin()
    });
    let flux = |slope: f64| {
        Boundary::Flux(Field::new(move |p, t| 0.1 * (1.0 + p[0]) * slope * phase(p, t).cos()))
    };
    let fluxes = [
        (Wall::XLower, flux(-2.0)),
        (Wall::XUpper, flux(2.0)),
        (Wall::YLower, flux(-1.0)),
        (Wall::YUpper, flux(1.0)),
    ];
    let values = fluxes.clone().map(|(wall, _)| (wall, Boundary::Value(exact.clone())));
    for (walls, degree) in [&[][..], &values, &fluxes, &fluxes[1..3]]
        .into_iter()
        .flat_map(|walls| (0..=3).map(move |degree| (walls, degree)))
    {
        let error = |cells: usize| {
            let problem = Transport::new(unit_box(&[cells; 2], false), degree)
                .velocity([1.0, -0.5])
                .exact(exact.clone())
                .source(source.clone());
            let problem = problem
                .diffusion(Field::new(|[x, ..], _| 0.1 * (1.0 + x)))
                .reaction(Field::new(|[_, y, _], _| y));
            let problem = walls
                .iter()
                .fold(problem, |problem, (wall, boundary)| problem.wall(*wall, boundary.clone()));
            march(&discretize(&problem, 0.5, 4, 4)).report().l2_error_gauss.unwrap()
        };
        // At degree 0, upwinding adds more diffusion than the problem has until the mesh is fine.
        let cells = if degree == 0 { 64 } else { 12 };
        let order = (error(cells) / error(2 * cells)).log2();
        assert!(
            order > degree as f64 + 0.75,
            "order {order} at degree {degree} with {} walls",
            walls.len()
        );
    }
}

#[test]
fn diffusion_keeps_mass_but_for_what_a_wall_lets_in() {
    let problem = swirl(9, 2)
        .stream_function(swirl_stream(1.5))
        .diffusion(Field::new(|[x, ..], _| (x - 0.3).max(0.0)));
    let closed = Wall::ALL[..4]
        .iter()
        .fold(problem, |problem, &wall| problem.wall(wall, Boundary::Flux(0.0.into())));
    let report = march(&discretize(
        &closed.wall(Wall::XUpper, Boundary::Flux(Field::new(|[_, y, _], t| y * t))),
        2.0,
        5,
        2,
    ))
    .report()
    .clone();
    assert!(
        (report.last.unwrap().integral.unwrap() - report.initial.integral.unwrap() - 1.0).abs()
            < 1e-11,
        "{report:?}"
    );
}

#[test]
fn two_materials_in_series_carry_one_flux() {
    for (contrast, degree) in [(10.0, 0), (10.0, 1), (1e6, 2), (1e-6, 3)] {
        let resistance = move |x: f64| x.min(0.3) + (x - 0.3).max(0.0) / contrast;
        let problem = Transport::new(unit_box(&[20], false), degree)
            .diffusion(Field::new(move |[x, ..], _| if x < 0.3 { 1.0 } else { contrast }));
        let problem = problem
            .initial(0.0)
            .exact(Field::new(move |[x, ..], _| resistance(x) / resistance(1.0)));
        let error = march(&discretize(&problem, 1e10, 4, 0)).l2_error().unwrap();
        assert!(error < 1e-9, "{error:e} for {contrast} at degree {degree}");
    }
}

#[test]
fn slab_iterations_do_not_grow_with_the_mesh() {
    for peclet in [0.0, 1.0, 1000.0] {
        let [small, large] = [16, 51].map(|cells: usize| {
            let problem = swirl(cells, 2).velocity(
                swirl_velocity(f64::INFINITY)
                    .into_iter()
                    .map(|v| if peclet > 0.0 { v } else { 0.0.into() }),
            );
            let problem =
                problem.diffusion(if peclet > 0.0 { 1.0 / (peclet * cells as f64) } else { 1.0 });
            march(&discretize(&problem, 4.0 / cells as f64, 1, 1)).report().slab_iterations
        });
        assert!(small > 0 && 2 * large <= 3 * small, "{small} and {large} at Péclet {peclet}");
    }
}

#[test]
fn inflow_through_a_wall_with_a_flux_is_stable_at_any_peclet_number() {
    for (degree, diffusion) in (0..=8).flat_map(|degree| [1e-2, 1e-3, 1e-6].map(|nu| (degree, nu)))
    {
        let problem = Transport::new(unit_box(&[8], false), degree)
            .velocity([1.0])
            .diffusion(diffusion)
            .wall(Wall::XLower, Boundary::Flux(0.0.into()))
            .initial(Field::new(|[x, ..], _| (-20.0 * (x - 0.3).powi(2)).exp()));
        let last = march(&discretize(&problem, 20.0, 80, 2)).report().last.unwrap();
        // The maximum principle holds, and what enters has filled the box.
        assert!(
            0.0 < last.minimum && last.maximum < 1.0 && last.maximum - last.minimum < 1e-6,
            "{last:?} at degree {degree}, diffusion {diffusion}"
        );
    }
}

#[test]
fn coarse_slabs_may_span_a_reversal_of_the_flow() {
    let problem = Transport::new(unit_box(&[16], false), 3)
        .velocity([Field::new(|_, t| (PI * t).cos())])
        .exact(Field::new(|[x, ..], t| (x - (PI * t).sin() / PI).sin()));
    let system = discretize(&problem, 1.0, 16, 3);
    let expected = march(&system).to_vector();
    for method in [Method::from(Multigrid::new()), Mgrit::new().factor(2).into()] {
        let solution = Solver::new(method).solve(&system).unwrap();
        assert!(solution.converged() && distance(&solution.to_vector(), &expected) < 1e-8);
    }
}

#[test]
fn coefficients_that_the_grid_misses_get_a_warning() {
    let line = || Transport::new(unit_box(&[4], false), 1).initial(1.0);
    let torus = |stream: fn(f64, f64) -> f64| {
        let stream = Field::new(move |[x, y, _], _| stream(x, y));
        Transport::new(unit_box(&[4, 4], true), 2).stream_function([stream]).initial(1.0)
    };
    let narrow = Field::new(|[x, ..], _| f64::from((0.3..0.4).contains(&x)));
    for (problem, words) in [
        (
            line().velocity([Field::new(|_, t| (4.0 * PI * t).sin().powi(2))]),
            Some("velocity is zero"),
        ),
        (line().velocity([Field::new(|_, t| f64::from(t > 0.9))]), None),
        (line().reaction(narrow.clone()), Some("reaction is zero")),
        (line().diffusion(narrow), Some("diffusion is zero")),
        (line().reaction(-20.0), Some("over 20 slabs")),
        (line().reaction(-2.0), None),
        (torus(|x, y| x * y), Some("periodic x axis")),
        (torus(|x, y| x + 2.0 * y + (2.0 * PI * x).sin()), None),
    ] {
        let warnings = march(&discretize(&problem, 1.0, 4, 1)).report().warnings.join("; ");
        assert!(
            words.map_or(warnings.is_empty(), |words| warnings.contains(words)),
            "{words:?}: {warnings}"
        );
    }
}

#[test]
fn stretched_cells_coarsen_along_their_short_axes_alone() {
    for (upper, cells, degree) in [
        (&[100.0, 1.0][..], &[70, 8][..], 2),
        (&[1.0, 100.0], &[9, 70], 3),
        (&[40.0, 1.0, 1.0], &[21, 4, 5], 2),
        (&[1.0, 1.0, 40.0], &[4, 5, 21], 1),
    ] {
        let grid = Grid::new(&vec![0.0; cells.len()], upper, cells).unwrap();
        // The elements hold this solution exactly.
        let exact = Field::new(|[x, y, z], t| x + 2.0 * y - z + t);
        let problem = Transport::new(grid, degree).diffusion(1.0).source(1.0).exact(exact);
        let error = march(&discretize(&problem, 1.0, 1, 1)).l2_error().unwrap();
        assert!(error < 1e-8, "{error:e} on {cells:?}");
    }
}

#[test]
fn bounds_hold_after_every_slab_and_keep_the_integral() {
    let block = Field::new(|[x, y, _], _| f64::from((0.2..0.55).contains(&x) && y < 0.45));
    for (cells, degree, cfl) in [
        (&[50][..], 3, 0.3),
        (&[50], 1, 7.0),
        (&[11, 9], 2, 1.0),
        (&[11, 9], 3, 30.0),
        (&[5, 4, 3], 2, 2.0),
    ] {
        let problem = Transport::new(unit_box(cells, true), degree)
            .velocity([1.0, -0.3, 0.2][..cells.len()].to_vec())
            .initial(block.clone());
        let end_time = 6.0 * cfl / cells[0] as f64;
        let free = march(&discretize(&problem, end_time, 6, 3));
        let is_outside = |value: &f64| !(0.0..=1.0).contains(value);
        assert!(
            (0..6).any(|slab| free.values(slab, 3).unwrap().iter().any(is_outside)) || cfl > 10.0
        );
        let system = discretize(&problem.clone().bounds(0.0, 1.0), end_time, 6, 3);
        let (solution, mass) = (march(&system), free.report().initial.integral.unwrap());
        for values in (0..6).map(|slab| solution.values(slab, 3).unwrap()) {
            assert!(
                !values.iter().any(is_outside)
                    && (system.measure(&values).unwrap().integral.unwrap() / mass - 1.0).abs()
                        < 1e-13
            );
        }
        assert!(solution.report().warnings.is_empty());
        let iterated = Solver::new(Circulant::new()).solve(&system).unwrap();
        assert!(
            !iterated.final_values().unwrap().iter().any(is_outside)
                && iterated.report().warnings[0].contains("between windows")
        );
        let wide = march(&discretize(&problem.bounds(-5.0, f64::INFINITY), end_time, 6, 3));
        assert_eq!(wide.to_vector(), free.to_vector());
    }
    let filling = Transport::new(unit_box(&[4], true), 1).source(1.0).bounds(0.0, 1.0);
    assert!(
        march(&discretize(&filling, 2.0, 4, 1)).report().warnings[0]
            .contains("could not keep its integral")
    );
}

#[test]
fn a_slab_that_cannot_be_solved_says_so() {
    // The flow turns round many times within the slab, so its mean tells nothing.
    let problem = swirl(24, 2).stream_function(swirl_stream(37.0));
    let error = Solver::new(Method::March).solve(&discretize(&problem, 1e3, 1, 8)).unwrap_err();
    assert!(
        matches!(error, stmg::Error::Input(dgsem::Error::SlabFailed { .. }))
            && !error.is_bad_input(),
        "{error}"
    );
}

//! Threads and ranks that share the cells of a slab.

use dgsem::{Field, SpaceRanks, TimeGrid, Transport};
use stmg::{Circulant, Explicit, Method, Mgrit, Multigrid, Report, Solver};
use stmg_tests::{distance, mixture, on_owned_ranks, on_threads, unit_box};

fn methods() -> [Method; 5] {
    let mgrit = Mgrit::new().factor(2);
    [
        Method::March,
        Explicit::new().into(),
        Multigrid::new().into(),
        mgrit.into(),
        Circulant::new().into(),
    ]
}

fn solve(problem: &Transport, time: &TimeGrid, method: &Method) -> (Vec<f64>, Report) {
    let system = problem.discretize(time.clone()).unwrap();
    let solution = Solver::new(method.clone()).solve(&system).unwrap();
    assert!(solution.converged(), "{:?}", solution.report());
    (solution.final_values().unwrap(), solution.report().clone())
}

/// The same on `size` ranks, of which `space_ranks` share each slab.
fn solve_on_ranks(
    problem: &Transport,
    time: &TimeGrid,
    method: &Method,
    [size, space_ranks]: [usize; 2],
) -> (Vec<f64>, Vec<Report>) {
    let parts = on_owned_ranks(size, |ranks| {
        let shared = SpaceRanks::new(ranks.clone(), space_ranks).unwrap();
        let system = problem.clone().space_ranks(shared).discretize(time.clone()).unwrap();
        assert!(system.part().len() < system.part_of(space_ranks - 1).end);
        let solution = Solver::new(method.clone()).communicator(&ranks).solve(&system).unwrap();
        (solution.final_values(), solution.report().clone())
    });
    let (values, reports): (Vec<_>, _) = parts.into_iter().unzip();
    (values.into_iter().flatten().flatten().collect(), reports)
}

/// A step that overshoots, within bounds.
fn bounded(problem: Transport) -> Transport {
    let step = Field::new(|[x, y, z], _| f64::from((x + y + z).fract() < 0.45));
    problem.initial(step).bounds(0.0, 1.0)
}

fn swirl(cells: &[usize], degree: usize) -> Transport {
    let stream = Field::new(|[x, y, _], _| (x * (1.0 - x) * y * (1.0 - y)).powi(2) * 60.0);
    Transport::new(unit_box(cells, false), degree).stream_function([stream])
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let shapes = [(&[70, 61][..], 2), (&[9, 8, 17], 2), (&[40, 43], 3), (&[9001], 2)];
    let mixtures = (0..12).map(|seed| {
        let (cells, degree) = shapes[seed % shapes.len()];
        (mixture(seed, cells, degree), if cells.len() == 1 { 2e-6 } else { 0.01 })
    });
    for (case, (problem, end)) in mixtures.chain([(bounded(swirl(&[60, 67], 2)), 0.02)]).enumerate()
    {
        let time = TimeGrid::new(end, 2, 1 + case % 2).unwrap();
        for method in &methods()[..2] {
            let on = |threads| {
                let (values, report) = on_threads(threads, || solve(&problem, &time, method));
                (values, report.residuals, report.last, report.slab_iterations)
            };
            let alone = on(1);
            assert!(on(2) == alone && on(5) == alone, "case {case}, {method:?}");
        }
    }
}

#[test]
fn four_and_six_ranks_give_the_serial_result_with_every_method() {
    let shapes = [(&[5, 7][..], 2), (&[13], 3), (&[3, 2, 7], 1), (&[4, 11], 1), (&[6, 7], 0)];
    let splits = [[4, 4], [6, 3], [4, 2], [6, 6], [6, 2], [4, 4], [6, 3]];
    for seed in 0..35 {
        let ((cells, degree), split) = (shapes[seed % shapes.len()], splits[seed % splits.len()]);
        let time = TimeGrid::new(if seed % 3 == 0 { 1.0 } else { 0.2 }, 5, seed % 4).unwrap();
        let problem = mixture(seed, cells, degree);
        for method in &methods() {
            let case = format!("seed {seed} on {split:?}, {method:?}");
            let (expected, serial) = solve(&problem, &time, method);
            let (values, reports) = solve_on_ranks(&problem, &time, method, split);
            // The iterations stop at a residual of 1e-10.
            let tolerance = if methods()[..2].contains(method) { 1e-11 } else { 1e-8 };
            let difference = distance(&values, &expected);
            assert!(difference < tolerance, "{case}: {difference:e}");
            for report in reports {
                let [found, expected] = [&report, &serial].map(|report| report.last.unwrap());
                assert!(
                    (found.integral.unwrap() - expected.integral.unwrap()).abs() < tolerance,
                    "{case}"
                );
                assert!(report.converged() && report.steps == serial.steps, "{case}");
                // Each names one of the places that it applies to, which need not be the same.
                assert_eq!(report.warnings.len(), serial.warnings.len(), "{case}");
            }
        }
    }
}

/// Without separators, the faces between blocks or ranks cost up to twice the iterations.
#[test]
fn blocks_and_ranks_cost_diffusion_few_iterations() {
    for (periodic, diffusion) in [(false, 1e-4), (false, 1e-2), (true, 1.0)] {
        let iterations = |cells: usize, ranks: usize| {
            let problem = Transport::new(unit_box(&[cells; 2], periodic), 2)
                .diffusion(diffusion)
                .initial(Field::new(move |[x, y, _], _| {
                    (1e4 * x * x + 777.0 * y).sin() * (3e3 * y * y).cos()
                }));
            // The same diffusion number on every grid.
            let time = TimeGrid::new(1e3 / (cells * cells) as f64, 2, 1).unwrap();
            let report = match ranks {
                1 => solve(&problem, &time, &Method::March).1,
                _ => solve_on_ranks(&problem, &time, &Method::March, [ranks; 2]).1.remove(0),
            };
            report.slab_iterations as f64
        };
        let one_block = iterations(16, 1);
        for found in [iterations(64, 1), iterations(16, 4)] {
            assert!(
                0.0 < found && found < 1.25 * one_block,
                "diffusion {diffusion}: {found} against {one_block}"
            );
        }
    }
}

#[test]
fn ranks_keep_the_bounds_and_the_mass() {
    let (problem, time) = (bounded(swirl(&[9, 11], 2)), TimeGrid::new(0.3, 6, 2).unwrap());
    for (method, split) in
        methods()[..2].iter().flat_map(|method| [(method, [4, 4]), (method, [6, 3])])
    {
        let (values, reports) = solve_on_ranks(&problem, &time, method, split);
        assert!(values.iter().all(|value| (0.0..=1.0).contains(value)));
        let (first, last) = (reports[0].initial, reports[0].last.unwrap());
        assert!((last.integral.unwrap() - first.integral.unwrap()).abs() < 1e-12);
        let difference = distance(&values, &solve(&problem, &time, method).0);
        assert!(difference < 1e-10, "{method:?} on {split:?}: {difference:e}");
    }
}

#[test]
fn an_error_in_the_cells_of_one_rank_reaches_all() {
    let bad = |from: f64| {
        let function =
            move |[_, y, _]: [f64; 3], t| if y > 0.9 && t >= from { f64::NAN } else { 0.5 };
        Field::new(function).labelled("culprit")
    };
    let sound =
        Transport::new(unit_box(&[3, 7], false), 1).velocity([1.0, 0.5]).initial(1.0).inflow(0.0);
    let problems = [
        sound.clone().initial(bad(0.0)),
        sound.clone().diffusion(bad(0.0)),
        sound.clone().reaction(bad(0.0)),
        sound.clone().velocity([bad(0.0), 1.0.into()]),
        sound.clone().velocity([bad(0.77), 1.0.into()]),
        sound.clone().source(bad(0.77)),
        sound.clone().inflow(bad(0.77)),
        sound.clone().exact(bad(0.77)),
    ];
    for (case, problem) in problems.iter().enumerate() {
        for (method, space_ranks) in methods().iter().flat_map(|method| [(method, 2), (method, 4)])
        {
            let messages = on_owned_ranks(4, |ranks| {
                let shared = SpaceRanks::new(ranks.clone(), space_ranks).unwrap();
                let time = TimeGrid::new(1.0, 4, 1).unwrap();
                let solver = Solver::new(method.clone()).communicator(&ranks);
                match problem.clone().space_ranks(shared).discretize(time) {
                    Ok(system) => solver.solve(&system).unwrap_err().to_string(),
                    Err(error) => error.to_string(),
                }
            });
            assert!(
                messages.iter().all(|message| message.contains("culprit")),
                "{case}: {messages:?}"
            );
        }
    }
}

/// Both halos of a rank are then the same cells. The diffusion is no periodic formula.
#[test]
fn bounds_on_two_periodic_layers_give_the_serial_result() {
    let diffusions: [fn(f64) -> f64; 3] = [|y| f64::from(y < 0.5), |y| f64::from(y > 0.5), |_| 0.1];
    for (case, diffusion) in diffusions.into_iter().enumerate() {
        for (layers, method) in
            [2, 3].into_iter().flat_map(|n| [0, 1].map(|m| (n, methods()[m].clone())))
        {
            let grid = unit_box(&[16, layers], false).periodic(&[false, true]).unwrap();
            let problem = Transport::new(grid, 1 + case % 2)
                .velocity([-1.0, 0.8])
                .diffusion(Field::new(move |[_, y, _], _| 0.01 * diffusion(y)));
            let (problem, time) = (bounded(problem), TimeGrid::new(0.5, 4, 1).unwrap());
            let expected = solve(&problem, &time, &method).0;
            let difference =
                distance(&solve_on_ranks(&problem, &time, &method, [2, 2]).0, &expected);
            assert!(difference < 1e-11, "case {case}, {layers} layers, {method:?}: {difference:e}");
        }
    }
}

#[test]
fn round_off_in_the_diffusion_is_judged_against_all_ranks() {
    let diffusion = Field::new(|[x, ..], _| if x < 0.2 { 1.0 } else { 0.3 - 0.1 - 0.2 });
    let problem = Transport::new(unit_box(&[5], false), 1).diffusion(diffusion).inflow(1.0);
    let problem = problem.initial(Field::new(|[x, ..], _| x));
    let time = TimeGrid::new(1.0, 4, 1).unwrap();
    let values = solve_on_ranks(&problem, &time, &Method::March, [2, 2]).0;
    assert!(distance(&values, &solve(&problem, &time, &Method::March).0) < 1e-11);
}

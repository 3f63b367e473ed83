//! Nonlinear and coupled problems by the methods that are parallel in time, against marching, PyMGRIT and exact
//! solutions.

use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::Arc;

use dgsem::internal::{StateFunction, States};
use dgsem::{
    Accuracy, Boundary, Coupled, Cycle, Field, Ode, Relaxation, SpaceRanks, System, TimeGrid,
    Transport, Wall,
};
use stmg::{
    Circulant, CoarseSolver, Explicit, Frame, Method, Mgrit, Multigrid, Solution, Solver, Stop,
    Stream, Times,
};
use stmg_tests::{distance, march, on_owned_ranks, on_ranks, on_threads, reference, unit_box};

fn solvers<'a>() -> Vec<Solver<'a>> {
    let (mgrit, circulant) = (Mgrit::new().factor(3), CoarseSolver::Circulant(Circulant::new()));
    vec![
        Solver::new(mgrit.clone()),
        Solver::new(Circulant::new()),
        Solver::new(Multigrid::new()),
        Solver::new(mgrit.clone().relaxation(Relaxation::F).cycle(Cycle::W).coarse_degree(0)),
        Solver::new(mgrit.clone().levels(2).relaxation(Relaxation::F)),
        Solver::new(mgrit.levels(2).coarse_solver(circulant)),
        Solver::new(Multigrid::paper()).gmres(10),
    ]
}

/// MGRIT, the circulant method and multigrid.
fn main_solvers<'a>() -> impl Iterator<Item = Solver<'a>> {
    solvers().into_iter().take(3)
}

fn slabs(end_time: f64, count: usize, degree: usize) -> TimeGrid {
    TimeGrid::new(end_time, count, degree).unwrap()
}

fn chosen(end_time: f64, rtol: f64) -> TimeGrid {
    TimeGrid::adaptive(0.0, end_time, 2, Accuracy::new(rtol).unwrap()).unwrap()
}

fn was_halved(solution: &Solution) -> bool {
    solution.report().warnings.iter().any(|warning| warning.contains("halved"))
}

fn van_der_pol(damping: f64) -> Ode {
    Ode::new(vec![2.0, 0.0], move |t, u, f| {
        f.copy_from_slice(&[u[1], damping * (1.0 - u[0] * u[0]) * u[1] - u[0] + t.cos()]);
    })
}

fn sine(mean: f64, amplitude: f64) -> Field {
    Field::new(move |[x, ..], _| mean + amplitude * (TAU * x).sin())
}

fn ring(cells: usize) -> Transport {
    Transport::new(unit_box(&[cells], true), 2)
}

fn burgers(cells: usize) -> Transport {
    let flux = Field::of_unknowns(|_, _, [u]| u * u / 2.0);
    ring(cells).flux([flux]).diffusion(0.01).initial(sine(1.0, 0.5))
}

fn allen_cahn(cells: usize) -> Transport {
    let source = Field::of_unknowns(|_, _, [u]| u - u * u * u);
    ring(cells).source(source).diffusion(0.001).initial(sine(0.0, 0.3))
}

fn pair(a: Transport, b: Transport) -> Coupled {
    Coupled::of(vec![("a".into(), a), ("b".into(), b)]).unwrap()
}

/// `a` diffuses quickly, and makes `b`, which is `unit` times as large and circles the ring.
fn tracer(unit: f64, is_linear: bool) -> Coupled {
    let mut made = StateFunction::opaque([0, 1], move |states, out| {
        for (out, (a, b)) in out.iter_mut().zip(states.unknown(0).iter().zip(states.unknown(1))) {
            *out = 0.1 * unit * a - b * if is_linear { 0.5 } else { b / unit };
        }
    });
    let slopes = move |states: States, out: &mut [f64]| {
        let (by_a, by_b) = out.split_at_mut(states.len);
        by_a.fill(0.1 * unit);
        for (out, b) in by_b.iter_mut().zip(states.unknown(1)) {
            *out = if is_linear { -0.5 } else { -2.0 * b / unit };
        }
    };
    made.derivatives = Some(Arc::new(slopes));
    (made.is_linear, made.uses_time) = (is_linear, [false; 2]);
    let b = ring(6).velocity([1.0]).source(Field::of_state(made)).initial(sine(unit, 0.5 * unit));
    pair(ring(6).diffusion(1.0).initial(sine(1.0, 1.0)), b)
}

/// Solves on one thread, on three, and on these ranks, and returns the first solution.
#[track_caller]
fn agrees_with_marching(system: &System, index: usize, ranks: &[usize]) -> Solution {
    let solver = || solvers().swap_remove(index);
    let (case, expected) = (format!("{:?}", solver()), march(system).to_vector());
    let [serial, threaded] =
        [1, 3].map(|threads| on_threads(threads, || solver().solve(system).unwrap()));
    assert!(serial.converged(), "{case}: {:?}", serial.report());
    let error = distance(&serial.to_vector(), &expected);
    assert!(error < 1e-9, "{case}: {error:e}");
    assert!(
        serial.residuals() == threaded.residuals() && serial.to_vector() == threaded.to_vector(),
        "{case}"
    );
    for &count in ranks {
        let parts = on_ranks(count, |ranks| solver().communicator(ranks).solve(system).unwrap());
        let whole: Vec<f64> = parts.iter().flat_map(Solution::to_vector).collect();
        assert!(
            parts[count - 1].converged() && distance(&whole, &expected) < 1e-9,
            "{case} on {count}"
        );
        assert_eq!(was_halved(&parts[0]), was_halved(&serial), "{case} on {count}");
    }
    serial
}

/// `data/make_pymgrit_nonlinear.py` made the rows.
#[test]
fn pymgrit_takes_the_same_nonlinear_steps() {
    let problem = Ode::from_step(vec![2.0, 0.0], |u, from, to| {
        let step = to - from;
        u[1] = (u[1] + step * (u[1] - u[0] + to.cos())) / (1.0 + step * u[0] * u[0]);
        u[0] += step * u[1];
    });
    let system = problem.discretize(slabs(6.0, 203, 0)).unwrap();
    for row in reference("pymgrit_nonlinear.csv") {
        let method = Mgrit::new().factor(3).levels(row.get("levels"));
        let solver = Solver::new(method.relaxation(row.get("relaxation")).cycle(row.get("cycle")));
        let solution = solver.solve(&system).unwrap();
        let (found, expected) =
            (solution.residuals()[row.get::<usize>("iteration")], row.get::<f64>("residual"));
        assert!((found - expected).abs() < 1e-9 * expected + 1e-14, "{found:e} for {row:?}");
        assert!(distance(&solution.to_vector(), &march(&system).to_vector()) < 1e-9);
        assert_eq!(solution.report().newton_iterations, None);
    }
    let error = Solver::new(Circulant::new()).solve(&system).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("Jacobian"), "{error}");
}

#[test]
fn every_method_gives_marchings_solution_of_an_ode_on_threads_and_ranks() {
    for (count, degree) in [(4, 2), (27, 0), (32, 1)] {
        let system = van_der_pol(1.0).discretize(slabs(1.0, count, degree)).unwrap();
        for index in 0..solvers().len() {
            let solution = agrees_with_marching(&system, index, &[2, 7]);
            assert!(solution.report().warnings.is_empty(), "{index}: {:?}", solution.report());
            assert!(solution.report().newton_iterations >= Some(1.0));
        }
    }
}

#[test]
fn a_window_that_fails_is_halved() {
    let system = van_der_pol(5.0).discretize(slabs(8.0, 120, 1)).unwrap();
    let frames = |solver: Solver| {
        let (stream, mut values) = (Stream::new().times(Times::Frames(24)), Vec::new());
        let mut keep = |frame: Frame| {
            values.extend_from_slice(frame.values);
            ControlFlow::Continue(())
        };
        assert!(solver.stepper(&system, stream).unwrap().run(&mut keep).unwrap().converged());
        values
    };
    for (index, solver) in main_solvers().take(2).enumerate() {
        let solution = agrees_with_marching(&system, index, &[3]);
        assert!(was_halved(&solution) && solution.report().marched_instead.is_none(), "{index}");
        assert!(distance(&frames(solver), &frames(Solver::new(Method::March))) < 1e-9);
    }
}

#[test]
fn the_units_of_an_equation_do_not_shorten_the_window() {
    // u' = −v with 0 = 10⁶ (v − u²).
    let mass = dgsem::sprs::CsMat::new((2, 2), vec![0, 1, 1], vec![0], vec![1.0]);
    let problem =
        Ode::new(vec![1.0; 2], |_, u, f| f.copy_from_slice(&[-u[1], 1e6 * (u[1] - u[0] * u[0])]));
    let system = problem.mass(&mass).discretize(slabs(1.0, 16, 1)).unwrap();
    for index in 0..3 {
        assert!(!was_halved(&agrees_with_marching(&system, index, &[])), "{index}");
    }
}

#[test]
fn a_start_and_a_limit_on_the_iterations_are_kept() {
    let system = van_der_pol(1.0).discretize(slabs(2.0, 40, 1)).unwrap();
    let exact = march(&system).to_vector();
    for solver in main_solvers() {
        let [cold, warm] = [solver.clone(), solver.clone().start_from(&exact)]
            .map(|solver| solver.solve(&system).unwrap());
        assert!(
            warm.converged() && 2 * warm.iterations() < cold.iterations(),
            "{:?}",
            warm.report()
        );
        let cut = solver.max_iterations(2).solve(&system).unwrap();
        assert!(cut.stop() == Stop::IterationLimit && cut.iterations() == 2 && !was_halved(&cut));
    }
}

#[test]
fn a_blow_up_is_a_failure_with_its_time() {
    // 1 / (1 − t), whose continuation beyond the pole solves the equation too.
    let problem = Ode::new(vec![1.0], |_, u, f| f[0] = u[0] * u[0]);
    for time in [slabs(2.0, 11, 2), slabs(1.3, 9, 3), slabs(2.0, 21, 1), chosen(2.0, 1e-4)] {
        let system = problem.discretize(time.clone()).unwrap();
        // Newton's method over a window takes long to reach the pole with chosen slabs.
        for solver in main_solvers()
            .take(if time.is_fixed() { 3 } else { 1 })
            .chain([Solver::new(Method::March)])
        {
            let error = solver.solve(&system).unwrap_err();
            let stmg::Error::Input(
                dgsem::Error::SlabFailed { time: t, .. }
                | dgsem::Error::SlabsVanished { time: t, .. },
            ) = error
            else {
                panic!("{error}");
            };
            let reach = if time.is_fixed() { 2.0 * time.step() } else { 1e-3 };
            assert!((t - 1.0).abs() < reach && error.to_string().contains("blows up"), "{error}");
        }
    }
    let system = problem.discretize(slabs(2.0, 31, 2)).unwrap();
    let errors = on_ranks(3, |ranks| {
        Solver::new(Circulant::new()).communicator(ranks).solve(&system).unwrap_err()
    });
    assert!(
        errors.iter().all(|error| !error.is_bad_input() && error.to_string().contains("blows up"))
    );
}

#[test]
fn each_value_of_an_ode_is_judged_on_its_own_scale() {
    // Two large values that are the same but for round-off, a small logistic one, and one that holds that round-off.
    let problem = Ode::new(vec![1e3, 1e-7, 1e3, 0.0], |_, u, f| {
        let logistic = 2.0 * u[1] * (1.0 - 1e6 * u[1]);
        f.copy_from_slice(&[-0.1 * u[0], logistic, -u[2] / 10.0, u[0] - u[2] - u[3]]);
    });
    let exact = 1e-6 / (1.0 + 9.0 * (-4.0_f64).exp());
    for (time, allowed) in [(slabs(2.0, 40, 3), 1e-8), (chosen(2.0, 1e-6), 2e-6)] {
        let system = problem.discretize(time).unwrap();
        for solver in main_solvers().chain([Solver::new(Method::March)]) {
            let solution = solver.solve(&system).unwrap();
            let error = solution.final_values().unwrap()[1] / exact - 1.0;
            assert!(solution.converged() && error.abs() < allowed, "{solver:?}: {error:e}");
            assert!(solution.report().warnings.is_empty(), "{:?}", solution.report());
        }
    }
}

#[test]
fn the_steady_state_of_an_ode_is_the_one_that_it_tends_to() {
    let steady = |problem: Ode| {
        Solver::new(Method::March).solve(&problem.discretize(TimeGrid::steady()).unwrap()).unwrap()
    };
    // Newton's method alone would go to the unstable state 0.
    for (start, expected) in [(0.05, 1.0), (-0.05, -1.0), (1.0, 1.0), (1e12, 1.0)] {
        let solution = steady(Ode::new(vec![start], |_, u, f| f[0] = u[0] - u[0].powi(3)));
        let found = solution.final_values().unwrap()[0];
        assert!(solution.converged() && (found - expected).abs() < 1e-10, "{found}");
    }
    // 2 A ⇌ B keeps a + 2 b = 3, and a slow third value must not be left behind.
    let solution = steady(Ode::new(vec![3.0, 0.0, 0.0], |_, u, f| {
        let rate = 1e3 * (u[0] * u[0] - u[1]);
        f.copy_from_slice(&[-2.0 * rate, rate, 1e-3 * (u[0] - u[2])]);
    }));
    assert!(
        solution.converged() && distance(&solution.final_values().unwrap(), &[1.0; 3]) < 1e-8,
        "{solution:?}"
    );

    for power in [1, 2, 3] {
        let solution = steady(Ode::new(vec![1.0], move |_, u, f| f[0] = -u[0].powi(power)));
        assert!(
            solution.converged() && solution.final_values().unwrap()[0].abs() <= 1e-10,
            "{solution:?}"
        );
    }

    let rates: [fn(f64) -> f64; 3] = [|u| 1.0 + u * u, |u| (-u).exp(), |u| 2.0 + u.sin()];
    for rate in rates {
        let solution = steady(Ode::new(vec![0.0], move |_, u, f| f[0] = rate(u[0])));
        assert!(
            !solution.converged() && solution.report().warnings[0].contains("no steady state"),
            "{solution:?}"
        );
    }
}

#[test]
fn every_method_gives_marchings_solution_on_a_box() {
    let system = burgers(6).discretize(slabs(0.2, 11, 1)).unwrap();
    for index in 0..solvers().len() {
        let solution = agrees_with_marching(&system, index, &[3]);
        assert!(solution.report().warnings.is_empty(), "{index}: {:?}", solution.report());
    }
    assert_eq!(stmg::choose(&system, 1 << 20, 4096).unwrap().method, Method::March);
    assert!(stmg::measure_rate(&system, &Multigrid::paper(), 3, drop).unwrap_err().is_bad_input());
}

#[test]
fn ranks_in_space_and_in_time_give_marchings_solution() {
    let (problem, time) = (tracer(1e-3, false), slabs(0.2, 9, 1));
    let marched = march(&problem.discretize(time.clone()).unwrap());
    for index in 0..3 {
        let parts = on_owned_ranks(4, |ranks| {
            let problem = problem.clone().space_ranks(SpaceRanks::new(ranks.clone(), 2).unwrap());
            let solver = solvers().swap_remove(index).communicator(&*ranks);
            let solution = solver.solve(&problem.discretize(time.clone()).unwrap()).unwrap();
            assert!(solution.converged() && !was_halved(&solution), "{:?}", solution.report());
            let b = solution.unknown("b").unwrap();
            (b.final_values().unwrap_or_default(), b.report().last.unwrap().integral.unwrap())
        });
        let (b, whole) = (marched.unknown("b").unwrap(), [&parts[2].0[..], &parts[3].0].concat());
        assert!(distance(&whole, &b.final_values().unwrap()) < 1e-9, "{index}");
        assert!((parts[1].1 / b.report().last.unwrap().integral.unwrap() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn a_tiny_unknown_is_solved_as_well_as_a_large_one() {
    for is_linear in [false, true] {
        let end_of = |unit: f64, time: &TimeGrid, solver: Solver| {
            let system = tracer(unit, is_linear).discretize(time.clone()).unwrap();
            let solution = solver.solve(&system).unwrap();
            assert!(
                solution.converged() && solution.report().warnings.is_empty(),
                "{:?}",
                solution.report()
            );
            assert_eq!(solution.report().newton_iterations.is_none(), is_linear);
            let values = solution.unknown("b").unwrap().final_values().unwrap();
            values.iter().map(|value| value / unit).collect::<Vec<_>>()
        };
        let time = slabs(0.5, 12, 1);
        let expected = end_of(1.0, &time, Solver::new(Method::March));
        for solver in main_solvers() {
            let error = distance(&end_of(1e-12, &time, solver.clone()), &expected);
            // The linear methods promise 10⁴ times their tolerance for the end state.
            assert!(error < if is_linear { 1e-6 } else { 1e-9 }, "{solver:?}: {error:e}");
        }
        let fine = end_of(1.0, &slabs(0.5, 40, 4), Solver::new(Method::March));
        let error = distance(&end_of(1e-12, &chosen(0.5, 1e-5), Solver::new(Method::March)), &fine);
        assert!(error < 1e-5, "{error:e}");
    }
}

#[test]
fn each_unknown_has_its_own_measures() {
    let solution = march(&tracer(2.0, true).discretize(slabs(0.5, 10, 3)).unwrap());
    let (report, [a, b]) =
        (solution.report(), ["a", "b"].map(|name| solution.unknown(name).unwrap()));
    // The mean of b solves b' = 0.2 − b / 2 from 2.
    let integrals = [a.report().last.unwrap(), b.report().initial, b.report().last.unwrap()]
        .map(|own| own.integral.unwrap());
    assert!(
        distance(&integrals, &[1.0, 2.0, 0.4 + 1.6 * (-0.25_f64).exp()]) < 1e-10,
        "{integrals:?}"
    );
    assert_eq!(
        (report.initial.integral, report.initial.minimum, report.initial.maximum),
        (None, a.report().initial.minimum, b.report().initial.maximum)
    );
    assert!((b.evaluate(&[[0.25, 0.0, 0.0]], 0.0).unwrap()[0] - 3.0).abs() < 1e-12);
    assert!(solution.unknown("c").unwrap_err().to_string().contains("one of a, b"));
}

#[test]
fn bounds_and_chosen_slabs_work_with_every_method() {
    let step = Field::new(|[x, ..], _| f64::from((0.25..0.5).contains(&x)));
    let system = burgers(8).initial(step).bounds(0.0, 1.0).discretize(slabs(0.2, 12, 1)).unwrap();
    let free = allen_cahn(4).discretize(chosen(2.0, 1e-5)).unwrap();
    let exact =
        march(&allen_cahn(4).discretize(slabs(2.0, 20, 4)).unwrap()).final_values().unwrap();
    let ignore = &mut |_: Frame| ControlFlow::Continue(());
    for solver in main_solvers().chain([Solver::new(Method::March)]) {
        let mut stepper = solver.stepper(&system, Stream::new().window(6)).unwrap();
        let report = stepper.run(ignore).unwrap();
        let last = report.last.unwrap();
        assert!(report.converged() && last.minimum >= 0.0 && last.maximum <= 1.0, "{report:?}");
        assert!((last.integral.unwrap() - 0.25).abs() < 1e-10, "{report:?}");

        let mut stepper = solver.stepper(&free, Stream::new().window(8)).unwrap();
        assert!(stepper.run(ignore).unwrap().converged());
        assert!(distance(&stepper.state().unwrap(), &exact) < 1e-5, "{solver:?}");
    }
}

#[test]
fn explicit_steps_follow_the_state_and_stop_at_a_blow_up() {
    let square = Field::of_unknowns(|_, _, [u]| u * u);
    let solve = |end_time: f64, method: Explicit| {
        let system = ring(2).source(square.clone()).initial(1.0).discretize(slabs(end_time, 2, 1));
        Solver::new(method).solve(&system.unwrap())
    };
    let found = solve(0.99, Explicit::new()).unwrap().final_values().unwrap()[0];
    assert!((found / 100.0 - 1.0).abs() < 0.05, "{found}");
    for (method, advice) in
        [(Explicit::new(), "blows up"), (Explicit::new().steps(20), "more steps")]
    {
        let error = solve(1.01, method).unwrap_err();
        assert!(!error.is_bad_input() && error.to_string().contains(advice), "{error}");
    }
}

#[test]
fn steady_states_on_a_box_are_found_or_refused() {
    let rod = || {
        let rod = Transport::new(unit_box(&[6], false), 5).diffusion(1.0);
        rod.wall(Wall::XLower, Boundary::Value(0.0.into()))
            .wall(Wall::XUpper, Boundary::Value(0.0.into()))
    };
    // Bratu's problem u'' + λ exp(u) = 0 has the stable solution 2 ln cosh(θ / 4) in the middle, where
    // θ = √(2λ) cosh(θ / 4), and none beyond λ = 3.51.
    let bratu = |lambda: f64, guess: f64| {
        let system = rod()
            .initial(Field::new(move |[x, ..], _| guess * (0.5 * TAU * x).sin()))
            .source(Field::of_unknowns(move |_, _, [u]| u.exp() * lambda))
            .discretize(TimeGrid::steady());
        Solver::new(Method::March).solve(&system.unwrap()).unwrap()
    };
    let theta = (0..200).fold(0.0_f64, |theta, _| 6.0_f64.sqrt() * (theta / 4.0).cosh());
    let (solution, expected) = (bratu(3.0, 0.0), 2.0 * (theta / 4.0).cosh().ln());
    assert!(
        solution.converged() && (solution.report().last.unwrap().maximum - expected).abs() < 1e-8,
        "{:?}",
        solution.report()
    );
    // A guess near the unstable solution finds that. Its θ is the other root.
    let theta = (0..200).fold(9.0_f64, |theta, _| 4.0 * (theta / 6.0_f64.sqrt()).acosh());
    let (solution, expected) = (bratu(3.0, 1.9), 2.0 * (theta / 4.0).cosh().ln());
    assert!(
        solution.converged() && (solution.report().last.unwrap().maximum - expected).abs() < 1e-6,
        "{:?}",
        solution.report()
    );
    let report = bratu(3.6, 0.0).report().clone();
    assert!(!report.converged() && report.warnings[0].contains("blows up"), "{report:?}");

    // −a'' = 1 and −b'' = 10⁻¹² a have polynomial solutions.
    let b = rod().source(Field::of_unknowns(|_, _, [a, _]| a * 1e-12));
    let solution = march(&pair(rod().source(1.0), b).discretize(TimeGrid::steady()).unwrap());
    let middle = |name| solution.unknown(name).unwrap().report().last.unwrap().maximum;
    assert!(distance(&[8.0 * middle("a"), 1e12 * 384.0 / 5.0 * middle("b")], &[1.0; 2]) < 1e-9);
}

#[test]
fn neither_round_off_nor_a_far_guess_passes_for_a_steady_state() {
    let solve = |problem: Transport| {
        Solver::new(Method::March)
            .tolerance(1e-3)
            .solve(&problem.discretize(TimeGrid::steady()).unwrap())
            .unwrap()
    };
    // Nothing removes what the source adds, and the diffusion grows with it.
    let filling = ring(4)
        .diffusion(Field::of_unknowns(|_, _, [u]| u + 1.0))
        .source(0.5)
        .initial(sine(1.0, 0.5));
    assert!(!solve(filling).converged());
    let cubic = ring(4).diffusion(1.0).source(Field::of_unknowns(|_, _, [u]| 1.0 - u * u * u));
    let solution = solve(cubic.initial(1e4));
    assert!(
        solution.converged() && distance(&solution.final_values().unwrap(), &[1.0; 12]) < 1e-10
    );
}

#[test]
fn chosen_slabs_follow_a_chain_that_starts_from_zero() {
    // Member k is tᵏ exp(−t) / k!, which is 2e-13 for the last at t = 3.
    let member = |k: usize| {
        let source = StateFunction::opaque(k.saturating_sub(1)..=k, move |states, out| {
            for (node, out) in out.iter_mut().enumerate() {
                *out = k.checked_sub(1).map_or(0.0, |parent| states.unknown(parent)[node])
                    - states.unknown(k)[node];
            }
        });
        let point = Transport::new(unit_box(&[1], true), 0);
        (format!("c{k}"), point.source(Field::of_state(source)).initial(f64::from(k == 0)))
    };
    let solution = march(
        &Coupled::of((0..24).map(member).collect()).unwrap().discretize(chosen(3.0, 1e-5)).unwrap(),
    );
    let mut exact = (-3.0_f64).exp();
    for (k, found) in solution.final_values().unwrap().into_iter().enumerate() {
        assert!((found / exact - 1.0).abs() < 1e-4, "{k}: {found:e} for {exact:e}");
        exact *= 3.0 / (k + 1) as f64;
    }
    assert!(solution.report().slabs < 400, "{}", solution.report().slabs);
}

/// Burgers' equation or Allen and Cahn's, on the first `count` of 256 slabs. Gives the iterations and Newton's steps.
fn counts(is_burgers: bool, count: usize, method: impl Into<Method>) -> (usize, f64) {
    let (problem, end_time) = if is_burgers { (burgers(16), 1.0) } else { (allen_cahn(16), 8.0) };
    let system = problem.discretize(slabs(end_time * count as f64 / 256.0, count, 1)).unwrap();
    let solution = Solver::new(method).solve(&system).unwrap();
    assert!(solution.converged() && !was_halved(&solution), "{:?}", solution.report());
    assert!(distance(&solution.to_vector(), &march(&system).to_vector()) < 1e-10);
    (solution.iterations(), solution.report().newton_iterations.unwrap())
}

/// The manual has these figures, and those of the next test.
#[test]
fn iterations_are_pinned() {
    let (mgrit, circulant) = (Mgrit::new().levels(2), Circulant::new());
    assert_eq!([true, false].map(|problem| counts(problem, 256, mgrit.clone()).0), [9, 4]);
    assert_eq!([16, 64].map(|count| counts(true, count, circulant)), [(7, 4.0), (17, 5.0)]);
    assert_eq!([16, 64].map(|count| counts(false, count, circulant)), [(5, 3.0), (18, 6.0)]);
}

#[test]

fn iterations_in_long_windows_are_pinned() {
    let mgrit = Mgrit::new().levels(2).factor(4);
    assert_eq!([true, false].map(|problem| counts(problem, 256, mgrit.clone()).0), [7, 3]);
    assert_eq!(counts(true, 256, Circulant::new()), (46, 7.0));
}

//! The explicit method against exact solutions and against marching.

use std::f64::consts::TAU;
use std::ops::ControlFlow::Continue;

use dgsem::{Boundary, Field, SemiDiscrete, System, TimeGrid, Transport, Wall};
use stmg::{Explicit, Frame, Solution, Solver, Stream, Times};
use stmg_tests::{distance, march, mixture, norm, unit_box};

fn discretize(problem: &Transport, end_time: f64, slabs: usize) -> System {
    problem.discretize(TimeGrid::new(end_time, slabs, 4).unwrap()).unwrap()
}

fn step(system: &System, settings: Explicit) -> Solution {
    Solver::new(settings).solve(system).unwrap()
}

#[test]
fn it_approaches_the_marched_solution_with_order_four() {
    for seed in 0..24 {
        let (cells, degree) = [(&[4, 3][..], 2), (&[7], 3), (&[2, 3, 2], 1)][seed % 3];
        let problem = mixture(seed, cells, degree);
        let limit = march(&discretize(&problem, 0.15, 24)).final_values().unwrap();
        let system = discretize(&problem, 0.15, 1);
        let stable = step(&system, Explicit::new()).report().steps;
        let [coarse, fine] = [2, 4].map(|factor| {
            let solution = step(&system, Explicit::new().steps(factor * stable));
            assert_eq!(solution.report().steps, factor * stable);
            distance(&solution.final_values().unwrap(), &limit)
        });
        // In 3D a flow that changes turns round on some faces, where upwinding then has a kink in time.
        let has_kinks = cells.len() == 3 && !system.chain().operator().is_steady();
        let least = if has_kinks { 7.0 } else { 14.0 };
        assert!(fine < 1e-4 && coarse > least * fine, "seed {seed}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn its_own_steps_are_stable_in_long_runs_from_rough_values() {
    for seed in 0..48 {
        let (cells, degree) =
            [(&[5, 4][..], 3), (&[9], 6), (&[2, 3, 3], 1), (&[8, 7], 0)][seed % 4];
        let len = cells.iter().map(|cells| cells * (degree + 1)).product();
        let problem =
            mixture(seed, cells, degree).initial_values(stmg_tests::random_vector(len, 1));
        let problem = if seed % 5 == 0 { problem.reaction(300.0) } else { problem };
        let system = discretize(&problem, 3.0, 24);
        let own = step(&system, Explicit::new());
        let short = step(&system, Explicit::new().steps(5 * own.report().steps));
        let [own, short] = [own, short].map(|solution| norm(&solution.final_values().unwrap()));
        assert!(own < 1.05 * short + 1e-6, "seed {seed}: {own} against {short}");
    }
}

fn wave() -> Transport {
    let exact = Field::new(|[x, ..], t| (TAU * (x - t * t)).sin() * (-0.01 * TAU * TAU * t).exp());
    let velocity = Field::new(|_, t| 2.0 * t);
    Transport::new(unit_box(&[12], true), 5).velocity([velocity]).diffusion(0.01).exact(exact)
}

#[test]
fn too_few_steps_are_an_error_that_names_enough() {
    let system = discretize(&wave(), 1.0, 4);
    let message = Solver::new(Explicit::new().steps(100)).solve(&system).unwrap_err().to_string();
    let (_, rest) = message.split_once("at least ").unwrap();
    let enough = rest.split(' ').next().unwrap().parse().unwrap();
    assert!(step(&system, Explicit::new().steps(enough)).l2_error().unwrap() < 1e-6);
}

#[test]
fn output_times_are_met_and_leave_the_run_as_it_is() {
    let (system, times) = (discretize(&wave(), 1.0, 4), [0.0, 1e-5, 0.123456, 0.25, 0.9999, 1.0]);
    let run = |times: Times| {
        let mut frames = Vec::new();
        let mut collect = |frame: Frame| {
            frames.push((frame.time, frame.values.to_vec()));
            Continue(())
        };
        let stepper = Solver::new(Explicit::new()).stepper(&system, Stream::new().times(times));
        stepper.unwrap().run(&mut collect).unwrap();
        frames
    };
    let frames = run(Times::At(times.to_vec()));
    assert!(frames.iter().map(|frame| frame.0).eq(times));
    for (t, values) in &frames {
        let exact = |&[x, ..]: &[f64; 3]| (TAU * (x - t * t)).sin() * (-0.01 * TAU * TAU * t).exp();
        let exact: Vec<f64> = system.nodes().unwrap().iter().map(exact).collect();
        assert!(distance(values, &exact) < 1e-6, "at t = {t}");
    }
    assert_eq!(frames.last(), run(Times::Last).last());
}

#[test]
fn data_may_jump_where_two_slabs_meet() {
    let source = Field::new(|_, t| f64::from((0.25..0.5).contains(&t)));
    let problem =
        Transport::new(unit_box(&[3], true), 1).velocity([1.0]).initial(0.0).source(source);
    let values = step(&discretize(&problem, 1.0, 4), Explicit::new()).final_values().unwrap();
    assert!(distance(&values, &[0.25; 6]) < 1e-13);
}

#[test]
fn matrices_are_refused() {
    let one = sprs::CsMat::eye(1);
    let problem = SemiDiscrete::from_matrices(&one, &one).unwrap().initial(vec![1.0]);
    let system = problem.discretize(TimeGrid::new(1.0, 1, 1).unwrap()).unwrap();
    let message = Solver::new(Explicit::new()).solve(&system).unwrap_err().to_string();
    assert!(message.contains("an implicit one for matrices"), "{message}");
}

#[test]
fn advection_and_diffusion_together_are_stable_at_high_degrees() {
    let exact =
        Field::new(|[x, ..], t| (TAU * (x - 3.0 * t)).sin() * (-0.01 * TAU * TAU * t).exp());
    for (cells, degree) in [(17, 6), (6, 8), (3, 12)] {
        let problem =
            Transport::new(unit_box(&[cells], true), degree).velocity([3.0]).diffusion(0.01);
        let solution = step(&discretize(&problem.exact(exact.clone()), 1.0, 4), Explicit::new());
        assert!(solution.l2_error().unwrap() < 1e-7, "degree {degree}: {:?}", solution.l2_error());
    }
}

/// A wave in the flow `speed`, which has moved it by `way`: as a product, and as a whole.
fn shaken(
    speed: impl Fn(f64) -> f64 + Copy + Send + Sync + 'static,
    way: impl Fn(f64) -> f64 + Copy + Send + Sync + 'static,
) -> [Transport; 2] {
    [Field::product(1.0, speed), Field::new(move |_, t| speed(t))].map(|velocity| {
        let exact = Field::new(move |[x, ..], t| (TAU * (x - way(t))).sin());
        Transport::new(unit_box(&[8], true), 3).velocity([velocity]).exact(exact)
    })
}

#[test]
fn its_steps_follow_a_flow_that_turns_round_faster_than_they_would() {
    for frequency in [50.0, 100.0, 200.0, 800.0] {
        for problem in shaken(
            move |t| (frequency * t).sin(),
            move |t| (1.0 - (frequency * t).cos()) / frequency,
        ) {
            let system = discretize(&problem, 20.0, 16);
            let error = step(&system, Explicit::new()).l2_error().unwrap();
            assert!(error < 1e-2, "frequency {frequency}: {error:e}");
        }
    }
    for problem in shaken(|t| (200.0 * t).sin(), |_| 0.0) {
        let refused =
            Solver::new(Explicit::new().steps(500)).solve(&discretize(&problem, 20.0, 16));
        assert!(refused.unwrap_err().to_string().contains("at least"));
    }
}

#[test]
fn a_jump_in_time_takes_few_more_steps_and_does_not_refuse_fixed_ones() {
    for problem in shaken(|t| (0.777 - t).signum(), |t| t.min(1.554 - t)) {
        let system = discretize(&problem, 2.0, 4);
        let own = step(&system, Explicit::new());
        assert!(own.report().steps < 80 && own.l2_error().unwrap() < 1e-3, "{:?}", own.report());
        assert!(step(&system, Explicit::new().steps(400)).l2_error().unwrap() < 0.03);
    }
}

#[test]
fn its_own_steps_see_a_source_as_finely_as_the_slabs_do() {
    let source = Field::new(|_, t| (8.0 * TAU * t).sin());
    let problem = Transport::new(unit_box(&[2], false), 1).initial(0.0).source(source);
    let system = problem.discretize(TimeGrid::new(1.0, 2, 12).unwrap()).unwrap();
    let solution = step(&system, Explicit::new());
    assert!(norm(&solution.final_values().unwrap()) < 1e-12);
    assert_eq!(solution.report().warnings, [] as [&str; 0]);
}

/// 256 slabs resolve the pulse. The nodes of 4 slabs get the wave's integral right, by symmetry.
#[test]
fn data_are_judged_by_the_stages_and_not_by_the_slabs() {
    let pulse = || Field::new(|_, t| 1.0 + 1e3 * (-((t - 0.41) / 0.003).powi(2)).exp());
    let line = |periodic| Transport::new(unit_box(&[2], periodic), 1).initial(0.0);
    let misses = |problem: &Transport, slabs, settings, name: &str| {
        let solution = step(&discretize(problem, 1.0, slabs), settings);
        let warnings = solution.report().warnings.iter();
        warnings
            .filter(|warning| warning.contains("miss the integral") && warning.contains(name))
            .count()
    };
    let walled = line(false).diffusion(1e-3).wall(Wall::XLower, Boundary::Flux(pulse()));
    for (problem, name) in [
        (line(false).source(pulse()), "source"),
        (walled, "x_lower"),
        (line(true).velocity([pulse()]), "velocity"),
    ] {
        assert_eq!(misses(&problem, 256, Explicit::new().steps(8), name), 1, "{name}");
        assert_eq!(misses(&problem, 256, Explicit::new(), name), 0, "{name}");
    }
    assert_eq!(misses(&line(false).source(pulse()), 1, Explicit::new().steps(512), "source"), 0);
    let wave = line(false).source(Field::new(|_, t| (8.0 * TAU * t).sin()));
    assert_eq!(misses(&wave, 4, Explicit::new(), "source"), 1);
}

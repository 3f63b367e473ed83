//! Slabs that are chosen by their error.

use std::f64::consts::{PI, TAU};
use std::ops::ControlFlow;

use dgsem::sprs::CsMat;
use dgsem::{Accuracy, Error, Field, SemiDiscrete, TimeGrid, Transport};
use stmg::{Circulant, Frame, Method, Mgrit, Multigrid, Solver, Stream, Times};
use stmg_tests::{distance, march, unit_box, value_at};

fn until(end: f64, degree: usize, rtol: f64) -> TimeGrid {
    TimeGrid::adaptive(0.0, end, degree, Accuracy::new(rtol).unwrap()).unwrap()
}

/// `u = (cos t, sin t)`.
fn oscillator() -> SemiDiscrete {
    let stiffness = CsMat::new((2, 2), vec![0, 1, 2], vec![1, 0], vec![1.0, -1.0]);
    SemiDiscrete::from_matrices(&CsMat::eye(2), &stiffness).unwrap().initial(vec![1.0, 0.0])
}

fn integrator(load: impl Fn(f64) -> f64 + Send + Sync + 'static) -> SemiDiscrete {
    let zero = CsMat::zero((1, 1));
    SemiDiscrete::from_matrices(&CsMat::eye(1), &zero).unwrap().load(move |t, out| out[0] = load(t))
}

#[test]
fn the_error_follows_the_tolerance_over_many_periods() {
    for (degree, rtol) in
        [(1, 1e-2), (1, 1e-4), (2, 1e-3), (2, 1e-6), (2, 1e-9), (3, 1e-6), (3, 1e-10)]
    {
        let solution = march(&oscillator().discretize(until(20.0 * TAU, degree, rtol)).unwrap());
        let (error, report) =
            (distance(&solution.final_values().unwrap(), &[1.0, 0.0]), solution.report());

        assert!((0.1..10.0).contains(&(error / rtol)), "degree {degree}, {rtol}: {error:e}");
        assert!(report.set_ups < 40 + report.slabs / 20, "{report:?}");
        assert_eq!(solution.time_grid().slabs(), report.slabs);
    }
}

#[test]
fn an_offset_and_the_units_change_nothing() {
    let solve = |offset: f64, unit: f64, seconds: f64| {
        let wave = Field::new(move |[x, ..], _| offset + unit * (TAU * x).sin());
        let ring = Transport::new(unit_box(&[8], true), 4)
            .velocity([1.0 / seconds])
            .diffusion(0.01 / seconds)
            .initial(wave);
        let values =
            march(&ring.discretize(until(3.0 * seconds, 2, 1e-5)).unwrap()).final_values().unwrap();
        values.iter().map(|value| (value - offset) / unit).collect::<Vec<_>>()
    };
    let plain = solve(0.0, 1.0, 1.0);
    assert!(distance(&solve(0.0, 1e-20, 1e9), &plain) < 1e-7);
    assert!(distance(&solve(1e4, 1.0, 1.0), &plain) < 1e-4);
}

#[test]
fn rough_heat_meets_its_times_over_five_decades() {
    let step = Field::new(|[x, ..], _| f64::from(x < 0.5));
    let rod = Transport::new(unit_box(&[32], false), 3).diffusion(0.1).initial(step);
    let times = vec![0.0, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0];
    let (system, mut frames) = (rod.discretize(until(1.0, 2, 1e-5)).unwrap(), Vec::new());
    let mut stepper = Solver::new(Method::March)
        .stepper(&system, Stream::new().times(Times::At(times.clone())))
        .unwrap();
    let mut keep = |frame: Frame| {
        frames.push((frame.time, frame.values.to_vec()));
        ControlFlow::Continue(())
    };
    let report = stepper.run(&mut keep).unwrap();
    assert!(report.slabs < 120, "{report:?}");
    assert_eq!(frames.iter().map(|frame| frame.0).collect::<Vec<_>>(), times);
    for (time, values) in &frames[1..] {
        let reference = march(&rod.discretize(TimeGrid::new(*time, 200, 5).unwrap()).unwrap());
        let error = distance(values, &reference.final_values().unwrap());
        assert!(error < 1e-5, "{error:e} at {time}");
    }
}

#[test]
fn other_methods_choose_slabs_between_their_windows() {
    let exact =
        Field::new(|[x, ..], t| (-0.1 * PI * PI * t).exp() * (PI * x).sin() + (5.0 * t).sin());
    let rod = Transport::new(unit_box(&[8], false), 6)
        .diffusion(0.1)
        .exact(exact)
        .source(Field::new(|_, t| 5.0 * (5.0 * t).cos()));
    let system = rod.discretize(until(3.0, 2, 1e-5)).unwrap();
    for method in
        [Multigrid::new().into(), Mgrit::new().factor(4).into(), Method::from(Circulant::new())]
    {
        let solution = Solver::new(method.clone()).solve(&system).unwrap();
        let error = solution.l2_error().unwrap();
        assert!(
            solution.converged() && error < 1e-5 && solution.report().slabs.is_multiple_of(32),
            "{method:?}: {:?}",
            solution.report()
        );
        let inside = value_at(&system, &solution.values_at(1.33).unwrap(), [0.5, 0.0, 0.0]);
        assert!((inside - 6.65_f64.sin() - (-0.133 * PI * PI).exp()).abs() < 1e-3);
    }
}

#[test]
fn a_jump_from_zero_is_passed_and_a_pole_is_an_error_with_its_time() {
    let switched =
        march(&integrator(|t| f64::from(t > 0.3137)).discretize(until(1.0, 2, 1e-7)).unwrap());
    assert!(
        (switched.final_values().unwrap()[0] - 0.6863).abs() < 1e-6
            && switched.report().rejected_slabs > 0
    );

    let pole = integrator(|t| (t - 0.61).powi(-2)).discretize(until(1.0, 2, 1e-6)).unwrap();
    let Err(stmg::Error::Input(error @ Error::SlabsVanished { time, .. })) =
        Solver::new(Method::March).solve(&pole)
    else {
        panic!()
    };
    assert!(
        (time - 0.61).abs() < 1e-6
            && !error.is_bad_input()
            && error.to_string().contains("t = 0.6"),
        "{error}"
    );
}

#[test]
fn a_pulse_between_the_nodes_is_found_or_told_of() {
    for start in (0..20).map(|step| 100.0 + 37.3 * f64::from(step)) {
        let source =
            Field::new(move |_, t| 0.02 + f64::from((start..start + 2.0).contains(&t)) / 2.0);
        let tank = Transport::new(unit_box(&[1], false), 0).source(source);
        let report = march(&tank.discretize(until(1000.0, 2, 1e-6)).unwrap()).report().clone();
        let is_right = (report.last.unwrap().maximum - 21.0).abs() < 1e-3;
        assert!(is_right == report.warnings.is_empty(), "from {start}: {report:?}");
    }
}

#[test]
fn bounds_that_change_more_than_the_tolerance_are_told_of() {
    let warns = |initial: Field| {
        let ring = Transport::new(unit_box(&[16], true), 4).velocity([1.0]).initial(initial);
        let [free, bounded] = [ring.clone(), ring.bounds(0.0, 1.0)]
            .map(|ring| march(&ring.discretize(until(0.5, 2, 1e-5)).unwrap()));
        let change = distance(&free.final_values().unwrap(), &bounded.final_values().unwrap());
        let warns = bounded.report().warnings.iter().any(|text| text.contains("the bounds have"));
        assert_eq!(warns, change > 1e-4, "{change:e}: {:?}", bounded.report());
        warns
    };
    assert!(warns(Field::new(|[x, ..], _| f64::from(x < 0.5))));
    assert!(!warns(Field::new(|[x, ..], _| 0.5 + 0.4 * (TAU * x).sin())));
}

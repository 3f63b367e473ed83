//! The limiter moves mass only where flow or diffusion carries it.

use std::f64::consts::{PI, TAU};

use dgsem::{Field, Point, System, TimeGrid, Transport};
use proptest::prelude::*;
use stmg_tests::{distance, march, seeded, unit_box};

fn discretize(problem: &Transport, end_time: f64, slabs: usize, degree: usize) -> System {
    problem.discretize(TimeGrid::new(end_time, slabs, degree).unwrap()).unwrap()
}

/// The end values at the nodes that `pick` takes.
fn end_values(system: &System, pick: impl Fn(Point) -> bool) -> Vec<f64> {
    let nodes = system.nodes().unwrap().into_iter().zip(march(system).final_values().unwrap());
    let values: Vec<f64> =
        nodes.filter(|(point, _)| pick(*point)).map(|(_, value)| value).collect();
    assert!(!values.is_empty());
    values
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The lanes of a shear flow, whose border may lie inside a cell.
    #[test]
    fn lanes_keep_their_own_mass(
        cells in [8..40_usize, 2..7_usize],
        degrees in [1..=3_usize, 1..=3_usize],
        border in 0.2..0.8_f64,
        cfl in prop_oneof![0.1..2.0_f64, 2.0..50.0],
        pace in prop_oneof![Just(0.0_f64), 0.0..0.3],
    ) {
        let end_time = 3.0 * cfl / cells[0] as f64;
        let shear = Field::new(move |[_, y, _], t| (0.5 + y) * (1.0 + pace * (t / end_time).sin()));
        let initial = Field::new(move |[x, y, _], _| if y < border { f64::from(0.1 < x && x < 0.4) } else { 0.5 });
        let problem = Transport::new(unit_box(&cells, true), degrees[0]).velocity([shear, 0.0.into()]);
        let system = discretize(&problem.initial(initial).bounds(0.0, 1.0), end_time, 3, degrees[1]);
        let solution = march(&system);
        let (report, values) = (solution.report(), solution.final_values().unwrap());
        prop_assert!((report.last.unwrap().integral.unwrap() - report.initial.integral.unwrap()).abs() < 1e-12);
        for ([_, y, _], value) in system.nodes().unwrap().into_iter().zip(values) {
            prop_assert!(if y < border { (0.0..=1.0).contains(&value) } else { (value - 0.5).abs() < 1e-12 }, "{value} at y = {y}");
        }
    }

    #[test]
    fn a_barrier_passes_no_more_than_it_leaks(
        wall in 3..12_usize,
        degree in 1..=3_usize,
        leak in prop_oneof![Just(0.0), Just(1e-12)],
        end_time in 0.01..3.0_f64,
    ) {
        let cell = |x: f64| (16.0 * x) as usize;
        let problem = Transport::new(unit_box(&[16], false), degree)
            .diffusion(Field::new(move |[x, ..], _| if cell(x) == wall { leak } else { 1.0 }))
            .initial(Field::new(move |[x, ..], _| if cell(x) < wall { f64::from(cell(x) == 0) } else { 0.5 }));
        let system = discretize(&problem.bounds(0.0, 1.0), 0.01 * end_time, 1, 2);
        let beyond = end_values(&system, |[x, ..]| x > (wall as f64 + 0.01) / 16.0);
        prop_assert!(beyond.iter().all(|value| (value - 0.5).abs() < 1e-8), "{beyond:?}");
    }
}

#[test]
fn a_flow_that_has_stopped_carries_nothing() {
    // The first slab stirs the left half, and the second the right half.
    let stirring = Field::new(|[x, y, _], t| {
        f64::from((x < 0.5) == (t < 1.0)) * ((TAU * x).sin() * (PI * y).sin()).powi(2) / 4.0
    });
    let problem = Transport::new(unit_box(&[8, 8], false), 2).stream_function([stirring]);
    let problem = problem.initial(Field::new(|[_, y, _], _| f64::from(y < 0.5))).bounds(0.0, 1.0);
    let system = discretize(&problem, 2.0, 2, 2);
    let solution = march(&system);
    let slabs =
        [solution.values_at(0.0), solution.values(0, 2), solution.values(1, 2)].map(Option::unwrap);
    for (node, [x, ..]) in
        system.nodes().unwrap().into_iter().enumerate().filter(|(_, point)| point[0] != 0.5)
    {
        let idle = usize::from(x < 0.5);
        assert!((slabs[idle + 1][node] - slabs[idle][node]).abs() < 1e-12);
    }
    assert!(
        distance(&slabs[2], &slabs[0]) > 0.1 && slabs[2].iter().all(|u| (0.0..=1.0).contains(u))
    );
}

/// So the box can be cut into blocks anywhere.
#[test]
fn the_result_moves_with_the_data() {
    for cfl in [0.5, 9.0] {
        let [here, there] = [0, 3].map(|shift: usize| {
            let block = move |[x, y, _]: Point, _| {
                f64::from(((24.0 * x) as usize + shift) % 24 < 7 && y < 0.5)
            };
            let problem = Transport::new(unit_box(&[24, 4], true), 2)
                .velocity([1.0, 0.3])
                .initial(Field::new(block));
            let mut values =
                end_values(&discretize(&problem.bounds(0.0, 1.0), 2.0 * cfl / 24.0, 2, 2), |_| {
                    true
                });
            values.chunks_mut(24 * 9).for_each(|row| row.rotate_right(9 * shift));
            values
        });
        assert!(distance(&here, &there) < 1e-11, "{:e}", distance(&here, &there));
    }
}

#[test]
fn what_a_reaction_or_a_source_overshoots_is_clipped_in_place() {
    let on_the_left = |value: f64| Field::new(move |[x, ..], _| value * f64::from(x < 0.25));
    // A trace of diffusion opens every face.
    let line =
        Transport::new(unit_box(&[16], false), 2).diffusion(1e-9).initial(0.5).bounds(0.0, 1.0);
    for (problem, left, warns) in [
        (line.clone().reaction(on_the_left(100.0)), 0.0, false),
        (line.clone().reaction(on_the_left(-2.0)), 1.0, true),
        (line.clone().source(on_the_left(3.0)), 1.0, true),
        (line.source(on_the_left(-3.0)), 0.0, true),
    ] {
        let system = discretize(&problem, 1.0, 10, 2);
        let near =
            |values: Vec<f64>, expected: f64| values.iter().all(|u| (u - expected).abs() < 1e-4);
        assert!(near(end_values(&system, |[x, ..]| x < 0.24), left));
        assert!(near(end_values(&system, |[x, ..]| x > 0.26), 0.5));
        assert_eq!(march(&system).report().warnings.join("").contains("could not keep"), warns);
    }
}

#[test]
fn a_mild_reaction_keeps_its_own_balance() {
    let problem = Transport::new(unit_box(&[30], true), 3).velocity([1.0]).reaction(0.5);
    let problem = problem.initial(Field::new(|[x, ..], _| f64::from(x < 0.2))).bounds(0.0, 1.0);
    let report = march(&discretize(&problem, 0.5, 5, 3)).report().clone();
    assert!(
        (report.last.unwrap().integral.unwrap() / (0.2 * (-0.25_f64).exp()) - 1.0).abs() < 1e-11
    );
    assert!(report.last.unwrap().minimum >= 0.0 && report.warnings.is_empty());
}

#[test]
fn smooth_extrema_on_the_bounds_keep_the_order() {
    for degree in 1..=3 {
        let wave = Field::new(|[x, ..], t| (PI * (x - t)).sin().powi(4));
        let error = |cells: usize| {
            let problem = Transport::new(unit_box(&[cells], true), degree)
                .velocity([1.0])
                .exact(wave.clone());
            let [free, bounded] = [problem.clone(), problem.bounds(0.0, 1.0)]
                .map(|problem| march(&discretize(&problem, 0.37, cells, 4)));
            assert_ne!(free.to_vector(), bounded.to_vector());
            bounded.report().l2_error_gauss.unwrap()
        };
        let order = (error(40) / error(80)).log2();
        assert!(order > degree as f64 + 0.75, "{order} at degree {degree}");
    }
}

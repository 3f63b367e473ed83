//! The open walls of conservation laws, over long runs.

use dgsem::{Conservation, Field, LawBoundary, SpaceRanks, TimeGrid, Wall};
use stmg::{Explicit, Method, Report, Solver};
use stmg_tests::{on_owned_ranks, unit_box};

use crate::law_solutions::{open, solve, step};

/// A problem in 2D, with an outflow on every side.
fn open_all(problem: Conservation) -> Conservation {
    Wall::ALL[..4].iter().fold(problem, |problem, &wall| problem.wall(wall, LawBoundary::Outflow))
}

fn explicitly(problem: &Conservation, end: f64) -> Report {
    solve(problem, TimeGrid::new(end, 1, 0).unwrap(), Explicit::new().into()).2
}

fn water(cells: &[usize], bottom: impl Into<Field>) -> Conservation {
    Conservation::shallow_water(unit_box(cells, false), 3, 9.81, bottom).unwrap()
}

/// The largest distance of one unknown from a level, at the end.
fn distance_from(level: f64, report: &Report, unknown: usize) -> f64 {
    let last = report.by_unknown[unknown].last.unwrap();
    (last.maximum - level).max(level - last.minimum)
}

/// With its own value on the wall as the state behind it, noise would grow like a power of the time.
#[test]
fn sound_leaves_through_an_outflow_and_stays_away() {
    let pulse = Field::new(|[x, ..], _| (-300.0 * (x - 0.5_f64).powi(2)).exp());
    let sound = open(Conservation::acoustics(unit_box(&[16], false), 5, 1.0, 1.0))
        .initial([pulse, 0.0.into()]);
    let report = explicitly(&sound, 100.0);
    assert!(report.entropy.unwrap() < 1e-9 * report.initial_entropy.unwrap(), "{report:?}");
}

/// Friction balances the slope in the river, and the pressure balances gravity in the air.
#[test]
fn an_outflow_keeps_a_balance() {
    let friction = Field::of_unknowns(|_, _, [h, q]| -0.981 * q * q.abs() / h.powf(7.0 / 3.0));
    let river = open(water(&[10], Field::new(|[x, ..], _| -0.1 * x)))
        .initial([1.0, 1.0])
        .source([0.0.into(), friction])
        .wall(Wall::XLower, LawBoundary::value([1.0, 1.0]));
    let thinning = Field::new(|[x, ..], _| (-x).exp());
    let gravity = [
        0.0.into(),
        Field::of_unknowns(|_, _, [density]| -density),
        Field::of_unknowns(|_, _, [_, momentum]| -momentum),
    ];
    let air = Conservation::euler(unit_box(&[8], false), 4, 1.4).unwrap().initial([
        thinning.clone(),
        0.0.into(),
        thinning,
    ]);
    let air = air.source(gravity).wall(Wall::XUpper, LawBoundary::Outflow);
    let lake = |degree| {
        let bottom = |[x, ..]: [f64; 3], _| 0.5 * (9.0 * x).sin();
        let lake =
            Conservation::shallow_water(unit_box(&[32], false), degree, 9.81, Field::new(bottom))
                .unwrap();
        open(lake).initial([Field::new(move |point, t| 1.0 - bottom(point, t)), 0.0.into()])
    };
    for (problem, flow, tolerance) in
        [(river, 1.0, 1e-11), (air, 0.0, 1e-7), (lake(0), 0.0, 1e-11), (lake(3), 0.0, 1e-11)]
    {
        let report = explicitly(&problem, 30.0);
        assert!(distance_from(flow, &report, 1) < tolerance, "{report:?}");
    }
}

/// The error around a step reaches a wall that is several cells away, and must not push the level there.
#[test]
fn a_step_in_the_bottom_does_not_make_an_outflow_drift() {
    for (degree, place) in [(0, 0.8), (1, 0.85), (3, 0.9)] {
        let depth = move |[x, ..]: [f64; 3], _| if x < place { 1.0 } else { 1.2 };
        let bottom = Field::new(move |point, t| 1.0 - depth(point, t));
        let river =
            Conservation::shallow_water(unit_box(&[20], false), degree, 9.81, bottom).unwrap();
        let river = open(river)
            .initial([Field::new(depth), Field::new(move |point, t| 0.94 / depth(point, t))])
            .wall(Wall::XLower, LawBoundary::value([1.0, 0.94]));
        // By Bernoulli's law the level is 0.014 higher below the step, and both ends start from the same.
        let first = explicitly(&river, 60.0).by_unknown[0].last.unwrap();
        assert!(
            (first.minimum - 1.0).abs() < 0.014 && (first.maximum - 1.2).abs() < 0.014,
            "{first:?}"
        );
    }
    for degree in [0, 1] {
        let pit = |[x, y, _]: [f64; 3], _| if x.min(y) > 0.75 { -0.5 } else { 0.0 };
        let depth = move |point @ [x, y, _]: [f64; 3], t| {
            1.0 - pit(point, t) + 1e-4 * (7.0 * x + 3.0 * y).sin()
        };
        let lake =
            Conservation::shallow_water(unit_box(&[8, 8], false), degree, 9.81, Field::new(pit));
        let lake = open_all(lake.unwrap()).initial([Field::new(depth), 0.0.into(), 0.0.into()]);
        let report = explicitly(&lake, 60.0);
        let volume = report.by_unknown[0].last.unwrap().integral.unwrap();
        assert!(
            (volume - (1.0 + 0.5 / 16.0)).abs() < 1e-4 && report.warnings.is_empty(),
            "{report:?}"
        );
    }
}

/// A material that varies along a wall, or by round-off, does not hold it.
#[test]
fn a_plane_wave_runs_along_an_outflow() {
    let pulse = Field::new(|[x, ..], _| (-300.0 * (x - 0.3_f64).powi(2)).exp());
    let speed = Field::new(|[_, y, _], _| 1.0 + 1e-13 * y);
    let [line, plane] = [&[8][..], &[8, 2]].map(|cells| {
        let sound =
            Conservation::acoustics(unit_box(cells, false), 3, step(1.0, 4.0), speed.clone());
        let sound = if cells.len() == 1 { open(sound) } else { open_all(sound) };
        let still = cells.iter().map(|_| 0.0.into());
        let sound = sound.initial([pulse.clone()].into_iter().chain(still));
        solve(&sound, TimeGrid::new(0.4, 8, 2).unwrap(), Method::March).2
    });
    assert!((plane.entropy.unwrap() / line.entropy.unwrap() - 1.0).abs() < 1e-9, "{plane:?}");
    assert!(plane.warnings.is_empty(), "{plane:?}");
}

/// A round hump of some height in the middle of the unit square, on a level of 1.
fn hump(height: f64) -> Field {
    Field::new(move |[x, y, _], _| {
        1.0 + height * (1.0 - 16.0 * ((x - 0.5).powi(2) + (y - 0.45).powi(2))).max(0.0).powi(2)
    })
}

#[test]
fn a_lake_returns_to_its_level_after_a_round_wave() {
    let lake = open_all(water(&[8, 8], 0.0)).initial([hump(2.0), 0.0.into(), 0.0.into()]);
    assert!(distance_from(1.0, &explicitly(&lake, 5.0), 0) < 1e-3);
}

#[test]
fn a_stream_that_enters_through_an_outflow_is_stable() {
    let channel = water(&[6, 6], 0.0)
        .initial([hump(1e-3), 1.5.into(), 0.0.into()])
        .wall(Wall::XLower, LawBoundary::Outflow)
        .wall(Wall::XUpper, LawBoundary::value([1.0, 1.5, 0.0]));
    assert!(distance_from(1.0, &explicitly(&channel, 20.0), 0) < 1e-4);
}

#[test]
fn what_has_left_does_not_leak_back() {
    let gas = |cells| Conservation::euler(unit_box(cells, false), 3, 1.4).unwrap();
    // A contact beyond the wall, and in a supersonic flow any other wave too.
    for (speed, pressure) in [(0.3, 1.0), (3.0, 0.1)] {
        let duct = gas(&[8])
            .initial([1.0, speed, 1.0])
            .wall(Wall::XLower, LawBoundary::value([1.0, speed, 1.0]))
            .wall(Wall::XUpper, LawBoundary::value([0.1, speed, pressure]));
        assert!(distance_from(1.0, &explicitly(&duct, 2.0), 0) < 1e-12, "{speed}");
    }
    let shear = [1.0.into(), Field::new(|[_, y, _], _| 0.5 * y), 0.0.into(), 1.0.into()];
    assert!(
        distance_from(1.0, &explicitly(&open_all(gas(&[4, 4])).initial(shear), 10.0), 0) < 1e-11
    );
}

/// Two rarefactions leave a gas at rest, whose speed of sound has fallen by `(γ − 1) / 2` times their velocity.
#[test]
fn a_strong_plane_rarefaction_leaves_on_any_number_of_ranks() {
    let velocity = Field::new(|[_, y, _], _| if y < 0.5 { -1.0 } else { 1.0 });
    let gas = Conservation::euler(unit_box(&[2, 32], false), 3, 1.4).unwrap();
    let gas = open_all(gas).initial([1.0.into(), 0.0.into(), velocity, 1.0.into()]);
    let energy = 2.5 * (1.0 - 0.2 / 1.4_f64.sqrt()).powi(7);
    for size in [1, 2] {
        let reports = on_owned_ranks(size, |ranks| {
            let gas = gas.clone().space_ranks(SpaceRanks::new(ranks.clone(), size).unwrap());
            let system = gas.discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap();
            Solver::new(Explicit::new())
                .communicator(&ranks)
                .solve(&system)
                .unwrap()
                .report()
                .clone()
        });
        assert!(distance_from(energy, &reports[0], 3) < 2e-3 * energy, "{:?}", reports[0]);
    }
}

#[test]
fn an_outflow_that_does_not_fit_gets_a_warning() {
    let rain = |speed, rate: Field| {
        open(water(&[8], 0.0)).initial([1.0, speed]).source([rate, 0.0.into()])
    };
    let shelf = |ripple: fn(f64, f64) -> f64| {
        let depth = Field::new(move |[x, y, _], _| 2.0 - y + ripple(x, y));
        open_all(water(&[4, 4], Field::new(|[_, y, _], _| y))).initial([
            depth,
            0.0.into(),
            0.0.into(),
        ])
    };
    let oblique =
        [Field::new(|[x, y, _], _| 1.0 + 0.1 * (3.0 * (x + y)).sin()), 0.0.into(), 0.0.into()];
    let tide = [Field::new(|[_, y, _], t| 2.0 - y + 0.1 * t.sin()), 0.0.into(), 0.0.into()];
    let [on_x, on_y] =
        ["not steady on the outflow x_lower", "not steady on the outflow y_lower"].map(Some);
    for (problem, expected) in [
        (rain(0.0, 1e-3.into()), on_x),
        (rain(0.0, Field::new(|_, t| f64::from(t > 50.0))), on_x),
        (rain(5.0, 0.1.into()).wall(Wall::XLower, LawBoundary::value([1.0, 5.0])), None),
        (shelf(|_, _| 0.0), None),
        (shelf(|x, y| 1e-4 * (7.0 * x + 3.0 * y).sin()), on_y),
        (shelf(|_, _| 0.0).wall(Wall::XLower, LawBoundary::value(tide)), on_y),
        (
            open_all(water(&[64, 2], 0.0)).initial(oblique),
            Some("a slope toward the outflow x_lower"),
        ),
    ] {
        let system = problem.discretize(TimeGrid::new(100.0, 10, 1).unwrap()).unwrap();
        match (expected, system.warnings()) {
            (None, []) => {}
            (Some(words), [warning]) if warning.contains(words) => {}
            other => panic!("{other:?}"),
        }
    }
}

//! Point sources against their mass and their Green's functions.

use std::f64::consts::{PI, TAU};

use dgsem::{Coordinates, Field, TimeGrid, Transport, Wall};
use stmg_tests::{closed, march, unit_box, unit_disc, value_at};

const CONTRAST: f64 = 1e4;

/// The largest error of a steady state at these points.
fn error_at(problem: &Transport, exact: &Field, points: &[[f64; 3]]) -> f64 {
    let system = problem.clone().exact(exact.clone()).discretize(TimeGrid::steady()).unwrap();
    let values = march(&system).final_values().unwrap();
    let error =
        |&point: &[f64; 3]| (value_at(&system, &values, point) - exact.at(point, 0.0)).abs();
    points.iter().map(error).max_by(f64::total_cmp).unwrap()
}

#[test]
fn a_point_source_puts_in_its_mass_wherever_it_lies() {
    let grids = [
        (unit_box(&[4, 4], false), &Wall::ALL[..4]),
        (unit_box(&[4, 1], true).graded(0, |s| s * s).unwrap(), &[]),
        (unit_disc([4, 4]), &[Wall::XUpper]),
        (unit_box(&[4, 4], false).coordinates(Coordinates::Cylindrical).unwrap(), &Wall::ALL[1..4]),
    ];
    for ((grid, walls), degree) in
        grids.iter().flat_map(|grid| (0..4).map(move |degree| (grid, degree)))
    {
        for at in
            [[0.3, 0.6], [0.25, 0.6], [0.25, 0.5], [1.0, 0.4], [0.0, 0.0], [1.0, 1.0], [0.1, 0.0]]
        {
            let problem = Transport::new(grid.clone(), degree)
                .diffusion(0.1)
                .capacity(0.5)
                .point_source(&at, Field::new(|_, t| 3.0 * t));
            let system =
                closed(problem, walls).discretize(TimeGrid::new(2.0, 2, 1).unwrap()).unwrap();
            let mass = 0.5 * march(&system).report().last.unwrap().integral.unwrap();
            assert!((mass - 6.0).abs() < 1e-11, "{mass} at {at:?}, degree {degree}, {grid:?}");
        }
    }
}

/// The Green's function of a tensor `ν` is `−ln(xᵀ ν⁻¹ x) / (4 π √det ν)`.
#[test]
fn a_well_has_its_cone_away_from_the_point() {
    for at in [[0.5, 0.5], [0.43, 0.58]] {
        let cone = Field::new(move |[x, y, _], _| {
            let [x, y] = [x - at[0], y - at[1]];
            -((x * x - 2.0 * x * y + 2.0 * y * y).max(1e-30)).ln() / (4.0 * PI)
        });
        let error = |cells| {
            let aquifer = Transport::new(unit_box(&[cells; 2], false), 3)
                .diffusion_tensor([[2.0, 1.0], [1.0, 1.0]]);
            error_at(&aquifer.point_source(&at, 1.0).initial(0.0), &cone, &[[0.15, 0.8, 0.0]])
        };
        let [coarse, fine] = [4, 16].map(error);
        assert!(fine < 1e-5 && fine < coarse / 16.0, "{coarse:e} and {fine:e}");
    }
}

#[test]
fn a_point_source_between_two_materials_feeds_the_conductor() {
    let layers = Field::new(|[x, ..], _| if x < 0.5 { 400.0 } else { 0.04 });
    let rod = Transport::new(unit_box(&[20], false), 2)
        .diffusion(layers)
        .point_source(&[0.5], 1.0)
        .exact(0.0);
    let last = march(&rod.discretize(TimeGrid::steady()).unwrap()).report().last.unwrap();
    assert!((last.maximum * 800.08 - 1.0).abs() < 1e-9 && last.minimum > -1e-12, "{last:?}");
}

/// Where wedges of materials meet at the source, `−ln r` holds in all of them.
#[test]
fn a_source_at_or_beside_a_corner_of_materials_has_its_cone() {
    let cone = Field::new(|[x, y, _], _| -(x - 0.5).hypot(y - 0.5).max(0.01).ln());
    let quadrant = Field::new(|[x, y, _], _| if x > 0.5 && y > 0.5 { CONTRAST } else { 1.0 });
    for [x, y] in
        [[0.0, 0.0], [-1e-10, 0.0], [-1e-10, -1e-10], [1e-10, -1e-10], [1e-10, 0.0], [1e-10, 1e-10]]
    {
        let plate = Transport::new(unit_box(&[10, 10], false), 3)
            .diffusion(quadrant.clone())
            .point_source(&[0.5 + x, 0.5 + y], TAU * (CONTRAST + 3.0) / 4.0);
        let error =
            error_at(&plate, &cone, &[[0.15, 0.25, 0.0], [0.85, 0.75, 0.0], [0.15, 0.85, 0.0]]);
        assert!(error < 1e-3, "{error:e} at {x}, {y}");
    }
}

#[test]
fn a_source_on_or_beside_the_axis_has_its_cone() {
    let cone = Field::new(|[radius, ..], _| -radius.max(0.01).ln());
    for (radius, contrast) in [(0.0, CONTRAST), (1e-10, CONTRAST), (1e-10, 1.0)] {
        let disc = Transport::new(unit_disc([8, 8]), 3)
            .diffusion(Field::new(move |[_, angle, _], _| if angle < PI { contrast } else { 1.0 }))
            .point_source(&[radius, 4.0], PI * (contrast + 1.0));
        let error = error_at(&disc, &cone, &[[0.55, 1.0, 0.0], [0.55, 4.0, 0.0]]);
        assert!(error < 1e-4, "{error:e} at {radius}, contrast {contrast}");
    }
}

#[test]
fn a_source_follows_a_diffusion_that_changes() {
    // From t = 1 on the left half conducts, and a hat forms.
    let switched = Field::new(|[x, ..], t| if x < 0.5 && t > 1.0 { CONTRAST } else { 1.0 });
    let rod = Transport::new(unit_box(&[16], false), 2)
        .diffusion(switched)
        .exact(0.0)
        .point_source(&[0.5], 1.0);
    let last =
        march(&rod.discretize(TimeGrid::new(20.0, 20, 2).unwrap()).unwrap()).report().last.unwrap();
    assert!(
        (last.maximum * 2.0 * (CONTRAST + 1.0) - 1.0).abs() < 1e-7 && last.minimum > -1e-12,
        "{last:?}"
    );
}

#[test]
fn a_source_in_an_insulator_keeps_its_mass_there_or_warns() {
    let clay = Field::new(|[x, ..], _| if x < 0.5 { 1.0 } else { 1e-12 });
    for (cells, warns) in [(4, true), (20, false)] {
        let rod = Transport::new(unit_box(&[cells], false), 2)
            .diffusion(clay.clone())
            .point_source(&[0.57], 1.0);
        let system = rod.discretize(TimeGrid::new(1.0, 2, 1).unwrap()).unwrap();
        let leaked = value_at(&system, &march(&system).final_values().unwrap(), [0.1, 0.0, 0.0]);
        assert_eq!(leaked.abs() > 1e-6, warns, "{leaked}");
        assert_eq!(system.warnings().iter().any(|text| text.contains("without delay")), warns);
    }
}

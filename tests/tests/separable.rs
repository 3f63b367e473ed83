//! Diffusion on graded grids that is a sum over the axes, which is inverted by their eigenvectors.

use dgsem::{Boundary, Coordinates, Field, Grid, TimeGrid, Transport, Wall};
use stmg_tests::{choice, distance, march, norm, on_threads, residual, unit_box};

/// The diffusion along each axis varies along that axis alone, apart from a share that `mixes` them.
fn seeded(seed: usize, mixes: f64) -> Transport {
    let pick = |what: usize, count: usize| choice(32 * seed + what, count);
    let (dim, is_round) = (2 + usize::from(seed % 4 == 3), seed % 4 == 2);
    let cells: Vec<_> =
        (0..dim).map(|axis| 1 + usize::from(axis == 0) + pick(axis, [9, 4][dim - 2])).collect();
    let periodic: Vec<_> =
        (0..dim).map(|axis| pick(3 + axis, 3) == 0 && !(is_round && axis == 0)).collect();
    let coordinates = if is_round { Coordinates::Cylindrical } else { Coordinates::Cartesian };
    let grid = Grid::new(&[1.0, 0.0, -1.0][..dim], &[2.0; 3][..dim], &cells)
        .unwrap()
        .coordinates(coordinates)
        .unwrap();
    let grid = grid.periodic(&periodic).unwrap().graded(0, |s| s * s).unwrap();
    let diffusion =
        (0..dim).map(|axis| Field::new(move |p, _| 2.0 + p[axis].sin() + mixes * p[0] * p[1]));
    let mut problem = Transport::new(grid, pick(6, [6, 3][dim - 2]))
        .diffusion_per_axis(diffusion)
        .reaction(Field::new(|[x, y, z], _| 1.0 + x + y * y + z))
        .source(Field::new(|[x, y, z], _| (3.0 * x * y + z).cos()))
        .initial(0.5);
    for wall in Wall::ALL.into_iter().filter(|wall| periodic.get(wall.axis()) == Some(&false)) {
        problem = problem.wall(
            wall,
            match pick(7 + wall as usize, 3) {
                0 => Boundary::Value(1.0.into()),
                1 => Boundary::Flux(0.3.into()),
                _ => Boundary::Robin { flux: 1.0.into(), transfer: 4.0.into() },
            },
        );
    }
    if pick(13, 2) == 0 { problem.capacity(3.0) } else { problem }
}

/// Those of one slab, whose solution must satisfy the assembled system.
fn iterations(problem: &Transport, degree: usize) -> usize {
    let system = problem.discretize(TimeGrid::new(0.1, 1, degree).unwrap()).unwrap();
    let ((matrix, rhs), solution) = (system.assemble().unwrap(), march(&system));
    assert!(norm(&residual(&matrix, &rhs, &solution.to_vector())) < 1e-9 * norm(&rhs));
    solution.report().slab_iterations
}

#[test]
fn a_sum_is_solved_at_once_and_anything_else_is_still_solved() {
    for seed in 0..120 {
        let count = iterations(&seeded(seed, 0.0), seed % 3);
        assert!(count <= 3, "seed {seed}: {count}");
        iterations(&seeded(seed, 0.3), seed % 3);
    }
}

/// Beyond some ratio of the widths, round-off hides the small eigenvalues.
#[test]
fn any_grading_gives_the_parabola() {
    for power in 1..=9 {
        let grid = unit_box(&[8, 8], false)
            .graded(0, |s| s.powi(power))
            .unwrap()
            .graded(1, |s| s.powi(power))
            .unwrap();
        let plate = Transport::new(grid, 3)
            .diffusion(1.0)
            .exact(Field::new(|[x, y, _], t| x * x + y * y + 4.0 * t));
        let error = march(&plate.discretize(TimeGrid::new(1.0, 2, 1).unwrap()).unwrap())
            .report()
            .l2_error_gauss
            .unwrap();
        assert!(error < 1e-9, "power {power}: {error:e}");
    }
}

#[test]
fn threads_give_the_same_bits() {
    let grid = unit_box(&[40, 30], false).graded(1, |s| s * s).unwrap();
    let plate = Transport::new(grid, 3).diffusion(1.0).source(Field::new(|[x, y, _], _| x * y));
    let solve = || {
        march(&plate.discretize(TimeGrid::new(0.1, 2, 2).unwrap()).unwrap()).final_values().unwrap()
    };
    assert_eq!(distance(&on_threads(1, solve), &on_threads(3, solve)), 0.0);
}

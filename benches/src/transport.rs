//! What a flow that changes in time costs, and how slab solves with diffusion scale.

use anyhow::Result;
use dgsem::{Field, System, TimeGrid};
use stmg::{Method, Solver};

use crate::problems::{Flow, Resolution, pulse, swirl, unit_box};
use crate::{timed, use_threads};

/// Four slabs at CFL 4 of a rotation at this cell Péclet number, or of diffusion alone at 0.
fn diffusing(dim: usize, nx: usize, peclet: f64) -> Result<System> {
    let turn = [
        Field::new(|[_, y, _], _| 1.0 - 2.0 * y),
        Field::new(|[x, ..], _| 2.0 * x - 1.0),
        0.3.into(),
    ];
    let problem = unit_box(dim, nx, 2)?.initial(pulse());
    let problem = match peclet {
        0.0 => problem.diffusion(Field::new(|[x, ..], _| 1.0 + x).uses_time(false)),
        _ => problem
            .velocity(turn.into_iter().take(dim).map(|v| v.uses_time(false)))
            .diffusion(1.0 / (peclet * nx as f64)),
    };
    Ok(problem.discretize(TimeGrid::new(16.0 / nx as f64, 4, 2)?)?)
}

pub(crate) fn run() -> Result<()> {
    use_threads(1)?;
    let march = Solver::new(Method::March);
    println!(
        "| Swirl: degree, cells per axis, slabs | Iterations per slab | Time over that of the frozen flow |\n|---|---|---|"
    );
    for (degree, nx, slabs) in [(1, 64, 64), (2, 32, 32), (3, 16, 16), (3, 32, 32), (3, 32, 128)] {
        let ((report, unsteady), (_, frozen)) = (
            timed(&march, || swirl(Resolution::new(nx, degree, slabs), Flow::Product))?,
            timed(&march, || swirl(Resolution::new(nx, degree, slabs), Flow::Frozen))?,
        );
        println!(
            "| {degree}, {nx}, {slabs} | {:.1} | {:.1} |",
            report.slab_iterations as f64 / slabs as f64,
            unsteady / frozen
        );
    }
    println!(
        "\n| Cells | Cell Péclet number | Iterations per slab | Growth of the time per unknown |\n|---|---|---|---|"
    );
    for (dim, sizes, numbers) in [
        (2, [32, 101], &[0.0, 0.1, 1.0, 10.0, 100.0, 1000.0][..]),
        (3, [10, 22], &[0.0, 1.0, 1000.0]),
    ] {
        for &peclet in numbers {
            let [small, large] = sizes.map(|nx| timed(&march, || diffusing(dim, nx, peclet)));
            let ((few, short), (many, long), [a, b]) = (small?, large?, sizes);
            let growth = long / short * (a as f64 / b as f64).powi(dim as i32);
            let [few, many] = [few, many].map(|report| report.slab_iterations as f64 / 4.0);
            println!(
                "| {a}, {b} per axis in {dim}D | {peclet} | {few:.1}, {many:.1} | {growth:.2}× |"
            );
        }
    }
    Ok(())
}

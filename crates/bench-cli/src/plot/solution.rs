//! Figures of a solution.

use dgsem::{Element, Grid, System};

use super::{Axis, Content, Curve, Figure, Style};
use crate::output::report::short;
use crate::output::vtu::cell_basis;

const CURVE_SAMPLES: usize = 1500;
const MAP_SAMPLES: usize = 189;

/// Curves of all `frames` in 1D and for matrices; otherwise a map of the last, through the
/// middle of the box in 3D. A frame is a time with its values.
pub(crate) fn figure(system: &System, frames: &[(f64, Vec<f64>)]) -> Figure {
    let mesh = system.grid().zip(system.space_element());
    if let Some(((grid, element), (time, values))) =
        mesh.filter(|mesh| mesh.0.dim() > 1).zip(frames.last())
    {
        let fraction = |k: usize| (k as f64 + 0.5) / MAP_SAMPLES as f64;
        let sample = |at: usize| {
            evaluate(
                grid,
                element,
                values,
                [fraction(at % MAP_SAMPLES), fraction(at / MAP_SAMPLES), 0.5],
            )
        };
        let plane = grid
            .lower()
            .get(2)
            .map(|lower| format!(", z = {}", short(lower.midpoint(grid.upper()[2]))));
        return Figure {
            title: format!("Solution at t = {}{}", short(*time), plane.unwrap_or_default()),
            x: Axis::linear("x").covering(grid.lower()[0]..grid.upper()[0]),
            y: Axis::linear("y").covering(grid.lower()[1]..grid.upper()[1]),
            content: Content::Map {
                label: "u".into(),
                columns: MAP_SAMPLES,
                values: (0..MAP_SAMPLES.pow(2)).map(sample).collect(),
            },
        };
    }
    let points = |values: &[f64]| match mesh {
        None => values
            .iter()
            .enumerate()
            .step_by(values.len().div_ceil(CURVE_SAMPLES))
            .map(|(i, &value)| (i as f64, value))
            .collect(),
        Some((grid, element)) => {
            let point = |fraction: f64| {
                let x = grid.lower()[0] + fraction * (grid.upper()[0] - grid.lower()[0]);
                (x, evaluate(grid, element, values, [fraction; 3]))
            };
            (0..=CURVE_SAMPLES).map(|k| point(k as f64 / CURVE_SAMPLES as f64)).collect()
        }
    };
    let curve = |(colour, (time, values)): (usize, &(f64, Vec<f64>))| Curve {
        label: format!("t = {}", short(*time)),
        colour,
        style: Style::Line,
        points: points(values),
    };
    let x = Axis::linear(if mesh.is_some() { "x" } else { "unknown" });
    Figure::curves(
        "Solution".into(),
        x,
        Axis::linear("u"),
        frames.iter().enumerate().map(curve).collect(),
    )
}

/// The solution at a point, given as a fraction of each axis.
fn evaluate(grid: &Grid, element: &Element, values: &[f64], fractions: [f64; 3]) -> f64 {
    let (mut cell, mut reference) = (0, vec![0.0; grid.dim()]);
    for (axis, &count) in grid.cells().iter().enumerate().rev() {
        let position = fractions[axis] * count as f64;
        let index = (position as usize).min(count - 1);
        (cell, reference[axis]) = (cell * count + index, 2.0 * (position - index as f64) - 1.0);
    }
    let basis = cell_basis(element, &reference);
    basis.iter().zip(&values[cell * basis.len()..]).map(|(weight, value)| weight * value).sum()
}

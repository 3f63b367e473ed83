//! Figures of a solution.

use dgsem::{Grid, Point, System};
use stmg_io::short;

use super::{Axis, Content, Curve, Figure, Style};
use crate::failure::Result;

const CURVE_SAMPLES: usize = 1500;
const MAP_SAMPLES: usize = 189;

/// Curves of all `frames` in 1D and for matrices; otherwise a map of the last, through the
/// middle of the box in 3D. A frame is a time with its values.
pub(crate) fn figure(system: &System, frames: &[(f64, Vec<f64>)]) -> Result<Figure> {
    if let Some((grid, (time, values))) =
        system.grid().filter(|grid| grid.dim() > 1).zip(frames.last())
    {
        let fraction = |k: usize| (k as f64 + 0.5) / MAP_SAMPLES as f64;
        let sample =
            |at: usize| point(grid, [fraction(at % MAP_SAMPLES), fraction(at / MAP_SAMPLES), 0.5]);
        let points: Vec<Point> = (0..MAP_SAMPLES.pow(2)).map(sample).collect();
        let plane = (grid.dim() == 3).then(|| format!(", z = {}", short(points[0][2])));
        return Ok(Figure {
            title: format!("Solution at t = {}{}", short(*time), plane.unwrap_or_default()),
            x: Axis::linear("x").covering(grid.lower()[0]..grid.upper()[0]),
            y: Axis::linear("y").covering(grid.lower()[1]..grid.upper()[1]),
            content: Content::Map {
                label: "u".into(),
                columns: MAP_SAMPLES,
                values: system.evaluate(values, &points)?,
            },
        });
    }
    let curve = |(colour, (time, values)): (usize, &(f64, Vec<f64>))| {
        let points = match system.grid() {
            None => values
                .iter()
                .enumerate()
                .step_by(values.len().div_ceil(CURVE_SAMPLES))
                .map(|(i, &value)| (i as f64, value))
                .collect(),
            Some(grid) => {
                let points: Vec<Point> = (0..=CURVE_SAMPLES)
                    .map(|k| point(grid, [k as f64 / CURVE_SAMPLES as f64; 3]))
                    .collect();
                points.iter().map(|point| point[0]).zip(system.evaluate(values, &points)?).collect()
            }
        };
        Ok(Curve { label: format!("t = {}", short(*time)), colour, style: Style::Line, points })
    };
    let x = Axis::linear(if system.grid().is_some() { "x" } else { "unknown" });
    Ok(Figure::curves(
        "Solution".into(),
        x,
        Axis::linear("u"),
        frames.iter().enumerate().map(curve).collect::<Result<_>>()?,
    ))
}

/// The point at these fractions of the axes.
fn point(grid: &Grid, fractions: [f64; 3]) -> Point {
    let along = |axis: usize| {
        (grid.lower()[axis] + fractions[axis] * (grid.upper()[axis] - grid.lower()[axis]))
            .min(grid.upper()[axis])
    };
    [0, 1, 2].map(|axis| if axis < grid.dim() { along(axis) } else { 0.0 })
}

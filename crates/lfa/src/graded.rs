//! Where to search the space frequencies, whose peaks are far narrower than any uniform grid.

use crate::Result;
use crate::error::invalid;

/// Longer waves do not differ from the constant in floating point.
const MOST_CELLS: f64 = 1e19;

/// Sample points up to `end`, which by symmetry need not be negative: along the flow, and in two
/// dimensions across it. Both are geometric near 0, and uniform further out.
/// The nearest follow from how many cells a run carries the solution, and spreads it.
pub(crate) fn axes(dim: usize, end: f64, carried: f64, spread: f64) -> Result<Vec<Vec<f64>>> {
    let along = carried.max(spread).clamp(1.0, MOST_CELLS);
    let across = carried.sqrt().max(spread).clamp(1.0, MOST_CELLS);
    let graded = |first: f64, ratio: f64, uniform: f64| -> Vec<f64> {
        let next = |&at: &f64| {
            (at < end).then(|| (at * ratio).max(first).min(at + end / uniform).min(end))
        };
        std::iter::successors(Some(0.0), next).collect()
    };
    match dim {
        1 => Ok(vec![graded(0.1 / along, 1.2, 32.0)]),
        2 => Ok(vec![graded(0.4 / along, 1.5, 10.0), graded(0.4 / across, 2.0, 8.0)]),
        dim => Err(invalid("dim", dim, "1 or 2 for a bound or a supremum")),
    }
}

/// The space frequency at a point of the [`axes`].
pub(crate) fn frequency_at(point: &[f64]) -> Vec<f64> {
    match *point {
        [along, across] => vec![along / 2.0 + across, along / 2.0 - across],
        _ => point.to_vec(),
    }
}

//! Where to search the space frequencies, whose peaks are far narrower than any uniform grid.

use crate::Result;
use crate::error::invalid;

/// Sample points up to `end`, which by symmetry need not be negative: along the flow, and in two
/// dimensions across it. Both are geometric near 0, and uniform further out.
pub(crate) fn axes(dim: usize, end: f64, cells_crossed: f64) -> Result<Vec<Vec<f64>>> {
    let cells_crossed = cells_crossed.max(1.0);
    let graded = |first: f64, ratio: f64, uniform: f64| -> Vec<f64> {
        let next = |&at: &f64| {
            (at < end).then(|| (at * ratio).max(first).min(at + end / uniform).min(end))
        };
        std::iter::successors(Some(0.0), next).collect()
    };
    match dim {
        1 => Ok(vec![graded(0.1 / cells_crossed, 1.2, 32.0)]),
        2 => Ok(vec![
            graded(0.4 / cells_crossed, 1.5, 10.0),
            graded(0.4 / cells_crossed.sqrt(), 2.0, 8.0),
        ]),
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

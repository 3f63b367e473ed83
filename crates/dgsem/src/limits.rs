//! The ranges that settings must lie in.
//!
//! ```
//! let highest = *dgsem::limits::DEGREE.end();
//! assert!(dgsem::Element::new(highest).is_ok());
//! assert!(dgsem::Element::new(highest + 1).is_err());
//! ```

use std::fmt;
use std::ops::RangeInclusive;

use crate::{Error, Result};

/// Polynomial degrees, in space and in time.
pub const DEGREE: RangeInclusive<usize> = 0..=12;
/// Space dimensions.
pub const DIMENSION: RangeInclusive<usize> = 1..=3;
/// The unknowns at a node.
pub const UNKNOWNS: RangeInclusive<usize> = 1..=32;
/// Cells on one axis.
pub const CELLS: RangeInclusive<usize> = 1..=1 << 30;
/// Time slabs.
pub const SLABS: RangeInclusive<usize> = 1..=1 << 30;
/// CFL numbers.
pub const CFL: RangeInclusive<f64> = 1e-9..=1e9;
/// The length of an axis, or of the time interval.
pub const LENGTH: RangeInclusive<f64> = 1e-50..=1e50;
/// The diffusion of the sine problem.
pub const DIFFUSION: RangeInclusive<f64> = 0.0..=1e9;
/// The start time.
pub const TIME: RangeInclusive<f64> = -1e50..=1e50;
/// The relative error in time for which slabs are chosen.
pub const RTOL: RangeInclusive<f64> = 1e-12..=0.1;
/// The absolute one.
pub const ATOL: RangeInclusive<f64> = 0.0..=1e100;
/// Smoothing steps before or after a coarse correction.
pub const SMOOTHING_STEPS: RangeInclusive<usize> = 0..=100;

/// Returns `value` if it lies in `range`. NaN lies in none.
#[doc(hidden)]
pub fn check<T>(name: &'static str, value: T, range: RangeInclusive<T>) -> Result<T>
where
    T: PartialOrd + fmt::Debug,
{
    if range.contains(&value) {
        return Ok(value);
    }
    let expected = format!("from {:?} to {:?}", range.start(), range.end());
    Err(Error::invalid(name, format!("{value:?}"), expected))
}

/// Returns the damping factor if `0 < omega < 2`; outside, block Jacobi amplifies errors.
#[doc(hidden)]
pub fn check_omega(omega: f64) -> Result<f64> {
    check_positive_below("omega", omega, 2.0)
}

/// Returns the relative tolerance if it lies between 0 and 1.
#[doc(hidden)]
pub fn check_tolerance(tolerance: f64) -> Result<f64> {
    check_positive_below("tolerance", tolerance, 1.0)
}

fn check_positive_below(name: &'static str, value: f64, limit: f64) -> Result<f64> {
    if value > 0.0 && value < limit {
        return Ok(value);
    }
    Err(Error::invalid(name, format!("{value:?}"), format!("above 0 and below {limit}")))
}

/// The number of levels that takes `slabs` slabs down to one, halving and rounding up.
///
/// ```
/// // The levels have 5, 3, 2 and 1 slabs.
/// assert_eq!(dgsem::limits::most_levels(5), 4);
/// ```
pub fn most_levels(slabs: usize) -> usize {
    1 + (usize::BITS - slabs.saturating_sub(1).leading_zeros()) as usize
}

/// Returns `levels` if it lies between `fewest` and [`most_levels`].
#[doc(hidden)]
pub fn check_levels(levels: usize, fewest: usize, slabs: usize) -> Result<usize> {
    let most = most_levels(slabs);
    if (fewest..=most).contains(&levels) {
        return Ok(levels);
    }
    let expected = format!("from {fewest} to {most}, which takes {slabs} slabs down to one");
    Err(Error::invalid("levels", levels, expected))
}

/// Fails unless both counts lie in [`SMOOTHING_STEPS`] and a cycle smooths at all.
#[doc(hidden)]
pub fn check_smoothing(pre: usize, post: usize) -> Result<()> {
    match check("pre", pre, SMOOTHING_STEPS)? + check("post", post, SMOOTHING_STEPS)? {
        0 => Err(Error::invalid("post", 0, "at least 1 when pre is 0")),
        _ => Ok(()),
    }
}

//! The test by which one unknown has settled in [pseudo-time](super::pseudo_time). It is our own, and no part of it
//! is relative to the guess, which may be far off.
//!
//! The unknown must have stopped changing, and its residual must be far below that of the step in which it changed
//! most. Round-off alone does not vouch for a residual: where the unknown grows without end, round-off grows too, until
//! it hides what is left. An unknown that tends to zero has no scale of its own, and must have vanished instead.

use crate::stopping::thresholds::{
    ATTAINABLE_CHANGE, NEGLIGIBLE_UNKNOWN, ROUND_OFF_MARGIN, ROUNDED_VALUES,
};

/// Changes fall unless one is above this share of the one before.
const FALLING: f64 = 0.5;
/// Changes that do not fall are round-off below this share of the values.
const ATTAINABLE: f64 = 1e-11;
/// A residual at round-off must have fallen to this share, unless no change was above the second of the values.
const FALLEN: [f64; 2] = [1e-3, 1e-6];
/// An unknown has vanished below the first share of its largest size, in a slab of at least the second length. A decay
/// like a power of the time takes the longer one.
const VANISHED: [[f64; 2]; 2] = [[1e-30, 1.0], [1e-10, 1e10]];

/// The sizes of one unknown after a step.
pub(super) struct Step {
    pub size: f64,
    /// Of what it has beyond a constant, or its size if that is less.
    pub variation: f64,
    pub change: f64,
    pub residual: f64,
    /// Of the residual that rounding the values causes.
    pub round_off: f64,
}

/// What is kept of its earlier steps.
#[derive(Clone, Default)]
pub(super) struct Settling {
    largest_size: f64,
    latest_change: f64,
    /// The largest change, and the residual after it.
    peak: [f64; 2],
}

impl Settling {
    /// Takes note of a step of this `length`, in units of the slowest process. `largest` is the size of the largest
    /// unknown.
    pub(super) fn has_settled(
        &mut self,
        step: Step,
        length: f64,
        largest: f64,
        tolerance: f64,
    ) -> bool {
        let Step { size, variation, change, residual, round_off } = step;
        self.largest_size = self.largest_size.max(size).max(change);
        if change >= self.peak[0] {
            self.peak = [change, residual];
        }
        let allowed = match change <= FALLING * std::mem::replace(&mut self.latest_change, change) {
            true => (tolerance * variation).max(ROUNDED_VALUES[0] * size),
            false => (ATTAINABLE_CHANGE * variation).max(ATTAINABLE * size),
        };
        let [peak_change, peak_residual] = self.peak;
        let at_round_off = residual <= ROUND_OFF_MARGIN * round_off;
        let has_fallen = residual <= FALLEN[0] * peak_residual || peak_change <= FALLEN[1] * size;
        let is_balanced = residual <= tolerance * peak_residual || at_round_off && has_fallen;
        let is_noise = at_round_off && peak_change <= NEGLIGIBLE_UNKNOWN * largest;
        let has_vanished =
            |[share, least]: [f64; 2]| size <= share * self.largest_size && length >= least;
        change <= allowed && is_balanced || is_noise || VANISHED.into_iter().any(has_vanished)
    }
}

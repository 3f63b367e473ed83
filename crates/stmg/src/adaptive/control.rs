//! The length of the slabs, from the error of the latest window.
//!
//! The errors of the windows add up, so one of length `Δ` may use the share `Δ / T` of the tolerance, where
//! `T` is the length of the run. Rough data and jumps in time cannot meet that, however short the slabs.
//! So a window may also use a fifth of its share of the time so far, and the `k`-th one that needs still more
//! may have `1 / (3 k + 15)`. Both grow only like a logarithm when they are summed.
//!
//! A new length needs a new set-up, so it is kept until a longer one gains enough. See Hairer, Nørsett and
//! Wanner (1993), section II.4, <https://doi.org/10.1007/978-3-540-78862-1>.

use super::norm::Measured;

/// The share of what is allowed that a new length aims at.
const AIM: f64 = 0.7;
/// What a window may use of its share of the time so far.
const EARLY: f64 = 0.2;
/// The first slab, as a share of the run. Two solutions whose slabs both skip an oscillation would agree.
const FIRST: f64 = 1e-4;
/// Where the equation changes in time, the run has at least so many slabs, or they could miss its data.
const FEWEST_SLABS: f64 = 32.0;
/// The most that the length grows at once: until the first rejection, and after it.
const GROWTH: [f64; 2] = [8.0, 4.0];
/// The factors by which it shrinks.
const SHRINKING: [f64; 2] = [0.1, 0.8];
/// It grows at once by a factor of 2 or more, and by this one after so many windows.
const SMALL_GAIN: f64 = 1.15;
const PATIENCE: usize = 3;
/// An iterative slab solver may leave this share of what a window is allowed.
const SOLVER_SHARE: f64 = 0.1;

pub(super) struct Control {
    /// The length that is wanted, and the longest that may be.
    wanted: f64,
    longest: f64,
    duration: f64,
    elapsed: f64,
    degree: usize,
    /// The windows since it last changed, and those that took more than their share.
    held: usize,
    exceptions: usize,
    has_rejected: bool,
    /// What a slab solver may leave of the change over a slab.
    pub solver_tolerance: f64,
}

impl Control {
    /// `crossing` is the time in which the flow crosses a cell.
    pub(super) fn new(
        duration: f64,
        degree: usize,
        crossing: f64,
        is_autonomous: bool,
        rtol: f64,
    ) -> Self {
        Self {
            wanted: (FIRST * duration).min(crossing),
            longest: if is_autonomous { duration } else { duration / FEWEST_SLABS },
            solver_tolerance: SOLVER_SHARE * rtol / 30.0,
            elapsed: 0.0,
            held: 0,
            exceptions: 0,
            has_rejected: false,
            duration,
            degree,
        }
    }

    /// The length for windows of `slabs` that end exactly after the time that is `left`.
    pub(super) fn step(&self, left: f64, slabs: usize, shortest: f64) -> f64 {
        let windows = left / (slabs as f64 * self.wanted.max(shortest));
        let most = (left / (slabs as f64 * shortest)).floor();
        left / (slabs as f64 * (windows * (1.0 - 1e-9)).ceil().min(most).max(1.0))
    }

    /// Whether to accept a window of `slabs` of length `step`. `is_last_resort` says that none can be
    /// shorter.
    pub(super) fn judge(
        &mut self,
        step: f64,
        slabs: usize,
        measured: Measured,
        is_last_resort: bool,
    ) -> bool {
        let (order, span) = ((2 * self.degree).max(1), slabs as f64 * step);
        // The difference is 2^q − 1 times the error. Stiff problems show an order q of about p instead of 2 p,
        // and what needs an exception less still.
        let [smooth, rough] = [order.min(self.degree + 2), order.min(3)]
            .map(|order| 2.0_f64.powi(order as i32) - 1.0);
        let even = smooth * (span / self.duration).max(EARLY * span / (self.elapsed + span));
        let exception = rough / (3 * self.exceptions + 18) as f64;
        let (error, share) = (
            measured.difference,
            even.max(if is_last_resort { 6.0 * exception } else { exception }),
        );
        if measured.change > 0.0 && measured.change.is_finite() {
            self.solver_tolerance = (SOLVER_SHARE * share / smooth / measured.change).min(1e-3);
        }
        if error > share || error.is_nan() {
            let factor = (AIM * share / error).powf(1.0 / (self.degree + 1) as f64);
            self.shrink(step, factor);
            return false;
        }
        self.exceptions += usize::from(error > even);
        (self.held, self.elapsed) = (self.held + 1, self.elapsed + span);
        let factor = (AIM * share / error)
            .powf(1.0 / (order + 1) as f64)
            .min(GROWTH[usize::from(self.has_rejected)]);
        // At twice the length, the solver that has checked this one serves again.
        let proposed =
            (step * if (2.0..2.5).contains(&factor) { 2.0 } else { factor }).min(self.longest);
        if proposed >= self.wanted * if self.held < PATIENCE { 1.99 } else { SMALL_GAIN } {
            (self.wanted, self.held) = (proposed, 0);
        }
        true
    }

    /// After a window has failed.
    pub(super) fn shrink(&mut self, step: f64, factor: f64) {
        let factor =
            if factor.is_nan() { SHRINKING[0] } else { factor.clamp(SHRINKING[0], SHRINKING[1]) };
        (self.wanted, self.held, self.has_rejected) = (step * factor, 0, true);
    }
}

//! The difference between two solutions, in units of what [`Accuracy`] allows. Each unknown on a box has its own
//! scale, and the worst decides.
//!
//! An unknown that is made by others from zero grows like a power of the time, which may be a high one. Its early
//! errors are soon outgrown, so it is judged by the size that this power would give it at the end of the run.

use dgsem::internal::{Budget, Buffer, Chain, EMPTY_RANGE, UNDERFLOW, range_of};
use dgsem::{Accuracy, SpaceRanks, System};

/// Without an `atol`, a size counts as at least this share of its largest so far.
const SMALLEST_SIZE: f64 = 1e-3;
/// An unknown of matrices also counts as at least this share of the largest of any. For one of a box that grows
/// from zero, it is the most that it counts as beyond its size.
const SMALLEST_UNKNOWN: f64 = 1e-9;
/// A difference of this share of the values is round-off, which no shorter slab removes.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

pub(super) struct ErrorNorm {
    accuracy: Accuracy,
    chain: Chain,
    ranks: SpaceRanks,
    /// The share of each node in the volume. Matrices have none.
    shares: Option<Vec<f64>>,
    /// Of all accepted values, for each unknown of a box.
    ranges: Vec<[f64; 2]>,
    /// Whether each was zero at the start.
    from_zero: Vec<bool>,
    /// On a logarithmic axis of time, the rest of the run over the length of the window.
    pub horizon: f64,
    /// The largest size that any attempt has had: one for each unknown of a box, or else for each value. Counting rejected
    /// attempts gives a scale to a solution that starts from zero.
    largest: Buffer,
}

/// What an attempt has found, in units of the tolerance.
#[derive(Clone, Copy)]
pub(super) struct Measured {
    /// Between its two solutions, beyond round-off.
    pub difference: f64,
    /// From the start of the window to its end.
    pub change: f64,
}

impl ErrorNorm {
    pub(super) fn new(system: &System, accuracy: Accuracy, budget: &mut Budget) -> Self {
        let shares = system.unknown(0).volume_shares();
        let largest = budget
            .zeros(1, if shares.is_some() { system.unknown_count() } else { system.space_dofs() });
        let ranges = vec![EMPTY_RANGE; system.unknown_count()];
        Self {
            accuracy,
            chain: system.chain().clone(),
            ranks: system.space_ranks().clone(),
            shares,
            ranges,
            largest,
            from_zero: Vec::new(),
            horizon: 0.0,
        }
    }

    fn widened(&self, unknown: usize, values: &[f64]) -> [f64; 2] {
        let [low, high] = match self.ranges.len() {
            1 => range_of(values),
            count => (values.iter().skip(unknown).step_by(count))
                .fold(EMPTY_RANGE, |[low, high], &value| [low.min(value), high.max(value)]),
        };
        let known = self.ranges[unknown];
        [self.ranks.min(low).min(known[0]), self.ranks.max(high).max(known[1])]
    }

    pub(super) fn accept(&mut self, values: &[f64]) {
        for unknown in 0..self.ranges.len() {
            self.ranges[unknown] = self.widened(unknown, values);
        }
        if self.from_zero.is_empty() {
            self.from_zero = self.ranges.iter().map(|range| *range == [0.0; 2]).collect();
        }
    }

    fn tolerance(&self, size: f64, least: f64) -> f64 {
        match self.accuracy.tolerances() {
            (rtol, Some(atol)) => atol + rtol * size,
            (rtol, None) => rtol * size.max(least),
        }
    }

    /// The state `before` a window has been accepted. The others end it.
    pub(super) fn measure(&mut self, before: &[f64], fine: &[f64], coarse: &[f64]) -> Measured {
        // A difference that is not a number must come through.
        let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
        let nothing = Measured { difference: 0.0, change: 0.0 };
        (0..self.ranges.len()).fold(nothing, |worst, unknown| {
            let own = self.measure_one(unknown, [before, fine, coarse]);
            Measured {
                difference: worse(worst.difference, own.difference),
                change: worse(worst.change, own.change),
            }
        })
    }

    /// The same for one unknown of a box, or for all values without one.
    fn measure_one(&mut self, unknown: usize, [before, fine, coarse]: [&[f64]; 3]) -> Measured {
        let [low, high] = self.widened(unknown, fine);
        let (range, unit) = (high - low, high.max(-low).max(f64::MIN_POSITIVE));
        let over = |size: f64, tolerance: f64| if size <= 0.0 { 0.0 } else { size / tolerance };
        let values = before
            .iter()
            .zip(fine)
            .zip(coarse)
            .map(|((&before, &fine), &coarse)| [before, fine, coarse]);
        let Some(shares) = &self.shares else {
            for (largest, [before, fine, coarse]) in self.largest.iter_mut().zip(values.clone()) {
                *largest = largest.max(before.abs().max(fine.abs().min(coarse.abs())).min(range));
            }
            // An unknown that passes through zero is as large as the others still are, beside their largest.
            let (least, mut sums) = (SMALLEST_UNKNOWN * range_of(&self.largest)[1], [0.0_f64; 2]);
            let shares = self
                .largest
                .iter()
                .zip(fine)
                .filter(|(largest, _)| **largest > least)
                .map(|(largest, fine)| (fine.abs() / largest).min(1.0));
            let left = (shares.clone().map(|share| share * share).sum::<f64>()
                / shares.count().max(1) as f64)
                .sqrt();
            for (largest, [before, fine, coarse]) in self.largest.iter().zip(values) {
                let tolerance = self.tolerance(left * largest, least.max(SMALLEST_SIZE * largest));
                sums[0] += over((fine - coarse).abs() - ROUNDING * fine.abs(), tolerance).powi(2);
                sums[1] += over((fine - before).abs(), tolerance).powi(2);
            }
            let [difference, change] = sums.map(|sum| (sum / fine.len() as f64).sqrt());
            return Measured { difference, change };
        };
        let mut sums = [0.0; 5];
        for ([before, fine, coarse], share) in values
            .skip(unknown)
            .step_by(self.ranges.len())
            .map(|values| values.map(|value| value / unit))
            .zip(shares)
        {
            let terms = [before, fine, coarse, fine - coarse, fine - before];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += share * term * term);
        }
        self.ranks.reduce(&mut sums, |a, b| a + b);
        let [before, fine, coarse, difference, change] = sums.map(|sum| sum.sqrt() * unit);
        self.largest[unknown] = self.largest[unknown].max(before.max(fine.min(coarse)).min(range));
        let mut least = SMALLEST_SIZE * self.largest[unknown];
        if self.from_zero[unknown] && self.ranges.len() > 1 {
            let largest = self.ranges.iter().map(|[low, high]| high.max(-low)).fold(0.0, f64::max);
            let expected = if before > UNDERFLOW {
                fine * (fine / before).powf(self.horizon)
            } else {
                f64::INFINITY
            };
            least = least.max((SMALLEST_SIZE * expected).min(SMALLEST_UNKNOWN * largest));
        }
        let tolerance = self.tolerance(fine.min(range), least);
        let rounding = self
            .chain
            .rounding(unknown, |k| self.ranges[k][1].max(-self.ranges[k][0]))
            .max(ROUNDING * fine);
        Measured {
            difference: over(difference - rounding, tolerance),
            change: over(change, tolerance),
        }
    }
}

//! When an iteration ends, and why.

use std::fmt;

/// Why a solve stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The residual met the tolerance, or the start or a marched solution is exact to round-off.
    Converged,
    /// The allowed iterations were used up.
    IterationLimit,
    /// The residual grew to a million times the first.
    Diverged,
    /// The residual stopped falling at the level of round-off, above the tolerance.
    Stagnated,
    /// The residual is infinite or not a number.
    NonFinite,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::Diverged => "diverged",
            Self::Stagnated => "stagnated",
            Self::NonFinite => "non_finite",
        })
    }
}

/// The residual to reach, relative to the first, unless the caller sets another.
pub const DEFAULT_TOLERANCE: f64 = 1e-10;
/// The most round-off, relative to the first residual, that a direct solve may leave.
const DIRECT_TOLERANCE: f64 = 1e-6;
const DIVERGENCE: f64 = 1e6;
/// How far above the effect of rounding the solution a residual still counts as round-off.
pub(crate) const ROUND_OFF_MARGIN: f64 = 32.0;

/// The history of a solve, and the rules that end it.
pub(crate) struct Monitor<'a> {
    pub residuals: Vec<f64>,
    tolerance: Option<f64>,
    max_iterations: usize,
    progress: Option<&'a dyn Fn(usize, f64)>,
    /// How many verdicts without progress arouse the suspicion of round-off.
    patience: usize,
    best: f64,
    idle: usize,
    /// The round-off found last, if it was ever asked for.
    floor: f64,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(
        first: f64,
        tolerance: Option<f64>,
        max_iterations: usize,
        patience: usize,
        progress: Option<&'a dyn Fn(usize, f64)>,
    ) -> Self {
        let residuals = vec![first];
        Self {
            residuals,
            tolerance,
            max_iterations,
            progress,
            patience,
            best: f64::INFINITY,
            idle: 0,
            floor: f64::INFINITY,
        }
    }

    pub(crate) fn iterations(&self) -> usize {
        self.residuals.len() - 1
    }

    pub(crate) fn latest(&self) -> f64 {
        self.residuals[self.iterations()]
    }

    pub(crate) fn record(&mut self, residual: f64) {
        if let Some(progress) = self.progress {
            progress(self.residuals.len(), residual / self.residuals[0]);
        }
        self.residuals.push(residual);
    }

    /// Replaces the latest residual, an estimate, by the true one.
    pub(crate) fn correct(&mut self, residual: f64) {
        self.residuals.pop();
        self.residuals.push(residual);
    }

    /// The ending that the history alone calls for.
    pub(crate) fn plain_verdict(&self) -> Option<Stop> {
        let tolerance = self.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        match self.latest() {
            latest if !latest.is_finite() => Some(Stop::NonFinite),
            latest if latest <= tolerance * self.residuals[0] => Some(Stop::Converged),
            latest if latest > DIVERGENCE * self.residuals[0] => Some(Stop::Diverged),
            _ => (self.iterations() >= self.max_iterations).then_some(Stop::IterationLimit),
        }
    }

    /// The ending of a direct solve. Another pass would give the same values, so one decides.
    pub(crate) fn direct_verdict(&self, round_off: impl FnOnce() -> f64) -> Stop {
        match self.plain_verdict() {
            Some(stop) if stop != Stop::IterationLimit => stop,
            _ if self.tolerance.is_none()
                && self.latest() <= DIRECT_TOLERANCE * self.residuals[0]
                && self.latest() <= ROUND_OFF_MARGIN * round_off() =>
            {
                Stop::Converged
            }
            _ => Stop::Stagnated,
        }
    }

    /// The ending, if any. `round_off` is costly, and is asked only once progress has stalled.
    pub(crate) fn verdict(&mut self, round_off: impl FnOnce() -> f64) -> Option<Stop> {
        if let Some(stop) = self.plain_verdict() {
            return Some(stop);
        }
        if self.latest() < 0.9 * self.best {
            (self.best, self.idle) = (self.latest(), 0);
            return None;
        }
        self.idle += 1;
        if !self.idle.is_multiple_of(self.patience) || self.latest() > 1e6 * self.floor {
            return None;
        }
        self.floor = round_off().max(f64::EPSILON * self.residuals[0]);
        (self.latest() <= ROUND_OFF_MARGIN * self.floor).then_some(Stop::Stagnated)
    }
}

//! Axes with readable ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use stmg_io::short;

#[derive(Clone)]
pub(crate) struct Axis {
    pub label: String,
    /// The base of the ticks, if the scale is logarithmic.
    base: Option<f64>,
    pub range: Range<f64>,
}

impl Axis {
    pub(crate) fn linear(label: &str) -> Self {
        Self { label: label.to_owned(), base: None, range: f64::INFINITY..f64::NEG_INFINITY }
    }

    pub(crate) fn logarithmic(label: &str, base: f64) -> Self {
        Self { base: Some(base), ..Self::linear(label) }
    }

    /// Makes the axis show at least this range.
    pub(crate) fn covering(self, range: Range<f64>) -> Self {
        Self { range, ..self }
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        value.abs() < 1e300 && (self.base.is_none() || value > 1e-300)
    }

    /// Widens the range to hold the values, with a margin wherever they set its end.
    pub(super) fn fitted(self, values: impl Iterator<Item = f64>) -> Self {
        let given = self.range.clone();
        let (low, high) = values
            .fold((given.start, given.end), |(low, high), value| (low.min(value), high.max(value)));
        let [low, high] =
            if low <= high { [low, high] } else { [1.0, 1.0] }.map(|value| self.scale(value));
        let flat = high - low <= 1e-4 * high.abs().max(low.abs()) + 1e-290;
        let margin = if !flat {
            0.04 * (high - low)
        } else if low == 0.0 || self.base.is_some() {
            0.5
        } else {
            0.05 * low.abs()
        };
        let end = |at: f64, given: f64, margin: f64| {
            if !flat && at == self.scale(given) { given } else { self.unscale(at + margin) }
        };
        Self { range: end(low, given.start, -margin)..end(high, given.end, margin), ..self }
    }

    fn scale(&self, value: f64) -> f64 {
        self.base.map_or(value, |base| value.log(base))
    }

    fn unscale(&self, position: f64) -> f64 {
        self.base.map_or(position, |base| base.powf(position).clamp(f64::MIN_POSITIVE, f64::MAX))
    }
}

/// The multiples of a round step, no smaller than `smallest`, from `low` to `high`.
fn round_ticks(low: f64, high: f64, smallest: f64) -> Vec<f64> {
    let rough = ((high - low) / 8.0).max(smallest);
    let unit = 10.0_f64.powf(rough.log10().floor());
    let step =
        unit * [1.0, 2.0, 5.0].into_iter().find(|&factor| factor * unit >= rough).unwrap_or(10.0);
    ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
        .take(20)
        .map(|k| k as f64 * step)
        .collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let (low, high) = (self.scale(self.range.start), self.scale(self.range.end));
        first
            + (f64::from(last - first)
                * ((self.scale(*value) - low) / (high - low)).clamp(0.0, 1.0))
            .round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            return Vec::new();
        }
        let Range { start, end } = self.range;
        match self.base.map(|_| round_ticks(self.scale(start), self.scale(end), 1.0)) {
            Some(powers) if powers.len() > 1 => {
                powers.into_iter().map(|power| self.unscale(power)).collect()
            }
            _ => round_ticks(start, end, 0.0),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        short(*value)
    }
}

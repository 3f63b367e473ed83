//! Warns if a solution leaves the range that the maximum principle allows, or if the limiter has
//! had to lose or move much mass.
//!
//! The exact solution stays in an interval `[low, high]` that follows from the initial and boundary
//! values, the sources and the flow. A computed value is reported if it lies outside by more than
//! half the range of the data. This check of our own catches whatever the grid fails to resolve
//! that has no warning of its own. Coupled and nonlinear problems have no such principle.

use dgsem::internal::{EMPTY_RANGE, Limited, range_of, show_number};
use dgsem::{Measures, System};

use crate::parallel::{Fault, agree, first_fault};
use crate::{Communicator, Result};

/// The share of the data's range by which a solution may overshoot. A jump alone makes a
/// polynomial overshoot by about a fifth.
const OVERSHOOT: f64 = 0.5;
/// Values that differ by less than this share of their size count as the same.
const SAME: f64 = 1e-6;
/// The share of the integral whose loss is more than round-off.
const NOTICEABLE_LOSS: f64 = 1e-12;
/// The share of the integral that the limiter may move over a run before the bound is in doubt.
const NOTICEABLE_MOVE: f64 = 0.01;
/// Data that vary by less than this share of their size have an offset. The exact solution must
/// also be able to pass a bound by this share before the bound is in doubt.
const SMALL_SHARE: f64 = 0.1;
const LOST: &str = "the solution left the bounds where a source, a reaction or the flow drives it out, \
    so the limiter could not keep its integral; widen the bounds, or use more slabs";

/// A value with its stored node and its time.
type Extreme = (f64, usize, f64);

/// The extremes of the end state and of the frames so far. Only rank 0 sees those.
#[derive(Default)]
pub(crate) struct RangeCheck {
    /// The lowest and the highest.
    extremes: Option<[Extreme; 2]>,
    pub limited: Limited,
}

impl RangeCheck {
    pub(crate) fn record(&mut self, values: &[f64], time: f64) {
        let found = range_of(values);
        let extremes = self.extremes.get_or_insert(EMPTY_RANGE.map(|end| (end, 0, time)));
        for ((extreme, value), sign) in extremes.iter_mut().zip(found).zip([-1.0, 1.0]) {
            if sign * value > sign * extreme.0 {
                *extreme =
                    (value, values.iter().position(|&other| other == value).unwrap_or(0), time);
            }
        }
    }

    /// All ranks must call it, once all slabs are solved.
    pub(crate) fn warning(
        &self,
        system: &System,
        initial: &Measures,
        ranks: &dyn Communicator,
    ) -> Result<Option<String>> {
        // Each rank has sampled its own slabs.
        let mut all = vec![[[0.0; 2]; 2]; ranks.size()];
        all[ranks.rank()] = system.chain().sampled_ranges();
        ranks.sum(all.as_flattened_mut().as_flattened_mut());
        let union = |kind: usize, start: [f64; 2]| {
            all.iter().fold(start, |[low, high], ranges| {
                [low.min(ranges[kind][0]), high.max(ranges[kind][1])]
            })
        };
        let (data, sources) = (union(0, [initial.minimum, initial.maximum]), union(1, EMPTY_RANGE));
        let own = agree(ranks, self.diagnose(system, data, sources))?;
        let own = own.map(|message| Fault { message, bad_input: false });
        Ok(first_fault(ranks, own).map(|(_, fault)| fault.message))
    }

    /// `data` is the range of the initial and boundary values, and `sources` that of the sources.
    fn diagnose(
        &self,
        system: &System,
        data: [f64; 2],
        sources: [f64; 2],
    ) -> dgsem::Result<Option<String>> {
        let Some(own) = self.extremes else { return Ok(None) };
        let (lowest, highest) =
            (system.space_ranks().min(own[0].0), system.space_ranks().max(own[1].0));
        let extremes = [(lowest, own[0]), (highest, own[1])];
        let with_sources = [
            if sources[0] < 0.0 { f64::NEG_INFINITY } else { data[0] },
            if sources[1] > 0.0 { f64::INFINITY } else { data[1] },
        ];
        let violation = |[low, high]: [f64; 2]| {
            // On a side that the principle leaves open, the solution itself shows the scale.
            let [from, to] = [low.max(lowest.min(data[0])), high.min(highest.max(data[1]))];
            let allowed = (OVERSHOOT * (to - from)).max(SAME * from.abs().max(to.abs()));
            extremes
                .into_iter()
                .find(|(value, ..)| *value < low - allowed || *value > high + allowed)
        };
        let (spread, size) =
            (highest.max(data[1]) - lowest.min(data[0]), data[0].abs().max(data[1].abs()));
        if data[0] < data[1]
            && spread < SMALL_SHARE * size
            && let Some(warning) = system.chain().offset_warning(spread / size)?
        {
            return Ok(Some(warning));
        }
        let (has_lost, has_moved) = (
            self.limited.lost > NOTICEABLE_LOSS,
            self.limited.moved.map(|share| share > NOTICEABLE_MOVE),
        );
        if system.is_nonlinear() || system.unknown_count() > 1 {
            return Ok(has_lost.then(|| LOST.into()));
        }
        if violation(with_sources).is_none() && !has_lost && has_moved == [false; 2] {
            return Ok(None);
        }
        let range @ [low, high] = system.chain().enclosure(with_sources)?;
        if let Some(bounds) = system.chain().limiter().map(|limiter| limiter.bounds()) {
            // If the exact solution stays within the bounds, the limiter has only mended errors.
            let passes = [bounds[0] - low, high - bounds[1]];
            if has_lost && passes.iter().any(|&by| by > SAME * size) {
                return Ok(Some(LOST.into()));
            }
            if let Some(end) =
                (0..2).find(|&end| has_moved[end] && passes[end] > SMALL_SHARE * spread)
            {
                return Ok(Some(format!(
                    "the limiter has moved much mass to hold the bound {}, which compression, a flux or a \
                     source may drive the exact solution past; if so, widen the bounds",
                    show_number(bounds[end])
                )));
            }
        }
        // The rank that has the value knows its place.
        Ok(violation(range).filter(|(value, own)| own.0 == *value).and_then(|(value, (_, node, time))| {
            let (side, limit) = if value < low { ("below", low) } else { ("above", high) };
            let [value, limit] = [value, limit].map(|x| show_number(format!("{x:.6e}").parse().unwrap_or(x)));
            Some(format!(
                "the solution is {value} at {}, but by the maximum principle it cannot be {side} {limit}; the \
                 grid does not resolve it, so use more cells or slabs, a lower degree, or bounds",
                system.place(node, time)?
            ))
        }))
    }
}

//! The start of Newton's method in a slab of a conservation law, from explicit steps.
//!
//! Ahead of a strong shock, the Jacobian knows nothing of its speed, so each step of Newton's method would move it by
//! one node only. Explicit steps put it about where it belongs, for a few percent of the slab's cost.

use std::sync::Arc;

use super::Dynamics;
use crate::Result;
use crate::memory::Budget;
use crate::slab::ExplicitSteps;

/// A slab that needs more tries is stiff, and goes without.
const MOST_TRIES: usize = 400;
/// The share of the stable step that is tried.
const SAFETY: f64 = 0.95;
/// A shorter share of the slab is not worth a step.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) struct Predictor(Box<dyn ExplicitSteps>);

impl Predictor {
    /// All ranks must call it.
    pub(super) fn new<D: Dynamics>(dynamics: &Arc<D>) -> Result<Option<Self>> {
        let (ranks, mut budget) = (&dynamics.team().ranks, Budget::new(1));
        let steps =
            dynamics.clone().explicit(&mut budget).and_then(|steps| budget.check().map(|()| steps));
        Ok(ranks.agree(steps)?.map(Self))
    }

    /// Writes the stored states at the `times` of a slab of this `length`, and returns the shortest stable step,
    /// unless it has not reached them all.
    pub(super) fn run(
        &mut self,
        trace: &[f64],
        (start, length): (f64, f64),
        times: impl Iterator<Item = f64>,
        out: &mut [f64],
    ) -> Option<f64> {
        let (mut t, mut limit, mut shortest, mut tries) =
            (start, f64::INFINITY, f64::INFINITY, 0.0);
        self.0.set(trace);
        for (target, out) in times.zip(out.chunks_mut(trace.len())) {
            while target - t > NEGLIGIBLE * length {
                let step = (target - t) / ((target - t) / (SAFETY * limit)).ceil().max(1.0);
                tries += 1.0;
                // If the data are at fault, the slab itself will say so.
                limit = self.0.prepare(t, step).ok()?.stable;
                if limit.is_nan() || tries + (start + length - t) / limit > MOST_TRIES as f64 {
                    return None;
                }
                if step <= limit {
                    (t, shortest) = (t + step, shortest.min(limit));
                    self.0.step().ok()?;
                }
            }
            self.0.get(out);
        }
        Some(shortest)
    }
}

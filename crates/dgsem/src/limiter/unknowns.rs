//! The bounds of each unknown.

use std::ops::Range;

use super::{Limited, Limiter};
use crate::pointwise::with_room;
use crate::{Result, TimeGrid};

/// The limiter of each unknown that has bounds.
#[derive(Debug, Clone)]
pub struct Limiters(Vec<Option<Limiter>>);

impl Limiters {
    /// If any has.
    pub(crate) fn new(all: Vec<Option<Limiter>>) -> Option<Self> {
        all.iter().any(Option::is_some).then_some(Self(all))
    }

    /// The lower and the upper bound of the first unknown.
    pub fn bounds(&self) -> [f64; 2] {
        self.0[0].as_ref().map_or([f64::NEG_INFINITY, f64::INFINITY], |limiter| limiter.bounds)
    }

    /// Brings `values` within the bounds. They were within them before `slabs` of `time` were solved. All
    /// ranks of a slab must call it.
    pub fn apply(
        &self,
        values: &mut [f64],
        time: &TimeGrid,
        slabs: Range<usize>,
    ) -> Result<Limited> {
        if let [Some(only)] = &self.0[..] {
            return only.apply(values, time, slabs);
        }
        let (count, mut limited) = (self.0.len(), Limited::default());
        with_room(values.len() / count, |own| {
            for (unknown, limiter) in self.0.iter().enumerate() {
                let Some(limiter) = limiter else { continue };
                own.iter_mut()
                    .zip(values.chunks(count))
                    .for_each(|(own, node)| *own = node[unknown]);
                limited = limited.and(limiter.apply(own, time, slabs.clone())?);
                own.iter()
                    .zip(values.chunks_mut(count))
                    .for_each(|(own, node)| node[unknown] = *own);
            }
            Ok(limited)
        })
    }
}

//! A load at one time, in the operator's order.

use std::sync::Arc;

use super::Operator;
use crate::Result;
use crate::kernels::combine;
use crate::memory::Buffer;
use crate::slab::Load;

pub(crate) struct LoadInLanes {
    load: Arc<dyn Load>,
    /// Zero between stages.
    stored: Buffer,
    /// In lanes, or those of its rows alone.
    values: Buffer,
    /// Where those rows lie in lanes.
    places: Vec<usize>,
    /// Whether the values hold at all times.
    pub is_current: bool,
}

impl LoadInLanes {
    /// Unless the load is nothing.
    pub(crate) fn new(
        load: Arc<dyn Load>,
        operator: &Operator,
        zeros: &mut dyn FnMut(usize) -> Result<Buffer>,
    ) -> Result<Option<Self>> {
        if load.rows().is_some_and(<[usize]>::is_empty) {
            return Ok(None);
        }
        let len = operator.cell_len();
        let place = |row: &usize| operator.batches.index(row / len, len, row % len);
        Ok(Some(Self {
            stored: zeros(operator.size())?,
            values: zeros(load.rows().map_or(operator.lengths()[0], <[_]>::len))?,
            places: load.rows().into_iter().flatten().map(place).collect(),
            is_current: false,
            load,
        }))
    }

    pub(crate) fn update(&mut self, operator: &Operator, t: f64) -> Result<()> {
        let (Self { load, stored, values, .. }, batches) = (&mut *self, &operator.batches);
        let (sampled, [_, chunk]) = (load.add(t, 1.0, stored), operator.lengths());
        match load.rows() {
            Some(rows) => values
                .iter_mut()
                .zip(rows)
                .for_each(|(value, &row)| *value = std::mem::take(&mut stored[row])),
            None => batches.team.for_each(2, [(values, chunk), (stored, chunk)], &|_,
                                                                                   [
                values,
                stored,
            ]| {
                batches.transpose(operator.cell_len(), stored, values, true);
                stored.fill(0.0);
            }),
        }
        self.is_current = self.load.is_steady() && sampled.is_ok();
        sampled
    }

    /// Adds `weight` times its part to a chunk, whose `first` value is given.
    pub(crate) fn add(&self, operator: &Operator, first: usize, weight: f64, out: &mut [f64]) {
        if self.places.is_empty() {
            return combine(operator.batches.team.set, out, 1.0, [(weight, &self.values[first..])]);
        }
        // Places ascend from chunk to chunk.
        let [start, end] =
            [first, first + out.len()].map(|at| self.places.partition_point(|&place| place < at));
        for (place, value) in self.places[start..end].iter().zip(&self.values[start..end]) {
            out[place - first] += weight * value;
        }
    }
}

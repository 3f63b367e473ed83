//! Threads with their scratch memory.
//!
//! Each slab is computed by one thread, in the same way whichever it is, and sums are taken
//! slab by slab in order. That keeps results the same, bit for bit, on any number of threads.

use dgsem::internal::Buffer;
use rayon::prelude::*;

/// Below this many values, waking a thread costs more than it saves.
const SMALLEST_SHARE: usize = 1 << 13;

pub(crate) struct Workers {
    pub scratch: Vec<Buffer>,
}

impl Workers {
    /// How many workers can be kept busy on `slabs` slabs.
    pub(crate) fn count(slabs: usize) -> usize {
        rayon::current_num_threads().min(slabs).max(1)
    }

    pub(crate) fn new(count: usize, scratch_len: usize) -> dgsem::Result<Self> {
        Ok(Self {
            scratch: (0..count).map(|_| Buffer::zeros(scratch_len)).collect::<Result<_, _>>()?,
        })
    }

    /// How many consecutive items one worker takes, if each means work on `cost` values.
    pub(crate) fn share(&self, items: usize, cost: usize) -> usize {
        items.div_ceil(self.scratch.len()).max(SMALLEST_SHARE.div_ceil(cost))
    }

    /// Calls `work(first item, values, scratch)` for each worker's share of `values`, which
    /// holds items of `len` values.
    pub(crate) fn for_each_share(
        &mut self,
        values: &mut [f64],
        len: usize,
        cost: usize,
        work: impl Fn(usize, &mut [f64], &mut [f64]) + Sync,
    ) {
        let share = self.share(values.len() / len, cost);
        let shares = values.par_chunks_mut(share * len).zip(&mut self.scratch).enumerate();
        shares.for_each(|(worker, (values, scratch))| work(worker * share, values, scratch));
    }

    /// Calls `work(item, values, scratch)` for each item of `len` values.
    pub(crate) fn for_each(
        &mut self,
        values: &mut [f64],
        len: usize,
        cost: usize,
        work: impl Fn(usize, &mut [f64], &mut [f64]) + Sync,
    ) {
        self.for_each_share(values, len, cost, |first, values, scratch| {
            values.chunks_mut(len).enumerate().for_each(|(i, item)| work(first + i, item, scratch));
        });
    }
}

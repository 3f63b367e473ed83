//! Threads with their scratch memory.
//!
//! Each slab is computed by one thread, in the same way whichever it is, and sums are taken
//! slab by slab in order. That keeps results the same, bit for bit, on any number of threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use dgsem::internal::{Budget, Buffer};
use rayon::prelude::*;

use crate::{Error, Result};

/// Below this many values, waking a thread costs more than it saves.
const SMALLEST_SHARE: usize = 1 << 13;

/// A flag by which another thread can end a solve.
#[derive(Debug, Clone, Default)]
pub(crate) struct Interrupt(pub Arc<AtomicBool>);

impl Interrupt {
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// How many values the two buffers of each [`Worker`] need.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Memory {
    pub scratch: usize,
    pub zeros: usize,
}

impl Memory {
    /// Enough for either.
    pub(crate) fn max(self, other: Self) -> Self {
        Self { scratch: self.scratch.max(other.scratch), zeros: self.zeros.max(other.zeros) }
    }
}

pub(crate) struct Worker {
    pub scratch: Buffer,
    /// Zero between tasks, so that a right-hand side costs only the values that it has.
    pub zeros: Buffer,
    /// After a failure, it does no more work.
    failure: Option<dgsem::Error>,
    /// Ranks that share a slab must all stop at the same task, so theirs is never set.
    interrupt: Interrupt,
}

impl Worker {
    /// Does `work`, unless an earlier one has failed.
    pub(crate) fn attempt(&mut self, work: impl FnOnce(&mut Self) -> dgsem::Result<()>) {
        if self.failure.is_none() && !self.interrupt.is_set() {
            self.failure = work(self).err();
        }
    }
}

pub(crate) struct Workers {
    pub all: Vec<Worker>,
    interrupt: Interrupt,
}

impl Workers {
    /// One for each thread, but no more than there are `items` to work on. Ranks in space are
    /// called from one thread, which then has the others share its cells. This ends a set-up, so it
    /// checks the budget.
    pub(crate) fn new(
        items: usize,
        memory: Memory,
        interrupt: &Interrupt,
        budget: &mut Budget,
    ) -> dgsem::Result<Self> {
        let is_shared = budget.ranks().is_shared();
        let worker = |_| Worker {
            scratch: budget.zeros(1, memory.scratch),
            zeros: budget.zeros(1, memory.zeros),
            failure: None,
            interrupt: if is_shared { Interrupt::default() } else { interrupt.clone() },
        };
        let items = if is_shared { 1 } else { items };
        let all = (0..rayon::current_num_threads().min(items).max(1)).map(worker).collect();
        budget.check().map(|()| Self { all, interrupt: interrupt.clone() })
    }

    /// The first failure.
    pub(crate) fn outcome(&self) -> Result<()> {
        if self.interrupt.is_set() {
            return Err(Error::Interrupted);
        }
        self.all
            .iter()
            .find_map(|worker| worker.failure.clone())
            .map_or(Ok(()), |error| Err(error.into()))
    }

    /// Does `work` on this thread.
    pub(crate) fn serially(&mut self, work: impl FnOnce(&mut Worker) -> dgsem::Result<()>) {
        self.all[0].attempt(work);
    }

    /// How many consecutive items one worker takes, if each means work on `cost` values.
    pub(crate) fn share(&self, items: usize, cost: usize) -> usize {
        items.div_ceil(self.all.len()).max(SMALLEST_SHARE.div_ceil(cost))
    }

    /// Calls `work(first item, values, worker)` for each worker's share of `values`, which
    /// holds items of `len` values.
    pub(crate) fn for_each_share<T: Send>(
        &mut self,
        values: &mut [T],
        len: usize,
        cost: usize,
        work: impl Fn(usize, &mut [T], &mut Worker) + Sync,
    ) {
        let share = self.share(values.len().div_ceil(len), cost);
        if let [worker] = &mut self.all[..] {
            return values.chunks_mut(share * len).for_each(|values| work(0, values, worker));
        }
        let shares = values.par_chunks_mut(share * len).zip(&mut self.all).enumerate();
        shares.for_each(|(index, (values, worker))| work(index * share, values, worker));
    }

    /// Calls `work(item, values, worker)` for each item of `len` values; the last may be short.
    pub(crate) fn for_each<T: Send>(
        &mut self,
        values: &mut [T],
        len: usize,
        cost: usize,
        work: impl Fn(usize, &mut [T], &mut Worker) -> dgsem::Result<()> + Sync,
    ) {
        self.for_each_share(values, len, cost, |first, values, worker| {
            for (index, item) in (first..).zip(values.chunks_mut(len)) {
                worker.attempt(|worker| work(index, item, worker));
            }
        });
    }
}

//! The ranks and the threads that work together.

mod agreement;
#[cfg(feature = "mpi")]
mod mpi;
mod partition;
mod workers;

pub(crate) use agreement::{agree, broadcast, check_rank, in_time, move_values};
pub use dgsem::internal::{Fault, first_fault};
pub use dgsem::{Communicator, Serial};
#[cfg(feature = "mpi")]
pub use mpi::MpiCommunicator;
pub(crate) use partition::Partition;
pub(crate) use workers::{Interrupt, Memory, Worker, Workers};

/// The ranks and the threads of this rank, borrowed for one call.
pub(crate) struct Parallel<'a> {
    pub ranks: &'a dyn Communicator,
    pub workers: &'a mut Workers,
}

impl Parallel<'_> {
    /// Fails on every rank if any worker has failed. Until this is called, the ranks go on
    /// exchanging as if nothing had happened, so that none waits for ever.
    pub(crate) fn check(&mut self) -> crate::Result<()> {
        agree(self.ranks, self.workers.outcome())
    }

    /// The sum of one term per item, over the items of all ranks in order, so that it has the
    /// same bits on any number of threads.
    pub(crate) fn sum(&self, terms: &[f64]) -> f64 {
        self.gathered(terms.iter().sum()).iter().sum::<f64>() + 0.0
    }

    /// By how much these counters have grown, over all ranks.
    pub(crate) fn count_since(&self, earlier: [usize; 2], now: [usize; 2]) -> [usize; 2] {
        let mut counts = [0, 1].map(|kind| (now[kind] - earlier[kind]) as f64);
        self.ranks.sum(&mut counts);
        counts.map(|count| count as usize)
    }

    /// The 2-norm of one term per item, likewise.
    pub(crate) fn norm(&self, terms: &[f64]) -> f64 {
        let norm = |terms: &[f64]| dgsem::internal::norm(Default::default(), terms);
        norm(&self.gathered(norm(terms)))
    }

    /// Combining the ranks' parts here gives every rank the same bits, and so the same decisions.
    fn gathered(&self, own: f64) -> Vec<f64> {
        let mut parts = vec![0.0; self.ranks.size()];
        parts[self.ranks.rank()] = own;
        self.ranks.sum(&mut parts);
        parts
    }
}

/// The fewest slabs that a thread takes. Ranks in space are called from one thread, so that takes all.
pub(crate) fn undivided(ranks: &dgsem::SpaceRanks) -> usize {
    if ranks.is_shared() { usize::MAX } else { 1 }
}

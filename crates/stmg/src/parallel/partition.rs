//! Which rank holds which slabs.

use std::ops::Range;

/// Consecutive ranges of items, one per rank. Some may be empty.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    /// Shared, since with thousands of ranks a copy would cost more than a rank's work.
    starts: std::sync::Arc<[usize]>,
    rank: usize,
}

impl Partition {
    /// Ranges whose lengths differ by one at most, seen from `rank`.
    pub(crate) fn even(items: usize, ranks: usize, rank: usize) -> Self {
        Self { starts: (0..=ranks).map(|rank| (rank * items).div_ceil(ranks)).collect(), rank }
    }

    /// All items on rank 0.
    pub(crate) fn on_first(items: usize, ranks: usize, rank: usize) -> Self {
        Self { starts: (0..=ranks).map(|rank| items * rank.min(1)).collect(), rank }
    }

    /// Groups of `factor` items. Each stays with the rank that holds its first.
    pub(crate) fn coarsened(&self, factor: usize) -> Self {
        Self {
            starts: self.starts.iter().map(|start| start.div_ceil(factor)).collect(),
            rank: self.rank,
        }
    }

    /// `factor` items for each, but no more than `total` in all.
    pub(crate) fn refined(&self, factor: usize, total: usize) -> Self {
        Self {
            starts: self.starts.iter().map(|start| total.min(start * factor)).collect(),
            rank: self.rank,
        }
    }

    pub(crate) fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub(crate) fn of(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    pub(crate) fn local(&self) -> Range<usize> {
        self.of(self.rank)
    }

    pub(crate) fn owner(&self, item: usize) -> usize {
        self.starts.partition_point(|&start| start <= item) - 1
    }

    /// The rank that holds the item before this rank's, if both exist.
    pub(crate) fn previous(&self) -> Option<usize> {
        let local = self.local();
        (!local.is_empty() && local.start > 0).then(|| self.owner(local.start - 1))
    }

    /// The rank that holds the item after this rank's, if both exist.
    pub(crate) fn next(&self) -> Option<usize> {
        let local = self.local();
        (!local.is_empty() && local.end < self.total()).then(|| self.owner(local.end))
    }
}

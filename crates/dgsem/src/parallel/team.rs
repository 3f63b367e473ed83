//! Threads in space. Work is cut into items that depend on the problem alone, and sums run over a
//! fixed tree of them. So the threads decide only who computes an item, and never what it gives.

use std::ops::Range;

use super::SpaceRanks;
use crate::kernels::{combine, dot, norm};
use crate::{InstructionSet, Result};

/// The fewest values, each of which takes about a nanosecond, that a thread is woken for.
const SMALLEST_SHARE: usize = 1 << 13;
/// On a mesh with fewer nodes, few steps are long enough to share. Threads then fall asleep between them,
/// and waking one takes tens of microseconds. So only work on so many values is shared there.
const SMALL_MESH: (usize, usize) = (1 << 12, 1 << 18);
/// A thread that is done takes shares from a slower one. It would otherwise fall asleep, and be late
/// for the next step too.
const SHARES_PER_THREAD: usize = 16;
/// The values of a vector that are summed or combined at a time. They stay in the first-level cache.
const PIECE: usize = 1 << 11;

type Work<'a, const K: usize> = dyn Fn(usize, [&mut [f64]; K]) -> Result<()> + Sync + 'a;

/// The threads and the ranks that work on one slab. The default is one thread.
#[derive(Debug, Clone, Default)]
pub struct Team {
    /// The ranks that share its cells.
    pub ranks: SpaceRanks,
    pub(crate) set: InstructionSet,
    /// The fewest values whose work is shared between threads, if any is.
    least_shared: Option<usize>,
}

impl Team {
    pub(crate) const PIECE: usize = PIECE;

    /// The threads of the current pool.
    pub(crate) fn of_threads(set: InstructionSet) -> Self {
        Self { set, least_shared: Some(2 * SMALLEST_SHARE), ..Self::default() }
    }

    /// Those on each of `ranks`, for a mesh of which this rank has so many `nodes`.
    pub(crate) fn new(set: InstructionSet, ranks: &SpaceRanks, nodes: usize) -> Self {
        let least = if nodes < SMALL_MESH.0 { SMALL_MESH.1 } else { 2 * SMALLEST_SHARE };
        Self { ranks: ranks.clone(), set, least_shared: Some(least) }
    }

    /// The calling thread.
    pub(crate) fn alone(set: InstructionSet) -> Self {
        Self { set, ..Self::default() }
    }

    /// The values of a vector of `len` that are taken at a time.
    pub(crate) fn piece(&self, len: usize) -> usize {
        if self.least_shared.is_some() { PIECE } else { len.max(1) }
    }

    /// The shares that pay for work on so many values.
    fn shares(&self, values: usize) -> usize {
        if self.least_shared.is_none_or(|least| values < least) {
            return 1;
        }
        match rayon::current_num_threads() {
            1 => 1,
            threads => (SHARES_PER_THREAD * threads).min(values / SMALLEST_SHARE),
        }
    }

    /// Calls `work(item, parts)` for each item, and returns the error of the first that fails.
    /// Item `i` gets the values `border(i) · scale..border(i + 1) · scale` of each `(vector, scale)`,
    /// or those of them that exist. `cost` is about the nanoseconds of all items together.
    pub(crate) fn try_for_ranges<const K: usize>(
        &self,
        [items, cost]: [usize; 2],
        border: &(dyn Fn(usize) -> usize + Sync),
        vectors: [(&mut [f64], usize); K],
        work: &Work<K>,
    ) -> Result<()> {
        spread(0..items, self.shares(cost), border, vectors, work)
    }

    /// The same for items of equal length, as many as the first vector has, which cannot fail.
    /// `weight` is the cost of each of its values.
    pub(crate) fn for_each<const K: usize>(
        &self,
        weight: usize,
        vectors: [(&mut [f64], usize); K],
        work: &(dyn Fn(usize, [&mut [f64]; K]) + Sync),
    ) {
        let (len, item_len) = (vectors[0].0.len(), vectors[0].1);
        let size = [len.div_ceil(item_len.max(1)), weight * len];
        let _ = self.try_for_ranges(size, &|item| item, vectors, &|item, parts| {
            work(item, parts);
            Ok(())
        });
    }

    /// Combines `leaf(item)` of all items, up a tree that depends on their number alone.
    pub(crate) fn fold<const K: usize>(
        &self,
        [items, cost]: [usize; 2],
        leaf: &(dyn Fn(usize) -> [f64; K] + Sync),
        join: fn([f64; K], [f64; K]) -> [f64; K],
    ) -> [f64; K] {
        fold(0..items.max(1), self.shares(cost), leaf, join)
    }

    /// The same over pieces of a vector of `len` values.
    fn over_pieces(
        &self,
        len: usize,
        leaf: &(dyn Fn(Range<usize>) -> f64 + Sync),
        join: fn([f64; 1], [f64; 1]) -> [f64; 1],
    ) -> f64 {
        let piece = self.piece(len);
        let leaf = |item: usize| [leaf(item * piece..len.min((item + 1) * piece))];
        self.fold([len.div_ceil(piece), len / 2], &leaf, join)[0]
    }

    /// The 2-norm of a vector of which each rank has a part.
    pub fn norm(&self, x: &[f64]) -> f64 {
        let leaf = |rows| norm(self.set, &x[rows]);
        self.ranks.norm(self.over_pieces(x.len(), &leaf, |[a], [b]| [a.hypot(b)]))
    }

    /// The inner product of two such vectors.
    pub fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let leaf = |rows: Range<usize>| dot(self.set, &a[rows.clone()], &b[rows]);
        self.ranks.sum(self.over_pieces(a.len(), &leaf, |[a], [b]| [a + b]))
    }

    /// `out ← keep · out + Σ factor · vector`. With `keep = 0`, the old values are not read.
    pub fn combine<'a>(
        &self,
        out: &mut [f64],
        keep: f64,
        terms: impl IntoIterator<Item = (f64, &'a [f64]), IntoIter: Clone + Sync>,
    ) {
        let (terms, piece) = (terms.into_iter(), self.piece(out.len()));
        self.for_each(1, [(out, piece)], &|item, [out]| {
            let terms = terms.clone().map(|(factor, x)| (factor, &x[item * piece..]));
            combine(self.set, out, keep, terms);
        });
    }

    /// `out ← x`.
    pub fn copy(&self, x: &[f64], out: &mut [f64]) {
        let piece = self.piece(out.len());
        self.for_each(1, [(out, piece)], &|item, [out]| {
            out.copy_from_slice(&x[item * piece..][..out.len()]);
        });
    }
}

/// Takes up to `units · scale` values off the front of each vector.
fn split_off<'a, const K: usize>(
    vectors: &mut [(&'a mut [f64], usize); K],
    units: usize,
) -> [(&'a mut [f64], usize); K] {
    vectors.each_mut().map(|(rest, scale)| {
        let len = rest.len().min(units * *scale);
        (rest.split_off_mut(..len).unwrap_or_default(), *scale)
    })
}

fn spread<const K: usize>(
    items: Range<usize>,
    shares: usize,
    border: &(dyn Fn(usize) -> usize + Sync),
    mut vectors: [(&mut [f64], usize); K],
    work: &Work<K>,
) -> Result<()> {
    let shares = shares.min(items.len());
    if shares <= 1 {
        return items.into_iter().try_for_each(|item| {
            work(item, split_off(&mut vectors, border(item + 1) - border(item)).map(|part| part.0))
        });
    }
    let (few, middle) = (shares / 2, items.start + items.len() * (shares / 2) / shares);
    let front = split_off(&mut vectors, border(middle) - border(items.start));
    let (first, second) = rayon::join(
        || spread(items.start..middle, few, border, front, work),
        || spread(middle..items.end, shares - few, border, vectors, work),
    );
    first.and(second)
}

fn fold<const K: usize>(
    items: Range<usize>,
    shares: usize,
    leaf: &(dyn Fn(usize) -> [f64; K] + Sync),
    join: fn([f64; K], [f64; K]) -> [f64; K],
) -> [f64; K] {
    if items.len() == 1 {
        return leaf(items.start);
    }
    let middle = items.start + items.len() / 2;
    let half = |items| fold(items, shares.div_ceil(2), leaf, join);
    let (first, second) = (|| half(items.start..middle), || half(middle..items.end));
    let (first, second) = if shares > 1 { rayon::join(first, second) } else { (first(), second()) };
    join(first, second)
}

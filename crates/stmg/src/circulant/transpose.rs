//! The Fourier transform over traces that lie on several ranks.
//!
//! An all-to-all exchange gives each rank all traces of a few columns; it transforms them, and
//! a second exchange hands out the frequencies. Going through the columns in batches keeps the
//! extra memory small.

use std::ops::Range;

use dgsem::internal::{Budget, Buffer};

use super::all_to_all::AllToAll;
use super::fourier::{Direction, Fourier};
use crate::parallel::{Parallel, Partition};

/// The values that a rank transforms per batch.
const BATCH_VALUES: usize = 1 << 17;

pub(super) struct Transposer {
    pub fourier: Fourier,
    pub slabs: Partition,
    pub frequencies: Partition,
    row_len: usize,
    /// The columns that each rank takes per batch.
    width: usize,
    columns: Buffer,
    exchange: AllToAll,
}

impl Transposer {
    pub(super) fn new(
        slabs: Partition,
        frequencies: Partition,
        row_len: usize,
        ranks: usize,
        budget: &mut Budget,
    ) -> dgsem::Result<Self> {
        budget.reserve(Fourier::bytes(slabs.total()))?;
        let fourier = Fourier::new(slabs.total());
        // An even width pairs the columns as a serial run does, which then rounds alike.
        let width =
            (BATCH_VALUES / fourier.rows()).max(8).min(row_len.div_ceil(ranks)).next_multiple_of(2);
        let width = if ranks > 1 { width } else { 0 };
        let most_rows = (0..ranks)
            .map(|rank| slabs.of(rank).len().max(2 * frequencies.of(rank).len()))
            .max()
            .unwrap_or(0);
        let (columns, exchange) =
            (budget.zeros(fourier.rows(), width), AllToAll::new(ranks, most_rows * width, budget));
        Ok(Self { fourier, slabs, frequencies, row_len, width, columns, exchange })
    }

    /// Turns this rank's traces in `rows` into its frequencies, or back.
    pub(super) fn transform(
        &mut self,
        parallel: &mut Parallel,
        direction: Direction,
        rows: &mut [f64],
    ) {
        let Self { fourier, slabs, frequencies, row_len, width, columns, exchange } = self;
        let Parallel { ranks, workers } = parallel;
        if ranks.size() == 1 {
            return fourier.transform(direction, rows, &mut workers.all);
        }
        let rows_of = |rank: usize, transformed: bool| match transformed {
            true => scaled(frequencies.of(rank), 2),
            false => slabs.of(rank),
        };
        let (before, after) = (direction == Direction::Backward, direction == Direction::Forward);
        for first in (0..*row_len).step_by(*width * ranks.size()) {
            let border = |rank: usize| (first + rank * *width).min(*row_len);
            let columns_of = |rank: usize| border(rank)..border(rank + 1);
            let own = columns_of(ranks.rank()).len();
            exchange.run(
                *ranks,
                |from, to| rows_of(from, before).len() * columns_of(to).len(),
                |to, block| {
                    for (part, row) in
                        block.chunks_mut(columns_of(to).len().max(1)).zip(rows.chunks(*row_len))
                    {
                        part.copy_from_slice(&row[columns_of(to)]);
                    }
                },
                |from, block| columns[scaled(rows_of(from, before), own)].copy_from_slice(block),
            );
            fourier.transform(direction, &mut columns[..fourier.rows() * own], &mut workers.all);
            exchange.run(
                *ranks,
                |from, to| rows_of(to, after).len() * columns_of(from).len(),
                |to, block| block.copy_from_slice(&columns[scaled(rows_of(to, after), own)]),
                |from, block| {
                    for (part, row) in
                        block.chunks(columns_of(from).len().max(1)).zip(rows.chunks_mut(*row_len))
                    {
                        row[columns_of(from)].copy_from_slice(part);
                    }
                },
            );
        }
    }
}

fn scaled(range: Range<usize>, factor: usize) -> Range<usize> {
    range.start * factor..range.end * factor
}

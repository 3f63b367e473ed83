//! The Fourier transform over slabs that lie on several ranks.
//!
//! An all-to-all exchange gives each rank all slabs of a few columns; it transforms them, and
//! a second exchange hands out the frequencies. Going through the columns in batches keeps the
//! extra memory small.

use std::ops::Range;

use dgsem::internal::Buffer;

use super::fourier::{Direction, Fourier};
use crate::level::Team;
use crate::partition::Partition;

/// The values that a rank transforms per batch.
const BATCH_VALUES: usize = 1 << 17;

pub(super) struct Transposer {
    pub fourier: Fourier,
    slabs: Partition,
    frequencies: Partition,
    row_len: usize,
    /// The columns that each rank takes per batch.
    width: usize,
    columns: Buffer,
    packed: Buffer,
}

impl Transposer {
    pub(super) fn new(
        slabs: Partition,
        frequencies: Partition,
        row_len: usize,
        ranks: usize,
    ) -> dgsem::Result<Self> {
        let fourier = Fourier::new(slabs.total());
        // An even width pairs the columns as a serial run does, which then rounds alike.
        let width =
            (BATCH_VALUES / fourier.rows()).max(8).min(row_len.div_ceil(ranks)).next_multiple_of(2);
        let len = if ranks > 1 { width * fourier.rows() } else { 0 };
        let (columns, packed) = (Buffer::zeros(len)?, Buffer::zeros(len)?);
        Ok(Self { fourier, slabs, frequencies, row_len, width, columns, packed })
    }

    /// Turns this rank's slabs in `rows` into its frequencies, or back.
    pub(super) fn transform(&mut self, team: &mut Team, direction: Direction, rows: &mut [f64]) {
        let Self { fourier, slabs, frequencies, row_len, width, columns, packed } = self;
        let (me, ranks) = (team.ranks.rank(), team.ranks.size());
        if ranks == 1 {
            return fourier.transform(direction, rows, &mut team.workers.scratch);
        }
        let rows_of = |rank: usize, transformed: bool| match transformed {
            true => scaled(frequencies.of(rank), 2),
            false => slabs.of(rank),
        };
        let (before, after) = (direction == Direction::Backward, direction == Direction::Forward);
        let partners = (0..ranks).map(|step| ((me + step) % ranks, (me + ranks - step) % ranks));
        let exchange = |(to, sent): (usize, &[f64]), (from, received): (usize, &mut [f64])| {
            if to == me {
                return received.copy_from_slice(sent);
            }
            let send = (!sent.is_empty()).then_some((to, sent));
            team.ranks.exchange(send, (!received.is_empty()).then_some((from, received)));
        };

        for first in (0..*row_len).step_by(*width * ranks) {
            let border = |rank: usize| (first + rank * *width).min(*row_len);
            let columns_of = |rank: usize| border(rank)..border(rank + 1);
            let own = columns_of(me).len();
            for (to, from) in partners.clone() {
                let theirs = columns_of(to);
                let packed = &mut packed[..rows_of(me, before).len() * theirs.len()];
                for (part, row) in packed.chunks_mut(theirs.len().max(1)).zip(rows.chunks(*row_len))
                {
                    part.copy_from_slice(&row[theirs.clone()]);
                }
                exchange((to, packed), (from, &mut columns[scaled(rows_of(from, before), own)]));
            }
            fourier.transform(
                direction,
                &mut columns[..fourier.rows() * own],
                &mut team.workers.scratch,
            );
            for (to, from) in partners.clone() {
                let theirs = columns_of(from);
                let packed = &mut packed[..rows_of(me, after).len() * theirs.len()];
                exchange((to, &columns[scaled(rows_of(to, after), own)]), (from, packed));
                for (part, row) in packed.chunks(theirs.len().max(1)).zip(rows.chunks_mut(*row_len))
                {
                    row[theirs.clone()].copy_from_slice(part);
                }
            }
        }
    }
}

fn scaled(range: Range<usize>, factor: usize) -> Range<usize> {
    range.start * factor..range.end * factor
}

//! Restriction and prolongation between two levels.
//!
//! Coarse slab `c` covers fine slabs `2c` and `2c + 1`. If the fine count is odd, the last
//! coarse slab reaches past the end time, where the residual counts as zero. Nothing flows
//! backwards in time, so this is harmless, and every level keeps one slab length.

use std::ops::Range;

use dgsem::internal::{Buffer, SlabOperator, combine};
use dgsem::{SpaceTransfer, TimeTransfer};

use crate::level::{Level, Residual, Team};

pub(crate) struct Transfer {
    maps: Maps,
    /// This rank's fine slabs.
    fine: Range<usize>,
    /// The previous rank, if it holds the first half of this rank's first coarse slab.
    earlier: Option<(usize, Buffer)>,
    /// The next rank, if it holds the second half of this rank's last coarse slab.
    later: Option<(usize, Buffer)>,
}

struct Maps {
    /// The prolongation in time to each half.
    halves: [Vec<f64>; 2],
    space: Option<Box<dyn SpaceTransfer>>,
    coarse_size: usize,
}

impl Transfer {
    pub(crate) fn new(
        fine: &Level,
        coarse: &SlabOperator,
        time: TimeTransfer,
        space: Option<Box<dyn SpaceTransfer>>,
    ) -> dgsem::Result<Self> {
        let local = fine.slabs.local();
        let shared = |rank: Option<usize>, border: usize| {
            let rank = rank.filter(|_| border % 2 == 1);
            rank.map(|rank| Ok::<_, dgsem::Error>((rank, Buffer::zeros(coarse.slab_len())?)))
                .transpose()
        };
        let halves = coarse.element().prolongation(time);
        Ok(Self {
            maps: Maps { halves, space, coarse_size: coarse.space().size() },
            earlier: shared(fine.slabs.previous(), local.start)?,
            later: shared(fine.slabs.next(), local.end)?,
            fine: local,
        })
    }

    pub(crate) fn scratch_len(fine: &SlabOperator) -> usize {
        fine.residual_scratch_len() + fine.time_nodes() * fine.tile_len()
    }

    /// `coarse ← R residual`.
    pub(crate) fn restrict(&mut self, team: &mut Team, residual: Residual, coarse: &mut [f64]) {
        let Self { maps, fine, earlier, later } = self;
        let (operator, first) = (residual.operator, fine.start.div_ceil(2));
        let len = operator.time_nodes() * maps.coarse_size;
        team.workers.for_each(coarse, len, 2 * operator.slab_len(), |slab, out, scratch| {
            maps.restrict_slab(residual, fine, first + slab, out, scratch);
        });
        if let Some((_, part)) = earlier {
            maps.restrict_slab(residual, fine, first - 1, part, &mut team.workers.scratch[0]);
        }
        team.ranks.exchange(
            earlier.as_ref().map(|(rank, part)| (*rank, &**part)),
            later.as_mut().map(|(rank, part)| (*rank, &mut **part)),
        );
        if let Some(((_, part), last)) = later.as_ref().zip(coarse.rchunks_mut(len).next()) {
            combine(operator.instruction_set(), last, 1.0, [(1.0, &**part)]);
        }
    }

    /// `u ← u + P coarse`.
    pub(crate) fn prolong(
        &mut self,
        team: &mut Team,
        operator: &SlabOperator,
        coarse: &[f64],
        u: &mut [f64],
    ) {
        let Self { maps, fine, earlier, later } = self;
        let len = operator.time_nodes() * maps.coarse_size;
        team.ranks.exchange(
            later.as_ref().map(|(rank, _)| *rank).zip(coarse.rchunks(len).next()),
            earlier.as_mut().map(|(rank, slab)| (*rank, &mut **slab)),
        );
        let fine_len = operator.slab_len();
        let (second_half, pairs) = u.split_at_mut(if earlier.is_some() { fine_len } else { 0 });
        if let Some((_, slab)) = earlier {
            maps.prolong_slab(operator, slab, 1, second_half, &mut team.workers.scratch[0]);
        }
        let (pairs, first_half) = pairs.split_at_mut(pairs.len() - pairs.len() % (2 * fine_len));
        team.workers.for_each(pairs, 2 * fine_len, 2 * fine_len, |slab, u, scratch| {
            maps.prolong_slab(operator, &coarse[slab * len..][..len], 0, u, scratch);
        });
        if let Some(last) = coarse.rchunks(len).next().filter(|_| fine.end % 2 == 1) {
            maps.prolong_slab(operator, last, 0, first_half, &mut team.workers.scratch[0]);
        }
    }
}

impl Maps {
    /// Restricts those halves of the global coarse slab `slab` that lie in `fine`.
    fn restrict_slab(
        &self,
        residual: Residual,
        fine: &Range<usize>,
        slab: usize,
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let operator = residual.operator;
        let (nodes, set) = (operator.time_nodes(), operator.instruction_set());
        let (in_time, scratch) = scratch.split_at_mut(nodes * operator.tile_len());
        if self.space.is_some() {
            out.fill(0.0);
        }
        for rows in operator.tiles() {
            let mut keep = 0.0;
            for half in (2 * slab..2 * slab + 2).filter(|half| fine.contains(half)) {
                let tile = &*residual.tile(half - fine.start, rows.clone(), scratch);
                for node in 0..nodes {
                    let target = match self.space {
                        Some(_) => &mut in_time[node * rows.len()..][..rows.len()],
                        None => &mut out[node * self.coarse_size..][rows.clone()],
                    };
                    let column = self.halves[half % 2][node..].iter().step_by(nodes).copied();
                    combine(set, target, keep, column.zip(tile.chunks(rows.len())));
                }
                keep = 1.0;
            }
            if let Some(space) = &self.space {
                for (out, tile) in out.chunks_mut(self.coarse_size).zip(in_time.chunks(rows.len()))
                {
                    space.add_restriction(rows.start, tile, out);
                }
            }
        }
    }

    /// Adds a coarse slab to the fine slabs in `u`, the first of which is half `first_half`.
    fn prolong_slab(
        &self,
        operator: &SlabOperator,
        coarse: &[f64],
        first_half: usize,
        u: &mut [f64],
        scratch: &mut [f64],
    ) {
        let (nodes, size) = (operator.time_nodes(), operator.space().size());
        for rows in operator.tiles() {
            let (values, stride) = match &self.space {
                None => (&coarse[rows.start..], size),
                Some(space) => {
                    let tile = &mut scratch[..nodes * rows.len()];
                    tile.fill(0.0);
                    for (tile, coarse) in
                        tile.chunks_mut(rows.len()).zip(coarse.chunks(self.coarse_size))
                    {
                        space.add_prolongation(coarse, rows.start, tile);
                    }
                    (&*tile, rows.len())
                }
            };
            let weights = self.halves[first_half..].iter().flat_map(|half| half.chunks(nodes));
            for (u, weights) in u.chunks_mut(size).zip(weights) {
                let terms = weights.iter().copied().zip(values.chunks(stride));
                combine(operator.instruction_set(), &mut u[rows.clone()], 1.0, terms);
            }
        }
    }
}

//! A rank's part of a mesh, which is some consecutive *layers* of cells on the last axis. The layer
//! just beyond either end of a part is its *halo* there.

use std::ops::Range;

use super::{Mesh, Side};
use crate::{Error, Result, SpaceRanks};

impl Mesh {
    pub(crate) fn last_axis(&self) -> usize {
        self.dim() - 1
    }

    /// The cells in a layer.
    pub(crate) fn layer_cells(&self) -> usize {
        self.cell_stride(self.last_axis())
    }

    /// The layers of the grid that this part has.
    pub(crate) fn layers(&self) -> Range<usize> {
        self.first_layer..self.first_layer + self.cells[self.last_axis()]
    }

    /// All layers of the grid.
    pub(crate) fn layer_count(&self) -> usize {
        self.grid.cells[self.last_axis()]
    }

    /// The grid's index of the part's cell number `index` on an axis.
    pub(crate) fn index_in_grid(&self, axis: usize, index: usize) -> usize {
        match axis == self.last_axis() && self.ranks.is_shared() {
            true => (index + self.first_layer) % self.layer_count(),
            false => index,
        }
    }

    /// All of the grid, in one process.
    pub(crate) fn whole(&self) -> Self {
        Self {
            mirrored: self.mirrored,
            is_timeless: self.is_timeless,
            ..Self::new(self.grid.clone(), self.element.clone())
        }
    }

    /// This rank's part of a whole mesh.
    pub(crate) fn shared(mut self, ranks: &SpaceRanks) -> Result<Self> {
        let (axis, count) = (self.last_axis(), self.layer_count());
        if count < ranks.size() {
            let expected =
                format!("at most {count}, the cells on the {} axis", ["x", "y", "z"][axis]);
            return Err(Error::invalid("space_ranks", ranks.size(), expected));
        }
        let layers = ranks.share(ranks.rank(), count);
        (self.first_layer, self.cells[axis]) = (layers.start, layers.len());
        self.periodic[axis] &= !ranks.is_shared();
        Ok(Self { ranks: ranks.clone(), ..self })
    }

    /// Whether one end of the part is a wall of the box.
    pub(crate) fn has_wall(&self, axis: usize, side: Side) -> bool {
        let ends = [self.layers().start == 0, self.layers().end == self.layer_count()];
        !self.grid.periodic[axis] && (axis != self.last_axis() || ends[side as usize])
    }

    /// The rank that has the halo on one side.
    pub(crate) fn halo_rank(&self, side: Side) -> Option<usize> {
        let (rank, size) = (self.ranks.rank(), self.ranks.size());
        (self.ranks.is_shared() && !self.has_wall(self.last_axis(), side))
            .then(|| [rank + size - 1, rank + 1][side as usize] % size)
    }

    /// The part together with its halos, and its own cells within that.
    pub(crate) fn with_halos(&self) -> (Self, Range<usize>) {
        let [below, above] = Side::BOTH.map(|side| usize::from(self.halo_rank(side).is_some()));
        let (mut wider, first) = (self.clone(), below * self.layer_cells());
        wider.cells[self.last_axis()] += below + above;
        wider.first_layer = (self.first_layer + self.layer_count() - below) % self.layer_count();
        (wider, first..first + self.cell_count())
    }

    /// Sends `ends`, which belong to the first and the last layer, to the neighbours there, and
    /// receives theirs in `halos`.
    pub(crate) fn swap_halos(&self, ends: [&[f64]; 2], halos: [&mut [f64]; 2]) {
        for (side, halo) in Side::BOTH.into_iter().zip(halos) {
            let sent = self.halo_rank(side.opposite()).map(|to| (to, ends[1 - side as usize]));
            self.ranks.exchange(sent, self.halo_rank(side).map(|from| (from, halo)));
        }
    }

    /// The layers of `self` that this rank's part of `other` overlaps, from this rank's `values`.
    /// Those of other ranks are fetched into `room`.
    pub(crate) fn covering<'a>(
        &self,
        other: &Self,
        values: &'a [f64],
        room: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        let (axis, len) = (self.last_axis(), values.len() / self.layers().len());
        let own = other.overlap(axis, other.layers(), self);
        if !self.ranks.is_shared() {
            return &values[own.start * len..own.end * len];
        }
        let wanted = |rank: usize| match other.ranks.is_shared() {
            true => other.overlap(axis, other.ranks.share(rank, other.layer_count()), self),
            false => 0..self.layer_count(),
        };
        room.resize(own.len() * len, 0.0);
        self.ranks.fetch(values, [self.layer_count(), len], &wanted, room);
        room
    }
}

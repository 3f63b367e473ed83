//! Slabs of a steady flow without diffusion, solved by sweeps: on a whole mesh, or on a strip.

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

use super::advective::Advective;
use super::cut::CutSolver;
use super::order::SweepOrder;
use super::ordered_sweep::{OrderedSweep, inverse_blocks, shifted};
use crate::kernels::{Edge, ResidualTile};
use crate::mesh::Cells;
use crate::slab::{
    Coarser, Decoupled, Mass, SlabSolver, SlabTime, Space, Split, SplitPart, Usage,
    residual_by_terms,
};
use crate::{Error, Result, ShiftedSolver};

#[derive(Clone)]
pub(super) struct Upwind {
    pub flow: Arc<Advective>,
    pub order: Arc<SweepOrder>,
}

impl Upwind {
    pub(super) fn sweep(&self, shift: Complex64) -> Result<OrderedSweep> {
        let Self { flow, order } = self;
        let inverses = inverse_blocks(flow.tensor, flow.cell_count(), |position, real, block| {
            flow.add_block(order.cells[position].0, real);
            shifted(real, shift, block);
        })?;
        Ok(OrderedSweep { order: order.clone(), tensor: flow.tensor, inverses })
    }

    pub(super) fn exact(&self, shift: Complex64, solves: usize) -> Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(CutSolver::new(self.sweep(shift)?, solves)))
    }
}

impl Space for Upwind {
    fn size(&self) -> usize {
        self.flow.diagonal.len()
    }

    fn block_size(&self) -> usize {
        self.flow.tensor.cell_len()
    }

    fn cells(&self) -> Option<&[usize]> {
        None
    }

    fn residual(
        &self,
        time: &SlabTime,
        _: usize,
        tile: ResidualTile,
        scratch: &mut [f64],
    ) -> Result<()> {
        residual_by_terms(&time.block, &Mass::default(), tile, scratch, |_, x, first, out| {
            self.flow.apply(x, first, out)
        });
        Ok(())
    }

    fn factor(self: Arc<Self>, time: &SlabTime, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        let factor = |shift| self.exact(shift, usage.solves);
        Ok(Box::new(Decoupled::new(Mass::default(), self.size(), &time.block, factor)?))
    }

    fn factor_bytes(&self, time_nodes: usize) -> f64 {
        let cut = CutSolver::stored_bytes(self.order.cut.len(), self.size()).unwrap_or(0.0);
        Decoupled::shifts(time_nodes) * (16.0 * self.size() as f64 * self.block_size() as f64 + cut)
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        Ok(None)
    }

    fn matrices(&self, _: f64) -> Result<[CsMat<f64>; 2]> {
        Err(Error::invalid("the operator", "a strip", "a whole mesh"))
    }

    fn split(&self, cells: usize) -> Result<Option<Split>> {
        let (len, strips) = (self.block_size(), self.order.strips(&self.flow, cells));
        if strips.iter().any(|strip| 2 * strip.len() > self.flow.cell_count()) {
            return Ok(None);
        }
        // The strip of each cell, and its place there.
        let mut home = vec![(0, 0); self.flow.cell_count()];
        for (index, strip) in strips.iter().enumerate() {
            strip.iter().enumerate().for_each(|(place, &cell)| home[cell] = (index, place));
        }
        let (mut outgoing, mut carry_len) = (vec![Vec::new(); strips.len()], 0);
        let mut parts = Vec::new();
        for (index, strip) in strips.iter().enumerate() {
            let (flow, incoming) =
                self.flow.restricted(strip, |cell| (home[cell].0 == index).then_some(home[cell].1));
            let carried = |edge: Edge| {
                let (from, place) = home[edge.source / len];
                outgoing[from].push((place * len + edge.source % len, carry_len));
                carry_len += 1;
                Edge { source: carry_len - 1, ..edge }
            };
            let order = Arc::new(SweepOrder::new(&flow, 0..strip.len()));
            parts.push((
                Self { flow: Arc::new(flow), order },
                incoming.into_iter().map(carried).collect(),
            ));
        }
        let part =
            |(((space, incoming), cells), outgoing): (((Self, _), Vec<usize>), Vec<_>)| SplitPart {
                space: Arc::new(space),
                cells: Cells::List(cells.into()),
                incoming,
                outgoing: outgoing.into(),
            };
        Ok(Some(Split {
            parts: parts.into_iter().zip(strips).zip(outgoing).map(part).collect(),
            carry_len,
        }))
    }
}

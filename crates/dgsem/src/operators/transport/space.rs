//! The operator as the space of a chain of slabs, which picks the solver for them.
//!
//! A flow that changes in time is sampled at every time node, which keeps the order. A steady one is
//! the case in which all nodes have the same.

use std::ops::Range;
use std::sync::Arc;

use sprs::CsMat;

use super::explicit::RungeKutta;
use super::frozen::Frozen;
use super::krylov::Iterative;
use super::model::TimeQuadrature;
use super::operator::{Flow, Medium, SlabMatrix, assemble};
use super::sweep::{CutSolver, Inflows, SweepOrder, WithMass};
use crate::kernels::{Edge, ResidualTile};
use crate::memory::Budget;
use crate::mesh::Cells;
use crate::operators::transfer::GridTransfer;
use crate::parallel::{Pool, Team};
use crate::slab::{
    Coarser, Decoupled, ExplicitSteps, Load, MEAN_SAMPLES, Mass, SlabSolver, SlabTime, Space,
    Split, SplitPart, Usage,
};
use crate::{Result, TimeGrid};

pub(super) struct BoxSpace {
    pub medium: Arc<Medium>,
    /// The flow, unless it changes in time.
    pub frozen: Option<Arc<Frozen>>,
    /// Otherwise those of a slab, which are overwritten by the next.
    flows: Pool<Vec<Flow>>,
}

impl BoxSpace {
    /// With a `quadrature`, the flow is its mean over those times.
    pub(super) fn shared(
        medium: Arc<Medium>,
        quadrature: Option<TimeQuadrature>,
    ) -> Result<Arc<dyn Space>> {
        let frozen = quadrature
            .map(|quadrature| Frozen::new(medium.clone(), quadrature, None))
            .transpose()?;
        Ok(Arc::new(Self { medium, frozen, flows: Pool::default() }))
    }

    /// Lends the flows at the time nodes of a slab, or the one for all of them.
    pub(super) fn with_flows<T>(
        &self,
        time: &SlabTime,
        slab: usize,
        work: impl FnOnce(&[Flow]) -> Result<T>,
    ) -> Result<T> {
        if let Some(frozen) = &self.frozen {
            return work(std::slice::from_ref(&frozen.flow));
        }
        self.flows.with(|flows| {
            let nodes = time.element.nodes().len();
            flows.resize_with(nodes.max(flows.len()), Flow::default);
            flows
                .iter_mut()
                .zip(time.sample_times(slab))
                .try_for_each(|(flow, t)| self.medium.update(flow, t))?;
            work(&flows[..nodes])
        })
    }

    /// The length of a slab whose cells the threads share, since no other slab keeps them busy.
    pub(super) fn shared_step(&self, time: &SlabTime, usage: Usage) -> Option<f64> {
        (usage.marches || self.medium.team().ranks.is_shared()).then(|| time.step())
    }

    /// The flow, if sweeps alone solve its slabs.
    fn swept(&self) -> Option<&Frozen> {
        let has_axis = self.medium.mesh().grid.has_axis() && self.block_size() > 1;
        self.frozen.as_deref().filter(|_| !self.medium.operator.shape.diffuses && !has_axis)
    }

    fn quadrature(&self) -> Option<TimeQuadrature> {
        self.frozen.as_ref().map(|frozen| frozen.quadrature.clone())
    }
}

impl Space for BoxSpace {
    fn size(&self) -> usize {
        self.medium.operator.size()
    }

    fn block_size(&self) -> usize {
        self.medium.operator.cell_len()
    }

    fn tile_len(&self) -> usize {
        self.size()
    }

    fn team(&self) -> Option<Team> {
        Some(self.medium.team().clone())
    }

    fn cells(&self) -> Option<&[usize]> {
        Some(self.medium.mesh().grid.cells())
    }

    fn residual_scratch_len(&self, time_nodes: usize) -> usize {
        SlabMatrix::scratch_len(&self.medium.operator, time_nodes, 3)
    }

    fn residual(
        &self,
        time: &SlabTime,
        slab: usize,
        tile: ResidualTile,
        scratch: &mut [f64],
    ) -> Result<()> {
        self.with_flows(time, slab, |flows| {
            let mut scratch = scratch;
            let mut matrix =
                SlabMatrix::new(&self.medium.operator, &time.block, flows, &mut scratch);
            let [b, u, residual] = [(); 3].map(|()| matrix.vector(1, &mut scratch));
            matrix.pack(tile.rhs.map(|rhs| rhs.values), tile.trace, tile.trace.map(|_| &mut *u), b);
            matrix.pack(Some(tile.u), None, None, u);
            matrix.apply(Some(b), u, residual);
            matrix.unpack(residual, tile.out);
            Ok(())
        })
    }

    fn factor(self: Arc<Self>, time: &SlabTime, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        let Some(frozen) = self.swept() else {
            return Ok(Box::new(Iterative::new(self, time.clone(), usage)?));
        };
        let step = self.shared_step(time, usage);
        let factor = |shift| {
            let solver = CutSolver::new(frozen.sweep(shift, step, true)?, usage.solves);
            Ok(Box::new(WithMass::new(solver, &self.medium, shift)) as _)
        };
        Ok(Box::new(Decoupled::new(
            self.medium.team().clone(),
            Mass::default(),
            self.size(),
            &time.block,
            factor,
        )?))
    }

    fn factor_bytes(&self, time_nodes: usize) -> f64 {
        let (medium, is_uniform) =
            (&*self.medium, self.frozen.as_ref().is_some_and(|frozen| frozen.is_uniform()));
        let levels = if medium.operator.shape.diffuses {
            medium.mesh().grid.hierarchy_size(medium.coefficients.diffusion_units)
        } else {
            1.0
        };
        let cut = self.swept().map_or(0.0, |_| CutSolver::most_stored_bytes(self.size()));
        let sweeps = Decoupled::shifts(time_nodes)
            * (levels * Frozen::sweep_bytes(medium, is_uniform) + cut);
        match self.frozen {
            Some(_) => sweeps,
            // Every thread may be at a slab of its own.
            None => {
                rayon::current_num_threads() as f64
                    * (sweeps + (time_nodes + 1) as f64 * medium.flow_bytes())
            }
        }
    }

    fn factors_quickly(&self) -> bool {
        self.frozen.is_some()
    }

    fn is_dissipative(&self) -> bool {
        self.medium.coefficients.is_constant_flow()
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        let (fine, set) = (self.medium.mesh(), self.medium.team().set);
        let coarse = self.medium.coefficients.on(fine.halved());
        let transfer = GridTransfer::new(fine, &coarse.mesh, set)?;
        let space = Medium::new(coarse)
            .and_then(|medium| Self::shared(Arc::new(medium), self.quadrature()));
        Ok(Some((fine.ranks.agree(space)?, Box::new(transfer))))
    }

    fn matrices(&self, t: f64) -> Result<[CsMat<f64>; 2]> {
        assemble::matrices(&self.medium.coefficients, t)
    }

    fn explicit(
        &self,
        load: Arc<dyn Load>,
        budget: &mut Budget,
    ) -> Result<Option<Box<dyn ExplicitSteps>>> {
        RungeKutta::boxed(self.medium.clone(), load, budget).map(Some)
    }

    fn split(&self, cells: usize) -> Result<Option<Split>> {
        let Some(frozen) = self.swept().filter(|_| !self.medium.team().ranks.is_shared()) else {
            return Ok(None);
        };
        let (len, count) = (self.block_size(), self.medium.mesh().cell_count());
        let (mut inflows, mut order) = (Inflows::default(), SweepOrder::default());
        order.follow(&self.medium, &frozen.flow, None, &mut inflows);
        let strips = order.strips(&inflows, cells);
        if strips.iter().any(|strip| 2 * strip.len() > count) {
            return Ok(None);
        }
        let mass = |row: usize| {
            self.medium.operator.batches.mass.as_ref().map_or(1.0, |mass| mass.values[row])
        };
        // The strip of each cell, and its place there.
        let mut home = vec![(0, 0); count];
        for (index, strip) in strips.iter().enumerate() {
            strip.iter().enumerate().for_each(|(place, &cell)| home[cell] = (index, place));
        }
        let (mut incoming, mut outgoing, mut carry_len) =
            (Vec::new(), vec![Vec::new(); strips.len()], 0);
        for (index, strip) in strips.iter().enumerate() {
            let edges = strip.iter().flat_map(|&cell| inflows.of_cell(cell));
            let carried = edges.filter(|edge| home[edge.source / len].0 != index).map(|edge| {
                let row = |row: usize| home[row / len].1 * len + row % len;
                outgoing[home[edge.source / len].0].push((row(edge.source), carry_len));
                carry_len += 1;
                Edge {
                    target: row(edge.target),
                    source: carry_len - 1,
                    rate: edge.rate / mass(edge.target),
                }
            });
            incoming.push(carried.collect());
        }
        let part = |((cells, incoming), outgoing): ((Vec<usize>, _), Vec<_>)| {
            let cells = Cells::List(cells.into());
            let space =
                Self::shared(Arc::new(self.medium.strip(cells.clone())?), self.quadrature())?;
            Ok(SplitPart { space, cells, incoming, outgoing: outgoing.into() })
        };
        let parts =
            strips.into_iter().zip(incoming).zip(outgoing).map(part).collect::<Result<_>>()?;
        Ok(Some(Split { parts, carry_len }))
    }

    fn mean_over(&self, time: &TimeGrid, slabs: Range<usize>) -> Result<Option<Arc<dyn Space>>> {
        let times = time.midpoints(slabs, MEAN_SAMPLES);
        let weight = 1.0 / times.len() as f64;
        let quadrature = times.map(|t| (t, weight)).collect();
        self.frozen
            .is_none()
            .then(|| Self::shared(self.medium.clone(), Some(quadrature)))
            .transpose()
    }

    fn is_steady(&self) -> bool {
        self.frozen.is_some()
    }
}

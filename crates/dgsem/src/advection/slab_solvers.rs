//! Which slab solver a flow gets, and what memory that takes.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::couplings::Couplings;
use super::cut::CutSolver;
use super::operator::{AdvectionOperator, Flow};
use super::ordered_sweep::{OrderedSweep, SweepOrder, shifted};
use super::periodic::FourierSolver;
use super::sweep::Sweep;
use crate::kernels::SweepShape;
use crate::slab::{Decoupled, SlabSolver, TimeBlock};
use crate::{Result, ShiftedSolver};

/// The Fourier solver stores a block for every cell, which is too much for larger cells.
const LARGEST_FOURIER_CELL: usize = 27;
/// If a round trip damps a wave by more than `exp(−this)`, a few sweeps are cheaper.
const STRONG_DAMPING: f64 = 12.0;

/// Built when first needed, and shared by all shifts and levels.
#[derive(Default)]
pub(super) struct SweepOrders {
    cut: OnceLock<Result<Arc<SweepOrder>>>,
    fourier: OnceLock<Result<Arc<SweepOrder>>>,
}

impl AdvectionOperator {
    pub(super) fn slab_solver(
        self: Arc<Self>,
        time: &TimeBlock,
        solves: usize,
    ) -> Result<Box<dyn SlabSolver>> {
        Ok(match self.sweep_shape(time.mass.len()) {
            Some(shape) => Box::new(Sweep::new(&self, shape, time)),
            None => Box::new(Decoupled::new(self.clone(), time, |shift| {
                self.shifted_solver(shift, solves)
            })?),
        })
    }

    pub(super) fn shifted_solver(
        &self,
        shift: Complex64,
        solves: usize,
    ) -> Result<Box<dyn ShiftedSolver>> {
        let grid = &self.mesh.grid;
        let round_trip =
            |axis: usize| (grid.upper[axis] - grid.lower[axis]) / self.constant_speed(axis);
        if self.suits_fourier()
            && (0..3).any(|axis| self.wraps(axis) && shift.re * round_trip(axis) < STRONG_DAMPING)
        {
            let order =
                self.orders.fourier.get_or_init(|| FourierSolver::order(self).map(Arc::new));
            return Ok(Box::new(FourierSolver::new(self, order.clone()?, shift)?));
        }
        let order = self.orders.cut.get_or_init(|| {
            Ok(Arc::new(match &self.flow {
                Flow::Constant(_) => {
                    SweepOrder::new(&self.mesh, &Couplings::new(&self.mesh, &self.velocity)?, &[])
                }
                Flow::Varying { speeds, couplings, .. } => {
                    SweepOrder::new(&self.mesh, couplings, speeds)
                }
            }))
        });
        let blocks = if self.is_constant() { 1 } else { self.mesh.cell_count() };
        let sweep = OrderedSweep::new(self, order.clone()?, blocks, |cell| {
            shifted(&self.block(cell), shift)
        })?;
        Ok(Box::new(CutSolver::new(sweep, solves)))
    }

    /// Bounds on the bytes of a slab solver, and on its scratch values per thread.
    pub(super) fn solver_memory(&self, time_nodes: usize) -> (f64, f64) {
        let mesh = &self.mesh;
        if let Some(shape) = self.sweep_shape(time_nodes) {
            let columns = 24.0 * SweepShape::padded(shape.len()).pow(2) as f64;
            return (columns, Sweep::faces_len(shape, mesh.grid.cells) as f64);
        }
        // Cycles are cut at about one cross-section per axis.
        let sections =
            mesh.grid.cells().iter().map(|cells| mesh.size() / (cells * mesh.axis_nodes()));
        let cut = if self.has_cycles() { sections.sum::<usize>() as f64 } else { 0.0 };
        let (size, cell_len) = (mesh.size() as f64, mesh.cell_len() as f64);
        let blocks =
            cell_len * if self.is_constant() && !self.suits_fourier() { cell_len } else { size };
        let per_shift = 16.0 * (blocks + CutSolver::stored_bound(cut, size));
        // The edges of the sweep order are shared, but are counted per thread for simplicity.
        let edges = 6.0 * (mesh.dim() * mesh.size() / mesh.axis_nodes()) as f64;
        let scratch = (time_nodes + 5) as f64 * size + edges + CutSolver::scratch_bound(cut);
        (time_nodes.div_ceil(2) as f64 * per_shift, scratch)
    }

    /// The shape for [`Sweep`], if one pass with one small block solves a slab.
    fn sweep_shape(&self, time_nodes: usize) -> Option<SweepShape> {
        let shape = SweepShape { dim: self.mesh.dim(), space_nodes: self.tensor.nodes, time_nodes };
        (!self.has_cycles() && shape.len() <= SweepShape::MAX_LEN).then_some(shape)
    }

    /// In one dimension the cut is a single value, which is cheaper still.
    fn suits_fourier(&self) -> bool {
        self.is_constant()
            && self.has_cycles()
            && self.mesh.dim() > 1
            && self.mesh.cell_len() <= LARGEST_FOURIER_CELL
    }

    fn is_constant(&self) -> bool {
        matches!(self.flow, Flow::Constant(_))
    }

    fn has_cycles(&self) -> bool {
        !self.is_constant() || (0..3).any(|axis| self.wraps(axis))
    }
}

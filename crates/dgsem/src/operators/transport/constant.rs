//! A constant velocity without diffusion. Every cell has the same block, and the mesh is numbered
//! along the flow, which is what the fast kernels need.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use sprs::CsMat;

use super::advective::Advective;
use super::coefficients::Coefficients;
use super::cut::CutSolver;
use super::order::SweepOrder;
use super::ordered_sweep::{OrderedSweep, inverse_blocks, shifted};
use super::periodic::FourierSolver;
use super::sweep::Sweep;
use super::velocity::Velocity;
use crate::kernels::{CellInverse, CellResidual, Edge, ResidualTile, SweepShape, Tensor};
use crate::mesh::{Cells, Mesh, Side};
use crate::operators::transfer::MeshTransfer;
use crate::slab::{
    Coarser, Decoupled, Mass, SlabSolver, SlabTime, Space, Split, SplitPart, Usage,
    residual_by_terms,
};
use crate::{Grid, Result, ShiftedSolver};

/// The Fourier solver stores a block for every cell, which is too much for larger cells.
const LARGEST_FOURIER_CELL: usize = 27;
/// If a round trip damps a wave by more than `exp(−this)`, a few sweeps are cheaper.
const STRONG_DAMPING: f64 = 12.0;

pub(super) struct ConstantFlow {
    coefficients: Coefficients,
    tensor: Tensor,
    speeds: [f64; 3],
    /// Per axis, a cell's own one-dimensional matrix and the one for its upwind neighbour.
    matrices: Vec<[Vec<f64>; 2]>,
    /// Built when first needed, with and without the periodic axes, and shared by all shifts.
    orders: [OnceLock<Result<Arc<SweepOrder>>>; 2],
}

impl ConstantFlow {
    pub(super) fn of(coefficients: &Coefficients) -> Option<Self> {
        let ((given, reaction), mesh) = (coefficients.as_constant()?, &coefficients.mesh);
        let matrices = |(axis, &speed): (usize, &f64)| {
            let mut own = mesh.over_mass(&mesh.element.stiffness(), axis, speed);
            let diagonal = own.iter_mut().step_by(mesh.axis_nodes() + 1).filter(|_| axis == 0);
            diagonal.for_each(|entry| *entry += reaction);
            [own, mesh.over_mass(&mesh.element.coupling(), axis, -speed)]
        };
        Some(Self {
            tensor: Tensor { set: coefficients.set, nodes: mesh.axis_nodes(), dim: mesh.dim() },
            speeds: [0, 1, 2].map(|axis| given.get(axis).copied().unwrap_or(0.0)),
            matrices: given.iter().enumerate().map(matrices).collect(),
            coefficients: coefficients.clone(),
            orders: Default::default(),
        })
    }

    fn on(&self, mesh: Mesh, matrices: Option<Vec<[Vec<f64>; 2]>>) -> Arc<dyn Space> {
        let flow = Self::of(&self.coefficients.on(mesh)).expect("the coefficients are constant");
        Arc::new(Self { matrices: matrices.unwrap_or(flow.matrices), ..flow })
    }

    fn mesh(&self) -> &Mesh {
        &self.coefficients.mesh
    }

    pub(super) fn crossing_rate(&self) -> f64 {
        (0..3).map(|axis| self.speeds[axis] / self.mesh().grid.width(axis)).fold(0.0, f64::max)
    }

    /// Whether the flow goes round a periodic axis.
    fn wraps(&self, axis: usize) -> bool {
        self.mesh().grid.periodic[axis] && self.speeds[axis] > 0.0
    }

    fn has_cycles(&self) -> bool {
        (0..3).any(|axis| self.wraps(axis))
    }

    /// Per axis, the rate at which a face node is fed by its upwind neighbour.
    fn inflow_rates(&self) -> [f64; 3] {
        let rate = |axis: usize| {
            self.matrices.get(axis).map_or(0.0, |[_, upwind]| -upwind[self.tensor.nodes - 1])
        };
        [0, 1, 2].map(rate)
    }

    /// The diagonal block of every cell, by columns.
    fn block(&self) -> Vec<f64> {
        let len = self.tensor.cell_len();
        let identity: Vec<f64> = (0..len * len).map(|at| f64::from(at % (len + 1) == 0)).collect();
        let mut block = vec![0.0; len * len];
        self.add_own(&identity, &mut block);
        block
    }

    fn add_own(&self, x: &[f64], out: &mut [f64]) {
        for (axis, [own, _]) in self.matrices.iter().enumerate() {
            self.tensor.add_along(axis, own, x, out);
        }
    }

    fn apply(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.fill(0.0);
        self.add_own(&x[first..], out);
        let mesh = self.mesh();
        for (axis, [_, matrix]) in self.matrices.iter().enumerate() {
            let (len, stride) = (mesh.cell_len(), mesh.cell_stride(axis));
            let period = stride * mesh.grid.cells[axis];
            let (mut cell, mut rest) = (first / len, &mut *out);
            while !rest.is_empty() {
                // Neighbours are contiguous within the first layer of cells, and after it.
                let end = if cell % period < stride { stride } else { period };
                let cells = (end - cell % period).min(rest.len() / len);
                let (run, later) = rest.split_at_mut(cells * len);
                if let Some(upwind) = mesh.neighbour(cell, axis, Side::Lower) {
                    self.tensor.add_along(axis, matrix, &x[upwind * len..], run);
                }
                (cell, rest) = (cell + cells, later);
            }
        }
    }

    fn shape(&self, time_nodes: usize) -> SweepShape {
        SweepShape { dim: self.tensor.dim, space_nodes: self.tensor.nodes, time_nodes }
    }

    /// Whether one pass with one small block solves a slab.
    fn suits_sweep(&self, time_nodes: usize) -> bool {
        !self.has_cycles() && self.shape(time_nodes).len() <= SweepShape::MAX_LEN
    }

    /// In one dimension the cut is a single value, which is cheaper still.
    fn suits_fourier(&self) -> bool {
        self.has_cycles() && self.tensor.dim > 1 && self.tensor.cell_len() <= LARGEST_FOURIER_CELL
    }

    /// The order of the cells, with the edges on all axes or on those that do not wrap.
    fn order(&self, with_periodic: bool) -> Result<Arc<SweepOrder>> {
        let build = || {
            let (mesh, rates) = (self.mesh(), self.inflow_rates());
            crate::memory::check_memory(mesh.size() as f64 * 64.0 * mesh.dim() as f64)?;
            let speed = |axis| {
                if self.wraps(axis) && !with_periodic { 0.0 } else { rates[axis] / mesh.lift(axis) }
            };
            let velocity =
                Velocity::Components((0..mesh.dim()).map(|axis| speed(axis).into()).collect());
            let flow = Advective::new(
                mesh,
                velocity.sample(mesh, &mesh.all_cells(), 0.0)?,
                1.0,
                0.0,
                self.tensor.set,
            );
            Ok(Arc::new(SweepOrder::new(&flow, 0..mesh.cell_count())))
        };
        self.orders[usize::from(with_periodic)].get_or_init(build).clone()
    }

    fn shifted_solver(&self, shift: Complex64, solves: usize) -> Result<Box<dyn ShiftedSolver>> {
        let (mesh, real) = (self.mesh(), self.block());
        let round_trip =
            |axis: usize| (mesh.grid.upper[axis] - mesh.grid.lower[axis]) / self.speeds[axis];
        if self.suits_fourier()
            && (0..3).any(|axis| self.wraps(axis) && shift.re * round_trip(axis) < STRONG_DAMPING)
        {
            let rates = self.inflow_rates();
            let periodic: Vec<_> =
                (0..3).filter(|&axis| self.wraps(axis)).map(|axis| (axis, rates[axis])).collect();
            return Ok(Box::new(FourierSolver::new(
                mesh,
                self.tensor,
                &periodic,
                self.order(false)?,
                &real,
                shift,
            )?));
        }
        let inverses = inverse_blocks(self.tensor, 1, |_, _, block| shifted(&real, shift, block))?;
        Ok(Box::new(CutSolver::new(
            OrderedSweep { order: self.order(true)?, tensor: self.tensor, inverses },
            solves,
        )))
    }
}

impl Space for ConstantFlow {
    fn size(&self) -> usize {
        self.mesh().size()
    }

    fn block_size(&self) -> usize {
        self.tensor.cell_len()
    }

    fn cells(&self) -> Option<&[usize]> {
        Some(self.mesh().grid.cells())
    }

    fn residual(
        &self,
        time: &SlabTime,
        _: usize,
        tile: ResidualTile,
        scratch: &mut [f64],
    ) -> Result<()> {
        let (Grid { cells, periodic, .. }, time) = (self.mesh().grid.clone(), &time.block);
        let (shape, matrices) = (self.shape(time.mass.len()), &self.matrices);
        let fused = ResidualTile { out: &mut *tile.out, ..tile };
        if !(CellResidual { shape, cells, periodic, matrices, time, tile: fused })
            .run(self.tensor.set)
        {
            residual_by_terms(time, &Mass::default(), tile, scratch, |_, x, first, out| {
                self.apply(x, first, out)
            });
        }
        Ok(())
    }

    fn factor(self: Arc<Self>, time: &SlabTime, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        let time = &time.block;
        if self.suits_sweep(time.mass.len()) {
            let (shape, cells) = (self.shape(time.mass.len()), self.mesh().grid.cells);
            return Ok(Box::new(Sweep::new(
                shape,
                cells,
                &self.block(),
                self.inflow_rates(),
                time,
            )));
        }
        let factor = |shift| self.shifted_solver(shift, usage.solves);
        Ok(Box::new(Decoupled::new(Mass::default(), self.size(), time, factor)?))
    }

    fn factor_bytes(&self, time_nodes: usize) -> f64 {
        if self.suits_sweep(time_nodes) {
            return CellInverse::bytes(self.shape(time_nodes));
        }
        let (size, grid) = (self.size(), &self.mesh().grid);
        let sections = (0..3)
            .filter(|&axis| self.wraps(axis))
            .map(|axis| size / (grid.cells[axis] * self.tensor.nodes));
        let blocks = self.block_size() as f64
            * if self.suits_fourier() { size } else { self.block_size() } as f64;
        Decoupled::shifts(time_nodes)
            * (16.0 * blocks + CutSolver::stored_bytes(sections.sum(), size).unwrap_or(0.0))
    }

    fn factors_quickly(&self) -> bool {
        true
    }

    fn is_dissipative(&self) -> bool {
        true
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        let coarse = self.mesh().coarsened(|_| true);
        let transfer = MeshTransfer::new(self.mesh(), &coarse, self.tensor)?;
        Ok(Some((self.on(coarse, None), Box::new(transfer))))
    }

    fn matrices(&self, t: f64) -> Result<[CsMat<f64>; 2]> {
        let mesh = self.mesh();
        let natural = |axis: usize| {
            if mesh.mirrored[axis] { -self.speeds[axis] } else { self.speeds[axis] }.into()
        };
        let velocity = Velocity::Components((0..mesh.dim()).map(natural).collect());
        super::assemble::matrices(
            &Coefficients { velocity, ..self.coefficients.on(mesh.unmirrored()) },
            t,
        )
    }

    /// A strip is some layers of cells on the last axis.
    fn split(&self, cells: usize) -> Result<Option<Split>> {
        let (mesh, axis) = (self.mesh(), self.tensor.dim - 1);
        if self.has_cycles() {
            return Ok(None);
        }
        let (layer, count, len) = (mesh.cell_stride(axis), mesh.grid.cells[axis], mesh.cell_len());
        // The faces of a strip cost as much as a part of a layer, so thin strips are for few layers only.
        let layers = cells.div_ceil(layer).max((count / 16).min(4)).min(count);
        let on_face = |side| {
            let nodes = mesh.face_nodes(axis, side);
            (0..layer * nodes.len())
                .map(move |at| (at / nodes.len() * len + nodes[at % nodes.len()].0, at))
        };
        let rate = self.inflow_rates()[axis];
        let incoming: Arc<[Edge]> =
            on_face(Side::Lower).map(|(target, source)| Edge { target, source, rate }).collect();
        let shaped = |layers: usize| {
            let mut strip = mesh.clone();
            strip.grid.cells[axis] = layers;
            strip.grid.upper[axis] = strip.grid.lower[axis] + layers as f64 * mesh.grid.width(axis);
            let outgoing =
                on_face(Side::Upper).map(|(row, slot)| (row + (layers - 1) * layer * len, slot));
            (self.on(strip, Some(self.matrices.clone())), outgoing.collect::<Arc<[_]>>())
        };
        let usual = shaped(layers);
        let part = |first: usize| {
            let end = count.min(first + layers);
            let (space, outgoing) =
                if end - first == layers { usual.clone() } else { shaped(end - first) };
            let incoming = if first == 0 { [].into() } else { incoming.clone() };
            SplitPart { space, cells: Cells::Range(first * layer..end * layer), incoming, outgoing }
        };
        Ok(Some(Split {
            parts: (0..count).step_by(layers).map(part).collect(),
            carry_len: incoming.len(),
        }))
    }
}

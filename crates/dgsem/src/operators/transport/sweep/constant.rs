//! A constant velocity without diffusion. Every cell has the same block, and the mesh is numbered
//! along the flow, which is what the fast kernels need.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use sprs::CsMat;

use super::block::SlabSweep;
use super::cells::Sweep;
use super::cut::CutSolver;
use super::inverses::{BlockInverses, shifted};
use super::order::{Inflows, SweepOrder};
use super::periodic::FourierSolver;
use crate::kernels::{CellInverse, CellResidual, Edge, ResidualTile, SweepShape, Tensor};
use crate::memory::Budget;
use crate::mesh::{Cells, Mesh, Side};
use crate::operators::transfer::MeshTransfer;
use crate::operators::transport::explicit::RungeKutta;
use crate::operators::transport::model::{Coefficients, Velocity};
use crate::operators::transport::operator::{Medium, assemble};
use crate::parallel::Team;
use crate::slab::{
    Coarser, Decoupled, Mass, SlabSolver, SlabTime, Space, Split, SplitPart, Usage,
    residual_by_terms,
};
use crate::slab::{ExplicitSteps, Load};
use crate::{Grid, Result, ShiftedSolver};

/// The Fourier solver stores a block for every cell, which is too much for larger cells.
const LARGEST_FOURIER_CELL: usize = 27;
/// If a round trip damps a wave by more than `exp(−this)`, a few sweeps are cheaper.
const STRONG_DAMPING: f64 = 12.0;

pub(crate) struct ConstantFlow {
    coefficients: Coefficients,
    tensor: Tensor,
    speeds: [f64; 3],
    /// Per axis, a cell's own one-dimensional matrix and the one for its upwind neighbour.
    matrices: Vec<[Vec<f64>; 2]>,
    /// Built when first needed, with and without the periodic axes, and shared by all shifts.
    orders: [OnceLock<Result<Arc<SweepOrder>>>; 2],
}

impl ConstantFlow {
    pub(crate) fn of(coefficients: &Coefficients) -> Option<Self> {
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
            let across = |cell, face: usize| {
                mesh.neighbour(cell, face / 2, Side::Lower)
                    .filter(|_| face.is_multiple_of(2) && (with_periodic || !self.wraps(face / 2)))
            };
            let (mut inflows, mut order) = (Inflows::default(), SweepOrder::default());
            inflows.fill(mesh, mesh.cell_count(), &across, &|_, face, _| rates[face / 2]);
            order.number(&inflows);
            Ok(Arc::new(order))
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
        let team = Team::alone(self.tensor.set);
        let inverses =
            BlockInverses::new(self.tensor, vec![0; mesh.cell_count()], &|_, block, _| {
                shifted(real.iter().copied(), shift, block)
            })?;
        Ok(Box::new(CutSolver::new(Sweep::with(mesh, team, self.order(true)?, inverses), solves)))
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
            return Ok(Box::new(SlabSweep::new(
                shape,
                cells,
                &self.block(),
                self.inflow_rates(),
                time,
            )));
        }
        let factor = |shift| self.shifted_solver(shift, usage.solves);
        Ok(Box::new(Decoupled::new(
            Team::alone(time.set),
            Mass::default(),
            self.size(),
            time,
            factor,
        )?))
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
        let coarse = self.mesh().halved();
        let transfer = MeshTransfer::new(self.mesh(), &coarse, self.tensor)?;
        Ok(Some((self.on(coarse, None), Box::new(transfer))))
    }

    fn matrices(&self, t: f64) -> Result<[CsMat<f64>; 2]> {
        let mesh = self.mesh();
        let natural = |axis: usize| {
            if mesh.mirrored[axis] { -self.speeds[axis] } else { self.speeds[axis] }.into()
        };
        let velocity = Velocity::Components((0..mesh.dim()).map(natural).collect());
        assemble::matrices(&Coefficients { velocity, ..self.coefficients.on(mesh.unmirrored()) }, t)
    }

    fn explicit(
        &self,
        load: Arc<dyn Load>,
        budget: &mut Budget,
    ) -> Result<Option<Box<dyn ExplicitSteps>>> {
        budget.reserve(self.size() as f64 * self.coefficients.medium_bytes())?;
        RungeKutta::boxed(Arc::new(Medium::new(self.coefficients.clone())?), load, budget).map(Some)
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
            let mut grid = mesh.grid.clone();
            grid.cells[axis] = layers;
            grid.upper[axis] = grid.lower[axis] + layers as f64 * mesh.grid.width(axis);
            let strip = Mesh::new(grid, mesh.element.clone());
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

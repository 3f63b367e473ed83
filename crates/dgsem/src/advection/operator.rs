//! The upwind DG-SEM operator `Kξ`, already divided by the spatial mass.

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

use super::couplings::Couplings;
use super::mesh::{Mesh, Side};
use super::slab_solvers::SweepOrders;
use super::transfer::MeshTransfer;
use crate::kernels::{CellResidual, SweepShape, Tensor};
use crate::slab::{ResidualTile, SlabSolver, TimeBlock};
use crate::{
    CoarseSpace, Field, Grid, InstructionSet, Point, Result, ShiftedSolver, SpatialOperator,
};

pub(super) struct AdvectionOperator {
    pub mesh: Mesh,
    pub tensor: Tensor,
    /// In the direction of the numbering, so a constant velocity is never negative.
    pub velocity: Vec<Field>,
    pub flow: Flow,
    pub orders: SweepOrders,
}

pub(super) enum Flow {
    /// Per axis, a cell's own one-dimensional matrix and the one for its upwind neighbour.
    Constant(Vec<[Vec<f64>; 2]>),
    Varying {
        /// Per axis, the velocity at every node.
        speeds: Vec<Vec<f64>>,
        /// Per axis, the weak derivative of the flux.
        derivatives: Vec<Vec<f64>>,
        couplings: Arc<Couplings>,
    },
}

impl AdvectionOperator {
    pub(super) fn new(mesh: Mesh, velocity: Vec<Field>, set: InstructionSet) -> Result<Self> {
        let tensor = Tensor { set, nodes: mesh.axis_nodes(), dim: mesh.dim() };
        let over_mass = |matrix: Vec<f64>, axis: usize, speed: f64| -> Vec<f64> {
            let rows = matrix.chunks(mesh.axis_nodes()).zip(mesh.element.weights());
            let rate = 2.0 * speed / mesh.grid.width(axis);
            rows.flat_map(|(row, weight)| row.iter().map(move |x| x * rate / weight)).collect()
        };
        let constants: Option<Vec<f64>> = velocity.iter().map(Field::as_constant).collect();
        let flow = if let Some(speeds) = constants {
            let matrices = |(axis, &speed): (usize, &f64)| {
                let own = over_mass(mesh.element.stiffness(), axis, speed);
                [own, over_mass(mesh.element.coupling(), axis, -speed)]
            };
            Flow::Constant(speeds.iter().enumerate().map(matrices).collect())
        } else {
            let nodes = mesh.nodes(0..mesh.cell_count());
            let speeds = velocity.iter().map(|v| v.sample("velocity", mesh.dim(), &nodes, 0.0));
            let derivative = |axis| over_mass(mesh.element.volume_term(), axis, 1.0);
            Flow::Varying {
                speeds: speeds.collect::<Result<_>>()?,
                derivatives: (0..mesh.dim()).map(derivative).collect(),
                couplings: Arc::new(Couplings::new(&mesh, &velocity)?),
            }
        };
        Ok(Self { mesh, tensor, velocity, flow, orders: SweepOrders::default() })
    }

    pub(super) fn sample_velocity(&self, axis: usize, points: &[Point]) -> Result<Vec<f64>> {
        self.velocity[axis].sample("velocity", self.mesh.dim(), points, 0.0)
    }

    /// The speed on `axis`, if the velocity is constant.
    pub(super) fn constant_speed(&self, axis: usize) -> f64 {
        self.velocity.get(axis).and_then(Field::as_constant).unwrap_or(0.0)
    }

    /// The most cells that the flow crosses on one axis in unit time.
    pub(super) fn crossing_rate(&self) -> f64 {
        let fastest = |axis: usize| match &self.flow {
            Flow::Constant(_) => self.constant_speed(axis),
            Flow::Varying { speeds, .. } => speeds[axis].iter().fold(0.0, |m, v| v.abs().max(m)),
        };
        let rates = (0..self.mesh.dim()).map(|axis| fastest(axis) / self.mesh.grid.width(axis));
        rates.fold(0.0, f64::max)
    }

    /// Whether a constant velocity goes round a periodic axis.
    pub(super) fn wraps(&self, axis: usize) -> bool {
        self.mesh.grid.periodic[axis] && self.constant_speed(axis) > 0.0
    }

    /// The diagonal block of one cell, by columns.
    pub(super) fn block(&self, cell: usize) -> Vec<f64> {
        let len = self.mesh.cell_len();
        let (mut block, mut unit) = (vec![0.0; len * len], vec![0.0; len]);
        for (node, column) in block.chunks_mut(len).enumerate() {
            unit[node] = 1.0;
            self.add_own(cell * len, &unit, column);
            unit[node] = 0.0;
        }
        block
    }

    /// Adds the diagonal blocks' part of the product, for the cells from row `first` on.
    fn add_own(&self, first: usize, x: &[f64], out: &mut [f64]) {
        match &self.flow {
            Flow::Constant(matrices) => {
                for (axis, [own, _]) in matrices.iter().enumerate() {
                    self.tensor.add_along(axis, own, x, out);
                }
            }
            Flow::Varying { speeds, derivatives, couplings } => {
                for ((out, x), rate) in out.iter_mut().zip(x).zip(&couplings.outflow[first..]) {
                    *out += rate * x;
                }
                super::with_cells(self.mesh.cell_len(), |flux| {
                    let len = flux.len();
                    for (run, (out, x)) in out.chunks_mut(len).zip(x.chunks(len)).enumerate() {
                        for (axis, (speeds, matrix)) in speeds.iter().zip(derivatives).enumerate() {
                            let speeds = &speeds[first + run * len..];
                            flux.iter_mut().zip(x).zip(speeds).for_each(|((f, x), v)| *f = v * x);
                            self.tensor.add_along(axis, matrix, flux, out);
                        }
                    }
                });
            }
        }
    }

    /// Adds the upwind neighbours' part on one axis, for a constant velocity.
    fn add_upwind(&self, axis: usize, matrix: &[f64], x: &[f64], first: usize, out: &mut [f64]) {
        let mesh = &self.mesh;
        let (len, stride) = (mesh.cell_len(), mesh.cell_stride(axis));
        let period = stride * mesh.grid.cells[axis];
        let (mut cell, mut rest) = (first / len, out);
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

impl SpatialOperator for AdvectionOperator {
    fn size(&self) -> usize {
        self.mesh.size()
    }

    fn block_size(&self) -> usize {
        self.mesh.cell_len()
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.fill(0.0);
        self.add_own(first, &x[first..][..out.len()], out);
        match &self.flow {
            Flow::Constant(matrices) => {
                for (axis, [_, upwind]) in matrices.iter().enumerate() {
                    self.add_upwind(axis, upwind, x, first, out);
                }
            }
            Flow::Varying { couplings, .. } => {
                let len = self.mesh.cell_len();
                for edge in couplings.edges_into(first / len..(first + out.len()) / len) {
                    out[edge.target - first] -= edge.rate * x[edge.source];
                }
            }
        }
    }

    fn factor(&self, shift: Complex64) -> Result<Box<dyn ShiftedSolver>> {
        self.shifted_solver(shift, 1)
    }

    fn cells(&self) -> Option<&[usize]> {
        Some(self.mesh.grid.cells())
    }

    fn coarsen(&self) -> Result<Option<CoarseSpace>> {
        let mut coarse = self.mesh.clone();
        coarse.grid.cells = coarse.grid.cells.map(|cells| cells.div_ceil(2));
        let transfer = MeshTransfer::new(&self.mesh, &coarse, self.tensor)?;
        let operator = Self::new(coarse, self.velocity.clone(), self.tensor.set)?;
        Ok(Some(CoarseSpace::new(operator, transfer)))
    }

    fn matrices(&self) -> Result<[CsMat<f64>; 2]> {
        let natural = |(axis, component): (usize, &Field)| {
            if self.mesh.mirrored[axis] {
                (-self.constant_speed(axis)).into()
            } else {
                component.clone()
            }
        };
        let velocity: Vec<Field> = self.velocity.iter().enumerate().map(natural).collect();
        Ok([
            CsMat::eye(self.size()),
            super::assemble::stiffness(&self.mesh.unmirrored(), &velocity)?,
        ])
    }

    fn factor_slab(
        self: Arc<Self>,
        time: &TimeBlock,
        solves: usize,
    ) -> Result<Box<dyn SlabSolver>> {
        self.slab_solver(time, solves)
    }

    fn fused_residual(&self, time: &TimeBlock, tile: ResidualTile) -> bool {
        let Flow::Constant(matrices) = &self.flow else { return false };
        let Grid { cells, periodic, dim, .. } = self.mesh.grid;
        let shape = SweepShape { dim, space_nodes: self.tensor.nodes, time_nodes: time.mass.len() };
        CellResidual { shape, cells, periodic, matrices, time, tile }.run(self.tensor.set)
    }

    fn slab_bytes(&self, time_nodes: usize) -> f64 {
        self.solver_memory(time_nodes).0
    }

    fn slab_scratch_bound(&self, time_nodes: usize) -> f64 {
        self.solver_memory(time_nodes).1
    }
}

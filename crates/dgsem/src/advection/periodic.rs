//! Slab solves for a constant velocity on periodic axes, at a cost that does not depend on the
//! CFL number. A Fourier transform over the cells of those axes turns the upwind neighbour
//! into a phase in each cell's own block, after which one sweep is exact.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::couplings::Couplings;
use super::mesh::Side;
use super::operator::AdvectionOperator;
use super::ordered_sweep::{OrderedSweep, SweepOrder, shifted};
use crate::{Field, Result, ShiftedSolver};

/// The lines that are transformed at once.
const BATCH: usize = 16;

type Transform = Arc<dyn Fft<f64>>;

pub(super) struct FourierSolver {
    sweep: OrderedSweep,
    /// Per periodic axis, the distance between its cells, and the forward and inverse transform.
    axes: Vec<(usize, [Transform; 2])>,
}

impl FourierSolver {
    /// The order of the sweep along the other axes.
    pub(super) fn order(space: &AdvectionOperator) -> Result<SweepOrder> {
        let speed = |axis| if space.wraps(axis) { 0.0 } else { space.constant_speed(axis) };
        let velocity: Vec<Field> = (0..space.mesh.dim()).map(|axis| speed(axis).into()).collect();
        Ok(SweepOrder::new(&space.mesh, &Couplings::new(&space.mesh, &velocity)?, &[]))
    }

    pub(super) fn new(
        space: &AdvectionOperator,
        order: Arc<SweepOrder>,
        shift: Complex64,
    ) -> Result<Self> {
        let mesh = &space.mesh;
        let periodic: Vec<usize> = (0..mesh.dim()).filter(|&axis| space.wraps(axis)).collect();
        let faces: Vec<_> =
            periodic.iter().map(|&axis| mesh.face_nodes(axis, Side::Lower)).collect();
        let own = shifted(&space.block(0), shift);
        let block = |cell: usize| {
            let mut block = own.clone();
            for (&axis, face) in periodic.iter().zip(&faces) {
                let angle =
                    -TAU * mesh.cell_index(cell, axis) as f64 / mesh.grid.cells[axis] as f64;
                let inflow =
                    Complex64::from_polar(space.constant_speed(axis) * mesh.lift(axis), angle);
                face.iter().for_each(|&nodes| block[nodes] -= inflow);
            }
            block
        };
        let mut planner = FftPlanner::new();
        let transforms = |&axis: &usize| {
            let cells = mesh.grid.cells[axis];
            (
                mesh.cell_stride(axis) * mesh.cell_len(),
                [planner.plan_fft_forward(cells), planner.plan_fft_inverse(cells)],
            )
        };
        let sweep = OrderedSweep::new(space, order, mesh.cell_count(), block)?;
        Ok(Self { sweep, axes: periodic.iter().map(transforms).collect() })
    }
}

/// Transforms the lines whose values lie `stride` apart, and scales them by `factor`.
fn transform(
    fft: &dyn Fft<f64>,
    stride: usize,
    factor: f64,
    values: &mut [Complex64],
    scratch: &mut [Complex64],
) {
    let n = fft.len();
    for layers in values.chunks_exact_mut(n * stride) {
        for first in (0..stride).step_by(BATCH) {
            let (lines, scratch) = scratch.split_at_mut(n * BATCH.min(stride - first));
            for (cell, layer) in layers.chunks_exact(stride).enumerate() {
                lines
                    .chunks_exact_mut(n)
                    .zip(&layer[first..])
                    .for_each(|(line, &value)| line[cell] = value);
            }
            fft.process_with_scratch(lines, scratch);
            for (cell, layer) in layers.chunks_exact_mut(stride).enumerate() {
                lines
                    .chunks_exact(n)
                    .zip(&mut layer[first..])
                    .for_each(|(line, value)| *value = factor * line[cell]);
            }
        }
    }
}

impl ShiftedSolver for FourierSolver {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        for (stride, [forward, _]) in &self.axes {
            transform(&**forward, *stride, 1.0 / forward.len() as f64, b, scratch);
        }
        self.sweep.run(b, &mut scratch[..self.sweep.cell_len]);
        for (stride, [_, inverse]) in &self.axes {
            transform(&**inverse, *stride, 1.0, b, scratch);
        }
    }

    fn scratch_len(&self) -> usize {
        let transforms = self.axes.iter().flat_map(|axis| &axis.1);
        transforms
            .map(|fft| BATCH * fft.len() + fft.get_inplace_scratch_len())
            .fold(self.sweep.cell_len, usize::max)
    }
}

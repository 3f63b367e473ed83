//! Slab solves for a constant velocity on periodic axes, at a cost that does not depend on the
//! CFL number. A Fourier transform over the cells of those axes turns the upwind neighbour
//! into a phase in each cell's own block, after which one sweep is exact.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::Fft;

use super::cells::Sweep;
use super::inverses::{BlockInverses, shifted};
use super::order::SweepOrder;
use crate::kernels::Tensor;
use crate::mesh::{Mesh, Side};
use crate::parallel::Team;
use crate::{Result, ShiftedSolver};

/// The lines that are transformed at once.
const BATCH: usize = 16;

type Transform = Arc<dyn Fft<f64>>;

pub(super) struct FourierSolver {
    sweep: Sweep,
    /// Per periodic axis, the distance between its cells, and the forward and inverse transform.
    axes: Vec<(usize, [Transform; 2])>,
}

impl FourierSolver {
    /// `periodic` lists those axes, each with the rate of its upwind neighbour. `order` sweeps
    /// along the others, and `own` is the block of every cell.
    pub(super) fn new(
        mesh: &Mesh,
        tensor: Tensor,
        periodic: &[(usize, f64)],
        order: Arc<SweepOrder>,
        own: &[f64],
        shift: Complex64,
    ) -> Result<Self> {
        let faces: Vec<_> =
            periodic.iter().map(|&(axis, _)| mesh.face_nodes(axis, Side::Lower)).collect();
        let inverses = BlockInverses::new(
            tensor,
            (0..mesh.cell_count() as u32).collect(),
            &|cell, block, _| {
                shifted(own.iter().copied(), shift, block);
                for (&(axis, rate), face) in periodic.iter().zip(&faces) {
                    let wave = mesh.cell_index(cell, axis) as f64;
                    let inflow =
                        Complex64::from_polar(rate, -TAU * wave / mesh.grid.cells[axis] as f64);
                    face.iter()
                        .for_each(|&(row, column)| block[column * mesh.cell_len() + row] -= inflow);
                }
            },
        )?;
        let transforms = |&(axis, _): &(usize, f64)| {
            let cells = mesh.grid.cells[axis];
            (mesh.cell_stride(axis) * mesh.cell_len(), crate::compiled_once::transforms(cells))
        };
        let sweep = Sweep::with(mesh, Team::alone(tensor.set), order, inverses);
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
        self.sweep.run(b, 0.0);
        for (stride, [_, inverse]) in &self.axes {
            transform(&**inverse, *stride, 1.0, b, scratch);
        }
    }

    fn scratch_len(&self) -> usize {
        let transforms = self.axes.iter().flat_map(|axis| &axis.1);
        transforms.map(|fft| BATCH * fft.len() + fft.get_inplace_scratch_len()).fold(0, usize::max)
    }
}

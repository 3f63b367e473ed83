//! One slab: its residual and its exact solve. A slab is stored as one spatial vector per time
//! node, and its last vector is the *trace* that the next slab starts from.

mod decoupled;
mod schur;

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use crate::kernels::combine;
use crate::{Element, InstructionSet, Result, SpatialOperator};
pub(crate) use decoupled::Decoupled;

/// The time part of a slab matrix `stiffness ⊗ M + diag(mass) ⊗ K`.
#[derive(Debug, Clone)]
pub struct TimeBlock {
    pub(crate) stiffness: Mat<f64>,
    pub(crate) mass: Vec<f64>,
    pub(crate) set: InstructionSet,
}

/// How a solve stores its result: `u ← keep · u + gain · result`.
#[derive(Debug, Clone, Copy)]
pub struct Blend {
    /// The weight of the old values, which are not read if it is 0.
    pub keep: f64,
    /// The weight of the result.
    pub gain: f64,
}

impl Blend {
    /// Stores the result alone.
    pub const REPLACE: Self = Self { keep: 0.0, gain: 1.0 };
}

/// The operands of `out ← rhs + C previous − A u` on the spatial rows from `first` on.
#[derive(Debug)]
pub struct ResidualTile<'a> {
    pub(crate) first: usize,
    pub(crate) rhs: Option<&'a [f64]>,
    pub(crate) trace: Option<&'a [f64]>,
    pub(crate) u: &'a [f64],
    pub(crate) out: &'a mut [f64],
}

/// Solves one slab exactly.
pub trait SlabSolver: Send + Sync {
    /// Blends `A⁻¹ (rhs + C previous)` into `u`, where `trace` ends the previous slab.
    fn solve(
        &self,
        rhs: &[f64],
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    );

    /// The length that `scratch` must have at least.
    fn scratch_len(&self) -> usize;
}

/// The slab matrix `A` and the coupling `C` of one level.
#[derive(Clone)]
pub struct SlabOperator {
    space: Arc<dyn SpatialOperator>,
    element: Element,
    step: f64,
    time: TimeBlock,
}

impl SlabOperator {
    pub(crate) fn new(
        space: Arc<dyn SpatialOperator>,
        element: Element,
        step: f64,
        set: InstructionSet,
    ) -> Self {
        let (nodes, entries) = (element.nodes().len(), element.stiffness());
        let stiffness = Mat::from_fn(nodes, nodes, |i, j| entries[i * nodes + j]);
        let mass = element.weights().iter().map(|weight| weight * step / 2.0).collect();
        Self { space, element, step, time: TimeBlock { stiffness, mass, set } }
    }

    /// The operator of a slab twice as long, on `space`.
    pub fn coarsened(&self, space: Arc<dyn SpatialOperator>) -> Self {
        Self::new(space, self.element.clone(), 2.0 * self.step, self.time.set)
    }

    /// The spatial operator.
    pub fn space(&self) -> &Arc<dyn SpatialOperator> {
        &self.space
    }

    /// The time element.
    pub fn element(&self) -> &Element {
        &self.element
    }

    /// The instructions that the kernels use.
    pub fn instruction_set(&self) -> InstructionSet {
        self.time.set
    }

    /// The number of time nodes.
    pub fn time_nodes(&self) -> usize {
        self.time.mass.len()
    }

    /// The number of values in a slab.
    pub fn slab_len(&self) -> usize {
        self.time_nodes() * self.space.size()
    }

    /// The number of spatial rows in a tile, which is small enough to stay in the cache.
    pub fn tile_len(&self) -> usize {
        8192_usize.next_multiple_of(self.space.block_size()).min(self.space.size())
    }

    /// The spatial rows of each tile.
    pub fn tiles(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (size, len) = (self.space.size(), self.tile_len());
        (0..size).step_by(len).map(move |first| first..size.min(first + len))
    }

    /// The scratch length that [`residual`](Self::residual) needs.
    pub fn residual_scratch_len(&self) -> usize {
        (2 * self.time_nodes() + 1) * self.tile_len()
    }

    /// The tile `rows` of `rhs + C previous − A u`, one time node after the other.
    pub fn residual<'a>(
        &self,
        rows: Range<usize>,
        rhs: Option<&[f64]>,
        trace: Option<&[f64]>,
        u: &[f64],
        scratch: &'a mut [f64],
    ) -> &'a mut [f64] {
        let (size, nodes, len) = (self.space.size(), self.time_nodes(), rows.len());
        let (residual, products) = scratch.split_at_mut(nodes * len);
        let operands = ResidualTile { first: rows.start, rhs, trace, u, out: residual };
        if self.space.fused_residual(&self.time, operands) {
            return residual;
        }
        let identity_mass = self.space.has_identity_mass();
        if !identity_mass {
            for (vector, out) in u.chunks(size).chain(trace).zip(products.chunks_mut(len)) {
                self.space.apply_mass(vector, rows.start, out);
            }
        }
        let with_mass = |node: usize, vector| -> &[f64] {
            if identity_mass { tile(vector, &rows) } else { &products[node * len..][..len] }
        };
        for (node, out) in residual.chunks_mut(len).enumerate() {
            self.space.apply_stiffness(&u[node * size..][..size], rows.start, out);
            let load = rhs.map(|rhs| (1.0, tile(&rhs[node * size..], &rows)));
            let inflow = trace.filter(|_| node == 0).map(|trace| (1.0, with_mass(nodes, trace)));
            let derivative = (u.chunks(size).enumerate())
                .map(|(j, vector)| (-self.time.stiffness[(node, j)], with_mass(j, vector)));
            let terms = derivative.chain(inflow).chain(load);
            combine(self.time.set, out, -self.time.mass[node], terms);
        }
        residual
    }

    /// The tile `rows` of `factor · rhs + C previous`. For `factor = 1 − ω`, this is the residual
    /// of `u = ω A⁻¹ rhs`, found without applying `A`.
    pub fn residual_after_solve<'a>(
        &self,
        rows: Range<usize>,
        factor: f64,
        rhs: &[f64],
        trace: Option<&[f64]>,
        scratch: &'a mut [f64],
    ) -> &'a mut [f64] {
        let residual = &mut scratch[..self.time_nodes() * rows.len()];
        for (node, (out, rhs)) in
            residual.chunks_mut(rows.len()).zip(rhs.chunks(self.space.size())).enumerate()
        {
            let inflow = trace
                .filter(|_| node == 0)
                .map(|trace| self.space.apply_mass(trace, rows.start, out));
            combine(self.time.set, out, inflow.map_or(0.0, |()| 1.0), [(factor, tile(rhs, &rows))]);
        }
        residual
    }

    /// Prepares about `solves` solves with `A`.
    pub fn factor(&self, solves: usize) -> Result<Box<dyn SlabSolver>> {
        self.space.clone().factor_slab(&self.time, solves)
    }

    /// Prepares solves with `A − shift · C`. Its slabs are twice as long: the real part, then
    /// the imaginary part, which makes it a real slab with twice the time nodes.
    pub fn factor_shifted(&self, shift: Complex64, solves: usize) -> Result<Box<dyn SlabSolver>> {
        let nodes = self.time_nodes();
        let stiffness = Mat::from_fn(2 * nodes, 2 * nodes, |row, column| {
            let (i, j) = (row % nodes, column % nodes);
            let coupling = if (i, j) == (0, nodes - 1) { shift } else { Complex64::ZERO };
            let entry = self.time.stiffness[(i, j)] - coupling;
            [[entry.re, -entry.im], [entry.im, entry.re]][row / nodes][column / nodes]
        });
        let time = TimeBlock { stiffness, mass: self.time.mass.repeat(2), set: self.time.set };
        self.space.clone().factor_slab(&time, solves)
    }
}

fn tile<'a>(vector: &'a [f64], rows: &Range<usize>) -> &'a [f64] {
    &vector[rows.clone()]
}

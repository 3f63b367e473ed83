//! The operator with one fixed flow, and what sweeps need of it for any shift.

use std::sync::Arc;

use num_complex::Complex64;

use super::model::TimeQuadrature;
use super::operator::{Flow, Medium};
use super::sweep::{Inflows, Sweep, SweepOrder};
use crate::mesh::Cells;
use crate::operators::transfer::GridTransfer;
use crate::parallel::Lazy;
use crate::{Field, Result};

/// The fewest layers in a block. What crosses its faces comes a sweep late, which costs iterations.
const THINNEST_BLOCK: f64 = 4.0;
/// A block is also so many times as thick as the flow travels in a slab, so that little of what
/// enters it comes out again.
const BLOCK_PER_SLAB: f64 = 4.0;
/// The fewest nodes in a block. A second thread gains less on a smaller one than the iterations cost.
const SMALLEST_BLOCK: usize = 8192;

pub(super) struct Frozen {
    pub medium: Arc<Medium>,
    pub flow: Flow,
    /// The times over which the flow is the mean.
    pub quadrature: TimeQuadrature,
    /// In one block, and in as many as were first asked for.
    orders: [Lazy<Arc<SweepOrder>>; 2],
    coarser: Lazy<(Arc<Frozen>, Arc<GridTransfer>)>,
}

impl Frozen {
    pub(super) fn with_flow(
        medium: Arc<Medium>,
        flow: Flow,
        quadrature: TimeQuadrature,
    ) -> Arc<Self> {
        Arc::new(Self {
            medium,
            flow,
            quadrature,
            orders: Default::default(),
            coarser: Lazy::default(),
        })
    }

    pub(super) fn new(medium: Arc<Medium>, quadrature: TimeQuadrature) -> Result<Arc<Self>> {
        let flow = medium.mean_flow(&quadrature)?;
        Ok(Self::with_flow(medium, flow, quadrature))
    }

    /// The same flow on the medium's coarser mesh.
    pub(super) fn coarser(&self) -> Result<(Arc<Self>, Arc<GridTransfer>)> {
        self.coarser.get_or_make(|| {
            let (medium, transfer) = self.medium.coarser()?;
            Ok((
                self.medium.team().ranks.agree(Self::new(medium, self.quadrature.clone()))?,
                transfer,
            ))
        })
    }

    /// Whether cells differ only in the walls that they touch.
    pub(super) fn is_uniform(&self) -> bool {
        let coefficients = &self.medium.coefficients;
        let mut others = coefficients.diffusion.iter().chain(&coefficients.reaction);
        coefficients.velocity.as_constant().is_some()
            && others.all(|field| Field::as_constant(field).is_some())
    }

    pub(super) fn inflows(&self) -> Inflows {
        Inflows::of(&self.medium.operator, &self.flow)
    }

    /// The blocks for slabs of length `step`. Their number is a power of two, as that of the cores
    /// often is.
    fn blocks(&self, step: f64) -> usize {
        let (mesh, coefficients) = (self.medium.mesh(), &self.medium.coefficients);
        let crosses_layers = coefficients.velocity.may_move_along(mesh.last_axis());
        let travelled = if crosses_layers { self.flow.crossing_rates()[0] * step } else { 0.0 };
        let by_layers = mesh.layers().len() as f64 / THINNEST_BLOCK.max(BLOCK_PER_SLAB * travelled);
        1 << (by_layers as usize).min(mesh.size() / SMALLEST_BLOCK).max(1).ilog2()
    }

    /// With the `step` of a slab that is solved alone, the threads share its cells.
    pub(super) fn order(&self, step: Option<f64>) -> Result<Arc<SweepOrder>> {
        let (operator, blocks) = (&*self.medium.operator, step.map_or(1, |step| self.blocks(step)));
        self.orders[usize::from(step.is_some())].get_or_make(|| {
            let inflows = self.inflows();
            if let Cells::List(_) = operator.batches.cells {
                return Ok(Arc::new(SweepOrder::as_numbered(&inflows)));
            }
            let order = |blocks| {
                Arc::new(SweepOrder::along_the_flow(operator, &self.flow, &inflows, blocks))
            };
            // A single sweep that is exact beats several in parallel.
            let exact = (blocks > 1
                && !operator.shape.diffuses
                && !operator.batches.team.ranks.is_shared())
            .then(|| order(1));
            Ok(exact.filter(|order| order.cut.is_empty()).unwrap_or_else(|| order(blocks)))
        })
    }

    pub(super) fn sweep(&self, shift: Complex64, step: Option<f64>, exact: bool) -> Result<Sweep> {
        Sweep::new(
            &self.medium.operator,
            &self.flow,
            self.order(step)?,
            shift,
            [self.is_uniform(), exact],
        )
    }

    /// The most that a sweep holds.
    pub(super) fn sweep_bytes(medium: &Medium, is_uniform: bool) -> f64 {
        let (mesh, size) = (medium.mesh(), medium.operator.size() as f64);
        let edges = 2.0 * (mesh.dim() * size_of::<crate::kernels::Edge>()) as f64
            / mesh.axis_nodes() as f64;
        size * (edges
            + 32.0 / mesh.cell_len() as f64
            + if is_uniform { 0.0 } else { 16.0 * mesh.cell_len() as f64 })
    }
}

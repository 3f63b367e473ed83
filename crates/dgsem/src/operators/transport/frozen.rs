//! The operator with one fixed flow, and what sweeps need of it for any shift.

use std::sync::Arc;

use num_complex::Complex64;

use super::krylov::Separable;
use super::model::TimeQuadrature;
use super::operator::{Finer, Flow, Medium};
use super::sweep::{Inflows, Sweep, SweepOrder};
use crate::Result;
use crate::operators::transfer::GridTransfer;
use crate::parallel::Lazy;

pub(super) struct Frozen {
    pub medium: Arc<Medium>,
    pub flow: Flow,
    /// The times over which the flow is the mean.
    pub quadrature: TimeQuadrature,
    /// In one block, and in as many as were first asked for.
    orders: [Lazy<Arc<SweepOrder>>; 2],
    coarser: Lazy<(Arc<Frozen>, Arc<GridTransfer>)>,
    separable: Lazy<Option<Arc<Separable>>>,
}

impl Frozen {
    pub(super) fn new(
        medium: Arc<Medium>,
        quadrature: TimeQuadrature,
        finer: Finer,
    ) -> Result<Arc<Self>> {
        let flow = medium.mean_flow(&quadrature, finer)?;
        let (orders, coarser, separable) = Default::default();
        Ok(Arc::new(Self { medium, flow, quadrature, orders, coarser, separable }))
    }

    /// The same flow on the medium's coarser mesh.
    pub(super) fn coarser(&self) -> Result<(Arc<Self>, Arc<GridTransfer>)> {
        self.coarser.get_or_make(|| {
            let (medium, transfer) = self.medium.coarser()?;
            let finer = Some((self.medium.mesh(), &*self.flow.diffusion));
            Ok((
                self.medium.team().ranks.agree(Self::new(
                    medium,
                    self.quadrature.clone(),
                    finer,
                ))?,
                transfer,
            ))
        })
    }

    /// See [`Separable::new`].
    pub(super) fn separable(&self, has_many_solves: bool) -> Result<Option<Arc<Separable>>> {
        self.separable.get_or_make(|| {
            Ok(Separable::new(&self.medium, &self.flow, has_many_solves).map(Arc::new))
        })
    }

    /// Whether cells differ only in the walls that they touch.
    pub(super) fn is_uniform(&self) -> bool {
        let coefficients = &self.medium.coefficients;
        let is_constant =
            coefficients.material_fields().all(|(_, field)| field.as_constant().is_some());
        is_constant && coefficients.velocity.as_constant().is_some() && !coefficients.is_irregular()
    }

    /// See [`SweepOrder::follow`] for the `step`.
    pub(super) fn sweep(&self, shift: Complex64, step: Option<f64>, exact: bool) -> Result<Sweep> {
        let order = self.orders[usize::from(step.is_some())].get_or_make(|| {
            let mut order = SweepOrder::default();
            order.follow(&self.medium, &self.flow, step, &mut Inflows::default());
            Ok(Arc::new(order))
        });
        Sweep::new(&self.medium.operator, &self.flow, order?, shift, exact)
    }

    /// The most that a sweep holds.
    pub(super) fn sweep_bytes(medium: &Medium, is_uniform: bool) -> f64 {
        let (mesh, size) = (medium.mesh(), medium.operator.size() as f64);
        let edges = 2.0 * (mesh.dim() * size_of::<crate::kernels::Edge>()) as f64
            / mesh.axis_nodes() as f64;
        size * (edges
            + 36.0 / mesh.cell_len() as f64
            + if is_uniform { 0.0 } else { 16.0 * mesh.cell_len() as f64 })
    }
}

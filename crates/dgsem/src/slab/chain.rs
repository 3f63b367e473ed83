//! The slabs of a problem with their initial values and load, in the order of storage.

use std::sync::Arc;

use super::operator::SlabOperator;
use super::space::Space;
use super::{ExplicitSteps, Trajectory};
use crate::limiter::Limiters;
use crate::local::LocalCoefficients;
use crate::memory::Budget;
use crate::mesh::{Cells, Mesh};
use crate::operators::transport::LawOperator;
use crate::unknowns::Unknowns;
use crate::{InstructionSet, Result, TimeGrid};

/// The share of a state that rounding its fluxes may change in a slab.
const FLUX_ROUNDING: f64 = 1e-13;

/// The load `f(t)` on all of a space, or on a strip of it.
pub(crate) trait Load: Send + Sync {
    /// The only rows that it can reach, ascending, unless it may reach any.
    fn rows(&self) -> Option<&[usize]>;

    /// Whether it is known to be the same at all times.
    fn is_steady(&self) -> bool {
        false
    }

    /// Adds `weight · f(t)`.
    fn add(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()>;
}

/// The initial values and the load of a problem, in its operator's numbering.
pub(crate) trait Data: Send + Sync {
    /// Overwrites zeros with the initial values.
    fn initial(&self, out: &mut [f64]) -> Result<()>;

    /// The load on `cells`, or on everything.
    fn load(&self, cells: Option<&Cells>) -> Result<Arc<dyn Load>>;

    /// The capacity at the nodes, if there is one.
    fn capacity(&self) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// Those of a problem whose terms depend on them.
    fn unknowns(&self) -> Option<&Unknowns> {
        None
    }

    /// See [`Chain::rounding`].
    fn units(&self) -> &[f64] {
        &[]
    }

    /// Its conservation law.
    fn law(&self) -> Option<&LawOperator> {
        None
    }

    /// See [`System::local_coefficients`](crate::System::local_coefficients).
    fn local_coefficients(
        &self,
        _t: f64,
        _values: &[f64],
        _nodes: &[usize],
    ) -> Result<Option<Vec<LocalCoefficients>>> {
        Ok(None)
    }

    /// See [`System::held_walls`](crate::System::held_walls).
    fn held_walls(&self, _axis: usize) -> usize {
        0
    }

    /// How many values the load should be asked for at once, if each call is costly.
    fn batch_len(&self) -> usize {
        0
    }

    /// The distance of `values` from the exact solution at the end time, if that is known: by
    /// the nodes, and by Gauss points if there is a mesh.
    fn errors(&self, values: &[f64]) -> Result<[Option<f64>; 2]>;

    /// See [`Chain::peak_warnings`].
    fn peak_warnings(
        &self,
        time: &TimeGrid,
        steps: Option<usize>,
    ) -> Result<Vec<(f64, Option<String>)>>;

    /// See [`Chain::end_warning`].
    fn end_warning(&self, _values: &[f64], _t: f64) -> Option<String> {
        None
    }

    /// See [`Chain::sampled_ranges`].
    fn sampled_ranges(&self) -> [[f64; 2]; 2] {
        [[f64::NEG_INFINITY, f64::INFINITY]; 2]
    }

    /// See [`Chain::offset_warning`].
    fn offset_warning(&self, _share: f64) -> Result<Option<String>> {
        Ok(None)
    }

    /// See [`Chain::enclosure`].
    fn enclosure(&self, _range: [f64; 2]) -> Result<[f64; 2]> {
        Ok([f64::NEG_INFINITY, f64::INFINITY])
    }
}

/// A problem as its solvers see it. Cloning is cheap.
#[derive(Clone)]
pub struct Chain {
    operator: SlabOperator,
    pub(crate) data: Arc<dyn Data>,
    pub(super) load: Arc<dyn Load>,
    pub(crate) mesh: Option<Mesh>,
    pub(crate) limiter: Option<Limiters>,
}

impl std::fmt::Debug for Chain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Chain").field("operator", &self.operator).finish_non_exhaustive()
    }
}

impl Chain {
    pub(crate) fn new(
        space: Arc<dyn Space>,
        data: Arc<dyn Data>,
        time: TimeGrid,
        mesh: Option<Mesh>,
        set: InstructionSet,
    ) -> Result<Self> {
        let (element, ranks) = (time.element().clone(), space.team().unwrap_or_default().ranks);
        Ok(Self {
            operator: SlabOperator::new(space, time, element, 1, set),
            load: ranks.agree(data.load(None))?,
            data,
            mesh,
            limiter: None,
        })
    }

    pub(crate) fn on_slabs(&self, time: TimeGrid) -> Self {
        let (space, element) = (self.operator.space.clone(), time.element().clone());
        Self {
            operator: SlabOperator::new(space, time, element, 1, self.operator.instruction_set()),
            ..self.clone()
        }
    }

    /// The operator of the finest level.
    pub fn operator(&self) -> &SlabOperator {
        &self.operator
    }

    /// What keeps the solution within its bounds, if it has any.
    pub fn limiter(&self) -> Option<&Limiters> {
        self.limiter.as_ref()
    }

    /// The slabs.
    pub fn time(&self) -> &TimeGrid {
        &self.operator.time.grid
    }

    pub(crate) fn space(&self) -> &dyn Space {
        &*self.operator.space
    }

    /// Overwrites zeros with the initial values, which are the trace before slab 0.
    pub fn initial(&self, out: &mut [f64]) -> Result<()> {
        self.operator.team().ranks.agree(self.data.initial(out))
    }

    /// The only rows of a spatial vector that the load can reach, unless it may reach any.
    pub fn load_rows(&self) -> Option<&[usize]> {
        // Ranks that share a slab must all take the same path.
        self.load.rows().filter(|_| !self.operator.team().ranks.is_shared())
    }

    /// Whether it is known that nothing in the equation changes in time.
    pub fn is_autonomous(&self) -> bool {
        let is_steady = self.load.is_steady() || self.load.rows().is_some_and(<[usize]>::is_empty);
        self.operator.is_steady() && !self.operator.team().ranks.any(!is_steady)
    }

    /// Whether the operator depends on the solution. There is then no load.
    pub fn is_nonlinear(&self) -> bool {
        self.space().is_nonlinear()
    }

    /// The linear problem for a step of Newton's method along a trajectory, whose residual is the load. There is
    /// none unless the Jacobian is known.
    pub fn linearised(&self, along: Arc<Trajectory>) -> Option<Self> {
        let (space, time) = (self.space().linearised(along.clone())?, self.time());
        let operator = SlabOperator::new(
            space,
            time.clone(),
            time.element().clone(),
            1,
            self.operator.instruction_set(),
        );
        Some(Self { operator, load: along, limiter: None, ..self.clone() })
    }

    /// Explicit steps for the same equation, unless its space came discretised.
    pub fn explicit(&self, budget: &mut Budget) -> Result<Option<Box<dyn ExplicitSteps>>> {
        self.space().explicit(self.load.clone(), budget)
    }

    /// Adds a slab's load to `out`.
    pub fn add_load(&self, slab: usize, out: &mut [f64]) -> Result<()> {
        add_load(&self.operator, &*self.load, slab, out)
    }

    /// For each given datum, its largest absolute value among the samples so far, and a warning if
    /// that is zero or a spike. The warning holds only if no other process has seen a larger value.
    /// The samples were the nodes of `time`, or with `steps` the stages of about so many equal explicit steps.
    pub fn peak_warnings(
        &self,
        time: &TimeGrid,
        steps: Option<usize>,
    ) -> Result<Vec<(f64, Option<String>)>> {
        self.data.peak_warnings(time, steps)
    }

    /// What is suspect about the stored `values` at the end time. All ranks of a slab must call it.
    pub fn end_warning(&self, values: &[f64]) -> Option<String> {
        self.data.end_warning(values, self.time().end_time())
    }

    /// The range of the values sampled so far on walls, and that of sources and fluxes.
    pub fn sampled_ranges(&self) -> [[f64; 2]; 2] {
        self.data.sampled_ranges()
    }

    /// The range that the exact solution cannot leave by the maximum principle, if its initial and
    /// sampled values lie in `range`. It may cost as much as sampling the flow in every slab.
    pub fn enclosure(&self, range: [f64; 2]) -> Result<[f64; 2]> {
        self.data.enclosure(range)
    }

    /// A warning that applies only because the data vary by this small `share` of their size.
    pub fn offset_warning(&self, share: f64) -> Result<Option<String>> {
        self.data.offset_warning(share)
    }

    /// The round-off that the fluxes of a conservation law leave in one `unknown`, from the `size` of each. So a momentum that
    /// should be 0 has that of the pressure. Without a law, it is 0.
    pub fn rounding(&self, unknown: usize, size: impl Fn(usize) -> f64) -> f64 {
        let units = self.data.units();
        let largest = units.iter().enumerate().map(|(k, unit)| size(k) / unit).fold(0.0, f64::max);
        units.get(unknown).map_or(0.0, |unit| FLUX_ROUNDING * unit * largest)
    }

    /// Writes the sum of a slab's time nodes with these `weights`. The states of a conservation law stay physical.
    pub fn interpolate(&self, weights: &[f64], slab: &[f64], out: &mut [f64]) {
        let terms = weights.iter().copied().zip(slab.chunks(out.len()));
        crate::kernels::combine(self.operator.instruction_set(), out, 0.0, terms);
        self.data.law().iter().for_each(|law| law.mend(weights, slab, out));
    }

    /// Converts spatial vectors between the public order and the storage order, either way.
    pub fn reorder(&self, values: &mut [f64]) {
        if let Some(mesh) = &self.mesh {
            values.chunks_mut(mesh.size()).for_each(|vector| mesh.mirror(vector));
        }
    }
}

/// Adds the load at each time node of a slab, times its weight in `Mτ`.
pub(super) fn add_load(
    operator: &SlabOperator,
    load: &dyn Load,
    slab: usize,
    out: &mut [f64],
) -> Result<()> {
    let ranks = &operator.team().ranks;
    if load.rows().is_some_and(<[usize]>::is_empty) {
        return ranks.agree(Ok(()));
    }
    let nodes = operator.time.sample_times(slab).zip(&operator.time.block.mass);
    let mut nodes = nodes.zip(out.chunks_mut(operator.size()));
    ranks.agree(nodes.try_for_each(|((t, &weight), out)| load.add(t, weight, out)))
}

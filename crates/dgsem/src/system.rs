//! The discrete space-time problem.

use std::fmt;
use std::sync::Arc;

use sprs::CsMat;

use crate::advection::Mesh;
use crate::slab::SlabOperator;
use crate::{Element, Error, Grid, InstructionSet, Point, Result, SpatialOperator, TimeGrid};

/// The initial values, load and exact solution of a problem, in its operator's numbering.
pub(crate) trait Data: Send + Sync {
    /// Adds `M u(0)`.
    fn add_initial(&self, out: &mut [f64]) -> Result<()>;
    /// Adds `weight · f(t)`.
    fn add_load(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()>;
    /// The distance of `values` from the exact solution at `t`, if that is known.
    fn l2_error(&self, values: &[f64], t: f64) -> Result<Option<f64>>;
}

/// A space-time system `L u = b`, held without its matrix. Cloning is cheap.
///
/// Spatial unknowns of an advection problem are numbered by cell, then by node within the
/// cell, both with `x` running fastest.
#[derive(Clone)]
pub struct System {
    pub(crate) space: Arc<dyn SpatialOperator>,
    pub(crate) data: Arc<dyn Data>,
    pub(crate) time: TimeGrid,
    pub(crate) mesh: Option<Mesh>,
    pub(crate) cfl: Option<f64>,
    pub(crate) instruction_set: InstructionSet,
}

impl System {
    /// The number of unknowns in space and time.
    pub fn dofs(&self) -> usize {
        self.time.slabs() * self.time.element().nodes().len() * self.space.size()
    }

    /// The number of unknowns at one time.
    pub fn space_dofs(&self) -> usize {
        self.space.size()
    }

    /// The slabs.
    pub fn time_grid(&self) -> &TimeGrid {
        &self.time
    }

    /// The grid of an advection problem.
    pub fn grid(&self) -> Option<&Grid> {
        self.mesh.as_ref().map(|mesh| &mesh.grid)
    }

    /// The spatial element of an advection problem.
    pub fn space_element(&self) -> Option<&Element> {
        self.mesh.as_ref().map(|mesh| &mesh.element)
    }

    /// The position of each spatial unknown of an advection problem.
    pub fn nodes(&self) -> Option<Vec<Point>> {
        self.mesh.as_ref().map(|mesh| mesh.unmirrored().nodes(0..mesh.cell_count()))
    }

    /// The largest `|velocity| Δt / Δx` on any axis of an advection problem.
    pub fn cfl(&self) -> Option<f64> {
        self.cfl
    }

    /// The matrix `L` and the vector `b`, with unknowns ordered by slab, then spatial unknown,
    /// then time node. No solver needs this.
    pub fn assemble(&self) -> Result<(CsMat<f64>, Vec<f64>)> {
        crate::assemble::system(self)
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut system = f.debug_struct("System");
        system.field("dofs", &self.dofs()).field("grid", &self.grid()).finish_non_exhaustive()
    }
}

/// A system in its storage order: a slab is one spatial vector per time node.
#[derive(Debug, Clone, Copy)]
pub struct Storage<'a>(pub &'a System);

impl Storage<'_> {
    /// The operator of one slab.
    pub fn operator(self) -> SlabOperator {
        let System { space, time, instruction_set, .. } = self.0;
        SlabOperator::new(space.clone(), time.element().clone(), time.step(), *instruction_set)
    }

    /// Adds a slab's right-hand side to `out`.
    pub fn add_rhs(self, slab: usize, out: &mut [f64]) -> Result<()> {
        let System { space, time, data, .. } = self.0;
        if slab == 0 {
            data.add_initial(&mut out[..space.size()])?;
        }
        let nodes = time.times(slab).zip(time.element().weights());
        for ((t, weight), out) in nodes.zip(out.chunks_mut(space.size())) {
            data.add_load(t, weight * time.step() / 2.0, out)?;
        }
        Ok(())
    }

    /// The error of the spatial vector `values` at the end time.
    pub fn l2_error(self, values: &[f64]) -> Result<Option<f64>> {
        self.0.data.l2_error(values, self.0.time.end_time())
    }

    /// Converts spatial vectors between the public order and the storage order, either way.
    pub fn reorder(self, values: &mut [f64]) {
        if let Some(mesh) = &self.0.mesh {
            values.chunks_mut(mesh.size()).for_each(|vector| mesh.mirror(vector));
        }
    }
}

/// Fails unless a system of `space_dofs` unknowns per time can be indexed, and `bytes` are free.
pub(crate) fn check_size(space_dofs: f64, time: &TimeGrid, bytes: f64) -> Result<()> {
    let dofs = space_dofs * (time.slabs() * time.element().nodes().len()) as f64;
    let available = crate::limits::available_memory;
    if dofs > (isize::MAX >> 8) as f64 || crate::limits::check_memory(bytes).is_err() {
        // Any solve holds the solution and the right-hand side.
        return Err(Error::OutOfMemory { needed: bytes.max(16.0 * dofs), available: available() });
    }
    Ok(())
}

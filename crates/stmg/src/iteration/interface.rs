//! What an iterative method offers to the loop that drives it.

use dgsem::internal::Buffer;

use crate::parallel::{Memory, Parallel, Partition, Workers};
use crate::window::{LevelSize, Window};

/// How many slabs relaxation alone makes exact, from the first on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ExactSlabs {
    /// The slabs that one iteration would make exact without damping or coarse levels.
    pub per_iteration: usize,
    /// Those that are exact before the first.
    pub at_start: usize,
}

/// An iteration on one window. A failure stays with the workers until the loop asks for it.
/// Slabs are counted within the window, and all ranks make the same calls.
pub(crate) trait Iteration: Send + Sync + 'static {
    fn worker_memory(&self) -> Memory;

    /// Takes up a window, and writes the norm of the data of each of this rank's slabs.
    fn begin(&mut self, parallel: &mut Parallel, window: &Window, data: &mut [f64]);

    /// One iteration. The residual is that of the latest call of `residual_norms`, or the start's.
    fn iterate_once(&mut self, parallel: &mut Parallel);

    /// Writes the norm of the residual of each of this rank's slabs.
    fn residual_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]);

    /// Writes the norm of the *defect* `M A⁻¹ r` of each of this rank's slabs. Unlike the residual
    /// `r`, it does not depend on how the equations are scaled.
    fn defect_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]);

    /// Adds `|r|` at each of this rank's time nodes to `rows`, which has one value per unknown.
    fn add_row_residuals(&mut self, parallel: &mut Parallel, rows: &mut [f64]);

    /// The residual below which rounding lets no iterate get.
    fn round_off(&mut self, parallel: &mut Parallel) -> f64;

    /// The part of the latest residual, whose norm is `norm`, that iterations can remove.
    fn removable_residual(&mut self, _parallel: &mut Parallel, norm: f64) -> f64 {
        norm
    }

    /// Brings the trace of the last slab to rank 0.
    fn end_state(&mut self, parallel: &mut Parallel, state: &mut [f64]);

    fn exact_slabs(&self) -> ExactSlabs;

    /// The iterations after which relaxation alone has passed through so many slabs.
    fn exact_after(&self, slabs: usize) -> usize {
        let speed = self.exact_slabs().per_iteration as f64 * self.omega().unwrap_or(1.0).min(1.0);
        (slabs as f64 / speed) as usize
    }

    /// May change the method's parameters, given the history and whether the solve has diverged or
    /// stalled. Returns whether it has changed them.
    fn adapt(&mut self, _residuals: &[f64], _target: f64, _failed: bool) -> bool {
        false
    }

    /// The damping, if there is one.
    fn omega(&self) -> Option<f64> {
        None
    }

    /// Whether the next step is nested iteration, which runs outside GMRES.
    fn starts_nested(&self) -> bool {
        false
    }

    /// Whether it is only a preconditioner, which may diverge without GMRES.
    fn needs_gmres(&self) -> bool {
        false
    }

    /// For GMRES: how many items, which are slabs or traces, a vector has on this rank, and their
    /// length.
    fn vector_shape(&self) -> [usize; 2];

    /// For GMRES: the inner product of two items, or the norm of one.
    fn dot_or_norm(&self, a: &[f64], b: Option<&[f64]>, scratch: &mut [f64]) -> f64;

    /// For GMRES: stores the residual.
    fn store_residual(&mut self, parallel: &mut Parallel, out: &mut [f64]);

    /// For GMRES: with `B` one iteration from zero, writes `L B x`, or else adds `B x` to the
    /// iterate.
    fn precondition(&mut self, parallel: &mut Parallel, x: &[f64], out: Option<&mut [f64]>);

    /// Which rank holds which slabs.
    fn slabs(&self) -> Partition;

    /// Writes one of this rank's slabs.
    fn copy_slab(&mut self, workers: &mut Workers, slab: usize, out: &mut [f64]);

    /// Room for all of this rank's slabs, if they are to be kept.
    fn all_slabs(&mut self) -> &mut Buffer;

    /// Writes the iterate to that room, if it is not stored there anyway.
    fn fill_all_slabs(&mut self, _parallel: &mut Parallel) {}

    fn levels(&self) -> Vec<LevelSize>;
}

//! The interface between a spatial discretisation and everything that happens in time.

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

use crate::slab::{Decoupled, ResidualTile, SlabSolver, TimeBlock};
use crate::{Error, Result};

/// The operators `M` and `K` of `M u' + K u = f`.
///
/// Implement it to solve with your own matrix-free operator; see
/// [`SemiDiscrete::new`](crate::SemiDiscrete::new). Products are asked for a few rows at a
/// time, so that they stay in the cache, and from several threads at once.
pub trait SpatialOperator: Send + Sync {
    /// The number of unknowns in space.
    fn size(&self) -> usize;

    /// Writes rows `first..first + out.len()` of `K x` to `out`.
    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]);

    /// Prepares to solve with `shift · M + K`. The shift's real part is positive.
    fn factor(&self, shift: Complex64) -> Result<Box<dyn ShiftedSolver>>;

    /// Whether `M` is the identity. If not, also implement [`apply_mass`](Self::apply_mass).
    fn has_identity_mass(&self) -> bool {
        true
    }

    /// Writes rows `first..first + out.len()` of `M x` to `out`.
    fn apply_mass(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.copy_from_slice(&x[first..][..out.len()]);
    }

    /// Row ranges start and end at multiples of this number, which must divide the size.
    fn block_size(&self) -> usize {
        1
    }

    /// The bytes that one result of [`factor`](Self::factor) holds, for the memory check.
    fn factor_bytes(&self) -> f64 {
        0.0
    }

    /// The cells on each axis of a structured mesh, for reports.
    fn cells(&self) -> Option<&[usize]> {
        None
    }

    /// The operator on a coarser mesh. Without one, multigrid coarsens in time alone.
    fn coarsen(&self) -> Result<Option<CoarseSpace>> {
        Ok(None)
    }

    /// `M` and `K` as sparse matrices, for [`System::assemble`](crate::System::assemble).
    fn matrices(&self) -> Result<[CsMat<f64>; 2]> {
        Err(Error::invalid("the operator", "matrix-free", "one that implements `matrices`"))
    }

    /// Prepares about `solves` solves of a whole slab. Built-in operators have faster ways.
    #[doc(hidden)]
    fn factor_slab(self: Arc<Self>, time: &TimeBlock, _solves: usize) -> Result<Box<dyn SlabSolver>>
    where
        Self: 'static,
    {
        Ok(Box::new(Decoupled::new(self.clone(), time, |shift| self.factor(shift))?))
    }

    /// Computes a tile of a slab's residual in one pass, if the operator has a kernel for it.
    #[doc(hidden)]
    fn fused_residual(&self, _time: &TimeBlock, _tile: ResidualTile) -> bool {
        false
    }

    /// The bytes that a slab solver for `time_nodes` nodes holds.
    #[doc(hidden)]
    fn slab_bytes(&self, time_nodes: usize) -> f64 {
        time_nodes.div_ceil(2) as f64 * self.factor_bytes()
    }

    /// An upper bound on the scratch values that such a solver uses on each thread.
    #[doc(hidden)]
    fn slab_scratch_bound(&self, time_nodes: usize) -> f64 {
        (time_nodes + 7) as f64 * self.size() as f64
    }
}

/// Solves `(shift · M + K) x = b` for one shift, to round-off if it can.
pub trait ShiftedSolver: Send + Sync {
    /// Overwrites `b` with `x`. `scratch` has [`scratch_len`](Self::scratch_len) arbitrary values.
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]);

    /// How much scratch memory a solve needs.
    fn scratch_len(&self) -> usize {
        0
    }
}

/// Moves vectors between a mesh and its coarser one, a range of fine rows at a time.
pub trait SpaceTransfer: Send + Sync {
    /// Adds to `coarse` the restriction of a residual that is `fine` from row `first` on and
    /// zero elsewhere.
    fn add_restriction(&self, first: usize, fine: &[f64], coarse: &mut [f64]);

    /// Adds rows `first..first + fine.len()` of the prolongation of `coarse` to `fine`.
    fn add_prolongation(&self, coarse: &[f64], first: usize, fine: &mut [f64]);
}

/// A coarser spatial operator with the transfers that lead to it.
#[non_exhaustive]
pub struct CoarseSpace {
    /// The coarse operator.
    pub operator: Arc<dyn SpatialOperator>,
    /// The transfers between the fine and the coarse mesh.
    pub transfer: Box<dyn SpaceTransfer>,
}

impl CoarseSpace {
    /// Pairs an operator with its transfers.
    pub fn new(
        operator: impl SpatialOperator + 'static,
        transfer: impl SpaceTransfer + 'static,
    ) -> Self {
        Self { operator: Arc::new(operator), transfer: Box::new(transfer) }
    }
}

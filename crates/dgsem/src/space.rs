//! The interface between a spatial discretisation and everything that happens in time.

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

use crate::{Error, Result};

/// The operators `M` and `K` of `M u' + K u = f`.
///
/// Implement it to solve with your own matrix-free operator; see
/// [`SemiDiscrete::new`](crate::SemiDiscrete::new). Products are asked for a few rows at a
/// time, so that they stay in the cache, and from several threads at once.
///
/// ```
/// use dgsem::{Complex64, SemiDiscrete, ShiftedSolver, SpatialOperator, TimeGrid};
///
/// /// `K` is diagonal: each unknown decays at its own rate.
/// struct Decay(Vec<f64>);
/// struct Diagonal(Vec<Complex64>);
///
/// impl SpatialOperator for Decay {
///     fn size(&self) -> usize {
///         self.0.len()
///     }
///
///     fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
///         (first..).zip(out).for_each(|(row, out)| *out = self.0[row] * x[row]);
///     }
///
///     fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
///         Ok(Box::new(Diagonal(self.0.iter().map(|rate| shift + rate).collect())))
///     }
/// }
///
/// impl ShiftedSolver for Diagonal {
///     fn solve(&self, b: &mut [Complex64], _scratch: &mut [Complex64]) {
///         b.iter_mut().zip(&self.0).for_each(|(b, entry)| *b /= entry);
///     }
/// }
///
/// let problem = SemiDiscrete::new(Decay(vec![1.0, 50.0])).initial(vec![1.0; 2]);
/// assert_eq!(problem.discretize(TimeGrid::new(1.0, 10, 2)?)?.dofs(), 60);
/// # Ok::<(), dgsem::Error>(())
/// ```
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

    /// The operator on a coarser mesh, for full coarsening. From the first level that has none
    /// on, multigrid coarsens in time alone.
    fn coarsen(&self) -> Result<Option<CoarseSpace>> {
        Ok(None)
    }

    /// `M` and `K` as sparse matrices, for [`System::assemble`](crate::System::assemble).
    fn matrices(&self) -> Result<[CsMat<f64>; 2]> {
        Err(Error::invalid("the operator", "matrix-free", "one that implements `matrices`"))
    }
}

/// Solves `(shift · M + K) x = b` for one shift, to round-off if it can.
pub trait ShiftedSolver: Send + Sync {
    /// Overwrites `b` with `x`. `scratch` has [`scratch_len`](Self::scratch_len) arbitrary values.
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]);

    /// The same for a solver that can fail. The methods call this, and stop with its error.
    fn try_solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) -> Result<()> {
        self.solve(b, scratch);
        Ok(())
    }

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

impl std::fmt::Debug for CoarseSpace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CoarseSpace").field("size", &self.operator.size()).finish_non_exhaustive()
    }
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

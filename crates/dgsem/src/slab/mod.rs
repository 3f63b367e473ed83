//! A problem as a chain of slabs, which is all that the solvers in `stmg` see of it. Slab `n` is
//!
//! ```text
//! A uⁿ = C uⁿ⁻¹ + load,     A = Kτ ⊗ M + Mτ ⊗ K,     C = Cτ ⊗ M.
//! ```
//!
//! The chain gives its load, its residual, and a solver for it, which may fail.
//!
//! A slab is stored as one spatial vector per time node, which is why time comes first in these
//! products. Its last vector is the *trace*, and is all that `C` reads. Slabs are counted from the
//! start time, on the finest level.

mod chain;
mod decoupled;
mod explicit;
mod newton;
mod operator;
mod schur;
mod space;
mod strips;

pub use chain::Chain;
pub(crate) use chain::{Data, Load};
pub(crate) use decoupled::Decoupled;
pub use explicit::{ExplicitSteps, StepLimits};
pub(crate) use newton::{Dynamics, Fit, Layout, Linearity, NewtonSpace, SlabLaw, UNFACTORED_RANGE};
pub use newton::{Iterate, Trajectory};
pub use operator::SlabOperator;
pub(crate) use schur::Modes;
pub(crate) use space::{
    Coarser, MEAN_SAMPLES, Mass, SlabTime, Space, Split, SplitPart, residual_by_terms,
};
pub use space::{SlabSolver, Usage};
pub use strips::{SlabNorms, Strips, Visit};

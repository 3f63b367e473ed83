//! A problem as a chain of slabs: the residual of slab `n`, and a solver for it, which may fail.
//!
//! A slab is stored as one spatial vector per time node, and its last vector is the *trace* that
//! the next slab starts from. Slabs are counted from the start time, on the finest level.

mod chain;
mod decoupled;
mod iterative;
mod operator;
mod schur;
mod space;
mod strips;

pub use chain::Chain;
pub(crate) use chain::{Data, Load};
pub(crate) use decoupled::Decoupled;
pub(crate) use iterative::{Iterative, Preconditioner};
pub use operator::SlabOperator;
pub(crate) use space::{Coarser, Mass, SlabTime, Space, Split, SplitPart, residual_by_terms};
pub use space::{SlabSolver, Usage};
pub use strips::{SlabNorms, Strips, Visit};

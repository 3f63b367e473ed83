//! Slabs that no sweep solves: those with diffusion, and those of a flow that changes in time.
//!
//! [`iterative`] runs GMRES on the whole slab. It is preconditioned by [`cell_blocks`] where a slab
//! couples only near cells, and otherwise by sweeps, with [`multigrid`] in space if diffusion is stiff.
//! On a graded grid, a diffusion that is [`separable`] is inverted instead.

mod cell_blocks;
mod iterative;
mod multigrid;
mod problem;
mod separable;

pub(super) use iterative::{Iterative, approximate_inverse};
pub(super) use separable::Separable;

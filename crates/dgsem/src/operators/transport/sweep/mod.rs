//! Sweeps through the cells along the flow. They solve a slab of a steady flow without diffusion
//! exactly, and otherwise precondition it.

mod block;
mod cells;
mod constant;
mod cut;
mod inverses;
mod order;
mod periodic;
mod with_mass;

pub(super) use cells::{Sweep, SweepRoom};
pub(super) use constant::ConstantFlow;
pub(super) use cut::CutSolver;
pub(super) use order::{Inflows, SweepOrder};
pub(super) use with_mass::WithMass;

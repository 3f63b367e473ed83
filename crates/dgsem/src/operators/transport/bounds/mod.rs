//! What keeps a solution in range: what the limiter is told of the equation, and what the maximum
//! principle allows.

mod physics;
pub(super) mod principle;

pub(crate) use physics::TransportPhysics;

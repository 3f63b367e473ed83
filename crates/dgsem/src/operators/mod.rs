//! Discretisations in space, each of which is a [`Space`](crate::slab::Space).

pub(crate) mod adapter;
pub(crate) mod ode;
pub(crate) mod peak;
pub(crate) mod sparse;
mod transfer;
pub(crate) mod transport;

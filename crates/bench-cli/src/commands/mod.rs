//! One module per command.

pub(crate) mod analysis;
pub(crate) mod experiment;
pub(crate) mod export;
pub(crate) mod paper;
pub(crate) mod solve;

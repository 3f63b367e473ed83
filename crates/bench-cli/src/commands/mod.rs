//! One module per command.

pub(crate) mod export;
pub(crate) mod paper;
mod prediction;
pub(crate) mod series;
pub(crate) mod solve;

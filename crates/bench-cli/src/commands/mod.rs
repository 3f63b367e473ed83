//! One module per command.

pub(crate) mod export;
pub(crate) mod paper;
pub(crate) mod series;
pub(crate) mod solve;

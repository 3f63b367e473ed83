//! How large an analysis may be.

/// The most rows of a symbol.
pub const MAX_SYMBOL_SIZE: usize = 4096;

/// The most floating-point operations of one analysis by default: a few minutes on two cores.
pub const DEFAULT_WORK_LIMIT: f64 = 2e13;

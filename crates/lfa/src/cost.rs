//! Refusing an analysis before it takes too long or too much memory.

use crate::{Error, MAX_SYMBOL_SIZE, Result};

/// The estimate for one analysis.
pub(crate) struct Cost {
    /// The rows of the largest matrix.
    pub size: f64,
    pub frequencies: f64,
    /// The floating-point operations at one frequency.
    pub work_each: f64,
    /// The complex numbers that one thread holds.
    pub entries: f64,
}

impl Cost {
    pub(crate) fn check(&self, limit: f64) -> Result<()> {
        let Self { size, frequencies, work_each, entries } = *self;
        let work = frequencies * work_each;
        if size > MAX_SYMBOL_SIZE as f64 || work > limit {
            return Err(Error::TooLarge { size, frequencies, work, limit });
        }
        Ok(dgsem::limits::check_memory(16.0 * entries * rayon::current_num_threads() as f64)?)
    }
}

//! One test binary, since each would have to be linked on its own.

mod against_assembled;
mod predictions;
mod reference_values;
mod symbol_algebra;

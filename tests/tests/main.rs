//! One test binary, since each would have to be linked on its own.

mod against_assembled;
mod reference_values;

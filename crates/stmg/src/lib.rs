//! Space-time solvers.

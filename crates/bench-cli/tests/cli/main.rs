//! The command line's contract.

mod bad_input;
mod outputs;
mod problem_files;
mod released;
mod results;
#[path = "../support/mod.rs"]
mod support;

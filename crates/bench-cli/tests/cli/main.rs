//! The command line's contract.

mod arrays;
mod bad_input;
mod cases;
mod hard_cases;
mod laws;
mod methods;
mod models;
mod nonlinear;
mod outputs;
mod plots;
mod predictions;
mod problem_files;
mod processes;
mod released;
mod results;
mod streaming;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod transport;

//! The compiled part of the Python package, `stmg._native`. The Python files beside it turn
//! arguments into plain values; `stmg-io` checks them and holds the defaults.

#![cfg(feature = "python")]

mod data;
mod error;
mod fourier;
mod host;
mod ode;
mod pages;
mod problem;
mod run;
mod settings;
mod space;
mod study;

/// The compiled part of stmg. Import from `stmg` and `stmg.fourier` instead.
#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        error::Failure,
        fourier::{DgElement, Frequencies, Iteration, Lattice, Operator, Stencil},
        problem::{check_problem, space_of},
        run::Run,
        settings::describe_settings,
        space::{Space, State},
        study::{cycle_propagator, predict, run_study},
    };

    #[pymodule_init]
    fn add_version(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}

//! What is predicted: local Fourier analysis (LFA) of multigrid methods.
//!
//! [`SpaceTime`] analyses the space-time method of the `stmg` crate, without running it:
//!
//! ```
//! // One dimension, 32 cells, 8 slabs, CFL number 800; the paper's cycle.
//! let method = lfa::SpaceTime::new(1, 32, 8, 800.0).degrees(1, 0);
//! assert!((method.smoothing_factor()?.value - 0.5_f64.sqrt()).abs() < 1e-12);
//! assert!((method.convergence_factor()?.value - 0.252204).abs() < 1e-6);
//! # Ok::<(), lfa::Error>(())
//! ```
//!
//! [`Mgrit`] does the same for multigrid reduction in time. Both also take a [`FrozenSystem`]: any
//! system of equations, with its coefficients frozen at their values in one place.
//!
//! [`SpaceTime`] is written in a general algebra, which serves your own methods too. A [`Stencil`] on a
//! [`Lattice`] is an [`Operator`]; operators add, multiply and invert; and an [`Iteration`]
//! chains smoothers and coarse corrections. This analyses the 2D Poisson equation:
//!
//! ```
#![doc = include_str!("../examples/poisson.rs")]
//! ```

mod arithmetic;
mod assembly;
mod blocks;
mod cost;
mod dg_element;
mod ellipticity;
mod error;
mod frequencies;
mod frozen;
mod graded;
mod horizon;
mod iteration;
mod lanczos;
mod lattice;
mod limits;
mod measures;
mod mgrit;
mod operator;
mod patches;
mod power;
mod program;
mod search;
mod space_time;
mod stencil;
mod symbol;

pub use assembly::SharedRows;
pub use dg_element::DgElement;
pub use dgsem::{Coarsening, Cycle, Relaxation, TimeTransfer};
pub use error::{Error, Result};
pub use frequencies::{Factor, Frequencies};
pub use frozen::{Estimate, FrozenModes, FrozenSystem};
pub use iteration::Iteration;
pub use lattice::Lattice;
pub use limits::{DEFAULT_WORK_LIMIT, MAX_SYMBOL_SIZE};
pub use mgrit::Mgrit;
pub use num_complex::Complex64;
pub use operator::Operator;
pub use space_time::{BestOmega, Objective, SpaceTime};
pub use stencil::Stencil;

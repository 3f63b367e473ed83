//! How it is solved: space-time multigrid, the α-circulant iteration and plain marching for
//! the DG-SEM systems of the [`dgsem`] crate.
//!
//! Work runs on the current rayon pool, and results do not depend on its size. With a
//! [`Communicator`], the slabs are also spread over processes.
//!
//! ```
//! use stmg::dgsem::SineProblem;
//! use stmg::{Method, Multigrid, Solver};
//!
//! // Two dimensions, 16 × 16 cells, 8 slabs, CFL number 2.
//! let system = SineProblem::new(2, 16, 8, 2.0).degrees(2, 2).discretize()?;
//! let solution = Solver::new(Multigrid::new()).solve(&system)?;
//! assert!(solution.converged());
//!
//! let marched = Solver::new(Method::March).solve(&system)?;
//! let (error, reference) = (solution.l2_error().unwrap(), marched.l2_error().unwrap());
//! assert!((error - reference).abs() < 1e-8);
//! # Ok::<(), stmg::Error>(())
//! ```

mod circulant;
mod communicator;
mod damping;
mod error;
mod gmres;
mod hierarchy;
mod level;
mod method;
mod monitor;
#[cfg(feature = "mpi")]
mod mpi_communicator;
mod partition;
mod plan;
mod probe;
mod rate;
mod solution;
mod solver;
mod transfer;
mod workers;

pub use communicator::{Communicator, Serial};
pub use dgsem::{self, Coarsening, Cycle, TimeTransfer};
pub use error::{Error, Result};
pub use method::{Circulant, CoarseSolver, Method, Multigrid};
pub use monitor::Stop;
pub use plan::LevelSize;
pub use rate::{MeasuredRate, measure_rate};
pub use solution::Solution;
pub use solver::Solver;
#[cfg(feature = "mpi")]
pub use {mpi, mpi_communicator::MpiCommunicator};

/// What the command line and the benchmarks build on. This may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::communicator::first_failure;
    pub use crate::monitor::DEFAULT_TOLERANCE;
    pub use crate::probe::Probe;
}

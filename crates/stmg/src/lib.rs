//! How it is solved: marching, space-time multigrid, multigrid reduction in time and the
//! α-circulant iteration, for the DG-SEM systems of the [`dgsem`] crate.
//!
//! Time is cut into *slabs*. Slab `n` solves `A uⁿ = C uⁿ⁻¹ + bⁿ`, where `C` reads only the last
//! time node of the slab before, its *trace*. All slabs together are the block bidiagonal system
//! `L u = b`, and every residual is `‖b − L u‖₂`. A *window* is a run of slabs that are solved
//! together.
//!
//! [`Solver::solve`] keeps the whole solution. A [`Stepper`] goes through time window by window,
//! and keeps only what its [`Sink`] asks for.
//!
//! Work runs on the current rayon pool, and results do not depend on its size. With a
//! [`Communicator`], the slabs are also spread over processes, and with [`SpaceRanks`] the cells of
//! each slab. [`Explicit`] takes Runge–Kutta steps instead, which need no solve but must be short.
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

mod adaptive;
mod choice;
mod circulant;
mod error;
mod explicit;
mod fallback;
mod frames;
mod initial_guess;
mod iteration;
mod march;
mod maximum_principle;
mod methods;
mod mgrit;
mod multigrid;
mod newton;
mod parallel;
mod probe;
mod rate;
mod report;
mod settings;
mod solution;
mod solver;
mod steady;
mod stepper;
mod stopping;
mod traces;
mod unknown;
mod window;

pub use choice::{Choice, choose};
pub use dgsem::{self, Coarsening, Cycle, Relaxation, SpaceRanks, TimeTransfer};
pub use error::{Error, Result};
pub use fallback::Fallback;
pub use frames::{Frame, Sink, Times};
pub use parallel::{Communicator, Serial};
pub use rate::{MeasuredRate, measure_mgrit_rate, measure_rate};
pub use report::{Report, UnknownReport};
pub use settings::{Circulant, CoarseSolver, Explicit, Method, Mgrit, Multigrid};
pub use solution::Solution;
pub use solver::Solver;
pub use stepper::{Stepper, Stream};
pub use stopping::Stop;
pub use unknown::Unknown;
pub use window::LevelSize;
#[cfg(feature = "mpi")]
pub use {mpi, parallel::MpiCommunicator};

/// What the command line and the benchmarks build on. This may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::adaptive::chosen_window;
    pub use crate::choice::{Machine, Plan, explicit_speed_up, marching_speed_up, plan};
    pub use crate::parallel::{Fault, first_fault};
    pub use crate::probe::Probe;
    pub use crate::settings::{
        ALPHA, DEFAULT_MAX_ITERATIONS, DEFAULT_RESTART, DEFAULT_TOLERANCE, FACTOR, RESTART, STEPS,
    };
}

//! What is solved: the space-time discontinuous Galerkin spectral element (DG-SEM) system
//!
//! ```text
//! (M ⊗ Kτ + K ⊗ Mτ) uⁿ = (M ⊗ Cτ) uⁿ⁻¹ + data,     n = 0, 1, …
//! ```
//!
//! for `M u' + K u = f`. A [`System`] comes from an [`Advection`] problem, from the paper's
//! [`SineProblem`], from a [`Conservation`] law, or from your own matrices or operator through [`SemiDiscrete`].
//! The `stmg` crate solves it without ever storing its matrix.
//!
//! Time is cut into *slabs* of length `Δt`, and `uⁿ` holds the values at the nodes of slab `n`.
//! `Kτ` and `Cτ` are the stiffness and the coupling matrix of its [`Element`], and
//! `Mτ = Δt/2 · diag(w)` holds its quadrature weights. "The paper" is Versbach, Birken, Linders and
//! Gassner (2021), *Local Fourier Analysis of a Space-Time Multigrid Method for DG-SEM for the
//! Linear Advection Equation*.
//!
//! ```
//! use dgsem::{Advection, Field, Grid, TimeGrid};
//!
//! let grid = Grid::new(&[0.0, 0.0], &[2.0, 1.0], &[8, 4])?;
//! let system = Advection::new(grid, 2)
//!     .velocity([1.0, -0.5])
//!     .exact(Field::new(|[x, y, _], t| (x - t).sin() * (y + 0.5 * t).cos()))
//!     .discretize(TimeGrid::new(1.0, 5, 1)?)?;
//! assert_eq!(system.dofs(), 5 * 2 * (8 * 4 * 9));
//!
//! // For other tools, the same system as a sparse matrix.
//! let (matrix, rhs) = system.assemble()?;
//! assert_eq!((matrix.rows(), rhs.len()), (system.dofs(), system.dofs()));
//! # Ok::<(), dgsem::Error>(())
//! ```

mod assemble;
mod available;
mod basis;
mod compiled_once;
mod equations;
mod error;
mod field;
mod kernels;
mod krylov;
mod limiter;
pub mod limits;
mod local;
mod memory;
mod mesh;
mod operators;
mod parallel;
mod pointwise;
mod scheme;
mod slab;
mod space;
mod system;
mod time;
mod unknowns;

pub use basis::Element;
pub use equations::{Advection, Conservation, Coupled, Ode, SemiDiscrete, SineProblem, Transport};
pub use error::{Error, Result};
pub use field::{Field, Point};
pub use kernels::InstructionSet;
pub use mesh::{Coordinates, Grid};
pub use num_complex::Complex64;
pub use operators::transport::{Boundary, Form, LawBoundary, VolumeFlux, Wall};
pub use parallel::{Communicator, Serial, SpaceRanks};
pub use pointwise::{Dual, Equation, Law, Quantity, Real, RiemannSolver, State, SurfaceFlux};
pub use scheme::{Coarsening, Cycle, Relaxation, TimeTransfer};
pub use space::{CoarseSpace, ShiftedSolver, SpaceTransfer, SpatialOperator};
pub use sprs;
pub use system::{Measures, System};
pub use time::{Accuracy, TimeGrid};

/// The chain of slabs that `stmg` solves, and the tools that its loops share with this crate.
/// This exposes the memory layout, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::compiled_once::{eigenvalues, inverse, transforms};
    pub use crate::error::Bytes;
    pub use crate::kernels::{Blend, Rhs, UNDERFLOW, combine, dot, noise, norm};
    pub use crate::krylov::{Arnoldi, Krylov};
    pub use crate::limiter::{Limited, Limiters};
    pub use crate::local::LocalCoefficients;
    pub use crate::memory::{Budget, Buffer, Frames, check_memory};
    pub use crate::mesh::show_number;
    pub use crate::operators::peak::{EMPTY_RANGE, range_of};
    pub use crate::parallel::{Fault, Subgroup, Team, first_fault};
    pub use crate::pointwise::{StateFunction, States};
    pub use crate::slab::{
        Chain, ExplicitSteps, Iterate, SlabNorms, SlabOperator, SlabSolver, StepLimits, Strips,
        Trajectory, Usage, Visit,
    };
    pub use crate::system::Outline;
}

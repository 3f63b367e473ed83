//! What is solved: the space-time discontinuous Galerkin spectral element (DG-SEM) system
//!
//! ```text
//! (M ⊗ Kτ + K ⊗ Mτ) uⁿ = (M ⊗ Cτ) uⁿ⁻¹ + data,     n = 0, 1, …
//! ```
//!
//! for `M u' + K u = f`. A [`System`] comes from an [`Advection`] problem, from the paper's
//! [`SineProblem`], or from your own matrices or operator through [`SemiDiscrete`].
//! The `stmg` crate solves it without ever storing its matrix.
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

mod advection;
mod assemble;
mod buffer;
mod element;
mod error;
mod field;
mod grid;
mod kernels;
mod least_squares;
pub mod limits;
mod matrices;
mod scheme;
mod semi_discrete;
mod sine;
mod slab;
mod space;
mod system;
mod time_grid;

pub use advection::Advection;
pub use element::Element;
pub use error::{Error, Result};
pub use field::{Field, Point};
pub use grid::Grid;
pub use kernels::InstructionSet;
pub use num_complex::Complex64;
pub use scheme::{Coarsening, Cycle, TimeTransfer};
pub use semi_discrete::SemiDiscrete;
pub use sine::SineProblem;
pub use space::{CoarseSpace, ShiftedSolver, SpaceTransfer, SpatialOperator};
pub use sprs;
pub use system::System;
pub use time_grid::TimeGrid;

/// What `stmg` builds on. It exposes the memory layout, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::buffer::Buffer;
    pub use crate::kernels::{combine, dot, noise};
    pub use crate::least_squares::LeastSquares;
    pub use crate::slab::{Blend, SlabOperator, SlabSolver, TimeBlock};
    pub use crate::system::Storage;
}

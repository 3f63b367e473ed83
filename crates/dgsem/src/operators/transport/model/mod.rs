//! The equation as it is stated: its coefficients, its walls, and what they are at the nodes.

pub(super) mod backflow;
mod closed_walls;
mod coefficients;
mod form;
mod seams;
mod velocity;
mod walls;

pub(crate) use coefficients::{Coefficients, ROUNDED_SPEED, Thresholds, TimeQuadrature};
pub use form::Form;
pub(crate) use seams::Seams;
pub(crate) use velocity::{Piece, Speeds, Velocity};
pub(crate) use walls::Walls;
pub use walls::{Boundary, Wall};

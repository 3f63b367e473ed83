//! The equation as it is stated: its coefficients, its walls, and what they are at the nodes.

pub(super) mod backflow;
mod closed_walls;
mod coefficients;
mod diffusion;
mod form;
mod local;
mod mass;
mod seams;
mod velocity;
mod wall_sites;
mod walls;

pub(crate) use coefficients::{Coefficients, ROUNDED_SPEED, Thresholds, TimeQuadrature};
pub(crate) use diffusion::{Diffusion, DiffusionValues};
pub use form::Form;
pub(crate) use mass::NodeMass;
pub(crate) use seams::Seams;
pub(crate) use velocity::{Piece, Speeds, Velocity};
pub(crate) use wall_sites::WallSites;
pub use walls::{Boundary, Wall};
pub(crate) use walls::{Condition, Part, Walls};

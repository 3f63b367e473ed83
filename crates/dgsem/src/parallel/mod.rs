//! The threads and the ranks that share the cells of one slab.

mod communicator;
mod kept;
mod space_ranks;
mod team;

pub use communicator::{Communicator, Fault, Serial, first_fault};
pub(crate) use kept::{Lazy, Pool};
pub use space_ranks::{SpaceRanks, Subgroup};
pub use team::Team;

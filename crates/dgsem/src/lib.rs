//! Space-time DG-SEM.

mod element;
mod error;
pub mod limits;
mod scheme;

pub use element::Element;
pub use error::{Error, Result};
pub use scheme::{Coarsening, Cycle, TimeTransfer};

//! What users state. Each kind of problem discretises into a [`System`](crate::System).

mod semi_discrete;
mod sine;
mod transport;

pub use semi_discrete::SemiDiscrete;
pub use sine::SineProblem;
pub use transport::{Advection, Transport};

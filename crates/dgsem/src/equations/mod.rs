//! What users state. Each kind of problem discretises into a [`System`](crate::System).

mod conservation;
mod coupled;
mod laws;
mod ode;
mod outline;
mod semi_discrete;
mod sine;
mod split;
mod transport;

pub use conservation::Conservation;
pub use coupled::Coupled;
pub use ode::Ode;
pub use semi_discrete::SemiDiscrete;
pub use sine::SineProblem;
pub use transport::{Advection, Transport};

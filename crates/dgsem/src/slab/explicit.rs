//! Explicit steps through the same equation in space, which need no slab solver.

use crate::Result;

/// A state, and a Runge–Kutta method that advances it. All ranks of a slab must make the same calls.
pub trait ExplicitSteps: Send {
    /// Sets the state from a spatial vector in the order of storage.
    fn set(&mut self, values: &[f64]);

    /// The reverse of [`set`](Self::set).
    fn get(&self, values: &mut [f64]);

    /// Samples the coefficients for a step of this length from `start`.
    /// Returns the longest step that is stable with them.
    fn prepare(&mut self, start: f64, step: f64) -> Result<f64>;

    /// Takes the step that was prepared last.
    fn step(&mut self) -> Result<()>;
}

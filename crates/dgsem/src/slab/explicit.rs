//! Explicit steps through the same equation in space, which need no slab solver.

use crate::Result;

/// The longest steps that the coefficients of a step allow.
#[derive(Clone, Copy)]
pub struct StepLimits {
    /// With the coefficients of each stage, held fixed.
    pub stable: f64,
    /// For the stages to follow their change in time. One longer step does no harm, but many can blow up.
    pub following: f64,
}

impl StepLimits {
    /// The longest step within both.
    pub fn both(self) -> f64 {
        self.stable.min(self.following)
    }
}

/// A state, and a Runge–Kutta method that advances it. All ranks of a slab must make the same calls.
pub trait ExplicitSteps: Send {
    /// Sets the state from a spatial vector in the order of storage.
    fn set(&mut self, values: &[f64]);

    /// The reverse of [`set`](Self::set).
    fn get(&self, values: &mut [f64]);

    /// Samples the coefficients for a step of this length from `start`.
    fn prepare(&mut self, start: f64, step: f64) -> Result<StepLimits>;

    /// Takes the step that was prepared last.
    fn step(&mut self) -> Result<()>;

    /// Where a try for the next step has left the physical states, if one has.
    fn fault(&self) -> Option<String> {
        None
    }
}

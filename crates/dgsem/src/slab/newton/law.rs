//! What a conservation law adds to a slab, beyond its [`Dynamics`](super::Dynamics).

use faer::Mat;

use crate::Result;

/// It keeps its data in the `instants` of the slab, one for each time node. All ranks must make the same calls.
pub(crate) trait SlabLaw<I> {
    /// Finds what is held fixed in a slab of this `length`, from its trace at the time `t`.
    fn start(&self, instants: &mut [I], t: f64, trace: &[f64], length: f64) -> Result<()>;

    /// Adds `sign` times what the time derivative has besides `Kτ u`, or the derivative of that in a `direction`.
    fn add_in_time(
        &self,
        instants: &[I],
        stiffness: &Mat<f64>,
        direction: Option<&[f64]>,
        sign: f64,
        out: &mut [f64],
    );

    /// `moved` is `u` after a step. This pulls it back wherever it comes close to a state that is not physical.
    fn restrain(&self, instants: &mut [I], u: &[f64], moved: &mut [f64]);

    /// After a failure, makes the slab easier to solve, and returns whether it could.
    fn lower_order(&self, instants: &mut [I]) -> bool;

    /// Where steps had to be shortened in the slab from the time `t`, if anywhere.
    fn trouble(&self, instants: &[I], t: f64) -> Option<String>;

    /// Whether any other terms depend on the unknowns, so that the solution could blow up.
    fn has_sources(&self) -> bool;
}

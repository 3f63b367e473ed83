//! Slabs of `M u' + N(t, u) = 0`, where `N` need not be linear:
//!
//! ```text
//! (Kτ ⊗ M) uⁿ + (Mτ ⊗ I) N(t, uⁿ) = (Cτ ⊗ M) uⁿ⁻¹.
//! ```
//!
//! [`Dynamics`] is all that is known of `N`. [`space`] makes it the space of a chain of slabs, and so
//! also its Jacobian along a [`Trajectory`]. [`solver`] takes Newton's [`iteration`] in each slab. Its steps are found
//! by GMRES with a [`preconditioner`], and are judged by the [`scales`] of the unknowns and by their [`round_off`].

mod conserve;
mod equations;
mod growth;
mod iteration;
mod law;
mod linear_step;
mod preconditioner;
mod predictor;
mod rescue;
mod round_off;
mod scales;
mod solver;
mod space;
mod trajectory;

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

pub(crate) use law::SlabLaw;
pub(crate) use scales::{Layout, UNFACTORED_RANGE};
pub(crate) use space::{Linearity, NewtonSpace};
pub use trajectory::{Iterate, Trajectory};

use super::{ExplicitSteps, Mass};
use crate::memory::Budget;
use crate::parallel::Team;
use crate::{Result, ShiftedSolver};

/// What a cheap preconditioner makes of a Jacobian.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Fit {
    /// The Jacobian is small beside the time derivative, whose inverse will do.
    Unneeded,
    Good,
    /// A factorisation would be faster.
    Poor,
}

/// `M` and `N(t, u)`, on vectors in an order of their own. All ranks of a slab must make the same calls.
pub(crate) trait Dynamics: Send + Sync + 'static {
    /// What is kept of one time and state, which is enough for products with the Jacobian `J` there.
    type Instant: Default + Send + Sync;
    /// A cheap stand-in for `(shift M + J)⁻¹`.
    type Inverse: ShiftedSolver;

    /// The values of a stored vector, and the number of which that is a multiple.
    fn size(&self) -> [usize; 2];

    fn layout(&self) -> Layout;

    fn team(&self) -> &Team;

    fn cells(&self) -> Option<&[usize]>;

    fn mass(&self) -> Mass;

    /// Where each stored value lies in the order of these vectors, unless the two are the same.
    fn places(&self) -> Option<&[u32]>;

    /// Writes `N(t, u)`, which may not be finite, and makes `instant` that time and state.
    fn evaluate(
        &self,
        instant: &mut Self::Instant,
        t: f64,
        u: &[f64],
        out: &mut [f64],
    ) -> Result<()>;

    /// Writes `J x`.
    fn multiply(&self, instant: &Self::Instant, x: &[f64], out: &mut [f64]);

    /// Adds `weight` times a Jacobian to a mean, which it starts if it `is_first`.
    fn add_to_mean(
        &self,
        mean: &mut Self::Instant,
        share: (bool, f64),
        other: &Self::Instant,
    ) -> Result<()>;

    /// With the length of a slab whose cells the threads share, if they do.
    fn inverse(&self, shift: Complex64, shared_step: Option<f64>) -> Result<Self::Inverse>;

    /// Fits an inverse to a Jacobian. One that `stays` is worth more set-up.
    fn fit(&self, inverse: &mut Self::Inverse, instant: &Self::Instant, stays: bool) -> Fit;

    /// About how many iterations of GMRES a factorisation costs, if there can be one.
    fn factorisation_cost(&self) -> Option<usize>;

    /// `J`, without what couples it to other ranks.
    fn matrix(&self, instant: &Self::Instant) -> Result<CsMat<f64>>;

    /// `M`, likewise.
    fn mass_matrix(&self) -> CsMat<f64> {
        CsMat::eye(self.layout().len)
    }

    /// The bytes of an instant, and of an inverse.
    fn bytes(&self) -> [f64; 2];

    /// Which term is not finite at the state `u` of an instant, and where.
    fn fault(&self, instant: &Self::Instant, u: &[f64]) -> Option<crate::Error>;

    /// The name of a group of the layout, for messages.
    fn name(&self, group: usize) -> String;

    /// Takes note of a state that has become part of the solution.
    fn accept(&self, _: &Self::Instant) {}

    /// Sizes of the groups that count as equal, if they have such. Otherwise each is judged by itself.
    fn units(&self) -> &[f64] {
        &[]
    }

    fn law(&self) -> Option<&dyn SlabLaw<Self::Instant>> {
        None
    }

    /// Explicit steps, if a stable length is known.
    fn explicit(self: Arc<Self>, _: &mut Budget) -> Result<Option<Box<dyn ExplicitSteps>>> {
        Ok(None)
    }

    /// Brings stored vectors into its order.
    fn pack(&self, stored: &[f64], out: &mut [f64]) {
        let Some(places) = self.places() else { return out.copy_from_slice(stored) };
        for (stored, out) in stored.chunks(places.len()).zip(out.chunks_mut(self.layout().len)) {
            // The two orders differ only within a piece.
            let piece = self.layout().piece();
            self.team().for_each(1, [(out, piece)], &|item, [out]| {
                out.fill(0.0);
                for (value, &place) in
                    stored[item * piece..].iter().zip(&places[item * piece..]).take(piece)
                {
                    out[place as usize - item * piece] = *value;
                }
            });
        }
    }

    /// The reverse of [`pack`](Self::pack).
    fn unpack(&self, values: &[f64], out: &mut [f64]) {
        let Some(places) = self.places() else { return out.copy_from_slice(values) };
        for (values, out) in values.chunks(self.layout().len).zip(out.chunks_mut(places.len())) {
            self.team().for_each(1, [(out, Team::PIECE)], &|item, [out]| {
                let places = &places[item * Team::PIECE..];
                out.iter_mut().zip(places).for_each(|(out, &place)| *out = values[place as usize]);
            });
        }
    }
}

//! Burgers' equation, with the flux `u² / 2` on every axis. Its entropy is `u² / 2`, which the two-point flux
//! `(a² + a b + b²) / 6` conserves: Tadmor (1987), *The numerical viscosity of entropy stable schemes for systems of
//! conservation laws. I*.

use crate::{Conservation, Equation, Grid, Law, Quantity, Real, State};

pub(super) struct Burgers;

impl Equation<1> for Burgers {
    const UNKNOWNS: [&str; 1] = ["u"];
}

impl Law<1> for Burgers {
    const QUANTITIES: &[Quantity] = &[Quantity::Scalar("u")];

    #[inline(always)]
    fn two_point_flux<T: Real>(&self, _: usize, a: &State<T, 1>, b: &State<T, 1>) -> [T; 1] {
        let ([a], [b]) = (a.values, b.values);
        [a.mul_add(a + b, b * b) * (1.0 / 6.0)]
    }

    #[inline(always)]
    fn speeds<T: Real>(&self, _: usize, state: &State<T, 1>) -> [T; 2] {
        [state.values[0]; 2]
    }
}

impl Conservation {
    /// Burgers' equation `u_t + Σ ∂(u² / 2)/∂xₐ = 0`. Its one quantity is `u`.
    pub fn burgers(grid: Grid, degree: usize) -> Self {
        Self::new(grid, degree, Burgers)
    }
}

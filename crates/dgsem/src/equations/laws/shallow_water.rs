//! Shallow water of the depth `h` over a bottom at the height `b`:
//!
//! ```text
//! h_t + div(h v) = 0,     (h v)_t + div(h v ⊗ v) + grad(g h² / 2) + g h grad b = 0.
//! ```
//!
//! Its entropy is the energy `h |v|² / 2 + g h² / 2 + g h b`. With `{a}` the mean of two states, the two-point flux is
//! `{h v}` and `{h v} {v} + g h h⁺ / 2`, and the two-point state is `{h}` and `{h} {v}`. That flux keeps a lake at
//! rest: Wintermeyer, Winters, Gassner and Kopriva (2017), <https://doi.org/10.1016/j.jcp.2017.03.036>.
//!
//! At a step in the bottom, only the water above the step enters the Riemann problem, and the rest presses against it.
//! That is the hydrostatic reconstruction of Audusse, Bouchut, Bristeau, Klein and Perthame (2004),
//! <https://doi.org/10.1137/S1064827503431090>.

use super::{add_along, along, dot, names, roe_mean};
use crate::{
    Conservation, Equation, Error, Field, Grid, Law, Quantity, Real, Result, RiemannSolver, State,
};

pub(super) struct ShallowWater {
    pub gravity: f64,
}

impl<const N: usize> Equation<N> for ShallowWater {
    const UNKNOWNS: [&'static str; N] = names(["depth", "discharge_x", "discharge_y", ""], None);
}

impl<const N: usize> Law<N> for ShallowWater {
    const QUANTITIES: &'static [Quantity] =
        &[Quantity::Positive("depth"), Quantity::Vector("velocity")];
    const MATERIALS: &'static [Quantity] = &[Quantity::Scalar("bottom")];

    #[inline(always)]
    fn quantities<T: Real>(&self, mut values: [T; N]) -> [T; N] {
        let inverse = values[0].constant(1.0) / values[0];
        for k in 1..N {
            values[k] = values[k] * inverse;
        }
        values
    }

    #[inline(always)]
    fn unknowns<T: Real>(&self, mut values: [T; N]) -> [T; N] {
        for k in 1..N {
            values[k] = values[k] * values[0];
        }
        values
    }

    #[inline(always)]
    fn two_point_flux<T: Real>(&self, axis: usize, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let (a, b) = (&a.values, &b.values);
        let mut flux = [a[0].mul_add(along(a, axis, N - 1), b[0] * along(b, axis, N - 1)) * 0.5; N];
        for k in 1..N {
            flux[k] = flux[0] * 0.5 * (a[k] + b[k]);
        }
        add_along(&mut flux, axis, N - 1, a[0] * b[0] * (0.5 * self.gravity));
        flux
    }

    #[inline(always)]
    fn product<T: Real>(&self, axis: usize, own: &State<T, N>, other: &State<T, N>) -> [T; N] {
        let (depth, rise) = (own.values[0], other.materials[0] - own.materials[0]);
        let mut force = [depth.constant(-0.0); N];
        add_along(&mut force, axis, N - 1, depth * rise * (0.5 * self.gravity));
        force
    }

    #[inline(always)]
    fn two_point_state<T: Real>(&self, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let mut mean = a.values;
        for k in 0..N {
            mean[k] = (mean[k] + b.values[k]) * 0.5;
        }
        self.unknowns(mean)
    }

    #[inline(always)]
    fn speeds<T: Real>(&self, axis: usize, state: &State<T, N>) -> [T; 2] {
        let (flow, wave) =
            (along(&state.values, axis, N - 1), (state.values[0] * self.gravity).sqrt());
        [flow - wave, flow + wave]
    }

    #[inline(always)]
    fn roe_waves<T: Real>(
        &self,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> ([T; 2], [T; N]) {
        let (a, b) = (&left.values, &right.values);
        let (mean, _, mut shear) = roe_mean([a, b], axis, N - 1);
        shear[0] = mean[0].constant(0.0);
        for k in 1..N {
            shear[k] = shear[k] * mean[0];
        }
        let (flow, wave) =
            (along(&mean, axis, N - 1), ((a[0] + b[0]) * (0.5 * self.gravity)).sqrt());
        ([flow - wave, flow + wave], shear)
    }

    #[inline(always)]
    fn entropy<T: Real>(&self, State { values, materials }: &State<T, N>) -> T {
        values[0]
            * (dot(values, values, N - 1) * 0.5 + (values[0] * 0.5 + materials[0]) * self.gravity)
    }

    #[inline(always)]
    fn entropy_variables<T: Real>(&self, State { values, materials }: &State<T, N>) -> [T; N] {
        let mut all = *values;
        all[0] = (values[0] + materials[0]) * self.gravity - dot(values, values, N - 1) * 0.5;
        all
    }

    /// In proportion to the depth times the pressure.
    #[inline(always)]
    fn shock_indicator<T: Real>(&self, state: &State<T, N>) -> T {
        state.values[0] * state.values[0] * state.values[0]
    }

    #[inline(always)]
    fn face_fluxes<T: Real>(
        &self,
        solver: RiemannSolver<T>,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> [[T; N]; 2] {
        let (depths, zero) = ([left.values[0], right.values[0]], left.values[0].constant(0.0));
        let (rise, mut above) = (right.materials[0] - left.materials[0], [*left, *right]);
        above[0].values[0] = (depths[0] - rise.max(zero)).max(zero);
        above[1].values[0] = (depths[1] + rise.min(zero)).max(zero);
        (above[0].materials[0], above[1].materials[0]) = (zero, zero);
        let mut both = [solver.flux(self, axis, &above[0], &above[1]); 2];
        for side in 0..2 {
            let (depth, top) = (depths[side], above[side].values[0]);
            add_along(
                &mut both[side],
                axis,
                N - 1,
                (depth - top) * (depth + top) * (0.5 * self.gravity),
            );
        }
        both
    }
}

impl Conservation {
    /// Shallow water over a bottom, which may have steps, in one or two dimensions. Its quantities are the depth and
    /// the velocity, and its unknowns the depth and the discharge.
    pub fn shallow_water(
        grid: Grid,
        degree: usize,
        gravity: f64,
        bottom: impl Into<Field>,
    ) -> Result<Self> {
        if !(gravity > 0.0 && gravity.is_finite()) {
            return Err(Error::invalid("gravity", gravity, "above 0"));
        }
        let problem = match grid.dim() {
            1 => Self::new::<2, _>(grid, degree, ShallowWater { gravity }),
            2 => Self::new::<3, _>(grid, degree, ShallowWater { gravity }),
            _ => {
                return Err(Error::invalid(
                    "law",
                    "shallow_water",
                    "another in 3D; shallow water has one axis or two",
                ));
            }
        };
        Ok(problem.materials([bottom]))
    }
}

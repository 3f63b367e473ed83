//! Sound in a medium at rest, with the density `ρ`, the speed of sound `c` and the impedance `Z = ρ c`:
//!
//! ```text
//! p_t / (ρ c²) + div v = 0,     ρ v_t + grad p = 0.
//! ```
//!
//! Its entropy is the energy `p² / (2 ρ c²) + ρ |v|² / 2`. A face takes the exact solution of its Riemann problem,
//!
//! ```text
//! p* = (Z⁺ p + Z p⁺ − Z Z⁺ [v]) / (Z + Z⁺),     v* = (Z v + Z⁺ v⁺ − [p]) / (Z + Z⁺),
//! ```
//!
//! which within one material is what Rusanov's flux and HLL give for `p` and the normal velocity. See LeVeque (2002),
//! *Finite Volume Methods for Hyperbolic Problems*, chapter 9.

use super::{add_along, along, names};
use crate::{Conservation, Equation, Field, Grid, Law, Quantity, Real, RiemannSolver, State};

pub(super) struct Acoustics;

impl<const N: usize> Equation<N> for Acoustics {
    const UNKNOWNS: [&'static str; N] =
        names(["pressure", "velocity_x", "velocity_y", "velocity_z"], None);
}

#[inline(always)]
fn flux<T: Real, const N: usize>(axis: usize, pressure: T, velocity: T) -> [T; N] {
    let mut flux = [pressure.constant(-0.0); N];
    flux[0] = velocity;
    add_along(&mut flux, axis, N - 1, pressure);
    flux
}

impl<const N: usize> Law<N> for Acoustics {
    const QUANTITIES: &'static [Quantity] =
        &[Quantity::Scalar("pressure"), Quantity::Vector("velocity")];
    const MATERIALS: &'static [Quantity] =
        &[Quantity::Positive("density"), Quantity::Positive("sound_speed")];
    const IS_LINEAR: bool = true;

    #[inline(always)]
    fn two_point_flux<T: Real>(&self, axis: usize, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let velocity = along(&a.values, axis, N - 1) + along(&b.values, axis, N - 1);
        flux(axis, (a.values[0] + b.values[0]) * 0.5, velocity * 0.5)
    }

    #[inline(always)]
    fn speeds<T: Real>(&self, _: usize, state: &State<T, N>) -> [T; 2] {
        [-state.materials[1], state.materials[1]]
    }

    #[inline(always)]
    fn capacities<T: Real>(&self, [density, speed, _]: [T; 3]) -> [T; N] {
        let mut all = [density; N];
        all[0] = density.constant(1.0) / (density * speed * speed);
        all
    }

    #[inline(always)]
    fn face_fluxes<T: Real>(
        &self,
        _: RiemannSolver<T>,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> [[T; N]; 2] {
        let z = [left.materials[0] * left.materials[1], right.materials[0] * right.materials[1]];
        let p = [left.values[0], right.values[0]];
        let v = [along(&left.values, axis, N - 1), along(&right.values, axis, N - 1)];
        // The strength of the wave that goes to the left.
        let wave = (p[1] - p[0] - z[1] * (v[1] - v[0])) / (z[0] + z[1]);
        [flux(axis, z[0].mul_add(wave, p[0]), v[0] - wave); 2]
    }
}

impl Conservation {
    /// Sound in a medium whose density and speed of sound may vary and jump in space. Its quantities are the
    /// pressure and the velocity.
    pub fn acoustics(
        grid: Grid,
        degree: usize,
        density: impl Into<Field>,
        sound_speed: impl Into<Field>,
    ) -> Self {
        let problem = match grid.dim() {
            1 => Self::new::<2, _>(grid, degree, Acoustics),
            2 => Self::new::<3, _>(grid, degree, Acoustics),
            _ => Self::new::<4, _>(grid, degree, Acoustics),
        };
        problem.materials([density.into(), sound_speed.into()])
    }
}

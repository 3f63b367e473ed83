//! The Euler equations of an ideal gas, whose pressure is `p = (γ − 1) (E − ρ |v|² / 2)`:
//!
//! ```text
//! ρ_t + div(ρ v) = 0,     (ρ v)_t + div(ρ v ⊗ v) + grad p = 0,     E_t + div((E + p) v) = 0.
//! ```
//!
//! Their entropy is `−ρ ln(p / ρ^γ) / (γ − 1)`. With `{a}` the mean of two states and `a_ln` their logarithmic mean,
//!
//! ```text
//! U# = ρ_ln (1, {v}, v · v⁺ / 2 + 1 / ((γ − 1) (ρ / p)_ln)),     F# = {vₙ} U# + (0, {p} n, (p vₙ⁺ + p⁺ vₙ) / 2).
//! ```
//!
//! The flux is that of Ranocha (2018), *Generalised Summation-by-Parts Operators and Entropy Stability of Numerical
//! Methods for Hyperbolic Balance Laws*.

use super::{add_along, along, dot, names, roe_mean};
use crate::{Conservation, Equation, Error, Grid, Law, Quantity, Real, Result, State};

pub(super) struct Euler {
    gamma: f64,
    /// `1 / (γ − 1)`.
    heat: f64,
}

impl Euler {
    pub(super) fn new(gamma: f64) -> Self {
        Self { gamma, heat: (gamma - 1.0).recip() }
    }

    /// `ln(p / ρ^γ)`.
    #[inline(always)]
    fn specific_entropy<T: Real, const N: usize>(&self, values: &[T; N]) -> T {
        values[N - 1].ln() - values[0].ln() * self.gamma
    }
}

impl<const N: usize> Equation<N> for Euler {
    const UNKNOWNS: [&'static str; N] =
        names(["density", "momentum_x", "momentum_y", "momentum_z"], Some("energy"));
}

impl<const N: usize> Law<N> for Euler {
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::Positive("density"),
        Quantity::Vector("velocity"),
        Quantity::Positive("pressure"),
    ];

    #[inline(always)]
    fn quantities<T: Real>(&self, unknowns: [T; N]) -> [T; N] {
        let (mut values, inverse) = (unknowns, unknowns[0].constant(1.0) / unknowns[0]);
        for k in 1..N - 1 {
            values[k] = values[k] * inverse;
        }
        values[N - 1] =
            (unknowns[N - 1] - dot(&unknowns, &values, N - 2) * 0.5) * (self.gamma - 1.0);
        values
    }

    #[inline(always)]
    fn unknowns<T: Real>(&self, values: [T; N]) -> [T; N] {
        let mut unknowns = values;
        for k in 1..N - 1 {
            unknowns[k] = values[0] * values[k];
        }
        unknowns[N - 1] = values[N - 1] * self.heat + dot(&unknowns, &values, N - 2) * 0.5;
        unknowns
    }

    #[inline(always)]
    fn physical_flux<T: Real>(&self, axis: usize, State { values, .. }: &State<T, N>) -> [T; N] {
        let (mut flux, speed, pressure) =
            (self.unknowns(*values), along(values, axis, N - 2), values[N - 1]);
        flux[N - 1] = flux[N - 1] + pressure;
        for k in 0..N {
            flux[k] = flux[k] * speed;
        }
        add_along(&mut flux, axis, N - 2, pressure);
        flux
    }

    #[inline(always)]
    fn two_point_state<T: Real>(&self, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let (a, b) = (&a.values, &b.values);
        let mut between = [a[0].log_mean(b[0]); N];
        for k in 1..N - 1 {
            between[k] = between[0] * 0.5 * (a[k] + b[k]);
        }
        // Multiplying both `ρ / p` by both pressures spares their divisions.
        let temperature = a[N - 1] * b[N - 1] * (a[0] * b[N - 1]).inverse_log_mean(b[0] * a[N - 1]);
        between[N - 1] = between[0] * (dot(a, b, N - 2) * 0.5 + temperature * self.heat);
        between
    }

    #[inline(always)]
    fn two_point_flux<T: Real>(&self, axis: usize, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let (mut flux, a, b) = (self.two_point_state(a, b), &a.values, &b.values);
        let speeds = [along(a, axis, N - 2) * 0.5, along(b, axis, N - 2) * 0.5];
        for k in 0..N {
            flux[k] = flux[k] * (speeds[0] + speeds[1]);
        }
        add_along(&mut flux, axis, N - 2, (a[N - 1] + b[N - 1]) * 0.5);
        flux[N - 1] = a[N - 1].mul_add(speeds[1], b[N - 1].mul_add(speeds[0], flux[N - 1]));
        flux
    }

    #[inline(always)]
    fn speeds<T: Real>(&self, axis: usize, State { values, .. }: &State<T, N>) -> [T; 2] {
        let inverse = values[0].constant(1.0) / values[0];
        let (flow, sound) =
            (along(values, axis, N - 2), (values[N - 1] * self.gamma * inverse).sqrt());
        [flow - sound, flow + sound]
    }

    #[inline(always)]
    fn roe_waves<T: Real>(
        &self,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> ([T; 2], [T; N]) {
        let (a, b) = (&left.values, &right.values);
        let (mean, weight, shear) = roe_mean([a, b], axis, N - 2);
        let (other, normal) = (-weight + 1.0, along(b, axis, N - 2) - along(a, axis, N - 2));
        let square = (other * a[N - 1] / a[0] + weight * b[N - 1] / b[0]) * self.gamma
            + (dot(&shear, &shear, N - 2) + normal * normal)
                * weight
                * other
                * ((self.gamma - 1.0) / 2.0);
        let mut middle = [b[0] - a[0] - (b[N - 1] - a[N - 1]) / square; N];
        for k in 1..N - 1 {
            middle[k] = middle[0] * mean[k] + mean[0] * shear[k];
        }
        middle[N - 1] =
            middle[0] * dot(&mean, &mean, N - 2) * 0.5 + mean[0] * dot(&mean, &shear, N - 2);
        let (flow, sound) = (along(&mean, axis, N - 2), square.sqrt());
        ([flow - sound, flow + sound], middle)
    }

    #[inline(always)]
    fn entropy<T: Real>(&self, State { values, .. }: &State<T, N>) -> T {
        values[0] * self.specific_entropy(values) * -self.heat
    }

    #[inline(always)]
    fn entropy_variables<T: Real>(&self, State { values, .. }: &State<T, N>) -> [T; N] {
        let (mut all, coldness) = (*values, values[0] / values[N - 1]);
        for k in 1..N - 1 {
            all[k] = coldness * values[k];
        }
        all[0] = (self.specific_entropy(values) - self.gamma) * -self.heat
            - dot(&all, values, N - 2) * 0.5;
        all[N - 1] = -coldness;
        all
    }

    /// The density times the pressure, which jumps at a shock and at a contact.
    #[inline(always)]
    fn shock_indicator<T: Real>(&self, state: &State<T, N>) -> T {
        state.values[0] * state.values[N - 1]
    }
}

impl Conservation {
    /// The Euler equations of an ideal gas with the ratio `gamma` of its specific heats. Its quantities are the density,
    /// the velocity and the pressure, and its unknowns the density, the momentum and the total energy.
    pub fn euler(grid: Grid, degree: usize, gamma: f64) -> Result<Self> {
        if !(gamma > 1.0 && gamma.is_finite()) {
            return Err(Error::invalid("gamma", gamma, "above 1"));
        }
        Ok(match grid.dim() {
            1 => Self::new::<3, _>(grid, degree, Euler::new(gamma)),
            2 => Self::new::<4, _>(grid, degree, Euler::new(gamma)),
            _ => Self::new::<5, _>(grid, degree, Euler::new(gamma)),
        })
    }
}

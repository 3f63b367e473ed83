//! The state behind a wall.
//!
//! A flux takes the *ghost* state `g` behind the
//! wall, in the flux of Harten, Lax and van Leer (1983), *On upstream differencing and Godunov-type schemes for
//! hyperbolic conservation laws*:
//!
//! ```text
//! Φ = α n F(u) + (1 − α) n F(g) + β (u − g),     α = b / (b − a),     β = −a b / (b − a).
//! ```
//!
//! Here `a ≤ 0` is the slowest outward speed at `u` or at `(u + g) / 2`, and `b ≥ 0` the fastest there or at `g`. Unlike
//! Rusanov's flux, this ignores the ghost where all waves leave. The Jacobian holds `α` and `β` fixed. The ghost is
//!
//! 1. the value that is given, or else `inflow`. If that is only the default, and no wave enters, it is `u`;
//! 2. under a flux with diffusion, or a total flux, the value inside. Under a flux of zero it is extrapolated with that
//!    slope, as for a linear flow;
//! 3. if waves run both ways, and only some of their unknowns have values, `2 value − u` for those and `u` for the others.
//!    That reflects the waves.
//!
//! A diffusion sees a given value through the penalty, with its mean from `u` to `g` by Simpson's rule. As in a
//! linear problem, `inflow` is such a value where the flow enters, or all waves of that state do.

use super::{AtSites, Coupling, OnWall, Wall, WallInstant, Weights};
use crate::mesh::Side;
use crate::operators::transport::model::Condition;
use crate::pointwise::with_room;

/// The speeds are known only to about this share of their spread.
const MARGIN: f64 = 0.03;

/// From 0 to 1, how surely a speed is above 0. A sudden switch would leave Newton's method without a root.
fn ramp(speed: f64, spread: f64) -> f64 {
    if spread > 0.0 {
        (speed / (MARGIN * spread) - 1.0).clamp(0.0, 1.0)
    } else {
        f64::from(speed > 0.0)
    }
}

/// Evaluates a function at some state.
type Call<'a> = dyn Fn(&OnWall, &[f64], &mut [f64]) + 'a;

impl Wall {
    /// Takes the values that depend on the unknowns from the data, and makes the ghost.
    pub(super) fn find_ghost(&self, weights: &[Weights], values: &mut AtSites) {
        for (at, unknown, site) in self.entries() {
            if let Some(slot) = self
                .datum(unknown, site)
                .filter(|_| self.condition(unknown, site) == Condition::Value)
            {
                values.given[at] = values.results[0][slot * self.sites.len() + site];
            }
            let [own, given, slope] = weights[at].ghost;
            values.ghost[at] =
                own * values.u[at] + given * values.given[at] + slope * values.slopes[at];
            values.middle[at] = (values.u[at] + values.ghost[at]) / 2.0;
        }
    }

    /// The slowest and the fastest outward speed at a site, from the results of a group's range.
    fn outward(&self, range: &[f64], site: usize) -> [f64; 2] {
        let [low, high] = [range[site], range[self.sites.len() + site]];
        if self.side == Side::Upper { [low, high] } else { [-high, -low] }
    }

    /// Sets the weights and the ghost.
    pub(super) fn weigh(&self, coupling: &Coupling, own: &mut WallInstant, call: &Call) {
        let (WallInstant { values, weights, .. }, len) = (own, self.sites.len());
        for (at, unknown, site) in self.entries() {
            let part = self.inputs[unknown].sites.part(site);
            let diffuses = self.diffusion(unknown).is_some()
                || coupling.linear[unknown].medium.operator.shape.diffuses;
            weights[at].ghost = match part.condition {
                Condition::Flux if diffuses && part.is_zero_flux() => {
                    [1.0, 0.0, -coupling.batches().mesh.element.weights()[0] / self.sites[site].1]
                }
                _ if weights[at].holds[0] > 0.0 => [0.0, 1.0, 0.0],
                Condition::Open if self.flux(unknown).is_some() => [0.0, 1.0, 0.0],
                Condition::Flux if self.flux(unknown).is_some() && !diffuses => [0.0, 1.0, 0.0],
                _ => [1.0, 0.0, 0.0],
            };
            (weights[at].holds[1], weights[at].linear[1]) = (weights[at].holds[0], 0.0);
        }
        with_room(6 * self.waves.len() * len, |ranges| {
            for ((members, range), out) in self.waves.iter().zip(ranges.chunks_mut(6 * len)) {
                call(range, &values.u, &mut out[..2 * len]);
                for site in 0..len {
                    let (has_value, [low, high]) = (
                        |&unknown: &usize| self.condition(unknown, site) == Condition::Value,
                        self.outward(out, site),
                    );
                    let is_mixed = members.iter().any(has_value) && !members.iter().all(has_value);
                    let share = match () {
                        () if is_mixed => ramp((-low).min(high), high - low),
                        () if members
                            .iter()
                            .any(|&unknown| self.inputs[unknown].has_value(site)) =>
                        {
                            continue;
                        }
                        () => 1.0 - ramp(-low, high - low),
                    };
                    for unknown in members {
                        let other =
                            if has_value(unknown) { [-1.0, 2.0, 0.0] } else { [1.0, 0.0, 0.0] };
                        let own = weights[unknown * len + site].ghost.iter_mut().zip(other);
                        own.for_each(|(own, other)| *own = (1.0 - share) * *own + share * other);
                    }
                }
            }
            self.find_ghost(weights, values);
            for ((members, range), out) in self.waves.iter().zip(ranges.chunks_mut(6 * len)) {
                call(range, &values.middle, &mut out[2 * len..4 * len]);
                call(range, &values.ghost, &mut out[4 * len..]);
                for site in 0..len {
                    let [inside, between, behind] =
                        [0, 2, 4].map(|run| self.outward(&out[run * len..], site));
                    let (a, b) =
                        (inside[0].min(between[0]).min(0.0), behind[1].max(between[1]).max(0.0));
                    let (alpha, beta) =
                        if a < b { (b / (b - a), -a * b / (b - a)) } else { (0.5, 0.0) };
                    for &unknown in members {
                        let (at, is_open) = (
                            unknown * len + site,
                            self.condition(unknown, site) == Condition::Open,
                        );
                        let own = &mut weights[at];
                        (own.alpha, own.beta, own.entering_wave) =
                            (alpha, beta * self.capacity[at], -a.min(behind[0]));
                        if is_open && behind[1] < 0.0 && own.ghost[1] == 1.0 {
                            (own.holds[1], own.linear[1]) = (1.0, own.linear[0]);
                        }
                    }
                }
            }
        });
    }
}

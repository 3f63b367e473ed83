//! The flux through a face. With `{a}` the mean of both sides, and bounds `s⁻ ≤ 0 ≤ s⁺` on the speeds of their waves,
//!
//! ```text
//! F = {f} − (s⁺ + s⁻) / (s⁺ − s⁻) · [f] / 2 + (s⁺ s⁻ / (s⁺ − s⁻) − δ) [u].
//! ```
//!
//! That is the flux of Harten, Lax and van Leer (1983), *On upstream differencing and Godunov-type schemes for
//! hyperbolic conservation laws*, and for `s⁺ = −s⁻` that of Rusanov. The bounds are the speeds of the two states. A
//! strong shock may be faster, and could then make entropy at the rate `[w] · (F − F#)`. So `δ ≥ 0` is the least
//! dissipation that prevents this: Tadmor (1987), *The numerical viscosity of entropy stable schemes for systems of
//! conservation laws. I*.

use super::{Law, Real, State, positives};

/// States whose speeds and positive quantities differ by less than this share need no `δ`, since the dissipation is of
/// second order in their difference, and what the bounds miss is of third.
const WEAK: f64 = 0.02;
/// Ahead of a front, values fall through all orders of magnitude. Nothing is divided by less than this.
const TINY: f64 = 1e-140;
/// The share of the terms of `[w] · F` that may be round-off.
const ROUND_OFF: f64 = 64.0 * f64::EPSILON;

/// The flux of a conservation law through the faces between its cells.
///
/// ```
/// use dgsem::SurfaceFlux;
///
/// assert_eq!("hll".parse::<SurfaceFlux>()?, SurfaceFlux::Hll);
/// assert_eq!(SurfaceFlux::default().to_string(), "rusanov");
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum SurfaceFlux {
    /// The two-point flux, which adds no dissipation.
    Conserving,
    /// Rusanov's, which damps all jumps at the speed of the fastest wave.
    #[default]
    Rusanov,
    /// That of Harten, Lax and van Leer, which is the upwind flux if all waves go one way.
    Hll,
}

/// What a face takes. The kernels have it as a number for each node.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum FaceFlux {
    Conserving,
    Rusanov,
    Hll,
    /// HLL on an outflow wall, where the state inside alone says whether any wave enters. It is the left one, or the right.
    LeavingRight,
    LeavingLeft,
}

impl FaceFlux {
    pub(crate) fn number(self) -> f64 {
        f64::from(self as u8)
    }
}

impl From<SurfaceFlux> for FaceFlux {
    fn from(flux: SurfaceFlux) -> Self {
        match flux {
            SurfaceFlux::Conserving => Self::Conserving,
            SurfaceFlux::Rusanov => Self::Rusanov,
            SurfaceFlux::Hll => Self::Hll,
        }
    }
}

/// Rusanov's flux or HLL, whichever a face takes. [`Law::face_fluxes`] gets it.
#[derive(Debug, Clone, Copy)]
pub struct RiemannSolver<T> {
    /// The [`FaceFlux`] of each node, as a number.
    pub(super) kinds: T,
}

impl<T: Real> RiemannSolver<T> {
    /// The flux between two states of the same materials.
    #[inline(always)]
    pub fn flux<const N: usize, L: Law<N> + ?Sized>(
        self,
        law: &L,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> [T; N] {
        let zero = self.kinds.constant(0.0);
        // Each is just below the number of its kind.
        let hll = zero.constant(FaceFlux::Hll.number() - 0.5);
        let (leaving_right, leaving_left) = (
            zero.constant(FaceFlux::LeavingRight.number() - 0.5),
            zero.constant(FaceFlux::LeavingLeft.number() - 0.5),
        );
        let (on_left, on_right) = (law.speeds(axis, left), law.speeds(axis, right));
        let (slowest, fastest) = (on_left[0].min(on_right[0]), on_left[1].max(on_right[1]));
        let speed = fastest.max(-slowest);
        let (mut upwinding, mut damping) = (zero, speed * 0.5);
        if hll.is_ever_below(self.kinds) {
            let inner = leaving_right.if_below(self.kinds, on_left[0], slowest);
            let slowest = leaving_left.if_below(self.kinds, slowest, inner).min(zero);
            let fastest = leaving_left.if_below(self.kinds, on_right[1], fastest).max(zero);
            let share = (zero + TINY).if_below(
                fastest - slowest,
                fastest / (fastest - slowest),
                zero + 0.5,
            );
            upwinding = hll.if_below(self.kinds, share - 0.5, zero);
            damping = hll.if_below(self.kinds, -slowest * share, damping);
        }
        let (mut flux, other) = (law.physical_flux(axis, left), law.physical_flux(axis, right));
        let (mut jump, before) = (law.unknowns(right.values), law.unknowns(left.values));
        for k in 0..N {
            jump[k] = jump[k] - before[k];
            let central = (flux[k] + other[k]) * 0.5;
            flux[k] = (-damping).mul_add(jump[k], upwinding.mul_add(flux[k] - other[k], central));
        }

        let mut strength =
            (on_left[0] - on_right[0]).abs().max((on_left[1] - on_right[1]).abs()) - speed * WEAK;
        for k in 0..N {
            if const { positives::<N>(L::QUANTITIES) }[k] {
                let (a, b) = (left.values[k], right.values[k]);
                strength = strength.max((a - b).abs() - a.max(b) * WEAK);
            }
        }
        // Entropy may leave through an open wall at any rate.
        strength = leaving_right.if_below(self.kinds, zero, strength);
        if L::IS_LINEAR || !zero.is_ever_below(strength) {
            return flux;
        }
        let (after, before) = (law.entropy_variables(right), law.entropy_variables(left));
        let (conserving, mut made, mut removed) =
            (law.two_point_flux(axis, left, right), zero, zero);
        for k in 0..N {
            let change = after[k] - before[k];
            made = made + change * (flux[k] - conserving[k]) - (change * flux[k]).abs() * ROUND_OFF;
            removed = change.mul_add(jump[k], removed);
        }
        let extra = zero.if_below(made.min(removed - TINY).min(strength), made / removed, zero);
        for k in 0..N {
            flux[k] = (-extra).mul_add(jump[k], flux[k]);
        }
        flux
    }
}

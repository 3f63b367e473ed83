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
//!
//! On an open wall, the two states may differ for good by a wave that has left, which must not leak back. So the bounds are
//! Roe's speeds there, widened at a sonic point as by Harten and Hyman. The part `m` of `[u]` that moves at the middle speed
//! `v` is upwinded, by adding `(s⁻ max(v, 0) + s⁺ min(v, 0) − s⁺ s⁻) / (s⁺ − s⁻) · m`. That is Roe's flux in the form HLLEM:
//! Einfeldt, Munz, Roe and Sjögreen (1991), <https://doi.org/10.1016/0021-9991(91)90211-3>.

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
    /// Roe's, on a wall with a given state.
    Open,
    /// The same on an outflow, where the state inside alone says whether any wave enters. It is the left one, or the right.
    LeavingRight,
    LeavingLeft,
}

impl FaceFlux {
    pub(crate) fn number(self) -> f64 {
        f64::from(self as u8)
    }

    /// A number between its own and that of the kind before.
    #[inline(always)]
    fn start<T: Real>(self, like: T) -> T {
        like.constant(self.number() - 0.5)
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

/// Rusanov's flux, HLL, or Roe's on an open wall, whichever a face takes. [`Law::face_fluxes`] gets it.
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
        let (hll, open) = (FaceFlux::Hll.start(zero), FaceFlux::Open.start(zero));
        let (on_left, on_right) = (law.speeds(axis, left), law.speeds(axis, right));
        let (mut slowest, mut fastest) = (on_left[0].min(on_right[0]), on_left[1].max(on_right[1]));
        let speed = fastest.max(-slowest);
        let (mut upwinding, mut damping) = (zero, speed * 0.5);
        let mut flux = law.physical_flux(axis, left);
        let (other, mut of_middle) = (law.physical_flux(axis, right), None);
        if hll.is_ever_below(self.kinds) {
            if open.is_ever_below(self.kinds) {
                let (bounds, middle) =
                    self.on_open_wall(law.roe_waves(axis, left, right), [on_left, on_right]);
                slowest = open.if_below(self.kinds, bounds[0], slowest);
                fastest = open.if_below(self.kinds, bounds[1], fastest);
                of_middle = Some(middle);
            }
            let (slowest, share) = (slowest.min(zero), share_of(slowest, fastest));
            upwinding = hll.if_below(self.kinds, share - 0.5, zero);
            damping = hll.if_below(self.kinds, -slowest * share, damping);
        }
        let (mut jump, before) = (law.unknowns(right.values), law.unknowns(left.values));
        for k in 0..N {
            jump[k] = jump[k] - before[k];
            let central = (flux[k] + other[k]) * 0.5;
            flux[k] = (-damping).mul_add(jump[k], upwinding.mul_add(flux[k] - other[k], central));
        }
        if let Some(middle) = of_middle {
            for k in 0..N {
                flux[k] = open.if_below(self.kinds, flux[k] + middle[k], flux[k]);
            }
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
        strength = open.if_below(self.kinds, zero, strength);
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

    /// The bounds of the waves, and what the middle one adds to HLL. `sides` has the speeds on the left and on the right.
    #[inline(always)]
    fn on_open_wall<const N: usize>(
        self,
        (roe, mut middle): ([T; 2], [T; N]),
        sides: [[T; 2]; 2],
    ) -> ([T; 2], [T; N]) {
        let zero = self.kinds.constant(0.0);
        let (right, left) = (FaceFlux::LeavingRight.start(zero), FaceFlux::LeavingLeft.start(zero));
        let slowest = leftward(roe[0], sides[0][0], sides[1][0]);
        let fastest = -leftward(-roe[1], -sides[1][1], -sides[0][1]);
        let slowest = left
            .if_below(self.kinds, slowest, right.if_below(self.kinds, sides[0][0], slowest))
            .min(zero);
        let fastest = left.if_below(self.kinds, sides[1][1], fastest).max(zero);
        let (speed, share) =
            (((roe[0] + roe[1]) * 0.5).max(slowest).min(fastest), share_of(slowest, fastest));
        let rate = (speed.min(zero) - slowest) * share + speed.max(zero) * (share - 1.0);
        for part in &mut middle {
            *part = *part * rate;
        }
        ([slowest, fastest], middle)
    }
}

/// The speed at which a wave goes to the left. It is Roe's, unless the wave is a fan from `left` to `right` that spans 0.
#[inline(always)]
fn leftward<T: Real>(roe: T, left: T, right: T) -> T {
    let zero = roe.constant(0.0);
    let (left, right) = (left.min(roe).min(zero), right.max(roe).max(zero));
    left * (right - roe) / (right - left).max(zero + TINY)
}

/// `s⁺ / (s⁺ − s⁻)`, once the bounds are widened to include 0.
#[inline(always)]
fn share_of<T: Real>(slowest: T, fastest: T) -> T {
    let zero = slowest.constant(0.0);
    let (slowest, fastest) = (slowest.min(zero), fastest.max(zero));
    (zero + TINY).if_below(fastest - slowest, fastest / (fastest - slowest), zero + 0.5)
}

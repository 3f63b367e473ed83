//! Tells a solution of a slab from a root that only the discrete equations have.
//!
//! Where the solution blows up within a slab, its equations may still have a root, such as the continuation
//! of `1 / (1 − t)` beyond its pole. There the solution grows at a rate `μ` that the slab cannot follow. So if
//! an unknown has changed by `δ`, which is much of its size, the slab must have
//!
//! ```text
//! μ Δt = −Δt ⟨δ, J δ⟩ / ⟨δ, M δ⟩ ≤ max(1, 3 (p + 1) / 4)
//! ```
//!
//! at its end, where `p` is the degree in time. Backward Euler has its pole at `μ Δt = 1`. The test is our own.
//!
//! The unknowns may also grow only together. So the change of all is tested too, if `J` acts on it as a symmetric
//! matrix would. Otherwise `μ` would depend on their units.

use super::Dynamics;
use super::equations::Equations;
use super::scales::Scales;

/// A change of this share of the values is tested.
const LARGE_CHANGE: f64 = 0.25;
/// Each test costs a product, so only so many of the largest changes get one.
const MOST_TESTS: usize = 32;

/// `J` counts as symmetric if `⟨δ, J J δ⟩` is at least this share of `‖J δ‖²`.
const SYMMETRY: f64 = 0.9;

/// The group that grows too fast, if one does. `change` is that at the end of the slab, and `room` holds two
/// vectors.
pub(super) fn runaway<D: Dynamics>(
    equations: &mut Equations<D>,
    Scales { values, changes, .. }: &Scales,
    change: &[f64],
    room: [&mut [f64]; 2],
) -> Option<usize> {
    let (layout, team, [own, product]) = (equations.layout, equations.team(), room);
    let limit = (0.75 * equations.nodes() as f64).max(1.0);
    let is_too_fast = |equations: &mut Equations<D>, own: &[f64], product: &mut [f64]| {
        equations.space.dynamics.multiply(equations.instant(equations.nodes() - 1), own, product);
        let (step, mass) = (equations.time.step(), team.dot(own, equations.times_mass(own)));
        mass != 0.0 && -step * team.dot(own, product) / mass > limit
    };
    let next_after = |before: (f64, usize)| {
        let large =
            (0..layout.groups).filter(|&group| changes[group] > LARGE_CHANGE * values[group]);
        let untested = large.map(|group| (changes[group], group)).filter(|&other| other < before);
        untested.max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let largest = next_after((f64::INFINITY, usize::MAX))?;
    let all = std::iter::successors(Some(largest), |&before| next_after(before));
    for (size, tested) in all.take(MOST_TESTS) {
        layout.scale(team, |group| f64::from(group == tested) / size, Some(change), own);
        if is_too_fast(equations, own, product) {
            return Some(tested);
        }
    }
    layout.scale(team, |_| largest.0.recip(), Some(change), own);
    if layout.groups == 1 || !is_too_fast(equations, own, product) {
        return None;
    }
    equations.space.dynamics.multiply(equations.instant(equations.nodes() - 1), product, own);
    (team.dot(change, own) / largest.0 > SYMMETRY * team.dot(product, product)).then_some(largest.1)
}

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
//!
//! An offset makes any change look small, so a few small ones are tested too. One unknown fails only if `J² δ` shows that
//! nothing feeds back to stop its growth. An algebraic equation has no sign or size, so there must then be no feedback at all.

use super::Dynamics;
use super::equations::Equations;
use super::scales::Scales;
use crate::kernels::noise;

/// A change of this share of the values is tested.
const LARGE_CHANGE: f64 = 0.25;
/// Each test costs a product, so only so many of the largest changes get one.
const MOST_TESTS: usize = 32;

/// The same for small changes, which must be so many times their round-off.
const SMALL_TESTS: (usize, f64) = (3, 1e3);

/// `J` counts as symmetric if `⟨δ, J J δ⟩` is at least this share of `‖J δ‖²`.
const SYMMETRY: f64 = 0.9;

/// `⟨δ, J J δ⟩` may differ by this share from that of an unknown which is alone, for the sake of differences.
const NO_FEEDBACK: f64 = 1e-7;

/// Whether `M` has a row of zeros. Only an ordinary differential equation has an `M`, and it is on one rank.
fn has_algebraic_rows<D: Dynamics>(equations: &mut Equations<D>, room: &mut [f64]) -> bool {
    room.iter_mut().enumerate().for_each(|(at, value)| *value = 2.0 + noise(at));
    equations.times_mass(room).contains(&0.0)
}

/// The groups that have a size, with it, from the largest on.
fn by_size(
    groups: usize,
    size: impl Fn(usize) -> Option<f64>,
) -> impl Iterator<Item = (f64, usize)> {
    let mut before = (f64::INFINITY, usize::MAX);
    std::iter::from_fn(move || {
        let untested = (0..groups)
            .filter_map(|group| Some((size(group)?, group)))
            .filter(|&other| other < before);
        untested.max_by(|a, b| a.0.total_cmp(&b.0)).inspect(|&next| before = next)
    })
}

/// The group that grows too fast, if one does. `change` is that at the end of the slab, and `room` holds three
/// vectors.
pub(super) fn runaway<D: Dynamics>(
    equations: &mut Equations<D>,
    Scales { values, changes, round_off, .. }: &Scales,
    change: &[f64],
    room: [&mut [f64]; 3],
) -> Option<usize> {
    let (layout, team, [own, product, again]) = (equations.layout, equations.team(), room);
    let limit = (0.75 * equations.nodes() as f64).max(1.0);
    let multiply = |equations: &Equations<D>, x: &[f64], out: &mut [f64]| {
        equations.space.dynamics.multiply(equations.instant(equations.nodes() - 1), x, out);
    };
    let is_too_fast = |equations: &mut Equations<D>, own: &[f64], product: &mut [f64]| {
        multiply(equations, own, product);
        let (step, mass) = (equations.time.step(), team.dot(own, equations.times_mass(own)));
        mass != 0.0 && -step * team.dot(own, product) / mass > limit
    };
    let is_large = |group: usize| changes[group] > LARGE_CHANGE * values[group];
    let large = || by_size(layout.groups, |group| is_large(group).then(|| changes[group]));
    let is_small =
        |group: usize| !is_large(group) && changes[group] > SMALL_TESTS.1 * round_off[group];
    let small =
        by_size(layout.groups, |group| is_small(group).then(|| changes[group] / values[group]));
    for (_, tested) in large().take(MOST_TESTS).chain(small.take(SMALL_TESTS.0)) {
        layout.scale(team, |group| f64::from(group == tested) / changes[tested], Some(change), own);
        if is_too_fast(equations, own, product) {
            multiply(equations, product, again);
            let feedback =
                team.dot(own, again) * team.dot(own, own) / team.dot(own, product).powi(2) - 1.0;
            if feedback.abs() < NO_FEEDBACK
                || feedback > SYMMETRY - 1.0 && !has_algebraic_rows(equations, again)
            {
                return Some(tested);
            }
        }
    }
    let (size, largest) = large().next().filter(|_| layout.groups > 1)?;
    layout.scale(team, |_| size.recip(), Some(change), own);
    if !is_too_fast(equations, own, product) || has_algebraic_rows(equations, again) {
        return None;
    }
    multiply(equations, product, again);
    (team.dot(own, again) > SYMMETRY * team.dot(product, product)).then_some(largest)
}

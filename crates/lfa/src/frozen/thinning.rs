//! Which systems, frequencies and modes stand for all the others. The rules are our own.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use num_complex::Complex64;

use super::FrozenSystem;

/// Rates are compared by their ratio above this many per slab, and by their difference below it.
const SLOW_RATE: f64 = 1e-3;
/// Systems whose rates differ by less than about this share count as the same.
const SAME_RATE: f64 = 0.05;
/// The width of a class of modes in `ln |z|`.
const LOG_STEP: f64 = 0.2;
/// Of modes whose angles differ by less, the first is kept, so that round-off does not choose.
const SAME_ANGLE: f64 = 1e-6;
/// Every level resolves a mode that changes by less than this in the whole window.
const RESTING: f64 = 1e-2;
/// Every level damps a mode with a larger `|z|` at once.
const STIFF: f64 = 1e4;

/// The rates per slab of flow, diffusion and reaction. They do not depend on the unknowns' units.
fn rates(system: &FrozenSystem, step: f64) -> [Vec<f64>; 3] {
    let (n, local) = (system.unknowns, &system.local);
    let couplings = |matrix: &[f64], scale: f64| -> Vec<f64> {
        let rate = |k: usize, l: usize| scale * matrix[k * n + l] / local.capacity[k];
        let pair = |k: usize, l: usize| match k == l {
            true => rate(k, k),
            false => (rate(k, l) * rate(l, k)).abs().sqrt().copysign(rate(k, l) * rate(l, k)),
        };
        (0..n).flat_map(|k| (0..=k).map(move |l| pair(k, l))).collect()
    };
    let (mut flow, mut diffusion) = (Vec::new(), Vec::new());
    for (axis, width) in local.widths.iter().enumerate() {
        for (own, capacity) in (axis * n..).zip(&local.capacity) {
            let scale = step / (width * capacity);
            // Mirroring a single unknown changes nothing.
            let velocity = if n == 1 { local.velocity[own].abs() } else { local.velocity[own] };
            flow.extend([scale * velocity, scale * local.speeds[own]]);
            diffusion.push(scale * local.diffusion[own] / width);
        }
        flow.extend(couplings(&local.jacobians[axis * n * n..], step / width));
    }
    [flow, diffusion, couplings(&local.reaction, step)]
}

/// The indices of at most `most` systems: the extremes, and then each time the one that is least
/// like any so far.
pub(super) fn distinct_systems(systems: &[FrozenSystem], step: f64, most: usize) -> Vec<usize> {
    let describe = |system: &FrozenSystem| {
        let [flow, diffusion, reaction] = rates(system, step);
        let [moves, spreads, reacts] =
            [&flow, &diffusion, &reaction].map(|rates| rates.iter().map(|x| x.abs()).sum::<f64>());
        let growth = -reaction.iter().copied().fold(f64::INFINITY, f64::min);
        let scores = [moves, growth, moves / (spreads + SLOW_RATE), reacts, -moves - spreads];
        let all = flow.iter().chain(&diffusion).chain(&reaction);
        (scores, all.map(|rate| (rate / SLOW_RATE).asinh()).collect::<Vec<_>>())
    };
    let (scores, features): (Vec<_>, Vec<_>) = systems.iter().map(describe).unzip();
    let first_largest = |value: &dyn Fn(usize) -> f64| {
        (0..systems.len()).rev().max_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap_or(0)
    };
    let mut extremes = (0..scores[0].len()).map(|kind| first_largest(&|at| scores[at][kind]));
    let (mut chosen, mut distances) = (Vec::new(), vec![f64::INFINITY; systems.len()]);
    while chosen.len() < most {
        let extreme = extremes.find(|&at| distances[at] > SAME_RATE);
        let next = extreme.unwrap_or_else(|| first_largest(&|at| distances[at]));
        if distances[next] <= SAME_RATE {
            break;
        }
        for (distance, own) in distances.iter_mut().zip(&features) {
            let gaps = own.iter().zip(&features[next]).map(|(a, b)| (a - b).abs());
            *distance = distance.min(gaps.fold(0.0, f64::max));
        }
        chosen.push(next);
    }
    chosen
}

/// Frequencies of the periodic grid, at most `samples` from 0 to π on each axis. If those are not
/// all, they grow geometrically, since slow waves differ most. Of `±θ`, one is enough.
pub(super) fn frequencies(cells: &[usize], samples: usize) -> Vec<Vec<f64>> {
    let mut all = vec![Vec::new()];
    for &count in cells {
        let (highest, mut waves) = (count / 2, vec![0, 1]);
        waves.truncate(highest + 1);
        while let Some(&last) = waves.last().filter(|&&last| last < highest) {
            let ratio = (highest as f64 / last as f64).powf(1.0 / (samples - waves.len()) as f64);
            waves.push(((last as f64 * ratio).round() as usize).clamp(last + 1, highest));
        }
        let extended = |before: &Vec<f64>| {
            let is_mirrored = before.iter().any(|&angle| angle != 0.0);
            let mirrored = waves.iter().filter(|&&k| is_mirrored && k > 0 && 2 * k < count);
            let signed = waves.iter().map(|&k| k as f64).chain(mirrored.map(|&k| -(k as f64)));
            signed.map(|k| [before, &[TAU * k / count as f64][..]].concat()).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extended).collect();
    }
    all
}

/// The indices of the least damped mode in each class of like size. Those that grow have classes of
/// their own.
pub(super) fn distinct_modes(modes: impl Iterator<Item = Complex64>, slabs: usize) -> Vec<usize> {
    let mut classes = BTreeMap::new();
    for (at, z) in modes.enumerate() {
        let (size, angle) = (z.norm().clamp(RESTING / slabs as f64, STIFF), z.arg().abs());
        let class = ((size.ln() / LOG_STEP).floor() as i64, z.re < 0.0);
        let kept = classes.entry(class).or_insert((angle, at));
        *kept = if angle > kept.0 + SAME_ANGLE { (angle, at) } else { *kept };
    }
    classes.into_values().map(|(_, at)| at).collect()
}

//! Data whose integral the nodes miss. The scheme keeps the mass that the nodes see, so all that
//! follows is off by the same share.
//!
//! Gauss points, which lie between the nodes, give a second opinion. Where that differs, the cells
//! that differ most are integrated finely.

use rayon::prelude::*;

use crate::basis::gauss_rule;
use crate::kernels::noise;
use crate::mesh::{Mesh, show_number, with_batch};
use crate::operators::peak::{EMPTY_RANGE, extended};
use crate::operators::transport::explicit;
use crate::{Field, Point, TimeGrid};

/// The share of `∫ |f|` that gets a warning.
const MISSED: f64 = 0.1;
/// The share from which the second opinion is checked.
const SUSPECT: f64 = 0.03;
/// A difference below this share of `∫ |f|` may be the rounding of the sums.
const ROUND_OFF: f64 = 1e-9;
/// A small grid gets more points per cell, for at least so many in all.
const FEWEST_POINTS: usize = 1 << 12;
/// The cells that are integrated finely, and about the points in each.
const FINE_CELLS: usize = 32;
const FINE_POINTS: usize = 1 << 10;
/// The slabs on either side of a given time over which a field is integrated in time.
const NEAR_SLABS: usize = 512;
/// The fewest times in that integral. A field whose calls are costly gets an eighth.
const FEWEST_TIMES: usize = 1 << 10;
/// Chosen slabs claim an accuracy, so they get so many times as many, and a warning if one of them misses this
/// share of the whole.
const CHOSEN_TIMES: usize = 8;
const MISSED_IN_A_SLAB: f64 = 1e-3;
/// The places in the box at which it is taken.
const PLACES: usize = 32;

/// Points from −1 to 1, with their weights.
type Rule = (Vec<f64>, Vec<f64>);

/// The Gauss rule of `order` points on equal parts, with at least `points` in all.
fn composite(order: usize, points: usize) -> Rule {
    let ((nodes, weights), parts) = (gauss_rule(order), points.div_ceil(order).max(1));
    let in_part =
        |part: usize| nodes.iter().map(move |x| (x + 1.0 + 2.0 * part as f64) / parts as f64 - 1.0);
    let weights = weights.iter().map(|weight| weight / parts as f64);
    ((0..parts).flat_map(in_part).collect(), weights.cycle().take(parts * order).collect())
}

/// The integrals of `f` and `|f|` over each of `cells`, over the mean volume of a cell, and the range of `f`.
fn means(
    mesh: &Mesh,
    field: &Field,
    t: f64,
    cells: &[usize],
    (within, weights): &Rule,
) -> (Vec<[f64; 2]>, [f64; 2]) {
    let (n, count) = (within.len(), within.len().pow(mesh.dim() as u32));
    let weight = |at: usize| {
        (0..mesh.dim()).map(|axis| weights[at / n.pow(axis as u32) % n] / 2.0).product()
    };
    let weights: Vec<f64> = (0..count).map(weight).collect();
    with_batch(|points, values| {
        for &cell in cells {
            let line = |axis: usize| {
                let index = mesh.cell_index(cell, axis);
                let along = move |&x: &f64| {
                    if axis < mesh.dim() { mesh.sample_coordinate(axis, index, x) } else { 0.0 }
                };
                within[..if axis < mesh.dim() { n } else { 1 }].iter().map(along)
            };
            for (y, z) in line(2).flat_map(|z| line(1).map(move |y| (y, z))) {
                points.extend(line(0).map(|x| [x, y, z]));
            }
        }
        values.clear();
        values.resize(points.len(), 0.0);
        field.evaluate(points, t, values);
        let range = values.iter().copied().fold(EMPTY_RANGE, extended);
        for ((&cell, values), points) in cells
            .iter()
            .zip(values.chunks_mut(count))
            .zip(points.chunks(count))
            .filter(|_| !mesh.grid.is_regular())
        {
            // The rule may miss the cell's volume, which must not make an offset count.
            let seen: f64 = points
                .iter()
                .zip(&weights)
                .map(|(point, weight)| weight * mesh.grid.volume_factor(point[0]))
                .sum();
            let volume = mesh.mean_volume_factor(cell);
            let size = mesh.relative_size(cell) * volume / (seen * mesh.grid.mean_volume_factor());
            values
                .iter_mut()
                .zip(points)
                .for_each(|(value, point)| *value *= size * mesh.grid.volume_factor(point[0]));
        }
        let mean = |values: &[f64]| {
            let terms = values.iter().zip(&weights).map(|(value, weight)| value * weight);
            terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
        };
        (values.chunks(count).map(mean).collect(), range)
    })
}

/// `name` at time `t`, which the warning gives as `shown`. All ranks must call it.
pub(crate) fn warning_in_space(
    mesh: &Mesh,
    name: &str,
    field: &Field,
    [t, shown]: [f64; 2],
) -> Option<String> {
    let (count, root) =
        (mesh.cell_count(), |points: usize| (points as f64).powf(1.0 / mesh.dim() as f64) as usize);
    let nodal = (mesh.element.nodes().to_vec(), mesh.element.weights().to_vec());
    let (ranks, all_cells) = (&mesh.ranks, mesh.whole().cell_count());
    let second = composite(mesh.axis_nodes().max(2), root(FEWEST_POINTS / all_cells));
    let (mut cells, batch): (Vec<usize>, _) =
        ((0..count).collect(), field.batch_len().div_ceil(second.0.len().pow(mesh.dim() as u32)));
    let both = |cells: &[usize]| [&nodal, &second].map(|rule| means(mesh, field, t, cells, rule));
    let (mut seen, mut truth, mut range) =
        (Vec::with_capacity(count), Vec::with_capacity(count), EMPTY_RANGE);
    for [at_nodes, between] in cells.par_chunks(batch).with_min_len(8).map(both).collect::<Vec<_>>()
    {
        seen.extend(at_nodes.0.iter().map(|mean| mean[0]));
        truth.extend(between.0);
        range = at_nodes.1.into_iter().chain(between.1).fold(range, extended);
    }
    let range = [ranks.min(range[0]), ranks.max(range[1])];
    let (sum, totals) = (ranks.sum(seen.iter().sum()), |truth: &[[f64; 2]]| {
        let own = truth.iter().fold([0.0; 2], |[sum, size], mean| [sum + mean[0], size + mean[1]]);
        own.map(|own| ranks.sum(own))
    });
    let misses = |truth: &[[f64; 2]], share: f64| {
        let [true_sum, size] = totals(truth);
        (sum - true_sum).abs()
            > (share * (size - offset(range) * all_cells as f64)).max(ROUND_OFF * size)
    };
    if !misses(&truth, SUSPECT) {
        return None;
    }
    let worst_first = |cells: &mut [usize], truth: &[[f64; 2]]| {
        cells.sort_by_key(|&cell| std::cmp::Reverse((seen[cell] - truth[cell][0]).abs().to_bits()));
    };
    worst_first(&mut cells, &truth);
    let worst = &mut cells[..FINE_CELLS.min(count)];
    let fine = composite(4, root(FINE_POINTS).max(2 * second.0.len()));
    worst
        .iter()
        .zip(means(mesh, field, t, worst, &fine).0)
        .for_each(|(&cell, mean)| truth[cell] = mean);
    worst_first(worst, &truth);
    let volume = mesh.quadrature().iter().sum::<f64>()
        * mesh.grid.mean_volume_factor()
        * mesh.grid.hidden_angle();
    let integrals = [sum, totals(&truth)[0]].map(|sum| sum * volume);
    let difference = (seen[worst[0]] - truth[worst[0]][0]).abs();
    let own = (difference == ranks.max(difference))
        .then(|| mesh.place(mesh.roughly(mesh.centre(worst[0])), shown));
    let place = ranks.first(own)?;
    let words = ["nodes", "cells or a higher degree"];
    misses(&truth, MISSED).then(|| warning(&format!("of {name}"), integrals, &place, words))
}

/// Irregular places all over the box.
pub(crate) fn places(mesh: &Mesh) -> Vec<Point> {
    let (grid, share) = (&mesh.grid, |index: usize| (noise(index) + 1.0) / 2.0);
    let along = |place: usize, axis: usize| match axis < mesh.dim() {
        true => grid.lower[axis] + share(3 * place + axis) * (grid.upper[axis] - grid.lower[axis]),
        false => 0.0,
    };
    (0..PLACES).map(|place| std::array::from_fn(|axis| along(place, axis))).collect()
}

/// What a difference in time is held against.
#[derive(Clone, Copy)]
pub(crate) enum Scale {
    /// The integral of `|f|`. A difference below `least` does not count.
    Whole { least: f64 },
    /// The same without an offset.
    Varying,
}

/// The times at which a method sees the data.
#[derive(Clone, Copy)]
pub(crate) enum Sampling<'a> {
    /// The nodes of these slabs.
    Nodes(&'a TimeGrid),
    /// The stages of these explicit steps.
    Stages(&'a TimeGrid),
}

impl<'a> Sampling<'a> {
    pub(crate) fn grid(self) -> &'a TimeGrid {
        let (Self::Nodes(time) | Self::Stages(time)) = self;
        time
    }

    /// Overwrites `out` with the times in one slab or step, and their weights, which sum to 2.
    fn fill(self, slab: usize, out: &mut Vec<(f64, f64)>) {
        out.clear();
        match self {
            Self::Nodes(time) => {
                let weights = time.element().weights().iter().copied();
                out.extend(time.sample_times(time.element(), slab, 1).zip(weights));
            }
            Self::Stages(time) => out.extend(explicit::quadrature().map(|[at, weight]| {
                let start = time.at(slab as f64);
                (start + (at * time.step()).max(time.inset(start)), 2.0 * weight)
            })),
        }
    }
}

/// What is found at one place over time.
#[derive(Clone, Copy)]
struct History {
    seen: f64,
    truth: f64,
    /// The integral of `|f|`.
    size: f64,
    range: [f64; 2],
    /// The largest difference within a slab, and that slab.
    worst: (f64, usize),
}

/// `name` over the slabs around the time `near`: at the first of `points`, and at all together.
pub(crate) fn warning_in_time(
    mesh: &Mesh,
    name: &str,
    field: &Field,
    scale: Scale,
    points: &[Point],
    near: f64,
    sampling: Sampling,
) -> Option<String> {
    let time = sampling.grid();
    let (middle, _) = time.locate(near).filter(|_| field.changes() != Some(false))?;
    let (slabs, element) =
        (middle.saturating_sub(NEAR_SLABS)..time.slabs().min(middle + NEAR_SLABS), time.element());
    let fewest = FEWEST_TIMES / if field.batch_len() > Field::USUAL_BATCH { 8 } else { 1 };
    let [from, to] = [slabs.start, slabs.end].map(|slab| time.at(slab as f64));
    let (mut within, mut weights) = composite(element.degree() + 2, fewest / slabs.len());
    let mut histories =
        vec![
            History { seen: 0.0, truth: 0.0, size: 0.0, range: EMPTY_RANGE, worst: (0.0, 0) };
            points.len()
        ];
    let (mut values, mut differences) = (vec![0.0; points.len()], vec![0.0_f64; points.len()]);
    let shape = field.shape().map(|shape| shape.steady_parts(points, near));
    let mut samples = Vec::new();
    for slab in slabs.clone() {
        sampling.fill(slab, &mut samples);
        if time.is_chosen() {
            (within, weights) = composite(
                element.degree() + 2,
                ((CHOSEN_TIMES * fewest) as f64 * time.slab_length(slab) / (to - from)) as usize,
            );
        }
        let at_nodes = samples.iter().map(|(t, weight)| ((*t, weight), true));
        let between = within.iter().map(|x| time.at(slab as f64 + (x + 1.0) / 2.0)).zip(&weights);
        for ((t, weight), is_node) in at_nodes.chain(between.map(|sample| (sample, false))) {
            match &shape {
                Some(shape) => field.finish(shape, t, &mut values),
                None => field.evaluate(points, t, &mut values),
            }
            for ((history, difference), &value) in
                histories.iter_mut().zip(&mut differences).zip(&values)
            {
                let term = value * weight * time.slab_length(slab) / 2.0;
                history.range = extended(history.range, value);
                if is_node {
                    (history.seen, *difference) = (history.seen + term, *difference + term);
                } else {
                    (history.truth, history.size) =
                        (history.truth + term, history.size + term.abs());
                    *difference -= term;
                }
            }
        }
        for (history, difference) in histories.iter_mut().zip(&mut differences) {
            let difference = std::mem::take(difference).abs();
            if difference > history.worst.0 {
                history.worst = (difference, slab);
            }
        }
    }
    let missed = |history: &History| (history.seen - history.truth).abs();
    let allowed = |history: &History| {
        let allowed = match scale {
            Scale::Whole { least } => (MISSED * history.size).max(least),
            Scale::Varying => MISSED * (history.size - offset(history.range) * (to - from)),
        };
        allowed.max(ROUND_OFF * history.size)
    };
    let skips = |history: &History| {
        let (difference, slab) = history.worst;
        let step = MISSED * time.slab_length(slab) / (to - from);
        time.is_chosen() && difference > allowed(history) / MISSED * MISSED_IN_A_SLAB.max(step)
    };
    let misses = |group: &&[History]| {
        group.iter().any(skips)
            || group.iter().map(missed).sum::<f64>() > group.iter().map(allowed).sum()
    };
    let group = [&histories[..1], &histories].into_iter().find(misses)?;
    let (point, history) =
        points.iter().zip(group).max_by(|a, b| missed(a.1).total_cmp(&missed(b.1)))?;
    let what = format!("of {name} from t = {} to {}", show_number(from), show_number(to));
    let place = mesh.place(mesh.roughly(*point), time.at(history.worst.1 as f64 + 0.5));
    let words = match sampling {
        Sampling::Nodes(_) if time.is_chosen() => ["nodes", "output times, one of them there"],
        Sampling::Nodes(_) => ["nodes", "slabs or a higher degree"],
        Sampling::Stages(_) => ["stages", "steps"],
    };
    Some(warning(&what, [history.seen, history.truth], &place, words))
}

/// The least size of values in this range, if that is so large that it would hide a feature on top.
fn offset([low, high]: [f64; 2]) -> f64 {
    Some(low.max(-high)).filter(|&least| least > high - low).unwrap_or(0.0)
}

fn warning(what: &str, integrals: [f64; 2], place: &str, [samples, remedy]: [&str; 2]) -> String {
    // Enough digits to tell the two apart.
    let digits =
        2 + (integrals[1] / (integrals[0] - integrals[1])).abs().log10().clamp(0.0, 9.0) as usize;
    let [seen, truth] =
        integrals.map(|value| show_number(format!("{value:.digits$e}").parse().unwrap_or(value)));
    format!(
        "the {samples} miss the integral {what}: they see {seen}, but it is about {truth}, with most \
         of the difference near {place}; use more {remedy}"
    )
}

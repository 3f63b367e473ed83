//! Data whose integral the nodes miss. The scheme keeps the mass that the nodes see, so all that
//! follows is off by the same share.
//!
//! Gauss points, which lie between the nodes, give a second opinion. Where that differs, the cells
//! that differ most are integrated finely.

use rayon::prelude::*;

use crate::basis::gauss_rule;
use crate::mesh::{Mesh, show_number, with_batch};
use crate::operators::peak::{EMPTY, extended};
use crate::{Field, Point, TimeGrid};

/// The share of `∫ |f|` that gets a warning.
const MISSED: f64 = 0.1;
/// The share from which the second opinion is checked.
const SUSPECT: f64 = 0.03;
/// A small grid gets more points per cell, for at least so many in all.
const FEWEST_POINTS: usize = 1 << 12;
/// The cells that are integrated finely, and about the points in each.
const FINE_CELLS: usize = 32;
const FINE_POINTS: usize = 1 << 10;
/// The slabs on either side of a source's peak over which it is integrated in time.
const NEAR_SLABS: usize = 8;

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

/// The means of `f` and `|f|` over each of `cells`, and the range of `f`.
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
        let mean = |values: &[f64]| {
            let terms = values.iter().zip(&weights).map(|(value, weight)| value * weight);
            terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
        };
        (values.chunks(count).map(mean).collect(), values.iter().copied().fold(EMPTY, extended))
    })
}

/// `name` at time `t`.
pub(crate) fn warning_in_space(mesh: &Mesh, name: &str, field: &Field, t: f64) -> Option<String> {
    let (count, root) =
        (mesh.cell_count(), |points: usize| (points as f64).powf(1.0 / mesh.dim() as f64) as usize);
    let nodal = (mesh.element.nodes().to_vec(), mesh.element.weights().to_vec());
    let second = composite(mesh.axis_nodes().max(2), root(FEWEST_POINTS / count));
    let (mut cells, batch): (Vec<usize>, _) =
        ((0..count).collect(), field.batch_len().div_ceil(second.0.len().pow(mesh.dim() as u32)));
    let both = |cells: &[usize]| [&nodal, &second].map(|rule| means(mesh, field, t, cells, rule));
    let (mut seen, mut truth, mut range) =
        (Vec::with_capacity(count), Vec::with_capacity(count), EMPTY);
    for [at_nodes, between] in cells.par_chunks(batch).with_min_len(8).map(both).collect::<Vec<_>>()
    {
        seen.extend(at_nodes.0.iter().map(|mean| mean[0]));
        truth.extend(between.0);
        range = at_nodes.1.into_iter().chain(between.1).fold(range, extended);
    }
    // A large offset must not hide a feature on top of it.
    let offset =
        Some(range[0].max(-range[1])).filter(|&least| least > range[1] - range[0]).unwrap_or(0.0);
    let (sum, totals) = (seen.iter().sum::<f64>(), |truth: &[[f64; 2]]| {
        truth.iter().fold([0.0; 2], |[sum, size], mean| [sum + mean[0], size + mean[1]])
    });
    let misses = |truth: &[[f64; 2]], share: f64| {
        let [true_sum, size] = totals(truth);
        (sum - true_sum).abs() > (share * (size - offset * count as f64)).max(1e-9 * size)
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
    let volume: f64 = mesh.quadrature().iter().sum();
    let integrals = [sum, totals(&truth)[0]].map(|sum| sum * volume);
    misses(&truth, MISSED).then(|| {
        warning(name, "", integrals, &mesh.place(mesh.roughly(mesh.centre(worst[0])), t), "cells")
    })
}

/// `name` at `point`, over the slabs around the time `peak`.
pub(crate) fn warning_in_time(
    mesh: &Mesh,
    name: &str,
    field: &Field,
    point: Point,
    peak: f64,
    time: &TimeGrid,
) -> Option<String> {
    let (middle, _) = time.locate(peak).filter(|_| field.changes() != Some(false))?;
    let slabs = middle.saturating_sub(NEAR_SLABS)..time.slabs().min(middle + NEAR_SLABS + 1);
    let integrate = |samples: &mut dyn Iterator<Item = (f64, &f64)>| {
        let terms = samples.map(|(t, weight)| field.at(point, t) * weight * time.step() / 2.0);
        terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    };
    let element = time.element();
    let [seen, _] = integrate(
        &mut slabs
            .clone()
            .flat_map(|slab| time.sample_times(element, slab, 1).zip(element.weights())),
    );
    let misses = |(within, weights): Rule, share: f64| {
        let in_slab = |slab: usize| {
            within.iter().map(move |x| time.at(slab as f64 + (x + 1.0) / 2.0)).zip(&weights)
        };
        let [sum, size] = integrate(&mut slabs.clone().flat_map(in_slab));
        ((seen - sum).abs() > share * size).then_some(sum)
    };
    misses(composite(element.degree() + 2, 0), SUSPECT)?;
    let integrals = [seen, misses(composite(4, 64), MISSED)?];
    Some(warning(name, " in time", integrals, &mesh.place(point, peak), "slabs"))
}

fn warning(name: &str, over: &str, integrals: [f64; 2], place: &str, parts: &str) -> String {
    // Enough digits to tell the two apart.
    let digits =
        2 + (integrals[1] / (integrals[0] - integrals[1])).abs().log10().clamp(0.0, 9.0) as usize;
    let [seen, truth] =
        integrals.map(|value| show_number(format!("{value:.digits$e}").parse().unwrap_or(value)));
    format!(
        "the nodes miss the integral{over} of {name}: they see {seen}, but it is about {truth}, with most of \
         the difference near {place}; use more {parts} or a higher degree"
    )
}

//! The fastest wave of a flux, which is the spectral radius `ρ` of its Jacobian `A`, with each row over its capacity.
//!
//! Up to two unknowns have it in closed form. With `n` of them and real eigenvalues,
//!
//! ```text
//! ρ ≤ (trace A³²)^(1/32) ≤ n^(1/32) ρ.
//! ```
//!
//! That bound takes five products, is smooth, and unlike a norm does not depend on the units of the unknowns.

use std::sync::Arc;

use super::{Function, Functions, StateFunction, States, Term, with_room};
use crate::Field;

const SQUARINGS: usize = 4;

/// The unknowns whose fluxes along one axis depend on each other, and so share their waves.
pub(crate) struct Waves {
    pub members: Vec<usize>,
    pub axis: usize,
    fluxes: Arc<Functions>,
    /// The rows that have a capacity.
    capacities: Vec<(usize, Field)>,
}

impl Waves {
    /// All such groups. The first member of each *leads* it.
    pub(crate) fn of(
        functions: &[Function],
        capacities: &[Option<Field>],
        axis: usize,
    ) -> Vec<Self> {
        let all = Functions::new(functions.iter().cloned());
        let slot = |unknown| all.slot(Term::Flux { unknown, axis });
        let reads = |a, b| slot(a).is_some_and(|slot| all.entries.contains(&[slot, b]));
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for unknown in (0..capacities.len()).filter(|&unknown| slot(unknown).is_some()) {
            let joins = |group: &mut Vec<usize>| {
                group.iter().any(|&other| reads(unknown, other) || reads(other, unknown))
            };
            let members = groups.extract_if(.., joins).flatten().chain([unknown]).collect();
            groups.push(members);
        }
        let group = |members: Vec<usize>| {
            let is_own = |own: &&Function| {
                members.iter().any(|&unknown| own.terms.contains(&Term::Flux { unknown, axis }))
            };
            Self {
                capacities: members
                    .iter()
                    .enumerate()
                    .filter_map(|(row, &member)| Some((row, capacities[member].clone()?)))
                    .collect(),
                fluxes: Arc::new(Functions::new(functions.iter().filter(is_own).cloned())),
                members,
                axis,
            }
        };
        groups.into_iter().map(group).collect()
    }

    /// A function whose results `finish` makes of the Jacobian.
    fn function(&self, terms: Vec<Term>, finish: fn(usize, &mut [f64], &mut [f64])) -> Function {
        let (fluxes, members, n) = (self.fluxes.clone(), &self.members, self.members.len());
        let entry = |&[slot, unknown]: &[usize; 2]| {
            let row = members.iter().position(|&unknown| {
                fluxes.terms[slot] == Term::Flux { unknown, axis: self.axis }
            })?;
            Some(row * n + members.iter().position(|&member| member == unknown)?)
        };
        let entries: Vec<_> = fluxes.entries.iter().map(entry).collect();
        let rows: Vec<_> = self.capacities.iter().map(|own| own.0).collect();
        let values = move |states @ States { len, .. }: States, out: &mut [f64]| {
            with_room((n * n + entries.len()) * len, |room| {
                let (matrix, derivatives) = room.split_at_mut(n * n * len);
                fluxes.differentiate(states, derivatives);
                matrix.fill(0.0);
                for (entry, slopes) in entries
                    .iter()
                    .zip(derivatives.chunks(len))
                    .filter_map(|(entry, slopes)| Some(((*entry)?, slopes)))
                {
                    matrix[entry * len..]
                        .iter_mut()
                        .zip(slopes)
                        .for_each(|(sum, slope)| *sum += slope);
                }
                for (row, capacity) in
                    rows.iter().zip(states.fields[fluxes.fields * len..].chunks(len))
                {
                    let entries = matrix[row * n * len..][..n * len].iter_mut();
                    entries
                        .zip(capacity.iter().cycle())
                        .for_each(|(entry, capacity)| *entry /= capacity);
                }
                finish(n, matrix, out);
            });
        };
        let varies = !self.fluxes.iter().all(Function::is_linear);
        let read = (0..*crate::limits::UNKNOWNS.end()).filter(|&unknown| {
            varies && self.fluxes.entries.iter().any(|entry| entry[1] == unknown)
        });
        let function = StateFunction {
            fields: self
                .fluxes
                .iter()
                .flat_map(|own| own.function.fields.clone())
                .chain(self.capacities.iter().map(|own| own.1.clone()))
                .collect(),
            results: terms.len(),
            uses_time: [self.fluxes.iter().any(|own| own.function.uses_time[1]); 2],
            ..StateFunction::opaque(read, values)
        };
        Function { terms, function, field: None }
    }

    /// The largest speed, as that of the leader.
    pub(crate) fn speed(&self) -> Function {
        self.function(
            vec![Term::Speed { unknown: Some(self.members[0]), axis: Some(self.axis) }],
            spectral_radius,
        )
    }

    /// The slowest and the fastest wave with their signs, without derivatives: `μ ∓ ρ(A − μ I)`, where `μ` is the mean
    /// of the eigenvalues.
    pub(crate) fn range(&self) -> Function {
        let terms =
            [false, true].map(|is_fastest| Term::Wave { unknown: self.members[0], is_fastest });
        self.function(terms.into(), |n, matrix, out| {
            let (len, (means, radii)) = (out.len() / 2, out.split_at_mut(out.len() / 2));
            for (at, mean) in means.iter_mut().enumerate() {
                let diagonal = (0..n).map(|i| i * (n + 1) * len + at);
                *mean = diagonal.clone().map(|entry| matrix[entry]).sum::<f64>() / n as f64;
                diagonal.for_each(|entry| matrix[entry] -= *mean);
            }
            spectral_radius(n, matrix, radii);
            means
                .iter_mut()
                .zip(radii)
                .for_each(|(mean, radius)| (*mean, *radius) = (*mean - *radius, *mean + *radius));
        })
    }
}

/// A close upper bound on the spectral radius of a matrix without negative entries, which is overwritten: the root of
/// the largest row sum of a high power, by Gelfand's formula. The units of the unknowns hardly enter it.
pub(crate) fn perron_root(n: usize, matrix: &mut [f64]) -> f64 {
    const SQUARINGS: i32 = 10;
    let mut logarithm = 0.0;
    with_room(n * n, |square| {
        for step in 0..=SQUARINGS {
            let norm = matrix.chunks(n).map(|row| row.iter().sum()).fold(0.0, f64::max);
            logarithm += norm.ln() * 0.5_f64.powi(step);
            if !logarithm.is_finite() {
                return;
            }
            for (entry, out) in square.iter_mut().enumerate() {
                *out = (0..n)
                    .map(|k| matrix[entry / n * n + k] / norm * (matrix[k * n + entry % n] / norm))
                    .sum();
            }
            matrix.copy_from_slice(square);
        }
    });
    logarithm.exp()
}

/// `matrix` has `out.len()` values for each of its `n × n` entries, row by row, and is overwritten.
fn spectral_radius(n: usize, matrix: &mut [f64], out: &mut [f64]) {
    let len = out.len();
    if n == 1 {
        return out.iter_mut().zip(matrix).for_each(|(out, entry)| *out = entry.abs());
    }
    if n == 2 {
        let [a, b, c, d] = [0, 1, 2, 3].map(|entry| &matrix[entry * len..][..len]);
        for (at, out) in out.iter_mut().enumerate() {
            let (mean, gap) = ((a[at] + d[at]) / 2.0, (a[at] - d[at]) / 2.0);
            let square = gap * gap + b[at] * c[at];
            *out = if square < 0.0 {
                (mean * mean - square).sqrt()
            } else {
                mean.abs() + square.sqrt()
            };
        }
        return;
    }
    // Dividing by the root of `trace A²` keeps the powers within range.
    trace_of_square(n, matrix, out);
    out.iter_mut().for_each(|size| *size = size.abs().sqrt());
    for entry in matrix.chunks_mut(len) {
        let scaled = |value: f64, size: f64| if size > 0.0 { value / size } else { 0.0 };
        entry.iter_mut().zip(&*out).for_each(|(value, &size)| *value = scaled(*value, size));
    }
    with_room(matrix.len(), |square| {
        for _ in 0..SQUARINGS {
            for (entry, sum) in square.chunks_mut(len).enumerate() {
                sum.fill(0.0);
                (0..n)
                    .for_each(|k| add_product(matrix, [entry / n * n + k, k * n + entry % n], sum));
            }
            matrix.copy_from_slice(square);
        }
        trace_of_square(n, matrix, &mut square[..len]);
        for (size, trace) in out.iter_mut().zip(square) {
            *size *= (0..=SQUARINGS).fold(trace.abs(), |power, _| power.sqrt());
        }
    });
}

fn add_product(matrix: &[f64], entries: [usize; 2], sum: &mut [f64]) {
    let [a, b] = entries.map(|entry| &matrix[entry * sum.len()..]);
    sum.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b);
}

fn trace_of_square(n: usize, matrix: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    (0..n * n).for_each(|entry| add_product(matrix, [entry, entry % n * n + entry / n], out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_and_a_chain_have_their_perron_roots_in_any_units() {
        for unit in [1.0, 1e12] {
            let cycle =
                perron_root(3, &mut [0.0, 2.0 * unit, 0.0, 0.0, 0.0, 4.0 / unit, 1.0, 0.0, 0.0]);
            assert!((2.0..2.1).contains(&cycle), "{cycle}");
            let chain = perron_root(2, &mut [3.0, 0.0, unit, 1.0]);
            assert!((3.0..3.1).contains(&chain), "{chain}");
            assert_eq!(perron_root(2, &mut [0.0, unit, 0.0, 0.0]), 0.0);
        }
    }

    #[test]
    fn the_speed_of_gas_dynamics_is_bounded_closely_in_any_units() {
        for (v, c, unit) in [(0.0, 1.0, 1.0), (3.0, 0.5, 1e9), (-200.0, 340.0, 1e-12)] {
            // In density, velocity and pressure, the speeds are v and v ± c.
            let mut matrix = [v, unit, 0.0, 0.0, v, 1.0 / unit, 0.0, c * c * unit, v];
            let (mut found, exact) = ([0.0], f64::abs(v) + c);
            spectral_radius(3, &mut matrix, &mut found);
            assert!((1.0..1.03).contains(&(found[0] / exact + 1e-14)), "{found:?} for {exact}");
            spectral_radius(2, &mut [v, 1.0 / unit, c * c * unit, v], &mut found);
            assert!((found[0] / exact - 1.0).abs() < 1e-14);
        }
    }
}

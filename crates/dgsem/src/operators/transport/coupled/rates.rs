//! How fast the terms act that depend on the unknowns, at one instant.

use std::sync::atomic::Ordering::Relaxed;

use faer::Mat;

use super::coupling::Coupling;
use super::mover::Mover;
use super::passes::Instant;
use crate::internal::eigenvalues;
use crate::mesh::{Mesh, show_number};
use crate::operators::transport::explicit::{law_rate, margins, stable_rate};
use crate::pointwise::{Term, perron_root, with_room};
use crate::{Error, Result};

/// The nodes at which the growth is sought.
const GROWTH_SAMPLES: usize = 64;
/// An initial diffusion may be below 0 by this share of the largest, as after an undershoot in an earlier run.
pub(super) const UNDERSHOOT: f64 = 0.2;

/// Each is one over a time, and the largest of any node and unknown.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct StateRates {
    /// `λ / Δx` on any axis, and its sum over the axes.
    pub crossing: f64,
    pub total_crossing: f64,
    /// `Σ ν / Δx²`.
    pub diffusion: f64,
    /// A bound on the eigenvalues of the sources' Jacobian, and the same for the data on the walls.
    pub reaction: f64,
    pub transfer: f64,
    is_irregular: bool,
    /// One over the longest explicit step for a law alone.
    pub law: f64,
}

impl StateRates {
    /// One over the longest explicit step.
    pub(super) fn explicit(self, mesh: &Mesh) -> f64 {
        let [advection, diffusion] = margins(self.is_irregular);
        stable_rate(
            mesh,
            [
                advection * self.total_crossing,
                diffusion * self.diffusion,
                self.reaction,
                self.transfer,
            ],
        ) + self.law
    }
}

impl Coupling {
    /// The derivatives of the sources: each one's number, the unknown whose source it is, and the one that it is by.
    pub(super) fn source_entries(&self) -> impl Iterator<Item = [usize; 3]> {
        self.functions.entries.iter().enumerate().filter_map(|(entry, &[slot, column])| match self
            .functions
            .terms[slot]
        {
            Term::Source { unknown } => Some([entry, unknown, column]),
            _ => None,
        })
    }

    /// Overwrites `out` with the Jacobian of the sources over the capacity in a chunk, by rows, in runs.
    pub(super) fn source_jacobian(&self, instant: &Instant, chunk: usize, out: &mut [f64]) {
        let (len, derivatives) = (self.run(chunk), self.chunk_of(&instant.derivatives, chunk));
        out.fill(0.0);
        for [entry, row, column] in self.source_entries() {
            let out = &mut out[(row * self.count() + column) * len..][..len];
            crate::kernels::combine(
                self.batches().team.set,
                out,
                1.0,
                [(1.0, &derivatives[entry * len..])],
            );
        }
        for (own, out) in self.linear.iter().zip(out.chunks_mut(self.count() * len)) {
            let capacity = self.chunk_of(&own.capacity, chunk);
            out.iter_mut()
                .zip(capacity.iter().cycle())
                .for_each(|(out, capacity)| *out /= capacity);
        }
    }

    /// The largest `λ / Δx` and `ν / Δx²` of one mover in a chunk, over the capacity. A neighbour feels them too.
    fn mover_rates(&self, instant: &Instant, mover: &Mover, chunk: usize) -> [f64; 2] {
        let (batches, own, len) = (self.batches(), &self.linear[mover.unknown], self.run(chunk));
        let (lanes, batch) = (batches.lanes, batches.lanes * batches.mesh.cell_len());
        [1, 2].map(|power| {
            let values = mover.slots[power].map_or(&[][..], |slot| {
                &self.chunk_of(&instant.results, chunk)[slot * len..][..len]
            });
            let (capacity, mut most) =
                (if power == 1 { self.chunk_of(&own.capacity, chunk) } else { &[] }, 0.0_f64);
            for (number, lane) in (0..values.len() / batch)
                .flat_map(|number| (0..lanes).map(move |lane| (number, lane)))
            {
                let nodes = (number * batch + lane..(number + 1) * batch).step_by(lanes);
                let largest = nodes
                    .map(|at| values[at] * capacity.get(at).unwrap_or(&1.0))
                    .fold(0.0, f64::max);
                let place = (chunk * batches.chunk + number) * lanes + lane;
                let scale =
                    batches.scales[batches.index(place, batches.mesh.dim(), mover.lines.axis)];
                most = most.max(
                    largest
                        * own.inverse_least.get(place).unwrap_or(&1.0)
                        * (scale / 2.0).powi(power as i32),
                );
            }
            most
        })
    }

    /// All ranks must call it.
    pub(super) fn rates(&self, instant: &Instant) -> StateRates {
        let others =
            if self.is_bare { StateRates::default() } else { self.rates_of_terms(instant) };
        let [crossing, _, stiffness] = instant.law.blend.crossing;
        StateRates {
            crossing: others.crossing + crossing,
            law: law_rate(&self.batches().mesh, stiffness),
            ..others
        }
    }

    fn rates_of_terms(&self, instant: &Instant) -> StateRates {
        let (team, n) = (&self.batches().team, self.count());
        let each = 2 * n * n + 2 * self.movers.len();
        with_room(self.nodes().div_ceil(self.layout.run) * each, |all| {
            team.for_each(self.layout.run / 2, [(all, each)], &|chunk, [out]| {
                let (matrices, movers) = out.split_at_mut(2 * n * n);
                matrices.fill(0.0);
                with_room(n * n * self.run(chunk), |jacobian| {
                    self.source_jacobian(instant, chunk, jacobian);
                    for (out, values) in matrices.iter_mut().zip(jacobian.chunks(self.run(chunk))) {
                        let [low, high] = crate::operators::peak::range_of(values);
                        *out = high.max(-low);
                    }
                });
                self.movers.iter().zip(movers.chunks_mut(2)).for_each(|(mover, out)| {
                    out.copy_from_slice(&self.mover_rates(instant, mover, chunk))
                });
            });
            let (largest, others) = all.split_at_mut(each);
            others.chunks(each).for_each(|other| {
                largest.iter_mut().zip(other).for_each(|(most, rate)| *most = most.max(*rate))
            });
            for (wall, own) in self.walls.iter().zip(&instant.walls) {
                wall.raise_rates(self, own, &mut largest[n * n..]);
            }
            team.ranks.reduce(largest, f64::max);
            let (matrices, movers) = largest.split_at_mut(2 * n * n);
            let (sources, data) = matrices.split_at_mut(n * n);
            let mut by_axis = [[0.0_f64; 3]; 2];
            for (mover, rates) in self.movers.iter().zip(movers.chunks(2)) {
                (0..2).for_each(|kind| {
                    by_axis[kind][mover.lines.axis] =
                        by_axis[kind][mover.lines.axis].max(rates[kind])
                });
            }
            let mesh = &self.batches().mesh;
            StateRates {
                crossing: by_axis[0].into_iter().fold(0.0, f64::max),
                total_crossing: by_axis[0].iter().sum(),
                diffusion: by_axis[1].iter().sum(),
                reaction: perron_root(n, sources),
                transfer: perron_root(n, data),
                law: 0.0,
                is_irregular: !mesh.grid.is_regular()
                    || self.linear.iter().any(|own| own.medium.coefficients.has_mass()),
            }
        })
    }

    /// About the fastest that the sources let the solution grow. All ranks must call it.
    pub(super) fn growth(&self, instant: &Instant) -> f64 {
        let (n, size, mut growth) = (self.count(), self.batches().mesh.size(), 0.0_f64);
        for node in (0..size).step_by(size.div_ceil(GROWTH_SAMPLES)).filter(|_| !self.is_bare) {
            let (chunk, at) = self.chunk_at(node);
            with_room(n * n * self.run(chunk), |jacobian| {
                self.source_jacobian(instant, chunk, jacobian);
                let matrix =
                    Mat::from_fn(n, n, |i, j| jacobian[(i * n + j) * self.run(chunk) + at]);
                growth = eigenvalues(matrix.as_ref())
                    .into_iter()
                    .flatten()
                    .fold(growth, |most, value| most.max(value.re));
            });
        }
        self.batches().team.ranks.max(growth)
    }

    /// The chunk of a node, and its place in the runs there.
    pub(super) fn chunk_at(&self, node: usize) -> (usize, usize) {
        let place = self.places[node * self.count()] as usize;
        (place / self.layout.piece(), place % self.layout.piece())
    }

    /// The lowest diffusion on this rank, negated, and the largest.
    fn diffusion_range(&self, instant: &Instant) -> [f64; 2] {
        let lowest = instant.negative.iter().copied().fold(0.0, f64::max);
        let runs = (0..instant.negative.len()).filter(|_| lowest > 0.0).flat_map(|chunk| {
            let slots = self.movers.iter().filter_map(|mover| mover.slots[2]);
            slots.flat_map(move |slot| {
                &self.chunk_of(&instant.results, chunk)[slot * self.run(chunk)..][..self.run(chunk)]
            })
        });
        [lowest, runs.copied().fold(0.0, f64::max)]
    }

    /// Fails if the diffusion is well below 0. All ranks must call it.
    pub(super) fn check_diffusion(&self, instant: &Instant) -> Result<()> {
        let [lowest, largest] =
            self.diffusion_range(instant).map(|own| self.batches().team.ranks.max(own));
        match lowest > UNDERSHOOT * largest {
            true => Err(Error::invalid(
                "diffusion",
                format!("{} for the initial values", show_number(-lowest)),
                "at least 0",
            )),
            false => Ok(()),
        }
    }

    /// Takes note of the diffusion of a state that is part of the solution.
    pub(super) fn note_diffusion(&self, instant: &Instant) {
        let [lowest, largest] = self.diffusion_range(instant);
        if lowest > 0.0 {
            for (most, own) in self.most_negative.iter().zip([lowest, lowest / largest.max(lowest)])
            {
                most.fetch_max(own.to_bits(), Relaxed);
            }
        }
    }
}

//! A cheap stand-in for `(σ + J)⁻¹`. With the linear terms `K` and the Jacobian `−S` of the sources,
//!
//! ```text
//! σ + K + S ≈ (σ + k + S) (σ + k)⁻¹ (σ + K),
//! ```
//!
//! which for `k = 0` is the approximate factorisation of Beam and Warming (1976), *An implicit finite-difference algorithm
//! for hyperbolic systems in conservation-law form*. The first factor is a small matrix at each node, and the last has the
//! preconditioner of a linear problem for each unknown. A factor whose terms are not stiff is left out.
//!
//! A conservation law has a [factor of its own](LineBlocks) before those.
//!
//! The number `k` stands for `K` in each unknown, but is no larger than `S`. Without it, a source that grows would make the
//! first factor singular where diffusion keeps the whole from being so.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::coupling::{Coupling, Linear};
use super::passes::Instant;
use crate::memory::Buffer;
use crate::operators::transport::explicit::stable_rate;
use crate::operators::transport::frozen::Frozen;
use crate::operators::transport::krylov::approximate_inverse;
use crate::operators::transport::law::{LawOperator, LineBlocks};
use crate::operators::transport::model::TimeQuadrature;
use crate::parallel::Team;
use crate::pointwise::with_room;
use crate::slab::{Dynamics, Fit, Layout};
use crate::{Result, ShiftedSolver};

/// The linear terms are inverted if a step of length `1 / |σ|` is so many stable explicit ones. Below that, the
/// iterations that it saves cost less than it does.
const STIFF_TRANSPORT: f64 = 0.7;
/// The sources are inverted if their rate is this share of `|σ|`. Beside the linear terms that costs little, so the
/// second share for each unknown will do.
const STIFF_SOURCE: [f64; 2] = [0.3, 0.01];
/// About the iterations for each unit of the stiffness that is left to GMRES.
const ITERATIONS: f64 = 30.0;
/// The share of a factorisation's cost that those may take, if the Jacobian changes, and if it stays.
const FACTORED_SHARE: [f64; 2] = [1.0, 0.2];

pub(super) struct Inverse {
    shift: Complex64,
    step: Option<f64>,
    team: Team,
    layout: Layout,
    places: Arc<[u32]>,
    /// `(σ + k) (σ + k + S)⁻¹` by rows, in runs, if it is used.
    blocks: Buffer,
    uses_blocks: bool,
    /// For each unknown, the solver if it has one, and the times of its flow.
    solvers: Vec<Option<Box<dyn ShiftedSolver>>>,
    times: TimeQuadrature,
    /// The factor for a law, if it is used.
    lines: LineBlocks,
    law: Option<Arc<LawOperator>>,
}

/// Inverts `n × n` matrices in place, each entry of which is a run. Pivoting would depend on the units.
#[inline(always)]
fn invert(n: usize, matrices: &mut [Complex64], factors: &mut [Complex64]) {
    let len = factors.len();
    for k in 0..n {
        let (above, rest) = matrices.split_at_mut(k * n * len);
        let (pivots, below) = rest.split_at_mut(n * len);
        for (factor, pivot) in factors.iter_mut().zip(&mut pivots[k * len..]) {
            // A singular block is as good as any other for a preconditioner.
            *factor = if pivot.norm_sqr() > 1e-16 { pivot.inv() } else { Complex64::ONE };
            *pivot = Complex64::ONE;
        }
        pivots.chunks_mut(len).for_each(|run| {
            run.iter_mut().zip(&*factors).for_each(|(entry, factor)| *entry *= factor)
        });
        for row in above.chunks_mut(n * len).chain(below.chunks_mut(n * len)) {
            factors
                .iter_mut()
                .zip(&mut row[k * len..])
                .for_each(|(factor, entry)| *factor = std::mem::take(entry));
            for (run, pivots) in row.chunks_mut(len).zip(pivots.chunks(len)) {
                run.iter_mut()
                    .zip(pivots)
                    .zip(&*factors)
                    .for_each(|((entry, pivot), factor)| *entry -= factor * pivot);
            }
        }
    }
}

impl Inverse {
    pub(super) fn new(coupling: &Coupling, shift: Complex64, step: Option<f64>) -> Self {
        Self {
            team: coupling.batches().team.clone(),
            layout: coupling.layout,
            places: coupling.places.clone(),
            blocks: Buffer::default(),
            uses_blocks: false,
            solvers: coupling.linear.iter().map(|_| None).collect(),
            times: Vec::new(),
            lines: LineBlocks::new(shift),
            law: None,
            shift,
            step,
        }
    }

    fn solver(&self, own: &Linear, times: &TimeQuadrature) -> Result<Box<dyn ShiftedSolver>> {
        let (medium, ranks) = (&own.medium, &self.team.ranks);
        let frozen = match medium.coefficients.changes_in_time() {
            true => Frozen::new(medium.clone(), times.clone(), None),
            false => own.frozen.get_or_make(|| {
                Frozen::new(medium.clone(), vec![(medium.coefficients.start, 1.0)], None)
            }),
        };
        ranks.agree(approximate_inverse(&*ranks.agree(frozen)?, self.shift, self.step, true))
    }

    fn fit_blocks(&mut self, coupling: &Coupling, instant: &Instant, reaction: f64) {
        let n = coupling.count();
        self.team.for_each(
            n,
            [(&mut *self.blocks, 2 * n * self.layout.piece())],
            &|chunk, [blocks]| {
                let (blocks, len): (&mut [Complex64], _) =
                    (cast_slice_mut(blocks), coupling.run(chunk));
                with_room(blocks.len().max(2 * len), |room| {
                    coupling.source_jacobian(instant, chunk, &mut room[..blocks.len()]);
                    self.team.set.vectorise(
                        #[inline(always)]
                        || {
                            for (entry, (out, slopes)) in
                                blocks.chunks_mut(len).zip(room.chunks(len)).enumerate()
                            {
                                let transport = self.solvers[entry % n]
                                    .as_ref()
                                    .map_or(0.0, |_| coupling.linear[entry % n].rate);
                                let (identity, inverse_shift) = (
                                    f64::from(entry % (n + 1) == 0),
                                    (self.shift + transport.min(reaction)).finv(),
                                );
                                out.iter_mut().zip(slopes).for_each(|(out, &slope)| {
                                    *out = identity - inverse_shift * slope
                                });
                            }
                            invert(n, blocks, cast_slice_mut(&mut room[..2 * len]));
                        },
                    );
                });
            },
        );
    }

    /// Where a factor cannot be had, as for want of memory, GMRES does without. All ranks must call it.
    pub(super) fn fit(&mut self, coupling: &Coupling, instant: &Instant, stays: bool) -> Fit {
        let (rates, size, mesh) =
            (coupling.rates(instant), self.shift.norm(), &coupling.batches().mesh);
        let (mut transport, has_moved) = (0.0_f64, self.times != instant.times);
        for (unknown, own) in
            coupling.linear.iter().enumerate().filter(|(_, own)| own.rate > STIFF_TRANSPORT * size)
        {
            if self.solvers[unknown].is_none()
                || has_moved && own.medium.coefficients.changes_in_time()
            {
                self.solvers[unknown] = self.solver(own, &instant.times).ok();
            }
            transport = transport.max(own.rate / size);
        }
        self.times.clone_from(&instant.times);
        let source = rates.reaction / size;
        let least = if transport > 0.0 {
            STIFF_SOURCE[1] * coupling.count() as f64
        } else {
            STIFF_SOURCE[0]
        };
        self.uses_blocks = source > least
            && self
                .team
                .ranks
                .agree(self.blocks.grow(2 * coupling.count() * self.layout.len))
                .is_ok();
        if self.uses_blocks {
            self.fit_blocks(coupling, instant, rates.reaction);
        }
        self.law = coupling.law.clone().filter(|law| {
            rates.law > STIFF_TRANSPORT * size
                && self.team.ranks.agree(self.lines.fit(law, &instant.law)).is_ok()
        });
        // GMRES needs iterations in proportion to a flow, to the root of a diffusion, and a third of that for the product.
        let [flow, diffusion] = [[rates.total_crossing, 0.0], [0.0, rates.diffusion]]
            .map(|[flow, diffusion]| stable_rate(mesh, [flow, diffusion, 0.0, 0.0]) / size);
        let left = flow
            + instant.law.blend.crossing[1] / size
            + diffusion.sqrt()
            + (source.min(transport) / 9.0 + rates.transfer / size).sqrt();
        match coupling.factorisation_cost() {
            Some(cost) if ITERATIONS * left > FACTORED_SHARE[usize::from(stays)] * cost as f64 => {
                Fit::Poor
            }
            _ if self.uses_blocks || transport > 0.0 || self.law.is_some() => Fit::Good,
            _ => Fit::Unneeded,
        }
    }
}

impl ShiftedSolver for Inverse {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        let (Self { team, layout, places, .. }, n, inverse_shift) =
            (self, self.layout.groups, self.shift.finv());
        let piece = 2 * layout.piece();
        self.law.iter().for_each(|law| self.lines.apply(law, b));
        team.for_each(n, [(cast_slice_mut(b), piece)], &|chunk, [b]| {
            with_room(b.len(), |given| {
                let (b, given): (&mut [Complex64], &mut [Complex64]) =
                    (cast_slice_mut(b), cast_slice_mut(given));
                let len = b.len() / n;
                team.set.vectorise(
                    #[inline(always)]
                    || {
                        if self.uses_blocks {
                            given.copy_from_slice(b);
                            b.fill(Complex64::ZERO);
                            let blocks =
                                cast_slice::<_, Complex64>(&self.blocks[chunk * n * piece..])
                                    .chunks(len)
                                    .take(n * n);
                            for (entry, blocks) in blocks.enumerate() {
                                let terms = blocks.iter().zip(&given[entry % n * len..]);
                                b[entry / n * len..]
                                    .iter_mut()
                                    .zip(terms)
                                    .for_each(|(out, (block, x))| *out += block * x);
                            }
                        }
                        for (run, _) in b
                            .chunks_mut(len)
                            .zip(&self.solvers)
                            .filter(|(_, solver)| solver.is_none())
                        {
                            run.iter_mut().for_each(|value| *value *= inverse_shift);
                        }
                    },
                );
            });
        });
        let (size, run) = (places.len() / n, layout.run);
        for (unknown, solver) in self.solvers.iter().enumerate() {
            let Some(solver) = solver else { continue };
            let (stored, scratch) = scratch.split_at_mut(size);
            let places = |chunk: usize| {
                places[chunk * run * n + unknown..].iter().step_by(n).map(|&place| place as usize)
            };
            team.for_each(1, [(cast_slice_mut(stored), 2 * run)], &|chunk, [out]| {
                cast_slice_mut::<_, Complex64>(out)
                    .iter_mut()
                    .zip(places(chunk))
                    .for_each(|(out, place)| *out = b[place]);
            });
            solver.solve(stored, scratch);
            team.for_each(1, [(cast_slice_mut(b), piece)], &|chunk, [out]| {
                let out: &mut [Complex64] = cast_slice_mut(out);
                stored[chunk * run..]
                    .iter()
                    .zip(places(chunk))
                    .take(run)
                    .for_each(|(&value, place)| out[place - chunk * run * n] = value);
            });
        }
    }

    fn scratch_len(&self) -> usize {
        let each = self
            .solvers
            .iter()
            .flatten()
            .map(|solver| self.places.len() / self.layout.groups + solver.scratch_len());
        each.max().unwrap_or(0)
    }
}

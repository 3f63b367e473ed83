//! One level of the hierarchy: this rank's slabs, and what is done to all of them.

use std::ops::Range;

use dgsem::internal::{Blend, Buffer, SlabOperator, SlabSolver, combine, dot, noise};

use crate::Communicator;
use crate::partition::Partition;
use crate::workers::Workers;

/// The ranks and threads that work together.
pub(crate) struct Team<'a> {
    pub ranks: &'a dyn Communicator,
    pub workers: Workers,
}

pub(crate) struct Level {
    pub operator: SlabOperator,
    pub slabs: Partition,
    /// The trace that ends the previous rank's slabs.
    halo: Buffer,
    slab_sums: Vec<f64>,
    rank_sums: Vec<f64>,
}

/// `b − L u` on this rank, computed tile by tile and never stored.
#[derive(Clone, Copy)]
pub(crate) struct Residual<'a> {
    pub operator: &'a SlabOperator,
    u: &'a [f64],
    b: Option<&'a [f64]>,
    halo: Option<&'a [f64]>,
    /// `ω`, if `u` is one smoothing step from zero, whose residual has a cheaper formula.
    pub fresh: Option<f64>,
}

impl Residual<'_> {
    /// The spatial `rows` of local slab `slab`, one time node after the other.
    pub(crate) fn tile<'s>(
        &self,
        slab: usize,
        rows: Range<usize>,
        scratch: &'s mut [f64],
    ) -> &'s mut [f64] {
        let (len, size) = (self.operator.slab_len(), self.operator.space().size());
        let (earlier, u) = self.u.split_at(slab * len);
        let trace = earlier.rchunks(size).next().or(self.halo);
        let b = self.b.map(|b| &b[slab * len..][..len]);
        match self.fresh.zip(b) {
            Some((omega, b)) => {
                self.operator.residual_after_solve(rows, 1.0 - omega, b, trace, scratch)
            }
            None => self.operator.residual(rows, b, trace, &u[..len], scratch),
        }
    }
}

impl Level {
    pub(crate) fn new(
        operator: SlabOperator,
        slabs: Partition,
        ranks: usize,
    ) -> dgsem::Result<Self> {
        Ok(Self {
            halo: Buffer::zeros(slabs.previous().map_or(0, |_| operator.space().size()))?,
            slab_sums: vec![0.0; slabs.local().len()],
            rank_sums: vec![0.0; ranks],
            operator,
            slabs,
        })
    }

    /// A vector of zeros for this rank's slabs.
    pub(crate) fn vector(&self) -> dgsem::Result<Buffer> {
        Buffer::zeros(self.slabs.local().len() * self.operator.slab_len())
    }

    fn last_trace<'a>(&self, u: &'a [f64]) -> Option<(usize, &'a [f64])> {
        self.slabs.next().zip(u.rchunks(self.operator.space().size()).next())
    }

    fn exchange_traces(&mut self, team: &Team, u: &[f64]) {
        let send = self.last_trace(u);
        team.ranks.exchange(send, self.slabs.previous().map(|rank| (rank, &mut *self.halo)));
    }

    fn halo(&self) -> Option<&[f64]> {
        self.slabs.previous().map(|_| &*self.halo)
    }

    /// The residual of `u`, or `−L u` without `b`. All ranks must call it.
    pub(crate) fn residual<'a>(
        &'a mut self,
        team: &Team,
        u: &'a [f64],
        b: Option<&'a [f64]>,
    ) -> Residual<'a> {
        self.exchange_traces(team, u);
        Residual { operator: &self.operator, u, b, halo: self.halo(), fresh: None }
    }

    /// Stores `factor(local slab)` times the residual in `out`.
    pub(crate) fn store_residual(
        &mut self,
        team: &mut Team,
        (u, b): (&[f64], Option<&[f64]>),
        factor: impl Fn(usize) -> f64 + Sync,
        out: &mut [f64],
    ) {
        let residual = self.residual(team, u, b);
        let operator = residual.operator;
        let (len, size) = (operator.slab_len(), operator.space().size());
        team.workers.for_each(out, len, len, |slab, out, scratch| {
            for rows in operator.tiles() {
                let tile = residual.tile(slab, rows.clone(), scratch);
                for (out, tile) in out.chunks_mut(size).zip(tile.chunks(rows.len())) {
                    let term = [(factor(slab), tile)];
                    combine(operator.instruction_set(), &mut out[rows.clone()], 0.0, term);
                }
            }
        });
    }

    /// One damped block Jacobi step, `u ← (1 − ω) u + ω A⁻¹ (b + C u_previous)`.
    pub(crate) fn smooth(
        &mut self,
        team: &mut Team,
        solver: &dyn SlabSolver,
        omega: f64,
        u: &mut [f64],
        b: &[f64],
    ) {
        self.exchange_traces(team, u);
        let (len, size) = (self.operator.slab_len(), self.operator.space().size());
        // Going backwards, a slab finds its predecessor unchanged, except across workers.
        let share = team.workers.share(u.len() / len, len) * len;
        for (earlier, scratch) in u.chunks(share).zip(&mut team.workers.scratch[1..]) {
            scratch[..size].copy_from_slice(&earlier[earlier.len() - size..]);
        }
        let (blend, halo) = (Blend { keep: 1.0 - omega, gain: omega }, self.halo());
        team.workers.for_each_share(u, len, len, |first, u, scratch| {
            let (copied, scratch) = scratch.split_at_mut(size);
            let before = if first == 0 { halo } else { Some(&*copied) };
            for slab in (0..u.len() / len).rev() {
                let (earlier, own) = u.split_at_mut(slab * len);
                let trace = earlier.rchunks(size).next().or(before);
                let b = &b[(first + slab) * len..][..len];
                solver.solve(b, trace, blend, &mut own[..len], scratch);
            }
        });
    }

    /// The same step from `u = 0`, whatever `u` holds.
    pub(crate) fn smooth_from_zero(
        &self,
        team: &mut Team,
        solver: &dyn SlabSolver,
        omega: f64,
        u: &mut [f64],
        b: &[f64],
    ) {
        let (len, blend) = (self.operator.slab_len(), Blend { keep: 0.0, gain: omega });
        team.workers.for_each(u, len, len, |slab, u, scratch| {
            solver.solve(&b[slab * len..][..len], None, blend, u, scratch);
        });
    }

    /// Solves `L u = b` exactly, one slab after the other.
    pub(crate) fn march(
        &mut self,
        team: &mut Team,
        solver: &dyn SlabSolver,
        u: &mut [f64],
        b: &[f64],
    ) {
        team.ranks.exchange(None, self.slabs.previous().map(|rank| (rank, &mut *self.halo)));
        let (len, size) = (self.operator.slab_len(), self.operator.space().size());
        let mut trace = self.halo();
        for (u, b) in u.chunks_mut(len).zip(b.chunks(len)) {
            solver.solve(b, trace, Blend::REPLACE, u, &mut team.workers.scratch[0]);
            trace = Some(&u[len - size..]);
        }
        team.ranks.exchange(self.last_trace(u), None);
    }

    /// The sum of `term(operator, halo, local slab, scratch)` over all slabs of all ranks.
    fn sum(
        &mut self,
        team: &mut Team,
        term: impl Fn(&SlabOperator, Option<&[f64]>, usize, &mut [f64]) -> f64 + Sync,
    ) -> f64 {
        let (operator, halo) = (&self.operator, self.slabs.previous().map(|_| &*self.halo));
        team.workers.for_each(&mut self.slab_sums, 1, operator.slab_len(), |slab, sum, scratch| {
            sum[0] = term(operator, halo, slab, scratch);
        });
        // Adding the ranks' parts here gives every rank the same bits, and so the same decisions.
        self.rank_sums.fill(0.0);
        self.rank_sums[team.ranks.rank()] = self.slab_sums.iter().sum();
        team.ranks.sum(&mut self.rank_sums);
        self.rank_sums.iter().sum::<f64>() + 0.0
    }

    /// The 2-norm of the tiles that `tile(operator, halo, local slab, rows, scratch)` computes.
    fn norm_of_tiles(
        &mut self,
        team: &mut Team,
        tile: impl for<'s> Fn(
            &SlabOperator,
            Option<&[f64]>,
            usize,
            Range<usize>,
            &'s mut [f64],
        ) -> &'s mut [f64]
        + Sync,
    ) -> f64 {
        robust_norm(|scale| {
            self.sum(team, |operator, halo, slab, scratch| {
                let square = |rows| {
                    let tile = tile(operator, halo, slab, rows, scratch);
                    combine(operator.instruction_set(), tile, scale, []);
                    dot(operator.instruction_set(), tile, tile)
                };
                operator.tiles().map(square).sum()
            })
        })
    }

    /// `‖b − L u‖₂`.
    pub(crate) fn residual_norm(&mut self, team: &mut Team, u: &[f64], b: &[f64]) -> f64 {
        self.exchange_traces(team, u);
        self.norm_of_tiles(team, |operator, halo, slab, rows, scratch| {
            Residual { operator, u, b: Some(b), halo, fresh: None }.tile(slab, rows, scratch)
        })
    }

    /// `‖v‖₂`.
    pub(crate) fn norm(&mut self, team: &mut Team, v: &[f64]) -> f64 {
        self.norm_of_tiles(team, |operator, _, slab, rows, scratch| {
            let (nodes, len) = (operator.time_nodes(), operator.slab_len());
            let tile = &mut scratch[..nodes * rows.len()];
            tile.copy_from_slice(&v[slab * len + nodes * rows.start..][..tile.len()]);
            tile
        })
    }

    /// The residual that rounding `u` to 64 bits causes, and below which no method gets.
    pub(crate) fn round_off(&mut self, team: &mut Team, u: &[f64]) -> f64 {
        self.norm_of_tiles(team, |operator, _, slab, rows, scratch| {
            let len = operator.slab_len();
            let (rounding, scratch) = scratch.split_at_mut(len);
            if rows.start == 0 {
                for (at, (error, value)) in rounding.iter_mut().zip(&u[slab * len..]).enumerate() {
                    *error = f64::EPSILON.copysign(noise(at)) * value;
                }
            }
            operator.residual(rows, None, None, rounding, scratch)
        })
    }

    pub(crate) fn dot(&mut self, team: &mut Team, a: &[f64], b: &[f64]) -> f64 {
        self.sum(team, |operator, _, slab, _| {
            let len = operator.slab_len();
            dot(operator.instruction_set(), &a[slab * len..][..len], &b[slab * len..])
        })
    }

    /// `out ← keep · out + Σ factor · vector`.
    pub(crate) fn combine<'a>(
        &self,
        team: &mut Team,
        out: &mut [f64],
        keep: f64,
        terms: impl IntoIterator<Item = (f64, &'a [f64])> + Clone + Sync,
    ) {
        let (len, set) = (self.operator.slab_len(), self.operator.instruction_set());
        team.workers.for_each_share(out, len, len, |first, out, _| {
            let terms = terms.clone().into_iter();
            combine(set, out, keep, terms.map(|(factor, vector)| (factor, &vector[first * len..])));
        });
    }
}

/// The root of `squares(1)`, taken again at another scale if squaring left the range of `f64`.
fn robust_norm(mut squares: impl FnMut(f64) -> f64) -> f64 {
    let scale = match squares(1.0) {
        f64::INFINITY => 2.0_f64.powi(-600),
        sum if sum < 1e-250 => 2.0_f64.powi(600),
        sum => return sum.sqrt(),
    };
    squares(scale).sqrt() / scale
}

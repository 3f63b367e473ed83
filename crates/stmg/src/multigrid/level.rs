//! The operations on one level, for this rank's slabs:
//!
//! ```text
//! residual       rⁿ = bⁿ + C uⁿ⁻¹ − A uⁿ
//! block Jacobi   uⁿ ← (1 − ω) uⁿ + ω A⁻¹ (bⁿ + C uⁿ⁻¹),   with the old uⁿ⁻¹
//! marching       uⁿ ← A⁻¹ (bⁿ + C uⁿ⁻¹),                  with the new uⁿ⁻¹
//! ```
//!
//! The residual is made in *tiles* of a few spatial rows, so that it need not be stored. The
//! [parent module](super) gives the sources.

use std::ops::Range;

use dgsem::internal::{Blend, Budget, Buffer, Rhs, SlabOperator, SlabSolver, combine};

use super::loads::RightHandSide;
use crate::Communicator;
use crate::parallel::{Parallel, Partition, Workers};

pub(super) struct Level {
    pub operator: SlabOperator,
    pub slabs: Partition,
    /// The first slab of the window, on the finest level.
    pub first: usize,
    /// The trace that ends the previous rank's slabs.
    halo: Buffer,
}

/// `b − L u` on this rank, computed tile by tile.
#[derive(Clone, Copy)]
pub(super) struct Residual<'a> {
    pub level: &'a Level,
    u: &'a [f64],
    pub b: RightHandSide<'a>,
    /// `ω`, if `u` is one smoothing step from zero, whose residual has a cheaper formula.
    pub after_first_step: Option<f64>,
}

/// A coarse correction that is added to this rank's slabs a few at a time.
pub(super) trait Pieces: Sync {
    /// The local slabs of the piece that holds local slab `slab`.
    fn piece(&self, slab: usize) -> Range<usize>;

    /// Adds the piece that begins at local slab `first` to its values `u`.
    fn add_piece(&self, first: usize, u: &mut [f64], scratch: &mut [f64]);
}

/// Adds the pieces that end a worker's `share` of slabs of `len` values, which the next worker or
/// rank reads.
fn add_border_pieces(
    correction: &dyn Pieces,
    workers: &mut Workers,
    u: &mut [f64],
    len: usize,
    share: usize,
) {
    let slabs = u.len() / len;
    let (mut rest, mut done) = (u, 0);
    let ends = (0..slabs).step_by(share).map(|first| slabs.min(first + share));
    let borders = ends.filter_map(|end| {
        let piece = Some(correction.piece(end - 1)).filter(|piece| piece.end > done)?;
        let values = rest.split_off_mut(..(piece.end - done) * len)?;
        let values = &mut values[(piece.start - done) * len..];
        done = piece.end;
        Some((piece.start, values))
    });
    let mut borders: Vec<_> = borders.collect();
    workers.for_each(&mut borders, 1, len, |_, border, worker| {
        let (first, u) = &mut border[0];
        correction.add_piece(*first, u, &mut worker.scratch);
        Ok(())
    });
}

impl Residual<'_> {
    /// The spatial `rows` of local slab `slab`, one time node after the other.
    pub(super) fn tile<'s>(
        &self,
        slab: usize,
        rhs: Rhs,
        rows: Range<usize>,
        scratch: &'s mut [f64],
    ) -> dgsem::Result<&'s mut [f64]> {
        let (operator, trace) = (&self.level.operator, self.level.trace_before(slab, self.u));
        let u = &self.u[slab * operator.slab_len()..][..operator.slab_len()];
        match self.after_first_step.filter(|_| !rhs.walls_only) {
            Some(omega) => {
                Ok(operator.residual_after_solve(rows, 1.0 - omega, rhs.values, trace, scratch))
            }
            None => operator.residual(self.level.index(slab), rows, Some(rhs), trace, u, scratch),
        }
    }

    /// Calls `take(rows, tile)` for each tile of a local slab.
    pub(super) fn for_each_tile(
        &self,
        slab: usize,
        worker: &mut crate::parallel::Worker,
        mut take: impl FnMut(Range<usize>, &[f64]),
    ) -> dgsem::Result<()> {
        let operator = &self.level.operator;
        self.b.with(slab, &mut worker.zeros[..operator.slab_len()], |rhs| {
            operator.tiles().try_for_each(|rows| {
                self.tile(slab, rhs, rows.clone(), &mut worker.scratch).map(|tile| take(rows, tile))
            })
        })
    }

    /// Writes the norm of the defect `M A⁻¹ r` of each local slab.
    pub(super) fn defect_norms(
        &self,
        parallel: &mut Parallel,
        solver: &dyn SlabSolver,
        norms: &mut [f64],
    ) {
        let (Self { level, u, b, .. }, len) = (self, self.level.operator.slab_len());
        parallel.workers.for_each(norms, 1, len, |slab, norm, worker| {
            let (zeros, rhs) = worker.zeros[..2 * len].split_at_mut(len);
            b.with(slab, zeros, |given| rhs.copy_from_slice(given.values));
            let (index, trace, own) =
                (level.index(slab), level.trace_before(slab, u), &u[slab * len..][..len]);
            let found =
                level.operator.error_norm(solver, index, rhs, trace, own, &mut worker.scratch);
            rhs.fill(0.0);
            found.map(|found| norm[0] = found)
        });
    }

    /// Stores `factor` times the residual.
    pub(super) fn store(&self, parallel: &mut Parallel, factor: f64, out: &mut [f64]) {
        let operator = &self.level.operator;
        parallel.workers.for_each(
            out,
            operator.slab_len(),
            operator.slab_len(),
            |slab, out, worker| {
                self.for_each_tile(slab, worker, |rows, tile| {
                    for (out, tile) in out.chunks_mut(operator.size()).zip(tile.chunks(rows.len()))
                    {
                        combine(
                            operator.instruction_set(),
                            &mut out[rows.clone()],
                            0.0,
                            [(factor, tile)],
                        );
                    }
                })
            },
        );
    }

    /// Writes the norm of each local slab.
    pub(super) fn norms(&self, parallel: &mut Parallel, norms: &mut [f64]) {
        let operator = &self.level.operator;
        parallel.workers.for_each(norms, 1, operator.slab_len(), |slab, norm, worker| {
            norm[0] = 0.0;
            self.for_each_tile(slab, worker, |_, tile| {
                norm[0] = norm[0].hypot(operator.team().norm(tile))
            })
        });
    }
}

impl Level {
    pub(super) fn new(operator: SlabOperator, slabs: Partition, budget: &mut Budget) -> Self {
        Self {
            halo: budget.zeros(usize::from(slabs.previous().is_some()), operator.size()),
            operator,
            slabs,
            first: 0,
        }
    }

    /// A vector of zeros for this rank's slabs.
    pub(super) fn vector(&self, budget: &mut Budget) -> Buffer {
        budget.zeros(self.slabs.local().len(), self.operator.slab_len())
    }

    /// The number of a local slab in the whole run, counted in slabs of the finest level.
    pub(super) fn index(&self, local: usize) -> usize {
        self.first + (self.slabs.local().start + local) * self.operator.span()
    }

    fn last_trace<'a>(&self, u: &'a [f64]) -> Option<(usize, &'a [f64])> {
        self.slabs.next().zip(u.rchunks(self.operator.size()).next())
    }

    pub(super) fn exchange_traces(&mut self, ranks: &dyn Communicator, u: &[f64]) {
        ranks.exchange(
            self.last_trace(u),
            self.slabs.previous().map(|rank| (rank, &mut *self.halo)),
        );
    }

    pub(super) fn halo(&self) -> Option<&[f64]> {
        self.slabs.previous().map(|_| &*self.halo)
    }

    fn trace_before<'a>(&'a self, slab: usize, u: &'a [f64]) -> Option<&'a [f64]> {
        u[..slab * self.operator.slab_len()].rchunks(self.operator.size()).next().or(self.halo())
    }

    /// The residual of `u`. All ranks must call it.
    pub(super) fn residual<'a>(
        &'a mut self,
        ranks: &dyn Communicator,
        u: &'a [f64],
        b: RightHandSide<'a>,
    ) -> Residual<'a> {
        self.exchange_traces(ranks, u);
        Residual { level: self, u, b, after_first_step: None }
    }

    /// One damped block Jacobi step, `u ← (1 − ω) u + ω A⁻¹ (b + C u_previous)`.
    pub(super) fn smooth(
        &mut self,
        parallel: &mut Parallel,
        solver: &dyn SlabSolver,
        omega: f64,
        u: &mut [f64],
        b: RightHandSide,
    ) {
        self.add_and_smooth(parallel, solver, omega, u, b, None);
    }

    /// That step, after adding the pieces of a correction. Each is added just before its first
    /// use, so that `u` passes through the cache once.
    pub(super) fn add_and_smooth(
        &mut self,
        parallel: &mut Parallel,
        solver: &dyn SlabSolver,
        omega: f64,
        u: &mut [f64],
        b: RightHandSide,
        correction: Option<&dyn Pieces>,
    ) {
        let (len, size) = (self.operator.slab_len(), self.operator.size());
        let share = parallel.workers.share(u.len() / len, len);
        if let Some(correction) = correction {
            add_border_pieces(correction, parallel.workers, u, len, share);
        }
        self.exchange_traces(parallel.ranks, u);
        // Going backwards, a slab finds its predecessor unchanged, except across workers.
        for (earlier, worker) in u.chunks(share * len).zip(&mut parallel.workers.all[1..]) {
            worker.scratch[..size].copy_from_slice(&earlier[earlier.len() - size..]);
        }
        let (blend, this) = (Blend { keep: 1.0 - omega, gain: omega }, &*self);
        parallel.workers.for_each_share(u, len, len, |first, u, worker| {
            for slab in (0..u.len() / len).rev() {
                if let Some(correction) = correction.filter(|_| slab > 0) {
                    let piece = correction.piece(first + slab - 1);
                    if piece.end == first + slab && piece.start >= first {
                        correction.add_piece(
                            piece.start,
                            &mut u[(piece.start - first) * len..slab * len],
                            &mut worker.scratch[size..],
                        );
                    }
                }
                worker.attempt(|worker| {
                    let ((copied, scratch), (earlier, own)) =
                        (worker.scratch.split_at_mut(size), u.split_at_mut(slab * len));
                    let trace = earlier.rchunks(size).next().or(if first == 0 {
                        this.halo()
                    } else {
                        Some(copied)
                    });
                    b.with(first + slab, &mut worker.zeros[..len], |rhs| {
                        solver.solve(
                            this.index(first + slab),
                            rhs,
                            trace,
                            blend,
                            &mut own[..len],
                            scratch,
                        )
                    })
                });
            }
        });
    }

    /// `u ← gain · A⁻¹ (b + C previous)`, where `traces` ends each local slab or is zero.
    pub(super) fn solve_each(
        &self,
        parallel: &mut Parallel,
        solver: &dyn SlabSolver,
        gain: f64,
        traces: Option<&[f64]>,
        u: &mut [f64],
        b: RightHandSide,
    ) {
        let (len, size) = (self.operator.slab_len(), self.operator.size());
        parallel.workers.for_each(u, len, len, |slab, u, worker| {
            let trace = traces
                .and_then(|traces| traces[..slab * size].rchunks(size).next().or(self.halo()));
            b.with(slab, &mut worker.zeros[..len], |rhs| {
                solver.solve(
                    self.index(slab),
                    rhs,
                    trace,
                    Blend { keep: 0.0, gain },
                    u,
                    &mut worker.scratch,
                )
            })
        });
    }

    /// Solves `L u = b` exactly, one slab after the other.
    pub(super) fn march(
        &mut self,
        parallel: &mut Parallel,
        solver: &dyn SlabSolver,
        u: &mut [f64],
        b: RightHandSide,
    ) {
        parallel.ranks.exchange(None, self.slabs.previous().map(|rank| (rank, &mut *self.halo)));
        let len = self.operator.slab_len();
        for slab in 0..u.len() / len {
            let (earlier, own) = u.split_at_mut(slab * len);
            parallel.workers.serially(|worker| {
                b.with(slab, &mut worker.zeros[..len], |rhs| {
                    solver.solve(
                        self.index(slab),
                        rhs,
                        self.trace_before(slab, earlier),
                        Blend::REPLACE,
                        &mut own[..len],
                        &mut worker.scratch,
                    )
                })
            });
        }
        parallel.ranks.exchange(self.last_trace(u), None);
    }
}

//! A slab solve by restarted GMRES, preconditioned from the right, for operators that no sweep
//! inverts.
//!
//! It solves for the *change* `δ = u − trace`, and stops once the residual `r` has
//!
//! ```text
//! ‖r‖ ≤ tolerance · min(‖δ‖, ‖data‖),
//! ```
//!
//! where the data are the right-hand side and the trace. The tolerance is [`ROUND_OFF`], unless the
//! caller allows more. Each row of `A` is a time derivative of size 1 plus a term that dissipates,
//! so `A⁻¹` is of size 1 at most, and `r` bounds the error in every row alike. Neither `r` nor `δ`
//! depends on an offset in the data, or on how large a penalty or a reaction makes the right-hand
//! side, and their ratio does not depend on the units.
//!
//! In a stiff slab, rounding `u` alone leaves a larger residual than that. Iterative refinement
//! then takes over: the residual is solved for again, and the size of that correction measures the
//! error. If it stalls above the tolerance, the solve fails. Coarse levels neither refine nor fail.
//! Nor does a steady state, whose caller refines: there the tolerance is relative to the first residual.
//!
//! The stopping rule is our own. GMRES is in [`krylov`](crate::krylov). For iterative refinement,
//! see Higham (2002), chapter 12, <https://doi.org/10.1137/1.9780898718027>.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use num_complex::Complex64;

use super::cell_blocks::CellBlocks;
use super::multigrid::SpaceCycle;
use super::problem::{Preconditioner, Problem, Sweeps};
use crate::kernels::{Blend, Rhs, SMALLEST_NORM};
use crate::krylov::{Arnoldi, RealVectors, SLACK};
use crate::memory::Buffer;
use crate::operators::transport::frozen::Frozen;
use crate::operators::transport::operator::{Flow, SlabMatrix};
use crate::operators::transport::space::BoxSpace;
use crate::operators::transport::sweep::{SweepRoom, WithMass};
use crate::parallel::Pool;
use crate::slab::{Decoupled, Mass, SlabSolver, SlabTime, Usage};
use crate::{Error, Result, ShiftedSolver};

/// The smallest tolerance, as a share of the change `‖δ‖`. It holds unless the [`Usage`] allows
/// more.
const ROUND_OFF: f64 = 1e-14;
/// A true residual below this share of the change is not refined. It is a tenth of the methods'
/// default tolerance.
const SMALL_RESIDUAL: f64 = 1e-11;
/// Storing the starting values changes them by about this share, so no target lies below it.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Corrections below this share of the values are the noise of evaluating the residual.
const NOISE: f64 = 1e-12;
/// A solve that can get no further has failed if its error may exceed the accepted one by this
/// factor.
const SHORTFALL: f64 = 100.0;
/// Refinement has stalled unless each correction is below this share of the one before.
const STALLED_REFINEMENT: f64 = 0.5;
/// The iterations for one correction on the finest level. They end a GMRES that creeps without
/// stalling.
const MAX_ITERATIONS: usize = 2000;
/// A coarse level's slab only corrects, so what so many iterations reach will do. A slab that
/// spans a reversal of the flow would take far more.
const COARSE_ITERATIONS: usize = 30;
/// After so many iterations with the cell blocks, the slab is given to the sweeps instead.
const CELL_ITERATIONS: usize = 100;
/// The restart length is what fits into so many values, within these limits, so that small slabs
/// get a long basis. Only the part that is used becomes resident.
const BASIS_VALUES: usize = 1 << 25;
const SHORTEST_RESTART: usize = 20;
const LONGEST_RESTART: usize = 100;

pub(crate) struct Iterative {
    space: Arc<BoxSpace>,
    time: SlabTime,
    usage: Usage,
    /// The sweeps of a steady flow. Otherwise each slab takes the cell blocks, or sweeps of its own.
    fixed: Option<Decoupled>,
    changing: Pool<Changing>,
    cell_blocks: Option<CellBlocks>,
    arnoldi: Arnoldi,
    iterations: AtomicUsize,
}

/// The sweeps for the mean of one slab's flows, which the next slab overwrites.
#[derive(Default)]
struct Changing {
    mean: Flow,
    sweeps: Option<Sweeps>,
    room: SweepRoom,
    scratch: Buffer,
}

/// The vectors of a solve, in lanes.
struct Vectors<'a> {
    /// The right-hand side, with what the previous slab gives.
    b: &'a mut [f64],
    x: &'a mut [f64],
    correction: &'a mut [f64],
    steps: &'a mut [f64],
    preconditioned: &'a mut [f64],
    /// The storage of Arnoldi's process, which begins with the residual.
    storage: &'a mut [f64],
    sums: &'a mut [f64],
}

/// How a solve ended: with the norm of its residual if that is known, or with the reason for failing.
type Ending = Result<Option<f64>, Shortfall>;

#[derive(Debug, thiserror::Error)]
enum Shortfall {
    #[error("GMRES leaves {0:.1e} of its first residual; use more slabs")]
    Residual(f64),
    #[error(
        "it is so stiff that round-off leaves an error of {0:.1e} of its change; use more slabs, fewer \
         cells, or a smaller contrast in the coefficients"
    )]
    RoundOff(f64),
}

fn cycle(
    frozen: &Frozen,
    shift: Complex64,
    step: Option<f64>,
) -> Result<Box<WithMass<SpaceCycle>>> {
    Ok(Box::new(WithMass::new(SpaceCycle::new(frozen, shift, step)?, &frozen.medium, shift)))
}

/// The preconditioner for `shift + K`. See [`Frozen::sweep`] for the `step`.
pub(in crate::operators::transport) fn approximate_inverse(
    frozen: &Frozen,
    shift: Complex64,
    step: Option<f64>,
    has_many_solves: bool,
) -> Result<Box<dyn ShiftedSolver>> {
    Ok(match frozen.separable(has_many_solves)?.and_then(|separable| separable.shifted(shift)) {
        Some(solver) => Box::new(solver),
        None => cycle(frozen, shift, step)?,
    })
}

impl Iterative {
    pub(crate) fn new(space: Arc<BoxSpace>, time: SlabTime, usage: Usage) -> Result<Self> {
        let len = space.medium.operator.lengths()[0] * time.block.mass.len();
        let longest = space.medium.team().ranks.max(len as f64) as usize;
        let restart = (BASIS_VALUES / longest).clamp(SHORTEST_RESTART, LONGEST_RESTART);
        let cell_blocks =
            space.frozen.is_none().then(|| CellBlocks::new(&space.medium, &time)).flatten();
        let arnoldi = Arnoldi { len, restart, passes: 1 };
        let mut solver = Self {
            space,
            time,
            usage,
            fixed: None,
            changing: Pool::default(),
            cell_blocks,
            arnoldi,
            iterations: 0.into(),
        };
        solver.fixed = solver
            .space
            .frozen
            .as_ref()
            .map(|frozen| solver.for_steady_flow(frozen))
            .transpose()?;
        Ok(solver)
    }

    fn decoupled<S: ?Sized>(
        &self,
        factor: impl Fn(Complex64) -> Result<Box<S>>,
    ) -> Result<Decoupled<S>> {
        let medium = &self.space.medium;
        Decoupled::new(
            medium.team().clone(),
            Mass::default(),
            medium.operator.size(),
            &self.time.block,
            factor,
        )
    }

    fn for_steady_flow(&self, frozen: &Frozen) -> Result<Decoupled> {
        self.decoupled(|shift| {
            approximate_inverse(
                frozen,
                shift,
                self.space.shared_step(&self.time, self.usage),
                false,
            )
        })
    }

    fn follow<'a>(
        &self,
        slab: usize,
        flows: &[Flow],
        kept: &'a mut Changing,
    ) -> Result<Preconditioner<'a>> {
        let (SlabTime { grid, span, element, .. }, medium) = (&self.time, &self.space.medium);
        let Changing { mean, sweeps, room, scratch } = kept;
        for (node, (flow, weight)) in flows.iter().zip(element.weights()).enumerate() {
            medium.add_to_mean(mean, (node == 0, weight / 2.0), flow)?;
        }
        let middle = grid.at((slab as f64 + *span as f64 / 2.0).min(grid.slabs() as f64));
        let cells = medium.mesh().grid.cells().iter().copied().min().unwrap_or(1) as f64;
        let (comes_back, step) = (
            mean.crossing_rates()[0] * self.time.step() > cells,
            self.space.shared_step(&self.time, self.usage),
        );
        let sweeps = match sweeps {
            Some(known) => known,
            None => {
                let frozen = Frozen::new(medium.clone(), vec![(middle, 1.0)], None)?;
                sweeps.insert(self.decoupled(|shift| cycle(&frozen, shift, step))?)
            }
        };
        for cycle in &mut sweeps.solvers {
            cycle.solver.follow((medium, mean), middle, comes_back, step, room)?;
        }
        medium.team().ranks.agree(scratch.grow(self.sweep_scratch_len(sweeps)))?;
        Ok(Preconditioner::Sweeps(sweeps, scratch))
    }

    /// Improves `x`, which starts as the trace. `data` is the norm of the right-hand side and the
    /// trace. A NaN is left in `x` for the caller.
    fn iterate(
        &self,
        matrix: &mut SlabMatrix,
        mut preconditioner: Preconditioner,
        vectors: &mut Vectors,
        data: f64,
    ) -> Ending {
        let (team, len, is_coarse) =
            (self.space.medium.team(), self.arnoldi.len, self.time.span > 1);
        let max_iterations = match preconditioner {
            _ if is_coarse => COARSE_ITERATIONS,
            Preconditioner::Cells(..) => CELL_ITERATIONS,
            Preconditioner::Sweeps(..) => MAX_ITERATIONS,
        };
        let true_residual =
            |matrix: &mut SlabMatrix, Vectors { b, x, storage, .. }: &mut Vectors| {
                matrix.apply(Some(b), x, &mut storage[..len]);
                team.norm(&storage[..len])
            };
        // Solves for the residual in `storage`, adds the correction to `x`, and returns the norms of
        // both the correction and the remaining residual.
        let mut correct = |matrix: &mut SlabMatrix,
                           vectors: &mut Vectors,
                           residual,
                           target: &dyn Fn(f64) -> f64| {
            let Vectors { x, correction, steps, preconditioned, storage, sums, .. } = vectors;
            let preconditioner = match &mut preconditioner {
                Preconditioner::Cells(blocks, rates) => Preconditioner::Cells(blocks, rates),
                Preconditioner::Sweeps(inverse, scratch) => {
                    Preconditioner::Sweeps(*inverse, scratch)
                }
            };
            let mut problem = Problem {
                matrix,
                preconditioner,
                preconditioned,
                correction,
                steps: (steps, false),
                vectors: RealVectors { team, sums },
                target,
                size: (None, false),
            };
            let (iterations, remaining) =
                self.arnoldi.solve(&mut problem, storage, residual, max_iterations);
            self.iterations.fetch_add(iterations, Relaxed);
            team.combine(x, 1.0, [(1.0, &*problem.correction)]);
            [problem.size.0.unwrap_or(0.0), remaining]
        };

        let (start, initial_residual) = (team.norm(vectors.x), true_residual(matrix, vectors));
        let rounding = (ROUNDING * start).max(SMALLEST_NORM);
        if self.time.grid.is_steady() && initial_residual > rounding {
            return Ok(Some(
                correct(matrix, vectors, initial_residual, &|_| {
                    self.usage.tolerance * initial_residual
                })[1],
            ));
        }
        if initial_residual <= rounding || !initial_residual.is_finite() {
            return Ok(Some(initial_residual));
        }
        // Where the solution grows, the data are smaller than the change, and methods judge by them.
        let target =
            |change: f64| (self.usage.tolerance.max(ROUND_OFF) * change.min(data)).max(rounding);
        let [change, mut remaining] = correct(matrix, vectors, initial_residual, &target);
        if is_coarse {
            return Ok(None);
        }
        let accepted = (SLACK * target(change)).max(SMALL_RESIDUAL * change.min(data));
        let (noise, mut correction) = (NOISE * team.norm(vectors.x), change);
        loop {
            if remaining > SHORTFALL * accepted.max(noise) {
                return Err(Shortfall::Residual(remaining / initial_residual));
            }
            let residual = true_residual(matrix, vectors);
            if residual <= accepted.max(SLACK * SLACK * rounding) || !residual.is_finite() {
                return Ok(Some(residual));
            }
            let before = correction;
            [correction, remaining] = correct(matrix, vectors, residual, &|_| accepted / SLACK);
            if remaining > SHORTFALL * accepted.max(noise) {
                continue;
            }
            // Corrections fall by a constant factor, so the next would be about this large.
            let (error, contracts) = (
                correction * (correction / before).min(1.0),
                correction < STALLED_REFINEMENT * before,
            );
            if error <= accepted.max(noise) * if contracts { 1.0 } else { SHORTFALL }
                || !correction.is_finite()
            {
                return Ok(None);
            }
            if !contracts {
                return Err(Shortfall::RoundOff(error / change));
            }
        }
    }

    /// The vectors of a slab that `storage` and `sums` take together.
    fn basis_vectors(&self) -> usize {
        (self.arnoldi.storage_len() + RealVectors::sums_len(self.arnoldi.restart))
            .div_ceil(self.arnoldi.len)
    }

    fn sweep_scratch_len(&self, sweeps: &dyn SlabSolver) -> usize {
        2 * self.arnoldi.len + sweeps.scratch_len()
    }
}

impl SlabSolver for Iterative {
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        self.solve_and_check(slab, rhs, trace, blend, u, scratch).map(drop)
    }

    fn solve_and_check(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<Option<f64>> {
        let (operator, team) = (&*self.space.medium.operator, self.space.medium.team());
        self.space.with_flows(&self.time, slab, |flows| {
            let mut scratch = scratch;
            let mut matrix = SlabMatrix::new(operator, &self.time.block, flows, &mut scratch);
            let [b, x, correction, steps, preconditioned] =
                [(); 5].map(|()| matrix.vector(1, &mut scratch));
            let (storage, sums) = matrix
                .vector(self.basis_vectors(), &mut scratch)
                .split_at_mut(self.arnoldi.storage_len());
            let mut vectors = Vectors { b, x, correction, steps, preconditioned, storage, sums };
            let data = team.norm(rhs.values).hypot(trace.map_or(0.0, |trace| team.norm(trace)));
            let mut attempt = |preconditioner: Preconditioner| {
                matrix.pack(Some(rhs.values), trace, Some(vectors.x), vectors.b);
                self.iterate(&mut matrix, preconditioner, &mut vectors, data)
            };

            let by_cells =
                self.cell_blocks.as_ref().filter(|blocks| blocks.suits(flows)).and_then(|blocks| {
                    let rates = &mut scratch[..operator.batches.len(operator.shape.dim)];
                    blocks.mean_rates(operator, flows, self.time.element.weights(), rates);
                    attempt(Preconditioner::Cells(blocks, rates)).ok()
                });
            let ending = match (by_cells, &self.fixed) {
                (Some(residual), _) => Ok(residual),
                (_, Some(sweeps)) => attempt(Preconditioner::Sweeps(sweeps, scratch)),
                _ => self.changing.with(|kept| self.follow(slab, flows, kept).map(attempt))?,
            };
            let residual = ending.map_err(|reason| Error::SlabFailed {
                time: self.time.grid.at(slab as f64),
                reason: reason.to_string(),
            })?;
            if (blend.keep, blend.gain) == (0.0, 1.0) {
                matrix.unpack(vectors.x, u);
            } else {
                matrix.unpack(vectors.x, &mut vectors.b[..u.len()]);
                team.combine(u, blend.keep, [(blend.gain, &*vectors.b)]);
            }
            Ok(residual)
        })
    }

    fn scratch_len(&self) -> usize {
        let operator = &self.space.medium.operator;
        let own =
            SlabMatrix::scratch_len(operator, self.time.block.mass.len(), 5 + self.basis_vectors());
        own + self.fixed.as_ref().map_or(operator.batches.len(operator.shape.dim), |sweeps| {
            self.sweep_scratch_len(sweeps)
        })
    }

    fn iterations(&self) -> usize {
        self.iterations.load(Relaxed)
    }

    fn checks_its_error(&self) -> bool {
        true
    }
}

//! Slab solves where the flow has cycles.
//!
//! With the values `y` on the cut known, one sweep is exact. A sweep from `y = 0` returns `g`
//! there, and each round trip maps `y` to `T y`, so `(I − T) y = g`. The cut is one dimension
//! smaller than the grid. Its system is solved by GMRES, at one sweep per iteration, or is
//! inverted once, at one sweep per unknown, if that is cheaper over all the solves to come.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;
use rayon::prelude::*;

use super::ordered_sweep::OrderedSweep;
use crate::ShiftedSolver;
use crate::kernels::{SMALLEST_NORM, noise, norm};
use crate::krylov::{Arnoldi, Krylov};

const RESTART: usize = 400;
const MAX_RESTARTS: usize = 100;
const TOLERANCE: f64 = 1e-15;

/// When the system on the cut is inverted.
struct Storing {
    /// The inverse may have this many entries per unknown of the grid, which keeps memory linear,
    per_unknown: f64,
    /// or this many in all.
    always: f64,
    /// Counting the iterations costs one solve, which pays only if more than these follow.
    solves_worth_a_trial: usize,
}

const STORING: Storing =
    Storing { per_unknown: 16.0, always: 512.0 * 512.0, solves_worth_a_trial: 4 };

pub(super) struct CutSolver {
    sweep: OrderedSweep,
    /// `(I − T)⁻¹`, where it pays.
    inverse: Option<Mat<Complex64>>,
}

/// The operator `I − T`, with the memory for its sweep.
struct RoundTrip<'a> {
    sweep: &'a OrderedSweep,
    values: &'a mut [Complex64],
    local: &'a mut [Complex64],
}

impl CutSolver {
    /// The bytes of the inverse for a cut of this length, if it may be stored.
    pub(super) fn stored_bytes(cut: usize, size: usize) -> Option<f64> {
        let entries = (cut as f64).powi(2);
        (entries <= STORING.always.max(STORING.per_unknown * size as f64)).then_some(16.0 * entries)
    }

    pub(super) fn new(sweep: OrderedSweep, solves: usize) -> Self {
        let mut solver = Self { sweep, inverse: None };
        let cut = solver.cut_len();
        // Inverting takes `cut` sweeps, and an iterative solve at least one more than a direct one.
        let pays = || {
            cut <= solves || solves > STORING.solves_worth_a_trial && cut <= solves * solver.trial()
        };
        if cut > 0 && Self::stored_bytes(cut, solver.sweep.size()).is_some() && pays() {
            solver.inverse = Some(solver.invert());
        }
        solver
    }

    fn cut_len(&self) -> usize {
        self.sweep.order.cut.len()
    }

    fn sweep_len(&self) -> usize {
        self.sweep.size() + self.sweep.tensor.cell_len()
    }

    fn arnoldi(&self) -> Arnoldi {
        let restart = if self.inverse.is_some() { 0 } else { self.cut_len().min(RESTART) };
        Arnoldi { len: 2 * self.cut_len(), restart, passes: 2 }
    }

    fn round_trip<'a>(&'a self, memory: &'a mut [Complex64]) -> RoundTrip<'a> {
        let (values, local) = memory.split_at_mut(self.sweep.size());
        RoundTrip { sweep: &self.sweep, values, local }
    }

    /// The number of iterations for a rough right-hand side.
    fn trial(&self) -> usize {
        let mut scratch: Vec<Complex64> = bytemuck::zeroed_vec(self.scratch_len());
        let (memory, rest) = scratch.split_at_mut(self.sweep_len());
        let g: Vec<Complex64> = (0..self.cut_len()).map(|i| noise(i).into()).collect();
        let (mut y, mut trip) = (vec![Complex64::ZERO; g.len()], self.round_trip(memory));
        self.gmres(&g, TOLERANCE * trip.norm(cast_slice(&g)), &mut y, &mut trip, rest)
    }

    fn invert(&self) -> Mat<Complex64> {
        let cut = self.cut_len();
        let mut matrix = vec![Complex64::ZERO; cut * cut];
        let memory = || (vec![Complex64::ZERO; self.sweep_len()], vec![Complex64::ZERO; cut]);
        matrix.par_chunks_mut(cut).enumerate().for_each_init(
            memory,
            |(memory, unit), (j, column)| {
                unit[j] = Complex64::ONE;
                self.round_trip(memory).apply(cast_slice(unit), cast_slice_mut(column));
                unit[j] = Complex64::ZERO;
            },
        );
        faer::MatRef::from_column_major_slice(&matrix, cut, cut).partial_piv_lu().inverse()
    }

    /// Improves `y = 0` until the residual is `target` or stops falling, and counts iterations.
    /// A shortfall shows in the residual of the space-time system, which every method checks.
    fn gmres(
        &self,
        g: &[Complex64],
        target: f64,
        y: &mut [Complex64],
        trip: &mut RoundTrip,
        scratch: &mut [Complex64],
    ) -> usize {
        let (g, y, storage): (&[f64], &mut [f64], &mut [f64]) =
            (cast_slice(g), cast_slice_mut(y), cast_slice_mut(scratch));
        storage[..g.len()].copy_from_slice(g);
        let (mut iterations, mut before) = (0, f64::INFINITY);
        for _ in 0..MAX_RESTARTS {
            let mut residual = trip.norm(&storage[..g.len()]);
            if !(target.max(SMALLEST_NORM) < residual && residual < 0.9 * before) {
                break;
            }
            before = residual;
            let step = self.arnoldi().run(trip, storage, before, |_, estimate| {
                (iterations, residual) = (iterations + 1, estimate);
                estimate > target
            });
            trip.update(y, 1.0, Some((Complex64::ONE, step)));
            if residual <= target {
                break;
            }
            trip.apply(y, &mut storage[..g.len()]);
            trip.update(&mut storage[..g.len()], -1.0, Some((Complex64::ONE, g)));
        }
        iterations
    }
}

fn inject(sweep: &OrderedSweep, y: &[Complex64], values: &mut [Complex64]) {
    for (edge, y) in sweep.order.cut.iter().zip(y) {
        values[edge.target] += edge.rate * y;
    }
}

fn complex(values: &[f64]) -> &[Complex64] {
    cast_slice(values)
}

impl Krylov for RoundTrip<'_> {
    fn apply(&mut self, y: &[f64], out: &mut [f64]) {
        self.values.fill(Complex64::ZERO);
        inject(self.sweep, complex(y), self.values);
        self.sweep.run(self.values, self.local);
        let out: &mut [Complex64] = cast_slice_mut(out);
        for ((out, y), edge) in out.iter_mut().zip(complex(y)).zip(&self.sweep.order.cut) {
            *out = y - self.values[edge.source];
        }
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        complex(a).iter().zip(complex(b)).map(|(a, b)| a.conj() * b).sum()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        norm(self.sweep.tensor.set, x)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        if keep != 1.0 {
            crate::kernels::combine(self.sweep.tensor.set, out, keep, []);
        }
        if let Some((factor, x)) = term {
            let out: &mut [Complex64] = cast_slice_mut(out);
            out.iter_mut().zip(complex(x)).for_each(|(out, x)| *out += factor * x);
        }
    }
}

impl ShiftedSolver for CutSolver {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        let (memory, scratch) = scratch.split_at_mut(self.sweep_len());
        let mut trip = self.round_trip(memory);
        if self.cut_len() > 0 {
            let (g, scratch) = scratch.split_at_mut(self.cut_len());
            let (y, scratch) = scratch.split_at_mut(self.cut_len());
            trip.values.copy_from_slice(b);
            self.sweep.run(trip.values, trip.local);
            for (g, edge) in g.iter_mut().zip(&self.sweep.order.cut) {
                *g = trip.values[edge.source];
            }
            y.fill(Complex64::ZERO);
            if let Some(inverse) = &self.inverse {
                for (j, g) in g.iter().enumerate() {
                    y.iter_mut().zip(inverse.col_as_slice(j)).for_each(|(y, x)| *y += x * g);
                }
            } else {
                // Cut values far below the rest of the solution need no digits of their own.
                let size = |values: &[Complex64]| norm(self.sweep.tensor.set, cast_slice(values));
                let typical = size(trip.values) * (g.len() as f64 / b.len() as f64).sqrt();
                self.gmres(g, TOLERANCE * size(g).max(typical), y, &mut trip, scratch);
            }
            inject(&self.sweep, y, b);
        }
        self.sweep.run(b, trip.local);
    }

    fn scratch_len(&self) -> usize {
        self.sweep_len() + 2 * self.cut_len() + self.arnoldi().storage_len().div_ceil(2)
    }
}

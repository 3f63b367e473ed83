//! Slab solves where the flow has cycles.
//!
//! With the values `y` on the cut known, one sweep is exact. A sweep from `y = 0` returns `g`
//! there, and each round trip maps `y` to `T y`, so `(I − T) y = g`. The cut is one dimension
//! smaller than the grid. Its system is solved by GMRES, at one sweep per iteration, or is
//! inverted once, at one sweep per unknown, if that is cheaper over all the solves to come.

use faer::linalg::solvers::DenseSolveCore;
use faer::{ColRef, Mat};
use num_complex::Complex64;
use rayon::prelude::*;

use super::ordered_sweep::OrderedSweep;
use crate::ShiftedSolver;
use crate::kernels::noise;
use crate::least_squares::LeastSquares;

const RESTART: usize = 400;
const MAX_RESTARTS: usize = 100;
const TOLERANCE: f64 = 1e-15;

pub(super) struct CutSolver {
    sweep: OrderedSweep,
    /// `(I − T)⁻¹`, where it pays.
    inverse: Option<Mat<Complex64>>,
}

/// Memory for one sweep.
struct Trip<'a> {
    values: &'a mut [Complex64],
    local: &'a mut [Complex64],
}

impl CutSolver {
    /// The most entries of a stored inverse, which keeps memory linear in the grid's `size`.
    pub(super) fn stored_bound(cut: f64, size: f64) -> f64 {
        (cut * cut).min((16.0 * size).max(512.0 * 512.0))
    }

    /// The real values that GMRES holds.
    pub(super) fn scratch_bound(cut: f64) -> f64 {
        4.0 * cut * (cut.min(RESTART as f64) + 4.0)
    }

    pub(super) fn new(sweep: OrderedSweep, solves: usize) -> Self {
        let mut solver = Self { sweep, inverse: None };
        let cut = solver.cut_len();
        let fits =
            (cut as f64).powi(2) <= Self::stored_bound(cut as f64, solver.sweep.size() as f64);
        // An iterative solve takes at least one more sweep, so few unknowns need no trial.
        if cut > 0 && fits && (cut <= solves || solves > 4 && cut <= solves * solver.trial()) {
            solver.inverse = Some(solver.invert());
        }
        solver
    }

    fn cut_len(&self) -> usize {
        self.sweep.order.cut.len()
    }

    fn trip_len(&self) -> usize {
        self.sweep.size() + self.sweep.cell_len
    }

    fn trip<'a>(&self, memory: &'a mut [Complex64]) -> Trip<'a> {
        let (values, local) = memory.split_at_mut(self.sweep.size());
        Trip { values, local }
    }

    /// The number of iterations for a rough right-hand side.
    fn trial(&self) -> usize {
        let mut scratch = vec![Complex64::ZERO; self.scratch_len()];
        let (trip, rest) = scratch.split_at_mut(self.trip_len());
        let g: Vec<Complex64> = (0..self.cut_len()).map(|i| noise(i).into()).collect();
        let mut y = vec![Complex64::ZERO; g.len()];
        self.gmres(&g, TOLERANCE * norm(&g), &mut y, &mut self.trip(trip), rest)
    }

    fn invert(&self) -> Mat<Complex64> {
        let cut = self.cut_len();
        let mut matrix = vec![Complex64::ZERO; cut * cut];
        let memory = || (vec![Complex64::ZERO; self.trip_len()], vec![Complex64::ZERO; cut]);
        matrix.par_chunks_mut(cut).enumerate().for_each_init(
            memory,
            |(trip, unit), (j, column)| {
                unit[j] = Complex64::ONE;
                self.apply(unit, column, &mut self.trip(trip));
                unit[j] = Complex64::ZERO;
            },
        );
        faer::MatRef::from_column_major_slice(&matrix, cut, cut).partial_piv_lu().inverse()
    }

    fn inject(&self, y: &[Complex64], values: &mut [Complex64]) {
        for (edge, y) in self.sweep.order.cut.iter().zip(y) {
            values[edge.target] += edge.rate * y;
        }
    }

    /// `out ← (I − T) y`.
    fn apply(&self, y: &[Complex64], out: &mut [Complex64], trip: &mut Trip) {
        trip.values.fill(Complex64::ZERO);
        self.inject(y, trip.values);
        self.sweep.run(trip.values, trip.local);
        for ((out, y), edge) in out.iter_mut().zip(y).zip(&self.sweep.order.cut) {
            *out = y - trip.values[edge.source];
        }
    }

    /// Improves `y = 0` until the residual is `target` or stops falling, and counts iterations.
    /// A shortfall shows in the residual of the space-time system, which every method checks.
    fn gmres(
        &self,
        g: &[Complex64],
        target: f64,
        y: &mut [Complex64],
        trip: &mut Trip,
        scratch: &mut [Complex64],
    ) -> usize {
        let (cut, restart) = (g.len(), g.len().min(RESTART));
        let (basis, small) = scratch.split_at_mut((restart + 1) * cut);
        basis[..cut].copy_from_slice(g);
        let (mut iterations, mut before) = (0, f64::INFINITY);
        for _ in 0..MAX_RESTARTS {
            let mut residual = norm(&basis[..cut]);
            if !(target < residual && residual < 0.9 * before) {
                break;
            }
            before = residual;
            basis[..cut].iter_mut().for_each(|entry| *entry /= residual);
            let mut least_squares = LeastSquares::new(small, restart, residual);
            for k in 0..restart {
                let (known, next) = basis.split_at_mut((k + 1) * cut);
                self.apply(&known[k * cut..], &mut next[..cut], trip);
                orthonormalise(known, &mut next[..cut], least_squares.next_column());
                residual = least_squares.push();
                iterations += 1;
                if residual <= target || residual.is_nan() {
                    break;
                }
            }
            for (factor, vector) in least_squares.solve().iter().zip(basis.chunks(cut)) {
                y.iter_mut().zip(vector).for_each(|(y, entry)| *y += factor * entry);
            }
            if residual <= target {
                break;
            }
            self.apply(y, &mut basis[..cut], trip);
            basis.iter_mut().zip(g).for_each(|(entry, g)| *entry = g - *entry);
        }
        iterations
    }
}

fn norm(vector: &[Complex64]) -> f64 {
    ColRef::from_slice(vector).norm_l2()
}

/// Gram–Schmidt, done twice so that GMRES can reach round-off.
fn orthonormalise(known: &[Complex64], next: &mut [Complex64], column: &mut [Complex64]) {
    for _ in 0..2 {
        for (vector, entry) in known.chunks(next.len()).zip(&mut *column) {
            let part: Complex64 = vector.iter().zip(&*next).map(|(a, b)| a.conj() * b).sum();
            next.iter_mut().zip(vector).for_each(|(next, vector)| *next -= part * vector);
            *entry += part;
        }
    }
    let length = norm(next);
    column[column.len() - 1] = length.into();
    next.iter_mut().for_each(|entry| *entry /= length);
}

impl ShiftedSolver for CutSolver {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        let (trip, scratch) = scratch.split_at_mut(self.trip_len());
        let mut trip = self.trip(trip);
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
                let typical = norm(trip.values) * (g.len() as f64 / b.len() as f64).sqrt();
                self.gmres(g, TOLERANCE * norm(g).max(typical), y, &mut trip, scratch);
            }
            self.inject(y, b);
        }
        self.sweep.run(b, trip.local);
    }

    fn scratch_len(&self) -> usize {
        let cut = self.cut_len();
        let restart = if self.inverse.is_some() { 0 } else { cut.min(RESTART) };
        self.trip_len() + (restart + 3) * cut + LeastSquares::storage_len(restart)
    }
}

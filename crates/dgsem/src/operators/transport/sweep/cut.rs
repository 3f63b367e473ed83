//! Exact solves without diffusion, where the flow has cycles or crosses blocks.
//!
//! With the values `y` on the cut known, one sweep is exact. A sweep from `y = 0` returns `g`
//! there, and each round trip maps `y` to `T y`, so `(I − T) y = g`. The cut is one dimension
//! smaller than the grid. Its system is solved by GMRES, at one sweep per iteration, or is
//! inverted once, at one sweep per unknown, if that is cheaper over all the solves to come.
//!
//! What enters through the cut decays along the flow, so those sweeps pass over the cells that it
//! does not reach.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;
use rayon::prelude::*;

use super::cells::Sweep;
use crate::ShiftedSolver;
use crate::kernels::{SMALLEST_NORM, noise, norm};
use crate::krylov::{Arnoldi, Krylov, Restarted};
use crate::parallel::Team;

/// The basis of GMRES has at most so many vectors, and so many values for each unknown of the grid,
/// unless that leaves fewer than [`SHORTEST_RESTART`].
const LONGEST_RESTART: usize = 400;
const BASIS_PER_UNKNOWN: usize = 8;
const SHORTEST_RESTART: usize = 50;
/// They end a GMRES that creeps without stalling.
const MAX_ITERATIONS: usize = 40_000;
/// The residual on the cut, as a share of its values. It is a few rounding errors.
const TOLERANCE: f64 = 1e-15;
/// A cell is passed over if it gets less than this share of what is allowed to be missed.
const NEGLIGIBLE: f64 = 1e-2;

/// When the system on the cut is inverted.
struct Storing {
    /// The inverse may have this many entries per unknown of the grid, which keeps memory linear,
    per_unknown: f64,
    /// or this many in all.
    always: f64,
    /// Measuring the iterations costs one solve, which pays only if more than these follow.
    solves_worth_a_trial: usize,
    /// The work of passing over a cell, as a share of that of solving it.
    passing: f64,
    /// A factorisation multiplies about so many times as fast as a sweep, which waits for memory.
    dense_speed_up: f64,
}

const STORING: Storing = Storing {
    per_unknown: 16.0,
    always: 512.0 * 512.0,
    solves_worth_a_trial: 4,
    passing: 0.2,
    dense_speed_up: 3.0,
};

pub(crate) struct CutSolver {
    pub sweep: Sweep,
    /// `(I − T)⁻¹`, where it pays.
    inverse: Option<Mat<Complex64>>,
    /// The lengths of the cut and of the grid, over all ranks.
    totals: [usize; 2],
    /// The largest rate on the cut.
    rate: f64,
}

/// The operator `I − T`, with the memory for its sweep.
struct RoundTrip<'a> {
    sweep: &'a Sweep,
    values: &'a mut [Complex64],
    halos: &'a mut [Complex64],
    negligible: f64,
    /// The values that its products have reached, if they are counted.
    reached: Option<usize>,
}

/// The system `(I − T) y = g`.
struct OnCut<'a, 'b> {
    trip: &'a mut RoundTrip<'b>,
    y: &'a mut [f64],
    target: f64,
    /// What makes a value on the cut a right-hand side.
    rate: f64,
}

impl CutSolver {
    /// The bytes of the inverse for a cut of this length, if it may be stored.
    pub(crate) fn stored_bytes(cut: usize, size: usize) -> Option<f64> {
        let entries = (cut as f64).powi(2);
        (entries <= STORING.always.max(STORING.per_unknown * size as f64)).then_some(16.0 * entries)
    }

    /// The same for the longest cut that may be.
    pub(crate) fn most_stored_bytes(size: usize) -> f64 {
        16.0 * STORING.always.max(STORING.per_unknown * size as f64).min((size as f64).powi(2))
    }

    pub(crate) fn new(sweep: Sweep, solves: usize) -> Self {
        let mut solver = Self { sweep, inverse: None, totals: [0; 2], rate: 0.0 };
        solver.measure();
        let cut = solver.cut_len();
        // Inverting takes `cut` sweeps, and an iterative solve at least one more than a direct one.
        let pays = || {
            cut <= solves || solves > STORING.solves_worth_a_trial && solver.inverse_pays(solves)
        };
        if !solver.sweep.team.ranks.is_shared()
            && cut > 0
            && Self::stored_bytes(cut, solver.sweep.size()).is_some()
            && pays()
        {
            solver.inverse = Some(solver.invert());
        }
        solver
    }

    /// Takes note of the sweep. That may be overwritten in a solver for no solves, which has no inverse.
    pub(crate) fn measure(&mut self) {
        let (cut, ranks) = (&self.sweep.order.cut, &self.sweep.team.ranks);
        self.totals = [cut.len(), self.sweep.size()].map(|own| ranks.sum(own as f64) as usize);
        self.rate = ranks.max(cut.iter().map(|edge| edge.rate).fold(0.0, f64::max));
    }

    fn cut_len(&self) -> usize {
        self.sweep.order.cut.len()
    }

    fn sweep_len(&self) -> usize {
        self.sweep.size() + self.sweep.halo_len()
    }

    fn arnoldi(&self) -> Arnoldi {
        let [cut, size] = self.totals;
        let longest =
            (BASIS_PER_UNKNOWN * size / cut.max(1)).clamp(SHORTEST_RESTART, LONGEST_RESTART);
        let restart = if self.inverse.is_some() { 0 } else { cut.min(longest) };
        Arnoldi { len: 2 * self.cut_len(), restart, passes: 2 }
    }

    fn round_trip<'a>(&'a self, memory: &'a mut [Complex64]) -> RoundTrip<'a> {
        let (values, halos) = memory.split_at_mut(self.sweep.size());
        RoundTrip {
            sweep: &self.sweep,
            values,
            halos,
            negligible: NEGLIGIBLE * TOLERANCE * self.rate,
            reached: None,
        }
    }

    /// Compares the work, in whole sweeps, with that of GMRES on a rough right-hand side.
    fn inverse_pays(&self, solves: usize) -> bool {
        let mut scratch: Vec<Complex64> = bytemuck::zeroed_vec(self.scratch_len());
        let (memory, rest) = scratch.split_at_mut(self.sweep_len());
        let g: Vec<Complex64> = (0..self.cut_len()).map(|i| noise(i).into()).collect();
        let (mut y, mut trip) = (vec![Complex64::ZERO; g.len()], self.round_trip(memory));
        trip.reached = Some(0);
        let iterations = self.gmres(&g, TOLERANCE * trip.size(&g), &mut y, &mut trip, rest) as f64;
        let [cut, size] = self.totals.map(|count| count as f64);
        let iterative = iterations * STORING.passing + trip.reached.unwrap_or(0) as f64 / size;
        let product = cut * cut / (size * size / self.sweep.order.cells.len() as f64);
        let inverting = cut * (iterative / iterations + product / STORING.dense_speed_up);
        inverting < solves as f64 * (iterative - product)
    }

    fn invert(&self) -> Mat<Complex64> {
        let cut = self.cut_len();
        let mut matrix = vec![Complex64::ZERO; cut * cut];
        let memory = || (vec![Complex64::ZERO; self.sweep_len()], vec![Complex64::ZERO; cut]);
        matrix.par_chunks_mut(cut).enumerate().for_each_init(
            memory,
            |(memory, unit), (j, column)| {
                unit[j] = Complex64::ONE;
                self.round_trip(memory).apply(unit, column);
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
        let storage: &mut [f64] = cast_slice_mut(scratch);
        storage[..2 * g.len()].copy_from_slice(cast_slice(g));
        let (residual, target) = (trip.size(g), target.max(SMALLEST_NORM));
        if !(target < residual && residual.is_finite()) {
            return 0;
        }
        let mut problem = OnCut { trip, y: cast_slice_mut(y), target, rate: self.rate };
        self.arnoldi().solve(&mut problem, storage, residual, MAX_ITERATIONS).0
    }
}

fn inject(sweep: &Sweep, y: &[Complex64], values: &mut [Complex64]) {
    for (edge, y) in sweep.order.cut.iter().zip(y) {
        values[edge.target] += edge.rate * y;
    }
}

impl RoundTrip<'_> {
    /// Sweeps the values, and writes what arrives on the cut.
    fn sweep(&mut self, negligible: f64, out: &mut [Complex64]) {
        self.sweep.run(self.values, negligible);
        self.sweep.fetch_halos(self.values, self.halos);
        for (out, edge) in out.iter_mut().zip(&self.sweep.order.cut) {
            *out = *self
                .values
                .get(edge.source)
                .unwrap_or_else(|| &self.halos[edge.source - self.values.len()]);
        }
    }

    fn apply(&mut self, y: &[Complex64], out: &mut [Complex64]) {
        self.sweep.team.combine(cast_slice_mut(self.values), 0.0, []);
        inject(self.sweep, y, self.values);
        self.sweep(self.negligible, out);
        out.iter_mut().zip(y).for_each(|(out, y)| *out = y - *out);
        if let Some(reached) = &mut self.reached {
            *reached += self.values.iter().filter(|&&value| value != Complex64::ZERO).count();
        }
    }

    fn size(&self, y: &[Complex64]) -> f64 {
        self.sweep.team.ranks.norm(norm(self.sweep.team.set, cast_slice(y)))
    }
}

impl Krylov for OnCut<'_, '_> {
    fn apply(&mut self, y: &[f64], out: &mut [f64]) {
        self.trip.apply(cast_slice(y), cast_slice_mut(out));
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        let (a, b): (&[Complex64], &[Complex64]) = (cast_slice(a), cast_slice(b));
        let mut sum: [Complex64; 1] = [a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()];
        self.trip.sweep.team.ranks.reduce(cast_slice_mut(&mut sum), |a, b| a + b);
        sum[0]
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.trip.size(cast_slice(x))
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        crate::kernels::combine(self.trip.sweep.team.set, out, keep, []);
        if let Some((factor, x)) = term {
            let out: &mut [Complex64] = cast_slice_mut(out);
            out.iter_mut()
                .zip(cast_slice::<_, Complex64>(x))
                .for_each(|(out, x)| *out += factor * x);
        }
    }
}

impl Restarted for OnCut<'_, '_> {
    /// The next vector of the basis enters the solution with about the weight of the `latest`
    /// residual, so its product needs ever fewer digits: Simoncini and Szyld (2003),
    /// <https://doi.org/10.1137/S1064827502406415>.
    fn target(&mut self, _: f64, latest: f64) -> f64 {
        self.trip.negligible = NEGLIGIBLE * self.rate * (self.target / latest).min(1.0);
        self.target
    }

    fn take_step(&mut self, factors: &[Complex64], known: &[f64]) {
        let y = std::mem::take(&mut self.y);
        self.combine(y, 1.0, factors, known);
        self.y = y;
    }
}

impl ShiftedSolver for CutSolver {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        let (team, [cut, size]) = (&self.sweep.team, self.totals);
        if cut > 0 {
            let (memory, scratch) = scratch.split_at_mut(self.sweep_len());
            let (g, scratch) = scratch.split_at_mut(self.cut_len());
            let (y, scratch) = scratch.split_at_mut(self.cut_len());
            let mut trip = self.round_trip(memory);
            team.copy(cast_slice(b), cast_slice_mut(trip.values));
            trip.sweep(0.0, g);
            y.fill(Complex64::ZERO);
            if let Some(inverse) = &self.inverse {
                let rows = Team::PIECE / 32;
                team.for_each(g.len() / 2, [(cast_slice_mut(y), 2 * rows)], &|item, [y]| {
                    for (j, g) in g.iter().enumerate() {
                        let y: &mut [Complex64] = cast_slice_mut(y);
                        y.iter_mut()
                            .zip(&inverse.col_as_slice(j)[item * rows..])
                            .for_each(|(y, x)| *y += x * g);
                    }
                });
            } else {
                // Cut values far below the rest of the solution need no digits of their own.
                let typical =
                    team.norm(cast_slice(trip.values)) * (cut as f64 / size as f64).sqrt();
                self.gmres(g, TOLERANCE * trip.size(g).max(typical), y, &mut trip, scratch);
            }
            inject(&self.sweep, y, b);
        }
        self.sweep.run(b, 0.0);
    }

    fn scratch_len(&self) -> usize {
        self.sweep_len() + 2 * self.cut_len() + self.arnoldi().storage_len().div_ceil(2)
    }
}

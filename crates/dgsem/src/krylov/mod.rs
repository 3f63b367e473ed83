//! GMRES, for every solver that needs it.
//!
//! Arnoldi's process with modified Gram–Schmidt builds an orthonormal basis `V` of the Krylov space
//! of the residual `r`, and the Hessenberg matrix `H` with `A Vₖ = Vₖ₊₁ H`. A correction `Vₖ y`
//! leaves the residual
//!
//! ```text
//! ‖r − A Vₖ y‖ = ‖ ‖r‖ e₁ − H y ‖,
//! ```
//!
//! which Givens rotations minimise as `H` grows. A restart takes that residual from the basis, as
//! `Vₖ₊₁ (‖r‖ e₁ − H y)`. It then costs no product, and the rounding of the solution stays out of it.
//!
//! Saad and Schultz (1986), <https://doi.org/10.1137/0907058>.

mod real;

use num_complex::Complex64;

pub(crate) use real::RealVectors;

/// A lucky breakdown: if orthogonalisation leaves less than this share of the latest diagonal entry
/// of `H`, the rest is round-off, and the Krylov space already holds the solution.
const BREAKDOWN: f64 = 1e-14;
/// A target may depend on the solution, and is then known only afterwards. So a residual may exceed
/// it by this factor.
pub(crate) const SLACK: f64 = 4.0;
/// GMRES has stalled if a run between restarts leaves more than this share of the residual.
const STALLED_RESTART: f64 = 0.99;

/// The operator and the vector arithmetic of a GMRES solve. Complex vectors are pairs of reals.
pub trait Krylov {
    /// `out ← A x`, with the preconditioner if there is one.
    fn apply(&mut self, x: &[f64], out: &mut [f64]);

    /// The inner product, conjugate in `a`.
    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64;

    /// The norm of that product.
    fn norm(&mut self, x: &[f64]) -> f64;

    /// `out ← keep · out + factor · x`, or the first term alone.
    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>);

    /// `out ← keep · out + Σ factor · vector`, over the first of the `known` vectors.
    fn combine(&mut self, out: &mut [f64], mut keep: f64, factors: &[Complex64], known: &[f64]) {
        for (index, &factor) in factors.iter().enumerate() {
            self.update(
                out,
                std::mem::replace(&mut keep, 1.0),
                Some((factor, &known[index * out.len()..][..out.len()])),
            );
        }
    }

    /// Makes `next` orthogonal to the `known` vectors, of which there is one for each entry of
    /// `parts`. Adds what it takes of each to that entry, and returns the norm that is left.
    fn orthogonalise(&mut self, known: &[f64], next: &mut [f64], parts: &mut [Complex64]) -> f64 {
        for (index, sum) in parts.iter_mut().enumerate() {
            let vector = &known[index * next.len()..][..next.len()];
            let part = self.dot(vector, next);
            self.update(next, 1.0, Some((-part, vector)));
            *sum += part;
        }
        self.norm(next)
    }
}

/// A problem that takes the steps of [`Arnoldi::solve`].
pub(crate) trait Restarted: Krylov {
    /// The residual that will do, as far as is known. `start` is that of the latest restart, and
    /// `latest` that of the latest iteration.
    fn target(&mut self, start: f64, latest: f64) -> f64;

    /// Whether to restart after so many iterations that have left this share of the residual.
    fn restarts(&self, _iterations: usize, _share: f64) -> bool {
        false
    }

    /// Adds `Σ factor · vector` to the solution.
    fn take_step(&mut self, factors: &[Complex64], known: &[f64]);

    /// Completes the solution from the steps so far, after which the target may be another.
    fn finish(&mut self) {}
}

/// The settings of one run of Arnoldi's process.
#[derive(Debug, Clone, Copy)]
pub struct Arnoldi {
    /// The reals in a vector.
    pub len: usize,
    /// The most iterations.
    pub restart: usize,
    /// Passes of Gram–Schmidt. Two keep the basis orthogonal down to round-off.
    pub passes: usize,
}

impl Arnoldi {
    /// The reals that [`run`](Self::run) needs.
    pub fn storage_len(self) -> usize {
        (self.restart + 1) * self.len + 2 * LeastSquares::storage_len(self.restart)
    }

    /// Returns the correction `x` that minimises `‖r − A x‖` over the Krylov space. `r` is at the
    /// start of `storage`, and its norm is `norm`. After each iteration `go_on` gets that minimum,
    /// and says whether to continue.
    pub fn run<'a, K: Krylov>(
        self,
        problem: &mut K,
        storage: &'a mut [f64],
        norm: f64,
        mut go_on: impl FnMut(&mut K, f64) -> bool,
    ) -> &'a mut [f64] {
        let (basis, mut least_squares, _) = self.build(problem, storage, norm, &mut go_on);
        let (known, result) = basis.split_at_mut(least_squares.len * self.len);
        problem.combine(&mut result[..self.len], 0.0, least_squares.solve(), known);
        &mut result[..self.len]
    }

    /// Arnoldi's process. Returns the basis, and the length of its last vector, which is not scaled.
    fn build<'a, K: Krylov>(
        self,
        problem: &mut K,
        storage: &'a mut [f64],
        norm: f64,
        go_on: &mut dyn FnMut(&mut K, f64) -> bool,
    ) -> (&'a mut [f64], LeastSquares<'a>, f64) {
        let Self { len, restart, passes } = self;
        let (basis, small) = storage[..self.storage_len()].split_at_mut((restart + 1) * len);
        let mut least_squares = LeastSquares::new(bytemuck::cast_slice_mut(small), restart, norm);
        let mut length = norm;
        for count in 1..=restart {
            let (known, next) = basis.split_at_mut(count * len);
            let (next, column) = (&mut next[..len], least_squares.next_column());
            problem.update(&mut known[(count - 1) * len..], 1.0 / length, None);
            problem.apply(&known[(count - 1) * len..], next);
            for _ in 0..passes {
                length = problem.orthogonalise(known, next, &mut column[..count]);
            }
            column[count] = length.into();
            let breakdown = length <= BREAKDOWN * column[count - 1].norm();
            let residual = least_squares.push();
            if !go_on(problem, residual) || breakdown || !residual.is_finite() {
                break;
            }
        }
        (basis, least_squares, length)
    }

    /// Restarts until the residual meets its target or stalls, for at most `max_iterations`. Returns
    /// the iterations and the residual that is left.
    pub(crate) fn solve(
        self,
        problem: &mut impl Restarted,
        storage: &mut [f64],
        mut residual: f64,
        max_iterations: usize,
    ) -> (usize, f64) {
        let mut iterations = 0;
        loop {
            let (before, start) = (iterations, residual);
            let (basis, mut least_squares, length) =
                self.build(problem, storage, start, &mut |problem, latest| {
                    (iterations, residual) = (iterations + 1, latest);
                    latest > problem.target(start, latest)
                        && iterations < max_iterations
                        && !problem.restarts(iterations - before, latest / start)
                });
            problem.take_step(least_squares.solve(), basis);
            let must_stop = iterations >= max_iterations
                || !(0.0..=STALLED_RESTART * start).contains(&residual);
            if must_stop || residual <= problem.target(start, residual) {
                problem.finish();
                if must_stop || residual <= SLACK * problem.target(start, residual) {
                    return (iterations, residual);
                }
            }
            let (factors, (first, others)) =
                (least_squares.residual(length), basis.split_at_mut(self.len));
            problem.combine(first, factors[0].re, &factors[1..], others);
            // The estimate is its norm only as far as the basis was orthogonal.
            residual = problem.norm(first);
        }
    }
}

/// Minimises `‖β e₁ − H y‖` by Givens rotations while the Hessenberg matrix `H` grows.
#[derive(Debug)]
struct LeastSquares<'a> {
    capacity: usize,
    len: usize,
    columns: &'a mut [Complex64],
    rotations: &'a mut [Complex64],
    rhs: &'a mut [Complex64],
}

impl<'a> LeastSquares<'a> {
    /// The storage that `capacity` columns need.
    fn storage_len(capacity: usize) -> usize {
        (capacity + 1) * (capacity + 3)
    }

    /// Starts with no column and `β = norm`.
    fn new(storage: &'a mut [Complex64], capacity: usize, norm: f64) -> Self {
        let (rhs, rest) = storage.split_at_mut(capacity + 1);
        let (rotations, columns) = rest.split_at_mut(2 * capacity);
        rhs[0] = norm.into();
        Self { capacity, len: 0, columns, rotations, rhs }
    }

    /// The next column of `H`, zeroed, to be filled before [`push`](Self::push).
    fn next_column(&mut self) -> &mut [Complex64] {
        let column = &mut self.columns[self.len * (self.capacity + 1)..][..self.len + 2];
        column.fill(Complex64::ZERO);
        column
    }

    /// Takes the filled column, and returns the new minimum.
    fn push(&mut self) -> f64 {
        let k = self.len;
        let column = &mut self.columns[k * (self.capacity + 1)..][..k + 2];
        let rotate = |rotation: &[Complex64], pair: &mut [Complex64]| {
            let (c, s, x, y) = (rotation[0], rotation[1], pair[0], pair[1]);
            (pair[0], pair[1]) = (c.conj() * x + s.conj() * y, c * y - s * x);
        };
        for (i, rotation) in self.rotations.chunks(2).take(k).enumerate() {
            rotate(rotation, &mut column[i..]);
        }
        let length = column[k].norm().hypot(column[k + 1].norm());
        let rotation = &mut self.rotations[2 * k..][..2];
        (rotation[0], rotation[1]) = (column[k] / length, column[k + 1] / length);
        column[k] = length.into();
        self.rhs[k + 1] = Complex64::ZERO;
        rotate(rotation, &mut self.rhs[k..]);
        self.len += 1;
        self.rhs[k + 1].norm()
    }

    /// The minimiser `y`.
    fn solve(&mut self) -> &[Complex64] {
        for k in (0..self.len).rev() {
            let column = &self.columns[k * (self.capacity + 1)..];
            let y = self.rhs[k] / column[k].re;
            self.rhs[k] = y;
            self.rhs.iter_mut().zip(column).take(k).for_each(|(rhs, entry)| *rhs -= entry * y);
        }
        &self.rhs[..self.len]
    }

    /// `β e₁ − H y`, with the last entry divided by `length`. Its first entry is real.
    fn residual(&mut self, length: f64) -> &[Complex64] {
        for k in (0..self.len).rev() {
            let (c, s, last) = (self.rotations[2 * k], self.rotations[2 * k + 1], self.rhs[k + 1]);
            (self.rhs[k], self.rhs[k + 1]) = (-s.conj() * last, c.conj() * last);
        }
        self.rhs[self.len] /= length;
        &self.rhs[..=self.len]
    }
}

//! The inverse of `shift + K` by fast diagonalisation, where `K` is a sum of one symmetric operator for each axis.
//!
//! That holds without a flow if, for instance, the diffusion is constant and each wall has one kind of condition.
//! With `K_a = V_a Λ_a V_a⁻¹` along axis `a`, in 2D,
//!
//! ```text
//! (σ + K)⁻¹ = (V_x ⊗ V_y) (σ + Λ_x ⊗ I + I ⊗ Λ_y)⁻¹ (V_x⁻¹ ⊗ V_y⁻¹).
//! ```
//!
//! The eigenvectors serve every shift, so a new slab length costs next to nothing. They are found from products
//! with the operator, and one more product tells whether it is such a sum. See Lynch, Rice and Thomas (1964),
//! *Direct solution of partial difference equations by tensor product methods*, Numerische Mathematik 6.

use std::iter::{repeat, repeat_n};
use std::sync::Arc;

use bytemuck::cast_slice_mut;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use num_complex::Complex64;

use crate::ShiftedSolver;
use crate::internal::noise;
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Medium};
use crate::parallel::Team;

/// The most nodes along an axis. The work for each node grows with them, unlike that of multigrid.
const LONGEST_AXIS: usize = 1024;
/// Up to so many, a solve is also faster than the cycles that it replaces.
const SHORT_AXIS: usize = 256;
/// Their cube may be so many times the nodes of the grid. Then the eigenvectors cost about as much as one slab
/// of multigrid.
const SET_UP: usize = 2000;
/// Entries are the same if they differ by this share of the diagonal.
const SAME: f64 = 1e-11;
/// Round-off in the largest eigenvalue may be this share of the smallest of `shift + K`.
const BLURRED: f64 = 1e-2;
/// The lines that are transformed at a time.
const LINES: usize = 128;

/// The eigenvectors and eigenvalues of `K`.
pub(crate) struct Separable {
    team: Team,
    /// By axis, `V⁻¹` and `V`.
    bases: Vec<[Mat<f64>; 2]>,
    /// The first axis is the fastest, here and in all vectors of this file.
    eigenvalues: Vec<f64>,
    /// What round-off may add to `K`.
    blur: f64,
    /// The row of each node in a vector that is stored cell by cell, and the reverse.
    rows: Vec<usize>,
    places: Vec<usize>,
}

/// The nodes of a grid, numbered along whole lines.
struct Lines<'a> {
    medium: &'a Medium,
    flow: &'a Flow,
    lengths: Vec<usize>,
    rows: Vec<usize>,
}

impl<'a> Lines<'a> {
    fn new(medium: &'a Medium, flow: &'a Flow, lengths: Vec<usize>) -> Self {
        let (mesh, n) = (medium.mesh(), medium.mesh().axis_nodes());
        let mut rows = vec![0];
        for (axis, &len) in lengths.iter().enumerate() {
            let offset = |at: usize| {
                at / n * mesh.cell_stride(axis) * mesh.cell_len() + at % n * mesh.node_stride(axis)
            };
            rows = (0..len).flat_map(|at| rows.iter().map(move |row| row + offset(at))).collect();
        }
        Self { medium, flow, lengths, rows }
    }

    fn stride(&self, axis: usize) -> usize {
        self.lengths[..axis].iter().product()
    }

    /// The position of a node along an axis.
    fn along(&self, node: usize, axis: usize) -> usize {
        node / self.stride(axis) % self.lengths[axis]
    }

    /// The nodes of the line through `node`.
    fn line(&self, node: usize, axis: usize) -> impl Iterator<Item = usize> + use<> {
        let first = node - self.along(node, axis) * self.stride(axis);
        (first..).step_by(self.stride(axis)).take(self.lengths[axis])
    }

    /// The positions along an axis in the cell of position `i` and beside it, as if the axis were periodic.
    fn near(&self, i: usize, axis: usize) -> impl Iterator<Item = usize> + use<> {
        let (n, len) = (self.medium.mesh().axis_nodes(), self.lengths[axis]);
        (0..len).cycle().skip((i / n * n + len - n) % len).take(len.min(3 * n))
    }

    /// `K u`.
    fn product(&self, u: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut stored = vec![0.0; self.rows.len()];
        self.rows.iter().zip(u).for_each(|(&row, value)| stored[row] = value);
        self.medium.operator.multiply(self.flow, &mut stored);
        self.rows.iter().map(|&row| stored[row]).collect()
    }

    /// What `K` does on the line through `node` to values that vary only along it.
    fn matrix(&self, node: usize, axis: usize) -> Mat<f64> {
        let (mesh, len) = (self.medium.mesh(), self.lengths[axis]);
        let (n, cells) = (mesh.axis_nodes(), mesh.grid.cells[axis]);
        // Cells that are so far apart have no neighbour in common, so one product gives a column for each.
        let is_clear = |apart: &usize| !mesh.grid.periodic[axis] || !matches!(cells % apart, 1 | 2);
        let period = n * (3..cells).find(is_clear).unwrap_or(cells);
        let mut matrix = Mat::zeros(len, len);
        for first in 0..period {
            let line = (0..len)
                .flat_map(|at| repeat_n(f64::from(at % period == first), self.stride(axis)));
            let product = self.product(line.cycle());
            for (i, node) in self.line(node, axis).enumerate() {
                let near = self.near(i, axis).filter(|j| j % period == first);
                near.min_by_key(|j| (i / n).abs_diff(j / n))
                    .into_iter()
                    .for_each(|j| matrix[(i, j)] = product[node]);
            }
        }
        matrix
    }

    /// Whether `K` is the sum of these matrices and a multiple of the identity.
    fn is_sum(&self, matrices: &[Mat<f64>], multiple: f64) -> bool {
        let u: Vec<f64> = (0..self.rows.len()).map(noise).collect();
        self.product(u.iter().copied()).into_iter().enumerate().all(|(node, product)| {
            let terms = matrices.iter().enumerate().flat_map(|(axis, matrix)| {
                let (i, stride, u) = (self.along(node, axis), self.stride(axis), &u);
                self.near(i, axis).map(move |j| [matrix[(i, j)], u[node - i * stride + j * stride]])
            });
            let [sum, size] = terms
                .chain([[multiple, u[node]]])
                .fold([0.0; 2], |[sum, size], [entry, u]| [sum + entry * u, size + entry.abs()]);
            (sum - product).abs() <= SAME * size
        })
    }
}

/// The nodes along each axis, if the method may apply and would pay. On a uniform grid, cells share the inverses
/// of multigrid, which makes that cheap to set up, so there it pays only for [many solves](Separable::new).
fn lengths(medium: &Medium, flow: &Flow, has_many_solves: bool) -> Option<Vec<usize>> {
    let mesh @ Mesh { grid, .. } = medium.mesh();
    let lengths: Vec<usize> = grid.cells().iter().map(|cells| cells * mesh.axis_nodes()).collect();
    let is_short = has_many_solves && lengths.iter().all(|&len| len <= SHORT_AXIS);
    let pays = (is_short || (0..mesh.dim()).any(|axis| grid.is_graded(axis)))
        && lengths.iter().all(|&len| len <= LONGEST_AXIS && len.pow(3) <= SET_UP * mesh.size());
    let is_still = (0..mesh.dim()).all(|axis| !medium.coefficients.velocity.may_move_along(axis));
    let may_apply =
        mesh.dim() > 1 && is_still && flow.diffusion.cross.is_empty() && !grid.has_axis();
    (pays && may_apply && !medium.team().ranks.is_shared()).then_some(lengths)
}

impl Separable {
    /// `None` if `K` is no such sum, or multigrid is better. It `has_many_solves` under Newton's method.
    pub(crate) fn new(medium: &Medium, flow: &Flow, has_many_solves: bool) -> Option<Self> {
        let (lines, mesh) =
            (Lines::new(medium, flow, lengths(medium, flow, has_many_solves)?), medium.mesh());
        let (volumes, capacity) = (
            mesh.volumes(),
            medium.operator.batches.mass.as_ref().and_then(|mass| mass.capacity.as_ref()),
        );
        let weight = |node: usize| {
            let row = lines.rows[node];
            volumes.of_cell(row / mesh.cell_len())[row % mesh.cell_len()]
                * capacity.map_or(1.0, |capacity| capacity[row])
        };
        // The entries are smallest at the heaviest node, and so is the round-off from the other axes.
        let centre = (0..mesh.size()).max_by(|&a, &b| weight(a).total_cmp(&weight(b)))?;
        let matrices: Vec<_> = (0..mesh.dim()).map(|axis| lines.matrix(centre, axis)).collect();
        // Each of them includes what all axes do to a constant.
        let excess = (mesh.dim() - 1) as f64 * lines.product(repeat(1.0))[centre];
        if !lines.is_sum(&matrices, -excess) {
            return None;
        }
        let (mut eigenvalues, mut bases, mut spread) = (vec![-excess], Vec::new(), 1.0_f64);
        for (axis, matrix) in matrices.iter().enumerate() {
            let roots: Vec<f64> = lines
                .line(centre, axis)
                .map(|node| (weight(node) / weight(centre)).sqrt())
                .collect();
            let len = roots.len();
            let symmetric = Mat::from_fn(len, len, |i, j| roots[i] * matrix[(i, j)] / roots[j]);
            let is_mirrored = |i: usize, j: usize| {
                (symmetric[(i, j)] - symmetric[(j, i)]).abs()
                    <= SAME * (symmetric[(i, i)].abs() + symmetric[(j, j)].abs())
            };
            if !(0..len).all(|i| (0..i).all(|j| is_mirrored(i, j))) {
                return None;
            }
            let found = symmetric.self_adjoint_eigen(Side::Lower).ok()?;
            let (vectors, values) = (found.U(), found.S());
            bases.push([
                Mat::from_fn(len, len, |i, j| vectors[(j, i)] * roots[j]),
                Mat::from_fn(len, len, |i, j| vectors[(i, j)] / roots[i]),
            ]);
            eigenvalues = (0..len)
                .flat_map(|at| eigenvalues.iter().map(move |sum| sum + values[at]))
                .collect();
            spread = roots.iter().fold(spread, |most, root| most.max(root.recip()));
        }
        let largest = eigenvalues.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let mut places = vec![0; mesh.size()];
        lines.rows.iter().enumerate().for_each(|(node, &row)| places[row] = node);
        Some(Self {
            team: medium.team().clone(),
            blur: f64::EPSILON * largest * spread,
            rows: lines.rows,
            bases,
            eigenvalues,
            places,
        })
    }

    /// `None` if `shift + K` is so nearly singular that round-off would decide its inverse.
    pub(crate) fn shifted(self: Arc<Self>, shift: Complex64) -> Option<Diagonalised> {
        let least = self.blur / BLURRED;
        let is_clear = self.eigenvalues.iter().all(|value| (shift + value).l1_norm() > least);
        is_clear.then(|| Diagonalised {
            factors: self.eigenvalues.iter().map(|value| (shift + value).finv()).collect(),
            separable: self,
        })
    }

    /// Applies `V⁻¹` or `V` to the complex values in the first vector, which ends as all real and then all imaginary
    /// parts. Each step makes the slowest axis the fastest.
    fn transform(&self, direction: usize, vectors: &mut [&mut [f64]; 2]) {
        for basis in self.bases.iter().rev().map(|pair| &pair[direction]) {
            let (len, [values, out]) = (basis.nrows(), &mut *vectors);
            let values = MatRef::from_row_major_slice(values, len, values.len() / len);
            self.team.for_each(len.div_ceil(16), [(out, LINES * len)], &|item, [out]| {
                let count = out.len() / len;
                let out = MatMut::from_column_major_slice_mut(out, len, count);
                matmul(
                    out,
                    Accum::Replace,
                    basis.as_ref(),
                    values.subcols(item * LINES, count),
                    1.0,
                    Par::Seq,
                );
            });
            vectors.swap(0, 1);
        }
    }

    /// Overwrites the complex values in `out` with `value(index)`.
    fn fill(&self, out: &mut [f64], value: impl Fn(usize) -> Complex64 + Sync) {
        self.team.for_each(1, [(out, 2 * Team::PIECE)], &|item, [out]| {
            (item * Team::PIECE..)
                .zip(cast_slice_mut::<_, Complex64>(out))
                .for_each(|(index, out)| *out = value(index));
        });
    }
}

/// The solver for one shift.
pub(crate) struct Diagonalised {
    separable: Arc<Separable>,
    factors: Vec<Complex64>,
}

impl ShiftedSolver for Diagonalised {
    fn solve(&self, x: &mut [Complex64], scratch: &mut [Complex64]) {
        let (separable, size) = (&*self.separable, x.len());
        let (first, second) = cast_slice_mut(&mut scratch[..2 * size]).split_at_mut(2 * size);
        let joined = |parts: &[f64], node: usize| Complex64::new(parts[node], parts[size + node]);
        separable.fill(first, |node| x[separable.rows[node]]);
        let mut vectors = [first, second];
        separable.transform(0, &mut vectors);
        let [modes, scaled] = vectors;
        separable.fill(scaled, |mode| self.factors[mode] * joined(modes, mode));
        let mut vectors = [scaled, modes];
        separable.transform(1, &mut vectors);
        separable.fill(cast_slice_mut(x), |row| joined(vectors[0], separable.places[row]));
    }

    fn scratch_len(&self) -> usize {
        2 * self.factors.len()
    }
}

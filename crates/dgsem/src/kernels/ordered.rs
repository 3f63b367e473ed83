//! The sweep through cells in a given order, which solves `(σ + K) x = b` for a complex shift `σ`.
//!
//! It is block forward substitution, `x_c = B_c⁻¹ (b_c + Σ rate · x_source)`, where the sum runs
//! over the [`Edge`]s that enter cell `c`. It is exact if every edge comes from an earlier cell:
//! Lesaint and Raviart (1974), <https://doi.org/10.1016/B978-0-12-208350-1.50008-X>.

use num_complex::Complex64;
use pulp::{Simd, WithSimd};

use super::{InstructionSet, add_scaled, fetch};

/// Unknown `target` gains `rate` times unknown `source`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Edge {
    pub target: usize,
    pub source: usize,
    pub rate: f64,
}

/// Adds to a cell's right-hand side what else its earlier neighbours give: `(cell, x, local)`.
pub(crate) type Couple<'a> = dyn Fn(usize, &[Complex64], &mut [Complex64]) + 'a;

/// The sweep of one block.
pub(crate) struct OrderedPass<'a> {
    /// Each cell in turn, with the end of its part of `edges`.
    pub cells: &'a [(usize, usize)],
    pub edges: &'a [Edge],
    /// The block's first cell, and its first edge.
    pub first: [usize; 2],
    pub couple: Option<&'a Couple<'a>>,
    /// The inverse blocks by columns.
    pub inverses: Inverses<'a>,
    /// The inverse of each cell.
    pub kinds: &'a [u32],
    /// A cell whose right-hand side has no larger entry is set to zero.
    pub negligible: f64,
    /// The block's right-hand side, which becomes the solution.
    pub x: &'a mut [Complex64],
    /// Room for one cell.
    pub local: &'a mut [Complex64],
}

/// Real and imaginary parts in turn. A sweep waits for them to come from memory, so those of a
/// preconditioner may have half the digits.
#[derive(Clone, Copy)]
pub(crate) enum Inverses<'a> {
    Double(&'a [f64]),
    /// With the factor that they were divided by.
    Single(&'a [f32], f64),
}

impl OrderedPass<'_> {
    pub(crate) fn run(self, set: InstructionSet) {
        macro_rules! sizes {
            ($($len:literal)+) => {
                match self.local.len() {
                    $($len => set.arch.dispatch(Cells::<$len>(self)),)+
                    _ => set.arch.dispatch(Cells::<ANY>(self)),
                }
            };
        }
        sizes!(1 2 4 9 16);
    }
}

const ANY: usize = 0;

struct Cells<'a, const LEN: usize>(OrderedPass<'a>);

impl<const LEN: usize> WithSimd for Cells<'_, LEN> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let OrderedPass { cells, edges, first, couple, inverses, kinds, negligible, x, local } =
            self.0;
        let len = if LEN == ANY { local.len() } else { LEN };
        let (local, start, mut first_edge) = (&mut local[..len], first[0] * len, first[1]);
        let place = |cell: usize| 2 * len * len * kinds[cell] as usize;
        for (turn, &(cell, end)) in cells.iter().enumerate() {
            local.copy_from_slice(&x[cell * len - start..][..len]);
            for edge in &edges[first_edge..end] {
                local[edge.target - cell * len] += edge.rate * x[edge.source - start];
            }
            first_edge = end;
            if let Some(couple) = couple {
                couple(cell, x, local);
            }
            let out = &mut x[cell * len - start..][..len];
            if negligible > 0.0 && local.iter().all(|value| value.l1_norm() <= negligible) {
                out.fill(Complex64::ZERO);
                continue;
            }
            let at = [cell, cells.get(turn + 1).map_or(cell, |next| next.0)].map(place);
            match inverses {
                Inverses::Double(blocks) => multiply_block(simd, (blocks, at), 1.0, local, out),
                Inverses::Single(blocks, scale) => {
                    multiply_block(simd, (blocks, at), scale, local, out)
                }
            }
        }
    }
}

/// `out = scale · block · input`, for the block that starts `at`, by columns. Cells do not come in the
/// order of memory, so the `next` block is fetched meanwhile.
#[inline(always)]
fn multiply_block<S: Simd, T: Copy + Into<f64>>(
    simd: S,
    (blocks, [at, next]): (&[T], [usize; 2]),
    scale: f64,
    input: &[Complex64],
    out: &mut [Complex64],
) {
    let len = 2 * input.len() * input.len();
    let blocks = [&blocks[at..][..len], &blocks[next..][..len]];
    let row = multiply::<S, T, 16>(simd, blocks, scale, input, out, 0);
    let row = multiply::<S, T, 4>(simd, blocks, scale, input, out, row);
    multiply::<S, T, 2>(simd, blocks, scale, input, out, row);
}

/// Computes that product from `row` on, `WIDTH / 2` rows at a time, while that many are left.
/// Returns the next row.
#[inline(always)]
fn multiply<S: Simd, T: Copy + Into<f64>, const WIDTH: usize>(
    simd: S,
    [block, next]: [&[T]; 2],
    scale: f64,
    input: &[Complex64],
    out: &mut [Complex64],
    mut row: usize,
) -> usize {
    let len = input.len();
    while row + WIDTH / 2 <= len {
        let (mut by_real, mut by_imaginary) = ([0.0; WIDTH], [0.0; WIDTH]);
        let columns = block.chunks_exact(2 * len).zip(next.chunks_exact(2 * len));
        for (value, (column, next)) in input.iter().zip(columns) {
            if WIDTH > 2 {
                fetch(simd, &next[2 * row..][..WIDTH]);
            }
            let (stored, mut entries) = (&column[2 * row..][..WIDTH], [0.0; WIDTH]);
            for i in 0..WIDTH {
                entries[i] = stored[i].into();
            }
            add_scaled(simd, &mut by_real, value.re, &entries);
            add_scaled(simd, &mut by_imaginary, value.im, &entries);
        }
        for (i, out) in out[row..][..WIDTH / 2].iter_mut().enumerate() {
            out.re = scale * (by_real[2 * i] - by_imaginary[2 * i + 1]);
            out.im = scale * (by_real[2 * i + 1] + by_imaginary[2 * i]);
        }
        row += WIDTH / 2;
    }
    row
}

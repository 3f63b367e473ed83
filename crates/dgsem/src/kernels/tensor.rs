//! Sum factorisation: one-dimensional matrices applied along one axis of tensor-product cells.
//!
//! Along the second of three axes, for example, `out[i, j, k] += Σₗ matrix[j, l] · input[i, l, k]`.
//! A cell with `n` nodes on each of `d` axes then takes `nᵈ⁺¹` multiplications per axis instead of
//! `n²ᵈ` in all.
//!
//! Orszag (1980), <https://doi.org/10.1016/0021-9991(80)90005-4>.

use pulp::{Simd, WithSimd};

use super::{InstructionSet, add_scaled, mul_add};

/// Says that cell `fine` overlaps cell `coarse`, and which matrix maps between them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Link {
    pub fine: u32,
    pub coarse: u32,
    pub matrix: u32,
}

/// The shape of a cell: `nodes` nodes on each of `dim` axes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tensor {
    pub set: InstructionSet,
    pub nodes: usize,
    pub dim: usize,
}

impl Tensor {
    pub(crate) fn cell_len(self) -> usize {
        self.nodes.pow(self.dim as u32)
    }

    /// The first node of each line of a cell along `axis`.
    pub(crate) fn lines(self, axis: usize) -> impl Iterator<Item = usize> {
        let stride = self.nodes.pow(axis as u32);
        (0..self.cell_len())
            .step_by(stride * self.nodes)
            .flat_map(move |first| first..first + stride)
    }

    /// `out += matrix · input` along `axis`, in each cell of a run.
    pub(crate) fn add_along(self, axis: usize, matrix: &[f64], input: &[f64], out: &mut [f64]) {
        let input = &input[..out.len()];
        macro_rules! sizes {
            ($($nodes:literal, $stride:literal);+) => {
                match (self.nodes, self.nodes.pow(axis as u32)) {
                    $(($nodes, $stride) => self.set.arch.dispatch(
                        Along::<$nodes, $stride, { $nodes * $stride }> { matrix, input, out }
                    ),)+
                    (3, stride) => self.set.arch.dispatch(Across::<3, 9> { stride, matrix, input, out }),
                    (5, stride) => self.set.arch.dispatch(Across::<5, 5> { stride, matrix, input, out }),
                    (6, stride) => self.set.arch.dispatch(Across::<6, 6> { stride, matrix, input, out }),
                    (7, stride) => self.set.arch.dispatch(Across::<7, 7> { stride, matrix, input, out }),
                    (8, stride) => self.set.arch.dispatch(Across::<8, 8> { stride, matrix, input, out }),
                    (nodes, stride) => {
                        self.set.arch.dispatch(AlongAnySize { nodes, stride, matrix, input, out })
                    }
                }
            };
        }
        sizes!(1, 1; 2, 1; 2, 2; 2, 4; 3, 1; 3, 3; 4, 1; 4, 4; 4, 16; 5, 1; 6, 1; 7, 1; 8, 1);
    }

    /// For each `(input cell, output cell, matrix)`, `out += matrix · input` along the first axis.
    pub(crate) fn add_linked(
        self,
        links: impl Iterator<Item = [usize; 3]>,
        matrices: &[f64],
        input: &[f64],
        out: &mut [f64],
    ) {
        macro_rules! sizes {
            ($($nodes:literal, $cell:literal);+) => {
                match (self.nodes, self.nodes.pow(self.dim as u32)) {
                    $(($nodes, $cell) => self.set.arch.dispatch(
                        Linked::<_, $nodes, $cell> { links, matrices, input, out }
                    ),)+
                    (nodes, cell) => {
                        for [from, to, matrix] in links {
                            let matrix = &matrices[matrix * nodes * nodes..];
                            let out = &mut out[to * cell..][..cell];
                            self.add_along(0, matrix, &input[from * cell..], out);
                        }
                    }
                }
            };
        }
        sizes!(1, 1; 2, 2; 2, 4; 2, 8; 3, 3; 3, 9; 4, 4; 4, 16);
    }
}

/// Runs `work` on stack memory for a whole number of cells, at least two.
pub(crate) fn with_cells<T>(cell_len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    const USUAL: usize = 512;
    const LARGEST_CELL: usize = (*crate::limits::DEGREE.end() + 1).pow(3);
    if 2 * cell_len <= USUAL {
        work(&mut [0.0; USUAL][..USUAL / cell_len * cell_len])
    } else {
        work(&mut [0.0; 2 * LARGEST_CELL][..2 * cell_len])
    }
}

/// `out += matrix · input` along the axis whose nodes lie `STRIDE` apart.
#[inline(always)]
fn add_product<S: Simd, const NODES: usize, const STRIDE: usize, const LEN: usize>(
    matrix: &[[f64; NODES]; NODES],
    input: [f64; LEN],
    out: &mut [f64; LEN],
) {
    let mut sum = *out;
    for column in 0..NODES {
        for at in 0..LEN {
            let row = at / STRIDE % NODES;
            let value = input[at - row * STRIDE + column * STRIDE];
            sum[at] = mul_add::<S>(matrix[row][column], value, sum[at]);
        }
    }
    *out = sum;
}

#[inline(always)]
fn square<const NODES: usize>(entries: &[f64]) -> [[f64; NODES]; NODES] {
    let mut matrix = [[0.0; NODES]; NODES];
    matrix.as_flattened_mut().copy_from_slice(&entries[..NODES * NODES]);
    matrix
}

struct Along<'a, const NODES: usize, const STRIDE: usize, const LEN: usize> {
    matrix: &'a [f64],
    input: &'a [f64],
    out: &'a mut [f64],
}

impl<const NODES: usize, const STRIDE: usize, const LEN: usize> WithSimd
    for Along<'_, NODES, STRIDE, LEN>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let matrix = square(self.matrix);
        for (out, input) in self.out.as_chunks_mut().0.iter_mut().zip(self.input.as_chunks().0) {
            add_product::<S, NODES, STRIDE, LEN>(&matrix, *input, out);
        }
    }
}

/// Along a later axis of larger cells, where whole lines or planes of `WIDTH` nodes are the vectors.
struct Across<'a, const NODES: usize, const WIDTH: usize> {
    stride: usize,
    matrix: &'a [f64],
    input: &'a [f64],
    out: &'a mut [f64],
}

impl<const NODES: usize, const WIDTH: usize> WithSimd for Across<'_, NODES, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (matrix, apart) = (square::<NODES>(self.matrix), self.stride / WIDTH);
        let (input, out) = (self.input.as_chunks::<WIDTH>().0, self.out.as_chunks_mut::<WIDTH>().0);
        for (out, input) in
            out.chunks_exact_mut(NODES * apart).zip(input.chunks_exact(NODES * apart))
        {
            for line in 0..apart {
                for (row, entries) in matrix.iter().enumerate() {
                    let mut sum = out[row * apart + line];
                    for (column, &entry) in entries.iter().enumerate() {
                        add_scaled(simd, &mut sum, entry, &input[column * apart + line]);
                    }
                    out[row * apart + line] = sum;
                }
            }
        }
    }
}

struct AlongAnySize<'a> {
    nodes: usize,
    stride: usize,
    matrix: &'a [f64],
    input: &'a [f64],
    out: &'a mut [f64],
}

impl WithSimd for AlongAnySize<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { nodes, stride, matrix, input, out } = self;
        let len = nodes * stride;
        for (out, input) in out.chunks_exact_mut(len).zip(input.chunks_exact(len)) {
            for (out, row) in out.chunks_exact_mut(stride).zip(matrix.chunks_exact(nodes)) {
                for (offset, out) in out.iter_mut().enumerate() {
                    let terms = row.iter().zip(input[offset..].iter().step_by(stride));
                    *out =
                        terms.fold(*out, |sum, (&entry, &value)| mul_add::<S>(entry, value, sum));
                }
            }
        }
    }
}

struct Linked<'a, Links, const NODES: usize, const CELL: usize> {
    links: Links,
    matrices: &'a [f64],
    input: &'a [f64],
    out: &'a mut [f64],
}

impl<Links, const NODES: usize, const CELL: usize> WithSimd for Linked<'_, Links, NODES, CELL>
where
    Links: Iterator<Item = [usize; 3]>,
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (input, out) = (self.input.as_chunks().0, self.out.as_chunks_mut().0);
        for [from, to, matrix] in self.links {
            let matrix = square(&self.matrices[matrix * NODES * NODES..]);
            add_product::<S, NODES, 1, CELL>(&matrix, input[from], &mut out[to]);
        }
    }
}

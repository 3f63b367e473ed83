//! Changes of basis along one axis of space-time cells, and the division by their eigenvalues, with
//! one cell in each lane of a vector.

#![expect(clippy::needless_range_loop, reason = "loops over a constant range are unrolled")]

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use pulp::{Simd, WithSimd};

use super::InstructionSet;
use super::lanes::{ANY, Lanes, MOST_NODES, OnLines};

/// Multiplies each line of `values`, in place, by `matrix`.
pub(crate) struct ChangeBasis<'a> {
    pub nodes: usize,
    /// By rows.
    pub matrix: &'a [f64],
    /// The vectors between the nodes of a line.
    pub stride: usize,
    /// One vector for each run of so many vectors of `values`, over and over. Lines are reversed
    /// where it is negative: before the product if `true`, and otherwise after it.
    pub reversed: Option<(&'a [f64], usize, bool)>,
    pub values: &'a mut [f64],
}

impl ChangeBasis<'_> {
    pub(crate) fn apply(self, set: InstructionSet) {
        set.on_lines(self.nodes, self);
    }
}

#[inline(always)]
fn reverse<S: Simd>(n: usize, sign: Lanes<S>, line: &mut [Lanes<S>; MOST_NODES]) {
    let zero = Lanes::splat(sign.0, 0.0);
    for i in 0..n / 2 {
        let (a, b) = (line[i], line[n - 1 - i]);
        (line[i], line[n - 1 - i]) = (sign.if_below(zero, b, a), sign.if_below(zero, a, b));
    }
}

impl OnLines for ChangeBasis<'_> {
    #[inline(always)]
    fn run<S: Simd, const NODES: usize>(self, simd: S) {
        let n = if NODES == ANY { self.nodes.min(MOST_NODES) } else { NODES };
        let (matrix, stride, zero) = (&self.matrix[..n * n], self.stride, Lanes::splat(simd, 0.0));
        let values: &mut [S::f64s] = cast_slice_mut(self.values);
        let (signs, run_len, before) = self.reversed.unwrap_or((&[], values.len(), false));
        let (mut signs, after) =
            (cast_slice::<f64, S::f64s>(signs).iter().cycle(), self.reversed.is_some() && !before);
        for run in values.chunks_exact_mut(run_len) {
            let sign = Lanes(simd, *signs.next().unwrap_or(&zero.1));
            for lines in run.chunks_exact_mut(n * stride) {
                for start in 0..stride {
                    let (mut line, mut product) = ([zero; MOST_NODES], [zero; MOST_NODES]);
                    for i in 0..n {
                        line[i] = Lanes(simd, lines[start + i * stride]);
                    }
                    if before {
                        reverse(n, sign, &mut line);
                    }
                    for i in 0..n {
                        product[i] = Lanes::splat(simd, matrix[i * n]) * line[0];
                        for j in 1..n {
                            product[i] =
                                Lanes::splat(simd, matrix[i * n + j]).mul_add(line[j], product[i]);
                        }
                    }
                    if after {
                        reverse(n, sign, &mut product);
                    }
                    for i in 0..n {
                        lines[start + i * stride] = product[i].1;
                    }
                }
            }
        }
    }
}

/// The nodes of a cell that hold one pair of conjugate modes on each axis.
pub(crate) struct ModeGroup {
    /// Bit `a` of the index picks the imaginary part on axis `a`, which a real mode lacks.
    pub nodes: [Option<usize>; 8],
    pub eigenvalues: [Complex64; 3],
}

/// Divides by `shift + Σ |rate| λ`, summed over the axes, for one mode in time.
pub(crate) struct DivideModes<'a> {
    pub dim: usize,
    pub groups: &'a [ModeGroup],
    pub shift: Complex64,
    /// By axis, one vector for each batch.
    pub rates: [&'a [f64]; 3],
    pub real: &'a mut [f64],
    /// Empty for a real mode in time.
    pub imaginary: &'a mut [f64],
}

impl WithSimd for DivideModes<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.dim {
            1 => self.divide::<S, 1>(simd),
            2 => self.divide::<S, 2>(simd),
            _ => self.divide::<S, 3>(simd),
        }
    }
}

impl DivideModes<'_> {
    #[inline(always)]
    fn divide<S: Simd, const DIM: usize>(self, simd: S) {
        let (real, imaginary): (&mut [S::f64s], &mut [S::f64s]) =
            (cast_slice_mut(self.real), cast_slice_mut(self.imaginary));
        let (zero, batches) = (Lanes::splat(simd, 0.0), self.rates[0].len() / S::F64_LANES);
        let (cell_len, share) =
            (real.len() / batches, Lanes::splat(simd, 1.0 / f64::from(1 << DIM)));
        for batch in 0..batches {
            let mut rates = [zero; DIM];
            for axis in 0..DIM {
                rates[axis] = Lanes(simd, simd.abs_f64s(cast_slice(self.rates[axis])[batch]));
            }
            for group in self.groups {
                let mut z = [[zero; 2]; 8];
                for corner in 0..1 << DIM {
                    if let Some(node) = group.nodes[corner] {
                        let at = batch * cell_len + node;
                        z[corner] = [
                            Lanes(simd, real[at]),
                            Lanes(simd, *imaginary.get(at).unwrap_or(&zero.1)),
                        ];
                    }
                }
                // Of the parts p and q of a pair, p + iq belongs to the conjugate of λ, and p − iq to λ.
                for axis in 0..DIM {
                    for corner in 0..1 << DIM {
                        if corner >> axis & 1 == 0 {
                            let (p, q) = (z[corner], z[corner | 1 << axis]);
                            z[corner] = [p[0] - q[1], p[1] + q[0]];
                            z[corner | 1 << axis] = [p[0] + q[1], p[1] - q[0]];
                        }
                    }
                }
                for corner in 0..1 << DIM {
                    let mut sum =
                        [Lanes::splat(simd, self.shift.re), Lanes::splat(simd, self.shift.im)];
                    for axis in 0..DIM {
                        let Complex64 { re, im } = group.eigenvalues[axis];
                        let im = if corner >> axis & 1 == 0 { -im } else { im };
                        sum[0] = rates[axis].mul_add(Lanes::splat(simd, re), sum[0]);
                        sum[1] = rates[axis].mul_add(Lanes::splat(simd, im), sum[1]);
                    }
                    let (scale, [a, b]) =
                        (share / sum[0].mul_add(sum[0], sum[1] * sum[1]), z[corner]);
                    z[corner] =
                        [scale * a.mul_add(sum[0], b * sum[1]), scale * (b * sum[0] - a * sum[1])];
                }
                for axis in 0..DIM {
                    for corner in 0..1 << DIM {
                        if corner >> axis & 1 == 0 {
                            let (a, b) = (z[corner], z[corner | 1 << axis]);
                            z[corner] = [a[0] + b[0], a[1] + b[1]];
                            z[corner | 1 << axis] = [a[1] - b[1], b[0] - a[0]];
                        }
                    }
                }
                for corner in 0..1 << DIM {
                    if let Some(node) = group.nodes[corner] {
                        real[batch * cell_len + node] = z[corner][0].1;
                        if let Some(out) = imaginary.get_mut(batch * cell_len + node) {
                            *out = z[corner][1].1;
                        }
                    }
                }
            }
        }
    }
}

//! The matrices of the element, and the lines of a cell that they act on.

use pulp::Simd;

use crate::Element;
use crate::kernels::lanes::{Lanes, MOST_NODES};

const HALF: usize = MOST_NODES.div_ceil(2);

/// A matrix with `A[i][j] = −A[n−1−i][n−1−j]`, by what it does to the sums and to the differences of
/// mirrored nodes. That halves the multiplications.
pub(super) struct Folded {
    even: [[f64; HALF]; HALF],
    odd: [[f64; HALF]; HALF],
}

impl Folded {
    fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut folded = Self { even: [[0.0; HALF]; HALF], odd: [[0.0; HALF]; HALF] };
        for (i, j) in (0..n.div_ceil(2)).flat_map(|i| (0..n.div_ceil(2)).map(move |j| (i, j))) {
            folded.even[i][j] = (entry(i, j) + entry(i, n - 1 - j)) / 2.0;
            folded.odd[i][j] = (entry(i, j) - entry(i, n - 1 - j)) / 2.0;
        }
        folded
    }

    #[inline(always)]
    pub(super) fn times<S: Simd>(&self, n: usize, x: &Line<S>, out: &mut Line<S>) {
        let (simd, half) = (x[0].0, n / 2);
        let (mut sums, mut differences) = ([x[half]; HALF], [x[half]; HALF]);
        for j in 0..half {
            (sums[j], differences[j]) = (x[j] + x[n - 1 - j], x[j] - x[n - 1 - j]);
        }
        for i in 0..n.div_ceil(2) {
            let mut odd = Lanes::splat(simd, self.odd[i][0]) * differences[0];
            for j in 1..half {
                odd = Lanes::splat(simd, self.odd[i][j]).mul_add(differences[j], odd);
            }
            if i == half {
                out[i] = odd;
                break;
            }
            let mut even = Lanes::splat(simd, self.even[i][0]) * sums[0];
            for j in 1..n.div_ceil(2) {
                even = Lanes::splat(simd, self.even[i][j]).mul_add(sums[j], even);
            }
            (out[i], out[n - 1 - i]) = (odd + even, odd - even);
        }
    }
}

pub(super) type Line<S> = [Lanes<S>; MOST_NODES];

/// The element, and what the operator has on it.
pub(crate) struct LineShape {
    pub nodes: usize,
    pub dim: usize,
    pub unknowns: usize,
    /// Whether there is diffusion, so that a trace has slopes besides its values.
    pub diffuses: bool,
    pub(super) derivative: Folded,
    pub(super) weak: Folded,
    /// The rows of `D` at the two ends.
    pub(super) end_slopes: [[f64; MOST_NODES]; 2],
    /// `w₀`, and `1 / w₀`.
    pub(super) end_weight: f64,
    pub(super) lift: f64,
}

impl LineShape {
    pub(crate) fn new(element: &Element, dim: usize, unknowns: usize, diffuses: bool) -> Self {
        let (n, weights) = (element.nodes().len(), element.weights());
        let (derivative, volume) = (element.derivative(), element.volume_term());
        let row =
            |i: usize| std::array::from_fn(|j| if j < n { derivative[i * n + j] } else { 0.0 });
        Self {
            derivative: Folded::new(n, |i, j| derivative[i * n + j]),
            weak: Folded::new(n, |i, j| volume[i * n + j] / weights[i]),
            end_slopes: [row(0), row(n - 1)],
            end_weight: weights[0],
            lift: 1.0 / weights[0],
            nodes: n,
            dim,
            unknowns,
            diffuses,
        }
    }

    /// The nodes of a face.
    #[inline(always)]
    pub(crate) fn face_len(&self) -> usize {
        [1, self.nodes, self.nodes * self.nodes][self.dim - 1]
    }

    /// The values that a trace has of one face.
    #[inline(always)]
    pub(crate) fn trace_len(&self) -> usize {
        self.face_len() * (1 + usize::from(self.diffuses))
    }
}

/// The lines of a cell along one axis.
pub(super) struct Lines {
    start: usize,
    left: usize,
    pub stride: usize,
    span: usize,
}

impl Lines {
    #[inline(always)]
    pub(super) fn new(n: usize, stride: usize) -> Self {
        // This bound lets the compiler drop the checks of the indices within a line.
        let stride = stride.min(MOST_NODES * MOST_NODES);
        Self { start: 0, left: stride, stride, span: (n - 1) * stride + 1 }
    }

    /// The nodes of the next line, and whatever lies between them.
    #[inline(always)]
    pub(super) fn next(&mut self) -> std::ops::Range<usize> {
        let nodes = self.start..self.start + self.span;
        (self.start, self.left) =
            if self.left > 1 { (self.start + 1, self.left - 1) } else { (nodes.end, self.stride) };
        nodes
    }
}

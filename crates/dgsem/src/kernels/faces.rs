//! What a neighbour gives to a cell by diffusion, for sweeps that go cell by cell. These are the terms
//! of [`lines`](super::lines) in `u⁺` and `s⁺`, with the opposite sign.

use num_complex::Complex64;
use pulp::{Simd, WithSimd};

use super::lanes::{ANY, MOST_NODES};
use super::{InstructionSet, mul_add};
use crate::mesh::{Mesh, Side};

/// The lines of nodes that end on one face of a cell, and go on in its neighbour.
pub(crate) struct FaceLines {
    /// The first node of each line, and the distance between its nodes.
    pub starts: Vec<usize>,
    pub stride: usize,
    nodes: usize,
    /// The node of a line that lies on the face.
    pub end: usize,
    /// For `r G = 1`, what `u⁺` gives to each node of the line, its penalty included,
    pub spread: [f64; MOST_NODES],
    /// and what each of the neighbour's nodes gives to that on the face, through `s⁺`.
    slope: [f64; MOST_NODES],
}

impl FaceLines {
    pub(crate) fn new(mesh: &Mesh, axis: usize, side: Side) -> Self {
        let (n, weights) = (mesh.axis_nodes(), mesh.element.weights());
        let end = if side == Side::Lower { 0 } else { n - 1 };
        let (mut spread, mut slope) = ([0.0; MOST_NODES], [0.0; MOST_NODES]);
        for i in 0..n {
            spread[i] = -side.sign() * mesh.derivative[end * n + i] / weights[i];
            slope[i] = side.sign() * mesh.derivative[(n - 1 - end) * n + i] / weights[0];
        }
        spread[end] += (n * n) as f64 / weights[0];
        let starts = mesh.face_nodes(axis, Side::Lower).iter().map(|nodes| nodes.0).collect();
        Self { starts, stride: mesh.node_stride(axis), nodes: n, end, spread, slope }
    }

    /// Adds what the cell `other` gives. `G` of each line lies `step` apart in `conductances`, and
    /// `scale` is `r`.
    pub(crate) fn add(
        &self,
        set: InstructionSet,
        (conductances, step): (&[f64], usize),
        scale: f64,
        other: &[Complex64],
        out: &mut [Complex64],
    ) {
        let weights = conductances.iter().step_by(step).map(|conductance| scale * conductance);
        macro_rules! sizes {
            ($($nodes:literal, $stride:literal);+) => {
                match (self.nodes, self.stride) {
                    $(($nodes, $stride) => set.run(Lines::<_, $nodes, $stride>(self, weights, other, out)),)+
                    _ => set.run(Lines::<_, ANY, ANY>(self, weights, other, out)),
                }
            };
        }
        sizes!(2, 1; 2, 2; 2, 4; 3, 1; 3, 3; 3, 9; 4, 1; 4, 4; 4, 16);
    }
}

/// [`FaceLines::add`] with the weight of each line.
struct Lines<'a, W, const NODES: usize, const STRIDE: usize>(
    &'a FaceLines,
    W,
    &'a [Complex64],
    &'a mut [Complex64],
);

impl<W: Iterator<Item = f64>, const NODES: usize, const STRIDE: usize> WithSimd
    for Lines<'_, W, NODES, STRIDE>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(
            &FaceLines { nodes, stride, end, ref spread, ref slope, .. },
            mut weights,
            other,
            out,
        ) = self;
        let (n, stride) =
            if NODES == ANY { (nodes.min(MOST_NODES), stride) } else { (NODES, STRIDE) };
        let add = |factor: f64, z: Complex64, sum: Complex64| {
            Complex64::new(mul_add::<S>(factor, z.re, sum.re), mul_add::<S>(factor, z.im, sum.im))
        };
        let (own, theirs) = if end == 0 { (0, (n - 1) * stride) } else { ((n - 1) * stride, 0) };
        for (out, other) in out.chunks_exact_mut(n * stride).zip(other.chunks_exact(n * stride)) {
            for (start, weight) in (0..stride).zip(&mut weights) {
                let (value, mut sum) = (other[start + theirs] * weight, Complex64::ZERO);
                for i in 0..n {
                    sum = add(slope[i], other[start + i * stride], sum);
                    out[start + i * stride] = add(spread[i], value, out[start + i * stride]);
                }
                out[start + own] = add(weight, sum, out[start + own]);
            }
        }
    }
}

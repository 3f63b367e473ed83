//! What a cell shows to its neighbours.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::shape::{LineShape, Lines};
use crate::kernels::InstructionSet;
use crate::kernels::lanes::{ANY, Lanes, MOST_NODES, OnLines};

/// Writes the *traces* of some batches: by unknown and face, the values there, and then the slopes.
pub(crate) struct WriteTraces<'a> {
    pub shape: &'a LineShape,
    pub u: &'a [f64],
    pub out: &'a mut [f64],
    /// The vectors in `out` from one batch to the next.
    pub stride: usize,
}

impl WriteTraces<'_> {
    pub(crate) fn apply(self, set: InstructionSet) {
        set.on_lines(self.shape.nodes, self);
    }
}

impl OnLines for WriteTraces<'_> {
    #[inline(always)]
    fn run<S: Simd, const NODES: usize>(self, simd: S) {
        let Self { shape, u, out, stride: batch_stride } = self;
        let (u, out): (&[S::f64s], &mut [S::f64s]) = (cast_slice(u), cast_slice_mut(out));
        let n = if NODES == ANY { shape.nodes.min(MOST_NODES) } else { NODES };
        let (face_len, trace_len) = (shape.face_len(), shape.trace_len());
        for (u, out) in
            u.chunks_exact(shape.unknowns * n * face_len).zip(out.chunks_mut(batch_stride))
        {
            let mut faces = out.chunks_exact_mut(2 * trace_len);
            for u in u.chunks_exact(n * face_len) {
                for (axis, faces) in faces.by_ref().take(shape.dim).enumerate() {
                    let (lower, upper) = faces.split_at_mut(trace_len);
                    let mut lines = Lines::new(n, [1, n, n * n][axis]);
                    for line in 0..face_len {
                        let (stride, u) = (lines.stride, &u[lines.next()]);
                        (lower[line], upper[line]) = (u[0], u[(n - 1) * stride]);
                        if shape.diffuses {
                            let mut slopes = [Lanes::splat(simd, 0.0); 2];
                            for i in 1..n {
                                let difference = Lanes(simd, u[i * stride]) - Lanes(simd, u[0]);
                                for side in 0..2 {
                                    slopes[side] = Lanes::splat(simd, shape.end_slopes[side][i])
                                        .mul_add(difference, slopes[side]);
                                }
                            }
                            (lower[face_len + line], upper[face_len + line]) =
                                (slopes[0].1, slopes[1].1);
                        }
                    }
                }
            }
        }
    }
}

//! The entries of a diffusion tensor off its diagonal, for one unknown.
//!
//! In the notation of [`lines`](super), with the slopes `s_b = r_b D_b u`, they add on each axis `a`
//!
//! ```text
//! r_a W f_a,     f_a = −Σ ν_ab s_b + r_b n ω ν_ab [u] / w₀ on each face of an axis b,
//! −r_a n Σ (ω ν_ab s_b + ω⁺ ν_ab⁺ s_b⁺) / w₀ on each face of a,
//! ```
//!
//! summed over `b ≠ a`. The weights `ω = G / (r_a ν_aa)` are those of the diagonal, so together this is
//! the weighted interior penalty method for a tensor. The slopes `s⁺` along a face follow from the
//! neighbour's trace.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::shape::{Folded, Lines};
use super::{LineOperator, WallKind, part};
use crate::kernels::lanes::{Lanes, MOST_NODES};

/// `out ← out + gain · (those terms)`, for the batches of `lines`, whose `keep` is not used.
pub(crate) struct CrossDiffusion<'a> {
    pub lines: LineOperator<'a>,
    /// `ν_ab` by pair of axes and node.
    pub entries: &'a [f64],
    /// `ω ν_ab` by the other axis `b`, face and node: this cell's, and the neighbour's.
    pub on_faces: [&'a [f64]; 2],
    /// Room for [`Self::ROOM`] batches of values.
    pub room: &'a mut [f64],
}

impl CrossDiffusion<'_> {
    pub(crate) const ROOM: usize = 9;
}

/// `out += scale · matrix · input` on the lines whose nodes lie `stride` apart. With `from_first`, each
/// line's first value is subtracted before.
#[inline(always)]
fn add_along<S: Simd>(
    (matrix, from_first): (&Folded, bool),
    [n, stride]: [usize; 2],
    scale: Lanes<S>,
    input: &[S::f64s],
    out: &mut [S::f64s],
) {
    let (simd, mut lines) = (scale.0, Lines::new(n, stride));
    let [mut values, mut product] = [[Lanes::splat(simd, 0.0); MOST_NODES]; 2];
    for _ in 0..input.len() / n {
        let nodes = lines.next();
        let (input, out) = (&input[nodes.clone()], &mut out[nodes]);
        let first = if from_first { Lanes(simd, input[0]) } else { Lanes::splat(simd, 0.0) };
        for i in 0..n {
            values[i] = Lanes(simd, input[i * stride]) - first;
        }
        matrix.times(n, &values, &mut product);
        for i in 0..n {
            out[i * stride] = scale.mul_add(product[i], Lanes(simd, out[i * stride])).1;
        }
    }
}

impl WithSimd for CrossDiffusion<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { mut lines, entries, on_faces, room }, vectors) =
            (self, cast_slice::<f64, S::f64s>);
        let all_out = cast_slice_mut::<f64, S::f64s>(std::mem::take(&mut lines.out));
        let (shape, zero, gain) =
            (lines.shape, Lanes::splat(simd, 0.0), Lanes::splat(simd, lines.gain));
        let (dim, n, face_len) = (shape.dim, shape.nodes.min(MOST_NODES), shape.face_len());
        let (len, strides, pairs) = (n * face_len, [1, n, n * n], dim * (dim - 1) / 2);
        let (slopes, room) = cast_slice_mut::<f64, S::f64s>(room).split_at_mut(dim * len);
        let (flux, room) = room.split_at_mut(dim * len);
        let (others, room) = room.split_at_mut(face_len);
        let theirs = &mut room[..(dim - 1) * face_len];
        for (batch, out) in all_out.chunks_exact_mut(len).enumerate() {
            let u = part(vectors(lines.u), batch, len);
            let scales = part(vectors(lines.scales), batch, dim);
            slopes.fill(zero.1);
            flux.fill(zero.1);
            for (axis, slopes) in slopes.chunks_exact_mut(len).enumerate() {
                add_along(
                    (&shape.derivative, true),
                    [n, strides[axis]],
                    Lanes(simd, scales[axis]),
                    u,
                    slopes,
                );
            }
            for a in 0..dim {
                for b in (0..dim).filter(|&b| b != a) {
                    let entries = part(vectors(entries), batch * pairs + a + b - 1, len);
                    for ((flux, &entry), &slope) in
                        flux[a * len..].iter_mut().zip(entries).zip(&slopes[b * len..])
                    {
                        *flux =
                            (-Lanes(simd, entry)).mul_add(Lanes(simd, slope), Lanes(simd, *flux)).1;
                    }
                }
            }
            for index in 0..2 * dim {
                let (face, a) = (lines.face::<S, true>([batch, 0, index], face_len), index / 2);
                let (normal, scale) =
                    (Lanes::splat(simd, [-1.0, 1.0][index % 2]), Lanes(simd, scales[a]));
                let along = |other: usize| other + usize::from(other >= a);
                for (line, other) in others.iter_mut().enumerate() {
                    *other = face.gather(simd, line).1;
                }
                theirs.fill(zero.1);
                for (other, theirs) in theirs.chunks_exact_mut(face_len).enumerate() {
                    add_along(
                        (&shape.derivative, true),
                        [n, strides[other]],
                        Lanes(simd, scales[along(other)]),
                        others,
                        theirs,
                    );
                }
                let (lifted, mut starts) =
                    (normal * scale * Lanes::splat(simd, shape.lift), Lines::new(n, strides[a]));
                for line in 0..face_len {
                    let node = starts.next().start + index % 2 * (n - 1) * strides[a];
                    let stored = Lanes(simd, face.conductances[line]);
                    let entering = (Lanes::splat(simd, -lines.factors[a])
                        * Lanes(simd, face.own_speeds[line]))
                    .positive_part();
                    let (mut held, mut carried) = (zero.if_below(stored, lifted, zero), zero);
                    if face.wall == WallKind::Open {
                        held = Lanes::splat(simd, lines.negligible_speeds[a])
                            .if_below(entering, lifted, held);
                    } else if face.wall == WallKind::Flux {
                        // The slope that extrapolates what enters is only a part of the given flux.
                        carried = stored.if_below(zero, entering * normal * scale / -stored, zero);
                    }
                    let (jump, mut through) =
                        (held * (Lanes(simd, u[node]) - Lanes(simd, others[line])), zero);
                    for other in 0..dim - 1 {
                        let at = ((batch * (dim - 1) + other) * 2 * dim + index) * face_len + line;
                        let (own, across) = (
                            Lanes(simd, vectors(on_faces[0])[at]),
                            Lanes(simd, vectors(on_faces[1])[at]),
                        );
                        let place = along(other) * len + node;
                        through = through
                            + own * Lanes(simd, slopes[place])
                            + across * Lanes(simd, theirs[other * face_len + line]);
                        flux[place] = own.mul_add(jump, Lanes(simd, flux[place])).1;
                    }
                    out[node] =
                        (gain * (carried - held)).mul_add(through, Lanes(simd, out[node])).1;
                }
            }
            for (axis, flux) in flux.chunks_exact(len).enumerate() {
                add_along(
                    (&shape.weak, false),
                    [n, strides[axis]],
                    gain * Lanes(simd, scales[axis]),
                    flux,
                    out,
                );
            }
        }
    }
}

//! The operator in space, line by line, with one cell in each lane of a vector.
//!
//! On a line of nodes, let `D` be the derivative on `[−1, 1]`, `W = −diag(w)⁻¹ Dᵀ diag(w)` its weak
//! form, `s = D u`, and `r = 2/Δx`. With the share `c` of the conservative form, the line adds
//!
//! ```text
//! r (W f + (1 − c) v s + F / w₀ at each end),     f = c v u − r ν s + G n [u] / w₀ at each end,
//! F = (c a₊ + (1 − c) (−a)₊) u − b₊ u⁺ + G ((p + 1)² [u] − n (s + s⁺)).
//! ```
//!
//! Here `n = ±1` is the outward normal, `a` the outward speed, `b` the speed that brings the
//! neighbour's value `u⁺` in, and `[u] = u − u⁺`. The terms in `G = 2 / (Δx/ν + Δx⁺/ν⁺)` are
//! symmetric interior penalty: Arnold (1982), <https://doi.org/10.1137/0719052>, with the weighted
//! averages of Ern, Stephansen and Zunino (2009), <https://doi.org/10.1093/imanum/drm050>. They hold
//! for any jump of `ν` or `Δx`, and at degree 0 they are the two-point flux.
//!
//! Slopes are formed from differences. A constant then gives exactly zero, and round-off is relative
//! to the flux rather than to `ν u / Δx`, which in a good conductor at 300 K would be a source.
//!
//! Lanes across cells and the even–odd form of the matrices follow Kronbichler and Kormann (2019),
//! <https://doi.org/10.1145/3325864>.

#![expect(clippy::needless_range_loop, reason = "loops over a constant range are unrolled")]

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::lanes::{ANY, Lanes, MOST_LANES, MOST_NODES, OnLines};
use super::{InstructionSet, load};
use crate::Element;

const HALF: usize = MOST_NODES.div_ceil(2);

/// A matrix with `A[i][j] = −A[n−1−i][n−1−j]`, by what it does to the sums and to the differences of
/// mirrored nodes. That halves the multiplications.
struct Folded {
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
    fn times<S: Simd>(&self, n: usize, x: &Line<S>, out: &mut Line<S>) {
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

type Line<S> = [Lanes<S>; MOST_NODES];

/// The element, and what the operator has on it.
pub(crate) struct LineShape {
    pub nodes: usize,
    pub dim: usize,
    pub unknowns: usize,
    /// Whether there is diffusion, so that a trace has slopes besides its values.
    pub diffuses: bool,
    derivative: Folded,
    weak: Folded,
    /// The rows of `D` at the two ends.
    end_slopes: [[f64; MOST_NODES]; 2],
    /// Those rows over the weights, which is `−W / w₀` in the columns of the ends.
    end_lifts: [[f64; MOST_NODES]; 2],
    /// `1 / w₀`.
    lift: f64,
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
            end_lifts: [0, n - 1].map(|end| {
                std::array::from_fn(|i| {
                    weights.get(i).map_or(0.0, |weight| derivative[end * n + i] / weight)
                })
            }),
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

/// Calls `$work(lines of $axis)` with their stride as a constant, so that it needs no index arithmetic.
macro_rules! along {
    ($axis:expr, $n:expr, $stride:ident => $work:expr) => {
        match $axis {
            0 => {
                let $stride = 1;
                $work
            }
            1 => {
                let $stride = $n;
                $work
            }
            _ => {
                let $stride = $n * $n;
                $work
            }
        }
    };
}

/// The nodes of line number `line`, and whatever lies between them.
#[inline(always)]
fn span(n: usize, stride: usize, line: usize) -> Range<usize> {
    let start = line / stride * stride * n + line % stride;
    start..start + (n - 1) * stride + 1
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
                    along!(axis, n, stride => for line in 0..face_len {
                        let u = &u[span(n, stride, line)];
                        (lower[line], upper[line]) = (u[0], u[(n - 1) * stride]);
                        if shape.diffuses {
                            let mut slopes = [Lanes::splat(simd, 0.0); 2];
                            for i in 1..n {
                                let difference = Lanes(simd, u[i * stride]) - Lanes(simd, u[0]);
                                for side in 0..2 {
                                    slopes[side] = Lanes::splat(simd, shape.end_slopes[side][i]).mul_add(difference, slopes[side]);
                                }
                            }
                            (lower[face_len + line], upper[face_len + line]) = (slopes[0].1, slopes[1].1);
                        }
                    });
                }
            }
        }
    }
}

/// How diffusion meets a wall.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum WallKind {
    /// A value where the flow enters, and no diffusive flux elsewhere.
    #[default]
    Open,
    Value,
    Flux,
}

/// `out ← keep · out + gain · K u` on some batches of cells. Each array but `traces` starts at the
/// first of them, and is ordered by batch, then unknown, then as stated, then lane.
pub(crate) struct LineOperator<'a> {
    pub shape: &'a LineShape,
    /// `c`.
    pub conservative: f64,
    /// `r` by axis, for all unknowns.
    pub scales: &'a [f64],
    /// By face, the place of the neighbour among all cells, for all unknowns.
    pub neighbours: &'a [u32],
    /// `v` by axis and node.
    pub speeds: &'a [f64],
    /// By face and node, this cell's outward speed, and the neighbour's.
    pub face_speeds: [&'a [f64]; 2],
    /// What all speeds are multiplied by, on each axis.
    pub factors: [f64; 3],
    /// `ν` by node.
    pub diffusion: &'a [f64],
    /// `G` by face and node. On a wall that is not of the kind `Value`, it is stored negated.
    pub conductances: &'a [f64],
    pub walls: [WallKind; 6],
    /// The speed below which no flow enters through a wall.
    pub negligible_speed: f64,
    /// By the unknown that acts and by node. It is empty without a reaction.
    pub reaction: &'a [f64],
    /// Those of the batches themselves, and those of all cells, unless the neighbours count as zero.
    pub traces: (&'a [f64], Option<&'a [f64]>),
    /// The vectors in them from one batch to the next.
    pub trace_stride: usize,
    pub u: &'a [f64],
    pub out: &'a mut [f64],
    pub keep: f64,
    pub gain: f64,
}

impl LineOperator<'_> {
    pub(crate) fn apply(self, set: InstructionSet) {
        set.on_lines(self.shape.nodes, self);
    }
}

#[inline(always)]
fn part<T>(values: &[T], index: usize, len: usize) -> &[T] {
    &values[index * len..][..len]
}

/// One axis of one unknown in one batch.
struct Axis<'a, S: Simd> {
    simd: S,
    shape: &'a LineShape,
    n: usize,
    stride: usize,
    u: &'a [S::f64s],
    speeds: &'a [S::f64s],
}

impl<S: Simd> Axis<'_, S> {
    #[inline(always)]
    fn slopes(&self, u: &[S::f64s]) -> Line<S> {
        let (simd, zero) = (self.simd, Lanes::splat(self.simd, 0.0));
        let (mut differences, mut slopes) = ([zero; MOST_NODES], [zero; MOST_NODES]);
        for i in 1..self.n {
            differences[i] = Lanes(simd, u[i * self.stride]) - Lanes(simd, u[0]);
        }
        self.shape.derivative.times(self.n, &differences, &mut slopes);
        slopes
    }

    /// `out += weight · v s`.
    #[inline(always)]
    fn add_advective(&self, weight: Lanes<S>, out: &mut [S::f64s]) {
        let &Self { simd, n, stride, .. } = self;
        for line in 0..self.shape.face_len() {
            let (slopes, speeds) =
                (self.slopes(&self.u[span(n, stride, line)]), &self.speeds[span(n, stride, line)]);
            let out = &mut out[span(n, stride, line)];
            for i in 0..n {
                out[i * stride] = (weight * Lanes(simd, speeds[i * stride]))
                    .mul_add(slopes[i], Lanes(simd, out[i * stride]))
                    .1;
            }
        }
    }

    /// `out += W (weight · v u + factor · ν s)`, where `diffusion` has that factor and `ν`.
    #[inline(always)]
    fn add_weak(
        &self,
        weight: Lanes<S>,
        diffusion: Option<(Lanes<S>, &[S::f64s])>,
        out: &mut [S::f64s],
    ) {
        let &Self { simd, n, stride, .. } = self;
        for line in 0..self.shape.face_len() {
            let (u, speeds) = (&self.u[span(n, stride, line)], &self.speeds[span(n, stride, line)]);
            let (mut flux, mut sum) = ([weight; MOST_NODES], [weight; MOST_NODES]);
            if let Some((factor, diffusion)) = diffusion {
                let (slopes, diffusion) = (self.slopes(u), &diffusion[span(n, stride, line)]);
                for i in 0..n {
                    let carried =
                        weight * Lanes(simd, speeds[i * stride]) * Lanes(simd, u[i * stride]);
                    flux[i] =
                        (factor * Lanes(simd, diffusion[i * stride])).mul_add(slopes[i], carried);
                }
            } else {
                for i in 0..n {
                    flux[i] = weight * Lanes(simd, speeds[i * stride]) * Lanes(simd, u[i * stride]);
                }
            }
            self.shape.weak.times(n, &flux, &mut sum);
            let out = &mut out[span(n, stride, line)];
            for i in 0..n {
                out[i * stride] = (Lanes(simd, out[i * stride]) + sum[i]).1;
            }
        }
    }
}

/// The first value of entry `at` of each lane's trace.
#[inline(always)]
fn gather<S: Simd>(simd: S, traces: &[&[S::f64s]; MOST_LANES], at: usize) -> Lanes<S> {
    let mut gathered = [0.0; MOST_LANES];
    for lane in 0..S::F64_LANES {
        gathered[lane] = cast_slice(std::slice::from_ref(&traces[lane][at]))[0];
    }
    Lanes(simd, load::<S>(&gathered))
}

/// The longest trace of a face that is zero.
static NO_TRACE: [f64; 2 * MOST_NODES * MOST_NODES * MOST_LANES] = [0.0; _];

impl LineOperator<'_> {
    /// `out += weight · (the terms of one face)`, for unknown `unknown` of batch `batch`.
    #[inline(always)]
    fn add_face<S: Simd>(
        &self,
        simd: S,
        n: usize,
        [batch, unknown, face]: [usize; 3],
        weight: Lanes<S>,
        out: &mut [S::f64s],
    ) {
        let (Self { shape, conservative: share, trace_stride, .. }, lanes) = (self, S::F64_LANES);
        let (faces, face_len, trace_len) = (2 * shape.dim, shape.face_len(), shape.trace_len());
        let (vectors, index, side) = (
            cast_slice::<f64, S::f64s>,
            (batch * shape.unknowns + unknown) * faces + face,
            face % 2,
        );
        let own = &vectors(self.traces.0)
            [batch * trace_stride + (unknown * faces + face) * trace_len..][..trace_len];
        let mut theirs = [&vectors(&NO_TRACE)[..trace_len]; MOST_LANES];
        if let Some(all) = self.traces.1 {
            for (theirs, &cell) in
                theirs.iter_mut().zip(part(self.neighbours, batch * faces + face, lanes))
            {
                let first = cell as usize / lanes * trace_stride
                    + (unknown * faces + (face ^ 1)) * trace_len;
                *theirs =
                    &vectors(&all[first * lanes + cell as usize % lanes..][..trace_len * lanes])
                        [..trace_len];
            }
        }
        let own_speeds = part(vectors(self.face_speeds[0]), index, face_len);
        // In the advective form each side receives at its own speed.
        let inflow_speeds = if *share > 0.0 {
            part(vectors(self.face_speeds[1]), index, face_len)
        } else {
            own_speeds
        };
        let (zero, lift, factor) = (
            Lanes::splat(simd, 0.0),
            Lanes::splat(simd, shape.lift),
            Lanes::splat(simd, self.factors[face / 2]),
        );
        let (sending, receiving) = (Lanes::splat(simd, *share), Lanes::splat(simd, 1.0 - share));
        let (inwards, lifted, stride) =
            (if *share > 0.0 { factor } else { -factor }, weight * lift, [1, n, n * n][face / 2]);
        let conductances = if shape.diffuses {
            part(vectors(self.conductances), index, face_len)
        } else {
            own_speeds
        };
        let (normal, penalty, least) = (
            Lanes::splat(simd, [-1.0, 1.0][side]),
            Lanes::splat(simd, (n * n) as f64),
            Lanes::splat(simd, self.negligible_speed),
        );
        let (mut start, mut within) = (0, 0);
        for line in 0..face_len {
            let (value, other, outward) = (
                Lanes(simd, own[line]),
                gather(simd, &theirs, line),
                factor * Lanes(simd, own_speeds[line]),
            );
            let (entering, inflow) = (
                (-outward).positive_part(),
                (inwards * Lanes(simd, inflow_speeds[line])).positive_part(),
            );
            let mut flux = sending.mul_add(outward.positive_part(), receiving * entering) * value
                - inflow * other;
            if shape.diffuses {
                let (stored, slope) =
                    (Lanes(simd, conductances[line]), Lanes(simd, own[face_len + line]));
                let mut conductance = stored.positive_part();
                if self.walls[face] == WallKind::Open {
                    conductance =
                        conductance + least.if_below(entering, (-stored).positive_part(), zero);
                } else if self.walls[face] == WallKind::Flux {
                    // What enters is extrapolated, since the node's own value would be unstable.
                    let extrapolated =
                        normal * slope * Lanes::splat(simd, 1.0 / shape.lift) - value;
                    flux = stored.if_below(zero, entering, zero).mul_add(extrapolated, flux);
                }
                let (jump, both) = (value - other, slope + gather(simd, &theirs, face_len + line));
                flux = conductance.mul_add(penalty * jump - normal * both, flux);
                let symmetric = -(normal * weight) * conductance * jump;
                for i in 0..n {
                    let out = &mut out[start + i * stride];
                    *out = Lanes::splat(simd, shape.end_lifts[side][i])
                        .mul_add(symmetric, Lanes(simd, *out))
                        .1;
                }
            }
            let out = &mut out[start + side * (n - 1) * stride];
            *out = lifted.mul_add(flux, Lanes(simd, *out)).1;
            (start, within) = if within + 1 < stride {
                (start + 1, within + 1)
            } else {
                (start + 1 + (n - 1) * stride, 0)
            };
        }
    }
}

impl OnLines for LineOperator<'_> {
    #[inline(always)]
    fn run<S: Simd, const NODES: usize>(mut self, simd: S) {
        let Self { shape, conservative: share, .. } = self;
        let &LineShape { dim, unknowns, diffuses, .. } = shape;
        let n = if NODES == ANY { shape.nodes.min(MOST_NODES) } else { NODES };
        let (cell_len, vectors) = (n * shape.face_len(), cast_slice::<f64, S::f64s>);
        let (all_u, all_out) =
            (vectors(self.u), cast_slice_mut::<f64, S::f64s>(std::mem::take(&mut self.out)));
        let gain = Lanes::splat(simd, self.gain);
        for (item, out) in all_out.chunks_exact_mut(cell_len).enumerate() {
            let (batch, unknown) =
                if unknowns == 1 { (item, 0) } else { (item / unknowns, item % unknowns) };
            if self.keep == 0.0 {
                out.fill(simd.splat_f64s(0.0));
            } else if self.keep != 1.0 {
                for out in &mut *out {
                    *out = (Lanes::splat(simd, self.keep) * Lanes(simd, *out)).1;
                }
            }
            for other in 0..if self.reaction.is_empty() { 0 } else { unknowns } {
                let rates = part(vectors(self.reaction), item * unknowns + other, cell_len);
                for ((out, &rate), &u) in
                    out.iter_mut().zip(rates).zip(part(all_u, batch * unknowns + other, cell_len))
                {
                    *out = (gain * Lanes(simd, rate)).mul_add(Lanes(simd, u), Lanes(simd, *out)).1;
                }
            }
            for axis in 0..dim {
                let scale = Lanes(simd, vectors(self.scales)[batch * dim + axis]);
                let (u, speeds) = (
                    part(all_u, item, cell_len),
                    part(vectors(self.speeds), item * dim + axis, cell_len),
                );
                let moving = gain * scale * Lanes::splat(simd, self.factors[axis]);
                let diffusion = if diffuses {
                    Some((-(gain * scale * scale), part(vectors(self.diffusion), item, cell_len)))
                } else {
                    None
                };
                along!(axis, n, stride => {
                    let lines = Axis { simd, shape, n, stride, u, speeds };
                    if share < 1.0 {
                        lines.add_advective(Lanes::splat(simd, 1.0 - share) * moving, out);
                    }
                    if share > 0.0 || diffuses {
                        lines.add_weak(Lanes::splat(simd, share) * moving, diffusion, out);
                    }
                });
                for face in 2 * axis..2 * axis + 2 {
                    self.add_face(simd, n, [batch, unknown, face], gain * scale, out);
                }
            }
        }
    }
}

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

mod cross;
mod shape;
mod traces;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::lanes::{ANY, Lanes, MOST_LANES, MOST_NODES, OnLines};
use super::{InstructionSet, load};
pub(crate) use cross::CrossDiffusion;
pub(crate) use shape::LineShape;
use shape::Lines;
pub(crate) use traces::WriteTraces;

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
    /// `c`, which is 0, ½ or 1.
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
    /// `ν` by node, for each of `diffusion_axes` in turn. Those come before the unknown.
    pub diffusion: &'a [f64],
    /// One for all axes, or their number.
    pub diffusion_axes: usize,
    /// `G` by face and node. On a wall it is stored negated unless a value is given there, and
    /// is zero under a total flux.
    pub conductances: &'a [f64],
    pub walls: [WallKind; 6],
    /// For each axis, the speed below which no flow enters through a wall.
    pub negligible_speeds: [f64; 3],
    /// By the unknown that acts and by node. It is empty without a reaction.
    pub reaction: &'a [f64],
    /// Those of all cells, unless the neighbours count as zero.
    pub traces: Option<&'a [f64]>,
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

/// The longest trace of a face that is zero.
static NO_TRACE: [f64; 2 * MOST_NODES * MOST_NODES * MOST_LANES] = [0.0; _];

/// One face of one unknown in one batch. Its arrays have an entry for each line.
struct Face<'a, S: Simd> {
    /// By lane, the neighbour's trace. Each vector begins with that lane's value.
    theirs: [&'a [S::f64s]; MOST_LANES],
    own_speeds: &'a [S::f64s],
    inflow_speeds: &'a [S::f64s],
    conductances: &'a [S::f64s],
    wall: WallKind,
}

impl<S: Simd> Face<'_, S> {
    #[inline(always)]
    fn gather(&self, simd: S, at: usize) -> Lanes<S> {
        let mut gathered = [0.0; MOST_LANES];
        for lane in 0..S::F64_LANES {
            gathered[lane] = cast_slice(std::slice::from_ref(&self.theirs[lane][at]))[0];
        }
        Lanes(simd, load::<S>(&gathered))
    }
}

impl LineOperator<'_> {
    #[inline(always)]
    fn face<S: Simd, const DIFFUSES: bool>(
        &self,
        [batch, unknown, face]: [usize; 3],
        len: usize,
    ) -> Face<'_, S> {
        let (lanes, faces, vectors) =
            (S::F64_LANES, 2 * self.shape.dim, cast_slice::<f64, S::f64s>);
        let (index, trace_len) = (
            (batch * self.shape.unknowns + unknown) * faces + face,
            len * (1 + usize::from(DIFFUSES)),
        );
        let mut theirs = [&vectors(&NO_TRACE)[..trace_len]; MOST_LANES];
        if let Some(all) = self.traces {
            let (all, cells) = (
                &all[(unknown * faces + (face ^ 1)) * trace_len * lanes..],
                part(self.neighbours, batch * faces + face, lanes),
            );
            for lane in 0..lanes {
                let cell = cells[lane] as usize;
                let first = (cell - cell % lanes) * self.trace_stride + cell % lanes;
                theirs[lane] = &vectors(&all[first..][..trace_len * lanes])[..trace_len];
            }
        }
        let own_speeds = part(vectors(self.face_speeds[0]), index, len);
        Face {
            theirs,
            own_speeds,
            // In the advective form each side receives at its own speed.
            inflow_speeds: part(
                vectors(self.face_speeds[usize::from(self.conservative > 0.0)]),
                index,
                len,
            ),
            conductances: if DIFFUSES {
                part(vectors(self.conductances), index, len)
            } else {
                own_speeds
            },
            wall: self.walls[face],
        }
    }

    /// `out ← keep · out + gain · (the terms of one axis)`, for one unknown of one batch. Each line is
    /// read and written once.
    #[inline(always)]
    fn add_axis<S: Simd, const DIFFUSES: bool>(
        &self,
        simd: S,
        [n, stride]: [usize; 2],
        [batch, unknown, axis]: [usize; 3],
        keep: f64,
        out: &mut [S::f64s],
    ) {
        let (&Self { shape, conservative: share, .. }, vectors) =
            (self, cast_slice::<f64, S::f64s>);
        let (item, cell_len, face_len) =
            (batch * shape.unknowns + unknown, out.len(), out.len() / n);
        let (u, speeds) = (
            part(vectors(self.u), item, cell_len),
            part(vectors(self.speeds), item * shape.dim + axis, cell_len),
        );
        let diffusion = if DIFFUSES {
            let own = batch * self.diffusion_axes + axis.min(self.diffusion_axes - 1);
            part(vectors(self.diffusion), own * shape.unknowns + unknown, cell_len)
        } else {
            u
        };
        let faces = [
            self.face::<S, DIFFUSES>([batch, unknown, 2 * axis], face_len),
            self.face::<S, DIFFUSES>([batch, unknown, 2 * axis + 1], face_len),
        ];
        let (zero, scale) =
            (Lanes::splat(simd, 0.0), Lanes(simd, vectors(self.scales)[batch * shape.dim + axis]));
        let (weight, factor) =
            (Lanes::splat(simd, self.gain) * scale, Lanes::splat(simd, self.factors[axis]));
        // The two volume terms have the same weight, where both are there.
        let (moving, diffusing) =
            (weight * factor * Lanes::splat(simd, share.max(1.0 - share)), -(weight * scale));
        let (lifted, inwards) =
            (weight * Lanes::splat(simd, shape.lift), if share > 0.0 { factor } else { -factor });
        let (keep, sending) = (Lanes::splat(simd, keep), Lanes::splat(simd, share));
        let (carries, advects) = (share > 0.0, share < 1.0);
        let mut lines = Lines::new(n, stride);
        for line in 0..face_len {
            let nodes = lines.next();
            let (u, speeds, diffusion, out) = (
                &u[nodes.clone()],
                &speeds[nodes.clone()],
                &diffusion[nodes.clone()],
                &mut out[nodes],
            );
            let [mut slopes, mut flux, mut sum] = [[zero; MOST_NODES]; 3];
            if DIFFUSES || advects {
                let mut differences = [zero; MOST_NODES];
                for i in 1..n {
                    differences[i] = Lanes(simd, u[i * stride]) - Lanes(simd, u[0]);
                }
                shape.derivative.times(n, &differences, &mut slopes);
            }
            let (ends, carried, advected) = (
                [slopes[0], slopes[n - 1]],
                if carries { moving } else { zero },
                if advects { moving } else { zero },
            );
            for i in 0..n {
                let (at, speed) = (i * stride, Lanes(simd, speeds[i * stride]));
                let [for_flux, for_slope] = if DIFFUSES {
                    [carried * speed, advected * speed]
                } else {
                    [moving * speed; 2]
                };
                flux[i] = for_flux * Lanes(simd, u[at]);
                if DIFFUSES {
                    flux[i] = (diffusing * Lanes(simd, diffusion[at])).mul_add(slopes[i], flux[i]);
                }
                sum[i] = keep.mul_add(Lanes(simd, out[at]), for_slope * slopes[i]);
            }
            macro_rules! add_face {
                    ($side:literal, $end:expr) => {
                        let (face, value) = (&faces[$side], Lanes(simd, u[$end * stride]));
                        let (other, outward) = (face.gather(simd, line), factor * Lanes(simd, face.own_speeds[line]));
                        let (entering, inflow) = ((-outward).positive_part(), (inwards * Lanes(simd, face.inflow_speeds[line])).positive_part());
                        // c a₊ + (1 − c) (−a)₊ is c a + (−a)₊.
                        let mut through = sending.mul_add(outward, entering) * value - inflow * other;
                        if DIFFUSES {
                            let (stored, slope) = (Lanes(simd, face.conductances[line]), ends[$side]);
                            let (mut conductance, normal) = (stored.positive_part(), Lanes::splat(simd, [-1.0, 1.0][$side]));
                            if face.wall == WallKind::Open {
                                let least = Lanes::splat(simd, self.negligible_speeds[axis]);
                                conductance = conductance + least.if_below(entering, (-stored).positive_part(), zero);
                            } else if face.wall == WallKind::Flux {
                                // What enters is extrapolated, since the node's own value would be unstable.
                                let extrapolated = normal * slope * Lanes::splat(simd, shape.end_weight) - value;
                                through = stored.if_below(zero, entering, zero).mul_add(extrapolated, through);
                            }
                            let (jump, both) = (value - other, slope + face.gather(simd, face_len + line));
                            through = conductance.mul_add(Lanes::splat(simd, (n * n) as f64) * jump - normal * both, through);
                            flux[$end] = (normal * lifted).mul_add(conductance * jump, flux[$end]);
                        }
                        sum[$end] = lifted.mul_add(through, sum[$end]);
                    };
                }
            add_face!(0, 0);
            add_face!(1, n - 1);
            if DIFFUSES || carries {
                shape.weak.times(n, &flux, &mut slopes);
                for i in 0..n {
                    sum[i] = sum[i] + slopes[i];
                }
            }
            for i in 0..n {
                out[i * stride] = sum[i].1;
            }
        }
    }
}

impl OnLines for LineOperator<'_> {
    #[inline(always)]
    fn run<S: Simd, const NODES: usize>(mut self, simd: S) {
        let &LineShape { dim, unknowns, diffuses, nodes, .. } = self.shape;
        let n = if NODES == ANY { nodes.min(MOST_NODES) } else { NODES };
        let (cell_len, vectors) = (n * self.shape.face_len(), cast_slice::<f64, S::f64s>);
        let all_out = cast_slice_mut::<f64, S::f64s>(std::mem::take(&mut self.out));
        let gain = Lanes::splat(simd, self.gain);
        for (item, out) in all_out.chunks_exact_mut(cell_len).enumerate() {
            let (batch, unknown) =
                if unknowns == 1 { (item, 0) } else { (item / unknowns, item % unknowns) };
            if self.keep == 0.0 {
                out.fill(simd.splat_f64s(0.0));
            }
            for (axis, stride) in [1, n, n * n].into_iter().enumerate().take(dim) {
                let (place, keep) =
                    ([batch, unknown, axis], if axis == 0 { self.keep } else { 1.0 });
                // A copy for each stride saves a twentieth of the time. The largest are not worth their build.
                match diffuses {
                    false if NODES <= 1 || NODES > 10 => {
                        self.add_axis::<S, false>(simd, [n, stride], place, keep, out)
                    }
                    true if NODES <= 1 || NODES > 5 => {
                        self.add_axis::<S, true>(simd, [n, stride], place, keep, out)
                    }
                    false => {
                        along!(axis, n, stride => self.add_axis::<S, false>(simd, [n, stride], place, keep, out))
                    }
                    true => {
                        along!(axis, n, stride => self.add_axis::<S, true>(simd, [n, stride], place, keep, out))
                    }
                }
            }
            for other in 0..if self.reaction.is_empty() { 0 } else { unknowns } {
                let rates = part(vectors(self.reaction), item * unknowns + other, cell_len);
                let u = part(vectors(self.u), batch * unknowns + other, cell_len);
                for ((out, &rate), &u) in out.iter_mut().zip(rates).zip(u) {
                    *out = (gain * Lanes(simd, rate)).mul_add(Lanes(simd, u), Lanes(simd, *out)).1;
                }
            }
        }
    }
}

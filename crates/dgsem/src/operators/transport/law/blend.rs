//! The share `α` of finite volumes in each cell, which is found from a state and then held fixed for a slab or a step.
//!
//! A cell's *roughness* `E` is the mean square of its highest Legendre polynomials, or a sixteenth of that of the jump
//! on a face if that is more. It is taken of the law's shock indicator, relative to its size, and of the waves' mean
//! speed, relative to their largest. At the degree `p`,
//!
//! ```text
//! α = min(1 / 2, 1 / (1 + exp(−9.21 (E / T − 1)))),     T = 10^(−1.8 (p + 1)^¼) / 2,
//! ```
//!
//! and neighbours get at least half of it: Hennemann, Rueda-Ramírez, Hindenlang and Gassner (2021),
//! <https://doi.org/10.1016/j.jcp.2020.109935>. These changes are our own:
//!
//! - Jumps and speeds take the place of the second highest polynomials, which mistake a coarse vortex for a shock.
//! - A law without positive quantities has no natural zero, so its indicator is relative to its range over the box.
//! - A slab may be longer than a wave needs for a cell, so `α` is first handed on to all cells that waves reach.
//! - Where a positive quantity differs within a cell by more than a factor of 16, `α` and the
//!   [blend in time](super::in_time) rise, and reach 1 at a factor of 64.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::neighbours::{Copied, Surroundings};
use super::{LawInstant, LawOperator};
use crate::kernels::{Lanes, MOST_NODES};
use crate::mesh::Side;
use crate::parallel::Team;
use crate::pointwise::law::Nodes;
use crate::pointwise::with_room;
use crate::{Real, Result};

const SHARPNESS: f64 = 9.21;
/// A smaller `α` counts as 0, and a larger one is cut off.
const LIMITS: [f64; 2] = [0.001, 0.5];
/// The ratios of a positive quantity within a cell at which the blend starts to rise to 1, and has done so.
const CONTRAST: [f64; 2] = [1.0 / 16.0, 1.0 / 64.0];
/// A range below this share of the values may be noise.
const NOISE: f64 = 1e-9;
/// What finite volumes add to the rate of the fastest mode, as a share of it.
const SUBCELL_RATE: f64 = 0.5;

/// What a survey finds of each cell: the roughness of the indicator and of the speed, the smallest ratio of a positive
/// quantity, the indicator's range, and `λ / Δx` on the fastest axis and on all together.
const FINDINGS: usize = 7;
/// About the values that a [`Blend`] has for each cell.
pub(super) const CELL_VALUES: usize = FINDINGS + 4;

#[derive(Default)]
pub(crate) struct Blend {
    /// `α` and `β` by cell, with room for the halos.
    pub(super) in_space: Vec<f64>,
    pub(super) in_time: Vec<f64>,
    /// Whether any `β` on this rank is above 0.
    pub(super) lowers_time: bool,
    /// For each cell, one more than the number of a positive quantity that was about to vanish there, or 0.
    pub(super) troubled: Vec<f64>,
    /// Whether cells were given to finite volumes after a failure.
    pub is_lowered: bool,
    /// The largest `λ / Δx` on any axis, and the same for the sum over the axes. The third has what speeds up the modes.
    pub crossing: [f64; 3],
    /// The cells that waves cross while it holds.
    reach: usize,
    findings: Vec<f64>,
}

impl Blend {
    /// `self ← keep · self + weight · other`.
    pub(crate) fn add(&mut self, team: &Team, keep: f64, weight: f64, other: &Self) {
        for (own, theirs) in
            [(&mut self.in_space, &other.in_space), (&mut self.in_time, &other.in_time)]
        {
            own.resize(theirs.len(), 0.0);
            team.combine(own, keep, [(weight, &**theirs)]);
        }
        team.combine(&mut self.crossing, keep, [(weight, &other.crossing[..])]);
        self.lowers_time = self.lowers_time && keep > 0.0 || other.lowers_time;
        self.is_lowered = other.is_lowered;
    }
}

impl LawOperator {
    fn captures_shocks(&self) -> bool {
        self.scheme.captures_shocks && !self.physics().is_linear()
    }

    fn finding(&self, blend: &Blend, cell: usize, which: usize) -> f64 {
        blend.findings[self.batches.index(cell, FINDINGS, which)]
    }

    /// Finds the blend of an instant from the state `u` at the time `t`, to hold for a `duration`. All ranks must call it.
    pub(in super::super) fn survey(
        &self,
        instant: &mut LawInstant,
        t: f64,
        u: &[f64],
        duration: f64,
    ) -> Result<()> {
        let (batches, mesh) = (&self.batches, self.mesh());
        if self.physics().is_linear() && !instant.blend.findings.is_empty() {
            return Ok(());
        }
        self.sample_walls(instant, t)?;
        let LawInstant { halos, given, blend, .. } = instant;
        self.swap_halos(u, halos);
        let (all, modes) = (
            Surroundings { vectors: [u, &[]], halos: [halos, &[]], given: Some(given) },
            self.highest_mode(),
        );
        blend.findings.resize(batches.len(FINDINGS), 0.0);
        let findings = [(&mut *blend.findings, batches.chunk_len(FINDINGS))];
        batches.team.for_each(mesh.cell_len() * self.count / 2, findings, &|chunk, [out]| {
            self.with_nodes(chunk, all.vectors, |nodes| {
                let described =
                    (self.count + 1 + 2 * mesh.dim()) * (nodes.run + 2 * self.face_run(chunk));
                with_room(described + Copied::len(nodes, self.face_run(chunk)), |room| {
                    batches.team.set.run(Survey {
                        law: self,
                        chunk,
                        nodes,
                        all,
                        modes: &modes,
                        room,
                        out,
                    });
                });
            });
        });
        for values in [&mut blend.in_space, &mut blend.in_time, &mut blend.troubled] {
            values.clear();
            values.resize(batches.len_with_halos(1), 0.0);
        }
        // The indicator's range, with its lower end negated, and the largest rate.
        let mut largest = [f64::MIN, f64::MIN, 0.0];
        for cell in 0..mesh.cell_count() {
            let own = [
                -self.finding(blend, cell, 3),
                self.finding(blend, cell, 4),
                self.finding(blend, cell, 5),
            ];
            largest = [0, 1, 2].map(|k| largest[k].max(own[k]));
        }
        mesh.ranks.reduce(&mut largest, f64::max);
        let most = mesh.grid.cells().iter().sum();
        (blend.reach, blend.is_lowered) = (((largest[2] * duration) as usize).min(most), false);
        blend.crossing[0] = largest[2];
        if self.captures_shocks() && mesh.element.degree() > 0 {
            self.find_shares(blend, [-largest[0], largest[1]]);
        }
        self.finish(blend);
        Ok(())
    }

    /// For each node of a line, its weight in the coefficient of the highest polynomial, whose mean square is 1. A slope
    /// is no sign of a shock, so there is none below the degree 2.
    fn highest_mode(&self) -> [f64; MOST_NODES] {
        let (p, weights) = (self.mesh().element.degree(), self.mesh().element.weights());
        let factor = f64::from(p > 1) * p as f64 / (2 * (p + 1) * (2 * p + 1)) as f64;
        // At the nodes, that polynomial alternates, and its square is in inverse proportion to the weight.
        std::array::from_fn(|i| {
            [1.0, -1.0][i % 2] * (weights.get(i).unwrap_or(&0.0) * factor).sqrt()
        })
    }

    fn find_shares(&self, blend: &mut Blend, [low, high]: [f64; 2]) {
        let mesh = self.mesh();
        let threshold = 0.5 * 10.0_f64.powf(-1.8 * (mesh.axis_nodes() as f64).powf(0.25));
        let lowest = threshold * (1.0 - (LIMITS[0].recip() - 1.0).ln() / SHARPNESS);
        let (has_zero, size) = (
            self.physics().positives().contains(&true),
            ((high - low) / 2.0).max(NOISE * high.abs()),
        );
        let mut is_rough = false;
        for cell in 0..mesh.cell_count() {
            let finding = |which| self.finding(blend, cell, which);
            let roughness = match has_zero {
                true => (finding(0) / ((finding(3) + finding(4)) / 2.0).powi(2)).max(finding(1)),
                false => finding(0) / (size * size),
            };
            let severity = ((CONTRAST[0] - finding(2)) / (CONTRAST[0] - CONTRAST[1])).min(1.0);
            if roughness > lowest {
                let share = (1.0 + (SHARPNESS * (1.0 - roughness / threshold)).exp()).recip();
                (blend.in_space[cell], is_rough) =
                    ((share - LIMITS[0]).clamp(0.0, LIMITS[1]), true);
            }
            if severity > 0.0 {
                (blend.in_time[cell], is_rough) = (severity, true);
                blend.in_space[cell] = blend.in_space[cell].max(severity);
            }
        }
        if mesh.ranks.any(is_rough) {
            self.spread(&mut blend.in_time, blend.reach, 1.0);
            self.spread(&mut blend.in_space, blend.reach, 1.0);
            self.spread(&mut blend.in_space, 1, 0.5);
        }
    }

    /// So many `times`, raises each cell's value to a `share` of those of its neighbours. All ranks must call it.
    pub(super) fn spread(&self, values: &mut [f64], times: usize, share: f64) {
        let (batches, mesh) = (&self.batches, self.mesh());
        let (count, layer, faces) = (mesh.cell_count(), mesh.layer_cells(), 2 * mesh.dim());
        with_room(values.len(), |before| {
            for _ in 0..times {
                before.copy_from_slice(values);
                if mesh.ranks.is_shared() {
                    let halos = &mut before[batches.len(1)..][..2 * layer];
                    mesh.swap_halos(
                        [&values[..layer], &values[count - layer..count]],
                        halos.split_at_mut(layer).into(),
                    );
                }
                let own = values[..count].chunks_mut(batches.lanes);
                for (own, places) in own.zip(batches.neighbours.chunks(faces * batches.lanes)) {
                    for places in places.chunks(batches.lanes) {
                        own.iter_mut().zip(places).for_each(|(own, &place)| {
                            *own = own.max(share * before[place as usize])
                        });
                    }
                }
            }
        });
    }

    /// Finds what follows from the shares. All ranks must call it.
    fn finish(&self, blend: &mut Blend) {
        let mut largest = [0.0_f64; 2];
        for (cell, contrast) in self.contrasts.iter().enumerate() {
            let rate = self.finding(blend, cell, 6);
            largest = [
                largest[0].max(rate),
                largest[1].max(rate * contrast * (1.0 + SUBCELL_RATE * blend.in_space[cell])),
            ];
        }
        self.mesh().ranks.reduce(&mut largest, f64::max);
        blend.crossing[1..].copy_from_slice(&largest);
        blend.lowers_time = blend.in_time.iter().any(|&share| share > 0.0);
    }

    /// After a failure, gives the troubled cells and those within reach wholly to finite volumes, or else the ones that
    /// are blended at all. Returns whether that has changed any. All ranks must call it.
    pub(in super::super) fn lower_order(&self, blend: &mut Blend) -> bool {
        let (count, ranks) = (self.mesh().cell_count(), &self.mesh().ranks);
        let has_changed = self.captures_shocks()
            && with_room(blend.troubled.len(), |marks| {
                [false, true].into_iter().any(|is_wide| {
                    let signs = if is_wide { &blend.in_space } else { &blend.troubled };
                    marks
                        .iter_mut()
                        .zip(signs)
                        .for_each(|(mark, &sign)| *mark = f64::from(sign > 0.0));
                    self.spread(marks, blend.reach + 1, 1.0);
                    let mut has_changed = false;
                    for cell in (0..count).filter(|&cell| marks[cell] > 0.0) {
                        has_changed |= blend.in_time[cell] < 1.0;
                        (blend.in_space[cell], blend.in_time[cell]) =
                            (f64::from(self.mesh().cell_len() > 1), 1.0);
                    }
                    ranks.any(has_changed)
                })
            });
        if has_changed {
            blend.is_lowered = true;
            blend.troubled.fill(0.0);
            self.finish(blend);
        }
        has_changed
    }
}

/// Writes the [`FINDINGS`] of a chunk. They include the states behind each cell's faces.
struct Survey<'a> {
    law: &'a LawOperator,
    chunk: usize,
    nodes: Nodes<'a>,
    all: Surroundings<'a>,
    modes: &'a [f64],
    room: &'a mut [f64],
    out: &'a mut [f64],
}

impl WithSimd for Survey<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { law, chunk, nodes, all, modes, mut room, out }, lanes) = (self, S::F64_LANES);
        let (batches, mesh, n, set) = (&law.batches, law.mesh(), law.count, law.batches.team.set);
        let (dim, len, face_len, zero) =
            (mesh.dim(), mesh.cell_len(), mesh.face_len(), Lanes::splat(simd, 0.0));
        let mut other = Copied::new(nodes, law.face_run(chunk), &mut room);
        let (inside, outside) = room.split_at_mut((n + 1 + 2 * dim) * nodes.run);
        law.physics().describe(set, nodes, dim, inside);
        let (inside, run) = (cast_slice::<f64, S::f64s>(inside), nodes.run / lanes);
        let out = cast_slice_mut::<f64, S::f64s>(out).as_chunks_mut::<FINDINGS>().0;
        let scales = cast_slice::<f64, S::f64s>(&batches.scales[chunk * batches.chunk_len(dim)..]);
        macro_rules! range {
            ($values:expr) => {{
                let mut range = [zero + f64::INFINITY, zero - f64::INFINITY];
                for values in $values {
                    for &value in values {
                        range =
                            [range[0].min(Lanes(simd, value)), range[1].max(Lanes(simd, value))];
                    }
                }
                range
            }};
        }
        let (weights, positives) = (mesh.element.weights(), law.physics().positives());
        let line_weight = |line: usize| {
            (1..dim)
                .fold((1.0, line), |(weight, rest), _| {
                    (weight * weights[rest % weights.len()] / 2.0, rest / weights.len())
                })
                .0
        };
        let mut line_weights = [0.0; MOST_NODES * MOST_NODES];
        (0..face_len).for_each(|line| line_weights[line] = line_weight(line));

        out.fill([
            zero.1,
            zero.1,
            (zero + 1.0).1,
            (zero + f64::MAX).1,
            (zero + f64::MIN).1,
            zero.1,
            zero.1,
        ]);
        for (axis, lines) in law.lines.iter().enumerate() {
            for (side, outside) in Side::BOTH.into_iter().zip(outside.chunks_mut(outside.len() / 2))
            {
                law.behind::<S>((chunk, nodes), all, (axis, side), &mut other);
                law.physics().describe(set, other.nodes(), axis + 1, outside);
            }
            let (outside, face_run) =
                (cast_slice::<f64, S::f64s>(outside), law.face_run(chunk) / lanes);
            // The runs of the indicator, and of the slowest and the fastest speed.
            let runs = [n, n + 1 + 2 * axis, n + 2 + 2 * axis];
            for (batch, out) in out.iter_mut().enumerate() {
                // The values in the cell, and behind its two faces.
                let of = |k: usize| {
                    let behind = |side: usize| {
                        &outside[side * outside.len() / 2 + k * face_run + batch * face_len..]
                            [..face_len]
                    };
                    [&inside[k * run + batch * len..][..len], behind(0), behind(1)]
                };
                let arrays = [of(runs[0]), of(runs[1]), of(runs[2])];
                let mut squares = [[zero; 2]; 3];
                for (line, (start, &weight)) in lines.starts.iter().zip(&line_weights).enumerate() {
                    // The highest polynomial, and a quarter of each jump.
                    let mut signs = [[zero; 3]; 3];
                    for (k, [own, lower, upper]) in arrays.into_iter().enumerate() {
                        let first = Lanes(simd, own[*start]);
                        for i in 1..weights.len() {
                            let change = Lanes(simd, own[start + i * lines.stride]) - first;
                            signs[0][k] = change.mul_add(zero.constant(modes[i]), signs[0][k]);
                        }
                        signs[1][k] = (first - Lanes(simd, lower[line])) * 0.25;
                        signs[2][k] = (Lanes(simd, own[start + law.end(axis, Side::Upper)])
                            - Lanes(simd, upper[line]))
                            * 0.25;
                    }
                    for (sums, [indicator, slowest, fastest]) in squares.iter_mut().zip(signs) {
                        let speed = (slowest + fastest) * 0.5;
                        *sums = [
                            sums[0] + indicator * indicator * weight,
                            sums[1] + speed * speed * weight,
                        ];
                    }
                }
                let speed = range!(arrays[2])[1].max(-range!(arrays[1])[0]);
                let (indicator, rate) =
                    (range!(arrays[0]), speed * Lanes(simd, scales[batch * dim + axis]) * 0.5);
                let mut ratio = Lanes(simd, out[2]);
                for k in (0..n).filter(|&k| positives[k]) {
                    let [low, high] = range!(of(k));
                    ratio = ratio.min(low / high);
                }
                *out = [
                    Lanes(simd, out[0]).max(squares[0][0]).max(squares[1][0]).max(squares[2][0]).1,
                    Lanes(simd, out[1])
                        .max(squares[0][1].max(squares[1][1]).max(squares[2][1]) / (speed * speed))
                        .1,
                    ratio.1,
                    Lanes(simd, out[3]).min(indicator[0]).1,
                    Lanes(simd, out[4]).max(indicator[1]).1,
                    Lanes(simd, out[5]).max(rate).1,
                    (Lanes(simd, out[6]) + rate).1,
                ];
            }
        }
    }
}

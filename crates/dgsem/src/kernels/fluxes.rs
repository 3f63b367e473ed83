//! A flux `F` and a diffusion `ν` that depend on the unknowns, line by line, with one cell in each lane.
//!
//! In the notation of [`lines`](super::lines), with `q = F − ν r s`, a line adds
//!
//! ```text
//! r (W (q + κ n [u] / w₀ at each end) + Φ / w₀ at each end),
//! Φ = n (q + q⁺) / 2 + σ [u],     σ = max(λ, λ⁺) / 2 + (p + 1)² (κ + κ⁺) / 2,     κ = ν / Δx,
//! ```
//!
//! where `λ` is the capacity times a bound on the speeds of the waves.
//! That is the flux of Rusanov (1961), *The calculation of the
//! interaction of non-stationary shock waves with barriers*, and the symmetric interior penalty with plain
//! averages, which unlike weighted ones let a front move into a region where `ν = 0`. Walls get nothing here.
//!
//! Both kernels also give the derivative of their terms in some direction. They then take the derivatives of
//! `u`, `F`, `λ` and `ν` in place of those, and what was kept of the state itself.

#![expect(clippy::needless_range_loop, reason = "one index serves several arrays")]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::lanes::{Lanes, MOST_LANES, MOST_NODES};
use super::load;
use crate::mesh::Mesh;

/// What a cell shows its neighbours of one unknown: `u`, `n q`, `λ` and `κ`.
pub(crate) const SHOWN: usize = 4;
/// What is kept of each node of a face: `[u]`, `σ`, `κ`, and the share of the own `λ` in the larger one.
pub(crate) const KEPT: usize = 4;
/// What is known of each face: its area over that at its nodes, `κ / ν`, and 1 unless it is a wall.
pub(crate) const FACE_FACTORS: usize = 3;

/// The element's lines along one axis.
pub(crate) struct FluxLines {
    pub axis: usize,
    dim: usize,
    nodes: usize,
    stride: usize,
    starts: Vec<usize>,
    /// `D` and `W`, by rows.
    derivative: Vec<f64>,
    weak: Vec<f64>,
    /// `1 / w₀`.
    lift: f64,
}

impl FluxLines {
    pub(crate) fn new(mesh: &Mesh, axis: usize) -> Self {
        let (nodes, weights) = (mesh.axis_nodes(), mesh.element.weights());
        let volume = mesh.element.volume_term().into_iter().enumerate();
        Self {
            starts: (0..mesh.cell_len()).filter(|&node| mesh.node_index(node, axis) == 0).collect(),
            weak: volume.map(|(at, entry)| entry / weights[at / nodes]).collect(),
            derivative: mesh.derivative.to_vec(),
            stride: mesh.node_stride(axis),
            lift: weights[0].recip(),
            dim: mesh.dim(),
            nodes,
            axis,
        }
    }

    /// `scale · D u` on the line that begins at `first`.
    #[inline(always)]
    fn slopes<S: Simd>(&self, u: &[S::f64s], first: usize, scale: Lanes<S>, out: &mut [Lanes<S>]) {
        let simd = scale.0;
        for (out, row) in out.iter_mut().zip(self.derivative.chunks_exact(self.nodes)) {
            let mut sum = Lanes::splat(simd, 0.0);
            for j in 1..self.nodes {
                let difference = Lanes(simd, u[first + j * self.stride]) - Lanes(simd, u[first]);
                sum = Lanes::splat(simd, row[j]).mul_add(difference, sum);
            }
            *out = scale * sum;
        }
    }
}

/// One unknown along one axis in some batches. The arrays start at the first of them.
#[derive(Clone, Copy)]
pub(crate) struct FluxCells<'a> {
    pub lines: &'a FluxLines,
    /// `r` by axis.
    pub scales: &'a [f64],
    /// By side, its [`FACE_FACTORS`].
    pub faces: &'a [f64],
    /// Which of the unknowns in the traces it is, and their number.
    pub record: [usize; 2],
}

impl FluxCells<'_> {
    /// The vector of the traces with quantity `shown` of a line's end.
    #[inline(always)]
    fn trace(&self, batch: usize, shown: usize, side: usize, line: usize) -> usize {
        let (FluxLines { axis, dim, starts, .. }, [record, records]) = (self.lines, self.record);
        ((((batch * records + record) * SHOWN + shown) * dim + axis) * 2 + side) * starts.len()
            + line
    }

    #[inline(always)]
    fn factor<S: Simd>(&self, simd: S, batch: usize, side: usize, which: usize) -> Lanes<S> {
        Lanes(simd, cast_slice(self.faces)[(batch * 2 + side) * FACE_FACTORS + which])
    }

    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S, batch: usize) -> Lanes<S> {
        Lanes(simd, cast_slice(self.scales)[batch * self.lines.dim + self.lines.axis])
    }
}

/// Adds `r W q`, and writes the traces. A term that the equation lacks is empty.
pub(crate) struct FluxVolume<'a> {
    pub cells: FluxCells<'a>,
    /// What round coordinates multiply the terms by.
    pub areas: &'a [f64],
    pub capacity: &'a [f64],
    pub u: &'a [f64],
    /// `F`, the speed, and `ν`.
    pub terms: [&'a [f64]; 3],
    /// For a derivative, `u` and `ν` of the state.
    pub state: Option<[&'a [f64]; 2]>,
    pub out: &'a mut [f64],
    pub traces: &'a mut [f64],
}

impl WithSimd for FluxVolume<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { cells, areas, capacity, u, terms: [flux, speed, diffusion], state, out, traces } =
            self;
        let (lines @ &FluxLines { nodes: n, stride, .. }, vectors) =
            (cells.lines, cast_slice::<f64, S::f64s>);
        let (out, traces): (&mut [S::f64s], &mut [S::f64s]) =
            (cast_slice_mut(out), cast_slice_mut(traces));
        let (areas, u, flux, speed, diffusion) =
            (vectors(areas), vectors(u), vectors(flux), vectors(speed), vectors(diffusion));
        let (zero, one, len) =
            (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), n * lines.starts.len());
        let [mut q, mut slopes] = [[zero; MOST_NODES]; 2];
        for batch in 0..out.len() / len {
            let scale = cells.scale(simd, batch);
            for (line, start) in lines.starts.iter().enumerate() {
                let first = batch * len + start;
                macro_rules! at {
                    ($values:expr, $i:expr, $otherwise:expr) => {
                        Lanes(
                            simd,
                            $values.get(first + $i * stride).copied().unwrap_or($otherwise.1),
                        )
                    };
                }
                for i in 0..n {
                    q[i] = at!(flux, i, zero);
                }
                if !diffusion.is_empty() {
                    let pairs = match state {
                        Some([values, own]) => [(u, vectors(own)), (vectors(values), diffusion)],
                        None => [(u, diffusion); 2],
                    };
                    for (u, diffusion) in &pairs[..1 + usize::from(state.is_some())] {
                        lines.slopes(u, first, scale, &mut slopes);
                        for i in 0..n {
                            q[i] = q[i] - at!(diffusion, i, zero) * slopes[i];
                        }
                    }
                }
                for i in 0..if areas.is_empty() { 0 } else { n } {
                    q[i] = q[i] * at!(areas, i, one);
                }
                for (i, row) in lines.weak.chunks_exact(n).enumerate() {
                    let mut sum = zero;
                    for (&entry, &q) in row.iter().zip(&q) {
                        sum = Lanes::splat(simd, entry).mul_add(q, sum);
                    }
                    out[first + i * stride] = scale.mul_add(sum, at!(out, i, zero)).1;
                }
                for (side, end, normal) in [(0, 0, -one), (1, n - 1, one)] {
                    let wider = cells.factor(simd, batch, side, 0);
                    let area = wider * at!(areas, end, one);
                    let conductance =
                        area * cells.factor(simd, batch, side, 1) * at!(diffusion, end, zero);
                    let shown = [
                        at!(u, end, zero),
                        wider * normal * q[end],
                        area * at!(vectors(capacity), end, one) * at!(speed, end, zero),
                        conductance,
                    ];
                    for which in 0..SHOWN {
                        traces[cells.trace(batch, which, side, line)] = shown[which].1;
                    }
                }
            }
        }
    }
}

/// By batch, side and line, what is [`KEPT`] of a state.
pub(crate) enum FaceState<'a> {
    Write(&'a mut [f64]),
    /// For a derivative.
    Read(&'a [f64]),
}

/// Adds the terms of the faces between cells.
pub(crate) struct FluxFaces<'a> {
    pub cells: FluxCells<'a>,
    /// The traces of all cells, and the first batch of these.
    pub traces: &'a [f64],
    pub first: usize,
    /// By face, the place of the neighbour among all cells.
    pub neighbours: &'a [u32],
    pub diffuses: bool,
    pub state: FaceState<'a>,
    pub out: &'a mut [f64],
}

impl WithSimd for FluxFaces<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { cells, traces, first, neighbours, diffuses, mut state, out } = self;
        let (lines @ &FluxLines { nodes: n, stride, axis, dim, .. }, lanes) =
            (cells.lines, S::F64_LANES);
        let (out, face_len): (&mut [S::f64s], _) = (cast_slice_mut(out), lines.starts.len());
        let [zero, half, one, lift, penalty] =
            [0.0, 0.5, 1.0, lines.lift, (n * n) as f64].map(|value| Lanes::splat(simd, value));
        for face in 0..2 * out.len() / (n * face_len) {
            let (batch, side) = (face / 2, face % 2);
            let (end, normal) = [(0, -one), (n - 1, one)][side];
            let weight = cells.scale(simd, batch) * lift * cells.factor(simd, batch, side, 2);
            let mut theirs = [0; MOST_LANES];
            for (at, &cell) in theirs
                .iter_mut()
                .zip(&neighbours[((batch * dim + axis) * 2 + side) * lanes..][..lanes])
            {
                *at = cells.trace(cell as usize / lanes, 0, 1 - side, 0) * lanes
                    + cell as usize % lanes;
            }
            for (line, start) in lines.starts.iter().enumerate() {
                let [mut own, mut other] = [[zero; SHOWN]; 2];
                for which in 0..SHOWN - usize::from(!diffuses) {
                    let (mut gathered, offset) =
                        ([0.0; MOST_LANES], (which * 2 * dim * face_len + line) * lanes);
                    for lane in 0..lanes {
                        gathered[lane] = traces[theirs[lane] + offset];
                    }
                    other[which] = Lanes(simd, load::<S>(&gathered));
                    own[which] = Lanes(
                        simd,
                        cast_slice(traces)[cells.trace(first + batch, which, side, line)],
                    );
                }
                let (jump, mean, at) = (
                    own[0] - other[0],
                    half * (own[1] - other[1]),
                    (face * face_len + line) * KEPT,
                );
                let sum = penalty * (own[3] + other[3]);
                let [through, symmetric] = match &mut state {
                    FaceState::Write(kept) => {
                        let share =
                            own[2].if_below(other[2], zero, other[2].if_below(own[2], one, half));
                        let sigma = half * (own[2].if_below(other[2], other[2], own[2]) + sum);
                        cast_slice_mut::<f64, S::f64s>(kept)[at..at + KEPT]
                            .copy_from_slice(&[jump.1, sigma.1, own[3].1, share.1]);
                        [sigma.mul_add(jump, mean), own[3] * jump]
                    }
                    FaceState::Read(kept) => {
                        let kept = &cast_slice::<f64, S::f64s>(kept)[at..at + KEPT];
                        let (their_jump, share) = (Lanes(simd, kept[0]), Lanes(simd, kept[3]));
                        let sigma = half * (share * own[2] + (one - share) * other[2] + sum);
                        [
                            Lanes(simd, kept[1]).mul_add(jump, sigma.mul_add(their_jump, mean)),
                            Lanes(simd, kept[2]).mul_add(jump, own[3] * their_jump),
                        ]
                    }
                };
                let (out, symmetric) =
                    (&mut out[batch * n * face_len + start..], weight * normal * symmetric);
                out[end * stride] = weight.mul_add(through, Lanes(simd, out[end * stride])).1;
                for i in 0..if diffuses { n } else { 0 } {
                    out[i * stride] = Lanes::splat(simd, lines.weak[i * n + end])
                        .mul_add(symmetric, Lanes(simd, out[i * stride]))
                        .1;
                }
            }
        }
    }
}

//! What a neighbour gives to a cell by diffusion, for sweeps that go cell by cell. These are the terms
//! of [`lines`](super::lines) in `u⁺` and `s⁺`, with the opposite sign.

use num_complex::Complex64;

use super::lanes::{ANY, MOST_NODES};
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
        (conductances, step): (&[f64], usize),
        scale: f64,
        other: &[Complex64],
        out: &mut [Complex64],
    ) {
        let weights = conductances.iter().step_by(step).map(|conductance| scale * conductance);
        match self.nodes {
            2 => self.add_sized::<2>(weights, other, out),
            3 => self.add_sized::<3>(weights, other, out),
            4 => self.add_sized::<4>(weights, other, out),
            5 => self.add_sized::<5>(weights, other, out),
            _ => self.add_sized::<ANY>(weights, other, out),
        }
    }

    #[inline(always)]
    fn add_sized<const NODES: usize>(
        &self,
        weights: impl Iterator<Item = f64>,
        other: &[Complex64],
        out: &mut [Complex64],
    ) {
        let (n, stride) =
            (if NODES == ANY { self.nodes.min(MOST_NODES) } else { NODES }, self.stride);
        let other = &other[..out.len()];
        for (&start, weight) in self.starts.iter().zip(weights) {
            let (value, mut slope) =
                (other[start + (n - 1 - self.end) * stride] * weight, Complex64::ZERO);
            for i in 0..n {
                slope += other[start + i * stride] * self.slope[i];
                out[start + i * stride] += value * self.spread[i];
            }
            out[start + self.end * stride] += slope * weight;
        }
    }
}

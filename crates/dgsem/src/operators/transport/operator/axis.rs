//! What the operator does in the cells on the [axis](crate::mesh::Axis).
//!
//! Times `r`, diffusion along the angle is `∂θ (ν ∂θ u / r)`. That is finite on the axis for a smooth `u`,
//! but cannot be formed there. So it is extrapolated from the other nodes. Leaving it out would limit
//! the order to 2. With a full tensor it is left out nonetheless, since the sum could then be unstable.
//!
//! A flow across the axis leaves it along a line of nodes that no face feeds, since the axis has no area.
//! But the nodes on the axis are one point. So within a cell each is drawn to their mean, at the rate
//! `4 |v| / Δθ`. That keeps mass, and vanishes for a smooth `u`.

use super::{Flow, Operator, Traces};
use crate::kernels::{MOST_NODES, WallKind};
use crate::mesh::Axis;

/// That rate over `2 |v| / Δθ`.
pub(super) const JOINING: f64 = 2.0;

impl Operator {
    /// The lines that start on the axis in `count` cells from the place `first` on, each as the place of
    /// its cell and its first node there.
    pub(super) fn axis_lines(
        &self,
        first: usize,
        count: usize,
    ) -> impl Iterator<Item = (usize, usize)> {
        let (len, lines) =
            (self.cell_len(), self.batches.mass.as_ref().map_or(&[][..], |mass| &mass.axis_lines));
        let [start, end] =
            [first, first + count].map(|place| lines.partition_point(|&row| row < place * len));
        lines[start..end].iter().map(move |row| (row / len, row % len))
    }

    /// Adds `gain` times the term that joins the nodes on the axis. Both vectors start at the place `first`.
    pub(super) fn join_axis_nodes(
        &self,
        flow: &Flow,
        first: usize,
        u: &[f64],
        gain: f64,
        out: &mut [f64],
    ) {
        let (batches, mesh) = (&self.batches, &self.batches.mesh);
        let (n, len, weights) = (mesh.axis_nodes(), self.cell_len(), mesh.element.weights());
        for (place, start) in
            self.axis_lines(first, out.len() / len).filter(|(_, start)| start / n % n == 0)
        {
            let speed = |axis: usize, node: usize| {
                (flow.factors[axis]
                    * flow.sample.nodes[batches.index(place, mesh.dim() * len, axis * len + node)])
                .abs()
            };
            let radius = mesh.radius(batches.cells.get(place), mesh.element.nodes()[1]);
            let fastest = (0..n)
                .map(|i| speed(1, start + i * n).max(speed(0, start + i * n + 1) / radius))
                .fold(0.0, f64::max);
            let rate =
                gain * JOINING * fastest * batches.scales[batches.index(place, mesh.dim(), 1)];
            let at = |i: usize| batches.index(place - first, len, start + i * n);
            let mean: f64 = (0..n).map(|i| weights[i] / 2.0 * (u[at(i)] - u[at(0)])).sum();
            (0..n).for_each(|i| out[at(i)] += rate * (u[at(i)] - u[at(0)] - mean));
        }
    }

    /// Adds the diffusion along the angle, likewise.
    pub(super) fn add_angular_diffusion(
        &self,
        axis: &Axis,
        flow: &Flow,
        first: usize,
        u: &[f64],
        traces: Traces,
        out: &mut [f64],
    ) {
        let (batches, mesh, diffusion) = (&self.batches, &self.batches.mesh, &*flow.diffusion);
        let (n, len, face_len, weights) =
            (axis.nodes, self.cell_len(), mesh.face_len(), mesh.element.weights());
        let (trace_len, derivative) = (self.trace_len(), &mesh.derivative);
        for (place, start) in
            self.axis_lines(first, out.len() / len).filter(|(_, start)| start / n % n == 0)
        {
            let scale = batches.scales[batches.index(place, mesh.dim(), 1)];
            for k in 1..n {
                let value = |i: usize| u[batches.index(place - first, len, start + k + i * n)];
                let [mut slopes, mut flux, mut sum] = [[0.0; MOST_NODES]; 3];
                for i in 0..n {
                    slopes[i] = (1..n).map(|j| derivative[i * n + j] * (value(j) - value(0))).sum();
                    flux[i] = -scale
                        * diffusion.values
                            [batches.index(place, diffusion.axes * len, len + start + k + i * n)]
                        * slopes[i];
                }
                for (face, end, normal) in [(2, 0, -1.0), (3, n - 1, 1.0)] {
                    let line = start / n + k;
                    let at =
                        batches.index(place, 2 * mesh.dim() * face_len, face * face_len + line);
                    let enters = self.walls[face] == WallKind::Open
                        && flow.factors[1] * flow.sample.own[at] < -flow.negligible_speeds[1];
                    let conductance = if enters {
                        diffusion.conductances[at].abs()
                    } else {
                        diffusion.conductances[at].max(0.0)
                    };
                    let [other, their_slope] = [0, face_len].map(|offset| {
                        let within =
                            traces.time * trace_len + (face ^ 1) * 2 * face_len + offset + line;
                        traces.values[batches.index(
                            batches.neighbour_place(place, face),
                            traces.times * trace_len,
                            within,
                        )]
                    });
                    let jump = value(end) - other;
                    sum[end] += conductance
                        * ((n * n) as f64 * jump - normal * (slopes[end] + their_slope))
                        / weights[0];
                    flux[end] += conductance * normal * jump / weights[0];
                }
                for i in 0..n {
                    let weak: f64 =
                        (0..n).map(|j| derivative[j * n + i] * weights[j] * flux[j]).sum();
                    out[batches.index(place - first, len, start + i * n)] +=
                        axis.extrapolation[k] * scale * (sum[i] - weak / weights[i]);
                }
            }
        }
    }

    /// Divides the terms in `out` by the mass. A value on the axis follows the others of its line, and
    /// returns to them if a limiter has moved it.
    pub(super) fn divide_by_mass(
        &self,
        axis: Option<&Axis>,
        flow: &Flow,
        first: usize,
        u: &[f64],
        out: &mut [f64],
    ) {
        let (len, lanes) = (self.cell_len(), self.batches.lanes);
        let count = out.len() / len;
        let lines = || {
            axis.into_iter().flat_map(|axis| {
                self.axis_lines(first, count).map(move |(place, start)| {
                    (axis, self.batches.index(place - first, len, start))
                })
            })
        };
        for (axis, start) in lines() {
            (1..axis.nodes).for_each(|k| out[start + k * lanes] += axis.shares[k] * out[start]);
        }
        out.iter_mut()
            .zip(&self.inverse_mass[first * len..])
            .for_each(|(out, inverse)| *out *= inverse);
        for (axis, start) in lines() {
            let followed: f64 =
                (1..axis.nodes).map(|k| axis.extrapolation[k] * out[start + k * lanes]).sum();
            out[start] = followed - flow.axis_rate * axis.gap(&u[start..], lanes);
        }
    }
}

//! What lies beyond an outflow, from where the entering waves of a subsonic flow come.
//!
//! As a rule, the initial state on the wall is *held* there, which is stable. The mean of the last cell along the normal
//! serves plane waves better: they can run along the wall, and a strong rarefaction leaves cleanly. But nothing then pulls
//! an entering wave back to a level, so whatever keeps pushing it makes the whole box drift or blow up. A source does, and
//! so do a curved wave, the error around a change of material many cells away, and oblique echoes from a value opposite.

use super::{LawBoundary, LawOperator};
use crate::mesh::Side;
use crate::operators::peak::range_of;
use crate::operators::transport::Wall;

/// A material is uniform along an axis if no cell varies by this share of its range.
const UNIFORM: f64 = 1e-6;
/// A state is uniform where it spans less than this share of its range in the box.
const CALM: f64 = 0.01;
/// Differences below this share of a value may be round-off.
const ROUND_OFF: f64 = 1e-10;
/// An outflow that does not fit the initial state by this share of the largest state gets a warning.
const MISFIT: f64 = 0.01;

impl LawOperator {
    fn outflows(&self) -> impl Iterator<Item = (usize, Side)> {
        self.mesh().faces().filter(|&face| {
            !self.mesh().grid.periodic[face.0]
                && matches!(self.boundary(face), LawBoundary::Outflow)
        })
    }

    /// The first node of each line that ends on this rank's part of a wall.
    fn lines_to(&self, (axis, side): (usize, Side)) -> impl Iterator<Item = usize> {
        let mesh = self.mesh();
        let cells = mesh.end_cells(axis, side).filter(move |_| mesh.has_wall(axis, side));
        cells.flat_map(move |cell| {
            self.lines[axis].starts.iter().map(move |start| cell * mesh.cell_len() + start)
        })
    }

    /// Whether a material varies along an axis, anywhere in the box. All ranks must call it.
    fn varies_along(&self, axis: usize) -> bool {
        let (mesh, lines) = (self.mesh(), &self.lines[axis]);
        (0..self.scheme.materials.len()).any(|k| {
            let values: Vec<_> = (0..mesh.size()).map(|node| self.materials_at(node)[k]).collect();
            let [low, high] = range_of(&values);
            let [low, high] = [mesh.ranks.min(low), mesh.ranks.max(high)];
            let least = f64::max(UNIFORM * (high - low), ROUND_OFF * high.max(-low));
            let mut cells = values.chunks(mesh.cell_len()).enumerate();
            mesh.ranks.any(cells.any(|(cell, values)| {
                lines.starts.iter().enumerate().any(|(line, &start)| {
                    let own = (1..mesh.axis_nodes()).map(|i| values[start + i * lines.stride]);
                    let next = self.materials_behind(cell, (axis, Side::Upper), line);
                    own.chain(next.map(|all| all[k]))
                        .any(|other| (other - values[start]).abs() > least)
                })
            }))
        })
    }

    /// The range of some values on each plane of nodes across an axis. All ranks must call it.
    fn ranges_across(&self, axis: usize, value: impl Fn(usize) -> f64) -> [Vec<f64>; 2] {
        let (mesh, n) = (self.mesh(), self.mesh().axis_nodes());
        let [mut lows, mut highs] =
            [f64::MAX, f64::MIN].map(|start| vec![start; mesh.grid.cells()[axis] * n]);
        for node in 0..mesh.size() {
            let layer = mesh.index_in_grid(axis, mesh.cell_index(node / mesh.cell_len(), axis));
            let (plane, value) =
                (layer * n + mesh.node_index(node % mesh.cell_len(), axis), value(node));
            (lows[plane], highs[plane]) = (lows[plane].min(value), highs[plane].max(value));
        }
        mesh.ranks.reduce(&mut lows, f64::min);
        mesh.ranks.reduce(&mut highs, f64::max);
        [lows, highs]
    }

    /// Whether the stored `initial` state has a wave that runs along a wall, or only plane waves that are yet to meet it head
    /// on. It is judged by its entropy variables, which are uniform in a lake at rest too. All ranks must call it.
    fn has_plane_waves(&self, (axis, side): (usize, Side), initial: &[f64]) -> bool {
        let (mesh, mut is_along, mut is_head_on) = (self.mesh(), false, true);
        let state = |node: usize| &initial[node * self.count..][..self.count];
        for k in 0..self.count {
            let variable =
                |node| self.physics().entropy_variable(k, state(node), self.materials_at(node));
            let sizes = (0..mesh.size()).map(|node| (variable(node)[1] * state(node)[k]).abs());
            let noise = ROUND_OFF * mesh.ranks.max(sizes.fold(0.0, f64::max));
            let [mut lows, mut highs] = self.ranges_across(axis, |node| variable(node)[0]);
            if side == Side::Upper {
                lows.reverse();
                highs.reverse();
            }
            let calm = noise.max(CALM * (range_of(&highs)[1] - range_of(&lows)[0]));
            let slope =
                (lows[mesh.element.degree()] - lows[0]).abs() * mesh.grid.cells()[axis] as f64;
            is_along |= highs[0] - lows[0] > calm;
            is_head_on &=
                slope <= calm && highs.iter().zip(&lows).all(|(high, low)| high - low <= calm);
        }
        is_along || is_head_on
    }

    /// Finds the outflows that hold the stored `initial` state, which are all if there `is_forcing`. All ranks must call it.
    pub(in super::super) fn hold_outflows(&mut self, initial: &[f64], is_forcing: bool) {
        let given: Vec<_> = self.given_states().map(|((axis, _), _)| axis).collect();
        for face @ (axis, side) in self.outflows().collect::<Vec<_>>() {
            let has_echoes = self.mesh().dim() > 1 && given.contains(&axis);
            let can_drift = is_forcing || has_echoes || self.varies_along(axis);
            let is_fed = given.iter().any(|&other| other != axis);
            if can_drift || !(is_fed || self.has_plane_waves(face, initial)) {
                let states = self.lines_to(face).flat_map(|first| {
                    &initial[(first + self.end(axis, side)) * self.count..][..self.count]
                });
                self.held[Wall::of(axis, side) as usize] = Some(states.copied().collect());
            }
        }
    }

    #[inline]
    pub(super) fn is_held(&self, (axis, side): (usize, Side)) -> bool {
        self.held[Wall::of(axis, side) as usize].is_some()
    }

    pub(in super::super) fn holds_outflows(&self) -> bool {
        self.held.iter().any(Option::is_some)
    }

    /// The mean of the values on a line of a cell. It is exact if they all equal that `on_wall`.
    #[inline]
    pub(super) fn line_mean(&self, axis: usize, on_wall: f64, at: impl Fn(usize) -> f64) -> f64 {
        let weights = self.mesh().element.weights().iter().enumerate();
        weights.fold(on_wall, |mean, (i, weight)| {
            mean + weight / 2.0 * (at(i * self.lines[axis].stride) - on_wall)
        })
    }

    /// The size of a change of the `unknowns` at a node. The entropy's curvature makes them comparable, whatever their units.
    fn size_of(&self, node: usize, unknowns: &[f64], change: impl Fn(usize) -> f64) -> f64 {
        let curvature = |k| self.physics().curvature(k, unknowns, self.materials_at(node));
        (0..self.count).map(|k| curvature(k) * change(k).powi(2)).sum::<f64>().sqrt()
    }

    /// A warning if waves can enter through an outflow that does not fit the stored `initial` state. A held state must be
    /// steady, by the stored `rates` at which it would change at some times. A mean must be like the state on the wall. All
    /// ranks must call it.
    pub(in super::super) fn outflow_warning(
        &self,
        (initial, rates): (&[f64], &[f64]),
        (duration, is_forcing): (f64, bool),
    ) -> Option<String> {
        self.outflows().next()?;
        let (mesh, count) = (self.mesh(), self.count);
        let state = |node: usize| &initial[node * count..][..count];
        let [largest_state, largest_rate] = [initial, rates].map(|all| {
            let size = |node: usize| self.size_of(node, state(node), |k| all[node * count + k]);
            mesh.ranks.max((0..all.len() / count).map(size).fold(0.0, f64::max))
        });
        // What a rate adds leaves the box within one crossing, unless a source keeps it up or a mean lets it build up.
        let lasts = is_forcing || !self.outflows().all(|face| self.is_held(face));
        self.outflows().find_map(|face @ (axis, side)| {
            let (is_held, length) = (self.is_held(face), mesh.grid.upper()[axis] - mesh.grid.lower()[axis]);
            let misfits = self.lines_to(face).any(|first| {
                let node = first + self.end(axis, side);
                let [slowest, fastest] = self.physics().speeds(axis, state(node), self.materials_at(node));
                let inward = if side == Side::Lower { fastest } else { -slowest };
                let mean = |all: &[f64], k| self.line_mean(axis, all[node * count + k], |at| all[(first + at) * count + k]);
                let misfit = if is_held {
                    let time = if lasts { duration } else { duration.min(length / inward.abs()) };
                    // The error of a balance mostly cancels in the mean.
                    let rate = self.size_of(node, state(node), |k| mean(rates, k));
                    // A box that starts empty has no size but that of its rates.
                    if rate > MISFIT * MISFIT * largest_rate { rate * time } else { 0.0 }
                } else {
                    let cells = mesh.grid.cells()[axis] as f64;
                    cells * self.size_of(node, state(node), |k| mean(initial, k) - state(node)[k])
                };
                inward >= 0.0 && misfit > MISFIT * largest_state
            });
            let (found, taken) = match is_held {
                true => ("the state is not steady on", "keep its initial state"),
                false => ("the initial state has a slope toward", "be level with the last cell"),
            };
            mesh.ranks.any(misfits).then(|| {
                format!(
                    "{found} the outflow {}, through which waves can enter, but the world beyond is taken to {taken}; make that wall a slip wall, give it a value, or move it further out",
                    Wall::of(axis, side).name()
                )
            })
        })
    }
}

//! What lies beyond an outflow, from where the entering waves of a subsonic flow come.
//!
//! The mean of the last cell along the normal lets a plane wave run along the wall. But nothing then pulls an entering
//! wave back to a level, so whatever keeps pushing it makes the whole box drift or blow up. A source does, and so does the
//! error that stands around a change of material, even many cells away. In those cases the initial state on the wall is *held*.

use super::{LawBoundary, LawOperator};
use crate::mesh::Side;
use crate::operators::peak::range_of;
use crate::operators::transport::Wall;

/// A material is uniform along an axis if no cell varies by this share of its range, or by this share of its size.
const UNIFORM: [f64; 2] = [1e-6, 1e-10];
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
            let least = f64::max(UNIFORM[0] * (high - low), UNIFORM[1] * high.max(-low));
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

    /// Holds the stored `initial` state beyond all outflows if there `is_forcing`, and otherwise beyond those along whose
    /// normal a material varies. All ranks must call it.
    pub(in super::super) fn hold_outflows(&mut self, initial: &[f64], is_forcing: bool) {
        for face @ (axis, side) in self.outflows().collect::<Vec<_>>() {
            if is_forcing || self.varies_along(axis) {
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
    /// steady, by the stored `rates` at which it changes and by the walls beside it. A mean must be like the state on the wall.
    /// All ranks must call it.
    pub(in super::super) fn outflow_warning(
        &self,
        [initial, rates]: [&[f64]; 2],
        duration: f64,
    ) -> Option<String> {
        self.outflows().next()?;
        let (mesh, count) = (self.mesh(), self.count);
        let state = |node: usize| &initial[node * count..][..count];
        let size = |all: &[f64], node| self.size_of(node, state(node), |k| all[node * count + k]);
        let [largest_state, largest_rate] = [initial, rates].map(|all| {
            mesh.ranks.max((0..all.len() / count).map(|node| size(all, node)).fold(0.0, f64::max))
        });
        let can_drift = !self.outflows().all(|face| self.is_held(face));
        self.outflows().find_map(|face @ (axis, side)| {
            let (is_held, length) = (self.is_held(face), mesh.grid.upper()[axis] - mesh.grid.lower()[axis]);
            let is_driven = self.given_states().any(|((other, _), fields)| {
                other != axis && fields.iter().any(|field| field.changes() == Some(true))
            });
            let misfits = self.lines_to(face).any(|first| {
                let node = first + self.end(axis, side);
                let [slowest, fastest] = self.physics().speeds(axis, state(node), self.materials_at(node));
                let inward = if side == Side::Lower { fastest } else { -slowest };
                let misfit = if !is_held {
                    self.size_of(node, state(node), |k| {
                        let on_wall = state(node)[k];
                        self.line_mean(axis, on_wall, |at| state(first + at)[k]) - on_wall
                    })
                } else if is_driven {
                    f64::INFINITY
                } else {
                    // What a rate adds leaves the box within one crossing, unless another outflow lets it build up.
                    let time = if can_drift { duration } else { duration.min(length / inward.abs()) };
                    // A box that starts empty has no size but that of its rates.
                    let rate = size(rates, node);
                    if rate > MISFIT * largest_rate { rate * time } else { 0.0 }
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

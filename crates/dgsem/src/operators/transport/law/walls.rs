//! The states behind the walls. The flux through a wall is that through a face with such a state.

use std::sync::Arc;

use super::{LawInstant, LawOperator};
use crate::mesh::{Side, with_batch};
use crate::operators::transport::Wall;
use crate::pointwise::law::FaceFlux;
use crate::pointwise::with_room;
use crate::{Field, Quantity, Result};

/// What holds on a wall of a [`Conservation`](crate::Conservation) law.
///
/// ```
/// use dgsem::{Conservation, Grid, LawBoundary, TimeGrid, Wall};
///
/// // A stream of the depth 1 enters a channel at the speed 5, and leaves it freely.
/// let channel = Conservation::shallow_water(Grid::new(&[0.0], &[10.0], &[20])?, 3, 9.81, 0.0)?
///     .initial([1.0, 4.0])
///     .wall(Wall::XLower, LawBoundary::value([1.0, 5.0]))
///     .wall(Wall::XUpper, LawBoundary::Outflow);
/// assert_eq!(channel.discretize(TimeGrid::new(1.0, 10, 2)?)?.unknowns(), ["depth", "discharge_x"]);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum LawBoundary {
    /// A mirror: the state behind it has the opposite normal velocity. In a law without a vector, the first unknown
    /// counts as that.
    Slip,
    /// Waves leave, and a supersonic flow takes nothing from outside. Waves that enter come from the initial state on the
    /// wall. In a problem of plane waves, they come from the mean of the cell along the normal, unless that could drift.
    Outflow,
    /// The state behind it, by the components of the law's quantities. Only the waves that enter take it.
    Value(Arc<[Field]>),
}

impl LawBoundary {
    /// A [`Value`](Self::Value) with these components.
    pub fn value(components: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self::Value(components.into_iter().map(Into::into).collect())
    }
}

/// What an array holds.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    /// With those that the wall is given, or else zeros.
    Unknowns(&'a [f64]),
    Materials,
}

impl LawOperator {
    pub(super) fn boundary(&self, (axis, side): (usize, Side)) -> &LawBoundary {
        &self.scheme.walls[Wall::of(axis, side) as usize]
    }

    /// The flux through the faces of one wall. An open one must tell which waves enter.
    pub(super) fn wall_flux(&self, face: (usize, Side)) -> FaceFlux {
        match self.boundary(face) {
            LawBoundary::Outflow if face.1 == Side::Upper => FaceFlux::LeavingRight,
            LawBoundary::Outflow => FaceFlux::LeavingLeft,
            LawBoundary::Value(_) => FaceFlux::Open,
            LawBoundary::Slip => self.scheme.surface_flux.into(),
        }
    }

    /// Calls `write(run, line, value)` with what an array has behind a cell's face on a wall. `own` starts at that cell,
    /// and has so many runs of such a length. A lane after the last cell sees itself.
    #[inline]
    pub(super) fn behind_wall(
        &self,
        cell: usize,
        face @ (axis, side): (usize, Side),
        (own, run, runs): (&[f64], usize, usize),
        role: Role,
        mut write: impl FnMut(usize, usize, f64),
    ) {
        let (mesh, lanes, lines) = (self.mesh(), self.batches.lanes, &self.lines[axis]);
        let vector = self
            .physics()
            .quantity_names()
            .iter()
            .position(|own| matches!(own, Quantity::Vector(_)));
        let (stride, boundary) =
            (mesh.cell_stride(axis), (cell < mesh.cell_count()).then(|| self.boundary(face)));
        let first =
            (cell / (stride * mesh.cells[axis]) * stride + cell % stride) * lines.starts.len();
        let is_held = self.is_held(face);
        for k in 0..runs {
            for (line, start) in lines.starts.iter().enumerate() {
                let at = |node: usize| own[k * run + (start + node) * lanes];
                let on_wall = at(self.end(axis, side));
                let value = match (boundary, role) {
                    (Some(LawBoundary::Outflow), Role::Unknowns(_)) if !is_held => {
                        self.line_mean(axis, on_wall, at)
                    }
                    (Some(LawBoundary::Slip), Role::Unknowns(_))
                        if k == vector.map_or(0, |first| first + axis) =>
                    {
                        -on_wall
                    }
                    (Some(LawBoundary::Value(_) | LawBoundary::Outflow), Role::Unknowns(given)) => {
                        given.get((first + line) * runs + k).copied().unwrap_or(0.0)
                    }
                    _ => on_wall,
                };
                write(k, line, value);
            }
        }
    }

    /// The states that the walls of the box are given.
    pub(super) fn given_states(&self) -> impl Iterator<Item = ((usize, Side), &[Field])> {
        self.mesh().faces().filter_map(|face| match self.boundary(face) {
            LawBoundary::Value(fields) if !self.mesh().grid.periodic[face.0] => {
                Some((face, &**fields))
            }
            _ => None,
        })
    }

    /// Whether it is known that they stay the same in time.
    pub(crate) fn is_steady(&self) -> bool {
        self.given_states()
            .flat_map(|(_, fields)| fields)
            .all(|field| field.changes() == Some(false))
    }

    /// Gives an instant the states on the walls at the time `t`. All ranks must call it.
    pub(super) fn sample_walls(&self, instant: &mut LawInstant, t: f64) -> Result<()> {
        if instant.time.is_some_and(|known| known == t || self.is_steady()) {
            return Ok(());
        }
        if instant.time.take().is_none() {
            instant
                .given
                .iter_mut()
                .zip(&self.held)
                .for_each(|(given, held)| given.clone_from(held.as_ref().unwrap_or(&Vec::new())));
        }
        let mut walls =
            self.given_states().filter(|((axis, side), _)| self.mesh().has_wall(*axis, *side));
        let sampled = walls.try_for_each(|(face, fields)| {
            self.sample_wall(face, fields, t, &mut instant.given[Wall::of(face.0, face.1) as usize])
        });
        self.mesh().ranks.agree(sampled).map(|()| instant.time = Some(t))
    }

    /// Writes the unknowns by cell and node.
    fn sample_wall(
        &self,
        (axis, side): (usize, Side),
        fields: &[Field],
        t: f64,
        out: &mut Vec<f64>,
    ) -> Result<()> {
        let (mesh, wall) = (self.mesh(), Wall::of(axis, side));
        with_batch(|points, _| {
            mesh.push_points(mesh.end_cells(axis, side), mesh.at_face(axis, side), points);
            out.resize(points.len() * self.count, 0.0);
            with_room(points.len(), |values| {
                for (k, field) in fields.iter().enumerate() {
                    field.evaluate(points, t, values);
                    out.chunks_mut(self.count)
                        .zip(&*values)
                        .for_each(|(node, value)| node[k] = *value);
                }
            });
            for (node, &point) in out.chunks_mut(self.count).zip(&*points) {
                self.check_state(wall.name(), node, || mesh.place(point, t))?;
                self.physics().to_unknowns(node);
            }
            Ok(())
        })
    }
}

//! What the walls feed into the cells beside them.

use std::sync::Arc;

use super::datum::Datum;
use crate::kernels::{Edge, FaceLines};
use crate::mesh::{Cells, Mesh, Side, with_batch};
use crate::operators::transport::model::{Coefficients, Speeds, Thresholds, Wall};
use crate::{Point, Result};

/// The data of one wall.
pub(super) struct WallData {
    /// As the user names it. On a mirrored axis, that is not by `side`.
    pub wall: Wall,
    pub axis: usize,
    pub side: Side,
    /// What flows in, and what diffusion sees where the wall has a value.
    pub value: Arc<Datum>,
    pub flux: Option<Arc<Datum>>,
}

/// A datum at some points, and the rows that each point feeds.
pub(super) struct Term {
    pub datum: Arc<Datum>,
    points: Vec<Point>,
    pub edges: Vec<Edge>,
}

impl Term {
    pub(super) fn clear(&mut self) {
        self.points.clear();
        self.edges.clear();
    }

    fn push(&mut self, point: Point, targets: impl Iterator<Item = (usize, f64)>) {
        let (before, source) = (self.edges.len(), self.points.len());
        let fed = targets.filter(|target| target.1 != 0.0 && !self.datum.is_zero());
        self.edges.extend(fed.map(|(target, rate)| Edge { target, source, rate }));
        self.points.extend((self.edges.len() > before).then_some(point));
    }

    pub(super) fn add(&self, mesh: &Mesh, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        if self.points.is_empty() {
            return Ok(());
        }
        with_batch(|_, values| {
            self.datum.sample(mesh, &self.points, t, values)?;
            self.edges
                .iter()
                .for_each(|edge| out[edge.target] += weight * edge.rate * values[edge.source]);
            Ok(())
        })
    }
}

/// The nodes of some cells through which one wall can feed anything.
pub(super) struct WallNodes {
    data: Arc<WallData>,
    cells: Cells,
    lines: FaceLines,
    nodes: Vec<WallNode>,
    /// Whether their speeds must be sampled at each time, rather than multiplied by a factor.
    resamples: bool,
}

struct WallNode {
    /// Its number among the face nodes of the cells.
    index: usize,
    point: Point,
    /// The first row of its line.
    start: usize,
    diffusion: f64,
    outward: f64,
}

impl WallData {
    pub(super) fn is_zero(&self) -> bool {
        self.value.is_zero() && self.flux.iter().all(|flux| flux.is_zero())
    }

    /// The places in `cells` of those that touch this wall.
    fn touching(&self, mesh: &Mesh, cells: &Cells) -> Vec<usize> {
        let (stride, count) = (mesh.cell_stride(self.axis), mesh.cells[self.axis]);
        let at = if self.side == Side::Lower { 0 } else { count - 1 };
        let Cells::Range(range) = cells else {
            return (0..cells.len())
                .filter(|&place| cells.get(place) / stride % count == at)
                .collect();
        };
        let period = stride * count;
        let layers = (range.start / period..range.end.div_ceil(period))
            .map(|layer| layer * period + at * stride);
        let on_wall =
            layers.flat_map(|first| first.max(range.start)..(first + stride).min(range.end));
        on_wall.map(|cell| cell - range.start).collect()
    }
}

impl WallNodes {
    /// Rows are counted within `cells`.
    pub(super) fn new(
        data: &Arc<WallData>,
        coefficients: &Coefficients,
        cells: &Cells,
    ) -> Result<Option<Self>> {
        let (Coefficients { mesh, start, .. }, &WallData { axis, side, .. }) =
            (coefficients, &**data);
        let places = data.touching(mesh, cells);
        if data.is_zero() || places.is_empty() || !mesh.has_wall(axis, side) {
            return Ok(None);
        }
        let on_wall = Cells::List(places.iter().map(|&place| cells.get(place)).collect());
        let shape = coefficients.shape();
        let speeds =
            shape.as_ref().map(|shape| shape.sample(mesh, &on_wall, *start)).transpose()?;
        let (diffusion, least) =
            (coefficients.diffusion_in(&on_wall)?, coefficients.rounded_in_shape(axis));
        let (lines, len, mut points) =
            (FaceLines::new(mesh, axis, side), mesh.cell_len(), Vec::new());
        mesh.push_points(on_wall.iter(), mesh.at_face(axis, side), &mut points);
        let at_lower_end = (side == Side::Lower) != mesh.mirrored[axis];
        let node = |(index, mut point): (usize, Point)| {
            point[axis] = if at_lower_end { mesh.grid.lower[axis] } else { mesh.grid.upper[axis] };
            let (cell, start) =
                (index / lines.starts.len(), lines.starts[index % lines.starts.len()]);
            let diffusion = diffusion
                .as_ref()
                .map_or(0.0, |nu| nu[cell * len + start + lines.end * lines.stride]);
            let outward = speeds.as_ref().map_or(0.0, |speeds| speeds.outward(axis, side, index));
            WallNode { index, point, start: places[cell] * len + start, diffusion, outward }
        };
        let nodes = points.into_iter().enumerate().map(node);
        let nodes: Vec<_> = nodes
            .filter(|node| {
                shape.is_none()
                    || node.outward.abs() > least
                    || node.diffusion > 0.0
                    || data.flux.is_some()
            })
            .collect();
        Ok((!nodes.is_empty()).then(|| Self {
            data: data.clone(),
            cells: on_wall,
            lines,
            nodes,
            resamples: shape.is_none(),
        }))
    }

    /// The rows that it may ever feed.
    pub(super) fn rows(&self, mesh: &Mesh) -> impl Iterator<Item = usize> {
        self.nodes
            .iter()
            .flat_map(|node| (node.start..).step_by(self.lines.stride).take(mesh.axis_nodes()))
    }

    /// Adds the terms for the flow at time `t`. Those with the same datum are joined, so that it is
    /// sampled once. `speeds` is overwritten.
    pub(super) fn push_terms(
        &self,
        coefficients: &Coefficients,
        t: f64,
        speeds: &mut Speeds,
        terms: &mut Vec<Term>,
    ) -> Result<()> {
        let (Coefficients { mesh, velocity, walls, .. }, &WallData { axis, side, .. }) =
            (coefficients, &*self.data);
        if self.resamples {
            velocity.resample(mesh, &self.cells, t, speeds)?;
        }
        let factors = if self.resamples { [1.0; 3] } else { coefficients.factors(t) };
        let mut term_of = |datum: &Arc<Datum>| {
            terms.iter().position(|term| Arc::ptr_eq(&term.datum, datum)).unwrap_or_else(|| {
                terms.push(Term { datum: datum.clone(), points: Vec::new(), edges: Vec::new() });
                terms.len() - 1
            })
        };
        let (value, flux) = (term_of(&self.data.value), self.data.flux.as_ref().map(term_of));
        let (lines, lift, scale) = (&self.lines, mesh.lift(axis), 2.0 / mesh.grid.width(axis));
        let Thresholds { negligible, rounded } = coefficients.thresholds_for(factors);
        for &WallNode { index, point, start, diffusion, outward } in &self.nodes {
            let outward = if self.resamples {
                speeds.outward(axis, side, index)
            } else {
                factors[axis] * outward
            };
            let (wall, face) = (
                walls.at(axis, side, outward, diffusion, negligible[axis]),
                start + lines.end * lines.stride,
            );
            // Round-off in a flow along the wall must not ask for values there.
            let inflow = if wall.is_neumann || outward >= -rounded[axis] { 0.0 } else { -outward };
            let weight = if wall.is_dirichlet { scale * scale * diffusion } else { 0.0 };
            let spread = lines.spread[..mesh.axis_nodes()].iter().enumerate();
            let along = spread.map(|(i, spread)| (start + i * lines.stride, weight * spread));
            terms[value].push(point, along.chain([(face, lift * inflow)]));
            let carried = if wall.is_neumann { -outward.min(0.0) / diffusion } else { 0.0 };
            flux.iter()
                .for_each(|&flux| terms[flux].push(point, [(face, lift + carried)].into_iter()));
        }
        Ok(())
    }
}

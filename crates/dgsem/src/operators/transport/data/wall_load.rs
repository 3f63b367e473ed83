//! What the walls feed into the cells beside them.

use std::sync::Arc;

use super::datum::Datum;
use super::term::{Targets, Term};
use crate::Result;
use crate::kernels::FaceLines;
use crate::mesh::{Axis, Cells, Side};
use crate::operators::transport::model::{
    Coefficients, DiffusionValues, NodeMass, Speeds, Thresholds, Wall, WallSites,
};

/// The data of one wall.
pub(super) struct WallData {
    /// As the user names it. On a mirrored axis, that is not by `side`.
    pub wall: Wall,
    pub axis: usize,
    pub side: Side,
    pub parts: Vec<PartData>,
}

impl WallData {
    pub(super) fn is_zero(&self) -> bool {
        self.parts
            .iter()
            .all(|part| part.value.is_zero() && part.flux.iter().all(|flux| flux.is_zero()))
    }
}

pub(super) struct PartData {
    /// What flows in, and what diffusion sees where the part has a value.
    pub value: Arc<Datum>,
    pub flux: Option<Arc<Datum>>,
}

/// The nodes of some cells through which one wall can feed anything.
pub(super) struct WallFeed {
    data: Arc<WallData>,
    sites: WallSites,
    lines: FaceLines,
    axis: Option<Axis>,
    /// Those sites, each with its outward speed.
    fed: Vec<(usize, f64)>,
    /// Whether the speeds must be sampled at each time, rather than multiplied by a factor.
    resamples: bool,
    /// In the cells on the wall, at the start.
    diffusion: Option<DiffusionValues>,
}

type Visit<'a> = dyn FnMut(usize, &Arc<Datum>, &Targets) + 'a;

/// Memory for what changes in time.
pub(crate) type Room = (Speeds, DiffusionValues);

impl WallFeed {
    /// Rows are counted within `cells`.
    pub(super) fn new(
        data: &Arc<WallData>,
        coefficients: &Coefficients,
        cells: &Cells,
    ) -> Result<Option<Self>> {
        let (Coefficients { mesh, walls, start, .. }, &WallData { axis, side, .. }) =
            (coefficients, &**data);

        let (sites, shape) =
            (WallSites::new(mesh, walls, (axis, side), cells)?, coefficients.shape());
        let speeds =
            shape.as_ref().map(|shape| shape.sample(mesh, &sites.cells, *start)).transpose()?;
        let (diffusion, least) =
            (coefficients.diffusion_in(&sites.cells, *start)?, coefficients.rounded_in_shape(axis));
        let may_feed = |&(site, outward): &(usize, f64)| {
            let (number, node) = sites.node(site);
            let diffuses = diffusion
                .as_ref()
                .is_some_and(|values| values.along(axis)[number * mesh.cell_len() + node] > 0.0);
            shape.is_none()
                || outward.abs() > least
                || diffuses
                || coefficients.diffusion_changes
                || data.parts[sites.parts[site]].flux.is_some()
        };
        let outward =
            |site| (site, speeds.as_ref().map_or(0.0, |speeds| speeds.outward(axis, side, site)));
        let fed: Vec<_> = (0..sites.len()).map(outward).filter(may_feed).collect();
        Ok((!fed.is_empty()).then(|| Self {
            data: data.clone(),
            lines: FaceLines::new(mesh, axis, side),
            axis: mesh
                .axis()
                .filter(|_| mesh.grid.is_angle(axis) && !coefficients.has_cross_diffusion()),
            resamples: shape.is_none(),
            sites,
            fed,
            diffusion,
        }))
    }

    /// The rows that it may ever feed: the line of each site, or with a tensor or an axis its whole cell.
    pub(super) fn rows(&self, coefficients: &Coefficients) -> impl Iterator<Item = usize> {
        let (len, n) = (coefficients.mesh.cell_len(), coefficients.mesh.axis_nodes());
        let spreads = coefficients.has_cross_diffusion() || coefficients.mesh.grid.has_axis();
        self.fed.iter().flat_map(move |&(site, _)| {
            let first = self.sites.places[self.sites.node(site).0] * len;
            let start = self.lines.starts[site % self.lines.starts.len()];
            if spreads {
                (first..).step_by(1).take(len)
            } else {
                (first + start..).step_by(self.lines.stride).take(n)
            }
        })
    }

    /// Adds the terms for the coefficients at time `t`. Those with the same datum are joined, so that it is
    /// sampled once.
    pub(super) fn push_terms(
        &self,
        (coefficients, mass): (&Coefficients, Option<&NodeMass>),
        t: f64,
        room: &mut Room,
        terms: &mut Vec<Term>,
    ) -> Result<()> {
        self.visit(coefficients, t, room, &mut |site, datum, targets| {
            Term::of(datum, terms).push(self.sites.points[site], mass, targets)
        })
    }

    /// Calls `visit` with each site, each of its data, and the rows that this feeds at time `t`.
    pub(super) fn visit(
        &self,
        coefficients: &Coefficients,
        t: f64,
        (speeds, now): &mut Room,
        visit: &mut Visit,
    ) -> Result<()> {
        let (Coefficients { mesh, velocity, .. }, sites @ &WallSites { axis, side, .. }) =
            (coefficients, &self.sites);
        if self.resamples {
            velocity.resample(mesh, &sites.cells, t, speeds)?;
        }
        if coefficients.diffusion_changes {
            coefficients.resample_diffusion(&sites.cells, t, now)?;
        }
        let tensor =
            if coefficients.diffusion_changes { Some(&*now) } else { self.diffusion.as_ref() };
        let factors = if self.resamples { [1.0; 3] } else { coefficients.factors(t) };
        let (lines, len, n, weights) =
            (&self.lines, mesh.cell_len(), mesh.axis_nodes(), mesh.element.weights());
        let Thresholds { negligible, rounded } = coefficients.thresholds_for(factors);
        for &(site, outward) in &self.fed {
            let outward = if self.resamples {
                speeds.outward(axis, side, site)
            } else {
                factors[axis] * outward
            };
            let ((number, node), PartData { value, flux }) =
                (sites.node(site), &self.data.parts[sites.parts[site]]);
            let (cell, at) = (sites.cells.get(number), number * len + node);
            let diffusion = tensor
                .map_or(0.0, |tensor| tensor.along(axis)[at] * mesh.face_factor(cell, axis, side));
            let (wall, face) = (
                sites.part(site).at(outward, diffusion, negligible[axis]),
                sites.places[number] * len + node,
            );
            let (lift, scale) = (mesh.lift(cell, axis), 2.0 / mesh.width(cell, axis));
            visit(site, value, &|add| {
                // Round-off in a flow along the wall must not ask for values there.
                if wall.takes_value && outward < -rounded[axis] {
                    add(face, -lift * outward);
                }
                let Some(tensor) = tensor.filter(|_| wall.is_dirichlet) else { return };
                let on_axis = self.axis.as_ref().filter(|_| mesh.is_on_axis(cell));
                for (i, spread) in lines.spread[..n].iter().enumerate() {
                    let (row, rate) = (
                        face - lines.end * lines.stride + i * lines.stride,
                        scale * scale * diffusion * spread,
                    );
                    add(row, rate);
                    on_axis
                        .into_iter()
                        .for_each(|axis| add(row - node % n, axis.extrapolation[node % n] * rate));
                }
                for along in
                    (0..mesh.dim()).filter(|&along| along != axis && !tensor.cross.is_empty())
                {
                    let (j, stride) = (mesh.node_index(node, along), mesh.node_stride(along));
                    let rate = -side.sign() * lift * tensor.cross[axis + along - 1][at] * 2.0
                        / mesh.width(cell, along);
                    (0..n).for_each(|i| {
                        add(
                            face - j * stride + i * stride,
                            rate * mesh.derivative[j * n + i] * weights[j] / weights[i],
                        )
                    });
                }
            });
            if let Some(flux) = flux {
                let carried = if wall.is_neumann && !mesh.is_pivot(cell, node, axis) {
                    -outward.min(0.0) / diffusion
                } else {
                    0.0
                };
                visit(site, flux, &|add| add(face, (lift + carried) * sites.area(mesh, site)));
            }
        }
        Ok(())
    }
}

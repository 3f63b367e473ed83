//! Damping where the flow enters through a wall that has only a flux.
//!
//! Nothing tells the solution what enters there, so the wall feeds on its own values, and the exact
//! problem has a mode that decays like `exp(−Péclet)`: not at all. Any overshoot that finds its way
//! back to the wall makes that mode grow. Overshoots come from a flow that varies along the wall,
//! and from the boundary layer at an opposite wall that is only a few cells away.
//!
//! Where diffusion does not resolve the inflow, the cells in their reach therefore get the term
//!
//! ```text
//! rate · Σ (u − the mean of u along the cell's line of nodes),     summed over the axes.
//! ```
//!
//! It keeps constants and mass, and takes those cells towards finite volumes, which cannot
//! overshoot. It is zero for a flow that is uniform along a distant wall, and on any grid that
//! resolves the inflow.

use super::coefficients::Coefficients;
use super::velocity::Speeds;
use super::walls::{Condition, Wall};
use super::{DiffusionValues, WallSites};
use crate::Result;

use crate::mesh::{Cells, Mesh, Side};
use crate::parallel::Pool;

/// The damping starts at this Péclet number `|v·n| Δx / (ν (p + 1))`, and is whole at twice it. The
/// scheme without it first turns unstable at 0.7.
const RESOLVED: f64 = 0.5;
/// The rate over that at which the flow distorts a cell, which bounds how fast an overshoot grows.
/// A few times would balance that; this much leaves only the cell's mean.
const STRENGTH: f64 = 20.0;
/// The oscillations of a boundary layer fall by a factor of 3 or more in each cell upstream, and so
/// matter for fewer cells than this.
const FEW_CELLS: usize = 6;

/// A cell beside which the inflow is not resolved.
pub(crate) struct Backflow {
    pub wall: Wall,
    /// In the whole grid.
    pub cell: usize,
    /// `|v·n| Δx / ν`, and what it would have to be.
    pub peclet: [f64; 2],
    pub rate: f64,
    /// Whether the damping goes on to the opposite wall.
    crosses: bool,
}

/// The cells on the walls with a flux through which the flow may enter, as far as they reach this
/// rank's cells.
pub(crate) struct Backflows {
    whole: Mesh,
    may_occur: bool,
    /// Each wall's sites in those cells, and the diffusion in them at the start.
    walls: Vec<(WallSites, DiffusionValues)>,
    room: Pool<(Speeds, DiffusionValues)>,
}

impl Backflows {
    pub(crate) fn new(coefficients: &Coefficients) -> Result<Self> {
        let (own, whole) = (&coefficients.mesh, coefficients.on(coefficients.mesh.whole()));
        let (mesh, count) = (&whole.mesh, own.layer_count());
        let has_flux = |&(axis, side): &(usize, Side)| {
            mesh.cell_len() > 1
                && whole.diffusion.is_some()
                && whole.walls.has(Wall::of(axis, side), Condition::Flux)
        };
        // Counted round the axis, in case it is periodic.
        let is_near = |cell: &usize| {
            (cell / own.layer_cells() + FEW_CELLS + count - own.layers().start) % count
                < own.layers().len() + 2 * FEW_CELLS
        };
        let mut walls = Vec::new();
        for (axis, side) in mesh.faces().filter(has_flux) {
            let near = Cells::List(mesh.end_cells(axis, side).filter(is_near).collect());
            let speeds =
                whole.shape().map(|shape| shape.sample(mesh, &near, whole.start)).transpose()?;
            let (len, least) = (mesh.face_len(), whole.rounded_in_shape(axis));
            let may_cross = |&place: &usize| {
                speeds.as_ref().is_none_or(|speeds| {
                    (place * len..(place + 1) * len)
                        .any(|at| speeds.outward(axis, side, at).abs() > least)
                })
            };
            let cells = Cells::List(
                (0..near.len()).filter(may_cross).map(|place| near.get(place)).collect(),
            );
            if let Some(diffusion) =
                whole.diffusion_in(&cells, whole.start)?.filter(|_| cells.len() > 0)
            {
                walls.push((WallSites::new(mesh, &whole.walls, (axis, side), &cells)?, diffusion));
            }
        }
        Ok(Self {
            may_occur: mesh.faces().any(|face| has_flux(&face)),
            whole: mesh.clone(),
            walls,
            room: Pool::default(),
        })
    }

    /// The same on all ranks.
    pub(crate) fn may_occur(&self) -> bool {
        self.may_occur
    }

    /// Calls `found` for each cell beside which the inflow is not resolved at time `t`.
    pub(crate) fn find(
        &self,
        coefficients: &Coefficients,
        t: f64,
        mut found: impl FnMut(Backflow),
    ) -> Result<()> {
        let (mesh, len) = (&self.whole, self.whole.cell_len());
        for (sites @ &WallSites { axis, side, ref cells, .. }, at_start) in
            self.walls.iter().map(|(sites, values)| (sites, values))
        {
            let negligible_speed = coefficients.thresholds(t).negligible[axis];
            let opposite = Wall::of(axis, side.opposite());
            let crosses = coefficients.walls.has(opposite, Condition::Value)
                && mesh.grid.cells[axis] < FEW_CELLS;
            self.room.with(|(speeds, now)| {
                let changing =
                    coefficients.diffusion.as_ref().filter(|_| coefficients.diffusion_changes);
                if let Some(diffusion) = changing {
                    diffusion
                        .sample(mesh, cells, t, now)
                        .map(|()| now.apply_metric(mesh, cells))?;
                }
                let diffusion = if changing.is_some() { &*now } else { at_start }.along(axis);
                coefficients.velocity.resample(mesh, cells, t, speeds)?;
                for (place, cell) in cells.iter().enumerate() {
                    let (width, first) = (mesh.width(cell, axis), place * sites.nodes.len());
                    let has_flux = |&(at, &node): &(usize, &usize)| {
                        !mesh.is_pivot(cell, node, axis)
                            && sites.part(first + at).condition == Condition::Flux
                    };
                    let on_wall = sites
                        .nodes
                        .iter()
                        .enumerate()
                        .filter(has_flux)
                        .map(|(_, node)| place * len + node);
                    let (mut inflow, mut peclet) = (0.0_f64, 0.0_f64);
                    for node in on_wall.clone().filter(|&node| diffusion[node] > 0.0) {
                        let inward = -side.sign() * speeds.nodes[axis][node];
                        if inward > negligible_speed {
                            (inflow, peclet) =
                                (inflow.max(inward), peclet.max(inward * width / diffusion[node]));
                        }
                    }
                    let distortion = |along: usize| {
                        // The area factor of round coordinates is no distortion.
                        let area = |node: usize| {
                            mesh.grid.area_factor(
                                along,
                                mesh.radius(cell, mesh.element.nodes()[node % mesh.axis_nodes()]),
                            )
                        };
                        let speed = |node: usize| {
                            (area(node) > 0.0).then(|| speeds.nodes[along][node] / area(node))
                        };
                        let range = area(mesh.element.degree())
                            * match along == axis {
                                true => spread((place * len..(place + 1) * len).filter_map(speed)),
                                false => spread(on_wall.clone().filter_map(speed)),
                            };
                        if range > negligible_speed { range / mesh.width(cell, along) } else { 0.0 }
                    };
                    let resolved = RESOLVED * mesh.axis_nodes() as f64;
                    let rate = STRENGTH
                        * (peclet / resolved - 1.0).clamp(0.0, 1.0)
                        * ((0..mesh.dim()).map(distortion).sum::<f64>()
                            + f64::from(crosses) * inflow / width);
                    if rate > 0.0 {
                        found(Backflow {
                            wall: Wall::of(axis, side),
                            cell,
                            peclet: [peclet, resolved],
                            rate,
                            crosses,
                        });
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Lists this rank's cells that are damped at time `t`, each once and with its rate: those found,
    /// and their neighbours, whose overshoots would flow into them.
    pub(crate) fn damped_cells(
        &self,
        coefficients: &Coefficients,
        t: f64,
        cells: &mut Vec<(usize, f64)>,
    ) -> Result<()> {
        let (mesh, own) = (&self.whole, &coefficients.mesh);
        let (first, count) = (own.layers().start * own.layer_cells(), own.cell_count());
        cells.clear();
        self.find(coefficients, t, |Backflow { wall, cell, rate, crosses, .. }| {
            let stride = mesh.cell_stride(wall.axis());
            let start = cell - mesh.cell_index(cell, wall.axis()) * stride;
            let across = (0..mesh.cells[wall.axis()])
                .take_while(|_| crosses)
                .map(|index| start + index * stride);
            let beside = |cell: usize| mesh.neighbours(cell).into_iter().flatten().flatten();
            // The oscillations of degree 1 reach one cell further.
            let further = beside(cell).take_while(|_| mesh.element.degree() == 1).flat_map(beside);
            let reached = beside(cell)
                .chain(further)
                .chain(across)
                .chain([cell])
                .map(|cell| cell.wrapping_sub(first));
            cells.extend(reached.filter(|&cell| cell < count).map(|cell| (cell, rate)));
        })?;
        cells.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        cells.dedup_by_key(|&mut (cell, _)| cell);
        Ok(())
    }
}

fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
}

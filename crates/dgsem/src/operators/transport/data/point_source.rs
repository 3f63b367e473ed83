//! A source `rate(t) δ(x − at)`. In the weak form each node gets its basis function's value at that
//! point, and those sum to 1, so the mass is exact. Cells that meet at the point share it as they conduct,
//! by `ν / Δx`, which is what the weighted averages on their faces imply.

use std::sync::Arc;

use super::datum::Datum;
use super::term::Term;
use crate::mesh::Cells;
use crate::operators::transport::model::{Coefficients, NodeMass};
use crate::{Error, Field, Grid, Point, Result};

/// A point within so many insets of a face lies on it.
const ON_FACE: f64 = 4.0;

pub(super) struct PointSource {
    at: Point,
    pub rate: Arc<Datum>,
}

impl PointSource {
    pub(super) fn new(grid: &Grid, at: &[f64], rate: &Field) -> Result<Self> {
        let is_inside = |(axis, &x): (usize, &f64)| {
            let rounding = ON_FACE * grid.inset(axis);
            (grid.lower[axis] - rounding..=grid.upper[axis] + rounding).contains(&x)
        };
        if at.len() != grid.dim() || !at.iter().enumerate().all(is_inside) {
            let expected = format!("in the box from {:?} to {:?}", grid.lower(), grid.upper());
            return Err(Error::invalid("point_sources", format!("at {at:?}"), expected));
        }
        let rate =
            Datum::new(format!("the rate of the point source at {at:?}"), rate.clone(), true, None);
        Ok(Self {
            at: std::array::from_fn(|axis| at.get(axis).copied().unwrap_or(0.0)),
            rate: Arc::new(rate),
        })
    }

    /// Along one axis, the index of each cell that has a share, with that share's mean at its nodes.
    fn profile(
        &self,
        Coefficients { mesh, diffusion, start, .. }: &Coefficients,
        axis: usize,
    ) -> Vec<(usize, Vec<f64>)> {
        let (grid, element, count) = (&mesh.grid, &mesh.element, mesh.grid.cells[axis]);
        if grid.is_angle(axis) && grid.volume_factor(self.at[0]) == 0.0 {
            // On the axis, all angles are the same point.
            let mean = (grid.upper[axis] - grid.lower[axis]).recip();
            return (0..count).map(|index| (index, vec![mean; mesh.axis_nodes()])).collect();
        }
        let position = grid.cells_up_to(axis, self.at[axis]).clamp(0.0, count as f64);
        let face = position.round() as usize;
        let places = match (grid.face(axis, face) - self.at[axis]).abs()
            <= ON_FACE * grid.inset(axis)
        {
            false => vec![(position as usize, 2.0 * position.fract() - 1.0)],
            true => {
                let below =
                    (face > 0 || grid.periodic[axis]).then_some(((face + count - 1) % count, 1.0));
                below
                    .into_iter()
                    .chain((face < count || grid.periodic[axis]).then_some((face % count, -1.0)))
                    .collect()
            }
        };
        let conductance = |&(index, within): &(usize, f64)| {
            let mut point = self.at;
            point[axis] =
                grid.at(axis, index as f64 + (within + 1.0) / 2.0) - within * grid.inset(axis);
            let field = diffusion
                .as_ref()
                .map(|diffusion| &diffusion.diagonal[axis.min(diffusion.diagonal.len() - 1)]);
            field.map_or(0.0, |field| field.at(point, *start).max(0.0))
                / grid.cell_width(axis, index)
        };
        let total: f64 = places.iter().map(conductance).sum();
        let density = |place @ &(index, within): &(usize, f64)| {
            let share = if total.is_normal() {
                conductance(place) / total
            } else {
                (places.len() as f64).recip()
            };
            let share = 2.0 * share / grid.cell_width(axis, index);
            (
                index,
                element
                    .basis_at(within)
                    .into_iter()
                    .zip(element.weights())
                    .map(|(value, weight)| share * value / weight)
                    .collect(),
            )
        };
        places.iter().map(density).collect()
    }

    /// Adds its term for the rows of `cells`.
    pub(super) fn push_term(
        &self,
        coefficients @ Coefficients { mesh, .. }: &Coefficients,
        cells: &Cells,
        mass: Option<&NodeMass>,
        terms: &mut Vec<Term>,
    ) {
        let profiles: Vec<_> =
            (0..mesh.dim()).map(|axis| self.profile(coefficients, axis)).collect();
        Term::of(&self.rate, terms).push(self.at, mass, &|add| {
            for (place, cell) in cells.iter().enumerate() {
                let shares = |axis: usize| {
                    let own = mesh.index_in_grid(axis, mesh.cell_index(cell, axis));
                    profiles[axis]
                        .iter()
                        .filter(move |(index, _)| *index == own)
                        .map(|(_, density)| density)
                };
                if (0..mesh.dim()).any(|axis| shares(axis).next().is_none()) {
                    continue;
                }
                for node in 0..mesh.cell_len() {
                    let along = |axis: usize| {
                        shares(axis)
                            .map(|density| density[mesh.node_index(node, axis)])
                            .sum::<f64>()
                    };
                    add(
                        place * mesh.cell_len() + node,
                        (0..mesh.dim()).map(along).product::<f64>() / mesh.grid.hidden_angle(),
                    );
                }
            }
        });
    }
}

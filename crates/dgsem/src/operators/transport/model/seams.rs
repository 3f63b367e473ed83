//! The flow through the *seam* of a periodic axis, where its two ends meet.

use super::closed_walls::ROUNDED_PLACE;
use super::{Coefficients, Speeds};
use crate::mesh::{Cells, Mesh, Side, show_number};
use crate::parallel::Pool;
use crate::{Error, Result};

/// This rank's share of the seams.
pub(crate) struct Seams {
    whole: Mesh,
    /// Each axis with the grid's cells at its two ends.
    ends: Vec<(usize, [Cells; 2])>,
    speeds: Pool<[Speeds; 2]>,
}

impl Seams {
    pub(crate) fn new(mesh: &Mesh) -> Self {
        let (whole, layer) = (mesh.whole(), mesh.layer_cells());
        let ends = |axis: usize| {
            let cells = |side| match axis == mesh.last_axis() {
                true => whole.end_cells(axis, side).filter(|_| mesh.layers().start == 0).collect(),
                false => mesh
                    .end_cells(axis, side)
                    .map(|cell| cell + mesh.layers().start * layer)
                    .collect(),
            };
            (axis, Side::BOTH.map(|side| Cells::List(cells(side))))
        };
        let ends = (0..mesh.dim()).filter(|&axis| mesh.grid.periodic[axis]).map(ends).collect();
        Self { whole, ends, speeds: Pool::default() }
    }

    /// The first axis with facing nodes for which `suspect(axis, speed at the lower end, speed at
    /// the upper end)` holds at time `t`, with those speeds.
    pub(crate) fn find(
        &self,
        coefficients: &Coefficients,
        t: f64,
        suspect: impl Fn(usize, f64, f64) -> bool,
    ) -> Result<Option<(usize, [f64; 2])>> {
        for &(axis, ref cells) in &self.ends {
            let found = self.speeds.with(|speeds| {
                for (cells, speeds) in cells.iter().zip(&mut *speeds) {
                    coefficients.velocity.resample(&self.whole, cells, t, speeds)?;
                }
                let mut pairs = speeds[0].faces[axis][0].iter().zip(&speeds[1].faces[axis][1]);
                Ok(pairs
                    .find(|&(&lower, &upper)| suspect(axis, lower, upper))
                    .map(|(&a, &b)| (axis, [a, b])))
            })?;
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Fails if the flow runs into a seam from both sides, since the solution would pile up there
    /// without bound.
    pub(crate) fn check(&self, coefficients: &Coefficients, t: f64) -> Result<()> {
        let negligible = coefficients.thresholds(t).negligible;
        let meets = |axis: usize, lower: f64, upper: f64| {
            // Far from the origin, the samples miss a zero on the seam by the rounding of their places.
            let missed = ROUNDED_PLACE * self.whole.grid.inset(axis) * coefficients.crossing_rate;
            lower.max(-upper) < -negligible[axis].max(missed)
        };
        let Some((axis, speeds)) = self.find(coefficients, t, meets)? else { return Ok(()) };
        let (name, [lower, upper]) = (["x", "y", "z"][axis], speeds.map(show_number));
        Err(Error::invalid(
            "the velocity",
            format!("{lower} at the lower and {upper} at the upper end of the {name} axis"),
            "of one sign where the ends meet; make it periodic, or the axis not periodic",
        ))
    }
}

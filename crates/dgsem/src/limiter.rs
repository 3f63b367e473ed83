//! A conservative limiter for any CFL number.
//!
//! Values outside the bounds are clipped, and what that takes or adds is made up for by the
//! other nodes of the cell, in proportion to the room that each has. For one bound this is the
//! scaling of Zhang and Shu (2010). It needs the cell's mean inside the bounds, which long slabs
//! do not give; then the block of 2ᵈ cells around it is tried, and so on up to the whole box.

use crate::mesh::Mesh;
use crate::{Error, Result};

/// Keeps nodal values within bounds.
#[derive(Debug, Clone)]
pub struct Limiter {
    mesh: Mesh,
    bounds: [f64; 2],
    weights: Vec<f64>,
}

impl Limiter {
    pub(crate) fn new(mesh: Mesh, bounds @ [low, high]: [f64; 2]) -> Result<Self> {
        if low < high {
            return Ok(Self { weights: mesh.quadrature(), mesh, bounds });
        }
        Err(Error::invalid(
            "bounds",
            format!("[{low}, {high}]"),
            "a lower bound, and an upper one above it",
        ))
    }

    /// Brings `values` inside. Returns the share of `∫ |u|` that could not be kept, which is 0
    /// unless the mean over the whole box lies outside.
    pub fn apply(&self, values: &mut [f64]) -> f64 {
        let ([low, high], len) = (self.bounds, self.weights.len());
        let cells = self.mesh.grid.cells;
        for cell in 0..self.mesh.cell_count() {
            if !values[cell * len..][..len].iter().any(|&value| value < low || value > high) {
                continue;
            }
            let (index, mut width) = (self.mesh.cell_indices(cell), 1);
            loop {
                let block = [0, 1, 2].map(|axis| {
                    let first = index[axis] / width * width;
                    first..cells[axis].min(first + width)
                });
                let whole = cells.iter().all(|&count| count <= width);
                match self.repair(&block, whole, values) {
                    Some(lost) if whole => return lost,
                    Some(_) => break,
                    None => width *= 2,
                }
            }
        }
        0.0
    }

    /// Repairs a block of cells if it has the room or `must`, and returns the share lost.
    fn repair(
        &self,
        [x, y, z]: &[std::ops::Range<usize>; 3],
        must: bool,
        values: &mut [f64],
    ) -> Option<f64> {
        let ([low, high], len, [nx, ny, _]) =
            (self.bounds, self.weights.len(), self.mesh.grid.cells);
        let rows = z.clone().flat_map(|z| y.clone().map(move |y| (z * ny + y) * nx));
        let rows = rows.map(|first| (first + x.start) * len..(first + x.end) * len);
        let (mut excess, mut above_low, mut below_high, mut size) = (0.0, 0.0, 0.0, 0.0);
        for row in rows.clone() {
            for (&value, weight) in values[row].iter().zip(self.weights.iter().cycle()) {
                let inside = value.clamp(low, high);
                excess += weight * (value - inside);
                above_low += weight * (inside - low);
                below_high += weight * (high - inside);
                size += weight * value.abs();
            }
        }
        let (room, bound) = if excess > 0.0 { (below_high, high) } else { (above_low, low) };
        let lost = excess.abs() - room;
        if lost > 0.0 && !must {
            return None;
        }
        let share = if excess == 0.0 { 0.0 } else { (excess.abs() / room).min(1.0) };
        for value in rows.flatten() {
            let inside = values[value].clamp(low, high);
            values[value] = if share > 0.0 {
                (inside + share * (bound - inside)).clamp(low, high)
            } else {
                inside
            };
        }
        Some(if lost > 0.0 { lost / size.max(lost) } else { 0.0 })
    }
}

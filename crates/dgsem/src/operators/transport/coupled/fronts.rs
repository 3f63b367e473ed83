//! Finds a front that the cells do not resolve.
//!
//! A linear problem only oscillates there. But a nonlinear flux has many weak solutions, of which polynomials may find a
//! wrong one, and a diffusion that vanishes on both sides of a jump never smooths it. The signs are a jump between two
//! cells, or much of the highest Legendre polynomial in one: Persson and Peraire (2006), *Sub-cell shock capturing for
//! discontinuous Galerkin methods*.

use super::coupling::Coupling;
use super::mover::Mover;
use crate::kernels::FaceLines;
use crate::mesh::Side;
use crate::operators::peak::range_of;

/// Either sign counts from this share of the unknown's range.
const UNRESOLVED: f64 = 0.1;
/// A range below this share of the values may be noise.
const NOISE: f64 = 1e-9;

impl Coupling {
    /// The strongest sign along the axis of a mover, and its node.
    fn roughest(&self, mover: &Mover, u: &[f64]) -> (f64, usize) {
        let (mesh, axis) = (&self.batches().mesh, mover.lines.axis);
        let (lines, p, len) =
            (FaceLines::new(mesh, axis, Side::Upper), mesh.element.degree(), mesh.cell_len());
        // At the nodes, the polynomial of degree p alternates, with the square 2 / (p (p + 1) w).
        let mode = |i: usize| {
            (-1.0_f64).powi(i as i32)
                * (mesh.element.weights()[i] * p as f64 / (2 * p + 2) as f64).sqrt()
        };
        let sign = |cell: usize, start: usize| {
            let first = cell * len + start;
            let highest: f64 =
                (0..=p).filter(|_| p > 1).map(|i| mode(i) * u[first + i * lines.stride]).sum();
            let jump = mesh
                .neighbour(cell, axis, Side::Upper)
                .map_or(0.0, |other| u[other * len + start] - u[first + p * lines.stride]);
            (highest.abs().max(jump.abs()), first + p * lines.stride)
        };
        let all = (0..mesh.cell_count())
            .flat_map(|cell| lines.starts.iter().map(move |&start| sign(cell, start)));
        all.fold((0.0, 0), |most, own| if own.0 > most.0 { own } else { most })
    }

    /// For the stored `values` at the time `t`. All ranks must call it.
    pub(super) fn front_warning(&self, values: &[f64], t: f64) -> Option<String> {
        let (mesh, ranks) = (&self.batches().mesh, &self.batches().team.ranks);
        let is_nonlinear = |slot: usize| {
            self.functions
                .iter()
                .any(|own| !own.is_linear() && own.terms.contains(&self.functions.terms[slot]))
        };
        // Finite volumes find the right shock without resolving it.
        let slots = |mover: &Mover| {
            [mover.slots[0], mover.slots[2]].into_iter().flatten().filter(|_| mesh.cell_len() > 1)
        };
        self.movers.iter().filter(|mover| slots(mover).any(is_nonlinear)).find_map(|mover| {
            let u: Vec<f64> = values.chunks(self.count()).map(|node| node[mover.unknown]).collect();
            let ([low, high], (size, node)) = (range_of(&u), self.roughest(mover, &u));
            let (low, high) = (ranks.min(low), ranks.max(high));
            let is_rough = size > UNRESOLVED * (high - low) && high - low > NOISE * high.abs();
            ranks.first(is_rough.then(|| {
                format!(
                    "the cells do not resolve a front of {} near {}, which may so have the wrong speed or height; use more cells, or a diffusion that stays above 0, or degree 0 in space",
                    self.names[mover.unknown],
                    mesh.place(mesh.roughly(mesh.sample_point(node, mesh.at_nodes())), t)
                )
            }))
        })
    }
}

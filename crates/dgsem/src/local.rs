//! The coefficients of a problem at one place, which a Fourier analysis freezes.
//!
//! ```text
//! capacityₖ ∂uₖ/∂t + Σₐ ∂/∂xₐ (velocityₐₖ uₖ + (Aₐ u)ₖ − diffusionₐₖ ∂uₖ/∂xₐ) + (R u)ₖ = 0
//! ```
//!
//! The velocity takes the upwind flux, and the diffusion the symmetric interior penalty. `Aₐ` takes
//! Rusanov's flux `n (A u + A u⁺)ₖ / 2 + speedₐₖ (uₖ − u⁺ₖ) / 2`.

use crate::{Error, Point, Result, System};

/// The linearised equation at one node. Lists run over the axes, then the rows, then the columns.
#[derive(Debug, Clone, PartialEq)]
pub struct LocalCoefficients {
    /// The node, in the grid's coordinates.
    pub place: Point,
    /// Those of its cell, one for each axis.
    pub widths: Vec<f64>,
    /// One for each unknown.
    pub capacity: Vec<f64>,
    /// At `axis · n + unknown`.
    pub velocity: Vec<f64>,
    /// The matrices `A`, at `(axis · n + row) · n + column`.
    pub jacobians: Vec<f64>,
    /// Those of Rusanov's flux, at `axis · n + unknown`.
    pub speeds: Vec<f64>,
    /// At `axis · n + unknown`.
    pub diffusion: Vec<f64>,
    /// The matrix `R`, at `row · n + column`.
    pub reaction: Vec<f64>,
}

impl LocalCoefficients {
    /// `∂u/∂t = 0` for `n` unknowns.
    pub fn at_rest(place: Point, widths: Vec<f64>, n: usize) -> Self {
        let zeros = |count: usize| vec![0.0; count];
        let dim = widths.len();
        Self {
            place,
            widths,
            capacity: vec![1.0; n],
            velocity: zeros(dim * n),
            jacobians: zeros(dim * n * n),
            speeds: zeros(dim * n),
            diffusion: zeros(dim * n),
            reaction: zeros(n * n),
        }
    }
}

impl System {
    /// How many of the two walls of one of the grid's axes give the value of an unknown, for the
    /// unknown that has the fewest.
    #[doc(hidden)]
    pub fn held_walls(&self, axis: usize) -> usize {
        let own = |k: usize| self.unknown(k).chain.data.held_walls(axis);
        (0..self.unknown_count()).map(own).min().unwrap_or(0)
    }

    /// The coefficients at time `t` at some of this rank's [`nodes`](Self::nodes), if it is a problem
    /// on a grid. A nonlinear one is linearised about `values`, which are in the public order.
    #[doc(hidden)]
    pub fn local_coefficients(
        &self,
        t: f64,
        values: &[f64],
        nodes: &[usize],
    ) -> Result<Option<Vec<LocalCoefficients>>> {
        let Some(count) = self.chain.mesh.as_ref().map(|mesh| mesh.size()) else { return Ok(None) };
        if let Some(node) = nodes.iter().find(|&&node| node >= count) {
            return Err(Error::invalid("the node", node, format!("below {count}")));
        }
        if values.len() != self.space_dofs() {
            return Err(Error::mismatch("the vector of values", values.len(), self.space_dofs()));
        }
        self.chain.data.local_coefficients(t, values, nodes)
    }
}

//! Round coordinates. The first axis is then the radius `r`, and
//!
//! ```text
//! div F = (1/J) Σ ∂ₐ (J Fₐ / hₐ),     (grad u)ₐ = ∂ₐ u / hₐ,
//! ```
//!
//! with the volume factor `J = r` or `r²`, and `hₐ = r` along an angle and 1 otherwise. Times `J`,
//! the equation is therefore a Cartesian one with other coefficients, and with a mass.

use std::f64::consts::PI;

use super::Grid;
use crate::{Error, Point, Result};

/// An angle may pass a whole turn by this share, since `2π` is often given to a few digits.
const ROUNDED_TURN: f64 = 1e-4;

/// Diffusion along the angle on the axis is this much of its size elsewhere. That is nothing, but a wall
/// with a flux then treats those nodes as it does the others.
const ON_AXIS: f64 = 1e-40;

/// What the axes of a [`Grid`] mean. Vectors and tensors have components of unit length along them.
///
/// ```
/// use dgsem::{Coordinates, Grid, TimeGrid, Transport};
///
/// // A ball of radius 3 has the volume 36 π.
/// let ball = Grid::new(&[0.0], &[3.0], &[4])?.coordinates(Coordinates::Spherical)?;
/// let system = Transport::new(ball, 2).discretize(TimeGrid::new(1.0, 1, 1)?)?;
/// let volume = system.measure(&[1.0; 12])?.integral.unwrap();
/// assert!((volume - 36.0 * std::f64::consts::PI).abs() < 1e-12);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Coordinates {
    /// Straight axes.
    #[default]
    Cartesian,
    /// The radius, the angle in radians, and in 3D the height. In 1D nothing depends on the angle.
    Polar,
    /// The radius, and in 2D the height. Nothing depends on the angle.
    Cylindrical,
    /// The radius alone.
    Spherical,
}

impl Grid {
    /// Sets what the axes mean. A radius may start at 0, where it needs no wall.
    pub fn coordinates(self, coordinates: Coordinates) -> Result<Self> {
        let grid = Self { coordinates, ..self };
        grid.check_coordinates().map(|()| grid)
    }

    /// What the axes mean.
    pub fn coordinate_system(&self) -> Coordinates {
        self.coordinates
    }

    /// Where a point lies in space. Only an angle makes that differ from its coordinates.
    pub fn position(&self, point @ [radius, angle, height]: Point) -> Point {
        if self.is_angle(1) { [radius * angle.cos(), radius * angle.sin(), height] } else { point }
    }

    /// Whether an axis is an angle.
    pub fn is_angle(&self, axis: usize) -> bool {
        self.coordinates == Coordinates::Polar && axis == 1 && self.dim > 1
    }

    /// Whether the first axis is a radius that starts at 0.
    pub fn has_axis(&self) -> bool {
        self.is_round() && self.lower[0] == 0.0
    }

    pub(crate) fn is_round(&self) -> bool {
        self.coordinates != Coordinates::Cartesian
    }

    pub(super) fn check_coordinates(&self) -> Result<()> {
        let turns = (self.upper[1] - self.lower[1]) / (2.0 * PI);
        let unfit = |expected| {
            Error::invalid(
                "coordinates",
                format!("{} in {}D", self.coordinates, self.dim),
                expected,
            )
        };
        Err(match self.coordinates {
            Coordinates::Cartesian => return Ok(()),
            Coordinates::Spherical if self.dim > 1 => unfit("on one axis, the radius"),
            Coordinates::Cylindrical if self.dim > 2 => {
                unfit("polar, whose axes are the radius, the angle and the height")
            }
            _ if self.lower[0] < 0.0 => Error::invalid(
                "lower",
                self.lower[0],
                "at least 0 on the first axis, which is a radius",
            ),
            _ if self.periodic[0] => {
                Error::invalid("periodic", true, "false on the first axis, which is a radius")
            }
            _ if self.is_angle(1) && turns > 1.0 + ROUNDED_TURN => Error::invalid(
                "upper",
                self.upper[1],
                "at most 2*pi above `lower` on the second axis, which is an angle in radians",
            ),
            _ => return Ok(()),
        })
    }

    /// `J`. A sample that was moved off the axis counts as on it.
    pub(crate) fn volume_factor(&self, radius: f64) -> f64 {
        match self.coordinates {
            Coordinates::Cartesian => 1.0,
            _ if radius <= 2.0 * self.inset(0) => 0.0,
            Coordinates::Spherical => radius * radius,
            _ => radius,
        }
    }

    /// Its mean over the box.
    pub(crate) fn mean_volume_factor(&self) -> f64 {
        self.mean_volume_factor_between([self.lower[0], self.upper[0]])
    }

    pub(super) fn mean_volume_factor_between(&self, [a, b]: [f64; 2]) -> f64 {
        match self.coordinates {
            Coordinates::Cartesian => 1.0,
            Coordinates::Spherical => (a * a + a * b + b * b) / 3.0,
            _ => a.midpoint(b),
        }
    }

    /// `J / hₐ`, by which a flux along `axis` is multiplied.
    pub(crate) fn area_factor(&self, axis: usize, radius: f64) -> f64 {
        if self.is_angle(axis) { 1.0 } else { self.volume_factor(radius) }
    }

    /// `J / (hₐ h_b)`, by which an entry of the diffusion is multiplied. On the axis that is infinite
    /// along the angle, and left to the operator. The entries beside it are dropped, which keeps the tensor positive.
    pub(crate) fn diffusion_factor(&self, [a, b]: [usize; 2], radius: f64) -> f64 {
        match (self.is_angle(a), self.is_angle(b), self.volume_factor(radius)) {
            (true, true, 0.0) => ON_AXIS / self.upper[0],
            (true, true, _) => 1.0 / radius,
            (false, false, factor) | (.., factor @ 0.0) => factor,
            _ => 1.0,
        }
    }

    /// The integral over the angles that the grid has no axis for.
    pub(crate) fn hidden_angle(&self) -> f64 {
        match self.coordinates {
            Coordinates::Spherical => 4.0 * PI,
            _ if self.is_round() && !self.is_angle(1) => 2.0 * PI,
            _ => 1.0,
        }
    }
}

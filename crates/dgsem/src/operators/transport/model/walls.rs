//! What holds at the ends of an axis that is not periodic.

use std::fmt;

use crate::Field;
use crate::kernels::WallKind;
use crate::mesh::Side;

/// One side of the box.
///
/// ```
/// use dgsem::Wall;
///
/// assert_eq!((Wall::YUpper.axis(), Wall::YUpper.name()), (1, "y_upper"));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Wall {
    XLower,
    XUpper,
    YLower,
    YUpper,
    ZLower,
    ZUpper,
}

impl Wall {
    /// All six, in the order of their axes.
    pub const ALL: [Self; 6] =
        [Self::XLower, Self::XUpper, Self::YLower, Self::YUpper, Self::ZLower, Self::ZUpper];

    /// The axis that it ends, from 0.
    pub fn axis(self) -> usize {
        self as usize / 2
    }

    /// Its key in a problem file, such as `x_lower`.
    pub fn name(self) -> &'static str {
        ["x_lower", "x_upper", "y_lower", "y_upper", "z_lower", "z_upper"][self as usize]
    }

    pub(crate) fn of(axis: usize, side: Side) -> Self {
        Self::ALL[2 * axis + side as usize]
    }
}

impl fmt::Display for Wall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What is given on a wall.
///
/// ```
/// use dgsem::{Boundary, Field, Grid, TimeGrid, Transport, Wall};
///
/// // A rod at rest with u = 1 + 3x: its left end has the value 1, and its right end the flux 2 · 3.
/// let system = Transport::new(Grid::new(&[0.0], &[1.0], &[1])?, 1)
///     .diffusion(2.0)
///     .initial(Field::new(|[x, _, _], _| 1.0 + 3.0 * x))
///     .wall(Wall::XLower, Boundary::Value(1.0.into()))
///     .wall(Wall::XUpper, Boundary::Flux(6.0.into()))
///     .discretize(TimeGrid::new(1.0, 1, 0)?)?;
/// let u = [1.0, 4.0];
/// let (matrix, mut residual) = system.assemble()?;
/// matrix.iter().for_each(|(entry, (i, j))| residual[i] -= entry * u[j]);
/// assert!(residual.iter().all(|r| r.abs() < 1e-12));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Boundary {
    /// The value of `u`. Without diffusion it acts only where the flow enters.
    Value(Field),
    /// `diffusion · ∂u/∂n`, with the normal pointing outwards.
    Flux(Field),
}

/// How each wall enters the operator.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Walls(pub [WallKind; 6]);

impl Walls {
    /// A wall that is not given has a value if there is one to fall back on.
    pub(crate) fn new(given: &[Option<Boundary>; 6], has_fallback_value: bool) -> Self {
        Self(given.each_ref().map(|boundary| match boundary {
            Some(Boundary::Flux(_)) => WallKind::Flux,
            None if !has_fallback_value => WallKind::Open,
            _ => WallKind::Value,
        }))
    }

    /// How a wall treats a node with this outward speed and diffusion.
    pub(crate) fn at(
        self,
        axis: usize,
        side: Side,
        outward: f64,
        diffusion: f64,
        negligible_speed: f64,
    ) -> WallNode {
        let kind = self.0[Wall::of(axis, side) as usize];
        WallNode {
            is_dirichlet: kind == WallKind::Value
                || kind == WallKind::Open && outward < -negligible_speed,
            is_neumann: kind == WallKind::Flux && diffusion > 0.0,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct WallNode {
    /// Whether diffusion sees a given value.
    pub is_dirichlet: bool,
    /// Whether only a flux `g` is given. What flows in is then `u − (∂ₙu − g / ν) / lift`: the
    /// node's own value alone would be unstable at high cell Péclet numbers.
    pub is_neumann: bool,
}

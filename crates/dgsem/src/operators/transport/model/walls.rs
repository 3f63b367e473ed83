//! What holds at the ends of an axis that is not periodic.

use std::fmt;
use std::sync::Arc;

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
    /// `diffusion · ∂u/∂n = flux − transfer · u`, as where a wall gives heat to the air.
    Robin {
        /// The part that does not depend on `u`.
        flux: Field,
        /// The transfer coefficient.
        transfer: Field,
    },
    /// `diffusion · ∂u/∂n − (velocity · n) u`, which is all that enters. Zero closes the wall.
    TotalFlux(Field),
    /// A total flux of `flux − transfer · u`.
    TotalRobin {
        /// The part that does not depend on `u`.
        flux: Field,
        /// The transfer coefficient.
        transfer: Field,
    },
    /// At each point, the first of these whose field is not zero there. One must be, and those
    /// fields do not change in time.
    Parts(Vec<(Field, Boundary)>),
}

impl Boundary {
    /// The same with each field replaced.
    pub(crate) fn map(&self, change: &impl Fn(&Field) -> Field) -> Self {
        match self {
            Self::Value(value) => Self::Value(change(value)),
            Self::Flux(flux) => Self::Flux(change(flux)),
            Self::TotalFlux(flux) => Self::TotalFlux(change(flux)),
            Self::Robin { flux, transfer } => {
                Self::Robin { flux: change(flux), transfer: change(transfer) }
            }
            Self::TotalRobin { flux, transfer } => {
                Self::TotalRobin { flux: change(flux), transfer: change(transfer) }
            }
            Self::Parts(parts) => Self::Parts(
                parts.iter().map(|(region, part)| (change(region), part.map(change))).collect(),
            ),
        }
    }

    fn push_parts(&self, regions: &[Field], parts: &mut Vec<Part>) {
        let (condition, datum, transfer) = match self {
            Self::Value(value) => (Condition::Value, value, None),
            Self::Flux(flux) => (Condition::Flux, flux, None),
            Self::Robin { flux, transfer } => (Condition::Flux, flux, Some(transfer)),
            Self::TotalFlux(flux) => (Condition::TotalFlux, flux, None),
            Self::TotalRobin { flux, transfer } => (Condition::TotalFlux, flux, Some(transfer)),
            Self::Parts(list) => {
                return list.iter().for_each(|(region, part)| {
                    part.push_parts(&[regions, std::slice::from_ref(region)].concat(), parts)
                });
            }
        };
        let transfer = transfer.filter(|field| field.as_constant() != Some(0.0)).cloned();
        parts.push(Part {
            regions: regions.to_vec(),
            condition,
            datum: Some(datum.clone()),
            transfer,
        });
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Condition {
    /// A value where the flow enters, and no diffusive flux elsewhere.
    Open,
    Value,
    Flux,
    TotalFlux,
}

/// One condition on a wall, which applies where none of its `regions` is zero.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub regions: Vec<Field>,
    pub condition: Condition,
    /// The value or the flux, if the user has stated this part.
    pub datum: Option<Field>,
    pub transfer: Option<Field>,
}

impl Part {
    /// Its datum, if that depends on the unknowns.
    pub(crate) fn state(&self) -> Option<&Field> {
        self.datum.as_ref().filter(|datum| datum.state().is_some())
    }

    /// Whether it is a flux of zero, which a flow may pass.
    pub(crate) fn is_zero_flux(&self) -> bool {
        self.condition == Condition::Flux && self.is_nothing()
    }

    /// Whether it is a flux or a total flux of zero.
    pub(crate) fn is_nothing(&self) -> bool {
        self.condition != Condition::Value
            && self.transfer.is_none()
            && self.datum.as_ref().and_then(Field::as_constant) == Some(0.0)
    }

    /// Whether it adds a multiple of `u` to the equations of its nodes.
    pub(crate) fn has_rate(&self) -> bool {
        self.transfer.is_some() || self.condition == Condition::TotalFlux
    }

    /// How it treats a node with this outward speed and diffusion.
    pub(crate) fn at(&self, outward: f64, diffusion: f64, negligible_speed: f64) -> WallNode {
        let is_neumann = self.condition == Condition::Flux && diffusion > 0.0;
        WallNode {
            is_dirichlet: self.condition == Condition::Value
                || self.condition == Condition::Open && outward < -negligible_speed,
            takes_value: !is_neumann && self.condition != Condition::TotalFlux,
            is_neumann,
        }
    }
}

/// The parts of each wall.
#[derive(Debug, Clone)]
pub(crate) struct Walls(Arc<[Vec<Part>; 6]>);

impl Walls {
    /// A wall that is not given has a value if there is one to fall back on. The axis of round
    /// coordinates has no area, so nothing need hold there.
    pub(crate) fn new(
        given: &[Option<Boundary>; 6],
        has_fallback_value: bool,
        has_axis: bool,
    ) -> Self {
        let unstated =
            |condition| vec![Part { regions: Vec::new(), condition, datum: None, transfer: None }];
        Self(Arc::new(Wall::ALL.map(|wall| match &given[wall as usize] {
            _ if has_axis && wall == Wall::XLower => unstated(Condition::Open),
            Some(boundary) => {
                let mut parts = Vec::new();
                boundary.push_parts(&[], &mut parts);
                parts
            }
            None => unstated(if has_fallback_value { Condition::Value } else { Condition::Open }),
        })))
    }

    pub(crate) fn parts(&self, wall: Wall) -> &[Part] {
        &self.0[wall as usize]
    }

    pub(crate) fn has(&self, wall: Wall, condition: Condition) -> bool {
        self.parts(wall).iter().any(|part| part.condition == condition)
    }

    pub(crate) fn all_parts(&self) -> impl Iterator<Item = &Part> {
        self.0.iter().flatten()
    }

    /// Whether a wall has one value or one flux, which is all that the kernels know of.
    pub(crate) fn is_plain(&self, wall: Wall) -> bool {
        matches!(self.parts(wall), [part] if part.regions.is_empty() && !part.has_rate())
    }

    /// What the kernels make of a conductance that is stored negated.
    pub(crate) fn kinds(&self) -> [WallKind; 6] {
        Wall::ALL.map(|wall| match wall {
            _ if self.has(wall, Condition::Open) => WallKind::Open,
            _ if self.has(wall, Condition::Flux) => WallKind::Flux,
            _ => WallKind::Value,
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct WallNode {
    /// Whether diffusion sees a given value.
    pub is_dirichlet: bool,
    /// Whether only a flux `g` is given. What flows in is then `u − (∂ₙu − g / ν) / lift`: the
    /// node's own value alone would be unstable at high cell Péclet numbers.
    pub is_neumann: bool,
    /// Whether a flow that enters brings a given value.
    pub takes_value: bool,
}

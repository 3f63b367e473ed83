//! The choices of a multigrid method that the solver and its Fourier analysis share.

use std::fmt;
use std::str::FromStr;

use crate::{Coordinates, Error, SurfaceFlux, VolumeFlux};

/// Which axes a coarser level halves.
///
/// ```
/// use dgsem::Coarsening;
///
/// assert_eq!("full".parse::<Coarsening>()?, Coarsening::Full);
/// assert_eq!(Coarsening::default().to_string(), "semi");
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Coarsening {
    /// Time alone.
    #[default]
    Semi,
    /// Time and every space axis.
    Full,
}

/// How often a cycle visits the next level. The coarsest level is solved once per visit from above.
///
/// ```
/// use dgsem::Cycle;
///
/// assert_eq!("W".parse::<Cycle>()?, Cycle::W);
/// assert_eq!(Cycle::default().to_string(), "v");
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Cycle {
    /// One V-cycle.
    #[default]
    V,
    /// Two W-cycles.
    W,
    /// An F-cycle, then a V-cycle.
    F,
}

/// The prolongation in time. Restriction is its transpose.
///
/// ```
/// use dgsem::{Element, TimeTransfer};
///
/// // The start of the first half takes the slab's first value, or only 5/6 of it.
/// let element = Element::new(1)?;
/// assert_eq!(element.prolongation(TimeTransfer::L2)[0][0], 1.0);
/// assert!((element.prolongation(TimeTransfer::Lumped)[0][0] - 5.0 / 6.0).abs() < 1e-15);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum TimeTransfer {
    /// The exact L2 projection, which is interpolation to the two halves.
    #[default]
    L2,
    /// The paper's formula read literally: exact cross integrals, divided by the diagonal LGL mass.
    Lumped,
}

/// The relaxation of multigrid reduction in time.
///
/// ```
/// use dgsem::Relaxation;
///
/// assert_eq!("f".parse::<Relaxation>()?, Relaxation::F);
/// assert_eq!(Relaxation::default().to_string(), "fcf");
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Relaxation {
    /// March from each C-point to the next.
    F,
    /// Do that, update the C-points, and do it again.
    #[default]
    Fcf,
}

macro_rules! names {
    ($kind:ident, $setting:literal, $expected:literal, $($variant:ident = $name:literal),+) => {
        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl FromStr for $kind {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(Error::invalid($setting, format!("{text:?}"), $expected)),
                }
            }
        }
    };
}

names!(Coarsening, "coarsening", "semi or full", Semi = "semi", Full = "full");
names!(Cycle, "cycle", "v, w or f", V = "v", W = "w", F = "f");
names!(TimeTransfer, "time_transfer", "l2 or lumped", L2 = "l2", Lumped = "lumped");
names!(Relaxation, "relaxation", "f or fcf", F = "f", Fcf = "fcf");
names!(
    Coordinates,
    "coordinates",
    "cartesian, polar, cylindrical or spherical",
    Cartesian = "cartesian",
    Polar = "polar",
    Cylindrical = "cylindrical",
    Spherical = "spherical"
);
names!(
    SurfaceFlux,
    "surface_flux",
    "rusanov, hll or conserving",
    Rusanov = "rusanov",
    Hll = "hll",
    Conserving = "conserving"
);
names!(
    VolumeFlux,
    "volume_flux",
    "conserving or plain",
    Conserving = "conserving",
    Plain = "plain"
);

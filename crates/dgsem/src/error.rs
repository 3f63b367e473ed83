//! What can go wrong while a problem is discretised.

use std::fmt::{self, Display};

/// The result of a fallible step in this crate.
///
/// ```
/// fn step(slabs: usize) -> dgsem::Result<f64> {
///     dgsem::TimeGrid::new(1.0, slabs, 1).map(|time| time.step())
/// }
///
/// assert_eq!(step(4), Ok(0.25));
/// assert!(step(0).is_err());
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, with the value that caused it.
///
/// ```
/// use dgsem::{Element, Error};
///
/// let error = Element::new(13).unwrap_err();
/// assert!(matches!(error, Error::InvalidSetting { name: "degree", .. }));
/// assert_eq!(error.to_string(), "degree is 13, but must be from 0 to 12");
/// ```
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting lies outside its range.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    InvalidSetting {
        /// The setting, such as `slabs` or `omega`.
        name: &'static str,
        /// The value given.
        value: String,
        /// What is allowed.
        expected: String,
    },
    /// The work needs more memory than there is.
    #[error(
        "this needs about {} of memory, but {} is available; use fewer cells or slabs, or a lower degree",
        Bytes(*needed), Bytes(*available)
    )]
    #[non_exhaustive]
    OutOfMemory {
        /// The estimate in bytes.
        needed: f64,
        /// The free memory in bytes.
        available: f64,
    },
    /// A datum of the problem is infinite or not a number.
    #[error("{what} is {value} at {place}; it must be finite there")]
    #[non_exhaustive]
    NonFiniteData {
        /// The datum, with its formula if it has one.
        what: String,
        /// The value found.
        value: f64,
        /// The point or entry.
        place: String,
    },
    /// A matrix or vector does not fit the others.
    #[error("{what} has size {found}, which does not match: it must be {expected}")]
    #[non_exhaustive]
    SizeMismatch {
        /// The matrix or vector.
        what: &'static str,
        /// Its size.
        found: String,
        /// The size that fits.
        expected: String,
    },
    /// A matrix that must be inverted has no inverse.
    #[error("{what} is singular; {advice}")]
    #[non_exhaustive]
    Singular {
        /// The matrix.
        what: String,
        /// What to try.
        advice: &'static str,
    },
    /// An iterative solver did not get through a slab. The input may be fine.
    #[error("the slab from t = {time} could not be solved: {reason}")]
    #[non_exhaustive]
    SlabFailed {
        /// The time at which the slab starts.
        time: f64,
        /// What happened, and what to try.
        reason: String,
    },
    /// A steady problem has no solution, or many.
    #[error("{reason}")]
    #[non_exhaustive]
    NoSteadyState {
        /// Why, and what to change.
        reason: String,
    },
    /// No slab is short enough for the accuracy that was asked for.
    #[error("the slabs have shrunk to nothing at t = {time}: {reason}")]
    #[non_exhaustive]
    SlabsVanished {
        /// The time that was reached.
        time: f64,
        /// What happened, and what to try.
        reason: String,
    },
    /// Another rank that shares the slab met an error, so this one stops too.
    #[error("{message}")]
    #[non_exhaustive]
    OtherRank {
        /// What it reported.
        message: String,
        /// Whether its input was at fault.
        bad_input: bool,
    },
}

impl Error {
    /// Whether the input is at fault, rather than the work on it.
    pub fn is_bad_input(&self) -> bool {
        !matches!(
            self,
            Self::SlabFailed { .. }
                | Self::SlabsVanished { .. }
                | Self::OtherRank { bad_input: false, .. }
        )
    }

    /// An [`Error::InvalidSetting`].
    pub fn invalid(name: &'static str, value: impl Display, expected: impl Display) -> Self {
        Self::InvalidSetting { name, value: value.to_string(), expected: expected.to_string() }
    }

    /// An [`Error::NonFiniteData`].
    pub fn non_finite(what: impl Display, value: f64, place: impl Display) -> Self {
        Self::NonFiniteData { what: what.to_string(), value, place: place.to_string() }
    }

    /// An [`Error::SizeMismatch`].
    pub fn mismatch(what: &'static str, found: impl Display, expected: impl Display) -> Self {
        Self::SizeMismatch { what, found: found.to_string(), expected: expected.to_string() }
    }

    /// An [`Error::SlabFailed`].
    #[doc(hidden)]
    pub fn slab_failed(time: f64, reason: String) -> Self {
        Self::SlabFailed { time, reason }
    }

    /// An [`Error::NoSteadyState`].
    #[doc(hidden)]
    pub fn no_steady_state(reason: String) -> Self {
        Self::NoSteadyState { reason }
    }

    /// An [`Error::SlabsVanished`].
    #[doc(hidden)]
    pub fn slabs_vanished(time: f64, reason: String) -> Self {
        Self::SlabsVanished { time, reason }
    }

    /// An [`Error::Singular`].
    pub fn singular(what: impl Display, advice: &'static str) -> Self {
        Self::Singular { what: what.to_string(), advice }
    }
}

/// Shows a number of bytes in decimal units.
#[derive(Debug, Clone, Copy)]
pub struct Bytes(pub f64);

impl Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            bytes if bytes < 1e9 => write!(f, "{:.0} MB", bytes / 1e6),
            bytes if bytes < 1e12 => write!(f, "{:.1} GB", bytes / 1e9),
            bytes if bytes < 1e16 => write!(f, "{:.1} TB", bytes / 1e12),
            bytes => write!(f, "{:.1e} TB", bytes / 1e12),
        }
    }
}

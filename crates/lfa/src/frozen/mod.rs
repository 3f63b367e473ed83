//! [Systems of equations](FrozenSystem) whose coefficients are frozen at their values in one place.
//!
//! Multigrid with semi-coarsening and MGRIT have the same operator in space on every level. So both
//! fall apart into one problem `u' = −κ u` for each eigenvalue `κ` of its symbol.
//!
//! Freezing is the usual way to apply the analysis to coefficients that vary, and proves nothing
//! about them; see Trottenberg, Oosterlee and Schüller (2001), *Multigrid*, Academic Press.

mod modes;
mod symbol;
mod thinning;
mod window;

use dgsem::internal::LocalCoefficients;
use dgsem::limits;
use faer::Mat;

use crate::error::invalid;
use crate::{Error, Result};
pub use modes::FrozenModes;
pub use window::Estimate;
pub(crate) use window::ScalarIteration;

/// A system with constant coefficients, on cells of given widths:
///
/// ```text
/// capacityₖ ∂uₖ/∂t + Σₐ ∂/∂xₐ (velocityₐₖ uₖ + (Aₐ u)ₖ − diffusionₐₖ ∂uₖ/∂xₐ) + (R u)ₖ = 0.
/// ```
///
/// Lists run over the axes, then over the unknowns; a matrix is listed row by row. They are checked
/// by [`FrozenModes::new`].
///
/// ```
/// use lfa::{FrozenModes, FrozenSystem, Mgrit};
///
/// // Sound waves, p_t + v_x = 0 and v_t + p_x = 0, and two species that diffuse and react.
/// let waves = FrozenSystem::new(2, &[1.0 / 32.0])?.flux(&[0.0, 1.0, 1.0, 0.0], &[1.0, 1.0]);
/// let species = FrozenSystem::new(2, &[1.0 / 32.0])?
///     .diffusion(&[1.0, 0.1])
///     .reaction(&[1.0, -1.0, -1.0, 1.0]);
///
/// // Both on 32 cells of degree 2, and 512 slabs of length 0.02. MGRIT suits only the second.
/// let iterations = |system| -> lfa::Result<_> {
///     let modes = FrozenModes::new(&[system], &[32], 2, 0.02, lfa::DEFAULT_WORK_LIMIT)?;
///     Ok(Mgrit::in_time(512, 1).estimate(&modes, 1e-10, 500)?.iterations)
/// };
/// assert!(iterations(waves)?.is_none_or(|count| count > 20));
/// assert!(iterations(species)?.is_some_and(|count| count < 8));
/// # Ok::<(), lfa::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct FrozenSystem {
    unknowns: usize,
    local: LocalCoefficients,
}

impl FrozenSystem {
    /// `∂u/∂t = 0` for 1 to 32 `unknowns`, with one cell width for each of 1 to 3 axes.
    pub fn new(unknowns: usize, widths: &[f64]) -> Result<Self> {
        limits::check("unknowns", unknowns, limits::UNKNOWNS)?;
        limits::check("dim", widths.len(), limits::DIMENSION)?;
        Ok(LocalCoefficients::at_rest([0.0; 3], widths.to_vec(), unknowns).into())
    }

    /// Sets the factor of each unknown's derivative in time, which is above 0.
    pub fn capacity(mut self, capacity: &[f64]) -> Self {
        self.local.capacity = capacity.to_vec();
        self
    }

    /// Sets a velocity for each axis and unknown, which takes the upwind flux.
    pub fn velocity(mut self, velocity: &[f64]) -> Self {
        self.local.velocity = velocity.to_vec();
        self
    }

    /// Sets the matrix `A` of each axis, and a speed for each axis and unknown. They take Rusanov's
    /// flux, `n (A u + A u⁺)ₖ / 2 + speedₖ (uₖ − u⁺ₖ) / 2`.
    pub fn flux(mut self, jacobians: &[f64], speeds: &[f64]) -> Self {
        (self.local.jacobians, self.local.speeds) = (jacobians.to_vec(), speeds.to_vec());
        self
    }

    /// Sets a diffusion for each axis and unknown, which takes the symmetric interior penalty.
    pub fn diffusion(mut self, diffusion: &[f64]) -> Self {
        self.local.diffusion = diffusion.to_vec();
        self
    }

    /// Sets the matrix `R`. An eigenvalue with a negative real part lets the solution grow.
    pub fn reaction(mut self, reaction: &[f64]) -> Self {
        self.local.reaction = reaction.to_vec();
        self
    }

    /// The rate at which the reaction alone lets a solution grow, or 0 if it lets none.
    ///
    /// ```
    /// // u' = v and v' = 4 u have the solution exp(2 t).
    /// let saddle = lfa::FrozenSystem::new(2, &[1.0])?.reaction(&[0.0, -1.0, -4.0, 0.0]);
    /// assert!((saddle.growth_rate()? - 2.0).abs() < 1e-12);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn growth_rate(&self) -> Result<f64> {
        let (n, local) = (self.unknowns, &self.local);
        self.check(local.widths.len(), n)?;
        let rates =
            Mat::from_fn(n, n, |k, l| (local.reaction[k * n + l] / local.capacity[k]).into());
        let values =
            symbol::eigenvalues(&rates).ok_or(Error::NonFinite { frequency: vec![0.0] })?;
        Ok(values.iter().filter(|z| z.re < 0.0).fold(0.0, |most, z| most.max(-z.re)))
    }

    fn check(&self, dim: usize, n: usize) -> Result<()> {
        let local = &self.local;
        let (positive, any) = ((f64::MIN_POSITIVE, "finite and above 0"), (f64::MIN, "finite"));
        let not_negative = (0.0, "finite and at least 0");
        for (name, values, len, (least, range)) in [
            ("widths", &local.widths, dim, positive),
            ("capacity", &local.capacity, n, positive),
            ("velocity", &local.velocity, dim * n, any),
            ("jacobians", &local.jacobians, dim * n * n, any),
            ("speeds", &local.speeds, dim * n, not_negative),
            ("diffusion", &local.diffusion, dim * n, not_negative),
            ("reaction", &local.reaction, n * n, any),
        ] {
            if values.len() != len {
                let expected = format!("a list of {len}, for {dim} axes and {n} unknowns");
                return Err(invalid(name, values, expected));
            }
            if let Some(bad) = values.iter().find(|value| !(least..=f64::MAX).contains(*value)) {
                return Err(invalid(name, bad, range));
            }
        }
        Ok(())
    }
}

#[doc(hidden)]
impl From<LocalCoefficients> for FrozenSystem {
    fn from(local: LocalCoefficients) -> Self {
        Self { unknowns: local.capacity.len(), local }
    }
}

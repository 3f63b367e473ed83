//! The eigenvalues `z = κ Δt` of frozen systems, over sampled frequencies. The
//! [parent module](super) gives the source.

use dgsem::limits;
use num_complex::Complex64;
use rayon::prelude::*;

use super::symbol::SystemSymbol;
use super::{FrozenSystem, thinning};
use crate::cost::Cost;
use crate::error::invalid;
use crate::{Error, Factor, Result, search};

/// Systems and frequencies are thinned until their eigenvalues take this work, about a second.
const USUAL_WORK: f64 = 3e10;
/// The fewest and the most systems that are kept, if there are so many that differ.
const SYSTEMS: [usize; 2] = [5, 64];
/// The same for the frequencies from 0 to π on an axis.
const SAMPLES: [usize; 2] = [3, 65];
/// More systems than the fewest are kept only if there is work left for so many frequencies.
const ENOUGH_SAMPLES: usize = 12;

/// The modes of one or more [`FrozenSystem`]s on a periodic grid, which are all that multigrid with
/// semi-coarsening and MGRIT see of them.
///
/// The work is bounded by sampling. Of many systems, 5 to 64 are kept: the extremes, and those
/// that differ most. Each axis has 3 to 65 of the grid's frequencies from 0 to π. A small grid has
/// all of them.
///
/// ```
/// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, SpaceTime};
///
/// // One unknown with the velocity 1 is the sine problem, here at the CFL number 800.
/// let flow = FrozenSystem::new(1, &[1.0 / 32.0])?.velocity(&[1.0]);
/// let modes = FrozenModes::new(&[flow], &[32], 0, 800.0 / 32.0, DEFAULT_WORK_LIMIT)?;
/// let factor = SpaceTime::in_time(8, 0).frozen_factor(&modes)?;
/// assert!((factor.value - 0.5).abs() < 1e-6 && modes.growth() == 0.0);
/// # Ok::<(), lfa::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct FrozenModes {
    /// By system, then by frequency.
    values: Vec<Complex64>,
    /// The indices of those that were kept.
    systems: Vec<usize>,
    frequencies: Vec<Vec<f64>>,
    /// What is added to every mode.
    loss: f64,
}

impl FrozenModes {
    /// Those on so many `cells` per axis, of degree `px`, for slabs of length `step`. It fails if
    /// the fewest samples would take more operations than `work_limit`.
    pub fn new(
        systems: &[FrozenSystem],
        cells: &[usize],
        px: usize,
        step: f64,
        work_limit: f64,
    ) -> Result<Self> {
        let dim = limits::check("dim", cells.len(), limits::DIMENSION)?;
        for &count in cells {
            limits::check("cells", count, 1..=4 * limits::CELLS.end())?;
        }
        if !(step > 0.0 && step.is_finite()) {
            return Err(invalid("step", step, "finite and above 0"));
        }
        let first = systems.first().ok_or_else(|| invalid("systems", systems, "one or more"))?;
        let n = limits::check("unknowns", first.unknowns, limits::UNKNOWNS)?;
        systems.iter().try_for_each(|system| system.check(dim, n))?;
        let symbol = SystemSymbol::new(limits::check("px", px, limits::DEGREE)?, step)?;

        let (size, work_each) = symbol.effort(n, dim);
        let count = |samples: usize| {
            cells.iter().map(|&count| count.min(2 * samples - 1) as f64).product::<f64>() / 2.0
        };
        let affordable = (USUAL_WORK / (work_each * count(ENOUGH_SAMPLES))) as usize;
        let kept =
            thinning::distinct_systems(systems, step, affordable.clamp(SYSTEMS[0], SYSTEMS[1]));
        let fits = |&samples: &usize| kept.len() as f64 * count(samples) * work_each <= USUAL_WORK;
        let samples = (SAMPLES[0]..=SAMPLES[1]).rev().find(fits).unwrap_or(SAMPLES[0]);
        let frequencies = thinning::frequencies(cells, samples);
        let symbols = kept.len() * frequencies.len();
        Cost { size, frequencies: symbols as f64, work_each, entries: 4.0 * size * size }
            .check(work_limit)?;
        dgsem::internal::check_memory(32.0 * (symbols * n * (px + 1).pow(dim as u32)) as f64)?;

        let eigenvalues = |at: usize| {
            let theta = &frequencies[at % frequencies.len()];
            let values = symbol.eigenvalues(&systems[kept[at / frequencies.len()]], theta);
            values.ok_or_else(|| Error::NonFinite { frequency: theta.clone() })
        };
        let values: Vec<_> =
            (0..symbols).into_par_iter().map(eigenvalues).collect::<Result<_>>()?;
        Ok(Self { values: values.concat(), systems: kept, frequencies, loss: 0.0 })
    }

    /// Leaves out the modes that are constant along an `axis`, as a wall with given values does. Other
    /// modes must remain.
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem};
    ///
    /// // The constant grows, but diffusion damps every wave.
    /// let rod = FrozenSystem::new(1, &[0.1])?.diffusion(&[1.0]).reaction(&[-5.0]);
    /// let modes = FrozenModes::new(&[rod], &[20], 1, 0.1, DEFAULT_WORK_LIMIT)?;
    /// assert!((modes.growth() - 0.5).abs() < 1e-10);
    /// assert_eq!(modes.without_constants(0)?.growth(), 0.0);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn without_constants(mut self, axis: usize) -> Result<Self> {
        let varies = |theta: &Vec<f64>| theta.get(axis).is_some_and(|&angle| angle != 0.0);
        if !self.frequencies.iter().any(varies) {
            return Err(invalid("axis", axis, "one that has two cells or more"));
        }
        let symbols = self.values.chunks(self.symbol_size()).zip(self.frequencies.iter().cycle());
        self.values = symbols.filter(|it| varies(it.1)).flat_map(|it| it.0).copied().collect();
        self.frequencies.retain(varies);
        Ok(self)
    }

    /// Lets no mode grow faster than by the factor `e` in so many `slabs`, which are above 0. That stands
    /// for a nonlinear problem, in which growth does not last.
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem};
    ///
    /// let growing = FrozenSystem::new(1, &[1.0])?.reaction(&[-1.0]);
    /// let modes = FrozenModes::new(&[growing], &[1], 0, 1.0, DEFAULT_WORK_LIMIT)?;
    /// assert_eq!(modes.slower_growth(4.0)?.growth(), 0.25);
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn slower_growth(mut self, slabs: f64) -> Result<Self> {
        let most = rate("the slabs of growth", slabs)?;
        self.values.iter_mut().for_each(|z| z.re = z.re.max(-most));
        Ok(self)
    }

    /// Lets every mode lose the factor `e` in so many `slabs`, which are above 0. That stands for
    /// walls, through which errors leave, as they never do on a periodic grid.
    ///
    /// ```
    /// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, Mgrit};
    ///
    /// // On a ring, MGRIT needs dozens of iterations for a flow. Between walls it needs few.
    /// let flow = FrozenSystem::new(1, &[1.0 / 32.0])?.velocity(&[1.0]);
    /// let modes = FrozenModes::new(&[flow], &[32], 1, 0.125, DEFAULT_WORK_LIMIT)?;
    /// let iterations = |modes| Mgrit::in_time(1024, 1).estimate(&modes, 1e-10, 10);
    /// assert!(iterations(modes.clone())?.iterations.is_none());
    /// assert!(iterations(modes.lifetime(2.4)?)?.iterations.is_some());
    /// # Ok::<(), lfa::Error>(())
    /// ```
    pub fn lifetime(self, slabs: f64) -> Result<Self> {
        Ok(Self { loss: rate("lifetime", slabs)?, ..self })
    }

    /// The logarithm of the most that a mode grows in the time of one slab, or 0 if none grows. It
    /// ignores the [`lifetime`](Self::lifetime).
    pub fn growth(&self) -> f64 {
        self.values.iter().filter(|z| z.re < 0.0).fold(0.0, |most, z| most.max(-z.re))
    }

    /// The indices of the systems that stand for all.
    pub fn systems(&self) -> &[usize] {
        &self.systems
    }

    pub(crate) fn values(&self) -> impl ExactSizeIterator<Item = Complex64> {
        (0..self.values.len()).map(|mode| self.value(mode))
    }

    pub(super) fn value(&self, mode: usize) -> Complex64 {
        self.values[mode] + self.loss
    }

    fn symbol_size(&self) -> usize {
        self.values.len() / (self.systems.len() * self.frequencies.len())
    }

    /// The system and the frequency that a mode belongs to.
    pub(super) fn origin(&self, mode: usize) -> (usize, Vec<f64>) {
        let (count, symbol) = (self.frequencies.len(), mode / self.symbol_size());
        (self.systems[symbol / count], self.frequencies[symbol % count].clone())
    }

    /// The largest `factor(z, theta, incumbent)` of any mode. See [`search::largest`].
    pub(crate) fn largest(
        &self,
        factor: impl Fn(Complex64, Vec<f64>, f64) -> Result<Option<Factor>> + Sync,
    ) -> Result<Factor> {
        search::largest(self.values.len(), |mode, incumbent| {
            factor(self.value(mode), self.origin(mode).1, incumbent)
        })
    }
}

/// One over a number of slabs.
fn rate(name: &'static str, slabs: f64) -> Result<f64> {
    let rate = Some(slabs.recip()).filter(|rate| slabs > 0.0 && rate.is_finite());
    rate.ok_or_else(|| invalid(name, slabs, "above 0"))
}

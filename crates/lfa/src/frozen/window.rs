//! How an iteration converges on a window of slabs that starts from an initial value.
//!
//! A grid that is periodic in time misleads twice: a wave circles in it for ever, and a mode that
//! grows is solved backwards. So time is kept exact, as in Friedhoff and MacLachlan (2015), *A
//! generalized predictive analysis tool for multigrid methods*. With `G(z)` the residual propagator
//! of the mode `z`, and `b` the right-hand side of the initial value 1, `k` iterations leave
//!
//! ```text
//! Eₖ = max over z of ‖G(z)ᵏ b‖₂.
//! ```
//!
//! That is the residual of a run whose initial values hold every mode. Smooth data do better.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dgsem::limits;
use num_complex::Complex64;
use rayon::prelude::*;

use super::{FrozenModes, thinning};
use crate::Result;
use crate::cost::Cost;

/// The residual at which the solver has diverged.
const DIVERGED: f64 = 1e6;
/// About the mean number of iterations of a mode, for the cost.
const USUAL_ITERATIONS: f64 = 40.0;
/// This is added to every residual. Without it, a mode that decays ends in subnormal numbers,
/// which are slow.
const FLOOR: f64 = 1e-100;

/// What a method is expected to do on a window of slabs, at worst.
///
/// ```
/// use lfa::{DEFAULT_WORK_LIMIT, FrozenModes, FrozenSystem, Mgrit};
///
/// // Diffusion alone suits MGRIT. With a reaction that doubles the solution in every slab, it diverges.
/// let heat = FrozenSystem::new(1, &[0.1])?.diffusion(&[1.0]);
/// let estimate = |systems: &[FrozenSystem]| {
///     let modes = FrozenModes::new(systems, &[10], 1, 0.01, DEFAULT_WORK_LIMIT)?;
///     Mgrit::in_time(256, 1).estimate(&modes, 1e-10, 500)
/// };
/// assert!(estimate(&[heat.clone()])?.factor < 0.1);
/// let worst = estimate(&[heat.clone(), heat.reaction(&[-69.0])])?;
/// assert!(worst.factor > 1.0 && worst.iterations.is_none() && worst.system == 1);
/// # Ok::<(), lfa::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The largest share of the residual that one iteration leaves. The first counts only if there
    /// are at most two. It is infinite if a residual overflows.
    pub factor: f64,
    /// Those that reach the tolerance, unless the residual grows a millionfold or the allowed ones are too few.
    pub iterations: Option<usize>,
    /// The index of the system that has the slowest mode.
    pub system: usize,
    /// That mode's frequency in space, in radians per cell.
    pub frequency: Vec<f64>,
}

/// A method for the modes `u' = −κ u`, on a window.
pub(crate) trait ScalarIteration: Sync {
    /// The first residual of the mode `z = κ Δt` with the initial value 1, and what turns a
    /// residual into the next.
    fn start(&self, z: Complex64) -> (Vec<Complex64>, impl FnMut(&mut Vec<Complex64>));

    /// About the operations of one iteration, and the complex numbers that it holds.
    fn effort(&self) -> (f64, f64);
}

/// The norms of one mode's residual, from the first to the one that ends the iteration. If it
/// diverges, it lowers the `most` iterations that others need take.
fn history(
    method: &impl ScalarIteration,
    z: Complex64,
    tolerance: f64,
    most: &AtomicUsize,
) -> Vec<f64> {
    let (mut residual, mut iterate) = method.start(z);
    let norm = |residual: &[Complex64]| {
        let norm = residual.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        if norm.is_nan() { f64::INFINITY } else { norm }
    };
    let mut norms = vec![norm(&residual)];
    loop {
        residual.iter_mut().for_each(|value| *value += FLOOR);
        iterate(&mut residual);
        let left = norm(&residual);
        norms.push(left);
        if left > DIVERGED {
            most.fetch_min(norms.len() - 1, Relaxed);
        }
        if left <= tolerance || norms.len() > most.load(Relaxed) {
            return norms;
        }
    }
}

impl FrozenModes {
    pub(crate) fn estimate(
        &self,
        method: &impl ScalarIteration,
        slabs: usize,
        tolerance: f64,
        most: usize,
        work_limit: f64,
    ) -> Result<Estimate> {
        limits::check_tolerance(tolerance)?;
        let most = limits::check("the most iterations", most, 1..=10_000)?;
        let (modes, (work, entries)) =
            (thinning::distinct_modes(self.values(), slabs), method.effort());
        let work_each = USUAL_ITERATIONS.min(most as f64) * work;
        Cost { size: 1.0, frequencies: modes.len() as f64, work_each, entries }
            .check(work_limit)?;
        // Below the floor, no tolerance would be reached.
        let (tolerance, most) = (tolerance.max(FLOOR.sqrt()), AtomicUsize::new(most));
        let histories: Vec<_> = modes
            .par_iter()
            .map(|&mode| history(method, self.value(mode), tolerance, &most))
            .collect();

        // The run ends with the first mode that diverges, or else with the last that converges.
        let longest = histories.iter().map(|norms| norms.len() - 1).max();
        let count = longest.unwrap_or(1).min(most.into_inner());
        let slowest = |k: usize| {
            let norms = histories
                .iter()
                .zip(&modes)
                .filter_map(|(norms, &mode)| Some((*norms.get(k)?, mode)));
            norms
                .fold((0.0, modes[0]), |worst, other| if other.0 > worst.0 { other } else { worst })
        };
        let ratio = |k: usize| match slowest(k).0 {
            f64::INFINITY => f64::INFINITY,
            left => left / slowest(k - 1).0.max(tolerance),
        };
        let is_reached = slowest(count).0 <= tolerance;
        // A last iteration can make every slab exact, and then shows nothing but round-off.
        let (system, frequency) = self.origin(slowest(count - usize::from(is_reached)).1);
        Ok(Estimate {
            factor: (if count > 2 { 2 } else { 1 }..=count).map(ratio).fold(0.0, f64::max),
            iterations: is_reached.then_some(count),
            system,
            frequency,
        })
    }
}

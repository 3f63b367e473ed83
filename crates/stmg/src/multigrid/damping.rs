//! The automatic choice of ω.
//!
//! Undamped, each smoothing step carries every error one slab on, so an error is gone once it has
//! been carried past the end or through its lifetime. Where that takes few cycles, nothing is
//! faster. Elsewhere the smoother has to smooth, which needs damping.

use dgsem::System;

use crate::Multigrid;

/// The paper's value, which smooths every wave.
pub(super) const SAFE: f64 = 0.5;
/// It smooths less than the paper's, but carries errors on faster.
const DAMPED: f64 = 0.7;
/// About what a damped solve takes where waves live long.
const DAMPED_CYCLES: f64 = 40.0;

#[derive(Clone, Copy)]
pub(super) struct Damping {
    pub omega: f64,
}

impl Damping {
    pub(super) fn new(system: &System, slabs: usize, settings: &Multigrid) -> Self {
        let undamped_cycles =
            system.lifetime().min(slabs as f64) / (settings.pre + settings.post) as f64;
        Self { omega: if undamped_cycles <= DAMPED_CYCLES { 1.0 } else { DAMPED } }
    }

    /// The paper's value, if the solve has failed or has not gained tenfold in twice the cycles
    /// that the choice should take.
    pub(super) fn retreat(&mut self, residuals: &[f64], failed: bool) -> Option<f64> {
        let earlier = residuals.iter().rev().nth(2 * DAMPED_CYCLES as usize);
        let slow = earlier.is_some_and(|earlier| residuals[residuals.len() - 1] > 0.1 * earlier);
        ((failed || slow) && self.omega > SAFE).then(|| {
            self.omega = SAFE;
            SAFE
        })
    }
}

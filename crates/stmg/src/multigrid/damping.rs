//! The automatic choice of ω.
//!
//! Undamped, each smoothing step carries every error one slab on, so an error is gone once it has
//! been carried past the end or through its lifetime. Where that takes few cycles, or slabs damp
//! by themselves, nothing is faster. Elsewhere the smoother has to smooth, which needs damping.
//! The first undamped cycles show which it is.

use dgsem::System;

use crate::Multigrid;

/// The paper's value, which smooths every wave.
pub(super) const SAFE: f64 = 0.5;
/// It smooths less than the paper's, but carries errors on faster.
const DAMPED: f64 = 0.7;
/// About what a damped solve takes where waves live long; GMRES needs half of that.
const DAMPED_CYCLES: f64 = 64.0;
/// About what a damped cycle leaves of the residual at best.
const DAMPED_RATE: f64 = 0.4;
/// The cycles within which a damped solve must gain tenfold.
const PATIENCE: usize = 80;

#[derive(Clone, Copy)]
pub(super) struct Damping {
    pub omega: f64,
    /// The cycles after which undamped smoothing has carried every error away.
    undamped_cycles: f64,
}

impl Damping {
    /// GMRES cannot change ω as it goes, so it is `fixed` before any cycle has run.
    pub(super) fn new(system: &System, slabs: usize, settings: &Multigrid, fixed: bool) -> Self {
        let undamped_cycles =
            system.lifetime().min(slabs as f64) / (settings.pre + settings.post) as f64;
        let damped = fixed && undamped_cycles > DAMPED_CYCLES / 2.0;
        Self { omega: if damped { DAMPED } else { 1.0 }, undamped_cycles }
    }

    /// A lower value, if the residuals call for one.
    pub(super) fn retreat(&mut self, residuals: &[f64], failed: bool) -> Option<f64> {
        let gains_less = |factor: f64, cycles: usize| {
            // The first cycle says little, since it starts from smooth data.
            let mut recent = residuals[1..].iter().rev().step_by(cycles);
            recent.next().zip(recent.next()).is_some_and(|(now, before)| *now > factor * before)
        };
        let omega = if failed || gains_less(0.1, PATIENCE) {
            SAFE
        } else if self.undamped_cycles > DAMPED_CYCLES && gains_less(DAMPED_RATE, 1) {
            DAMPED
        } else {
            return None;
        };
        (omega < self.omega).then(|| {
            self.omega = omega;
            omega
        })
    }
}

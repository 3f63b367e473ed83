//! The automatic choice of ω.
//!
//! Undamped, a smoothing step moves the exact solution one slab on, so the cycle ends after
//! `slabs / steps + 1` iterations whatever else happens, and it is fastest wherever a slab damps
//! the error by itself. Damping wins where slabs are many and waves live long. The thresholds
//! between the two are fitted to iteration counts; `cargo xtask bench omega` tests them.

use dgsem::{Coarsening, Cycle, System};

use crate::Multigrid;

/// The paper's value, which smooths every wave.
pub(crate) const SAFE: f64 = 0.5;

/// The damping to start with, and when to give it up for [`SAFE`].
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub(crate) omega: f64,
    /// Whether it depends on the data that this value is good, so the first cycles must show it.
    on_trial: bool,
}

impl Choice {
    pub(crate) fn new(system: &System, settings: &Multigrid) -> Self {
        let time = system.time_grid();
        let undamped_cycles = time.slabs() as f64 / (settings.pre + settings.post) as f64 + 1.0;
        let Some((grid, cfl)) = system.grid().zip(system.cfl()) else {
            let omega = if undamped_cycles <= 14.0 { 1.0 } else { 0.7 };
            return Self { omega, on_trial: false };
        };
        let cells = grid.cells().iter().copied().max().unwrap_or(1);
        let case = Case {
            undamped_cycles,
            cfl,
            crossing: cells as f64 / cfl,
            semi: settings.coarsening == Coarsening::Semi,
            accurate_correction: settings.levels == Some(2) || settings.cycle != Cycle::V,
        };
        let periodic = grid.periodic_axes().iter().all(|&joined| joined);
        let degree = time.element().degree();
        let ends_soon = undamped_cycles <= case.cycles_to_remove_a_mean(degree);
        let omega = match degree {
            _ if case.crossing < 3.5 || (periodic && ends_soon) => 1.0,
            0 if periodic && (case.accurate_correction || case.crossing < 12.0) => SAFE,
            0 if periodic => 0.7,
            0 => case.first_order(),
            _ => case.high_order(),
        };
        // Long slabs damp every wave of a periodic box but its mean, which the data may lack.
        let long_slabs = case.crossing * (degree.max(1) as f64) < 3.2;
        let on_trial = periodic && long_slabs && !ends_soon;
        Self { omega, on_trial }
    }

    /// Whether the residual fell slowly in a trial's second or third cycle, or not tenfold in the
    /// last 70. That outlasts the undamped runs which are chosen for their sudden end.
    pub(crate) fn has_failed(&self, residuals: &[f64]) -> bool {
        match *residuals {
            [_, before, latest] | [_, _, before, latest] => self.on_trial && latest > 0.4 * before,
            [.., latest] => residuals.iter().rev().nth(70).is_some_and(|old| latest > 0.1 * old),
            [] => false,
        }
    }
}

struct Case {
    undamped_cycles: f64,
    cfl: f64,
    /// The slabs that a wave needs to cross the box.
    crossing: f64,
    semi: bool,
    accurate_correction: bool,
}

impl Case {
    /// With damping, and whatever the number of slabs.
    fn cycles_to_remove_a_mean(&self, degree: usize) -> f64 {
        match degree {
            0 if self.accurate_correction => 31.0,
            0 => 69.0,
            _ => 20.0,
        }
    }

    fn first_order(&self) -> f64 {
        let Self { undamped_cycles, cfl, crossing, semi, accurate_correction } = *self;
        let most = if accurate_correction && (semi || cfl >= 1.0) { 31.0 } else { 64.0 };
        let damped_cycles = (9.5 + crossing / 2.0).min(most);
        match crossing {
            _ if undamped_cycles <= damped_cycles => 1.0,
            ..6.0 => 0.85,
            _ if !semi && cfl <= 0.5 && crossing < 100.0 => 0.7,
            12.0.. if accurate_correction => 0.5,
            20.0..400.0 => 0.6,
            _ => 0.7,
        }
    }

    fn high_order(&self) -> f64 {
        let Self { undamped_cycles, cfl, crossing, semi, accurate_correction } = *self;
        match cfl {
            _ if !semi || crossing < 20.0 => 1.0,
            ..0.6 if accurate_correction && undamped_cycles > 15.0 => 0.5,
            ..0.18 if undamped_cycles > 22.0 => 0.7,
            ..0.35 if (22.0..40.0).contains(&undamped_cycles) => 0.75,
            ..0.6 if undamped_cycles > 30.0 => 0.85,
            _ if undamped_cycles > 100.0 && crossing > 200.0 => 0.85,
            _ => 1.0,
        }
    }
}

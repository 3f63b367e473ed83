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

pub(crate) fn first_choice(system: &System, settings: &Multigrid) -> f64 {
    let time = system.time_grid();
    let undamped_cycles = time.slabs() as f64 / (settings.pre + settings.post) as f64 + 1.0;
    let Some((grid, cfl)) = system.grid().zip(system.cfl()) else {
        return if undamped_cycles <= 14.0 { 1.0 } else { 0.7 };
    };
    let cells = grid.cells().iter().copied().max().unwrap_or(1);
    let case = Case {
        undamped_cycles,
        cfl,
        crossing: cells as f64 / cfl,
        semi: settings.coarsening == Coarsening::Semi,
        accurate_correction: settings.levels == Some(2) || settings.cycle != Cycle::V,
    };
    match time.element().degree() {
        _ if case.crossing < 3.5 => 1.0,
        0 => case.first_order(),
        _ => case.high_order(),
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

/// Whether the residual has not fallen tenfold in 70 cycles. That outlasts the undamped runs
/// which are chosen for their sudden end.
pub(crate) fn has_stalled(residuals: &[f64]) -> bool {
    residuals
        .iter()
        .rev()
        .nth(70)
        .is_some_and(|&earlier| residuals[residuals.len() - 1] > 0.1 * earlier)
}

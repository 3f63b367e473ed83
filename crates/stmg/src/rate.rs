//! The paper's measure of convergence.

use dgsem::{System, limits};

use crate::hierarchy::{Guess, Hierarchy};
use crate::{Method, Multigrid, Result, Serial};

/// How much each cycle reduced the residual.
#[derive(Debug, Clone, PartialEq)]
pub struct MeasuredRate {
    ratios: Vec<f64>,
}

impl MeasuredRate {
    /// `‖rⁱ⁺¹‖ / ‖rⁱ‖` from `i = 0`. The list ends early if a residual is zero or not finite.
    pub fn ratios(&self) -> &[f64] {
        &self.ratios
    }

    /// The largest ratio after the first, or NaN if a residual was not finite.
    pub fn rate(&self) -> f64 {
        match self.ratios.iter().all(|ratio| ratio.is_finite()) {
            true => self.ratios.iter().skip(1).copied().fold(0.0, f64::max),
            false => f64::NAN,
        }
    }
}

/// Measures `cycles` cycles (2 to 100 000) from the zero start, calling `progress` after each.
///
/// A real solve reaches round-off within some 25 cycles, after which every ratio is about 1.
/// So this iterates on the error instead, with a zero right-hand side, and rescales it after
/// each cycle. In exact arithmetic the ratios are the same.
pub fn measure_rate(
    system: &System,
    settings: &Multigrid,
    cycles: usize,
    mut progress: impl FnMut(usize),
) -> Result<MeasuredRate> {
    limits::check("cycles", cycles, 2..=100_000)?;
    let mut hierarchy = Hierarchy::new(system, settings, 2, &Serial)?;
    let (mut error, mut b) = (hierarchy.vector()?, hierarchy.rhs(system)?);
    Hierarchy::new(system, &Method::March.as_multigrid(), 0, &Serial)?.cycle(
        Guess::Zero,
        &mut error,
        &b,
    );
    b.fill(0.0);

    let mut ratios = Vec::with_capacity(cycles);
    let mut norm = hierarchy.residual_norm(&error, &b);
    while ratios.len() < cycles && norm.is_normal() {
        hierarchy.finest.level.combine(&mut hierarchy.team, &mut error, 1.0 / norm, []);
        hierarchy.cycle(Guess::Given, &mut error, &b);
        norm = hierarchy.residual_norm(&error, &b);
        ratios.push(norm);
        progress(ratios.len());
    }
    if !norm.is_finite() && ratios.is_empty() {
        ratios.push(norm);
    }
    Ok(MeasuredRate { ratios })
}

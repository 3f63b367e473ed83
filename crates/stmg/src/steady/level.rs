//! The level of a steady state without a flow, which is its constant part.
//!
//! Where little removes `u`, a solver loses that part in the round-off of the diffusion. But diffusion keeps
//! the mass `wᵀu`, and acts on differences, so `wᵀ K 1` and `wᵀ r` are accurate. The constant
//! `wᵀ r / wᵀ K 1` then balances the mass, as a coarse grid of one unknown would.

use dgsem::{Result, SpaceRanks, System};

/// A constant is among the slowest modes if `T K 1` is at most this large on average.
const SLOW: f64 = 10.0;

pub(super) struct Level {
    ranks: SpaceRanks,
    /// `w`, which sums to 1.
    shares: Vec<f64>,
    /// `wᵀ T K 1`.
    loss: f64,
    /// `wᵀ |T K 1|`.
    pub most_loss: f64,
}

impl Level {
    /// From the `residual` of `u = 1` without a load. `None` if a solver needs no help with a constant.
    pub(super) fn new(system: &System, residual: &[f64]) -> Result<Option<Self>> {
        let (ranks, Some(shares)) = (system.space_ranks().clone(), system.mass_shares()?) else {
            return Ok(None);
        };
        let terms = shares.iter().zip(residual).map(|(share, residual)| -share * residual);
        let [loss, most_loss] =
            [ranks.sum(terms.clone().sum()), ranks.sum(terms.map(f64::abs).sum())];
        // Where gains and losses cancel, a constant is far from a mode.
        let helps = most_loss <= SLOW && most_loss <= 2.0 * loss.abs();
        Ok(helps.then_some(Self { ranks, shares, loss, most_loss }))
    }

    /// `wᵀ values`.
    pub(super) fn mean(&self, values: &[f64]) -> f64 {
        self.ranks.sum(self.shares.iter().zip(values).map(|(share, value)| share * value).sum())
    }

    /// The constant that takes the mean out of a residual.
    pub(super) fn correction(&self, residual: &[f64]) -> f64 {
        self.mean(residual) / self.loss
    }
}

//! Estimates whether the state `u` at the end of a window is accurate relative to its own size. A
//! small residual `r` does not say so: the state, or a part of it, may be smaller than the data by
//! more than the tolerance, or errors may grow.
//!
//! The tests are our own. With `ε = min(10⁴ tolerance, 3 √tolerance)`:
//!
//! 1. `‖r‖ ≤ ε ‖t‖`, where `t ≈ |A| |u|` is the size of the terms in the last slab's equations.
//! 2. Where errors can grow, also `100 ρ ‖δ‖ ≤ ε ‖u‖`, where `δ` is the change of `u` in the last
//!    iteration and `ρ ≤ 1` the rate of convergence.
//!
//! The second must hold for each named unknown. Without a grid, unknowns may have any units, so both
//! must then hold componentwise. All this runs on the rank that holds the state.

use std::ops::Range;

use dgsem::System;
use dgsem::internal::{Budget, Buffer, Chain, UNDERFLOW, noise};

use super::thresholds::{
    ERROR_PER_CHANGE, ERROR_PER_ROOT_OF_TOLERANCE, ERROR_PER_TOLERANCE, LOAD_SAMPLES,
    NEGLIGIBLE_UNKNOWN, NEIGHBOUR_SHARE, ROW_SIZE_SAMPLES,
};

/// The relative error of the end state that passes without a warning.
pub(crate) fn tolerable_error(tolerance: f64) -> f64 {
    (ERROR_PER_TOLERANCE * tolerance).min(ERROR_PER_ROOT_OF_TOLERANCE * tolerance.sqrt())
}

pub(crate) struct EndState {
    chain: Chain,
    /// The relative error that passes.
    allowed: f64,
    componentwise: bool,
    /// The values at each node.
    unknowns: usize,
    /// The end states of the latest three iterates, newest first; just one where errors cannot
    /// grow.
    states: Vec<Buffer>,
    recorded: usize,
    scratch: Buffer,
}

impl EndState {
    pub(crate) fn new(
        system: &System,
        componentwise: bool,
        tolerance: f64,
        budget: &mut Budget,
    ) -> Self {
        let (chain, operator) = (system.chain(), system.chain().operator());
        let kept = if operator.is_dissipative() { 1 } else { 3 };
        Self {
            allowed: tolerable_error(tolerance),
            states: (0..kept).map(|_| budget.zeros(1, operator.size())).collect(),
            scratch: budget.zeros(1, operator.slab_len() + operator.residual_scratch_len()),
            chain: chain.clone(),
            componentwise,
            unknowns: system.unknown_count(),
            recorded: 0,
        }
    }

    /// Whether it needs the state after every iterate, and not just after the last.
    pub(crate) fn needs_every_iterate(&self) -> bool {
        self.states.len() > 1
    }

    pub(crate) fn componentwise(&self) -> bool {
        self.componentwise
    }

    /// Whether all equations have terms of about one size. A user's matrices are scaled to that
    /// end, and a constant flow has no penalties.
    pub(crate) fn has_equilibrated_rows(&self) -> bool {
        self.componentwise || self.chain.operator().is_dissipative()
    }

    pub(crate) fn start_window(&mut self) {
        self.recorded = 0;
    }

    /// Room for the state of a new iterate.
    pub(crate) fn record(&mut self) -> &mut [f64] {
        self.recorded += 1;
        self.states.rotate_right(1);
        &mut self.states[0]
    }

    pub(crate) fn latest(&self) -> &[f64] {
        &self.states[0]
    }

    /// Returns `‖M v‖` and `‖M u‖`, where the *variation* `v` is the distance of the end state `u`
    /// from the `start` or from its own mean, whichever is larger. Neither depends on an offset.
    pub(crate) fn sizes(&mut self, start: &[f64]) -> [f64; 2] {
        let (operator, state) = (self.chain.operator(), &*self.states[0]);
        let mut product = vec![0.0; state.len()];
        let mut size = |value: &dyn Fn(usize) -> f64| {
            let values = &mut self.scratch[..state.len()];
            values.iter_mut().enumerate().for_each(|(row, slot)| *slot = value(row));
            operator.team().norm(operator.times_mass(values, &mut product))
        };
        let count = operator.whole_size() as f64;
        let mean = operator.team().ranks.sum(state.iter().map(|value| value / count).sum());
        let change = size(&|row| state[row] - start[row]).max(size(&|row| state[row] - mean));
        [change, size(&|row| state[row])]
    }

    /// The estimated error over the tolerable one, so that up to 1 passes. For the componentwise
    /// test, `rows` holds the sum of `|r|` over time for each unknown. `rate` is the factor by
    /// which the last iteration reduced the residual, and `start` is the window's initial state.
    pub(crate) fn excess(
        &mut self,
        slabs: &Range<usize>,
        start: &[f64],
        residual: f64,
        rows: &[f64],
        rate: f64,
    ) -> dgsem::Result<f64> {
        let Self { chain, allowed, states, scratch, recorded, .. } = self;
        let (state, team) = (&*states[0], chain.operator().team());
        let ratio = |error: f64, size: f64| {
            if error <= UNDERFLOW { 0.0 } else { error / (*allowed * size) }
        };
        let terms = row_sizes(chain, slabs.end - 1, |row| state[row], scratch)?;
        let mut excess = ratio(residual, team.norm(&terms));
        if states.len() == 1 {
            return Ok(excess);
        }
        // The iterate before the first is the start, which is taken as zero.
        let earlier = |age: usize, row: usize| if age < *recorded { states[age][row] } else { 0.0 };
        let change = |age: usize, row: usize| (earlier(age, row) - earlier(age + 1, row)).abs();
        // The next change is extrapolated at the slower of the changes' and the residual's rates.
        let error =
            |last: f64, before: f64| ERROR_PER_CHANGE * last * (last / before).max(rate).min(1.0);
        if !self.componentwise {
            let rounding = NEGLIGIBLE_UNKNOWN * team.norm(state);
            for unknown in 0..self.unknowns {
                let norm = |value: &dyn Fn(usize) -> f64| {
                    team.norm(
                        &(unknown..state.len())
                            .step_by(self.unknowns)
                            .map(value)
                            .collect::<Vec<_>>(),
                    )
                };
                let [last, before] = [0, 1].map(|age| norm(&|row| change(age, row)));
                let size = norm(&|row| state[row]);
                if size >= rounding || norm(&|row| start[row]) > 0.0 {
                    excess = excess.max(ratio(error(last, before), size));
                }
            }
            return Ok(excess);
        }
        let (weights, forced) = (
            row_sizes(chain, slabs.end - 1, |_| 1.0, scratch)?,
            forced_rows(chain, slabs, start, scratch)?,
        );
        let rounding =
            NEGLIGIBLE_UNKNOWN * state.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        for row in (0..state.len()).filter(|&row| forced[row] || state[row].abs() > rounding) {
            let size = state[row].abs().max(NEIGHBOUR_SHARE * terms[row] / weights[row]);
            excess = excess
                .max(ratio(error(change(0, row), change(1, row)), size))
                .max(ratio(rows[row], terms[row]));
        }
        Ok(excess)
    }
}

/// Estimates `|A| |v|` without the matrix, by applying `A` to `v` with random signs, which keep the
/// terms from cancelling. `value(row)` gives `v`.
fn row_sizes(
    chain: &Chain,
    slab: usize,
    value: impl Fn(usize) -> f64,
    scratch: &mut [f64],
) -> dgsem::Result<Vec<f64>> {
    let operator = chain.operator();
    let (mut sizes, (probe, scratch)) =
        (vec![0.0_f64; operator.size()], scratch.split_at_mut(operator.slab_len()));
    for draw in 0..ROW_SIZE_SAMPLES.div_ceil(operator.time_nodes()) {
        for (node, probe) in probe.chunks_mut(sizes.len()).enumerate() {
            let seed = (draw * operator.time_nodes() + node) * sizes.len();
            probe
                .iter_mut()
                .enumerate()
                .for_each(|(row, probe)| *probe = noise(seed + row) * value(row));
        }
        for rows in operator.tiles() {
            for tile in operator
                .residual(slab, rows.clone(), None, None, probe, scratch)?
                .chunks(rows.len())
            {
                sizes[rows.clone()]
                    .iter_mut()
                    .zip(tile)
                    .for_each(|(size, term)| *size = size.max(term.abs()));
            }
        }
    }
    Ok(sizes)
}

/// The rows that have an initial value or a load of their own. The others may be exactly zero.
fn forced_rows(
    chain: &Chain,
    slabs: &Range<usize>,
    start: &[f64],
    scratch: &mut [f64],
) -> dgsem::Result<Vec<bool>> {
    let mut forced: Vec<bool> = start.iter().map(|&value| value != 0.0).collect();
    let load = &mut scratch[..chain.operator().slab_len()];
    for slab in slabs.clone().step_by(slabs.len().div_ceil(LOAD_SAMPLES)).chain([slabs.end - 1]) {
        load.fill(0.0);
        chain.add_load(slab, load)?;
        for node in load.chunks(start.len()) {
            forced.iter_mut().zip(node).for_each(|(forced, &value)| *forced |= value != 0.0);
        }
    }
    Ok(forced)
}

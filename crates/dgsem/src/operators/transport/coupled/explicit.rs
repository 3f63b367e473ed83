//! The [Runge–Kutta method](crate::operators::transport::explicit) for `u' = −N(t, u)`.
//!
//! The stable step depends on the state, which may start at rest and then speed up. So a step is tried when it is
//! prepared, and its limit is that of the state at either end.

use std::sync::Arc;

use super::coupling::Coupling;
use super::passes::Instant;
use crate::Result;
use crate::field::FACE_INSET;
use crate::kernels::combine;
use crate::memory::{Budget, Buffer};
use crate::operators::transport::explicit::{STAGES, following_step, stable_rate_of};
use crate::operators::transport::operator::Flow;
use crate::slab::{Dynamics, ExplicitSteps, StepLimits};

/// A step that was too long leaves a state that says little. So the next try is at least this share of it.
const SHORTEST_RETRY: f64 = 0.25;

pub(super) struct RungeKutta {
    coupling: Arc<Coupling>,
    instant: Instant,
    /// `u`, the same after the step, `k`, and `N`.
    vectors: [Buffer; 4],
    /// For each unknown, the flows of the stages.
    flows: Vec<[Flow; STAGES.len()]>,
    times: [f64; STAGES.len()],
    step: f64,
    /// The rate of the terms that depend on `u`, if it is known, and the same after the step, if that has been taken.
    rates: [Option<f64>; 2],
    /// Which of the two states `N` belongs to, if it can serve as the first stage of a step from there.
    evaluated: Option<usize>,
    is_autonomous: bool,
}

impl RungeKutta {
    pub(super) fn new(coupling: Arc<Coupling>, budget: &mut Budget) -> Result<Self> {
        let vectors = [(); 4].map(|()| budget.zeros(1, coupling.layout.len));
        let flows: f64 = coupling.linear.iter().map(|own| own.medium.flow_bytes()).sum();
        budget.reserve(coupling.bytes()[0] + STAGES.len() as f64 * flows)?;
        let flows = coupling.linear.iter().map(|_| Default::default()).collect();
        let is_autonomous = coupling.linearity().1
            && coupling.linear.iter().all(|own| !own.medium.coefficients.changes_in_time());
        Ok(Self {
            is_autonomous,
            evaluated: None,
            coupling,
            instant: Instant::default(),
            vectors,
            flows,
            times: [0.0; _],
            step: 0.0,
            rates: [None; 2],
        })
    }

    /// One over the longest step for the terms that depend on `u`, before the step or after it.
    fn rate(&mut self, end: usize, t: f64) -> Result<f64> {
        let (coupling, [states @ .., _, out]) = (&*self.coupling, &mut self.vectors);
        coupling.evaluate_at(&mut self.instant, (t, true), &states[end], out)?;
        self.evaluated = (end == 0 || self.is_autonomous).then_some(end);
        let rate = coupling.rates(&self.instant).explicit(&coupling.batches().mesh);
        Ok(if coupling.team().norm(out).is_finite() { rate } else { f64::INFINITY })
    }

    fn take_step(&mut self) -> Result<()> {
        let (coupling, [state, next, slope, out]) = (&*self.coupling, &mut self.vectors);
        let (team, piece) = (coupling.team(), coupling.layout.piece());
        team.copy(state, next);
        for ([keep, gain, _], &t) in STAGES.into_iter().zip(&self.times) {
            if self.evaluated.take() != Some(0) {
                coupling.evaluate_at(&mut self.instant, (t, false), next, out)?;
            }
            team.for_each(2, [(&mut **next, piece), (&mut **slope, piece)], &|item, [u, k]| {
                combine(team.set, k, keep, [(-self.step, &out[item * piece..])]);
                combine(team.set, u, 1.0, [(gain, &*k)]);
            });
        }
        self.rates[1] = Some(self.rate(1, self.times[STAGES.len() - 1])?);
        Ok(())
    }
}

impl ExplicitSteps for RungeKutta {
    fn set(&mut self, values: &[f64]) {
        self.coupling.pack(values, &mut self.vectors[0]);
        (self.rates, self.evaluated) = ([None; 2], None);
    }

    fn get(&self, values: &mut [f64]) {
        self.coupling.unpack(&self.vectors[0], values);
    }

    fn prepare(&mut self, start: f64, step: f64) -> Result<StepLimits> {
        let inset = FACE_INSET
            * start.abs().max(self.coupling.linear[0].medium.coefficients.start.abs()).max(step);
        (self.times, self.step, self.rates[1]) =
            (STAGES.map(|[_, _, c]| start + (c * step).max(inset)), step, None);
        let (mut linear, mut following) = (0.0_f64, f64::INFINITY);
        for (own, flows) in self.coupling.linear.iter().zip(&mut self.flows) {
            if !own.medium.coefficients.changes_in_time() {
                linear = linear.max(own.rate);
                continue;
            }
            for (flow, &t) in flows.iter_mut().zip(&self.times) {
                own.medium.update(flow, t)?;
                linear = linear.max(stable_rate_of(&own.medium, flow)?);
            }
            following = following.min(following_step(&own.medium, flows, step));
        }
        let before = self.rates[0].map_or_else(|| self.rate(0, self.times[0]), Ok)?;
        let mut stable = (linear + *self.rates[0].insert(before)).recip();
        if step <= stable {
            self.take_step()?;
            stable = stable
                .min((linear + self.rates[1].unwrap_or(before)).recip().max(SHORTEST_RETRY * step));
        }
        Ok(StepLimits { stable, following })
    }

    fn step(&mut self) -> Result<()> {
        if self.rates[1].is_none() {
            self.take_step()?;
        }
        self.coupling.note_diffusion(&self.instant);
        self.vectors.swap(0, 1);
        (self.rates, self.evaluated) = ([self.rates[1], None], self.evaluated.map(|_| 0));
        Ok(())
    }
}

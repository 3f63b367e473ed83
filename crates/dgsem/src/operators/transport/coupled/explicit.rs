//! The [Runge–Kutta method](crate::operators::transport::explicit) for `u' = −N(t, u)`.
//!
//! The stable step depends on the state, which may start at rest and then speed up. So a step is tried when it is
//! prepared, and its limit is that of the state at either end.
//!
//! A conservation law holds its blend fixed during a step. If a stage is not physical, the step is tried again with finite
//! volumes there, and if that does not help, a shorter one.

use std::sync::Arc;

use super::coupling::Coupling;
use super::passes::Instant;
use crate::Result;
use crate::field::FACE_INSET;
use crate::kernels::combine;
use crate::memory::{Budget, Buffer};
use crate::operators::transport::explicit::{STAGES, following_step, law_rate, stable_rate_of};
use crate::operators::transport::law::{Blend, LawOperator};
use crate::operators::transport::operator::Flow;
use crate::slab::{Dynamics, ExplicitSteps, StepLimits};

/// A step that was too long leaves a state that says little. So the next try is at least this share of it.
const SHORTEST_RETRY: f64 = 0.25;

/// So often a step lowers its order, before a shorter one is tried.
const MOST_LOWERINGS: usize = 4;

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
    /// The blend of the state that the instant does not have, and which state that is.
    other_blend: (Blend, usize),
    /// Where the latest step that failed was not physical.
    fault: Option<String>,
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
            other_blend: (Blend::default(), 1),
            fault: None,
            coupling,
            instant: Instant::default(),
            vectors,
            flows,
            times: [0.0; _],
            step: 0.0,
            rates: [None; 2],
        })
    }

    /// Gives the instant the blend of the state before the step, or of that after it.
    fn use_blend(&mut self, end: usize) {
        if self.other_blend.1 == end {
            std::mem::swap(&mut self.instant.law.blend, &mut self.other_blend.0);
            self.other_blend.1 = 1 - end;
        }
    }

    /// One over the longest step for the terms that depend on `u`, before the step or after it.
    fn rate(&mut self, end: usize, t: f64) -> Result<f64> {
        self.use_blend(end);
        let (coupling, [states @ .., _, out]) = (&*self.coupling, &mut self.vectors);
        coupling
            .law
            .iter()
            .try_for_each(|law| law.survey(&mut self.instant.law, t, &states[end], 0.0))?;
        coupling.evaluate_at(&mut self.instant, (t, !coupling.is_bare), &states[end], out)?;
        self.evaluated = (end == 0 || self.is_autonomous).then_some(end);
        let rate = coupling.rates(&self.instant).explicit(&coupling.batches().mesh);
        Ok(if coupling.team().norm(out).is_finite() { rate } else { f64::INFINITY })
    }

    /// With a `law` to check them, they end at the first state that is not physical.
    fn take_stages(&mut self, law: Option<&LawOperator>) -> Result<()> {
        self.use_blend(0);
        let (coupling, [state, next, slope, out]) = (&*self.coupling, &mut self.vectors);
        let (team, piece) = (coupling.team(), coupling.layout.piece());
        for (stage, ([keep, gain, _], &t)) in STAGES.into_iter().zip(&self.times).enumerate() {
            if self.evaluated.take() != Some(0) {
                coupling.evaluate_at(
                    &mut self.instant,
                    (t, false),
                    if stage == 0 { state } else { next },
                    out,
                )?;
            }
            team.for_each(2, [(&mut **next, piece), (&mut **slope, piece)], &|item, [u, k]| {
                combine(team.set, k, keep, [(-self.step, &out[item * piece..])]);
                let start = (stage == 0).then(|| (1.0, &state[item * piece..]));
                combine(team.set, u, f64::from(stage > 0), start.into_iter().chain([(gain, &*k)]));
            });
            if law.is_some_and(|law| law.mark(&mut self.instant.law.blend, next)) {
                break;
            }
        }
        Ok(())
    }

    fn take_step(&mut self) -> Result<()> {
        self.take_stages(None)?;
        self.rates[1] = Some(self.rate(1, self.times[STAGES.len() - 1])?);
        Ok(())
    }

    /// If the step has left the physical states of a law, lowers the order there, and returns whether it could.
    fn lower_order(&mut self) -> Result<bool> {
        let Some(law) = self.coupling.law.clone().filter(|_| self.rates[1] == Some(f64::INFINITY))
        else {
            return Ok(false);
        };
        self.take_stages(Some(&law))?;
        self.fault = law.trouble(&self.instant.law.blend, self.times[0]);
        if self.fault.is_none() || !law.lower_order(&mut self.instant.law.blend) {
            return Ok(false);
        }
        let mesh = &self.coupling.batches().mesh;
        let finite_volumes = law_rate(mesh, self.instant.law.blend.crossing[2]);
        self.rates = [self.rates[0].map(|rate| rate.max(finite_volumes)), None];
        Ok(true)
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
        self.rates[0] = Some(before);
        let mut lowerings = 0..MOST_LOWERINGS;
        loop {
            let stable = (linear + self.rates[0].unwrap_or(before)).recip();
            if step <= stable {
                self.take_step()?;
                if lowerings.next().is_some() && self.lower_order()? {
                    continue;
                }
            }
            let after = self.rates[1]
                .map_or(stable, |rate| (linear + rate).recip().max(SHORTEST_RETRY * step));
            return Ok(StepLimits {
                stable: if after < stable { after } else { stable },
                following,
            });
        }
    }

    fn step(&mut self) -> Result<()> {
        if self.rates[1].is_none() {
            self.take_step()?;
        }
        self.coupling.note_diffusion(&self.instant);
        self.vectors.swap(0, 1);
        (self.other_blend.1, self.fault) = (1 - self.other_blend.1, None);
        (self.rates, self.evaluated) = ([self.rates[1], None], self.evaluated.map(|_| 0));
        Ok(())
    }

    fn fault(&self) -> Option<String> {
        self.fault.clone()
    }
}

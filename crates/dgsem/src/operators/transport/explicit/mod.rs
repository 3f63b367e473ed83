//! The Runge–Kutta method of order 4 with five stages and two vectors, for `u' = f(t) − K(t) u`:
//!
//! ```text
//! k ← Aᵢ k + Δt (f − K u)(t + cᵢ Δt),     u ← u + Bᵢ k,     i = 1, …, 5.
//! ```
//!
//! For each product with `K`, it steps further than the classical method on upwind DG. Each stage
//! passes over memory once. Carpenter and Kennedy (1994), *Fourth-Order 2N-Storage Runge–Kutta
//! Schemes*, NASA TM-109112.

mod stability;

use std::sync::Arc;

pub(super) use stability::{following_step, law_rate, margins, stable_rate, stable_rate_of};

use super::operator::{Flow, LoadInLanes, Medium, Traces};
use crate::Result;
use crate::field::FACE_INSET;
use crate::kernels::combine;
use crate::memory::{Budget, Buffer};
use crate::slab::{ExplicitSteps, Load, StepLimits};

/// `Aᵢ`, `Bᵢ` and `cᵢ`.
pub(super) const STAGES: [[f64; 3]; 5] = [
    [0.0, 1432997174477.0 / 9575080441755.0, 0.0],
    [
        -567301805773.0 / 1357537059087.0,
        5161836677717.0 / 13612068292357.0,
        1432997174477.0 / 9575080441755.0,
    ],
    [
        -2404267990393.0 / 2016746695238.0,
        1720146321549.0 / 2090206949498.0,
        2526269341429.0 / 6820363962896.0,
    ],
    [
        -3550918686646.0 / 2091501179385.0,
        3134564353537.0 / 4481467310338.0,
        2006345519317.0 / 3224310063776.0,
    ],
    [
        -1275806237668.0 / 842570457699.0,
        2277821191437.0 / 14882151754819.0,
        2802321613138.0 / 2924317926251.0,
    ],
];

/// Each stage's `cᵢ`, with its weight in the integral of a source over a step of length 1.
pub(super) fn quadrature() -> [[f64; 2]; STAGES.len()] {
    std::array::from_fn(|stage| {
        let later = STAGES[stage + 1..].iter().rev();
        let later = later.fold(0.0, |sum, [keep, gain, _]| keep * (gain + sum));
        [STAGES[stage][2], STAGES[stage][1] + later]
    })
}

/// About the nanoseconds that a stage takes for each value.
const COST: usize = 2;

pub(super) struct RungeKutta {
    medium: Arc<Medium>,
    /// `u` and `k`, in lanes.
    state: Buffer,
    slope: Buffer,
    /// Those of `u`, and room for the next.
    traces: [Buffer; 2],
    load: Option<LoadInLanes>,
    /// The flow of each stage of the prepared step, whose length is `step`.
    flows: [Flow; STAGES.len()],
    times: [f64; STAGES.len()],
    step: f64,
}

impl RungeKutta {
    pub(super) fn boxed(
        medium: Arc<Medium>,
        load: Arc<dyn Load>,
        budget: &mut Budget,
    ) -> Result<Box<dyn ExplicitSteps>> {
        let (operator, [len, _]) = (&*medium.operator, medium.operator.lengths());
        let load = LoadInLanes::new(load, operator, &mut |len| Ok(budget.zeros(1, len)))?;
        let [state, slope] = [(); 2].map(|()| budget.zeros(1, len));
        let traces = [(); 2]
            .map(|()| budget.zeros(1, operator.batches.len_with_halos(operator.trace_len())));
        budget.reserve(STAGES.len() as f64 * medium.flow_bytes())?;
        Ok(Box::new(Self {
            medium,
            state,
            slope,
            traces,
            load,
            flows: Default::default(),
            times: [0.0; _],
            step: 0.0,
        }))
    }
}

impl ExplicitSteps for RungeKutta {
    fn set(&mut self, values: &[f64]) {
        let (operator, [_, len]) = (&*self.medium.operator, self.medium.operator.lengths());
        let (batches, traces) = (&operator.batches, &mut *self.traces[0]);
        let vectors =
            [(&mut *self.state, len), (&mut *traces, batches.chunk_len(operator.trace_len()))];
        batches.team.for_each(COST, vectors, &|chunk, [u, traces]| {
            batches.transpose(operator.cell_len(), &values[chunk * len..], u, true);
            operator.write_traces(u, [0, 1], traces);
        });
        operator.share_traces(1, traces);
    }

    fn get(&self, values: &mut [f64]) {
        self.medium.operator.batches.unpack(&self.state, values);
    }

    fn prepare(&mut self, start: f64, step: f64) -> Result<StepLimits> {
        // Data may jump at the start of a step, which must see its own side.
        let inset = FACE_INSET * start.abs().max(self.medium.coefficients.start.abs()).max(step);
        (self.times, self.step) = (STAGES.map(|[_, _, c]| start + (c * step).max(inset)), step);
        let mut rate = 0.0_f64;
        for (flow, &t) in self.flows.iter_mut().zip(&self.times) {
            self.medium.update(flow, t)?;
            rate = rate.max(stable_rate_of(&self.medium, flow)?);
        }
        Ok(StepLimits {
            stable: 1.0 / rate,
            following: following_step(&self.medium, &self.flows, step),
        })
    }

    fn step(&mut self) -> Result<()> {
        let Self { medium, state, slope, traces, load, flows, times, step } = self;
        let (operator, [_, len], mut sampled) =
            (&*medium.operator, medium.operator.lengths(), Ok(()));
        let batches = &operator.batches;
        for (([keep, gain, _], flow), &t) in STAGES.into_iter().zip(&*flows).zip(&*times) {
            // After a failure the stages go on, so that no other rank waits for this one's halos.
            if let Some(load) = load.as_mut().filter(|load| !load.is_current && sampled.is_ok()) {
                sampled = load.update(operator, t);
            }
            let [old, new] = &mut *traces;
            let vectors = [
                (&mut **state, len),
                (&mut **slope, len),
                (&mut **new, batches.chunk_len(operator.trace_len())),
            ];
            batches.team.for_each(COST, vectors, &|chunk, [u, k, new]| {
                let old = Traces { values: old, time: 0, times: 1 };
                operator.apply(flow, chunk * batches.chunk, u, old, [keep, -*step], k);
                load.iter().for_each(|load| load.add(operator, chunk * len, *step, k));
                combine(batches.team.set, u, 1.0, [(gain, &*k)]);
                operator.write_traces(u, [0, 1], new);
            });
            operator.share_traces(1, new);
            traces.swap(0, 1);
        }
        batches.team.ranks.agree(sampled)
    }
}

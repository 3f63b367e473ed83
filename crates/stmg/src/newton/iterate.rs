//! The iterate of Newton's method over a window, with its residual in the nonlinear equations.

use std::ops::Range;
use std::sync::Arc;

use dgsem::internal::{
    Blend, Buffer, Chain, Iterate, Rhs, SlabSolver, Strips, Trajectory, Usage, Visit, combine,
};

use super::step::FORCING;
use crate::parallel::{Memory, Parallel, Partition};
use crate::traces::axpby;
use crate::window::Setup;
use crate::{Communicator, Result};

/// The most states from which the mean Jacobian is taken. Every rank holds them.
const SAMPLES: usize = 8;

pub(super) struct Equations {
    chain: Chain,
    pub trajectory: Arc<Trajectory>,
    slabs: Partition,
    /// The solver that marching uses, and that of the slabs' Jacobians at the iterate.
    strips: Strips,
    jacobian: Box<dyn SlabSolver>,
    /// Values that are tried, and then their defect.
    trial: Buffer,
    /// The trace before this rank's slabs.
    halo: Buffer,
}

impl Equations {
    /// Gives the `trajectory` room for this rank's `slabs`.
    pub(super) fn new(
        setup: &mut Setup,
        (linearised, trajectory): (&Chain, Arc<Trajectory>),
        slabs: Partition,
    ) -> dgsem::Result<Self> {
        let (chain, operator) = (setup.system.chain(), setup.system.chain().operator());
        let [values, residual, trial] =
            [(); 3].map(|()| setup.budget.zeros(slabs.local().len(), operator.slab_len()));
        let samples = (Vec::new(), setup.budget.zeros(SAMPLES.min(slabs.total()), operator.size()));
        *trajectory.write() = Iterate { slabs: slabs.local(), values, residual, samples };
        setup.budget.reserve(linearised.operator().factor_bytes())?;
        Ok(Self {
            jacobian: linearised
                .operator()
                .factor(Usage { tolerance: FORCING, ..setup.usage(1, 1) })?,
            trial,
            strips: Strips::new(chain, setup.usage(1, 1), setup.budget)?,
            halo: setup.budget.zeros(1, operator.size()),
            chain: chain.clone(),
            trajectory,
            slabs,
        })
    }

    pub(super) fn worker_memory(&self) -> Memory {
        let scratch = self.strips.scratch_len().max(self.chain.operator().residual_scratch_len());
        Memory {
            scratch: self.chain.operator().slab_len() + scratch.max(self.jacobian.scratch_len()),
            zeros: self.strips.longest(),
        }
    }

    /// Takes up the window from the slab `first` on. The iterate is the `guess`, or else the `start` at all times.
    pub(super) fn start_window(&mut self, first: usize, start: &[f64], guess: Option<&[f64]>) {
        let (mut iterate, local) = (self.trajectory.write(), self.slabs.local());
        iterate.slabs = first + local.start..first + local.end;
        match guess {
            Some(guess) => iterate.values.copy_from_slice(guess),
            None => {
                iterate.values.chunks_mut(start.len()).for_each(|node| node.copy_from_slice(start))
            }
        }
        self.halo.copy_from_slice(start);
    }

    /// The trace before one of this rank's slabs.
    fn trace_before<'a>(&'a self, local: usize, values: &'a [f64]) -> &'a [f64] {
        let earlier = &values[..local * self.chain.operator().slab_len()];
        earlier.rchunks(self.halo.len()).next().unwrap_or(&self.halo)
    }

    /// Finds the residual of the iterate plus a share of a `step`, and returns its norm.
    pub(super) fn evaluate(
        &mut self,
        parallel: &mut Parallel,
        step: Option<(f64, &[f64])>,
    ) -> Result<f64> {
        let (operator, mut iterate) = (self.chain.operator(), self.trajectory.write());
        let (Iterate { slabs, values, residual, .. }, len) = (&mut *iterate, operator.slab_len());
        axpby(parallel, len, &mut self.trial, 0.0, Some((1.0, values)));
        axpby(parallel, len, &mut self.trial, 1.0, step);
        let end = self.slabs.next().zip(self.trial.rchunks(operator.size()).next());
        parallel.ranks.exchange(end, self.slabs.previous().map(|rank| (rank, &mut *self.halo)));
        parallel.workers.for_each(residual, len, len, |local, out, worker| {
            let (trace, u) =
                (self.trace_before(local, &self.trial), &self.trial[local * len..][..len]);
            operator.whole_residual(
                slabs.start + local,
                None,
                Some(trace),
                u,
                out,
                &mut worker.scratch,
            )
        });
        parallel.check()?;
        Ok(parallel.norm(&[operator.team().norm(residual)]))
    }

    /// The *defect* of the latest residual, which is what the Jacobian of each slab at the iterate makes of it. It
    /// has the units of the unknowns, however stiff the equations are.
    pub(super) fn defect(&mut self, parallel: &mut Parallel) -> Result<&[f64]> {
        let (len, first) = (self.chain.operator().slab_len(), self.trajectory.read().slabs.start);
        parallel.workers.for_each(&mut self.trial, len, len, |local, out, worker| {
            let (rhs, scratch) = worker.scratch.split_at_mut(len);
            rhs.copy_from_slice(&self.trajectory.read().residual[local * len..][..len]);
            self.jacobian.solve(first + local, Rhs::dense(rhs), None, Blend::REPLACE, out, scratch)
        });
        parallel.check().map(|()| &*self.trial)
    }

    /// Makes the values that were evaluated last the iterate.
    pub(super) fn take_step(&self, parallel: &mut Parallel, step: (f64, &[f64])) {
        let len = self.chain.operator().slab_len();
        axpby(parallel, len, &mut self.trajectory.write().values, 1.0, Some(step));
    }

    /// Gives every rank the states in the middle of evenly spaced slabs of the `window`.
    pub(super) fn share_samples(&self, window: Range<usize>, ranks: &dyn Communicator) {
        let (operator, mut iterate) = (self.chain.operator(), self.trajectory.write());
        let Iterate { slabs, values, samples: (times, states), .. } = &mut *iterate;
        let (size, node, count) =
            (operator.size(), operator.time_nodes() / 2, states.len() / operator.size());
        times.clear();
        for (index, state) in states.chunks_mut(size).enumerate() {
            let slab = window.start + (2 * index + 1) * window.len() / (2 * count);
            times.extend(self.chain.time().times(slab).nth(node));
            if slabs.contains(&slab) {
                let first = (slab - slabs.start) * operator.slab_len() + node * size;
                state.copy_from_slice(&values[first..][..size]);
            } else {
                state.fill(0.0);
            }
        }
        ranks.sum(states);
    }

    /// Solves each slab as marching does, from the iterate's trace before it, and writes the difference from the
    /// iterate.
    pub(super) fn compare_with_marching(
        &self,
        parallel: &mut Parallel,
        out: &mut [f64],
    ) -> Result<()> {
        let (iterate, len) = (self.trajectory.read(), self.chain.operator().slab_len());
        parallel.workers.for_each(out, len, len, |local, out, worker| {
            let (trace, scratch) = worker.scratch.split_at_mut(self.halo.len());
            trace.copy_from_slice(self.trace_before(local, &iterate.values));
            let visit =
                Visit { slab: iterate.slabs.start + local, values: Some(out), ..Visit::default() };
            self.strips.advance(0, visit, trace, &mut [], &mut worker.zeros, scratch)?;
            combine(Default::default(), out, 1.0, [(-1.0, &iterate.values[local * len..])]);
            Ok(())
        });
        parallel.check()
    }
}

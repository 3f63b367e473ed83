//! The reduction of `L u = b` to the traces, on which MGRIT and the circulant method iterate.
//!
//! Only traces cross slabs. Let `Φ` be the *propagator*, which takes one trace to the next by a
//! slab solve without data. Every `m`-th trace is a *C-point*. Eliminating all other values leaves
//! the Schur complement system
//!
//! ```text
//! uᵢ = Φᵐ uᵢ₋₁ + gᵢ,
//! ```
//!
//! where `gᵢ` is what the data of interval `i` give from a start at zero. So the data are sampled
//! once, and all other values are made only when the output needs them. Those have the residual
//! `M (gᵢ + Φᵐ uᵢ₋₁ − uᵢ)` in the slab after each C-point, and otherwise only what the slab solver
//! leaves.
//!
//! The reduction and its names are those of Falgout et al. (2014),
//! <https://doi.org/10.1137/130944230>.

mod intervals;
mod slabs;

use std::ops::Range;

use dgsem::internal::{Buffer, Chain, SlabNorms, Strips, combine};

use crate::iteration::{ExactSlabs, Iteration};
use crate::parallel::{Memory, Parallel, Partition, Worker, Workers, move_values};
use crate::window::{LevelSize, Setup, Window};
pub(crate) use intervals::{Intervals, Propagator, StepHooks, axpby};
pub(crate) use slabs::Slabs;
use slabs::WithData;

/// An approximate inverse of the system of the C-points.
pub(crate) trait TracePreconditioner: Send + Sync + 'static {
    fn worker_memory(&self) -> Memory;

    fn start_window(&mut self, parallel: &mut Parallel, slabs: Range<usize>);

    /// Turns a residual into a correction.
    fn apply(&mut self, parallel: &mut Parallel, fine: &mut Intervals, values: &mut [f64]);

    /// The intervals that one application makes exact.
    fn exact_intervals(&self) -> usize;

    fn needs_gmres(&self) -> bool {
        false
    }

    /// The steps of each coarser level.
    fn coarse_levels(&self) -> Vec<usize>;
}

/// The iteration `u ← u + B r` at the C-points, where `B` is the preconditioner.
pub(crate) struct Traces<P> {
    chain: Chain,
    tolerance: f64,
    pub preconditioner: P,
    fine: Intervals,
    /// At this rank's C-points: the iterate `u`, the right-hand side `g`, and the residual `r`.
    u: Buffer,
    g: Buffer,
    r: Buffer,

    /// The norms of each of this rank's slabs, from when it was solved for `g`.
    norms: Buffer,
    /// Each C-point's part of a norm.
    terms: Buffer,
    slabs: Slabs,
}

impl<P: TracePreconditioner> Traces<P> {
    /// `visits` is about how often each slab will be solved.
    pub(crate) fn new(
        setup: &mut Setup,
        factor: usize,
        visits: usize,
        preconditioner: impl FnOnce(&mut Setup, &Intervals) -> dgsem::Result<P>,
    ) -> dgsem::Result<Self> {
        let (chain, partition) =
            (setup.system.chain(), setup.partition(setup.slabs.div_ceil(factor)));
        let [points, slabs] =
            [partition.refined(1, setup.slabs / factor), partition.refined(factor, setup.slabs)]
                .map(|all| all.local().len());
        let (size, usage, budget) =
            (chain.operator().size(), setup.usage(visits, 1), &mut *setup.budget);
        let [u, g, r] = [(); 3].map(|()| budget.zeros(points, size));
        let (norms, terms) = (
            budget.zeros(slabs, size_of::<SlabNorms>() / size_of::<f64>()),
            budget.zeros(points, 1),
        );
        let fine = Intervals::new(
            Strips::new(chain, usage, budget)?,
            factor,
            setup.slabs,
            partition,
            budget,
        );
        let slabs = Slabs::new(setup, slabs);
        let (preconditioner, tolerance) = (preconditioner(setup, &fine)?, setup.rules.tolerance());
        Ok(Self {
            chain: chain.clone(),
            tolerance,
            preconditioner,
            fine,
            u,
            g,
            r,
            norms,
            terms,
            slabs,
        })
    }

    /// Multiplies the iterate and its residual by `factor`, and drops the data.
    pub(crate) fn rescale_error(&mut self, factor: f64) {
        self.u.iter_mut().chain(self.r.iter_mut()).for_each(|value| *value *= factor);
        self.g.fill(0.0);
        self.norms.fill(0.0);
    }

    /// Sets the iterate to the solution, by marching on a single rank.
    pub(crate) fn solve_exactly(&mut self, worker: &mut Worker) -> dgsem::Result<()> {
        let mut trace = vec![0.0; self.fine.size()];
        for (local, (u, g)) in
            self.u.chunks_mut(trace.len()).zip(self.g.chunks(trace.len())).enumerate()
        {
            self.fine.steps.run(self.fine.steps_of(local), &mut trace, worker, &mut ())?;
            trace.iter_mut().zip(g).for_each(|(value, g)| *value += g);
            u.copy_from_slice(&trace);
        }
        Ok(())
    }

    fn slab_norms(&self) -> &[SlabNorms] {
        bytemuck::cast_slice(&self.norms)
    }

    /// The norm of `M x` at each of this rank's C-points, for the residual or else the iterate.
    fn measure_points(&mut self, workers: &mut Workers, residual: bool) {
        let (size, operator, x) =
            (self.fine.size(), self.chain.operator(), if residual { &self.r } else { &self.u });
        workers.for_each(&mut self.terms, 1, size, |point, term, worker| {
            term[0] = operator
                .team()
                .norm(operator.times_mass(&x[point * size..][..size], &mut worker.scratch));
            Ok(())
        });
    }

    /// How many of this rank's C-points have a slab after them.
    fn inner_points(&self) -> usize {
        (0..self.terms.len())
            .take_while(|&local| self.fine.steps_of(local).end < self.fine.count)
            .count()
    }

    /// Writes what the slab solver has left in each of this rank's slabs, together with the term of
    /// the C-point before it.
    fn add_up(&self, norms: &mut [f64], left: impl Fn(&SlabNorms) -> f64) {
        let own = norms[self.slabs().local()].iter_mut().zip(self.slab_norms());
        own.for_each(|(norm, own)| *norm = left(own));
        for (local, term) in self.terms[..self.inner_points()].iter().enumerate() {
            let norm = &mut norms[self.fine.steps_of(local).end];
            *norm = norm.hypot(*term);
        }
    }
}

impl<P: TracePreconditioner> Iteration for Traces<P> {
    fn worker_memory(&self) -> Memory {
        let products = Memory { scratch: 2 * self.fine.size(), zeros: 0 };
        self.fine.steps.memory().max(self.preconditioner.worker_memory()).max(products)
    }

    fn begin(&mut self, parallel: &mut Parallel, window: &Window, data: &mut [f64]) {
        let (size, slab_len) = (self.fine.size(), self.chain.operator().slab_len());
        (self.fine.steps.first, self.slabs.cursor.0) = (window.slabs.start, None);
        self.preconditioner.start_window(parallel, window.slabs.clone());
        let Self { fine, g, norms, slabs: Slabs { initial, cursor: (_, tail), .. }, .. } = self;
        if parallel.ranks.rank() == 0 {
            fine.steps.strips.gather(window.state, initial);
        }
        norms.fill(0.0);
        let norms = bytemuck::cast_slice_mut::<_, SlabNorms>(norms).chunks_mut(fine.factor);
        let mut intervals: Vec<_> = g.chunks_mut(size).chain([&mut **tail]).zip(norms).collect();
        let unloaded = self.chain.load_rows().is_some_and(<[usize]>::is_empty);
        parallel.workers.for_each(&mut intervals, 1, fine.cost(), |local, interval, worker| {
            let (steps, (trace, norms)) = (fine.steps_of(local), &mut interval[0]);
            if steps.start == 0 {
                trace.copy_from_slice(initial)
            } else {
                trace.fill(0.0)
            }
            let mut hooks = WithData {
                first: steps.start,
                values: &mut [],
                slab_len,
                norms: Some((norms, self.tolerance)),
            };
            if steps.start > 0 && unloaded {
                Ok(())
            } else {
                fine.steps.run(steps, trace, worker, &mut hooks)
            }
        });
        data[self.slabs().local()]
            .iter_mut()
            .zip(self.slab_norms())
            .for_each(|(data, norms)| *data = norms.data);

        if window.start.is_none() {
            axpby(parallel, size, &mut self.u, 0.0, None);
            axpby(parallel, size, &mut self.r, 0.0, Some((1.0, &self.g)));
            return self.fine.exchange(parallel.ranks, &self.u);
        }
        self.slabs.read_points(&self.fine, &mut self.u);
        self.fine.residual(parallel, Some(&self.g), &self.u, &mut self.r);
    }

    fn iterate_once(&mut self, parallel: &mut Parallel) {
        self.preconditioner.apply(parallel, &mut self.fine, &mut self.r);
        axpby(parallel, self.fine.size(), &mut self.u, 1.0, Some((1.0, &self.r)));
    }

    fn residual_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]) {
        self.slabs.cursor.0 = None;
        self.fine.residual(parallel, Some(&self.g), &self.u, &mut self.r);
        self.measure_points(parallel.workers, true);
        self.add_up(norms, |own| own.residual);
    }

    fn defect_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]) {
        let (inner, Self { chain, fine, r, terms, .. }) = (self.inner_points(), &mut *self);
        let (operator, size) = (chain.operator(), fine.size());
        parallel.workers.for_each(&mut terms[..inner], 1, size, |local, term, worker| {
            let (next, mut trace) = (fine.steps_of(local).end, r[local * size..][..size].to_vec());
            fine.steps.run(next..next + 1, &mut trace, worker, &mut ())?;
            term[0] = operator.team().norm(operator.times_mass(&trace, &mut worker.scratch));
            Ok(())
        });
        self.add_up(norms, |own| own.error);
    }

    fn add_row_residuals(&mut self, parallel: &mut Parallel, rows: &mut [f64]) {
        for r in self.r.chunks(rows.len()).take(self.inner_points()) {
            let product = self.chain.operator().times_mass(r, &mut parallel.workers.all[0].scratch);
            rows.iter_mut().zip(product).for_each(|(row, value)| *row += value.abs());
        }
    }

    fn round_off(&mut self, parallel: &mut Parallel) -> f64 {
        self.measure_points(parallel.workers, false);
        let in_slabs =
            self.slab_norms().iter().fold(0.0, |sum: f64, norms| sum.hypot(norms.round_off));
        let in_traces =
            f64::EPSILON * (self.fine.factor as f64).sqrt() * parallel.norm(&self.terms);
        in_traces.hypot(parallel.norm(&[in_slabs]))
    }

    /// What the slab solver leaves within the slabs stays, as it does when marching.
    fn removable_residual(&mut self, parallel: &mut Parallel, _norm: f64) -> f64 {
        self.measure_points(parallel.workers, true);
        parallel.norm(&self.terms[..self.inner_points()])
    }

    fn end_state(&mut self, parallel: &mut Parallel, state: &mut [f64]) {
        let (last, slabs) = (self.fine.count - 1, self.slabs());
        if slabs.local().contains(&last) {
            if self.fine.count.is_multiple_of(self.fine.factor) {
                // The last residual is what marching the last interval would add.
                let ends = [&self.u, &self.r].map(|all| (1.0, &all[all.len() - state.len()..]));
                combine(Default::default(), &mut self.slabs.cursor.1, 0.0, ends);
                self.slabs.cursor.0 = None;
            } else {
                self.slabs.march_to(parallel.workers, (&self.fine, &self.u), last, &mut []);
            }
            self.fine.steps.strips.scatter(&self.slabs.cursor.1, state);
        }
        move_values(parallel.ranks, slabs.owner(last), 0, state);
    }

    fn exact_slabs(&self) -> ExactSlabs {
        ExactSlabs {
            per_iteration: self.preconditioner.exact_intervals() * self.fine.factor,
            at_start: self.fine.factor,
        }
    }

    fn needs_gmres(&self) -> bool {
        self.preconditioner.needs_gmres()
    }

    fn vector_shape(&self) -> [usize; 2] {
        [self.terms.len(), self.fine.size()]
    }

    fn dot_or_norm(&self, a: &[f64], b: Option<&[f64]>, scratch: &mut [f64]) -> f64 {
        let (operator, (first, second)) = (self.chain.operator(), scratch.split_at_mut(a.len()));
        let (team, a) = (operator.team(), operator.times_mass(a, first));
        b.map_or_else(|| team.norm(a), |b| team.dot(a, operator.times_mass(b, second)))
    }

    fn store_residual(&mut self, parallel: &mut Parallel, out: &mut [f64]) {
        axpby(parallel, self.fine.size(), out, 0.0, Some((1.0, &self.r)));
    }

    fn precondition(&mut self, parallel: &mut Parallel, x: &[f64], out: Option<&mut [f64]>) {
        axpby(parallel, self.fine.size(), &mut self.r, 0.0, Some((1.0, x)));
        let Some(out) = out else { return self.iterate_once(parallel) };
        self.preconditioner.apply(parallel, &mut self.fine, &mut self.r);
        self.fine.residual(parallel, None, &self.r, out);
        axpby(parallel, self.fine.size(), out, -1.0, None);
    }

    fn slabs(&self) -> Partition {
        self.fine.step_partition()
    }

    fn copy_slab(&mut self, workers: &mut Workers, slab: usize, out: &mut [f64]) {
        self.slabs.march_to(workers, (&self.fine, &self.u), slab, out);
    }

    fn all_slabs(&mut self) -> &mut Buffer {
        &mut self.slabs.all
    }

    fn fill_all_slabs(&mut self, parallel: &mut Parallel) {
        self.fine.exchange(parallel.ranks, &self.u);
        self.slabs.fill(parallel.workers, (&self.fine, &self.u), &mut self.r);
    }

    fn levels(&self) -> Vec<LevelSize> {
        let counts = [self.fine.count].into_iter().chain(self.preconditioner.coarse_levels());
        counts.map(|count| LevelSize::new(self.chain.operator(), count)).collect()
    }
}

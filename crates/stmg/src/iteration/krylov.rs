//! Restarted GMRES, with one iteration `B` of any method as its preconditioner.
//!
//! From the residual `r = b − L u`, it takes `u ← u + B y` for the `y` in the Krylov space of `L B`
//! and `r` that minimises `‖r − L B y‖₂`. Preconditioning from the right makes that the same
//! residual that every method reports.
//!
//! Source: Saad and Schultz (1986), *GMRES: A Generalized Minimal Residual Algorithm for Solving
//! Nonsymmetric Linear Systems*, <https://doi.org/10.1137/0907058>.

use dgsem::internal::{Arnoldi, Budget, Buffer, Krylov, combine};
use dgsem::{Complex64, SpaceRanks};

use super::interface::Iteration;
use crate::parallel::Parallel;
use crate::settings::{DEFAULT_RESTART, Rules};

pub(crate) struct Gmres {
    arnoldi: Arnoldi,
    storage: Buffer,
    /// Each slab's or trace's part of an inner product. They are summed in order.
    terms: Buffer,
}

/// The vector operations of the Arnoldi process, over all threads and ranks.
struct Vectors<'a, 'b, I> {
    method: &'a mut I,
    parallel: &'a mut Parallel<'b>,
    terms: &'a mut [f64],
    weights: Option<Weights<'a>>,
}

/// An inner product that multiplies the values of each node by these factors.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    pub factors: &'a [f64],
    pub ranks: &'a SpaceRanks,
}

impl Weights<'_> {
    pub(crate) fn dot(self, a: &[f64], b: &[f64]) -> f64 {
        let nodes = a.chunks(self.factors.len()).zip(b.chunks(self.factors.len()));
        let terms = nodes.flat_map(|(a, b)| a.iter().zip(b).zip(self.factors));
        self.ranks.sum(terms.map(|((a, b), factor)| (factor * a) * (factor * b)).sum())
    }
}

impl Gmres {
    /// There is none unless the rules ask for it, or the method needs it.
    pub(crate) fn around(
        method: &impl Iteration,
        rules: &Rules,
        budget: &mut Budget,
    ) -> Option<Self> {
        let restart = rules.restart.or(method.needs_gmres().then_some(DEFAULT_RESTART))?;
        let [items, len] = method.vector_shape();
        let arnoldi = Arnoldi { len: items * len, restart, passes: 1 };
        Some(Self {
            storage: budget.zeros(1, arnoldi.storage_len()),
            terms: budget.zeros(items, 1),
            arnoldi,
        })
    }

    /// Iterates until the next restart, or until `go_on` refuses an estimate of the residual. Its
    /// norm is the method's own, unless there are `weights`.
    pub(crate) fn run(
        &mut self,
        method: &mut impl Iteration,
        weights: Option<Weights>,
        parallel: &mut Parallel,
        mut go_on: impl FnMut(f64) -> bool,
    ) {
        let Self { arnoldi, storage, terms } = self;
        method.store_residual(parallel, &mut storage[..arnoldi.len]);
        let mut vectors = Vectors { method, parallel, terms, weights };
        let norm = vectors.norm(&storage[..arnoldi.len]);
        if !norm.is_normal() {
            go_on(norm);
            return;
        }
        let step = arnoldi.run(&mut vectors, storage, norm, |vectors, estimate| {
            go_on(estimate) && vectors.parallel.check().is_ok()
        });
        vectors.method.precondition(vectors.parallel, step, None);
    }
}

impl<I: Iteration> Vectors<'_, '_, I> {
    fn dot_or_norm(&mut self, a: &[f64], b: Option<&[f64]>) {
        let (method, weights, [_, len]) = (&*self.method, self.weights, self.method.vector_shape());
        self.parallel.workers.for_each(self.terms, 1, len, |item, term, worker| {
            let (a, b) = (&a[item * len..][..len], b.map(|b| &b[item * len..][..len]));
            term[0] = match (weights, b) {
                (None, _) => method.dot_or_norm(a, b, &mut worker.scratch),
                (Some(weights), Some(b)) => weights.dot(a, b),
                (Some(weights), None) => weights.dot(a, a).sqrt(),
            };
            Ok(())
        });
    }
}

impl<I: Iteration> Krylov for Vectors<'_, '_, I> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.method.precondition(self.parallel, x, Some(out));
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        self.dot_or_norm(a, Some(b));
        self.parallel.sum(self.terms).into()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.dot_or_norm(x, None);
        self.parallel.norm(self.terms)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        let [_, len] = self.method.vector_shape();
        self.parallel.workers.for_each_share(out, len, len, |first, out, _| {
            combine(
                Default::default(),
                out,
                keep,
                term.map(|(factor, x)| (factor.re, &x[first * len..])),
            );
        });
    }
}

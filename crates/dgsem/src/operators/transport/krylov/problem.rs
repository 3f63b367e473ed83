//! One slab as GMRES sees it: the operator `A P`, where `P` is the preconditioner, on vectors in lanes.

use num_complex::Complex64;

use super::cell_blocks::CellBlocks;
use super::multigrid::SpaceCycle;
use crate::kernels::{Blend, Rhs};
use crate::krylov::{Krylov, RealVectors, Restarted};
use crate::operators::transport::operator::SlabMatrix;
use crate::operators::transport::sweep::WithMass;
use crate::parallel::Team;
use crate::slab::{Decoupled, SlabSolver};

pub(super) type Sweeps = Decoupled<WithMass<SpaceCycle>>;

pub(super) enum Preconditioner<'a> {
    /// With the mean rates of this slab.
    Cells(&'a CellBlocks, &'a [f64]),
    /// Or what stands in for them. With room for two slabs in the order of storage, and its own scratch.
    Sweeps(&'a dyn SlabSolver, &'a mut [f64]),
}

pub(super) struct Problem<'a, 'b> {
    pub matrix: &'a mut SlabMatrix<'b>,
    pub preconditioner: Preconditioner<'a>,
    /// The latest `P x`.
    pub preconditioned: &'a mut [f64],
    pub correction: &'a mut [f64],
    /// The sum of the steps that `P` has yet to take into the correction, if there are any.
    pub steps: (&'a mut [f64], bool),
    pub vectors: RealVectors<'a>,
    /// The residual that will do for a correction of some size.
    pub target: &'a dyn Fn(f64) -> f64,
    /// The norm of the correction, or a first guess at it, and whether a step has been taken.
    pub size: (Option<f64>, bool),
}

impl Problem<'_, '_> {
    fn team(&self) -> &Team {
        &self.matrix.operator.batches.team
    }

    fn precondition(&mut self, x: &[f64]) {
        let (matrix, out) = (&*self.matrix, &mut *self.preconditioned);
        match &mut self.preconditioner {
            Preconditioner::Cells(blocks, rates) => blocks.apply(matrix.operator, rates, x, out),
            Preconditioner::Sweeps(inverse, scratch) => {
                let (b, scratch) =
                    scratch.split_at_mut(matrix.time.mass.len() * matrix.operator.size());
                let (solved, scratch) = scratch.split_at_mut(b.len());
                matrix.unpack(x, b);
                inverse
                    .solve(0, Rhs::dense(b), None, Blend::REPLACE, solved, scratch)
                    .expect("sweeps do not fail");
                matrix.pack(Some(solved), None, None, out);
            }
        }
    }
}

impl Krylov for Problem<'_, '_> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.precondition(x);
        self.matrix.apply(None, self.preconditioned, out);
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        self.team().dot(a, b).into()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.team().norm(x)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        self.team().combine(out, keep, term.map(|(factor, x)| (factor.re, x)));
    }

    fn combine(&mut self, out: &mut [f64], keep: f64, factors: &[Complex64], known: &[f64]) {
        self.vectors.combine(out, keep, factors, known);
    }

    fn orthogonalise(&mut self, known: &[f64], next: &mut [f64], parts: &mut [Complex64]) -> f64 {
        self.vectors.orthogonalise(known, next, parts)
    }
}

impl Restarted for Problem<'_, '_> {
    fn target(&mut self, start: f64, _: f64) -> f64 {
        // The preconditioned residual is a first guess at the correction.
        let size =
            self.size.0.unwrap_or_else(|| start * self.team().norm(self.preconditioned).min(1.0));
        self.size.0 = Some(size);
        (self.target)(size)
    }

    fn restarts(&self, iterations: usize, share: f64) -> bool {
        RealVectors::restarts(iterations, share)
    }

    fn take_step(&mut self, factors: &[Complex64], known: &[f64]) {
        let (steps, keep) = (std::mem::take(&mut self.steps.0), self.steps.1.into());
        self.combine(steps, keep, factors, known);
        self.steps = (steps, true);
    }

    fn finish(&mut self) {
        let steps = std::mem::take(&mut self.steps.0);
        self.precondition(steps);
        let team = &self.matrix.operator.batches.team;
        team.combine(self.correction, self.size.1.into(), [(1.0, &*self.preconditioned)]);
        (self.size, self.steps) = ((Some(team.norm(self.correction)), true), (steps, false));
    }
}

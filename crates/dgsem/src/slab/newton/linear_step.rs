//! A step of Newton's method as GMRES sees it: `W P⁻¹ A W⁻¹`, where `W` divides each unknown by its scale.
//!
//! With the preconditioner on the left, residuals are in the units of the unknowns, however the equations are
//! scaled.

use num_complex::Complex64;

use super::Dynamics;
use super::equations::Equations;
use super::preconditioner::Preconditioner;
use crate::krylov::{Krylov, RealVectors, Restarted};

pub(super) struct LinearStep<'a, 'b, D: Dynamics> {
    pub equations: &'a mut Equations<'b, D>,
    pub preconditioner: &'a mut Preconditioner<D>,
    pub vectors: RealVectors<'a>,
    pub scales: &'a [f64],
    /// Room for a slab.
    pub product: &'a mut [f64],
    /// The scaled step, which starts as zero.
    pub step: &'a mut [f64],
    pub target: f64,
}

impl<D: Dynamics> Krylov for LinearStep<'_, '_, D> {
    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let (layout, team, scales) = (self.equations.layout, self.equations.team(), self.scales);
        // With one group, the scaling cancels.
        if layout.groups == 1 {
            self.equations.apply(x, self.product);
            return self.preconditioner.apply(self.equations, self.product, out);
        }
        layout.scale(team, |group| scales[group], Some(x), out);
        self.equations.apply(out, self.product);
        self.preconditioner.apply(self.equations, self.product, out);
        layout.scale(team, |group| scales[group].recip(), None, out);
    }

    fn dot(&mut self, a: &[f64], b: &[f64]) -> Complex64 {
        self.vectors.team.dot(a, b).into()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        self.vectors.team.norm(x)
    }

    fn update(&mut self, out: &mut [f64], keep: f64, term: Option<(Complex64, &[f64])>) {
        self.vectors.team.combine(out, keep, term.map(|(factor, x)| (factor.re, x)));
    }

    fn combine(&mut self, out: &mut [f64], keep: f64, factors: &[Complex64], known: &[f64]) {
        self.vectors.combine(out, keep, factors, known);
    }

    fn orthogonalise(&mut self, known: &[f64], next: &mut [f64], parts: &mut [Complex64]) -> f64 {
        self.vectors.orthogonalise(known, next, parts)
    }
}

impl<D: Dynamics> Restarted for LinearStep<'_, '_, D> {
    fn target(&mut self, _: f64, _: f64) -> f64 {
        self.target
    }

    fn restarts(&self, iterations: usize, share: f64) -> bool {
        RealVectors::restarts(iterations, share)
    }

    fn take_step(&mut self, factors: &[Complex64], known: &[f64]) {
        self.vectors.combine(self.step, 1.0, factors, known);
    }
}

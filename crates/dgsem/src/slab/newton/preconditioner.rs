//! The preconditioner `P ≈ A` of a slab, which takes one Jacobian `J` for all time nodes, and so
//! [decouples](crate::slab::decoupled) into systems `σ M + J`.
//!
//! The dynamics offer a cheap inverse of those. Where that takes more iterations than a sparse factorisation
//! would cost, they are factored instead. A factorisation serves later steps and slabs until the iterations
//! that its age has added would have paid for a new one.

use faer::Mat;
use num_complex::Complex64;

use super::equations::Equations;
use super::{Dynamics, Fit};
use crate::internal::inverse;
use crate::kernels::{Blend, Rhs};
use crate::memory::Buffer;
use crate::operators::sparse::Matrices;
use crate::slab::{Decoupled, SlabSolver};
use crate::{Result, ShiftedSolver, SpatialOperator};

/// About the iterations that a fresh factorisation leaves.
const FRESH_ITERATIONS: usize = 3;
/// The iterations that any preconditioner gets before it is replaced.
const LEAST_PATIENCE: usize = 12;

/// The solvers for one shift.
struct Shifted<I> {
    shift: Complex64,
    cheap: I,
    factored: Option<Box<dyn ShiftedSolver>>,
    uses_factors: bool,
}

impl<I: ShiftedSolver> Shifted<I> {
    fn chosen(&self) -> &dyn ShiftedSolver {
        self.factored.as_deref().filter(|_| self.uses_factors).unwrap_or(&self.cheap)
    }
}

impl<I: ShiftedSolver> ShiftedSolver for Shifted<I> {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        self.chosen().solve(b, scratch);
    }

    fn scratch_len(&self) -> usize {
        self.chosen().scratch_len()
    }
}

pub(super) struct Preconditioner<D: Dynamics> {
    decoupled: Decoupled<Shifted<D::Inverse>>,
    /// `Kτ⁻¹`, if the mass is the identity.
    in_time: Option<Mat<f64>>,
    scratch: Buffer,
    fit: Option<Fit>,
    /// Whether the factors are in use, and whether they belong to the present Jacobian.
    pub is_factored: bool,
    is_fresh: bool,
    /// Whether factoring has failed for the present Jacobian.
    has_failed: bool,
    /// The iterations that the age of the factors has cost.
    wear: usize,
}

impl<D: Dynamics> Preconditioner<D> {
    pub(super) fn new(equations: &Equations<D>, shared_step: Option<f64>) -> Result<Self> {
        let (dynamics, block) = (&*equations.space.dynamics, &equations.time.block);
        let shifted = |shift| {
            let cheap = dynamics.inverse(shift, shared_step)?;
            Ok(Box::new(Shifted { shift, cheap, factored: None, uses_factors: false }))
        };
        let (team, len) = (dynamics.team().clone(), equations.layout.len);
        Ok(Self {
            decoupled: Decoupled::new(team, dynamics.mass(), len, block, shifted)?,
            in_time: dynamics.mass().0.is_none().then(|| inverse(block.stiffness.as_ref())),
            scratch: Buffer::default(),
            fit: None,
            is_factored: false,
            is_fresh: false,
            has_failed: false,
            wear: 0,
        })
    }

    /// Makes it do what a new one would, so that results do not depend on what it has solved before.
    pub(super) fn forget(&mut self) {
        self.is_factored = false;
    }

    /// Takes note that the Jacobian has changed.
    pub(super) fn age(&mut self) {
        (self.is_fresh, self.has_failed) = (false, false);
    }

    /// Takes note of the iterations of a solve.
    pub(super) fn count(&mut self, iterations: usize) {
        self.wear += if self.is_fresh { 0 } else { iterations.saturating_sub(FRESH_ITERATIONS) };
    }

    /// Makes the next [`follow`](Self::follow) replace the factors.
    pub(super) fn wear_out(&mut self) {
        self.wear = usize::MAX / 2;
    }

    /// Follows the present Jacobian, as far as that pays.
    pub(super) fn follow(&mut self, equations: &Equations<D>) -> Result<()> {
        let (dynamics, stays) = (&*equations.space.dynamics, equations.space.fixed.is_some());
        if self.is_factored && self.wear <= dynamics.factorisation_cost().unwrap_or(0) {
            return Ok(());
        }
        if !self.is_factored && (!stays || self.fit.is_none()) {
            let instant = equations.instant(equations.nodes() / 2);
            let fits = self
                .decoupled
                .solvers
                .iter_mut()
                .map(|shifted| dynamics.fit(&mut shifted.cheap, instant, stays));
            self.fit = fits.reduce(|a, b| if a < b { b } else { a });
        }
        if (self.is_factored || self.fit == Some(Fit::Poor)) && self.patience(equations).is_some() {
            return self.factor(equations);
        }
        self.choose(equations, self.is_factored)
    }

    /// After how many iterations a factorisation would be better, if one would.
    pub(super) fn patience(&self, equations: &Equations<D>) -> Option<usize> {
        let can_improve = !(self.has_failed || self.is_factored && self.is_fresh);
        let cost = equations.space.dynamics.factorisation_cost().filter(|_| can_improve);
        cost.map(|cost| cost.max(LEAST_PATIENCE))
    }

    /// Factors the present Jacobian. If it is singular, or the memory is lacking, the cheap inverse serves.
    pub(super) fn factor(&mut self, equations: &Equations<D>) -> Result<()> {
        let dynamics = &*equations.space.dynamics;
        if !self.is_fresh {
            let solvers = &mut self.decoupled.solvers;
            solvers.iter_mut().for_each(|shifted| shifted.factored = None);
            let made =
                dynamics.matrix(equations.instant(equations.nodes() / 2)).and_then(|jacobian| {
                    let matrices = Matrices::new(&dynamics.mass_matrix(), &jacobian)?;
                    solvers.iter_mut().try_for_each(|shifted| {
                        matrices
                            .factor(shifted.shift)
                            .map(|factored| shifted.factored = Some(factored))
                    })
                });
            self.has_failed = dynamics.team().ranks.any(made.is_err());
            (self.is_fresh, self.wear) = (!self.has_failed, 0);
        }
        self.choose(equations, !self.has_failed)
    }

    fn choose(&mut self, equations: &Equations<D>, factors: bool) -> Result<()> {
        self.is_factored = factors;
        self.decoupled.solvers.iter_mut().for_each(|shifted| shifted.uses_factors = factors);
        equations.team().ranks.agree(self.scratch.grow(self.decoupled.scratch_len()))
    }

    /// `out ← P⁻¹ x`.
    pub(super) fn apply(&mut self, equations: &Equations<D>, x: &[f64], out: &mut [f64]) {
        let len = equations.layout.len;
        match self.in_time.as_ref().filter(|_| !self.is_factored && self.fit == Some(Fit::Unneeded))
        {
            Some(inverse) => {
                for (node, out) in out.chunks_mut(len).enumerate() {
                    let terms =
                        x.chunks(len).enumerate().map(|(other, x)| (inverse[(node, other)], x));
                    equations.team().combine(out, 0.0, terms);
                }
            }
            None => (self.decoupled.solve(
                0,
                Rhs::dense(x),
                None,
                Blend::REPLACE,
                out,
                &mut self.scratch,
            ))
            .expect("these solvers do not fail"),
        }
    }
}

//! A spatial operator given by sparse matrices, solved by multifrontal elimination.
//!
//! For each shift `σ`, it factors `A = σ M + K` as `P R A C Q = L D U`, with diagonal scalings `R`
//! and `C` and permutations `P` and `Q`. For symmetric matrices, `U = Lᵀ` where that is stable.
//! The method is that of Duff and Reid (1983), <https://doi.org/10.1145/356044.356047>.
//!
//! Once for all shifts, `ordering` (with `matching`) and `tree` plan the elimination on the
//! pattern of `A + Aᵀ`. For each shift, `solver` takes a `scaling`, has `multifrontal` eliminate
//! one dense `front` after another, and probes the resulting `factor`.
//!
//! # Why this is not faer's factorisation
//!
//! We use faer's minimum degree order and its dense products. Its sparse factorisations, in version
//! 0.24, are slower on these matrices or do not cover them:
//!
//! - Its LU plans for any row exchange, so it takes its order and its supernodes from `AᵀA`. Our
//!   order alone does not help it, since the supernodes still come from `AᵀA`.
//! - It can be made to take both from `A + Aᵀ`. It then stores about as much as our LU, but still
//!   factors and solves more slowly, and it stores both triangles of a symmetric matrix.
//! - Its Cholesky, `L D Lᴴ` and `L B Lᴴ` factorisations need a Hermitian matrix. With a complex
//!   shift, symmetric `M` and `K` give a complex symmetric one, and every degree in time above 0
//!   has such shifts. For a real shift, its `L D Lᴴ` factors about as fast as ours.
//!
//! The test in `comparison.rs` measures this, and `docs/performance.md` has its figures.

#[cfg(all(test, feature = "compare-with-faer"))]
mod comparison;
mod factor;
mod front;
mod groups;
mod matching;
mod multifrontal;
mod ordering;
mod pencil;
mod scalar;
mod scaling;
mod solver;
mod tree;

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

use crate::{Result, ShiftedSolver, SpatialOperator, memory};
use ordering::Ordering;
use pencil::Pencil;
pub(crate) use pencil::multiply_rows;
use solver::Solver;
use tree::Tree;

/// Rows whose sizes differ by more than this factor are equilibrated. Otherwise a few large rows,
/// such as those of a penalty boundary condition, would make up the residual and hide errors in
/// all others.
const LARGEST_ROW_RATIO: f64 = 1e4;
/// Keeps a row's factor, which is a power of two, within the range of `f64`.
const MAX_EXPONENT: f64 = 1000.0;

pub(crate) struct Matrices {
    pencil: Arc<Pencil>,
    tree: Arc<Tree>,
    /// What each equation is multiplied by. Kept apart, so that symmetric matrices stay so.
    row_factors: Option<Vec<f64>>,
}

impl Matrices {
    pub(crate) fn new(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
        let pencil = Pencil::new(mass, stiffness)?;
        let tree = Tree::new(&pencil, &Ordering::new(&pencil)?);
        memory::check_memory(tree.peak_bytes::<f64>(tree.elimination))?;
        Ok(Self { pencil: Arc::new(pencil), tree: Arc::new(tree), row_factors: None })
    }

    /// The same equations with rows of one size, and each row's factor, unless the rows of
    /// `|M| + step |K|` are close in size already.
    pub(crate) fn equilibrated(&self, step: f64) -> Option<(Self, Vec<f64>)> {
        let mut sizes = vec![0.0_f64; self.size()];
        for entry in self.pencil.entries() {
            let size = &mut sizes[entry.row as usize];
            *size = size.max(entry.mass.abs() + step * entry.stiffness.abs());
        }
        let smallest = sizes.iter().copied().fold(f64::INFINITY, f64::min);
        if sizes.iter().all(|&size| size <= LARGEST_ROW_RATIO * smallest) {
            return None;
        }
        // Powers of two scale without rounding.
        let factor =
            |size: &f64| 2.0_f64.powi(-size.log2().clamp(-MAX_EXPONENT, MAX_EXPONENT) as i32);
        let factors: Vec<f64> = sizes.iter().map(factor).collect();
        let (pencil, tree) = (self.pencil.clone(), self.tree.clone());
        Some((Self { pencil, tree, row_factors: Some(factors.clone()) }, factors))
    }

    fn apply(&self, matrix: &CsMat<f64>, x: &[f64], first: usize, out: &mut [f64]) {
        multiply_rows(matrix, x, first, out);
        if let Some(factors) = &self.row_factors {
            out.iter_mut().zip(&factors[first..]).for_each(|(out, factor)| *out *= factor);
        }
    }
}

impl SpatialOperator for Matrices {
    fn size(&self) -> usize {
        self.pencil.size()
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        self.apply(&self.pencil.stiffness, x, first, out);
    }

    fn has_identity_mass(&self) -> bool {
        false
    }

    fn apply_mass(&self, x: &[f64], first: usize, out: &mut [f64]) {
        self.apply(&self.pencil.mass, x, first, out);
    }

    fn factor(&self, shift: Complex64) -> Result<Box<dyn ShiftedSolver>> {
        let mut solver = Solver::new(&self.pencil, &self.tree, shift)?;
        if let Some(factors) = &self.row_factors {
            solver.multiply_equations(factors);
        }
        Ok(Box::new(solver))
    }

    fn factor_bytes(&self) -> f64 {
        self.tree.factor_bytes::<Complex64>(self.tree.elimination)
    }

    fn matrices(&self) -> Result<[CsMat<f64>; 2]> {
        Ok([&self.pencil.mass, &self.pencil.stiffness].map(|matrix| {
            let mut scaled = matrix.clone();
            let factors = self.row_factors.iter().flatten();
            for (mut row, factor) in scaled.outer_iterator_mut().zip(factors) {
                row.map_inplace(|entry| entry * factor);
            }
            scaled
        }))
    }
}

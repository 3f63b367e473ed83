//! The eigenvalues `κ` of the spatial symbol, and the amplification of each by one slab.
//!
//! For `u' = −κ u` and `z = κ Δt`, a slab multiplies its start by the entry in the last row and the
//! first column of `(Kτ + z diag(w) / 2)⁻¹`. That is the stability function at `−z` of backward
//! Euler for degree 0, and of Lobatto IIIC otherwise; see Hairer and Wanner (1996), *Solving
//! Ordinary Differential Equations II*, <https://doi.org/10.1007/978-3-642-05221-7>.

use dgsem::{Element, limits};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::Mgrit;
use crate::blocks::Blocks;
use crate::dg_element::axis_operator;
use crate::{Error, Result, symbol};

/// Eigenvectors with a larger condition number cost too many digits.
const ILL_CONDITIONED: f64 = 1e4;
/// The frequency is then moved by this much, which parts two eigenvalues that have merged.
const NUDGE: f64 = 1e-6;

/// `Δt` times the spatial operator, which is a Kronecker sum over the axes.
pub(super) struct SpatialSymbol {
    axis: Blocks,
    scale: f64,
}

/// The symbol as `vectors · diag(values) · inverse`.
pub(super) struct Modes {
    pub values: Vec<Complex64>,
    pub vectors: Mat<Complex64>,
    pub inverse: Mat<Complex64>,
}

impl SpatialSymbol {
    pub(super) fn new(method: &Mgrit) -> Result<Self> {
        let axis = axis_operator(&Element::new(method.px)?, method.diffusion * method.nx as f64);
        Ok(Self { axis: axis.0?, scale: 2.0 * method.cfl })
    }

    pub(super) fn eigenvalues(&self, theta: &[f64]) -> Result<Vec<Complex64>> {
        theta.iter().try_fold(vec![Complex64::ZERO], |sums, &angle| {
            let values = symbol::eigenvalues(&self.axis.symbol(&[angle]));
            Ok(self.kronecker_sum(&sums, &values.ok_or_else(|| non_finite(theta))?))
        })
    }

    pub(super) fn modes(&self, theta: &[f64]) -> Result<Modes> {
        let one = Mat::identity(1, 1);
        let start = Modes { values: vec![Complex64::ZERO], vectors: one.clone(), inverse: one };
        theta.iter().try_fold(start, |modes, &angle| {
            let axis = self.axis_modes(angle).or_else(|| self.axis_modes(angle + NUDGE));
            let axis = axis.ok_or_else(|| non_finite(theta))?;
            Ok(Modes {
                values: self.kronecker_sum(&modes.values, &axis.values),
                vectors: modes.vectors.kron(&axis.vectors),
                inverse: modes.inverse.kron(&axis.inverse),
            })
        })
    }

    fn axis_modes(&self, angle: f64) -> Option<Modes> {
        let eigen = self.axis.symbol(&[angle]).eigen().ok()?;
        let vectors = eigen.U().to_owned();
        let inverse = vectors.partial_piv_lu().inverse();
        let values = (0..vectors.ncols()).map(|k| eigen.S()[k]).collect();
        let condition = vectors.norm_l2() * inverse.norm_l2();
        (condition < ILL_CONDITIONED).then_some(Modes { values, vectors, inverse })
    }

    fn kronecker_sum(&self, sums: &[Complex64], axis: &[Complex64]) -> Vec<Complex64> {
        // No mode grows, though round-off can make it seem so.
        let scaled = |value: &Complex64| self.scale * Complex64::new(value.re.max(0.0), value.im);
        sums.iter().flat_map(|sum| axis.iter().map(move |value| sum + scaled(value))).collect()
    }
}

pub(super) fn non_finite(theta: &[f64]) -> Error {
    Error::NonFinite { frequency: theta.to_vec() }
}

/// One slab for `u' = −κ u`.
pub(crate) struct Slab {
    pub element: Element,
    stiffness: Vec<f64>,
}

impl Slab {
    pub(crate) fn new(name: &'static str, degree: usize) -> Result<Self> {
        let element = Element::new(limits::check(name, degree, limits::DEGREE)?)?;
        Ok(Self { stiffness: element.stiffness(), element })
    }

    /// Its matrix for `z = κ Δt`, and the inverse of that.
    pub(crate) fn with_inverse(&self, z: Complex64) -> [Mat<Complex64>; 2] {
        let (n, weights) = (self.element.nodes().len(), self.element.weights());
        let matrix = Mat::from_fn(n, n, |i, j| {
            self.stiffness[i * n + j] + if i == j { z * weights[i] / 2.0 } else { Complex64::ZERO }
        });
        let inverse = matrix.partial_piv_lu().inverse();
        [matrix, inverse]
    }

    /// What the right-hand side at each time node adds to the end value.
    pub(super) fn response(&self, z: Complex64) -> Vec<Complex64> {
        let [_, inverse] = self.with_inverse(z);
        inverse.row(inverse.nrows() - 1).iter().copied().collect()
    }

    /// The factor from one end value to the next, which enters at the first node.
    pub(super) fn amplification(&self, z: Complex64) -> Complex64 {
        self.response(z)[0]
    }
}

//! The one-dimensional element that serves space and time.
//!
//! Its basis is the Lagrange polynomials on the roots `xᵢ` of `(1 − x²) Pₚ'(x)`, where `Pₚ` is the
//! Legendre polynomial of degree `p`. The same nodes are the quadrature, so the mass is diagonal:
//!
//! ```text
//! wᵢ = 2 / (p (p + 1) Pₚ(xᵢ)²),     Dᵢⱼ = Pₚ(xᵢ) / (Pₚ(xⱼ) (xᵢ − xⱼ))  for i ≠ j,
//! ```
//!
//! and the rows of `D` sum to zero. With an upwind flux, `u' = f` becomes
//! `K u − C u_upwind = diag(w) f`, for `K = E − Dᵀ diag(w)`. In time this is the Lobatto IIIC
//! method with `p + 1` stages, of order `2p`, and at degree 0 it is backward Euler.
//!
//! - Nodes, weights and `D`: Kopriva (2009), <https://doi.org/10.1007/978-90-481-2261-5>.
//! - Summation by parts: Gassner (2013), <https://doi.org/10.1137/120890144>.
//! - Lobatto IIIC: Hairer and Wanner (1996), <https://doi.org/10.1007/978-3-642-05221-7>.

use std::f64::consts::PI;

use crate::{Result, TimeTransfer, limits};

/// Newton's method converges quadratically from the starting points, so a fixed count reaches
/// round-off and needs no stopping test.
const NEWTON_STEPS: usize = 20;

/// The Legendre–Gauss–Lobatto (LGL) element on `[-1, 1]`.
///
/// Degree 0 has no LGL rule: it is one node at the midpoint with weight 2.
/// Matrices are square and stored row by row.
///
/// ```
/// // Degree 2 has the nodes and weights of Simpson's rule.
/// let element = dgsem::Element::new(2)?;
/// assert_eq!(element.nodes(), [-1.0, 0.0, 1.0]);
/// assert_eq!(element.weights(), [1.0 / 3.0, 4.0 / 3.0, 1.0 / 3.0]);
/// assert_eq!(element.basis_at(0.5), [-0.125, 0.75, 0.375]);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Element {
    nodes: Vec<f64>,
    weights: Vec<f64>,
}

impl Element {
    /// The element of the given degree, within [`limits::DEGREE`].
    pub fn new(degree: usize) -> Result<Self> {
        limits::check("degree", degree, limits::DEGREE).map(Self::lobatto)
    }

    pub(crate) fn lobatto(degree: usize) -> Self {
        if degree == 0 {
            return Self { nodes: vec![0.0], weights: vec![2.0] };
        }
        let p = degree as f64;
        let mut nodes = vec![0.0; degree + 1];
        for i in 0..degree.div_ceil(2) {
            // Newton's method on (1 - x²) P'(x), from the Chebyshev points.
            let mut x = -(PI * i as f64 / p).cos();
            for _ in 0..NEWTON_STEPS {
                let (below, value) = legendre(degree, x);
                x -= (x * value - below) / ((p + 1.0) * value);
            }
            (nodes[i], nodes[degree - i]) = (x, -x);
        }
        let weight = |&x: &f64| 2.0 / (p * (p + 1.0) * legendre(degree, x).1.powi(2));
        Self { weights: nodes.iter().map(weight).collect(), nodes }
    }

    /// The polynomial degree.
    pub fn degree(&self) -> usize {
        self.nodes.len() - 1
    }

    /// The nodes, ascending.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The quadrature weights `w`.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The value of every Lagrange basis function at `x`.
    pub fn basis_at(&self, x: f64) -> Vec<f64> {
        let lagrange = |&own: &f64| {
            let others = self.nodes.iter().filter(|&&other| other != own);
            others.map(|other| (x - other) / (own - other)).product()
        };
        self.nodes.iter().map(lagrange).collect()
    }

    /// The same for a cell with one such element per axis, with the first axis running fastest.
    ///
    /// ```
    /// // The middle of the edge y = −1 lies between the first two corners.
    /// let bilinear = dgsem::Element::new(1)?.tensor_basis_at(&[0.0, -1.0]);
    /// assert_eq!(bilinear, [0.5, 0.5, 0.0, 0.0]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn tensor_basis_at(&self, point: &[f64]) -> Vec<f64> {
        point.iter().fold(vec![1.0], |inner, &x| {
            let outer = self.basis_at(x).into_iter();
            outer.flat_map(|outer| inner.iter().map(move |value| outer * value)).collect()
        })
    }

    /// The upwind stiffness matrix `K = E − Dᵀ diag(w)`, where `E` picks the last node.
    ///
    /// ```
    /// let element = dgsem::Element::new(1)?;
    /// assert_eq!(element.stiffness(), [0.5, 0.5, -0.5, 0.5]);
    /// assert_eq!(element.coupling(), [0.0, 1.0, 0.0, 0.0]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn stiffness(&self) -> Vec<f64> {
        let mut stiffness = self.volume_term();
        stiffness[self.nodes.len().pow(2) - 1] += 1.0;
        stiffness
    }

    /// The matrix `C`, which couples the first node to the upwind neighbour's last.
    pub fn coupling(&self) -> Vec<f64> {
        let mut coupling = vec![0.0; self.nodes.len().pow(2)];
        coupling[self.degree()] = 1.0;
        coupling
    }

    /// The prolongation to the first and the second half of the element.
    ///
    /// Space always uses [`TimeTransfer::L2`].
    ///
    /// ```
    /// use dgsem::{Element, TimeTransfer};
    ///
    /// // Both halves get the mean of the two end values at the midpoint.
    /// let [first, second] = Element::new(1)?.prolongation(TimeTransfer::L2);
    /// assert_eq!(first, [1.0, 0.0, 0.5, 0.5]);
    /// assert_eq!(second, [0.5, 0.5, 0.0, 1.0]);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn prolongation(&self, transfer: TimeTransfer) -> [Vec<f64>; 2] {
        [-1.0, 1.0].map(|side| {
            let in_parent = |x: f64| (x + side) / 2.0;
            match transfer {
                TimeTransfer::L2 => {
                    self.nodes.iter().flat_map(|&x| self.basis_at(in_parent(x))).collect()
                }
                TimeTransfer::Lumped => self.integrate(
                    [-1.0, 1.0],
                    |x| self.basis_at(x).iter().zip(&self.weights).map(|(l, w)| l / w).collect(),
                    in_parent,
                ),
            }
        })
    }

    /// The exact L2 projection of another element's basis, cut off outside `overlap`.
    /// `in_other` maps this element's coordinate to the other's.
    pub(crate) fn projection(&self, overlap: [f64; 2], in_other: impl Fn(f64) -> f64) -> Vec<f64> {
        // Row i of the inverse mass matrix times the basis is the reproducing kernel at node i.
        let kernel = |node: f64, x: f64| -> f64 {
            let term = |k| (k as f64 + 0.5) * legendre(k, node).1 * legendre(k, x).1;
            (0..=self.degree()).map(term).sum()
        };
        self.integrate(overlap, |x| self.nodes.iter().map(|&n| kernel(n, x)).collect(), in_other)
    }

    /// The matrix `∫ tests(x)ᵢ ℓⱼ(map(x)) dx` over `[from, to]`, exact for the element's degree.
    fn integrate(
        &self,
        [from, to]: [f64; 2],
        tests: impl Fn(f64) -> Vec<f64>,
        map: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        let n = self.nodes.len();
        let rule = Self::lobatto(n);
        let half_width = (to - from) / 2.0;
        let mut matrix = vec![0.0; n * n];
        for (node, weight) in rule.nodes.iter().zip(&rule.weights) {
            let x = from + (node + 1.0) * half_width;
            let basis = self.basis_at(map(x));
            for (row, test) in matrix.chunks_mut(n).zip(tests(x)) {
                for (entry, trial) in row.iter_mut().zip(&basis) {
                    *entry += weight * half_width * test * trial;
                }
            }
        }
        matrix
    }

    /// The matrix `D`, which gives the derivative at the nodes.
    pub(crate) fn derivative(&self) -> Vec<f64> {
        let (n, term) = (self.nodes.len(), self.volume_term());
        (0..n * n).map(|at| -term[at % n * n + at / n] / self.weights[at / n]).collect()
    }

    /// `−Dᵀ diag(w)`: the weak derivative without its boundary terms.
    pub(crate) fn volume_term(&self) -> Vec<f64> {
        let n = self.nodes.len();
        let legendre_at = |i: usize| legendre(self.degree(), self.nodes[i]).1;
        let mut term = vec![0.0; n * n];
        for at in 0..n {
            for basis in (0..n).filter(|&basis| basis != at) {
                let slope =
                    legendre_at(at) / (legendre_at(basis) * (self.nodes[at] - self.nodes[basis]));
                term[basis * n + at] = -slope * self.weights[at];
                // The diagonal by difference keeps the scheme conservative to round-off.
                term[at * n + at] += slope * self.weights[at];
            }
        }
        term
    }
}

/// The nodes and weights of the Gauss rule with `count` points.
pub(crate) fn gauss_rule(count: usize) -> (Vec<f64>, Vec<f64>) {
    let n = count as f64;
    let point = |i: usize| {
        let slope = |x: f64| n * (legendre(count, x).0 - x * legendre(count, x).1) / (1.0 - x * x);
        let mut x = -(PI * (i as f64 + 0.75) / (n + 0.5)).cos();
        for _ in 0..NEWTON_STEPS {
            x -= legendre(count, x).1 / slope(x);
        }
        (x, 2.0 / ((1.0 - x * x) * slope(x).powi(2)))
    };
    (0..count).map(point).unzip()
}

/// The Legendre polynomials of `degree - 1` and `degree` at `x`.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    (1..=degree).fold((0.0, 1.0), |(below, value), k| {
        let k = k as f64;
        (value, ((2.0 * k - 1.0) * x * value - (k - 1.0) * below) / k)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quadrature_is_exact_to_degree_2p_minus_1() {
        for degree in 1..=*limits::DEGREE.end() {
            let element = Element::new(degree).unwrap();
            for power in 0..2 * degree as i32 {
                let terms = element.nodes.iter().zip(&element.weights);
                let sum: f64 = terms.map(|(x, w)| w * x.powi(power)).sum();
                let exact = if power % 2 == 0 { 2.0 / f64::from(power + 1) } else { 0.0 };
                assert!((sum - exact).abs() < 1e-14, "degree {degree}, power {power}");
            }
        }
    }

    #[test]
    fn degree_one_has_the_textbook_matrices() {
        let element = Element::new(1).unwrap();
        assert_eq!(element.stiffness(), [0.5, 0.5, -0.5, 0.5]);
        assert_eq!(element.coupling(), [0.0, 1.0, 0.0, 0.0]);
        assert_eq!(element.prolongation(TimeTransfer::L2)[0], [1.0, 0.0, 0.5, 0.5]);
        let lumped = &element.prolongation(TimeTransfer::Lumped)[0];
        for (entry, sixths) in lumped.iter().zip([5.0, 1.0, 4.0, 2.0]) {
            assert!((entry - sixths / 6.0).abs() < 1e-15);
        }
    }

    #[test]
    fn projection_onto_a_half_is_interpolation() {
        for degree in limits::DEGREE {
            let element = Element::new(degree).unwrap();
            let projected = element.projection([-1.0, 1.0], |x| (x + 1.0) / 2.0);
            let interpolated = &element.prolongation(TimeTransfer::L2)[1];
            assert!(projected.iter().zip(interpolated).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}

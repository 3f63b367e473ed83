//! The symbol in space of a frozen system, divided by the mass and times `Δt`.
//!
//! Let `U₊` and `U₋` be the [upwind stencils](DgElement::advection) of the velocities 1 and −1, and
//! `D` that of diffusion. The central flux has `(U₊ − U₋) / 2`, and a penalty on jumps has
//! `(U₊ + U₋) / 2`. So on an axis with cells of width `h`, unknown `l` enters equation `k` by
//!
//! ```text
//! Aₖₗ (U₊ − U₋) / 2h + δₖₗ (velocity (U₊ − U₋) / 2h + (|velocity| + speed) (U₊ + U₋) / 2h + diffusion D / h²).
//! ```
//!
//! For Rusanov's flux, see Kopriva (2009), <https://doi.org/10.1007/978-90-481-2261-5>.

use dgsem::Element;
use faer::Mat;
use num_complex::Complex64;

use super::FrozenSystem;
use crate::blocks::Blocks;
use crate::program::Effort;
use crate::{DgElement, Result, symbol};

/// A real part above minus this share of the symbol's norm is round-off, and no growth.
const ROUND_OFF: f64 = 1e-14;

pub(super) struct SystemSymbol {
    /// `U₊`, `U₋` and `D`.
    stencils: [Blocks; 3],
    weights: Vec<f64>,
    step: f64,
}

impl SystemSymbol {
    pub(super) fn new(px: usize, step: f64) -> Result<Self> {
        let element = DgElement::new(px)?;
        let stencils =
            [element.advection(1.0).0?, element.advection(-1.0).0?, element.diffusion().0?];
        Ok(Self { stencils, weights: Element::new(px)?.weights().to_vec(), step })
    }

    /// The rows of the matrices whose eigenvalues are found, and the work for one frequency.
    pub(super) fn effort(&self, unknowns: usize, dim: usize) -> (f64, f64) {
        let nodes = self.weights.len() as f64;
        let modes = unknowns as f64 * nodes.powi(dim as i32);
        let (size, count) = if unknowns == 1 { (nodes, dim as f64) } else { (modes, 1.0) };
        // Small matrices are far from the speed of large ones, and every mode is sorted later.
        (size, count * (1e5 + size * size * (1e4 + Effort::EIGENVALUES.0 * size)) + 1e4 * modes)
    }

    /// The eigenvalues at the frequency `theta`, unless they overflow.
    pub(super) fn eigenvalues(
        &self,
        system: &FrozenSystem,
        theta: &[f64],
    ) -> Option<Vec<Complex64>> {
        let (n, nodes, local) = (system.unknowns, self.weights.len(), &system.local);
        let axes: Vec<_> = theta
            .iter()
            .enumerate()
            .map(|(axis, &angle)| self.on_axis(system, axis, angle))
            .collect();
        let reaction =
            |k: usize, l: usize| self.step * local.reaction[k * n + l] / local.capacity[k];
        if n == 1 {
            // With one unknown the axes commute, so their eigenvalues add.
            return axes.iter().try_fold(
                vec![reaction(0, 0).into()],
                |sums: Vec<Complex64>, axis| {
                    let values = eigenvalues(axis)?;
                    Some(sums.iter().flat_map(|sum| values.iter().map(move |z| sum + z)).collect())
                },
            );
        }
        let len = nodes.pow(theta.len() as u32);
        let mut matrix = Mat::<Complex64>::zeros(n * len, n * len);
        for (k, l) in (0..n * n).map(|at| (at / n, at % n)) {
            for node in 0..len {
                matrix[(k * len + node, l * len + node)] += reaction(k, l);
                for (axis, block) in axes.iter().enumerate() {
                    let stride = nodes.pow(axis as u32);
                    let i = node / stride % nodes;
                    for j in 0..nodes {
                        matrix[(k * len + node, l * len + node - i * stride + j * stride)] +=
                            block[(k * nodes + i, l * nodes + j)];
                    }
                }
            }
        }
        eigenvalues(&matrix)
    }

    /// The terms along one axis, ordered by unknown, then by node.
    fn on_axis(&self, system: &FrozenSystem, axis: usize, angle: f64) -> Mat<Complex64> {
        let (n, nodes, local) = (system.unknowns, self.weights.len(), &system.local);
        let [forward, backward, diffusion] = self.stencils.each_ref().map(|of| of.symbol(&[angle]));
        let width = local.widths[axis];
        Mat::from_fn(n * nodes, n * nodes, |row, column| {
            let (k, l, at) = (row / nodes, column / nodes, (row % nodes, column % nodes));
            let (central, own) = ((forward[at] - backward[at]) / 2.0, axis * n + k);
            let mut entry = local.jacobians[own * n + l] * central;
            if k == l {
                let (velocity, jumps) = (local.velocity[own], (forward[at] + backward[at]) / 2.0);
                entry += velocity * central
                    + (velocity.abs() + local.speeds[own]) * jumps
                    + local.diffusion[own] / width * diffusion[at];
            }
            entry * (2.0 * self.step / (self.weights[at.0] * width * local.capacity[k]))
        })
    }
}

pub(super) fn eigenvalues(matrix: &Mat<Complex64>) -> Option<Vec<Complex64>> {
    let norm = Some(matrix.norm_l2()).filter(|norm| norm.is_finite() && matrix.is_all_finite())?;
    let mut values = symbol::eigenvalues(matrix)?;
    values.iter_mut().filter(|z| z.re > -ROUND_OFF * norm).for_each(|z| z.re = z.re.max(0.0));
    Some(values)
}

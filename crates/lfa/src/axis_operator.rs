//! The sine problem's operator on one space axis.

use dgsem::Element;

use crate::error::invalid;
use crate::{Result, Stencil};

/// DG-SEM for `u_x − ν u_xx`, divided by the mass, in units of `2 / Δx`.
/// `cell_diffusion` is `ν / Δx`.
pub(crate) fn axis_operator(element: &Element, cell_diffusion: f64) -> Stencil {
    let (n, weights) = (element.nodes().len(), element.weights());
    let add = |stencil: Stencil, offset: i32, matrix: Vec<f64>, factor: f64| {
        let over_mass = |(at, entry): (usize, &f64)| factor * entry / weights[at / n];
        stencil.with(&[offset], &matrix.iter().enumerate().map(over_mass).collect::<Vec<_>>())
    };
    let own = add(Stencil::new(1, n, n), 0, element.stiffness(), 1.0);
    let upwind = add(own, -1, element.coupling(), -1.0);
    if cell_diffusion == 0.0 {
        return upwind;
    }
    let blocks = (-1..).zip(interior_penalty(element));
    blocks.fold(upwind, |stencil, (offset, block)| add(stencil, offset, block, cell_diffusion))
}

/// The blocks at the offsets −1, 0 and 1 of `∫ u'v' − Σ ({u'}[v] + {v'}[u] − (p+1)² [u][v])` on
/// cells of width 1, with the element's own quadrature.
fn interior_penalty(element: &Element) -> [Vec<f64>; 3] {
    let (n, weights, stiffness) = (element.nodes().len(), element.weights(), element.stiffness());
    let last = n - 1;
    // `K = E − Dᵀ diag(w)` holds the derivative, and the reference element has width 2.
    let slope = |basis: usize, node: usize| {
        let corner = f64::from(basis == last && node == last);
        2.0 * (corner - stiffness[basis * n + node]) / weights[node]
    };
    // A basis function's share in the jump and the mean slope at its cell's upper or lower face.
    let upper = |basis: usize| (f64::from(basis == last), slope(basis, last) / 2.0);
    let lower = |basis: usize| (-f64::from(basis == 0), slope(basis, 0) / 2.0);
    let face = |(test_jump, test_slope): (f64, f64), (jump, slope): (f64, f64)| {
        (n * n) as f64 * test_jump * jump - test_jump * slope - test_slope * jump
    };
    let volume = |i, j| (0..n).map(|k| weights[k] / 2.0 * slope(i, k) * slope(j, k)).sum::<f64>();
    let block =
        |entry: &dyn Fn(usize, usize) -> f64| (0..n * n).map(|at| entry(at / n, at % n)).collect();
    [
        block(&|i, j| face(lower(i), upper(j))),
        block(&|i, j| volume(i, j) + face(lower(i), lower(j)) + face(upper(i), upper(j))),
        block(&|i, j| face(upper(i), lower(j))),
    ]
}

pub(crate) fn check_diffusion(diffusion: f64) -> Result<()> {
    if diffusion.is_finite() && diffusion >= 0.0 {
        return Ok(());
    }
    Err(invalid("diffusion", diffusion, "finite and at least 0"))
}

//! The sine problem's operator on one space axis.

use dgsem::Element;

use crate::Stencil;

/// Upwind DG-SEM for `u_x`, divided by the mass, in units of `2 / Δx`.
pub(crate) fn axis_operator(element: &Element) -> Stencil {
    let (n, weights) = (element.nodes().len(), element.weights());
    let over_mass = |matrix: Vec<f64>, factor: f64| -> Vec<f64> {
        matrix.iter().enumerate().map(|(at, entry)| factor * entry / weights[at / n]).collect()
    };
    Stencil::new(1, n, n)
        .with(&[0], &over_mass(element.stiffness(), 1.0))
        .with(&[-1], &over_mass(element.coupling(), -1.0))
}

//! The two-grid factor from the assembled periodic iteration matrix, with no Fourier analysis.
//!
//! It is the second largest modulus among the eigenvalues of `S (I − P L_coarse⁻¹ Pᵀ L) S`, where
//! `S = I − ω diag(L)⁻¹ L` has the slabs as its blocks. This is the cycle of Versbach, Birken,
//! Linders and Gassner, and checks their analysis by other means.

use dgsem::internal::{eigenvalues, inverse};
use dgsem::{Advection, Element, Grid, TimeGrid, TimeTransfer};
use faer::Mat;

use super::setting::Setting;
use crate::message::message;
use crate::{Error, Result};

/// The largest eigenvalue after the constant's, for degrees 1 and 0 and semi-coarsening.
#[doc(hidden)]
pub fn assembled_factor(setting: &Setting) -> Result<f64> {
    let Setting { nx, slabs, cfl, omega, .. } = *setting;
    let problem =
        Advection::new(Grid::new(&[0.0], &[1.0], &[nx])?.periodic(&[true])?, 0).velocity([1.0]);
    let periodic = |count: usize| -> Result<Mat<f64>> {
        let (sparse, _) = problem
            .discretize(TimeGrid::new(cfl * slabs as f64 / nx as f64, count, 1)?)?
            .assemble()?;
        let mut matrix = Mat::zeros(sparse.rows(), sparse.cols());
        sparse.iter().for_each(|(&entry, at)| matrix[at] = entry);
        (0..nx).for_each(|cell| matrix[(2 * cell, 2 * (nx * (count - 1) + cell) + 1)] = -1.0);
        Ok(matrix)
    };
    let (fine, coarse) = (periodic(slabs)?, periodic(slabs / 2)?);
    let (n, slab) = (fine.nrows(), 2 * nx);
    let identity = Mat::<f64>::identity(n, n);
    let blocks = Mat::from_fn(n, n, |i, j| if i / slab == j / slab { fine[(i, j)] } else { 0.0 });
    let smoother = &identity - omega * inverse(blocks.as_ref()) * &fine;
    let halves = Element::new(1)?.prolongation(TimeTransfer::L2);
    let prolongation = Mat::from_fn(n, n / 2, |i, j| {
        let same_cell = i / slab / 2 == j / slab && i % slab / 2 == j % slab / 2;
        if same_cell { halves[i / slab % 2][i % 2 * 2 + j % 2] } else { 0.0 }
    });
    // The coarse matrix is singular in the constant alone, which a matrix of ones cures.
    let coarse_solve = inverse((coarse + Mat::<f64>::ones(n / 2, n / 2)).as_ref());
    let cycle = &smoother
        * (identity - &prolongation * coarse_solve * prolongation.transpose() * &fine)
        * &smoother;
    let eigenvalues = eigenvalues(cycle.as_ref())
        .ok_or_else(|| Error::Failed(message!("the eigenvalues did not converge")))?;
    let mut moduli: Vec<f64> = eigenvalues.iter().map(|value| value.norm()).collect();
    moduli.sort_by(|a, b| b.total_cmp(a));
    Ok(moduli[1])
}

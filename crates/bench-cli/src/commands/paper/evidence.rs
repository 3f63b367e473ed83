//! Further computations on the claims that do not hold.

use dgsem::sprs::CsMat;
use dgsem::{Advection, Element, Grid, SemiDiscrete, TimeGrid, TimeTransfer};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use stmg::{Method, Solver};

use crate::failure::{Failure, Result};
use crate::flags::CycleFlags;
use crate::output::report::{Record, record};
use crate::study::Setting;

/// The order at which the error of `u' = −u` falls from 8 to 16 slabs.
pub(super) fn order_in_time(stages: usize) -> Result<f64> {
    let decay = SemiDiscrete::from_matrices(&CsMat::eye(1), &CsMat::eye(1))?
        .initial(vec![1.0])
        .exact(|t, u| u[0] = (-t).exp());
    let error = |slabs| -> Result<f64> {
        let system = decay.discretize(TimeGrid::new(1.0, slabs, stages - 1)?)?;
        Ok(Solver::new(Method::March).solve(&system)?.l2_error().unwrap_or(f64::NAN))
    };
    Ok((error(8)? / error(16)?).log2())
}

/// The two-grid factor for degree 1 in time, under each way to read the paper.
pub(super) fn readings() -> Result<Vec<Record>> {
    let base = Setting { px: 0, ..Setting::paper(1, 32) };
    let with = |cycle| Setting { cycle, ..base };
    let mut rows = Vec::new();
    for (reading, setting) in [
        ("One smoothing step before and after, CFL 800", base),
        ("The same at CFL 1 000 000", Setting { cfl: 1e6, ..base }),
        (
            "The transfer in time with the diagonal mass",
            with(CycleFlags { time_transfer: TimeTransfer::Lumped, ..base.cycle }),
        ),
        ("One smoothing step in all", with(CycleFlags { post: 0, ..base.cycle })),
        ("Three smoothing steps in all", with(CycleFlags { pre: 2, ..base.cycle })),
        ("Degree 1 in space too", Setting { px: 1, ..base }),
    ] {
        let factor = |nx| {
            Setting { nx, ..setting }.analysis().convergence_factor().map(|factor| factor.value)
        };
        rows.push(record! { "reading": reading, "nx_32": factor(32)?, "nx_1024": factor(1024)? });
    }
    let reading = "The first, from the eigenvalues of the assembled periodic iteration matrix, with no Fourier analysis";
    rows.push(
        record! { "reading": reading, "nx_32": assembled_factor(&base)?, "nx_1024": None::<f64> },
    );
    Ok(rows)
}

/// The largest eigenvalue after the constant's, for degrees 1 and 0 and semi-coarsening.
fn assembled_factor(setting: &Setting) -> Result<f64> {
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
    let smoother = &identity - omega * blocks.partial_piv_lu().inverse() * &fine;
    let halves = Element::new(1)?.prolongation(TimeTransfer::L2);
    let prolongation = Mat::from_fn(n, n / 2, |i, j| {
        let same_cell = i / slab / 2 == j / slab && i % slab / 2 == j % slab / 2;
        if same_cell { halves[i / slab % 2][i % 2 * 2 + j % 2] } else { 0.0 }
    });
    // The coarse matrix is singular in the constant alone, which a matrix of ones cures.
    let coarse_solve = (coarse + Mat::<f64>::ones(n / 2, n / 2)).partial_piv_lu().inverse();
    let cycle = &smoother
        * (identity - &prolongation * coarse_solve * prolongation.transpose() * &fine)
        * &smoother;
    let eigenvalues = cycle
        .eigenvalues()
        .map_err(|error| Failure::Failed(format!("no eigenvalues: {error:?}")))?;
    let mut moduli: Vec<f64> = eigenvalues.iter().map(|value| value.norm()).collect();
    moduli.sort_by(|a, b| b.total_cmp(a));
    Ok(moduli[1])
}

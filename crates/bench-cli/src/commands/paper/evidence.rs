//! Further computations on the claims that do not hold.

use dgsem::sprs::CsMat;
use dgsem::{SemiDiscrete, TimeGrid, TimeTransfer};
use stmg::{Method, Solver};

use crate::failure::Result;
use stmg_io::study::Setting;
use stmg_io::{Record, record};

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
    let base = Setting::paper(1, 32).with(|own| own.px = 0);
    let mut rows = Vec::new();
    for (reading, setting) in [
        ("One smoothing step before and after, CFL 800", base),
        ("The same at CFL 1 000 000", base.with(|own| own.cfl = 1e6)),
        (
            "The transfer in time with the diagonal mass",
            base.with(|own| own.time_transfer = TimeTransfer::Lumped),
        ),
        ("One smoothing step in all", base.with(|own| own.post = 0)),
        ("Three smoothing steps in all", base.with(|own| own.pre = 2)),
        ("Degree 1 in space too", base.with(|own| own.px = 1)),
    ] {
        let factor = |nx| {
            setting
                .with(|own| own.nx = nx)
                .analysis()
                .convergence_factor()
                .map(|factor| factor.value)
        };
        rows.push(record! { "reading": reading, "nx_32": factor(32)?, "nx_1024": factor(1024)? });
    }
    let reading = "The first, from the eigenvalues of the assembled periodic iteration matrix, with no Fourier analysis";
    rows.push(
        record! { "reading": reading, "nx_32": stmg_io::study::assembled_factor(&base)?, "nx_1024": None::<f64> },
    );
    Ok(rows)
}

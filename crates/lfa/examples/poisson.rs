//! Two-grid factors for the 5-point Laplacian, with full weighting and bilinear interpolation.

use lfa::{Frequencies, Iteration, Lattice, Stencil};

fn main() -> lfa::Result<()> {
    let laplace = Stencil::scalar(&[
        ([0, 0], 4.0),
        ([-1, 0], -1.0),
        ([1, 0], -1.0),
        ([0, -1], -1.0),
        ([0, 1], -1.0),
    ]);
    let linear = Stencil::scalar(&[([-1], 0.5), ([0], 1.0), ([1], 0.5)]);
    let bilinear = linear.tensor(&linear);

    let fine = Lattice::new(2);
    let coarse = fine.coarsened(&[2, 2]);
    let restriction = bilinear.scaled(0.25).restriction(&fine, &coarse);
    let prolongation = bilinear.prolongation(&coarse, &fine);
    let coarse_solve = Iteration::exact(&laplace.scaled(0.25).on(&coarse));
    let correction = Iteration::coarse_correction(
        &laplace.on(&fine),
        &restriction,
        &coarse_solve,
        &prolongation,
    );

    for (name, smoother) in [
        ("Jacobi, omega 0.8", Iteration::jacobi(&laplace, &fine, 0.8)),
        ("lexicographic", Iteration::gauss_seidel(&laplace, &fine, 1.0)),
        ("red-black", Iteration::red_black(&laplace, &fine, 1.0)),
    ] {
        print!("{name:18}");
        for sweeps in 1..=4 {
            let cycle = smoother.repeated(sweeps).then(&correction).error_propagator();
            print!(" {:.3}", cycle.spectral_radius(&Frequencies::continuous())?.value);
        }
        println!();
    }
    Ok(())
}

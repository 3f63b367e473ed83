//! The general algebra against textbook values (Trottenberg, Oosterlee and Schüller, *Multigrid*).

use lfa::{Complex64, Error, Frequencies, Iteration, Lattice, Operator, Stencil};

fn laplace(dim: usize) -> Stencil {
    let centre = Stencil::new(dim, 1, 1).with(&vec![0; dim], &[2.0 * dim as f64]);
    (0..2 * dim).fold(centre, |stencil, side| {
        let offset: Vec<i32> =
            (0..dim).map(|axis| if axis == side / 2 { [-1, 1][side % 2] } else { 0 }).collect();
        stencil.with(&offset, &[-1.0])
    })
}

fn linear() -> Stencil {
    Stencil::scalar(&[([-1], 0.5), ([0], 1.0), ([1], 0.5)])
}

fn radius(operator: &Operator) -> f64 {
    operator.spectral_radius(&Frequencies::continuous()).unwrap().value
}

#[test]
fn poisson_two_grid_factors() {
    let (stencil, bilinear, fine) = (laplace(2), linear().tensor(&linear()), Lattice::new(2));
    let coarse = fine.coarsened(&[2, 2]);
    let correction = Iteration::coarse_correction(
        &stencil.on(&fine),
        &bilinear.scaled(0.25).restriction(&fine, &coarse),
        &Iteration::exact(&stencil.scaled(0.25).on(&coarse)),
        &bilinear.prolongation(&coarse, &fine),
    );
    for (smoother, factors) in [
        (Iteration::jacobi(&stencil, &fine, 0.8), [0.600, 0.360, 0.216, 0.137]),
        (Iteration::gauss_seidel(&stencil, &fine, 1.0), [0.400, 0.193, 0.119, 0.084]),
        (Iteration::red_black(&stencil, &fine, 1.0), [0.250, 0.074, 0.053, 0.041]),
    ] {
        for (sweeps, expected) in (1..).zip(factors) {
            let factor = radius(&smoother.repeated(sweeps).then(&correction).error_propagator());
            assert!((factor - expected).abs() < 2e-3, "{factor} against {expected}");
        }
    }
}

#[test]
fn poisson_smoothing_factors_and_ellipticity() {
    let smoothing = |dim: usize, smoother: fn(&Stencil, &Lattice, f64) -> Iteration, omega| {
        let fine = Lattice::new(dim);
        radius(
            &smoother(&laplace(dim), &fine, omega)
                .error_propagator()
                .high_frequency_part(&fine.coarsened(&vec![2; dim])),
        )
    };
    assert!((smoothing(1, Iteration::jacobi, 2.0 / 3.0) - 1.0 / 3.0).abs() < 1e-3);
    assert!((smoothing(2, Iteration::gauss_seidel, 1.0) - 0.5).abs() < 1e-3);
    assert!((smoothing(2, Iteration::red_black, 1.0) - 0.25).abs() < 1e-3);
    assert!((smoothing(3, Iteration::jacobi, 6.0 / 7.0) - 5.0 / 7.0).abs() < 1e-3);
    assert!((smoothing(3, Iteration::red_black, 1.0) - 4.0 / 9.0).abs() < 1e-3);
    for dim in 1..=4 {
        let measure = laplace(dim).h_ellipticity(&vec![2; dim]).unwrap().value;
        assert!((measure - 0.5 / dim as f64).abs() < 1e-9);
    }
    let central = Stencil::scalar(&[([-1], -0.5), ([1], 0.5)]);
    assert!(central.h_ellipticity(&[2]).unwrap().value < 1e-12);
}

#[test]
fn the_galerkin_operator_of_the_1d_laplacian_is_the_rediscretised_one() {
    let (fine, weighting) = (Lattice::new(1), linear().scaled(0.5));
    let coarse = fine.coarsened(&[2]);
    let expected = laplace(1).scaled(0.25).on(&coarse);
    let product = weighting.restriction(&fine, &coarse)
        * laplace(1).on(&fine)
        * linear().prolongation(&coarse, &fine);
    for galerkin in [product, laplace(1).galerkin(&weighting, &linear(), &[2]).on(&coarse)] {
        assert!((galerkin - &expected).norm(&Frequencies::periodic(&[64])).unwrap().value < 1e-14);
    }
}

#[test]
fn block_and_point_jacobi_differ_on_block_stencils() {
    let (stencil, lattice) =
        (Stencil::new(1, 2, 2).with(&[0], &[2.0, 1.0, 1.0, 2.0]), Lattice::new(1));
    assert!(radius(&Iteration::block_jacobi(&stencil, &lattice, 1.0).error_propagator()) < 1e-14);
    assert!(
        (radius(&Iteration::jacobi(&stencil, &lattice, 1.0).error_propagator()) - 0.5).abs()
            < 1e-14
    );
}

#[test]
fn norms_symbols_and_spectra() {
    let (lattice, grid) = (Lattice::new(1), Frequencies::periodic(&[8]));
    let nilpotent = Stencil::new(1, 2, 2).with(&[1], &[0.0, 3.0, 0.0, 0.0]).on(&lattice);
    assert!((nilpotent.norm(&grid).unwrap().value - 3.0).abs() < 1e-14);
    assert!(nilpotent.pow(2).norm(&grid).unwrap().value == 0.0 && radius(&nilpotent) < 1e-14);

    // |1 + i e^(iθ)| peaks at θ = −π/2 alone, which a real operator's symmetry would skip.
    let complex = Stencil::new(1, 1, 1).with(&[0], &[1.0]).with(&[1], &[Complex64::I]).on(&lattice);
    assert!((complex.spectral_radius(&grid).unwrap().value - 2.0).abs() < 1e-14);
    let symbol = complex.symbol(&[0.3]).unwrap().unwrap()[0][0];
    assert!((symbol - 1.0 - Complex64::I * Complex64::cis(0.3)).norm() < 1e-15);
    let spectrum = complex.spectrum(&grid).unwrap();
    assert!(spectrum.len() == 8 && spectrum.iter().all(|z| ((z - 1.0).norm() - 1.0).abs() < 1e-14));
}

#[test]
fn mistakes_are_errors() {
    let (line, plane) = (Lattice::new(1), Lattice::new(2));
    let coarse = line.coarsened(&[2]);
    for operator in [
        laplace(2).on(&line),
        laplace(1).on(&line) + laplace(1).on(&coarse),
        laplace(1).on(&line) * laplace(2).on(&plane),
        linear().restriction(&line, &coarse),
        laplace(1).on(&line.coarsened(&[0])),
        laplace(1).with(&[0], &[f64::NAN]).on(&line),
        laplace(1).with(&[0], &[1.0, 2.0]).on(&line),
        Operator::mask(&plane, 1, &[2], |_| true),
        Operator::identity(&Lattice::new(0), 1),
    ] {
        assert!(
            matches!(operator.spectral_radius(&Frequencies::continuous()), Err(Error::Input(_))),
            "{operator:?}"
        );
    }
    let zero = Stencil::new(1, 1, 1).on(&line);
    assert_eq!(zero.inverse().norm(&Frequencies::continuous()), Err(Error::Singular));
    assert!(laplace(1).on(&coarse).norm(&Frequencies::periodic(&[7])).is_err());
}

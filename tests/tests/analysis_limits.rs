//! Whatever the input, an analysis returns: with a finite result, or with an error.

use lfa::{
    Coarsening, Complex64, Cycle, Error, Factor, Frequencies, Iteration, Lattice, Mgrit, Operator,
    SpaceTime, Stencil,
};
use proptest::prelude::*;
use proptest::sample::select;
use stmg_tests::seeded;

/// A stencil with ones at the offsets from 0 up to `count`.
fn ones(count: i32) -> Stencil {
    (0..count).fold(Stencil::new(1, 1, 1), |stencil, offset| stencil.with(&[offset], &[1.0]))
}

fn identity(dim: usize) -> Operator {
    Operator::identity(&Lattice::new(dim), 1)
}

fn is_refused<T>(result: lfa::Result<T>) -> bool {
    matches!(result, Err(Error::TooLarge { .. } | Error::Input(dgsem::Error::OutOfMemory { .. })))
}

#[test]
fn no_work_limit_lets_an_endless_analysis_start() {
    let endless = Frequencies::periodic(&[usize::MAX; 2]);
    assert!(matches!(
        identity(2).norm(&endless.clone().work_limit(f64::NAN)),
        Err(Error::Input(_))
    ));
    assert!(is_refused(identity(2).norm(&endless.work_limit(f64::INFINITY))));
    assert!(is_refused(identity(16).norm(&Frequencies::periodic(&[8; 16]).interchangeable(16))));
    let wide = ones(1000).tensor(&ones(100)).on(&Lattice::new(2));
    assert!(is_refused(wide.norm(&Frequencies::periodic(&[1 << 14; 2]))));
}

#[test]
fn results_that_fit_no_memory_are_refused() {
    let grid = Frequencies::periodic(&[1 << 44]).work_limit(f64::INFINITY);
    assert!(is_refused(identity(1).spectrum(&grid)));
    let many_blocks = Operator::mask(&Lattice::new(1), 4096, &[500], |_| true);
    assert!(is_refused(many_blocks.symbol(&[0.0])));
    let repeated = Iteration::exact(&Operator::identity(&Lattice::new(1), 4096)).repeated(1 << 60);
    assert!(is_refused(repeated.error_propagator().norm(&Frequencies::continuous())));
}

#[test]
fn products_of_stencils_are_limited() {
    let (wide, line) = (ones(5000), Lattice::new(1));
    assert!(wide.tensor(&wide).on(&Lattice::new(2)).symbol(&[0.0; 2]).is_err());
    assert!(is_refused(wide.galerkin(&wide, &wide, &[2]).on(&line).symbol(&[0.0])));
    let far = Stencil::scalar(&[([1 << 20], 1.0)]);
    let further = (0..12).fold(far, |far, _| far.galerkin(&far, &ones(1), &[1]));
    assert!(matches!(further.on(&line).symbol(&[0.0]), Err(Error::Input(_))));
}

#[test]
fn a_mask_asks_only_about_points_of_its_lattice() {
    let mask = Operator::mask(&Lattice::new(2), 1, &[2], |point| point[1] == 0);
    assert!(matches!(mask.symbol(&[0.0; 2]), Err(Error::Input(_))));
}

/// Mostly one of the `usual` values, so that the rare bad one is reached.
fn count(usual: &'static [usize]) -> impl Strategy<Value = usize> {
    prop_oneof![12 => select(usual), 1 => select(&[0, 13, 1 << 30, usize::MAX][..])]
}

fn number() -> impl Strategy<Value = f64> {
    let odd = &[0.0, -1.0, 5e-324, 1e-300, 1e-160, 1e160, 1e300, f64::MAX, f64::INFINITY, f64::NAN];
    prop_oneof![3 => select(&[1e-9, 0.25, 1.0, 1e9][..]), 1 => select(&odd[..])]
}

fn is_sound(result: lfa::Result<Factor>) -> bool {
    result.map_or(true, |factor| factor.value.is_finite())
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn methods_take_any_settings(
        (dim, nx, slabs, cfl) in (count(&[1, 2]), count(&[1, 4]), count(&[4, 9, 16]), number()),
        (pt, px, levels, factor) in (count(&[0, 2]), count(&[0, 1, 3]), count(&[2, 3]), count(&[2, 3])),
        (diffusion, cycles, tolerance) in (prop_oneof![Just(0.0), number()], count(&[1, 3]), number()),
        (cycle, coarsening) in (select(&[Cycle::V, Cycle::W][..]), select(&[Coarsening::Semi, Coarsening::Full][..])),
    ) {
        let mgrit = (Mgrit::new(dim, nx, slabs, cfl).degrees(pt, px).diffusion(diffusion))
            .levels(levels).factor(factor).cycle(cycle).work_limit(3e8);
        prop_assert!(is_sound(mgrit.convergence_factor()) && is_sound(mgrit.bound(cycles)));
        prop_assert!(mgrit.decay_factor().map_or(true, f64::is_finite));
        _ = mgrit.cycles_to_reach(tolerance);
        let multigrid = (SpaceTime::new(dim, nx, slabs, cfl).degrees(pt, px).diffusion(diffusion))
            .levels(levels).coarsening(coarsening).cycle(cycle).work_limit(3e8);
        prop_assert!(is_sound(multigrid.smoothing_factor()) && is_sound(multigrid.convergence_factor()));
        prop_assert!(is_sound(multigrid.continuous_factor()) && is_sound(multigrid.bound(cycles)));
        _ = multigrid.cycles_to_reach(tolerance);
    }

    #[test]
    fn the_algebra_takes_any_operands(
        entries in prop::collection::vec(number(), 8),
        (patch, coarsening, exponent, points) in (count(&[1, 2]), count(&[2, 3]), count(&[1, 5]), count(&[6])),
        (omega, scale, angle) in (number(), number(), number()),
    ) {
        let stencil = Stencil::new(1, 2, 2).with(&[0], &entries[..4]).with(&[-1], &entries[4..]);
        let (line, grid) = (Lattice::new(1), Frequencies::periodic(&[points]).work_limit(3e8));
        let smoother = Iteration::patch_jacobi(&stencil, &line, &[patch], omega).repeated(exponent);
        for operator in [
            stencil.scaled(scale).on(&line),
            (Complex64::new(omega, scale) * stencil.on(&line)).adjoint().pow(exponent),
            smoother.error_propagator().high_frequency_part(&line.coarsened(&[coarsening])),
            stencil.galerkin(&stencil, &stencil, &[coarsening]).on(&line).inverse(),
        ] {
            prop_assert!(is_sound(operator.norm(&grid)) && is_sound(operator.spectral_radius(&grid)));
            _ = (operator.symbol(&[angle]), operator.spectral_radii(&[vec![angle]]), operator.spectrum(&grid));
        }
        prop_assert!(is_sound(stencil.h_ellipticity(&[coarsening])));
    }
}

//! The analysis of multigrid reduction in time against assembled matrices and published factors.

use std::f64::consts::PI;

use dgsem::Relaxation;
use faer::Mat;
use lfa::{Error, Mgrit};
use stmg_tests::assembled::Setting;
use stmg_tests::norm;

use crate::dense_mgrit::{Dense, Reduction, spectral_radius};

const LINE: Reduction = Reduction {
    base: Setting { nx: 6, slabs: 16, cfl: 0.7, ..Setting::PAPER },
    factor: 2,
    relaxation: Relaxation::Fcf,
    coarse_degree: 1,
};

fn assembled(method: Reduction, periodic_space: bool, periodic_time: bool) -> Dense {
    method.dense(periodic_time, |setting| {
        let two_slabs = Setting { slabs: 2, ..*setting }.matrix(periodic_space);
        let n = two_slabs.nrows() / 2;
        Mat::from_fn(n, n, |i, j| two_slabs[(i, j)])
    })
}

/// The method for one wave in space, with the real parts of its values before the imaginary ones.
fn assembled_wave(method: Reduction, theta: &[f64]) -> Dense {
    method.dense(false, |setting| {
        // The last of two cells per axis has all its upwind neighbours.
        let (matrix, cells) =
            (Setting { nx: 2, slabs: 1, ..*setting }.matrix(false), 1 << setting.dim);
        let n = matrix.nrows() / cells;
        Mat::from_fn(2 * n, 2 * n, |i, j| {
            let term = |cell: usize| {
                let upwind = (0..setting.dim).filter(|axis| cell >> axis & 1 == 0);
                let (sin, cos) = upwind.map(|axis| -theta[axis]).sum::<f64>().sin_cos();
                [[cos, -sin], [sin, cos]][i / n][j / n]
                    * matrix[((cells - 1) * n + i % n, cell * n + j % n)]
            };
            (0..cells).map(term).sum()
        })
    })
}

fn largest_gain(matrix: &Mat<f64>) -> f64 {
    matrix.singular_values().unwrap()[0]
}

fn worst_rate(dense: &Dense, cycles: usize) -> f64 {
    let once = dense.propagator();
    largest_gain(&(1..cycles).fold(once.clone(), |power, _| &once * power))
        .powf(1.0 / cycles as f64)
}

#[test]
fn decay_factors_are_those_of_dobrev_kolev_petersson_and_schroder() {
    for (relaxation, published) in
        [(Relaxation::F, [0.125, 0.204, 0.249]), (Relaxation::Fcf, [0.053, 0.081, 0.096])]
    {
        for (factor, expected) in [2, 4, 8].into_iter().zip(published) {
            let method = Mgrit::new(1, 8, 8, 1.0).degrees(0, 0).factor(factor);
            let found = method.relaxation(relaxation).decay_factor().unwrap();
            assert!((found - expected).abs() < 5e-4, "{found} against {expected}");
        }
    }
}

#[test]
fn factors_match_assembled_periodic_matrices() {
    let base = LINE.base;
    for method in [
        LINE,
        Reduction { base: Setting { levels: 4, ..base }, ..LINE },
        Reduction { base: Setting { levels: 5, pt: 0, ..base }, coarse_degree: 2, ..LINE },
        Reduction {
            base: Setting { levels: 3, px: 2, nx: 3, slabs: 18, ..base },
            factor: 3,
            ..LINE
        },
        Reduction { base: Setting { dim: 2, nx: 3, slabs: 8, levels: 3, ..base }, ..LINE },
        Reduction {
            base: Setting { dim: 3, px: 0, nx: 3, slabs: 4, ..base },
            coarse_degree: 0,
            ..LINE
        },
    ] {
        for method in method.variants() {
            let expected = spectral_radius(&assembled(method, true, true).propagator());
            let found = method.analysis().convergence_factor().unwrap().value;
            assert!((found - expected).abs() < 1e-8, "{found} against {expected}: {method:?}");
        }
    }
}

/// Methods whose slabs leave partial intervals on some level.
fn uneven() -> [Reduction; 3] {
    let base = Setting { nx: 12, cfl: 0.3, ..LINE.base };
    [
        Reduction { base: Setting { slabs: 23, ..base }, factor: 3, coarse_degree: 0, ..LINE },
        Reduction { base: Setting { slabs: 15, px: 2, nx: 8, levels: 3, ..base }, ..LINE },
        Reduction { base: Setting { slabs: 13, dim: 2, nx: 3, cfl: 0.1, ..base }, ..LINE },
    ]
}

#[test]
fn bounds_hold_for_the_worst_start_and_their_wave_attains_them() {
    for method in uneven().into_iter().flat_map(Reduction::variants) {
        let bound = method.analysis().bound(2).unwrap();
        for ring in [false, true] {
            let worst = worst_rate(&assembled(method, ring, false), 2);
            assert!(worst <= bound.value * (1.0 + 1e-9), "{worst}, {bound:?}: {method:?}");
        }
        let wave = worst_rate(&assembled_wave(method, &bound.frequency), 2);
        assert!((wave / bound.value - 1.0).abs() < 1e-8, "{wave}, {bound:?}: {method:?}");
    }
}

#[test]
fn a_ring_that_holds_the_worst_frequency_attains_the_bound() {
    // At degree 0 and a small CFL number, that is the shortest wave.
    for (dim, nx) in [(1, 4), (2, 2)] {
        let base = Setting { dim, nx, px: 0, cfl: 0.01, slabs: 19, levels: 4, ..LINE.base };
        for method in (Reduction { base, coarse_degree: 0, ..LINE }).variants() {
            let bound = method.analysis().bound(3).unwrap().value;
            let worst = worst_rate(&assembled(method, true, false), 3);
            assert!((worst / bound - 1.0).abs() < 1e-8, "{worst} against {bound}: {method:?}");
        }
    }
}

#[test]
fn the_promised_count_serves_the_worst_right_hand_side() {
    for method in uneven().into_iter().flat_map(Reduction::variants) {
        for dense in [false, true].map(|ring| assembled(method, ring, false)) {
            for tolerance in [1e-1, 1e-3] {
                let cycles = method.analysis().cycles_to_reach(tolerance).unwrap().unwrap();
                assert!(largest_gain(&dense.residual_from_zero(cycles)) <= tolerance, "{method:?}");
            }
        }
    }
}

#[test]
fn the_promised_count_changes_where_the_worst_wave_needs_another_iteration() {
    let base = Setting { slabs: 23, cfl: 0.1, ..LINE.base };
    let method = Reduction { base, factor: 3, ..LINE };
    let left = |k: i32| {
        let dense = assembled_wave(method, &[PI * f64::from(k) / 64.0]);
        largest_gain(&dense.residual_from_zero(2))
    };
    let most = (0..=64).map(left).fold(0.0, f64::max);
    let counts = [1.001, 0.999].map(|margin| method.analysis().cycles_to_reach(margin * most));
    assert_eq!(counts, [Ok(Some(2)), Ok(Some(3))]);
}

#[test]
fn the_promised_count_allows_for_the_first_relaxation() {
    let base = Setting { pt: 0, px: 0, nx: 4, slabs: 64, cfl: 0.01, ..LINE.base };
    let method = Reduction { base, factor: 8, coarse_degree: 0, ..LINE };
    let tolerance = 1.1 * method.analysis().bound(2).unwrap().value.powi(2);
    assert!(largest_gain(&assembled(method, false, false).residual_from_zero(2)) > tolerance);
    assert_eq!(method.analysis().cycles_to_reach(tolerance), Ok(Some(3)));
}

#[test]
fn the_sine_problem_converges_within_the_promised_count() {
    let method =
        Reduction { base: Setting { slabs: 42, cfl: 2.0, ..LINE.base }, factor: 4, ..LINE };
    let cycles = method.analysis().cycles_to_reach(1e-5).unwrap().unwrap();
    let (_, b) = method.base.problem().discretize().unwrap().assemble().unwrap();
    let column = Mat::from_fn(b.len(), 1, |i, _| b[i]);
    let residual = assembled(method, false, false).residual_from_zero(cycles) * column;
    assert!(residual.norm_l2() <= 1e-5 * norm(&b));
}

#[test]
fn the_bound_vanishes_once_every_slab_is_exact() {
    for (relaxation, exact_after) in [(Relaxation::F, 8), (Relaxation::Fcf, 4)] {
        let method = Mgrit::new(1, 32, 64, 1.0).relaxation(relaxation);
        assert!(method.bound(exact_after - 1).unwrap().value > 0.0);
        assert_eq!(method.bound(exact_after).unwrap().value, 0.0);
        assert_eq!(method.cycles_to_reach(1e-200), Ok(Some(exact_after)));
    }
}

#[test]
fn bad_settings_are_named_and_oversized_analyses_refused() {
    let method = Mgrit::new(1, 32, 100, 1.0);
    for (result, expected) in [
        (method.factor(1).bound(1), "factor"),
        (method.factor(101).bound(1), "factor"),
        (method.levels(1).bound(1), "levels"),
        (method.levels(4).bound(1), "levels"),
        (method.coarse_degree(13).bound(1), "coarse_degree"),
        (method.degrees(usize::MAX, 1).bound(1), "pt"),
        (method.bound(0), "bound"),
        (method.convergence_factor(), "slabs"),
        (Mgrit::new(3, 4, 16, 1.0).bound(1), "dim"),
    ] {
        let Err(Error::Input(dgsem::Error::InvalidSetting { name, .. })) = result else {
            panic!("{result:?} for a bad {expected}");
        };
        assert_eq!(name, expected);
    }
    for result in [
        method.work_limit(1.0).bound(1),
        Mgrit::new(1, 32, 1 << 30, 1.0).bound(1),
        Mgrit::new(3, 1 << 30, 64, 1.0).convergence_factor(),
        Mgrit::new(1, 1, 1 << 30, 1.0).levels(11).convergence_factor(),
    ] {
        assert!(matches!(result, Err(Error::TooLarge { .. })), "{result:?}");
    }
    assert_eq!(["f", "FCF"].map(str::parse), [Ok(Relaxation::F), Ok(Relaxation::Fcf)]);
}

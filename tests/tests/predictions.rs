//! The space-time analysis against assembled matrices, the paper and the solver.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use dgsem::{Coarsening, Cycle, TimeTransfer};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use lfa::{Error, Objective};
use proptest::prelude::*;
use stmg::{Solver, measure_rate};
use stmg_tests::assembled::Setting;
use stmg_tests::{random_vector, seeded};

const COARSENINGS: [Coarsening; 2] = [Coarsening::Semi, Coarsening::Full];

fn moduli(matrix: &Mat<f64>) -> Vec<f64> {
    let mut moduli: Vec<f64> = matrix.eigenvalues().unwrap().iter().map(|z| z.norm()).collect();
    moduli.sort_by(|a, b| b.total_cmp(a));
    moduli
}

#[test]
fn the_factor_is_the_second_eigenvalue_of_the_periodic_iteration_matrix() {
    let setting = Setting { px: 0, cfl: 800.0, ..Setting::PAPER };
    let moduli = moduli(&setting.iteration_matrix(true));
    assert!((moduli[0] - 1.0).abs() < 1e-9, "the constant is not damped");
    assert!((moduli[1] - 0.252204).abs() < 1e-6);
    assert!((moduli[1] - setting.analysis().convergence_factor().unwrap().value).abs() < 1e-9);
}

#[test]
fn k_grid_factors_match_assembled_periodic_matrices() {
    let line =
        Setting { px: 0, nx: 16, slabs: 8, cfl: 1.3, levels: 3, omega: 0.6, ..Setting::PAPER };
    let bases = [
        line,
        Setting { pt: 0, nx: 16, slabs: 16, levels: 4, pre: 2, post: 0, ..line },
        Setting { pt: 0, px: 2, nx: 8, time_transfer: TimeTransfer::Lumped, ..line },
        Setting { dim: 2, pt: 0, nx: 8, slabs: 4, ..line },
        Setting { dim: 2, pt: 0, px: 1, nx: 4, slabs: 4, levels: 2, ..line },
    ];
    for base in bases {
        for (coarsening, cycle) in
            COARSENINGS.into_iter().flat_map(|c| [Cycle::V, Cycle::W, Cycle::F].map(|k| (c, k)))
        {
            let setting = Setting { coarsening, cycle, ..base };
            let propagator = setting.iteration_matrix(true);
            // The analysis leaves out the constant's harmonics: whatever repeats with the coarsest level.
            let period = 1 << (setting.levels - 1);
            let cell_len = (setting.px + 1).pow(setting.dim as u32) * (setting.pt + 1);
            let in_space = if coarsening == Coarsening::Full { period } else { 1 };
            let class = |i: usize| {
                let index = |axis: u32| i / cell_len / setting.nx.pow(axis);
                let space: Vec<_> =
                    (0..setting.dim as u32).map(|axis| index(axis) % in_space).collect();
                (i % cell_len, space, index(setting.dim as u32) % period)
            };
            let n = propagator.nrows();
            let classes: Vec<_> = (0..n).map(class).collect();
            let members = classes.iter().filter(|&other| *other == classes[0]).count() as f64;
            let mean =
                Mat::from_fn(
                    n,
                    n,
                    |i, j| if classes[i] == classes[j] { 1.0 / members } else { 0.0 },
                );
            let expected = moduli(&(&propagator - &propagator * mean))[0];
            let factor = setting.analysis().convergence_factor().unwrap().value;
            assert!((factor - expected).abs() < 1e-7, "{factor} against {expected}: {setting:?}");
        }
    }
}

#[test]
fn the_smoothing_factor_and_its_best_damping_are_the_papers() {
    for (coarsening, pt) in COARSENINGS.into_iter().flat_map(|c| [(c, 0), (c, 1), (c, 3)]) {
        let analysis = Setting { pt, px: 0, cfl: 800.0, coarsening, ..Setting::PAPER }.analysis();
        let factor = analysis.smoothing_factor().unwrap();
        assert!((factor.value - FRAC_1_SQRT_2).abs() < 1e-12);
        assert!(
            factor.frequency[0] == 0.0 && (factor.frequency[1].abs() - FRAC_PI_2).abs() < 1e-12
        );
        assert!((analysis.best_omega(Objective::Smoothing).unwrap().omega - 0.5).abs() < 1e-3);
    }
}

#[test]
fn the_best_damping_beats_a_fine_scan() {
    let analysis = Setting { px: 0, cfl: 10.0, slabs: 4, ..Setting::PAPER }.analysis();
    let best = [Objective::Convergence, Objective::Bound(5)]
        .map(|goal| analysis.best_omega(goal).unwrap().factor.value);
    for trial in (1..40).map(|k| analysis.omega(0.037 * f64::from(k))) {
        assert!(best[0] <= trial.convergence_factor().unwrap().value + 1e-3);
        assert!(best[1] <= trial.bound(5).unwrap().value + 1e-3);
    }
}

#[test]
fn the_continuous_factor_is_the_limit_of_large_grids() {
    for (pt, coarsening, cfl) in
        [(0, Coarsening::Semi, 10.0), (1, Coarsening::Full, 1.0), (1, Coarsening::Semi, 4.0)]
    {
        let setting = Setting { pt, px: 0, cfl, coarsening, ..Setting::PAPER };
        let supremum = setting.analysis().continuous_factor().unwrap().value;
        let large = Setting { nx: 512, slabs: 256, ..setting }
            .analysis()
            .convergence_factor()
            .unwrap()
            .value;
        assert!(
            large - 1e-6 <= supremum && supremum < large + 0.02,
            "{supremum}, {large}: {setting:?}"
        );
    }
}

#[test]
fn bounds_have_their_known_values_and_are_sharp() {
    let low = Setting { pt: 0, px: 0, nx: 1024, ..Setting::PAPER };
    let full = Setting { coarsening: Coarsening::Full, ..low };
    for (setting, expected) in
        [(low, 0.362), (full, 0.417), (Setting { cfl: 800.0, ..Setting::PAPER }, 0.366)]
    {
        let bound = setting.analysis().bound(20).unwrap().value;
        assert!((bound - expected).abs() < 0.005, "{bound} for {setting:?}");
    }
    let measured =
        measure_rate(&low.problem().discretize().unwrap(), &low.multigrid(), 20, |_| {}).unwrap();
    assert!((measured.ratios().iter().product::<f64>().powf(0.05) - 0.356).abs() < 1e-3);
}

#[test]
fn bounds_hold_for_the_worst_start_of_an_assembled_cycle() {
    let line = Setting { nx: 24, slabs: 4, cfl: 0.8, levels: 3, ..Setting::PAPER };
    let square = Setting { dim: 2, px: 0, nx: 8, cfl: 0.5, levels: 2, ..line };
    for (base, coarsening) in [line, square].into_iter().flat_map(|s| COARSENINGS.map(|c| (s, c))) {
        let setting = Setting { coarsening, ..base };
        let (matrix, cycle) = (setting.matrix(false), setting.iteration_matrix(false));
        let three_cycles = &matrix * &cycle * &cycle * &cycle * matrix.partial_piv_lu().inverse();
        let worst = three_cycles.singular_values().unwrap()[0].cbrt();
        let bound = setting.analysis().bound(3).unwrap().value;
        assert!(0.85 * bound < worst && worst <= bound, "{worst}, {bound}: {setting:?}");
    }
}

#[test]
fn the_promised_cycle_count_is_the_first_that_the_bound_allows() {
    let analysis = Setting { cfl: 100.0, ..Setting::PAPER }.analysis();
    let cycles = analysis.cycles_to_reach(1e-8).unwrap().unwrap();
    let left = |cycles: usize| analysis.bound(cycles).unwrap().value.powi(cycles as i32);
    assert!(left(cycles) <= 1e-8 && left(cycles - 1) > 1e-8);
    assert_eq!(analysis.omega(1e-4).cycles_to_reach(1e-8).unwrap(), None);
}

#[test]
fn oversized_analyses_are_refused() {
    let deep = Setting {
        dim: 2,
        nx: 1024,
        slabs: 1024,
        levels: 8,
        coarsening: Coarsening::Full,
        ..Setting::PAPER
    };
    let wide = Setting { dim: 2, nx: 1 << 20, ..Setting::PAPER };
    assert!(matches!(deep.analysis().convergence_factor(), Err(Error::TooLarge { .. })));
    assert!(matches!(deep.analysis().bound(20), Err(Error::TooLarge { .. })));
    assert!(matches!(wide.analysis().convergence_factor(), Err(Error::TooLarge { .. })));
}

fn settings() -> impl Strategy<Value = Setting> {
    let grid = (1..=2_usize, 0..=2_usize, 0..=2_usize, 1..=6_usize, 3..=9_usize, -1.0..3.0_f64);
    let cycle = prop::sample::select(vec![Cycle::V, Cycle::W, Cycle::F]);
    let method = (any::<[bool; 2]>(), 2..=3_usize, cycle, 0..=2_usize, 1..=2_usize, 0.3..1.1_f64);
    (grid, method).prop_map(
        |((dim, pt, px, nx, slabs, cfl), ([full, lumped], levels, cycle, pre, post, omega))| {
            Setting {
                dim,
                pt: if dim == 2 { pt.min(1) } else { pt },
                px: if dim == 2 { px.min(usize::from(!full)) } else { px },
                nx: nx * if dim == 2 { 4 } else { 40 },
                slabs: if dim == 2 { slabs.min(5) } else { slabs },
                cfl: 10.0_f64.powf(cfl),
                coarsening: COARSENINGS[usize::from(full)],
                levels: if dim == 2 && full { 2 } else { levels },
                cycle,
                pre,
                post,
                omega,
                time_transfer: if lumped { TimeTransfer::Lumped } else { TimeTransfer::L2 },
            }
        },
    )
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn no_run_exceeds_its_bound(setting in settings(), cycles in 1..=10_usize, seed in 0..1000_u64) {
        let bound = setting.analysis().bound(cycles).unwrap().value.powi(cycles as i32);
        let (problem, time) = setting.problem().parts().unwrap();
        let smooth = measure_rate(&problem.discretize(time.clone()).unwrap(), &setting.multigrid(), 10, |_| {}).unwrap();
        let from_zero: f64 = smooth.ratios().iter().take(cycles).product();

        let system = problem.exact(0.0).discretize(time).unwrap();
        let start = random_vector(system.dofs(), seed);
        let solver = Solver::new(setting.multigrid()).start_from(&start).tolerance(1e-200).max_iterations(cycles);
        let solution = solver.solve(&system).unwrap();
        let from_random = solution.residuals()[solution.iterations()] / solution.residuals()[0];
        prop_assert!(from_zero <= bound && from_random <= bound, "{from_zero}, {from_random} against {bound}");
    }
}

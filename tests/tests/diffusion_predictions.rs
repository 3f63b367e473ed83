//! The analyses with diffusion against periodic matrices assembled from the weak form, and against
//! the solver between walls.

use dgsem::{Coarsening, Element, Relaxation, SineProblem, TimeTransfer};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use lfa::{Error, Mgrit, Objective, SpaceTime};
use stmg_tests::assembled::Setting;

use crate::dense_mgrit::{Reduction, identity, spectral_radius, then};

/// The slope of the Lagrange polynomial `basis` at `x`, by the product rule.
pub(crate) fn slope(nodes: &[f64], basis: usize, x: f64) -> f64 {
    let others = || (0..nodes.len()).filter(move |&other| other != basis);
    let term = |differentiated: usize| -> f64 {
        let numerator = |other| if other == differentiated { 1.0 } else { x - nodes[other] };
        others().map(|other| numerator(other) / (nodes[basis] - nodes[other])).product()
    };
    others().map(term).sum()
}

/// `u_x − ν u_xx` on a ring of length 1, divided by the mass.
fn ring(nx: usize, px: usize, nu: f64) -> Mat<f64> {
    let element = Element::new(px).unwrap();
    let (n, dx, nodes, weights) = (px + 1, 1.0 / nx as f64, element.nodes(), element.weights());
    // The value and the slope of a global basis function at a point of a cell.
    let at = |unknown: usize, cell: usize, x: f64| match unknown / n == cell % nx {
        true => (element.basis_at(x)[unknown % n], 2.0 / dx * slope(nodes, unknown % n, x)),
        false => (0.0, 0.0),
    };
    Mat::from_fn(nx * n, nx * n, |test, trial| {
        let mut form = 0.0;
        for cell in 0..nx {
            for (&x, weight) in nodes.iter().zip(weights) {
                let ((u, du), (_, dv)) = (at(trial, cell, x), at(test, cell, x));
                form += dx / 2.0 * weight * (nu * du - u) * dv;
            }
            let face = |unknown| {
                let (left, right) = (at(unknown, cell, 1.0), at(unknown, cell + 1, -1.0));
                (left.0, left.0 - right.0, (left.1 + right.1) / 2.0)
            };
            let ((upwind, jump_u, mean_du), (_, jump_v, mean_dv)) = (face(trial), face(test));
            let penalty = nu * (n * n) as f64 / dx;
            form += (upwind - nu * mean_du + penalty * jump_u) * jump_v - nu * mean_dv * jump_u;
        }
        form / (dx / 2.0 * weights[test % n])
    })
}

pub(crate) fn square(entries: &[f64]) -> Mat<f64> {
    let n = entries.len().isqrt();
    Mat::from_fn(n, n, |i, j| entries[i * n + j])
}

/// `I ⊗ Kτ + Kξ ⊗ Mτ` in one or two dimensions.
fn slab(setting: &Setting, nu: f64) -> Mat<f64> {
    let line = ring(setting.nx, setting.px, nu);
    let same = identity(line.nrows());
    let space = if setting.dim == 1 { line } else { line.kron(&same) + same.kron(&line) };
    let (time, dt) = (Element::new(setting.pt).unwrap(), setting.cfl / setting.nx as f64);
    let mass = Mat::from_fn(setting.pt + 1, setting.pt + 1, |i, j| {
        if i == j { dt / 2.0 * time.weights()[i] } else { 0.0 }
    });
    identity(space.nrows()).kron(square(&time.stiffness())) + space.kron(mass)
}

fn periodic_matrix(setting: &Setting, nu: f64) -> Mat<f64> {
    let (slab, slabs) = (slab(setting, nu), setting.slabs);
    let coupling = square(&Element::new(setting.pt).unwrap().coupling());
    let coupling = identity(slab.nrows() / coupling.nrows()).kron(coupling);
    let previous = Mat::from_fn(slabs, slabs, |i, j| f64::from(i == (j + 1) % slabs));
    identity(slabs).kron(slab) - previous.kron(coupling)
}

/// Interpolation from a row of elements to their halves.
fn interpolation(degree: usize, elements: usize) -> Mat<f64> {
    let (halves, n) = (Element::new(degree).unwrap().prolongation(TimeTransfer::L2), degree + 1);
    identity(elements).kron(Mat::from_fn(2 * n, n, |i, j| halves[i / n][i % n * n + j]))
}

/// `in_time` on the slabs and time nodes, times `on_axis` on every space axis.
fn space_time(setting: &Setting, in_time: &Mat<f64>, on_axis: &Mat<f64>) -> Mat<f64> {
    let space = if setting.dim == 1 { on_axis.clone() } else { on_axis.kron(on_axis) };
    let (n, (rows, columns)) = (setting.pt + 1, space.shape());
    Mat::from_fn(in_time.nrows() * rows, in_time.ncols() * columns, |i, j| {
        in_time[(i / n / rows * n + i % n, j / n / columns * n + j % n)]
            * space[(i / n % rows, j / n % columns)]
    })
}

/// The approximate inverse of a V(1,1)-cycle.
fn v_cycle(setting: &Setting, nu: f64) -> Mat<f64> {
    let Setting { nx, px, pt, slabs, cfl, levels, .. } = *setting;
    let matrix = periodic_matrix(setting, nu);
    if levels == 1 {
        // A matrix of ones cures the constant, and touches no other frequency.
        return (&matrix + Mat::<f64>::ones(matrix.nrows(), matrix.nrows()))
            .partial_piv_lu()
            .inverse();
    }
    let mut coarse = Setting { slabs: slabs / 2, cfl: 2.0 * cfl, levels: levels - 1, ..*setting };
    let (mut up, mut down) = (identity(nx * (px + 1)), identity(nx * (px + 1)));
    if setting.coarsening == Coarsening::Full {
        let element = Element::new(px).unwrap();
        let weight = |unknown: usize| element.weights()[unknown % (px + 1)];
        (coarse.nx, coarse.cfl, up) = (nx / 2, cfl, interpolation(px, nx / 2));
        down =
            Mat::from_fn(up.ncols(), up.nrows(), |i, j| up[(j, i)] * weight(j) / weight(i) / 2.0);
    }
    let in_time = interpolation(pt, slabs / 2);
    let correction = space_time(setting, &in_time, &up)
        * v_cycle(&coarse, nu)
        * space_time(setting, &in_time.transpose().to_owned(), &down);
    let jacobi = setting.omega * identity(slabs).kron(slab(setting, nu).partial_piv_lu().inverse());
    then(&then(&jacobi, &correction, &matrix), &jacobi, &matrix)
}

/// The projection on the constant's harmonics: whatever repeats with the coarsest level.
fn left_out(setting: &Setting) -> Mat<f64> {
    let mean = |count: usize, period: usize, nodes: usize| {
        let share = period as f64 / count as f64;
        Mat::from_fn(count, count, |i, j| share * f64::from(i % period == j % period))
            .kron(identity(nodes))
    };
    let period = 1 << (setting.levels - 1);
    let in_space = if setting.coarsening == Coarsening::Full { period } else { 1 };
    let in_time = mean(setting.slabs, period, setting.pt + 1);
    space_time(setting, &in_time, &mean(setting.nx, in_space, setting.px + 1))
}

#[test]
fn degree_zero_is_the_two_point_flux() {
    let matrix = ring(4, 0, 0.5);
    assert_eq!([matrix[(1, 0)], matrix[(1, 1)], matrix[(1, 2)]], [-4.0 - 8.0, 4.0 + 16.0, -8.0]);
}

#[test]
fn multigrid_factors_match_the_weak_form() {
    let line = Setting { nx: 8, slabs: 4, cfl: 0.9, omega: 0.6, ..Setting::PAPER };
    for (base, nu) in [
        (line, 0.02),
        (Setting { px: 0, slabs: 8, levels: 3, ..line }, 0.1),
        (Setting { pt: 0, px: 3, levels: 3, ..line }, 0.01),
        (Setting { px: 2, nx: 6, ..line }, 2.0),
        (Setting { dim: 2, pt: 0, nx: 4, ..line }, 0.05),
    ] {
        for coarsening in [Coarsening::Semi, Coarsening::Full] {
            let setting = Setting { coarsening, ..base };
            let kept = identity(left_out(&setting).nrows()) - left_out(&setting);
            let cycle = &kept - v_cycle(&setting, nu) * periodic_matrix(&setting, nu) * &kept;
            let expected = spectral_radius(&cycle);
            let found = setting.analysis().diffusion(nu).convergence_factor().unwrap().value;
            assert!((found - expected).abs() < 1e-8, "{found} against {expected}: {setting:?}");
        }
    }
}

#[test]
fn mgrit_factors_match_the_weak_form() {
    let line = Setting { nx: 5, slabs: 8, cfl: 0.6, ..Setting::PAPER };
    for (base, nu) in [
        (Setting { px: 0, ..line }, 0.1),
        (Setting { px: 3, nx: 3, levels: 3, ..line }, 0.02),
        (Setting { px: 2, pt: 0, cfl: 0.01, ..line }, 3.0),
        (Setting { dim: 2, nx: 3, levels: 3, ..line }, 0.05),
    ] {
        let method = Reduction { base, factor: 2, relaxation: Relaxation::F, coarse_degree: 0 };
        for method in method.variants() {
            let expected = spectral_radius(&method.dense(true, |own| slab(own, nu)).propagator());
            let found = method.analysis().diffusion(nu).convergence_factor().unwrap().value;
            assert!((found - expected).abs() < 1e-8, "{found} against {expected}: {method:?}");
        }
    }
}

#[test]
fn mgrit_tends_to_its_decay_factor_where_diffusion_dominates() {
    let method = Mgrit::new(1, 256, 64, 1e-7).degrees(0, 0).diffusion(1e5);
    let (found, limit) =
        (method.convergence_factor().unwrap().value, method.decay_factor().unwrap());
    assert!((found - limit).abs() < 1e-3, "{found} against {limit}");
}

#[test]
fn the_slowest_mode_between_walls_gives_the_rate_of_mgrit_on_long_slabs() {
    for (dim, nx, degree, cfl, nu, levels, relaxation) in [
        (1, 16, 0, 4.0, 0.1, 2, Relaxation::Fcf),
        (1, 16, 0, 4.0, 0.3, 3, Relaxation::Fcf),
        (1, 16, 0, 16.0, 0.1, 2, Relaxation::F),
        (1, 32, 1, 4.0, 0.5, 2, Relaxation::Fcf),
        (1, 8, 2, 1.0, 0.5, 2, Relaxation::Fcf),
        (2, 16, 0, 1.0, 1.0, 2, Relaxation::Fcf),
    ] {
        let problem = SineProblem::new(dim, nx, 128, cfl).degrees(degree, degree).diffusion(nu);
        let method = stmg::Mgrit::new().factor(4).levels(levels).relaxation(relaxation);
        let measured = stmg::measure_mgrit_rate(&problem.discretize().unwrap(), &method, 6, drop);
        let measured = measured.unwrap().rate();
        let analysis = Mgrit::new(dim, nx, 128, cfl).degrees(degree, degree).diffusion(nu);
        let analysis = analysis.factor(4).levels(levels).relaxation(relaxation);
        let [periodic, predicted] =
            [analysis.convergence_factor(), analysis.factor_between_walls()]
                .map(|factor| factor.unwrap().value);
        assert!(
            (measured / predicted - 1.0).abs() < 0.1 && measured > 2.0 * periodic,
            "{measured} against {predicted}, and {periodic} on a ring: {analysis:?}"
        );
    }
}

#[test]
fn walls_add_nothing_where_a_wave_is_worse_or_the_grid_cannot_hold_their_mode() {
    // On the last two grids, the equation's mode would decay at the worst rate for MGRIT.
    for (cfl, nu) in [(4.0, 0.0), (0.25, 0.1), (1e-3, 5e-5), (1e-5, 5e-7)] {
        let method = Mgrit::new(1, 16, 64, cfl).degrees(0, 1).factor(4).diffusion(nu);
        assert_eq!(method.factor_between_walls(), method.convergence_factor());
    }
}

#[test]
fn the_continuous_factor_covers_a_finer_grid_with_the_same_cells() {
    let method = |nx: usize, slabs| {
        SpaceTime::new(1, nx, slabs, 2.0).degrees(1, 0).diffusion(5.0 / nx as f64)
    };
    let supremum = method(16, 8).continuous_factor().unwrap().value;
    let large = method(512, 128).convergence_factor().unwrap().value;
    assert!(large - 1e-6 <= supremum && supremum < large + 0.02, "{supremum}, {large}");
}

#[test]
fn bad_diffusion_and_bounds_with_diffusion_are_refused() {
    let (multigrid, mgrit) = (SpaceTime::new(1, 8, 8, 1.0), Mgrit::new(1, 8, 16, 1.0));
    let mut errors = vec![
        multigrid.diffusion(0.1).bound(5).err(),
        multigrid.diffusion(0.1).cycles_to_reach(1e-6).err(),
        multigrid.diffusion(0.1).best_omega(Objective::Bound(5)).err(),
        mgrit.diffusion(0.1).bound(5).err(),
        mgrit.diffusion(0.1).cycles_to_reach(1e-6).err(),
    ];
    for nu in [-1e-9, f64::NAN, f64::INFINITY] {
        errors.push(multigrid.diffusion(nu).smoothing_factor().err());
        errors.push(mgrit.diffusion(nu).convergence_factor().err());
    }
    for error in errors {
        let Some(Error::Input(dgsem::Error::InvalidSetting { name: "diffusion", .. })) = error
        else {
            panic!("{error:?}");
        };
    }
}

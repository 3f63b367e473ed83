//! The sparse solver behind `SemiDiscrete::from_matrices`.

use dgsem::internal::{Blend, Rhs, SlabOperator, Usage, noise};
use dgsem::sprs::{CsMat, TriMat};
use dgsem::{Complex64, Error, SemiDiscrete, TimeGrid};
use faer::Mat;
use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use stmg::{Circulant, Method, Multigrid, Solver};
use stmg_tests::{dense, distance, random_vector, seeded};

type Entries = Vec<(usize, usize, f64)>;

const SHIFTS: [Complex64; 2] = [Complex64::new(1.5, 0.0), Complex64::new(0.7, -1.1)];

fn matrix(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    entries.into_iter().for_each(|(i, j, value)| matrix.add_triplet(i, j, value));
    matrix.to_csr()
}

fn diagonal(rows: std::ops::Range<usize>, value: f64) -> Entries {
    rows.map(|i| (i, i, value)).collect()
}

/// The pairs of neighbours on a grid of `side` nodes on each axis.
fn edges(side: usize, dim: u32) -> impl Iterator<Item = (usize, usize)> {
    (0..dim).map(move |axis| side.pow(axis)).flat_map(move |stride| {
        (0..side.pow(dim)).filter(move |i| i / stride % side > 0).map(move |i| (i - stride, i))
    })
}

/// With insulated walls, so that it is singular.
fn laplacian(side: usize, dim: u32) -> Entries {
    edges(side, dim).flat_map(|(i, j)| [(i, i, 1.), (j, j, 1.), (i, j, -1.), (j, i, -1.)]).collect()
}

fn central_advection(side: usize, dim: u32, speed: f64) -> Entries {
    edges(side, dim).flat_map(|(i, j)| [(i, j, speed), (j, i, -speed)]).collect()
}

/// The slab `M + K`, and the factors by which it multiplies the equations.
fn operator(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> (SlabOperator, Vec<f64>) {
    let problem = SemiDiscrete::from_matrices(mass, stiffness).unwrap().load(|_, f| f.fill(1.0));
    let system = problem.discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap();
    let mut factors = vec![0.0; mass.rows()];
    system.chain().add_load(0, &mut factors).unwrap();
    (system.chain().operator().clone(), factors)
}

/// `(shift M + K)⁻¹ b`.
fn solve(
    [mass, stiffness]: [&CsMat<f64>; 2],
    shift: Complex64,
    b: &[Complex64],
) -> dgsem::Result<Vec<Complex64>> {
    let (slab, factors) = operator(mass, stiffness);
    let solver =
        slab.factor_shifted(1.0 - shift, Usage { solves: 1, tolerance: 0.0, marches: true })?;
    let scaled = || b.iter().zip(&factors).map(|(b, factor)| b * factor);
    let rhs: Vec<_> = scaled().map(|b| b.re).chain(scaled().map(|b| b.im)).collect();
    let (mut x, mut scratch) = (rhs.clone(), vec![f64::NAN; solver.scratch_len()]);
    solver.solve(0, Rhs::dense(&rhs), None, Blend::REPLACE, &mut x, &mut scratch)?;
    Ok((0..b.len()).map(|i| Complex64::new(x[i], x[b.len() + i])).collect())
}

fn complex_vector(len: usize) -> Vec<Complex64> {
    (0..len).map(|i| Complex64::new(noise(i + 500), noise(i + len + 500))).collect()
}

fn complex_distance(a: &[Complex64], b: &[Complex64]) -> f64 {
    let parts = |z: &[Complex64]| z.iter().flat_map(|z| [z.re, z.im]).collect::<Vec<_>>();
    distance(&parts(a), &parts(b))
}

/// The worst error in a known solution, with unknown `j` measured in `units(j)`.
fn error_in_units(matrices: [&CsMat<f64>; 2], units: impl Fn(usize) -> f64) -> f64 {
    let x = complex_vector(matrices[0].rows());
    let error = |shift| {
        let mut b = vec![Complex64::ZERO; x.len()];
        for (matrix, factor) in matrices.into_iter().zip([shift, Complex64::ONE]) {
            matrix.iter().for_each(|(entry, (i, j))| b[i] += factor * entry * x[j] * units(j));
        }
        let found = solve(matrices, shift, &b).unwrap();
        let found: Vec<_> = found.iter().enumerate().map(|(j, x)| x / units(j)).collect();
        complex_distance(&found, &x)
    };
    SHIFTS.map(error).into_iter().max_by(f64::total_cmp).unwrap()
}

/// Named pairs `M`, `K` that need pivoting, matching or scaling, or have large fronts.
fn awkward_matrices() -> Vec<(&'static str, CsMat<f64>, CsMat<f64>)> {
    let (side, size) = (30, 900);
    let (identity, heat) = (diagonal(0..size, 1.0), laplacian(side, 2));
    let with_heat = |more: Entries| [heat.clone(), more].concat();
    let shuffled =
        |entries: &Entries| entries.iter().map(|e| (e.0 * 317 % size, e.1, e.2)).collect();
    let mean = (0..size).flat_map(|i| [(size, i, 1.0), (i, size, 1.0)]).collect();
    let lopsided = (0..size).flat_map(|i| [(0, i, noise(i) / 30.0), (i, 0, 0.1)]).collect();
    let ties: Entries = (0..size / 2)
        .flat_map(|k| [(size + k, 2 * k, 1.0), (size + k, 2 * k + 1, -2.0)])
        .flat_map(|(i, j, value)| [(i, j, value), (j, i, value)])
        .collect();
    let soft_ties = [ties.clone(), diagonal(size..size + size / 2, -1e-14)].concat();
    let upwind = (2..size).flat_map(|i| [(i, i - 2, 1.0), (i, i - 1, -4.0), (i, i, 3.0)]).collect();
    let cycle = (0..size).map(|i| (i, (i + 1) % size, 1.0)).collect();
    let cases: [(_, _, Entries, Entries); 11] = [
        ("3D heat", 2744, diagonal(0..2744, 1.0), laplacian(14, 3)),
        ("3D advection", 1728, diagonal(0..1728, 1.0), central_advection(12, 3, 40.0)),
        ("weak diagonal", size, identity.clone(), central_advection(side, 2, 100.0)),
        ("indefinite", size, identity.clone(), with_heat(diagonal(0..size, -4.3))),
        ("shuffled rows", size, shuffled(&identity), shuffled(&heat)),
        ("dense constraint", size + 1, identity.clone(), with_heat(mean)),
        ("dense row and column", size, identity.clone(), with_heat(lopsided)),
        ("saddle point", size + size / 2, identity.clone(), with_heat(ties)),
        ("tiny diagonal", size + size / 2, identity.clone(), with_heat(soft_ties)),
        ("triangular", size, identity.clone(), upwind),
        ("permutation", size, cycle, Vec::new()),
    ];
    cases.into_iter().map(|(name, size, m, k)| (name, matrix(size, m), matrix(size, k))).collect()
}

#[test]
fn awkward_matrices_return_a_known_solution() {
    for (name, mass, stiffness) in awkward_matrices() {
        let error = error_in_units([&mass, &stiffness], |_| 1.0);
        assert!(error < 1e-11, "{name}: {error:e}");
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let pools = [1, 2, 5].map(|n| rayon::ThreadPoolBuilder::new().num_threads(n).build().unwrap());
    for (name, mass, stiffness) in awkward_matrices() {
        for shift in SHIFTS {
            let run = || solve([&mass, &stiffness], shift, &complex_vector(mass.rows())).unwrap();
            let [one, two, five] = pools.each_ref().map(|pool| pool.install(run));
            assert!(one == two && one == five, "{name}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn random_matrices_agree_with_dense_lu(
        size in 1..70_usize,
        per_row in 0..5_usize,
        symmetric: bool,
        seed in 0..1_usize << 40,
    ) {
        let mut draws = (seed..).map(noise);
        let mut draw = || draws.next().unwrap();
        let index = |draw: f64| (draw.abs() * size as f64) as usize % size;
        // A permutation makes most of them regular, with or without a diagonal.
        let offset = index(draw()) * usize::from(draw() > 0.0);
        let mass: Entries = (0..size).map(|i| (i, (i + offset) % size, 1.5 + draw())).collect();
        let stiffness: Entries =
            (0..size * per_row).map(|_| (index(draw()), index(draw()), 20.0 * draw().powi(3))).collect();
        let [mass, stiffness] = [mass, stiffness].map(|entries| {
            let mirror = entries.iter().filter(|_| symmetric).map(|&(i, j, value)| (j, i, value));
            matrix(size, entries.iter().copied().chain(mirror))
        });
        let (m, k, b) = (dense(&mass), dense(&stiffness), complex_vector(size));
        for shift in SHIFTS {
            let shifted = Mat::from_fn(size, size, |i, j| shift * m[(i, j)] + k[(i, j)]);
            let singular_values = shifted.singular_values().unwrap();
            let condition = singular_values[0] / singular_values[size - 1];
            if condition < 1e8 {
                let expected = shifted.partial_piv_lu().solve(Mat::from_fn(size, 1, |i, _| b[i]));
                let found = solve([&mass, &stiffness], shift, &b).unwrap();
                prop_assert!(complex_distance(&found, expected.col_as_slice(0)) < 1e-13 * condition);
            }
        }
    }
}

#[test]
fn units_of_rows_and_columns_do_not_matter() {
    let (side, size) = (20, 400);
    let patterns: [fn(usize) -> f64; 4] = [
        |_| 1.0,
        |i| if i == 210 { 1e30 } else { 1.0 },
        |i| if i % 2 == 0 { 1e-12 } else { 1e9 },
        |i| if i < 200 { 1e-10 } else { 1e10 },
    ];
    let transport = [laplacian(side, 2), central_advection(side, 2, 0.5)].concat();
    for stiffness in [laplacian(side, 2), transport] {
        for (r, c) in (0..4).flat_map(|r| (0..4).map(move |c| (r, c))) {
            let (rows, columns) = (patterns[r], patterns[c]);
            let [mass, stiffness] = [&diagonal(0..size, 1.0), &stiffness].map(|entries| {
                matrix(size, entries.iter().map(|&(i, j, a)| (i, j, rows(i) * columns(j) * a)))
            });
            let error = error_in_units([&mass, &stiffness], |j| columns(j).recip());
            assert!(error < 1e-11, "rows {r}, columns {c}: {error:e}");
        }
    }
}

#[test]
fn each_half_of_a_wide_mesh_may_have_its_own_units() {
    let (side, size) = (100, 10_000);
    let unit = |i: usize| if i < size / 2 { 1e-10_f64 } else { 1e10 };
    for (r, c) in [(1, 0), (0, 1), (1, 1)] {
        let [mass, stiffness] =
            [diagonal(0..size, 1.0), central_advection(side, 2, 1.0)].map(|all| {
                matrix(
                    size,
                    all.iter().map(|&(i, j, a)| (i, j, unit(i).powi(r) * unit(j).powi(c) * a)),
                )
            });
        let error = error_in_units([&mass, &stiffness], |j| unit(j).powi(-c));
        assert!(error < 1e-13, "rows {r}, columns {c}: {error:e}");
    }
}

fn solvers<'a>() -> [Solver<'a>; 4] {
    [
        Solver::new(Method::March),
        Solver::new(Circulant::new()),
        Solver::new(Multigrid::new()),
        Solver::new(Multigrid::new()).gmres(20),
    ]
}

fn final_values(solver: &Solver, problem: &SemiDiscrete, time: TimeGrid) -> Vec<f64> {
    let solution = solver.solve(&problem.discretize(time).unwrap()).unwrap();
    assert!(solution.converged());
    solution.final_values().unwrap()
}

#[test]
fn every_method_gets_both_halves_of_a_wave_in_any_units() {
    // u' = v, ρ v' + E L u = 0, which has time in units of √(ρ / E).
    let size = 49;
    let wave = |solver: &Solver, density: f64, modulus: f64| {
        let unit = (density / modulus).sqrt();
        let mass = [diagonal(0..size, 1.0), diagonal(size..2 * size, density)].concat();
        let elastic = laplacian(7, 2).into_iter().map(|(i, j, a)| (size + i, j, modulus * a));
        let stiffness = matrix(2 * size, elastic.chain((0..size).map(|i| (i, size + i, -1.0))));
        let problem = SemiDiscrete::from_matrices(&matrix(2 * size, mass), &stiffness).unwrap();
        let problem = problem.initial([random_vector(size, 1), vec![0.0; size]].concat());
        let mut values = final_values(solver, &problem, TimeGrid::new(4.0 * unit, 32, 2).unwrap());
        values[size..].iter_mut().for_each(|velocity| *velocity *= unit);
        values
    };
    let expected = wave(&Solver::new(Method::March), 1.0, 1.0);
    for (density, modulus) in [(1e-9, 2e11), (1e-20, 1e-2), (3e12, 1e20), (1e15, 1e-5)] {
        for solver in solvers() {
            let found = wave(&solver, density, modulus);
            for (found, expected) in found.chunks(size).zip(expected.chunks(size)) {
                let error = distance(found, expected);
                assert!(error < 1e-8, "{error:e} for ρ = {density:e}, E = {modulus:e}");
            }
        }
    }
}

#[test]
fn dirichlet_rows_without_mass_hold_from_any_initial_values() {
    // P1 elements for u_t = u_xx are exact at the nodes for u = x² + 2t.
    let (size, h) = (11, 0.1);
    let exact = |t: f64| (0..size).map(|i| (i as f64 * h).powi(2) + 2.0 * t).collect::<Vec<_>>();
    let inner = |side: f64, middle: f64| {
        (1..size - 1).flat_map(move |i| [(i, i - 1, side), (i, i, middle), (i, i + 1, side)])
    };
    let ends = [(0, 0, 1.0), (size - 1, size - 1, 1.0)];
    let stiffness = matrix(size, inner(-1.0 / h, 2.0 / h).chain(ends));
    let mut inconsistent = exact(0.0);
    [inconsistent[0], inconsistent[size - 1]] = [7.0, -3.0];
    for (side, initial) in [(h / 6.0, exact(0.0)), (0.0, inconsistent)] {
        let mass = matrix(size, inner(side, h - 2.0 * side));
        let problem = SemiDiscrete::from_matrices(&mass, &stiffness).unwrap().initial(initial);
        let problem = problem.load(move |t, f| [f[0], f[size - 1]] = [2.0 * t, 1.0 + 2.0 * t]);
        for (solver, degree) in solvers().iter().flat_map(|solver| [(solver, 1), (solver, 2)]) {
            let found = final_values(solver, &problem, TimeGrid::new(0.05, 8, degree).unwrap());
            assert!(distance(&found, &exact(0.05)) < 1e-8);
        }
    }
}

#[test]
fn inconsistent_initial_values_keep_their_mass() {
    // (x + y)' + x + y = 0 with x = 2y, written so that M is singular without a zero row.
    let mass = matrix(2, [(0, 0, 1.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)]);
    let stiffness = matrix(2, [(0, 0, 1.0), (0, 1, 1.0), (1, 0, 2.0), (1, 1, -1.0)]);
    let problem = SemiDiscrete::from_matrices(&mass, &stiffness).unwrap().initial(vec![-1.0, 4.0]);
    for solver in solvers() {
        let found = final_values(&solver, &problem, TimeGrid::new(1.0, 8, 4).unwrap());
        assert!(distance(&found, &[2.0, 1.0].map(|share| share / 1.0_f64.exp())) < 1e-8);
    }
}

#[test]
fn singular_slab_matrices_are_errors_in_any_units() {
    let mut cases = vec![
        (2, diagonal(0..1, 1.0), diagonal(0..1, 1.0)),
        (3, diagonal(0..1, 1.0), vec![(0, 1, 1.0), (0, 2, 1.0), (1, 0, 1.0), (2, 0, 3.0)]),
    ];
    for side in 2..25 {
        // Constants are in the kernel of both.
        let weighted = |seed: usize, flow: f64| -> Entries {
            let edge = |(i, j)| {
                let (forth, back) = (2.0 + noise(seed + i + j), 2.0 + noise(seed + i + j) + flow);
                [(i, i, forth), (i, j, -forth), (j, j, back), (j, i, -back)]
            };
            edges(side, 2).flat_map(edge).collect()
        };
        cases.extend([0.0, 0.3].map(|flow| (side * side, weighted(0, 0.0), weighted(99, flow))));
    }
    for (size, mass, stiffness) in cases {
        for unit in [1.0_f64, 1e7] {
            let scale = |i: usize| unit.powi(i as i32 % 3);
            let [mass, stiffness] = [&mass, &stiffness].map(|entries| {
                matrix(size, entries.iter().map(|&(i, j, a)| (i, j, scale(i) * scale(j) * a)))
            });
            for shift in SHIFTS {
                let result = solve([&mass, &stiffness], shift, &complex_vector(size));
                assert!(matches!(result, Err(Error::Singular { .. })), "{size}, {unit}, {shift}");
            }
        }
    }
}

#[test]
fn a_dense_row_or_shuffled_rows_add_little_fill() {
    let (side, size) = (65, 4225);
    let (identity, heat) = (diagonal(0..size, 1.0), laplacian(side, 2));
    let bytes = |mass: &Entries, stiffness: &Entries, row: &dyn Fn(usize) -> usize| {
        let [mass, stiffness] = [mass, stiffness]
            .map(|entries| matrix(size, entries.iter().map(|&(i, j, a)| (row(i), j, a))));
        operator(&mass, &stiffness).0.factor_bytes()
    };
    let plain = bytes(&identity, &heat, &|i| i);
    let bordered = (0..size).flat_map(|i| [(0, i, 1e-3), (i, 0, 1e-3)]).chain(heat.clone());
    assert!(bytes(&identity, &bordered.collect(), &|i| i) < 1.3 * plain);
    // Without symmetry there are two triangles.
    assert!(bytes(&identity, &heat, &|i| i * 317 % size) < 2.1 * plain);
}

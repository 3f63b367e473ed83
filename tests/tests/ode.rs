//! The user's own problem: a right-hand side with each kind of Jacobian, or a time step.

use std::f64::consts::PI;

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{Accuracy, Ode, Relaxation, SemiDiscrete, TimeGrid};
use stmg::{Circulant, Explicit, Fallback, Method, Mgrit, Multigrid, Solver};
use stmg_tests::{distance, march, on_threads};

fn fixed(end: f64, slabs: usize, degree: usize) -> TimeGrid {
    TimeGrid::new(end, slabs, degree).unwrap()
}

fn chosen(end: f64, rtol: f64) -> TimeGrid {
    TimeGrid::adaptive(0.0, end, 2, Accuracy::new(rtol).unwrap()).unwrap()
}

#[track_caller]
fn end_of(problem: &Ode, time: TimeGrid) -> Vec<f64> {
    march(&problem.discretize(time).unwrap()).final_values().unwrap()
}

#[track_caller]
fn refusal(problem: &Ode, time: TimeGrid) -> String {
    let error = problem.discretize(time).unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    error.to_string()
}

#[track_caller]
fn failure(problem: &Ode, time: TimeGrid) -> String {
    let solution = Solver::new(Method::March).solve(&problem.discretize(time).unwrap());
    let error = solution.map(|solution| solution.final_values()).unwrap_err();
    assert!(!error.is_bad_input(), "{error}");
    error.to_string()
}

#[track_caller]
fn assert_each_close(found: &[f64], expected: &[f64], tolerance: f64) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found / expected - 1.0).abs() <= tolerance, "{found:e} is not {expected:e}");
    }
}

fn times(matrix: &CsMat<f64>, x: &[f64], out: &mut [f64]) {
    matrix.iter().for_each(|(entry, (i, j))| out[i] += entry * x[j]);
}

fn tridiagonal(size: usize, row: impl Fn(usize) -> [f64; 3]) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    for i in 0..size {
        let entries = (i..).zip(row(i)).filter(|(j, _)| (1..=size).contains(j));
        entries.for_each(|(j, entry)| matrix.add_triplet(i, j - 1, entry));
    }
    matrix.to_csr()
}

/// The problem with this Jacobian as a sparse matrix, as a dense one, by its products, and without it.
fn each_kind(
    problem: &Ode,
    jacobian: impl Fn(&[f64]) -> CsMat<f64> + Copy + Send + Sync + 'static,
) -> [Ode; 4] {
    [
        problem.clone().sparse_jacobian(move |_, u| jacobian(u)),
        problem.clone().jacobian(move |_, u, rows| {
            jacobian(u).iter().for_each(|(&entry, (i, j))| rows[i * u.len() + j] = entry);
        }),
        problem.clone().jacobian_product(move |_, u, x, out| times(&jacobian(u), x, out)),
        problem.clone(),
    ]
}

/// `u' = diffusion · u'' + growth · u + cubic · u³` by differences in the unit interval, between walls at 0.
#[derive(Clone, Copy)]
struct Rod {
    diffusion: f64,
    growth: f64,
    cubic: f64,
}

impl Rod {
    fn problem(self, size: usize, initial: impl Fn(f64) -> f64) -> Ode {
        let coupling = self.diffusion * ((size + 1) as f64).powi(2);
        let initial = (1..=size).map(|i| initial(i as f64 / (size + 1) as f64)).collect();
        Ode::new(initial, move |_, u, f| {
            let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
            for (i, f) in f.iter_mut().enumerate() {
                *f = coupling * (at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1))
                    + (self.growth + self.cubic * u[i] * u[i]) * u[i];
            }
        })
    }

    fn jacobian(self, u: &[f64]) -> CsMat<f64> {
        let coupling = self.diffusion * ((u.len() + 1) as f64).powi(2);
        let reaction = |i: usize| self.growth + 3.0 * self.cubic * u[i] * u[i];
        tridiagonal(u.len(), |i| [coupling, reaction(i) - 2.0 * coupling, coupling])
    }
}

fn robertson() -> Ode {
    Ode::new(vec![1.0, 0.0, 0.0], |_, u, f| {
        let rates = [0.04 * u[0], 1e4 * u[1] * u[2], 3e7 * u[1] * u[1]];
        f.copy_from_slice(&[rates[1] - rates[0], rates[0] - rates[1] - rates[2], rates[2]]);
    })
}

fn robertson_jacobian(u: &[f64]) -> CsMat<f64> {
    let (a, b, c) = (1e4 * u[2], 1e4 * u[1], 6e7 * u[1]);
    let entries = vec![-0.04, a, b, 0.04, -a - c, -b, c];
    CsMat::new((3, 3), vec![0, 3, 6, 7], vec![0, 1, 2, 0, 1, 2, 1], entries)
}

#[test]
fn the_error_falls_at_twice_the_degree() {
    let problem = Ode::new(vec![1.0], |t, u, f| f[0] = -2.0 * t * u[0] * u[0])
        .exact(|t, u| u[0] = 1.0 / (1.0 + t * t));
    for degree in 0..=3 {
        let [coarse, fine] = [16, 32].map(|slabs| {
            march(&problem.discretize(fixed(3.0, slabs, degree)).unwrap()).l2_error().unwrap()
        });
        let order = (coarse / fine).log2();
        assert!((order - (2 * degree).max(1) as f64).abs() < 0.4, "{degree}: {order}");
    }
}

#[test]
fn a_linear_problem_with_a_mass_has_the_solution_of_its_matrices() {
    for size in [5, 40] {
        let mass = tridiagonal(size, |_| [1e-9, 4e-9, 1e-9]);
        let jacobian = move |_: &[f64]| tridiagonal(size, |_| [3e-6, -4e-6, 1e-6]);
        let initial: Vec<f64> = (0..size).map(|i| (i as f64).sin()).collect();
        let matrices = SemiDiscrete::from_matrices(&mass, &jacobian(&[]).map(|entry| -entry));
        let matrices =
            matrices.unwrap().initial(initial.clone()).load(|t, f| f[0] = 1e-6 * t.cos());
        let expected =
            march(&matrices.discretize(fixed(0.1, 8, 2)).unwrap()).final_values().unwrap();
        let matrix = jacobian(&[]);
        let problem = Ode::new(initial, move |t, u, f| {
            f[0] = 1e-6 * t.cos();
            times(&matrix, u, f);
        });
        for problem in each_kind(&problem.mass(&mass), jacobian) {
            let error = distance(&end_of(&problem, fixed(0.1, 8, 2)), &expected);
            assert!(error < 1e-10, "{size}: {error:e}");
        }
    }
}

/// The values are those of the Test Set for IVP Solvers (Mazzia and Magherini, 2008), problem ROBER.
#[test]
fn robertsons_reactions_reach_the_published_values() {
    let published = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.999999979166505];
    let accuracy = Accuracy::new(1e-8).unwrap().atol(1e-18).unwrap();
    for problem in each_kind(&robertson(), robertson_jacobian) {
        let found = end_of(&problem, TimeGrid::adaptive(0.0, 1e11, 3, accuracy).unwrap());
        assert_each_close(&found, &published, 1e-3);
    }
}

#[test]
fn a_singular_mass_makes_an_equation_algebraic() {
    let mass = tridiagonal(3, |i| [0.0, f64::from(i < 2), 0.0]);
    let problem = Ode::new(vec![1.0, 0.0, 0.0], |_, u, f| {
        let first = 1e4 * u[1] * u[2] - 0.04 * u[0];
        f.copy_from_slice(&[first, -first - 3e7 * u[1] * u[1], u.iter().sum::<f64>() - 1.0]);
    });
    let found = end_of(&problem.mass(&mass), fixed(40.0, 40, 2));
    assert_each_close(&found, &end_of(&robertson(), fixed(40.0, 40, 2)), 1e-9);
    assert_each_close(&found, &[0.7158271, 9.185535e-6, 0.2841637], 1e-5);
}

#[test]
fn the_units_of_the_unknowns_do_not_matter() {
    // Pairs of a slow unknown, and a fast one that follows its root.
    let problem = |pairs: usize, [slow, fast]: [f64; 2]| {
        Ode::new([slow, 0.0].repeat(pairs), move |_, u, f| {
            for (u, f) in u.chunks(2).zip(f.chunks_mut(2)) {
                let (x, y) = (u[0] / slow, u[1] / fast);
                f.copy_from_slice(&[-slow * x * y, fast * 1e3 * (x - y * y.abs().sqrt().exp())]);
            }
        })
    };
    let expected = end_of(&problem(1, [1.0; 2]), fixed(1.0, 10, 2));
    for pairs in [1, 20] {
        for units in [[1e12, 1e-12], [1e-12, 1e12], [1e-100, 1e-90]] {
            let found = end_of(&problem(pairs, units), fixed(1.0, 10, 2));
            assert_each_close(&found, &[expected[0] * units[0], expected[1] * units[1]], 1e-9);
        }
    }
}

#[test]
fn every_kind_of_jacobian_gives_the_same_solution() {
    // A node of the sine stays at 0 but for rounding, and a front has values near underflow ahead of it.
    let [sine, front]: [fn(f64) -> f64; 2] = [|x| (2.0 * PI * x).sin(), |x| f64::from(x < 0.1)];
    for (size, diffusion, initial) in
        [(7, 0.01, sine), (63, 1e-4, sine), (63, 0.1, sine), (200, 1e-5, front), (200, 1e-2, front)]
    {
        let rod = Rod { diffusion, growth: 1.0, cubic: -1.0 };
        let kinds = each_kind(&rod.problem(size, initial), move |u| rod.jacobian(u));
        let [expected, others @ ..] = kinds.map(|problem| end_of(&problem, fixed(1.0, 8, 2)));
        for found in others {
            assert!(distance(&found, &expected) < 1e-10, "{size}, {diffusion}");
        }
    }
}

#[test]
fn an_entry_may_hold_nothing_but_rounding() {
    for size in [2, 40] {
        let initial = (0..size).map(|i| if i % 2 == 0 { 1e3 + i as f64 } else { 0.0 }).collect();
        let problem = Ode::new(initial, |_, u, f| {
            for (u, f) in u.chunks(2).zip(f.chunks_mut(2)) {
                f.copy_from_slice(&[-1e-3 * u[0], (u[0] * 0.1) * 10.0 - u[0] - u[1]]);
            }
        });
        for degree in [1, 3] {
            let found = end_of(&problem, fixed(2.0, 40, degree));
            assert_each_close(&found, &[1e3 * (-2e-3_f64).exp()], 1e-11);
            assert!(found[1].abs() < 1e-12, "{:e}", found[1]);
        }
    }
}

#[test]
fn a_system_too_large_to_factor_by_columns_is_solved_by_products() {
    for diffusion in [1e-8, 2e-7] {
        let rod = Rod { diffusion, growth: 1.0, cubic: -1.0 };
        let problem = rod.problem(4199, |x| f64::from(x < 0.5) * (40.0 * PI * x).sin());
        let [sparse, _, product, without] = each_kind(&problem, move |u| rod.jacobian(u));
        let expected = end_of(&sparse, fixed(0.3, 3, 1));
        for problem in [product, without] {
            assert!(distance(&end_of(&problem, fixed(0.3, 3, 1)), &expected) < 1e-10);
        }
    }
}

#[test]
fn a_blow_up_is_a_failure() {
    let rod = Rod { diffusion: 0.1, growth: 0.0, cubic: 1.0 };
    let problems = [
        Ode::new(vec![1.0], |_, u, f| f[0] = u[0] * u[0]),
        Ode::new(vec![0.0], |_, u, f| f[0] = 1.0 + u[0] * u[0]),
        Ode::new(vec![1.0, 1.0], |_, u, f| f.copy_from_slice(&[u[1] * u[1], u[0] * u[0]])),
        Ode::new(vec![1e20, 1e-20], |_, u, f| f.copy_from_slice(&[-u[0], 1e20 * u[1] * u[1]])),
        Ode::new(vec![1.0, 2.0], |_, u, f| f.copy_from_slice(&[u[1], 6.0 * u[0] * u[0]])),
        rod.problem(15, |x| 1.5 * (PI * x).sin()),
    ];
    for (index, problem) in problems.iter().enumerate() {
        for degree in 0..=6 {
            for slabs in [1, 2, 3, 4, 7, 10, 33, 100] {
                let message = failure(problem, fixed(2.0, slabs, degree));
                assert!(message.contains("use more slabs"), "{index}: {message}");
            }
        }
    }
    for rtol in [1e-2, 1e-6] {
        let message = failure(&problems[0], chosen(2.0, rtol));
        let time = message.split("t = ").nth(1).and_then(|rest| rest.split(':').next());
        assert!((time.unwrap().parse::<f64>().unwrap() - 1.0).abs() < 3.0 * rtol, "{message}");
    }
}

/// Gear's system has a large positive diagonal entry, and so has the second with its algebraic equation.
#[test]
fn growth_that_another_unknown_stops_is_no_blow_up() {
    let gear = Ode::new(vec![1.0, 0.0], |_, u, f| {
        f.copy_from_slice(&[998.0 * u[0] + 1998.0 * u[1], -999.0 * u[0] - 1999.0 * u[1]])
    });
    let decayed = (-1.0_f64).exp();
    assert_each_close(&end_of(&gear, fixed(1.0, 10, 3)), &[2.0 * decayed, -decayed], 1e-8);
    for sign in [1.0, -1.0] {
        let held = Ode::new(vec![1.0, 0.0], move |_, u, f| {
            f.copy_from_slice(&[999.0 * u[0] - u[1], sign * (u[1] - 1e3 * u[0])])
        });
        let held = held.mass(&CsMat::new((2, 2), vec![0, 1, 1], vec![0], vec![1.0]));
        assert_each_close(&end_of(&held, fixed(1.0, 10, 3)), &[decayed, 1e3 * decayed], 1e-8);
    }
}

#[test]
fn a_right_hand_side_without_a_value_is_named() {
    let root = |initial| Ode::new(vec![1.0, initial], |t, u, f| f[1] = (u[1] - t).sqrt());
    let message = refusal(&root(-1.0), fixed(1.0, 4, 1));
    assert!(
        message.starts_with("the right-hand side is NaN at entry 2 (from 1), t = 0;"),
        "{message}"
    );
    for time in [fixed(1.0, 20, 1), chosen(1.0, 1e-4)] {
        let message = failure(&root(0.1), time);
        assert!(message.contains("the right-hand side is NaN at entry 2"), "{message}");
    }
    assert!(refusal(&root(f64::NAN), fixed(1.0, 4, 1)).contains("the initial vector is NaN"));
    assert!(refusal(&Ode::new(Vec::new(), |_, _, _| {}), fixed(1.0, 4, 1)).contains("size 0"));
    let message = refusal(&root(1.0).mass(&CsMat::eye(3)), fixed(1.0, 4, 1));
    assert!(message.contains("the mass matrix has size 3 x 3"), "{message}");
}

#[test]
fn a_jacobian_that_contradicts_the_right_hand_side_is_named() {
    // The term is zero at the initial values.
    let wrong = |u: &[f64]| {
        let mut matrix = robertson_jacobian(u);
        matrix.set(2, 1, 3e7 * u[1]);
        matrix
    };
    for problem in &each_kind(&robertson(), wrong)[..3] {
        assert!(refusal(problem, fixed(1.0, 4, 1)).contains("at row 3, column 2 (from 1)"));
    }
    let rod = Rod { diffusion: 1.0, growth: 1.0, cubic: -1.0 };
    for (entry, start) in [(0.0, "the Jacobian is 0 at"), (f64::NAN, "the Jacobian is NaN at")] {
        let wrong = move |u: &[f64]| {
            let mut matrix = rod.jacobian(u);
            matrix.set(211, 212, entry);
            matrix
        };
        let message = refusal(&each_kind(&rod.problem(300, |x| x), wrong)[0], fixed(1.0, 4, 1));
        assert!(message.starts_with(&format!("{start} row 212, column 213")), "{message}");
    }
    let small = robertson().sparse_jacobian(|_, _| CsMat::eye(2));
    assert!(refusal(&small, fixed(1.0, 4, 1)).contains("the Jacobian has size 2 x 2"));
}

#[test]
fn a_right_jacobian_passes_at_a_kink_and_at_a_root() {
    let kink = Ode::new(vec![0.0], |_, u, f| f[0] = 1.0 - u[0].abs())
        .jacobian(|_, u, rows| rows[0] = if u[0] == 0.0 { 0.0 } else { -u[0].signum() });
    assert_each_close(&end_of(&kink, fixed(1.0, 10, 3)), &[1.0 - (-1.0_f64).exp()], 1e-8);
    // With s = √u, t = 2 s − 2 ln(1 + s).
    let root = Ode::new(vec![0.0], |_, u, f| f[0] = 1.0 + u[0].sqrt())
        .jacobian(|_, u, rows| rows[0] = 0.5 / u[0].sqrt());
    assert_each_close(&end_of(&root, chosen(2.0 - 4.0_f64.ln(), 1e-7)), &[1.0], 1e-6);
}

fn logistic_step(u: &mut [f64], t0: f64, t1: f64) {
    u.iter_mut().for_each(|u| *u = (*u + (t1 - t0) * (1.0 + t1.sin())) / (1.0 + (t1 - t0) * *u));
}

#[test]
fn marching_calls_a_step_as_a_loop_would() {
    let mut expected = vec![0.1, 2.0];
    let problem = Ode::from_step(expected.clone(), logistic_step);
    (0..32)
        .for_each(|n| logistic_step(&mut expected, 1.0 + n as f64 / 8.0, 1.125 + n as f64 / 8.0));
    assert_eq!(end_of(&problem, TimeGrid::between(1.0, 5.0, 32, 0).unwrap()), expected);
}

#[test]
fn a_step_refuses_what_it_cannot_do() {
    let problem = Ode::from_step(vec![0.1], logistic_step);
    assert!(refusal(&problem, fixed(1.0, 8, 1)).starts_with("time_degree is 1"));
    assert!(refusal(&problem, chosen(1.0, 1e-3)).starts_with("rtol is 0.001"));
    assert!(refusal(&problem, TimeGrid::steady()).starts_with("steady"));
    assert!(refusal(&problem.clone().mass(&CsMat::eye(1)), fixed(1.0, 8, 0)).starts_with("mass"));
    let broken = Ode::from_step(vec![0.0; 2], |u, _, t1| u[1] = (0.6 - t1).sqrt());
    let message = failure(&broken, fixed(1.0, 4, 0));
    assert!(message.contains("the step to t = 0.75 gives NaN at entry 2"), "{message}");
}

#[test]
fn mgrit_and_parareal_give_the_marched_steps() {
    let forward = |u: &mut [f64], t0: f64, t1: f64| {
        u.iter_mut().for_each(|u| *u += (t1 - t0) * (1.0 + t0.sin() - *u * *u));
    };
    let problem = Ode::from_step(vec![0.1, 1.5], logistic_step);
    // The last coarse slab reaches past the end.
    let expected = end_of(&problem, fixed(5.0, 203, 0));
    let parareal = Mgrit::new().levels(2).factor(8).relaxation(Relaxation::F);
    for (problem, method) in [
        (problem.clone(), Mgrit::new().factor(4)),
        (problem.clone(), parareal.clone()),
        (problem.coarse_step(forward), parareal),
    ] {
        let system = problem.discretize(fixed(5.0, 203, 0)).unwrap();
        let [one, three] = [1, 3].map(|threads| {
            on_threads(threads, || {
                Solver::new(method.clone()).fallback(Fallback::Never).solve(&system).unwrap()
            })
        });
        assert!(
            one.converged() && one.iterations() > 1 && !one.report().exhausted,
            "{:?}",
            one.report()
        );
        assert!(distance(&one.final_values().unwrap(), &expected) < 1e-8);
        assert_eq!(one.to_vector(), three.to_vector());
    }
}

#[test]
fn the_other_methods_refuse_a_step() {
    let system = Ode::from_step(vec![0.1], logistic_step).discretize(fixed(1.0, 64, 0)).unwrap();
    for (method, name) in [
        (Method::from(Circulant::new()), "needs a Jacobian"),
        (Multigrid::new().into(), "needs a Jacobian"),
        (Explicit::new().into(), "explicit"),
        (Mgrit::new().coarse_degree(1).into(), "coarse_degree"),
    ] {
        let error = Solver::new(method).solve(&system).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(name), "{error}");
    }
}

#[test]
fn every_method_gives_the_marched_solution_with_every_kind_of_jacobian() {
    let rod = Rod { diffusion: 0.1, growth: 1.0, cubic: -1.0 };
    for problem in each_kind(&rod.problem(20, |x| (PI * x).sin()), move |u| rod.jacobian(u)) {
        let (expected, system) =
            (end_of(&problem, fixed(1.0, 16, 1)), problem.discretize(fixed(1.0, 16, 1)).unwrap());
        for method in
            [Method::from(Circulant::new()), Multigrid::new().into(), Mgrit::new().factor(4).into()]
        {
            let solution = Solver::new(method).fallback(Fallback::Never).solve(&system).unwrap();
            assert!(solution.converged(), "{:?}", solution.report());
            assert!(distance(&solution.final_values().unwrap(), &expected) < 1e-8);
        }
    }
}

//! No wrong answer passes in silence.

use std::f64::consts::{PI, TAU};

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{
    Advection, CoarseSpace, Coarsening, Complex64, Error, Field, SemiDiscrete, ShiftedSolver,
    SineProblem, SpaceTransfer, SpatialOperator, System, TimeGrid,
};
use proptest::prelude::*;
use stmg::{Circulant, Communicator, Method, Mgrit, Multigrid, Relaxation, Solver, Stop};
use stmg_tests::{distance, march, norm, on_ranks, residual, seeded, unit_box};

fn iterations<'a>() -> [Solver<'a>; 8] {
    [
        Solver::new(Circulant::new()),
        Solver::new(Circulant::new().alpha(1e-11)),
        Solver::new(Circulant::new()).gmres(5),
        Solver::new(Multigrid::new()),
        Solver::new(Multigrid::paper()),
        Solver::new(Multigrid::new()).gmres(10),
        Solver::new(Mgrit::new().factor(4)),
        Solver::new(Mgrit::new().factor(2).relaxation(Relaxation::F)).gmres(10),
    ]
}

/// A pair of unknowns that turns and grows or decays, with its own size and a load that grows.
#[derive(Debug, Clone, Copy)]
struct Pair {
    rate: f64,
    frequency: f64,
    size: f64,
    load_rate: Option<f64>,
}

fn pairs() -> impl Strategy<Value = Vec<Pair>> {
    let rate = prop_oneof![-30.0..30.0, -1.0..1.0, -300.0..0.0];
    let size = prop_oneof![Just(0.0), -15.0..15.0];
    let pair = (rate, prop_oneof![Just(0.0), 0.0..60.0], size, prop::option::of(-20.0..40.0));
    prop::collection::vec(
        pair.prop_map(|(rate, frequency, size, load_rate)| Pair {
            rate,
            frequency,
            size: 10_f64.powf(size),
            load_rate,
        }),
        1..4,
    )
}

fn system_of(pairs: Vec<Pair>, slabs: usize, degree: usize) -> System {
    let (size, mut stiffness) = (2 * pairs.len(), TriMat::new((2 * pairs.len(), 2 * pairs.len())));
    for (at, pair) in (0..size).step_by(2).zip(&pairs) {
        for (i, j, entry) in [
            (0, 0, -pair.rate),
            (1, 1, -pair.rate),
            (0, 1, pair.frequency),
            (1, 0, -pair.frequency),
        ] {
            stiffness.add_triplet(at + i, at + j, entry);
        }
    }
    let problem = SemiDiscrete::from_matrices(&CsMat::eye(size), &stiffness.to_csr()).unwrap();
    let problem =
        problem.initial(pairs.iter().flat_map(|pair| [pair.size, 0.5 * pair.size]).collect());
    let load = move |t: f64, f: &mut [f64]| {
        f.iter_mut().step_by(2).zip(&pairs).for_each(|(f, pair)| {
            *f = pair.load_rate.map_or(0.0, |rate| pair.size * (rate * t).exp())
        });
    };
    problem.load(load).discretize(TimeGrid::new(1.0, slabs, degree).unwrap()).unwrap()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_solve_that_converges_without_a_warning_has_marchings_end_state(pairs in pairs(), slabs in 33..130_usize, degree in 1..=3_usize) {
        let system = system_of(pairs, slabs, degree);
        let expected = march(&system).final_values().unwrap();
        for (index, solver) in iterations().iter().enumerate() {
            let solution = solver.solve(&system).unwrap();
            if solution.converged() && solution.report().warnings.iter().all(|warning| !warning.contains("not resolved")) {
                for (found, expected) in solution.final_values().unwrap().chunks(2).zip(expected.chunks(2)) {
                    prop_assert!(distance(found, expected) < 1e-6, "solver {index}: {found:?} against {expected:?}");
                }
            }
        }
    }

    #[test]
    fn the_same_holds_on_a_grid(rate in -25.0..25.0_f64, late in 0.0..30.0_f64, periodic: bool, speed in 0.1..4.0_f64, slabs in 16..50_usize) {
        let problem = Advection::new(unit_box(&[6], periodic), 1).velocity([speed]).reaction(rate);
        let problem = problem.initial(Field::new(|[x, ..], _| 1.0 + x)).source(Field::new(move |[x, ..], t| (late * t).exp() * (TAU * x).sin() * (1.0 - t)));
        let system = problem.discretize(TimeGrid::new(1.0, slabs, 2).unwrap()).unwrap();
        let expected = march(&system).final_values().unwrap();
        for (index, solver) in iterations().iter().enumerate() {
            let solution = solver.solve(&system).unwrap();
            let silent = solution.converged() && solution.report().warnings.is_empty();
            prop_assert!(!silent || distance(&solution.final_values().unwrap(), &expected) < 1e-6, "solver {index}");
        }
    }
}

#[test]
fn tame_problems_converge_without_a_warning() {
    let pair = |rate, frequency, size, load_rate| Pair { rate, frequency, size, load_rate };
    let late = Field::new(|_, t| (-200.0 * (t - 0.8_f64).powi(2)).exp());
    let pulse = Advection::new(unit_box(&[16], false), 2).velocity([1.0]).inflow(late);
    for system in [
        system_of(vec![pair(-1.0, 3.0, 1.0, None), pair(0.5, 0.0, 30.0, Some(2.0))], 40, 2),
        system_of(vec![pair(-3.0, 0.0, 1e-9, Some(8.0))], 40, 2),
        pulse.discretize(TimeGrid::new(1.0, 32, 2).unwrap()).unwrap(),
    ] {
        for (index, solver) in iterations().iter().enumerate() {
            let solution = solver.solve(&system).unwrap();
            assert!(
                solution.converged() && solution.report().warnings.is_empty(),
                "solver {index}: {:?}",
                solution.report()
            );
        }
    }
}

#[test]
fn a_start_within_the_tolerance_ends_as_converged() {
    let system = SineProblem::new(1, 32, 16, 2.0).discretize().unwrap();
    for solver in iterations() {
        let start = solver.solve(&system).unwrap().to_vector();
        for most in [0, 500] {
            let again =
                solver.clone().start_from(&start).max_iterations(most).solve(&system).unwrap();
            assert!(again.converged() && again.iterations() <= 3, "{:?}", again.report());
        }
    }
}

#[test]
fn a_solve_without_progress_stops_early() {
    let system =
        system_of(vec![Pair { rate: 0.0, frequency: 100.0, size: 1.0, load_rate: None }], 1000, 1);
    let solution = Solver::new(Multigrid::new()).solve(&system).unwrap();
    assert!(
        solution.stop() == Stop::Stalled && solution.iterations() < 150,
        "{:?}",
        solution.report()
    );
}

#[test]
fn each_element_sees_its_own_side_of_a_jump() {
    type Inside = fn(f64) -> bool;
    let boxes: [Inside; 2] = [|x| 0.3 < x && x < 0.7, |x| (0.3..=0.7).contains(&x)];
    for (inside, degree, speed) in
        boxes.into_iter().flat_map(|inside| [(inside, 0, 1.0), (inside, 1, -1.0), (inside, 3, 1.0)])
    {
        let (ring, time) = (unit_box(&[10, 10], true), TimeGrid::new(1.0, 10, degree).unwrap());
        let problem = Advection::new(ring, degree).velocity([speed, 0.5]);
        let problem =
            problem.initial(Field::new(move |[x, y, _], _| f64::from(inside(x) && inside(y))));
        let problem = problem.source(Field::new(move |[x, ..], t| f64::from(inside(t) && x < 0.1)));
        let report = march(&problem.discretize(time).unwrap()).report().clone();
        assert!((report.initial.integral.unwrap() - 0.16).abs() < 1e-14);
        assert!(
            (report.last.unwrap().integral.unwrap() - 0.2).abs() < 1e-14
                && report.warnings.is_empty(),
            "{report:?}"
        );
    }
}

#[test]
fn a_velocity_that_jumps_on_a_face_keeps_the_order() {
    let error = |cells: usize| {
        let exact = |x: f64, t: f64| {
            if x < 0.3 { (TAU * (t - x)).sin() } else { 2.0 * (TAU * (t - 2.0 * x + 0.3)).sin() }
        };
        let problem = Advection::new(unit_box(&[cells], false), 3)
            .velocity([Field::new(|[x, ..], _| if x <= 0.3 { 1.0 } else { 0.5 })]);
        let system = problem
            .exact(Field::new(move |[x, ..], t| exact(x, t)))
            .discretize(TimeGrid::new(1.0, 4 * cells, 3).unwrap())
            .unwrap();
        let (solution, (matrix, b)) = (march(&system), system.assemble().unwrap());
        assert!(norm(&residual(&matrix, &b, &solution.to_vector())) < 1e-13 * norm(&b));
        solution.l2_error().unwrap()
    };
    assert!((error(20) / error(40)).log2() > 3.8);
}

#[test]
fn the_gauss_error_sees_between_the_nodes() {
    // Degree 1 has x² at its nodes, and misses it by x (h − x) between them.
    let problem = Advection::new(unit_box(&[4, 3], false), 1).exact(Field::new(|[x, ..], _| x * x));
    let report =
        march(&problem.discretize(TimeGrid::new(1.0, 1, 1).unwrap()).unwrap()).report().clone();
    assert!(
        report.l2_error.unwrap() < 1e-14
            && (report.l2_error_gauss.unwrap() - 0.0625 / 30_f64.sqrt()).abs() < 1e-14
    );
}

#[test]
fn data_that_the_nodes_miss_or_that_one_node_dominates_are_warned_of() {
    let problem = Advection::new(unit_box(&[10], false), 2).velocity([1.0]);
    let cases = [
        (
            problem.clone().initial(Field::new(|[x, ..], _| f64::from(0.31 < x && x < 0.33))),
            "initial is zero at every node",
        ),
        (
            problem.clone().inflow(Field::new(|_, t| f64::from(0.31 < t && t < 0.33))),
            "inflow is zero at every node",
        ),
        (
            problem.clone().source(Field::new(|[x, ..], _| (PI * x).cos().abs().powf(-0.5))),
            "at x = 0.5",
        ),
        (
            problem.clone().source(Field::new(|_, t| (PI * t / 1.6).cos().abs().powf(-0.5))),
            "t = 0.8",
        ),
        (
            problem.clone().initial(Field::new(|[x, ..], _| (-1e4 * (x - 0.45_f64).powi(2)).exp())),
            "initial is dominated by one node",
        ),
    ];
    let time = TimeGrid::new(1.0, 10, 2).unwrap();
    for (problem, words) in cases {
        let system = || problem.discretize(time.clone()).unwrap();
        for warnings in on_ranks(3, |ranks| {
            Solver::new(Method::March)
                .communicator(ranks)
                .solve(&system())
                .unwrap()
                .report()
                .warnings
                .clone()
        }) {
            assert!(warnings.len() == 1 && warnings[0].contains(words), "{warnings:?}");
        }
    }
    // Only one rank sees this load, and no step off a face hides a pole.
    let brief = problem.clone().source(Field::new(|_, t| f64::from(t > 0.9)));
    let quiet = |ranks: &dyn Communicator| {
        Solver::new(Method::March)
            .communicator(ranks)
            .solve(&brief.discretize(time.clone()).unwrap())
            .unwrap()
            .report()
            .warnings
            .is_empty()
    };
    assert_eq!(on_ranks(3, quiet), [true; 3]);
    let pole = problem.initial(Field::new(|[x, ..], _| 1.0 / x)).discretize(time).unwrap();
    assert!(matches!(
        Solver::new(Method::March).solve(&pole),
        Err(stmg::Error::Input(Error::NonFiniteData { .. }))
    ));
}

/// `K = I` on `size` unknowns, with claims that may be false.
#[derive(Clone, Copy)]
struct Claims {
    size: usize,
    mass: f64,
    coarse_size: Option<usize>,
}

impl SpatialOperator for Claims {
    fn size(&self) -> usize {
        self.size
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.copy_from_slice(&x[first..][..out.len()]);
    }

    fn apply_mass(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.iter_mut().zip(&x[first..]).for_each(|(out, x)| *out = self.mass * x);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(Divide(shift + 1.0)))
    }

    fn coarsen(&self) -> dgsem::Result<Option<CoarseSpace>> {
        Ok(self
            .coarse_size
            .map(|size| CoarseSpace::new(Self { size, coarse_size: None, ..*self }, Mean)))
    }

    fn matrices(&self) -> dgsem::Result<[CsMat<f64>; 2]> {
        Ok([CsMat::eye(self.size), CsMat::eye(self.size + 1)])
    }
}

struct Divide(Complex64);
struct Mean;

impl ShiftedSolver for Divide {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        b.iter_mut().for_each(|entry| *entry /= self.0);
    }
}

impl SpaceTransfer for Mean {
    fn add_restriction(&self, _: usize, fine: &[f64], coarse: &mut [f64]) {
        coarse[0] += fine.iter().sum::<f64>() / 2.0;
    }

    fn add_prolongation(&self, coarse: &[f64], _: usize, fine: &mut [f64]) {
        fine.iter_mut().for_each(|value| *value += coarse[0]);
    }
}

struct Beyond;

impl Communicator for Beyond {
    fn rank(&self) -> usize {
        2
    }

    fn size(&self) -> usize {
        2
    }

    fn exchange(&self, _: Option<(usize, &[f64])>, _: Option<(usize, &mut [f64])>) {}

    fn sum(&self, _: &mut [f64]) {}
}

#[test]
fn false_claims_of_an_operator_or_a_communicator_are_errors() {
    let honest = Claims { size: 2, mass: 1.0, coarse_size: Some(1) };
    let system = |claims| {
        SemiDiscrete::new(claims)
            .initial(vec![1.0, 2.0])
            .discretize(TimeGrid::new(1.0, 8, 2).unwrap())
    };
    let full = Solver::new(Multigrid::new().coarsening(Coarsening::Full));
    assert!(matches!(
        system(Claims { mass: 2.0, ..honest }),
        Err(Error::InvalidSetting { name: "has_identity_mass", .. })
    ));
    let empty = full.solve(&system(Claims { coarse_size: Some(0), ..honest }).unwrap());
    assert!(empty.unwrap_err().to_string().contains("coarse operator's size is 0"));
    let honest = system(honest).unwrap();
    assert!(matches!(honest.assemble(), Err(Error::SizeMismatch { .. })));
    assert!(
        full.clone()
            .communicator(&Beyond)
            .solve(&honest)
            .unwrap_err()
            .to_string()
            .contains("rank is 2")
    );
    // Where the meshes end, time goes on being coarsened.
    let solution = full.solve(&honest).unwrap().clone();
    assert!(
        solution.converged()
            && solution.hierarchy().iter().map(|level| level.space_dofs).eq([2, 1, 1, 1])
    );
}

/// The residual must fall by twenty digits here, which no single basis of GMRES can give.
#[test]
fn gmres_does_not_creep_near_round_off() {
    let grid = dgsem::Grid::new(&[0.0; 2], &[1.0; 2], &[1, 100]).unwrap().periodic(&[true, false]);
    let wave = Field::new(|[x, ..], t| (std::f64::consts::TAU * x - 4.0 * t).sin());
    let problem =
        dgsem::Transport::new(grid.unwrap(), 4).velocity([0.0.into(), wave]).diffusion(1.0);
    let problem = problem.initial(Field::new(|[_, y, _], _| f64::from(y < 0.45))).inflow(1.0);
    let problem = problem.wall(dgsem::Wall::YUpper, dgsem::Boundary::Value(1.0.into()));
    let system = problem.discretize(TimeGrid::new(1.0, 1, 1).unwrap()).unwrap();
    let iterations = stmg_tests::march(&system).report().slab_iterations;
    assert!((1..200).contains(&iterations), "{iterations}");
}

//! The stepper, its windows and frames, and the wavefront.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use dgsem::internal::Strips;
use dgsem::{
    Advection, Complex64, Field, SemiDiscrete, ShiftedSolver, SineProblem, SpatialOperator, System,
    TimeGrid,
};
use stmg::{
    Circulant, CoarseSolver, Communicator, Error, Frame, Method, Mgrit, Multigrid, Report, Serial,
    Solver, Stream, Times,
};
use stmg_tests::{distance, march, norm, on_ranks, on_threads, residual, unit_box};

fn solvers<'a>() -> [Solver<'a>; 6] {
    let circulant = CoarseSolver::Circulant(Circulant::new());
    [
        Solver::new(Method::March),
        Solver::new(Circulant::new()),
        Solver::new(Multigrid::new()),
        Solver::new(Multigrid::paper().coarse_solver(circulant)).gmres(5).nested(),
        Solver::new(Mgrit::new().factor(2)),
        Solver::new(Mgrit::new().factor(3).levels(2).coarse_solver(circulant)).gmres(5),
    ]
}

/// The times and the values of all frames, and the report.
fn stream(
    solver: &Solver,
    system: &System,
    stream: Stream,
    ranks: &dyn Communicator,
) -> (Vec<f64>, Vec<f64>, Report) {
    let (mut times, mut values) = (Vec::new(), Vec::new());
    let mut collect = |frame: Frame| {
        assert_eq!(frame.index, times.len());
        times.push(frame.time);
        values.extend(frame.values);
        Continue(())
    };
    let report =
        solver.stepper_on(system, stream, ranks).unwrap().run(&mut collect).unwrap().clone();
    assert!(report.converged() && report.slabs == system.time_grid().slabs(), "{report:?}");
    (times, values, report)
}

/// A flow without cycles. One of the varying ones changes sign within cells.
fn flow(cells: &[usize], degree: usize, varying: bool, slabs: usize) -> System {
    let component = |axis: usize| match (varying, axis) {
        (false, _) => Field::from([-1.0, 0.7, -0.4][axis]),
        (true, 0) => Field::new(|[x, y, _], _| -1.0 - x * x - y),
        (true, 1) if cells.len() == 2 => Field::new(|[x, ..], _| (7.0 * x).sin()),
        (true, _) => Field::new(move |point, _| 0.3 + point[axis - 1]),
    };
    let data = Field::new(|[x, y, z], t| (5.0 * x + 3.0 * y - z + t).cos());
    let problem =
        Advection::new(unit_box(cells, false), degree).velocity((0..cells.len()).map(component));
    let problem = if degree == 2 { problem.source(data.clone()) } else { problem };
    problem.exact(data).discretize(TimeGrid::new(0.5, slabs, degree).unwrap()).unwrap()
}

#[test]
fn the_wavefront_solves_the_assembled_system_with_the_same_bits_everywhere() {
    for (cells, degree) in
        [(&[2503][..], 1), (&[41, 37], 1), (&[131, 90], 0), (&[12, 13], 3), (&[5, 4, 7], 2)]
    {
        for varying in [false, true] {
            let (system, case) =
                (flow(cells, degree, varying, 37), format!("{cells:?}, varying: {varying}"));
            assert!(Strips::count_for(system.chain()).unwrap() >= 4, "{case}");
            let (serial, (matrix, b)) =
                (on_threads(1, || march(&system)), system.assemble().unwrap());
            let whole = serial.to_vector();
            assert!(norm(&residual(&matrix, &b, &whole)) < 1e-13 * norm(&b), "{case}");
            assert!((serial.residuals()[0] / norm(&b) - 1.0).abs() < 1e-13, "{case}");
            let frames = Stream::new().times(Times::Frames(3));
            let expected = on_threads(1, || {
                stream(&Solver::new(Method::March), &system, frames.clone(), &Serial).1
            });
            for (ranks, threads) in [(1, 2), (1, 3), (2, 1), (3, 2), (7, 1)] {
                let parts = on_ranks(ranks, |ranks| {
                    // Ranks need not have the same threads.
                    on_threads_here(threads - usize::from(threads > 1 && ranks.rank() == 1), || {
                        let solver = Solver::new(Method::March);
                        (
                            solver.clone().communicator(ranks).solve(&system).unwrap(),
                            stream(&solver, &system, frames.clone(), ranks).1,
                        )
                    })
                });
                assert!(
                    parts.iter().flat_map(|part| part.0.to_vector()).eq(whole.iter().copied()),
                    "{case}"
                );
                assert!(
                    parts[0].1 == expected && parts[0].0.residuals() == serial.residuals(),
                    "{case}"
                );
            }
        }
    }
}

/// Makes this thread, which a communicator is tied to, one of a pool.
fn on_threads_here<T>(threads: usize, work: impl FnOnce() -> T) -> T {
    let _pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build().unwrap();
    assert_eq!(rayon::current_num_threads(), threads);
    work()
}

#[test]
fn windows_give_the_frames_of_one_solve_on_any_ranks() {
    for system in [flow(&[21, 19], 1, true, 23), flow(&[30], 2, false, 23)] {
        let (marched, nodes) = (march(&system), system.time_grid().element().nodes().len());
        let expected: Vec<f64> = (0..23 * nodes)
            .flat_map(|at| marched.values(at / nodes, at % nodes).unwrap())
            .collect();
        for index in 0..solvers().len() {
            for (window, ranks) in [(23, 1), (7, 1), (11, 2), (9, 4), (100, 3)] {
                let all = Stream::new().window(window).times(Times::All);
                let parts =
                    on_ranks(ranks, |ranks| stream(&solvers()[index], &system, all.clone(), ranks));
                let (case, (_, values, report)) =
                    (format!("solver {index}, window {window}, {ranks} ranks"), &parts[0]);
                assert!(distance(values, &expected) < 1e-8, "{case}");
                assert!(
                    (report.l2_error.unwrap() / marched.l2_error().unwrap() - 1.0).abs() < 1e-7,
                    "{case}"
                );
                assert!(parts[1..].iter().all(|part| part.0.is_empty()
                    && part.2.residuals == report.residuals
                    && part.2.last == report.last));
            }
        }
    }
}

#[test]
fn frames_between_nodes_come_from_the_slabs_polynomial() {
    let cubic = |x: f64, t: f64| (x + 2.0 * t).powi(3);
    let problem = Advection::new(unit_box(&[3], false), 3)
        .velocity([-2.0])
        .exact(Field::new(move |[x, ..], t| cubic(x, t)));
    let system = problem.discretize(TimeGrid::between(-1.0, 0.5, 5, 4).unwrap()).unwrap();
    let asked = vec![-1.0, -0.9, -0.85, -0.1, 0.33, 0.5];
    for (times, expected) in [
        (Times::At(asked.clone()), asked),
        (Times::Frames(4), vec![-1.0, -0.5, 0.0, 0.5]),
        (Times::Last, vec![0.5]),
    ] {
        for solver in solvers() {
            let (times, values, report) =
                stream(&solver, &system, Stream::new().window(4).times(times.clone()), &Serial);
            let exact: Vec<f64> = times
                .iter()
                .flat_map(|&t| system.nodes().unwrap().into_iter().map(move |[x, ..]| cubic(x, t)))
                .collect();
            assert!(times == expected && distance(&values, &exact) < 1e-9);
            let last = report.last.unwrap();
            assert!(
                distance(
                    &[
                        report.initial.integral.unwrap(),
                        last.integral.unwrap(),
                        last.minimum,
                        last.maximum
                    ],
                    &[-3.75, 3.75, 1.0, 8.0]
                ) < 1e-9
            );
        }
    }
    for bad in [
        Times::At(vec![0.6]),
        Times::At(vec![0.2, 0.1]),
        Times::At(vec![f64::NAN]),
        Times::Frames(1),
    ] {
        assert!(solvers()[0].stepper(&system, Stream::new().times(bad)).is_err());
    }
}

#[test]
fn a_stepper_moves_between_threads_and_pauses_after_any_frame() {
    let system = flow(&[12], 1, false, 10);
    for solver in solvers() {
        let all = Stream::new().window(4).times(Times::Distinct);
        let (expected, mut stepper) = (
            stream(&solver, &system, all.clone(), &Serial).1,
            solver.stepper(&system, all).unwrap(),
        );
        let resumed = std::thread::spawn(move || {
            let (mut values, mut pauses) = (Vec::new(), 0);
            while !stepper.is_finished() {
                let mut take_one = |frame: Frame| {
                    values.extend(frame.values);
                    Break(())
                };
                let solved = stepper.run(&mut take_one).unwrap().slabs;
                assert!(solved <= pauses + 4, "it solves ahead of the frames");
                pauses += 1;
            }
            (values, pauses)
        });
        assert_eq!(resumed.join().unwrap(), (expected, 11));
    }
}

#[test]
fn two_halves_equal_one_run() {
    let problem = Advection::new(unit_box(&[7, 6], false), 2)
        .velocity([Field::new(|[_, y, _], t| y - t), Field::from(-0.5)])
        .inflow(Field::new(|[x, ..], t| (x + 3.0 * t).sin()))
        .initial(Field::new(|[x, y, _], _| x * y));
    let end = |problem: &Advection, from, to, slabs| {
        march(&problem.discretize(TimeGrid::between(from, to, slabs, 2).unwrap()).unwrap())
            .final_values()
            .unwrap()
    };
    let second = problem.clone().initial_values(end(&problem, 0.0, 0.3, 3));
    assert!(distance(&end(&second, 0.3, 1.0, 7), &end(&problem, 0.0, 1.0, 10)) < 1e-13);
}

/// `K = I`. It counts its factorisations, and its solves fail once `left` of them are done.
struct Counted {
    factors: Arc<AtomicUsize>,
    left: Arc<AtomicUsize>,
}
struct Divide(Complex64, Arc<AtomicUsize>);

impl SpatialOperator for Counted {
    fn size(&self) -> usize {
        2
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.copy_from_slice(&x[first..][..out.len()]);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        self.factors.fetch_add(1, Relaxed);
        Ok(Box::new(Divide(shift + 1.0, self.left.clone())))
    }
}

impl ShiftedSolver for Divide {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        b.iter_mut().for_each(|entry| *entry /= self.0);
    }

    fn try_solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) -> dgsem::Result<()> {
        self.solve(b, scratch);
        self.1
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1))
            .map(drop)
            .map_err(|_| dgsem::Error::singular("mine", "none"))
    }
}

fn counted(slabs: usize, solves: usize) -> (System, Arc<AtomicUsize>) {
    let factors = Arc::new(AtomicUsize::new(0));
    let problem =
        SemiDiscrete::new(Counted { factors: factors.clone(), left: Arc::new(solves.into()) });
    (
        problem.initial(vec![1.0, 2.0]).discretize(TimeGrid::new(1.0, slabs, 1).unwrap()).unwrap(),
        factors,
    )
}

#[test]
fn windows_reuse_the_set_up() {
    for solver in solvers() {
        let [few, many] = [16, 160].map(|slabs| {
            let (system, factors) = counted(slabs, usize::MAX);
            stream(&solver, &system, Stream::new().window(8), &Serial);
            factors.load(Relaxed)
        });
        assert!(few > 0 && few == many, "{few} and {many}");
    }
}

#[test]
fn a_slab_solver_that_fails_ends_every_method_on_all_ranks() {
    for index in 0..solvers().len() {
        let system = counted(32, 20).0;
        for error in on_ranks(3, |ranks| {
            solvers()[index].clone().communicator(ranks).solve(&system).unwrap_err()
        }) {
            assert!(error.to_string().contains("mine is singular"), "{error}");
        }
    }
}

#[test]
fn an_interrupt_ends_a_window() {
    let system = SineProblem::new(1, 16, 16, 1.0).discretize().unwrap();
    for solver in solvers() {
        let flag = Arc::new(AtomicBool::new(false));
        let mut stepper = solver.stepper(&system, Stream::new().interrupt(flag.clone())).unwrap();
        flag.store(true, Relaxed);
        assert_eq!(stepper.run(&mut |_: Frame| Continue(())), Err(Error::Interrupted));
        assert!(stepper.is_finished() && stepper.report().last.is_none());
    }
}

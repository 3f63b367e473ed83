//! Every method against marching, and pinned iteration counts.

use dgsem::{Advection, Coarsening, Cycle, Field, Grid, SineProblem, System, TimeGrid};
use proptest::prelude::*;
use stmg::{Circulant, CoarseSolver, Method, Multigrid, Solution, Solver};
use stmg_tests::{distance, norm, random_vector, residual, seeded};

fn sine(dim: usize, degree: usize, nx: usize, slabs: usize, cfl: f64) -> System {
    SineProblem::new(dim, nx, slabs, cfl).degrees(degree, degree).discretize().unwrap()
}

fn converge(solver: &Solver, system: &System) -> Solution {
    let solution = solver.solve(system).unwrap();
    assert!(solution.converged(), "{} after {} iterations", solution.stop(), solution.iterations());
    solution
}

fn cycles(method: impl Into<Method>, system: &System) -> usize {
    converge(&Solver::new(method), system).iterations()
}

/// Whether a count of cycles is within half as many again, or one cycle of the best.
fn is_near(count: usize, best: usize) -> bool {
    count <= (best * 3 / 2).max(best + 1)
}

fn with_circulant(method: Multigrid) -> Multigrid {
    method.coarse_solver(CoarseSolver::Circulant(Circulant::new()))
}

/// A box with walls or periodic axes, and a constant or swirling flow.
fn flow(
    cells: &[usize],
    periodic: bool,
    swirling: bool,
    degree: usize,
    slabs: usize,
    cfl: f64,
) -> System {
    let dim = cells.len();
    let grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], cells)
        .unwrap()
        .periodic(&vec![periodic; dim])
        .unwrap();
    let component = |axis: usize| match (swirling && dim > 1, axis) {
        (false, _) => Field::from([1.0, -0.6, 0.3][axis]),
        (true, 0) => Field::new(|[_, y, _], _| 1.0 - 2.0 * y),
        (true, _) => Field::new(|[x, _, _], _| 2.0 * x - 1.0),
    };
    let data = Field::new(|[x, y, z], t| (std::f64::consts::TAU * (x + y - t)).sin() + z);
    let time = TimeGrid::new(cfl * slabs as f64 / cells[0] as f64, slabs, degree).unwrap();
    Advection::new(grid, degree)
        .velocity((0..dim).map(component))
        .exact(data)
        .discretize(time)
        .unwrap()
}

#[test]
fn residual_histories_are_the_same_bits_on_any_number_of_threads() {
    let full = Multigrid::new().coarsening(Coarsening::Full);
    for system in
        [sine(2, 1, 37, 13, 3.0), sine(1, 0, 9001, 11, 3.0), flow(&[21, 19], true, true, 2, 7, 2.0)]
    {
        let histories = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let solvers = [
                    Solver::new(Multigrid::new().omega(0.5)),
                    Solver::new(full.clone().cycle(Cycle::W)).nested(),
                    Solver::new(with_circulant(Multigrid::paper())).gmres(3),
                    Solver::new(Circulant::new()),
                ];
                solvers.map(|solver| {
                    solver.max_iterations(6).solve(&system).unwrap().residuals().to_vec()
                })
            })
        };
        let serial = histories(1);
        assert_eq!(histories(2), serial);
        assert_eq!(histories(3), serial);
    }
}

#[test]
fn the_circulant_iteration_needs_at_most_three_steps_from_a_random_start() {
    for (dim, nx, slabs) in
        [(1, 64, 7), (1, 64, 256), (1, 16, 4096), (2, 8, 7), (2, 6, 256), (2, 2, 4096)]
    {
        for (degree, cfl) in [0, 1, 3]
            .into_iter()
            .flat_map(|degree| [0.1, 1.0, 30.0, 800.0].map(|cfl| (degree, cfl)))
        {
            let system = sine(dim, degree, nx, slabs, cfl);
            let start = random_vector(system.dofs(), 3);
            let solution = converge(&Solver::new(Circulant::new()).start_from(&start), &system);
            assert!(
                solution.iterations() <= 3,
                "{:?} in {dim}D, degree {degree}, {slabs} slabs, CFL {cfl}",
                solution.residuals()
            );
        }
    }
}

/// With a whole number for `Δt`, the sine flows in as zero at both time nodes of degree 1. The end
/// state is then far smaller than the round-off that the first slab's solver leaves.
#[test]
fn round_off_within_early_slabs_does_not_keep_the_circulant_iteration_going() {
    for (dim, nx, slabs, cfl) in [(2, 6, 256, 30.0), (1, 16, 4096, 32.0), (2, 8, 7, 32.0)] {
        let system = sine(dim, 1, nx, slabs, cfl);
        let [iterated, marched] = [Circulant::new().into(), Method::March]
            .map(|method| converge(&Solver::new(method), &system));
        let [found, expected] = [&iterated, &marched].map(|own| own.final_values().unwrap());
        assert!(norm(&expected) < 1e-9 && distance(&found, &expected) < 1e-10);
        assert!(iterated.iterations() <= 3, "{:?}", iterated.residuals());
        assert_eq!(iterated.report().warnings, marched.report().warnings);
    }
}

#[test]
fn cycle_counts_are_pinned() {
    let counts = |omega| {
        [1.0, 4.0, 16.0, 100.0, 800.0]
            .map(|cfl| cycles(Multigrid::new().omega(omega), &sine(1, 1, 256, 64, cfl)))
    };
    assert_eq!(counts(0.5), [63, 39, 21, 17, 17]);
    assert_eq!(counts(1.0), [33, 30, 12, 7, 4]);
}

#[test]
fn automatic_damping_is_near_the_best_in_nine_cases_of_ten() {
    let inflow = (0..=3).flat_map(|degree| {
        [0.1, 1.0, 4.0, 16.0, 100.0, 800.0].map(|cfl| sine(1, degree, 256, 64, cfl))
    });
    let rings = [(0, 64, 1.0), (0, 200, 300.0), (1, 100, 300.0), (3, 100, 300.0)];
    let periodic = rings.into_iter().flat_map(|(degree, slabs, cfl)| {
        [0.0, 1.0].map(|mean| {
            let ring = Grid::new(&[0.0], &[1.0], &[32]).unwrap().periodic(&[true]).unwrap();
            Advection::new(ring, degree)
                .velocity([1.0])
                .initial(Field::new(move |[x, ..], _| mean + (std::f64::consts::TAU * x).sin()))
                .discretize(TimeGrid::new(cfl * slabs as f64 / 32.0, slabs, degree).unwrap())
                .unwrap()
        })
    });
    let automatic_and_best = |system: System| {
        let fixed = [0.5, 0.7, 0.85, 1.0]
            .map(|omega| Solver::new(Multigrid::new().omega(omega)).solve(&system).unwrap());
        let converged = fixed.iter().filter(|solution| solution.converged());
        (
            cycles(Multigrid::new(), &system),
            converged.map(|solution| solution.iterations()).min().unwrap(),
        )
    };
    let counts: Vec<_> = inflow.chain(periodic).map(automatic_and_best).collect();
    let near = counts.iter().filter(|&&(automatic, best)| is_near(automatic, best)).count();
    assert!(10 * near >= 9 * counts.len(), "{counts:?}");
}

#[test]
fn automatic_damping_converges_wherever_the_papers_does() {
    let mut retreats = 0;
    for (degree, slabs, cfl) in [
        (0, 256, 1.0),
        (0, 512, 16.0),
        (0, 1024, 8.0),
        (1, 256, 1.0),
        (2, 1024, 8.0),
        (3, 600, 12.0),
    ] {
        for periodic in [false, true] {
            let (system, method) =
                (flow(&[24], periodic, false, degree, slabs, cfl), Multigrid::new());
            if Solver::new(method.clone().omega(0.5)).solve(&system).unwrap().converged() {
                let first_choice =
                    Solver::new(method.clone()).max_iterations(0).solve(&system).unwrap().omega();
                retreats +=
                    usize::from(converge(&Solver::new(method), &system).omega() != first_choice);
            }
        }
    }
    assert!(retreats > 0, "no case exercised the retreat to 0.5");
}

#[test]
fn stronger_cycles_and_accelerators_pay() {
    let (system, plain) = (sine(1, 1, 256, 256, 0.5), Multigrid::new().omega(0.5));
    let count = |solver: Solver| converge(&solver, &system).iterations();
    let found = [
        cycles(plain.clone(), &system),
        cycles(plain.clone().cycle(Cycle::F), &system),
        cycles(plain.clone().cycle(Cycle::W), &system),
        cycles(plain.clone().levels(2), &system),
        cycles(with_circulant(plain.clone().levels(2)), &system),
        count(Solver::new(plain.clone()).nested()),
        count(Solver::new(plain).gmres(20)),
    ];
    assert_eq!(found, [125, 57, 49, 20, 20, 119, 106]);
}

#[test]
fn every_count_of_slabs_and_cells_gets_all_its_levels() {
    for (slabs, levels) in [(1, 1), (3, 3), (7, 4), (65, 8), (1000, 11)] {
        for (nx, coarsening) in [1, 3, 7, 65, 1000]
            .into_iter()
            .flat_map(|nx| [(nx, Coarsening::Semi), (nx, Coarsening::Full)])
        {
            let system = sine(1, 1, nx, slabs, 100.0);
            let solution =
                converge(&Solver::new(Multigrid::new().coarsening(coarsening).omega(0.5)), &system);
            assert_eq!(solution.hierarchy().len(), levels);
            assert!(
                solution.iterations() <= 25,
                "{} cycles for {nx} cells, {slabs} slabs",
                solution.iterations()
            );
            assert!(Solver::new(Multigrid::new().levels(levels + 1)).solve(&system).is_err());
        }
    }
}

#[test]
fn uneven_coarsening_converges_like_even_coarsening() {
    let method = Multigrid::paper().coarsening(Coarsening::Full);
    for (even, odd) in [(&[64][..], &[63][..]), (&[16, 12], &[15, 13]), (&[6, 6, 6], &[5, 7, 5])] {
        let count = |cells, slabs| cycles(method.clone(), &flow(cells, true, false, 1, slabs, 0.5));
        let (even, odd) = (count(even, 32), count(odd, 33));
        assert!(odd <= even * 5 / 4, "{odd} against {even}");
    }
}

fn systems() -> impl Strategy<Value = System> {
    let cells = prop_oneof![
        prop::collection::vec(1..40_usize, 1),
        prop::collection::vec(1..8_usize, 2),
        prop::collection::vec(1..4_usize, 3)
    ];
    (cells, any::<[bool; 2]>(), 0..=2_usize, 1..20_usize, -1.0..2.9_f64).prop_map(
        |(cells, [periodic, swirling], degree, slabs, cfl)| {
            flow(&cells, periodic, swirling, degree, slabs, 10.0_f64.powf(cfl))
        },
    )
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn all_methods_agree_with_marching(system in systems()) {
        let expected = converge(&Solver::new(Method::March), &system).to_vector();
        let (matrix, b) = system.assemble().unwrap();
        // The tolerance bounds the residual. The error may be larger by the condition number.
        let nodes = system.time_grid().element().nodes().len();
        let condition = (system.time_grid().slabs() * nodes * nodes) as f64 * (2.0 + system.cfl().unwrap());
        let (semi, full) = (Multigrid::new(), Multigrid::new().coarsening(Coarsening::Full));
        let start = random_vector(system.dofs(), 4);
        for solver in [
            Solver::new(Circulant::new()),
            Solver::new(semi.clone()),
            Solver::new(full.clone().cycle(Cycle::W)),
            Solver::new(semi.clone().omega(0.5)),
            Solver::new(semi.clone().cycle(Cycle::F).smoothing(0, 2)).nested(),
            Solver::new(full).gmres(5),
            Solver::new(with_circulant(semi.levels(system.time_grid().slabs().min(2)))).tolerance(1e-13).start_from(&start),
        ] {
            let found = converge(&solver, &system).to_vector();
            let (defect, error) = (norm(&residual(&matrix, &b, &found)) / norm(&b), distance(&found, &expected));
            prop_assert!(defect < 1.1e-10 && error < 1e-10 * condition, "{defect:e}, {error:e}");
        }
    }
}

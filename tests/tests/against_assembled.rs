//! The matrix-free code against assembled matrices, on every instruction set, at sizes that
//! are no multiple of any vector width.

use dgsem::{
    Advection, Coarsening, Cycle, Field, Grid, InstructionSet, System, TimeGrid, TimeTransfer,
};
use faer::ColRef;
use stmg::{Circulant, Method, Solver};
use stmg_tests::assembled::Setting;
use stmg_tests::{distance, norm, random_vector, residual};

#[derive(Debug, Clone, Copy)]
enum Flow {
    Constant,
    Periodic,
    Swirling,
}

fn system(
    flow: Flow,
    cells: &[usize],
    [pt, px]: [usize; 2],
    end_time: f64,
    set: InstructionSet,
) -> System {
    let dim = cells.len();
    let grid = Grid::new(&[0.0, -1.0, 2.0][..dim], &[1.0, 0.5, 2.7][..dim], cells).unwrap();
    let swirl = |axis: usize| Field::new(move |p, _| (4.0 * p[(axis + 1) % dim] + 1.0).sin() + 0.1);
    let problem = match flow {
        Flow::Constant => Advection::new(grid, px).velocity([0.9, -1.3, 0.4][..dim].to_vec()),
        Flow::Periodic => Advection::new(grid.periodic(&[true, true, false][..dim]).unwrap(), px)
            .velocity([-0.9, 1.3, 0.4][..dim].to_vec()),
        Flow::Swirling => Advection::new(grid, px).velocity((0..dim).map(swirl)),
    };
    let data = Field::new(|[x, y, z], t| (3.0 * x + 2.0 * y - z + t).cos());
    let problem = problem.exact(data.clone()).source(data).instruction_set(set);
    problem.discretize(TimeGrid::new(end_time, 3, pt).unwrap()).unwrap()
}

/// Runs `check` on every compiled kernel shape, and on each padded width of the general one.
fn for_all_kernels(check: impl Fn(&System, &str)) {
    let low = [[0, 0], [1, 1], [2, 2], [1, 0], [0, 1], [3, 1]];
    let line = [&low[..], &[[3, 3], [0, 2], [4, 4], [8, 8], [12, 12]]].concat();
    let square = [&low[..], &[[3, 3], [2, 4], [4, 4], [8, 5], [1, 6], [0, 7]]].concat();
    let cube = [&low[..], &[[2, 3], [0, 4]]].concat();
    for set in InstructionSet::available().into_iter().chain([InstructionSet::reference()]) {
        for flow in [Flow::Constant, Flow::Periodic, Flow::Swirling] {
            for (cells, degrees) in [(&[13][..], &line), (&[5, 3], &square), (&[3, 2, 3], &cube)] {
                for &degrees in degrees {
                    let label = format!("{set}, {flow:?}, cells {cells:?}, degrees {degrees:?}");
                    check(&system(flow, cells, degrees, 0.7, set), &label);
                }
            }
            for cells in [&[1031][..], &[37, 19], &[11, 7, 5]] {
                check(
                    &system(flow, cells, [1, 1], 0.7, set),
                    &format!("{set}, {flow:?}, tiles {cells:?}"),
                );
            }
        }
    }
}

#[test]
fn operator_and_slab_solves() {
    for_all_kernels(|system, label| {
        let (matrix, b) = system.assemble().unwrap();
        let start = random_vector(system.dofs(), 1);
        let solution = Solver::new(Method::March).start_from(&start).solve(system).unwrap();
        let first = norm(&residual(&matrix, &b, &start));
        assert!((solution.residuals()[0] / first - 1.0).abs() < 1e-13, "{label}");
        assert_eq!(solution.iterations(), 1, "{label}");
        let left = norm(&residual(&matrix, &b, &solution.to_vector()));
        assert!(left < 1e-13 * first, "{left:e} of {first:e}: {label}");
    });
}

#[test]
fn shifted_slab_solves() {
    for_all_kernels(|system, label| {
        let (matrix, b) = system.assemble().unwrap();
        let solution = Solver::new(Circulant::new()).max_iterations(3).solve(system).unwrap();
        let left = norm(&residual(&matrix, &b, &solution.to_vector()));
        assert!(left < 1.1e-10 * norm(&b), "{left:e}: {label}");
    });
}

#[test]
fn whole_cycles() {
    let base = Setting { nx: 6, slabs: 6, cfl: 1.7, omega: 0.7, ..Setting::PAPER };
    let deep = Setting { nx: 8, slabs: 8, levels: 4, ..base };
    let settings = [
        base,
        Setting { pt: 0, px: 0, dim: 2, nx: 10, ..base },
        Setting { pt: 2, px: 3, pre: 0, post: 2, time_transfer: TimeTransfer::Lumped, ..base },
        Setting { dim: 2, slabs: 2, pre: 2, post: 0, ..base },
        Setting { dim: 2, pt: 0, px: 2, slabs: 2, ..base },
        Setting { dim: 3, pt: 0, nx: 2, ..base },
        Setting { dim: 3, px: 0, nx: 6, slabs: 2, ..base },
        Setting { pre: 2, ..deep },
        Setting { cycle: Cycle::W, ..deep },
        Setting { cycle: Cycle::F, ..deep },
    ];
    for (setting, coarsening) in
        settings.iter().flat_map(|s| [(s, Coarsening::Semi), (s, Coarsening::Full)])
    {
        let setting = Setting { coarsening, ..*setting };
        let propagator = setting.iteration_matrix(false);
        let start = random_vector(propagator.nrows(), 2);
        let expected: Vec<f64> =
            (&propagator * ColRef::from_slice(&start)).iter().copied().collect();
        for set in InstructionSet::available() {
            // With no data, the iterate is the error.
            let (problem, time) = setting.problem().parts().unwrap();
            let system = problem.exact(0.0).instruction_set(set).discretize(time).unwrap();
            let solver = Solver::new(setting.multigrid()).start_from(&start).max_iterations(1);
            let found = solver.solve(&system).unwrap().to_vector();
            assert!(distance(&found, &expected) < 1e-11, "{set}, {setting:?}");
        }
    }
}

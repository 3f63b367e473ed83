//! Offsets, units, contrasts and loose tolerances do not change what a solve finds.

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{Boundary, Field, Grid, SemiDiscrete, System, TimeGrid, Transport, Wall};
use faer::Mat;
use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use stmg::{Circulant, Method, Mgrit, Multigrid, Solver, Stop, Stream};
use stmg_tests::{march, seeded, unit_box};

/// Heat in the unit box with data of size 1, where a block of cells is another material.
#[derive(Debug, Clone)]
struct Body {
    cells: Vec<usize>,
    degrees: [usize; 2],
    /// The first cell of the block on every axis, and the one after it.
    block: [usize; 2],
    contrast: f64,
    /// It pulls the block towards 1.
    reaction: f64,
    speed: f64,
    /// Whether each wall of the x axis has a value.
    held: [bool; 2],
    end_time: f64,
    slabs: usize,
}

/// The same physics in other numbers: `offset + size · u`, on a box of this length.
#[derive(Debug, Clone, Copy)]
struct Units {
    offset: f64,
    size: f64,
    length: f64,
    time: f64,
}

const PLAIN: Units = Units { offset: 0.0, size: 1.0, length: 1.0, time: 1.0 };

fn powers(exponents: std::ops::Range<f64>) -> impl Strategy<Value = f64> {
    exponents.prop_map(|exponent| 10_f64.powf(exponent))
}

fn bodies(slabs: impl Strategy<Value = usize>) -> impl Strategy<Value = Body> {
    let cells =
        prop_oneof![(4..24_usize).prop_map(|n| vec![n]), (4..7_usize).prop_map(|n| vec![n, 3])];
    let materials = (
        prop_oneof![Just(1.0), Just(1e9), powers(-9.0..9.0)],
        prop_oneof![2 => Just(0.0), 1 => powers(0.0..20.0)],
        prop_oneof![Just(0.0), 0.0..3.0],
    );
    let shape = (cells, [0..=2_usize, 0..=2_usize], 0..3_usize, 1..4_usize);
    (shape, materials, any::<[bool; 2]>(), powers(-5.0..3.0), slabs).prop_map(
        |((cells, degrees, first, len), (contrast, reaction, speed), held, end_time, slabs)| Body {
            speed: if held[0] { speed } else { 0.0 },
            block: [first, first + len],
            cells,
            degrees,
            contrast,
            reaction,
            held,
            end_time,
            slabs,
        },
    )
}

fn units() -> impl Strategy<Value = Units> {
    let offset = prop_oneof![Just(0.0), Just(300.0), Just(-1e5)];
    (offset, powers(-12.0..12.0), powers(-6.0..6.0), powers(-6.0..6.0)).prop_map(
        |(offset, size, length, time)| Units { offset: offset * size, size, length, time },
    )
}

impl Body {
    fn system(&self, Units { offset, size, length, time }: Units) -> System {
        let (dim, body) = (self.cells.len(), self.clone());
        let material = |inside: f64, outside: f64| {
            let body = body.clone();
            let [first, end] = body.block.map(|cell| cell as f64);
            Field::new(move |point, _| {
                let covers = |(x, &cells): (f64, &usize)| {
                    (first..end).contains(&(x / length * cells as f64))
                };
                if point.into_iter().zip(&body.cells).all(covers) { inside } else { outside }
            })
        };
        let (diffusion, rate) = (length * length / time, self.reaction / time);
        let grid = Grid::new(&vec![0.0; dim], &vec![length; dim], &self.cells).unwrap();
        let mut problem = Transport::new(grid, self.degrees[0])
            .velocity([self.speed * length / time, 0.0][..dim].to_vec())
            .diffusion(material(self.contrast * diffusion, diffusion))
            .reaction(material(rate, 0.0))
            .source(material(rate * (offset + size), 0.0))
            .initial(Field::new(move |[x, y, _], _| {
                offset + size * ((4.0 * x + y) / length).cos()
            }));
        for (wall, value) in [(Wall::XLower, 1.0), (Wall::XUpper, -0.5)] {
            if self.held[wall as usize] {
                problem = problem.wall(wall, Boundary::Value((offset + size * value).into()));
            }
        }
        problem
            .discretize(TimeGrid::new(self.end_time * time, self.slabs, self.degrees[1]).unwrap())
            .unwrap()
    }
}

/// The end state of the assembled system by dense LU, slab after slab, and a bound on its own
/// round-off: what `ε |L| |u|` as a right-hand side gives.
fn direct(system: &System) -> (Vec<f64>, f64) {
    let ((matrix, b), slabs) = (system.assemble().unwrap(), system.time_grid().slabs());
    let (matrix, len) = (matrix.into_csr(), b.len() / slabs);
    let row = |row: usize| matrix.outer_view(row).unwrap();
    let scales: Vec<f64> =
        (0..len).map(|i| row(i).iter().map(|(_, entry)| entry.abs()).sum()).collect();
    let lu = Mat::from_fn(len, len, |i, j| matrix.get(i, j).unwrap_or(&0.0) / scales[i])
        .partial_piv_lu();
    let solve = |b: &[f64]| {
        let mut u: Vec<f64> = Vec::new();
        for first in (0..b.len()).step_by(len) {
            let rhs = Mat::from_fn(len, 1, |i, _| {
                let earlier = row(first + i)
                    .iter()
                    .filter(|&(j, _)| j < first)
                    .map(|(j, entry)| entry * u[j])
                    .sum::<f64>();
                (b[first + i] - earlier) / scales[i]
            });
            u.extend(lu.solve(rhs).col(0).iter());
        }
        u
    };
    let u = solve(&b);
    let terms = |i: usize| row(i).iter().map(|(j, entry)| (entry * u[j]).abs()).sum::<f64>();
    let errors = solve(&(0..b.len()).map(|i| f64::EPSILON * terms(i)).collect::<Vec<_>>());
    let nodes = len / system.space_dofs();
    let end = u[b.len() - len + nodes - 1..].iter().step_by(nodes).copied().collect();
    (end, errors.into_iter().fold(0.0, |most, error| most.max(error.abs())))
}

fn largest_error(found: &[f64], units: Units, expected: &[f64]) -> f64 {
    let errors =
        found.iter().zip(expected).map(|(u, v)| ((u - units.offset) / units.size - v).abs());
    errors.max_by(f64::total_cmp).unwrap()
}

fn with_tolerance(solver: Solver, tolerance: Option<f64>) -> Solver {
    tolerance.into_iter().fold(solver, Solver::tolerance)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn marching_finds_what_a_direct_solve_does(
        body in bodies(prop_oneof![8 => 1..12_usize, 1 => 200..400_usize]),
        units in units(),
        tolerance in prop::option::of(powers(-8.0..-2.0)),
    ) {
        let (expected, doubt) = direct(&body.system(PLAIN));
        let solution = with_tolerance(Solver::new(Method::March), tolerance).solve(&body.system(units)).unwrap();
        // Round-off may be above a tolerance that is asked for, but the answer is right all the same.
        prop_assert!(solution.converged() || tolerance.is_some() && solution.stop() == Stop::Stagnated);
        let allowed = tolerance.unwrap_or(1e-10) + 1e-12 * (units.offset / units.size).abs() + doubt;
        let error = largest_error(&solution.final_values().unwrap(), units, &expected);
        prop_assert!(error < allowed, "{error:e} against {allowed:e}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn so_do_the_iterations(
        body in bodies(4..12_usize),
        units in units(),
        tolerance in prop::option::of(powers(-8.0..-3.0)),
    ) {
        let ((expected, doubt), system) = (direct(&body.system(PLAIN)), body.system(units));
        for method in [Method::from(Multigrid::new()), Mgrit::new().factor(2).into(), Circulant::new().into()] {
            let solution = with_tolerance(Solver::new(method.clone()), tolerance).solve(&system).unwrap();
            prop_assert!(solution.converged() || tolerance.is_some(), "{method:?}: {}", solution.stop());
            let allowed = 100.0 * tolerance.unwrap_or(1e-9) + 1e-11 * (units.offset / units.size).abs() + doubt;
            let error = largest_error(&solution.final_values().unwrap(), units, &expected);
            prop_assert!(!solution.converged() || error < allowed, "{method:?}: {error:e} against {allowed:e}");
        }
    }
}

#[test]
fn an_offset_does_not_end_an_iteration_on_a_plain_flow_early() {
    let system = |offset: f64| {
        let wave = Field::new(move |[x, ..], t| offset + (5.0 * (x - t)).sin());
        let problem = Transport::new(unit_box(&[16], false), 2).velocity([1.0]).exact(wave);
        problem.discretize(TimeGrid::new(2.0, 64, 2).unwrap()).unwrap()
    };
    let (expected, units) = (direct(&system(0.0)).0, Units { offset: 1e5, ..PLAIN });
    for method in [
        Method::from(Multigrid::paper()),
        Mgrit::new().factor(2).into(),
        Circulant::new().alpha(0.1).into(),
    ] {
        let solution =
            Solver::new(method.clone()).tolerance(1e-6).solve(&system(units.offset)).unwrap();
        let error = largest_error(&solution.final_values().unwrap(), units, &expected);
        assert!(solution.converged() && error < 1e-4, "{method:?}: {error:e}");
    }
}

#[test]
fn a_solution_may_decay_to_zero() {
    let wave = Field::new(|[x, y, _], _| 2.0 + (6.0 * x + y).sin());
    let flow = [Field::new(|[_, y, _], _| 2.0 + (std::f64::consts::TAU * y).sin()), 1.0.into()];
    let ring =
        Transport::new(unit_box(&[5, 4], true), 1).velocity(flow).reaction(30.0).initial(wave);
    for problem in [ring.clone(), ring.diffusion(0.1)] {
        let system = problem.discretize(TimeGrid::new(40.0, 1200, 1).unwrap()).unwrap();
        for solver in [
            Solver::new(Method::March),
            Solver::new(Mgrit::new().factor(2)).gmres(4),
            Solver::new(Multigrid::new()),
        ] {
            let mut stepper = solver.stepper(&system, Stream::new().window(4)).unwrap();
            let report =
                stepper.run(&mut |_: stmg::Frame| std::ops::ControlFlow::Continue(())).unwrap();
            assert!(report.converged(), "{solver:?}: {report:?}");
            assert!(report.last.is_some_and(|last| last.maximum.max(-last.minimum) < 1e-290));
        }
    }
}

#[test]
fn stiff_matrices_say_when_round_off_costs_digits() {
    // A chain of unknowns with closed ends, heated at one: its sum grows by the load.
    let solve = |stiffness: f64| {
        let mut matrix = TriMat::new((40, 40));
        for i in 0..39 {
            let link = stiffness * (1.3 + (i as f64).sin());
            for (row, column, sign) in
                [(i, i, 1.0), (i + 1, i + 1, 1.0), (i, i + 1, -1.0), (i + 1, i, -1.0)]
            {
                matrix.add_triplet(row, column, sign * link);
            }
        }
        let problem = SemiDiscrete::from_matrices(&CsMat::eye(40), &matrix.to_csr()).unwrap();
        let problem = problem.initial(vec![1.0; 40]).load(|_, f| f[0] = 40.0);
        Solver::new(Method::March)
            .solve(&problem.discretize(TimeGrid::new(1.0, 1, 1).unwrap()).unwrap())
            .unwrap()
    };
    for (stiffness, warns, allowed) in [(1e9, false, 1e-6), (2e12, true, 1e-3)] {
        let solution = solve(stiffness);
        let error = largest_error(&solution.final_values().unwrap(), PLAIN, &[2.0; 40]);
        assert!(solution.converged() && error < allowed, "{error:e} at {stiffness:e}");
        assert_eq!(
            solution.report().warnings.join("").contains("six right digits"),
            warns,
            "{error:e}"
        );
    }
}

#[test]
fn a_start_that_hides_in_the_round_off_of_a_stiff_slab_is_not_exact() {
    let problem =
        Transport::new(unit_box(&[8], false), 1).diffusion(1e8).initial(300.0).source(1e-3);
    let system = problem.discretize(TimeGrid::new(1.0, 2, 1).unwrap()).unwrap();
    let start = vec![300.0; system.dofs()];
    for solution in
        [march(&system), Solver::new(Method::March).start_from(&start).solve(&system).unwrap()]
    {
        assert!(largest_error(&solution.final_values().unwrap(), PLAIN, &[300.001; 16]) < 1e-10);
    }
}

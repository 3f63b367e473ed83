//! Terms that depend on the unknowns, in seeded mixtures with walls, coordinates and grids.

use std::f64::consts::TAU;

use dgsem::internal::{Buffer, Chain, Iterate, Trajectory};
use dgsem::{
    Boundary, Coordinates, Coupled, Dual, Equation, Field, Grid, InstructionSet, Point, SpaceRanks,
    System, TimeGrid, Transport, Wall,
};
use stmg::{Explicit, Method, Solver};
use stmg_tests::manufactured::{Model, derivative, moved};
use stmg_tests::{choice, distance, march, on_owned_ranks, on_threads, random_vector};

/// Two unknowns whose solution is chosen first. The sources and walls follow from it by finite differences.
#[derive(Debug, Clone, Copy)]
struct Pair(usize);

impl Equation<2> for Pair {
    const UNKNOWNS: [&str; 2] = ["a", "b"];

    fn source(&self, [x, ..]: Point, t: f64, [a, b]: [Dual; 2]) -> [Dual; 2] {
        [-a * b * (1.0 + t), a * x.cos() - b * b]
    }

    fn flux(&self, axis: usize, _: Point, _: f64, [a, b]: [Dual; 2]) -> [Dual; 2] {
        [a * a / 2.0 + 0.3 * b, a * (b + 0.5)]
            .map(|flux| flux * [0.4, -0.3, 0.2][(axis + self.0) % 3])
    }

    fn diffusion(&self, _: Point, _: f64, [a, b]: [Dual; 2]) -> [Dual; 2] {
        [0.05 * (1.0 + a * a + b), 0.05 * a.exp()]
    }
}

impl Pair {
    fn space(self) -> (usize, Coordinates) {
        use Coordinates::*;
        [
            (1, Cartesian),
            (2, Cartesian),
            (1, Spherical),
            (2, Cylindrical),
            (2, Cartesian),
            (3, Cartesian),
        ][self.0 % 6]
    }

    fn pick(self, what: usize, count: usize) -> usize {
        choice(64 * self.0 + what, count)
    }

    fn exact(self, [x, y, z]: Point, t: f64) -> [Dual; 2] {
        let (sin, cos) = (TAU * (x + y - z) + t).sin_cos();
        [0.6 + 0.2 * sin, 1.0 + 0.2 * cos].map(Dual::from)
    }

    fn capacity(self, k: usize, [x, ..]: Point) -> f64 {
        1.0 + self.pick(k, 2) as f64 * (0.5 + 0.3 * (TAU * x).sin())
    }

    /// The flux of one unknown along an axis, and its diffusion times its slope.
    fn fluxes(self, k: usize, axis: usize, point: Point, t: f64) -> [f64; 2] {
        let (u, slope) =
            (self.exact(point, t), derivative(|by| self.exact(moved(point, axis, by), t)[k].value));
        [self.flux(axis, point, t, u)[k].value, self.diffusion(point, t, u)[k].value * slope]
    }

    fn forcing(self, k: usize, point: Point, t: f64) -> f64 {
        let (dim, coordinates) = self.space();
        let power = [Coordinates::Cartesian, Coordinates::Cylindrical, Coordinates::Spherical]
            .iter()
            .position(|&own| own == coordinates);
        let volume = |[r, ..]: Point| r.powi(power.unwrap() as i32);
        let total = |axis, point| {
            volume(point) * self.fluxes(k, axis, point, t).into_iter().reduce(|a, b| a - b).unwrap()
        };
        let divergence: f64 =
            (0..dim).map(|axis| derivative(|by| total(axis, moved(point, axis, by)))).sum();
        self.capacity(k, point) * derivative(|by| self.exact(point, t + by)[k].value)
            + divergence / volume(point)
            - self.source(point, t, self.exact(point, t))[k].value
    }

    fn boundary(self, k: usize, wall: Wall) -> Boundary {
        let entering = move |share: f64| {
            Field::of_unknowns::<2>(move |point, t, u| {
                let ([flux, diffusive], normal) =
                    (self.fluxes(k, wall.axis(), point, t), [-1.0, 1.0][wall as usize % 2]);
                normal * (diffusive - share * flux) - u[1 - k] * (u[k] - self.exact(point, t)[k])
            })
        };
        match self.pick(8 + 6 * k + wall as usize, 4) {
            0 => Boundary::Value(Field::new(move |point, t| self.exact(point, t)[k].value)),
            1 => Boundary::Value(Field::of_unknowns::<2>(move |point, t, u| {
                self.exact(point, t)[k] + 0.05 * (u[1 - k] - self.exact(point, t)[1 - k]).sin()
            })),
            2 => Boundary::Flux(entering(0.0)),
            _ => Boundary::TotalFlux(entering(1.0)),
        }
    }

    fn problem(self, cells: usize, degree: usize) -> Coupled {
        let (dim, coordinates) = self.space();
        let periodic: Vec<_> = (0..dim)
            .map(|axis| {
                self.pick(2 + axis, 3) == 0 && (axis > 0 || coordinates == Coordinates::Cartesian)
            })
            .collect();
        let grid = Grid::new(&[0.5; 3][..dim], &[1.5; 3][..dim], &vec![cells; dim]).unwrap();
        let mut grid = grid.coordinates(coordinates).unwrap().periodic(&periodic).unwrap();
        if self.pick(5, 2) == 0 {
            grid = grid.graded(dim - 1, |s| s + 0.05 * (TAU * s).sin()).unwrap();
        }
        let state = |k: usize, mut own: Transport| {
            for wall in Wall::ALL.into_iter().take(2 * dim).filter(|wall| !periodic[wall.axis()]) {
                own = own.wall(wall, self.boundary(k, wall));
            }
            if self.pick(k, 2) == 1 {
                own = own.capacity(Field::new(move |point, _| self.capacity(k, point)));
            }
            own.source(Field::new(move |point, t| self.forcing(k, point, t)))
                .exact(Field::new(move |point, t| self.exact(point, t)[k].value))
        };
        Coupled::new(grid, degree, self).unknown("a", |a| state(0, a)).unknown("b", |b| state(1, b))
    }

    /// With sources that are cheap to evaluate, for tests that need no exact solution.
    fn cheap(self, cells: usize, degree: usize) -> Coupled {
        self.problem(cells, degree).unknown("a", |a| a.source(0.5)).unknown("b", |b| b.source(0.5))
    }

    fn small(self) -> Coupled {
        self.cheap([11, 5, 3][self.space().0 - 1], self.0 / 6 % [5, 4, 2][self.space().0 - 1])
    }
}

fn time() -> TimeGrid {
    TimeGrid::new(0.05, 1, 3).unwrap()
}

#[test]
fn mixtures_keep_the_order() {
    for pair in (0..24).map(Pair).filter(|pair| pair.space().0 < 3 || pair.0 == 11) {
        let degree = [2, 1, 0, 3][pair.0 / 6];
        let cells = [16, 6, 3][pair.space().0 - 1] * if degree == 0 { 4 } else { 1 };
        let [coarse, fine] = [cells, 2 * cells].map(|cells| {
            march(&pair.problem(cells, degree).discretize(time()).unwrap()).report().clone()
        });
        let order = (coarse.l2_error_gauss.unwrap() / fine.l2_error_gauss.unwrap()).log2();
        assert!(order > degree as f64 + 0.6, "{pair:?}: order {order:.2} at degree {degree}");
        assert!(fine.newton_iterations.unwrap() <= 6.0, "{pair:?}: {fine:?}");
    }
}

fn residual(chain: &Chain, u: &[f64]) -> Vec<f64> {
    let mut scratch = vec![0.0; chain.operator().residual_scratch_len()];
    chain.operator().residual(0, 0..u.len(), None, None, u, &mut scratch).unwrap().to_vec()
}

/// The state jumps on all faces. The walls hold the speeds of their waves fixed, so their ghosts are the exact solution,
/// which the state matches there.
#[test]
fn the_jacobian_is_the_derivative() {
    for pair in (0..36).map(Pair) {
        let system = pair.small().discretize(TimeGrid::new(1e3, 1, 0).unwrap()).unwrap();
        let (nodes, degree) = (system.nodes().unwrap(), system.space_element().unwrap().degree());
        let (grid, t) = (system.grid().unwrap(), system.time_grid().times(0).next().unwrap());
        let is_inside = |point: &Point| {
            (0..grid.dim())
                .all(|axis| grid.periodic_axes()[axis] || (point[axis] - 1.0).abs() < 0.499)
        };
        if degree == 0 && grid.periodic_axes().contains(&false) {
            continue;
        }
        let [noise, x] = [1, 2].map(|seed| random_vector(system.space_dofs(), seed));
        let value = |at: usize| {
            pair.exact(nodes[at / 2], t)[at % 2].value
                + 0.1 * noise[at] * f64::from(is_inside(&nodes[at / 2]))
        };
        let mut values = Buffer::zeros(x.len()).unwrap();
        values.iter_mut().enumerate().for_each(|(at, out)| *out = value(at));
        let [above, below] = [1e-6, -1e-6].map(|by| {
            residual(
                system.chain(),
                &values.iter().zip(&x).map(|(u, x)| u + by * x).collect::<Vec<_>>(),
            )
        });
        let along = Trajectory::new(
            system.time_grid().clone(),
            Iterate { slabs: 0..1, values, ..Iterate::default() },
        );
        let differences: Vec<_> =
            above.iter().zip(below).map(|(above, below)| (above - below) / 2e-6).collect();
        let error =
            distance(&residual(&system.chain().linearised(along).unwrap(), &x), &differences);
        assert!(error < 1e-7, "{pair:?}: {error:e}");
    }
}

fn final_values(system: &System, method: Method) -> Vec<f64> {
    Solver::new(method).solve(system).unwrap().final_values().unwrap()
}

#[test]
fn explicit_steps_and_each_instruction_set_agree_with_marching() {
    for pair in (0..18).map(Pair) {
        let time = TimeGrid::new(0.01, 2, 4).unwrap();
        let marched = final_values(&pair.small().discretize(time.clone()).unwrap(), Method::March);
        for set in InstructionSet::available() {
            let system = pair.small().instruction_set(set).discretize(time.clone()).unwrap();
            let errors = [Method::March, Explicit::new().into()]
                .map(|method| distance(&final_values(&system, method), &marched));
            assert!(errors[0] < 1e-11 && errors[1] < 1e-5, "{pair:?}, {set}: {errors:?}");
        }
    }
}

#[test]
fn threads_and_ranks_in_space_change_nothing() {
    for method in [Method::March, Explicit::new().into()] {
        let system = Pair(1).cheap(24, 2).discretize(TimeGrid::new(1e-3, 1, 1).unwrap()).unwrap();
        let [one, two] =
            [1, 2].map(|threads| on_threads(threads, || final_values(&system, method.clone())));
        assert_eq!(one, two);
        for pair in (0..18).map(Pair) {
            let parts = on_owned_ranks(2 + pair.0 % 2, |ranks| {
                let shared = SpaceRanks::new(ranks.clone(), 2 + pair.0 % 2).unwrap();
                let system = pair.small().space_ranks(shared).discretize(time()).unwrap();
                Solver::new(method.clone())
                    .communicator(&ranks)
                    .solve(&system)
                    .unwrap()
                    .final_values()
                    .unwrap()
            });
            let error = distance(
                &parts.concat(),
                &final_values(&pair.small().discretize(time()).unwrap(), method.clone()),
            );
            assert!(error < 1e-11, "{pair:?}, {method:?}: {error:e}");
        }
    }
}

/// The linear terms take another path as a part of a system.
#[test]
fn unknowns_that_ignore_each_other_are_what_they_would_be_alone() {
    for model in (0..40).map(Model::seeded).filter(|model| !model.is_steady) {
        let first =
            model.problem([7, 3, 2][model.space.0 - 1], 2).source(Field::new(|[x, ..], t| x + t));
        let both = [
            ("first".to_owned(), first.clone()),
            ("second".into(), first.source(0.0).initial(1.0)),
        ];
        let system = Coupled::of(both.to_vec()).unwrap().discretize(model.time(3, 2)).unwrap();
        let values = final_values(&system, Method::March);
        assert!(!system.is_nonlinear());
        for (index, (_, alone)) in both.iter().enumerate() {
            let alone = final_values(&alone.discretize(model.time(3, 2)).unwrap(), Method::March);
            let error = distance(&system.values_of(index, &values), &alone);
            assert!(error < 1e-10, "{model:?}: {error:e}");
        }
    }
}

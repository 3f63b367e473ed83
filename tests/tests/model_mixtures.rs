//! Walls, coefficients, coordinates and graded grids, each alone and in seeded mixtures.

use dgsem::{Coordinates, Field, InstructionSet, SpaceRanks, System, TimeGrid, Transport};
use stmg::{Circulant, Coarsening, Explicit, Method, Mgrit, Multigrid, Solver};
use stmg_tests::manufactured::{Condition, Model};
use stmg_tests::{dense, distance, march, norm, on_owned_ranks, on_threads, residual};

/// With a source that is cheap to evaluate, for tests that need no exact solution.
fn cheap(model: Model, cells: usize, degree: usize) -> Transport {
    let rate = f64::from(!model.is_steady);
    model.problem(cells, degree).source(Field::new(move |[x, _, z], t| 1.0 + x * x - z + rate * t))
}

/// From so many cells to twice as many.
fn order(model: Model, cells: usize, degree: usize) -> f64 {
    let error = |cells| {
        let system = model.problem(cells, degree).discretize(model.time(2, 4)).unwrap();
        march(&system).report().l2_error_gauss.unwrap()
    };
    (error(cells) / error(2 * cells)).log2()
}

#[test]
fn each_feature_keeps_the_order() {
    let plain = Model::default();
    let conditions =
        [Condition::Robin, Condition::TotalFlux, Condition::TotalRobin, Condition::Parts];
    let mut models = conditions.map(|condition| Model { walls: [condition; 6], ..plain }).to_vec();
    models.extend(
        [0, 1].map(|which| Model { changes: std::array::from_fn(|at| at == which), ..plain }),
    );
    models.extend([2, 3].map(|diffusion| Model { diffusion, ..plain }));
    models.extend([
        Model { has_capacity: true, ..plain },
        Model { is_graded: true, ..plain },
        Model { is_steady: true, ..plain },
    ]);
    for space in
        [(2, Coordinates::Polar), (2, Coordinates::Cylindrical), (1, Coordinates::Spherical)]
    {
        models.extend([Model { space, ..plain }, Model { space, inner: 0.5, ..plain }]);
    }
    for (model, degree) in
        models.into_iter().flat_map(|model| (1..=4).map(move |degree| (model, degree)))
    {
        let found = order(model, if degree == 1 { 12 } else { 6 }, degree);
        assert!(found > degree as f64 + 0.7, "order {found:.2} at degree {degree} for {model:?}");
    }
}

#[test]
fn mixtures_keep_the_order() {
    for seed in 0..80 {
        let (model, degree) = (Model::seeded(seed), 2 + seed / 10 % 2);
        // Four cells round a whole turn are too few to show an order.
        let turns = model.space == (3, Coordinates::Polar) && model.is_whole_turn;
        let cells = [8, 4, if turns { 3 } else { 2 }][model.space.0 - 1];
        let has_tensor_on_axis =
            model.space.1 == Coordinates::Polar && model.inner == 0.0 && model.diffusion == 3;
        let (cells, least) = match model.diffusion {
            // In polar coordinates, components of this flow change their sign. Without diffusion, nothing
            // damps the collocation's error of order p there.
            0 if model.space.1 == Coordinates::Polar => (2 * cells, degree as f64),
            0 => (2 * cells, degree as f64 + 0.5),
            _ if has_tensor_on_axis => (cells, 1.5),
            _ => (cells, degree as f64 + 0.5),
        };
        let found = order(model, cells, degree);
        assert!(found > least, "seed {seed}: order {found:.2} at degree {degree} for {model:?}");
    }
}

#[test]
fn finite_volumes_converge_too() {
    for seed in 0..40 {
        let model = Model::seeded(seed);
        let model = Model { diffusion: model.diffusion.min(2), ..model };
        let found = order(model, [32, 16, 4][model.space.0 - 1], 0);
        assert!(found > 0.7, "seed {seed}: order {found:.2} for {model:?}");
    }
}

fn small(seed: usize, set: InstructionSet) -> System {
    let model = Model::seeded(seed);
    let degree = (seed / 10 % [6, 4, 3][model.space.0 - 1]).max(usize::from(model.diffusion == 3));
    let problem = cheap(model, [5, 3, 2][model.space.0 - 1], degree)
        .point_source(&[model.inner + 0.25, 0.5, 0.0][..model.space.0], 0.7);
    problem.instruction_set(set).discretize(model.time(4, seed % 3)).unwrap()
}

#[test]
fn the_kernels_solve_the_assembled_system() {
    for (seed, set) in (0..120)
        .flat_map(|seed| InstructionSet::available().into_iter().map(move |set| (seed, set)))
    {
        let system = small(seed, set);
        let (matrix, rhs) = system.assemble().unwrap();
        let left = norm(&residual(&matrix, &rhs, &march(&system).to_vector())) / norm(&rhs);
        assert!(left < 1e-9, "seed {seed}, {set:?}: {left:e}");
    }
}

#[test]
fn every_implicit_method_gives_the_marched_result() {
    let methods: [Method; 4] = [
        Multigrid::new().into(),
        Multigrid::new().coarsening(Coarsening::Full).into(),
        Mgrit::new().factor(2).into(),
        Circulant::new().into(),
    ];
    for seed in (0..60).filter(|&seed| !Model::seeded(seed).is_steady) {
        let system = small(seed, InstructionSet::default());
        let expected = march(&system).final_values().unwrap();
        for method in &methods {
            let solution = Solver::new(method.clone()).solve(&system).unwrap();
            let difference = distance(&solution.final_values().unwrap(), &expected);
            assert!(
                solution.converged() && difference < 1e-7,
                "seed {seed}, {method:?}: {difference:e}, {:?}",
                solution.stop()
            );
        }
    }
}

#[test]
fn explicit_steps_are_stable_and_agree_with_slabs() {
    for seed in
        (0..80).filter(|&seed| !Model::seeded(seed).is_steady && Model::seeded(seed).space.0 < 3)
    {
        let (model, degree) = (Model::seeded(seed), 1 + seed / 10 % 4);
        let system =
            cheap(model, 2, degree).discretize(TimeGrid::new(0.01, 4, 4).unwrap()).unwrap();
        let stepped = Solver::new(Explicit::new()).solve(&system).unwrap();
        let difference =
            distance(&stepped.final_values().unwrap(), &march(&system).final_values().unwrap());
        assert!(difference < 1e-5, "seed {seed}: {difference:e}");
    }
}

/// The cells on the axis and the tensor are where a growing mode could hide.
#[test]
fn no_mode_grows_and_the_explicit_step_holds_them_all() {
    for seed in 0..160 {
        let model = Model {
            changes: [false; 4],
            is_steady: true,
            walls: [Condition::Value; 6],
            ..Model::seeded(seed)
        };
        let problem = cheap(
            model,
            [3, 2, 1][model.space.0 - 1],
            1 + seed / 10 % [12, 8, 4][model.space.0 - 1],
        );
        let stiffness = problem.discretize(TimeGrid::steady()).unwrap().assemble().unwrap().0;
        let rate = problem.discretize(TimeGrid::new(1.0, 1, 0).unwrap()).unwrap().explicit_steps();
        for value in dense(&stiffness).eigenvalues().unwrap() {
            // The method is stable in the left half of this disc.
            assert!(
                value.re > 0.0
                    && (value.norm() < 3.3 * rate
                        || value.re < 4.65 * rate && value.im.abs() < rate),
                "seed {seed}: {value} at the rate {rate}"
            );
        }
    }
}

#[test]
fn threads_give_the_same_bits_and_ranks_the_same_result() {
    for seed in 0..40 {
        let model = Model::seeded(seed);
        let time = match seed % 3 {
            0 if !model.is_steady => {
                TimeGrid::adaptive(0.0, 0.2, 2, dgsem::Accuracy::new(1e-4).unwrap()).unwrap()
            }
            _ => model.time(2, 1),
        };
        let problem = cheap(model, [9, 6, 3][model.space.0 - 1], 2)
            .point_source(&[model.inner, 0.5, 0.4][..model.space.0], 0.1);
        let problem = if seed % 4 == 0 { problem.bounds(-1.0, 3.5) } else { problem };
        let serial = march(&problem.discretize(time.clone()).unwrap());
        let split = [[3, 3], [4, 2], [2, 2], [2, 1]][seed / 10];
        let parts = on_owned_ranks(split[0], |ranks| {
            let shared = SpaceRanks::new(ranks.clone(), split[1]).unwrap();
            let system = problem.clone().space_ranks(shared).discretize(time.clone()).unwrap();
            let solution = Solver::new(Method::March).communicator(&ranks).solve(&system).unwrap();
            assert_eq!(
                solution.report().warnings.len(),
                serial.report().warnings.len(),
                "seed {seed}"
            );
            solution.final_values()
        });
        let difference = distance(
            &parts.into_iter().flatten().flatten().collect::<Vec<_>>(),
            &serial.final_values().unwrap(),
        );
        assert!(
            difference < if time.is_fixed() { 1e-11 } else { 1e-6 },
            "seed {seed}: {difference:e}"
        );
    }
    for seed in [1, 2, 3, 5, 6, 11, 12] {
        let model = Model::seeded(seed);
        let solve =
            || march(&cheap(model, 24, 2).discretize(model.time(1, 1)).unwrap()).final_values();
        assert!(on_threads(1, solve) == on_threads(3, solve), "seed {seed}");
    }
}

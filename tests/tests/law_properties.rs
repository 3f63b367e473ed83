//! What holds for every conservation law: conservation, entropy, balance, and the same answer by every route.

use dgsem::{
    Conservation, Field, InstructionSet, LawBoundary, SpaceRanks, SurfaceFlux, System, TimeGrid,
    VolumeFlux, Wall,
};
use stmg::{Circulant, Explicit, Method, Mgrit, Multigrid, Solution, Solver};
use stmg_tests::laws::{Closed, Kind, wave};
use stmg_tests::{choice, distance, march, on_owned_ranks, on_threads, unit_box};

/// The values at the start, and at the end of each slab.
fn traces(system: &System, solution: &Solution) -> Vec<Vec<f64>> {
    let grid = system.time_grid();
    (0..=grid.slabs()).map(|slab| solution.values_at(grid.at(slab as f64)).unwrap()).collect()
}

fn entropies(system: &System) -> Vec<f64> {
    traces(system, &march(system))
        .iter()
        .map(|trace| system.entropy(trace).unwrap().unwrap())
        .collect()
}

fn last(problem: &Conservation, time: &TimeGrid, method: &Method) -> Vec<f64> {
    let solution =
        Solver::new(method.clone()).solve(&problem.discretize(time.clone()).unwrap()).unwrap();
    assert!(solution.converged(), "{:?}", solution.report());
    solution.final_values().unwrap()
}

#[test]
fn marching_conserves_and_never_raises_the_entropy() {
    for seed in 0..120 {
        let (case, cfl) = (Closed::seeded(seed, 1), [0.1, 0.6, 2.0, 8.0][choice(seed, 4)]);
        let cfl = if case.flux == SurfaceFlux::Conserving { f64::min(cfl, 0.6) } else { cfl };
        let system = case.problem().discretize(case.slabs(3, cfl)).unwrap();
        for pair in traces(&system, &march(&system)).windows(2) {
            let [before, after] = [0, 1].map(|end| system.entropy(&pair[end]).unwrap().unwrap());
            assert!(after <= before + 1e-13, "{case:?}, CFL {cfl}: from {before} to {after}");
            for k in case.conserved() {
                let [before, after] = [0, 1].map(|end| {
                    system
                        .unknown(k)
                        .measure(&system.values_of(k, &pair[end]))
                        .unwrap()
                        .integral
                        .unwrap()
                });
                assert!(
                    (after - before).abs() < 2e-14,
                    "{case:?}, unknown {k}: from {before} to {after}"
                );
            }
        }
    }
}

#[test]
fn a_loose_tolerance_and_explicit_steps_conserve_too() {
    for seed in 0..40 {
        let case = Closed::seeded(seed, 1);
        let system = case.problem().discretize(case.slabs(4, 0.5)).unwrap();
        for solver in [Solver::new(Method::March).tolerance(1e-2), Solver::new(Explicit::new())] {
            let report = solver.solve(&system).unwrap().report().clone();
            for own in case.conserved().into_iter().map(|k| &report.by_unknown[k]) {
                let change = own.last.unwrap().integral.unwrap() - own.initial.integral.unwrap();
                assert!(change.abs() < 2e-14, "{case:?}, {}: {change}", own.name);
            }
        }
    }
}

/// With conserving fluxes, all that is left is the upwind flux in time. The plain scheme shows that this test can fail.
#[test]
fn the_entropy_falls_only_by_the_jumps_in_time() {
    let mut largest_plain_rise = 0.0_f64;
    for seed in (0..60).filter(|seed| seed % 4 != 1) {
        let mut case = Closed::seeded(seed, 1);
        (case.flux, case.jumps, case.degree) = (SurfaceFlux::Conserving, false, 2);
        let (problem, time) =
            (case.problem().shock_capturing(false), TimeGrid::new(0.01, 1, 3).unwrap());
        let change = |problem: &Conservation| {
            let all = entropies(&problem.discretize(time.clone()).unwrap());
            all[1] - all[0]
        };
        assert!((-1e-8..1e-14).contains(&change(&problem)), "{case:?}: {}", change(&problem));
        largest_plain_rise =
            largest_plain_rise.max(change(&problem.volume_flux(VolumeFlux::Plain)));
    }
    assert!(largest_plain_rise > 1e-6, "{largest_plain_rise}");
}

#[test]
fn a_lake_at_rest_stays_at_rest() {
    for seed in 0..30 {
        let case = Closed::seeded(4 * seed + 2, 1);
        let (shape, datum) = (wave(seed, seed % 3 > 0), [0.0, -300.0][seed % 2]);
        let bottom = Field::new(move |point, _| datum + 0.9 * shape(point));
        let depth = Field::new(move |point, _| 1.0 - 0.9 * shape(point));
        let lake =
            Conservation::shallow_water(case.grid.clone(), case.degree, 9.81, bottom).unwrap();
        let mut lake = lake
            .surface_flux(case.flux)
            .initial([depth].into_iter().chain(vec![0.0.into(); case.grid.dim()]));
        if !case.grid.periodic_axes()[0] {
            lake = lake.wall(Wall::XUpper, LawBoundary::Outflow);
        }
        let system = lake.discretize(case.slabs(3, 1.0)).unwrap();
        for method in [Method::March, Explicit::new().into()] {
            let all = traces(&system, &Solver::new(method.clone()).solve(&system).unwrap());
            let change = all[0].iter().zip(&all[3]).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(change < 1e-13 * (10.0 - datum), "{case:?}, {method:?}: {change}");
        }
    }
}

/// Noise excites every mode, and a step that is too long would amplify one.
#[test]
fn explicit_steps_are_stable_at_every_degree() {
    let noise = |seed: usize, mean: f64, size: f64| {
        Field::new(move |[x, y, _], _| {
            mean + size * dgsem::internal::noise(seed + (1e6 * x + 3e4 * y) as usize)
        })
    };
    for (degree, flux) in (0..=12).flat_map(|p| {
        [SurfaceFlux::Rusanov, SurfaceFlux::Hll, SurfaceFlux::Conserving].map(|flux| (p, flux))
    }) {
        let gas = |speed: f64| {
            Conservation::euler(unit_box(&[5], true), degree, 1.4).unwrap().initial([
                noise(1, 1.0, 1e-6),
                noise(2, speed, 1e-6),
                noise(3, 1.0, 1e-6),
            ])
        };
        let layers = Field::new(|[x, y, _], _| if x + 0.3 * y < 0.6 { 1.0 } else { 30.0 });
        let grid = unit_box(&[2, 2], false).graded(0, |s| s * s).unwrap();
        let sound = Conservation::acoustics(grid, degree.min(6), layers, 1.0)
            .initial([1, 2, 3].map(|seed| noise(seed, 0.0, 1.0)));
        for problem in [gas(0.0), gas(0.6), gas(5.0), sound] {
            let system =
                problem.surface_flux(flux).discretize(TimeGrid::new(2.0, 1, 0).unwrap()).unwrap();
            let report = Solver::new(Explicit::new()).solve(&system).unwrap().report().clone();
            let [before, after] = [report.initial_entropy.unwrap(), report.entropy.unwrap()];
            assert!(
                after <= before + 1e-13,
                "degree {degree}, {flux}, {:?}: from {before} to {after}",
                system.unknowns()
            );
        }
    }
}

#[test]
fn every_implicit_method_finds_what_marching_does() {
    for seed in [0, 1, 2, 3, 5, 8, 9, 10, 11] {
        let mut case = Closed::seeded(seed, 1);
        (case.jumps, case.degree) = (false, 2);
        let (problem, time) =
            (case.problem().shock_capturing(seed % 2 == 0), TimeGrid::new(0.1, 8, 1).unwrap());
        let marched = last(&problem, &time, &Method::March);
        for method in
            [Multigrid::new().into(), Mgrit::new().factor(2).into(), Circulant::new().into()]
        {
            assert!(
                distance(&last(&problem, &time, &method), &marched) < 1e-8,
                "{case:?}, {method:?}"
            );
        }
    }
}

#[test]
fn acoustics_is_linear_so_the_circulant_method_takes_three_iterations() {
    for seed in [1, 5, 9, 13] {
        let case = Closed::seeded(seed, 1);
        let system = case.problem().discretize(case.slabs(32, 1.0)).unwrap();
        let report = Solver::new(Circulant::new()).solve(&system).unwrap().report().clone();
        assert!(
            report.converged() && report.iterations() <= 3 && report.newton_iterations.is_none(),
            "{report:?}"
        );
    }
}

/// With a wrong Jacobian, Newton's method would need more steps for twelve digits.
#[test]
fn newtons_method_converges_quadratically() {
    for case in
        (0..40).map(|seed| Closed::seeded(seed, 1)).filter(|case| case.kind != Kind::Acoustics)
    {
        let steps = march(&case.problem().discretize(case.slabs(2, 0.4)).unwrap())
            .report()
            .newton_iterations
            .unwrap();
        assert!(steps <= 5.0, "{case:?}: {steps}");
    }
}

/// The same problem with open walls on its last axis, if that has walls.
fn opened(case: &Closed) -> Conservation {
    let (dim, problem) = (case.grid.dim(), case.problem());
    let inflow = Field::new(|[x, ..], t| 1.0 + 0.2 * (3.0 * x + t).sin());
    match case.grid.periodic_axes()[dim - 1] {
        true => problem,
        false => {
            let state = LawBoundary::value(vec![inflow; problem.names().0.len()]);
            problem
                .wall(Wall::ALL[2 * dim - 2], state)
                .wall(Wall::ALL[2 * dim - 1], LawBoundary::Outflow)
        }
    }
}

#[test]
fn instruction_sets_and_ranks_change_only_the_last_digits() {
    for case in (0..40).map(|seed| Closed::seeded(seed, 1)) {
        let (problem, time) = (opened(&case), case.slabs(2, 0.7));
        for method in [Method::March, Explicit::new().into()] {
            let expected = last(&problem, &time, &method);
            for set in InstructionSet::available() {
                let found = last(&problem.clone().instruction_set(set), &time, &method);
                assert!(distance(&found, &expected) < 1e-11, "{case:?}, {method:?}, {set}");
            }
            let size = case.grid.cells().last().copied().unwrap().min(3);
            let parts = on_owned_ranks(size, |ranks| {
                let system = problem
                    .clone()
                    .space_ranks(SpaceRanks::new(ranks.clone(), size).unwrap())
                    .discretize(time.clone())
                    .unwrap();
                Solver::new(method.clone())
                    .communicator(&ranks)
                    .solve(&system)
                    .unwrap()
                    .final_values()
                    .unwrap()
            });
            assert!(distance(&parts.concat(), &expected) < 1e-11, "{case:?}, {method:?}");
        }
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    for seed in [5, 6, 7] {
        let mut case = Closed::seeded(seed, 6);
        (case.jumps, case.degree, case.flux) = (true, 2, SurfaceFlux::Hll);
        for method in [Method::March, Explicit::new().into()] {
            let on = |threads| {
                on_threads(threads, || last(&opened(&case), &case.slabs(1, 0.3), &method))
            };
            assert!(on(1) == on(3), "{case:?}, {method:?}");
        }
    }
}

#[test]
fn a_slab_of_a_law_allocates_nothing() {
    for case in (4..8).map(|seed| Closed::seeded(seed, 1)) {
        for method in [Method::March, Explicit::new().into()] {
            let count = |slabs: usize| {
                let system = opened(&case).discretize(case.slabs(slabs, 0.05)).unwrap();
                let solve = || drop(Solver::new(method.clone()).solve(&system).unwrap());
                on_threads(1, || allocation_counter::measure(solve).count_total)
            };
            let (few, many) = (count(10), count(70));
            assert!(many < few + 25, "{case:?}, {method:?}: {few} and {many}");
        }
    }
}

//! More slabs, or more steps, take no more allocations.

use dgsem::{TimeGrid, Transport};
use stmg::{Explicit, Method, Solver};
use stmg_tests::manufactured::Model;
use stmg_tests::{mixture, on_threads};

/// Lists that grow by doubling may take so many more.
const GROWTH: u64 = 25;

fn assert_none_per_slab(case: &str, problem: &Transport, method: &Method, step: f64) {
    let count = |slabs: usize| {
        let system =
            problem.discretize(TimeGrid::new(step * slabs as f64, slabs, 2).unwrap()).unwrap();
        let solve = || drop(Solver::new(method.clone()).solve(&system).unwrap());
        on_threads(1, || allocation_counter::measure(solve).count_total)
    };
    let (few, many) = (count(10), count(110));
    assert!(many < few + GROWTH, "{case}, {method:?}, slabs of {step}: {few} and {many}");
}

/// Short slabs of a changing flow take the cell blocks, longer ones sweeps of their own, and in the
/// longest the flow comes back.
#[test]
fn a_slab_allocates_nothing() {
    for seed in 0..24 {
        let (cells, degree) = [(&[6, 5][..], 2), (&[9], 3), (&[3, 2, 4], 1)][seed % 3];
        let (problem, case) = (mixture(seed, cells, degree), format!("seed {seed}"));
        assert_none_per_slab(&case, &problem, &Explicit::new().into(), 0.002);
        for step in [0.002, 0.6, 3.0] {
            assert_none_per_slab(&case, &problem, &Method::March, step);
        }
    }
}

#[test]
fn nor_does_one_of_a_model_with_all_features() {
    for seed in
        (0..30).filter(|&seed| !Model::seeded(seed).is_steady && Model::seeded(seed).space.0 < 3)
    {
        let problem = Model::seeded(seed).problem(3, 2).source(1.0);
        assert_none_per_slab(&format!("model {seed}"), &problem, &Method::March, 0.05);
    }
}

#[test]
fn nor_does_one_that_is_diagonalised() {
    let grid = stmg_tests::unit_box(&[9, 8], false).graded(0, |s| s * s).unwrap();
    assert_none_per_slab(
        "heat",
        &Transport::new(grid, 3).diffusion(1.0).source(1.0),
        &Method::March,
        0.05,
    );
}

#[test]
fn nor_does_a_point_source_in_a_diffusion_that_changes() {
    let diffusion = dgsem::Field::new(|[x, ..], t| if x < 0.5 { 1.0 + t } else { 1.0 });
    let plate = Transport::new(stmg_tests::unit_box(&[4, 4], false), 2).diffusion(diffusion);
    assert_none_per_slab("plate", &plate.point_source(&[0.55, 0.3], 1.0), &Method::March, 0.05);
}

#[test]
fn nor_does_a_nonlinear_one() {
    let plate = Transport::new(stmg_tests::unit_box(&[4, 3], false), 2).initial(1.0).diffusion(0.1);
    let plate = plate.source(dgsem::Field::of_unknowns(|_, t, [u]| t.cos() - u * u * u));
    let radiation = dgsem::Boundary::Flux(dgsem::Field::of_unknowns(|_, _, [u]| -u.powi(4)));
    let flux = [0.1, 0.2].map(|share| dgsem::Field::of_unknowns(move |_, _, [u]| share * u * u));
    let plate = plate.flux(flux).wall(dgsem::Wall::XUpper, radiation);
    assert_none_per_slab("plate", &plate, &Method::March, 0.01);
    assert_none_per_slab("plate", &plate, &Explicit::new().into(), 0.01);
}

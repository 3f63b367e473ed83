//! More slabs, or more steps, take no more allocations.

use dgsem::TimeGrid;
use stmg::{Explicit, Method, Solver};
use stmg_tests::{mixture, on_threads};

#[test]
fn a_slab_allocates_nothing() {
    for seed in 0..24 {
        let (cells, degree) = [(&[6, 5][..], 2), (&[9], 3), (&[3, 2, 4], 1)][seed % 3];
        let problem = mixture(seed, cells, degree);
        for method in [Method::March, Explicit::new().into()] {
            let count = |slabs: usize| {
                let time = TimeGrid::new(0.002 * slabs as f64, slabs, 2).unwrap();
                let system = problem.discretize(time).unwrap();
                let solve = || drop(Solver::new(method.clone()).solve(&system).unwrap());
                on_threads(1, || allocation_counter::measure(solve).count_total)
            };
            // Lists that grow by doubling may take a few more.
            let (few, many) = (count(10), count(110));
            assert!(many < few + 25, "seed {seed}, {method:?}: {few} and {many}");
        }
    }
}

//! What the cross-crate tests share.

pub mod assembled;
pub mod laws;
pub mod manufactured;
mod mixture;
mod ranks;
pub mod riemann;

use std::collections::HashMap;
use std::fmt::Debug;
use std::str::FromStr;

use dgsem::{Boundary, System, Transport, Wall};
use faer::Mat;
use proptest::test_runner::{Config, RngSeed};
use sprs::CsMat;

pub use mixture::mixture;
pub use ranks::{Channels, on_owned_ranks, on_ranks};

/// One row of a file in `data/`.
#[derive(Debug)]
pub struct Row(HashMap<String, String>);

impl Row {
    /// The value in a column.
    pub fn get<T: FromStr<Err: Debug>>(&self, column: &str) -> T {
        self.0[column].parse().unwrap()
    }
}

/// The results of an independent NumPy implementation with assembled matrices.
pub fn reference(name: &str) -> Vec<Row> {
    let path = format!("{}/data/{name}", env!("CARGO_MANIFEST_DIR"));
    let mut reader = csv::Reader::from_path(path).unwrap();
    let rows: Vec<_> = reader.deserialize().map(|row| Row(row.unwrap())).collect();
    assert!(!rows.is_empty());
    rows
}

/// Property tests that draw the same `cases` in every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2021), failure_persistence: None, ..Config::default() }
}

/// Irregular values in `[-1, 1)`.
pub fn random_vector(len: usize, seed: u64) -> Vec<f64> {
    (0..len).map(|i| dgsem::internal::noise(i + 7919 * seed as usize)).collect()
}

/// The 2-norm.
pub fn norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).norm_l2()
}

/// `‖a − b‖ / ‖b‖`.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    norm(&a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>()) / norm(b)
}

/// `b − matrix · u`.
pub fn residual(matrix: &CsMat<f64>, b: &[f64], u: &[f64]) -> Vec<f64> {
    let mut residual = b.to_vec();
    matrix.iter().for_each(|(entry, (i, j))| residual[i] -= entry * u[j]);
    residual
}

/// The dense form of a sparse matrix.
pub fn dense(matrix: &CsMat<f64>) -> Mat<f64> {
    let mut dense = Mat::zeros(matrix.rows(), matrix.cols());
    matrix.iter().for_each(|(&entry, at)| dense[at] = entry);
    dense
}

/// The Rust code in the manual runs as tests.
#[cfg(doctest)]
#[doc = include_str!("../manual/rust.md")]
#[doc = include_str!("../manual/odes.md")]
struct Manual;

/// What `work` gives on a pool of `threads` threads.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// The unit box with these cells.
pub fn unit_box(cells: &[usize], periodic: bool) -> dgsem::Grid {
    let dim = cells.len();
    let grid = dgsem::Grid::new(&vec![0.0; dim], &vec![1.0; dim], cells).unwrap();
    grid.periodic(&vec![periodic; dim]).unwrap()
}

/// The unit disc in polar coordinates, with these cells along the radius and the angle.
pub fn unit_disc(cells: [usize; 2]) -> dgsem::Grid {
    let grid = dgsem::Grid::new(&[0.0, 0.0], &[1.0, std::f64::consts::TAU], &cells).unwrap();
    grid.coordinates(dgsem::Coordinates::Polar).unwrap().periodic(&[false, true]).unwrap()
}

/// One of `count` choices, as the seed decides.
pub fn choice(seed: usize, count: usize) -> usize {
    (dgsem::internal::noise(seed).abs() * count as f64) as usize % count
}

/// The marched solution, which must have converged.
#[track_caller]
pub fn march(system: &dgsem::System) -> stmg::Solution {
    let solution = stmg::Solver::new(stmg::Method::March).solve(system).unwrap();
    assert!(solution.converged(), "{:?}", solution.report());
    solution
}

/// With a total flux of 0 on these walls.
pub fn closed(mut problem: Transport, walls: &[Wall]) -> Transport {
    for &wall in walls {
        problem = problem.wall(wall, Boundary::TotalFlux(0.0.into()));
    }
    problem
}

/// The polynomial with these nodal values, at one point.
pub fn value_at(system: &System, values: &[f64], point: [f64; 3]) -> f64 {
    system.evaluate(values, &[point]).unwrap()[0]
}

//! A wave in a shear flow, periodic in `x`: `cargo run -p stmg --example own_problem`.

use std::f64::consts::TAU;

use stmg::dgsem::{Advection, Field, Grid, TimeGrid};
use stmg::{Circulant, Solution, Solver};

fn solve() -> stmg::Result<Solution> {
    let grid = Grid::new(&[0.0, 0.0], &[1.0, 1.0], &[12, 12])?.periodic(&[true, false])?;
    let system = Advection::new(grid, 3)
        .velocity([Field::new(|[_, y, _], _| y), Field::from(0.0)])
        .exact(Field::new(|[x, y, _], t| (TAU * (x - y * t)).sin()))
        .discretize(TimeGrid::new(1.0, 20, 3)?)?;
    Solver::new(Circulant::new()).solve(&system)
}

fn main() -> stmg::Result<()> {
    let solution = solve()?;
    println!("{} after {} iterations", solution.stop(), solution.iterations());
    println!("L2 error {:.6e}", solution.l2_error().unwrap_or(f64::NAN));
    Ok(())
}

#[test]
fn the_error_is_pinned() {
    let solution = solve().unwrap();
    assert!(solution.converged());
    assert!((solution.l2_error().unwrap() / 5.36663e-5 - 1.0).abs() < 1e-4, "{solution:?}");
}

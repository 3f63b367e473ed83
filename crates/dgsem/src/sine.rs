//! The paper's test problem.

use std::f64::consts::PI;

use crate::{Advection, Field, Grid, Result, System, TimeGrid, limits};

/// `u = Π sin(π(xᵢ − t))` on the unit interval, square or cube, with velocity 1 on every axis
/// and inflow data. `Δx = 1 / nx`, `Δt = cfl · Δx`, and the end time is `slabs · Δt`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SineProblem {
    dim: usize,
    nx: usize,
    slabs: usize,
    cfl: f64,
    pt: usize,
    px: usize,
}

impl SineProblem {
    /// The problem with degree 1 in time and space.
    pub fn new(dim: usize, nx: usize, slabs: usize, cfl: f64) -> Self {
        Self { dim, nx, slabs, cfl, pt: 1, px: 1 }
    }

    /// Sets the degree in time and in space.
    #[must_use]
    pub fn degrees(self, pt: usize, px: usize) -> Self {
        Self { pt, px, ..self }
    }

    /// The continuous problem on its grid, and the slabs, for those who want to vary them.
    pub fn parts(&self) -> Result<(Advection, TimeGrid)> {
        let dim = limits::check("dim", self.dim, limits::DIMENSION)?;
        let nx = limits::check("nx", self.nx, limits::CELLS)?;
        let step = limits::check("cfl", self.cfl, limits::CFL)? / nx as f64;
        let pt = limits::check("pt", self.pt, limits::DEGREE)?;
        let px = limits::check("px", self.px, limits::DEGREE)?;
        let grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], &vec![nx; dim])?;
        let exact = move |point: [f64; 3], t: f64| {
            point[..dim].iter().map(|x| (PI * (x - t)).sin()).product()
        };
        let problem = Advection::new(grid, px).velocity(vec![1.0; dim]).exact(Field::new(exact));
        Ok((problem, TimeGrid::new(step * self.slabs as f64, self.slabs, pt)?))
    }

    /// The space-time system.
    pub fn discretize(&self) -> Result<System> {
        let (problem, time) = self.parts()?;
        problem.discretize(time)
    }
}

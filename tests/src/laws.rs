//! Seeded conservation laws in a closed or periodic box.

use std::f64::consts::TAU;

use dgsem::internal::noise;
use dgsem::{Conservation, Field, Grid, LawBoundary, SurfaceFlux, TimeGrid, Wall};

use crate::{choice, unit_box};

/// One of the laws that come with the library.
#[derive(Debug, Clone, Copy, PartialEq)]
#[expect(missing_docs, reason = "these are their names")]
pub enum Kind {
    Burgers,
    Acoustics,
    ShallowWater,
    Euler,
}

/// A periodic wave within ±1, which may have jumps.
pub fn wave(seed: usize, jumps: bool) -> impl Fn([f64; 3]) -> f64 + Send + Sync + Copy + 'static {
    move |point| {
        let phase = |shift: usize| {
            (0..3)
                .map(|axis| {
                    choice(seed + shift + axis, 2).max(usize::from(axis == 0)) as f64 * point[axis]
                })
                .sum::<f64>()
        };
        let [smooth, rough] =
            [3, 7].map(|shift| (TAU * (phase(shift) + noise(seed + shift))).sin());
        if jumps { (smooth + rough.signum()) / 2.0 } else { smooth }
    }
}

/// A law with random data, on a random grid.
#[derive(Debug, Clone)]
pub struct Closed {
    /// Its law.
    pub kind: Kind,
    /// Some axes are periodic, and some graded.
    pub grid: Grid,
    /// In space.
    pub degree: usize,
    /// Whether its data jump.
    pub jumps: bool,
    /// Through its faces.
    pub flux: SurfaceFlux,
    seed: usize,
}

impl Closed {
    /// It has `scale` times its usual few cells on each axis.
    pub fn seeded(seed: usize, scale: usize) -> Self {
        let kind = [Kind::Burgers, Kind::Acoustics, Kind::ShallowWater, Kind::Euler][seed % 4];
        let dim = [1, 2, 1, 2, 3][seed / 4 % 5].min(if kind == Kind::ShallowWater { 2 } else { 3 });
        let seed = 100 * seed;
        let cells: Vec<_> = (0..dim)
            .map(|axis| scale * ([6, 3, 2][dim - 1] + choice(seed + axis, [6, 3, 2][dim - 1])))
            .collect();
        let periodic: Vec<_> = (0..dim).map(|axis| choice(seed + 3 + axis, 2) == 0).collect();
        let mut grid = unit_box(&cells, false).periodic(&periodic).unwrap();
        if choice(seed + 6, 3) == 0 {
            grid = grid.graded(dim - 1, |s| s + 0.1 * (TAU * s).sin()).unwrap();
        }
        let flux =
            [SurfaceFlux::Rusanov, SurfaceFlux::Hll, SurfaceFlux::Conserving][choice(seed + 8, 3)];
        let jumps = flux != SurfaceFlux::Conserving && choice(seed + 9, 2) == 0;
        Self { kind, grid, degree: choice(seed + 7, [6, 4, 3][dim - 1]), jumps, flux, seed }
    }

    /// Its waves have speeds of about 1.
    pub fn problem(&self) -> Conservation {
        let (grid, degree, dim) = (self.grid.clone(), self.degree, self.grid.dim());
        let field = |number: usize, mean: f64, size: f64| {
            let wave = wave(self.seed + 10 * number, self.jumps);
            Field::new(move |point, _| mean + size * wave(point)).uses_time(false)
        };
        let with_flow = |first: Field| {
            [first].into_iter().chain((2..2 + dim).map(|number| field(number, 0.0, 0.3)))
        };
        let problem = match self.kind {
            Kind::Burgers => Conservation::burgers(grid, degree).initial([field(1, 0.2, 0.8)]),
            Kind::Acoustics => {
                Conservation::acoustics(grid, degree, field(6, 1.0, 0.8), field(7, 1.0, 0.3))
                    .initial(with_flow(field(1, 0.0, 1.0)))
            }
            Kind::ShallowWater => {
                Conservation::shallow_water(grid, degree, 0.9, field(6, 0.0, 0.2))
                    .unwrap()
                    .initial(with_flow(field(1, 1.0, 0.3)))
            }
            Kind::Euler => Conservation::euler(grid, degree, 1.4)
                .unwrap()
                .initial(with_flow(field(1, 1.0, 0.5)).chain([field(5, 0.7, 0.3)])),
        };
        let walls = Wall::ALL
            .into_iter()
            .filter(|wall| self.grid.periodic_axes().get(wall.axis()) == Some(&false));
        walls.fold(problem.surface_flux(self.flux), |problem, wall| {
            problem.wall(wall, LawBoundary::Slip)
        })
    }

    /// So many slabs of a random degree, at about this CFL number.
    pub fn slabs(&self, count: usize, cfl: f64) -> TimeGrid {
        let most = *self.grid.cells().iter().max().unwrap();
        TimeGrid::new(count as f64 * cfl / most as f64, count, choice(self.seed + 80, 4)).unwrap()
    }

    /// The unknowns whose plain integrals it conserves.
    pub fn conserved(&self) -> Vec<usize> {
        let (periodic, dim) = (self.grid.periodic_axes(), self.grid.dim());
        match self.kind {
            Kind::Burgers => (0..1).filter(|_| !periodic.contains(&false)).collect(),
            Kind::Acoustics => Vec::new(),
            Kind::ShallowWater => vec![0],
            Kind::Euler => (0..dim + 2).filter(|&k| k == 0 || k > dim || periodic[k - 1]).collect(),
        }
    }
}

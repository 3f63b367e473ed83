//! The modelled problems, one for each way to solve a slab. All are 2D at degree 1.

use std::f64::consts::TAU;

use anyhow::Result;
use dgsem::{Field, Grid, SineProblem, SpaceRanks, System, TimeGrid, Transport};

const DIFFUSION: f64 = 0.01;

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The paper's constant flow
    Sine,
    /// A constant flow whose waves never leave
    Periodic,
    /// A flow that varies in space, without cycles
    Varying,
    /// The sine problem with diffusion
    Diffusion,
}

pub(super) struct Case {
    kind: Kind,
    /// On each axis.
    pub cells: usize,
    pub slabs: usize,
    cfl: f64,
}

impl Case {
    /// Where a slab is dearer the problem is smaller, so that each takes about as long to model.
    pub(super) fn new(kind: Kind, cells: usize, cfl: f64) -> Self {
        let (cells, slabs, cfl) = match kind {
            Kind::Sine => (cells, 4096, cfl),
            Kind::Periodic => (cells, 4096, 1.0),
            Kind::Varying => (cells, 1024, cfl),
            Kind::Diffusion => (cells.div_ceil(2), 256, cfl),
        };
        Self { kind, cells, slabs, cfl }
    }

    pub(super) fn title(&self) -> String {
        let name = match self.kind {
            Kind::Sine => "The sine problem".into(),
            Kind::Periodic => "A periodic box".into(),
            Kind::Varying => "A varying flow".into(),
            Kind::Diffusion => format!("Diffusion {DIFFUSION}"),
        };
        format!("{name} at CFL {}: {}² cells, {} slabs", self.cfl, self.cells, self.slabs)
    }

    pub(super) fn system(&self) -> Result<System> {
        self.system_on(self.slabs, SpaceRanks::default())
    }

    /// The first `slabs` slabs.
    pub(super) fn system_on(&self, slabs: usize, ranks: SpaceRanks) -> Result<System> {
        let sine = SineProblem::new(2, self.cells, slabs, self.cfl);
        let (problem, time) = match self.kind {
            Kind::Sine => sine.parts()?,
            Kind::Diffusion => sine.diffusion(DIFFUSION).parts()?,
            Kind::Varying => {
                let (problem, time) = sine.parts()?;
                let along = |other| Field::new(move |at, _| 0.5 + 0.5 * at[other]).uses_time(false);
                (problem.velocity([1_usize, 0].map(along)), time)
            }
            Kind::Periodic => {
                let grid = Grid::new(&[0.0; 2], &[1.0; 2], &[self.cells; 2])?;
                let wave = Field::new(|[x, y, _], _| (TAU * x).sin() * (TAU * y).sin());
                let problem = Transport::new(grid.periodic(&[true; 2])?, 1);
                let end_time = slabs as f64 * self.cfl / self.cells as f64;
                (problem.velocity([1.0; 2]).initial(wave), TimeGrid::new(end_time, slabs, 1)?)
            }
        };
        Ok(problem.space_ranks(ranks).discretize(time)?)
    }
}

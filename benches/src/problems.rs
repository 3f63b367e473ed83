//! The problems of `examples` that several benchmarks solve.

use std::f64::consts::PI;

use anyhow::Result;
use dgsem::{Conservation, Field, Grid, Point, System, TimeGrid, Transport};

/// How finely a problem is discretised.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    /// On each axis.
    pub cells: usize,
    pub space_degree: usize,
    pub slabs: usize,
    pub time_degree: usize,
}

impl Resolution {
    /// With the same degree in space and time.
    pub(crate) fn new(cells: usize, degree: usize, slabs: usize) -> Self {
        Self { cells, space_degree: degree, slabs, time_degree: degree }
    }

    pub(crate) fn time(self, end_time: f64) -> Result<TimeGrid> {
        Ok(TimeGrid::new(end_time, self.slabs, self.time_degree)?)
    }

    fn discretize(self, problem: Transport, end_time: f64) -> Result<System> {
        Ok(problem.discretize(self.time(end_time)?)?)
    }
}

/// How the swirl's stream function is stated.
#[derive(Clone, Copy)]
pub(crate) enum Flow {
    /// A shape times a factor in time, which is what the file's formula is found to be.
    Product,
    /// The same values without that knowledge, so they are sampled at every time.
    General,
    /// The shape alone.
    Frozen,
}

/// The swirl's values at the start and at the end.
pub(crate) fn pulse() -> Field {
    Field::new(|[x, y, _], _| (-((x - 0.5).powi(2) + (y - 0.7).powi(2)) / 0.02).exp())
        .uses_time(false)
}

pub(crate) fn unit_box(dim: usize, cells: usize, degree: usize) -> Result<Transport> {
    Ok(Transport::new(Grid::new(&vec![0.0; dim], &vec![1.0; dim], &vec![cells; dim])?, degree))
}

/// The swirl of LeVeque (1996), <https://doi.org/10.1137/0733033>, as in `examples/swirl.toml`.
pub(crate) fn swirl(resolution: Resolution, flow: Flow) -> Result<System> {
    const END_TIME: f64 = 1.5;
    let shape = |[x, y, _]: Point, _| ((PI * x).sin() * (PI * y).sin()).powi(2) / PI;
    let factor = |t: f64| (PI * t / END_TIME).cos();
    let stream = match flow {
        Flow::Product => Field::product(Field::new(shape), factor),
        Flow::General => Field::batched(move |points, t, values| {
            let factor = factor(t);
            values.iter_mut().zip(points).for_each(|(value, &at)| *value = factor * shape(at, t));
        })
        .uses_time(true),
        Flow::Frozen => Field::new(shape).uses_time(false),
    };
    let square = unit_box(2, resolution.cells, resolution.space_degree)?;
    resolution.discretize(square.stream_function([stream]).exact(pulse()), END_TIME)
}

/// `examples/diffusing_pulse.toml` with any diffusion. A large one makes it stiff.
pub(crate) fn diffusing_pulse(resolution: Resolution, diffusion: f64) -> Result<System> {
    const SQUARED_WIDTH: f64 = 0.004;
    let exact = Field::batched(move |points, t, values| {
        let (width, (sin, cos)) = (SQUARED_WIDTH + 4.0 * diffusion * t, (4.0 * t).sin_cos());
        for (value, [x, y, _]) in values.iter_mut().zip(points) {
            let distance = (x - 0.5 + 0.25 * cos).powi(2) + (y - 0.5 + 0.25 * sin).powi(2);
            *value = SQUARED_WIDTH / width * (-distance / width).exp();
        }
    });
    let turn =
        [Field::new(|[_, y, _], _| -4.0 * (y - 0.5)), Field::new(|[x, ..], _| 4.0 * (x - 0.5))];
    let problem = unit_box(2, resolution.cells, resolution.space_degree)?
        .velocity(turn.map(|component| component.uses_time(false)))
        .diffusion(diffusion)
        .exact(exact.uses_time(true));
    resolution.discretize(problem, 1.0)
}

/// A gas at rest in a closed box, with three times the pressure in one corner. Most cells stay smooth.
pub(crate) fn blast(size: Resolution) -> Result<System> {
    let pressure = Field::new(|[x, y, _], _| if x.hypot(y) < 0.3 { 3.0 } else { 1.0 });
    let gas = Conservation::euler(
        Grid::new(&[0.0; 2], &[1.0; 2], &[size.cells; 2])?,
        size.space_degree,
        1.4,
    )?;
    let gas = gas.initial([1.0.into(), 0.0.into(), 0.0.into(), pressure]);
    Ok(gas.discretize(TimeGrid::new(0.1, size.slabs, size.time_degree)?)?)
}

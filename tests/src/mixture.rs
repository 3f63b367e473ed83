//! Problems on a box that mix the features at random.

use std::f64::consts::TAU;

use dgsem::{Boundary, Field, Form, Grid, Transport, Wall};

/// A problem on the unit box whose coefficients and data are of size 1, smooth and periodic. Each
/// seed gives another mixture of walls, flow, diffusion, reaction and source.
pub fn mixture(seed: usize, cells: &[usize], degree: usize) -> Transport {
    let pick = |choice: usize, count: usize| {
        ((dgsem::internal::noise(97 * seed + choice) + 1.0) / 2.0 * count as f64) as usize
    };
    let dim = cells.len();
    let periodic: Vec<bool> = (0..dim).map(|axis| pick(axis, 3) == 0).collect();
    let grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], cells).unwrap();
    let wave = |shift: f64, pace: f64| {
        move |[x, y, z]: [f64; 3], t: f64| (TAU * (x + y - z) + shift + pace * t).sin()
    };
    let data = Field::new(wave(0.3, 2.0));
    let mut problem =
        Transport::new(grid.periodic(&periodic).unwrap(), degree).initial(data.clone());

    let mean = |axis: usize| [0.9, -0.7, 0.4][(axis + pick(3, 3)) % 3];
    let varying = |axis: usize, pace: f64| {
        Field::new(move |point, t| 0.3 * wave(axis as f64, pace)(point, t) + [-0.8, 0.6, 0.2][axis])
    };
    let vortices = Field::new(|[x, y, _], _| (TAU * x).sin() * (TAU * y).sin() / TAU);
    problem = match pick(4, 6) {
        0 => problem.velocity((0..dim).map(mean)),
        1 => problem.velocity((0..dim).map(|axis| varying(axis, 0.0))),
        2 => problem.velocity((0..dim).map(|axis| varying(axis, 3.0))).form(Form::Advective),
        3 if dim == 2 => problem.stream_function([vortices]),
        4 if dim == 2 => problem.stream_function([Field::product(vortices, |t| (5.0 * t).cos())]),
        3 => problem.velocity((0..dim).map(|axis| varying(axis, 3.0))),
        _ => problem.velocity((0..dim).map(|axis| Field::product(varying(axis, 0.0), |t| 1.0 + t))),
    };
    let diffusion = pick(5, 4);
    problem = match diffusion {
        0 => problem.diffusion(0.01),
        1 => {
            problem.diffusion(Field::new(move |point, _| 0.01 * (1.2 + wave(1.0, 0.0)(point, 0.0))))
        }
        _ => problem,
    };
    if pick(6, 3) == 0 {
        problem = problem.reaction(Field::new(move |point, _| 0.5 + wave(2.0, 0.0)(point, 0.0)));
    }
    if pick(7, 3) == 0 {
        problem = problem.source(Field::new(wave(1.5, 4.0)));
    }
    if periodic.contains(&false) {
        problem = problem.inflow(data.clone());
    }
    for (face, wall) in Wall::ALL.into_iter().enumerate().take(2 * dim) {
        problem = match pick(8 + face, 4) {
            _ if periodic[face / 2] || diffusion > 1 => problem,
            0 => problem.wall(wall, Boundary::Value(0.5.into())),
            1 => problem.wall(wall, Boundary::Flux(0.01.into())),
            _ => problem,
        };
    }
    problem
}

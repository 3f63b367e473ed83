//! The equations of `benches/problems`, from their files and as Rust types.

use std::f64::consts::{PI, TAU};

use anyhow::Result;
use dgsem::{Boundary, Coupled, Dual, Equation, Field, Grid, Point, System, Transport, Wall};
use stmg_io::{Problem, Settings, keys};

use crate::problems::{Resolution, unit_box};

const DIFFUSION: f64 = 0.002;
const BRUSSELATOR_END: f64 = 7.5;
const BURGERS_END: f64 = 0.25;

struct Brusselator;

impl Equation<2> for Brusselator {
    const UNKNOWNS: [&str; 2] = ["u", "v"];

    fn source(&self, _: Point, _: f64, [u, v]: [Dual; 2]) -> [Dual; 2] {
        [1.0 + u * u * v - 4.4 * u, 3.4 * u - u * u * v]
    }
}

struct Burgers;

impl Equation<1> for Burgers {
    const UNKNOWNS: [&str; 1] = ["u"];

    fn flux(&self, _: usize, _: Point, _: f64, [u]: [Dual; 1]) -> [Dual; 1] {
        [u * u / 2.0]
    }
}

/// The linear terms and the data of the Brusselator's first or second unknown.
fn species(problem: Transport, unknown: usize) -> Transport {
    let initial = Field::new(move |[x, y, _], _| match unknown {
        0 => 1.0 - 0.5 * (PI * y).cos(),
        _ => 3.5 - 2.5 * (PI * x).cos(),
    });

    let insulate = |problem: Transport, wall| problem.wall(wall, Boundary::Flux(0.0.into()));
    Wall::ALL.into_iter().take(4).fold(problem, insulate).diffusion(DIFFUSION).initial(initial)
}

/// One unknown of the Brusselator with a linear reaction in place of its own, and a source that keeps
/// it changing. A reaction that varies in space and time does so as Newton's Jacobian does.
pub(super) fn linear_species(size: Resolution, unknown: usize, varies: bool) -> Result<System> {
    let wave = Field::batched(|points, t, values| {
        let swing = t.sin();
        values.iter_mut().zip(points).for_each(|(value, [x, y, _])| *value = 2.0 + swing * x - y);
    });
    let reaction = if varies { wave.uses_time(true) } else { 2.0.into() };
    let source = Field::product(Field::new(|[x, y, _], _| (PI * x * y).cos()), |t| 2.0 + t.cos());
    let problem = species(unit_box(2, size.cells, size.space_degree)?, unknown);
    Ok(problem.reaction(reaction).source(source).discretize(size.time(BRUSSELATOR_END)?)?)
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Case {
    Brusselator,
    Burgers,
}

impl Case {
    pub(super) fn in_rust(self, size: Resolution) -> Result<System> {
        let (square, degree) =
            (Grid::new(&[0.0; 2], &[1.0; 2], &[size.cells; 2])?, size.space_degree);
        let wave = Field::new(|[x, y, _], _| 1.0 + 0.5 * (TAU * x).sin() * (TAU * y).sin());
        Ok(match self {
            Self::Brusselator => Coupled::new(square, degree, Brusselator)
                .unknown("u", |u| species(u, 0))
                .unknown("v", |v| species(v, 1))
                .discretize(size.time(BRUSSELATOR_END)?)?,
            Self::Burgers => Coupled::new(square.periodic(&[true; 2])?, degree, Burgers)
                .unknown("u", |u| u.diffusion(DIFFUSION).initial(wave))
                .discretize(size.time(BURGERS_END)?)?,
        })
    }

    pub(crate) fn in_formulas(self, size: Resolution) -> Result<System> {
        let text = match self {
            Self::Brusselator => include_str!("../../problems/brusselator.toml"),
            Self::Burgers => include_str!("../../problems/burgers.toml"),
        };
        let Resolution { cells, space_degree, slabs, time_degree } = size;
        let mut settings = Settings::new(keys::SOLVE);
        for (key, value) in
            [("nx", cells), ("px", space_degree), ("slabs", slabs), ("pt", time_degree)]
        {
            settings.set(key, &value.to_string())?;
        }
        let problem = Problem::parse("problem.toml".as_ref(), text)?;
        Ok(problem.build(&problem.complete(&settings)?)?.system)
    }
}

#[cfg(test)]
mod tests {
    use stmg::{Method, Solver};

    use super::*;

    #[test]
    fn the_files_and_the_types_state_the_same_problems() {
        let size = Resolution::new(3, 2, 80);
        for case in [Case::Brusselator, Case::Burgers] {
            let [formulas, rust] = [case.in_formulas(size), case.in_rust(size)]
                .map(|system| Solver::new(Method::March).solve(&system.unwrap()).unwrap());
            let (formulas, rust) = (formulas.final_values().unwrap(), rust.final_values().unwrap());
            assert_eq!(formulas.len(), rust.len());
            assert!(formulas.iter().zip(&rust).all(|(a, b)| (a - b).abs() < 1e-8), "{case:?}");
        }
    }
}

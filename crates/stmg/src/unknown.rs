//! One of the named unknowns of a solution.

use dgsem::{Error, Point};

use crate::{Result, Solution, UnknownReport};

/// One unknown of a [`Solution`], from [`Solution::unknown`]. Its values are in the order of
/// [`System::nodes`](dgsem::System::nodes).
///
/// ```
/// use stmg::dgsem::{Coupled, Field, Grid, TimeGrid, Transport};
/// use stmg::{Method, Solver};
///
/// // The parent decays as 1 / (1 + t), and the daughter gains what it loses.
/// let rod = Transport::new(Grid::new(&[0.0], &[1.0], &[2])?, 1);
/// let parent = rod.clone().initial(1.0).source(Field::of_unknowns(|_, _, [p]| -p * p));
/// let daughter = rod.initial(0.0).source(Field::of_unknowns(|_, _, [p]| p * p));
/// let problem = Coupled::of(vec![("parent".into(), parent), ("daughter".into(), daughter)])?;
/// let solution = Solver::new(Method::March).solve(&problem.discretize(TimeGrid::new(3.0, 30, 4)?)?)?;
///
/// let daughter = solution.unknown("daughter")?;
/// assert!((daughter.evaluate(&[[0.3, 0.0, 0.0]], 1.0)?[0] - 0.5).abs() < 1e-8);
/// assert!((daughter.report().last.unwrap().integral.unwrap() - 0.75).abs() < 1e-8);
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Unknown<'a> {
    solution: &'a Solution,
    index: usize,
}

impl Solution {
    /// The unknown with this name. It is an error if there is none.
    pub fn unknown(&self, name: &str) -> Result<Unknown<'_>> {
        let names = self.system.unknowns();
        let index = names.iter().position(|other| other == name).ok_or_else(|| {
            let expected = match names {
                [] => "left out, since the problem names none".into(),
                _ => format!("one of {}", names.join(", ")),
            };
            Error::invalid("the unknown", format!("{name:?}"), expected)
        })?;
        Ok(Unknown { solution: self, index })
    }
}

impl<'a> Unknown<'a> {
    /// Its integral, its range and its errors.
    pub fn report(self) -> &'a UnknownReport {
        &self.solution.report.by_unknown[self.index]
    }

    /// Its part of [`Solution::values`].
    pub fn values(self, slab: usize, time_node: usize) -> Option<Vec<f64>> {
        self.part_of(self.solution.values(slab, time_node))
    }

    /// Its part of [`Solution::values_at`].
    pub fn values_at(self, t: f64) -> Option<Vec<f64>> {
        self.part_of(self.solution.values_at(t))
    }

    /// Its part of [`Solution::final_values`].
    pub fn final_values(self) -> Option<Vec<f64>> {
        self.part_of(self.solution.final_values())
    }

    /// Its values at `points` of the box and the time `t`, whose slab this rank must hold.
    pub fn evaluate(self, points: &[Point], t: f64) -> Result<Vec<f64>> {
        let values = (self.values_at(t))
            .ok_or_else(|| Error::invalid("t", t, "within the slabs that this rank holds"))?;
        Ok(self.solution.system.unknown(self.index).evaluate(&values, points)?)
    }

    fn part_of(self, all: Option<Vec<f64>>) -> Option<Vec<f64>> {
        all.map(|all| self.solution.system.values_of(self.index, &all))
    }
}

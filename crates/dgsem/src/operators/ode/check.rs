//! Compares a given Jacobian with differences of the right-hand side.
//!
//! The initial values often hold zeros, which hide a wrong term, or lie on a kink. So the state is an irregular one
//! near them. One product tests all columns at once, and bisection finds the column of a contradiction. Two
//! differences with different steps must agree on it, so that neither rounding nor curvature is blamed on the user.

use std::ops::Range;

use sprs::CsMat;

use super::{Jacobian, RightHandSide, largest, multiply_rows};
use crate::kernels::noise;
use crate::mesh::show_number;
use crate::{Error, Result};

/// The values move towards zero by about this share, and a zero becomes that share of the smallest other value.
const SHIFT: f64 = 0.01;
/// The steps of the two differences, as shares of the values.
const STEPS: [f64; 2] = [1e-5, 3.7e-5];
/// A row is suspect if it is off by this share of its terms, and an entry is wrong if it is off by this of itself.
const SUSPECT: f64 = 1e-7;
const WRONG: f64 = 0.01;
/// It must also be off by this many times the gap between the differences.
const MARGIN: f64 = 10.0;
/// The most products, which small errors in many entries would otherwise use up.
const MOST_PROBES: usize = 200;

struct Comparison<'a> {
    problem: &'a RightHandSide,
    t: f64,
    u: Vec<f64>,
    f: Vec<f64>,
    matrix: Option<CsMat<f64>>,
    /// About the size of the terms in each row.
    terms: Vec<f64>,
    probes: usize,
}

impl RightHandSide {
    pub(crate) fn check_jacobian(&self, t: f64, initial: &[f64]) -> Result<()> {
        if self.jacobian.is_none() {
            return Ok(());
        }
        let sizes = initial.iter().map(|value| value.abs());
        let least = sizes.filter(|&size| size > SUSPECT * largest(initial)).reduce(f64::min);
        let near = |(index, &value): (usize, &f64)| match SHIFT * (1.0 + 0.5 * noise(index)) {
            shift if value.is_normal() => value * (1.0 - shift),
            shift => shift * least.unwrap_or(1.0),
        };
        let (u, mut f): (Vec<f64>, _) =
            (initial.iter().enumerate().map(near).collect(), vec![0.0; self.size]);
        self.call(t, &u, &mut f);
        let matrix = self.has_matrix().then(|| self.make_matrix(t, &u, &f)).transpose()?;
        if f.iter().any(|value| !value.is_finite()) {
            return Ok(());
        }
        if let Some((&value, (row, column))) =
            matrix.iter().flatten().find(|(value, _)| !value.is_finite())
        {
            return Err(Error::non_finite("the Jacobian", value, self.place(row, column, t)));
        }
        let terms = f.iter().map(|f| f.abs()).collect();
        Comparison { problem: self, t, u, f, matrix, terms, probes: 0 }.search(0..self.size)
    }

    fn place(&self, row: usize, column: usize, t: f64) -> String {
        format!("row {}, column {} (from 1), {}", row + 1, column + 1, self.time(t))
    }
}

impl Comparison<'_> {
    fn search(&mut self, columns: Range<usize>) -> Result<()> {
        self.probes += 1;
        let Some((row, values)) = self.probe(columns.clone()) else { return Ok(()) };
        if columns.len() == 1 {
            let [given, found] = values.map(|value| value / self.direction(columns.start));
            let place = self.problem.place(row, columns.start, self.t);
            if !given.is_finite() {
                return Err(Error::non_finite("the Jacobian", given, place));
            }
            let rounded =
                |value: f64| show_number(format!("{value:.3e}").parse().unwrap_or(value) + 0.0);
            return Err(Error::invalid(
                "the Jacobian",
                format!("{} at {place}", rounded(given)),
                format!(
                    "about {}, as differences of the right-hand side show near the initial values; correct it, or leave it out",
                    rounded(found)
                ),
            ));
        }
        let middle = columns.start + columns.len() / 2;
        [columns.start..middle, middle..columns.end]
            .into_iter()
            .try_for_each(|half| if self.probes < MOST_PROBES { self.search(half) } else { Ok(()) })
    }

    fn direction(&self, column: usize) -> f64 {
        let irregular = noise(self.u.len() + column);
        self.u[column] * (0.5 * irregular + 0.5_f64.copysign(irregular))
    }

    /// A row in which these columns contradict the differences, with both products there.
    fn probe(&mut self, columns: Range<usize>) -> Option<(usize, [f64; 2])> {
        let (problem, size, share) =
            (self.problem, self.u.len(), if columns.len() == 1 { WRONG } else { 0.0 });
        let [mut x, mut given, mut found, mut other] = [(); 4].map(|()| vec![0.0; size]);
        columns.for_each(|column| x[column] = self.direction(column));
        match (&self.matrix, &problem.jacobian) {
            (Some(matrix), _) => multiply_rows(matrix, &x, 0, &mut given),
            (_, Some(Jacobian::Product(product))) => product(self.t, &self.u, &x, &mut given),
            _ => return None,
        }
        for (step, out) in STEPS.into_iter().zip([&mut found, &mut other]) {
            problem.central_difference((self.t, &self.u, &self.f), (step, &x), out);
        }
        self.terms
            .iter_mut()
            .zip(&found)
            .for_each(|(terms, found)| *terms = terms.max(found.abs()));
        let is_off = |&row: &usize| {
            let doubt = SUSPECT * self.terms[row] + MARGIN * (found[row] - other[row]).abs();
            !given[row].is_finite()
                || (given[row] - found[row]).abs() > doubt + share * found[row].abs()
        };
        (0..size).find(is_off).map(|row| (row, [given[row], found[row]]))
    }
}

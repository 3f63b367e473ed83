//! Restarted GMRES, preconditioned from the right by one cycle, so that it minimises the
//! same residual that every other method reports.

use dgsem::Complex64;
use dgsem::internal::{Buffer, LeastSquares};

use crate::Result;
use crate::hierarchy::{Guess, Hierarchy};
use crate::monitor::Monitor;

pub(crate) struct Gmres {
    basis: Vec<Buffer>,
    preconditioned: Buffer,
    small: Vec<Complex64>,
}

impl Gmres {
    /// The vectors held for a restart length.
    pub(crate) fn vectors(restart: usize) -> usize {
        restart + 2
    }

    pub(crate) fn new(hierarchy: &Hierarchy, restart: usize) -> Result<Self> {
        Ok(Self {
            basis: (0..=restart).map(|_| hierarchy.vector()).collect::<Result<_>>()?,
            preconditioned: hierarchy.vector()?,
            small: vec![Complex64::ZERO; LeastSquares::storage_len(restart)],
        })
    }

    /// Iterates until the next restart, and leaves the true residual as the latest.
    pub(crate) fn run(
        &mut self,
        hierarchy: &mut Hierarchy,
        monitor: &mut Monitor,
        u: &mut [f64],
        b: &[f64],
    ) {
        let Self { basis, preconditioned, small } = self;
        let (restart, norm) = (basis.len() - 1, monitor.latest());
        let Hierarchy { team, finest, .. } = hierarchy;
        finest.level.store_residual(team, (u, Some(b)), |_| 1.0 / norm, &mut basis[0]);
        let mut least_squares = LeastSquares::new(small, restart, norm);
        let mut len = 0;
        while len < restart {
            len += 1;
            let (known, rest) = basis.split_at_mut(len);
            let next = &mut *rest[0];
            hierarchy.cycle(Guess::Zero, preconditioned, &known[len - 1]);
            let (team, level) = (&mut hierarchy.team, &mut hierarchy.finest.level);
            level.store_residual(team, (preconditioned, None), |_| -1.0, next);

            let column = least_squares.next_column();
            for (entry, vector) in column.iter_mut().zip(&*known) {
                entry.re = level.dot(team, vector, next);
                level.combine(team, next, 1.0, [(-entry.re, &**vector)]);
            }
            let length = level.norm(team, next);
            // Next to nothing is left when the Krylov space already holds the solution.
            let exhausted = length <= 1e-14 * column[len - 1].re.abs();
            column[len].re = length;
            monitor.record(least_squares.push());
            if exhausted || monitor.plain_verdict().is_some() {
                break;
            }
            level.combine(team, next, 1.0 / length, []);
        }

        let (known, rest) = basis.split_at_mut(len);
        let terms = least_squares.solve().iter().zip(&*known).map(|(y, vector)| (y.re, &**vector));
        hierarchy.finest.level.combine(&mut hierarchy.team, &mut rest[0], 0.0, terms);
        hierarchy.cycle(Guess::Zero, preconditioned, &rest[0]);
        hierarchy.finest.level.combine(&mut hierarchy.team, u, 1.0, [(1.0, &**preconditioned)]);
        monitor.correct(hierarchy.residual_norm(u, b));
    }
}

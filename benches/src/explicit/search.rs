//! The search for the settings with which a method reaches an error soonest.
//!
//! A candidate takes one value from each list below, and gets the fewest cells that reach the error.
//! The search moves to the first faster neighbour, until there is none or its time is used up.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use dgsem::System;
use stmg::{Explicit, Method, Report, Solver};

use crate::problems::Resolution;

const SPACE_DEGREES: [usize; 7] = [2, 3, 4, 5, 7, 9, 11];
/// The nodes in time over those along one axis. Slabs also limit the length of explicit steps.
const NODE_RATIOS: [f64; 10] = [0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8];
const TIME_DEGREES: [usize; 6] = [2, 3, 4, 5, 6, 7];
const TOLERANCES: [f64; 6] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8];
const LENGTHS: [usize; 4] =
    [SPACE_DEGREES.len(), NODE_RATIOS.len(), TIME_DEGREES.len(), TOLERANCES.len()];
/// The nodes along one axis of the first grid that is tried.
const FIRST_NODES: usize = 16;
/// A candidate is given up rather than run for longer.
const MOST_SECONDS: f64 = 10.0;
/// A shared machine may slow one run down by this factor. Closer candidates are timed so often in turn.
const NOISE: f64 = 2.5;
const ROUNDS: usize = 3;

pub(super) type Problem<'a> = &'a dyn Fn(Resolution) -> Result<System>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Candidate {
    is_explicit: bool,
    /// An index into each list.
    place: [usize; 4],
}

/// A candidate on one grid.
pub(super) struct Run {
    pub candidate: Candidate,
    pub cells: usize,
    pub report: Report,
    pub error: f64,
    pub seconds: f64,
}

impl Candidate {
    pub(super) const EXPLICIT: Self = Self { is_explicit: true, place: [3, 4, 1, 0] };
    pub(super) const MARCHING: Self = Self { is_explicit: false, place: [3, 6, 2, 2] };

    /// A start for a smaller error. The best candidate has no slabs and no tolerance to spare, and more
    /// cells would make up for those only at great cost.
    pub(super) fn stricter(mut self) -> Self {
        for list in [1, 3] {
            self.place[list] = (self.place[list] + 2).min(LENGTHS[list] - 1);
        }
        self
    }

    fn nodes_per_cell(self) -> usize {
        SPACE_DEGREES[self.place[0]] + 1
    }

    fn resolution(self, cells: usize) -> Resolution {
        let time_degree = TIME_DEGREES[self.place[2]];
        let time_nodes = NODE_RATIOS[self.place[1]] * (cells * self.nodes_per_cell()) as f64;
        let slabs = (time_nodes / (time_degree + 1) as f64).ceil() as usize;
        Resolution { cells, space_degree: SPACE_DEGREES[self.place[0]], slabs, time_degree }
    }

    /// Those that differ by one step in one list. Explicit steps use only the first two lists.
    fn neighbours(self) -> impl Iterator<Item = Self> {
        let lists = if self.is_explicit { 2 } else { LENGTHS.len() };
        (0..lists).flat_map(|list| [(list, 1), (list, -1)]).filter_map(move |(list, step)| {
            let mut place = self.place;
            place[list] = place[list].checked_add_signed(step).filter(|&at| at < LENGTHS[list])?;
            Some(Self { place, ..self })
        })
    }

    pub(super) fn run(self, problem: Problem, cells: usize) -> Result<Run> {
        let solver = match self.is_explicit {
            true => Solver::new(Explicit::new()),
            false => Solver::new(Method::March).tolerance(TOLERANCES[self.place[3]]),
        };
        let (report, seconds) = crate::once(&solver, || problem(self.resolution(cells)))?;
        ensure!(report.converged(), "a solve ended as {}", report.stop);
        let error = report.l2_error_gauss.context("the problem has no exact solution")?;
        Ok(Run { candidate: self, cells, report, error, seconds })
    }

    /// The run on the fewest cells that reaches `error`, unless it would take longer than `limit`.
    fn reach(self, problem: Problem, error: f64, nodes: usize, limit: f64) -> Result<Option<Run>> {
        let (mut run, mut too_few) = (self.run(problem, nodes.div_ceil(self.nodes_per_cell()))?, 0);
        while run.error > error {
            // The error falls at about the order in space, but coarse grids do not show that yet.
            let finer = (run.error / error).powf(1.0 / self.nodes_per_cell() as f64).min(1.4);
            if run.seconds * finer * finer > NOISE * limit {
                return Ok(None);
            }
            too_few = run.cells;
            run =
                self.run(problem, ((too_few as f64 * finer).round() as usize).max(too_few + 1))?;
        }
        while run.cells - 1 > too_few {
            match self.run(problem, run.cells - 1)? {
                coarser if coarser.error <= error => run = coarser,
                _ => break,
            }
        }
        Ok(Some(run))
    }
}

impl Run {
    /// The settings as `stmg solve` takes them.
    pub(super) fn flags(&self) -> String {
        let Resolution { cells, space_degree, slabs, time_degree } =
            self.candidate.resolution(self.cells);
        let sizes = format!("--px {space_degree} --nx {cells} --pt {time_degree} --slabs {slabs}");
        match self.candidate.is_explicit {
            true => sizes,
            false => format!("{sizes} --tol {:e}", TOLERANCES[self.candidate.place[3]]),
        }
    }
}

/// The best times of two runs, which are repeated in turn.
pub(super) fn least_seconds(problem: Problem, runs: [&Run; 2], rounds: usize) -> Result<[f64; 2]> {
    let mut seconds = [f64::INFINITY; 2];
    for _ in 0..rounds {
        for (least, run) in seconds.iter_mut().zip(runs) {
            *least = least.min(run.candidate.run(problem, run.cells)?.seconds);
        }
    }
    Ok(seconds)
}

/// The fastest run found from `start` in about so many `seconds`, and whether all its neighbours
/// were tried.
pub(super) fn fastest(
    problem: Problem,
    error: f64,
    start: Candidate,
    seconds: f64,
) -> Result<(Run, bool)> {
    let (clock, mut tried) = (Instant::now(), vec![start]);
    let mut best = (start.reach(problem, error, FIRST_NODES, MOST_SECONDS)?)
        .with_context(|| format!("the first candidate does not reach an error of {error:e}"))?;
    while let Some(next) = best.candidate.neighbours().find(|near| !tried.contains(near)) {
        if clock.elapsed().as_secs_f64() > seconds {
            return Ok((best, false));
        }
        tried.push(next);
        // Starting a little below the best grid spares most of the coarse runs.
        let nodes = (4 * best.cells * best.candidate.nodes_per_cell()).div_ceil(5);
        let run = next.reach(problem, error, nodes, best.seconds)?;
        if let Some(run) = run.filter(|run| run.seconds < NOISE * best.seconds) {
            let [own, known] = least_seconds(problem, [&run, &best], ROUNDS)?;
            best = if own < known { run } else { best };
        }
    }
    Ok((best, true))
}

//! The problem that the flags describe, with or without a file.

use std::path::PathBuf;

use dgsem::{SineProblem, System, TimeGrid, limits};

use super::problem_file;
use crate::failure::{Failure, Result};
use crate::flags::within;

#[derive(clap::Args)]
#[command(next_help_heading = "Problem (flags override the file)")]
pub(crate) struct ProblemFlags {
    /// A problem file in TOML; without one, the paper's sine problem
    pub(super) file: Option<PathBuf>,
    /// Space dimensions of the sine problem [default: 1]
    #[arg(long, value_parser = within(limits::DIMENSION), allow_hyphen_values = true)]
    pub(super) dim: Option<usize>,
    /// The degree in both time and space [default: 1]
    #[arg(long, value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    p: Option<usize>,
    /// The degree in time
    #[arg(long, value_name = "P", value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    pt: Option<usize>,
    /// The degree in space
    #[arg(long, value_name = "P", value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    pub(super) px: Option<usize>,
    /// Cells on every axis [default: 1024, 32 or 16 in 1D, 2D or 3D]
    #[arg(long, value_name = "N", value_parser = within(limits::CELLS), allow_hyphen_values = true)]
    pub(super) nx: Option<usize>,
    /// Time slabs [default: 8]
    #[arg(long, value_name = "N", value_parser = within(limits::SLABS), allow_hyphen_values = true)]
    pub(super) slabs: Option<usize>,
    /// Cells crossed per slab. Where an end time is known, this sets the slabs, unless --slabs is
    /// given too; otherwise it sets the end time [default: 1]
    #[arg(long, value_parser = within(limits::CFL), allow_hyphen_values = true)]
    pub(super) cfl: Option<f64>,
    /// The time to solve up to
    #[arg(long, value_name = "T", value_parser = within(limits::LENGTH), allow_hyphen_values = true)]
    pub(super) end_time: Option<f64>,
}

impl ProblemFlags {
    pub(super) fn time_degree(&self) -> Option<usize> {
        self.pt.or(self.p)
    }

    pub(super) fn space_degree(&self) -> Option<usize> {
        self.px.or(self.p)
    }

    pub(crate) fn system(&self) -> Result<System> {
        if self.cfl.is_some() && self.slabs.is_some() && self.end_time.is_some() {
            return Err(Failure::BadInput(
                "--cfl, --slabs and --end-time fix each other; give two at most".into(),
            ));
        }
        if let Some(path) = &self.file {
            return problem_file::load(path, self);
        }
        let dim = self.dim.unwrap_or(1);
        let (nx, pt) =
            (self.nx.unwrap_or([1024, 32, 16][dim - 1]), self.time_degree().unwrap_or(1));
        let sine = SineProblem::new(dim, nx, self.slabs.unwrap_or(8), self.cfl.unwrap_or(1.0));
        let (problem, mut time) = sine.degrees(pt, self.space_degree().unwrap_or(1)).parts()?;
        if let Some(end_time) = self.end_time {
            let slabs =
                if self.cfl.is_some() { slabs_for(end_time, time.step())? } else { time.slabs() };
            time = TimeGrid::new(end_time, slabs, pt)?;
        }
        Ok(problem.discretize(time)?)
    }
}

/// The fewest slabs that are no longer than `step`.
pub(super) fn slabs_for(end_time: f64, step: f64) -> Result<usize> {
    let (slabs, most) = ((end_time / step * (1.0 - 1e-12)).ceil().max(1.0), *limits::SLABS.end());
    if slabs > most as f64 {
        return Err(Failure::BadInput(format!(
            "this --cfl needs {slabs:.1e} slabs, but the limit is {most}; raise --cfl, or shorten --end-time"
        )));
    }
    Ok(slabs as usize)
}

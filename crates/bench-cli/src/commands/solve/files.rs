//! The files that a solve writes. Rank 0 writes them, frame by frame.

use std::ops::ControlFlow;
use std::path::PathBuf;

use dgsem::System;
use stmg::{Frame, Report, Times};
use stmg_io::output::{Kind, Target, Writer, publish};
use stmg_io::{Job, Settings};

use crate::failure::{Failure, Result};
use crate::plot::{PlotFile, rates, solution as drawing};

/// The times that a plot of curves shows.
const CURVES: usize = 4;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Output")]
pub(super) struct FileFlags {
    /// Write the solution: .pvd (a series of .vtu files), .vtu (the end time) or .npz
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = PlotKind::Solution, requires = "plot")]
    plot_kind: PlotKind,
}

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum PlotKind {
    Solution,
    History,
}

/// Files in the making. Only rank 0 has any.
pub(super) struct Files {
    /// The frames that the stepper is asked for.
    times: Times,
    /// The times of the output, where the plot has added others.
    written: Option<Vec<f64>>,
    writer: Option<Writer>,
    failure: Option<Failure>,
    plot: Option<(PlotKind, PlotFile)>,
    /// The times that the plot wants before the end, latest first, and the frames that it has.
    wanted: Vec<f64>,
    drawn: Vec<(f64, Vec<f64>)>,
}

impl Files {
    pub(super) fn new(
        flags: &FileFlags,
        settings: &Settings,
        job: &Job,
        writes: bool,
    ) -> Result<Self> {
        let (system, grid) = (job.system(), job.system().time_grid());
        if let Some(name) = ["times", "frames"]
            .into_iter()
            .find(|name| settings.is_given(name) && flags.output.is_none())
        {
            return Err(Failure::BadInput(format!(
                "--{name} chooses the times in --output; give that too"
            )));
        }
        let kind = flags.output.as_deref().map(|path| Kind::of(path, system)).transpose()?;
        let mut times = job.times(kind.map_or(Times::Last, Kind::usual_times))?;
        let start = |path: &PathBuf| {
            Writer::new(
                Target::new(path, job.inputs())?,
                system,
                times.count(grid),
                times.iter(grid),
            )
        };
        let writer = flags.output.as_ref().filter(|_| writes).map(start).transpose()?;
        let plot = flags
            .plot
            .as_ref()
            .filter(|_| writes)
            .map(|path| PlotFile::new(path, job.inputs()))
            .transpose()?;

        let (mut wanted, mut written) = (Vec::new(), None);
        if flags.plot.is_some()
            && flags.plot_kind == PlotKind::Solution
            && system.grid().is_none_or(|grid| grid.dim() == 1)
        {
            let slabs = (1..CURVES)
                .rev()
                .map(|k| (k * grid.slabs()).div_ceil(CURVES) - 1)
                .filter(|&slab| slab + 1 < grid.slabs());
            wanted.extend(slabs.filter_map(|slab| grid.times(slab).last()));
            wanted.dedup();
            if !matches!(times, Times::All | Times::Distinct) {
                let own: Vec<f64> = times.iter(grid).collect();
                let mut all = [&own[..], &wanted].concat();
                all.sort_by(f64::total_cmp);
                all.dedup();
                (times, written) = (Times::At(all), Some(own));
            }
        }
        Ok(Self {
            times,
            written,
            writer,
            failure: None,
            plot: plot.map(|file| (flags.plot_kind, file)),
            wanted,
            drawn: Vec::new(),
        })
    }

    pub(super) fn times(&self) -> &Times {
        &self.times
    }

    pub(super) fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
        if self.wanted.pop_if(|time| *time == frame.time).is_some() {
            self.drawn.push((frame.time, frame.values.to_vec()));
        }
        let is_written = self
            .written
            .as_ref()
            .is_none_or(|times| times.binary_search_by(|time| time.total_cmp(&frame.time)).is_ok());
        let writer = self.writer.as_mut().filter(|_| is_written);
        self.failure = writer
            .and_then(|writer| writer.frame(frame.time, frame.values).err())
            .map(Failure::from);
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Fails if a frame could not be written.
    pub(super) fn outcome(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// `end` is the state at the end time.
    pub(super) fn finish(
        mut self,
        system: &System,
        report: &Report,
        end: Option<Vec<f64>>,
    ) -> Result<()> {
        let mut staged: Vec<_> = self.writer.map(Writer::finish).transpose()?.into_iter().collect();
        if let Some((kind, file)) = self.plot {
            self.drawn.extend(end.map(|values| (system.time_grid().end_time(), values)));
            staged.push(file.stage(&match kind {
                PlotKind::Solution => drawing::figure(system, &self.drawn)?,
                PlotKind::History => rates::history(&report.residuals),
            })?);
        }
        Ok(publish(staged)?)
    }
}

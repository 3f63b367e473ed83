//! The files that a solve writes. Rank 0 writes them, frame by frame.

use std::ops::ControlFlow;
use std::path::PathBuf;

use dgsem::{System, TimeGrid};
use stmg::{Frame, Report, Times};
use stmg_io::output::{Kind, Target, Writer, gather, publish};
use stmg_io::{Job, Record, Settings};

use super::picture::Picture;
use crate::failure::{Failure, Result};
use crate::plot::section::{self, Cut};
use crate::plot::{self, PlotFile, rates};

/// So many frames of an output have one near each time of a plot, and a list of them would be large.
const DENSE_FRAMES: usize = 1_000_000;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Output")]
pub(super) struct FileFlags {
    /// Write the solution: .pvd (a series of .vtu files), .vtu (the end time) or .npz
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw into an .svg or .png file, or animate the frames in a .gif file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = PlotKind::Solution, requires = "plot")]
    plot_kind: PlotKind,
    /// The plane, line or point that --plot shows, such as y=0 or y=0.3,z=0 [default: in 3D, the middle of z]
    #[arg(long, value_name = "AXIS=AT", value_parser = section::cut, value_delimiter = ',', requires = "plot")]
    section: Vec<Cut>,
}

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum PlotKind {
    /// Curves in 1D and for matrices, and otherwise a map of the end time
    Solution,
    /// The residual against the iteration
    History,
}

/// Files in the making. Only rank 0 has any, and the ranks that share its slabs send it their parts.
pub(super) struct Files {
    system: System,
    has_output: bool,
    /// The frames that the stepper is asked for.
    times: Times,
    /// The times of the output, where the plot has added others.
    written: Option<Vec<f64>>,
    writer: Option<Writer>,
    /// Whether the output has every time node, and so needs the initial values besides.
    keeps_initial: bool,
    initial: Option<Vec<f64>>,
    picture: Option<Picture>,
    history: Option<PlotFile>,
    failure: Option<Failure>,
}

impl FileFlags {
    fn plot_of(&self, kind: PlotKind) -> Option<&PathBuf> {
        self.plot.as_ref().filter(|_| self.plot_kind == kind)
    }

    /// `chosen` is the setting that chooses times, if one is given.
    fn check(&self, chosen: Option<&str>) -> Result<()> {
        let draws = self.plot_of(PlotKind::Solution).is_some();
        match chosen {
            Some(name) if self.output.is_none() && !draws => Err(Failure::BadInput(format!(
                "--{name} chooses the times in --output, or in a --plot of the solution; give one of them too"
            ))),
            _ if !self.section.is_empty() && self.plot_kind == PlotKind::History => {
                Err(Failure::BadInput(
                    "--section does not apply to --plot-kind history; leave it out".into(),
                ))
            }
            _ => Ok(()),
        }
    }
}

impl Files {
    pub(super) fn new(
        flags: &FileFlags,
        settings: &Settings,
        job: &Job,
        writes: bool,
    ) -> Result<Self> {
        let (system, grid) = (job.system(), job.system().time_grid());
        let chosen = ["times", "frames"].into_iter().find(|name| settings.is_given(name));
        flags.check(chosen)?;
        let kind = flags.output.as_deref().map(|path| Kind::of(path, system)).transpose()?;
        let mut times = job.times(kind.map_or(Times::Last, Kind::usual_times))?;
        let start =
            |path: &PathBuf| Writer::for_times(Target::new(path, job.inputs())?, system, &times);
        let writer = flags.output.as_ref().filter(|_| writes).map(start).transpose()?;
        let history = flags.plot_of(PlotKind::History).filter(|_| writes);
        let history = history.map(|path| PlotFile::new(path, job.inputs())).transpose()?;

        let (mut picture, mut written) = (None, None);
        if let Some(path) = flags.plot_of(PlotKind::Solution) {
            // Beside an output, whose times these are, a still plot keeps its own.
            let follows = flags.output.is_none() || plot::is_animation(path);
            let chosen = chosen.filter(|_| follows).map(|_| &times);
            let picture = picture.insert(Picture::new(path, system, &flags.section, chosen)?);
            if writes {
                picture.open(path, job.inputs())?;
            }
            if flags.output.is_none() {
                times = Times::Last;
            }
            if let Some(all) = with_times(&times, picture.times(), grid) {
                written = Some(times.iter(grid).collect());
                times = all;
            }
        }
        let keeps_initial = kind == Some(Kind::Npz) && times == Times::All && !grid.is_steady();
        Ok(Self {
            system: system.clone(),
            has_output: kind.is_some(),
            times,
            written,
            writer,
            keeps_initial,
            initial: None,
            picture,
            history,
            failure: None,
        })
    }

    pub(super) fn times(&self) -> &Times {
        &self.times
    }

    /// Takes the initial values, which the first time node only approximates.
    pub(super) fn start(&mut self, initial: impl Fn() -> Option<Vec<f64>>) {
        self.initial = self.keeps_initial.then(&initial).flatten();
        self.failure = self.picture.as_mut().and_then(|picture| picture.start(initial).err());
    }

    pub(super) fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
        let is_written = self
            .written
            .as_ref()
            .is_none_or(|times| times.binary_search_by(|time| time.total_cmp(&frame.time)).is_ok());
        // The other ranks take part in both, so neither may be left out after a failure.
        let sampled =
            self.picture.iter_mut().try_for_each(|picture| picture.frame(frame.time, frame.values));
        let write = |values: &mut dyn Iterator<Item = f64>| {
            self.writer.iter_mut().try_for_each(|writer| writer.frame_from(frame.time, values))
        };
        let written = (self.has_output && is_written)
            .then(|| gather(&self.system, frame.values, write))
            .flatten();
        self.failure = self
            .failure
            .take()
            .or(sampled.err())
            .or(written.and_then(|written| written.err()).map(Into::into));
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Fails if a frame could not be written.
    pub(super) fn outcome(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub(super) fn finish(self, record: &Record, report: &Report) -> Result<()> {
        let output = match &self.initial {
            Some(part) => gather(&self.system, part, |values| {
                self.writer.map(|writer| writer.finish_from(record, Some(values)))
            })
            .flatten(),
            None => self.writer.map(|writer| writer.finish_from(record, None)),
        };
        let history = self.history.map(|file| file.stage(&rates::history(&report.residuals)));
        let picture = self.picture.as_ref().map_or(Ok(None), Picture::stage);
        Ok(publish([output.transpose()?, history.transpose()?, picture?].into_iter().flatten())?)
    }
}

/// The output's times together with the plot's, unless the output's own will do.
fn with_times(output: &Times, plot: &[f64], grid: &TimeGrid) -> Option<Times> {
    let has_end = !matches!(output, Times::At(_));
    let is_dense = matches!(output, Times::All | Times::Distinct | Times::Frames(DENSE_FRAMES..));
    if is_dense || has_end && plot == [grid.end_time()] {
        return None;
    }
    let mut all: Vec<f64> = output.iter(grid).chain(plot.iter().copied()).collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    Some(Times::At(all))
}

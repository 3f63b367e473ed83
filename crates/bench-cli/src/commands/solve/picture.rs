//! The plot of a solution: the times that it needs, and its frames as they come.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use dgsem::{System, TimeGrid};
use stmg::Times;
use stmg_io::output::{Staged, Target};

use crate::failure::{self, Failure, Result};
use crate::plot::panel::Panel;
use crate::plot::section::Cut;
use crate::plot::solution::{Samples, View};
use crate::plot::{self, PlotFile};

/// The times that a plot of curves shows, the start included, unless the settings choose them.
const USUAL_CURVES: usize = 5;
/// The most that it shows after the start, which have a colour each.
const MOST_CURVES: usize = 7;
/// The frames of an animation, unless the settings choose them, and the most that it shows.
const USUAL_FRAMES: usize = 41;
const MOST_FRAMES: usize = 201;
/// The most panels in all its frames, which wait in memory.
const MOST_PANELS: usize = 4 * MOST_FRAMES;
/// The fewest and the most samples of a curve over time. Between these, it has four per time node.
const HISTORY_SAMPLES: [usize; 2] = [1001, 100_001];

enum File {
    Still(PlotFile),
    Animation(Target),
}

pub(super) struct Picture {
    system: System,
    view: View,
    /// Only rank 0 has one.
    file: Option<File>,
    /// The times at which it samples, and those of them that an animation shows.
    times: Vec<f64>,
    shown: Vec<f64>,
    /// How many of the `times` are past.
    done: usize,
    panels: Vec<Panel>,
    /// Those of each panel.
    frames: Vec<Vec<Samples>>,
}

impl Picture {
    /// `chosen` are the times that the settings choose for it, if they do.
    pub(super) fn new(
        path: &Path,
        system: &System,
        cuts: &[Cut],
        chosen: Option<&Times>,
    ) -> Result<Self> {
        let (view, grid) = (View::new(system, cuts)?, system.time_grid());
        if grid.is_steady() && (plot::is_animation(path) || matches!(view, View::Histories(_))) {
            return Err(Failure::BadInput("this --plot is drawn against time, which a steady state does not have; draw a line or a plane into .png or .svg".into()));
        }
        let panels = view.panels(system);
        let shown = match plot::is_animation(path) {
            true => thinned(
                grid,
                chosen.unwrap_or(&Times::Frames(USUAL_FRAMES)),
                MOST_FRAMES.min(MOST_PANELS / panels.len()),
            ),
            false => Vec::new(),
        };
        let times = match view {
            _ if grid.is_steady() => vec![grid.end_time()],
            View::Histories(_) if chosen.is_some() && shown.is_empty() => {
                return Err(Failure::BadInput(
                    "this plot is drawn against all times; leave --times and --frames out".into(),
                ));
            }
            View::Histories(_) => {
                let nodes = Times::All.count(grid).saturating_mul(4);
                let count = nodes.clamp(HISTORY_SAMPLES[0], HISTORY_SAMPLES[1]);
                Times::Frames(count).iter(grid).collect()
            }
            _ if !shown.is_empty() => shown.clone(),
            View::Plane(..) => {
                chosen.unwrap_or(&Times::Last).iter(grid).last().into_iter().collect()
            }
            _ => {
                let chosen = chosen.unwrap_or(&Times::Frames(USUAL_CURVES));
                let mut times = vec![grid.start_time()];
                let has_start = chosen.iter(grid).next() == Some(grid.start_time());
                times.extend(thinned(grid, chosen, MOST_CURVES + usize::from(has_start)));
                times.dedup();
                times
            }
        };
        Ok(Self {
            system: system.clone(),
            view,
            file: None,
            times,
            shown,
            done: 0,
            frames: panels.iter().map(|_| Vec::new()).collect(),
            panels,
        })
    }

    /// Checks its file, on the rank that writes.
    pub(super) fn open(&mut self, path: &Path, inputs: &[PathBuf]) -> Result<()> {
        let nodes = Times::Distinct.count(self.system.time_grid());
        if matches!(self.view, View::Histories(_)) && nodes > self.times.len() {
            failure::warn(format!(
                "the plot samples {} times for {nodes} time nodes, so it can miss a short peak; \
                 --output keeps them all",
                self.times.len()
            ));
        }
        self.file = Some(match plot::is_animation(path) {
            true => File::Animation(Target::new(path, inputs)?),
            false => File::Still(PlotFile::new(path, inputs)?),
        });
        Ok(())
    }

    pub(super) fn times(&self) -> &[f64] {
        &self.times
    }

    /// Samples the initial values, if it shows them.
    pub(super) fn start(&mut self, initial: impl Fn() -> Option<Vec<f64>>) -> Result<()> {
        let start = self.system.time_grid().start_time();
        let values = (self.times[0] == start).then(initial).flatten();
        values.map_or(Ok(()), |values| self.frame(start, &values))
    }

    /// Samples a frame if it is the first at or after one of its times. Where the output has every
    /// time node, there are no frames between these.
    pub(super) fn frame(&mut self, time: f64, values: &[f64]) -> Result<()> {
        let past = self.times.partition_point(|&wanted| wanted <= time);
        if past > self.done {
            self.done = past;
            let mut values = Cow::Borrowed(values);
            if !self.system.quantities().is_empty() {
                self.system.to_quantities(values.to_mut());
            }
            for (panel, frames) in self.panels.iter().zip(&mut self.frames) {
                frames.push(self.view.sample(&self.system, panel, time, &values)?);
            }
        }
        Ok(())
    }

    pub(super) fn stage(&self) -> Result<Option<Staged>> {
        let stage = |file: &File| match file {
            File::Still(file) => file.stage_panels(
                &self.frames.iter().map(|frames| self.view.figure(frames)).collect::<Vec<_>>(),
            ),
            File::Animation(target) => {
                let first_from =
                    |time: &f64| self.frames[0].partition_point(|frame| frame.time < *time);
                let mut shown: Vec<_> = self
                    .shown
                    .iter()
                    .map(first_from)
                    .map(|index| index.min(self.frames[0].len() - 1))
                    .collect();
                shown.dedup();
                let mut panels: Vec<_> = shown.iter().map(|_| Vec::new()).collect();
                for frames in &self.frames {
                    panels
                        .iter_mut()
                        .zip(self.view.animation(frames, &shown))
                        .for_each(|(panels, figure)| panels.push(figure));
                }
                Ok(target.stage_bytes(&plot::gif(&panels)?)?)
            }
        };
        self.file.as_ref().map(stage).transpose()
    }
}

/// The chosen times, or no more than `most` of them, evenly picked.
fn thinned(grid: &TimeGrid, chosen: &Times, most: usize) -> Vec<f64> {
    let last = chosen.count(grid) - 1;
    let step = last.div_ceil(most - 1).max(1);
    let picked =
        chosen.iter(grid).enumerate().filter(|(index, _)| index % step == 0 || *index == last);
    let mut times: Vec<f64> = picked.map(|(_, time)| time).collect();
    times.dedup();
    times
}

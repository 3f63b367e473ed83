//! The files that a solve writes. Rank 0 writes them, fetching one time at a time.

use std::path::{Path, PathBuf};

use dgsem::System;
use stmg::{Communicator, Solution};

use crate::failure::{Failure, Result, agree};
use crate::output::target::{self, Target, extension};
use crate::output::{npz, vtu};
use crate::plot::{PlotFile, rates, solution as drawing};

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Output")]
pub(super) struct FileFlags {
    /// Write the solution: .pvd (a series of .vtu files), .vtu (the end time) or .npz
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The times that --output holds [default: all; last for .vtu]
    #[arg(long, value_enum, requires = "output")]
    times: Option<Times>,
    /// Draw into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = PlotKind::Solution, requires = "plot")]
    plot_kind: PlotKind,
}

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Times {
    All,
    Last,
}

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum PlotKind {
    Solution,
    History,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Series,
    Vtu,
    Npz,
}

/// Files that are known to be writable. Only rank 0 has the targets.
pub(super) struct Files {
    output: Option<(Kind, Times, Option<Target>)>,
    plot: Option<(PlotKind, Option<PlotFile>)>,
}

/// A slab and one of its time nodes.
type Moment = (usize, usize);

impl FileFlags {
    pub(super) fn prepare(&self, system: &System, ranks: &dyn Communicator) -> Result<Files> {
        let writes = ranks.rank() == 0;
        let output = |path: &Path| -> Result<_> {
            let (kind, times) = self.kind(path, system)?;
            Ok((kind, times, writes.then(|| Target::new(path)).transpose()?))
        };
        let plot = |path: &Path| -> Result<_> {
            Ok((self.plot_kind, writes.then(|| PlotFile::new(path)).transpose()?))
        };
        Ok(Files {
            output: self.output.as_deref().map(output).transpose()?,
            plot: self.plot.as_deref().map(plot).transpose()?,
        })
    }

    fn kind(&self, path: &Path, system: &System) -> Result<(Kind, Times)> {
        let problem = match (extension(path).as_str(), self.times) {
            ("npz", times) => return Ok((Kind::Npz, times.unwrap_or(Times::All))),
            ("pvd" | "vtu", _) if system.grid().is_none() => {
                "needs a mesh, which matrices do not have; use .npz"
            }
            ("pvd", times) => return Ok((Kind::Series, times.unwrap_or(Times::All))),
            ("vtu", Some(Times::All)) => "holds one time; use .pvd with --times all",
            ("vtu", _) => return Ok((Kind::Vtu, Times::Last)),
            _ => "must end in .pvd, .vtu or .npz",
        };
        Err(Failure::BadInput(format!("--output {} {problem}", path.display())))
    }
}

impl Files {
    /// All ranks must call this.
    pub(super) fn write(
        self,
        system: &System,
        solution: &Solution,
        ranks: &dyn Communicator,
    ) -> Result<()> {
        let time = system.time_grid();
        let (slabs, last_node) = (time.slabs(), time.element().degree());
        let time_of =
            |&(slab, node): &Moment| time.times(slab).nth(node).unwrap_or(time.end_time());
        let gather = |&(slab, node): &Moment| solution.gather(ranks, slab, node);
        let mut staged = Vec::new();

        if let Some((kind, times, target)) = self.output {
            // A slab starts when the previous one ends, and a series has one frame per time.
            let wanted = |&(slab, node): &Moment| {
                kind == Kind::Npz || slab == 0 || node > 0 || last_node == 0
            };
            let moments: Vec<Moment> = match times {
                Times::All => (0..slabs)
                    .flat_map(|slab| (0..=last_node).map(move |node| (slab, node)))
                    .filter(wanted)
                    .collect(),
                Times::Last => vec![(slabs - 1, last_node)],
            };
            let times: Vec<f64> = moments.iter().map(time_of).collect();
            let mut frames = moments.iter().filter_map(gather);
            let written = target.map_or(Ok(Vec::new()), |target| match kind {
                Kind::Npz => {
                    npz::stage(&target, system, &times, &mut frames).map(|file| vec![file])
                }
                Kind::Vtu => {
                    vtu::stage_one(&target, system, times[0], &frames.next().unwrap_or_default())
                        .map(|file| vec![file])
                }
                Kind::Series => vtu::stage_series(&target, system, &times, &mut frames),
            });
            // The other ranks send every frame, even if writing has failed.
            frames.for_each(drop);
            staged = agree(ranks, written)?;
        }

        let mut drawn = Ok(());
        if let Some((kind, file)) = self.plot {
            let curves = if system.grid().is_some_and(|grid| grid.dim() > 1) { 1 } else { 4 };
            let mut moments: Vec<Moment> =
                (1..=curves).map(|k| ((k * slabs).div_ceil(curves) - 1, last_node)).collect();
            moments.dedup();
            let frames: Vec<_> = moments
                .iter()
                .filter_map(|moment| Some((time_of(moment), gather(moment)?)))
                .collect();
            if let Some(file) = file {
                let figure = match kind {
                    PlotKind::Solution => drawing::figure(system, &frames),
                    PlotKind::History => rates::history(solution.residuals()),
                };
                drawn = file.stage(&figure).map(|file| staged.push(file));
            }
        }
        agree(ranks, drawn.and_then(|()| target::publish(staged)))
    }
}

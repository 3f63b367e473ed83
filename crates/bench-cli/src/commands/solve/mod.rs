//! `solve`.

mod files;
mod picture;
mod summary;

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use indicatif::ProgressBar;
use stmg::{Communicator, Frame, Sink};
use stmg_io::{Job, Problem};

use crate::failure::{self, Result, agree};
use crate::flags::{Flags, Solve};
use crate::progress;
use crate::report::{self, Format};
use files::{FileFlags, Files};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg solve examples/rotating_pulse.toml --output pulse.pvd --frames 21
  stmg solve examples/swirl.toml --plot swirl.gif
  stmg solve examples/swirl.toml --method explicit --nx 64
  stmg solve examples/brusselator.toml --set b=2.5 --plot brusselator.png
  stmg solve examples/plume.toml --plot ground.png --section y=0
  stmg solve --dim 2 --p 3 --nx 64 --slabs 20000 --method march
  stmg solve --dim 2 --slabs 4096 --cfl 100 --method mgrit --window 512
  mpirun -n 4 stmg solve examples/step.toml --method circulant
  mpirun -n 4 stmg solve examples/plume.toml --space-ranks 4")]
pub(crate) struct Args {
    /// A problem file in TOML; without one, the paper's sine problem
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<Solve>,
    #[command(flatten)]
    files: FileFlags,
}

pub(crate) fn problem(file: Option<&Path>) -> Result<Problem> {
    Ok(file.map_or(Ok(Problem::sine()), Problem::read)?)
}

/// Shows how far the solve is, and passes its frames on.
struct Watcher<'a> {
    job: &'a Job,
    files: Files,
    bar: Option<ProgressBar>,
    slabs_done: usize,
    reached: f64,
}

impl Watcher<'_> {
    fn show(&self, residual: f64, message: String) {
        if let Some(bar) = self.bar.as_ref().filter(|bar| !bar.is_hidden()) {
            let done = self.job.fraction_reached(self.reached, self.slabs_done, residual);
            bar.set_position((progress::STEPS as f64 * done) as u64);
            bar.set_message(message);
        }
    }
}

impl Sink for Watcher<'_> {
    fn frame(&mut self, frame: Frame) -> ControlFlow<()> {
        self.files.frame(frame)
    }

    fn iteration(&mut self, iteration: usize, residual: f64) {
        if self.job.iterates() {
            self.show(residual, format!("iteration {iteration}, residual {residual:.1e}"));
        }
    }

    fn reached(&mut self, time: f64) {
        self.reached = time;
    }

    fn progress(&mut self, slabs: usize) {
        self.slabs_done = slabs;
        self.show(1.0, format!("slab {slabs}"));
    }
}

pub(crate) fn run(args: &Args, format: Format, ranks: &Rc<dyn Communicator>) -> Result<()> {
    let problem = agree(ranks, problem(args.file.as_deref()))?;
    let job =
        agree(ranks, Job::on_ranks(&problem, &args.flags.0, ranks.clone()).map_err(Into::into))?;
    let files = agree(ranks, Files::new(&args.files, &args.flags.0, &job, ranks.rank() == 0))?;
    job.check_same(files.times().clone(), ranks)?;

    let stream = job.stream(files.times().clone());
    let mut watcher = Watcher {
        job: &job,
        files,
        bar: (ranks.rank() == 0).then(|| progress::bar("solving")),
        slabs_done: 0,
        reached: job.system().time_grid().start_time(),
    };
    let mut stepper =
        job.solver().stepper_on(job.system(), stream, ranks).map_err(|error| job.explain(error))?;
    watcher.files.start(|| stepper.state());
    // What is known now is said now, since the solve may take long.
    let known = job.warnings(stepper.report());
    if let Some(bar) = &watcher.bar {
        bar.suspend(|| {
            known.iter().for_each(failure::warn);
            let forecast = job.forecast().filter(|_| stepper.report().marched_instead.is_none());
            forecast.iter().for_each(|hint| failure::tell(&hint.to_string()));
        });
    }
    stepper.run(&mut watcher).map_err(|error| job.explain(error))?;
    let (Watcher { mut files, bar, .. }, report) = (watcher, stepper.report());
    drop(bar);
    agree(ranks, files.outcome())?;

    let record = job.record(report, ranks.size(), summary::peak_memory(ranks));
    let mut printed = Ok(());
    if ranks.rank() == 0 {
        printed = report::print_one(format, &record, &summary::for_people(&record, report));
        job.warnings(report)
            .iter()
            .filter(|warning| !known.contains(warning))
            .for_each(failure::warn);
        job.hint(report).iter().for_each(|hint| failure::tell(&hint.to_string()));
    }
    agree(ranks, printed)?;
    job.verdict(report)?;
    agree(ranks, files.finish(&record, report))
}

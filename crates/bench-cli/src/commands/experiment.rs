//! `advection1d` and `advection2d`.

use crate::failure::{Failure, Result};
use crate::flags::within;
use crate::output::report::{self, Format, record};
use crate::plot::{PlotFile, rates};
use crate::study::{Run, Setting, StudyFlags, run_all};

/// The cycles of the bound that is shown unasked.
pub(crate) const USUAL_BOUND: usize = 20;
/// The operations that one run may spend on predictions that were not asked for.
const FACTOR_WORK: f64 = 2e11;
const BOUND_WORK: f64 = 1e10;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg advection1d --p 0,1 --plot rates.svg
  stmg advection1d --nx 64,256,1024 --cfl 600 --slabs 32 --format csv
  stmg advection2d --cfl 1,100 --coarsening semi --bound 20 --tol 1e-8")]
pub(crate) struct Args {
    #[command(flatten)]
    study: StudyFlags,
    /// Cycles to measure; the rate is the worst ratio of residuals after the first
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = within(2..=100_000_usize), allow_hyphen_values = true)]
    cycles: usize,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = PlotKind::Rates, requires = "plot")]
    plot_kind: PlotKind,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum PlotKind {
    /// Rates against the CFL number, or against nx if only that varies
    Rates,
    /// Rates against nx
    Nx,
    /// Residuals against the cycle
    History,
}

pub(crate) fn run(args: &Args, dim: usize, format: Format) -> Result<()> {
    let study = &args.study;
    let settings = study.settings(Setting::paper(dim, if dim == 1 { 1024 } else { 32 }))?;
    let plot = study.plot.as_deref().map(PlotFile::new).transpose()?;
    let work = study.work_per_run(settings.len());
    let runs = run_all("measuring", &settings, |run, progress| {
        let analysis = run.setting.analysis();
        study.add_guarantees(run, analysis.work_limit(work))?;
        run.measured = Some(
            run.setting
                .measure(args.cycles, |cycle| progress(cycle as f64 / args.cycles as f64))?,
        );
        run.further = record! { "cycles": args.cycles };
        let factor =
            analysis.work_limit(study.max_work.map_or(FACTOR_WORK, |_| work)).convergence_factor();
        run.factor = run.optional("lfa_rate", factor);
        if study.bound.is_none() {
            let bound = analysis.work_limit(BOUND_WORK).bound(USUAL_BOUND);
            run.bound = run.optional("bound_rate", bound).map(|bound| (USUAL_BOUND, bound));
        }
        Ok(())
    })?;

    let records: Vec<_> = runs.iter().map(Run::record).collect();
    report::print_runs(
        format,
        &records,
        &["measured_rate", "lfa_rate", "bound_rate", "bound_cycles"],
    )?;
    if let Some(run) =
        runs.iter().find(|run| run.measured.as_ref().is_some_and(|m| m.rate().is_nan()))
    {
        return Err(Failure::Failed(format!(
            "the residual is not finite at CFL {}; lower --omega",
            run.setting.cfl
        )));
    }
    plot.map_or(Ok(()), |file| {
        file.write(&match args.plot_kind {
            PlotKind::Rates => rates::against_what_varies(&runs),
            PlotKind::Nx => rates::against_nx(&runs),
            PlotKind::History => rates::histories(&runs),
        })
    })
}

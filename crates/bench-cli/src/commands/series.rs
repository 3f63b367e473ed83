//! `advection1d`, `advection2d` and `lfa`.

use std::path::PathBuf;

use stmg_io::Spelling;
use stmg_io::study::{Run, Study};

use crate::failure::{self, Failure, Result};
use crate::flags::{Analysis, Experiment, Flags};
use crate::plot::{PlotFile, rates, symbols};
use crate::progress;
use crate::report::{self, Format};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg advection1d --p 0,1 --plot rates.svg
  stmg advection1d --nx 64,256,1024 --cfl 600 --slabs 32 --format csv
  stmg advection2d --cfl 1,100 --coarsening semi --bound 20 --tol 1e-8
  stmg advection1d --method mgrit --nx 64 --cfl 1,10 --diffusion 0,0.01")]
pub(crate) struct ExperimentArgs {
    #[command(flatten)]
    flags: Flags<Experiment>,
    /// Draw the results into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = ExperimentPlot::Rates, requires = "plot")]
    plot_kind: ExperimentPlot,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum ExperimentPlot {
    /// Rates against the CFL number, or against nx if only that varies
    Rates,
    /// Rates against nx
    Nx,
    /// Residuals against the cycle
    History,
}

pub(crate) fn experiment(args: &ExperimentArgs, dim: usize, format: Format) -> Result<()> {
    let study = Study::experiment(dim, &args.flags.0, Spelling::Flags)?;
    let plot = args.plot.as_deref().map(|path| PlotFile::new(path, &[])).transpose()?;
    study.warnings().iter().for_each(failure::warn);
    let runs = progress::over_a_series("measuring", |progress| study.measure(progress))?;
    print(format, &runs, &["measured_rate", "lfa_rate", "bound_rate", "bound_cycles"])?;
    Study::verdict(&runs)?;
    plot.map_or(Ok(()), |file| {
        file.write(&match args.plot_kind {
            ExperimentPlot::Rates => rates::against_what_varies(&runs),
            ExperimentPlot::Nx => rates::against_nx(&runs),
            ExperimentPlot::History => rates::histories(&runs),
        })
    })
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg lfa --pt 0,1 --nx 1024 --plot factors.svg
  stmg lfa --p 1 --cfl 100 --levels 3 --cycle w --bound 20 --tol 1e-10
  stmg lfa --cfl 800 --best-omega smoothing,lfa,bound
  stmg lfa --method mgrit --p 1 --cfl 10,100 --diffusion 0,0.01
  stmg lfa --cfl 4 --coarsening full --plot map.png --plot-kind heatmap
  stmg lfa examples/river.toml --slabs 4096 --pt 1

With a file, both methods are estimated unless --method names one. The defaults are then those of
the file and of `stmg solve`, only --nx and --set take lists, and --max-work is 2e12.")]
pub(crate) struct AnalysisArgs {
    /// A problem file in TOML, for an estimate with frozen coefficients; without one, the sine problem
    #[arg(conflicts_with = "plot")]
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<Analysis>,
    /// Draw the results into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = AnalysisPlot::Rates, requires = "plot")]
    plot_kind: AnalysisPlot,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum AnalysisPlot {
    /// Factors against the CFL number, or against nx if only that varies
    Rates,
    /// Factors against nx
    Nx,
    /// The factor of one multigrid run over the frequencies in space and time
    Heatmap,
    /// The eigenvalues of one multigrid run
    Spectrum,
    /// The factor of one run's method over the CFL number and the cell Péclet number
    Peclet,
}

const COLUMNS: [&str; 12] = [
    "smoothing_factor",
    "lfa_rate",
    "lfa_frequency",
    "continuous_rate",
    "bound_rate",
    "bound_cycles",
    "best_omega_smoothing",
    "best_smoothing_factor",
    "best_omega_lfa",
    "best_lfa_rate",
    "best_omega_bound",
    "best_bound_rate",
];

pub(crate) fn analysis(args: &AnalysisArgs, format: Format) -> Result<()> {
    if let Some(file) = &args.file {
        return super::prediction::run(file, &args.flags.0, format);
    }
    let study = Study::analysis(&args.flags.0, Spelling::Flags)?;
    let (first, count) = (&study.settings()[0], study.settings().len());
    if matches!(args.plot_kind, AnalysisPlot::Heatmap | AnalysisPlot::Spectrum)
        && first.mgrit.is_some()
    {
        return Err(Failure::BadInput(
            "this --plot-kind shows multigrid, not MGRIT; use rates or peclet".into(),
        ));
    }
    if !matches!(args.plot_kind, AnalysisPlot::Rates | AnalysisPlot::Nx) && count > 1 {
        let or = if first.mgrit.is_some() { "" } else { " and one --coarsening" };
        return Err(Failure::BadInput(format!(
            "this --plot-kind shows one run, not {count}; give one --cfl{or}"
        )));
    }
    let plot = args.plot.as_deref().map(|path| PlotFile::new(path, &[])).transpose()?;
    study.warnings().iter().for_each(failure::warn);
    let runs = progress::over_a_series("analysing", |progress| study.predict(progress))?;
    print(format, &runs, &COLUMNS)?;
    let Some(file) = plot else { return Ok(()) };
    file.write(&match args.plot_kind {
        AnalysisPlot::Rates => rates::against_what_varies(&runs),
        AnalysisPlot::Nx => rates::against_nx(&runs),
        AnalysisPlot::Heatmap => symbols::heat_map(first)?,
        AnalysisPlot::Spectrum => symbols::spectrum(first)?,
        AnalysisPlot::Peclet => rates::over_peclet(first)?,
    })
}

fn print(format: Format, runs: &[Run], results: &[&str]) -> Result<()> {
    report::print_runs(format, &runs.iter().map(Run::record).collect::<Vec<_>>(), results)
}

//! `lfa`.

use dgsem::limits;
use lfa::{Factor, Objective};

use super::experiment::USUAL_BOUND;
use crate::failure::{Failure, Result};
use crate::flags::within;
use crate::output::report::{self, Format, Record, record};
use crate::plot::{PlotFile, rates, symbols};
use crate::study::{Run, Setting, StudyFlags, run_all};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg lfa --pt 0,1 --nx 1024 --plot factors.svg
  stmg lfa --p 1 --cfl 100 --levels 3 --cycle w --bound 20 --tol 1e-10
  stmg lfa --cfl 800 --best-omega smoothing,lfa,bound
  stmg lfa --cfl 4 --coarsening full --plot map.png --plot-kind heatmap")]
pub(crate) struct Args {
    /// Space dimensions
    #[arg(long, default_value_t = 1, value_parser = within(limits::DIMENSION), allow_hyphen_values = true)]
    dim: usize,
    #[command(flatten)]
    study: StudyFlags,
    /// Also search the supremum over all frequencies, not just the grid's
    #[arg(long)]
    continuous: bool,
    /// Also find the damping that makes these smallest
    #[arg(long, value_name = "LIST", value_enum, value_delimiter = ',', num_args = 0..=1, default_missing_value = "smoothing,lfa")]
    best_omega: Vec<Goal>,
    /// What --plot draws
    #[arg(long, value_enum, default_value_t = PlotKind::Rates, requires = "plot")]
    plot_kind: PlotKind,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum Goal {
    /// The smoothing factor
    Smoothing,
    /// The factor of the cycle
    #[value(alias = "two-grid")]
    Lfa,
    /// The bound for --bound cycles, or for 20
    Bound,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum PlotKind {
    /// Factors against the CFL number, or against nx if only that varies
    Rates,
    /// Factors against nx
    Nx,
    /// The factor of one run over the frequencies in space and time
    Heatmap,
    /// The eigenvalues of one run
    Spectrum,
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

pub(crate) fn run(args: &Args, format: Format) -> Result<()> {
    let study = &args.study;
    let settings = study.settings(Setting { px: 0, ..Setting::paper(args.dim, 32) })?;
    if matches!(args.plot_kind, PlotKind::Heatmap | PlotKind::Spectrum) && settings.len() > 1 {
        let message = format!(
            "this --plot-kind shows one run, not {}; give one --cfl and one --coarsening",
            settings.len()
        );
        return Err(Failure::BadInput(message));
    }
    let plot = study.plot.as_deref().map(PlotFile::new).transpose()?;
    let runs = run_all("analysing", &settings, |run, _| {
        analyse(args, run, study.work_per_run(settings.len()))
    })?;

    let records: Vec<_> = runs.iter().map(Run::record).collect();
    report::print_runs(format, &records, &COLUMNS)?;
    let Some(file) = plot else { return Ok(()) };
    file.write(&match args.plot_kind {
        PlotKind::Rates => rates::against_what_varies(&runs),
        PlotKind::Nx => rates::against_nx(&runs),
        PlotKind::Heatmap => symbols::heat_map(&settings[0])?,
        PlotKind::Spectrum => symbols::spectrum(&settings[0])?,
    })
}

/// The costliest analyses come first, so that a refusal wastes no work.
fn analyse(args: &Args, run: &mut Run, work: f64) -> Result<()> {
    let (study, analysis) = (&args.study, run.setting.analysis().work_limit(work));
    let mut best_omegas = Record::new();
    for goal in &args.best_omega {
        let (objective, name, value) = match goal {
            Goal::Smoothing => (Objective::Smoothing, "smoothing", "smoothing_factor"),
            Goal::Lfa => (Objective::Convergence, "lfa", "lfa_rate"),
            Goal::Bound => {
                (Objective::Bound(study.bound.unwrap_or(USUAL_BOUND)), "bound", "bound_rate")
            }
        };
        let best = analysis.best_omega(objective)?;
        best_omegas.insert(format!("best_omega_{name}"), best.omega.into());
        best_omegas.insert(format!("best_{value}"), best.factor.value.into());
    }
    let continuous = args.continuous.then(|| analysis.continuous_factor()).transpose()?;
    study.add_guarantees(run, analysis)?;

    // The bound holds on grids that the periodic analysis cannot take.
    let mut periodic =
        |what, factor: lfa::Result<Factor>| match study.bound.is_some() || study.tol.is_some() {
            true => Ok(run.optional(what, factor)),
            false => factor.map(Some),
        };
    let factor = periodic("lfa_rate", analysis.convergence_factor())?;
    let smoothing = periodic("smoothing_factor", analysis.smoothing_factor())?;
    run.factor = factor;
    run.further = record! {
        "smoothing_factor": smoothing.as_ref().map(|factor| factor.value),
        "smoothing_frequency": smoothing.map(|factor| factor.frequency),
        "continuous_rate": continuous.as_ref().map(|factor| factor.value),
        "continuous_frequency": continuous.map(|factor| factor.frequency),
    };
    run.further.extend(best_omegas);
    Ok(())
}

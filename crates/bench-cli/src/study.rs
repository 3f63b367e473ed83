//! Series of runs on the sine problem, measured or predicted.

use std::cmp::Reverse;
use std::path::PathBuf;

use dgsem::{Coarsening, SineProblem, limits};
use lfa::{Factor, SpaceTime};

use crate::failure::{Failure, Result};
use crate::flags::{self, Automatic, CycleFlags, within};
use crate::output::progress;
use crate::output::report::{Record, record};

pub(crate) const PAPER_CFL: [f64; 8] = [1.0, 10.0, 50.0, 100.0, 200.0, 400.0, 600.0, 800.0];
pub(crate) const COARSENINGS: [Coarsening; 2] = [Coarsening::Semi, Coarsening::Full];
const MAX_RUNS: usize = 10_000;

/// The flags of a series. Every combination of the lists is run.
#[derive(clap::Args)]
pub(crate) struct StudyFlags {
    /// Degrees in both time and space
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    p: Vec<usize>,
    /// Degrees in time [default: 1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    pt: Vec<usize>,
    /// The degree in space [default: 1; 0 for lfa]
    #[arg(long, value_name = "P", value_parser = within(limits::DEGREE), allow_hyphen_values = true)]
    px: Option<usize>,
    /// Cells per axis [default: 32; 1024 for advection1d]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = within(limits::CELLS), allow_hyphen_values = true)]
    nx: Vec<usize>,
    /// Time slabs
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = within(limits::SLABS), allow_hyphen_values = true)]
    slabs: usize,
    /// CFL numbers, dt / dx [default: 1,10,50,100,200,400,600,800]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = within(limits::CFL), allow_hyphen_values = true)]
    cfl: Vec<f64>,
    /// Coarsen time alone, or space too [default: semi,full]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = flags::named::<Coarsening>)]
    coarsening: Vec<Coarsening>,
    /// Levels, the finest included
    #[arg(long, value_name = "N|all", default_value = "2", value_parser = flags::levels_or_all, allow_hyphen_values = true)]
    levels: Automatic<usize>,
    /// Damping of the block Jacobi smoother
    #[arg(long, value_name = "W", default_value_t = 0.5, value_parser = flags::omega, allow_hyphen_values = true)]
    omega: f64,
    #[command(flatten)]
    cycle: CycleFlags,
    /// Also give the finite-horizon bound: the K-th root of the most that K cycles can leave
    #[arg(long, value_name = "K", value_parser = within(1..=10_000_usize), allow_hyphen_values = true)]
    pub bound: Option<usize>,
    /// Also give a number of cycles that is certain to reach this tolerance
    #[arg(long, value_name = "TOL", value_parser = flags::tolerance, allow_hyphen_values = true)]
    pub tol: Option<f64>,
    /// The operations that one kind of analysis may take over all runs [default: 2e13, minutes]
    #[arg(long, value_name = "FLOP", value_parser = within(1.0..=1e20), allow_hyphen_values = true)]
    pub max_work: Option<f64>,
    /// Draw the results into an .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

/// One method on one grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Setting {
    pub dim: usize,
    pub pt: usize,
    pub px: usize,
    pub nx: usize,
    pub slabs: usize,
    pub cfl: f64,
    pub coarsening: Coarsening,
    pub levels: usize,
    pub omega: f64,
    pub cycle: CycleFlags,
}

impl StudyFlags {
    /// Every combination, with `base` giving what no flag does.
    pub(crate) fn settings(&self, base: Setting) -> Result<Vec<Setting>> {
        fn or<T: Clone>(list: &[T], default: &[T]) -> Vec<T> {
            if list.is_empty() { default } else { list }.to_vec()
        }
        let both: Vec<_> = self.p.iter().map(|&p| (p, p)).collect();
        let mut degrees = Vec::new();
        for (pt, px) in or(&both, &[(base.pt, base.px)]) {
            degrees.extend(or(&self.pt, &[pt]).into_iter().map(|pt| (pt, self.px.unwrap_or(px))));
        }
        let (nx, cfl) = (or(&self.nx, &[base.nx]), or(&self.cfl, &PAPER_CFL));
        let coarsening = or(&self.coarsening, &COARSENINGS);
        let count = [nx.len(), cfl.len(), coarsening.len()]
            .into_iter()
            .fold(degrees.len(), usize::saturating_mul);
        if count > MAX_RUNS {
            return Err(Failure::BadInput(format!(
                "the lists make {count} runs, but at most {MAX_RUNS} are allowed; shorten them"
            )));
        }
        let levels = self.levels.0.unwrap_or(limits::most_levels(self.slabs));
        let base =
            Setting { slabs: self.slabs, levels, omega: self.omega, cycle: self.cycle, ..base };
        Ok(base.combinations(&degrees, &nx, &coarsening, &cfl))
    }

    /// The work that one of `runs` runs may put into an analysis that was asked for.
    pub(crate) fn work_per_run(&self, runs: usize) -> f64 {
        self.max_work.unwrap_or(lfa::DEFAULT_WORK_LIMIT) / runs as f64
    }

    /// Adds the bound and the cycle count, if they were asked for.
    pub(crate) fn add_guarantees(&self, run: &mut Run, analysis: SpaceTime) -> Result<()> {
        if let Some(cycles) = self.bound {
            run.bound = Some((cycles, analysis.bound(cycles)?));
        }
        if let Some(tolerance) = self.tol {
            run.cycles_to_reach = Some((tolerance, analysis.cycles_to_reach(tolerance)?));
        }
        Ok(())
    }
}

impl Setting {
    /// The paper's method at degree 1.
    pub(crate) fn paper(dim: usize, nx: usize) -> Self {
        let (coarsening, cycle) = (Coarsening::Semi, CycleFlags::PAPER);
        Self {
            dim,
            pt: 1,
            px: 1,
            nx,
            slabs: 8,
            cfl: 800.0,
            coarsening,
            levels: 2,
            omega: 0.5,
            cycle,
        }
    }

    pub(crate) fn combinations(
        self,
        degrees: &[(usize, usize)],
        nx: &[usize],
        coarsening: &[Coarsening],
        cfl: &[f64],
    ) -> Vec<Self> {
        let mut all = Vec::new();
        for &(pt, px) in degrees {
            for &nx in nx {
                for &coarsening in coarsening {
                    all.extend(cfl.iter().map(|&cfl| Self { pt, px, nx, coarsening, cfl, ..self }));
                }
            }
        }
        all
    }

    pub(crate) fn analysis(&self) -> SpaceTime {
        (SpaceTime::new(self.dim, self.nx, self.slabs, self.cfl).degrees(self.pt, self.px))
            .coarsening(self.coarsening)
            .levels(self.levels)
            .omega(self.omega)
            .cycle(self.cycle.cycle)
            .smoothing(self.cycle.pre, self.cycle.post)
            .time_transfer(self.cycle.time_transfer)
    }

    pub(crate) fn measure(
        &self,
        cycles: usize,
        progress: impl FnMut(usize),
    ) -> Result<stmg::MeasuredRate> {
        let problem =
            SineProblem::new(self.dim, self.nx, self.slabs, self.cfl).degrees(self.pt, self.px);
        let method = self
            .cycle
            .multigrid()
            .coarsening(self.coarsening)
            .levels(self.levels)
            .omega(self.omega);
        Ok(stmg::measure_rate(&problem.discretize()?, &method, cycles, progress)?)
    }

    pub(crate) fn record(&self) -> Record {
        let CycleFlags { cycle, pre, post, time_transfer } = self.cycle;
        record! {
            "dim": self.dim, "pt": self.pt, "px": self.px, "nx": self.nx, "slabs": self.slabs, "cfl": self.cfl,
            "coarsening": self.coarsening.to_string(), "pre": pre, "post": post, "omega": self.omega,
            "time_transfer": time_transfer.to_string(), "levels": self.levels, "cycle": cycle.to_string(),
        }
    }
}

/// What is known about one setting.
pub(crate) struct Run {
    pub setting: Setting,
    pub measured: Option<stmg::MeasuredRate>,
    pub factor: Option<Factor>,
    /// With its number of cycles.
    pub bound: Option<(usize, Factor)>,
    /// With its tolerance.
    pub cycles_to_reach: Option<(f64, Option<usize>)>,
    /// Results that only one command has.
    pub further: Record,
    /// Why predictions are missing.
    pub notes: Vec<String>,
}

impl Run {
    /// The prediction, or else a note on why `what` is missing.
    pub(crate) fn optional(
        &mut self,
        what: &str,
        prediction: lfa::Result<Factor>,
    ) -> Option<Factor> {
        let explain = |error: lfa::Error| match error {
            lfa::Error::TooLarge { .. } if what == "bound_rate" => {
                "slow to compute; ask for it with --bound K".to_owned()
            }
            other => Failure::from(other).message().to_owned(),
        };
        prediction.map_err(|error| self.notes.push(format!("no {what}: {}", explain(error)))).ok()
    }

    pub(crate) fn record(&self) -> Record {
        let mut record = self.setting.record();
        let bound = self.bound.as_ref();
        if let Some(measured) = &self.measured {
            record
                .extend(record! { "ratios": measured.ratios(), "measured_rate": measured.rate() });
        }
        record.extend(self.further.clone());
        record.extend(record! {
            "lfa_rate": self.factor.as_ref().map(|factor| factor.value),
            "lfa_frequency": self.factor.as_ref().map(|factor| &factor.frequency),
            "bound": bound.map(|bound| bound.0),
            "bound_rate": bound.map(|bound| bound.1.value),
            "bound_frequency": bound.map(|bound| &bound.1.frequency),
            "tol": self.cycles_to_reach.map(|promise| promise.0),
            "bound_cycles": self.cycles_to_reach.and_then(|promise| promise.1),
            "note": (!self.notes.is_empty()).then(|| self.notes.join("; ")),
        });
        record
    }
}

/// Does `work` for every setting, the largest first, so that a refusal comes at once.
/// `work` may report how far it is, from 0 to 1.
pub(crate) fn run_all(
    label: &'static str,
    settings: &[Setting],
    work: impl Fn(&mut Run, &dyn Fn(f64)) -> Result<()>,
) -> Result<Vec<Run>> {
    const TICKS: u64 = 100;
    let blank = |&setting: &Setting| Run {
        setting,
        measured: None,
        factor: None,
        bound: None,
        cycles_to_reach: None,
        further: Record::new(),
        notes: Vec::new(),
    };
    let mut runs: Vec<Run> = settings.iter().map(blank).collect();
    let mut queue: Vec<&mut Run> = runs.iter_mut().collect();
    queue.sort_by_key(|run| {
        let Setting { nx, px, pt, coarsening, .. } = run.setting;
        Reverse((nx, px, pt, coarsening == Coarsening::Full))
    });
    let bar = progress::bar(label, TICKS * settings.len() as u64);
    for (done, run) in (0..).zip(queue) {
        work(run, &|fraction| bar.set_position(TICKS * done + (fraction * TICKS as f64) as u64))?;
        bar.set_position(TICKS * (done + 1));
    }
    Ok(runs)
}

//! Series of runs on the sine problem, measured or predicted.

mod assembled;
mod run;
mod setting;

use dgsem::limits;
use lfa::{Factor, Objective};

use crate::message::{Message, message};
use crate::{Error, Record, Result, Settings, Spelling, record};
pub use assembled::assembled_factor;
pub use run::{Progress, Run, run_all};
pub use setting::{Reduction, Setting};

/// The cycles of the bound that is shown unasked.
pub const USUAL_BOUND: usize = 20;
const MAX_RUNS: usize = 10_000;
/// The operations that one run may spend on predictions that were not asked for.
const FACTOR_WORK: f64 = 2e11;
const BOUND_WORK: f64 = 1e10;

/// The runs that some settings describe.
///
/// ```
/// use stmg_io::{Settings, Spelling, keys, study::Study};
///
/// let mut settings = Settings::new(keys::ANALYSIS);
/// settings.set("cfl", "800")?;
/// // One run for each of the two coarsenings.
/// let runs = Study::analysis(&settings, Spelling::Flags)?.predict(&|_| Ok(()))?;
/// assert_eq!(runs.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Study {
    given: Settings,
    runs: Vec<Setting>,
    /// How notes name settings.
    spelling: Spelling,
}

impl Study {
    /// The paper's experiment in `dim` dimensions, from the settings of [`keys::EXPERIMENT`](crate::keys::EXPERIMENT).
    pub fn experiment(dim: usize, settings: &Settings, spelling: Spelling) -> Result<Self> {
        Self::new(Setting::paper(dim, if dim == 1 { 1024 } else { 32 }), settings, spelling)
    }

    /// Predictions alone, from those of [`keys::ANALYSIS`](crate::keys::ANALYSIS).
    pub fn analysis(settings: &Settings, spelling: Spelling) -> Result<Self> {
        crate::prediction::check_without_problem(settings)?;
        Self::new(
            Setting { px: 0, ..Setting::paper(settings.value("dim"), 32) },
            settings,
            spelling,
        )
    }

    /// Every combination of the lists, with `base` giving what no setting does.
    fn new(base: Setting, given: &Settings, spelling: Spelling) -> Result<Self> {
        fn or<T>(list: Vec<T>, default: T) -> Vec<T> {
            if list.is_empty() { vec![default] } else { list }
        }
        let mut degrees = Vec::new();
        for (pt, px) in
            or(given.list("p").into_iter().map(|p| (p, p)).collect(), (base.pt, base.px))
        {
            degrees.extend(
                or(given.list("pt"), pt)
                    .into_iter()
                    .map(|pt| (pt, given.get("px").unwrap_or(px)))
                    .take(MAX_RUNS + 1 - degrees.len().min(MAX_RUNS)),
            );
        }
        let mgrit = given.is("method", "mgrit").then(|| Reduction {
            factor: given.value("factor"),
            relaxation: given.value("relaxation"),
            coarse_degree: given.get("coarse_degree"),
        });
        let (nx, cfl, diffusion) =
            (or(given.list("nx"), base.nx), given.list("cfl"), given.list("diffusion"));
        let coarsening =
            if mgrit.is_some() { vec![base.coarsening] } else { given.list("coarsening") };
        let count = [nx.len(), cfl.len(), coarsening.len(), diffusion.len()]
            .into_iter()
            .fold(degrees.len(), usize::saturating_mul);
        if count > MAX_RUNS {
            return Err(Error::Conflict(message!(
                "the lists make {} runs or more, but at most {} are allowed; shorten them",
                count,
                MAX_RUNS
            )));
        }
        let slabs: usize =
            given.get("slabs").unwrap_or(if mgrit.is_some() { 256 } else { base.slabs });
        let all_levels =
            mgrit.map_or(limits::most_levels(slabs), |mgrit| 1 + slabs.ilog(mgrit.factor) as usize);
        let base = Setting {
            levels: given.get("levels").unwrap_or(all_levels),
            omega: given.value("omega"),
            cycle: given.value("cycle"),
            pre: given.value("pre"),
            post: given.value("post"),
            time_transfer: given.value("time_transfer"),
            slabs,
            mgrit,
            ..base
        };
        let runs = diffusion.into_iter().flat_map(|diffusion| {
            Setting { diffusion, ..base }.combinations(&degrees, &nx, &coarsening, &cfl)
        });
        Ok(Self { given: given.clone(), runs: runs.collect(), spelling })
    }

    /// The setting of each run.
    pub fn settings(&self) -> &[Setting] {
        &self.runs
    }

    /// One for each setting that was given and has no effect.
    pub fn warnings(&self) -> Vec<String> {
        let method: String = self.given.value("method");
        let is_other =
            |name: &str| crate::settings::owner(name).is_some_and(|owner| owner != method);
        self.given.unused(|name| is_other(name).then(|| format!("the method is {method}")))
    }

    /// Measures each run, and sets the predictions beside it.
    pub fn measure(&self, progress: Progress) -> Result<Vec<Run>> {
        let cycles: usize = self.given.value("cycles");
        let runs = run_all(&self.runs, progress, |run, progress| {
            self.add_bounds(run)?;
            run.measured = Some(
                run.setting
                    .measure(cycles, |cycle| drop(progress(cycle as f64 / cycles as f64)))?,
            );
            run.further = record! { "cycles": cycles };
            let work = if self.given.is_given("max_work") { self.work() } else { FACTOR_WORK };
            run.factor =
                self.optional(run, "lfa_rate", run.setting.prediction(work).convergence_factor());
            if !self.given.is_given("bound") {
                // MGRIT runs out of slabs soon, and its bound is 0 from then on.
                let cycles = run.setting.mgrit.map_or(USUAL_BOUND, |_| 1);
                let bound = run.setting.prediction(BOUND_WORK).bound(cycles);
                run.bound = self.optional(run, "bound_rate", bound).map(|bound| (cycles, bound));
            }
            Ok(())
        });
        runs.map_err(|error| self.explain(error))
    }

    /// Fails if a measured residual was not finite.
    pub fn verdict(runs: &[Run]) -> Result<()> {
        match runs
            .iter()
            .find(|run| run.measured.as_ref().is_some_and(|measured| measured.rate().is_nan()))
        {
            Some(run) if run.setting.mgrit.is_some() => Err(Error::Failed(message!(
                "the residual is not finite at CFL {}; lower --levels",
                run.setting.cfl
            ))),
            Some(run) => Err(Error::Failed(message!(
                "the residual is not finite at CFL {}; lower --omega",
                run.setting.cfl
            ))),
            None => Ok(()),
        }
    }

    /// Predicts each run.
    pub fn predict(&self, progress: Progress) -> Result<Vec<Run>> {
        let of_multigrid = ["best_omega", "continuous"]
            .into_iter()
            .find(|name| self.given.is_given(name) && !self.given.is(name, "false"));
        if let Some(name) = of_multigrid.filter(|_| self.given.is("method", "mgrit")) {
            return Err(Error::Conflict(
                Message::setting(name)
                    .and(message!(" applies to multigrid, not to --method=mgrit; leave it out")),
            ));
        }
        run_all(&self.runs, progress, |run, _| self.analyse(run))
            .map_err(|error| self.explain(error))
    }

    /// Words an error of the libraries for these settings.
    pub fn explain(&self, error: Error) -> Error {
        error.in_terms_of(
            |name| self.given.key(name).is_some(),
            message!("lower --nx, --slabs or --p"),
        )
    }

    /// The work that one run may put into an analysis that was asked for.
    fn work(&self) -> f64 {
        self.given.get("max_work").unwrap_or(lfa::DEFAULT_WORK_LIMIT) / self.runs.len() as f64
    }

    /// Adds the bound and the cycle count, if they were asked for.
    fn add_bounds(&self, run: &mut Run) -> Result<()> {
        let prediction = run.setting.prediction(self.work());
        if let Some(cycles) = self.given.get("bound") {
            run.bound = Some((cycles, prediction.bound(cycles)?));
        }
        if let Some(tolerance) = self.given.get("tol") {
            run.cycles_to_reach = Some((tolerance, prediction.cycles_to_reach(tolerance)?));
        }
        Ok(())
    }

    /// The prediction, or else a note on why `what` is missing.
    fn optional(
        &self,
        run: &mut Run,
        what: &str,
        prediction: lfa::Result<Factor>,
    ) -> Option<Factor> {
        let explain = |error: lfa::Error| match error {
            lfa::Error::TooLarge { .. } if what == "bound_rate" => {
                message!("slow to compute; ask for it with --bound=20").worded(self.spelling)
            }
            other => self.explain(other.into()).worded(self.spelling),
        };
        prediction.map_err(|error| run.notes.push(format!("no {what}: {}", explain(error)))).ok()
    }

    /// The costliest analyses come first, so that a refusal wastes no work.
    fn analyse(&self, run: &mut Run) -> Result<()> {
        let (setting, mut best_omegas) = (run.setting, Record::new());
        let analysis = setting.analysis().work_limit(self.work());
        for goal in self.given.list::<String>("best_omega") {
            let (objective, name, value) = match goal.as_str() {
                "smoothing" => (Objective::Smoothing, "smoothing", "smoothing_factor"),
                "bound" => (
                    Objective::Bound(self.given.get("bound").unwrap_or(USUAL_BOUND)),
                    "bound",
                    "bound_rate",
                ),
                _ => (Objective::Convergence, "lfa", "lfa_rate"),
            };
            let best = analysis.best_omega(objective)?;
            best_omegas.insert(format!("best_omega_{name}"), best.omega.into());
            best_omegas.insert(format!("best_{value}"), best.factor.value.into());
        }
        let continuous = self
            .given
            .value::<bool>("continuous")
            .then(|| analysis.continuous_factor())
            .transpose()?;
        self.add_bounds(run)?;

        // The bound holds on grids that the periodic analysis cannot take.
        let mut periodic = |what, factor: lfa::Result<Factor>| match self.given.is_given("bound")
            || self.given.is_given("tol")
        {
            true => Ok(self.optional(run, what, factor)),
            false => factor.map(Some),
        };
        let factor = periodic("lfa_rate", setting.prediction(self.work()).convergence_factor())?;
        let smoothing = if setting.mgrit.is_some() {
            None
        } else {
            periodic("smoothing_factor", analysis.smoothing_factor())?
        };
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
}

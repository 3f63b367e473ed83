//! Whether parallelism in time will pay on a user's problem, from a Fourier analysis with its
//! coefficients frozen at sampled places and times.

mod settings;
mod states;
mod verdict;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use dgsem::{System, limits};
use lfa::{Estimate, FrozenModes};

use crate::message::{Message, message};
use crate::{Error, Problem, Record, Result, Settings, Spelling, record};
pub(crate) use settings::check_without_problem;
use states::States;
use verdict::Outlook;

/// The operations that each step of the analysis may take by default, less than a minute.
const WORK_LIMIT: f64 = 2e12;
/// The lifetime of a mode over the time in which the flow crosses the box. It is fitted to the
/// iterations of both methods for advection in 1D, at CFL numbers from 0.25 to 16.
const LIFETIME: f64 = 0.3;
/// The dampings among which the solver's `auto` chooses. The first is seldom far from the best.
const OMEGAS: [f64; 3] = [0.7, 1.0, 0.5];
/// A method that needs more iterations is of no use.
const MOST_ITERATIONS: usize = 200;

/// An estimate of how multigrid and MGRIT converge on a problem.
///
/// ```
/// use stmg_io::{Prediction, Problem, Settings, Spelling, keys};
///
/// let problem = Problem::parse(
///     "rod.toml".as_ref(),
///     r#"
///     domain = { lower = 0, upper = 1, end_time = 10 }
///     equation = { diffusion = "1 + x", initial = "x" }
///     discretization = { cells = 8, slabs = 2048, space_degree = 1, time_degree = 1 }
///     "#,
/// )?;
/// let mut settings = Settings::new(keys::PREDICTION);
/// settings.set("method", "mgrit")?;
/// let record = Prediction::new(&problem, &settings)?.record(Spelling::Flags)?;
/// assert!(record["mgrit_rate"].as_f64() < Some(0.1) && record["pays"] == true);
/// # Ok::<(), stmg_io::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Prediction {
    problem: Problem,
    system: System,
    /// Those of the solve that is predicted.
    settings: Settings,
    /// The only method that is asked for, if any.
    method: Option<String>,
    work_limit: f64,
    warnings: Vec<String>,
    interrupt: Arc<AtomicBool>,
}

impl Prediction {
    /// Discretises the problem, with settings from [`keys::PREDICTION`](crate::keys::PREDICTION).
    /// Those that are not given are the problem's own, or else the defaults of a solve.
    pub fn new(problem: &Problem, given: &Settings) -> Result<Self> {
        let (settings, mut warnings) = settings::of_the_solve(problem, given)?;
        let built = problem.build(&settings)?;
        warnings.extend(built.warnings.iter().chain(built.system.warnings()).cloned());
        if built.system.grid().is_none() {
            return Err(Error::Conflict(message!(
                "matrices and ODEs have no coefficients on a grid to freeze; state the equation on a box, or try a short solve with --method=mgrit"
            )));
        }
        if built.system.time_grid().is_steady() {
            return Err(Error::Conflict(message!(
                "a steady problem has no slabs to solve in parallel; replace `steady` by an `end_time` and slabs"
            )));
        }
        let prediction = Self {
            problem: problem.clone(),
            system: built.system,
            settings,
            method: given.get("method").filter(|_| given.is_given("method")),
            work_limit: given.get("max_work").unwrap_or(WORK_LIMIT),
            warnings,
            interrupt: Arc::default(),
        };
        if prediction.window() < 2 {
            let name = if prediction.system.time_grid().slabs() < 2 { "slabs" } else { "window" };
            return Err(Error::setting(name, 1, "at least 2 for slabs to be solved in parallel"));
        }
        Ok(prediction)
    }

    /// Lets another thread end the analysis between its steps, by setting this flag.
    #[must_use]
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: flag, ..self }
    }

    /// Runs the analysis. Its sentences name settings in this `spelling`.
    pub fn record(&self, spelling: Spelling) -> Result<Record> {
        let (settings, time) = (&self.settings, self.system.time_grid());
        let mut warnings = self.warnings.clone();
        let states = States::sample(
            &self.system,
            |cells| self.on_cells(cells),
            &self.interrupt,
            &mut warnings,
        );
        let states = states.map_err(|error| self.problem.explain(error, settings))?;
        let modes = self.modes(&states)?;
        let mgrit = self.mgrit(&modes, &mut warnings)?;
        let (multigrid, omega) = self.multigrid(&modes)?.unzip();

        let word = |name: &str, applies: bool| settings.get::<String>(name).filter(|_| applies);
        let count = |name: &str, applies: bool| settings.get::<usize>(name).filter(|_| applies);
        let (cycles, reduces, pt) = (multigrid.is_some(), mgrit.is_some(), time.element().degree());
        let (grid, constants) = (self.system.grid(), settings.list::<String>("set"));
        let mut record = record! {
            "dim": grid.map(|grid| grid.dim()), "cells": grid.map(|grid| grid.cells()),
            "px": self.px(), "pt": pt, "slabs": time.slabs(), "window": self.window(),
            "cfl": self.system.cfl(), "start_time": time.start_time(), "end_time": time.end_time(),
            "diffusion": settings.get::<f64>("diffusion"),
            "set": (!constants.is_empty()).then_some(constants),
            "method": self.method, "tol": self.tolerance(), "cycle": word("cycle", true),
            "pre": count("pre", cycles), "post": count("post", cycles), "omega": omega,
            "time_transfer": word("time_transfer", cycles),
            "factor": count("factor", reduces), "relaxation": word("relaxation", reduces),
            "coarse_degree": reduces.then(|| settings.get("coarse_degree").unwrap_or(pt)),
            "sampled_times": states.times, "frozen_states": modes.systems().len(),
            "growth": modes.growth() * self.window() as f64,
        };
        for (name, outlook) in [("multigrid", &multigrid), ("mgrit", &mgrit)] {
            let (of, estimate) = (outlook.as_ref(), outlook.as_ref().map(|it| &it.estimate));
            let worst = estimate.map(|estimate| &states.places[estimate.system]);
            let own = record! {
                "levels": of.map(|it| it.levels), "rate": estimate.map(|it| it.factor),
                "iterations": estimate.and_then(|it| it.iterations),
                "place": worst.map(|it| &it.0), "time": worst.map(|it| it.1),
                "frequency": estimate.map(|it| &it.frequency),
                "break_even_cores": of.and_then(Outlook::work),
                "speed_up": of.and_then(Outlook::speed_up),
            };
            record.extend(own.into_iter().map(|(key, value)| (format!("{name}_{key}"), value)));
        }
        let outlooks: Vec<_> = multigrid.into_iter().chain(mgrit).collect();
        let (pays, verdict) = verdict::of(&self.system, &outlooks, modes.growth(), self.window());
        record.extend(record! {
            "pays": pays, "verdict": verdict.worded(spelling),
            "note": verdict::caveat(&self.system), "warnings": warnings,
        });
        Ok(record)
    }

    /// A problem whose data fit only its own grid has none.
    fn on_cells(&self, cells: &[usize]) -> Option<System> {
        let (mut settings, counts) = (self.settings.clone(), cells.iter().map(usize::to_string));
        settings.set("nx", &counts.collect::<Vec<_>>().join(",")).ok()?;
        Some(self.problem.build(&settings).ok()?.system)
    }

    fn px(&self) -> usize {
        self.system.space_element().map_or(0, dgsem::Element::degree)
    }

    fn window(&self) -> usize {
        self.settings.get("window").unwrap_or(usize::MAX).min(self.system.time_grid().slabs())
    }

    fn tolerance(&self) -> f64 {
        self.settings.get("tol").unwrap_or(stmg::internal::DEFAULT_TOLERANCE)
    }

    fn modes(&self, states: &States) -> Result<FrozenModes> {
        let axes = self.system.grid().into_iter().flat_map(|grid| {
            let axis = |axis: usize| {
                // The longest wave spans the box, twice the box between like walls, or else four times.
                let (count, held) = (grid.cells()[axis], self.system.held_walls(axis));
                let boxes = if grid.periodic_axes()[axis] { 1 } else { 2 + 2 * (held % 2) };
                (boxes * count, held > 0)
            };
            (0..grid.dim()).map(axis)
        });
        let (cells, is_held): (Vec<_>, Vec<_>) = axes.unzip();
        let step = self.system.time_grid().step();
        let modes = FrozenModes::new(&states.systems, &cells, self.px(), step, self.work_limit)
            .and_then(|modes| {
                let mut held = (0..cells.len()).filter(|&axis| is_held[axis]);
                held.try_fold(modes, FrozenModes::without_constants)
            })
            .and_then(|modes| {
                let lasting = states.lasting_growth_rate(step * self.window() as f64);
                lasting
                    .map(|rate| (rate * step).recip())
                    .into_iter()
                    .try_fold(modes, FrozenModes::slower_growth)
            })
            .and_then(|modes| modes.lifetime(LIFETIME / (states.leaving_rate * step)));
        self.checked(modes, message!("lower --px"))
    }

    /// With the damping that is given, or else the best that the solver would try.
    fn multigrid(&self, modes: &FrozenModes) -> Result<Option<(Outlook, f64)>> {
        if self.method.as_deref() == Some("mgrit") {
            return Ok(None);
        }
        let (settings, slabs) = (&self.settings, self.window());
        let levels = settings.get("levels").unwrap_or(limits::most_levels(slabs));
        let method = lfa::SpaceTime::in_time(slabs, self.system.time_grid().element().degree())
            .levels(levels)
            .cycle(settings.value("cycle"))
            .smoothing(settings.value("pre"), settings.value("post"))
            .time_transfer(settings.value("time_transfer"))
            .work_limit(self.work_limit);
        let (mut estimates, omegas) = (Vec::new(), settings.get("omega").map(|omega| vec![omega]));
        let mut most = MOST_ITERATIONS;
        for omega in omegas.unwrap_or(OMEGAS.to_vec()) {
            let estimate = method.omega(omega).estimate(modes, self.tolerance(), most);
            let remedy = message!("give a smaller --window, or --method=mgrit");
            let estimate = self.checked(estimate, remedy)?;
            most = estimate.iterations.unwrap_or(most);
            estimates.push((estimate, omega));
        }
        let rank = |estimate: &Estimate| {
            (estimate.iterations.unwrap_or(usize::MAX), estimate.factor.to_bits())
        };
        let best = estimates.into_iter().min_by_key(|(estimate, _)| rank(estimate));
        Ok(best.map(|(estimate, omega)| {
            (Outlook::of_multigrid(estimate, settings, slabs, levels), omega)
        }))
    }

    /// Unless MGRIT is asked for, settings that suit only multigrid are no error.
    fn mgrit(&self, modes: &FrozenModes, warnings: &mut Vec<String>) -> Result<Option<Outlook>> {
        let (settings, slabs, factor) =
            (&self.settings, self.window(), self.settings.value("factor"));
        let most = 1 + slabs.ilog(factor) as usize;
        let mut levels = settings.get("levels").unwrap_or(most);
        match self.method.as_deref() {
            Some("multigrid") => return Ok(None),
            None if most == 1 => {
                warnings.push(format!(
                    "MGRIT is left out, since its factor {factor} is more than the {slabs} slabs; lower the factor"
                ));
                return Ok(None);
            }
            None if levels > most => {
                warnings
                    .push(format!("MGRIT has only {most} levels on {slabs} slabs, not {levels}"));
                levels = most;
            }
            _ => {}
        }
        let method = lfa::Mgrit::in_time(slabs, self.system.time_grid().element().degree())
            .factor(factor)
            .levels(levels)
            .cycle(settings.value("cycle"))
            .relaxation(settings.value("relaxation"))
            .work_limit(self.work_limit);
        let method =
            settings.get("coarse_degree").into_iter().fold(method, lfa::Mgrit::coarse_degree);
        let estimate = method.estimate(modes, self.tolerance(), MOST_ITERATIONS);
        let estimate = self.checked(estimate, message!("give a smaller --window"))?;
        Ok(Some(Outlook::of_mgrit(estimate, settings, slabs, levels)))
    }

    /// The result of one step of the analysis, which this `remedy` makes smaller.
    fn checked<T>(&self, result: lfa::Result<T>, remedy: Message) -> Result<T> {
        if self.interrupt.load(Ordering::Relaxed) {
            return Err(stmg::Error::Interrupted.into());
        }
        result.map_err(|error| match error {
            lfa::Error::TooLarge { size, .. } if size > lfa::MAX_SYMBOL_SIZE as f64 => {
                let most = lfa::MAX_SYMBOL_SIZE;
                let what = message!(
                    "a cell has {} values, and the analysis takes at most {}; ",
                    size,
                    most
                );
                Error::Conflict(what.and(remedy))
            }
            lfa::Error::TooLarge { work, limit, .. } => {
                let [work, limit] = [work, limit].map(|count| format!("{count:.1e}"));
                let what = message!(
                    "the analysis takes about {} operations, and the limit is {}; ",
                    work,
                    limit
                );
                Error::Conflict(what.and(remedy).and(message!(", or raise --max-work")))
            }
            error => {
                Error::from(error).in_terms_of(|name| self.settings.key(name).is_some(), remedy)
            }
        })
    }
}

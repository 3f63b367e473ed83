//! A solve as the settings describe it, and its result under the names that scripts rely on.

mod advice;
mod method;
mod ran;
mod ranks;
mod summary;

use std::rc::Rc;
use std::time::Instant;

use dgsem::System;
use stmg::internal::{Machine, plan};
use stmg::{Communicator, Method, Serial, Solver, SpaceRanks, Stream, Times};

use crate::message::message;
use crate::{Built, Error, Problem, Result, Settings};

/// A discretised problem with its method.
///
/// ```
/// use stmg_io::{Job, Problem, Settings, keys};
///
/// let mut settings = Settings::new(keys::SOLVE);
/// settings.set("method", "circulant")?;
/// let job = Job::new(&Problem::sine(), &settings, 1)?;
/// let solution = job.solver().solve(job.system())?;
/// job.verdict(solution.report())?;
/// assert_eq!(job.record(solution.report(), 1, None)["method"], "circulant");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Job {
    problem: Problem,
    built: Built,
    settings: Settings,
    method: Method,
    /// Why that method, if it was left to the program.
    reason: Option<String>,
    /// Likewise for the ranks in space.
    ranks_reason: Option<String>,
    /// Those of this rank, and of all.
    threads: usize,
    cores: usize,
    seconds: f64,
}

impl Job {
    /// `cores` threads will solve it, over all ranks.
    pub fn new(problem: &Problem, settings: &Settings, cores: usize) -> Result<Self> {
        Self::shared(problem, settings, Rc::new(Serial), cores)
    }

    /// The same on the ranks of `world`, all of which must call this. Unless the settings say how
    /// many of them share each slab, that is chosen. The solver must get `world` too.
    pub fn on_ranks(
        problem: &Problem,
        settings: &Settings,
        world: impl Communicator + 'static,
    ) -> Result<Self> {
        // Every rank must choose the same method, so each counts the threads of all.
        let mut cores = [rayon::current_num_threads() as f64];
        world.sum(&mut cores);
        Self::shared(problem, settings, Rc::new(world), cores[0] as usize)
    }

    /// Fails on all ranks of `world` unless they have the same job, and these same `times`.
    pub fn check_same(&self, times: Times, world: &dyn Communicator) -> Result<()> {
        let (system, stream) = (self.system(), self.stream(times));
        ranks::check_same(
            world,
            &format!("{:?} {system:?} {:?} {stream:?}", self.solver(), system.time_grid()),
        )
    }

    fn shared(
        problem: &Problem,
        settings: &Settings,
        world: Rc<dyn Communicator>,
        cores: usize,
    ) -> Result<Self> {
        let (clock, completed) = (Instant::now(), problem.complete(settings));
        let (threads, mean_threads) = (rayon::current_num_threads(), (cores / world.size()).max(1));
        let mut planned = None;
        if world.size() > 1 {
            let given = completed.clone().and_then(|settings| method::given(&settings));
            let given = given.map(|given| given.map(|(method, _)| method));
            planned = ranks::planned(
                problem,
                completed.as_ref().unwrap_or(settings),
                &world,
                mean_threads,
                given,
            )?;
        }
        let settings = completed?;
        let space_ranks =
            settings.get("space_ranks").or(planned.as_ref().map(|plan| plan.space_ranks));
        let explain = |error: dgsem::Error| problem.explain(error.into(), &settings);
        let built = problem.build_on(
            &settings,
            &SpaceRanks::new(world.clone(), space_ranks.unwrap_or(1)).map_err(explain)?,
        )?;
        let ranks_reason = (world.size() > 1 && !settings.is_given("space_ranks")).then(|| {
            planned
                .as_ref()
                .map_or("matrices have no cells to share".into(), |plan| plan.ranks_reason.clone())
        });
        let (method, reason) = match (method::given(&settings)?, planned) {
            (given, _) if built.system.time_grid().is_steady() => {
                // The solver refuses explicit steps, and is the same for all other methods.
                let explicit = given
                    .map(|(method, _)| method)
                    .filter(|method| matches!(method, Method::Explicit(_)));
                (explicit.unwrap_or(Method::March), None)
            }
            (Some(given), _) => given,
            (None, Some(plan)) => (plan.method, Some(plan.method_reason)),
            (None, None) => {
                let machine =
                    Machine { ranks: world.size(), threads: mean_threads, has_room: &|_| true };
                let (outline, window) = (
                    built.system.outline().map_err(explain)?,
                    method::window(&settings, &built.system),
                );
                let window = if built.system.time_grid().is_fixed() || settings.is_given("window") {
                    window
                } else {
                    1
                };
                let plan = plan(&outline, window, &machine, None, Some(1));
                (plan.method, Some(plan.method_reason))
            }
        };
        Ok(Self {
            problem: problem.clone(),
            built,
            settings,
            method,
            reason,
            ranks_reason,
            threads,
            cores,
            seconds: clock.elapsed().as_secs_f64(),
        })
    }

    /// The space-time system.
    pub fn system(&self) -> &System {
        &self.built.system
    }

    /// The files that it was made from.
    pub fn inputs(&self) -> &[std::path::PathBuf] {
        &self.built.inputs
    }

    /// The method that will run, unless it fails and marching takes over.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// Whether that method iterates over a window, rather than going from step to step.
    pub fn iterates(&self) -> bool {
        !matches!(self.method, Method::March | Method::Explicit(_))
    }

    /// The method with its stopping rule.
    pub fn solver<'a>(&self) -> Solver<'a> {
        let mut solver = Solver::new(self.method.clone())
            .max_iterations(self.settings.value("max_iter"))
            .fallback(method::fallback(&self.settings));
        if let Some(tolerance) = self.settings.get("tol") {
            solver = solver.tolerance(tolerance);
        }
        if self.settings.is("start", "nested") {
            solver = solver.nested();
        }
        self.restart().into_iter().fold(solver, Solver::gmres)
    }

    /// The times that the settings ask for, or else the `usual` ones, which also say what `all` is.
    pub fn times(&self, usual: Times) -> Result<Times> {
        let (words, mut times) =
            (self.settings.list::<String>("times"), self.settings.list::<f64>("times"));
        times.sort_by(f64::total_cmp);
        times.dedup();
        let times = match (self.settings.get("frames"), &words[..]) {
            (Some(_), [_, ..]) => {
                return Err(Error::Conflict(message!(
                    "--times and --frames both choose the times; give one"
                )));
            }
            (Some(frames), _) => Times::Frames(frames),
            (_, []) => usual,
            (_, [word]) if word == "last" => Times::Last,
            (_, [word]) if word == "all" => {
                if usual == Times::Distinct {
                    usual
                } else {
                    Times::All
                }
            }
            _ if words.iter().all(|word| word.parse::<f64>().is_ok()) => Times::At(times),
            _ => {
                return Err(Error::setting(
                    "times",
                    words.join(","),
                    "one word, or a list of numbers",
                ));
            }
        };
        times.check(self.system().time_grid()).map_err(|error| self.explain(error))?;
        Ok(times)
    }

    /// The window, with frames at these times.
    pub fn stream(&self, times: Times) -> Stream {
        self.settings.get("window").into_iter().fold(Stream::new().times(times), Stream::window)
    }

    /// The slabs that an iteration takes at once.
    pub fn window(&self) -> usize {
        method::window(&self.settings, self.system())
    }

    /// The residual to reach, relative to the first.
    pub fn tolerance(&self) -> f64 {
        self.settings.get("tol").unwrap_or(stmg::internal::DEFAULT_TOLERANCE)
    }

    /// About how much of the work is done, from 0 to 1, once `slabs` are solved and the next window
    /// has reached this relative `residual`.
    pub fn fraction_done(&self, slabs: usize, residual: f64) -> f64 {
        let (all, gained) =
            (self.system().time_grid().slabs(), residual.ln() / self.tolerance().ln());
        let window =
            if !self.iterates() { 0 } else { self.window().min(all.saturating_sub(slabs)) };
        (slabs as f64 + window as f64 * if gained > 0.0 { gained.min(1.0) } else { 0.0 })
            / all as f64
    }

    /// The same once the solve has `reached` a time, which tells more where the slabs are chosen.
    pub fn fraction_reached(&self, reached: f64, slabs: usize, residual: f64) -> f64 {
        let time = self.system().time_grid();
        if time.is_fixed() {
            self.fraction_done(slabs, residual)
        } else {
            ((reached - time.start_time()) / (time.end_time() - time.start_time())).max(0.0)
        }
    }

    /// Words an error of the solver for this problem and these settings.
    pub fn explain(&self, error: impl Into<Error>) -> Error {
        let error = error.into();
        match self.iterates() && self.window() > 1 {
            true if matches!(error.input(), Some(dgsem::Error::OutOfMemory { .. })) => error
                .in_terms_of(
                    |_| false,
                    message!("use --method=march, or a smaller --window, or ")
                        .and(self.problem.smaller()),
                ),
            _ => self.problem.explain(error, &self.settings),
        }
    }

    /// The length of GMRES's cycle, if it runs.
    fn restart(&self) -> Option<usize> {
        let needed = matches!(self.method, Method::Circulant(_))
            && !self.system().chain().operator().is_steady();
        (needed || self.settings.is("krylov", "gmres")).then(|| self.settings.value("restart"))
    }
}

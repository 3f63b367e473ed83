//! `solve`.

mod advice;
mod files;
mod summary;

use std::hash::{DefaultHasher, Hash, Hasher};

use dgsem::{Coarsening, System};
use stmg::{Circulant, CoarseSolver, Communicator, Method, Solver};

use crate::failure::{self, Failure, Result, agree};
use crate::flags::{self, Automatic, CycleFlags, within};
use crate::input::problem::ProblemFlags;
use crate::output::progress;
use crate::output::report::{self, Format};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stmg solve --dim 2 --p 3 --nx 64 --slabs 64 --cfl 10
  stmg solve examples/rotating_pulse.toml --method march --output pulse.pvd
  stmg solve --slabs 256 --levels 2 --coarse-solver circulant --krylov gmres
  mpirun -n 4 stmg solve examples/step.toml --method circulant")]
pub(crate) struct Args {
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    files: files::FileFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Method")]
struct SolverFlags {
    /// How to solve
    #[arg(long, value_enum, default_value_t = MethodName::Multigrid)]
    method: MethodName,
    /// The residual to reach, relative to the first [default: 1e-10, or round-off when marching]
    #[arg(long, value_name = "TOL", value_parser = flags::tolerance, allow_hyphen_values = true)]
    tol: Option<f64>,
    /// The most iterations
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = within(0..=10_000_000_usize), allow_hyphen_values = true)]
    max_iter: usize,
    /// Nested iteration counts as the first iteration
    #[arg(long, value_enum, default_value_t = Start::Zero)]
    start: Start,
    /// Accelerate the method
    #[arg(long, value_enum, default_value_t = Krylov::None)]
    krylov: Krylov,
    /// Iterations between restarts of GMRES; each holds 8 bytes per unknown
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = within(1..=1000_usize), allow_hyphen_values = true)]
    restart: usize,
    /// The circulant method's coupling of the last slab to the first
    #[arg(long, value_name = "A", default_value = "1e-5", value_parser = within(1e-12..=0.4), allow_hyphen_values = true)]
    alpha: f64,
    /// Coarsen time alone, or space too
    #[arg(long, value_name = "semi|full", default_value = "semi", value_parser = flags::named::<Coarsening>)]
    coarsening: Coarsening,
    /// Levels, the finest included
    #[arg(long, value_name = "N|all", default_value = "all", value_parser = flags::levels_or_all, allow_hyphen_values = true)]
    levels: Automatic<usize>,
    /// Damping of the block Jacobi smoother
    #[arg(long, value_name = "W|auto", default_value = "auto", value_parser = flags::omega_or_auto, allow_hyphen_values = true)]
    omega: Automatic<f64>,
    #[command(flatten)]
    cycle: CycleFlags,
    /// How multigrid solves its coarsest level
    #[arg(long, value_enum, default_value_t = CoarseName::March)]
    coarse_solver: CoarseName,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum MethodName {
    Multigrid,
    March,
    Circulant,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum CoarseName {
    March,
    Circulant,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum Start {
    Zero,
    Nested,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum Krylov {
    None,
    Gmres,
}

impl SolverFlags {
    fn method(&self) -> Method {
        let circulant = Circulant::new().alpha(self.alpha);
        let mut multigrid = self.cycle.multigrid().coarsening(self.coarsening);
        if let Some(levels) = self.levels.0 {
            multigrid = multigrid.levels(levels);
        }
        if let Some(omega) = self.omega.0 {
            multigrid = multigrid.omega(omega);
        }
        if self.coarse_solver == CoarseName::Circulant {
            multigrid = multigrid.coarse_solver(CoarseSolver::Circulant(circulant));
        }
        match self.method {
            MethodName::Multigrid => multigrid.into(),
            MethodName::March => Method::March,
            MethodName::Circulant => circulant.into(),
        }
    }

    fn tolerance(&self) -> f64 {
        self.tol.unwrap_or(stmg::internal::DEFAULT_TOLERANCE)
    }

    fn solver<'a>(&self) -> Solver<'a> {
        let mut solver = Solver::new(self.method()).max_iterations(self.max_iter);
        if let Some(tolerance) = self.tol {
            solver = solver.tolerance(tolerance);
        }
        if self.start == Start::Nested {
            solver = solver.nested();
        }
        if self.krylov == Krylov::Gmres {
            solver = solver.gmres(self.restart);
        }
        solver
    }
}

pub(crate) fn run(args: &Args, format: Format, ranks: &dyn Communicator) -> Result<()> {
    let clock = std::time::Instant::now();
    let system = agree(ranks, args.problem.system())?;
    let problem_seconds = clock.elapsed().as_secs_f64();
    check_same_job(args, &system, ranks)?;
    let files = agree(ranks, args.files.prepare(&system, ranks))?;

    let bar = (ranks.rank() == 0).then(|| progress::bar("solving", 1000));
    let show = |iteration: usize, reduction: f64| {
        if let Some(bar) = &bar {
            bar.set_position((1000.0 * reduction.ln() / args.solver.tolerance().ln()) as u64);
            bar.set_message(format!("iteration {iteration}, residual {reduction:.1e}"));
        }
    };
    let solution = args.solver.solver().communicator(ranks).on_iteration(&show).solve(&system)?;
    drop(bar);

    let record = summary::record(&args.solver, &system, &solution, problem_seconds, ranks);
    let mut printed = Ok(());
    if ranks.rank() == 0 {
        printed = report::print_one(format, &record, &summary::for_people(&record, &solution));
        advice::hint(&args.solver, &solution).iter().for_each(|hint| failure::tell(hint));
    }
    agree(ranks, printed)?;
    advice::verdict(&args.solver, &solution)?;
    files.write(&system, &solution, ranks)
}

/// Ranks that read different problems or flags would wait for each other for ever.
fn check_same_job(args: &Args, system: &System, ranks: &dyn Communicator) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    let SolverFlags { tol, max_iter, start, krylov, restart, .. } = args.solver;
    let job =
        format!("{:?} {system:?} {:?} {:?}", args.solver.method(), system.time_grid(), args.files);
    (job, tol.map(f64::to_bits), max_iter, start as u8, krylov as u8, restart).hash(&mut hasher);
    let mut jobs = vec![0.0; ranks.size()];
    jobs[ranks.rank()] = f64::from(hasher.finish() as u32);
    ranks.sum(&mut jobs);
    match jobs.iter().position(|&job| job != jobs[0]) {
        None => Ok(()),
        Some(rank) => Err(Failure::BadInput(format!(
            "rank {rank} has another problem or other flags than rank 0; give all ranks the same"
        ))),
    }
}

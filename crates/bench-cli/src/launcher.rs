//! Starting under an MPI launcher, and noticing one that this binary cannot work with.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::num::NonZero;
use std::process::ExitCode;
use std::rc::Rc;

use stmg::{Communicator, Serial};

use crate::failure::{Failure, Result};

/// Where Open MPI, MPICH and Intel MPI, MVAPICH and Slurm's `srun` put the size and the rank.
const LAUNCHERS: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];

/// What the launcher says that it started.
#[derive(Clone, Copy)]
struct Launch {
    size: usize,
    rank: usize,
}

impl Launch {
    fn detect() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.parse().ok();
        LAUNCHERS.iter().find_map(|[size, rank]| {
            Some(Self { size: number(size)?, rank: number(rank).unwrap_or(0) })
        })
    }

    fn refuse(self, reason: &str) -> ExitCode {
        let failure =
            Failure::BadInput(format!("a launcher started {} processes, but {reason}", self.size));
        if self.rank == 0 {
            failure.print();
        } else {
            // The launcher kills every process once one fails, so let rank 0 speak first.
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
        failure.exit_code()
    }
}

fn finish(ranks: &dyn Communicator, result: Result<()>) -> ExitCode {
    let Err(failure) = result else { return ExitCode::SUCCESS };
    if ranks.rank() == 0 {
        failure.print();
    }
    failure.exit_code()
}

/// Answers `--help` or `--version`: once, and without MPI, so that it works under any launcher.
pub(crate) fn answer(print: impl FnOnce() -> Result<()>) -> ExitCode {
    finish(
        &Serial,
        if Launch::detect().is_some_and(|launch| launch.rank > 0) { Ok(()) } else { print() },
    )
}

/// The threads that this process should start. All ranks must call it.
pub(crate) fn threads(
    asked: Option<usize>,
    ranks: &dyn Communicator,
    may_have_threads: bool,
) -> Result<usize> {
    let share =
        (std::thread::available_parallelism().map_or(1, NonZero::get) / sharers(ranks)).max(1);
    match asked {
        Some(2..) if !may_have_threads => {
            Err(Failure::BadInput("this MPI library allows no threads; use --threads 1".into()))
        }
        _ => Ok(asked.unwrap_or(if may_have_threads { share } else { 1 })),
    }
}

/// The ranks that run on the same cores of the same machine as this one. A launcher that binds
/// ranks has divided the cores already.
fn sharers(ranks: &dyn Communicator) -> usize {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let status = read("/proc/self/status");
    let cores = status.lines().find(|line| line.starts_with("Cpus_allowed_list:"));
    let mut hasher = DefaultHasher::new();
    (read("/proc/sys/kernel/hostname"), cores).hash(&mut hasher);
    let mut places = vec![0.0; ranks.size()];
    places[ranks.rank()] = (hasher.finish() >> 12) as f64;
    ranks.sum(&mut places);
    places
        .iter()
        .filter(|&&place| place == places[ranks.rank()])
        .count()
        .min(ranks.ranks_on_machine())
}

/// Calls `run(ranks, whether threads are allowed)`, as the only rank if `alone`.
#[cfg(not(feature = "mpi"))]
pub(crate) fn launch(
    alone: bool,
    run: impl FnOnce(&Rc<dyn Communicator>, bool) -> Result<()>,
) -> ExitCode {
    match Launch::detect() {
        Some(launch) if launch.size > 1 && !alone => launch.refuse(
            "this stmg has no MPI, so each would repeat all the work; build it with `--features mpi`, \
             or pass --no-mpi if the copies are independent",
        ),
        _ => finish(&Serial, run(&(Rc::new(Serial) as _), true)),
    }
}

#[cfg(feature = "mpi")]
pub(crate) fn launch(
    alone: bool,
    run: impl FnOnce(&Rc<dyn Communicator>, bool) -> Result<()>,
) -> ExitCode {
    use stmg::mpi::{self, Threading};

    let launch = Launch::detect();
    // Started by hand, the program needs no MPI runtime. Some launchers give a rank but no size.
    if alone
        || launch.is_none()
            && ["PMIX_RANK", "PMI_RANK"].iter().all(|name| std::env::var_os(name).is_none())
    {
        return finish(&Serial, run(&(Rc::new(Serial) as _), true));
    }
    let Some((universe, granted)) = mpi::initialize_with_threading(Threading::Funneled) else {
        return finish(&Serial, Err(Failure::Failed("MPI could not be initialised".into())));
    };
    // Unwinding would wait in MPI_Finalize for ranks that are waiting for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let ranks: Rc<dyn Communicator> = Rc::new(stmg::MpiCommunicator::new(&universe.world()));
    match launch {
        Some(launch) if launch.size > ranks.size() => launch.refuse(&format!(
            "MPI sees {}; use the launcher of the MPI library that stmg was built with, or pass --no-mpi if the copies are independent",
            ranks.size()
        )),
        _ => finish(&ranks, run(&ranks, granted >= Threading::Funneled)),
    }
}

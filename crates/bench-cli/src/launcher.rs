//! Starting under an MPI launcher, and noticing one that this binary cannot work with.

use std::process::ExitCode;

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

#[cfg(not(feature = "mpi"))]
pub(crate) fn launch(run: fn(&dyn Communicator) -> Result<()>) -> ExitCode {
    match Launch::detect() {
        Some(launch) if launch.size > 1 => launch.refuse(
            "this stmg has no MPI, so each would repeat all the work; build it with `--features mpi`",
        ),
        _ => finish(&Serial, run(&Serial)),
    }
}

#[cfg(feature = "mpi")]
pub(crate) fn launch(run: fn(&dyn Communicator) -> Result<()>) -> ExitCode {
    use stmg::mpi::{self, Threading};

    let launch = Launch::detect();
    // Started by hand, the program needs no MPI runtime. Some launchers give a rank but no size.
    if launch.is_none()
        && ["PMIX_RANK", "PMI_RANK"].iter().all(|name| std::env::var_os(name).is_none())
    {
        return finish(&Serial, run(&Serial));
    }
    let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) else {
        return finish(&Serial, Err(Failure::Failed("MPI could not be initialised".into())));
    };
    // Unwinding would wait in MPI_Finalize for ranks that are waiting for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let ranks = stmg::MpiCommunicator::new(&universe.world());
    match launch {
        Some(launch) if launch.size > ranks.size() => launch.refuse(&format!(
            "MPI sees {}; use the launcher of the MPI library that stmg was built with",
            ranks.size()
        )),
        _ => finish(&ranks, run(&ranks)),
    }
}

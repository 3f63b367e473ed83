//! How ranks agree on errors, and hand values to each other.

use dgsem::System;
use dgsem::internal::{Fault, Subgroup, first_fault};

use crate::{Communicator, Error, Result};

/// Fails on every rank if `result` is an error on any.
pub(crate) fn agree<T>(ranks: &dyn Communicator, result: Result<T, impl Into<Error>>) -> Result<T> {
    let result = result.map_err(Into::into);
    let own = result
        .as_ref()
        .err()
        .map(|error| Fault { message: error.to_string(), bad_input: error.is_bad_input() });
    match first_fault(ranks, own) {
        Some((rank, Fault { message, bad_input }))
            if rank != ranks.world().unwrap_or(ranks).rank() =>
        {
            Err(Error::OtherRank { rank, message, bad_input })
        }
        _ => result,
    }
}

pub(crate) fn check_rank(ranks: &dyn Communicator) -> dgsem::Result<()> {
    match ranks.rank() < ranks.size() {
        true => Ok(()),
        false => Err(dgsem::Error::invalid(
            "the communicator's rank",
            ranks.rank(),
            format!("below its size {}", ranks.size()),
        )),
    }
}

/// The ranks of `world` that hold the same cells of `system` as this one.
pub(crate) fn in_time<C: Communicator>(system: &System, world: C) -> dgsem::Result<Subgroup<C>> {
    check_rank(&world)?;
    match system.space_ranks().world_size() {
        Some(size) if size != world.size() => {
            let expected = format!("that of the problem's ranks in space, which has {size}");
            Err(dgsem::Error::invalid(
                "the communicator",
                format!("of {} ranks", world.size()),
                expected,
            ))
        }
        _ => Ok(Subgroup::in_time(world, system.space_ranks().size())),
    }
}

/// Copies `values` from one rank to another. The others may call it too.
pub(crate) fn move_values(ranks: &dyn Communicator, from: usize, to: usize, values: &mut [f64]) {
    match ranks.rank() {
        _ if from == to => {}
        rank if rank == from => ranks.exchange(Some((to, values)), None),
        rank if rank == to => ranks.exchange(None, Some((from, values))),
        _ => {}
    }
}

/// Gives every rank the `values` of rank 0.
pub(crate) fn broadcast(ranks: &dyn Communicator, values: &mut [f64]) {
    if ranks.rank() > 0 {
        values.fill(0.0);
    }
    ranks.sum(values);
}

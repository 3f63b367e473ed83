//! How the ranks of a solve share its space and its time.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use dgsem::internal::{Budget, Outline};
use stmg::internal::{Fault, Machine, Plan, first_fault, plan};
use stmg::{Communicator, Method};

use crate::message::message;
use crate::{Error, Problem, Result, Settings};

/// The plan for several ranks, which is the same on all of them. It comes before the problem is
/// discretised, since one rank may not have room for that.
pub(super) fn planned(
    problem: &Problem,
    settings: &Settings,
    world: &Rc<dyn Communicator>,
    threads: usize,
    method: Result<Option<Method>>,
) -> Result<Option<Plan>> {
    let own = method.and_then(|method| Ok((problem.outline(settings)?, method)));
    let fault = own
        .as_ref()
        .err()
        .map(|error| Fault { message: error.to_string(), bad_input: error.is_bad_input() });
    let (outline, method) = match first_fault(world, fault) {
        Some((rank, Fault { message, bad_input })) if rank != world.rank() => {
            let message = message!("rank {}: {}", rank, message);
            return Err(if bad_input { Error::Conflict(message) } else { Error::Failed(message) });
        }
        _ => own?,
    };
    let given = settings.get("space_ranks");
    check_same(world, &format!("{outline:?} {method:?} {given:?}"))?;
    let has_room = |bytes: f64| {
        let mut lacking = [f64::from(!Budget::new(world.ranks_on_machine()).has_room(bytes))];
        world.sum(&mut lacking);
        lacking[0] == 0.0
    };
    let machine = Machine { ranks: world.size(), threads, has_room: &has_room };
    let window = |slabs: usize| settings.get("window").unwrap_or(usize::MAX).min(slabs);
    let given = given.filter(|&given| world.size().is_multiple_of(given));
    Ok(outline.map(|(outline, slabs): (Outline, usize)| {
        plan(&outline, window(slabs), &machine, method.as_ref(), given)
    }))
}

/// Ranks that have read different problems or settings would wait for each other for ever.
pub(super) fn check_same(world: &dyn Communicator, description: &str) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    description.hash(&mut hasher);
    let mut all = vec![0.0; world.size()];
    all[world.rank()] = f64::from(hasher.finish() as u32);
    world.sum(&mut all);
    match all.iter().position(|&other| other != all[0]) {
        None => Ok(()),
        Some(rank) => Err(Error::Conflict(message!(
            "rank {} has another problem or other flags than rank 0; give all ranks the same",
            rank
        ))),
    }
}

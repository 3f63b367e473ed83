//! From the settings to a method.

use dgsem::System;
use stmg::{Circulant, CoarseSolver, Fallback, Method, Mgrit, Multigrid};

use crate::message::{Message, message};
use crate::settings::OWN;
use crate::{Error, Result, Settings};

/// Those that several take, each with the first method that does.
const SHARED: [(&str, &str); 6] = [
    ("levels", "multigrid"),
    ("cycle", "multigrid"),
    ("coarse_solver", "multigrid"),
    ("alpha", "circulant"),
    ("krylov", "multigrid"),
    ("restart", "multigrid"),
];

pub(super) fn window(settings: &Settings, system: &System) -> usize {
    settings.get("window").unwrap_or(usize::MAX).min(system.time_grid().slabs())
}

pub(super) fn name(method: &Method) -> &'static str {
    match method {
        Method::March => "march",
        Method::Circulant(_) => "circulant",
        Method::Mgrit(_) => "mgrit",
        _ => "multigrid",
    }
}

/// Marching takes over only from a method that nobody has named, by itself or by one of its settings.
pub(super) fn fallback(settings: &Settings) -> Fallback {
    let mut own =
        OWN.iter().flat_map(|(_, names)| *names).chain(SHARED.iter().map(|(name, _)| name));
    if own.any(|name| settings.is_given(name) && !settings.is(name, "none")) {
        Fallback::Never
    } else if settings.is("method", "auto") {
        Fallback::OnFailureOrMemory
    } else if settings.is_given("method") || settings.is_given("max_iter") {
        Fallback::Never
    } else {
        Fallback::OnFailure
    }
}

/// The method, and for `auto` the reason for it.
pub(super) fn of(
    settings: &Settings,
    system: &System,
    cores: usize,
) -> Result<(Method, Option<String>)> {
    let asked: String = settings.value("method");
    if asked != "auto" {
        return Ok((named(&asked, settings), None));
    }
    let own = OWN.map(|(method, names)| {
        names.iter().find(|name| settings.is_given(name)).map(|&name| (name, method))
    });
    if let [Some((first, _)), Some((second, _))] = own {
        let names = Message::setting(first)
            .and(message!(" belongs to multigrid, and "))
            .and(Message::setting(second));
        return Err(Error::Conflict(names.and(message!(" to MGRIT; leave one out"))));
    }
    let shared =
        SHARED.into_iter().find(|(name, _)| settings.is_given(name) && !settings.is(name, "none"));
    match own.into_iter().flatten().next().or(shared) {
        Some((name, method)) => Ok((
            named(method, settings),
            Some(format!("the setting {name} is given, which belongs to this method")),
        )),
        None => {
            let choice = stmg::choose(system, window(settings, system), cores)?;
            Ok((choice.method, Some(choice.reason)))
        }
    }
}

fn named(name: &str, settings: &Settings) -> Method {
    let circulant = Circulant::new().alpha(settings.value("alpha"));
    let coarsest = if settings.is("coarse_solver", "circulant") {
        CoarseSolver::Circulant(circulant)
    } else {
        CoarseSolver::March
    };
    let (levels, cycle) = (settings.get("levels").into_iter(), settings.value("cycle"));
    match name {
        "march" => Method::March,
        "circulant" => circulant.into(),
        "mgrit" => {
            let mgrit = Mgrit::new()
                .factor(settings.value("factor"))
                .relaxation(settings.value("relaxation"));
            let mgrit = settings.get("coarse_degree").into_iter().fold(mgrit, Mgrit::coarse_degree);
            levels.fold(mgrit.cycle(cycle).coarse_solver(coarsest), Mgrit::levels).into()
        }
        _ => {
            let multigrid = (Multigrid::new().coarsening(settings.value("coarsening")))
                .smoothing(settings.value("pre"), settings.value("post"))
                .time_transfer(settings.value("time_transfer"));
            let multigrid = settings.get("omega").into_iter().fold(multigrid, Multigrid::omega);
            levels.fold(multigrid.cycle(cycle).coarse_solver(coarsest), Multigrid::levels).into()
        }
    }
}

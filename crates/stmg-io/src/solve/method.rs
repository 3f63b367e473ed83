//! From the settings to a method.

use dgsem::System;
use stmg::{Circulant, CoarseSolver, Explicit, Fallback, Method, Mgrit, Multigrid};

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
    match system.time_grid().accuracy() {
        Some(_) => stmg::internal::chosen_window(settings.get("window")),
        None => settings.get("window").unwrap_or(usize::MAX).min(system.time_grid().slabs()),
    }
}

pub(super) fn name(method: &Method) -> &'static str {
    match method {
        Method::March => "march",
        Method::Circulant(_) => "circulant",
        Method::Mgrit(_) => "mgrit",
        Method::Explicit(_) => "explicit",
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

/// The method that the settings name or imply, and the reason if they do not name it.
pub(super) fn given(settings: &Settings) -> Result<Option<(Method, Option<String>)>> {
    let asked: String = settings.value("method");
    if asked != "auto" && (asked == "explicit" || !settings.is_explicit()) {
        return Ok(Some((named(&asked, settings), None)));
    }
    let own = OWN.map(|(method, names)| {
        names.iter().find(|name| settings.is_given(name)).map(|&name| (name, method))
    });
    if let [(first, its), (second, other), ..] = own.into_iter().flatten().collect::<Vec<_>>()[..] {
        let [its, other] = [its, other]
            .map(|name| name.replace("mgrit", "MGRIT").replace("explicit", "the explicit method"));
        let names = Message::setting(first)
            .and(message!(" belongs to {}, and ", its))
            .and(Message::setting(second));
        return Err(Error::Conflict(names.and(message!(" to {}; leave one out", other))));
    }
    let shared =
        SHARED.into_iter().find(|(name, _)| settings.is_given(name) && !settings.is(name, "none"));
    Ok(own.into_iter().flatten().next().or(shared).map(|(name, method)| {
        (
            named(method, settings),
            Some(format!("the setting {name} is given, which belongs to this method")),
        )
    }))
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
        "explicit" => {
            settings.get("steps").into_iter().fold(Explicit::new(), Explicit::steps).into()
        }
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

//! What really ran, and the settings that had no part in it.

use stmg::{Method, Report};

use super::{Job, method};
use crate::problem::TIME_SETTINGS;
use crate::settings::{keys, owner};

/// The parts of a method that were at work.
pub(super) struct Ran<'a> {
    pub method: &'a Method,
    pub levels: usize,
    /// Whether each slab was just solved once, as it also is in a hierarchy of one level.
    pub marches: bool,
    pub smooths: bool,
    pub coarsens_space: bool,
    pub circulant: bool,
    /// The length of GMRES's cycle.
    pub restart: Option<usize>,
}

impl Job {
    pub(super) fn ran(&self, report: &Report) -> Ran<'_> {
        let method = if report.marched_instead.is_some() { &Method::March } else { &self.method };
        let (levels, has_levels) =
            (report.hierarchy.len(), matches!(method, Method::Multigrid(_) | Method::Mgrit(_)));
        let circulant = matches!(method, Method::Circulant(_))
            || has_levels && self.settings.is("coarse_solver", "circulant");
        let marches = levels == 1 && !circulant;
        Ran {
            smooths: matches!(method, Method::Multigrid(_)) && levels > 1,
            coarsens_space: report
                .hierarchy
                .iter()
                .any(|level| level.space_dofs != report.hierarchy[0].space_dofs),
            restart: self.restart().filter(|_| !marches),
            method,
            levels,
            marches,
            circulant,
        }
    }

    /// Why the method is not the one that was asked for, or how it was chosen.
    pub(super) fn reason(&self, report: &Report) -> Option<String> {
        let name = method::name(&self.method);
        match &report.marched_instead {
            Some((time, what)) => Some(format!(
                "{name} {what}, so marching took over from t = {}",
                crate::short(*time)
            )),
            None if self.iterates() && self.ran(report).marches => {
                Some(format!("{name} has a single level here, so it marched"))
            }
            None => self.reason.clone(),
        }
    }

    /// A warning for each setting that was given and had no effect.
    pub(super) fn unused_settings(&self, report: &Report) -> Vec<String> {
        let (settings, ran) = (&self.settings, self.ran(report));
        let (method, time) = (method::name(ran.method), self.system().time_grid());
        let has_levels = matches!(ran.method, Method::Multigrid(_) | Method::Mgrit(_));
        let (other_method, single_level) =
            (format!("the method is {method}"), format!("{method} has a single level here"));
        settings.unused(|name| -> Option<&str> {
            let owner = owner(name);
            let marching = if has_levels { &single_level } else { &other_method };
            match name {
                _ if time.is_steady() => {
                    let is_method =
                        keys::METHOD.iter().chain(keys::CYCLE).any(|key| key.name == name);
                    let applies = ["tol", "max_iter", "space_ranks"].contains(&name)
                        || settings.is(name, "auto")
                        || settings.is(name, "march");
                    (TIME_SETTINGS.contains(&name) || is_method && !applies)
                        .then_some("the problem is steady")
                }
                "rtol" | "atol" if method == "explicit" => {
                    Some("explicit steps have no estimate of their error")
                }
                "window" if ran.method == &Method::March && !time.is_fixed() => {
                    Some("marching chooses its slabs two at a time")
                }
                // These values describe every method.
                "start" if settings.is(name, "zero") => None,
                "krylov" if settings.is(name, "none") => ran
                    .restart
                    .map(|_| "the circulant method needs GMRES for a flow that changes in time"),
                _ if owner.is_some_and(|owner| owner != method) => Some(&other_method),
                _ if owner.is_some() && has_levels && ran.levels == 1 => Some(&single_level),
                "coarsening" if settings.is(name, "full") && !ran.coarsens_space => {
                    Some("the problem has no coarser mesh")
                }
                "levels" | "cycle" | "coarse_solver" if !has_levels => Some(&other_method),
                "cycle" if ran.levels <= 2 && !settings.is(name, "v") => {
                    Some("all cycles are the same on fewer than three levels")
                }
                "tol" if method == "explicit" => Some(&other_method),
                "alpha" if !ran.circulant => Some("no circulant method runs"),
                "krylov" if ran.marches => Some(marching),
                "restart" if ran.restart.is_none() => Some("GMRES does not run"),
                "max_iter"
                    if ran.marches
                        && settings.value::<usize>(name) > 0
                        && report.marched_instead.is_none() =>
                {
                    Some(marching)
                }
                _ => None,
            }
        })
    }
}

//! From the settings of an analysis to those of the solve that it predicts.

use crate::message::{Message, message};
use crate::settings::owner;
use crate::{Error, Problem, Result, Settings, keys};

/// The analysis of a problem has none of these.
const OF_THE_SINE: [&str; 4] = ["dim", "bound", "continuous", "best_omega"];
/// What a problem's `[solver]` section may ask for, and the analysis leaves out.
const NOT_ANALYSED: [(&str, &str); 4] = [
    ("coarsening", "full"),
    ("krylov", "gmres"),
    ("coarse_solver", "circulant"),
    ("start", "nested"),
];

/// Fails if a setting is given that only a problem can take.
pub(crate) fn check_without_problem(given: &Settings) -> Result<()> {
    match keys::FREEZING.iter().find(|key| given.is_given(key.name)) {
        Some(key) => Err(Error::Conflict(
            Message::setting(key.name).and(message!(" needs a problem; give one, or leave it out")),
        )),
        None => Ok(()),
    }
}

/// The settings of the solve, with the problem's own, and warnings about those that have no effect.
pub(super) fn of_the_solve(problem: &Problem, given: &Settings) -> Result<(Settings, Vec<String>)> {
    let mut solve = Settings::new(keys::SOLVE);
    for name in given.keys().map(|key| key.name).filter(|name| given.is_given(name)) {
        let items = given.list::<String>(name);
        let text = items.join(",");
        match solve.key(name) {
            _ if name == "continuous" && text == "false" => {}
            _ if OF_THE_SINE.contains(&name) => {
                let why =
                    message!(" is for the sine problem alone; leave it out, or give no problem");
                return Err(Error::Conflict(Message::setting(name).and(why)));
            }
            _ if name == "coarsening" && text != "semi" => {
                return Err(Error::setting(name, text, "semi for the analysis of a problem"));
            }
            Some(key) if items.len() > 1 && !key.is_list => {
                return Err(Error::setting(name, text, "one value for the analysis of a problem"));
            }
            Some(_) => solve.set(name, &text)?,
            None => {}
        }
    }
    // The problem's own method might be the explicit one, which needs no slabs.
    solve.set("method", "march")?;
    let solve = problem.complete(&solve)?;
    if solve.is_adaptive() {
        return Err(Error::Conflict(message!(
            "the problem leaves its slabs to `rtol` or `atol`, but the analysis needs their length; give --slabs or --cfl"
        )));
    }
    let method = given.get::<String>("method").filter(|_| given.is_given("method"));
    let mut warnings = given.unused(|name| {
        let other =
            method.as_ref().filter(|method| owner(name).is_some_and(|owner| owner != *method));
        other.map(|method| format!("the method is {method}"))
    });
    let left_out = NOT_ANALYSED.iter().filter(|(name, word)| solve.is(name, word));
    warnings.extend(left_out.map(|(name, word)| {
        format!("the estimate leaves out the problem's setting {name} = {word:?}")
    }));
    Ok((solve, warnings))
}

//! The keys without which a problem cannot be built, so that one error can name them all.

use super::entry::Document;
use crate::message::{Message, message};
use crate::{Result, Settings};

/// A key with its section, and the setting that can stand in for it.
type Required = (&'static str, &'static str, Option<&'static str>);

pub(super) fn check(document: &Document, settings: &Settings) -> Result<()> {
    let mut missing = required(document, settings);
    missing.retain(|&(section, key, setting)| {
        document.get(section, key).is_none() && setting.is_none_or(|name| !settings.is_given(name))
    });
    let line = |&(section, key, setting): &Required| {
        let instead = setting.map(|name| message!(", or give ").and(Message::setting(name)));
        document.missing(section, key).and(instead.unwrap_or_default())
    };
    let message = match &missing[..] {
        [] => return Ok(()),
        [only] => line(only),
        all => all.iter().fold(message!("{} keys are missing:", all.len()), |message, each| {
            message.and(message!("\n  ")).and(line(each))
        }),
    };
    Err(document.error(None, message))
}

fn required(document: &Document, settings: &Settings) -> Vec<Required> {
    let (has_box, given) = (!document.has_section("matrices"), |name| settings.is_given(name));
    let data = if has_box { "equation" } else { "matrices" };
    let has = |key| document.get(data, key).is_some();
    let keys = [
        (has_box, ("domain", "lower", None)),
        (has_box, ("domain", "upper", None)),
        (!(given("cfl") && given("slabs")), ("domain", "end_time", Some("end_time"))),
        (!has_box, (data, "stiffness", None)),
        (!has("exact"), (data, "initial", None)),
        (has("load_factor"), (data, "load", None)),
        (has("exact_factor"), (data, "exact", None)),
        (has_box, ("discretization", "cells", Some("nx"))),
        (!given("cfl") && !settings.is_explicit(), ("discretization", "slabs", Some("slabs"))),
        (has_box && !given("p"), ("discretization", "space_degree", Some("px"))),
        (!given("p") && !settings.is_explicit(), ("discretization", "time_degree", Some("pt"))),
    ];
    keys.into_iter().filter_map(|(is_required, key)| is_required.then_some(key)).collect()
}

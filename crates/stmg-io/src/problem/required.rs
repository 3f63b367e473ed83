//! The keys without which a problem cannot be built, so that one error can name them all.

use super::entry::Document;
use super::unknowns::Unknown;
use super::{grid, time};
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
        let chosen = (key == "slabs").then(|| message!("; --rtol chooses them by their error"));
        document
            .missing(section, key)
            .and(instead.unwrap_or_default())
            .and(chosen.unwrap_or_default())
    };
    let has_time = time::is_steady(document).is_ok_and(|steady| !steady);
    let without_start = Unknown::all(document).into_iter().filter_map(|unknown| {
        let name = unknown
            .name()
            .filter(|_| has_time && unknown.get("initial").or(unknown.get("exact")).is_none())?;
        Some(message!("`initial` is missing; add it to the unknown `{}`", name))
    });
    let missing: Vec<_> = missing.iter().map(line).chain(without_start).collect();
    let message = match &missing[..] {
        [] => return Ok(()),
        [only] => only.clone(),
        all => all.iter().fold(message!("{} keys are missing:", all.len()), |message, each| {
            message.and(message!("\n  ")).and(each.clone())
        }),
    };
    Err(document.error(None, message))
}

fn required(document: &Document, settings: &Settings) -> Vec<Required> {
    let (has_box, given) = (!document.has_section("matrices"), |name| settings.is_given(name));
    let data = if has_box { "equation" } else { "matrices" };
    let has = |key| document.get(data, key).is_some();
    // A `steady` that is no boolean gets its own error.
    let has_time = time::is_steady(document).is_ok_and(|steady| !steady);
    let has_slabs = has_time && !settings.is_explicit() && !settings.is_adaptive();
    let keys = [
        (has_box, ("domain", "lower", None)),
        (has_box, ("domain", "upper", None)),
        (has_time && !(given("cfl") && given("slabs")), ("domain", "end_time", Some("end_time"))),
        (!has_box, (data, "stiffness", None)),
        (
            has_time && !has("exact") && document.entries("unknowns").is_empty(),
            (data, "initial", None),
        ),
        (has("load_factor"), (data, "load", None)),
        (has("exact_factor"), (data, "exact", None)),
        (has_box && !grid::lists_all_faces(document), ("discretization", "cells", Some("nx"))),
        (!given("cfl") && has_slabs, ("discretization", "slabs", Some("slabs"))),
        (has_box && !given("p"), ("discretization", "space_degree", Some("px"))),
        (!given("p") && has_slabs, ("discretization", "time_degree", Some("pt"))),
    ];
    keys.into_iter().filter_map(|(is_required, key)| is_required.then_some(key)).collect()
}

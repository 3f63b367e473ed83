//! The slabs that a problem and the settings ask for together.

use dgsem::{Accuracy, TimeGrid, limits};

use super::entry::Document;
use crate::message::message;
use crate::{Error, Result, Settings};

/// Where the explicit method is given no slabs, its output gets at least so many, of this degree,
/// and so many that the flow crosses at most [`EXPLICIT_CFL`] cells in each.
const EXPLICIT_SLABS: usize = 32;
const EXPLICIT_DEGREE: usize = 4;
pub(super) const EXPLICIT_CFL: f64 = 1.0;

/// The degree of slabs that are chosen by their error, unless it is given.
const ADAPTIVE_DEGREE: usize = 2;

/// The keys and the settings that a steady problem has no use for.
pub(super) const KEYS: [&str; 4] = ["start_time", "end_time", "slabs", "time_degree"];
pub(crate) const SETTINGS: [&str; 8] =
    ["start_time", "end_time", "slabs", "pt", "cfl", "rtol", "atol", "window"];

pub(super) fn is_steady(document: &Document) -> Result<bool> {
    document.get("domain", "steady").map_or(Ok(false), |entry| entry.boolean())
}

/// The same interval with slabs that are chosen by their error, if the settings ask for that.
pub(super) fn adapted(time: TimeGrid, settings: &Settings) -> Result<TimeGrid> {
    if !settings.is_adaptive() {
        return Ok(time);
    }
    let accuracy = Accuracy::new(settings.get("rtol").unwrap_or(*limits::RTOL.start()))?;
    let accuracy = settings.get("atol").map_or(Ok(accuracy), |atol| accuracy.atol(atol))?;
    Ok(TimeGrid::adaptive(time.start_time(), time.end_time(), time.element().degree(), accuracy)?)
}

/// Whether the slabs are left to that rule.
pub(super) fn is_left_open(document: &Document, settings: &Settings) -> bool {
    settings.is_explicit()
        && document.get("discretization", "slabs").is_none()
        && !settings.is_given("slabs")
        && !settings.is_given("cfl")
}

/// The degree that the setting `name` gives, or else `p`.
pub(super) fn degree(settings: &Settings, name: &str) -> Option<usize> {
    settings.get(name).or(settings.get("p"))
}

/// Unless a start time is given, it is that of a `restart`, or else 0. Whichever of the end time
/// and the slabs the CFL number will set gets a stand-in.
pub(super) fn grid(
    document: &Document,
    settings: &Settings,
    restart: Option<f64>,
) -> Result<TimeGrid> {
    if is_steady(document)? {
        return Ok(TimeGrid::steady());
    }
    let usual_start = restart.unwrap_or(0.0);
    let by_cfl = |section, key| settings.is_given("cfl") && document.get(section, key).is_none();
    let in_file =
        || document.get("domain", "start_time").map_or(Ok(usual_start), |entry| entry.number());
    let start = settings.get("start_time").map_or_else(in_file, Ok)?;
    let slabs = match settings.get("slabs") {
        Some(slabs) => slabs,
        None if by_cfl("discretization", "slabs") || settings.is_adaptive() => 1,
        None if is_left_open(document, settings) => EXPLICIT_SLABS,
        None => document.require("discretization", "slabs")?.count(limits::SLABS)?,
    };
    let end = match settings.get("end_time") {
        Some(end) => end,
        None if settings.is_given("slabs") && by_cfl("domain", "end_time") => {
            start + (1e-9 * start.abs() * slabs as f64).max(*limits::LENGTH.start())
        }
        None => document.require("domain", "end_time")?.number()?,
    };
    if restart == Some(start) && end <= start {
        let expected = format!("after the start time {start:?}, from which `initial` goes on");
        return Err(dgsem::Error::invalid("end_time", format!("{end:?}"), expected).into());
    }
    let in_file = || match document.get("discretization", "time_degree") {
        None if settings.is_explicit() => Ok(EXPLICIT_DEGREE),
        None if settings.is_adaptive() => Ok(ADAPTIVE_DEGREE),
        _ => document.require("discretization", "time_degree")?.count(limits::DEGREE),
    };
    adapted(
        TimeGrid::between(start, end, slabs, degree(settings, "pt").map_or_else(in_file, Ok)?)?,
        settings,
    )
}

/// Slabs of length `step` from the start of `time`: as many as it has if `keeps_slabs`, or else
/// the fewest that are no longer and reach its end.
pub(super) fn with_step(time: &TimeGrid, step: f64, keeps_slabs: bool) -> Result<TimeGrid> {
    let (start, degree) = (time.start_time(), time.element().degree());
    if keeps_slabs {
        return Ok(TimeGrid::between(
            start,
            start + step * time.slabs() as f64,
            time.slabs(),
            degree,
        )?);
    }
    let (slabs, most) =
        (((time.end_time() - start) / step * (1.0 - 1e-12)).ceil().max(1.0), *limits::SLABS.end());
    if slabs > most as f64 {
        let slabs = format!("{slabs:.1e}");
        return Err(Error::Conflict(message!(
            "this --cfl needs {} slabs, but the limit is {}; raise --cfl, or shorten --end-time",
            slabs,
            most
        )));
    }
    Ok(TimeGrid::between(start, time.end_time(), slabs as usize, degree)?)
}

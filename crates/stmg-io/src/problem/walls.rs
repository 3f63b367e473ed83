//! The conditions on the walls of a box.

use dgsem::{Boundary, Field, Grid, Transport, Wall};

use super::entry::{Entry, Value};
use super::unknowns::Unknown;
use crate::Result;

const EXPECTED: &str = "must be a table with either `value`, `flux` or `total_flux`, or a list of such tables with `where`";

/// Each wall that has a condition, with its entry.
pub(super) fn entries<'a>(unknown: Unknown<'a>, grid: &Grid) -> Result<Vec<(Wall, Entry<'a>)>> {
    let exists = |wall: &Wall| {
        grid.periodic_axes().get(wall.axis()) == Some(&false)
            && !(*wall == Wall::XLower && grid.has_axis())
    };
    let all = unknown.wall("all");
    if let Some(all) = all[0].or(all[1]).filter(|_| !Wall::ALL.iter().any(exists)) {
        return Err(all.error("is given, but must be left out, since every axis is periodic"));
    }
    let entry = |wall: Wall| {
        let mut stated = unknown.wall(wall.name()).into_iter().zip(all);
        Some((wall, stated.find_map(|(one, all)| one.or(all.filter(|_| exists(&wall))))?))
    };
    Ok(Wall::ALL.into_iter().filter_map(entry).collect())
}

/// `variables` are the letters of the axes, and that of time if there is any.
pub(super) fn walls(
    unknown: Unknown,
    variables: &str,
    mut problem: Transport,
) -> Result<Transport> {
    for (wall, entry) in entries(unknown, problem.grid())? {
        let parts: Vec<_> = entry
            .items()
            .into_iter()
            .map(|item| part(item, unknown.index, variables))
            .collect::<Result<_>>()?;
        let boundary = match &parts[..] {
            [(None, only)] => only.clone(),
            [earlier @ .., _] if earlier.iter().any(|(region, _)| region.is_none()) => {
                return Err(entry.error("has a condition without `where` before its last; the first that applies is taken, so put it last"));
            }
            _ => Boundary::Parts(
                parts
                    .into_iter()
                    .map(|(region, part)| (region.unwrap_or(1.0.into()), part))
                    .collect(),
            ),
        };
        problem = problem.wall(wall, boundary);
    }
    Ok(problem)
}

/// A condition, and where it applies.
fn part(entry: Entry, unknown: usize, variables: &str) -> Result<(Option<Field>, Boundary)> {
    let (regions, conditions): (Vec<_>, Vec<_>) =
        entry.members().into_iter().partition(|member| member.key() == "where");
    let [condition] = conditions[..] else { return Err(entry.error(EXPECTED)) };
    // Errors name the wall, since several have the same keys.
    let datum = entry.with_value_of(condition);
    let flux = || {
        datum
            .linear_in(unknown, variables)
            .map(|(flux, slope)| (flux, slope.map(|slope| slope.negated())))
    };
    let boundary = match condition.key() {
        "value" => Boundary::Value(datum.state_field(variables)?),
        "flux" => match flux()? {
            (flux, None) => Boundary::Flux(flux),
            (flux, Some(transfer)) => Boundary::Robin { flux, transfer },
        },
        "total_flux" => match flux()? {
            (flux, None) => Boundary::TotalFlux(flux),
            (flux, Some(transfer)) => Boundary::TotalRobin { flux, transfer },
        },
        _ => return Err(entry.error(EXPECTED)),
    };
    let region = |region: &Entry| match region.value() {
        Value::Bool(applies) => Ok(f64::from(*applies).into()),
        _ => region.field(variables.trim_end_matches('t')),
    };
    Ok((regions.first().map(region).transpose()?, boundary))
}

/// Whether a wall has anything but one value or one flux that does not depend on `u`.
pub(super) fn is_extended(wall: Entry) -> bool {
    match wall.only_key() {
        Some(("value" | "flux", datum)) => datum.field("xyzt").is_err(),
        _ => true,
    }
}

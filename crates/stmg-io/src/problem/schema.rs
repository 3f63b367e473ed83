//! The sections of a problem, and their keys.

use dgsem::Wall;

use super::entry::{Document, Item, Value};
use super::{definitions, law, unknowns};
use crate::message::message;
use crate::{Result, keys as settings, names};

pub(super) const SECTIONS: [&str; 9] = [
    "domain",
    "equation",
    "walls",
    "discretization",
    "matrices",
    "solver",
    "constants",
    "tables",
    "unknowns",
];

pub(super) fn keys(section: &str) -> Vec<&'static str> {
    match section {
        "domain" => {
            vec!["lower", "upper", "periodic", "coordinates", "start_time", "end_time", "steady"]
        }
        "equation" => [
            "velocity",
            "stream_function",
            "form",
            "diffusion",
            "reaction",
            "capacity",
            "initial",
            "inflow",
            "source",
            "point_sources",
            "exact",
            "bounds",
            "flux",
            "wave_speed",
        ]
        .into_iter()
        .chain(law::KEYS)
        .collect(),
        "walls" => Wall::ALL.map(Wall::name).into_iter().chain(["all"]).collect(),
        "discretization" => vec!["cells", "edges", "slabs", "space_degree", "time_degree"],
        "matrices" => {
            vec!["mass", "stiffness", "initial", "load", "load_factor", "exact", "exact_factor"]
        }
        "solver" => settings::METHOD.iter().chain(settings::CYCLE).map(|key| key.name).collect(),
        _ => Vec::new(),
    }
}

pub(super) fn check(document: &Document) -> Result<()> {
    let unknown = |name: &str, item: &Item, valid: Vec<&str>| {
        let advice = match SECTIONS.iter().find(|section| keys(section).contains(&name)) {
            Some(section) => format!("it belongs under [{section}]"),
            None => names::suggestion(name, valid),
        };
        document.error(item.line, message!("unknown key `{}`; {}", name, advice))
    };
    for (section, item) in &document.sections {
        if !SECTIONS.contains(&section.as_str()) {
            return Err(unknown(section, item, SECTIONS.to_vec()));
        }
        let (Value::Table(table), valid) = (&item.value, keys(section)) else {
            return Err(
                document.error(item.line, message!("`{}` must be a section or a table", section))
            );
        };
        if definitions::SECTIONS.contains(&section.as_str()) {
            continue;
        }
        if let Some((key, item)) = table.0.iter().find(|(key, _)| !valid.contains(&key.as_str())) {
            return Err(unknown(key, item, valid));
        }
    }
    definitions::check_names(document)?;

    unknowns::check(document)
}

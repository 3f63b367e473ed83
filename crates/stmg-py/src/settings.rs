//! Keywords as settings.

use pyo3::prelude::*;
use stmg_io::{Key, Settings, keys};

use crate::error::exception;

/// Names with their values, written as on the command line.
pub(crate) type Keywords = Vec<(String, String)>;

fn groups(command: &str) -> &'static [&'static [Key]] {
    match command {
        "solve" => keys::SOLVE,
        "lfa" => keys::ANALYSIS,
        _ => keys::EXPERIMENT,
    }
}

pub(crate) fn settings(command: &str, keywords: &Keywords) -> PyResult<Settings> {
    let mut settings = Settings::new(groups(command));
    keywords.iter().try_for_each(|(name, text)| settings.set(name, text)).map_err(exception)?;
    Ok(settings)
}

/// The name, the help and the default of each setting of a command.
#[pyfunction]
pub(crate) fn describe_settings(
    command: &str,
) -> Vec<(&'static str, &'static str, Option<&'static str>)> {
    Settings::new(groups(command)).keys().map(|key| (key.name, key.help, key.default)).collect()
}

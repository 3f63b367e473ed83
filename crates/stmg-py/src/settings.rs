//! Keywords as settings.

use pyo3::prelude::*;
use stmg_io::{Key, Settings, keys};

use crate::error::exception;

/// Names with their values, written as on the command line.
pub(crate) type Keywords = Vec<(String, String)>;

fn groups(command: &str) -> &'static [&'static [Key]] {
    match command {
        "solve" => keys::SOLVE,
        "lfa" => keys::PREDICTION,
        _ => keys::EXPERIMENT,
    }
}

pub(crate) fn settings(command: &str, keywords: &Keywords) -> PyResult<Settings> {
    let mut settings = Settings::new(groups(command));
    keywords.iter().try_for_each(|(name, text)| settings.set(name, text)).map_err(exception)?;
    Ok(settings)
}

/// The name, the help, the default, the numbers, the words, and whether it takes a list.
type Description =
    (&'static str, &'static str, Option<&'static str>, Option<String>, Vec<&'static str>, bool);

/// Each setting of a command.
#[pyfunction]
pub(crate) fn describe_settings(command: &str) -> Vec<Description> {
    let describe = |key: &Key| {
        (key.name, key.help, key.default, key.numbers(), key.words.to_vec(), key.is_list)
    };
    Settings::new(groups(command)).keys().map(describe).collect()
}

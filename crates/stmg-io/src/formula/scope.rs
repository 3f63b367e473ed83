//! The names that a problem adds to those of every formula.

use std::sync::Arc;

use super::Step;
use super::functions::{CONSTANTS, FUNCTIONS};
use super::parser::is_name;
use crate::table::Table;

#[derive(Debug, Clone, Default)]
pub(crate) struct Scope {
    defined: Vec<(String, Step)>,
    /// Names that will be defined, but cannot be used yet.
    pub pending: Vec<String>,
    /// The names of the unknowns, unless the only one is `u`.
    pub unknowns: Vec<String>,
}

impl Scope {
    /// Why a problem cannot give this name to something of its own, if it cannot.
    pub(crate) fn objection(name: &str) -> Option<&'static str> {
        if !is_name(name) {
            Some("is no name; start with a letter, and go on with letters, digits or _")
        } else if ["x", "y", "z", "t", "u"].contains(&name) {
            Some("is a variable; choose another name")
        } else if FUNCTIONS.iter().any(|known| known.0 == name) {
            Some("is a function; choose another name")
        } else if CONSTANTS.iter().any(|known| known.0 == name)
            || ["and", "or", "not"].contains(&name)
            || name.parse().is_ok_and(f64::is_infinite)
        {
            Some("has a meaning already; choose another name")
        } else {
            None
        }
    }

    pub(crate) fn add_constant(&mut self, name: &str, value: f64) {
        self.defined.push((name.into(), Step::Number(value)));
    }

    pub(crate) fn add_table(&mut self, table: Table) {
        self.defined.push((table.name.clone(), Step::Table(Arc::new(table))));
    }

    /// The same with these unknowns. What the problem has defined keeps its name.
    pub(crate) fn with_unknowns(&self, names: &[String]) -> Self {
        let free = |name: &String| if self.has(name) { String::new() } else { name.clone() };
        Self { unknowns: names.iter().map(free).collect(), ..self.clone() }
    }

    /// The index of an unknown.
    pub(crate) fn unknown(&self, name: &str) -> Option<usize> {
        self.unknown_names().position(|known| known == name)
    }

    pub(crate) fn unknown_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.unknowns.iter().map(String::as_str).chain(self.unknowns.is_empty().then_some("u"))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(super) fn get(&self, name: &str) -> Option<Step> {
        self.defined.iter().find(|known| known.0 == name).map(|known| known.1.clone())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.defined.iter().map(|known| known.0.as_str())
    }
}

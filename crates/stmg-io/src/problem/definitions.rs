//! The names that a problem defines, and the settings that override the constants.

use std::borrow::Cow;

use super::entry::{Document, Entry};
use super::{Notes, tables};
use crate::formula::{Formula, Scope};
use crate::message::message;
use crate::{Error, Result, Settings, names};

/// The sections whose keys the user names.
pub(super) const SECTIONS: [&str; 3] = ["constants", "tables", "unknowns"];

impl Document {
    /// Whether it has constants, tables or named unknowns.
    pub(crate) fn has_definitions(&self) -> bool {
        SECTIONS.iter().any(|section| !self.entries(section).is_empty())
    }

    /// The document whose formulas know the constants, the tables and the unknowns.
    pub(super) fn defined(&self, settings: &Settings, notes: &mut Notes) -> Result<Cow<'_, Self>> {
        let [constants, tables, unknowns] = SECTIONS.map(|section| self.entries(section));
        let overrides = overrides(settings, &constants)?;
        if !self.has_definitions() {
            return Ok(Cow::Borrowed(self));
        }
        let mut scope = Scope::default();
        scope.pending = constants.iter().chain(&tables).map(|entry| entry.key().into()).collect();
        scope.unknowns = unknowns.iter().map(|entry| entry.key().into()).collect();
        let mut read = |scope: &mut Scope, is_due: &dyn Fn(&str) -> bool| {
            for table in tables.iter().filter(|table| is_due(table.key())) {
                if !scope.has(table.key()) {
                    scope.add_table(tables::read(table.within(scope), &mut notes.inputs)?);
                }
            }
            Ok::<_, Error>(())
        };
        for constant in constants {
            let given = overrides.iter().rfind(|given| given.0 == constant.key());
            let text = given.map_or(constant.text().unwrap_or_default(), |given| &given.1);
            // A table is read as late as can be, so that its own numbers may use constants.
            let words =
                || text.split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit() && c != '_');
            read(&mut scope, &|table| words().any(|word| word == table))?;
            let value = match given {
                Some((name, text)) => overridden(name, text, &scope)?,
                None => constant.within(&scope).number()?,
            };
            scope.add_constant(constant.key(), value);
        }
        read(&mut scope, &|_| true)?;
        Ok(Cow::Owned(self.with_scope(scope)))
    }
}

/// Fails unless each name can stand in a formula, and means one thing.
pub(super) fn check_names(document: &Document) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    for (section, kind) in SECTIONS.into_iter().zip(["a constant", "a table", "an unknown"]) {
        for entry in document.entries(section) {
            let is_usual = (section, entry.key()) == ("unknowns", "u");
            if let Some(objection) = Scope::objection(entry.key()).filter(|_| !is_usual) {
                return Err(entry.error(objection));
            }
            if let Some(first) = seen.insert(entry.key(), kind) {
                return Err(
                    entry.error(format!("is defined twice, as {first} and as {kind}; rename one"))
                );
            }
        }
    }
    Ok(())
}

/// The names and the formulas that the settings give, each for one of the `constants`.
pub(super) fn overrides(settings: &Settings, constants: &[Entry]) -> Result<Vec<(String, String)>> {
    let (items, known) =
        (settings.list::<String>("set"), constants.iter().map(|entry| entry.key()));
    let check = |(name, text): (&str, &str)| {
        if known.clone().any(|known| known == name) {
            return Ok((name.into(), text.into()));
        }
        let advice = match constants {
            [] => "the problem has none; define it in its `constants`".into(),
            _ => names::suggestion(name, known.clone()),
        };
        Err(Error::Conflict(message!("--set names `{}`, which is no constant; {}", name, advice)))
    };
    items.iter().filter_map(|item| item.split_once('=')).map(check).collect()
}

fn overridden(name: &str, text: &str, scope: &Scope) -> Result<f64> {
    let error = |what: String| Error::Conflict(message!("`{}` in --set {}", name, what));
    let formula = Formula::parse_in(text, "", scope)
        .map_err(|syntax| error(format!("has an error: {}", syntax.show(text))))?;
    match (formula.at([0.0; 3], 0.0), formula.constant_miss()) {
        (_, Some(miss)) => Err(error(format!("has no value, since {miss}"))),
        (value, _) if value.is_finite() => Ok(value),
        (value, _) => Err(error(format!("is {value}, but must be finite"))),
    }
}

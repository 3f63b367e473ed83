//! Values of a TOML file that remember their place, so that errors can give it.

use std::fmt::{Debug, Display};
use std::ops::{Range, RangeInclusive};
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::formula::Formula;
use crate::failure::{Failure, Result};

pub(super) struct Document<'a> {
    pub path: &'a Path,
    text: &'a str,
    root: DeTable<'a>,
}

/// The sections of a file, each with its keys.
pub(super) type Schema = [(&'static str, &'static [&'static str])];

impl<'a> Document<'a> {
    pub(super) fn parse(path: &'a Path, text: &'a str, schema: &Schema) -> Result<Self> {
        let mut document = Self { path, text, root: DeTable::new() };
        let root = DeTable::parse(text)
            .map_err(|error| document.error(error.span().unwrap_or(0..0), error.message()))?;
        document.root = root.into_inner();
        document.check_keys(schema)?;
        Ok(document)
    }

    fn check_keys(&self, schema: &Schema) -> Result<()> {
        let unknown = |key: &Spanned<_>, name: &str, valid: Vec<&str>| {
            let advice = match schema.iter().find(|(_, keys)| keys.contains(&name)) {
                Some((section, _)) => format!("it belongs under [{section}]"),
                None => format!(
                    "did you mean `{}`? Valid here: {}",
                    super::nearest(name, valid.clone()),
                    valid.join(", ")
                ),
            };
            self.error(key.span(), format!("unknown key `{name}`; {advice}"))
        };
        for (section, table) in &self.root {
            let Some((_, keys)) = schema.iter().find(|(name, _)| name == section.get_ref()) else {
                return Err(unknown(
                    section,
                    section.get_ref(),
                    schema.iter().map(|section| section.0).collect(),
                ));
            };
            let DeValue::Table(table) = table.get_ref() else {
                return Err(self.error(
                    section.span(),
                    format!("write this as a section, [{}]", section.get_ref()),
                ));
            };
            if let Some(key) = table.keys().find(|key| !keys.contains(&key.get_ref().as_ref())) {
                return Err(unknown(key, key.get_ref(), keys.to_vec()));
            }
        }
        Ok(())
    }

    pub(super) fn has_section(&self, section: &str) -> bool {
        self.root.contains_key(section)
    }

    pub(super) fn get(&self, section: &str, key: &'static str) -> Option<Entry<'_>> {
        let value = self.root.get(section)?.get_ref().as_table()?.get(key)?;
        Some(Entry { document: self, key, value })
    }

    pub(super) fn require(&self, section: &str, key: &'static str) -> Result<Entry<'_>> {
        let missing = || {
            Failure::BadInput(format!(
                "{}: `{key}` is missing; add it under [{section}]",
                self.path.display()
            ))
        };
        self.get(section, key).ok_or_else(missing)
    }

    /// An entry that is required because `flag` was not given.
    pub(super) fn unless_flag(
        &self,
        section: &str,
        key: &'static str,
        flag: &str,
    ) -> Result<Entry<'_>> {
        self.require(section, key)
            .map_err(|missing| Failure::BadInput(format!("{}, or give {flag}", missing.message())))
    }

    fn error(&self, span: Range<usize>, message: impl Display) -> Failure {
        let line = 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        let shown: String =
            self.text.lines().nth(line - 1).unwrap_or_default().chars().take(120).collect();
        let message = message.to_string();
        // A formula's error brings its own excerpt.
        let excerpt = if message.contains('\n') { String::new() } else { format!("\n  {shown}") };
        Failure::BadInput(format!("{}, line {line}: {message}{excerpt}", self.path.display()))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    document: &'a Document<'a>,
    key: &'static str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Entry<'a> {
    pub(super) fn error(self, message: impl Display) -> Failure {
        self.document.error(self.value.span(), format!("`{}` {message}", self.key))
    }

    /// The items of a list; a single value is a list of one.
    pub(super) fn items(self) -> Vec<Self> {
        match self.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// One item per axis. A single value stands for all axes.
    pub(super) fn per_axis<T>(
        self,
        dim: usize,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = if self.value.get_ref().is_array() { self.items() } else { vec![self; dim] };
        if items.len() != dim {
            return Err(self.error(format!(
                "has {} entries, but must have {dim}, one per axis of `lower`",
                items.len()
            )));
        }
        items.into_iter().map(read).collect()
    }

    pub(super) fn text(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.error("must be text in quotes"))
    }

    pub(super) fn boolean(self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.error("must be true or false"))
    }

    /// A number, or a formula in `variables`, which lists their letters.
    pub(super) fn formula(self, variables: &str) -> Result<Formula> {
        let number = match self.value.get_ref() {
            DeValue::String(text) => {
                return Formula::parse(text, variables)
                    .map_err(|error| self.error(format!("has an error: {}", error.show(text))));
            }
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|value| value as f64),
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => None,
        };
        let number = number.filter(|number: &f64| number.is_finite());
        number
            .map(Formula::number)
            .ok_or_else(|| self.error("must be a finite number, or a formula in quotes"))
    }

    pub(super) fn number(self) -> Result<f64> {
        let value = self.formula("")?.at([0.0; 3], 0.0);
        if value.is_finite() {
            Ok(value)
        } else {
            Err(self.error(format!("is {value}, but must be finite")))
        }
    }

    pub(super) fn number_in(self, range: RangeInclusive<f64>) -> Result<f64> {
        let value = self.number()?;
        if range.contains(&value) {
            Ok(value)
        } else {
            Err(self.out_of_range(value, "a number", &range))
        }
    }

    pub(super) fn count(self, range: RangeInclusive<usize>) -> Result<usize> {
        match self.number()? {
            value if value >= 0.0 && value.fract() == 0.0 && range.contains(&(value as usize)) => {
                Ok(value as usize)
            }
            value => Err(self.out_of_range(value, "a whole number", &range)),
        }
    }

    fn out_of_range(self, value: f64, kind: &str, range: &RangeInclusive<impl Debug>) -> Failure {
        let value = crate::output::report::short(value);
        self.error(format!(
            "is {value}, but must be {kind} from {:?} to {:?}",
            range.start(),
            range.end()
        ))
    }
}

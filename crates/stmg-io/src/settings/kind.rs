//! A setting, and the values that it takes.

use std::ops::RangeInclusive;

use crate::{Error, Result, short};

#[derive(Debug, Clone)]
pub(super) enum Kind {
    Count(RangeInclusive<usize>),
    Number(RangeInclusive<f64>),
    /// A number that one of the libraries' checks accepts.
    Checked(fn(f64) -> dgsem::Result<f64>),
    /// Nothing but the key's words.
    Word,
    Switch,
    /// `NAME=VALUE`, whose value is a formula.
    Assignment,
}

/// The description of a setting.
///
/// ```
/// let levels = stmg_io::keys::METHOD.iter().find(|key| key.name == "levels").unwrap();
/// assert_eq!(levels.numbers().unwrap(), "a whole number from 1 to 31");
/// assert_eq!(levels.parse(" ALL")?, ["all"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Key {
    /// With underscores.
    pub name: &'static str,
    /// What stands for its value in a help text. It is empty for a switch.
    pub value_name: &'static str,
    /// What it does.
    pub help: &'static str,
    /// Its value unless it is set. Where that depends on more, the help says so instead.
    pub default: Option<&'static str>,
    /// Whether it takes several values.
    pub is_list: bool,
    pub(super) kind: Kind,
    /// The words that it takes, besides its [`numbers`](Self::numbers).
    pub words: &'static [&'static str],
}

impl Key {
    pub(super) const fn new(
        name: &'static str,
        value_name: &'static str,
        kind: Kind,
        help: &'static str,
    ) -> Self {
        Self { name, value_name, help, default: None, is_list: false, kind, words: &[] }
    }

    pub(super) const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    pub(super) const fn list(self) -> Self {
        Self { is_list: true, ..self }
    }

    pub(super) const fn words(self, words: &'static [&'static str]) -> Self {
        Self { words, ..self }
    }

    /// Checks a text, and returns its items in their standard spelling.
    pub fn parse(&self, text: &str) -> Result<Vec<String>> {
        if matches!(self.kind, Kind::Assignment) {
            return self.assignments(text);
        }
        let items = text.splitn(if self.is_list { usize::MAX } else { 1 }, ',');
        items
            .map(|item| {
                self.parse_item(&item.trim().to_lowercase())
                    .map_err(|expected| Error::setting(self.name, item, expected))
            })
            .collect()
    }

    /// Names keep their case, and the commas between a function's arguments separate nothing.
    fn assignments(&self, text: &str) -> Result<Vec<String>> {
        let mut depth = 0;
        let items = text.split(|c| {
            depth += i64::from(c == '(') - i64::from(c == ')');
            c == ',' && depth == 0
        });
        let is_balanced = |item: &str| item.matches('(').count() == item.matches(')').count();
        let expected = "NAME=VALUE, with decimal points and matching parentheses, as in h=2.5";
        let assignment = |item: &str| {
            let sides = item.split_once('=').map(|(name, value)| [name.trim(), value.trim()]);
            let sides = sides.filter(|sides| !sides.contains(&"") && is_balanced(item));
            sides
                .map(|sides| sides.join("="))
                .ok_or_else(|| Error::setting(self.name, text, expected))
        };
        items.map(assignment).collect()
    }

    /// The numbers that it takes, in words. A switch and a choice of words take none.
    pub fn numbers(&self) -> Option<String> {
        match &self.kind {
            Kind::Count(range) => {
                Some(format!("a whole number from {} to {}", range.start(), range.end()))
            }
            Kind::Number(range) => {
                Some(format!("a number from {} to {}", short(*range.start()), short(*range.end())))
            }
            Kind::Checked(check) => match check(f64::NAN) {
                Err(dgsem::Error::InvalidSetting { expected, .. }) => Some(expected),
                _ => None,
            },
            Kind::Word | Kind::Switch | Kind::Assignment => None,
        }
    }

    fn parse_item(&self, item: &str) -> Result<String, String> {
        let number = item.parse().unwrap_or(f64::NAN);
        let fits = match &self.kind {
            Kind::Count(range) => item.parse().is_ok_and(|count| range.contains(&count)),
            Kind::Number(range) => range.contains(&number),
            Kind::Checked(check) => check(number).is_ok(),
            Kind::Switch => item.parse::<bool>().is_ok(),
            Kind::Word | Kind::Assignment => false,
        };
        if fits || self.words.contains(&item) {
            return Ok(item.into());
        }
        Err(match self.numbers() {
            Some(numbers) => {
                self.words.iter().fold(numbers, |all, word| format!("{all}, or `{word}`"))
            }
            None if self.words.is_empty() => "true or false".into(),
            None => format!("one of {}", self.words.join(", ")),
        })
    }
}

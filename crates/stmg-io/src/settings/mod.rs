//! Settings by name. The command line, a file's `[solver]` section and Python's keywords all go
//! through here, so each has one parser, one range and one default.

pub mod keys;
mod kind;

use std::str::FromStr;

use crate::{Error, Result, names};
pub use kind::Key;

/// The settings that one method alone takes.
pub(crate) const OWN: [(&str, &[&str]); 3] = [
    ("multigrid", &["omega", "coarsening", "pre", "post", "time_transfer", "start"]),
    ("mgrit", &["factor", "relaxation", "coarse_degree"]),
    ("explicit", &["steps"]),
];

/// The method that alone takes a setting, if there is one.
pub(crate) fn owner(name: &str) -> Option<&'static str> {
    OWN.into_iter().find(|(_, names)| names.contains(&name)).map(|(method, _)| method)
}

/// Checked values for some groups of [`keys`].
///
/// ```
/// let mut settings = stmg_io::Settings::new(stmg_io::keys::ANALYSIS);
/// settings.set("cfl", "1, 100")?;
/// assert_eq!(settings.list::<f64>("cfl"), [1.0, 100.0]);
/// assert!(settings.get("omega") == Some(0.5) && !settings.is_given("omega"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Settings {
    groups: &'static [&'static [Key]],
    given: Vec<(&'static str, Vec<String>)>,
}

impl Settings {
    /// Nothing is given yet, so the defaults hold.
    pub fn new(groups: &'static [&'static [Key]]) -> Self {
        Self { groups, given: Vec::new() }
    }

    /// The settings that there are.
    pub fn keys(&self) -> impl Iterator<Item = &'static Key> + Clone + use<> {
        self.groups.iter().copied().flatten()
    }

    pub(crate) fn key(&self, name: &str) -> Option<&'static Key> {
        self.keys().find(|key| key.name == name)
    }

    /// Sets one from its text. The items of a list are separated by commas.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let unknown = || Error::Unknown {
            name: name.into(),
            advice: names::suggestion(name, self.keys().map(|key| key.name)),
        };
        let key = self.key(name).ok_or_else(unknown)?;
        let items = key.parse(text)?;
        self.given.retain(|given| given.0 != key.name);
        self.given.push((key.name, items));
        Ok(())
    }

    /// Whether a setting was set.
    pub fn is_given(&self, name: &str) -> bool {
        self.given.iter().any(|given| given.0 == name)
    }

    /// The items of a setting, or of its default. Words such as `auto` are left out of numbers.
    pub fn list<T: FromStr>(&self, name: &str) -> Vec<T> {
        match self.given.iter().find(|given| given.0 == name) {
            Some((_, items)) => items.iter().filter_map(|item| item.parse().ok()).collect(),
            None => {
                let default = self.key(name).and_then(|key| key.default);
                default
                    .into_iter()
                    .flat_map(|text| text.split(','))
                    .filter_map(|item| item.parse().ok())
                    .collect()
            }
        }
    }

    /// Its first item.
    pub fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        self.list(name).into_iter().next()
    }

    /// The value of a setting that has a default.
    pub(crate) fn value<T: FromStr + Default>(&self, name: &str) -> T {
        self.get(name).unwrap_or_default()
    }

    /// A warning for each given setting of which `cause` says why it has no effect.
    pub(crate) fn unused<T: std::fmt::Display>(
        &self,
        cause: impl Fn(&str) -> Option<T>,
    ) -> Vec<String> {
        let overridden = |name: &str| {
            (name == "p" && self.is_given("pt") && self.is_given("px"))
                .then(|| "pt and px are both given".to_owned())
        };
        let warning = |name: &str| {
            let cause = cause(name).map(|cause| cause.to_string()).or_else(|| overridden(name))?;
            Some(format!("the setting {name} has no effect, since {cause}"))
        };
        self.keys()
            .map(|key| key.name)
            .filter(|name| self.is_given(name))
            .filter_map(warning)
            .collect()
    }

    /// Whether the explicit method is asked for: by name, or by its steps if no method is named.
    pub(crate) fn is_explicit(&self) -> bool {
        let is_open = !self.is_given("method") || self.is("method", "auto");
        self.is("method", "explicit") || is_open && self.is_given("steps")
    }

    /// Whether the slabs are to be chosen by their error.
    pub(crate) fn is_adaptive(&self) -> bool {
        (self.is_given("rtol") || self.is_given("atol")) && !self.is_explicit()
    }

    pub(crate) fn is(&self, name: &str, word: &str) -> bool {
        self.get::<String>(name).is_some_and(|value| value == word)
    }
}

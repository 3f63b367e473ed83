//! Problems as users state them: in a TOML file, or key by key from a program.

mod definitions;
mod entry;
mod equation;
mod grid;
mod law;
mod matrices;
mod ode;
mod required;
mod restart;
mod schema;
mod tables;
#[cfg(test)]
mod tests;
mod time;
mod transport;
mod unknowns;
mod walls;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use dgsem::internal::Outline;
use dgsem::{SpaceRanks, System};

use crate::arrays::text;
use crate::message::message;
use crate::{Error, Result, Settings, names};
use entry::{Document, Item};
pub use entry::{State, Value};
pub(crate) use time::SETTINGS as TIME_SETTINGS;

const MAX_BYTES: u64 = 1 << 20;

/// A problem whose keys are known, but whose values are checked only when it is built.
///
/// ```
/// use stmg_io::{Problem, Settings, keys};
///
/// let text = "domain = { lower = 0, upper = 1, end_time = 1 }\nequation.initial = 'x'";
/// let problem = Problem::parse("ramp.toml".as_ref(), text)?;
/// let error = problem.build(&Settings::new(keys::SOLVE)).unwrap_err();
/// assert!(problem.dim() == Some(1) && error.to_string().contains("4 keys are missing"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Problem(Option<Document>);

/// A discretised problem.
///
/// ```
/// use stmg_io::{Problem, Settings, keys};
///
/// let mut settings = Settings::new(keys::SOLVE);
/// settings.set("nx", "10")?;
/// let built = Problem::sine().build(&settings)?;
/// assert!(built.system.space_dofs() == 20 && built.inputs.is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Built {
    /// The space-time system.
    pub system: System,
    /// What was suspect in the files.
    pub warnings: Vec<String>,
    /// Every file that was read, but for an earlier result that the problem goes on from.
    pub inputs: Vec<PathBuf>,
    /// The name of its conservation law, and `gamma` if that has one.
    pub(crate) law: Option<(String, Option<f64>)>,
}

/// What is gathered on the way to a [`Built`].
#[derive(Default)]
struct Notes {
    warnings: Vec<String>,
    inputs: Vec<PathBuf>,
}

impl Problem {
    /// The paper's sine problem, which the settings describe alone.
    pub fn sine() -> Self {
        Self(None)
    }

    /// Reads a problem file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(path, &text::decode(&text::read_bytes(path, MAX_BYTES)?))
    }

    /// The same from its text. Other files are found beside `path`.
    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let document = Document::parse(path, text)?;
        schema::check(&document)?;
        Ok(Self(Some(document)))
    }

    /// Transport on a box, from the keys of a problem file without their sections. `walls`,
    /// `constants`, `tables` and `unknowns` are tables.
    pub fn transport(keys: Vec<(String, Value)>) -> Result<Self> {
        Self::from_keys(&["domain", "equation", "discretization"], keys)
    }

    /// Matrices, likewise.
    pub fn matrices(keys: Vec<(String, Value)>) -> Result<Self> {
        Self::from_keys(&["matrices", "domain", "discretization"], keys)
    }

    /// The problem that `law` states for the `initial` values. It may have `mass`, `exact` and the keys for the
    /// time, as matrices do.
    #[doc(hidden)]
    pub fn ode(
        law: impl Fn(Vec<f64>) -> dgsem::Ode + Send + Sync + 'static,
        keys: Vec<(String, Value)>,
    ) -> Result<Self> {
        Self::matrices(ode::keys(law, keys)?)
    }

    fn from_keys(sections: &[&str], keys: Vec<(String, Value)>) -> Result<Self> {
        let mut document = Document::with_sections(sections);
        for (key, value) in keys {
            match sections.iter().find(|section| schema::keys(section).contains(&key.as_str())) {
                Some(section) => document.insert(section, key, value),
                None if key == "walls" || definitions::SECTIONS.contains(&key.as_str()) => {
                    document.sections.push((key, Item::from(value)))
                }
                None => {
                    let mut valid: Vec<_> =
                        sections.iter().flat_map(|section| schema::keys(section)).collect();
                    valid.extend(sections.contains(&"equation").then_some("walls"));
                    valid.extend(definitions::SECTIONS.into_iter().filter(|&section| {
                        section != "unknowns" || sections.contains(&"equation")
                    }));
                    return Err(Error::Unknown {
                        advice: names::suggestion(&key, valid),
                        name: key,
                    });
                }
            }
        }
        schema::check(&document)?;
        Ok(Self(Some(document)))
    }

    /// The axes of its box, if it states a valid one. A [`Value::Field`] depends on so many.
    pub fn dim(&self) -> Option<usize> {
        grid::axes(self.0.as_ref()?).ok().map(|(dim, _)| dim)
    }

    /// The settings, with the problem's `[solver]` section for those that are not given. A problem
    /// with constants, tables, chosen slabs, nonlinear terms or other keys of a model gets the method `auto`.
    pub fn complete(&self, settings: &Settings) -> Result<Settings> {
        let mut complete = self.with_solver_section(settings)?;
        let is_extended =
            |document: &Document| document.has_definitions() || equation::is_extended(document);
        let has_no_method = complete.key("method").is_some() && !complete.is_given("method");
        if has_no_method && (complete.is_adaptive() || self.0.as_ref().is_some_and(is_extended)) {
            complete.set("method", "auto")?;
        }
        Ok(complete)
    }

    fn with_solver_section(&self, settings: &Settings) -> Result<Settings> {
        let (mut complete, Some(document)) = (settings.clone(), &self.0) else {
            return Ok(settings.clone());
        };
        let has_slabs = settings.is_given("slabs") || settings.is_given("cfl");
        for key in
            settings.keys().filter(|key| !(has_slabs && ["rtol", "atol"].contains(&key.name)))
        {
            let Some(entry) = document.get("solver", key.name) else { continue };
            let mut text = entry.as_setting()?;
            if key.parse(&text).is_err() && key.numbers().is_some() && document.has_definitions() {
                let defined = document.defined(settings, &mut Notes::default())?;
                let number = defined.require("solver", key.name)?.number();
                text = number.map_or(text, |number| number.to_string());
            }
            if let Err(Error::Setting { value, expected, .. }) = key.parse(&text) {
                return Err(entry.error(format!("is {value}, but must be {expected}")));
            }
            if !settings.is_given(key.name) {
                complete.set(key.name, &text)?;
            }
        }
        Ok(complete)
    }

    /// Discretises it. The settings override its own values.
    pub fn build(&self, settings: &Settings) -> Result<Built> {
        self.build_on(settings, &SpaceRanks::default())
    }

    fn check(&self, settings: &Settings) -> Result<()> {
        if ["cfl", "slabs", "end_time"].iter().all(|name| settings.is_given(name)) {
            return Err(Error::Conflict(message!(
                "--cfl, --slabs and --end-time fix each other; give two at most"
            )));
        }
        if settings.is_adaptive() && (settings.is_given("slabs") || settings.is_given("cfl")) {
            return Err(Error::Conflict(message!(
                "--rtol and --atol choose the slabs, and --slabs and --cfl fix them; give one kind"
            )));
        }
        self.0.iter().try_for_each(|document| {
            law::check(document).and_then(|()| required::check(document, settings))
        })
    }

    /// Its document, with the constants and the tables that these settings give it.
    fn defined(&self, settings: &Settings, notes: &mut Notes) -> Result<Option<Cow<'_, Document>>> {
        match &self.0 {
            Some(document) => document.defined(settings, notes).map(Some),
            None => definitions::overrides(settings, &[]).map(|_| None),
        }
    }

    /// What decides how a problem on a box is best solved, and about its number of slabs.
    pub(crate) fn outline(&self, settings: &Settings) -> Result<Option<(Outline, usize)>> {
        self.check(settings)?;
        let outline = match &self.0 {
            Some(document) if document.has_section("matrices") => return Ok(None),
            _ => transport::outline(
                self.defined(settings, &mut Notes::default())?.as_deref(),
                settings,
            ),
        };
        outline.map(Some).map_err(|error| self.explain(error, settings))
    }

    /// The same as [`build`](Self::build) for this rank's part. All `ranks` must call it.
    pub(crate) fn build_on(&self, settings: &Settings, ranks: &SpaceRanks) -> Result<Built> {
        self.check(settings)?;
        let mut notes = Notes {
            inputs: self.0.iter().filter_map(Document::path).map(Path::to_owned).collect(),
            ..Notes::default()
        };
        let document = self.defined(settings, &mut notes)?;
        let system = match document.as_deref() {
            None => transport::sine(settings).and_then(|(problem, time)| {
                Ok(problem.space_ranks(ranks.clone()).discretize(time)?)
            }),
            Some(document) if document.has_section("matrices") => match ranks.size() {
                1 => match ode::Law::of(document) {
                    Some(law) => ode::build(law, document, settings, &mut notes),
                    None => matrices::build(document, settings, &mut notes),
                },
                size => Err(dgsem::Error::invalid(
                    "space_ranks",
                    size,
                    "1 for matrices, which have no cells to share",
                )
                .into()),
            },
            Some(document) => transport::build(document, settings, ranks, &mut notes),
        };
        let system = system.map_err(|error| self.explain(error, settings))?;
        let unused = |key| self.0.as_ref().is_some_and(|document| document.find(key).is_some());
        let keys =
            time::KEYS.into_iter().filter(|&key| system.time_grid().is_steady() && unused(key));
        notes
            .warnings
            .extend(keys.map(|key| format!("`{key}` has no effect, since the problem is steady")));
        let law = document.as_deref().map_or(Ok(None), law::name)?;
        Ok(Built { system, warnings: notes.warnings, inputs: notes.inputs, law })
    }

    /// Words an error of the libraries for the setting or the key that it is about.
    pub fn explain(&self, error: Error, settings: &Settings) -> Error {
        if let (Some(dgsem::Error::InvalidSetting { name, value, expected, .. }), Some(document)) =
            (error.input(), &self.0)
            && !settings.is_given(name)
            && let Some((entry, value)) = unknowns::blamed(document, name, value)
        {
            return entry.error(format!("is {value}, but must be {expected}"));
        }
        error.in_terms_of(|name| settings.key(name).is_some(), self.smaller())
    }

    /// The ways to make it smaller.
    pub(crate) fn smaller(&self) -> crate::Message {
        match self.0.as_ref().is_some_and(|document| document.has_section("matrices")) {
            true => message!("lower --slabs or --pt"),
            false => message!("lower --nx, --slabs or --p"),
        }
    }
}

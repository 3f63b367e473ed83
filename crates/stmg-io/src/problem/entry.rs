//! The values of a problem, which remember their place so that errors can give it.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dgsem::sprs::CsMat;
use dgsem::{Field, System};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::definitions;
use crate::formula::{Formula, Scope};
use crate::message::{Message, message, short};
use crate::{Error, Result, names};

/// The value of a key. A file gives the first five kinds.
///
/// ```
/// use std::sync::Arc;
/// use stmg_io::{Job, Problem, Settings, Value, keys};
///
/// // u' + u = 1 + t has the solution u = t.
/// let vector = |value| Value::Matrix(Arc::new(dgsem::sprs::CsMat::<f64>::eye(1).map(|_| value)));
/// let entries = [
///     ("stiffness", vector(1.0)),
///     ("initial", vector(0.0)),
///     ("load", Value::vector_of_time(|t, factor, sum| sum[0] += factor * (1.0 + t))),
///     ("end_time", Value::Text("2 * pi".into())),
///     ("slabs", Value::Number(4.0)),
///     ("time_degree", Value::Number(1.0)),
/// ];
/// let problem = Problem::matrices(entries.map(|(key, value)| (key.into(), value)).into())?;
/// let job = Job::new(&problem, &Settings::new(keys::SOLVE), 1)?;
/// let end = job.solver().solve(job.system())?.final_values().unwrap();
/// assert!((end[0] - std::f64::consts::TAU).abs() < 1e-8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Value {
    /// A number.
    Number(f64),
    /// True or false.
    Bool(bool),
    /// A formula, a word or a path.
    Text(String),
    /// From [`Value::list`].
    #[non_exhaustive]
    List(Items<Item>),
    /// From [`Value::table`].
    #[non_exhaustive]
    Table(Items<(String, Item)>),
    /// A function in place of a formula.
    Field(Field),
    /// A matrix, or a vector as one column or row, in place of its file. On a box, `initial` may be
    /// a vector of values at the nodes.
    Matrix(Arc<CsMat<f64>>),
    /// For `initial`: an earlier result to go on from, in place of its file.
    State(Arc<State>),
    /// From [`Value::vector_of_time`].
    #[non_exhaustive]
    VectorOfTime(VectorFunction),
    /// For the axes and the values of a table: an array as the bytes of an `.npy` file.
    #[doc(hidden)]
    Npy(Arc<[u8]>),
    /// A function `a + b · u`, as `[a, b]`.
    #[doc(hidden)]
    LinearInU(Arc<[Field; 2]>),
    /// From [`Value::of_unknowns`].
    #[doc(hidden)]
    OfUnknowns(UnknownsFunction),
    /// From [`Problem::ode`](super::Problem::ode).
    #[doc(hidden)]
    Ode(super::ode::Law),
}

type MakeField = dyn Fn(&[usize]) -> Field + Send + Sync;

/// A function of the unknowns with these names.
#[derive(Clone)]
pub struct UnknownsFunction(Vec<String>, Arc<MakeField>);

impl std::fmt::Debug for UnknownsFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("UnknownsFunction").field(&self.0).finish()
    }
}

type AddVector = dyn Fn(f64, f64, &mut [f64]) + Send + Sync;

/// A vector that depends on the time.
#[derive(Clone)]
pub struct VectorFunction(pub(super) Arc<AddVector>);

impl std::fmt::Debug for VectorFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("VectorFunction")
    }
}

/// The values of a solve at one time.
///
/// ```
/// use std::sync::Arc;
/// use stmg_io::{Problem, Settings, State, Value, keys};
///
/// let earlier = dgsem::SineProblem::new(1, 4, 1, 1.0).discretize()?;
/// let state = State::new(earlier.clone(), 0.25, vec![1.0; earlier.space_dofs()]);
/// let entries = vec![
///     ("lower".into(), Value::Number(0.0)),
///     ("upper".into(), Value::Number(1.0)),
///     ("initial".into(), Value::State(Arc::new(state))),
/// ];
/// let mut settings = Settings::new(keys::SOLVE);
/// ["nx", "slabs", "p", "end_time"].iter().try_for_each(|name| settings.set(name, "2"))?;
/// let later = Problem::transport(entries)?.build(&settings)?.system;
/// assert_eq!(later.time_grid().start_time(), 0.25);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct State {
    pub(super) system: System,
    pub(super) time: f64,
    pub(super) values: Vec<f64>,
}

impl State {
    /// `values` belong to the nodes of `system`.
    pub fn new(system: System, time: f64, values: Vec<f64>) -> Self {
        Self { system, time, values }
    }
}

/// The parts of a list or a table.
#[derive(Debug, Clone)]
pub struct Items<T>(pub(super) Vec<T>);

/// A value with its line.
#[derive(Debug, Clone)]
pub struct Item {
    pub(super) value: Value,
    pub(super) line: Option<usize>,
}

impl From<Value> for Item {
    fn from(value: Value) -> Self {
        Self { value, line: None }
    }
}

impl Value {
    /// A list of values.
    pub fn list(values: Vec<Self>) -> Self {
        Self::List(Items(values.into_iter().map(Item::from).collect()))
    }

    /// Values by name.
    pub fn table(values: Vec<(String, Self)>) -> Self {
        Self::Table(Items(values.into_iter().map(|(key, value)| (key, value.into())).collect()))
    }

    /// For the `load` or the `exact` of matrices: a vector `f(t)`, of which `add(t, factor, sum)`
    /// adds `factor · f(t)` to `sum`.
    pub fn vector_of_time(add: impl Fn(f64, f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::VectorOfTime(VectorFunction(Arc::new(add)))
    }

    /// A function of the unknowns with these `names`. `field` gets their indices, in that order.
    #[doc(hidden)]
    pub fn of_unknowns(
        names: Vec<String>,
        field: impl Fn(&[usize]) -> Field + Send + Sync + 'static,
    ) -> Self {
        Self::OfUnknowns(UnknownsFunction(names, Arc::new(field)))
    }

    fn get(&self, key: &str) -> Option<&Item> {
        let Self::Table(table) = self else { return None };
        table.0.iter().find(|entry| entry.0 == key).map(|entry| &entry.1)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Document {
    /// The file and its text.
    origin: Option<(PathBuf, String)>,
    pub sections: Vec<(String, Item)>,
    /// Empty until it is [`defined`](Self::defined).
    scope: Scope,
}

impl Document {
    pub(super) fn with_sections(names: &[&str]) -> Self {
        Self {
            origin: None,
            scope: Scope::default(),
            sections: names
                .iter()
                .map(|&name| (name.into(), Value::table(Vec::new()).into()))
                .collect(),
        }
    }

    pub(super) fn insert(&mut self, section: &str, key: String, value: Value) {
        if let Some((_, Item { value: Value::Table(table), .. })) =
            self.sections.iter_mut().find(|known| known.0 == section)
        {
            table.0.push((key, value.into()));
        }
    }

    pub(super) fn parse(path: &Path, text: &str) -> Result<Self> {
        let ends: Vec<usize> = text.match_indices('\n').map(|end| end.0).collect();
        let line = |offset: usize| Some(1 + ends.partition_point(|&end| end < offset));
        let mut document =
            Self { origin: Some((path.to_owned(), text.to_owned())), ..Self::with_sections(&[]) };
        let root = DeTable::parse(text).map_err(|error| {
            document
                .error(line(error.span().unwrap_or(0..0).start), message!("{}", error.message()))
        })?;
        document.sections = table(root.get_ref(), &line);
        Ok(document)
    }

    pub(super) fn with_scope(&self, scope: Scope) -> Self {
        Self { scope, ..self.clone() }
    }

    pub(super) fn path(&self) -> Option<&Path> {
        self.origin.as_ref().map(|origin| origin.0.as_path())
    }

    pub(super) fn has_section(&self, section: &str) -> bool {
        self.sections.iter().any(|known| known.0 == section)
    }

    pub(super) fn get(&self, section: &str, key: &'static str) -> Option<Entry<'_>> {
        let item = self.sections.iter().find(|known| known.0 == section)?.1.value.get(key)?;
        Some(self.entry(key, item))
    }

    /// All keys of a section, in their order.
    pub(super) fn entries(&self, section: &str) -> Vec<Entry<'_>> {
        let found = self.sections.iter().find(|known| known.0 == section);
        found.map(|(key, item)| self.entry(key, item).members()).unwrap_or_default()
    }

    fn entry<'a>(&'a self, key: &'a str, item: &'a Item) -> Entry<'a> {
        Entry { document: self, scope: &self.scope, key, owner: None, item }
    }

    /// A key in whichever section has it.
    pub(super) fn find(&self, key: &'static str) -> Option<Entry<'_>> {
        let sections = self.sections.iter().map(|known| known.0.as_str());
        sections
            .filter(|section| !definitions::SECTIONS.contains(section))
            .find_map(|section| self.get(section, key))
    }

    pub(super) fn require(&self, section: &str, key: &'static str) -> Result<Entry<'_>> {
        self.get(section, key).ok_or_else(|| self.error(None, self.missing(section, key)))
    }

    pub(super) fn missing(&self, section: &str, key: &str) -> Message {
        match self.origin {
            Some(_) => message!("`{}` is missing; add it under [{}]", key, section),
            None => message!("`{}` is missing; add it to the problem", key),
        }
    }

    pub(super) fn error(&self, line: Option<usize>, message: Message) -> Error {
        let shown =
            self.origin.as_ref().zip(line).and_then(|((_, text), line)| text.lines().nth(line - 1));
        // A formula's error brings its own excerpt.
        let excerpt = shown
            .filter(|_| !message.to_string().contains('\n'))
            .map(|shown| format!("\n  {shown:.120}"));
        let place = self.path().map(|path| (path.to_owned(), line));
        Error::Content { place, message: message.and(message!("{}", excerpt.unwrap_or_default())) }
    }
}

fn table(table: &DeTable, line: &impl Fn(usize) -> Option<usize>) -> Vec<(String, Item)> {
    let entry = |(key, value): (&Spanned<toml::de::DeString>, _)| {
        (key.get_ref().to_string(), Item { line: line(key.span().start), ..item(value, line) })
    };
    // The parser sorts by name, but constants depend on their order in the file.
    let mut entries: Vec<_> = table.iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    entries.into_iter().map(entry).collect()
}

fn item(value: &Spanned<DeValue>, line: &impl Fn(usize) -> Option<usize>) -> Item {
    let converted = match value.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(integer) => Value::Number(
            i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or(f64::NAN, |value| value as f64),
        ),
        DeValue::Float(float) => Value::Number(float.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Boolean(value) => Value::Bool(*value),
        DeValue::Datetime(_) => Value::Number(f64::NAN),
        DeValue::Array(items) => {
            Value::List(Items(items.iter().map(|value| item(value, line)).collect()))
        }
        DeValue::Table(entries) => Value::Table(Items(table(entries, line))),
    };
    Item { value: converted, line: line(value.span().start) }
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    document: &'a Document,
    scope: &'a Scope,
    key: &'a str,
    /// The unknown in whose table it stands.
    owner: Option<&'a str>,
    item: &'a Item,
}

impl<'a> Entry<'a> {
    pub(super) fn key(self) -> &'a str {
        self.key
    }

    /// The same entry, whose formulas know the names of `scope`.
    pub(super) fn within(self, scope: &'a Scope) -> Self {
        Self { scope, ..self }
    }

    pub(super) fn scope(self) -> &'a Scope {
        self.scope
    }

    pub(super) fn value(self) -> &'a Value {
        &self.item.value
    }

    pub(super) fn error(self, message: impl Display) -> Error {
        self.complaint(message!("{}", message))
    }

    pub(super) fn complaint(self, message: Message) -> Error {
        let owner = self.owner.map(|name| format!("of `{name}` ")).unwrap_or_default();
        self.document.error(self.item.line, message!("`{}` {}", self.key, owner).and(message))
    }

    /// The table of an unknown, whose members name it in their errors.
    pub(super) fn as_owner(self) -> Self {
        Self { owner: Some(self.key), ..self }
    }

    pub(super) fn has_owner(self) -> bool {
        self.owner.is_some()
    }

    pub(super) fn member(self, key: &str) -> Option<Self> {
        self.members().into_iter().find(|member| member.key == key)
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self.value(), Value::List(_))
    }

    /// The items of a list; a single value is a list of one.
    pub(super) fn items(self) -> Vec<Self> {
        match self.value() {
            Value::List(items) => items.0.iter().map(|item| Self { item, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// The value of `other`, under this key.
    pub(super) fn with_value_of(self, other: Self) -> Self {
        Self { item: other.item, ..self }
    }

    /// The entries of a table, each under its own key. Anything else has none.
    pub(super) fn members(self) -> Vec<Self> {
        let Value::Table(Items(table)) = self.value() else { return Vec::new() };
        table.iter().map(|(key, item)| Self { key, item, ..self }).collect()
    }

    /// The key and the value of a table that has just one.
    pub(super) fn only_key(self) -> Option<(&'a str, Self)> {
        let Value::Table(Items(table)) = self.value() else { return None };
        let [(key, item)] = &table[..] else { return None };
        Some((key, Self { item, ..self }))
    }

    /// One item per axis. A single value stands for all axes.
    pub(super) fn per_axis<T>(
        self,
        dim: usize,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = if self.is_list() { self.items() } else { vec![self; dim] };
        if items.len() != dim {
            return Err(self.error(format!(
                "has {} entries, but must have {dim}, one per axis of the box",
                items.len()
            )));
        }
        items.into_iter().map(read).collect()
    }

    pub(super) fn text(self) -> Result<&'a str> {
        let Value::Text(text) = self.value() else {
            return Err(self.error("must be text in quotes"));
        };
        Ok(text)
    }

    /// A path, which is relative to the problem's file.
    pub(super) fn path(self) -> Result<PathBuf> {
        Ok(self
            .document
            .path()
            .map(|file| file.with_file_name(""))
            .unwrap_or_default()
            .join(self.text()?))
    }

    pub(super) fn boolean(self) -> Result<bool> {
        let Value::Bool(value) = self.value() else {
            return Err(self.error("must be true or false"));
        };
        Ok(*value)
    }

    /// The text that the command line would have for it.
    pub(super) fn as_setting(self) -> Result<String> {
        match self.value() {
            Value::Number(number) if number.fract() == 0.0 => Ok(number.to_string()),
            Value::Number(number) => Ok(format!("{number:?}")),
            _ => self
                .text()
                .map(str::to_owned)
                .map_err(|_| self.error("must be a number, or a word in quotes")),
        }
    }

    /// A number, or a formula in `variables`, which lists their letters.
    pub(super) fn formula(self, variables: &str) -> Result<Formula> {
        match self.value() {
            Value::Text(text) => Formula::parse_in(text, variables, self.scope)
                .map_err(|error| self.error(format!("has an error: {}", error.show(text))))
                .and_then(|formula| self.inside_tables(formula)),
            Value::LinearInU(_) => Err(self.error("takes `u`, but cannot depend on it")),
            Value::OfUnknowns(UnknownsFunction(names, _)) => Err(self
                .error(format!("takes `{}`, but cannot depend on an unknown", names.join("`, `")))),
            Value::Number(number) if number.is_finite() => Ok(Formula::number(*number)),
            _ => Err(self.error("must be a finite number, or a formula in quotes")),
        }
    }

    /// A constant is never sampled, so nothing later would explain its NaN.
    fn inside_tables(self, formula: Formula) -> Result<Formula> {
        match formula.constant_miss() {
            Some(miss) => Err(self.error(format!("has no value, since {miss}"))),
            None => Ok(formula),
        }
    }

    /// The same, or a function.
    pub(super) fn field(self, variables: &str) -> Result<Field> {
        match self.value() {
            Value::Field(field) => Ok(field.clone()),
            _ => Ok(self.formula(variables)?.into_field()),
        }
    }

    /// The same, which may also depend on the unknowns.
    pub(super) fn state_field(self, variables: &str) -> Result<Field> {
        let index = |name: &String| {
            self.scope.unknown(name).ok_or_else(|| {
                let advice = names::suggestion(name, self.scope.unknown_names());
                self.error(format!("takes `{name}`, which is no unknown; {advice}"))
            })
        };
        match self.value() {
            Value::Field(field) => Ok(field.clone()),
            Value::OfUnknowns(UnknownsFunction(names, field)) => {
                Ok(field(&names.iter().map(index).collect::<Result<Vec<_>>>()?))
            }
            _ => self
                .formula(&format!("{variables}u"))?
                .into_state_field()
                .map_err(|why| self.error(why)),
        }
    }

    /// A field as `a + b · u`, if it is linear in this `unknown` and has no other. Otherwise `a` is all of it.
    pub(super) fn linear_in(
        self,
        unknown: usize,
        variables: &str,
    ) -> Result<(Field, Option<Field>)> {
        let split = match self.value() {
            Value::LinearInU(pair) => return Ok((pair[0].clone(), Some(pair[1].clone()))),
            Value::Text(_) => self.formula(&format!("{variables}u"))?.linear_in(unknown),
            _ => None,
        };
        let Some((free, slope)) = split else { return Ok((self.state_field(variables)?, None)) };
        let field = |formula| self.inside_tables(formula).map(Formula::into_field);
        Ok((field(free)?, slope.map(field).transpose()?))
    }

    pub(super) fn number(self) -> Result<f64> {
        let value = self.formula("")?.at([0.0; 3], 0.0);
        if value.is_finite() {
            Ok(value)
        } else {
            Err(self.error(format!("is {value}, but must be finite")))
        }
    }

    pub(super) fn count(self, range: RangeInclusive<usize>) -> Result<usize> {
        match self.number()? {
            value if value >= 0.0 && value.fract() == 0.0 && range.contains(&(value as usize)) => {
                Ok(value as usize)
            }
            value => Err(self.error(format!(
                "is {}, but must be a whole number from {} to {}",
                short(value),
                range.start(),
                range.end()
            ))),
        }
    }
}

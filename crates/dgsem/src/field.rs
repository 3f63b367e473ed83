//! Functions of space and time that a problem is made of.

use std::fmt;
use std::sync::Arc;

use crate::pointwise::StateFunction;

/// A node on the face of a cell or slab is sampled 8 units of round-off inside it, relative to the
/// size of the coordinates. That is more than rounding moves the face, so data may jump there.
pub(crate) const FACE_INSET: f64 = 8.0 * f64::EPSILON;

/// A position `[x, y, z]`. Axes that the grid lacks are 0.
///
/// ```
/// let point: dgsem::Point = [3.0, 4.0, 0.0];
/// let radius = dgsem::Field::new(|[x, y, _], _| (x * x + y * y).sqrt());
/// assert_eq!(radius.at(point, 0.0), 5.0);
/// ```
pub type Point = [f64; 3];

type Batch = dyn Fn(&[Point], f64, &mut [f64]) + Send + Sync;
type Explain = dyn Fn(Point, f64) -> Option<String> + Send + Sync;
type Factor = dyn Fn(f64) -> f64 + Send + Sync;
type Finish = dyn Fn(&[f64], f64, &mut [f64]) + Send + Sync;

/// A scalar function of position and time. A number converts into a constant field.
///
/// On the face of a cell or slab, a field is evaluated a few rounding errors inside, so that
/// each element sees its own side of a jump.
///
/// ```
/// use dgsem::Field;
///
/// let ramp = Field::new(|[x, _, _], t| x - 2.0 * t).labelled("x - 2 t");
/// assert_eq!(ramp.at([3.0, 0.0, 0.0], 1.0), 1.0);
/// assert_eq!(Field::from(0.5).at([3.0, 0.0, 0.0], 1.0), 0.5);
/// ```
#[derive(Clone)]
pub struct Field {
    values: Values,
    stages: Option<Stages>,
    /// If it depends on the unknowns. It has no `values` then.
    state: Option<Arc<StateFunction>>,
    label: Option<String>,
    explain: Option<Arc<Explain>>,
    uses_time: Option<bool>,
    batch_len: usize,
    /// Whether it is known to have no feature that nodes could miss.
    pub(crate) is_smooth: bool,
}

#[derive(Clone)]
enum Values {
    Constant(f64),
    Batched(Arc<Batch>),
}

/// How a field that changes in time is made from parts that do not.
#[derive(Clone)]
enum Stages {
    Product(Arc<Field>, Arc<Factor>),
    Parts(Arc<[Field]>, Arc<Finish>),
}

impl Field {
    /// Few enough points to stay in the cache.
    pub(crate) const USUAL_BATCH: usize = 1024;

    /// The field `function(point, t)`.
    pub fn new(function: impl Fn(Point, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::batched(move |points, t, values| {
            for (value, &point) in values.iter_mut().zip(points) {
                *value = function(point, t);
            }
        })
    }

    /// A field that is evaluated for many points at once: `function(points, t, values)`.
    ///
    /// ```
    /// // The factor in time is computed once for all points.
    /// let field = dgsem::Field::batched(|points, t, values| {
    ///     let decay = 1.0 / (1.0 + t);
    ///     values.iter_mut().zip(points).for_each(|(value, [x, _, _])| *value = decay * x);
    /// });
    /// assert_eq!(field.at([8.0, 0.0, 0.0], 3.0), 2.0);
    /// ```
    pub fn batched(function: impl Fn(&[Point], f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::of(Values::Batched(Arc::new(function)))
    }

    /// The field `shape(point) · factor(t)`, where `shape` does not change in time. It is sampled
    /// once, so a velocity of this form costs little more than a steady one.
    ///
    /// ```
    /// use dgsem::Field;
    ///
    /// let tide = Field::product(Field::new(|[x, _, _], _| x), |t| 1.0 - t);
    /// assert_eq!(tide.at([4.0, 0.0, 0.0], 0.25), 3.0);
    /// ```
    pub fn product(
        shape: impl Into<Field>,
        factor: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let (shape, factor) = (Arc::new(shape.into().uses_time(false)), Arc::new(factor));
        let (stages, batch_len) = (Stages::Product(shape.clone(), factor.clone()), shape.batch_len);
        let field = Self::batched(move |points, t, values| {
            shape.evaluate(points, t, values);
            let factor = factor(t);
            values.iter_mut().for_each(|value| *value *= factor);
        });
        Self { stages: Some(stages), uses_time: Some(true), batch_len, ..field }
    }

    /// Says that the same values come from `finish(values of parts, t, values)`, where the `parts`
    /// do not change in time, and their values follow each other.
    #[doc(hidden)]
    #[must_use]
    pub fn from_parts(
        self,
        parts: Vec<Field>,
        finish: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { stages: Some(Stages::Parts(parts.into(), Arc::new(finish))), ..self }
    }

    /// The one result of a function of the unknowns.
    #[doc(hidden)]
    pub fn of_state(function: StateFunction) -> Self {
        Self {
            state: Some(Arc::new(function)),
            ..Self::batched(|_, _, values| values.fill(f64::NAN))
        }
    }

    /// That function, if it depends on the unknowns.
    #[doc(hidden)]
    pub fn state(&self) -> Option<&StateFunction> {
        self.state.as_deref()
    }

    fn of(values: Values) -> Self {
        Self {
            values,
            stages: None,
            state: None,
            label: None,
            explain: None,
            uses_time: None,
            batch_len: Self::USUAL_BATCH,
            is_smooth: false,
        }
    }

    /// This field times −1.
    #[doc(hidden)]
    #[must_use]
    pub fn negated(&self) -> Self {
        self.as_constant().map_or_else(
            || self.scaled(|_| -1.0),
            |value| Self { values: Values::Constant(-value), ..self.clone() },
        )
    }

    /// This field times a function of position. A product stays one.
    pub(crate) fn scaled(&self, scale: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Self {
        let scaled = match &self.stages {
            _ if self.as_constant() == Some(0.0) => return self.clone(),
            Some(Stages::Product(shape, factor)) => {
                let factor = factor.clone();
                Self::product(shape.scaled(scale), move |t| factor(t))
            }
            _ => {
                let own = self.clone();
                Self::batched(move |points, t, values| {
                    own.evaluate(points, t, values);
                    values
                        .iter_mut()
                        .zip(points)
                        .for_each(|(value, &point)| *value *= scale(point));
                })
            }
        };
        Self {
            values: scaled.values,
            stages: scaled.stages,
            uses_time: self.changes(),
            ..self.clone()
        }
    }

    /// Its values at the time 0, for all times.
    pub(crate) fn at_rest(&self) -> Self {
        if self.changes() == Some(false) {
            return self.clone();
        }
        let (own, explained) = (self.clone(), self.clone());
        let values =
            Values::Batched(Arc::new(move |points, _, values| own.evaluate(points, 0.0, values)));
        Self { values, stages: None, uses_time: Some(false), ..self.clone() }
            .explained(move |point, _| explained.explanation(point, 0.0))
    }

    /// Names the field in error messages, for example by its formula.
    #[must_use]
    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// Lets `explain(point, t)` say why the field has no finite value there, for error messages.
    #[doc(hidden)]
    #[must_use]
    pub fn explained(
        self,
        explain: impl Fn(Point, f64) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { explain: Some(Arc::new(explain)), ..self }
    }

    /// Why it has no finite value at a point, if it can tell.
    #[doc(hidden)]
    pub fn explanation(&self, point: Point, t: f64) -> Option<String> {
        self.explain.as_ref()?(point, t)
    }

    /// Says whether the field changes with `t`. Otherwise a coefficient is probed to find out.
    #[must_use]
    pub fn uses_time(self, uses_time: bool) -> Self {
        Self { uses_time: Some(uses_time), ..self }
    }

    /// Asks for few calls with up to a million points each, because a call itself is costly.
    #[must_use]
    pub fn in_large_batches(self) -> Self {
        Self { batch_len: 1 << 20, ..self }
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        match self.values {
            Values::Constant(value) => Some(value),
            Values::Batched(_) => None,
        }
    }

    pub(crate) fn batch_len(&self) -> usize {
        self.batch_len
    }

    /// Whether the field changes with `t`, if that is known.
    pub(crate) fn changes(&self) -> Option<bool> {
        self.as_constant().map_or(self.uses_time, |_| Some(false))
    }

    pub(crate) fn evaluate(&self, points: &[Point], t: f64, values: &mut [f64]) {
        match &self.values {
            Values::Constant(value) => values.fill(*value),
            Values::Batched(_) if points.is_empty() => {}
            Values::Batched(function) => function(points, t, values),
        }
    }

    /// A field that does not change in time, if this is that one times [`factor`](Self::factor).
    pub(crate) fn shape(&self) -> Option<Field> {
        match &self.stages {
            _ if self.changes() == Some(false) => Some(self.clone()),
            Some(Stages::Product(shape, _)) => Some(Self {
                label: self.label.clone(),
                explain: self.explain.clone(),
                ..Field::clone(shape)
            }),
            _ => None,
        }
    }

    pub(crate) fn has_shape(&self) -> bool {
        self.changes() == Some(false) || matches!(self.stages, Some(Stages::Product(..)))
    }

    pub(crate) fn factor(&self, t: f64) -> f64 {
        match &self.stages {
            Some(Stages::Product(_, factor)) if self.changes() != Some(false) => factor(t),
            _ => 1.0,
        }
    }

    /// The values at each point that do not depend on `t`, and are worth keeping.
    pub(crate) fn kept_len(&self) -> usize {
        match &self.stages {
            Some(Stages::Parts(parts, _)) => parts.len(),
            Some(Stages::Product(..)) => 1,
            None => usize::from(self.as_constant().is_none() && self.uses_time == Some(false)),
        }
    }

    /// Those values, one part after the other.
    pub(crate) fn steady_parts(&self, points: &[Point], t: f64) -> Vec<f64> {
        let parts = match &self.stages {
            Some(Stages::Parts(parts, _)) => parts,
            Some(Stages::Product(shape, _)) => std::slice::from_ref(&**shape),
            None => std::slice::from_ref(self),
        };
        let mut values = vec![0.0; parts.len() * points.len()];
        for (part, values) in parts.iter().zip(values.chunks_mut(points.len().max(1))) {
            part.evaluate(points, t, values);
        }
        values
    }

    /// The field at time `t`, from its [`steady_parts`](Self::steady_parts).
    pub(crate) fn finish(&self, parts: &[f64], t: f64, values: &mut [f64]) {
        let factor = match &self.stages {
            Some(Stages::Parts(_, finish)) => return finish(parts, t, values),
            Some(Stages::Product(_, factor)) => factor(t),
            None => 1.0,
        };
        values.iter_mut().zip(parts).for_each(|(value, part)| *value = part * factor);
    }

    /// The value at one point.
    pub fn at(&self, point: Point, t: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&[point], t, &mut value);
        value[0]
    }

    /// The field's part in a problem, with its label.
    pub(crate) fn name(&self, role: &str) -> String {
        self.label.as_ref().map_or_else(|| role.to_owned(), |label| format!("{role} {label:?}"))
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self::of(Values::Constant(value))
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut field = f.debug_struct("Field");
        field.field("constant", &self.as_constant()).field("label", &self.label).finish()
    }
}

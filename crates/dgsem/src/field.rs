//! Functions of space and time that a problem is made of.

use std::fmt;
use std::sync::Arc;

use crate::{Error, Result};

/// A position `[x, y, z]`. Axes that the grid lacks are 0.
pub type Point = [f64; 3];

type Batch = dyn Fn(&[Point], f64, &mut [f64]) + Send + Sync;

/// A scalar function of position and time. A number converts into a constant field.
#[derive(Clone)]
pub struct Field {
    values: Values,
    label: Option<String>,
}

#[derive(Clone)]
enum Values {
    Constant(f64),
    Batched(Arc<Batch>),
}

impl Field {
    /// The field `function(point, t)`.
    pub fn new(function: impl Fn(Point, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::batched(move |points, t, values| {
            for (value, &point) in values.iter_mut().zip(points) {
                *value = function(point, t);
            }
        })
    }

    /// A field that is evaluated for many points at once: `function(points, t, values)`.
    pub fn batched(function: impl Fn(&[Point], f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { values: Values::Batched(Arc::new(function)), label: None }
    }

    /// Names the field in error messages, for example by its formula.
    #[must_use]
    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        match self.values {
            Values::Constant(value) => Some(value),
            Values::Batched(_) => None,
        }
    }

    /// The values at `points`, which must be finite. `role` and `dim` serve the error message.
    pub(crate) fn sample(
        &self,
        role: &str,
        dim: usize,
        points: &[Point],
        t: f64,
    ) -> Result<Vec<f64>> {
        let mut values = vec![0.0; points.len()];
        match &self.values {
            Values::Constant(value) => values.fill(*value),
            Values::Batched(function) => function(points, t, &mut values),
        }
        let Some(bad) = values.iter().position(|value| !value.is_finite()) else {
            return Ok(values);
        };
        let axes = ["x", "y", "z"].iter().zip(points[bad]).take(dim);
        let position: Vec<_> = axes.map(|(name, value)| format!("{name} = {value}")).collect();
        Err(Error::NonFiniteData {
            what: match &self.label {
                Some(label) => format!("{role} {label:?}"),
                None => role.to_owned(),
            },
            value: values[bad],
            place: format!("{}, t = {t}", position.join(", ")),
        })
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self { values: Values::Constant(value), label: None }
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut field = f.debug_struct("Field");
        field.field("constant", &self.as_constant()).field("label", &self.label).finish()
    }
}

//! What an equation does at a point: functions of the position, the time and the unknowns there.
//!
//! The operator sees every such term as a [`StateFunction`], whether it came from a formula, from a
//! function in another language, or from an [`Equation`].

mod dual;
mod equation;
mod functions;
pub(crate) mod law;
mod speed;

use std::cell::RefCell;
use std::sync::Arc;

pub use dual::Dual;
pub use equation::Equation;
pub(crate) use equation::terms_of;
pub(crate) use functions::{Function, Functions, Term};
pub use law::{Law, Quantity, Real, RiemannSolver, State, SurfaceFlux};
pub(crate) use speed::{Waves, perron_root};

use crate::mesh::with_batch;
use crate::{Field, InstructionSet, Point};

/// A central difference steps by this share of the values, which balances truncation and round-off.
pub(crate) const DIFFERENCE: f64 = 6e-6;

thread_local! {
    static ROOM: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// Lends so many values, which this thread keeps for later calls. They may be nested.
pub(crate) fn with_room<T>(len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    let mut room = ROOM.with_borrow_mut(Vec::pop).unwrap_or_default();
    room.resize(room.len().max(len), 0.0);
    let result = work(&mut room[..len]);
    ROOM.with_borrow_mut(|all| all.push(room));
    result
}

/// Some points at one time. Each array has `len` values for each of its entries in turn.
#[derive(Debug, Clone, Copy)]
pub struct States<'a> {
    /// The number of points.
    pub len: usize,
    /// The time.
    pub t: f64,
    /// The [`StateFunction::fields`].
    pub fields: &'a [f64],
    /// The unknowns.
    pub u: &'a [f64],
}

impl<'a> States<'a> {
    /// The values of one unknown.
    pub fn unknown(self, index: usize) -> &'a [f64] {
        &self.u[index * self.len..][..self.len]
    }

    /// A position, if the fields are the [coordinates](StateFunction::coordinates).
    #[inline]
    pub fn point(self, index: usize) -> Point {
        [0, 1, 2].map(|axis| self.fields[axis * self.len + index])
    }
}

/// Writes one run of values for each of its results.
type Evaluate = dyn Fn(States, &mut [f64]) + Send + Sync;

/// A function of the unknowns at a point, with one or more results.
#[derive(Clone)]
pub struct StateFunction {
    /// What it reads of the position. They do not change in time, and are sampled once.
    pub fields: Vec<Field>,
    /// The number of its results.
    pub results: usize,
    /// The result and the unknown of each derivative that may not be zero.
    pub pattern: Vec<[usize; 2]>,
    /// Its results.
    pub values: Arc<Evaluate>,
    /// Those derivatives. Without them, central differences stand in.
    pub derivatives: Option<Arc<Evaluate>>,
    /// Whether it is known that the derivatives do not depend on the unknowns.
    pub is_linear: bool,
    /// Whether the values may depend on the time, and whether the derivatives may.
    pub uses_time: [bool; 2],
}

impl std::fmt::Debug for StateFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StateFunction").field("pattern", &self.pattern).finish_non_exhaustive()
    }
}

impl StateFunction {
    /// The fields `x`, `y` and `z`.
    pub fn coordinates() -> Vec<Field> {
        (0..3).map(|axis| Field::new(move |point, _| point[axis])).collect()
    }

    /// One result, of which only the values and the unknowns that it reads are known. Its fields are the
    /// coordinates.
    pub fn opaque(
        unknowns: impl IntoIterator<Item = usize>,
        values: impl Fn(States, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self {
            fields: Self::coordinates(),
            results: 1,
            pattern: unknowns.into_iter().map(|unknown| [0, unknown]).collect(),
            values: Arc::new(values),
            derivatives: None,
            is_linear: false,
            uses_time: [true; 2],
        }
    }

    /// That of a field, which need not depend on the unknowns.
    pub(crate) fn of(field: &Field) -> Self {
        let own = field.clone();
        match (field.state(), field.changes()) {
            (Some(function), _) => function.clone(),
            (None, Some(false)) => Self {
                fields: vec![own],
                is_linear: true,
                uses_time: [false; 2],
                ..Self::opaque([], |states, out| out.copy_from_slice(states.fields))
            },
            (None, _) => Self {
                is_linear: true,
                uses_time: [true, false],
                ..Self::opaque([], move |states, out| {
                    with_batch(|points, _| {
                        points.extend((0..states.len).map(|index| states.point(index)));
                        own.evaluate(points, states.t, out);
                    });
                })
            },
        }
    }

    /// Its one result times `factor` and an unknown.
    pub(crate) fn times_unknown(self, factor: f64, unknown: usize) -> Self {
        let own = self.pattern.iter().position(|entry| entry[1] == unknown);
        let mut pattern = self.pattern.clone();
        pattern.extend(own.is_none().then_some([0, unknown]));
        let scale = move |states: States, out: &mut [f64]| {
            for run in out.chunks_mut(states.len) {
                run.iter_mut().zip(states.unknown(unknown)).for_each(|(out, u)| *out *= factor * u);
            }
        };
        let (values, inner) = (self.values.clone(), self.clone());
        let derivatives = move |states: States, out: &mut [f64]| {
            let (known, added) = out.split_at_mut(inner.pattern.len() * states.len);
            added.fill(0.0);
            inner.differentiate(states, known);
            scale(states, known);
            with_room(states.len, |values| {
                (inner.values)(states, values);
                let run = &mut out[own.unwrap_or(inner.pattern.len()) * states.len..];
                run.iter_mut().zip(values).for_each(|(out, value)| *out += factor * *value);
            });
        };
        Self {
            values: Arc::new(move |states, out| {
                values(states, out);
                scale(states, out);
            }),
            derivatives: Some(Arc::new(derivatives)),
            is_linear: self.is_linear && self.pattern.is_empty(),
            uses_time: [self.uses_time[0]; 2],
            pattern,
            ..self
        }
    }

    /// Writes the derivatives. One that is not finite, as that of a root at 0, counts as 0.
    pub(crate) fn differentiate(&self, states: States, out: &mut [f64]) {
        match &self.derivatives {
            _ if self.pattern.is_empty() => {}
            Some(derivatives) => derivatives(states, out),
            None => self.take_differences(states, out),
        }
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        InstructionSet::default().vectorise(
            #[inline(always)]
            || out.iter_mut().for_each(|value| *value = finite(*value)),
        );
    }

    fn take_differences(&self, states @ States { len, u, .. }: States, out: &mut [f64]) {
        with_room(u.len() + 2 * self.results * len, |room| {
            let (moved, values) = room.split_at_mut(u.len());
            moved.copy_from_slice(u);
            let is_read = |unknown: &usize| self.pattern.iter().any(|entry| entry[1] == *unknown);
            for unknown in (0..u.len() / len).filter(is_read) {
                let own = states.unknown(unknown);
                // A value near a zero has no size of its own.
                let largest = own.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
                let least = if largest > 0.0 { 1e-2 * largest } else { 1.0 };
                let step = |value: f64| DIFFERENCE * value.abs().max(least);
                for (values, sign) in values.chunks_mut(self.results * len).zip([1.0, -1.0]) {
                    let run = moved[unknown * len..].iter_mut().zip(own);
                    run.for_each(|(moved, &value)| *moved = value + sign * step(value));
                    (self.values)(States { u: moved, ..states }, values);
                }
                moved[unknown * len..][..len].copy_from_slice(own);
                let entries = self.pattern.iter().zip(out.chunks_mut(len));
                for (&[result, _], out) in entries.filter(|(entry, _)| entry[1] == unknown) {
                    let [above, below] = [0, self.results].map(|at| &values[(at + result) * len..]);
                    for (index, out) in out.iter_mut().enumerate() {
                        *out = (above[index] - below[index]) / (2.0 * step(own[index]));
                    }
                }
            }
        });
    }
}

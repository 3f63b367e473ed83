//! Several functions that are evaluated together, each with its part in the equations.

use std::ops::Range;

use super::{StateFunction, States};
use crate::kernels::combine;
use crate::mesh::show_number;
use crate::operators::peak::range_of;
use crate::{Error, Field, InstructionSet, Point};

/// The part that one result has. An axis of `None` stands for all.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Term {
    Source {
        unknown: usize,
    },
    Flux {
        unknown: usize,
        axis: usize,
    },
    Diffusion {
        unknown: usize,
        axis: Option<usize>,
    },
    /// The speed in Rusanov's flux. An unknown of `None` stands for all.
    Speed {
        unknown: Option<usize>,
        axis: Option<usize>,
    },
    /// What is given on one part of a wall.
    Datum {
        unknown: usize,
        part: usize,
    },
    /// The slowest or the fastest of the waves that `unknown` leads, with its sign.
    Wave {
        unknown: usize,
        is_fastest: bool,
    },
}

/// A function, and the term of each of its results.
#[derive(Debug, Clone)]
pub(crate) struct Function {
    pub terms: Vec<Term>,
    pub function: StateFunction,
    /// What it was made from, which may know its formula, and why it is not finite.
    pub field: Option<Field>,
}

impl Function {
    pub(crate) fn of(term: Term, field: &Field) -> Self {
        Self { terms: vec![term], function: StateFunction::of(field), field: Some(field.clone()) }
    }

    /// Whether its results multiply the unknowns.
    pub(crate) fn multiplies(&self) -> bool {
        self.terms.iter().any(|term| matches!(term, Term::Diffusion { .. } | Term::Speed { .. }))
    }

    /// Whether its terms are linear in the unknowns.
    pub(crate) fn is_linear(&self) -> bool {
        self.function.pattern.is_empty() || self.function.is_linear && !self.multiplies()
    }
}

/// The runs of a function among the fields, the results and the derivatives of all.
type Runs = [Range<usize>; 3];

fn run(runs: &Range<usize>, len: usize) -> Range<usize> {
    runs.start * len..runs.end * len
}

/// Results of the same term are added up in the first of them, which is that term's *slot*.
#[derive(Default)]
pub(crate) struct Functions {
    list: Vec<(Function, Runs)>,
    /// The term of each result.
    pub terms: Vec<Term>,
    /// The slot and the unknown of each derivative.
    pub entries: Vec<[usize; 2]>,
    pub fields: usize,
}

impl Functions {
    pub(crate) fn new(functions: impl IntoIterator<Item = Function>) -> Self {
        let mut all = Self::default();
        for own in functions {
            let StateFunction { fields, results, pattern, .. } = &own.function;
            let runs = [
                (all.fields, fields.len()),
                (all.terms.len(), *results),
                (all.entries.len(), pattern.len()),
            ];
            all.fields += fields.len();
            all.terms.extend(&own.terms);
            for &[result, unknown] in pattern {
                all.entries.extend(all.slot(own.terms[result]).map(|slot| [slot, unknown]));
            }
            all.list.push((own, runs.map(|(first, count)| first..first + count)));
        }
        all
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Function> + Clone {
        self.list.iter().map(|(function, _)| function)
    }

    pub(crate) fn slot(&self, term: Term) -> Option<usize> {
        self.terms.iter().position(|&own| own == term)
    }

    /// That of an unknown's diffusion along an axis.
    pub(crate) fn diffusion(&self, unknown: usize, axis: usize) -> Option<usize> {
        [Some(axis), None].into_iter().find_map(|axis| self.slot(Term::Diffusion { unknown, axis }))
    }

    /// That of the speed which is given for an unknown along an axis.
    pub(crate) fn speed(&self, unknown: usize, axis: usize) -> Option<usize> {
        let terms = [(Some(unknown), None), (None, Some(axis))];
        terms.into_iter().find_map(|(unknown, axis)| self.slot(Term::Speed { unknown, axis }))
    }

    /// Writes the fields at some points. A part of a formula need not be finite where the whole is.
    pub(crate) fn sample(&self, points: &[Point], t: f64, out: &mut [f64]) {
        let fields = self.iter().flat_map(|own| &own.function.fields);
        fields
            .zip(out.chunks_mut(points.len().max(1)))
            .for_each(|(field, out)| field.evaluate(points, t, out));
    }

    pub(super) fn differentiate(&self, states @ States { len, .. }: States, out: &mut [f64]) {
        for (Function { function, .. }, [fields, _, entries]) in &self.list {
            function.differentiate(
                States { fields: &states.fields[run(fields, len)], ..states },
                &mut out[run(entries, len)],
            );
        }
    }

    /// Writes the results, and the derivatives unless there is no room for them. A speed counts without its sign, and
    /// a diffusion below 0 as 0. Returns the lowest such diffusion, negated.
    pub(crate) fn evaluate(
        &self,
        set: InstructionSet,
        states: States,
        results: &mut [f64],
        derivatives: &mut [f64],
    ) -> f64 {
        let len = states.len;
        for (Function { function, .. }, [fields, own, _]) in &self.list {
            (function.values)(
                States { fields: &states.fields[run(fields, len)], ..states },
                &mut results[run(own, len)],
            );
        }
        if !derivatives.is_empty() {
            self.differentiate(states, derivatives);
        }
        let mut lowest = 0.0_f64;
        for (result, &term) in self.terms.iter().enumerate() {
            let (earlier, values) = results.split_at_mut(result * len);
            let values = &mut values[..len];
            if let Some(slot) = self.slot(term).filter(|&slot| slot < result) {
                combine(set, &mut earlier[slot * len..][..len], 1.0, [(1.0, &*values)]);
            }
            let factor = match term {
                Term::Diffusion { .. } => 0.0,
                Term::Speed { .. } => -1.0,
                _ => continue,
            };
            // Most runs have no value below 0, which one vectorised pass finds out.
            if range_of(values)[0] >= 0.0 {
                continue;
            }
            let entries = self.entries.iter().zip(derivatives.chunks_mut(len));
            for (_, slopes) in entries.filter(|(entry, _)| entry[0] == result) {
                slopes
                    .iter_mut()
                    .zip(&*values)
                    .for_each(|(slope, &value)| *slope *= if value < 0.0 { factor } else { 1.0 });
            }
            for value in values.iter_mut().filter(|value| **value < 0.0) {
                lowest = lowest.max(-*value * (1.0 + factor));
                *value *= factor;
            }
        }
        lowest
    }

    /// Writes to each slot its derivative in the direction `x`, at `len` points.
    pub(crate) fn tangent(
        &self,
        set: InstructionSet,
        len: usize,
        derivatives: &[f64],
        x: &[f64],
        results: &mut [f64],
    ) {
        results.fill(0.0);
        set.vectorise(
            #[inline(always)]
            || {
                for (&[slot, unknown], slopes) in
                    self.entries.iter().zip(derivatives.chunks_exact(len))
                {
                    for ((out, slope), x) in
                        results[slot * len..].iter_mut().zip(slopes).zip(&x[unknown * len..])
                    {
                        *out += slope * x;
                    }
                }
            },
        );
    }

    /// The error of the first result that is not finite for the values `u`, at a point that has a `position` for
    /// its term. That is the point itself, and its place in words.
    pub(crate) fn fault(
        &self,
        names: &[String],
        t: f64,
        [u, results]: [&[f64]; 2],
        position: impl Fn(Term, usize) -> Option<(Point, String)>,
    ) -> Option<Error> {
        let len = u.len() / names.len();
        let mut faults = (0..results.len()).filter(|&at| !results[at].is_finite());
        let (at, (point, place)) =
            faults.find_map(|at| Some((at, position(self.terms[at / len], at % len)?)))?;
        let (role, unknown) = match self.terms[at / len] {
            Term::Source { unknown } => ("the source", Some(unknown)),
            Term::Flux { unknown, .. } => ("the flux", Some(unknown)),
            Term::Diffusion { unknown, .. } => ("the diffusion", Some(unknown)),
            Term::Datum { unknown, .. } => ("the condition", Some(unknown)),
            Term::Speed { .. } | Term::Wave { .. } => ("the speed of the waves", None),
        };
        let (Function { field, function, .. }, _) =
            self.list.iter().find(|(_, runs)| runs[1].contains(&(at / len)))?;
        let what = field.as_ref().map_or(role.into(), |field| field.name(role));
        let of =
            unknown.filter(|_| names.len() > 1).map(|unknown| format!(" of {}", names[unknown]));
        let read = (0..names.len())
            .filter(|&unknown| function.pattern.iter().any(|entry| entry[1] == unknown));
        let values = read.map(|unknown| {
            format!(", {} = {}", names[unknown], show_number(u[unknown * len + at % len]))
        });
        let cause = field
            .iter()
            .filter_map(|field| field.explanation(point, t))
            .map(|cause| format!(", since {cause}"));
        Some(Error::non_finite(
            what + &of.unwrap_or_default(),
            results[at],
            place + &values.chain(cause).collect::<String>(),
        ))
    }
}

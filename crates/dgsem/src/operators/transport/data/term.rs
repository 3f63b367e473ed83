//! A part of the load that reaches only some rows.

use std::sync::Arc;

use super::datum::Datum;
use crate::kernels::Edge;
use crate::mesh::{Mesh, with_batch};
use crate::operators::transport::model::NodeMass;
use crate::{Point, Result};

/// Calls its argument with each row and its rate.
pub(super) type Targets<'a> = dyn Fn(&mut dyn FnMut(usize, f64)) + 'a;

/// A datum at some points, and the rows that each point feeds.
pub(super) struct Term {
    pub datum: Arc<Datum>,
    points: Vec<Point>,
    pub edges: Vec<Edge>,
}

impl Term {
    /// That of a datum among `terms`, where it is added if it is missing.
    pub(super) fn of<'a>(datum: &Arc<Datum>, terms: &'a mut Vec<Self>) -> &'a mut Self {
        let index =
            terms.iter().position(|term| Arc::ptr_eq(&term.datum, datum)).unwrap_or_else(|| {
                terms.push(Self { datum: datum.clone(), points: Vec::new(), edges: Vec::new() });
                terms.len() - 1
            });
        &mut terms[index]
    }

    pub(super) fn clear(&mut self) {
        self.points.clear();
        self.edges.clear();
    }

    /// Adds a point. The rates of its `targets` are yet to be divided by the `mass`.
    pub(super) fn push(&mut self, point: Point, mass: Option<&NodeMass>, targets: &Targets) {
        if self.datum.is_zero() {
            return;
        }
        let (before, source) = (self.edges.len(), self.points.len());
        let mut add = |target, rate: f64| {
            self.edges.extend((rate != 0.0).then_some(Edge { target, source, rate }))
        };
        match mass {
            Some(mass) => targets(&mut |row, rate| mass.spread(row, rate, &mut add)),
            None => targets(&mut add),
        }
        self.points.extend((self.edges.len() > before).then_some(point));
    }

    pub(super) fn add(&self, mesh: &Mesh, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        if self.points.is_empty() {
            return Ok(());
        }
        with_batch(|_, values| {
            self.datum.sample(mesh, &self.points, t, values)?;
            self.edges
                .iter()
                .for_each(|edge| out[edge.target] += weight * edge.rate * values[edge.source]);
            Ok(())
        })
    }
}

//! The slabs.

use crate::{Element, Result, limits};

/// The interval from 0 to an end time, cut into equal slabs with one element each.
#[derive(Debug, Clone, PartialEq)]
pub struct TimeGrid {
    end_time: f64,
    slabs: usize,
    element: Element,
}

impl TimeGrid {
    /// `slabs` slabs of polynomial degree `degree` that end at `end_time`.
    pub fn new(end_time: f64, slabs: usize, degree: usize) -> Result<Self> {
        Ok(Self {
            slabs: limits::check("slabs", slabs, limits::SLABS)?,
            end_time: limits::check("end_time", end_time, limits::LENGTH)?,
            element: Element::new(limits::check("time_degree", degree, limits::DEGREE)?)?,
        })
    }

    /// The time at which the last slab ends.
    pub fn end_time(&self) -> f64 {
        self.end_time
    }

    /// The number of slabs.
    pub fn slabs(&self) -> usize {
        self.slabs
    }

    /// The length `Δt` of a slab.
    pub fn step(&self) -> f64 {
        self.end_time / self.slabs as f64
    }

    /// The element of every slab.
    pub fn element(&self) -> &Element {
        &self.element
    }

    /// The times of a slab's nodes. The node of degree 0 lies at the slab's end.
    pub fn times(&self, slab: usize) -> impl Iterator<Item = f64> + '_ {
        self.element.nodes().iter().map(move |node| {
            let within = if self.element.degree() == 0 { 1.0 } else { (node + 1.0) / 2.0 };
            (slab as f64 + within) / self.slabs as f64 * self.end_time
        })
    }
}

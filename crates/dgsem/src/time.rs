//! The time interval, its equal slabs, and the times at which data are sampled in them.

use std::ops::Range;

use crate::field::FACE_INSET;
use crate::kernels::noise;
use crate::{Element, Error, Result, limits};

/// The shortest slab, as a share of the start time. In a shorter one, rounding would move the
/// nodes visibly.
const SHORTEST_SLAB: f64 = 1e-11;

/// A time interval, cut into equal slabs with one element each.
///
/// ```
/// // Four slabs of degree 2, each with a node at both ends and in the middle.
/// let time = dgsem::TimeGrid::between(1.0, 3.0, 4, 2)?;
/// assert_eq!(time.step(), 0.5);
/// assert_eq!(time.times(1).collect::<Vec<_>>(), [1.5, 1.75, 2.0]);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct TimeGrid {
    start_time: f64,
    end_time: f64,
    slabs: usize,
    element: Element,
}

impl TimeGrid {
    /// `slabs` slabs of polynomial degree `degree` from 0 to `end_time`.
    pub fn new(end_time: f64, slabs: usize, degree: usize) -> Result<Self> {
        Self::between(0.0, end_time, slabs, degree)
    }

    /// The same from `start_time`, at which the initial values then hold.
    pub fn between(start_time: f64, end_time: f64, slabs: usize, degree: usize) -> Result<Self> {
        limits::check("slabs", slabs, limits::SLABS)?;
        limits::check("start_time", start_time, limits::TIME)?;
        if start_time == 0.0 {
            limits::check("end_time", end_time, limits::LENGTH)?;
        }
        let shortest =
            (SHORTEST_SLAB * start_time.abs() * slabs as f64).max(*limits::LENGTH.start());
        if !(shortest..=*limits::LENGTH.end()).contains(&(end_time - start_time)) {
            let expected =
                format!("after the start time {start_time:?}, by {shortest:.0e} or more");
            return Err(Error::invalid("end_time", format!("{end_time:?}"), expected));
        }
        let element = Element::new(limits::check("time_degree", degree, limits::DEGREE)?)?;
        Ok(Self { start_time, end_time, slabs, element })
    }

    /// The time at which the first slab starts.
    pub fn start_time(&self) -> f64 {
        self.start_time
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
        (self.end_time - self.start_time) / self.slabs as f64
    }

    /// The element of every slab.
    pub fn element(&self) -> &Element {
        &self.element
    }

    /// The times of a slab's nodes. The node of degree 0 lies at the slab's end.
    pub fn times(&self, slab: usize) -> impl Iterator<Item = f64> + '_ {
        fractions(&self.element).map(move |within| self.at(slab as f64 + within))
    }

    /// The slab that holds the time `t`, and where in it, from −1 to 1. A time at which two
    /// slabs meet belongs to the earlier one. Outside the interval there is none.
    ///
    /// ```
    /// let time = dgsem::TimeGrid::new(2.0, 4, 1)?;
    /// assert_eq!(time.locate(0.75), Some((1, 0.0)));
    /// assert_eq!(time.locate(1.0), Some((1, 1.0)));
    /// assert_eq!(time.locate(2.5), None);
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn locate(&self, t: f64) -> Option<(usize, f64)> {
        let (position, slabs) = ((t - self.start_time) / self.step(), self.slabs as f64);
        let on_face = (position - position.round()).abs() * self.step() <= self.inset(t);
        let position = if on_face { position.round() } else { position };
        let slab = (position.ceil() - 1.0).max(0.0);
        (0.0..=slabs).contains(&position).then_some((slab as usize, 2.0 * (position - slab) - 1.0))
    }

    /// The time `position` slabs after the start.
    #[doc(hidden)]
    pub fn at(&self, position: f64) -> f64 {
        match position / self.slabs as f64 {
            1.0 => self.end_time,
            fraction => self.start_time + fraction * (self.end_time - self.start_time),
        }
    }

    /// The same interval, cut into so many explicit steps. Their stages are about as exact as the
    /// nodes of degree 2.
    pub(crate) fn in_steps(&self, steps: usize) -> Self {
        Self { slabs: steps, element: Element::lobatto(2), ..*self }
    }

    /// Where data are sampled for an `element` that covers `len` slabs from `slab` on: at its
    /// nodes, but just inside its ends, so that it sees its own side of a jump.
    pub(crate) fn sample_times<'a>(
        &'a self,
        element: &'a Element,
        slab: usize,
        len: usize,
    ) -> impl Iterator<Item = f64> + 'a {
        fractions(element).map(move |within| {
            // A coarse slab may reach past the end, where data need not exist.
            let position = (slab as f64 + within * len as f64).min(self.slabs as f64);
            let t = self.at(position);
            match within {
                0.0 => t + self.inset(t),
                _ if position.fract() == 0.0 => t - self.inset(t),
                _ => t,
            }
        })
    }

    /// The sample times of at most `most` of `slabs`. The range is cut into equal parts, and each
    /// gives one slab at an irregular place, so that nothing periodic can hide between them.
    pub(crate) fn spread_times(
        &self,
        slabs: Range<usize>,
        most: usize,
    ) -> impl Iterator<Item = f64> + '_ {
        let (first, len, count) = (slabs.start, slabs.len(), slabs.len().min(most));
        (0..count).flat_map(move |part| {
            let [from, to] = [part, part + 1].map(|part| part * len / count);
            let within = (noise(part).abs() * (to - from) as f64) as usize;
            self.sample_times(&self.element, first + (from + within).min(to - 1), 1)
        })
    }

    /// A sample time for messages. Only near 0 would its inset show in the digits.
    pub(crate) fn rounded(&self, t: f64) -> f64 {
        if t.abs() <= 2.0 * self.inset(t) { 0.0 } else { t }
    }

    /// How far a sample at the end of a slab, at time `t`, is moved into the slab.
    #[doc(hidden)]
    pub fn inset(&self, t: f64) -> f64 {
        FACE_INSET * t.abs().max(self.start_time.abs()).max(self.step())
    }
}

/// The nodes of a slab, from 0 to 1.
fn fractions(element: &Element) -> impl Iterator<Item = f64> + '_ {
    let single = element.degree() == 0;
    element.nodes().iter().map(move |node| if single { 1.0 } else { (node + 1.0) / 2.0 })
}

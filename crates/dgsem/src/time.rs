//! The time interval, its slabs, and the times at which data are sampled in them.

use std::ops::Range;
use std::sync::Arc;

use crate::field::FACE_INSET;
use crate::kernels::noise;
use crate::{Element, Error, Result, limits};

/// The shortest slab, as a share of the start time. In a shorter one, rounding would move the
/// nodes visibly.
const SHORTEST_SLAB: f64 = 1e-11;

/// The equal slabs on which a problem is inspected before its own are chosen.
const INSPECTED_SLABS: usize = 64;

/// The error in time that a run may have: about `atol + rtol · (the size of the solution)`.
///
/// The size is the root mean square of the values, or their range so far if that is smaller, so that an
/// offset does not loosen it. For matrices, each unknown has its own.
///
/// ```
/// use dgsem::{Accuracy, TimeGrid};
///
/// let time = TimeGrid::adaptive(0.0, 10.0, 2, Accuracy::new(1e-6)?.atol(1e-9)?)?;
/// assert_eq!(time.accuracy().unwrap().tolerances(), (1e-6, Some(1e-9)));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Accuracy {
    rtol: f64,
    atol: Option<f64>,
}

impl Accuracy {
    /// With this `rtol`. Unless an `atol` is set, the size counts as at least a thousandth of its
    /// largest so far.
    pub fn new(rtol: f64) -> Result<Self> {
        Ok(Self { rtol: limits::check("rtol", rtol, limits::RTOL)?, atol: None })
    }

    /// Sets `atol`, in the unit of the solution.
    pub fn atol(self, atol: f64) -> Result<Self> {
        Ok(Self { atol: Some(limits::check("atol", atol, limits::ATOL)?), ..self })
    }

    /// `rtol` and `atol`.
    pub fn tolerances(self) -> (f64, Option<f64>) {
        (self.rtol, self.atol)
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Slabs {
    Equal,
    /// One slab that ends at 0, and has no derivative in time.
    Steady,
    /// They are yet to be chosen.
    Open(Accuracy),
    /// The times at which they end.
    Chosen(Arc<Vec<f64>>),
}

/// A time interval, cut into slabs with one element each. They are equal, or are
/// [left to the solver](Self::adaptive).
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
    kind: Slabs,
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
        Ok(Self { start_time, end_time, slabs, element, kind: Slabs::Equal })
    }

    /// Slabs that the solver chooses by an estimate of their error. Until it has, equal ones stand in.
    pub fn adaptive(
        start_time: f64,
        end_time: f64,
        degree: usize,
        accuracy: Accuracy,
    ) -> Result<Self> {
        Ok(Self {
            kind: Slabs::Open(accuracy),
            ..Self::between(start_time, end_time, INSPECTED_SLABS, degree)?
        })
    }

    /// No time at all: the problem is solved for the state that does not change. Its initial values are
    /// only a guess, and its result has the time 0.
    ///
    /// ```
    /// use dgsem::{Grid, TimeGrid, Transport};
    ///
    /// // 2 u = 6.
    /// let problem = Transport::new(Grid::new(&[0.0], &[1.0], &[1])?, 0).reaction(2.0).source(6.0);
    /// let (matrix, rhs) = problem.discretize(TimeGrid::steady())?.assemble()?;
    /// assert_eq!((matrix.data(), &rhs[..]), (&[2.0][..], &[6.0][..]));
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn steady() -> Self {
        Self::steady_over(1.0)
    }

    /// The same, with a `duration` in which the slowest process acts.
    pub(crate) fn steady_over(duration: f64) -> Self {
        Self {
            start_time: -duration,
            end_time: 0.0,
            slabs: 1,
            element: Element::lobatto(0),
            kind: Slabs::Steady,
        }
    }

    /// Whether it is [`steady`](Self::steady).
    pub fn is_steady(&self) -> bool {
        self.kind == Slabs::Steady
    }

    /// Whether it has equal slabs that were given.
    pub fn is_fixed(&self) -> bool {
        self.kind == Slabs::Equal
    }

    /// What the slabs are to be chosen for, if they are.
    pub fn accuracy(&self) -> Option<Accuracy> {
        if let Slabs::Open(accuracy) = self.kind { Some(accuracy) } else { None }
    }

    /// Whether a solver has chosen the slabs, which then differ.
    pub fn is_chosen(&self) -> bool {
        matches!(self.kind, Slabs::Chosen(_))
    }

    /// Appends slabs with these ascending `ends` to those that were chosen. Until they reach the end
    /// time, one more slab stands for the rest.
    #[doc(hidden)]
    pub fn choose(&mut self, solved: usize, ends: impl Iterator<Item = f64>) {
        let mut all = match std::mem::replace(&mut self.kind, Slabs::Equal) {
            Slabs::Chosen(all) => Arc::unwrap_or_clone(all),
            _ => Vec::new(),
        };
        all.truncate(solved);
        all.extend(ends);
        all.extend((all.last() != Some(&self.end_time)).then_some(self.end_time));
        (self.slabs, self.kind) = (all.len(), Slabs::Chosen(Arc::new(all)));
    }

    /// The shortest slab that can start at the time `t`.
    #[doc(hidden)]
    pub fn shortest_slab(t: f64) -> f64 {
        (2.0 * SHORTEST_SLAB * t.abs()).max(*limits::LENGTH.start())
    }

    /// The length of one slab.
    pub fn slab_length(&self, slab: usize) -> f64 {
        if self.is_chosen() {
            self.at(slab as f64 + 1.0) - self.at(slab as f64)
        } else {
            self.step()
        }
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

    /// The length `Δt` of a slab, or the mean of those that differ.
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
        if let Slabs::Chosen(ends) = &self.kind {
            let rounding = FACE_INSET * t.abs().max(self.start_time.abs());
            let slab = ends.partition_point(|&end| end < t - rounding);
            let (start, end) = (self.at(slab as f64), *ends.get(slab)?);
            return match t {
                _ if t >= end - rounding => Some((slab, 1.0)),
                _ if slab == 0 && t <= start + rounding => {
                    (t >= start - rounding).then_some((0, -1.0))
                }
                _ => (!t.is_nan()).then(|| (slab, 2.0 * (t - start) / (end - start) - 1.0)),
            };
        }
        let (position, slabs) = ((t - self.start_time) / self.step(), self.slabs as f64);
        let on_face = (position - position.round()).abs() * self.step() <= self.inset(t);
        let position = if on_face { position.round() } else { position };
        let slab = (position.ceil() - 1.0).max(0.0);
        (0.0..=slabs).contains(&position).then_some((slab as usize, 2.0 * (position - slab) - 1.0))
    }

    /// The time `position` slabs after the start.
    #[doc(hidden)]
    pub fn at(&self, position: f64) -> f64 {
        if let Slabs::Chosen(ends) = &self.kind {
            let slab = (position as usize).min(ends.len() - 1);
            let (start, share) = (
                slab.checked_sub(1).map_or(self.start_time, |before| ends[before]),
                position - slab as f64,
            );
            return if share == 1.0 { ends[slab] } else { start + share * (ends[slab] - start) };
        }
        match position / self.slabs as f64 {
            1.0 => self.end_time,
            fraction => self.start_time + fraction * (self.end_time - self.start_time),
        }
    }

    /// The same interval, cut into so many explicit steps. Their stages are about as exact as the
    /// nodes of degree 2.
    pub(crate) fn in_steps(&self, steps: usize) -> Self {
        Self { slabs: steps, element: Element::lobatto(2), kind: Slabs::Equal, ..*self }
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
        let first = if self.is_chosen() { self.slab_length(0) } else { self.step() };
        FACE_INSET * t.abs().max(self.start_time.abs()).max(first)
    }

    /// The middles of equal parts of some slabs: two in each, but at `most` so many.
    #[doc(hidden)]
    pub fn midpoints(
        &self,
        slabs: Range<usize>,
        most: usize,
    ) -> impl ExactSizeIterator<Item = f64> + '_ {
        let count = (2 * slabs.len()).min(most);
        (0..count).map(move |i| {
            self.at(slabs.start as f64 + (i as f64 + 0.5) / count as f64 * slabs.len() as f64)
        })
    }
}

/// The nodes of a slab, from 0 to 1.
fn fractions(element: &Element) -> impl Iterator<Item = f64> + '_ {
    let single = element.degree() == 0;
    element.nodes().iter().map(move |node| if single { 1.0 } else { (node + 1.0) / 2.0 })
}

//! The largest sample of a datum, such as a source, and the warnings that follow from it.
//!
//! Data are only ever sampled at the nodes. If all samples are zero, the nodes may have missed the
//! datum, and if one is far above its neighbours, they have hit a spike. Both tests are our own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use crate::{Element, TimeGrid};

/// A node dominates if the values one node away are smaller by this factor.
const DOMINANCE: f64 = 1e3;

/// The range of no values.
pub const EMPTY_RANGE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// A range that holds `value` too, unless that is NaN.
#[inline]
pub(crate) fn extended([low, high]: [f64; 2], value: f64) -> [f64; 2] {
    [if value < low { value } else { low }, if value > high { value } else { high }]
}

/// The range of `values`, apart from any NaN.
pub fn range_of(values: &[f64]) -> [f64; 2] {
    // Several running ends let the comparisons run in vectors.
    let (chunks, rest) = values.as_chunks::<8>();
    let (mut lows, mut highs) = ([EMPTY_RANGE[0]; 8], [EMPTY_RANGE[1]; 8]);
    for chunk in chunks {
        for i in 0..8 {
            [lows[i], highs[i]] = extended([lows[i], highs[i]], chunk[i]);
        }
    }
    let range = [
        lows.into_iter().fold(EMPTY_RANGE[0], f64::min),
        highs.into_iter().fold(EMPTY_RANGE[1], f64::max),
    ];
    rest.iter().copied().fold(range, extended)
}

/// The range of the samples, and the size of the largest with its place `P` and time.
pub(crate) struct Peak<P> {
    range: [AtomicU64; 2],
    size: AtomicU64,
    place: Mutex<Option<(f64, P, f64)>>,
}

impl<P: Copy> Peak<P> {
    pub(crate) fn new() -> Self {
        Self {
            range: EMPTY_RANGE.map(|end| end.to_bits().into()),
            size: AtomicU64::new(0),
            place: Mutex::new(None),
        }
    }

    /// Takes note of finite `values` at time `t`, where `place(index)` says where each lies.
    pub(crate) fn note(&self, values: &[f64], t: f64, place: impl Fn(usize) -> P) {
        let [low, high] = range_of(values);
        let [least, most] = self.range();
        if low >= least && high <= most {
            return;
        }
        // Absolute values are ordered like their bits. Adding 1 tells a zero from no sample at all.
        let bits = |value: &f64| value.abs().to_bits() + 1;
        let largest = bits(&low).max(bits(&high));
        let mut known = self.place.lock().unwrap_or_else(PoisonError::into_inner);
        let range = [low, high].into_iter().fold(self.range(), extended);
        self.range.iter().zip(range).for_each(|(end, value)| end.store(value.to_bits(), Relaxed));
        if self.size.fetch_max(largest, Relaxed) < largest {
            let index = values.iter().position(|value| bits(value) == largest);
            *known = index.map(|index| (values[index].abs(), place(index), t));
        }
    }

    pub(crate) fn range(&self) -> [f64; 2] {
        self.range.each_ref().map(|end| f64::from_bits(end.load(Relaxed)))
    }

    pub(crate) fn get(&self) -> Option<(f64, P, f64)> {
        *self.place.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Almost the least distance between nodes in an element of length `width`. At degree 0 it stays
/// within the element, whose single value stands for all of it.
pub(crate) fn reach(element: &Element, width: f64) -> f64 {
    0.495 * width * element.nodes().get(1).map_or(1.0, |second| second + 1.0)
}

/// Whether `value` is far below `size` at `reach` on either side of `at`, within `range`.
pub(crate) fn is_spike(
    size: f64,
    at: f64,
    reach: f64,
    range: [f64; 2],
    value: impl Fn(f64) -> f64,
) -> bool {
    let mut sides =
        [at - reach, at + reach].into_iter().filter(|x| range[0] < *x && *x < range[1]).peekable();
    sides.peek().is_some() && sides.all(|x| DOMINANCE * value(x).abs() < size)
}

/// The same along time.
pub(crate) fn is_spike_in_time(
    size: f64,
    t: f64,
    time: &TimeGrid,
    value: impl Fn(f64) -> f64,
) -> bool {
    let range = [time.start_time(), time.end_time()];
    let step = time.slab_length(time.locate(t).map_or(0, |(slab, _)| slab));
    time.element().degree() > 0 && is_spike(size, t, reach(time.element(), step), range, value)
}

pub(crate) fn zero_warning(name: &str) -> String {
    format!("{name} is zero at every node; if it should act between them, use more slabs or cells")
}

pub(crate) fn spike_warning(name: &str, size: f64, place: &str) -> String {
    format!(
        "{name} is dominated by one node: its size is {size:.3e} at {place}, over {DOMINANCE} times \
         that at the nodes beside it, so the result depends on where the nodes lie; smooth it, \
         or resolve it with more slabs or cells"
    )
}

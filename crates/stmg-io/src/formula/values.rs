//! The values of a part of a formula at a batch of points.

use std::cell::RefCell;

thread_local! {
    /// Vectors that earlier batches are done with, so that evaluating allocates nothing.
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

/// What does not vary over the points is computed once.
pub(super) enum Values {
    Same(f64),
    Each(Batch),
}

pub(super) struct Batch {
    pub values: Vec<f64>,
    /// One bit for each coordinate that the values depend on.
    axes: u8,
}

impl Drop for Batch {
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.values)));
    }
}

impl Values {
    pub(super) fn each(axes: u8, values: impl Iterator<Item = f64>) -> Self {
        let mut spare = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        spare.clear();
        spare.extend(values);
        Self::Each(Batch { values: spare, axes })
    }

    pub(super) fn axes(&self) -> u8 {
        if let Self::Each(batch) = self { batch.axes } else { 0 }
    }

    pub(super) fn get(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(batch) => batch.values[index],
        }
    }

    pub(super) fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        match &mut self {
            Self::Same(value) => *value = function(*value),
            Self::Each(batch) => {
                batch.values.iter_mut().for_each(|value| *value = function(*value))
            }
        }
        self
    }

    /// The same for a costly function. On a grid, what depends on one coordinate has few
    /// different values, so the latest results are remembered.
    pub(super) fn map_costly(mut self, function: impl Fn(f64) -> f64) -> Self {
        let Self::Each(Batch { values, axes: 1 | 2 | 4 }) = &mut self else {
            return self.map(function);
        };
        let mut known = [(f64::NAN.to_bits(), f64::NAN); 128];
        for value in values {
            let slot =
                &mut known[(value.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 57) as usize];
            if slot.0 != value.to_bits() || value.is_nan() {
                *slot = (value.to_bits(), function(*value));
            }
            *value = slot.1;
        }
        self
    }

    /// `function(own, other)` at each point.
    pub(super) fn with(self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Self {
        match (self, other) {
            (own, &Self::Same(other)) => own.map(|own| function(own, other)),
            (Self::Same(own), Self::Each(other)) => {
                Self::each(other.axes, other.values.iter().map(|&other| function(own, other)))
            }
            (Self::Each(mut own), Self::Each(other)) => {
                own.values
                    .iter_mut()
                    .zip(&other.values)
                    .for_each(|(own, &other)| *own = function(*own, other));
                own.axes |= other.axes;
                Self::Each(own)
            }
        }
    }

    /// `function(left, own)`: the right operand comes off the stack first.
    pub(super) fn after(self, left: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        left.with(&self, function)
    }
}

//! Arithmetic on one value from each of several cells, which a vector register holds together.

use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::{Simd, WithSimd};

use super::InstructionSet;

/// The most nodes on a line.
pub(crate) const MOST_NODES: usize = *crate::limits::DEGREE.end() + 1;
/// The most cells in a vector.
pub(crate) const MOST_LANES: usize = 8;
/// Stands for the number of nodes in a kernel that learns it only at run time.
pub(super) const ANY: usize = 0;

#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(pub S, pub S::f64s);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// `self · factor + term`.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    /// `then` where `self < other`, and `otherwise` elsewhere.
    #[inline(always)]
    pub(crate) fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        let mask = self.0.less_than_f64s(self.1, other.1);
        Self(self.0, self.0.select_f64s(mask, then.1, otherwise.1))
    }

    #[inline(always)]
    pub(super) fn positive_part(self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, self.0.splat_f64s(0.0)))
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident $call:ident),+) => {$(
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(self.0, self.0.$call(self.1, other.1))
            }
        }
    )+};
}

operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.neg_f64s(self.1))
    }
}

/// A kernel that works on lines of `NODES` nodes, or of any number for [`ANY`].
pub(super) trait OnLines {
    fn run<S: Simd, const NODES: usize>(self, simd: S);
}

struct Sized<K, const NODES: usize>(K);

impl<K: OnLines, const NODES: usize> WithSimd for Sized<K, NODES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // Plain code is the rare case, and one copy of it keeps the build short.
        if S::IS_SCALAR { plain(self.0) } else { self.0.run::<S, NODES>(simd) }
    }
}

#[inline(never)]
fn plain(kernel: impl OnLines) {
    kernel.run::<_, ANY>(pulp::Scalar::new());
}

impl InstructionSet {
    /// The cells that one vector holds.
    pub(crate) fn lanes(self) -> usize {
        struct Count;
        impl WithSimd for Count {
            type Output = usize;

            fn with_simd<S: Simd>(self, _: S) -> usize {
                S::F64_LANES
            }
        }
        self.run(Count)
    }

    /// Runs the form of `kernel` that is unrolled for lines of so many `nodes`.
    pub(super) fn on_lines<K: OnLines>(self, nodes: usize, kernel: K) {
        macro_rules! sizes {
            ($($nodes:literal)+) => {
                match nodes {
                    $($nodes => self.run(Sized::<K, $nodes>(kernel)),)+
                    _ => self.run(Sized::<K, MOST_NODES>(kernel)),
                }
            };
        }
        const { assert!(MOST_NODES == 13, "each smaller size must be listed") };
        sizes!(1 2 3 4 5 6 7 8 9 10 11 12);
    }
}

/// Copies between vectors that are stored cell by cell and those that are stored lane by lane.
pub(crate) struct Transpose<'a> {
    pub cell_len: usize,
    pub input: &'a [f64],
    pub out: &'a mut [f64],
    /// Whether `out` is in lanes. It is then padded with zeros to a whole batch.
    pub into_lanes: bool,
}

impl WithSimd for Transpose<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (Self { cell_len, input, out, into_lanes }, lanes) = (self, S::F64_LANES);
        let batch = lanes * cell_len;
        let whole = out.len().min(input.len()) / batch * batch;
        let ((out, last_out), (input, last_input)) =
            (out.split_at_mut(whole), input.split_at(whole));
        // With all cells of a batch at hand, the loop over the lanes is unrolled, and checks no index.
        for (mut out, input) in out.chunks_exact_mut(batch).zip(input.chunks_exact(batch)) {
            if into_lanes {
                let cells: [_; MOST_LANES] =
                    std::array::from_fn(|lane| &input[lane % lanes * cell_len..][..cell_len]);
                for (at, vector) in (0..cell_len).zip(out.chunks_exact_mut(lanes)) {
                    vector.iter_mut().zip(cells).for_each(|(out, cell)| *out = cell[at]);
                }
            } else {
                let mut cells: [_; MOST_LANES] = std::array::from_fn(|lane| {
                    let len = if lane < lanes { cell_len } else { 0 };
                    let (cell, rest) = std::mem::take(&mut out).split_at_mut(len);
                    out = rest;
                    cell
                });
                for (at, vector) in (0..cell_len).zip(input.chunks_exact(lanes)) {
                    vector.iter().zip(&mut cells).for_each(|(&value, cell)| cell[at] = value);
                }
            }
        }
        if last_out.is_empty() || last_input.is_empty() {
            return;
        }
        let in_lanes = |at: usize| at % cell_len * lanes + at / cell_len;
        if into_lanes {
            last_out[..batch].fill(0.0);
            last_input.iter().enumerate().for_each(|(at, &value)| last_out[in_lanes(at)] = value);
        } else {
            last_out.iter_mut().enumerate().for_each(|(at, out)| *out = last_input[in_lanes(at)]);
        }
    }
}

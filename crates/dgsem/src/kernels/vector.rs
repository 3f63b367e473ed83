//! Linear combinations, inner products and norms of long vectors.

use pulp::{Simd, WithSimd};

use super::{InstructionSet, mul_add};

/// Slab solvers stop at a norm below this: the entries are about to lose their digits to underflow,
/// and dividing by it would soon overflow.
pub(crate) const SMALLEST_NORM: f64 = 1e-305;
/// A norm below this, 10⁻²⁹⁵, counts as zero, so a solution may decay for as long as it likes. The
/// margin over the norm at which slab solvers stop covers the residuals of many slabs.
pub const UNDERFLOW: f64 = 1e10 * SMALLEST_NORM;
/// Below this sum of squares, some squares may have underflowed, so [`norm`] sums them again.
const SMALLEST_SQUARES: f64 = 1e-250;
/// It then scales by this power of two, which is exact, and brings the squares back into range.
const RESCALING_EXPONENT: i32 = 600;

/// `out ← keep · out + Σ factor · vector`. With `keep = 0`, the old values are not read.
pub fn combine<'a>(
    set: InstructionSet,
    out: &mut [f64],
    mut keep: f64,
    terms: impl IntoIterator<Item = (f64, &'a [f64])>,
) {
    let mut group: [Term; 4] = [(0.0, &[]); 4];
    let mut len = 0;
    for term in terms.into_iter().filter(|term| term.0 != 0.0) {
        if len == group.len() {
            combine_group(set, out, keep, &group);
            (keep, len) = (1.0, 0);
        }
        group[len] = term;
        len += 1;
    }
    combine_group(set, out, keep, &group[..len]);
}

type Term<'a> = (f64, &'a [f64]);

fn combine_group(set: InstructionSet, out: &mut [f64], keep: f64, terms: &[Term]) {
    match *terms {
        [] if keep == 1.0 => {}
        [] => set.arch.dispatch(Combine(out, keep, [])),
        [a] => set.arch.dispatch(Combine(out, keep, [a])),
        [a, b] => set.arch.dispatch(Combine(out, keep, [a, b])),
        [a, b, c] => set.arch.dispatch(Combine(out, keep, [a, b, c])),
        [a, b, c, d, ..] => set.arch.dispatch(Combine(out, keep, [a, b, c, d])),
    }
}

struct Combine<'a, const N: usize>(&'a mut [f64], f64, [Term<'a>; N]);

impl<const N: usize> WithSimd for Combine<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(out, keep, mut terms) = self;
        for term in &mut terms {
            term.1 = &term.1[..out.len()];
        }
        for i in 0..out.len() {
            let mut sum = if keep == 0.0 { 0.0 } else { keep * out[i] };
            for (factor, vector) in terms {
                sum = mul_add::<S>(factor, vector[i], sum);
            }
            out[i] = sum;
        }
    }
}

/// The inner product, summed in an order that depends on the length alone.
pub fn dot(set: InstructionSet, a: &[f64], b: &[f64]) -> f64 {
    set.arch.dispatch(Dot(a, &b[..a.len()]))
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> f64 {
        const LANES: usize = 32;
        let ((a, a_rest), (b, b_rest)) = (self.0.as_chunks::<LANES>(), self.1.as_chunks::<LANES>());
        let mut sums = [0.0; LANES];
        for (a, b) in a.iter().zip(b) {
            for i in 0..LANES {
                sums[i] = mul_add::<S>(a[i], b[i], sums[i]);
            }
        }
        let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
        sums.iter().sum::<f64>() + rest
    }
}

/// The inner products of `a` with `b` and with `c`, for which it is read once.
pub(crate) fn dot_pair(set: InstructionSet, a: &[f64], b: &[f64], c: &[f64]) -> [f64; 2] {
    set.arch.dispatch(DotPair(a, [&b[..a.len()], &c[..a.len()]]))
}

struct DotPair<'a>(&'a [f64], [&'a [f64]; 2]);

impl WithSimd for DotPair<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        const RUN: usize = 4;
        let (Self(all, others), mut sums) = (self, [[simd.splat_f64s(0.0); RUN]; 2]);
        let done = all.len() - all.len() % (RUN * S::F64_LANES);
        let [a, b, c] =
            [all, others[0], others[1]].map(|x| S::as_simd_f64s(&x[..done]).0.as_chunks::<RUN>().0);
        for ((a, b), c) in a.iter().zip(b).zip(c) {
            for i in 0..RUN {
                sums[0][i] = simd.mul_add_e_f64s(a[i], b[i], sums[0][i]);
                sums[1][i] = simd.mul_add_e_f64s(a[i], c[i], sums[1][i]);
            }
        }
        let mut products = [0.0; 2];
        for ((product, [p, q, r, s]), other) in products.iter_mut().zip(sums).zip(others) {
            let sum = simd.add_f64s(simd.add_f64s(p, q), simd.add_f64s(r, s));
            let rest = all[done..].iter().zip(&other[done..]).map(|(a, b)| a * b);
            *product = simd.reduce_sum_f64s(sum) + rest.sum::<f64>();
        }
        products
    }
}

/// The 2-norm, also of values whose squares leave the range of `f64`.
pub fn norm(set: InstructionSet, values: &[f64]) -> f64 {
    let scale = match dot(set, values, values) {
        f64::INFINITY => 2.0_f64.powi(-RESCALING_EXPONENT),
        squares if squares < SMALLEST_SQUARES => 2.0_f64.powi(RESCALING_EXPONENT),
        squares => return squares.sqrt(),
    };
    let mut sums = [0.0; 8];
    for chunk in values.chunks(sums.len()) {
        sums.iter_mut().zip(chunk).for_each(|(sum, value)| *sum += (scale * value).powi(2));
    }
    sums.iter().sum::<f64>().sqrt() / scale
}

/// A fixed, irregular sequence in `[-1, 1)`, for probes that must be the same in every run.
pub fn noise(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    (mixed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

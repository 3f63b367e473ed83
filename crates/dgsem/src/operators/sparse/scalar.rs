//! Real and complex numbers, and the dense operations on them.

use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

pub(super) trait Scalar:
    Copy
    + Send
    + Sync
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
    + SubAssign
{
    /// The absolute value, up to a factor of √2.
    fn magnitude(self) -> f64;

    fn reciprocal(self) -> Self;

    /// `target −= left · right`.
    fn subtract_product(target: MatMut<Self>, left: MatRef<Self>, right: MatRef<Self>);

    /// `Σ aᵢ bᵢ`, without conjugation, from the last term to the first. The lengths are equal.
    fn dot_backwards(a: &[Self], b: &[Self]) -> Self;
}

impl Scalar for f64 {
    fn magnitude(self) -> f64 {
        self.abs()
    }

    fn reciprocal(self) -> Self {
        self.recip()
    }

    fn subtract_product(target: MatMut<Self>, left: MatRef<Self>, right: MatRef<Self>) {
        matmul(target, Accum::Add, left, right, -1.0, Par::Seq);
    }

    #[inline(always)]
    fn dot_backwards(a: &[Self], b: &[Self]) -> Self {
        let ((a_rest, a), (b_rest, b)) = (a.as_rchunks::<4>(), b.as_rchunks::<4>());
        let mut sums = [0.0; 4];
        for (a, b) in a.iter().zip(b).rev() {
            (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
        }
        let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
        (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
    }
}

impl Scalar for Complex64 {
    fn magnitude(self) -> f64 {
        self.l1_norm()
    }

    fn reciprocal(self) -> Self {
        let scale = self.magnitude().recip();
        (self * scale).inv() * scale
    }

    fn subtract_product(target: MatMut<Self>, left: MatRef<Self>, right: MatRef<Self>) {
        matmul(target, Accum::Add, left, right, -Self::ONE, Par::Seq);
    }

    #[inline(always)]
    fn dot_backwards(a: &[Self], b: &[Self]) -> Self {
        let ((a_rest, a), (b_rest, b)) = (a.as_rchunks::<2>(), b.as_rchunks::<2>());
        let (mut straight, mut crossed) = ([0.0; 4], [0.0; 4]);
        for (&a, &b) in a.iter().zip(b).rev() {
            let [a, b]: [[f64; 4]; 2] = bytemuck::cast([a, b]);
            for lane in 0..4 {
                straight[lane] += a[lane] * b[lane];
                crossed[lane] += a[lane] * b[lane ^ 1];
            }
        }
        let rest: Self = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
        let real = (straight[0] + straight[2]) - (straight[1] + straight[3]);
        Self::new(real, (crossed[0] + crossed[2]) + (crossed[1] + crossed[3])) + rest
    }
}

/// `target −= factor · source`.
#[inline(always)]
pub(super) fn subtract_scaled<T: Scalar>(target: &mut [T], factor: T, source: &[T]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target -= factor * source;
    }
}

/// Runs `work`, which must be inlined, with 256-bit vectors if there are any. Most columns are too
/// short for wider ones. The results are the same without.
#[inline(always)]
pub(super) fn vectorised(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(work);
    }
    work();
}

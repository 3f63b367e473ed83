//! The hot loops. Each is written once over small arrays, and compiled for every instruction
//! set and for the common element sizes, which the compiler unrolls and vectorises.
//!
//! [`reference`](mod@reference) defines the sweep that solves a slab. [`block`], [`small_sweep`]
//! and [`scan`] are its fast forms, and [`ordered`] is the sweep for a velocity that varies.
//! [`lines`] is the operator for everything but a constant flow, and [`fluxes`] adds what is nonlinear.

mod block;
mod cell;
mod faces;
pub(crate) mod fluxes;
mod invert;
mod lanes;
mod lines;
mod modes;
mod operands;
mod ordered;
mod reference;
mod residual;
mod scan;
mod small_sweep;
mod tensor;
mod vector;

use std::fmt;

use pulp::{Arch, Simd};

pub(crate) use cell::{BlockSweep, CellInverse, SweepShape};
pub(crate) use faces::FaceLines;
pub(crate) use invert::invert;
pub(crate) use lanes::{Lanes, MOST_LANES, MOST_NODES, Transpose};
pub(crate) use lines::{CrossDiffusion, LineOperator, LineShape, WallKind, WriteTraces};
pub(crate) use modes::{ChangeBasis, DivideModes, ModeGroup};
pub use operands::{Blend, Rhs};
pub(crate) use operands::{ResidualTile, TimeBlock};
pub(crate) use ordered::{Couple, Edge, Inverses, OrderedPass};
pub(crate) use residual::CellResidual;
pub(crate) use tensor::{Link, Tensor, with_cells};
pub(crate) use vector::{SMALLEST_NORM, dot_pair};
pub use vector::{UNDERFLOW, combine, dot, noise, norm};

/// A set of vector instructions that this processor has. The default is the widest.
///
/// ```
/// use dgsem::InstructionSet;
///
/// let names: Vec<_> = InstructionSet::available().iter().map(|set| set.to_string()).collect();
/// assert_eq!(names[0], "scalar");
/// assert_eq!(names.last(), Some(&InstructionSet::default().to_string()));
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct InstructionSet {
    arch: Arch,
    /// Whether the plain reference kernels run instead of the fast ones.
    reference: bool,
}

impl InstructionSet {
    /// Every set that can run here, from plain code to the widest vectors.
    pub fn available() -> Vec<Self> {
        let mut sets = vec![Self::of(Arch::Scalar)];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        sets.extend(pulp::x86::V3::try_new().map(|simd| Self::of(Arch::V3(simd))));
        if sets.iter().all(|set| set.name() != Self::default().name()) {
            sets.push(Self::default());
        }
        sets
    }

    /// The plain reference kernels, which the fast ones are tested and timed against.
    pub fn reference() -> Self {
        Self { arch: Arch::Scalar, reference: true }
    }

    /// Runs a kernel that is compiled for every set.
    pub(crate) fn run<K: pulp::WithSimd>(self, kernel: K) -> K::Output {
        self.arch.dispatch(kernel)
    }

    /// Runs plain loops, which the compiler may then vectorise for this set. Mark the closure `#[inline(always)]`.
    #[doc(hidden)]
    pub fn vectorise(self, work: impl FnOnce()) {
        self.arch.dispatch(work);
    }

    fn of(arch: Arch) -> Self {
        Self { arch, reference: false }
    }

    /// The widest set whose vectors `len` values can fill.
    fn fitting(self, len: usize) -> Self {
        match self.arch {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V4(simd) if len < 8 => Self::of(Arch::V3(*simd)),
            _ => self,
        }
    }

    fn name(self) -> &'static str {
        match self.arch {
            _ if self.reference => "reference",
            Arch::Scalar => "scalar",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V3(_) => "avx2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V4(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "neon",
            _ => "simd",
        }
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// `a · b + c`, fused where the hardware can; emulated fusing is very slow.
#[inline(always)]
fn mul_add<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

/// `sum += a · b`, entry by entry. Left to itself, the compiler mixes vector widths and scalars.
#[inline(always)]
fn add_products<S: Simd, const N: usize>(simd: S, sum: &mut [f64; N], a: &[f64; N], b: &[f64; N]) {
    let lanes = size_of::<S::f64s>() / size_of::<f64>();
    for vector in 0..N / lanes {
        let at = vector * lanes;
        let result =
            simd.mul_add_e_f64s(load::<S>(&a[at..]), load::<S>(&b[at..]), load::<S>(&sum[at..]));
        sum[at..at + lanes].copy_from_slice(bytemuck::cast_slice(&[result]));
    }
    for i in N - N % lanes..N {
        sum[i] = mul_add::<S>(a[i], b[i], sum[i]);
    }
}

/// `sum += factor · column`.
#[inline(always)]
fn add_scaled<S: Simd, const N: usize>(
    simd: S,
    sum: &mut [f64; N],
    factor: f64,
    column: &[f64; N],
) {
    add_products(simd, sum, column, &[factor; N]);
}

#[inline(always)]
pub(crate) fn load<S: Simd>(values: &[f64]) -> S::f64s {
    bytemuck::pod_read_unaligned(&bytemuck::cast_slice(values)[..size_of::<S::f64s>()])
}

/// Eight values picked from the sixteen in `low` and `high`.
#[inline(always)]
fn shuffle<S: Simd>(simd: S, low: [f64; 8], high: [f64; 8], picks: [u64; 8]) -> [f64; 8] {
    // From plain indexing, the compiler builds these vectors value by value.
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(simd) = (&simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V4>() {
        use pulp::cast;
        return cast(simd.avx512f._mm512_permutex2var_pd(cast(low), cast(picks), cast(high)));
    }
    let _ = simd;
    let mut picked = [0.0; 8];
    for lane in 0..8 {
        picked[lane] = if picks[lane] < 8 { low } else { high }[picks[lane] as usize % 8];
    }
    picked
}

/// Prefetches as many values as `values` holds, some way past them; that memory need not exist.
/// A kernel that computes between its loads otherwise keeps too few of them in flight.
#[inline(always)]
fn prefetch<S: Simd>(simd: S, values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = (&simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V4>() {
        const AHEAD: usize = 256;
        for line in 0..values.len().div_ceil(8) {
            let address = values.as_ptr().wrapping_add(AHEAD + 8 * line);
            simd.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
        }
    }
    let _ = (simd, values);
}

/// Prefetches `values` themselves, which a sweep will soon need.
#[inline(always)]
fn fetch<S: Simd, T>(simd: S, values: &[T]) {
    #[cfg(target_arch = "x86_64")]
    {
        let any: &dyn std::any::Any = &simd;
        let sse = any.downcast_ref::<pulp::x86::V3>().map(|simd| simd.sse);
        if let Some(sse) = sse.or(any.downcast_ref::<pulp::x86::V4>().map(|simd| simd.sse)) {
            for line in values.chunks(size_of::<[f64; 8]>() / size_of::<T>()) {
                sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(line.as_ptr().cast());
            }
        }
    }
    let _ = (simd, values);
}

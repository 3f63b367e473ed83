//! A law on arrays of nodes, with one cell in each lane. If the nodes come with a direction, a kernel gives the
//! derivative of its result in that direction instead.
//!
//! These loops are compiled for each law. So they take any degree, and leave all else to the operator.

#![expect(clippy::needless_range_loop, reason = "one index serves several arrays")]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::numbers::Tangent;
use super::{Law, MOST_MATERIALS, Real, RiemannSolver, State, positives};
use crate::kernels::Lanes;

/// Nodes in lanes. Each array has a run of `run` values for each of its entries.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<'a> {
    pub unknowns: &'a [f64],
    /// Empty, unless a derivative is wanted.
    pub direction: &'a [f64],
    pub materials: &'a [f64],
    pub run: usize,
}

/// The lines of a cell's nodes along one axis.
pub(crate) struct Lines {
    /// The first node of each, and the distance between its nodes.
    pub starts: Vec<usize>,
    pub stride: usize,
}

/// Overwrites `out` with `Σ scale Sᵢⱼ F#(uᵢ, uⱼ)` over the lines of all axes, or with NaN where a state is not physical.
pub(crate) struct Volume<'a> {
    pub nodes: Nodes<'a>,
    pub lines: &'a [Lines],
    /// `S` by rows, whose diagonal is zero.
    pub matrix: &'a [f64],
    /// By batch and axis.
    pub scales: &'a [f64],
    /// Whether `F#` is the mean of the two fluxes.
    pub is_plain: bool,
    /// For three times the unknowns of a batch.
    pub room: &'a mut [f64],
    pub out: &'a mut [f64],
}

/// Overwrites `out` with a function of two states.
pub(crate) struct Pairs<'a> {
    pub sides: [Nodes<'a>; 2],
    /// The axis, and the [`FaceFlux`](super::FaceFlux) of each pair, for the fluxes that the left and then the
    /// right side sees. Without them, it is the two-point state less the mean.
    pub faces: Option<(usize, &'a [f64])>,
    pub out: &'a mut [f64],
}

/// Overwrites `out` with the quantities, the shock indicator, and the two speeds on each of `dim` axes.
pub(super) struct Describe<'a> {
    pub nodes: Nodes<'a>,
    pub dim: usize,
    pub out: &'a mut [f64],
}

/// A [`Real`] that arrays can hold.
trait Stored<S: Simd>: Real {
    fn read(simd: S, values: &[S::f64s], direction: &[S::f64s], at: usize) -> Self;
    fn fixed(value: Lanes<S>) -> Self;
    fn value(self) -> Lanes<S>;
    /// The derivative if it has one, and otherwise the value.
    fn result(self) -> Lanes<S>;
}

impl<S: Simd> Stored<S> for Lanes<S> {
    #[inline(always)]
    fn read(simd: S, values: &[S::f64s], _: &[S::f64s], at: usize) -> Self {
        Self(simd, values[at])
    }

    #[inline(always)]
    fn fixed(value: Self) -> Self {
        value
    }

    #[inline(always)]
    fn value(self) -> Self {
        self
    }

    #[inline(always)]
    fn result(self) -> Self {
        self
    }
}

impl<S: Simd> Stored<S> for Tangent<Lanes<S>> {
    #[inline(always)]
    fn read(simd: S, values: &[S::f64s], direction: &[S::f64s], at: usize) -> Self {
        Self(Lanes(simd, values[at]), Lanes(simd, direction[at]))
    }

    #[inline(always)]
    fn fixed(value: Lanes<S>) -> Self {
        Self(value, value.constant(-0.0))
    }

    #[inline(always)]
    fn value(self) -> Lanes<S> {
        self.0
    }

    #[inline(always)]
    fn result(self) -> Lanes<S> {
        self.1
    }
}

/// [`Nodes`] as vectors.
#[derive(Clone, Copy)]
struct Vectors<'a, S: Simd> {
    simd: S,
    arrays: [&'a [S::f64s]; 3],
    run: usize,
}

impl<'a, S: Simd> Vectors<'a, S> {
    #[inline(always)]
    fn of(simd: S, Nodes { unknowns, direction, materials, run }: Nodes<'a>) -> Self {
        let arrays = [cast_slice(unknowns), cast_slice(direction), cast_slice(materials)];
        Self { simd, arrays, run: run / S::F64_LANES }
    }

    #[inline(always)]
    fn unknowns<T: Stored<S>, const N: usize>(self, at: usize) -> [T; N] {
        let mut all = [T::fixed(Lanes::splat(self.simd, 0.0)); N];
        for k in 0..N {
            all[k] = T::read(self.simd, self.arrays[0], self.arrays[1], k * self.run + at);
        }
        all
    }

    #[inline(always)]
    fn with<T: Stored<S>, const N: usize, L: Law<N>>(
        self,
        values: [T; N],
        at: usize,
    ) -> State<T, N> {
        let mut materials = [values[0].constant(0.0); MOST_MATERIALS];
        for k in 0..const {
            if L::MATERIALS.len() < MOST_MATERIALS { L::MATERIALS.len() } else { MOST_MATERIALS }
        } {
            materials[k] = T::fixed(Lanes(self.simd, self.arrays[2][k * self.run + at]));
        }
        State { values, materials }
    }

    #[inline(always)]
    fn state<T: Stored<S>, const N: usize, L: Law<N>>(self, law: &L, at: usize) -> State<T, N> {
        self.with::<T, N, L>(law.quantities(self.unknowns(at)), at)
    }
}

/// A flux with the product that each side adds to it.
#[inline(always)]
pub(super) fn with_products<T: Real, const N: usize, L: Law<N> + ?Sized>(
    law: &L,
    flux: [T; N],
    axis: usize,
    left: &State<T, N>,
    right: &State<T, N>,
) -> [[T; N]; 2] {
    let mut both = [law.product(axis, left, right), law.product(axis, right, left)];
    for k in 0..N {
        (both[0][k], both[1][k]) = (both[0][k] + flux[k], both[1][k] + flux[k]);
    }
    both
}

/// A kernel with its law, which takes derivatives if `TANGENT`.
pub(super) struct Run<'a, K, L, const N: usize, const TANGENT: bool>(pub K, pub &'a L);

macro_rules! differentiable {
    ($($kernel:ident)+) => {$(
        impl<L: Law<N>, const N: usize, const TANGENT: bool> WithSimd for Run<'_, $kernel<'_>, L, N, TANGENT> {
            type Output = ();

            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                if TANGENT {
                    self.0.run::<S, Tangent<Lanes<S>>, N, L>(simd, self.1);
                } else {
                    self.0.run::<S, Lanes<S>, N, L>(simd, self.1);
                }
            }
        }
    )+};
}

differentiable!(Volume Pairs);

impl Volume<'_> {
    #[inline(always)]
    fn run<S: Simd, T: Stored<S>, const N: usize, L: Law<N>>(self, simd: S, law: &L) {
        let Self { nodes, lines, matrix, scales, is_plain, room, out } = self;
        let (nodes, n, zero) =
            (Vectors::of(simd, nodes), matrix.len().isqrt(), Lanes::splat(simd, 0.0));
        let (len, out) = (n * lines[0].starts.len(), cast_slice_mut::<f64, S::f64s>(out));
        // Each node has its quantities, their derivatives, and its sum.
        let cell =
            &mut cast_slice_mut::<f64, S::f64s>(room).as_chunks_mut::<N>().0.as_chunks_mut::<3>().0
                [..len];
        for (batch, scales) in
            cast_slice::<f64, S::f64s>(scales).chunks(lines.len()).take(nodes.run / len).enumerate()
        {
            for (at, node) in (batch * len..).zip(&mut *cell) {
                let (values, mut start) = (law.quantities(nodes.unknowns::<T, N>(at)), zero);
                for k in 0..N {
                    (node[0][k], node[1][k]) = (values[k].value().1, values[k].result().1);
                    if const { positives::<N>(L::QUANTITIES) }[k] {
                        start = zero.if_below(values[k].value(), start, zero.constant(f64::NAN));
                    }
                }
                node[2] = [start.1; N];
            }
            macro_rules! state {
                ($node:expr) => {{
                    let (node, mut values) = (&cell[$node], [T::fixed(zero); N]);
                    for k in 0..N {
                        values[k] = T::read(simd, &node[0], &node[1], k);
                    }
                    nodes.with::<T, N, L>(values, batch * len + $node)
                }};
            }
            for (axis, Lines { starts, stride }) in lines.iter().enumerate() {
                let scale = Lanes(simd, scales[axis]);
                for i in 1..n {
                    for j in 0..i {
                        let weights = [scale * matrix[i * n + j], scale * matrix[j * n + i]];
                        for start in starts {
                            let pair = [start + i * stride, start + j * stride];
                            let (a, b) = (state!(pair[0]), state!(pair[1]));
                            let flux = if is_plain {
                                let (mut mean, other) =
                                    (law.physical_flux(axis, &a), law.physical_flux(axis, &b));
                                for k in 0..N {
                                    mean[k] = (mean[k] + other[k]) * 0.5;
                                }
                                mean
                            } else {
                                law.two_point_flux(axis, &a, &b)
                            };
                            let both = with_products(law, flux, axis, &a, &b);
                            for side in 0..2 {
                                let sum = &mut cell[pair[side]][2];
                                for k in 0..N {
                                    sum[k] = weights[side]
                                        .mul_add(both[side][k].result(), Lanes(simd, sum[k]))
                                        .1;
                                }
                            }
                        }
                    }
                }
            }
            for k in 0..N {
                for (out, node) in out[k * nodes.run + batch * len..].iter_mut().zip(&*cell) {
                    *out = node[2][k];
                }
            }
        }
    }
}

impl Pairs<'_> {
    #[inline(always)]
    fn run<S: Simd, T: Stored<S>, const N: usize, L: Law<N>>(self, simd: S, law: &L) {
        let (left, right) = (Vectors::of(simd, self.sides[0]), Vectors::of(simd, self.sides[1]));
        let (out, run) = (cast_slice_mut::<f64, S::f64s>(self.out), left.run);
        let Some((axis, kinds)) = self.faces else {
            for at in 0..run {
                let between = law.two_point_state::<T>(&left.state(law, at), &right.state(law, at));
                let (a, b) = (left.unknowns::<T, N>(at), right.unknowns::<T, N>(at));
                for k in 0..N {
                    out[k * run + at] = (between[k] - (a[k] + b[k]) * 0.5).result().1;
                }
            }
            return;
        };
        for (at, &kinds) in cast_slice::<f64, S::f64s>(kinds).iter().take(run).enumerate() {
            let (a, b) = (left.state::<T, N, L>(law, at), right.state(law, at));
            let (kinds, conserves) = (Lanes(simd, kinds), Lanes::splat(simd, 0.5));
            let both = law.face_fluxes(RiemannSolver { kinds: T::fixed(kinds) }, axis, &a, &b);
            for k in 0..2 * N {
                out[k * run + at] = both[k / N][k % N].result().1;
            }
            if kinds.is_ever_below(conserves) {
                let both = with_products(law, law.two_point_flux(axis, &a, &b), axis, &a, &b);
                for k in 0..2 * N {
                    let other = Lanes(simd, out[k * run + at]);
                    out[k * run + at] =
                        kinds.if_below(conserves, both[k / N][k % N].result(), other).1;
                }
            }
        }
    }
}

impl<L: Law<N>, const N: usize> WithSimd for Run<'_, Describe<'_>, L, N, false> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Describe { nodes, dim, out }, law) = self;
        let (nodes, out) = (Vectors::of(simd, nodes), cast_slice_mut::<f64, S::f64s>(out));
        for at in 0..nodes.run {
            let state = nodes.state::<Lanes<S>, N, L>(law, at);
            for k in 0..N {
                out[k * nodes.run + at] = state.values[k].1;
            }
            out[N * nodes.run + at] = law.shock_indicator(&state).1;
            for axis in 0..dim {
                let ([slowest, fastest], first) =
                    (law.speeds(axis, &state), (N + 1 + 2 * axis) * nodes.run + at);
                (out[first], out[first + nodes.run]) = (slowest.1, fastest.1);
            }
        }
    }
}

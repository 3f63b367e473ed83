//! What a conservation law does at a point, and between two.
//!
//! A [`Law`] is written once for any [`Real`]. The [`kernels`] run it on arrays of nodes, and [`Physics`] is all
//! that the operator knows of it.

mod kernels;
mod numbers;
mod physics;
mod real;
mod riemann;

pub(crate) use kernels::{Lines, Nodes, Pairs, Volume};
pub(crate) use physics::{Physics, physics_of};
pub use real::Real;
pub(crate) use riemann::FaceFlux;
pub use riemann::{RiemannSolver, SurfaceFlux};

use crate::Equation;

/// The most materials of a law.
pub(crate) const MOST_MATERIALS: usize = 3;

/// One of the quantities by which users give the states of a law, and see them.
///
/// ```
/// use dgsem::Quantity;
///
/// let velocity = Quantity::Vector("velocity");
/// assert_eq!((velocity.name(), velocity.components(2)), ("velocity", 2));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// One number.
    Scalar(&'static str),
    /// One number, which is above 0 in every physical state.
    Positive(&'static str),
    /// One number for each axis. A slip wall reflects the unknowns in these places.
    Vector(&'static str),
}

impl Quantity {
    /// Its name.
    pub fn name(self) -> &'static str {
        let (Self::Scalar(name) | Self::Positive(name) | Self::Vector(name)) = self;
        name
    }

    /// How many numbers it is in a box of `dim` axes.
    pub fn components(self, dim: usize) -> usize {
        if matches!(self, Self::Vector(_)) { dim } else { 1 }
    }
}

/// The state of a [`Law`] at a node.
///
/// ```
/// // Water that is 2 deep and at rest, over a bottom at the height 0.5.
/// let lake = dgsem::State { values: [2.0, 0.0], materials: [0.5, 0.0, 0.0] };
/// assert_eq!(lake.values[0] + lake.materials[0], 2.5);
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct State<T, const N: usize> {
    /// The components of the law's [quantities](Law::QUANTITIES), in their order.
    pub values: [T; N],
    /// Its [materials](Law::MATERIALS), and then zeros.
    pub materials: [T; MOST_MATERIALS],
}

/// An [`Equation`] that is a conservation law `∂u/∂t + div f(u) = 0` with a convex entropy `η(u)`.
///
/// [`Conservation`](crate::Conservation) solves it so that the entropy cannot rise. The equation gives the names
/// of the unknowns, and any source or diffusion is added from there. Below, `[a]` is the right value less the
/// left one, and `w = ∂η/∂u`. Mark every method `#[inline(always)]`, which makes it many times as fast.
///
/// ```
/// use dgsem::{Conservation, Equation, Field, Grid, Law, Quantity, Real, State, TimeGrid};
///
/// /// The density of cars on a road, with the flux u (1 − u).
/// struct Traffic;
///
/// impl Equation<1> for Traffic {
///     const UNKNOWNS: [&str; 1] = ["cars"];
/// }
///
/// impl Law<1> for Traffic {
///     const QUANTITIES: &[Quantity] = &[Quantity::Scalar("cars")];
///
///     #[inline(always)]
///     fn two_point_flux<T: Real>(&self, _: usize, a: &State<T, 1>, b: &State<T, 1>) -> [T; 1] {
///         let ([a], [b]) = (a.values, b.values);
///         [(a + b) / 2.0 - (a * a + a * b + b * b) / 3.0]
///     }
///
///     #[inline(always)]
///     fn speeds<T: Real>(&self, _: usize, state: &State<T, 1>) -> [T; 2] {
///         [state.values[0] * -2.0 + 1.0; 2]
///     }
/// }
///
/// let road = Grid::new(&[0.0], &[1.0], &[10])?.periodic(&[true])?;
/// let problem = Conservation::new(road, 3, Traffic).initial([Field::from(0.25)]);
/// let system = problem.discretize(TimeGrid::new(1.0, 5, 2)?)?;
/// assert!((system.cfl().unwrap() - 1.0).abs() < 1e-12);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[expect(unused_variables, reason = "the names document the arguments")]
pub trait Law<const N: usize>: Equation<N> {
    /// The quantities of a [`State`], with `N` components in all. At most one is a vector.
    const QUANTITIES: &'static [Quantity];
    /// The names of up to three functions of the position that the law reads, such as a bottom.
    const MATERIALS: &'static [Quantity] = &[];
    /// Whether all its fluxes are linear in the unknowns. It then has no shocks to capture.
    const IS_LINEAR: bool = false;

    /// A flux `F#` along one axis that is symmetric in two states, is `f` if they are equal, and conserves
    /// entropy: `[w] · F# = [w · f − q]`, where `q` is the flux of the entropy.
    fn two_point_flux<T: Real>(&self, axis: usize, a: &State<T, N>, b: &State<T, N>) -> [T; N];

    /// The speeds of the slowest and the fastest wave along one axis, with their signs.
    fn speeds<T: Real>(&self, axis: usize, state: &State<T, N>) -> [T; 2];

    /// The quantities of these unknowns. By default they are the same.
    #[inline(always)]
    fn quantities<T: Real>(&self, unknowns: [T; N]) -> [T; N] {
        unknowns
    }

    /// The reverse.
    #[inline(always)]
    fn unknowns<T: Real>(&self, quantities: [T; N]) -> [T; N] {
        quantities
    }

    /// `f`, if it costs less than the two-point flux.
    #[inline(always)]
    fn physical_flux<T: Real>(&self, axis: usize, state: &State<T, N>) -> [T; N] {
        self.two_point_flux(axis, state, state)
    }

    /// `η`. The default is half the sum of the unknowns' squares, each times its [capacity](Self::capacities).
    #[inline(always)]
    fn entropy<T: Real>(&self, state: &State<T, N>) -> T {
        let (u, capacities) = (self.unknowns(state.values), self.capacities(state.materials));
        (0..N).fold(u[0].constant(0.0), |sum, k| sum + capacities[k] * u[k] * u[k] * 0.5)
    }

    /// `w`, over the capacities. The default belongs to the default entropy.
    #[inline(always)]
    fn entropy_variables<T: Real>(&self, state: &State<T, N>) -> [T; N] {
        self.unknowns(state.values)
    }

    /// Unknowns `U#` between two states that conserve entropy in time: `[w] · U# = [w · u − η]`. The default is the
    /// mean, which does so if the entropy is quadratic.
    #[inline(always)]
    fn two_point_state<T: Real>(&self, a: &State<T, N>, b: &State<T, N>) -> [T; N] {
        let (mut mean, other) = (self.unknowns(a.values), self.unknowns(b.values));
        for k in 0..N {
            mean[k] = (mean[k] + other[k]) * 0.5;
        }
        mean
    }

    /// What shows a shock by its roughness. The default is the first quantity.
    #[inline(always)]
    fn shock_indicator<T: Real>(&self, state: &State<T, N>) -> T {
        state.values[0]
    }

    /// The factor on the time derivative of each unknown, which is above 0. The default is 1.
    #[inline(always)]
    fn capacities<T: Real>(&self, materials: [T; MOST_MATERIALS]) -> [T; N] {
        [materials[0].constant(1.0); N]
    }

    /// For a term `g(u) ∂b/∂x` that is no divergence: `g(own) (b(other) − b(own)) / 2`. It is added to the
    /// two-point flux at the node with the `own` state.
    #[inline(always)]
    fn product<T: Real>(&self, axis: usize, own: &State<T, N>, other: &State<T, N>) -> [T; N] {
        [own.values[0].constant(-0.0); N]
    }

    /// The slowest and the fastest speed of Roe's linearisation between two states, and the part of `[u]` that moves
    /// halfway between those, such as a contact. With them, an open wall lets a shock or a contact leave without an echo.
    /// The default has the means of the speeds, and no such part.
    #[inline(always)]
    fn roe_waves<T: Real>(
        &self,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> ([T; 2], [T; N]) {
        let (a, b) = (self.speeds(axis, left), self.speeds(axis, right));
        ([(a[0] + b[0]) * 0.5, (a[1] + b[1]) * 0.5], [a[0].constant(0.0); N])
    }

    /// The flux through a face, as its left side sees it and as its right side does. The default is that of the
    /// `solver`, which cannot raise the entropy between equal materials. A law whose materials may jump writes its own.
    #[inline(always)]
    fn face_fluxes<T: Real>(
        &self,
        solver: RiemannSolver<T>,
        axis: usize,
        left: &State<T, N>,
        right: &State<T, N>,
    ) -> [[T; N]; 2] {
        kernels::with_products(self, solver.flux(self, axis, left, right), axis, left, right)
    }
}

/// Which components of the quantities are positive.
const fn positives<const N: usize>(quantities: &[Quantity]) -> [bool; N] {
    let (mut all, mut index, mut place) = ([false; N], 0, 0);
    while index < quantities.len() && place < N {
        all[place] = matches!(quantities[index], Quantity::Positive(_));
        place += match quantities[index] {
            Quantity::Vector(_) => (N + 1).saturating_sub(quantities.len()),
            _ => 1,
        };
        index += 1;
    }
    all
}

//! An equation as a Rust type, and its terms as the operator sees them.

use std::array::from_fn;
use std::sync::Arc;

use super::{Dual, Function, StateFunction, States, Term};
use crate::{Field, Point};

/// What a method that was not written returns. No arithmetic gives this pattern of bits.
const ABSENT: Dual = Dual { value: f64::from_bits(0x7ff8_0000_0ab5_e400), derivative: 0.0 };

/// The terms of `∂u/∂t + div(flux) − div(diffusion grad u) = source` that depend on its `N` unknowns.
///
/// Write the methods that the equation has. They compute with [`Dual`] numbers, which gives their
/// derivatives exactly. [`Coupled`](crate::Coupled) adds the grid, the data, and any linear terms.
///
/// ```
/// use dgsem::{Coupled, Dual, Equation, Field, Grid, Point, TimeGrid};
///
/// struct Burgers;
///
/// impl Equation<1> for Burgers {
///     const UNKNOWNS: [&str; 1] = ["u"];
///
///     fn flux(&self, _axis: usize, _: Point, _t: f64, [u]: [Dual; 1]) -> [Dual; 1] {
///         [u * u / 2.0]
///     }
/// }
///
/// let ring = Grid::new(&[0.0], &[1.0], &[10])?.periodic(&[true])?;
/// let system = Coupled::new(ring, 3, Burgers)
///     .unknown("u", |u| u.diffusion(0.01).initial(Field::from(2.0)))
///     .discretize(TimeGrid::new(1.0, 20, 2)?)?;
///
/// // Waves travel at the speed u = 2, and so cross one cell in a slab.
/// assert!((system.cfl().unwrap() - 1.0).abs() < 1e-12);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[expect(unused_variables, reason = "the names document the arguments")]
pub trait Equation<const N: usize>: Send + Sync + 'static {
    /// The names of the unknowns.
    const UNKNOWNS: [&'static str; N];

    /// What is added to each unknown in unit time.
    fn source(&self, point: Point, t: f64, u: [Dual; N]) -> [Dual; N] {
        [ABSENT; N]
    }

    /// The flux of each unknown along one axis. Faces take Rusanov's flux.
    fn flux(&self, axis: usize, point: Point, t: f64, u: [Dual; N]) -> [Dual; N] {
        [ABSENT; N]
    }

    /// The diffusion of each unknown. One that does not depend on the unknowns is solved faster as a
    /// [linear term](crate::Advection::diffusion).
    fn diffusion(&self, point: Point, t: f64, u: [Dual; N]) -> [Dual; N] {
        [ABSENT; N]
    }

    /// A bound on the speeds of all waves along one axis. Unless it is written, it comes from the
    /// Jacobian of the flux.
    fn wave_speed(&self, axis: usize, point: Point, t: f64, u: [Dual; N]) -> Dual {
        ABSENT
    }
}

/// `function` has `M` results, all of which may depend on all `N` unknowns.
fn batched<const N: usize, const M: usize>(
    function: impl Fn(Point, f64, [Dual; N]) -> [Dual; M] + Send + Sync + 'static,
) -> StateFunction {
    let at = Arc::new(move |states: States, index: usize, seeded: usize| {
        let u = from_fn(|unknown| Dual {
            value: states.u[unknown * states.len + index],
            derivative: f64::from(unknown == seeded),
        });
        function(states.point(index), states.t, u)
    });
    let again = at.clone();
    let values = move |states: States, out: &mut [f64]| {
        for index in 0..states.len {
            for (result, dual) in at(states, index, N).into_iter().enumerate() {
                out[result * states.len + index] = dual.value;
            }
        }
    };
    let derivatives = move |states: States, out: &mut [f64]| {
        for (seeded, out) in out.chunks_mut(M * states.len).enumerate() {
            for index in 0..states.len {
                for (result, dual) in again(states, index, seeded).into_iter().enumerate() {
                    out[result * states.len + index] = dual.derivative;
                }
            }
        }
    };
    StateFunction {
        results: M,
        pattern: (0..N).flat_map(|unknown| (0..M).map(move |result| [result, unknown])).collect(),
        derivatives: Some(Arc::new(derivatives)),
        ..StateFunction::opaque([], values)
    }
}

/// The functions that an equation has written, with the terms of their results. Each is tried at `point`.
pub(crate) fn terms_of<const N: usize, E: Equation<N>>(
    shared: Arc<E>,
    dim: usize,
    point: Point,
) -> Vec<Function> {
    let each = |term: &dyn Fn(usize) -> Term| (0..N).map(term).collect();
    let (source, diffusion) = (shared.clone(), shared.clone());
    let mut all: Vec<(Vec<Term>, _)> = vec![
        (each(&|unknown| Term::Source { unknown }), batched(move |x, t, u| source.source(x, t, u))),
        (
            each(&|unknown| Term::Diffusion { unknown, axis: None }),
            batched(move |x, t, u| diffusion.diffusion(x, t, u)),
        ),
    ];
    for axis in 0..dim {
        let (flux, speed) = (shared.clone(), shared.clone());
        all.push((
            each(&|unknown| Term::Flux { unknown, axis }),
            batched(move |x, t, u| flux.flux(axis, x, t, u)),
        ));
        all.push((
            vec![Term::Speed { unknown: None, axis: Some(axis) }],
            batched(move |x, t, u| [speed.wave_speed(axis, x, t, u)]),
        ));
    }
    all.retain(|(terms, function)| {
        let mut out = vec![0.0; terms.len()];
        (function.values)(States { len: 1, t: 0.0, fields: &point, u: &[1.0; N] }, &mut out);
        out.iter().any(|value| value.to_bits() != ABSENT.value.to_bits())
    });
    all.into_iter().map(|(terms, function)| Function { terms, function, field: None }).collect()
}

impl Field {
    /// A field that also depends on the first `N` unknowns of its problem: `function(point, t, u)`.
    ///
    /// It may be the source, the reaction, the diffusion, a flux, a velocity, or a datum on a wall.
    ///
    /// ```
    /// use dgsem::{Boundary, Field, Grid, TimeGrid, Transport, Wall};
    ///
    /// // A hot rod that radiates from one end.
    /// let radiation = Field::of_unknowns(|_, _, [u]| 1.0 - u.powi(4));
    /// let system = Transport::new(Grid::new(&[0.0], &[1.0], &[8])?, 2)
    ///     .diffusion(1.0)
    ///     .initial(2.0)
    ///     .wall(Wall::XUpper, Boundary::Flux(radiation))
    ///     .discretize(TimeGrid::new(1.0, 10, 2)?)?;
    /// assert!(system.is_nonlinear());
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn of_unknowns<const N: usize>(
        function: impl Fn(Point, f64, [Dual; N]) -> Dual + Send + Sync + 'static,
    ) -> Self {
        Self::of_state(batched(move |point, t, u| [function(point, t, u)]))
    }
}

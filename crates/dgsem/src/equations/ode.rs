//! Problems `M u' = f(t, u)` that are given by their right-hand side, or by a time step.

use std::sync::Arc;

use sprs::CsMat;

use super::semi_discrete::{SemiDiscrete, VectorOfTime};
use crate::operators::ode::{Function, Jacobian, RightHandSide, Step, Steps};
use crate::operators::sparse::Matrices;
use crate::slab::{Chain, Linearity, NewtonSpace, Space};
use crate::system::check_size;
use crate::{Error, InstructionSet, Result, System, TimeGrid};

/// The problem `M u' = f(t, u)`. Each slab is solved by Newton's method.
///
/// The functions are called from several threads at once. One that has no value writes NaN. Newton's method then
/// tries a shorter step, and if that does not help, the solve ends with an error that names the entry.
///
/// ```
/// use dgsem::{Ode, TimeGrid};
///
/// // A pendulum, with its angle and its angular velocity.
/// let pendulum = Ode::new(vec![1.0, 0.0], |_t, u, f| f.copy_from_slice(&[u[1], -u[0].sin()]));
/// let system = pendulum.discretize(TimeGrid::new(10.0, 50, 2)?)?;
/// assert!(system.is_nonlinear() && system.space_dofs() == 2);
///
/// // A Jacobian is checked against differences. This one lacks a sign.
/// let wrong = pendulum.jacobian(|_t, u, rows| rows.copy_from_slice(&[0.0, 1.0, u[0].cos(), 0.0]));
/// let error = wrong.discretize(TimeGrid::new(10.0, 50, 2)?).unwrap_err();
/// assert!(error.to_string().contains("row 2, column 1"));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Ode {
    initial: Vec<f64>,
    law: Law,
    jacobian: Option<Jacobian>,
    mass: Option<Arc<CsMat<f64>>>,
    coarse_step: Option<Step>,
    exact: Option<VectorOfTime>,
}

#[derive(Clone)]
enum Law {
    RightHandSide(Function),
    Step(Step),
}

impl Ode {
    /// `rhs(t, u, f)` fills a vector of zeros. Unless a Jacobian is given, differences stand in for it.
    pub fn new(
        initial: Vec<f64>,
        rhs: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self::of(initial, Law::RightHandSide(Arc::new(rhs)))
    }

    /// The problem of your own time stepper: `step(u, t0, t1)` takes `u` from the time `t0` to `t1`.
    ///
    /// A slab is one step, and has the degree 0. Marching and MGRIT solve it, and so Parareal. Their coarse
    /// levels take the same step over a longer interval.
    ///
    /// ```
    /// use dgsem::{Ode, TimeGrid};
    ///
    /// // Backward Euler for u' = −u.
    /// let decay = Ode::from_step(vec![1.0], |u, t0, t1| u[0] /= 1.0 + (t1 - t0));
    /// assert_eq!(decay.discretize(TimeGrid::new(5.0, 100, 0)?)?.dofs(), 100);
    /// assert!(decay.discretize(TimeGrid::new(5.0, 100, 1)?).is_err());
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn from_step(
        initial: Vec<f64>,
        step: impl Fn(&mut [f64], f64, f64) + Send + Sync + 'static,
    ) -> Self {
        Self::of(initial, Law::Step(Arc::new(step)))
    }

    fn of(initial: Vec<f64>, law: Law) -> Self {
        Self { initial, law, jacobian: None, mass: None, coarse_step: None, exact: None }
    }

    /// Sets another step for the coarse levels of a problem [from a step](Self::from_step).
    pub fn coarse_step(self, step: impl Fn(&mut [f64], f64, f64) + Send + Sync + 'static) -> Self {
        Self { coarse_step: Some(Arc::new(step)), ..self }
    }

    /// Sets `∂f/∂u` as a dense matrix: `jacobian(t, u, rows)` fills zeros, one row after the other.
    pub fn jacobian(
        self,
        jacobian: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { jacobian: Some(Jacobian::Dense(Arc::new(jacobian))), ..self }
    }

    /// Sets it as a sparse matrix, whose pattern may change.
    pub fn sparse_jacobian(
        self,
        jacobian: impl Fn(f64, &[f64]) -> CsMat<f64> + Send + Sync + 'static,
    ) -> Self {
        Self { jacobian: Some(Jacobian::Sparse(Arc::new(jacobian))), ..self }
    }

    /// Sets it by its products: `product(t, u, x, out)` fills a vector of zeros with `∂f/∂u · x`.
    pub fn jacobian_product(
        self,
        product: impl Fn(f64, &[f64], &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { jacobian: Some(Jacobian::Product(Arc::new(product))), ..self }
    }

    /// Sets `M`, which is the identity otherwise. It may be singular, if the equations without a derivative fix
    /// their unknowns.
    pub fn mass(self, mass: &CsMat<f64>) -> Self {
        Self { mass: Some(Arc::new(mass.to_csr())), ..self }
    }

    /// Sets the exact solution: `exact(t, u)` fills a vector of zeros. Errors are then measured as `√(eᵀ M e)`.
    pub fn exact(self, exact: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { exact: Some(Arc::new(exact)), ..self }
    }

    /// The space-time system on these slabs. It fails unless `f` is finite at the initial values, and a given
    /// Jacobian agrees with its differences near them.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        let size = self.initial.len();
        if size == 0 {
            return Err(Error::mismatch("the initial vector", size, "at least 1"));
        }
        check_size(size as f64, &time, 256.0 * size as f64)?;
        let mass = self.mass.clone().unwrap_or_else(|| Arc::new(CsMat::eye(size)));
        let operator = Arc::new(Matrices::new(&mass, &CsMat::zero((size, size)))?);
        let data = SemiDiscrete::data_of(operator.clone(), &self.initial, &self.exact, &time)?;
        let space: Arc<dyn Space> = match &self.law {
            Law::RightHandSide(_) if self.coarse_step.is_some() => {
                return Err(Error::invalid("coarse_step", "given", "left out without a step"));
            }
            Law::RightHandSide(rhs) => {
                let mass = self.mass.is_some().then_some((mass, operator));
                let own =
                    RightHandSide::new(rhs.clone(), self.jacobian.clone(), mass, size, &time)?;
                let (own, t) = (Arc::new(own), start(&time));
                let space = NewtonSpace::new(own.clone(), Linearity::Nonlinear, t, &self.initial)?;
                own.check_jacobian(t, &self.initial)?;
                space.0
            }
            Law::Step(step) => {
                let unused = [("jacobian", self.jacobian.is_some()), ("mass", self.mass.is_some())];
                if let Some((name, _)) = unused.into_iter().find(|&(_, is_given)| is_given) {
                    return Err(Error::invalid(name, "given", "left out with your own step"));
                }
                Arc::new(Steps::new(step.clone(), self.coarse_step.clone(), size, &time)?)
            }
        };
        let chain = Chain::new(space, data, time, None, InstructionSet::default())?;
        Ok(System { chain, rates: Default::default(), warnings: Vec::new() })
    }
}

/// The first time at which the right-hand side is sampled.
fn start(time: &TimeGrid) -> f64 {
    if time.is_steady() { 0.0 } else { time.start_time() + time.inset(time.start_time()) }
}

impl std::fmt::Debug for Ode {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ode").field("size", &self.initial.len()).finish_non_exhaustive()
    }
}

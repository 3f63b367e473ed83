//! Problems whose space is already discretised.

use std::sync::Arc;

use sprs::CsMat;

use crate::kernels::combine;
use crate::matrices::Matrices;
use crate::system::{Data, check_size};
use crate::{Error, InstructionSet, Result, SpatialOperator, System, TimeGrid};

type VectorOfTime = Arc<dyn Fn(f64, &mut [f64]) + Send + Sync>;

/// The problem `M u' + K u = f(t)`. The initial values and `f` are zero unless set.
///
/// ```
/// use dgsem::sprs::CsMat;
/// use dgsem::{SemiDiscrete, TimeGrid};
///
/// // u' + u = cos t, for three unknowns.
/// let system = SemiDiscrete::from_matrices(&CsMat::eye(3), &CsMat::eye(3))?
///     .initial(vec![1.0, 2.0, 3.0])
///     .load(|t, f| f.fill(t.cos()))
///     .discretize(TimeGrid::new(1.0, 10, 2)?)?;
/// assert_eq!(system.dofs(), 3 * 10 * 3);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct SemiDiscrete {
    space: Arc<dyn SpatialOperator>,
    initial: Option<Vec<f64>>,
    load: Option<VectorOfTime>,
    exact: Option<VectorOfTime>,
}

impl SemiDiscrete {
    /// The problem for your own operator.
    pub fn new(operator: impl SpatialOperator + 'static) -> Self {
        Self { space: Arc::new(operator), initial: None, load: None, exact: None }
    }

    /// The problem for sparse matrices. Slabs are solved by sparse LU.
    ///
    /// Both must be square and of one size, and `mass` must be regular.
    pub fn from_matrices(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
        Matrices::new(mass, stiffness).map(Self::new)
    }

    /// Sets `u(0)`.
    pub fn initial(self, values: Vec<f64>) -> Self {
        Self { initial: Some(values), ..self }
    }

    /// Sets `f`: `load(t, f)` fills a vector of zeros.
    pub fn load(self, load: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { load: Some(Arc::new(load)), ..self }
    }

    /// Sets the exact solution in the same way. Errors are then measured as `√(eᵀ M e)`.
    pub fn exact(self, exact: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { exact: Some(Arc::new(exact)), ..self }
    }

    /// The space-time system on these slabs.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        let (size, block) = (self.space.size(), self.space.block_size());
        if size == 0 || !size.is_multiple_of(block) {
            let expected = format!("a positive multiple of the block size {block}");
            return Err(Error::invalid("the operator's size", size, expected));
        }
        check_size(size as f64, &time, 0.0)?;
        if let Some(initial) = &self.initial {
            if initial.len() != size {
                return Err(Error::mismatch("the initial vector", initial.len(), size));
            }
            check_finite("the initial vector", initial, 0.0)?;
        }
        Ok(System {
            space: self.space.clone(),
            data: Arc::new(self.clone()),
            time,
            mesh: None,
            cfl: None,
            instruction_set: InstructionSet::default(),
        })
    }

    fn sample(&self, what: &str, vector: &VectorOfTime, t: f64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.space.size()];
        vector(t, &mut values);
        check_finite(what, &values, t)?;
        Ok(values)
    }

    fn times_mass(&self, values: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; values.len()];
        self.space.apply_mass(values, 0, &mut product);
        product
    }
}

impl Data for SemiDiscrete {
    fn add_initial(&self, out: &mut [f64]) -> Result<()> {
        if let Some(initial) = &self.initial {
            combine(InstructionSet::default(), out, 1.0, [(1.0, &*self.times_mass(initial))]);
        }
        Ok(())
    }

    fn add_load(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        if let Some(load) = &self.load {
            let load = self.sample("the load", load, t)?;
            combine(InstructionSet::default(), out, 1.0, [(weight, &*load)]);
        }
        Ok(())
    }

    fn l2_error(&self, values: &[f64], t: f64) -> Result<Option<f64>> {
        let Some(exact) = &self.exact else { return Ok(None) };
        let mut error = self.sample("the exact solution", exact, t)?;
        error.iter_mut().zip(values).for_each(|(error, value)| *error -= value);
        let square: f64 = error.iter().zip(self.times_mass(&error)).map(|(a, b)| a * b).sum();
        Ok(Some(square.abs().sqrt()))
    }
}

fn check_finite(what: &str, values: &[f64], t: f64) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(at) => {
            Err(Error::non_finite(what, values[at], format!("entry {} (from 1), t = {t}", at + 1)))
        }
    }
}

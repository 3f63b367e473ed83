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
    /// The same operator, if it is made of matrices.
    matrices: Option<Arc<Matrices>>,
    initial: Option<Vec<f64>>,
    load: Option<VectorOfTime>,
    exact: Option<VectorOfTime>,
}

impl SemiDiscrete {
    /// The problem for your own operator.
    pub fn new(operator: impl SpatialOperator + 'static) -> Self {
        Self { space: Arc::new(operator), matrices: None, initial: None, load: None, exact: None }
    }

    /// The problem for sparse matrices. Slabs are solved by sparse LU.
    ///
    /// Both must be square and of one size, and `mass` must be regular. If the rows of
    /// `|M| + Δt |K|` differ in size by more than 10⁴, the system scales each to about 1.
    pub fn from_matrices(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
        let space = Arc::new(Matrices::new(mass, stiffness)?);
        Ok(Self { matrices: Some(space.clone()), space, initial: None, load: None, exact: None })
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
        let (matrices, row_factors) =
            self.matrices.as_ref().and_then(|matrices| matrices.balanced(time.step())).unzip();
        Ok(System {
            space: matrices.map_or(self.space.clone(), |matrices| Arc::new(matrices)),
            data: Arc::new(ScaledData { problem: self.clone(), row_factors }),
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

/// A problem's data, for equations that may be scaled row by row.
struct ScaledData {
    problem: SemiDiscrete,
    row_factors: Option<Vec<f64>>,
}

impl ScaledData {
    fn add(&self, weight: f64, mut rows: Vec<f64>, out: &mut [f64]) {
        let factors = self.row_factors.iter().flatten();
        rows.iter_mut().zip(factors).for_each(|(row, factor)| *row *= factor);
        combine(InstructionSet::default(), out, 1.0, [(weight, &*rows)]);
    }
}

impl Data for ScaledData {
    fn add_initial(&self, out: &mut [f64]) -> Result<()> {
        if let Some(initial) = &self.problem.initial {
            self.add(1.0, self.problem.times_mass(initial), out);
        }
        Ok(())
    }

    fn add_load(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        if let Some(load) = &self.problem.load {
            self.add(weight, self.problem.sample("the load", load, t)?, out);
        }
        Ok(())
    }

    fn l2_error(&self, values: &[f64], t: f64) -> Result<Option<f64>> {
        let problem = &self.problem;
        let Some(exact) = &problem.exact else { return Ok(None) };
        let mut error = problem.sample("the exact solution", exact, t)?;
        error.iter_mut().zip(values).for_each(|(error, value)| *error -= value);
        let square: f64 = error.iter().zip(problem.times_mass(&error)).map(|(a, b)| a * b).sum();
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

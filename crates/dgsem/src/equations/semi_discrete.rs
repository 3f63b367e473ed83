//! Problems `M u' + K u = f` whose space is already discretised, as matrices or as an operator.

use std::sync::Arc;

use sprs::CsMat;

use crate::mesh::{Cells, show_number, with_batch};
use crate::operators::adapter::Adapter;
use crate::operators::peak::{self, Peak};
use crate::operators::sparse::Matrices;
use crate::slab::{Chain, Data, Load};
use crate::system::check_size;
use crate::{Error, InstructionSet, Result, SpatialOperator, System, TimeGrid};

pub(super) type VectorOfTime = Arc<dyn Fn(f64, &mut [f64]) + Send + Sync>;

/// The problem `M u' + K u = f(t)`. The initial values and `f` are zero unless set.
///
/// ```
/// use dgsem::sprs::CsMat;
/// use dgsem::{SemiDiscrete, TimeGrid};
///
/// // u' + u = 1 + t, on one slab of degree 2.
/// let system = SemiDiscrete::from_matrices(&CsMat::eye(1), &CsMat::eye(1))?
///     .initial(vec![0.0])
///     .load(|t, f| f[0] = 1.0 + t)
///     .discretize(TimeGrid::new(1.0, 1, 2)?)?;
///
/// // The solution u = t, at the three time nodes, solves the discrete system too.
/// let u = [0.0, 0.5, 1.0];
/// let (matrix, mut residual) = system.assemble()?;
/// matrix.iter().for_each(|(entry, (i, j))| residual[i] -= entry * u[j]);
/// assert!(residual.iter().all(|r| r.abs() < 1e-14));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct SemiDiscrete {
    space: Arc<dyn SpatialOperator>,
    /// The same operator, if it is made of matrices.
    matrices: Option<Arc<Matrices>>,
    initial: Option<Vec<f64>>,
    /// Each with its name.
    loads: Vec<(String, VectorOfTime)>,
    exact: Option<VectorOfTime>,
}

impl SemiDiscrete {
    /// The problem for your own operator.
    pub fn new(operator: impl SpatialOperator + 'static) -> Self {
        Self {
            space: Arc::new(operator),
            matrices: None,
            initial: None,
            loads: Vec::new(),
            exact: None,
        }
    }

    /// The problem for sparse matrices. Slabs are solved by sparse LU.
    ///
    /// Both must be square and of one size, in any units. `mass` may be singular, but not zero,
    /// as long as `σ M + K` is regular; only `M u(0)` enters the solution. If the rows of
    /// `|M| + Δt |K|` differ in size by more than 10⁴, the system scales each to about 1.
    pub fn from_matrices(mass: &CsMat<f64>, stiffness: &CsMat<f64>) -> Result<Self> {
        let space = Arc::new(Matrices::new(mass, stiffness)?);
        Ok(Self {
            matrices: Some(space.clone()),
            space,
            initial: None,
            loads: Vec::new(),
            exact: None,
        })
    }

    /// Sets `u` at the start time.
    pub fn initial(self, values: Vec<f64>) -> Self {
        Self { initial: Some(values), ..self }
    }

    /// Sets `f`: `load(t, f)` fills a vector of zeros.
    pub fn load(self, load: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { loads: Vec::new(), ..self }.add_load("the load", load)
    }

    /// Adds one more term to `f`. Errors and warnings call it `name`.
    pub fn add_load(
        mut self,
        name: impl Into<String>,
        load: impl Fn(f64, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        self.loads.push((name.into(), Arc::new(load)));
        self
    }

    /// Sets the exact solution in the same way. Errors are then measured as `√(eᵀ M e)`.
    pub fn exact(self, exact: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { exact: Some(Arc::new(exact)), ..self }
    }

    /// The space-time system on these slabs. A [steady](TimeGrid::steady) one is `K u = f(0)`, and asks its
    /// operator for the shift 0.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        let size = self.space.size();
        check_size(size as f64, &time, 0.0)?;
        let (matrices, row_factors) =
            self.matrices.as_ref().and_then(|matrices| matrices.equilibrated(time.step())).unzip();
        let operator = matrices.map_or(self.space.clone(), |matrices| Arc::new(matrices));
        let data = self.clone().into_data(&time, row_factors)?;
        let space = Arc::new(Adapter::new(operator, "the operator's size")?);
        let chain = Chain::new(space, data, time, None, InstructionSet::default())?;
        Ok(System { chain, rates: Default::default(), warnings: Vec::new() })
    }

    /// The data of a problem without a load, whose errors are measured with this `mass`.
    pub(super) fn data_of(
        mass: Arc<dyn SpatialOperator>,
        initial: &[f64],
        exact: &Option<VectorOfTime>,
        time: &TimeGrid,
    ) -> Result<Arc<dyn Data>> {
        let (initial, exact) = (Some(initial.to_vec()), exact.clone());
        Self { space: mass, matrices: None, initial, loads: Vec::new(), exact }
            .into_data(time, None)
    }

    fn into_data(self, time: &TimeGrid, row_factors: Option<Vec<f64>>) -> Result<Arc<dyn Data>> {
        if let Some(initial) = &self.initial {
            if initial.len() != self.space.size() {
                return Err(Error::mismatch(
                    "the initial vector",
                    initial.len(),
                    self.space.size(),
                ));
            }
            check_finite("the initial vector", initial, time.start_time())?;
        }
        let peaks = self.loads.iter().map(|_| Peak::new()).collect();
        let data = ScaledData { problem: self, time: time.clone(), row_factors, peaks };
        Ok(Arc::new(Vectors(Arc::new(data))))
    }

    fn sample(
        &self,
        what: &str,
        vector: &VectorOfTime,
        t: f64,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        values.clear();
        values.resize(self.space.size(), 0.0);
        vector(t, values);
        check_finite(what, values, t)
    }
}

impl std::fmt::Debug for SemiDiscrete {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SemiDiscrete").field("size", &self.space.size()).finish_non_exhaustive()
    }
}

/// A problem's data, for equations that may be scaled row by row.
struct ScaledData {
    problem: SemiDiscrete,
    time: TimeGrid,
    row_factors: Option<Vec<f64>>,
    /// One for each load.
    peaks: Vec<Peak<usize>>,
}

impl Load for ScaledData {
    fn rows(&self) -> Option<&[usize]> {
        self.problem.loads.is_empty().then_some(&[])
    }

    fn add(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        let t = if self.time.is_steady() { 0.0 } else { t };
        self.problem.loads.iter().zip(&self.peaks).try_for_each(|((name, load), peak)| {
            with_batch(|_, values| {
                self.problem.sample(name, load, t, values)?;
                peak.note(values, t, |entry| entry);
                values
                    .iter_mut()
                    .zip(self.row_factors.iter().flatten())
                    .for_each(|(row, factor)| *row *= factor);
                out.iter_mut().zip(values).for_each(|(out, row)| *out += weight * *row);
                Ok(())
            })
        })
    }
}

struct Vectors(Arc<ScaledData>);

impl Data for Vectors {
    fn initial(&self, out: &mut [f64]) -> Result<()> {
        self.0.problem.initial.iter().for_each(|initial| out.copy_from_slice(initial));
        Ok(())
    }

    fn load(&self, _: Option<&Cells>) -> Result<Arc<dyn Load>> {
        Ok(self.0.clone())
    }

    fn errors(&self, values: &[f64]) -> Result<[Option<f64>; 2]> {
        let (ScaledData { problem, time, .. }, mut error) = (&*self.0, Vec::new());
        let Some(exact) = &problem.exact else { return Ok([None; 2]) };
        problem.sample("the exact solution", exact, time.end_time(), &mut error)?;
        error.iter_mut().zip(values).for_each(|(error, value)| *error -= value);
        let mut product = vec![0.0; error.len()];
        problem.space.apply_mass(&error, 0, &mut product);
        let square: f64 = error.iter().zip(product).map(|(a, b)| a * b).sum();
        Ok([Some(square.abs().sqrt()), None])
    }

    fn peak_warnings(
        &self,
        time: &TimeGrid,
        _: Option<usize>,
    ) -> Result<Vec<(f64, Option<String>)>> {
        let ScaledData { problem, peaks, .. } = &*self.0;
        let peak_warning = |((name, load), peak): (&(String, VectorOfTime), &Peak<usize>)| {
            let Some((size, entry, t)) = peak.get() else { return (-1.0, None) };
            let at = |t| {
                with_batch(|_, values| {
                    problem.sample(name, load, t, values).map_or(f64::NAN, |()| values[entry])
                })
            };
            let warning = match size {
                0.0 => Some(peak::zero_warning(name)),
                _ => peak::is_spike_in_time(size, t, time, at)
                    .then(|| peak::spike_warning(name, size, &format!("t = {}", show_number(t)))),
            };
            (size, warning)
        };
        Ok(problem.loads.iter().zip(peaks).map(peak_warning).collect())
    }
}

fn check_finite(what: &str, values: &[f64], t: f64) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(at) => Err(Error::non_finite(
            what,
            values[at],
            format!("entry {} (from 1), t = {}", at + 1, show_number(t)),
        )),
    }
}

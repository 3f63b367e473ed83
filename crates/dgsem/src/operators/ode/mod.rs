//! A user's right-hand side as the [`Dynamics`] of Newton's method, or a user's time [step].
//!
//! The Jacobian is a matrix if it is given as one, or if the system is so small that [differences] are cheap.
//! Otherwise only its products are used, until stiffness calls for a factorisation. A matrix is made when it is
//! first needed.

mod check;
mod differences;
mod step;

use std::sync::Arc;

use num_complex::Complex64;
use sprs::CsMat;

pub(crate) use step::{Step, Steps};

use super::sparse::{Matrices, multiply_rows};
use crate::kernels::noise;
use crate::memory::check_memory;
use crate::mesh::show_number;
use crate::parallel::{Lazy, Team};
use crate::pointwise::with_room;
use crate::slab::{Dynamics, Fit, Layout, Mass, UNFACTORED_RANGE};
use crate::{Error, InstructionSet, Result, ShiftedSolver, SpatialOperator, TimeGrid};

/// Up to this size, a matrix of differences costs little more than the products of one step.
const SMALL: usize = 16;
/// Up to this size, a matrix may be made column by column, though it turn out to be dense.
const LARGEST_BY_COLUMNS: usize = 4096;
/// A Jacobian that exceeds the time derivative by this factor is factored.
const STIFF: f64 = 4.0;
/// The iterations of GMRES that a sparse factorisation costs, and the columns that each would pay for.
const FACTORISATION: usize = 12;
const COLUMNS_PER_ITERATION: usize = 8;

pub(crate) type Function = Arc<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync>;
type SparseFunction = Arc<dyn Fn(f64, &[f64]) -> CsMat<f64> + Send + Sync>;
type ProductFunction = Arc<dyn Fn(f64, &[f64], &[f64], &mut [f64]) + Send + Sync>;

/// `∂f/∂u` as it was given.
#[derive(Clone)]
pub(crate) enum Jacobian {
    Dense(Function),
    Sparse(SparseFunction),
    Product(ProductFunction),
}

pub(crate) struct RightHandSide {
    rhs: Function,
    jacobian: Option<Jacobian>,
    /// Unless it is the identity: the matrix, and the same as an operator.
    mass: Option<(Arc<CsMat<f64>>, Arc<Matrices>)>,
    /// Its factors, if the slabs can have none.
    mass_solver: Option<Arc<dyn ShiftedSolver>>,
    size: usize,
    /// The length of a slab, which turns a rate into a size.
    step: f64,
    /// A time that is nearer to 0 is shown as 0.
    inset: f64,
    is_steady: bool,
    team: Team,
}

#[derive(Default)]
pub(crate) struct Instant {
    t: f64,
    u: Vec<f64>,
    /// `f` there. A mean has none.
    f: Vec<f64>,
    /// `∂f/∂u`, by rows.
    matrix: Lazy<Arc<CsMat<f64>>>,
}

/// The inverse of `shift · M`, or of the shift alone where factors of the slab are expected.
pub(crate) struct WithoutJacobian {
    shift: Complex64,
    mass: Option<Arc<dyn ShiftedSolver>>,
}

impl ShiftedSolver for WithoutJacobian {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        self.mass.iter().for_each(|mass| mass.solve(b, scratch));
        let factor = if self.shift == Complex64::ZERO { Complex64::ONE } else { self.shift.finv() };
        b.iter_mut().for_each(|b| *b *= factor);
    }

    fn scratch_len(&self) -> usize {
        self.mass.as_ref().map_or(0, |mass| mass.scratch_len())
    }
}

impl RightHandSide {
    pub(crate) fn new(
        rhs: Function,
        jacobian: Option<Jacobian>,
        mass: Option<(Arc<CsMat<f64>>, Arc<Matrices>)>,
        size: usize,
        time: &TimeGrid,
    ) -> Result<Self> {
        let mut own = Self {
            mass_solver: None,
            step: time.step(),
            inset: 2.0 * time.inset(0.0),
            is_steady: time.is_steady(),
            team: Team::alone(InstructionSet::default()),
            rhs,
            jacobian,
            mass,
            size,
        };
        check_memory(own.bytes()[0])?;
        if let Some((_, mass)) = own.mass.as_ref().filter(|_| own.factorisation_cost().is_none()) {
            let solver = mass.factor(Complex64::ONE).map_err(|error| match error {
                Error::Singular { .. } => Error::singular(
                    "the mass matrix",
                    "a system of this size then needs its Jacobian as a sparse matrix",
                ),
                other => other,
            });
            own.mass_solver = Some(solver?.into());
        }
        Ok(own)
    }

    fn call(&self, t: f64, u: &[f64], f: &mut [f64]) {
        f.fill(0.0);
        (self.rhs)(t, u, f);
    }

    /// Whether products are taken with a matrix.
    fn has_matrix(&self) -> bool {
        match self.jacobian {
            Some(Jacobian::Dense(_) | Jacobian::Sparse(_)) => true,
            Some(Jacobian::Product(_)) => false,
            None => self.size <= SMALL,
        }
    }

    /// `∂f/∂u` by rows, whose entries need not be finite.
    fn make_matrix(&self, t: f64, u: &[f64], f: &[f64]) -> Result<CsMat<f64>> {
        let size = self.size;
        match &self.jacobian {
            Some(Jacobian::Sparse(function)) => match function(t, u) {
                matrix if matrix.shape() == (size, size) => Ok(matrix.into_csr()),
                matrix => {
                    let found = format!("{} x {}", matrix.rows(), matrix.cols());
                    Err(Error::mismatch("the Jacobian", found, format!("{size} x {size}")))
                }
            },
            Some(Jacobian::Dense(function)) => Ok(with_room(size * size, |rows| {
                rows.fill(0.0);
                function(t, u, rows);
                by_rows(size, |row, out| out.copy_from_slice(&rows[row * size..][..size]))
            })),
            Some(Jacobian::Product(product)) => Ok(with_room(size, |unit| {
                let columns = by_rows(size, |column, out| {
                    unit.fill(0.0);
                    unit[column] = 1.0;
                    product(t, u, unit, out);
                });
                columns.transpose_into().into_csr()
            })),
            None => Ok(self.difference_matrix(t, u, f)),
        }
    }

    /// The same at an instant. An entry that is not finite, as the slope of a root at 0, counts as 0.
    fn matrix_at(&self, instant: &Instant) -> Result<Arc<CsMat<f64>>> {
        instant.matrix.get_or_make(|| {
            let mut matrix = self.make_matrix(instant.t, &instant.u, &instant.f)?;
            drop_non_finite(matrix.data_mut());
            Ok(Arc::new(matrix))
        })
    }

    fn time(&self, t: f64) -> String {
        format!("t = {}", show_number(if t.abs() <= self.inset { 0.0 } else { t }))
    }
}

/// The square matrix whose rows `fill(row, zeros)` writes.
fn by_rows(size: usize, mut fill: impl FnMut(usize, &mut [f64])) -> CsMat<f64> {
    let (mut starts, mut columns, mut entries) = (vec![0], Vec::new(), Vec::new());
    with_room(size, |values| {
        for row in 0..size {
            values.fill(0.0);
            fill(row, values);
            for (column, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                columns.push(column);
                entries.push(value);
            }
            starts.push(columns.len());
        }
    });
    CsMat::new((size, size), starts, columns, entries)
}

fn drop_non_finite(values: &mut [f64]) {
    values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| most.max(value.abs()))
}

impl Dynamics for RightHandSide {
    type Instant = Instant;
    type Inverse = WithoutJacobian;

    fn size(&self) -> [usize; 2] {
        [self.size, 1]
    }

    fn layout(&self) -> Layout {
        Layout { len: self.size, groups: self.size, run: 1 }
    }

    fn team(&self) -> &Team {
        &self.team
    }

    fn cells(&self) -> Option<&[usize]> {
        None
    }

    fn mass(&self) -> Mass {
        Mass(self.mass.as_ref().map(|(_, operator)| operator.clone() as _))
    }

    fn places(&self) -> Option<&[u32]> {
        None
    }

    fn evaluate(&self, instant: &mut Instant, t: f64, u: &[f64], out: &mut [f64]) -> Result<()> {
        (instant.t, instant.matrix) = (if self.is_steady { 0.0 } else { t }, Lazy::default());
        u.clone_into(&mut instant.u);
        instant.f.resize(self.size, 0.0);
        self.call(instant.t, u, &mut instant.f);
        out.iter_mut().zip(&instant.f).for_each(|(out, f)| *out = -f);
        Ok(())
    }

    fn multiply(&self, instant: &Instant, x: &[f64], out: &mut [f64]) {
        match &self.jacobian {
            _ if self.has_matrix() => match self.matrix_at(instant) {
                Ok(matrix) => multiply_rows(&matrix, x, 0, out),
                Err(_) => out.fill(f64::NAN),
            },
            Some(Jacobian::Product(product)) => {
                out.fill(0.0);
                product(instant.t, &instant.u, x, out);
                drop_non_finite(out);
            }
            _ => self.difference_product(instant, x, out),
        }
        out.iter_mut().for_each(|out| *out = -*out);
    }

    /// Without a matrix, it is the Jacobian at the mean state, since a product would cost one for each term.
    fn add_to_mean(
        &self,
        mean: &mut Instant,
        (is_first, weight): (bool, f64),
        other: &Instant,
    ) -> Result<()> {
        if is_first {
            *mean = Instant { u: vec![0.0; self.size], ..Instant::default() };
        }
        mean.t += weight * other.t;
        self.team.combine(&mut mean.u, 1.0, [(weight, &other.u[..])]);
        if self.has_matrix() {
            let earlier = std::mem::take(&mut mean.matrix)
                .get_or_make(|| Ok(Arc::new(CsMat::zero((self.size, self.size)))))?;
            let sum = &*earlier + &self.matrix_at(other)?.map(|entry| weight * entry);
            mean.matrix.get_or_make(|| Ok(Arc::new(sum)))?;
        }
        Ok(())
    }

    fn inverse(&self, shift: Complex64, _: Option<f64>) -> Result<WithoutJacobian> {
        Ok(WithoutJacobian { shift, mass: self.mass_solver.clone() })
    }

    /// Two steps of the power method estimate the stiffness.
    fn fit(&self, inverse: &mut WithoutJacobian, instant: &Instant, _: bool) -> Fit {
        if self.factorisation_cost().is_none() {
            return Fit::Good;
        }
        let least = UNFACTORED_RANGE * largest(&instant.u);
        let is_wide = self.size <= LARGEST_BY_COLUMNS && instant.u.iter().any(|u| u.abs() <= least);
        if self.size <= SMALL || self.mass.is_some() || is_wide {
            return Fit::Poor;
        }
        let square = with_room(2 * self.size, |room| {
            let (x, product) = room.split_at_mut(self.size);
            x.iter_mut().enumerate().for_each(|(index, x)| *x = noise(index));
            self.multiply(instant, x, product);
            self.multiply(instant, product, x);
            largest(x)
        });
        if square.sqrt() < STIFF * inverse.shift.norm() { Fit::Unneeded } else { Fit::Poor }
    }

    fn factorisation_cost(&self) -> Option<usize> {
        let by_columns = FACTORISATION + self.size / COLUMNS_PER_ITERATION;
        match self.jacobian {
            Some(Jacobian::Sparse(_)) => Some(FACTORISATION),
            Some(Jacobian::Dense(_)) => Some(by_columns),
            _ => (self.size <= LARGEST_BY_COLUMNS).then_some(by_columns),
        }
    }

    fn matrix(&self, instant: &Instant) -> Result<CsMat<f64>> {
        Ok(self.matrix_at(instant)?.map(|entry| -entry))
    }

    fn mass_matrix(&self) -> CsMat<f64> {
        self.mass.as_ref().map_or_else(|| CsMat::eye(self.size), |(matrix, _)| CsMat::clone(matrix))
    }

    fn bytes(&self) -> [f64; 2] {
        let (size, is_dense) =
            (self.size as f64, matches!(self.jacobian, Some(Jacobian::Dense(_))));
        [16.0 * size + if is_dense { 24.0 * size * size } else { 0.0 }, 0.0]
    }

    fn fault(&self, instant: &Instant, _: &[f64]) -> Option<Error> {
        let entry = instant.f.iter().position(|value| !value.is_finite())?;
        let place = format!("entry {} (from 1), {}", entry + 1, self.time(instant.t));
        Some(Error::non_finite("the right-hand side", instant.f[entry], place))
    }

    fn name(&self, group: usize) -> String {
        format!("entry {} (from 1) of the solution", group + 1)
    }
}

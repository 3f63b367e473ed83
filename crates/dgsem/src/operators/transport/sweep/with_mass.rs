//! Sweeps solve with `σ m + m K`, whose couplings do not know the mass `m` of the nodes. This makes one
//! of them a solver for `σ + K`.

use std::sync::Arc;

use num_complex::Complex64;

use crate::ShiftedSolver;
use crate::operators::transport::model::NodeMass;
use crate::operators::transport::operator::Medium;

pub(crate) struct WithMass<S> {
    pub solver: S,
    mass: Option<Arc<NodeMass>>,
    /// What `σ + K` does to the gap between a value on the axis and the one that is extrapolated.
    on_gap: Complex64,
}

impl<S> WithMass<S> {
    pub(crate) fn new(solver: S, medium: &Medium, shift: Complex64) -> Self {
        Self {
            solver,
            mass: medium.operator.batches.mass.clone(),
            on_gap: shift + medium.coefficients.axis_rate,
        }
    }
}

impl<S: ShiftedSolver> ShiftedSolver for WithMass<S> {
    fn solve(&self, x: &mut [Complex64], scratch: &mut [Complex64]) {
        let Some(mass) = &self.mass else { return self.solver.solve(x, scratch) };
        let (gaps, scratch) = scratch.split_at_mut(mass.axis_lines.len());
        if let Some(axis) = &mass.axis {
            gaps.iter_mut()
                .zip(&mass.axis_lines)
                .for_each(|(gap, &row)| *gap = axis.gap(&x[row..], 1));
        }
        x.iter_mut().zip(&mass.values).for_each(|(x, mass)| *x *= mass);
        self.solver.solve(x, scratch);
        gaps.iter().zip(&mass.axis_lines).for_each(|(gap, &row)| x[row] -= gap / self.on_gap);
    }

    fn scratch_len(&self) -> usize {
        self.solver.scratch_len() + self.mass.as_ref().map_or(0, |mass| mass.axis_lines.len())
    }
}

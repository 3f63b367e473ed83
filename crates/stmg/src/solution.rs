//! The result of a solve.

use std::ops::Range;

use dgsem::System;
use dgsem::internal::Buffer;

use crate::parallel::{Partition, in_time};
use crate::{Communicator, LevelSize, Report, Stop};

/// The last iterate and how it came about. In a distributed solve, each rank holds its own
/// slabs and all of the history.
///
/// ```
/// use stmg::dgsem::{SemiDiscrete, TimeGrid, sprs::CsMat};
/// use stmg::{Method, Solver};
///
/// // u' = 2t with u(0) = 0. Slabs of degree 2 hold its solution t² exactly.
/// let system = SemiDiscrete::from_matrices(&CsMat::eye(1), &CsMat::zero((1, 1)))?
///     .load(|t, f| f.fill(2.0 * t))
///     .discretize(TimeGrid::new(2.0, 2, 2)?)?;
/// let solution = Solver::new(Method::March).solve(&system)?;
/// assert!(solution.converged());
///
/// let is = |values: Option<Vec<f64>>, exact: f64| (values.unwrap()[0] - exact).abs() < 1e-12;
/// assert!(is(solution.final_values(), 4.0));
/// assert!(is(solution.values_at(0.3), 0.09));
/// // The middle node of the second slab lies at t = 1.5.
/// assert!(is(solution.values(1, 1), 2.25));
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug)]
pub struct Solution {
    pub(crate) system: System,
    pub(crate) slabs: Partition,
    pub(crate) values: Buffer,
    pub(crate) report: Report,
}

impl Clone for Solution {
    fn clone(&self) -> Self {
        let mut values = Buffer::zeros(self.values.len()).unwrap_or_else(|_| {
            std::alloc::handle_alloc_error(std::alloc::Layout::for_value(&*self.values))
        });
        values.copy_from_slice(&self.values);
        Self {
            system: self.system.clone(),
            slabs: self.slabs.clone(),
            values,
            report: self.report.clone(),
        }
    }
}

impl Solution {
    /// Everything but the values, such as the warnings and the integral.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The slabs, which the solver may have chosen.
    pub fn time_grid(&self) -> &dgsem::TimeGrid {
        self.system.time_grid()
    }

    /// Why the iteration stopped.
    pub fn stop(&self) -> Stop {
        self.report.stop
    }

    /// Whether it stopped with an answer.
    pub fn converged(&self) -> bool {
        self.report.stop == Stop::Converged
    }

    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.report.residuals.len() - 1
    }

    /// `‖b − L u‖₂` for the start and after each iteration. Between restarts, GMRES gives its
    /// running estimate; the last entry is always computed from the returned values.
    pub fn residuals(&self) -> &[f64] {
        &self.report.residuals
    }

    /// The levels used, finest first.
    pub fn hierarchy(&self) -> &[LevelSize] {
        &self.report.hierarchy
    }

    /// The damping of the last cycle, if there was a smoother.
    pub fn omega(&self) -> Option<f64> {
        self.report.omega
    }

    /// The error at the end time in the spatial quadrature norm, if the exact solution is known.
    pub fn l2_error(&self) -> Option<f64> {
        self.report.l2_error
    }

    /// The time taken to set up the method and sample the initial values.
    pub fn setup_seconds(&self) -> f64 {
        self.report.setup_seconds
    }

    /// The time taken to iterate.
    pub fn solve_seconds(&self) -> f64 {
        self.report.solve_seconds
    }

    /// The slabs that this rank holds: all of them, unless the solve was distributed.
    pub fn local_slabs(&self) -> Range<usize> {
        self.slabs.local()
    }

    /// The values at one time node, in the order of [`System::nodes`], if this rank holds them.
    pub fn values(&self, slab: usize, time_node: usize) -> Option<Vec<f64>> {
        let mut values = self.stored(slab, time_node)?.to_vec();
        self.system.chain().reorder(&mut values);
        Some(values)
    }

    /// The values at time `t`, from the polynomial of its slab, if this rank holds that. The start
    /// time gives the initial values.
    pub fn values_at(&self, t: f64) -> Option<Vec<f64>> {
        let (grid, mut values) = (self.system.time_grid(), vec![0.0; self.system.space_dofs()]);
        let (slab, within) = grid.locate(t)?;
        if within == -1.0 {
            self.stored(slab, 0).and_then(|_| self.system.chain().initial(&mut values).ok())?;
        } else {
            let nodes = (0..self.time_nodes())
                .map(|node| self.stored(slab, node))
                .collect::<Option<Vec<_>>>()?;
            self.system.chain().interpolate(
                &grid.element().basis_at(within),
                &nodes.concat(),
                &mut values,
            );
        }
        self.system.chain().reorder(&mut values);
        Some(values)
    }

    /// The values at the end time, if this rank holds them.
    pub fn final_values(&self) -> Option<Vec<f64>> {
        self.values(self.slabs.total() - 1, self.time_nodes() - 1)
    }

    /// This rank's slabs as one vector, in the order of [`System::assemble`].
    ///
    /// ```
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Method, Solver};
    ///
    /// let system = SineProblem::new(1, 4, 3, 1.0).discretize()?;
    /// let u = Solver::new(Method::March).solve(&system)?.to_vector();
    /// let (matrix, rhs) = system.assemble()?;
    /// let mut residual = rhs;
    /// matrix.iter().for_each(|(entry, (row, column))| residual[row] -= entry * u[column]);
    /// assert!(residual.iter().all(|value| value.abs() < 1e-12));
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn to_vector(&self) -> Vec<f64> {
        let mut vector = Vec::with_capacity(self.values.len());
        for slab in self.local_slabs() {
            let nodes: Vec<_> =
                (0..self.time_nodes()).filter_map(|node| self.values(slab, node)).collect();
            vector.extend(
                (0..self.system.space_dofs()).flat_map(|i| nodes.iter().map(move |node| node[i])),
            );
        }
        vector
    }

    /// Brings the values at one time node to rank 0, and gives the others `None`.
    /// All ranks of the solve must call it with the same arguments. With ranks in space, each of the
    /// first group gets its [part](System::part).
    ///
    /// ```
    /// use stmg::dgsem::SineProblem;
    /// use stmg::{Method, Serial, Solver};
    ///
    /// let system = SineProblem::new(1, 4, 3, 1.0).discretize()?;
    /// let solution = Solver::new(Method::March).communicator(&Serial).solve(&system)?;
    /// // The last of three slabs, and the last of its two time nodes.
    /// assert_eq!(solution.gather(&Serial, 2, 1), solution.final_values());
    /// assert_eq!(solution.gather(&Serial, 3, 0), None);
    /// # Ok::<(), stmg::Error>(())
    /// ```
    pub fn gather(
        &self,
        ranks: &dyn Communicator,
        slab: usize,
        time_node: usize,
    ) -> Option<Vec<f64>> {
        if slab >= self.slabs.total() || time_node >= self.time_nodes() {
            return None;
        }
        let ranks = in_time(&self.system, ranks).ok()?;
        match (ranks.rank(), self.values(slab, time_node)) {
            (0, Some(values)) => Some(values),
            (0, None) => {
                let mut values = vec![0.0; self.system.space_dofs()];
                ranks.exchange(None, Some((self.slabs.owner(slab), &mut values)));
                Some(values)
            }
            (_, values) => {
                ranks.exchange(values.as_deref().map(|values| (0, values)), None);
                None
            }
        }
    }

    fn time_nodes(&self) -> usize {
        self.system.time_grid().element().nodes().len()
    }

    fn stored(&self, slab: usize, time_node: usize) -> Option<&[f64]> {
        let (local, nodes) = (self.local_slabs(), self.time_nodes());
        let index = (local.contains(&slab) && time_node < nodes)
            .then(|| (slab - local.start) * nodes + time_node);
        self.values.chunks(self.system.space_dofs()).nth(index?)
    }
}

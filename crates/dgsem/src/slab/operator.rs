//! The slab matrix `A = Kτ ⊗ M + Mτ ⊗ K` and the coupling `C = Cτ ⊗ M` of one level.
//!
//! Neither is stored. The residual `rhs + C uⁿ⁻¹ − A uⁿ` is formed one *tile* at a time, which is a
//! range of spatial rows at all time nodes. Coarser levels are rediscretised.

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::space::{Mass, SlabSolver, SlabTime, Space, Usage};
use crate::kernels::{Blend, ResidualTile, Rhs, TimeBlock, combine, noise};
use crate::parallel::Team;
use crate::{Element, InstructionSet, Result, SpaceTransfer, TimeGrid};

/// Equal slabs on one space.
#[derive(Clone)]
pub struct SlabOperator {
    pub(super) space: Arc<dyn Space>,
    pub(super) time: SlabTime,
    pub(super) mass: Mass,
    team: Team,
}

impl std::fmt::Debug for SlabOperator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SlabOperator").field("slab_len", &self.slab_len()).finish_non_exhaustive()
    }
}

impl SlabOperator {
    pub(super) fn new(
        space: Arc<dyn Space>,
        grid: TimeGrid,
        element: Element,
        span: usize,
        set: InstructionSet,
    ) -> Self {
        let (nodes, entries) = (element.nodes().len(), element.stiffness());
        let stiffness =
            Mat::from_fn(
                nodes,
                nodes,
                |i, j| if grid.is_steady() { 0.0 } else { entries[i * nodes + j] },
            );
        let step = grid.step() * span as f64;
        let mass = element.weights().iter().map(|weight| weight * step / 2.0).collect();
        let time = SlabTime { block: TimeBlock { stiffness, mass, set }, grid, element, span };
        Self::of(space, time)
    }

    fn of(space: Arc<dyn Space>, time: SlabTime) -> Self {
        let team = space.team().unwrap_or_else(|| Team::alone(time.block.set));
        Self { mass: space.mass(), team, space, time }
    }

    pub(super) fn on(&self, space: Arc<dyn Space>) -> Self {
        Self::of(space, self.time.clone())
    }

    /// The operator of slabs `factor` times as long, with this element in time.
    pub fn stretched(&self, factor: usize, element: Element) -> Self {
        let SlabTime { grid, span, block, .. } = &self.time;
        Self::new(self.space.clone(), grid.clone(), element, span * factor, block.set)
    }

    /// For a steady state: this operator plus `shift · M`.
    pub fn shifted(&self, shift: f64) -> Self {
        let mut shifted = self.clone();
        shifted.time.block.stiffness[(0, 0)] += shift;
        shifted
    }

    /// The same slabs on a coarser mesh, if there is one.
    pub fn coarser_mesh(&self) -> Result<Option<(Self, Box<dyn SpaceTransfer>)>> {
        Ok(self.space.coarsen()?.map(|(space, transfer)| (self.on(space), transfer)))
    }

    /// The same slabs, with the coefficients replaced by their mean over `slabs`.
    pub fn frozen(&self, slabs: Range<usize>) -> Result<Self> {
        Ok(self
            .space
            .mean_over(&self.time.grid, slabs)?
            .map_or_else(|| self.clone(), |space| self.on(space)))
    }

    /// Whether all slabs have the same matrix.
    pub fn is_steady(&self) -> bool {
        self.space.is_steady()
    }

    /// Whether it is known that no error can grow.
    pub fn is_dissipative(&self) -> bool {
        self.space.is_dissipative()
    }

    /// The number of unknowns at one time that this rank holds.
    pub fn size(&self) -> usize {
        self.space.size()
    }

    /// The same over all ranks.
    pub fn whole_size(&self) -> usize {
        self.cells()
            .filter(|_| self.team.ranks.is_shared())
            .map_or(self.size(), |cells| cells.iter().product::<usize>() * self.space.block_size())
    }

    /// The cells on each axis, if the mesh is a grid.
    pub fn cells(&self) -> Option<&[usize]> {
        self.space.cells()
    }

    /// How many of the finest level's slabs each slab covers.
    pub fn span(&self) -> usize {
        self.time.span
    }

    /// The time element.
    pub fn element(&self) -> &Element {
        &self.time.element
    }

    /// The instructions that the kernels use.
    pub fn instruction_set(&self) -> InstructionSet {
        self.time.block.set
    }

    /// The threads and ranks that share each slab. Norms and inner products must be theirs.
    pub fn team(&self) -> &Team {
        &self.team
    }

    /// The number of time nodes.
    pub fn time_nodes(&self) -> usize {
        self.time.block.mass.len()
    }

    /// The number of values in a slab.
    pub fn slab_len(&self) -> usize {
        self.time_nodes() * self.size()
    }

    /// `M x`, which is written to `buffer` unless it is `x`.
    pub fn times_mass<'a>(&self, x: &'a [f64], buffer: &'a mut [f64]) -> &'a [f64] {
        self.mass.times(x, buffer)
    }

    /// The number of spatial rows in a tile, which is small enough to stay in the cache.
    pub fn tile_len(&self) -> usize {
        self.space.tile_len()
    }

    /// The spatial rows of each tile.
    pub fn tiles(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (size, len) = (self.size(), self.tile_len());
        (0..size).step_by(len).map(move |first| first..size.min(first + len))
    }

    /// The scratch length that [`residual`](Self::residual) needs.
    pub fn residual_scratch_len(&self) -> usize {
        self.time_nodes() * self.tile_len() + self.space.residual_scratch_len(self.time_nodes())
    }

    /// The tile `rows` of `rhs + C previous − A u` in slab `slab`, one time node after the other.
    pub fn residual<'a>(
        &self,
        slab: usize,
        rows: Range<usize>,
        rhs: Option<Rhs>,
        trace: Option<&[f64]>,
        u: &[f64],
        scratch: &'a mut [f64],
    ) -> Result<&'a mut [f64]> {
        let (residual, scratch) = scratch.split_at_mut(self.time_nodes() * rows.len());
        let tile = ResidualTile { first: rows.start, rhs, trace, u, out: residual };
        self.space.residual(&self.time, slab, tile, scratch)?;
        Ok(residual)
    }

    /// Writes all tiles of that residual to `out`.
    pub fn whole_residual(
        &self,
        slab: usize,
        rhs: Option<Rhs>,
        trace: Option<&[f64]>,
        u: &[f64],
        out: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        for rows in self.tiles() {
            let tile = self.residual(slab, rows.clone(), rhs, trace, u, scratch)?;
            for (out, tile) in out.chunks_mut(self.size()).zip(tile.chunks(rows.len())) {
                out[rows.clone()].copy_from_slice(tile);
            }
        }
        Ok(())
    }

    /// The norm of that residual.
    pub fn residual_norm(
        &self,
        slab: usize,
        rhs: Option<Rhs>,
        trace: Option<&[f64]>,
        u: &[f64],
        scratch: &mut [f64],
    ) -> Result<f64> {
        self.tiles().try_fold(0.0, |sum: f64, rows| {
            let tile = self.residual(slab, rows, rhs, trace, u, scratch)?;
            Ok(sum.hypot(self.team.norm(tile)))
        })
    }

    /// The norm of `M A⁻¹ r` for that residual `r`, at the time node where it is largest: the error
    /// of `u`, as the next slab would see it. `r` replaces `rhs`. `scratch` holds a slab more than
    /// a residual or the solver needs.
    pub fn error_norm(
        &self,
        solver: &dyn SlabSolver,
        slab: usize,
        rhs: &mut [f64],
        trace: Option<&[f64]>,
        u: &[f64],
        scratch: &mut [f64],
    ) -> Result<f64> {
        for rows in self.tiles() {
            let tile =
                self.residual(slab, rows.clone(), Some(Rhs::dense(rhs)), trace, u, scratch)?;
            for (rhs, tile) in rhs.chunks_mut(self.size()).zip(tile.chunks(rows.len())) {
                rhs[rows.clone()].copy_from_slice(tile);
            }
        }
        let (error, scratch) = scratch.split_at_mut(u.len());
        solver.solve(slab, Rhs::dense(rhs), None, Blend::REPLACE, error, scratch)?;
        let norms =
            error.chunks(self.size()).map(|node| self.team.norm(self.times_mass(node, rhs)));
        Ok(norms.max_by(f64::total_cmp).unwrap_or(0.0).abs())
    }

    /// The residual that rounding `u` to 64 bits causes, and below which no method gets.
    /// `scratch` holds a slab more than a residual needs.
    pub fn round_off(&self, slab: usize, u: &[f64], scratch: &mut [f64]) -> Result<f64> {
        let (rounding, scratch) = scratch.split_at_mut(u.len());
        for (at, (error, value)) in rounding.iter_mut().zip(u).enumerate() {
            *error = f64::EPSILON.copysign(noise(at)) * value;
        }
        self.residual_norm(slab, None, None, rounding, scratch)
    }

    /// The tile `rows` of `factor · rhs + C previous`. For `factor = 1 − ω`, this is the residual
    /// of `u = ω A⁻¹ rhs`, found without applying `A`.
    pub fn residual_after_solve<'a>(
        &self,
        rows: Range<usize>,
        factor: f64,
        rhs: &[f64],
        trace: Option<&[f64]>,
        scratch: &'a mut [f64],
    ) -> &'a mut [f64] {
        let (residual, buffer) = scratch.split_at_mut(self.time_nodes() * rows.len());
        let mut inflow =
            trace.map(|trace| (1.0, self.mass.rows(trace, rows.start, &mut buffer[..rows.len()])));
        for (out, rhs) in residual.chunks_mut(rows.len()).zip(rhs.chunks(self.size())) {
            let terms = inflow.take().into_iter().chain([(factor, &rhs[rows.clone()])]);
            combine(self.instruction_set(), out, 0.0, terms);
        }
        residual
    }

    /// The most that the result of [`factor`](Self::factor) holds.
    pub fn factor_bytes(&self) -> f64 {
        self.space.factor_bytes(self.time_nodes())
    }

    /// Prepares solves with `A`.
    pub fn factor(&self, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        self.space.clone().factor(&self.time, usage)
    }

    /// Whether making a solver costs no more than some dozens of solves with it.
    pub fn factors_quickly(&self) -> bool {
        self.space.factors_quickly()
    }

    /// The most that the result of [`factor_shifted`](Self::factor_shifted) holds.
    pub fn shifted_bytes(&self) -> f64 {
        self.space.factor_bytes(2 * self.time_nodes())
    }

    /// Prepares solves with `A − shift · C`, for a steady operator. Its slabs are twice as long:
    /// the real part, then the imaginary part, which makes it a real slab with twice the nodes.
    pub fn factor_shifted(&self, shift: Complex64, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        let (nodes, block) = (self.time_nodes(), &self.time.block);
        let stiffness = Mat::from_fn(2 * nodes, 2 * nodes, |row, column| {
            let (i, j) = (row % nodes, column % nodes);
            let coupling = if (i, j) == (0, nodes - 1) { shift } else { Complex64::ZERO };
            let entry = block.stiffness[(i, j)] - coupling;
            [[entry.re, -entry.im], [entry.im, entry.re]][row / nodes][column / nodes]
        });
        let block = TimeBlock { stiffness, mass: block.mass.repeat(2), set: block.set };
        self.space.clone().factor(&SlabTime { block, ..self.time.clone() }, usage)
    }
}

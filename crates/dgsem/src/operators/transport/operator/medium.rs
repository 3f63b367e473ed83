//! The coefficients of an equation on some cells: its operator, and its flow at any time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Batches, Flow, Operator, Sample, Terms};
use crate::Result;
use crate::mesh::{Cells, Kept, Mesh};
use crate::operators::transfer::GridTransfer;
use crate::operators::transport::model::backflow::Backflows;
use crate::operators::transport::model::{
    Coefficients, Piece, Seams, Speeds, TimeQuadrature, Velocity,
};
use crate::parallel::{Lazy, Pool, Team};

/// An axis is halved unless its cells are this much longer than the shortest.
const STRETCH: f64 = 1.5;

pub(crate) struct Medium {
    pub coefficients: Coefficients,
    pub operator: Arc<Operator>,
    /// The largest diffusion in each cell.
    cell_diffusion: Vec<f64>,
    /// Over all ranks, the largest diffusion and the largest size of the reaction.
    pub largest_diffusion: f64,
    pub largest_reaction: f64,
    /// The speeds, unless their shape changes in time.
    shape: Option<Arc<Sample>>,
    /// Otherwise what is kept of each piece.
    kept: Vec<Kept>,
    speeds: Pool<Speeds>,
    backflows: Backflows,
    /// Those of a flow that changes. With a steady shape, they have passed for factors up to these
    /// sizes, by axis and sign. The bits of sizes are ordered as the sizes are.
    seams: Option<(Seams, [[AtomicU64; 2]; 3])>,
    coarser: Lazy<(Arc<Medium>, Arc<GridTransfer>)>,
}

impl Medium {
    /// All cells of this rank. All ranks must call it.
    pub(crate) fn new(coefficients: Coefficients) -> Result<Self> {
        let (cells, ranks) = (coefficients.mesh.all_cells(), coefficients.mesh.ranks.clone());
        let diffusion = ranks.agree(coefficients.diffusion_in(&cells))?;
        let seams =
            coefficients.unsteady.then(|| (Seams::new(&coefficients.mesh), Default::default()));
        let team = Team::new(coefficients.set, &ranks, coefficients.mesh.size());
        Ok(Self { seams, ..Self::on(coefficients, cells, team, diffusion)? })
    }

    /// Some cells of a flow without diffusion, with nothing flowing in from the others.
    pub(crate) fn strip(&self, cells: Cells) -> Result<Self> {
        Self::on(self.coefficients.clone(), cells, Team::alone(self.coefficients.set), None)
    }

    fn on(
        coefficients: Coefficients,
        cells: Cells,
        team: Team,
        diffusion: Option<Vec<f64>>,
    ) -> Result<Self> {
        let (Coefficients { mesh, .. }, ranks) = (&coefficients, team.ranks.clone());
        let reaction = ranks.agree(coefficients.reaction_in(&cells))?;
        let batches =
            ranks.agree(Batches::new(mesh, cells, team, &|_, axis| mesh.grid.width(axis)))?;
        let largest =
            |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let cell_diffusion: Vec<f64> = diffusion
            .iter()
            .flat_map(|values| values.chunks(mesh.cell_len()))
            .map(largest)
            .collect();
        let terms = Terms {
            unknowns: 1,
            conservative: coefficients.conservative,
            walls: coefficients.walls,
            diffusion: diffusion.as_deref(),
            reaction: reaction.as_deref(),
        };
        let mut medium = Self {
            operator: Arc::new(Operator::new(batches, terms)?),
            largest_diffusion: ranks.max(largest(&cell_diffusion)),
            largest_reaction: ranks.max(reaction.as_deref().map_or(0.0, largest)),
            backflows: ranks.agree(Backflows::new(&coefficients))?,
            cell_diffusion,
            coefficients,
            shape: None,
            kept: Vec::new(),
            speeds: Pool::default(),
            seams: None,
            coarser: Lazy::default(),
        };
        let Coefficients { unsteady, start, .. } = &medium.coefficients;
        match medium.coefficients.shape() {
            Some(shape) => {
                let mut sample = ranks.agree(Sample::zeros(&medium.operator.batches, 1))?;
                medium.sample(&shape, *start, *unsteady && shape.has_own_factors(), &mut sample)?;
                medium.shape = Some(Arc::new(sample));
            }
            None => {
                let pieces = medium.operator.batches.cells.len().div_ceil(medium.piece());
                medium.kept.resize_with(pieces * Velocity::KEPT, Kept::default);
            }
        }
        Ok(medium)
    }

    pub(crate) fn mesh(&self) -> &Mesh {
        &self.coefficients.mesh
    }

    pub(crate) fn team(&self) -> &Team {
        &self.operator.batches.team
    }

    /// The bytes that each flow holds for itself.
    pub(crate) fn flow_bytes(&self) -> f64 {
        let per_node = Coefficients::flow_bytes(self.mesh().dim(), self.mesh().axis_nodes());
        if self.shape.is_some() { 0.0 } else { per_node * self.operator.size() as f64 }
    }

    /// The cells that are sampled at a time.
    fn piece(&self) -> usize {
        self.coefficients
            .velocity
            .batch_cells(self.mesh())
            .next_multiple_of(self.operator.batches.lanes)
    }

    fn sample(
        &self,
        velocity: &Velocity,
        t: f64,
        own_factors: bool,
        sample: &mut Sample,
    ) -> Result<()> {
        let (batches, piece) = (&self.operator.batches, self.piece());
        sample.fill(batches, piece, own_factors, &|_, range, read| {
            let kept =
                self.kept.chunks(Velocity::KEPT).nth(range.start / piece).unwrap_or_default();
            self.speeds.with(|speeds| {
                speeds.clear(self.mesh());
                velocity
                    .push(self.mesh(), Piece { cells: &batches.cells, range, kept }, t, speeds)
                    .map(|()| read(speeds))
            })
        })
    }

    /// Overwrites `flow` with that at time `t`. All ranks must call it.
    pub(crate) fn update(&self, flow: &mut Flow, t: f64) -> Result<()> {
        let (Coefficients { velocity, unsteady, .. }, ranks) =
            (&self.coefficients, &self.team().ranks);
        if flow.time.take().is_some_and(|time| time == t || !unsteady) {
            flow.time = Some(t);
            return Ok(());
        }
        flow.factors = if self.shape.is_some() { self.coefficients.factors(t) } else { [1.0; 3] };
        flow.negligible_speeds = self.coefficients.thresholds_for(flow.factors).negligible;
        if let Some(shape) = &self.shape {
            flow.sample = shape.clone();
            if !flow.factors.iter().all(|factor| factor.is_finite()) {
                // This fails, and names the place.
                ranks.agree(velocity.sample(self.mesh(), &Cells::Range(0..1), t))?;
            }
        } else {
            if flow.sample.nodes.is_empty() {
                flow.sample = Arc::new(ranks.agree(Sample::zeros(&self.operator.batches, 1))?);
            }
            self.sample(
                velocity,
                t,
                false,
                Arc::get_mut(&mut flow.sample).expect("only a steady shape is shared"),
            )?;
        }
        if let Some((seams, passed)) = &self.seams {
            let sizes = || {
                let both = passed.iter().zip(flow.factors);
                both.map(|(passed, factor)| (&passed[usize::from(factor < 0.0)], factor.abs()))
            };
            let is_new = sizes().any(|(passed, size)| size.to_bits() > passed.load(Relaxed));
            if self.shape.is_none() || is_new {
                ranks.agree(seams.check(&self.coefficients, t))?;
                // Twice the size spares a factor that grows most of its checks.
                sizes().for_each(|(passed, size)| {
                    _ = passed.fetch_max((2.0 * size).to_bits(), Relaxed)
                });
            }
        }
        if self.backflows.may_occur() {
            ranks.agree(self.backflows.damped_cells(&self.coefficients, t, &mut flow.damped))?;
            flow.largest_damping =
                ranks.max(flow.damped.iter().map(|&(_, rate)| rate).fold(0.0, f64::max));
        }
        flow.time = Some(t);
        Ok(())
    }

    /// Adds `weight` times a flow to a mean.
    pub(crate) fn add_to_mean(&self, mean: &mut Flow, weight: f64, flow: &Flow) -> Result<()> {
        mean.add(&self.operator.batches, weight, flow, self.shape.is_some())
    }

    pub(crate) fn mean_flow(&self, quadrature: &TimeQuadrature) -> Result<Flow> {
        let (mut mean, mut flow) = (Flow::default(), Flow::default());
        for &(t, weight) in quadrature {
            self.update(&mut flow, t)?;
            self.add_to_mean(&mut mean, weight, &flow)?;
        }
        Ok(mean)
    }

    /// The width of the cells on the axis where they are shortest, of those that can be coarsened.
    pub(crate) fn shortest_width(&self) -> f64 {
        let grid = &self.mesh().grid;
        let widths =
            (0..grid.dim).filter(|&axis| grid.cells[axis] > 1).map(|axis| grid.width(axis));
        widths.fold(f64::INFINITY, f64::min)
    }

    /// The medium on a coarser mesh, for a preconditioner. Its nodes may miss a good conductor, whose
    /// residual would then cause a correction that is too large by the contrast. So each cell keeps
    /// at least half of the largest diffusion that it covers.
    pub(crate) fn coarser(&self) -> Result<(Arc<Self>, Arc<GridTransfer>)> {
        self.coarser.get_or_make(|| {
            let (fine, mut room) = (self.mesh(), Vec::new());
            let coarse =
                fine.coarsened(|axis| fine.grid.width(axis) <= STRETCH * self.shortest_width());
            let (coefficients, cells) = (self.coefficients.on(coarse.clone()), coarse.all_cells());
            let mut diffusion = fine.ranks.agree(coefficients.diffusion_in(&cells))?;
            let covered = fine.covering(&coarse, &self.cell_diffusion, &mut room);
            let (last, [nx, ny, _]) = (fine.last_axis(), fine.grid.cells);
            let first = coarse.overlap(last, coarse.layers(), fine).start * fine.layer_cells();
            for (cell, values) in diffusion
                .iter_mut()
                .flat_map(|values| values.chunks_mut(coarse.cell_len()))
                .enumerate()
            {
                let mut index = coarse.cell_indices(cell);
                index[last] += coarse.layers().start;
                let [x, y, z] =
                    [0, 1, 2].map(|axis| coarse.overlap(axis, index[axis]..index[axis] + 1, fine));
                let rows = z.flat_map(|z| y.clone().map(move |y| (z * ny + y) * nx));
                let least = 0.5
                    * rows
                        .flat_map(|row| x.clone().map(move |x| covered[row + x - first]))
                        .fold(0.0, f64::max);
                values.iter_mut().for_each(|value| *value = value.max(least));
            }
            let transfer = GridTransfer::new(fine, &coarse, self.team().set)?;
            let team = Team::new(coefficients.set, &coarse.ranks, coarse.size());
            Ok((Arc::new(Self::on(coefficients, cells, team, diffusion)?), Arc::new(transfer)))
        })
    }
}

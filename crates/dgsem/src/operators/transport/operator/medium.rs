//! The coefficients of an equation on some cells: its operator, and its flow at any time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Batches, Diffusivity, Flow, Operator, Reaction, Sample, Terms};
use crate::Result;
use crate::mesh::{Cells, Kept, Mesh};
use crate::operators::transfer::GridTransfer;
use crate::operators::transport::model::backflow::Backflows;
use crate::operators::transport::model::{
    Coefficients, DiffusionValues, NodeMass, Piece, Seams, Speeds, TimeQuadrature, Velocity, Wall,
    WallSites,
};
use crate::parallel::{Lazy, Pool, Team};

/// The next finer mesh with its diffusion, where a medium is a level of multigrid in space.
pub(crate) type Finer<'a> = Option<(&'a Mesh, &'a Diffusivity)>;

pub(crate) struct Medium {
    pub coefficients: Coefficients,
    pub operator: Arc<Operator>,
    /// The diffusion and the reaction, unless they change in time.
    diffusion: Option<Arc<Diffusivity>>,
    reaction: Option<Arc<Reaction>>,
    /// Those of the walls that are not plain.
    sites: Vec<WallSites>,
    room: Pool<(DiffusionValues, Vec<f64>)>,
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
        let seams =
            coefficients.unsteady.then(|| (Seams::new(&coefficients.mesh), Default::default()));
        let team = Team::new(coefficients.set, &ranks, coefficients.mesh.size());
        Ok(Self { seams, ..Self::on(coefficients, cells, team, None)? })
    }

    /// Some cells of a flow without diffusion, with nothing flowing in from the others.
    pub(crate) fn strip(&self, cells: Cells) -> Result<Self> {
        Self::on(self.coefficients.clone(), cells, Team::alone(self.coefficients.set), None)
    }

    fn on(coefficients: Coefficients, cells: Cells, team: Team, finer: Finer) -> Result<Self> {
        let (Coefficients { mesh, walls, .. }, ranks) = (&coefficients, team.ranks.clone());
        let mass = ranks.agree(NodeMass::new(&coefficients, &cells))?;
        let special = mesh.faces().filter(|&(axis, side)| !walls.is_plain(Wall::of(axis, side)));
        let sites =
            ranks.agree(special.map(|face| WallSites::new(mesh, walls, face, &cells)).collect())?;
        let batches = ranks.agree(Batches::new(mesh, cells, team, mass))?;
        let terms = Terms {
            unknowns: 1,
            conservative: coefficients.conservative,
            walls: walls.kinds(),
            diffuses: coefficients.diffusion.is_some(),
        };
        let mut medium = Self {
            operator: Arc::new(Operator::new(batches, terms)?),
            backflows: ranks.agree(Backflows::new(&coefficients))?,
            diffusion: None,
            reaction: None,
            sites,
            room: Pool::default(),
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
        let Coefficients { walls, unsteady, diffusion_changes, reaction_changes, start, .. } =
            &medium.coefficients;
        let mut flow = Flow {
            sample: medium.shape.clone().unwrap_or_default(),
            factors: [1.0; 3],
            ..Flow::default()
        };
        if !diffusion_changes {
            medium.update_diffusion(&mut flow, *start, finer)?;
            medium.diffusion = Some(flow.diffusion.clone());
        }
        let has_rates = walls.all_parts().any(|part| part.has_rate());
        if !(*reaction_changes || has_rates && (*unsteady || *diffusion_changes)) {
            medium.update_reaction(&mut flow, *start)?;
            medium.reaction = Some(flow.reaction);
        }
        Ok(medium)
    }

    fn update_diffusion(&self, flow: &mut Flow, t: f64, finer: Finer) -> Result<()> {
        let (Coefficients { mesh, diffusion, walls, .. }, batches) =
            (&self.coefficients, &self.operator.batches);
        match (&self.diffusion, diffusion) {
            (Some(steady), _) => flow.diffusion = steady.clone(),
            (None, None) => {}
            (None, Some(diffusion)) => {
                let mut fill =
                    |(stated, room): &mut (DiffusionValues, Vec<f64>)| {
                        finer.map_or(mesh, |(fine, _)| fine).ranks.agree(diffusion.sample(
                            mesh,
                            &batches.cells,
                            t,
                            stated,
                        ))?;
                        finer
                            .iter()
                            .for_each(|&(fine, theirs)| theirs.raise([fine, mesh], stated, room));
                        Arc::get_mut(&mut flow.diffusion)
                            .expect("only a steady one is shared")
                            .fill(batches, (walls, &self.sites), stated)
                    };
                if self.coefficients.diffusion_changes {
                    self.room.with(fill)?
                } else {
                    fill(&mut Default::default())?
                }
            }
        }
        Ok(())
    }

    fn update_reaction(&self, flow: &mut Flow, t: f64) -> Result<()> {
        if let Some(steady) = &self.reaction {
            flow.reaction = steady.clone();
            return Ok(());
        }
        let own = Arc::get_mut(&mut flow.reaction).expect("only a steady one is shared");
        let mut reaction = std::mem::take(own);
        let filled = self.room.with(|(_, room)| {
            reaction.fill(&self.operator.batches, (&self.coefficients, &self.sites), flow, t, room)
        });
        Arc::get_mut(&mut flow.reaction)
            .into_iter()
            .for_each(|own| std::mem::swap(own, &mut reaction));
        filled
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
        let shares_all = self.diffusion.is_some() && self.reaction.is_some();
        let speeds = if self.shape.is_some() { 0.0 } else { per_node };
        (if shares_all { speeds } else { self.coefficients.medium_bytes() })
            * self.operator.size() as f64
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
        self.update_below(flow, t, None)
    }

    /// The same on a level of multigrid in space.
    pub(crate) fn update_below(&self, flow: &mut Flow, t: f64, finer: Finer) -> Result<()> {
        let (Coefficients { velocity, axis_rate, .. }, ranks) =
            (&self.coefficients, &self.team().ranks);
        if flow.time.take().is_some_and(|time| time == t || !self.coefficients.changes_in_time()) {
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
        flow.axis_rate = *axis_rate;
        self.update_diffusion(flow, t, finer)?;
        self.update_reaction(flow, t)?;
        if self.backflows.may_occur() {
            ranks.agree(self.backflows.damped_cells(&self.coefficients, t, &mut flow.damped))?;
            flow.largest_damping =
                ranks.max(flow.damped.iter().map(|&(_, rate)| rate).fold(0.0, f64::max));
        }
        flow.time = Some(t);
        Ok(())
    }

    /// Adds `weight` times a flow to a mean, which it starts if it `is_first`.
    pub(crate) fn add_to_mean(
        &self,
        mean: &mut Flow,
        (is_first, weight): (bool, f64),
        flow: &Flow,
    ) -> Result<()> {
        let shared = [self.shape.is_some(), self.diffusion.is_some(), self.reaction.is_some()];
        mean.add(&self.operator.batches, [f64::from(!is_first), weight], flow, shared)
    }

    pub(crate) fn mean_flow(&self, quadrature: &TimeQuadrature, finer: Finer) -> Result<Flow> {
        let (mut mean, mut flow) = (Flow::default(), Flow::default());
        for (index, &(t, weight)) in quadrature.iter().enumerate() {
            self.update_below(&mut flow, t, finer)?;
            self.add_to_mean(&mut mean, (index == 0, weight), &flow)?;
        }
        Ok(mean)
    }

    /// The medium on the next level of multigrid in space.
    pub(crate) fn coarser(&self) -> Result<(Arc<Self>, Arc<GridTransfer>)> {
        self.coarser.get_or_make(|| {
            let fine = self.mesh();
            let coarse = fine.on(fine.grid.semi_coarsened(self.coefficients.diffusion_units));
            let (coefficients, cells) = (self.coefficients.on(coarse.clone()), coarse.all_cells());
            let transfer = GridTransfer::new(fine, &coarse, self.team().set)?;
            let team = Team::new(coefficients.set, &coarse.ranks, coarse.size());
            let finer = self.diffusion.as_deref().map(|diffusion| (fine, diffusion));
            Ok((Arc::new(Self::on(coefficients, cells, team, finer)?), Arc::new(transfer)))
        })
    }
}

//! A preconditioner for `shift + K` with diffusion: one V(1,1) cycle of multigrid in space.
//!
//! The smoother is a [`Sweep`] along the flow, so it is exact where diffusion vanishes. Coarse meshes
//! are rediscretised, and are used only for as long as diffusion across a cell outweighs the shift.
//! See Trottenberg, Oosterlee and Schüller (2001), *Multigrid*.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use crate::operators::transfer::GridTransfer;
use crate::operators::transport::frozen::Frozen;
use crate::operators::transport::operator::{Flow, Medium};
use crate::operators::transport::sweep::{CutSolver, Sweep, SweepRoom};
use crate::{Result, ShiftedSolver};

/// A coarser mesh pays while `ν (p + 1)² / Δx²` is above this many times the shift. The penalty
/// makes a cell's diagonal about twelve times that term, so here the two are alike.
const STIFF: f64 = 0.1;

/// A cheap stand-in for the inverse of `shift + K`.
pub(super) enum SpaceCycle {
    /// It follows closed streamlines if its sweep is exact, and is otherwise that sweep alone.
    WithoutDiffusion(CutSolver),
    WithDiffusion(Sweep, Option<Box<Coarser>>),
}

pub(super) struct Coarser {
    cycle: SpaceCycle,
    transfer: Arc<GridTransfer>,
    medium: Arc<Medium>,
    /// Overwritten for each slab of a flow that changes.
    flow: Flow,
    /// Whether it pays for the present flow.
    is_used: bool,
}

fn is_stiff(medium: &Medium, flow: &Flow, shift: Complex64) -> bool {
    let (mesh, rates) = (medium.mesh(), flow.diffusion.rates);
    let fastest = (0..mesh.dim())
        .filter(|&axis| mesh.grid.cells[axis] > 1)
        .map(|axis| rates[axis])
        .fold(0.0, f64::max);
    fastest * mesh.axis_nodes().pow(2) as f64 > STIFF * shift.norm()
}

impl Coarser {
    /// Below the `fine` medium, from the `coarse` level and the transfer to it.
    fn new(
        fine: &Medium,
        (coarse, transfer): (Arc<Frozen>, Arc<GridTransfer>),
        shift: Complex64,
        step: Option<f64>,
    ) -> Result<Box<Self>> {
        let cycle = fine.team().ranks.agree(SpaceCycle::new(&coarse, shift, step))?;
        Ok(Box::new(Self {
            cycle,
            transfer,
            medium: coarse.medium.clone(),
            flow: Flow::default(),
            is_used: true,
        }))
    }
}

impl SpaceCycle {
    /// See [`Frozen::sweep`] for the `step`.
    pub(super) fn new(level: &Frozen, shift: Complex64, step: Option<f64>) -> Result<Self> {
        let medium = &level.medium;
        if !medium.operator.shape.diffuses {
            return Ok(Self::WithoutDiffusion(CutSolver::new(level.sweep(shift, step, false)?, 0)));
        }
        let coarser = is_stiff(medium, &level.flow, shift)
            .then(|| Coarser::new(medium, level.coarser()?, shift, step));
        let coarser = coarser.transpose()?;
        Ok(Self::WithDiffusion(level.sweep(shift, step, false)?, coarser))
    }

    /// Overwrites it with the cycle for another flow, which may come back within the slab. Coarser meshes
    /// take the flow at time `t`.
    pub(super) fn follow(
        &mut self,
        (medium, flow): (&Medium, &Flow),
        t: f64,
        comes_back: bool,
        step: Option<f64>,
        room: &mut SweepRoom,
    ) -> Result<()> {
        match self {
            Self::WithoutDiffusion(solver) => {
                solver.sweep.is_exact = comes_back;
                solver.sweep.follow(medium, flow, step, room).map(|()| solver.measure())
            }
            Self::WithDiffusion(sweep, coarser) => {
                sweep.follow(medium, flow, step, room)?;
                let (is_used, finer) =
                    (is_stiff(medium, flow, sweep.shift), Some((medium.mesh(), &*flow.diffusion)));
                if is_used && coarser.is_none() {
                    let (coarse, transfer) = medium.coarser()?;
                    let level =
                        sweep.team.ranks.agree(Frozen::new(coarse, vec![(t, 1.0)], finer))?;
                    *coarser = Some(Coarser::new(medium, (level, transfer), sweep.shift, step)?);
                }
                coarser.iter_mut().for_each(|coarser| coarser.is_used = is_used);
                let Some(Coarser { cycle, medium, flow, is_used: true, .. }) =
                    coarser.as_deref_mut()
                else {
                    return Ok(());
                };
                let followed = medium
                    .update_below(flow, t, finer)
                    .and_then(|()| cycle.follow((medium, flow), t, false, step, room));
                sweep.team.ranks.agree(followed)
            }
        }
    }
}

impl ShiftedSolver for SpaceCycle {
    fn solve(&self, x: &mut [Complex64], room: &mut [Complex64]) {
        let (sweep, coarser) = match self {
            Self::WithoutDiffusion(solver) if solver.sweep.is_exact => {
                return solver.solve(x, room);
            }
            Self::WithoutDiffusion(solver) => return solver.sweep.run(x, 0.0),
            Self::WithDiffusion(sweep, coarser) => (sweep, coarser.as_deref()),
        };
        let (residual, room) = room.split_at_mut(x.len());
        let (halos, room) = room.split_at_mut(sweep.halo_len());
        let Some(Coarser { cycle, transfer, medium, is_used: true, .. }) = coarser else {
            return sweep.smooth(x, halos, residual);
        };
        let (b, room) = room.split_at_mut(x.len());
        let (correction, room) = room.split_at_mut(medium.operator.size());
        sweep.team.copy(cast_slice(x), cast_slice_mut(b));
        sweep.smooth(x, halos, residual);
        sweep.residual(x, halos, residual);
        correction.fill(Complex64::ZERO);
        transfer.add(true, cast_slice(residual), cast_slice_mut(correction));
        cycle.solve(correction, room);
        transfer.add(false, cast_slice(correction), cast_slice_mut(x));
        sweep.residual(x, halos, residual);
        sweep.team.combine(
            cast_slice_mut(x),
            0.0,
            [(1.0, cast_slice(b)), (1.0, cast_slice(residual))],
        );
        sweep.smooth(x, halos, residual);
    }

    fn scratch_len(&self) -> usize {
        match self {
            Self::WithoutDiffusion(solver) => {
                usize::from(solver.sweep.is_exact) * solver.scratch_len()
            }
            Self::WithDiffusion(sweep, coarser) => {
                let more = |coarser: &Coarser| {
                    sweep.size() + coarser.medium.operator.size() + coarser.cycle.scratch_len()
                };
                sweep.size() + sweep.halo_len() + coarser.as_deref().map_or(0, more)
            }
        }
    }
}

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
use crate::operators::transport::sweep::Sweep;
use crate::{Result, ShiftedSolver};

/// A coarser mesh pays while `ν (p + 1)² / Δx²` is above this many times the shift. The penalty
/// makes a cell's diagonal about twelve times that term, so here the two are alike.
const STIFF: f64 = 0.1;

pub(super) struct SpaceCycle {
    sweep: Sweep,
    coarser: Option<(Box<SpaceCycle>, Arc<GridTransfer>)>,
}

impl SpaceCycle {
    /// See [`Frozen::order`] for the `step`.
    pub(super) fn new(level: &Frozen, shift: Complex64, step: Option<f64>) -> Result<Self> {
        let medium = &level.medium;
        let stiffness = medium.largest_diffusion
            * (medium.mesh().axis_nodes() as f64 / medium.shortest_width()).powi(2);
        let coarser = (stiffness > STIFF * shift.norm()).then(|| {
            let (coarse, transfer) = level.coarser()?;
            Ok((Box::new(medium.team().ranks.agree(Self::new(&coarse, shift, step))?), transfer))
        });
        Ok(Self { coarser: coarser.transpose()?, sweep: level.sweep(shift, step, false)? })
    }
}

impl ShiftedSolver for SpaceCycle {
    fn solve(&self, x: &mut [Complex64], room: &mut [Complex64]) {
        let (sweep, team) = (&self.sweep, &self.sweep.team);
        let Some((coarse, transfer)) = &self.coarser else { return sweep.run(x, 0.0) };
        let (b, room) = room.split_at_mut(x.len());
        let (residual, room) = room.split_at_mut(x.len());
        let (halos, room) = room.split_at_mut(sweep.halo_len());
        let (correction, room) = room.split_at_mut(coarse.sweep.size());
        team.copy(cast_slice(x), cast_slice_mut(b));
        sweep.run(x, 0.0);
        sweep.residual(x, halos, residual);
        correction.fill(Complex64::ZERO);
        transfer.add(true, cast_slice(residual), cast_slice_mut(correction));
        coarse.solve(correction, room);
        transfer.add(false, cast_slice(correction), cast_slice_mut(x));
        sweep.residual(x, halos, residual);
        team.combine(cast_slice_mut(x), 0.0, [(1.0, cast_slice(b)), (1.0, cast_slice(residual))]);
        sweep.run(x, 0.0);
    }

    fn scratch_len(&self) -> usize {
        let own = 2 * self.sweep.size() + self.sweep.halo_len();
        self.coarser
            .as_ref()
            .map_or(0, |(coarse, _)| own + coarse.sweep.size() + coarse.scratch_len())
    }
}

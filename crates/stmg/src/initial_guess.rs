//! An initial guess that the caller gives, and its residual `b − L u`.
//!
//! A guess counts as exact, and takes no iteration, if in every slab its residual is both at
//! round-off and below the default tolerance times `‖M u‖` at the slab's end. A nonlinear
//! problem may have other roots, so its guess never does.

use dgsem::System;
use dgsem::internal::{Rhs, combine, norm};
use rayon::prelude::*;

use crate::parallel::{Partition, agree, undivided};
use crate::settings::DEFAULT_TOLERANCE;
use crate::stopping::thresholds::ROUND_OFF_MARGIN;
use crate::{Communicator, Result};

#[derive(Clone, Copy)]
pub(crate) enum InitialGuess<'a> {
    Vector(&'a [f64]),
    Function(&'a (dyn Fn(usize, usize, &mut [f64]) + Sync)),
}

impl InitialGuess<'_> {
    /// Writes this rank's slabs over zeros.
    pub(crate) fn fill(
        self,
        system: &System,
        slabs: &Partition,
        u: &mut [f64],
    ) -> dgsem::Result<()> {
        let (size, nodes) = (system.space_dofs(), system.time_grid().element().nodes().len());
        if let Self::Vector(values) = self
            && values.len() != system.dofs()
        {
            return Err(dgsem::Error::mismatch("the start", values.len(), system.dofs()));
        }
        let whole = system.dofs() / slabs.total();
        let failure =
            u.par_chunks_mut(size * nodes).zip(slabs.local()).find_map_first(|(values, slab)| {
                for (node, values) in values.chunks_mut(size).enumerate() {
                    match self {
                        Self::Function(fill) => fill(slab, node, values),
                        Self::Vector(all) => {
                            let given = all[slab * whole + system.part().start * nodes + node..]
                                .iter()
                                .step_by(nodes);
                            values.iter_mut().zip(given).for_each(|(value, given)| *value = *given);
                        }
                    }
                }
                system.chain().reorder(values);
                let bad = values.iter().find(|value| !value.is_finite());
                bad.map(|&bad| dgsem::Error::non_finite("the start", bad, format!("slab {slab}")))
            });
        failure.map_or(Ok(()), Err)
    }
}

/// The norms of `b` and of `b − L u` over all slabs.
#[derive(Clone, Copy)]
pub(crate) struct InitialResidual {
    pub data: f64,
    pub residual: f64,
    /// Positive if some slab's residual is more than rounding explains.
    inexact: f64,
}

impl InitialResidual {
    pub(crate) fn is_exact(&self) -> bool {
        self.inexact == 0.0
    }
}

/// The residual of the guess, of which `u` holds this rank's slabs. Rank 0 has the `initial`
/// values.
pub(crate) fn initial_residual(
    system: &System,
    slabs: &Partition,
    u: &[f64],
    initial: &[f64],
    ranks: &dyn Communicator,
) -> Result<InitialResidual> {
    let (chain, operator) = (system.chain(), system.chain().operator());
    let (size, len, set) = (operator.size(), operator.slab_len(), operator.instruction_set());
    let mut halo = vec![0.0; slabs.previous().map_or(0, |_| size)];
    ranks.exchange(
        slabs.next().zip(u.rchunks(size).next()),
        slabs.previous().map(|rank| (rank, &mut halo[..])),
    );
    let room = || vec![0.0; 2 * len + operator.residual_scratch_len()];
    let norms = slabs
        .local()
        .into_par_iter()
        .with_min_len(undivided(system.space_ranks()))
        .enumerate()
        .map_init(room, |room, (local, slab)| {
            let ((b, scratch), (earlier, own)) = (room.split_at_mut(len), u.split_at(local * len));
            b.fill(0.0);
            chain.add_load(slab, b)?;
            if slab == 0 {
                combine(set, &mut b[..size], 1.0, [(1.0, operator.times_mass(initial, scratch))]);
            }
            let trace = earlier.rchunks(size).next().or(slabs.previous().map(|_| &halo[..]));
            let residual =
                operator.residual_norm(slab, Some(Rhs::dense(b)), trace, &own[..len], scratch)?;
            // In a stiff slab, round-off is large enough to hide a real error.
            let small = DEFAULT_TOLERANCE
                * operator.team().norm(operator.times_mass(&own[len - size..len], scratch));
            let exact = !system.is_nonlinear()
                && residual
                    <= small
                        .min(ROUND_OFF_MARGIN * operator.round_off(slab, &own[..len], scratch)?);
            Ok([operator.team().norm(b), residual, f64::from(!exact)])
        });
    let norms: dgsem::Result<Vec<[f64; 3]>> = norms.collect::<Vec<_>>().into_iter().collect();
    let mut all = vec![[0.0; 3]; slabs.total()];
    all[slabs.local()].copy_from_slice(&agree(ranks, norms)?);
    ranks.sum(all.as_flattened_mut());
    let [data, residual, inexact] =
        [0, 1, 2].map(|kind| norm(set, &all.iter().map(|norms| norms[kind]).collect::<Vec<_>>()));
    Ok(InitialResidual { data, residual, inexact })
}

//! Dynamics as the space of a chain of slabs: as they are, or as their Jacobian.

use std::ops::Range;
use std::slice::from_mut;
use std::sync::Arc;

use sprs::{CsMat, TriMat};

use super::equations::Equations;
use super::solver::Newton;
use super::{Dynamics, Trajectory};
use crate::kernels::ResidualTile;
use crate::memory::Budget;
use crate::parallel::{Pool, Team};
use crate::pointwise::with_room;
use crate::slab::{
    Coarser, Decoupled, ExplicitSteps, Load, MEAN_SAMPLES, Mass, SlabSolver, SlabTime, Space, Usage,
};
use crate::{Error, Result, TimeGrid};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Linearity {
    Nonlinear,
    /// `N(t, u) = J(t) u + N(t, 0)`. The space is then the first term, and the second is its [load](NewtonSpace::load).
    Changing,
    /// The same with a `J` that does not change.
    Steady,
}

pub(crate) struct NewtonSpace<D: Dynamics> {
    pub dynamics: Arc<D>,
    pub(super) linearity: Linearity,
    /// The Jacobian, if it is steady.
    pub(super) fixed: Option<D::Instant>,
    /// The states at which it is taken, unless those are zero.
    along: Option<Arc<Trajectory>>,
    /// The norm of each group of the initial values.
    pub(super) initial_sizes: Vec<f64>,
    instants: Pool<Vec<D::Instant>>,
}

impl<D: Dynamics> NewtonSpace<D> {
    /// It fails unless all terms are finite for the stored `initial` values at the time `t`.
    pub(crate) fn new(
        dynamics: Arc<D>,
        linearity: Linearity,
        t: f64,
        initial: &[f64],
    ) -> Result<(Arc<Self>, D::Instant)> {
        let (layout, team, mut instant) =
            (dynamics.layout(), dynamics.team(), D::Instant::default());
        let (mut u, mut out, mut initial_sizes) =
            (vec![0.0; layout.len], vec![0.0; layout.len], vec![0.0; layout.groups]);
        dynamics.pack(initial, &mut u);
        layout.sizes(team, &u, &mut initial_sizes);
        dynamics.law().iter().try_for_each(|law| law.start(from_mut(&mut instant), t, &u, 0.0))?;
        dynamics.evaluate(&mut instant, t, &u, &mut out)?;
        team.ranks.agree(dynamics.fault(&instant, &u).map_or(Ok(()), Err))?;
        let mut space = Self {
            dynamics,
            linearity,
            fixed: None,
            along: None,
            initial_sizes,
            instants: Pool::default(),
        };
        if linearity == Linearity::Steady {
            space.fixed = Some(space.mean_at(&[t])?);
        }
        Ok((Arc::new(space), instant))
    }

    fn like(
        &self,
        linearity: Linearity,
        fixed: Option<D::Instant>,
        along: Option<Arc<Trajectory>>,
    ) -> Arc<dyn Space> {
        let (dynamics, initial_sizes) =
            (self.dynamics.clone(), vec![0.0; self.initial_sizes.len()]);
        Arc::new(Self {
            dynamics,
            linearity,
            fixed,
            along,
            initial_sizes,
            instants: Pool::default(),
        })
    }

    /// The error that a slab may keep, as a share of its change, unless its user allows more. A step of Newton's
    /// method over a window needs few digits, but the circulant method amplifies the errors of its mean Jacobian.
    pub(super) fn tolerance(&self) -> f64 {
        match (self.linearity, &self.along) {
            (Linearity::Nonlinear, _) => 1e-12,
            (Linearity::Changing, Some(_)) => 1e-7,
            (Linearity::Steady, Some(_)) => 1e-11,
            _ => 1e-14,
        }
    }

    /// Makes `instant` the time `t` with the state that `fill` stores, and passes `N` there to `read`.
    fn visit(
        &self,
        instant: &mut D::Instant,
        t: f64,
        fill: impl FnOnce(&mut [f64]),
        read: impl FnOnce(&[f64]),
    ) -> Result<()> {
        let len = self.dynamics.layout().len;
        with_room(2 * len, |room| {
            let (u, out) = room.split_at_mut(len);
            let stored = &mut out[..self.size()];
            fill(stored);
            self.dynamics.pack(stored, u);
            self.dynamics
                .law()
                .iter()
                .try_for_each(|law| law.start(from_mut(instant), t, u, 0.0))?;
            self.dynamics.evaluate(instant, t, u, out).map(|()| read(out))
        })
    }

    /// Makes `instant` the Jacobian at the time `t`.
    pub(super) fn linearise(&self, instant: &mut D::Instant, t: f64) -> Result<()> {
        let fill = |state: &mut [f64]| match &self.along {
            Some(trajectory) => trajectory.state_at(t, state),
            None => state.fill(0.0),
        };
        self.visit(instant, t, fill, |_| {})
    }

    /// Gives a law in a slab what it holds fixed along the trajectory. `room` holds a vector.
    pub(super) fn start_along(
        &self,
        instants: &mut [D::Instant],
        time: &SlabTime,
        slab: usize,
        room: &mut [f64],
    ) -> Result<()> {
        let Some((law, trajectory)) = self.dynamics.law().zip(self.along.as_ref()) else {
            return Ok(());
        };
        let (t, trace) = (
            time.sample_times(slab).next().unwrap_or_default(),
            &mut room[..self.dynamics.layout().len],
        );
        with_room(self.size(), |stored| {
            trajectory.state_before(slab, stored);
            self.dynamics.pack(stored, trace);
        });
        law.start(instants, t, trace, time.step())
    }

    fn mean_of(
        &self,
        count: usize,
        mut linearise: impl FnMut(usize, &mut D::Instant) -> Result<()>,
    ) -> Result<D::Instant> {
        let (mut mean, mut instant) = Default::default();
        for index in 0..count {
            linearise(index, &mut instant)?;
            self.dynamics.add_to_mean(&mut mean, (index == 0, 1.0 / count as f64), &instant)?;
        }
        Ok(mean)
    }

    fn mean_at(&self, times: &[f64]) -> Result<D::Instant> {
        self.mean_of(times.len(), |index, instant| self.linearise(instant, times[index]))
    }

    /// The load `−N(t, 0)` of a linear problem, which may be steady. A nonlinear one has none.
    pub(crate) fn load(self: &Arc<Self>, is_steady: bool) -> Arc<dyn Load> {
        Arc::new(AtZero(self.clone(), is_steady))
    }
}

struct AtZero<D: Dynamics>(Arc<NewtonSpace<D>>, bool);

impl<D: Dynamics> Load for AtZero<D> {
    fn rows(&self) -> Option<&[usize]> {
        self.0.is_nonlinear().then_some(&[])
    }

    fn is_steady(&self) -> bool {
        self.1
    }

    fn add(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        let (space, dynamics) = (&*self.0, &*self.0.dynamics);
        space.instants.with(|instants| {
            instants.resize_with(instants.len().max(1), Default::default);
            let add = |values: &[f64]| {
                with_room(out.len(), |stored| {
                    dynamics.unpack(values, stored);
                    dynamics.team().combine(out, 1.0, [(-weight, &*stored)]);
                });
            };
            space.visit(&mut instants[0], t, |state| state.fill(0.0), add)?;
            let is_finite = dynamics.team().norm(out).is_finite();
            let fault = (!is_finite)
                .then(|| dynamics.fault(&instants[0], &vec![0.0; dynamics.layout().len]));
            fault.flatten().map_or(Ok(()), Err)
        })
    }
}

impl<D: Dynamics> Space for NewtonSpace<D> {
    fn size(&self) -> usize {
        self.dynamics.size()[0]
    }

    fn block_size(&self) -> usize {
        self.dynamics.size()[1]
    }

    fn tile_len(&self) -> usize {
        self.size()
    }

    fn team(&self) -> Option<Team> {
        Some(self.dynamics.team().clone())
    }

    fn mass(&self) -> Mass {
        self.dynamics.mass()
    }

    fn cells(&self) -> Option<&[usize]> {
        self.dynamics.cells()
    }

    fn residual_scratch_len(&self, time_nodes: usize) -> usize {
        4 * time_nodes * self.dynamics.layout().len
    }

    fn residual(
        &self,
        time: &SlabTime,
        slab: usize,
        tile: ResidualTile,
        mut scratch: &mut [f64],
    ) -> Result<()> {
        let len = self.dynamics.layout().len;
        let [b, u, residual, room] = [(); 4]
            .map(|()| scratch.split_off_mut(..time.block.mass.len() * len).unwrap_or_default());
        self.instants.with(|instants| {
            let mut equations = Equations::new((self, time), slab, instants, room)?;
            equations.pack([tile.rhs.map(|rhs| rhs.values), tile.trace], &mut u[..len], b)?;
            self.dynamics.pack(tile.u, u);
            equations.residual(b, u, residual).map(|()| self.dynamics.unpack(residual, tile.out))
        })
    }

    fn factor(self: Arc<Self>, time: &SlabTime, usage: Usage) -> Result<Box<dyn SlabSolver>> {
        Ok(Box::new(Newton::new(self, time.clone(), usage)))
    }

    fn factor_bytes(&self, time_nodes: usize) -> f64 {
        let ([instant, inverse], len) = (self.dynamics.bytes(), self.dynamics.layout().len);
        let predictor = f64::from(self.dynamics.law().is_some()) * (instant + 32.0 * len as f64);
        let own = Decoupled::shifts(time_nodes) * inverse
            + predictor
            + 8.0 * ((2 * time_nodes + 5) * len) as f64;
        match self.fixed {
            Some(_) => own,
            // Every thread may be at a slab of its own.
            None => rayon::current_num_threads() as f64 * (own + time_nodes as f64 * instant),
        }
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        Ok(None)
    }

    fn matrices(&self, t: f64) -> Result<[CsMat<f64>; 2]> {
        if self.is_nonlinear() {
            return Err(Error::invalid("the problem", "nonlinear", "linear to have a matrix"));
        }
        let (size, mut rows) = (self.size(), vec![usize::MAX; self.dynamics.layout().len]);
        (0..size).for_each(|row| {
            rows[self.dynamics.places().map_or(row, |places| places[row] as usize)] = row
        });
        let mut stored = TriMat::new((size, size));
        for (&entry, (i, j)) in &self.dynamics.matrix(&self.mean_at(&[t])?)? {
            stored.add_triplet(rows[i], rows[j], entry);
        }
        Ok([CsMat::eye(size), stored.to_csr()])
    }

    fn explicit(
        &self,
        _: Arc<dyn Load>,
        budget: &mut Budget,
    ) -> Result<Option<Box<dyn ExplicitSteps>>> {
        self.dynamics.clone().explicit(budget)
    }

    fn mean_over(&self, time: &TimeGrid, slabs: Range<usize>) -> Result<Option<Arc<dyn Space>>> {
        let mean = match &self.along {
            _ if self.linearity != Linearity::Changing => return Ok(None),
            Some(trajectory) => trajectory.with_samples(|times, states| {
                self.mean_of(times.len(), |index, instant| {
                    let fill = |state: &mut [f64]| {
                        state.copy_from_slice(&states[index * state.len()..][..state.len()])
                    };
                    self.visit(instant, times[index], fill, |_| {})
                })
            })?,
            None => self.mean_at(&time.midpoints(slabs, MEAN_SAMPLES).collect::<Vec<_>>())?,
        };
        Ok(Some(self.like(Linearity::Steady, Some(mean), self.along.clone())))
    }

    fn is_steady(&self) -> bool {
        self.linearity == Linearity::Steady
    }

    fn is_nonlinear(&self) -> bool {
        self.linearity == Linearity::Nonlinear
    }

    fn has_units(&self) -> bool {
        !self.dynamics.units().is_empty()
    }

    fn linearised(&self, along: Arc<Trajectory>) -> Option<Arc<dyn Space>> {
        Some(self.like(Linearity::Changing, None, Some(along)))
    }
}

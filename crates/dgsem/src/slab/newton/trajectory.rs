//! The iterate of Newton's method over a window, along which the problem is linearised.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::kernels::combine;
use crate::memory::Buffer;
use crate::slab::Load;
use crate::{Result, System, TimeGrid};

/// What one rank holds of it.
#[derive(Debug, Default)]
pub struct Iterate {
    /// Its slabs, counted from the start of the run.
    pub slabs: Range<usize>,
    /// Their values, and their residual.
    pub values: Buffer,
    /// See `values`.
    pub residual: Buffer,
    /// Times all over the window, and the states there, from which the mean Jacobian is taken.
    pub samples: (Vec<f64>, Buffer),
}

/// The linearised problem reads it, and its solver changes it between two steps.
#[derive(Debug)]
pub struct Trajectory {
    grid: TimeGrid,
    iterate: RwLock<Iterate>,
}

impl Trajectory {
    /// On the slabs of this grid.
    pub fn new(grid: TimeGrid, iterate: Iterate) -> Arc<Self> {
        Arc::new(Self { grid, iterate: RwLock::new(iterate) })
    }

    /// The iterate.
    pub fn read(&self) -> RwLockReadGuard<'_, Iterate> {
        self.iterate.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The same, to be changed.
    pub fn write(&self) -> RwLockWriteGuard<'_, Iterate> {
        self.iterate.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of the time node, among those of `slabs`, that is nearest to `t`. A coarse slab may reach into
    /// those of another rank.
    fn nearest(&self, slabs: &Range<usize>, t: f64) -> usize {
        let (grid, nodes) = (&self.grid, self.grid.element().nodes().len());
        let about =
            (((t - grid.start_time()) / grid.step()) as usize).clamp(slabs.start, slabs.end - 1);
        let near = about.saturating_sub(1).max(slabs.start)..slabs.end.min(about + 2);
        let times = near.clone().flat_map(|slab| grid.sample_times(grid.element(), slab, 1));
        let nearest =
            times.map(|own| (own - t).abs()).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        (near.start - slabs.start) * nodes + nearest.map_or(0, |(index, _)| index)
    }

    pub(super) fn state_at(&self, t: f64, out: &mut [f64]) {
        let iterate = self.read();
        out.copy_from_slice(
            &iterate.values[self.nearest(&iterate.slabs, t) * out.len()..][..out.len()],
        );
    }

    /// The trace before a slab, or the nearest state that this rank has.
    pub(super) fn state_before(&self, slab: usize, out: &mut [f64]) {
        let (iterate, nodes) = (self.read(), self.grid.element().nodes().len());
        let earlier = slab.clamp(iterate.slabs.start, iterate.slabs.end) - iterate.slabs.start;
        out.copy_from_slice(
            &iterate.values[(earlier * nodes).saturating_sub(1) * out.len()..][..out.len()],
        );
    }

    pub(super) fn with_samples<T>(&self, work: impl FnOnce(&[f64], &[f64]) -> T) -> T {
        let (times, states) = &self.read().samples;
        work(times, states)
    }
}

impl System {
    /// See [`Chain::linearised`](crate::slab::Chain::linearised).
    #[doc(hidden)]
    pub fn linearised(&self, along: Arc<Trajectory>) -> Option<Self> {
        Some(Self { chain: self.chain.linearised(along)?, ..self.clone() })
    }
}

/// The residual is the load of a step. It has the weights of the time nodes already.
impl Load for Trajectory {
    fn rows(&self) -> Option<&[usize]> {
        None
    }

    fn add(&self, t: f64, _: f64, out: &mut [f64]) -> Result<()> {
        let iterate = self.read();
        let residual = &iterate.residual[self.nearest(&iterate.slabs, t) * out.len()..];
        combine(Default::default(), out, 1.0, [(1.0, residual)]);
        Ok(())
    }
}

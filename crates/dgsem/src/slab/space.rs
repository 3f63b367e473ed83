//! The interface between a discretisation in space and the chain of slabs.

use std::sync::Arc;

use sprs::CsMat;

use super::{ExplicitSteps, Load, Trajectory};
use crate::kernels::{Blend, Edge, ResidualTile, Rhs, TimeBlock, combine};
use crate::memory::Budget;
use crate::mesh::Cells;
use crate::parallel::Team;
use crate::{Element, Result, SpaceTransfer, SpatialOperator, TimeGrid};

/// The spatial rows of a tile, before they are rounded up to whole blocks. A residual is formed
/// tile by tile, so that it stays in the cache.
const TILE_ROWS: usize = 8192;

/// The most times from which the mean of an operator over a window is taken.
pub(crate) const MEAN_SAMPLES: usize = 32;

/// Solves the slabs of one level.
pub trait SlabSolver: Send + Sync {
    /// Blends `A⁻¹ (rhs + C previous)` of slab `slab` into `u`, where `trace` ends the previous.
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()>;

    /// The same, and the norm of the residual of `A⁻¹ (…)` if the solver has computed that anyway.
    fn solve_and_check(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<Option<f64>> {
        self.solve(slab, rhs, trace, blend, u, scratch).map(|()| None)
    }

    /// The length that `scratch` must have at least.
    fn scratch_len(&self) -> usize;

    /// The iterations of all its solves so far, if it iterates.
    fn iterations(&self) -> usize {
        0
    }

    /// The steps of Newton's method so far, and the slabs that they have solved.
    fn newton_steps(&self) -> [usize; 2] {
        [0; 2]
    }

    /// Whether a solve that succeeds is accurate, however large a residual rounding leaves.
    fn checks_its_error(&self) -> bool {
        false
    }
}

/// What a slab solver is wanted for.
#[derive(Debug, Clone, Copy)]
pub struct Usage {
    /// About how many solves will follow, which decides how much set-up pays.
    pub solves: usize,
    /// The error that will do for an iterative solver, relative to the change over a slab; 0 asks
    /// for round-off.
    pub tolerance: f64,
    /// Whether one slab is solved at a time, so that threads must share its cells.
    pub marches: bool,
}

/// The slabs of one level.
#[derive(Debug, Clone)]
pub(crate) struct SlabTime {
    pub block: TimeBlock,
    pub grid: TimeGrid,
    pub element: Element,
    /// How many of the grid's slabs each one covers.
    pub span: usize,
}

impl SlabTime {
    /// The length of a slab.
    pub(crate) fn step(&self) -> f64 {
        self.grid.step() * self.span as f64
    }

    /// The times at which the data of a slab are sampled.
    pub(crate) fn sample_times(&self, slab: usize) -> impl Iterator<Item = f64> + '_ {
        self.grid.sample_times(&self.element, slab, self.span)
    }
}

/// The mass matrix: that of an operator, or else the identity.
#[derive(Clone, Default)]
pub(crate) struct Mass(pub Option<Arc<dyn SpatialOperator>>);

impl Mass {
    /// `M x`, which is written to `buffer` unless it is `x`.
    pub(crate) fn times<'a>(&self, x: &'a [f64], buffer: &'a mut [f64]) -> &'a [f64] {
        self.rows(x, 0, &mut buffer[..x.len()])
    }

    /// The same for as many rows as `buffer` holds, from `first` on.
    pub(crate) fn rows<'a>(&self, x: &'a [f64], first: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        let Some(operator) = &self.0 else { return &x[first..][..buffer.len()] };
        operator.apply_mass(x, first, buffer);
        buffer
    }
}

/// A coarser space, and the transfers to and from it.
pub(crate) type Coarser = (Arc<dyn Space>, Box<dyn SpaceTransfer>);

/// A space cut into strips of cells, each of which needs only those before it.
pub(crate) struct Split {
    pub parts: Vec<SplitPart>,
    /// The length of the *carry*: the outflow values at one time that later strips read.
    pub carry_len: usize,
}

pub(crate) struct SplitPart {
    /// The strip on its own, with nothing flowing in.
    pub space: Arc<dyn Space>,
    pub cells: Cells,
    /// How the carry enters the strip's right-hand side.
    pub incoming: Arc<[Edge]>,
    /// Each row that later strips read, with its place in the carry.
    pub outgoing: Arc<[(usize, usize)]>,
}

/// `M` and `K(t)` of `M u' + K u = f`, with their own residual and solver for a slab.
pub(crate) trait Space: Send + Sync {
    fn size(&self) -> usize;

    /// Tiles start and end at multiples of this number.
    fn block_size(&self) -> usize;

    /// The rows of a tile.
    fn tile_len(&self) -> usize {
        TILE_ROWS.next_multiple_of(self.block_size()).min(self.size())
    }

    /// The threads and ranks that share a slab, if any do.
    fn team(&self) -> Option<Team> {
        None
    }

    fn mass(&self) -> Mass {
        Mass::default()
    }

    /// The cells on each axis, if the mesh is a grid.
    fn cells(&self) -> Option<&[usize]>;

    fn residual_scratch_len(&self, time_nodes: usize) -> usize {
        (time_nodes + 1) * self.tile_len()
    }

    /// A tile of the residual of a slab.
    fn residual(
        &self,
        time: &SlabTime,
        slab: usize,
        tile: ResidualTile,
        scratch: &mut [f64],
    ) -> Result<()>;

    fn factor(self: Arc<Self>, time: &SlabTime, usage: Usage) -> Result<Box<dyn SlabSolver>>;

    /// The most that a solver for slabs of `time_nodes` nodes holds.
    fn factor_bytes(&self, time_nodes: usize) -> f64;

    /// Whether making a solver costs no more than some dozens of solves with it.
    fn factors_quickly(&self) -> bool {
        false
    }

    /// Whether no solution can grow without a load.
    fn is_dissipative(&self) -> bool {
        false
    }

    fn coarsen(&self) -> Result<Option<Coarser>>;

    /// `M` and `K(t)` in the public numbering.
    fn matrices(&self, t: f64) -> Result<[CsMat<f64>; 2]>;

    /// Explicit steps with this load, if `M` is the identity and a stable step is known.
    fn explicit(
        &self,
        _load: Arc<dyn Load>,
        _: &mut Budget,
    ) -> Result<Option<Box<dyn ExplicitSteps>>> {
        Ok(None)
    }

    /// Strips of about `cells` cells, if the flow has a direction.
    fn split(&self, _cells: usize) -> Result<Option<Split>> {
        Ok(None)
    }

    /// The mean of `K(t)` over a range of the grid's slabs, if it changes in time.
    fn mean_over(
        &self,
        _: &TimeGrid,
        _slabs: std::ops::Range<usize>,
    ) -> Result<Option<Arc<dyn Space>>> {
        Ok(None)
    }

    fn is_steady(&self) -> bool {
        true
    }

    /// Whether `K u` stands for a function that is not linear. Its solver then needs a trace, and no load.
    fn is_nonlinear(&self) -> bool {
        false
    }

    /// Whether its solver weighs the unknowns by their units, so that a small one may drive a large one.
    fn has_units(&self) -> bool {
        false
    }

    /// The Jacobian of such a function, if it is known.
    fn linearised(&self, _along: Arc<Trajectory>) -> Option<Arc<dyn Space>> {
        None
    }
}

/// A tile of a residual, one term after the other. `stiffness(time node, x, first, out)` writes
/// rows of `K x`.
pub(crate) fn residual_by_terms(
    time: &TimeBlock,
    mass: &Mass,
    tile: ResidualTile,
    scratch: &mut [f64],
    stiffness: impl Fn(usize, &[f64], usize, &mut [f64]),
) {
    let ResidualTile { first, rhs, trace, u, out } = tile;
    let nodes = time.mass.len();
    let (size, len) = (u.len() / nodes, out.len() / nodes);
    if let Some(operator) = &mass.0 {
        for (vector, product) in u.chunks(size).chain(trace).zip(scratch.chunks_mut(len)) {
            operator.apply_mass(vector, first, product);
        }
    }
    let with_mass = |node: usize, vector| -> &[f64] {
        if mass.0.is_some() { &scratch[node * len..][..len] } else { rows(vector, first, len) }
    };
    for (node, out) in out.chunks_mut(len).enumerate() {
        stiffness(node, &u[node * size..][..size], first, out);
        let load = rhs.map(|rhs| (1.0, rows(rhs.values, node * size + first, len)));
        let inflow = trace.filter(|_| node == 0).map(|trace| (1.0, with_mass(nodes, trace)));
        let derivative = (u.chunks(size).enumerate())
            .map(|(j, vector)| (-time.stiffness[(node, j)], with_mass(j, vector)));
        combine(time.set, out, -time.mass[node], derivative.chain(inflow).chain(load));
    }
}

fn rows(vector: &[f64], first: usize, len: usize) -> &[f64] {
    &vector[first..][..len]
}

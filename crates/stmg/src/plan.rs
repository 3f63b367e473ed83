//! The levels that a solve will use and the memory that they need, known before it is taken.

use dgsem::internal::{SlabOperator, Storage};
use dgsem::{Coarsening, Error, Result, SpaceTransfer, System, limits};

use crate::circulant::CirculantSolver;
use crate::partition::Partition;
use crate::workers::Workers;
use crate::{CoarseSolver, Communicator, Multigrid};

/// The size of one level.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LevelSize {
    /// The number of slabs.
    pub slabs: usize,
    /// The number of unknowns at one time.
    pub space_dofs: usize,
    /// The cells on each axis, if the mesh is a grid.
    pub cells: Option<Vec<usize>>,
}

pub(crate) struct PlannedLevel {
    pub operator: SlabOperator,
    pub slabs: Partition,
    /// From the next finer level, if the mesh differs.
    pub space_transfer: Option<Box<dyn SpaceTransfer>>,
}

/// Checks the settings and the memory, and returns the levels, finest first.
/// The caller will hold `vectors` vectors on the finest level.
pub(crate) fn plan(
    system: &System,
    settings: &Multigrid,
    vectors: usize,
    ranks: &dyn Communicator,
) -> Result<Vec<PlannedLevel>> {
    let slabs = system.time_grid().slabs();
    let depth = check(settings, slabs)?;
    let finest = PlannedLevel {
        operator: Storage(system).operator(),
        slabs: Partition::even(slabs, ranks.size(), ranks.rank()),
        space_transfer: None,
    };
    let mut levels = vec![finest];
    let check_memory = |bytes: f64| limits::check_memory(bytes * ranks.ranks_on_machine() as f64);
    if settings.coarsening == Coarsening::Full {
        // Coarse meshes take time and memory to set up.
        check_memory(vectors as f64 * levels[0].vector_bytes())?;
    }
    while levels.len() < depth {
        levels.push(levels[levels.len() - 1].coarsened(settings.coarsening)?);
    }
    check_memory(bytes(&levels, settings, vectors, ranks))?;
    Ok(levels)
}

/// Returns the number of levels.
fn check(settings: &Multigrid, slabs: usize) -> Result<usize> {
    limits::check_smoothing(settings.pre, settings.post)?;
    settings.omega.map(limits::check_omega).transpose()?;
    if let CoarseSolver::Circulant(circulant) = settings.coarse_solver {
        limits::check("alpha", circulant.alpha, 1e-12..=0.4)?;
    }
    limits::check_levels(settings.levels.unwrap_or(limits::most_levels(slabs)), 1, slabs)
}

fn bytes(
    levels: &[PlannedLevel],
    settings: &Multigrid,
    vectors: usize,
    ranks: &dyn Communicator,
) -> f64 {
    let (finest, coarsest) = (&levels[0], &levels[levels.len() - 1]);
    let (space, nodes) = (finest.operator.space(), finest.operator.time_nodes());
    let mut bytes = vectors as f64 * finest.vector_bytes();
    bytes += levels[1..].iter().map(|level| 2.0 * level.vector_bytes()).sum::<f64>();
    for PlannedLevel { operator, slabs, .. } in levels {
        let shared_slabs = if ranks.size() > 1 { 2 * operator.slab_len() } else { 0 };
        bytes +=
            operator.space().slab_bytes(nodes) + 8.0 * (slabs.local().len() + shared_slabs) as f64;
    }
    let mut scratch = space.slab_scratch_bound(nodes) + finest.operator.slab_len() as f64;
    if let CoarseSolver::Circulant(_) = settings.coarse_solver {
        let (shared, per_worker) =
            CirculantSolver::bytes(&coarsest.operator, &coarsest.slabs, ranks);
        bytes += shared;
        scratch = scratch.max(per_worker / 8.0);
    }
    bytes + 8.0 * scratch * Workers::count(finest.slabs.local().len()) as f64
}

impl PlannedLevel {
    fn vector_bytes(&self) -> f64 {
        8.0 * self.slabs.local().len() as f64 * self.operator.slab_len() as f64
    }

    fn coarsened(&self, coarsening: Coarsening) -> Result<Self> {
        let fine = self.operator.space();
        let (space, space_transfer) = if coarsening == Coarsening::Full {
            let expected = "semi, since this operator has no coarser mesh";
            let coarse =
                fine.coarsen()?.ok_or(Error::invalid("coarsening", coarsening, expected))?;
            (coarse.operator, Some(coarse.transfer))
        } else {
            (fine.clone(), None)
        };
        Ok(Self {
            operator: self.operator.coarsened(space),
            slabs: self.slabs.coarsened(),
            space_transfer,
        })
    }

    pub(crate) fn size(&self) -> LevelSize {
        let space = self.operator.space();
        LevelSize {
            slabs: self.slabs.total(),
            space_dofs: space.size(),
            cells: space.cells().map(<[usize]>::to_vec),
        }
    }
}

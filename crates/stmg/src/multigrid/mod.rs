//! Space-time multigrid for `L u = b`. The smoother is damped block Jacobi over the slabs. Each
//! coarser level doubles `Δt`, and with full coarsening also `Δx`. On two levels, a cycle
//! multiplies the error by
//!
//! ```text
//! S^ν₂ (I − P L_c⁻¹ R L) S^ν₁,     S = I − ω (I ⊗ A)⁻¹ L,
//! ```
//!
//! where `L_c` is the coarse operator, and `ν₁` and `ν₂` count the smoothing steps.
//!
//! - Versbach, Birken, Linders and Gassner (2021), *Local Fourier Analysis of a Space-Time
//!   Multigrid Method for DG-SEM for the Linear Advection Equation*,
//!   <https://arxiv.org/abs/2112.03115>.
//! - Gander and Neumüller (2016), *Analysis of a New Space-Time Parallel Multigrid Algorithm for
//!   Parabolic Problems*, <https://doi.org/10.1137/15M1046605>.

mod damping;
mod hierarchy;
mod level;
mod loads;
mod transfer;

use dgsem::Cycle;
use dgsem::internal::Buffer;

use crate::Multigrid;
use crate::iteration::{ExactSlabs, Iteration};
use crate::parallel::{Memory, Parallel, Partition, Workers, move_values};
use crate::traces::axpby;
use crate::window::{LevelSize, Setup, Window};
pub(crate) use damping::DAMPED_CYCLES;
use damping::Damping;
use hierarchy::{CoarseStep, Guess, LevelSolver, Smoothing};
use level::Level;
use loads::{Loads, RightHandSide};

/// All levels, with the iterate and the right-hand side of the finest.
pub(crate) struct Hierarchy {
    finest: LevelSolver,
    smoothing: Smoothing,
    /// The rule that chooses ω, unless the settings fix it.
    automatic: Option<Damping>,
    cycle: Cycle,
    nested: bool,
    /// What the next cycle starts from.
    guess: Guess,
    u: Buffer,
    b: Loads,
    /// False while a rate is measured: the right-hand side is then zero, and `u` is an error.
    with_data: bool,
    /// For GMRES, the result of a cycle.
    image: Buffer,
}

impl Hierarchy {
    /// The method with `depth` levels.
    pub(crate) fn new(
        setup: &mut Setup,
        settings: &Multigrid,
        depth: usize,
    ) -> dgsem::Result<Self> {
        let chain = setup.system.chain();
        let level =
            Level::new(chain.operator().clone(), setup.partition(setup.slabs), setup.budget);
        let (u, b) =
            (level.vector(setup.budget), Loads::new(chain, &level.slabs.local(), setup.budget));
        let image = if setup.rules.restart.is_some() {
            level.vector(setup.budget)
        } else {
            Buffer::default()
        };
        let automatic = settings.omega.is_none().then(|| {
            Damping::new(setup.system, setup.slabs, settings, setup.rules.restart.is_some())
        });
        let omega = settings
            .omega
            .or(automatic.map(|damping| damping.omega))
            .unwrap_or(damping::SAFE_OMEGA);
        Ok(Self {
            finest: LevelSolver::new(setup, settings, level, depth)?,
            smoothing: Smoothing { pre: settings.pre, post: settings.post, omega },
            cycle: settings.cycle,
            nested: setup.rules.nested,
            guess: Guess::Zero,
            with_data: true,
            automatic,
            u,
            b,
            image,
        })
    }

    /// The solver of the finest level, the iterate and the right-hand side.
    fn parts(&mut self) -> (&mut LevelSolver, &mut [f64], RightHandSide<'_>) {
        (
            &mut self.finest,
            &mut self.u,
            if self.with_data { self.b.right_hand_side() } else { RightHandSide::Zero },
        )
    }

    /// Multiplies the iterate by `factor`, and drops the data.
    pub(crate) fn rescale_error(&mut self, parallel: &mut Parallel, factor: f64) {
        self.with_data = false;
        axpby(parallel, self.finest.level.operator.slab_len(), &mut self.u, factor, None);
    }

    /// Sets the iterate to the solution.
    pub(crate) fn solve_exactly(&mut self, parallel: &mut Parallel) {
        let (finest, u, b) = self.parts();
        finest.level.march(parallel, &*finest.solver, u, b);
        self.guess = Guess::Given;
    }

    /// One smoothing step on the finest level.
    pub(crate) fn smooth(&mut self, parallel: &mut Parallel) {
        let (omega, (finest, u, b)) = (self.smoothing.omega, self.parts());
        finest.level.smooth(parallel, &*finest.solver, omega, u, b);
    }

    /// The restriction of the residual and a prolongation.
    pub(crate) fn transfer(&mut self, parallel: &mut Parallel) {
        let (LevelSolver { level, coarse, .. }, u, b) = self.parts();
        if let CoarseStep::Coarser(coarser) = coarse {
            coarser.correct(level, parallel, u, b, |_, _, _, _| {});
        }
    }

    /// Writes a zero guess into `u`. A cycle does not need that, but whatever else reads `u` does.
    fn store_zero_guess(&mut self) {
        if std::mem::replace(&mut self.guess, Guess::Given) == Guess::Zero {
            self.u.fill(0.0);
        }
    }
}

impl Iteration for Hierarchy {
    fn worker_memory(&self) -> Memory {
        self.finest.worker_memory()
    }

    fn begin(&mut self, parallel: &mut Parallel, window: &Window, data: &mut [f64]) {
        self.finest.start_window(parallel, window.slabs.clone());
        let local = self.finest.level.slabs.local();
        let state = local.contains(&0).then_some(&*window.state);
        self.b.sample(parallel.workers, window.slabs.start + local.start, state, &mut data[local]);
        self.guess = if window.start.is_some() { Guess::Given } else { Guess::Zero };
    }

    fn iterate_once(&mut self, parallel: &mut Parallel) {
        let (smoothing, cycle, nested) = (self.smoothing, self.cycle, self.starts_nested());
        let guess = std::mem::replace(&mut self.guess, Guess::Given);
        let (finest, u, b) = self.parts();
        match nested {
            true => finest.nested(parallel, smoothing, cycle, u, b),
            false => finest.cycle(parallel, smoothing, cycle, guess, u, b),
        }
    }

    fn residual_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]) {
        let (LevelSolver { level, .. }, u, b) = self.parts();
        let local = level.slabs.local();
        level.residual(parallel.ranks, u, b).norms(parallel, &mut norms[local]);
    }

    fn defect_norms(&mut self, parallel: &mut Parallel, norms: &mut [f64]) {
        let (LevelSolver { level, solver, .. }, u, b) = self.parts();
        let local = level.slabs.local();
        level.residual(parallel.ranks, u, b).defect_norms(parallel, &**solver, &mut norms[local]);
    }

    fn add_row_residuals(&mut self, parallel: &mut Parallel, sums: &mut [f64]) {
        let (LevelSolver { level, .. }, u, b) = self.parts();
        let residual = level.residual(parallel.ranks, u, b);
        for slab in 0..residual.level.slabs.local().len() {
            parallel.workers.serially(|worker| {
                residual.for_each_tile(slab, worker, |rows, tile| {
                    for node in tile.chunks(rows.len()) {
                        sums[rows.clone()]
                            .iter_mut()
                            .zip(node)
                            .for_each(|(sum, value)| *sum += value.abs());
                    }
                })
            });
        }
    }

    fn round_off(&mut self, parallel: &mut Parallel) -> f64 {
        let (level, len) = (&self.finest.level, self.finest.level.operator.slab_len());
        let mut terms = vec![0.0; level.slabs.local().len()];
        parallel.workers.for_each(&mut terms, 1, len, |slab, term, worker| {
            level
                .operator
                .round_off(level.index(slab), &self.u[slab * len..][..len], &mut worker.scratch)
                .map(|found| term[0] = found)
        });
        parallel.norm(&terms)
    }

    fn end_state(&mut self, parallel: &mut Parallel, state: &mut [f64]) {
        self.store_zero_guess();
        let slabs = &self.finest.level.slabs;
        if slabs.local().contains(&(slabs.total() - 1)) {
            state.copy_from_slice(&self.u[self.u.len() - state.len()..]);
        }
        move_values(parallel.ranks, slabs.owner(slabs.total() - 1), 0, state);
    }

    fn exact_slabs(&self) -> ExactSlabs {
        ExactSlabs { per_iteration: self.smoothing.pre + self.smoothing.post, at_start: 0 }
    }

    fn adapt(&mut self, residuals: &[f64], target: f64, failed: bool) -> bool {
        let Some(omega) =
            self.automatic.as_mut().and_then(|damping| damping.revise(residuals, target, failed))
        else {
            return false;
        };
        self.smoothing.omega = omega;
        if residuals[residuals.len() - 1] > residuals[0] {
            self.guess = Guess::Zero;
        }
        true
    }

    fn omega(&self) -> Option<f64> {
        Some(self.smoothing.omega)
    }

    fn starts_nested(&self) -> bool {
        self.nested && self.guess == Guess::Zero
    }

    fn vector_shape(&self) -> [usize; 2] {
        [self.finest.level.slabs.local().len(), self.finest.level.operator.slab_len()]
    }

    fn dot_or_norm(&self, a: &[f64], b: Option<&[f64]>, _: &mut [f64]) -> f64 {
        let team = self.finest.level.operator.team();
        b.map_or_else(|| team.norm(a), |b| team.dot(a, b))
    }

    fn store_residual(&mut self, parallel: &mut Parallel, out: &mut [f64]) {
        self.store_zero_guess();
        let (LevelSolver { level, .. }, u, b) = self.parts();
        level.residual(parallel.ranks, u, b).store(parallel, 1.0, out);
    }

    fn precondition(&mut self, parallel: &mut Parallel, x: &[f64], out: Option<&mut [f64]>) {
        let Self { finest, image, u, .. } = self;
        finest.cycle(
            parallel,
            self.smoothing,
            self.cycle,
            Guess::Zero,
            image,
            RightHandSide::Vector(x),
        );
        match out {
            Some(out) => finest
                .level
                .residual(parallel.ranks, image, RightHandSide::Zero)
                .store(parallel, -1.0, out),
            None => axpby(parallel, finest.level.operator.slab_len(), u, 1.0, Some((1.0, image))),
        }
    }

    fn slabs(&self) -> Partition {
        self.finest.level.slabs.clone()
    }

    fn copy_slab(&mut self, _: &mut Workers, slab: usize, out: &mut [f64]) {
        out.copy_from_slice(
            &self.u[(slab - self.finest.level.slabs.local().start) * out.len()..][..out.len()],
        );
    }

    fn all_slabs(&mut self) -> &mut Buffer {
        &mut self.u
    }

    fn levels(&self) -> Vec<LevelSize> {
        self.finest.sizes()
    }
}

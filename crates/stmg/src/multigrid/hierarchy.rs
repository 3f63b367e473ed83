//! The levels of a method, and the cycles over them.

use dgsem::internal::{Buffer, SlabSolver, Storage};
use dgsem::{Cycle, System};
use rayon::prelude::*;

use crate::circulant::CirculantSolver;
use crate::communicator::agree;
use crate::damping::Choice;
use crate::level::{Level, Team};
use crate::plan::{LevelSize, PlannedLevel, plan};
use crate::transfer::Transfer;
use crate::workers::Workers;
use crate::{CoarseSolver, Communicator, Multigrid, Result};

/// About how often a multigrid solve visits a slab, which decides how much set-up pays.
const VISITS_PER_SLAB: usize = 32;

pub(crate) struct Hierarchy<'a> {
    pub team: Team<'a>,
    pub finest: Stage,
    pub smoothing: Smoothing,
    /// How the damping was chosen, unless the settings fix it.
    pub automatic: Option<Choice>,
    pub sizes: Vec<LevelSize>,
    cycle: Cycle,
}

#[derive(Clone, Copy)]
pub(crate) struct Smoothing {
    pre: usize,
    post: usize,
    pub omega: f64,
}

/// A level with everything below it.
pub(crate) struct Stage {
    pub level: Level,
    pub role: Role,
}

pub(crate) enum Role {
    Smoothed(Box<dyn SlabSolver>, Box<Coarser>),
    Marched(Box<dyn SlabSolver>),
    Circulant(Box<CirculantSolver>),
}

pub(crate) struct Coarser {
    transfer: Transfer,
    stage: Stage,
    u: Buffer,
    b: Buffer,
}

/// What a cycle starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Guess {
    /// Zero, whatever the vector holds.
    Zero,
    Given,
}

impl<'a> Hierarchy<'a> {
    /// Sets up the method, after checking that it fits beside `vectors` vectors on the finest level.
    pub(crate) fn new(
        system: &System,
        settings: &Multigrid,
        vectors: usize,
        ranks: &'a dyn Communicator,
    ) -> Result<Self> {
        let levels = agree(ranks, plan(system, settings, vectors, ranks))?;
        let sizes = levels.iter().map(PlannedLevel::size).collect();
        let workers = Workers::count(levels[0].slabs.local().len());
        let visits = if levels.len() > 1 { VISITS_PER_SLAB } else { 1 };
        let mut levels = levels.into_iter();
        let finest = levels.next().expect("a plan has a finest level");
        let built = Stage::new(finest, levels, settings, visits, ranks)
            .and_then(|stage| Ok((Workers::new(workers, stage.scratch_len())?, stage)));
        let (workers, finest) = agree(ranks, built)?;
        let (omega, automatic) = match settings.omega {
            Some(omega) => (omega, None),
            None => {
                let choice = Choice::new(system, settings);
                (choice.omega, Some(choice))
            }
        };
        let smoothing = Smoothing { pre: settings.pre, post: settings.post, omega };
        let team = Team { ranks, workers };
        Ok(Self { team, finest, smoothing, automatic, sizes, cycle: settings.cycle })
    }

    /// A vector of zeros on the finest level.
    pub(crate) fn vector(&self) -> Result<Buffer> {
        agree(self.team.ranks, self.finest.level.vector())
    }

    /// Calls `fill(global slab, values)` for each slab of `vector`.
    pub(crate) fn fill(
        &self,
        vector: &mut [f64],
        fill: impl Fn(usize, &mut [f64]) -> dgsem::Result<()> + Sync,
    ) -> Result<()> {
        let Level { operator, slabs, .. } = &self.finest.level;
        let slabs = vector.par_chunks_mut(operator.slab_len()).zip(slabs.local());
        let failure = slabs.find_map_first(|(values, slab)| fill(slab, values).err());
        agree(self.team.ranks, failure.map_or(Ok(()), Err))
    }

    pub(crate) fn rhs(&self, system: &System) -> Result<Buffer> {
        let mut b = self.vector()?;
        self.fill(&mut b, |slab, values| Storage(system).add_rhs(slab, values))?;
        Ok(b)
    }

    /// Whether one cycle solves the system exactly.
    pub(crate) fn is_direct(&self) -> bool {
        matches!(self.finest.role, Role::Marched(_))
    }

    /// Improves `u` by one iteration of the method.
    pub(crate) fn cycle(&mut self, guess: Guess, u: &mut [f64], b: &[f64]) {
        self.finest.cycle(&mut self.team, self.smoothing, self.cycle, guess, u, b);
    }

    /// Nested iteration: one cycle on every level, each started from the level below.
    pub(crate) fn nested(&mut self, u: &mut [f64], b: &[f64]) {
        self.finest.nested(&mut self.team, self.smoothing, self.cycle, u, b);
    }

    pub(crate) fn residual_norm(&mut self, u: &[f64], b: &[f64]) -> f64 {
        self.finest.level.residual_norm(&mut self.team, u, b)
    }

    pub(crate) fn round_off(&mut self, u: &[f64]) -> f64 {
        self.finest.level.round_off(&mut self.team, u)
    }
}

impl Stage {
    fn new(
        planned: PlannedLevel,
        mut below: std::vec::IntoIter<PlannedLevel>,
        settings: &Multigrid,
        visits: usize,
        ranks: &dyn Communicator,
    ) -> dgsem::Result<Self> {
        let level = Level::new(planned.operator, planned.slabs, ranks.size())?;
        let factor = || level.operator.factor(visits * level.slabs.total());
        let role = match (below.next(), settings.coarse_solver) {
            (None, CoarseSolver::March) => Role::Marched(factor()?),
            (None, CoarseSolver::Circulant(circulant)) => Role::Circulant(Box::new(
                CirculantSolver::new(&level, circulant.alpha, visits, ranks)?,
            )),
            (Some(mut next), _) => {
                let space = next.space_transfer.take();
                let transfer =
                    Transfer::new(&level, &next.operator, settings.time_transfer, space)?;
                let stage = Self::new(next, below, settings, visits, ranks)?;
                let (u, b) = (stage.level.vector()?, stage.level.vector()?);
                Role::Smoothed(factor()?, Box::new(Coarser { transfer, stage, u, b }))
            }
        };
        Ok(Self { level, role })
    }

    fn scratch_len(&self) -> usize {
        let operator = &self.level.operator;
        let own = match &self.role {
            Role::Smoothed(solver, coarser) => {
                (operator.space().size() + solver.scratch_len()).max(coarser.stage.scratch_len())
            }
            Role::Marched(solver) => solver.scratch_len(),
            Role::Circulant(solver) => solver.scratch_len(),
        };
        own.max(operator.slab_len() + Transfer::scratch_len(operator))
    }

    fn cycle(
        &mut self,
        team: &mut Team,
        smoothing: Smoothing,
        cycle: Cycle,
        guess: Guess,
        u: &mut [f64],
        b: &[f64],
    ) {
        let level = &mut self.level;
        let (solver, coarser) = match &mut self.role {
            Role::Marched(solver) => return level.march(team, &**solver, u, b),
            Role::Circulant(solver) => return solver.improve(level, team, guess, u, b),
            Role::Smoothed(solver, coarser) => (&**solver, &mut **coarser),
        };
        let Smoothing { mut pre, post, omega } = smoothing;
        if guess == Guess::Zero && pre == 0 {
            u.fill(0.0);
        } else if guess == Guess::Zero {
            level.smooth_from_zero(team, solver, omega, u, b);
            pre -= 1;
        }
        (0..pre).for_each(|_| level.smooth(team, solver, omega, u, b));

        let fresh = (guess == Guess::Zero && smoothing.pre == 1).then_some(omega);
        coarser.correct(level, team, fresh, u, b, |stage, team, u, b| {
            stage.cycle(team, smoothing, cycle, Guess::Zero, u, b);
            if cycle != Cycle::V && matches!(stage.role, Role::Smoothed(..)) {
                let second = if cycle == Cycle::F { Cycle::V } else { cycle };
                stage.cycle(team, smoothing, second, Guess::Given, u, b);
            }
        });
        (0..post).for_each(|_| level.smooth(team, solver, omega, u, b));
    }

    fn nested(
        &mut self,
        team: &mut Team,
        smoothing: Smoothing,
        cycle: Cycle,
        u: &mut [f64],
        b: &[f64],
    ) {
        u.fill(0.0);
        if let Role::Smoothed(_, coarser) = &mut self.role {
            coarser.correct(&mut self.level, team, None, u, b, |stage, team, u, b| {
                stage.nested(team, smoothing, cycle, u, b);
            });
        }
        self.cycle(team, smoothing, cycle, Guess::Given, u, b);
    }
}

impl Coarser {
    /// `u ← u + P solve(R (b − L u))`. `fresh` is as in [`Residual`](crate::level::Residual).
    pub(crate) fn correct(
        &mut self,
        fine: &mut Level,
        team: &mut Team,
        fresh: Option<f64>,
        u: &mut [f64],
        b: &[f64],
        solve: impl FnOnce(&mut Stage, &mut Team, &mut [f64], &[f64]),
    ) {
        let mut residual = fine.residual(team, u, Some(b));
        residual.fresh = fresh;
        self.transfer.restrict(team, residual, &mut self.b);
        solve(&mut self.stage, team, &mut self.u, &self.b);
        self.transfer.prolong(team, &fine.operator, &self.u, u);
    }
}

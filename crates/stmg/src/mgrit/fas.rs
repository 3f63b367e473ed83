//! MGRIT for a nonlinear problem, by the full approximation scheme (FAS). It needs nothing but the propagator
//! `Φ`, which takes a trace through one slab, and stores only the C-points.
//!
//! With `Ψ` the propagator of a slab that is `m` times as long, the next iterate `v` solves
//!
//! ```text
//! vᵢ = Ψ(vᵢ₋₁) + Φᵐ(uᵢ₋₁) − Ψ(uᵢ₋₁),
//! ```
//!
//! by marching, or approximately in the same way. FCF-relaxation first replaces `uᵢ` by `Φᵐ(uᵢ₋₁)`. The first
//! iterate comes from nested iteration, and the residual is `Φᵐ(uᵢ₋₁) − uᵢ`. The error is estimated as the
//! residual, or as the next coarse correction if that is larger.
//!
//! Source: Falgout, Manteuffel, O'Neill and Schroder (2016), *Multigrid Reduction in Time for Nonlinear
//! Parabolic Problems*, <https://doi.org/10.2172/1236132>.

use dgsem::Element;
use dgsem::internal::{Buffer, Chain, Strips};

use super::fas_level::{Pass, ReducedLevel};
use super::level::VISITS_PER_SLAB;
use crate::parallel::{Parallel, Partition, Workers, move_values};
use crate::settings::Rules;
use crate::stopping::thresholds::{DIVERGENCE, STALL_ITERATIONS, STALL_PASSES};
use crate::stopping::{ScaleCheck, Sizes};
use crate::traces::{Intervals, Slabs, axpby};
use crate::window::{LevelSize, Outcome, Setup, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Mgrit, Result, Stop};

pub(crate) struct Fas {
    chain: Chain,
    rules: Rules,
    settings: Mgrit,
    fine: ReducedLevel,
    /// At this rank's C-points.
    residual: Buffer,
    slabs: Slabs,
    check: ScaleCheck,
    workers: Workers,
}

impl Fas {
    /// The method with `depth` levels, at least two.
    pub(crate) fn new(setup: &mut Setup, settings: &Mgrit, depth: usize) -> dgsem::Result<Self> {
        let (system, factor) = (setup.system, settings.factor);
        let strips = Strips::new(system.chain(), setup.usage(VISITS_PER_SLAB, 1), setup.budget)?;
        let partition = setup.partition(setup.slabs.div_ceil(factor));
        let intervals = Intervals::new(strips, factor, setup.slabs, partition, setup.budget);
        let (points, slabs) =
            (intervals.points(), Slabs::new(setup, intervals.step_partition().local().len()));
        let element =
            Element::new(settings.coarse_degree.unwrap_or(system.time_grid().element().degree()))?;
        let fine = ReducedLevel::new(setup, intervals, &element, depth - 1)?;
        let (holds_end, count) = (points.next().is_none(), points.local().len());
        Ok(Self {
            residual: setup.budget.zeros(count, system.space_dofs()),
            check: ScaleCheck::new(system, setup.rules.tolerance, holds_end, setup.budget),
            workers: Workers::new(count, fine.worker_memory(), setup.interrupt, setup.budget)?,
            chain: system.chain().clone(),
            rules: setup.rules.clone(),
            settings: settings.clone(),
            fine,
            slabs,
        })
    }

    /// The iterations after which relaxation alone has made every C-point exact.
    fn exact_after(&self) -> usize {
        self.fine.intervals.points().total().div_ceil(self.settings.exact_intervals())
    }

    /// Iterates from the C-points, and appends the norm of each residual. Returns why it has stopped, and whether
    /// the end state is unresolved.
    fn iterate(
        &mut self,
        ranks: &dyn Communicator,
        norms: &mut Vec<f64>,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Stop, bool)> {
        let patience = STALL_PASSES * self.exact_after() + STALL_ITERATIONS;
        let Self { fine, residual, check, .. } = self;
        let parallel = &mut Parallel { ranks, workers: &mut self.workers };
        let pass = Pass { relaxation: self.settings.relaxation, initial: &self.slabs.initial };
        let (size, team) = (fine.intervals.size(), self.chain.operator().team());
        let mut correction: Option<Sizes> = None;
        loop {
            fine.propagate(parallel, pass, None);
            parallel.check()?;
            axpby(parallel, size, residual, 0.0, Some((1.0, &fine.marched)));
            axpby(parallel, size, residual, 1.0, Some((-1.0, &fine.u)));
            let (iterations, norm) = (norms.len(), parallel.norm(&[team.norm(residual)]));
            let mut error = check.sizes(residual, ranks);
            if let Some((correction, earlier)) = correction.zip(norms.last()) {
                error = error.max(&correction.times((norm / earlier).min(1.0)));
                progress(iterations, norm / norms[0]);
            }
            norms.push(norm);
            check.measure(&fine.u, ranks);
            // Only a correction shows how much errors add up or grow.
            let verdict = check.verdict(error).filter(|_| iterations > 0 || !norm.is_normal());
            match verdict {
                Some(verdict) => return Ok(verdict),
                None if norm > DIVERGENCE * norms[0] => return Ok((Stop::Diverged, false)),
                None if iterations >= self.rules.max_iterations => {
                    return Ok((Stop::IterationLimit, false));
                }
                None if iterations >= patience => return Ok((Stop::Stalled, false)),
                None => fine.improve(parallel, pass, self.settings.cycle, None),
            }
            parallel.check()?;
            correction = Some(check.sizes(&fine.marched, ranks));
        }
    }
}

impl WindowSolver for Fas {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        let earlier_steps = self.fine.intervals.steps.strips.newton_steps();
        self.fine.start_window(window.slabs.start);
        self.check.start_window(window.state, ranks);
        self.slabs.initial.copy_from_slice(self.check.start());
        self.slabs.cursor.0 = None;
        if window.start.is_some() {
            self.slabs.read_points(&self.fine.intervals, &mut self.fine.u);
        } else {
            let parallel = &mut Parallel { ranks, workers: &mut self.workers };
            let pass = Pass { relaxation: self.settings.relaxation, initial: &self.slabs.initial };
            self.fine.start_nested(parallel, pass);
            parallel.check()?;
        }
        let mut norms = Vec::new();
        let (stop, unresolved) = self.iterate(ranks, &mut norms, progress)?;
        let exhausted = norms.len() > self.exact_after();

        let Self { fine, slabs, residual, .. } = self;
        let parallel = &mut Parallel { ranks, workers: &mut self.workers };
        if !stop.is_breakdown() {
            let (owners, last) = (fine.intervals.step_partition(), fine.intervals.count - 1);
            slabs.fill(parallel.workers, (&fine.intervals, &fine.u), residual);
            if owners.local().contains(&last)
                && fine.intervals.count.is_multiple_of(fine.intervals.factor)
            {
                slabs
                    .cursor
                    .1
                    .copy_from_slice(&fine.marched[fine.marched.len() - window.state.len()..]);
            } else if owners.local().contains(&last) {
                slabs.march_to(parallel.workers, (&fine.intervals, &fine.u), last, &mut []);
            }
            parallel.check()?;
            window.state.copy_from_slice(&slabs.cursor.1);
            move_values(ranks, owners.owner(last), 0, window.state);
        }
        let newton_steps =
            parallel.count_since(earlier_steps, fine.intervals.steps.strips.newton_steps());
        Ok(Outcome { exhausted, unresolved, newton_steps, ..Outcome::new(stop, norms) })
    }

    fn owner(&self, slab: usize) -> usize {
        self.fine.intervals.step_partition().owner(slab - self.fine.intervals.steps.first)
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        let ReducedLevel { intervals, u, .. } = &self.fine;
        frame.interpolate(|slab, out| {
            self.slabs.march_to(
                &mut self.workers,
                (intervals, u),
                slab - intervals.steps.first,
                out,
            );
            self.workers.outcome()
        })
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.fine.intervals.step_partition(), &mut self.slabs.all)
    }

    fn levels(&self) -> Vec<LevelSize> {
        let level = |count| LevelSize::new(self.chain.operator(), count);
        self.fine.counts().into_iter().map(level).collect()
    }
}

//! The steady state: by defect [`correction`] for one linear equation, and otherwise in [`pseudo_time`].

mod correction;
mod level;
mod pseudo_time;
mod settling;

use dgsem::internal::Buffer;
use dgsem::{Error, System};

use crate::parallel::{Fault, Partition, agree, first_fault};
use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Method, Result, Stop};
use correction::Correction;
use pseudo_time::PseudoTime;

/// A way to the steady state, on the ranks that share its cells.
trait Search: Send {
    /// Improves `u`. The outcome has the first and the last residual, and at most one warning.
    fn solve(&mut self, u: &mut [f64], progress: &mut dyn FnMut(usize, f64)) -> Result<Outcome>;
}

pub(crate) struct Steady {
    system: System,
    search: Box<dyn Search>,
    all_slabs: (Partition, Buffer),
}

impl Steady {
    pub(crate) fn new(setup: &mut Setup) -> dgsem::Result<Self> {
        if let Method::Explicit(_) = setup.rules.method {
            return Err(Error::invalid(
                "method",
                "explicit",
                "left out for a steady state, which is solved directly",
            ));
        }
        let system = setup.system.clone();
        let search: Box<dyn Search> = match system.is_nonlinear() || !system.unknowns().is_empty() {
            true => Box::new(PseudoTime::new(setup)?),
            false => Box::new(Correction::new(setup)?),
        };
        let slabs = Partition::on_first(1, setup.ranks.size(), setup.ranks.rank());
        let kept = if setup.storage == Storage::AllSlabs { slabs.local().len() } else { 0 };
        let all_slabs = (slabs, setup.budget.zeros(kept, system.space_dofs()));
        setup.budget.check().map(|()| Self { system, search, all_slabs })
    }

    fn solve_here(
        &mut self,
        u: &mut [f64],
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        let mut outcome = self.search.solve(u, progress)?;
        if let Some(limiter) =
            self.system.chain().limiter().filter(|_| outcome.stop == Stop::Converged)
        {
            outcome.limited = limiter.apply(u, self.system.time_grid(), 0..1)?;
        }
        self.all_slabs.1.iter_mut().zip(&*u).for_each(|(kept, value)| *kept = *value);
        Ok(outcome)
    }
}

impl WindowSolver for Steady {
    fn solve(
        &mut self,
        window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        // There is nothing to share in time, so the first group of ranks does all.
        let own = agree(
            ranks,
            (ranks.rank() == 0).then(|| self.solve_here(window.state, progress)).transpose(),
        )?;
        const STOPS: [Stop; 5] = [
            Stop::Converged,
            Stop::IterationLimit,
            Stop::Stagnated,
            Stop::Stalled,
            Stop::NonFinite,
        ];
        let mut shared = own.as_ref().map_or([0.0; 6], |own| {
            let stop = STOPS.iter().position(|&stop| stop == own.stop).unwrap_or(0);
            let [steps, slabs] = own.newton_steps.map(|count| count as f64);
            [
                stop as f64,
                own.slab_iterations as f64,
                steps,
                slabs,
                own.residuals[0],
                own.residuals[1],
            ]
        });
        ranks.sum(&mut shared);
        let warning = own.as_ref().and_then(|own| own.warnings.first().cloned());
        let warning =
            first_fault(ranks, warning.map(|message| Fault { message, bad_input: false }));
        Ok(Outcome {
            slab_iterations: shared[1] as usize,
            newton_steps: [shared[2] as usize, shared[3] as usize],
            warnings: warning.into_iter().map(|(_, fault)| fault.message).collect(),
            limited: own.map(|own| own.limited).unwrap_or_default(),
            ..Outcome::new(STOPS[shared[0] as usize], shared[4..].to_vec())
        })
    }

    fn owner(&self, _: usize) -> usize {
        0
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        frame.out.copy_from_slice(frame.state);
        Ok(())
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.all_slabs.0.clone(), &mut self.all_slabs.1)
    }

    fn levels(&self) -> Vec<LevelSize> {
        vec![LevelSize::new(self.system.chain().operator(), 1)]
    }

    fn window_limits(&self) -> Option<[usize; 2]> {
        Some([1, 1])
    }
}

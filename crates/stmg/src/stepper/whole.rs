//! The whole solution of a stepper that keeps all slabs.

use dgsem::internal::Buffer;

use super::Stepper;
use crate::parallel::{Partition, agree};
use crate::{Communicator, Result};

impl<C: Communicator> Stepper<C> {
    /// Which rank holds which slabs of the window, this rank's, and the state.
    pub(crate) fn all_slabs(&mut self) -> (Partition, &mut Buffer, &mut [f64]) {
        let (slabs, values) = self.method.as_mut().expect("an error ends the solve").0.all_slabs();
        (slabs, values, &mut self.state)
    }

    /// The same for the whole run, once its first window is solved. If that was shortened, the others are solved
    /// now, and each slab moves to the rank that keeps it.
    pub(crate) fn take_solution(
        &mut self,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<(Partition, Buffer)> {
        if self.report.slabs == self.grid.slabs() {
            let (slabs, values, _) = self.all_slabs();
            return Ok((slabs, std::mem::take(values)));
        }
        let (rank, len) = (self.ranks.rank(), self.system.chain().operator().slab_len());
        let (whole, mut budget) =
            (Partition::even(self.grid.slabs(), self.ranks.size(), rank), self.budget());
        let mut kept = budget.zeros(whole.local().len(), len);
        agree(&self.ranks, budget.check())?;
        loop {
            let (own, values) =
                self.method.as_mut().expect("an error ends the solve").0.all_slabs();
            let mut values = values.chunks(len);
            for slab in self.window_start..self.report.slabs {
                let (from, to) = (own.owner(slab - self.window_start), whole.owner(slab));
                let given = (from == rank).then(|| values.next()).flatten();
                let out =
                    (to == rank).then(|| &mut kept[(slab - whole.local().start) * len..][..len]);
                match (given, out) {
                    (Some(given), Some(out)) => out.copy_from_slice(given),
                    (None, None) => {}
                    (given, out) => self
                        .ranks
                        .exchange(given.map(|given| (to, given)), out.map(|out| (from, out))),
                }
            }
            if self.report.slabs == whole.total() || !self.report.converged() {
                return Ok((whole, kept));
            }
            self.solve_window(None, progress)?;
        }
    }
}

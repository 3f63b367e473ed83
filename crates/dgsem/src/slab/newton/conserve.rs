//! Makes a slab of a conservation law conserve, whatever its tolerance.
//!
//! The sum of a slab's equations gives its last state as the trace less the integral of the fluxes. So with the sum of
//! the residuals added, that state keeps the integrals of the unknowns to round-off. But in a stiff slab that sum is
//! far larger than the error, so the slab is first solved on until the sum is small too.

use super::Dynamics;
use super::iteration::{Ending, Solve};
use crate::Result;

/// The sum may be so many times the tolerance, or this share of the change.
const ALLOWED: (f64, f64) = (5.0, 1e-9);
/// So often the tolerance is tightened.
const MOST_ROUNDS: usize = 3;

impl<D: Dynamics> Solve<'_, D> {
    /// Writes the sum to the start of `step`, and returns its norm over what is allowed.
    fn lack(&mut self) -> f64 {
        let (layout, team) = (self.equations.layout, self.equations.team());
        team.combine(
            &mut self.step[..layout.len],
            0.0,
            self.residual.chunks(layout.len).map(|residual| (1.0, residual)),
        );
        layout.sizes(team, &self.step[..layout.len], &mut self.scales.spare);
        self.update_scales(true);
        self.scales.norm(&self.scales.spare) / (ALLOWED.0 * self.tolerance).max(ALLOWED.1)
    }

    /// Goes on from a solution, whose `ending` is given.
    pub(super) fn conserve(&mut self, mut ending: Result<f64, String>) -> Ending {
        let (asked, tightest, len) =
            (self.tolerance, self.equations.space.tolerance(), self.trace.len());
        let (mut tighter, mut lack) = (asked, self.lack());
        for _ in 0..MOST_ROUNDS {
            if lack <= 1.0 || tighter <= tightest {
                break;
            }
            tighter = (0.1 * tighter / lack).max(tightest);
            self.tolerance = tighter;
            ending = self.run()?;
            self.tolerance = asked;
            if ending.is_err() {
                return Ok(ending);
            }
            lack = self.lack();
        }
        // Otherwise the sum is amplified round-off, and the slab is solved so far that it conserves without.
        if lack <= 1.0 {
            let (team, last, before) = (
                self.equations.team(),
                &mut self.u[self.residual.len() - len..],
                &mut self.defect[..len],
            );
            team.copy(last, before);
            team.combine(last, 1.0, [(1.0, &self.step[..len])]);
            self.equations.with_law(|law, instants| law.restrain(instants, before, last));
        }
        Ok(ending)
    }
}

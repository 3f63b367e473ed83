//! What is tried in a slab of a conservation law once Newton's method has failed.
//!
//! First the slab's equations are marched in a pseudo-time, `du/dτ = residual(u)`, by a Runge–Kutta method of four
//! stages. That is slow, but follows any front, and leaves a start from which Newton's method converges if there is a
//! physical solution: van der Vegt and van der Ven (2002), *Space–time discontinuous Galerkin finite element method with
//! dynamic grid motion for inviscid compressible flows*. If it fails again, the law lowers its order where the states
//! were in trouble, and all is repeated.

use super::Dynamics;
use super::iteration::{Ending, Solve};
use crate::Result;

/// So often a law may lower its order in one slab.
const MOST_LOWERINGS: usize = 4;
/// The share of a step by which each stage goes on from its start.
const STAGES: [f64; 4] = [0.25, 1.0 / 3.0, 0.5, 1.0];
/// Those stages are stable for eigenvalues of this size, in the whole left half-plane.
const STABLE_RADIUS: f64 = 2.5;
/// Bounds on the eigenvalues of `Kτ`, and on those of the Jacobian times the longest explicit step.
const IN_TIME: f64 = 2.5;
const IN_SPACE: f64 = 4.65;
/// The pseudo-time for each time node. An error passes from one node to the next in about one unit.
const DURATION: f64 = 3.0;

impl<D: Dynamics> Solve<'_, D> {
    /// Goes on after the `failure`. A `prediction` is the change over the slab, with the longest explicit step.
    pub(super) fn rescue(&mut self, failure: String, prediction: Option<(&[f64], f64)>) -> Ending {
        let mut ending = Err(failure);
        for lowerings in 0..=MOST_LOWERINGS {
            if lowerings > 0
                && self.equations.with_law(|law, instants| law.lower_order(instants)) != Some(true)
            {
                break;
            }
            self.preconditioner.wear_out();
            self.start_from(prediction.map(|(change, _)| change));
            match prediction {
                Some((_, explicit_step)) => self.relax(explicit_step)?,
                None if lowerings == 0 => continue,
                None => {}
            }
            ending = self.run_on()?;
            if ending.is_ok() {
                break;
            }
        }
        Ok(ending)
    }

    fn relax(&mut self, explicit_step: f64) -> Result<()> {
        let (team, weight) = (
            self.equations.team(),
            self.equations.time.block.mass.iter().copied().fold(0.0, f64::max),
        );
        let step = STABLE_RADIUS / (IN_TIME + IN_SPACE * weight / explicit_step);
        for _ in 0..(DURATION * self.equations.nodes() as f64 / step).ceil() as usize {
            team.copy(self.u, self.step);
            for share in STAGES {
                if !self.evaluate()? {
                    return Ok(());
                }
                team.combine(self.u, 0.0, [(1.0, &*self.step), (share * step, &*self.residual)]);
                self.equations.with_law(|law, instants| law.restrain(instants, self.step, self.u));
            }
        }
        Ok(())
    }
}

//! Newton's method in one slab, with inexact steps and a line search.
//!
//! The *defect* `d = P⁻¹ r` of a residual `r` estimates the error, since `P` is either close to the slab's
//! Jacobian or lacks only terms that dissipate. The solve ends once
//!
//! ```text
//! κ ‖d‖ ≤ tolerance
//! ```
//!
//! in the norm of the [scales](super::scales), where `κ ≥ 1` is the factor by which the latest step exceeded its
//! defect. A step is halved until the defect falls, which is the natural monotonicity test of Deuflhard (2004),
//! *Newton Methods for Nonlinear Problems*. GMRES solves for a step only as far as the quadratic term lets it be
//! right: Eisenstat and Walker (1996), *Choosing the Forcing Terms in an Inexact Newton Method*.
//!
//! For a linear problem, all this is iterative refinement.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Dynamics;
use super::equations::Equations;
use super::growth::runaway;
use super::linear_step::LinearStep;
use super::preconditioner::Preconditioner;
use super::scales::{Scales, UNFACTORED_RANGE};
use crate::kernels::norm;
use crate::krylov::{Arnoldi, RealVectors, SLACK};
use crate::parallel::Team;
use crate::{Result, limits};

const MOST_STEPS: usize = 50;
const MOST_HALVINGS: usize = 12;
/// The iterations for one step, unless a factorisation takes over.
const MOST_ITERATIONS: usize = 2000;
/// The most and the least of its defect that GMRES leaves in a step.
const FORCING: [f64; 2] = [0.03, 1e-13];
/// A step has made progress if it leaves at most this share of the defect.
const PROGRESS: f64 = 0.5;

/// A solve that is under way. All vectors but the trace are slabs.
pub(super) struct Solve<'a, D: Dynamics> {
    pub arnoldi: Arnoldi,
    /// The iterations of GMRES and the steps, in all solves.
    pub counts: [&'a AtomicUsize; 2],
    pub equations: Equations<'a, D>,
    pub preconditioner: &'a mut Preconditioner<D>,
    pub scales: &'a mut Scales,
    pub curvature: &'a mut f64,
    pub tolerance: f64,
    /// The tests for stagnation so far, each of which takes other samples.
    pub attempts: usize,
    pub trace: &'a [f64],
    pub b: &'a [f64],
    pub u: &'a mut [f64],
    pub residual: &'a mut [f64],
    pub defect: &'a mut [f64],
    pub step: &'a mut [f64],
    pub room: &'a mut [f64],
    pub storage: &'a mut [f64],
}

/// The estimated error in the units of the equations, or why there is no solution.
pub(super) type Ending = Result<Result<f64, String>>;

impl<D: Dynamics> Solve<'_, D> {
    fn team(&self) -> &Team {
        self.equations.team()
    }

    /// Writes the change from the trace to `room`.
    pub(super) fn find_change(&mut self) {
        let (team, len) = (self.equations.team(), self.trace.len());
        for (u, out) in self.u.chunks(len).zip(self.room.chunks_mut(len)) {
            team.combine(out, 0.0, [(1.0, u), (-1.0, self.trace)]);
        }
    }

    /// Finds the residual of `u`, and says whether it is finite.
    pub(super) fn evaluate(&mut self) -> Result<bool> {
        self.equations.residual(self.b, self.u, self.residual)?;
        if self.equations.is_nonlinear() {
            self.preconditioner.age();
        }
        Ok(self.team().norm(self.residual).is_finite())
    }

    fn find_defect(&mut self) {
        self.preconditioner.apply(&self.equations, self.residual, self.defect);
        self.equations.layout.sizes(self.equations.team(), self.defect, &mut self.scales.defects);
    }

    pub(super) fn update_scales(&mut self, has_stepped: bool) {
        let is_large = self.equations.layout.groups > *limits::UNKNOWNS.end();
        let share = (is_large && !self.preconditioner.is_factored).then_some(UNFACTORED_RANGE);
        self.scales.update(
            self.tolerance,
            has_stepped,
            share,
            self.equations.space.dynamics.units(),
        );
    }

    /// Writes the step for the present defect, and returns the norms of that defect, of the step, and of what
    /// GMRES has left.
    fn find_step(&mut self, has_stepped: bool, gain: f64) -> Result<[f64; 3]> {
        let (layout, team, arnoldi) = (self.equations.layout, self.equations.team(), self.arnoldi);
        loop {
            self.update_scales(has_stepped);
            let (size, scales) = (self.scales.norm(&self.scales.defects), &self.scales.scales);
            let forcing = (*self.curvature * size).max(0.3 * self.tolerance / (gain * size));
            let (target, patience) = (
                size * forcing.clamp(FORCING[1], FORCING[0]),
                self.preconditioner.patience(&self.equations),
            );
            let (storage, sums) = self.storage.split_at_mut(arnoldi.storage_len());
            layout.scale(
                team,
                |group| scales[group].recip(),
                Some(self.defect),
                &mut storage[..arnoldi.len],
            );
            team.combine(self.step, 0.0, []);
            let mut problem = LinearStep {
                equations: &mut self.equations,
                preconditioner: self.preconditioner,
                vectors: RealVectors { team, sums },
                product: self.room,
                step: self.step,
                scales,
                target,
            };
            let (iterations, left) =
                arnoldi.solve(&mut problem, storage, size, patience.unwrap_or(MOST_ITERATIONS));
            self.counts[0].fetch_add(iterations, Relaxed);
            self.preconditioner.count(iterations);
            if left <= SLACK * target || patience.is_none() {
                let length = team.norm(self.step);
                layout.scale(team, |group| scales[group], None, self.step);
                return Ok([size, length, left]);
            }
            self.preconditioner.factor(&self.equations)?;
            self.find_defect();
            self.measure_round_off();
        }
    }

    /// The error that the defect means, over the tolerance.
    fn excess(&mut self, gain: f64) -> f64 {
        self.update_scales(true);
        gain * self.scales.norm(&self.scales.defects) / self.tolerance
    }

    /// Whether the defect is smaller than before the step. An unknown that had no size yet would decide that
    /// alone, so it will also do if it falls without the scales.
    fn has_improved(&self, share: f64) -> bool {
        let Scales { defects, earlier_defects, .. } = &*self.scales;
        let plain = |sizes| norm(self.team().set, sizes);
        self.scales.norm(defects) < share * self.scales.norm(earlier_defects)
            || plain(defects) < share * plain(earlier_defects)
    }

    fn not_finite(&self, otherwise: &str) -> String {
        self.equations.fault(self.u).unwrap_or_else(|| otherwise.into())
    }

    /// Moves to a `share` of the step, from the one that was `taken` before.
    fn take_step(&mut self, share: f64, taken: f64) {
        let team = self.equations.team();
        if !self.equations.is_nonlinear() || self.equations.space.dynamics.law().is_none() {
            return team.combine(self.u, 1.0, [(share - taken, &*self.step)]);
        }
        // A law may bend the step, so its start is kept, after the room for the measures of round-off.
        let start = &mut self.storage[2 * self.u.len()..][..self.u.len()];
        if taken == 0.0 {
            team.copy(self.u, start);
        }
        team.combine(self.u, 0.0, [(1.0, &*start), (share, &*self.step)]);
        self.equations.with_law(|law, instants| law.restrain(instants, start, self.u));
    }

    /// Iterates from `u`.
    pub(super) fn run(&mut self) -> Ending {
        if !self.evaluate()? {
            return Ok(Err(self.not_finite("its residual is not finite")));
        }
        self.preconditioner.follow(&self.equations)?;
        self.find_defect();
        self.scales.cancelled.fill(0.0);
        self.measure_round_off();
        let (mut gain, mut fault) = (1.0_f64, None);
        for count in 0..MOST_STEPS {
            if self.scales.defects.iter().all(|&size| size == 0.0) {
                return Ok(Ok(0.0));
            }
            let [size, length, left] = self.find_step(count > 0, gain)?;
            if !length.is_finite() {
                break;
            }
            self.counts[1].fetch_add(1, Relaxed);
            gain = (length / size).max(1.0);

            self.scales.earlier_defects.copy_from_slice(&self.scales.defects);
            let (mut share, mut taken) = (1.0, 0.0);
            loop {
                self.take_step(share, taken);
                taken = share;
                if self.evaluate()? {
                    self.find_defect();
                    self.measure_iterate();
                    if count == 0 && share == 1.0 && self.equations.is_nonlinear() {
                        *self.curvature = (self.scales.norm(&self.scales.defects) - left)
                            .max(0.1 * left)
                            / (size * size);
                    }
                    let is_done = self.excess(gain) <= 1.0;
                    let is_slow = self.scales.norm(&self.scales.defects)
                        > PROGRESS * self.scales.norm(&self.scales.earlier_defects);
                    if is_done || is_slow && self.has_stagnated(gain)? {
                        let (team, last) =
                            (self.equations.team(), self.defect.len() - self.trace.len());
                        return Ok(Ok(team.norm(self.equations.times_mass(&self.defect[last..]))));
                    }
                    if self.has_improved(1.0 - share / 100.0) {
                        break;
                    }
                } else {
                    fault = self.equations.fault(self.u);
                }
                share /= 2.0;
                if share < 0.5_f64.powi(MOST_HALVINGS as i32) {
                    return Ok(Err(fault
                        .unwrap_or_else(|| "no step of Newton's method lowers its error".into())));
                }
            }
            // Far from the solution, the Jacobian changes from step to step.
            if self.equations.is_nonlinear()
                && (share < 1.0 || !self.has_improved(PROGRESS * PROGRESS))
            {
                self.preconditioner.wear_out();
                self.preconditioner.follow(&self.equations)?;
                self.find_defect();
                self.measure_round_off();
            }
        }
        Ok(Err(fault.unwrap_or_else(|| "Newton's method does not converge".into())))
    }

    /// Iterates from the trace, plus a change if one is suggested.
    pub(super) fn run_from(&mut self, suggested: Option<&[f64]>) -> Ending {
        self.start_from(suggested);
        self.run_on()
    }

    pub(super) fn start_from(&mut self, suggested: Option<&[f64]>) {
        let (team, len) = (self.equations.team(), self.trace.len());
        for (node, u) in self.u.chunks_mut(len).enumerate() {
            let change = suggested.map(|all| (1.0, &all[node * len..]));
            team.combine(u, 0.0, [(1.0, self.trace)].into_iter().chain(change));
        }
    }

    /// Iterates from `u`, and checks the root that it finds.
    pub(super) fn run_on(&mut self) -> Ending {
        let (mut ending, law, len) =
            (self.run()?, self.equations.space.dynamics.law(), self.trace.len());
        if ending.is_ok() && law.is_some() && self.equations.is_nonlinear() {
            ending = self.conserve(ending)?;
        }
        self.find_change();
        if ending.is_err()
            || !self.equations.is_nonlinear()
            || self.equations.time.span > 1
            || law.is_some_and(|law| !law.has_sources())
        {
            return Ok(ending);
        }
        let (change, room) = (
            &self.room[self.room.len() - len..],
            [&mut self.step[..len], &mut self.defect[..len], &mut self.residual[..len]],
        );
        Ok(match runaway(&mut self.equations, self.scales, change, room) {
            Some(group) => Err(format!(
                "{} grows faster than the slab can follow",
                self.equations.space.dynamics.name(group)
            )),
            None => ending,
        })
    }

    /// Whether a `suggested` change was much closer to the true one, which is in `room`, than none.
    pub(super) fn was_close(&mut self, suggested: &mut [f64]) -> bool {
        let (layout, team) = (self.equations.layout, self.equations.team());
        team.combine(suggested, 1.0, [(-1.0, &*self.room)]);
        layout.sizes(team, suggested, &mut self.scales.spare);
        self.scales.norm(&self.scales.spare) < PROGRESS * self.scales.norm(&self.scales.changes)
    }
}

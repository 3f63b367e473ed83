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
//! When marching, the start is the polynomial of the slab before, if that would have been a better start than
//! a constant last time. For a linear problem, all this is iterative refinement.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Dynamics;
use super::equations::Equations;
use super::growth::runaway;
use super::linear_step::LinearStep;
use super::preconditioner::Preconditioner;
use super::scales::{Scales, UNFACTORED_RANGE};
use super::space::NewtonSpace;
use crate::kernels::{Blend, Rhs, noise, norm};
use crate::krylov::{Arnoldi, RealVectors, SLACK};
use crate::parallel::{Pool, Team};
use crate::slab::{SlabSolver, SlabTime, Space, Usage};
use crate::{Error, Result, limits};

const MOST_STEPS: usize = 50;
const MOST_HALVINGS: usize = 12;
/// The iterations for one step, unless a factorisation takes over, and those between restarts.
const MOST_ITERATIONS: usize = 2000;
const RESTART: usize = 30;
/// The most and the least of its defect that GMRES leaves in a step.
const FORCING: [f64; 2] = [0.03, 1e-13];
/// Unless an earlier slab tells, a step of size `s` is expected to leave this times `s²`.
const CURVATURE: f64 = 1e-3;
/// A defect may be this many times what rounding the values once causes.
const ROUNDINGS: f64 = 8.0;
/// A step has made progress if it leaves at most this share of the defect.
const PROGRESS: f64 = 0.5;
/// Without progress, round-off in the terms themselves is blamed for a defect up to these shares of the change,
/// or of the largest values so far.
const STAGNATION: [f64; 2] = [1e-7, 1e-13];
/// A change below this share of the largest values may be nothing but round-off in the terms. It counts as that
/// if the round-off is above the second share of it.
const MERE_ROUND_OFF: [f64; 2] = [1e-10, 0.01];
/// The samples of that round-off, of which one may happen to be zero.
const SAMPLES: usize = 4;
/// The vectors of a slab that a solve needs besides those of GMRES.
const VECTORS: usize = 8;

pub(super) struct Newton<D: Dynamics> {
    space: Arc<NewtonSpace<D>>,
    time: SlabTime,
    usage: Usage,
    arnoldi: Arnoldi,
    /// By rows, the basis of a slab at the nodes of the next.
    extrapolation: Vec<Vec<f64>>,
    kept: Pool<Kept<D>>,
    /// The iterations of GMRES, the steps, and the slabs.
    counts: [AtomicUsize; 3],
}

struct Kept<D: Dynamics> {
    instants: Vec<D::Instant>,
    preconditioner: Option<Preconditioner<D>>,
    scales: Scales,
    /// The slab that would follow the latest, and what that suggests for its change.
    next: Option<usize>,
    suggested: Vec<f64>,
    trusts_suggestion: bool,
    curvature: f64,
}

impl<D: Dynamics> Default for Kept<D> {
    fn default() -> Self {
        let (instants, preconditioner, scales, next, suggested) = Default::default();
        Self {
            instants,
            preconditioner,
            scales,
            next,
            suggested,
            trusts_suggestion: false,
            curvature: 0.0,
        }
    }
}

/// A solve that is under way. All vectors but the trace are slabs.
struct Solve<'a, D: Dynamics> {
    newton: &'a Newton<D>,
    equations: Equations<'a, D>,
    preconditioner: &'a mut Preconditioner<D>,
    scales: &'a mut Scales,
    curvature: &'a mut f64,
    tolerance: f64,
    /// The tests for stagnation so far, each of which takes other samples.
    attempts: usize,
    trace: &'a [f64],
    b: &'a [f64],
    u: &'a mut [f64],
    residual: &'a mut [f64],
    defect: &'a mut [f64],
    step: &'a mut [f64],
    room: &'a mut [f64],
    storage: &'a mut [f64],
}

/// The estimated error in the units of the equations, or why there is no solution.
type Ending = Result<Result<f64, String>>;

impl<D: Dynamics> Solve<'_, D> {
    fn team(&self) -> &Team {
        self.equations.team()
    }

    /// Writes the change from the trace to `room`.
    fn find_change(&mut self) {
        let (team, len) = (self.equations.team(), self.trace.len());
        for (u, out) in self.u.chunks(len).zip(self.room.chunks_mut(len)) {
            team.combine(out, 0.0, [(1.0, u), (-1.0, self.trace)]);
        }
    }

    /// Finds the residual of `u`, and says whether it is finite.
    fn evaluate(&mut self) -> Result<bool> {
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

    fn measure_iterate(&mut self) {
        let (layout, team) = (self.equations.layout, self.equations.team());
        self.find_change();
        layout.sizes(team, self.room, &mut self.scales.changes);
        layout.sizes(team, self.u, &mut self.scales.values);
        let Scales { round_off, values, cancelled, .. } = &mut *self.scales;
        for ((least, size), cancelled) in round_off.iter_mut().zip(values).zip(cancelled) {
            *least = least.max(ROUNDINGS * f64::EPSILON * *size).max(*cancelled);
        }
    }

    /// Writes the defect of rounding each value to the spare sizes. With a `shuffle`, the errors that this leaves in
    /// the equations get signs of their own, as if each term were rounded. They then reach an unknown that is small
    /// only because its terms cancel.
    fn measure_rounding(&mut self, shuffle: Option<usize>) {
        let (layout, team, u, defect) =
            (self.equations.layout, self.equations.team(), &*self.u, &*self.defect);
        let (errors, rest) = self.storage.split_at_mut(u.len());
        let (residual, first) = (&mut rest[..u.len()], 2 * u.len() * shuffle.unwrap_or(0));
        team.for_each(2, [(&mut *errors, Team::PIECE)], &|item, [errors]| {
            for (at, error) in (item * Team::PIECE..).zip(errors) {
                let size = if u[at] == 0.0 { defect[at] } else { u[at] };
                *error = ROUNDINGS * f64::EPSILON * noise(first + at) * size;
            }
        });
        self.equations.apply(errors, residual);
        if shuffle.is_some() {
            team.for_each(2, [(&mut *residual, Team::PIECE)], &|item, [residual]| {
                let places = first + u.len() + item * Team::PIECE..;
                places.zip(residual).for_each(|(at, error)| *error = error.copysign(noise(at)));
            });
        }
        self.preconditioner.apply(&self.equations, residual, errors);
        layout.sizes(team, errors, &mut self.scales.spare);
    }

    /// The terms of a stiff equation are far larger than the error that they cause, so their round-off counts only
    /// for an unknown that has nothing else.
    fn measure_round_off(&mut self) {
        self.measure_rounding(None);
        self.scales.round_off.copy_from_slice(&self.scales.spare);
        self.measure_iterate();

        let (groups, largest) =
            (self.equations.layout.groups, self.scales.values.iter().copied().fold(0.0, f64::max));
        if groups == 1
            || (0..groups).all(|group| self.scales.motion(group) > MERE_ROUND_OFF[0] * largest)
        {
            return;
        }
        for shuffle in 0..2 {
            self.measure_rounding(Some(shuffle));
            self.scales.note_cancellation(MERE_ROUND_OFF[1]);
        }
        self.measure_iterate();
    }

    fn update_scales(&mut self, has_stepped: bool) {
        let is_large = self.equations.layout.groups > *limits::UNKNOWNS.end();
        let share = (is_large && !self.preconditioner.is_factored).then_some(UNFACTORED_RANGE);
        self.scales.update(self.tolerance, has_stepped, share);
    }

    /// Writes the step for the present defect, and returns the norms of that defect, of the step, and of what
    /// GMRES has left.
    fn find_step(&mut self, has_stepped: bool, gain: f64) -> Result<[f64; 3]> {
        let (layout, team, arnoldi) =
            (self.equations.layout, self.equations.team(), self.newton.arnoldi);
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
            self.newton.counts[0].fetch_add(iterations, Relaxed);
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

    /// The groups whose defect is more than round-off in the terms may leave. That round-off is in the spare sizes.
    fn unexplained(&self, gain: f64) -> impl Iterator<Item = usize> {
        let Scales { defects, changes, values, largest, round_off, spare, least, .. } =
            &*self.scales;
        (0..defects.len()).filter(move |&group| {
            let noise = (STAGNATION[0].max(self.tolerance) * changes[group].max(*least))
                .max(STAGNATION[1] * largest[group].max(values[group]))
                .max(ROUNDINGS * round_off[group].max(spare[group]));
            defects[group].is_nan() || gain * defects[group] > noise
        })
    }

    /// Writes the defect that the residual itself shows if the values are rounded.
    fn sample_rounding(&mut self, seed: usize) -> Result<()> {
        let (layout, team, len) = (self.equations.layout, self.equations.team(), self.u.len());
        let (moved, rest) = self.storage.split_at_mut(len);
        for (at, (moved, u)) in moved.iter_mut().zip(&*self.u).enumerate() {
            *moved = u * (1.0 + ROUNDINGS * f64::EPSILON * noise(seed * len + at));
        }
        self.equations.residual(self.b, moved, &mut rest[..len])?;
        team.combine(&mut rest[..len], 1.0, [(-1.0, &*self.residual)]);
        self.preconditioner.apply(&self.equations, &rest[..len], moved);
        layout.sizes(team, moved, &mut self.scales.spare);
        Ok(())
    }

    /// Terms may also cancel where the Jacobian does not show them. So if a group is small enough to be nothing but
    /// their round-off, that is sampled from the residual.
    fn has_stagnated(&mut self, gain: f64) -> Result<bool> {
        self.attempts += 1;
        self.measure_rounding(Some(self.attempts));
        let tiny = MERE_ROUND_OFF[0] * self.scales.values.iter().copied().fold(0.0, f64::max);
        if self.unexplained(gain).any(|group| self.scales.values[group] < tiny) {
            for sample in 0..SAMPLES {
                self.sample_rounding(SAMPLES * self.attempts + sample)?;
                self.scales.note_cancellation(MERE_ROUND_OFF[1]);
            }
            // This puts the Jacobian back.
            self.evaluate()?;
            self.measure_rounding(Some(self.attempts));
            self.measure_iterate();
            self.update_scales(true);
        }
        Ok(self.unexplained(gain).next().is_none())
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

    /// Iterates from `u`.
    fn run(&mut self) -> Ending {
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
            self.newton.counts[1].fetch_add(1, Relaxed);
            gain = (length / size).max(1.0);
            self.scales.earlier_defects.copy_from_slice(&self.scales.defects);
            let (mut share, mut taken) = (1.0, 0.0);
            loop {
                self.equations.team().combine(self.u, 1.0, [(share - taken, &*self.step)]);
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
    fn run_from(&mut self, suggested: Option<&[f64]>) -> Ending {
        let (team, len) = (self.equations.team(), self.trace.len());
        for (node, u) in self.u.chunks_mut(len).enumerate() {
            let change = suggested.map(|all| (1.0, &all[node * len..]));
            team.combine(u, 0.0, [(1.0, self.trace)].into_iter().chain(change));
        }
        let ending = self.run()?;
        self.find_change();
        if ending.is_err() || !self.equations.is_nonlinear() || self.equations.time.span > 1 {
            return Ok(ending);
        }
        let (change, room) = (
            &self.room[self.room.len() - len..],
            [&mut self.step[..len], &mut self.defect[..len], &mut self.residual[..len]],
        );
        Ok(match runaway(&mut self.equations, self.scales, change, room) {
            Some(group) => Err(format!(
                "{} grows faster than the slab can follow",
                self.newton.space.dynamics.name(group)
            )),
            None => ending,
        })
    }

    /// Whether a `suggested` change was much closer to the true one, which is in `room`, than none.
    fn was_close(&mut self, suggested: &mut [f64]) -> bool {
        let (layout, team) = (self.equations.layout, self.equations.team());
        team.combine(suggested, 1.0, [(-1.0, &*self.room)]);
        layout.sizes(team, suggested, &mut self.scales.spare);
        self.scales.norm(&self.scales.spare) < PROGRESS * self.scales.norm(&self.scales.changes)
    }
}

impl<D: Dynamics> Newton<D> {
    pub(super) fn new(space: Arc<NewtonSpace<D>>, time: SlabTime, usage: Usage) -> Self {
        let (len, element) = (space.dynamics.layout().len * time.block.mass.len(), &time.element);
        Self {
            arnoldi: Arnoldi { len, restart: RESTART, passes: 1 },
            extrapolation: element
                .nodes()
                .iter()
                .map(|node| element.basis_at(node + 2.0))
                .collect(),
            kept: Pool::default(),
            counts: Default::default(),
            space,
            time,
            usage,
        }
    }

    /// Writes the change that the polynomial with this `change` has over the next slab.
    fn suggest(&self, change: &[f64], out: &mut [f64]) {
        let (team, len) = (self.space.dynamics.team(), self.space.dynamics.layout().len);
        if change.len() == len {
            return team.copy(change, out);
        }
        for (weights, out) in self.extrapolation.iter().zip(out.chunks_mut(len)) {
            let terms = weights.iter().copied().zip(change.chunks(len));
            team.combine(out, 0.0, terms.chain([(-1.0, &change[change.len() - len..])]));
        }
    }

    fn failure(&self, slab: usize, cause: String) -> Error {
        let remedy = match (self.space.is_nonlinear(), self.time.span) {
            (false, _) => "use more slabs",
            (true, 1) => {
                "use more slabs, or rtol to have them chosen; if that does not help, the solution blows up or leaves the range of its formulas, as it may after an undershoot that bounds would prevent"
            }
            (true, _) => "it is one of a coarse level, so use fewer levels or a smaller factor",
        };
        Error::slab_failed(self.time.grid.at(slab as f64), format!("{cause}; {remedy}"))
    }
}

impl<D: Dynamics> SlabSolver for Newton<D> {
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        self.solve_and_check(slab, rhs, trace, blend, u, scratch).map(drop)
    }

    fn solve_and_check(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        out: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<Option<f64>> {
        let (dynamics, is_nonlinear) = (&*self.space.dynamics, self.space.is_nonlinear());
        let (layout, team) = (dynamics.layout(), dynamics.team());
        let [start, b, u, residual, defect, step, room, products]: [_; VECTORS] =
            std::array::from_fn(|_| scratch.split_off_mut(..self.arnoldi.len).unwrap_or_default());
        self.kept.with(|kept| {
            let Kept {
                instants,
                preconditioner,
                scales,
                next,
                suggested,
                trusts_suggestion,
                curvature,
            } = kept;
            let mut equations =
                Equations::new((&self.space, &self.time), slab, instants, products)?;
            equations.pack([Some(rhs.values), trace], &mut start[..layout.len], b);
            let shared_step =
                (self.usage.marches || team.ranks.is_shared()).then(|| self.time.step());
            let preconditioner = match preconditioner {
                Some(known) => known,
                None => preconditioner
                    .insert(team.ranks.agree(Preconditioner::new(&equations, shared_step))?),
            };
            // Only marching keeps a history, since there the order of the slabs does not depend on the threads.
            let follows = next.take() == Some(slab);
            scales.resize(layout.groups);
            if !follows {
                (*trusts_suggestion, *curvature) =
                    (false, if is_nonlinear { CURVATURE } else { 0.0 });
                scales.largest.copy_from_slice(&self.space.initial_sizes);
                preconditioner.forget();
            }
            if self.space.fixed.is_none() {
                preconditioner.age();
            }
            let (trace, tolerance) =
                (&start[..layout.len], self.usage.tolerance.max(self.space.tolerance()));
            let storage = &mut *scratch;
            let mut solve = Solve {
                newton: self,
                equations,
                preconditioner,
                scales,
                curvature,
                tolerance,
                attempts: 0,
                trace,
                b,
                u,
                residual,
                defect,
                step,
                room,
                storage,
            };
            let mut ending = solve.run_from(trusts_suggestion.then_some(suggested))?;
            if ending.is_err() && *trusts_suggestion {
                ending = solve.run_from(None)?;
            }
            let error = ending.map_err(|cause| self.failure(slab, cause))?;
            self.counts[2].fetch_add(1, Relaxed);
            if self.usage.marches {
                *next = Some(slab + 1);
                let Scales { largest, values, .. } = &mut *solve.scales;
                largest.iter_mut().zip(values).for_each(|(most, size)| *most = most.max(*size));
            }
            if self.usage.marches && is_nonlinear {
                *trusts_suggestion = follows && solve.was_close(suggested);
                suggested.resize(self.arnoldi.len, 0.0);
                self.suggest(solve.room, suggested);
            }
            if is_nonlinear && self.time.span == 1 {
                dynamics.accept(solve.equations.instant(solve.equations.nodes() - 1));
            }
            let stored = &mut solve.step[..out.len()];
            dynamics.unpack(solve.u, stored);
            team.combine(out, blend.keep, [(blend.gain, &*stored)]);
            Ok(is_nonlinear.then_some(error))
        })
    }

    fn scratch_len(&self) -> usize {
        VECTORS * self.arnoldi.len + self.arnoldi.storage_len() + RealVectors::sums_len(RESTART)
    }

    fn iterations(&self) -> usize {
        self.counts[0].load(Relaxed)
    }

    fn newton_steps(&self) -> [usize; 2] {
        [1, 2].map(|kind| self.counts[kind].load(Relaxed) * usize::from(self.space.is_nonlinear()))
    }

    fn checks_its_error(&self) -> bool {
        true
    }
}

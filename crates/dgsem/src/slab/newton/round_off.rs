//! How much of a defect is round-off, which no step of Newton's method can remove.

use super::Dynamics;
use super::iteration::Solve;
use super::scales::Scales;
use crate::Result;
use crate::kernels::noise;
use crate::parallel::Team;

/// A defect may be this many times what rounding the values once causes.
const ROUNDINGS: f64 = 8.0;
/// Without progress, round-off in the terms themselves is blamed for a defect up to these shares of the change,
/// or of the largest values so far.
const STAGNATION: [f64; 2] = [1e-7, 1e-13];
/// A change below this share of the largest values may be nothing but round-off in the terms. It counts as that
/// if the round-off is above the second share of it.
const MERE_ROUND_OFF: [f64; 2] = [1e-10, 0.01];
/// The samples of that round-off, of which one may happen to be zero.
const SAMPLES: usize = 4;

impl<D: Dynamics> Solve<'_, D> {
    pub(super) fn measure_iterate(&mut self) {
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
    pub(super) fn measure_round_off(&mut self) {
        self.measure_rounding(None);
        self.scales.round_off.copy_from_slice(&self.scales.spare);
        self.measure_iterate();

        let (groups, largest) =
            (self.equations.layout.groups, self.scales.values.iter().copied().fold(0.0, f64::max));
        if groups == 1
            || !self.equations.space.dynamics.units().is_empty()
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
    pub(super) fn has_stagnated(&mut self, gain: f64) -> Result<bool> {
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
}

//! The sizes by which the errors of a slab are judged, so that no unit matters.
//!
//! The values form *groups*: those of one unknown on a box, or each value of an ordinary differential equation.
//! A group's *scale* is its change over the slab, or the error that rounding leaves in it over the tolerance
//! if that is more. A norm is the root mean square of the groups' norms over their scales.

use crate::InstructionSet;
use crate::kernels::norm;
use crate::parallel::Team;

/// A smaller scale would overflow when it is inverted.
const SMALLEST_SCALE: f64 = 1e-280;

/// Ahead of a front, the values of a large system fall through all orders of magnitude. Only a factorisation
/// finds each to its own scale. Without one, they count as at least this share of the largest.
pub(crate) const UNFACTORED_RANGE: f64 = 1e-8;

/// A vector is cut into pieces, and each piece into one run for each group. The last piece may be shorter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub len: usize,
    pub groups: usize,
    pub run: usize,
}

impl Layout {
    pub(crate) fn piece(self) -> usize {
        self.groups * self.run
    }

    /// The runs of one or more vectors, each with its group.
    fn runs(self, values: &[f64]) -> impl Iterator<Item = (usize, &[f64])> {
        let pieces = values.chunks(self.len).flat_map(move |vector| vector.chunks(self.piece()));
        pieces.flat_map(move |piece| piece.chunks(piece.len() / self.groups).enumerate())
    }

    /// Writes the norm of each group.
    pub(super) fn sizes(self, team: &Team, values: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (group, run) in self.runs(values) {
            let size =
                if let [value] = run { value.abs() } else { norm(InstructionSet::default(), run) };
            out[group] = joined(out[group], size);
        }
        team.ranks.reduce(out, f64::hypot);
    }

    /// `out ← factor(group) · values`, or that times `out` itself.
    pub(super) fn scale(
        self,
        team: &Team,
        factor: impl Fn(usize) -> f64 + Sync,
        values: Option<&[f64]>,
        out: &mut [f64],
    ) {
        for (node, out) in out.chunks_mut(self.len).enumerate() {
            team.for_each(1, [(out, self.piece())], &|item, [out]| {
                if let Some(values) = values {
                    out.copy_from_slice(
                        &values[node * self.len + item * self.piece()..][..out.len()],
                    );
                }
                for (group, run) in out.chunks_mut(out.len() / self.groups).enumerate() {
                    let factor = factor(group);
                    run.iter_mut().for_each(|value| *value *= factor);
                }
            });
        }
    }
}

/// `hypot`, which is slow, only where the squares leave the range of `f64`.
fn joined(a: f64, b: f64) -> f64 {
    Some((a * a + b * b).sqrt())
        .filter(|size| (1e-150..1e150).contains(size))
        .unwrap_or_else(|| a.hypot(b))
}

/// The norms of each group in the vectors of a solve.
#[derive(Default)]
pub(super) struct Scales {
    /// Of the iterate, and of its change from the trace.
    pub values: Vec<f64>,
    pub changes: Vec<f64>,
    /// Of the defect, and of the one before a step.
    pub defects: Vec<f64>,
    pub earlier_defects: Vec<f64>,
    /// Of the defect that rounding causes.
    pub round_off: Vec<f64>,
    /// That which the rounding of its terms causes, in a group that has little else.
    pub cancelled: Vec<f64>,
    /// The largest values in earlier slabs.
    pub largest: Vec<f64>,
    pub scales: Vec<f64>,
    /// For any other vector.
    pub spare: Vec<f64>,
    /// The change that any group counts as, at least.
    pub least: f64,
}

impl Scales {
    pub(super) fn resize(&mut self, groups: usize) {
        let Self {
            values,
            changes,
            defects,
            earlier_defects,
            round_off,
            cancelled,
            largest,
            scales,
            spare,
            ..
        } = self;
        for sizes in [
            values,
            changes,
            defects,
            earlier_defects,
            round_off,
            cancelled,
            largest,
            scales,
            spare,
        ] {
            sizes.resize(groups, 0.0);
        }
    }

    /// How far a group has changed, or is about to.
    pub(super) fn motion(&self, group: usize) -> f64 {
        self.changes[group].max(self.defects[group])
    }

    /// Takes the spare sizes as the round-off of terms that cancel, where they exceed this `share` of the motion.
    pub(super) fn note_cancellation(&mut self, share: f64) {
        for group in 0..self.spare.len() {
            if self.spare[group].is_finite() && self.spare[group] > share * self.motion(group) {
                self.cancelled[group] = self.cancelled[group].max(self.spare[group]);
            }
        }
    }

    /// Before the first step, the defect stands in for the change. A group that has no size at all takes the
    /// largest of any, unless all count as at least this `share` of that. With `units`, all have the largest in those.
    pub(super) fn update(
        &mut self,
        tolerance: f64,
        has_stepped: bool,
        share: Option<f64>,
        units: &[f64],
    ) {
        for (group, scale) in self.scales.iter_mut().enumerate() {
            let known = self.changes[group].max(self.round_off[group] / tolerance);
            *scale =
                if has_stepped && known > 0.0 { known } else { known.max(self.defects[group]) };
        }
        let common =
            self.scales.iter().zip(units).map(|(scale, unit)| scale / unit).fold(0.0, f64::max);
        self.scales.iter_mut().zip(units).for_each(|(scale, unit)| *scale = common * unit);
        let largest = self.scales.iter().copied().fold(0.0, f64::max);
        self.least = (share.unwrap_or(0.0) * largest).max(SMALLEST_SCALE);
        let root = (self.scales.len() as f64).sqrt();
        for scale in &mut self.scales {
            let least = share.unwrap_or(f64::from(*scale == 0.0)) * largest;
            *scale = root * scale.max(least).max(SMALLEST_SCALE);
        }
    }

    /// The norm of a vector whose groups have these sizes.
    pub(super) fn norm(&self, sizes: &[f64]) -> f64 {
        sizes.iter().zip(&self.scales).fold(0.0, |sum, (size, scale)| joined(sum, size / scale))
    }
}

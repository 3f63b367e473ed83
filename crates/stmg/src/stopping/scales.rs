//! The test of an iterate of a nonlinear problem, which judges each unknown on its own scale. It is our own.
//!
//! The values form *groups*: those of one unknown on a box, and otherwise each value by itself. A group's *size*
//! in some vectors is the sum of its absolute values. With `e` the estimated error, `u` the iterate and `u₀` the
//! start of the window, each group must have
//!
//! ```text
//! size(e) ≤ tolerance · size(u − u₀)     over the window,
//! size(e) ≤ ε · size(u)                  at its end,
//! ```
//!
//! where `ε` is the [`tolerable_error`]. An error that has stopped falling passes the first test if round-off
//! explains it. If it misses only the second, the end state is unresolved.

use dgsem::internal::{Budget, Buffer, UNDERFLOW};
use dgsem::{SpaceRanks, System};

use super::thresholds::{
    ATTAINABLE_CHANGE, NEGLIGIBLE_UNKNOWN, NEIGHBOUR_SHARE, PLATEAU_ITERATIONS, PROGRESS,
    ROUNDED_VALUES, SMALLEST_SCALE,
};
use super::{Stop, tolerable_error};
use crate::Communicator;
use crate::parallel::broadcast;
use crate::settings::DEFAULT_TOLERANCE;

/// The size of each group over a window, and in its last vector.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sizes {
    pub window: Vec<f64>,
    pub end: Vec<f64>,
}

impl Sizes {
    /// Multiplies all by a factor.
    pub(crate) fn times(mut self, factor: f64) -> Self {
        self.window.iter_mut().chain(&mut self.end).for_each(|size| *size *= factor);
        self
    }

    /// The larger of the two, group by group.
    pub(crate) fn max(mut self, other: &Self) -> Self {
        let pairs =
            (self.window.iter_mut().zip(&other.window)).chain(self.end.iter_mut().zip(&other.end));
        pairs.for_each(|(own, other)| *own = own.max(*other));
        self
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.window.iter().all(|size| size.is_finite())
    }
}

/// All ranks must make the same calls.
pub(crate) struct ScaleCheck {
    tolerance: Option<f64>,
    componentwise: bool,
    groups: usize,
    space: SpaceRanks,
    /// `u₀`, on every rank.
    start: Buffer,
    /// Whether this rank has the last vector of the window.
    holds_end: bool,
    /// The groups whose exact values may be zero, so that they hold only the round-off of others.
    may_be_noise: Vec<bool>,
    /// Of `u`, and of `u − u₀`.
    values: Sizes,
    changes: Vec<f64>,
    /// The error of the iterate before, and how often it has not fallen.
    earlier: Option<Sizes>,
    stalls: usize,
}

impl ScaleCheck {
    pub(crate) fn new(
        system: &System,
        tolerance: Option<f64>,
        holds_end: bool,
        budget: &mut Budget,
    ) -> Self {
        let componentwise = system.grid().is_none();
        Self {
            groups: if componentwise { system.space_dofs() } else { system.unknown_count() },
            space: system.space_ranks().clone(),
            start: budget.zeros(1, system.space_dofs()),
            may_be_noise: Vec::new(),
            values: Sizes::default(),
            changes: Vec::new(),
            earlier: None,
            stalls: 0,
            tolerance,
            componentwise,
            holds_end,
        }
    }

    /// Takes up a window from the `state` of rank 0.
    pub(crate) fn start_window(&mut self, state: &[f64], ranks: &dyn Communicator) {
        self.start.copy_from_slice(state);
        broadcast(ranks, &mut self.start);
        let sizes = self.sizes(&self.start, ranks).window;
        self.may_be_noise = sizes.iter().map(|&size| self.componentwise || size == 0.0).collect();
        (self.earlier, self.stalls) = (None, 0);
    }

    pub(crate) fn start(&self) -> &[f64] {
        &self.start
    }

    /// The sizes in the `vectors` of all ranks.
    pub(crate) fn sizes(&self, vectors: &[f64], ranks: &dyn Communicator) -> Sizes {
        self.sizes_of(vectors, |_, value| value, ranks)
    }

    fn sizes_of(
        &self,
        vectors: &[f64],
        term: impl Fn(usize, f64) -> f64,
        ranks: &dyn Communicator,
    ) -> Sizes {
        let add = |vector: &[f64], sums: &mut [f64]| {
            for (first, node) in (0..).step_by(self.groups).zip(vector.chunks(self.groups)) {
                for ((row, &value), sum) in (first..).zip(node).zip(&mut *sums) {
                    *sum += term(row, value).abs();
                }
            }
        };
        let mut window = vec![0.0; 2 * self.groups];
        let (all, last) = window.split_at_mut(self.groups);
        vectors.chunks(self.start.len()).for_each(|vector| add(vector, all));
        let end = vectors.rchunks(self.start.len()).next().filter(|_| self.holds_end);
        end.into_iter().for_each(|vector| add(vector, last));
        self.space.reduce(&mut window, |a, b| a + b);
        ranks.sum(&mut window);
        // The same bits on every rank give the same decisions.
        broadcast(ranks, &mut window);
        Sizes { end: window.split_off(self.groups), window }
    }

    /// Takes note of a new iterate.
    pub(crate) fn measure(&mut self, iterate: &[f64], ranks: &dyn Communicator) {
        self.values = self.sizes(iterate, ranks);
        self.changes = self.sizes_of(iterate, |row, value| value - self.start[row], ranks).window;
    }

    /// One over the scale of each group, which is its change, or the `expected` one if that is more.
    pub(crate) fn weights(&self, expected: &[f64]) -> Vec<f64> {
        let own = |group: usize| {
            self.changes[group]
                .max(expected[group])
                .max(SMALLEST_SCALE[0] * self.values.window[group])
        };
        let largest = (0..self.groups).map(own).fold(0.0, f64::max);
        let scale = |group: usize| match own(group) {
            0.0 => largest,
            own if self.may_be_noise[group] => own.max(SMALLEST_SCALE[1] * largest),
            own => own,
        };
        (0..self.groups).map(|group| scale(group).max(UNDERFLOW).recip()).collect()
    }

    /// The error that rounding may leave in each group.
    fn round_off(&self) -> Vec<f64> {
        let noise = NEGLIGIBLE_UNKNOWN * self.values.window.iter().copied().fold(0.0, f64::max);
        let level = |(size, &may_be_noise)| {
            f64::max(ROUNDED_VALUES[1] * size, if may_be_noise { noise } else { UNDERFLOW })
        };
        self.values.window.iter().zip(&self.may_be_noise).map(level).collect()
    }

    /// Whether another solution at this `distance` from the iterate is the same one.
    pub(crate) fn is_same_root(&self, distance: &Sizes) -> bool {
        let share = tolerable_error(self.tolerance.unwrap_or(0.0).max(DEFAULT_TOLERANCE));
        let allowed = self
            .changes
            .iter()
            .zip(self.round_off())
            .map(|(change, least)| least.max(share * change));
        distance.window.iter().zip(allowed).all(|(&distance, allowed)| distance <= allowed)
    }

    /// Why the solve should stop with this `error`, if it should, and whether the end state is unresolved.
    pub(crate) fn verdict(&mut self, error: Sizes) -> Option<(Stop, bool)> {
        if !(error.is_finite() && self.values.is_finite()) {
            return Some((Stop::NonFinite, false));
        }
        let (tolerance, round_off) =
            (self.tolerance.unwrap_or(DEFAULT_TOLERANCE), self.round_off());
        let Sizes { window: sizes, end: last } = &self.values;
        // A single value may pass through zero, and is then as large as the others still are.
        let left =
            f64::from(self.componentwise) * last.iter().sum::<f64>() / sizes.iter().sum::<f64>();
        let earlier = self.earlier.replace(error.clone());
        // The excesses of the groups that fail, now and before, and the worst way in which one does.
        let (mut excesses, mut worst) = ([0.0; 2], None);
        for group in 0..self.groups {
            let mut fail = |allowed: f64, of: fn(&Sizes) -> &[f64], miss: Miss| {
                let allowed = allowed.max(UNDERFLOW);
                if of(&error)[group] > allowed {
                    excesses[0] += of(&error)[group] / allowed;
                    excesses[1] +=
                        earlier.as_ref().map_or(f64::INFINITY, |sizes| of(sizes)[group] / allowed);
                    worst = worst.max(Some(miss));
                }
            };
            let (size, change) = (sizes[group], self.changes[group]);
            let miss = match error.window[group] {
                own if own <= round_off[group] => Miss::RoundOff,
                own if own <= ATTAINABLE_CHANGE * change => Miss::SlabSolver,
                _ => Miss::Far,
            };
            fail((tolerance * change).max(ROUNDED_VALUES[0] * size), |sizes| &sizes.window, miss);
            if size > round_off[group] {
                let size = last[group].max(NEIGHBOUR_SHARE * left * size);
                fail(
                    tolerable_error(tolerance.max(ROUNDED_VALUES[0])) * size,
                    |sizes| &sizes.end,
                    Miss::EndState,
                );
            }
        }
        let has_stalled = excesses[0] >= PROGRESS * excesses[1];
        self.stalls += usize::from(has_stalled && worst < Some(Miss::Far));
        match worst {
            None => Some((Stop::Converged, false)),
            Some(Miss::RoundOff) if has_stalled => Some((Stop::Converged, false)),
            Some(Miss::Far) => None,
            _ if self.stalls < PLATEAU_ITERATIONS => None,
            Some(Miss::SlabSolver) if self.tolerance.is_some() => Some((Stop::Stagnated, false)),
            Some(miss) => Some((Stop::Converged, miss == Miss::EndState)),
        }
    }
}

/// How a group misses its tests, from the most harmless way on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Miss {
    /// By no more than rounding the values explains.
    RoundOff,
    /// By no more than a slab solver may leave.
    SlabSolver,
    EndState,
    Far,
}

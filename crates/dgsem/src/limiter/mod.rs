//! A conservative limiter for any CFL number.
//!
//! Where a reaction is too fast for the slab, its overshoot is first clipped in place. The nodes of
//! a cell that flow or diffusion joins form a *group*, which is usually the whole cell. Then, for
//! each bound `b` in turn:
//!
//! 1. A group's *capacity* is the mass that it can take before its mean reaches the bound,
//!    `±∫ (b − u)`. It is negative if the mean lies outside.
//! 2. Such a group drops the overshoot that its source and reaction can have caused. It hands the
//!    rest across faces to the nearest groups that have capacity; see [`paths`].
//! 3. Each group is clipped and scaled towards the bound, `u ← b + θ (clip(u) − b)`, with the `θ`
//!    in `[0, 1]` that gives it its mass.
//!
//! Step 3 is a variant of the limiter of Zhang and Shu (2010),
//! <https://doi.org/10.1016/j.jcp.2009.12.030>, which scales towards the cell's mean instead. They
//! keep the means inside by a limit on the time step. Step 2 replaces that limit, and is our own.
//!
//! Every step reads a cell and its neighbours only, and none depends on the order of the cells. So
//! threads share the cells, and ranks swap what the groups in their halos hold.

mod paths;
mod unknowns;

use std::ops::Range;
use std::sync::Arc;

use crate::mesh::{Cells, Mesh, Weights};
use crate::operators::peak::range_of;
use crate::parallel::{Pool, Team};
use crate::{Error, InstructionSet, Result, TimeGrid};
pub(crate) use paths::Exchange;
use paths::{Paths, Redistribution};
pub use unknowns::Limiters;

/// For each of two passes, the share of a cell's largest rate of exchange below which a link counts
/// as closed. The first pass does not cross a barrier that leaks a little. The second takes what
/// found no other way, and closes only the links that are round-off.
const WEAKEST_LINKS: [f64; 2] = [1e-3, 1e-11];
/// A mean that is outside by less than this share of the largest value is only rounded.
const ROUNDING: f64 = f64::EPSILON;
/// The overshoot of a source counts up to this multiple of the largest value. No more can be
/// dropped anyway, and a far larger term would round away the rest of a group's balance.
const LARGEST_OVERSHOOT: f64 = 1e3;

/// A node on the axis of round coordinates has no volume. This share of the next one's keeps quotients finite.
const AXIS_WEIGHT: f64 = 1e-30;

/// The slabs that were solved since the values were last within their bounds.
pub(crate) struct Interval<'a> {
    pub time: &'a TimeGrid,
    pub slabs: Range<usize>,
}

impl Interval<'_> {
    fn ends(&self) -> [f64; 2] {
        [self.slabs.start, self.slabs.end].map(|slab| self.time.at(slab as f64))
    }

    pub(crate) fn duration(&self) -> f64 {
        self.ends()[1] - self.ends()[0]
    }
}

/// What the limiter needs to know of the equation.
pub(crate) trait Physics: Send + Sync {
    /// Whether the exchange is the same in all slabs.
    fn is_steady(&self) -> bool;

    /// What multiplies the values at the nodes of `mesh` in the integral that is kept, unless it is 1.
    fn capacity(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>>;

    /// The rates at which nodes exchange values, in this rank's part with its halos.
    fn exchange(&self, interval: &Interval) -> Result<Exchange>;

    /// Clips the nodes whose reaction is so fast that one slab can overshoot, and says whether there are any.
    fn clip_stiff_nodes(
        &self,
        values: &mut [f64],
        interval: &Interval,
        bounds: [f64; 2],
    ) -> Result<bool>;

    /// Whether there is a source or a reaction.
    fn has_sources(&self) -> bool;

    /// How far source and reaction can move the value `bound` at each node of `cells`, in the
    /// direction `sign`.
    fn source_overshoot(
        &self,
        cells: &Cells,
        interval: &Interval,
        bound: f64,
        sign: f64,
    ) -> Result<Vec<f64>>;
}

/// What the limiter has done, in shares of `∫ |u|`.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Limited {
    /// The mass that it could not keep, apart from the overshoot of a fast reaction.
    pub lost: f64,
    /// What it has handed to other cells, at the lower and at the upper bound.
    pub moved: [f64; 2],
}

impl Limited {
    /// Over two steps: the larger loss, and all that was moved.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            lost: self.lost.max(other.lost),
            moved: [0, 1].map(|end| self.moved[end] + other.moved[end]),
        }
    }
}

/// Keeps nodal values within bounds.
#[derive(Clone)]
pub(crate) struct Limiter {
    mesh: Mesh,
    bounds: [f64; 2],
    weights: Arc<Weights>,
    physics: Arc<dyn Physics>,
    team: Team,
    workspace: Arc<Pool<Workspace>>,
}

/// Kept between slabs.
#[derive(Default)]
struct Workspace {
    /// For each of [`WEAKEST_LINKS`], once needed.
    paths: [Option<Paths>; 2],
    /// The times between which they hold.
    ends: [f64; 2],
    groups: Vec<Group>,
    /// The mass that each group can take, which is negative if it has too much.
    capacity: Vec<f64>,
    redistribution: Redistribution,
}

/// Integrals over a group of the distance from the bound, which is positive inside.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Group {
    /// Over all its nodes.
    all: f64,
    /// Over the nodes that are inside.
    inside: f64,
    /// The mass that may be dropped, since the source or the reaction can have added it.
    source_overshoot: f64,
}

impl std::fmt::Debug for Limiter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Limiter").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}

fn weights(mesh: &Mesh, physics: &dyn Physics) -> Result<Weights> {
    let mut weights = physics.capacity(mesh)?.into_iter().fold(mesh.volumes(), Weights::times);
    for line in
        weights.values.chunks_mut(mesh.axis_nodes()).filter(|line| line[0] == 0.0 && line.len() > 1)
    {
        line[0] = AXIS_WEIGHT * line[1];
    }
    Ok(weights)
}

impl Limiter {
    /// The most that it holds per node: the groups of both kinds of paths, and the rates.
    pub(crate) const BYTES: f64 = 64.0;

    pub(crate) fn new(
        mesh: Mesh,
        set: InstructionSet,
        bounds @ [low, high]: [f64; 2],
        physics: Arc<dyn Physics>,
    ) -> Result<Self> {
        if low < high {
            let (weights, workspace) = (Arc::new(weights(&mesh, &*physics)?), Arc::default());
            return Ok(Self {
                team: Team::new(set, &mesh.ranks, mesh.size()),
                weights,
                mesh,
                bounds,
                physics,
                workspace,
            });
        }
        Err(Error::invalid(
            "bounds",
            format!("[{low}, {high}]"),
            "a lower bound, and an upper one above it",
        ))
    }

    /// See [`Limiters::apply`].
    fn apply(&self, values: &mut [f64], time: &TimeGrid, slabs: Range<usize>) -> Result<Limited> {
        let interval = Interval { time, slabs };
        let ([low, high], ranks) = (self.bounds, &self.team.ranks);
        let (size, mut range) = self.size_and_range(values);
        if low <= range[0] && range[1] <= high || !size.is_finite() {
            return Ok(Limited::default());
        }
        if ranks.any(ranks.agree(self.physics.clip_stiff_nodes(values, &interval, self.bounds))?) {
            range = self.size_and_range(values).1;
        }
        let (mut lost, mut moved) = (0.0, [0.0; 2]);
        self.workspace.with(|workspace| {
            if !self.physics.is_steady() && workspace.ends != interval.ends() {
                (workspace.paths, workspace.ends) = (Default::default(), interval.ends());
            }
            for pass in 0..WEAKEST_LINKS.len() {
                for (end, bound, sign) in [(1, high, 1.0), (0, low, -1.0)] {
                    if sign * (range[end] - bound) > 0.0 {
                        let largest = bound.abs().max(range[0].abs()).max(range[1].abs());
                        let [dropped, sent] =
                            self.limit(workspace, pass, values, &interval, [bound, sign, largest])?;
                        (lost, moved[end]) = (lost + dropped, moved[end] + sent);
                        range = self.size_and_range(values).1;
                    }
                }
            }
            Ok(())
        })?;
        if range[0] < low || high < range[1] {
            for (value, weight) in values.iter_mut().zip(self.weights.starting_at(0)) {
                lost += weight * (*value - value.clamp(low, high)).abs();
                *value = value.clamp(low, high);
            }
        }
        let share = |own: f64| match ranks.sum(own) {
            mass if mass > 0.0 => mass / size.max(mass),
            _ => 0.0,
        };
        Ok(Limited { lost: share(lost), moved: moved.map(share) })
    }

    /// The cells that a thread takes at a time.
    fn piece(&self) -> usize {
        Team::PIECE.div_ceil(self.mesh.cell_len())
    }

    /// `∫ |u|`, and the range of the values.
    fn size_and_range(&self, values: &[f64]) -> (f64, [f64; 2]) {
        let (len, ranks) = (self.piece() * self.mesh.cell_len(), &self.team.ranks);
        let piece = |item: usize| {
            let values = &values[item * len..values.len().min((item + 1) * len)];
            let size = |(values, cell): (&[f64], usize)| {
                values
                    .iter()
                    .zip(self.weights.of_cell(cell))
                    .map(|(value, weight)| weight * value.abs())
                    .sum::<f64>()
            };
            let [low, high] = range_of(values);
            [
                values.chunks(self.mesh.cell_len()).zip(item * self.piece()..).map(size).sum(),
                low,
                high,
            ]
        };
        let join = |a: [f64; 3], b: [f64; 3]| [a[0] + b[0], a[1].min(b[1]), a[2].max(b[2])];
        let [size, low, high] =
            self.team.fold([values.len().div_ceil(len), values.len()], &piece, join);
        (ranks.sum(size), [ranks.min(low), ranks.max(high)])
    }

    /// Steps 2 and 3 for one bound, with `sign` pointing outwards. `largest` is the size of the values
    /// and the bound. Groups that find no capacity stay outside. Returns the mass that this rank has
    /// dropped, and that which it has sent on.
    fn limit(
        &self,
        Workspace { paths, groups, capacity, redistribution, .. }: &mut Workspace,
        pass: usize,
        values: &mut [f64],
        interval: &Interval,
        [bound, sign, largest]: [f64; 3],
    ) -> Result<[f64; 2]> {
        let (team, len, piece) = (&self.team, self.mesh.cell_len(), self.piece());
        let paths = &*match &mut paths[pass] {
            Some(paths) => paths,
            none => none.insert(Paths::new(
                &self.mesh,
                &team.ranks.agree(weights(&self.mesh.with_halos().0, &*self.physics))?,
                &team.ranks.agree(self.physics.exchange(interval))?,
                WEAKEST_LINKS[pass],
            )),
        };
        let (own, count) = (paths.own(), self.mesh.cell_count());
        groups.clear();
        groups.resize(paths.volumes.len(), Group::default());
        let border = |item: usize| paths.first_group(count.min(item * piece));
        let sums = [(
            bytemuck::cast_slice_mut(&mut groups[own.clone()]),
            size_of::<Group>() / size_of::<f64>(),
        )];
        team.try_for_ranges(
            [count.div_ceil(piece), 2 * values.len()],
            &border,
            sums,
            &|item, [sums]| {
                let sums: &mut [Group] = bytemuck::cast_slice_mut(sums);
                for (cell, values) in
                    (item * piece..).zip(values[item * piece * len..].chunks(len).take(piece))
                {
                    let distances = values
                        .iter()
                        .zip(self.weights.of_cell(cell))
                        .map(|(value, weight)| weight * sign * (bound - value));
                    let (sums, numbers) =
                        (&mut sums[paths.first_group(cell) - border(item)..], paths.numbers(cell));
                    if numbers[len - 1] == 0 {
                        (sums[0].all, sums[0].inside) = distances
                            .fold((0.0, 0.0), |(all, inside), distance| {
                                (all + distance, inside + distance.max(0.0))
                            });
                        continue;
                    }
                    for (distance, &group) in distances.zip(numbers) {
                        sums[group].all += distance;
                        sums[group].inside += distance.max(0.0);
                    }
                }
                Ok(())
            },
        )?;
        let rounding = ROUNDING * largest;
        let is_outside = |group: usize, capacity: f64| capacity < -rounding * paths.volumes[group];
        if pass == 0 && self.physics.has_sources() {
            let has_outside = |&cell: &usize| {
                (paths.first_group(cell)..paths.first_group(cell + 1))
                    .any(|group| is_outside(group, groups[group].all))
            };
            let cells = Cells::List((0..count).filter(has_outside).collect());
            let overshoot =
                team.ranks.agree(self.physics.source_overshoot(&cells, interval, bound, sign))?;
            for (cell, overshoot) in cells.iter().zip(overshoot.chunks(len)) {
                for ((overshoot, &group), weight) in
                    overshoot.iter().zip(paths.numbers(cell)).zip(self.weights.of_cell(cell))
                {
                    groups[paths.first_group(cell) + group].source_overshoot +=
                        weight * overshoot.min(LARGEST_OVERSHOOT * largest);
                }
            }
        }

        capacity.clear();
        capacity.extend(groups.iter().map(|group| group.all + group.source_overshoot));
        let excess = |capacity: &[f64]| {
            capacity[own.clone()].iter().map(|capacity| (-capacity).max(0.0)).sum::<f64>()
        };
        let before = excess(capacity);
        redistribution.redistribute(paths, capacity, rounding);
        let (sent, mut dropped) = (before - excess(capacity), 0.0);
        for index in own {
            let (capacity, group) = (&mut capacity[index], &groups[index]);
            if group.source_overshoot > 0.0 {
                dropped += (group.source_overshoot - *capacity).clamp(0.0, group.source_overshoot);
                *capacity = capacity.min(0.0) + (*capacity - group.source_overshoot).max(0.0);
            }
            if !is_outside(index, *capacity) {
                *capacity = capacity.max(0.0);
            }
        }
        team.for_each(2, [(values, piece * len)], &|item, [values]| {
            for (cell, values) in (item * piece..).zip(values.chunks_mut(len)) {
                let first = paths.first_group(cell);
                let scale = |index: usize, values: &mut [f64]| {
                    let (remaining, inside) = (capacity[index], groups[index].inside);
                    if remaining <= 0.0 {
                        return values.fill(bound - sign * remaining / paths.volumes[index]);
                    }
                    let share = (1.0 - remaining / inside).max(0.0);
                    for value in values {
                        *value = if sign * (*value - bound) > 0.0 {
                            bound
                        } else {
                            *value + share * (bound - *value)
                        };
                    }
                };
                match paths.numbers(cell) {
                    [.., 0] => scale(first, values),
                    numbers => values
                        .chunks_mut(1)
                        .zip(numbers)
                        .for_each(|(value, group)| scale(first + group, value)),
                }
            }
        });
        Ok([dropped, sent])
    }
}

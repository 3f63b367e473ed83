//! The redistribution of mass from groups of nodes that exceed a bound. The method is our own.
//!
//! Groups are linked across the faces through which flow or diffusion carries something. A group
//! with an excess `e` hands it to its neighbours in proportion to their capacities `c`: neighbour
//! `j` gets `e cⱼ / Σ c`. Those that are then too full do the same. Where no neighbour has
//! capacity, the excess goes along the shortest paths to the nearest group that has, which a
//! breadth-first search finds. Each round fills a group or ends, so the mass moves about as far as
//! the flow did.

use std::ops::Range;

use crate::mesh::{Mesh, Side, Weights};

/// The rates at which flow and diffusion exchange values between nodes.
pub(crate) struct Exchange {
    /// By cell and axis, the largest within the cell.
    pub within: Vec<[f64; 3]>,
    /// By cell, axis and node of the upper face, the rate across that face.
    pub across: Vec<f64>,
}

/// The graph of the groups of a rank's part and its halos.
pub(super) struct Paths {
    mesh: Mesh,
    /// The part's cells among those.
    own: Range<usize>,
    /// For each bit mask of closed axes, the group of each node, counted within its cell.
    numberings: Vec<Vec<usize>>,
    /// Each cell's mask and its first group, and then the number of groups.
    cells: Vec<(usize, usize)>,
    pub volumes: Vec<f64>,
    /// The neighbours of each group begin at its entry of `starts`.
    neighbours: Vec<usize>,
    starts: Vec<usize>,
}

impl Paths {
    /// Rates below the share `weakest` of the largest in their cells are left out. The `weights` include
    /// the halos.
    pub(super) fn new(
        part: &Mesh,
        weights: &Weights,
        Exchange { within, across }: &Exchange,
        weakest: f64,
    ) -> Self {
        let (ref mesh, own) = part.with_halos();
        let (len, n) = (mesh.cell_len(), mesh.axis_nodes());
        let threshold = |cell: usize| weakest * within[cell].into_iter().fold(0.0, f64::max);
        // An axis is closed if nothing moves along it. Nodes share a group if they agree on all
        // closed axes, so each bit mask of those has its own numbering of a cell's groups.
        let numberings: Vec<Vec<usize>> = (0..1 << mesh.dim())
            .map(|closed_axes: usize| {
                let axes = (0..mesh.dim()).rev().filter(|axis| closed_axes >> axis & 1 == 1);
                let number =
                    |node| axes.clone().fold(0, |at, axis| at * n + mesh.node_index(node, axis));
                (0..len).map(number).collect()
            })
            .collect();
        let (mut cells, mut volumes) = (Vec::with_capacity(within.len() + 1), Vec::new());
        for (cell, rates) in within.iter().enumerate() {
            let closed_axes: usize = (0..mesh.dim())
                .map(|axis| usize::from(rates[axis] <= threshold(cell)) << axis)
                .sum();
            let first = volumes.len();
            volumes.resize(first + numberings[closed_axes][len - 1] + 1, 0.0);
            cells.push((closed_axes, first));
            for (own, weight) in numberings[closed_axes].iter().zip(weights.of_cell(cell)) {
                volumes[first + own] += weight;
            }
        }

        cells.push((0, volumes.len()));
        let group = |cell: usize, node: usize| cells[cell].1 + numberings[cells[cell].0][node];
        let faces: Vec<_> =
            (0..mesh.dim()).map(|axis| mesh.face_nodes(axis, Side::Upper)).collect();
        let mut links = Vec::new();
        for (face, rates) in across.chunks(mesh.face_len()).enumerate() {
            let (cell, axis) = (face / mesh.dim(), face % mesh.dim());
            let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
            // With two layers both halos are the same cells, which must not count as neighbours twice.
            let is_twice = mesh.layer_count() == 2 && own.start > 0 && cell < own.end;
            let other = if is_twice && other >= own.end { other - own.end } else { other };
            let threshold = threshold(cell).max(threshold(other));
            for (&(node, behind), _) in
                faces[axis].iter().zip(rates).filter(|(_, rate)| **rate > threshold)
            {
                let (from, to) = (group(cell, node), group(other, behind));
                if from != to && links.last() != Some(&(to, from)) {
                    links.extend([(from, to), (to, from)]);
                }
            }
        }
        links.sort_unstable();
        links.dedup();
        let starts =
            (0..=volumes.len()).map(|group| links.partition_point(|link| link.0 < group)).collect();
        let neighbours = links.into_iter().map(|link| link.1).collect();
        Self { mesh: part.clone(), own, numberings, cells, volumes, starts, neighbours }
    }

    /// The first group of one of the part's cells, or of the cell after them.
    pub(super) fn first_group(&self, cell: usize) -> usize {
        self.cells[self.own.start + cell].1
    }

    /// The group of each of its nodes, counted from that.
    pub(super) fn numbers(&self, cell: usize) -> &[usize] {
        &self.numberings[self.cells[self.own.start + cell].0]
    }

    /// The groups of the part.
    pub(super) fn own(&self) -> Range<usize> {
        self.first_group(0)..self.first_group(self.own.len())
    }

    /// Those of its first and its last layer, if other ranks have them as halos.
    fn ends(&self) -> [Range<usize>; 2] {
        let [below, above] =
            Side::BOTH.map(|side| self.mesh.halo_rank(side).map_or(0, |_| self.mesh.layer_cells()));
        [
            self.own().start..self.first_group(below),
            self.first_group(self.own.len() - above)..self.own().end,
        ]
    }

    /// Copies a value for each group from its own rank into the halos.
    fn share(&self, values: &mut [f64]) {
        let (below, rest) = values.split_at_mut(self.own().start);
        let (own, above) = rest.split_at_mut(self.own().len());
        self.mesh.swap_halos(
            self.ends().map(|end| &own[end.start - below.len()..end.end - below.len()]),
            [below, above],
        );
    }

    /// Adds `moves` to the capacities, also to those that other ranks hold.
    fn apply(&self, moves: &[(usize, f64)], capacity: &mut [f64], received: &mut Vec<f64>) {
        let (own, ends) = (self.own(), self.ends());
        capacity[..own.start].fill(0.0);
        capacity[own.end..].fill(0.0);
        moves.iter().for_each(|&(group, change)| capacity[group] += change);
        received.resize(ends[0].len() + ends[1].len(), 0.0);
        self.mesh.swap_halos(
            [&capacity[..own.start], &capacity[own.end..]],
            received.split_at_mut(ends[0].len()).into(),
        );
        ends.into_iter()
            .flatten()
            .zip(&*received)
            .for_each(|(group, change)| capacity[group] += change);
        self.share(capacity);
    }

    fn neighbours(&self, group: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.neighbours[self.starts[group]..self.starts[group + 1]].iter().copied()
    }
}

/// The memory of [`redistribute`](Self::redistribute).
#[derive(Default)]
pub(super) struct Redistribution {
    senders: Vec<usize>,
    /// Each group with a change of its capacity.
    moves: Vec<(usize, f64)>,
    received: Vec<f64>,
    /// The number of links to the nearest group that has capacity.
    distances: Vec<f64>,
    /// The groups in the order of that, and where each distance begins.
    nearest_first: Vec<usize>,
    levels: Vec<usize>,
}

impl Redistribution {
    /// Moves mass from groups whose `capacity` is negative, for as long as any other is in reach.
    /// Less than `rounding` times a group's volume counts as nothing.
    pub(super) fn redistribute(&mut self, paths: &Paths, capacity: &mut [f64], rounding: f64) {
        let sign = |capacity: &[f64], group: usize| {
            let nothing = rounding * paths.volumes[group];
            i8::from(capacity[group] > nothing) - i8::from(capacity[group] < -nothing)
        };
        paths.share(capacity);
        loop {
            self.senders.clear();
            self.senders.extend(paths.own().filter(|&group| sign(capacity, group) < 0));
            while paths.mesh.ranks.any(!self.senders.is_empty()) {
                self.send_to_neighbours(paths, capacity, sign);
            }
            let excesses = paths.own().filter(|&group| sign(capacity, group) < 0).count();
            if !paths.mesh.ranks.any(excesses > 0)
                || !self.approach_capacity(paths, capacity, excesses, sign)
            {
                return;
            }
        }
    }

    /// One round. Receivers that it overfills become the next senders.
    fn send_to_neighbours(
        &mut self,
        paths: &Paths,
        capacity: &mut [f64],
        sign: impl Fn(&[f64], usize) -> i8,
    ) {
        let Self { senders, moves, received, .. } = self;
        moves.clear();
        for &group in &*senders {
            let receivers = paths.neighbours(group).filter(|&other| sign(capacity, other) > 0);
            let total: f64 = receivers.clone().map(|other| capacity[other]).sum();
            moves.extend(
                receivers.map(|other| (other, capacity[group] * (capacity[other] / total))),
            );
            moves.extend((total > 0.0).then_some((group, -capacity[group])));
        }
        paths.apply(moves, capacity, received);
        let from_others = paths
            .ends()
            .into_iter()
            .flatten()
            .zip(&*received)
            .filter(|(_, change)| **change != 0.0);
        let changed =
            moves.iter().map(|&(group, _)| group).chain(from_others.map(|(group, _)| group));
        let own = paths.own();
        senders.clear();
        senders.extend(changed.filter(|group| own.contains(group) && sign(capacity, *group) < 0));
        senders.sort_unstable();
        senders.dedup();
    }

    /// Moves each of this rank's `excesses` next to the nearest group with capacity, and says whether
    /// any on any rank has moved.
    fn approach_capacity(
        &mut self,
        paths: &Paths,
        capacity: &mut [f64],
        mut excesses: usize,
        sign: impl Fn(&[f64], usize) -> i8,
    ) -> bool {
        let (Self { distances, nearest_first, levels, moves, received, .. }, own, ranks) =
            (self, paths.own(), &paths.mesh.ranks);
        distances.clear();
        distances.extend(
            (0..capacity.len())
                .map(|group| if sign(capacity, group) > 0 { 0.0 } else { f64::INFINITY }),
        );
        nearest_first.clear();
        nearest_first.extend(own.clone().filter(|&group| distances[group] == 0.0));
        levels.clear();
        levels.extend([0, nearest_first.len()]);
        // The search goes out one link at a time, until it has found every excess or can get no further.
        while let [.., start, end] = levels[..]
            && ranks.any(excesses > 0)
            && ranks.any(start < end)
        {
            let distance = (levels.len() - 2) as f64;
            let mut search = |group: usize, nearest_first: &mut Vec<usize>| {
                let others = paths.neighbours(group).filter(|other| own.contains(other));
                for other in others.take(if distances[group] == distance { usize::MAX } else { 0 })
                {
                    if distances[other].is_infinite() {
                        distances[other] = distance + 1.0;
                        excesses -= usize::from(sign(capacity, other) < 0);
                        nearest_first.push(other);
                    }
                }
            };
            (start..end).for_each(|at| search(nearest_first[at], nearest_first));
            (0..own.start)
                .chain(own.end..capacity.len())
                .for_each(|halo| search(halo, nearest_first));
            paths.share(distances);
            levels.push(nearest_first.len());
        }
        let mut has_moved = false;
        for level in levels.windows(2).skip(2).rev() {
            moves.clear();
            for &group in
                nearest_first[level[0]..level[1]].iter().filter(|&&group| sign(capacity, group) < 0)
            {
                let nearer =
                    paths.neighbours(group).filter(|&other| distances[other] < distances[group]);
                let share = capacity[group] / nearer.clone().count() as f64;
                moves.extend(nearer.map(|other| (other, share)).chain([(group, -capacity[group])]));
            }
            has_moved |= !moves.is_empty();
            paths.apply(moves, capacity, received);
        }
        ranks.any(has_moved)
    }
}

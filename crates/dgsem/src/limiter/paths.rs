//! Where mass can go, and how it gets there.
//!
//! Groups of nodes are linked across the faces through which flow or diffusion carries something.
//! A group with too much hands it to its neighbours in proportion to their room, and those that
//! are then too full do the same. Where no neighbour has room, it goes along the shortest paths to
//! the nearest group that has. Each round fills a group or ends, so the mass moves about as far as
//! the flow did.

use crate::mesh::{Mesh, Side};

/// The rates at which flow and diffusion exchange values between nodes.
pub(crate) struct Exchange {
    /// By cell and axis, the largest within the cell.
    pub within: Vec<[f64; 3]>,
    /// By cell, axis and node of the upper face, the rate across that face.
    pub across: Vec<f64>,
}

pub(super) struct Paths {
    /// The group of each node.
    pub groups: Vec<usize>,
    pub volumes: Vec<f64>,
    /// The neighbours of each group begin at its entry of `starts`.
    neighbours: Vec<usize>,
    starts: Vec<usize>,
}

impl Paths {
    /// Rates below the share `weakest` of the largest in their cells are left out.
    pub(super) fn new(mesh: &Mesh, Exchange { within, across }: &Exchange, weakest: f64) -> Self {
        let (len, n, weights) = (mesh.cell_len(), mesh.axis_nodes(), mesh.quadrature());
        let closed = |cell: usize| weakest * within[cell].into_iter().fold(0.0, f64::max);
        // For each set of axes along which nothing moves, a node's indices on those number its group.
        let numberings: Vec<Vec<usize>> = (0..1 << mesh.dim())
            .map(|still: usize| {
                let axes = (0..mesh.dim()).rev().filter(|axis| still >> axis & 1 == 1);
                let number =
                    |node| axes.clone().fold(0, |at, axis| at * n + mesh.node_index(node, axis));
                (0..len).map(number).collect()
            })
            .collect();
        let (mut groups, mut volumes) = (Vec::with_capacity(mesh.size()), Vec::new());
        for (cell, rates) in within.iter().enumerate() {
            let still: usize =
                (0..mesh.dim()).map(|axis| usize::from(rates[axis] <= closed(cell)) << axis).sum();
            let first = volumes.len();
            volumes.resize(first + numberings[still][len - 1] + 1, 0.0);
            for (own, weight) in numberings[still].iter().zip(&weights) {
                groups.push(first + own);
                volumes[first + own] += weight;
            }
        }

        let faces: Vec<_> =
            (0..mesh.dim()).map(|axis| mesh.face_nodes(axis, Side::Upper)).collect();
        let mut links = Vec::new();
        for (face, rates) in across.chunks(mesh.face_len()).enumerate() {
            let (cell, axis) = (face / mesh.dim(), face % mesh.dim());
            let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
            let closed = closed(cell).max(closed(other));
            for (&(node, behind), _) in
                faces[axis].iter().zip(rates).filter(|(_, rate)| **rate > closed)
            {
                let (from, to) = (groups[cell * len + node], groups[other * len + behind]);
                if from != to && links.last() != Some(&(to, from)) {
                    links.extend([(from, to), (to, from)]);
                }
            }
        }
        links.sort_unstable();
        links.dedup();
        let starts =
            (0..=volumes.len()).map(|group| links.partition_point(|link| link.0 < group)).collect();
        Self { groups, volumes, starts, neighbours: links.into_iter().map(|link| link.1).collect() }
    }

    fn neighbours(&self, group: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.neighbours[self.starts[group]..self.starts[group + 1]].iter().copied()
    }
}

/// The memory of [`spread`](Self::spread).
#[derive(Default)]
pub(super) struct Routes {
    senders: Vec<usize>,
    /// Each group with a change of its room.
    moves: Vec<(usize, f64)>,
    /// From the nearest group that has room.
    distances: Vec<usize>,
    nearest_first: Vec<usize>,
}

impl Routes {
    /// Moves mass from groups whose `room` is negative, for as long as any other is in reach.
    /// Less than `rounding` times a group's volume counts as nothing.
    pub(super) fn spread(&mut self, paths: &Paths, room: &mut [f64], rounding: f64) {
        let sign = |room: &[f64], group: usize| {
            let nothing = rounding * paths.volumes[group];
            i8::from(room[group] > nothing) - i8::from(room[group] < -nothing)
        };
        loop {
            self.senders.clear();
            self.senders.extend((0..room.len()).filter(|&group| sign(room, group) < 0));
            while !self.senders.is_empty() {
                self.send_to_neighbours(paths, room, sign);
            }
            if (0..room.len()).all(|group| sign(room, group) >= 0)
                || !self.approach_room(paths, room, sign)
            {
                return;
            }
        }
    }

    /// One round. Those that it fills too much become the senders.
    fn send_to_neighbours(
        &mut self,
        paths: &Paths,
        room: &mut [f64],
        sign: impl Fn(&[f64], usize) -> i8,
    ) {
        let Self { senders, moves, .. } = self;
        moves.clear();
        for &group in &*senders {
            let takers = paths.neighbours(group).filter(|&other| sign(room, other) > 0);
            let total: f64 = takers.clone().map(|other| room[other]).sum();
            moves.extend(takers.map(|other| (other, room[group] * (room[other] / total))));
            moves.extend((total > 0.0).then_some((group, -room[group])));
        }
        moves.iter().for_each(|&(group, change)| room[group] += change);
        senders.clear();
        senders
            .extend(moves.iter().map(|&(group, _)| group).filter(|&group| sign(room, group) < 0));
        senders.sort_unstable();
        senders.dedup();
    }

    /// Takes what groups have too much next to the nearest room, and says whether any has moved.
    fn approach_room(
        &mut self,
        paths: &Paths,
        room: &mut [f64],
        sign: impl Fn(&[f64], usize) -> i8,
    ) -> bool {
        let Self { distances, nearest_first, .. } = self;
        distances.clear();
        distances.extend(
            (0..room.len()).map(|group| if sign(room, group) > 0 { 0 } else { usize::MAX }),
        );
        nearest_first.clear();
        nearest_first.extend((0..room.len()).filter(|&group| distances[group] == 0));
        let mut next = 0;
        while let Some(&group) = nearest_first.get(next) {
            next += 1;
            for other in paths.neighbours(group) {
                if distances[other] == usize::MAX {
                    distances[other] = distances[group] + 1;
                    nearest_first.push(other);
                }
            }
        }
        let mut has_moved = false;
        for &group in nearest_first.iter().rev().take_while(|&&group| distances[group] > 1) {
            if sign(room, group) < 0 {
                let nearer =
                    paths.neighbours(group).filter(|&other| distances[other] < distances[group]);
                let share = std::mem::take(&mut room[group]) / nearer.clone().count() as f64;
                nearer.for_each(|other| room[other] += share);
                has_moved = true;
            }
        }
        has_moved
    }
}

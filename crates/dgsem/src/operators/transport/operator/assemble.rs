//! `K` entry by entry from the weak form, independent of the matrix-free code.

use sprs::CsMat;

use crate::Result;
use crate::memory::check_memory;
use crate::mesh::{Mesh, Side};
use crate::operators::transport::model::backflow::Backflows;
use crate::operators::transport::model::{
    Coefficients, Condition, DiffusionValues, NodeMass, Speeds, WallSites,
};

type Entries = Vec<(usize, usize, f64)>;

/// A line of nodes in a cell.
#[derive(Clone, Copy)]
struct Line<'a> {
    mesh: &'a Mesh,
    cell: usize,
    axis: usize,
    /// Its first node in the cell.
    start: usize,
}

impl<'a> Line<'a> {
    fn row(self, i: usize) -> usize {
        self.cell * self.mesh.cell_len() + self.start + i * self.mesh.node_stride(self.axis)
    }

    fn width(self) -> f64 {
        self.mesh.width(self.cell, self.axis)
    }

    fn mass(self, i: usize) -> f64 {
        self.mesh.element.weights()[i] * self.width() / 2.0
    }

    /// The slope of basis function `j` at node `i`.
    fn slope(self, i: usize, j: usize) -> f64 {
        self.mesh.derivative[i * self.mesh.axis_nodes() + j] * 2.0 / self.width()
    }

    /// Each line along another axis through its node `i`, with that node's number there.
    fn crossing(self, i: usize) -> impl Iterator<Item = (Self, usize)> {
        let (mesh, node) = (self.mesh, self.row(i) % self.mesh.cell_len());
        (0..mesh.dim()).filter(move |&axis| axis != self.axis).map(move |axis| {
            let at = mesh.node_index(node, axis);
            (Self { axis, start: node - at * mesh.node_stride(axis), ..self }, at)
        })
    }
}

/// The coefficients at one time, and the entries so far, before their division by the mass.
struct Assembly<'a> {
    coefficients: &'a Coefficients,
    speeds: Speeds,
    diffusion: Option<DiffusionValues>,
    /// By face, the sites of its wall and their transfer coefficients.
    walls: Vec<(WallSites, Vec<f64>)>,
    negligible_speeds: [f64; 3],
    entries: Entries,
}

impl Assembly<'_> {
    fn along(&self, line: Line, i: usize) -> f64 {
        self.diffusion.as_ref().map_or(0.0, |values| values.along(line.axis)[line.row(i)])
    }

    fn across(&self, line: Line, i: usize, other: Line) -> f64 {
        let entries =
            self.diffusion.as_ref().and_then(|values| values.cross.get(line.axis + other.axis - 1));
        entries.map_or(0.0, |entries| entries[line.row(i)])
    }

    fn add(&mut self, line: Line, i: usize, column: usize, value: f64) {
        self.entries.extend((value != 0.0).then_some((line.row(i), column, value / line.mass(i))));
    }

    /// The same for diffusion along the line, which is extrapolated to the axis if that is an angle.
    fn add_diffusive(&mut self, line: Line, i: usize, column: usize, value: f64) {
        self.add(line, i, column, value);
        if line.mesh.grid.is_angle(line.axis)
            && !self.coefficients.has_cross_diffusion()
            && line.mesh.is_on_axis(line.cell)
            && let Some(axis) = line.mesh.axis()
        {
            let k = line.start % axis.nodes;
            self.add(
                Line { start: line.start - k, ..line },
                i,
                column,
                axis.extrapolation[k] * value,
            );
        }
    }

    fn add_volume(&mut self, line: Line, damping: f64) {
        let (n, share) = (line.mesh.axis_nodes(), self.coefficients.conservative);
        let joining = line.mesh.is_pivot(line.cell, line.start, line.axis).then(|| {
            let (speeds, radius) =
                (&self.speeds.nodes, line.mesh.radius(line.cell, line.mesh.element.nodes()[1]));
            let sizes =
                (0..n).flat_map(|i| [speeds[1][line.row(i)], speeds[0][line.row(i) + 1] / radius]);
            super::axis::JOINING * 2.0 / line.width() * sizes.map(f64::abs).fold(0.0, f64::max)
        });
        let damping = damping + joining.unwrap_or(0.0);
        for (i, j) in (0..n * n).map(|at| (at / n, at % n)) {
            let v = |i| self.speeds.nodes[line.axis][line.row(i)];
            let conservative = -line.mass(j) * line.slope(j, i) * v(j);
            let advective = line.mass(i) * v(i) * line.slope(i, j);
            let damped = damping * line.mass(i) * (f64::from(i == j) - line.mass(j) / line.width());
            let diffusive = (0..n)
                .map(|k| line.mass(k) * self.along(line, k) * line.slope(k, i) * line.slope(k, j))
                .sum();
            self.add(
                line,
                i,
                line.row(j),
                share * conservative + (1.0 - share) * advective + damped,
            );
            self.add_diffusive(line, i, line.row(j), diffusive);
            for (other, at) in line.crossing(j) {
                let weight = line.mass(j) * line.slope(j, i) * self.across(line, j, other);
                (0..n).for_each(|k| self.add(line, i, other.row(k), weight * other.slope(at, k)));
            }
        }
    }

    /// `number` is that of the line among those of its cell.
    fn add_face(&mut self, line @ Line { mesh, cell, axis, .. }: Line, number: usize, side: Side) {
        let (n, share, normal) = (mesh.axis_nodes(), self.coefficients.conservative, side.sign());
        let end = if side == Side::Lower { 0 } else { n - 1 };
        let (here, outward) =
            (line.row(end), self.speeds.outward(axis, side, cell * mesh.face_len() + number));
        let on_face =
            |line: Line, i, side| self.along(line, i) * mesh.face_factor(line.cell, axis, side);
        let (own, neighbour) = (
            on_face(line, end, side),
            mesh.neighbour(cell, axis, side).map(|cell| Line { cell, ..line }),
        );
        let sent = share * outward.max(0.0) + (1.0 - share) * (-outward).max(0.0);
        let conductance = if let Some(other) = neighbour {
            let theirs = on_face(other, n - 1 - end, side.opposite());
            let received =
                self.speeds.outward(axis, side.opposite(), other.cell * mesh.face_len() + number);
            self.add(line, end, here, sent);
            self.add(
                line,
                end,
                other.row(n - 1 - end),
                -if share > 0.0 { received } else { -outward }.max(0.0),
            );
            2.0 / (line.width() / own + other.width() / theirs)
        } else {
            let (sites, transfers) = &self.walls[2 * axis + side as usize];
            let site =
                sites.places.partition_point(|&place| place < cell) * mesh.face_len() + number;
            let (part, transfer) = (sites.part(site), transfers[site]);
            let wall = part.at(outward, own, self.negligible_speeds[axis]);
            let sent =
                if part.condition == Condition::TotalFlux { (share - 1.0) * outward } else { sent };
            self.add(line, end, here, sent + transfer);
            if wall.is_neumann {
                // What enters is extrapolated with the difference between the given flux and the own.
                let carried = -outward.min(0.0) * line.mass(end);
                let resistance =
                    if mesh.is_pivot(cell, line.start, axis) { 0.0 } else { own.recip() };
                self.add(line, end, here, outward.min(0.0) + carried * transfer * resistance);
                (0..n).for_each(|j| {
                    self.add(line, end, line.row(j), carried * normal * line.slope(end, j))
                });
                for (other, at) in line.crossing(end) {
                    let weight = carried * normal * self.across(line, end, other) * resistance;
                    (0..n).for_each(|k| {
                        self.add(line, end, other.row(k), weight * other.slope(at, k))
                    });
                }
            }
            if wall.is_dirichlet { 2.0 * own / line.width() } else { 0.0 }
        };
        let sides =
            [(line, end, 1.0)].into_iter().chain(neighbour.map(|other| (other, n - 1 - end, -1.0)));
        for (owner, node, sign) in sides.filter(|_| conductance > 0.0) {
            let [tested, seen] =
                [line, owner].map(|line| normal * conductance * line.width() / 2.0);
            self.add_diffusive(line, end, owner.row(node), sign * conductance * (n * n) as f64);
            for j in 0..n {
                self.add_diffusive(line, end, owner.row(j), -seen * owner.slope(node, j));
                self.add_diffusive(line, j, owner.row(node), -tested * line.slope(end, j) * sign);
            }
            for ((ours, at), (theirs, _)) in line.crossing(end).zip(owner.crossing(node)) {
                let tested =
                    tested * self.across(line, end, ours) / own * ours.mass(at) / line.mass(end);
                let seen = seen * self.across(owner, node, theirs) / self.along(owner, node);
                for k in 0..n {
                    self.add(line, end, theirs.row(k), -seen * theirs.slope(at, k));
                    self.add(ours, k, owner.row(node), -tested * ours.slope(at, k) * sign);
                }
            }
        }
    }
}

pub(crate) fn matrices(coefficients: &Coefficients, t: f64) -> Result<[CsMat<f64>; 2]> {
    let (Coefficients { mesh, velocity, walls, .. }, cells) =
        (coefficients, coefficients.mesh.all_cells());
    let n = mesh.axis_nodes();
    let crossing = usize::from(coefficients.has_cross_diffusion()) * (mesh.dim() - 1) * (n * n + 8);
    let per_line = if coefficients.diffusion.is_some() { 4 * n + 12 + crossing } else { n + 2 };
    check_memory(64.0 * mesh.size() as f64 * (mesh.dim() * per_line) as f64)?;
    let wall = |face| {
        let (sites, mut transfers) = (WallSites::new(mesh, walls, face, &cells)?, Vec::new());
        sites.transfers(mesh, t, &mut transfers).map(|()| (sites, transfers))
    };
    let mut assembly = Assembly {
        coefficients,
        speeds: velocity.sample(mesh, &cells, t)?,
        diffusion: coefficients.diffusion_in(&cells, t)?,
        walls: mesh.faces().map(wall).collect::<Result<_>>()?,
        negligible_speeds: coefficients.thresholds(t).negligible,
        entries: Vec::new(),
    };
    let (mut damping, mut damped) = (vec![0.0; mesh.cell_count()], Vec::new());
    Backflows::new(coefficients)?.damped_cells(coefficients, t, &mut damped)?;
    damped.into_iter().for_each(|(cell, rate)| damping[cell] = rate);
    for axis in 0..mesh.dim() {
        for (number, (start, _)) in mesh.face_nodes(axis, Side::Lower).into_iter().enumerate() {
            for (cell, &damping) in damping.iter().enumerate() {
                let line = Line { mesh, cell, axis, start };
                assembly.add_volume(line, damping);
                Side::BOTH.into_iter().for_each(|side| assembly.add_face(line, number, side));
            }
        }
    }

    let (mut entries, mass) = (assembly.entries, NodeMass::new(coefficients, &cells)?);
    let rates = coefficients.reaction_in(&cells, t)?.into_iter().flatten().enumerate();
    entries.extend(
        rates.map(|(i, rate)| (i, i, rate * mass.as_ref().map_or(1.0, |mass| mass.values[i]))),
    );
    if let Some(mass) = mass {
        for (row, column, value) in std::mem::take(&mut entries) {
            mass.spread(row, value, &mut |row, value| entries.push((row, column, value)));
        }
        for (axis, &row) in
            mass.axis.iter().flat_map(|axis| mass.axis_lines.iter().map(move |row| (axis, row)))
        {
            entries.extend((0..n).map(|k| {
                (row, row + k, coefficients.axis_rate * (f64::from(k == 0) - axis.extrapolation[k]))
            }));
        }
    }
    Ok([CsMat::eye(mesh.size()), crate::assemble::sparse(mesh.size(), entries)])
}

//! A source `rate(t) δ(x − at)`. In the weak form each node gets its basis function's value at that
//! point, and those sum to 1, so the mass is exact.
//!
//! A node on a face has a copy in each cell that meets there. Those in cells that touch the point share its
//! part as they conduct, by `ν / Δx`, which is what the weighted averages on their faces imply. The others take
//! part as far as the diffusion jumps there: only the weak penalty would else lead from an insulator to a conductor,
//! however close that is. All nodes on the axis of polar coordinates are copies of one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::datum::Datum;
use super::term::Term;
use crate::mesh::{Cells, Mesh, with_batch};
use crate::operators::transport::model::{Coefficients, NodeMass};
use crate::{Error, Field, Grid, Point, Result};

/// A point within so many insets of a face lies on it.
const ON_FACE: f64 = 4.0;
/// Above this share, what a source hands to other cells gets a warning.
const NOTICEABLE: f64 = 0.01;

pub(super) struct PointSource {
    at: Point,
    pub rate: Arc<Datum>,
}

/// A copy of a node, as far as one axis tells.
#[derive(Clone, Copy)]
struct Station {
    cell: usize,
    node: usize,
    touches: bool,
    /// Its claim to the node's part, if all conduct alike.
    weight: f64,
}

/// Along one axis, the basis function's value and the copies of each node that has a part.
type Profile = Vec<(f64, Vec<Station>)>;

struct NodeCopy {
    /// Unless it lies in the cells of another strip or rank.
    row: Option<usize>,
    touches: bool,
    weight: f64,
    volume: f64,
}

struct Node {
    part: f64,
    copies: Range<usize>,
    /// The axes whose diffusion leads from one copy to the others.
    across: [bool; 3],
}

/// What a source gives to some cells.
pub(super) struct PointFeed {
    at: Point,
    rate: Arc<Datum>,
    nodes: Vec<Node>,
    copies: Vec<NodeCopy>,
    /// Where each copy samples the diffusion.
    points: Vec<Point>,
}

impl PointSource {
    pub(super) fn new(grid: &Grid, at: &[f64], rate: &Field) -> Result<Self> {
        let is_inside = |(axis, &x): (usize, &f64)| {
            let rounding = ON_FACE * grid.inset(axis);
            (grid.lower[axis] - rounding..=grid.upper[axis] + rounding).contains(&x)
        };
        if at.len() != grid.dim() || !at.iter().enumerate().all(is_inside) {
            let expected = format!("in the box from {:?} to {:?}", grid.lower(), grid.upper());
            return Err(Error::invalid("point_sources", format!("at {at:?}"), expected));
        }
        let rate =
            Datum::new(format!("the rate of the point source at {at:?}"), rate.clone(), true, None);
        Ok(Self {
            at: std::array::from_fn(|axis| at.get(axis).copied().unwrap_or(0.0)),
            rate: Arc::new(rate),
        })
    }

    fn profile(&self, Mesh { grid, element, .. }: &Mesh, axis: usize) -> Profile {
        let (count, last) = (grid.cells[axis], element.degree());
        let station = |cell, node, touches| Station {
            cell,
            node,
            touches,
            weight: grid.cell_width(axis, cell).recip(),
        };
        let below = |face: usize, touches| {
            (face > 0 || grid.periodic[axis])
                .then(|| station((face + count - 1) % count, last, touches))
        };
        let above = |face: usize, touches| {
            (face < count || grid.periodic[axis]).then(|| station(face % count, 0, touches))
        };
        let position = grid.cells_up_to(axis, self.at[axis]).clamp(0.0, count as f64);
        let (cell, face) = (position as usize, position.round() as usize);
        if (grid.face(axis, face) - self.at[axis]).abs() <= ON_FACE * grid.inset(axis) {
            return vec![(
                1.0,
                [below(face, true), above(face, true)].into_iter().flatten().collect(),
            )];
        }
        let copies = |node: usize| {
            let other = match node {
                _ if last == 0 => None,
                0 => below(cell, false),
                _ => above(cell + 1, false).filter(|_| node == last),
            };
            [station(cell, node, true)].into_iter().chain(other).collect()
        };
        element.basis_at(2.0 * position.fract() - 1.0).into_iter().zip((0..).map(copies)).collect()
    }

    /// Each node that has a part, as its entries in the profiles, and whether it lies on the polar axis.
    fn nodes(&self, mesh @ Mesh { grid, element, .. }: &Mesh) -> Vec<(Profile, bool)> {
        let all_angles = || {
            let stations = (0..grid.cells[1]).flat_map(|cell| {
                (0..).zip(element.weights()).map(move |(node, weight)| Station {
                    cell,
                    node,
                    touches: true,
                    weight: weight * grid.cell_width(1, cell),
                })
            });
            vec![(1.0, stations.collect())]
        };
        let mut nodes = Vec::new();
        for radial in self.profile(mesh, 0) {
            let Station { cell, node, .. } = radial.1[0];
            let radius = if element.degree() > 0 && (cell, node) == (0, 0) {
                grid.lower[0]
            } else {
                self.at[0]
            };
            let is_pole = grid.is_angle(1) && grid.volume_factor(radius) == 0.0;
            let others = (1..mesh.dim()).map(|axis| {
                if is_pole && axis == 1 { all_angles() } else { self.profile(mesh, axis) }
            });
            nodes.extend(
                combinations([vec![radial]].into_iter().chain(others))
                    .into_iter()
                    .map(|node| (node, is_pole)),
            );
        }
        nodes
    }

    /// A feed without rows, and by cell the number of each copy in it, with its node.
    fn spread(
        &self,
        mesh @ Mesh { grid, element, .. }: &Mesh,
    ) -> (PointFeed, BTreeMap<[usize; 3], Vec<[usize; 2]>>) {
        let mut feed = PointFeed {
            at: self.at,
            rate: self.rate.clone(),
            nodes: Vec::new(),
            copies: Vec::new(),
            points: Vec::new(),
        };
        let mut in_cells = BTreeMap::<[usize; 3], Vec<[usize; 2]>>::new();
        for (entries, is_pole) in self.nodes(mesh) {
            let first = feed.copies.len();
            for stations in combinations(entries.iter().map(|(_, stations)| stations.clone())) {
                let mut copy =
                    NodeCopy { row: None, touches: true, weight: 1.0, volume: grid.hidden_angle() };
                let (mut point, mut indices, mut place) = ([0.0; 3], [0; 3], 0);
                for (axis, Station { cell, node, touches, weight }) in
                    stations.into_iter().enumerate()
                {
                    let within = element.nodes()[node];
                    let x = grid.at(axis, cell as f64 + (within + 1.0) / 2.0);
                    point[axis] = grid.off_face(axis, x, within);
                    (indices[axis], place) = (cell, place + node * mesh.node_stride(axis));
                    copy.touches &= touches;
                    copy.weight *= weight;
                    copy.volume *= element.weights()[node] * grid.cell_width(axis, cell) / 2.0;
                }
                in_cells.entry(indices).or_default().push([feed.copies.len(), place]);
                feed.copies.push(copy);
                feed.points.push(point);
            }
            let mut across = [0, 1, 2]
                .map(|axis| entries.get(axis).is_some_and(|(_, stations)| stations.len() > 1));
            if is_pole {
                (across[0], across[1]) = (true, false);
            }
            feed.nodes.push(Node {
                part: entries.iter().map(|(value, _)| value).product(),
                copies: first..feed.copies.len(),
                across,
            });
        }
        (feed, in_cells)
    }

    /// `None` if it reaches none of `cells`.
    pub(super) fn feed(&self, mesh: &Mesh, cells: &Cells) -> Option<PointFeed> {
        let (mut feed, in_cells) = self.spread(mesh);
        for (place, cell) in cells.iter().enumerate() {
            let indices = mesh.cell_indices(cell);
            let own = in_cells.get(&[0, 1, 2].map(|axis| mesh.index_in_grid(axis, indices[axis])));
            for &[copy, node] in own.into_iter().flatten() {
                feed.copies[copy].row = Some(place * mesh.cell_len() + node);
            }
        }
        feed.copies.iter().any(|copy| copy.row.is_some()).then_some(feed)
    }

    /// In time, what is handed to a conductor arrives there too early.
    pub(super) fn warning(&self, coefficients: &Coefficients) -> Option<String> {
        let ((feed, _), mut conductances, mut handed) =
            (self.spread(&coefficients.mesh), Vec::new(), 0.0);
        feed.find_conductances(coefficients, coefficients.start, &mut conductances);
        feed.for_each_share(&conductances, |_, share, is_better| {
            handed += if is_better { share } else { 0.0 }
        });
        (handed.abs() > NOTICEABLE).then(|| format!(
            "the point source at {:?} is less than a cell away from a larger diffusion, which it feeds \
             without delay; if the delay matters, put a face between them with more cells or `edges`",
            &self.at[..coefficients.mesh.dim()]
        ))
    }
}

/// Every way to take one item from each list.
fn combinations<T: Clone>(lists: impl Iterator<Item = Vec<T>>) -> Vec<Vec<T>> {
    lists.fold(vec![Vec::new()], |starts, list| {
        starts
            .iter()
            .flat_map(|start| {
                list.iter().map(move |item| [start, std::slice::from_ref(item)].concat())
            })
            .collect()
    })
}

impl PointFeed {
    /// Adds the rows that it may feed at any time.
    pub(super) fn push_rows(&self, mass: Option<&NodeMass>, rows: &mut Vec<usize>) {
        for row in self.copies.iter().filter_map(|copy| copy.row) {
            match mass {
                Some(mass) => mass.spread(row, 1.0, &mut |row, _| rows.push(row)),
                None => rows.push(row),
            }
        }
    }

    /// How well each copy conducts beside the best one of its node, along the axis where that is least.
    fn find_conductances(&self, coefficients: &Coefficients, t: f64, out: &mut Vec<f64>) {
        out.clear();
        out.resize(self.copies.len(), 1.0);
        let fields =
            coefficients.diffusion.as_ref().map_or(&[][..], |diffusion| &diffusion.diagonal);
        with_batch(|_, values| {
            values.resize(self.points.len(), 0.0);
            for (axis, field) in fields.iter().enumerate() {
                field.evaluate(&self.points, t, values);
                for Node { copies, .. } in
                    self.nodes.iter().filter(|node| fields.len() == 1 || node.across[axis])
                {
                    let best = values[copies.clone()].iter().copied().fold(0.0, f64::max);
                    for copy in copies.clone().filter(|_| best > 0.0) {
                        out[copy] = out[copy].min(values[copy].max(0.0) / best);
                    }
                }
            }
        });
    }

    /// Calls `visit` with each copy, its share of the source, and whether it conducts better than those that touch that.
    fn for_each_share(&self, conductances: &[f64], mut visit: impl FnMut(&NodeCopy, f64, bool)) {
        for Node { part, copies, .. } in &self.nodes {
            let copies = || self.copies[copies.clone()].iter().zip(&conductances[copies.clone()]);
            let touching = copies()
                .filter(|(copy, _)| copy.touches)
                .fold(0.0, |best: f64, (_, &own)| best.max(own));
            let contrast = 1.0 - copies().fold(1.0, |least: f64, (_, &own)| least.min(own));
            let conducts = copies().any(|(_, &own)| own > 0.0);
            let claim = |(copy, &own): (&NodeCopy, &f64)| match (copy.touches, conducts) {
                (true, true) => copy.weight * own,
                (true, false) => copy.weight,
                (false, _) => copy.weight * own * contrast,
            };
            let total: f64 = copies().map(claim).sum();
            copies().for_each(|each| visit(each.0, part * claim(each) / total, *each.1 > touching));
        }
    }

    /// Adds its term for the diffusion at the time `t`.
    pub(super) fn push_term(
        &self,
        (coefficients, mass): (&Coefficients, Option<&NodeMass>),
        t: f64,
        room: &mut Vec<f64>,
        terms: &mut Vec<Term>,
    ) {
        self.find_conductances(coefficients, t, room);
        Term::of(&self.rate, terms).push(self.at, mass, &|add| {
            self.for_each_share(room, |copy, share, _| {
                copy.row.into_iter().for_each(|row| add(row, share / copy.volume))
            });
        });
    }
}

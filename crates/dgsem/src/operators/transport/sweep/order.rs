//! The order in which a sweep visits cells.
//!
//! The cells are first cut into *blocks* of layers, which threads sweep at the same time. The few
//! edges that point against the order, or come from another block or rank, form the *cut*.

use std::ops::Range;

use crate::kernels::Edge;
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Operator};

/// What flows into each cell from its neighbours. Sources beyond the last cell lie in the halos.
pub(crate) struct Inflows {
    cell_len: usize,
    /// Sorted by the target's cell.
    edges: Vec<Edge>,
    starts: Vec<usize>,
}

impl Inflows {
    /// `across(cell, face)` gives the neighbour, and `rate(cell, face, node)` the weight of its value.
    pub(super) fn new(
        mesh: &Mesh,
        cells: usize,
        across: &dyn Fn(usize, usize) -> Option<usize>,
        rate: &dyn Fn(usize, usize, usize) -> f64,
    ) -> Self {
        let (len, mut edges, mut starts) = (mesh.cell_len(), Vec::new(), vec![0]);
        let faces: Vec<_> = mesh.faces().map(|(axis, side)| mesh.face_nodes(axis, side)).collect();
        for cell in 0..cells {
            for (face, nodes) in faces.iter().enumerate() {
                let Some(other) = across(cell, face) else { continue };
                let edge = |(at, &(node, behind)): (usize, &(usize, usize))| Edge {
                    target: cell * len + node,
                    source: other * len + behind,
                    rate: rate(cell, face, at),
                };
                edges.extend(nodes.iter().enumerate().map(edge).filter(|edge| edge.rate > 0.0));
            }
            starts.push(edges.len());
        }
        Self { cell_len: len, edges, starts }
    }

    /// In the conservative form each side of a face sends at its own speed, which keeps mass where
    /// the velocity jumps. In the advective form each side receives at its own, which keeps constants.
    pub(crate) fn of(operator: &Operator, flow: &Flow) -> Self {
        let (batches, mesh) = (&operator.batches, &operator.batches.mesh);
        let (speeds, sign): (&[f64], _) = if operator.conservative > 0.0 {
            (&flow.sample.across, 1.0)
        } else {
            (&flow.sample.own, -1.0)
        };
        let (face_len, faces) = (mesh.face_len(), 2 * mesh.dim());
        let weights = [0, 1, 2].map(|axis| sign * flow.factors[axis] * mesh.lift(axis));
        let rate = |cell, face: usize, at| {
            weights[face / 2] * speeds[batches.index(cell, faces * face_len, face * face_len + at)]
        };
        Self::new(mesh, batches.cells.len(), &|cell, face| batches.neighbour(cell, face), &rate)
    }

    pub(crate) fn of_cell(&self, cell: usize) -> &[Edge] {
        &self.edges[self.starts[cell]..self.starts[cell + 1]]
    }

    fn cell_count(&self) -> usize {
        self.starts.len() - 1
    }
}

#[derive(Default)]
pub(crate) struct SweepOrder {
    /// The first cell of each block, and then their number.
    pub borders: Vec<usize>,
    /// Each cell in turn, with the end of its part of `edges`.
    pub cells: Vec<(usize, usize)>,
    /// The turn of each cell.
    pub position: Vec<usize>,
    pub edges: Vec<Edge>,
    pub cut: Vec<Edge>,
    /// Where each block's part of the cut begins, and then its length.
    pub cut_borders: Vec<usize>,
}

impl SweepOrder {
    /// In each of so many `blocks`, cells whose flow runs the same way on every axis form a group,
    /// which is swept in that direction. So within a block the cut lies only where a component
    /// changes sign, or an axis wraps.
    pub(crate) fn along_the_flow(
        operator: &Operator,
        flow: &Flow,
        inflows: &Inflows,
        blocks: usize,
    ) -> Self {
        let (batches, mesh) = (&operator.batches, &operator.batches.mesh);
        let (len, layers, layer) = (mesh.cell_len(), mesh.layers().len(), mesh.layer_cells());
        let signs = |cell: usize| -> usize {
            let is_negative = |axis: usize| {
                let speeds =
                    flow.sample.nodes[batches.index(cell, mesh.dim() * len, axis * len)..].iter();
                flow.factors[axis] * speeds.step_by(batches.lanes).take(len).sum::<f64>() < 0.0
            };
            (0..mesh.dim()).map(|axis| usize::from(is_negative(axis)) << axis).sum()
        };
        let group: Vec<usize> = (0..mesh.cell_count()).map(signs).collect();
        let borders: Vec<usize> =
            (0..=blocks).map(|block| (block * layers).div_ceil(blocks) * layer).collect();
        let mut cells = Vec::with_capacity(group.len());
        for block in borders.windows(2).map(|ends| ends[0]..ends[1]) {
            let (mut between, mut counts) = ([[0_usize; 8]; 8], mesh.cells);
            counts[mesh.last_axis()] = block.len() / layer;
            for cell in block.clone() {
                let sources = inflows.of_cell(cell).iter().map(|edge| edge.source / len);
                sources
                    .filter(|source| block.contains(source))
                    .for_each(|source| between[group[source]][group[cell]] += 1);
            }
            let mut waiting: Vec<usize> =
                (0..1 << mesh.dim()).filter(|signs| group[block.clone()].contains(signs)).collect();
            while let Some(&next) = waiting.iter().min_by_key(|&&to| -> usize {
                waiting.iter().filter(|&&from| from != to).map(|&from| between[from][to]).sum()
            }) {
                waiting.retain(|&other| other != next);
                let along = |axis: usize| {
                    let (count, stride) = (counts[axis], mesh.cell_stride(axis));
                    (0..count).map(move |at| {
                        stride * if next >> axis & 1 == 1 { count - 1 - at } else { at }
                    })
                };
                for row in along(2).flat_map(|z| along(1).map(move |y| block.start + y + z)) {
                    cells.extend(along(0).map(|x| row + x).filter(|&cell| group[cell] == next));
                }
            }
        }
        Self::new(inflows, borders, &cells)
    }

    /// One block, in the order of its cells.
    pub(crate) fn as_numbered(inflows: &Inflows) -> Self {
        let count = inflows.cell_count();
        Self::new(inflows, vec![0, count], &(0..count).collect::<Vec<_>>())
    }

    fn new(inflows: &Inflows, borders: Vec<usize>, cells: &[usize]) -> Self {
        let mut order = Self {
            borders,
            position: vec![0; cells.len()],
            cut_borders: vec![0],
            ..Self::default()
        };
        cells.iter().enumerate().for_each(|(turn, &cell)| order.position[cell] = turn);
        for block in 0..order.blocks() {
            let turns = order.block(block);
            for &cell in &cells[turns.clone()] {
                for &edge in inflows.of_cell(cell) {
                    let is_known = order.precedes(edge.source / inflows.cell_len, cell, &turns);
                    if is_known { &mut order.edges } else { &mut order.cut }.push(edge);
                }
                order.cells.push((cell, order.edges.len()));
            }
            order.cut_borders.push(order.cut.len());
        }
        order
    }

    pub(crate) fn blocks(&self) -> usize {
        self.borders.len() - 1
    }

    /// The cells of a block, which are also its turns.
    pub(crate) fn block(&self, block: usize) -> Range<usize> {
        self.borders[block]..self.borders[block + 1]
    }

    /// Whether a sweep of `block` has solved `other` when it comes to `cell`.
    #[inline]
    pub(crate) fn precedes(&self, other: usize, cell: usize, block: &Range<usize>) -> bool {
        block.contains(&other) && self.position[other] < self.position[cell]
    }

    /// Groups of at least `fewest` cells, none of which needs a later one. Cells that need each
    /// other stay together, in this order. It is Tarjan's search for strongly connected
    /// components, against the flow.
    pub(crate) fn strips(&self, flow: &Inflows, fewest: usize) -> Vec<Vec<usize>> {
        const DONE: usize = usize::MAX;
        let (len, count) = (flow.cell_len, self.cells.len());
        let position = &self.position;
        // For a cell on `open`, one more than the lowest place there that it reaches.
        let mut lowest = vec![0; count];
        let (mut open, mut path, mut strips) = (Vec::new(), Vec::new(), vec![Vec::new()]);
        for &(root, _) in &self.cells {
            let mut entered = Some(root).filter(|&root| lowest[root] == 0);
            loop {
                if let Some(cell) = entered.take() {
                    open.push(cell);
                    lowest[cell] = open.len();
                    path.push((cell, open.len(), flow.of_cell(cell)));
                }
                let Some((cell, place, edges)) = path.last_mut() else { break };
                match edges.first().map(|edge| edge.source / len) {
                    Some(source) if lowest[source] == 0 => entered = Some(source),
                    Some(source) => {
                        (lowest[*cell], *edges) = (lowest[*cell].min(lowest[source]), &edges[1..])
                    }
                    None => {
                        if lowest[*cell] == *place {
                            let component = &mut open[*place - 1..];
                            component.sort_unstable_by_key(|&cell| position[cell]);
                            component.iter().for_each(|&cell| lowest[cell] = DONE);
                            match strips.last_mut().filter(|strip| strip.len() < fewest) {
                                Some(strip) => strip.extend(open.drain(*place - 1..)),
                                None => strips.push(open.split_off(*place - 1)),
                            }
                        }
                        path.pop();
                    }
                }
            }
        }
        strips
    }
}

//! The order in which a sweep visits cells.
//!
//! The cells are first cut into *blocks* of layers, which threads sweep at the same time. The few
//! edges that point against the order, or come from another block or rank, form the *cut*.
//!
//! Diffusion couples two blocks both ways. If each took the other's old values, the error at their
//! face would fall only at Jacobi's rate, and a solve would take up to twice the iterations. So the top
//! layer of a block is then a *separator*, which is swept after all others.

use std::ops::Range;

use crate::kernels::Edge;
use crate::mesh::{Cells, Mesh};
use crate::operators::transport::operator::{Flow, Medium, Operator};

/// The fewest layers in a block: in general, and if there are only two blocks.
const THINNEST_BLOCK: [f64; 2] = [4.0, 2.0];
/// A block is also so many times as thick as the flow travels in a slab, so that little of what
/// enters it comes out again.
const BLOCK_PER_SLAB: f64 = 4.0;
/// The fewest nodes in a block, on which a second thread gains more than a longer cut costs: without
/// diffusion, and with it, where a cell is more work and the cut needs no solve of its own.
const SMALLEST_BLOCK: [usize; 2] = [8192, 2048];

/// What flows into each cell from its neighbours. Sources beyond the last cell lie in the halos.
#[derive(Default)]
pub(crate) struct Inflows {
    cell_len: usize,
    /// The nodes of each face, with those behind them.
    faces: Vec<Vec<(usize, usize)>>,
    /// Sorted by the target's cell.
    edges: Vec<Edge>,
    starts: Vec<usize>,
}

impl Inflows {
    /// `across(cell, face)` gives the neighbour, and `rate(cell, face, node)` the weight of its value.
    pub(super) fn fill(
        &mut self,
        mesh: &Mesh,
        cells: usize,
        across: &dyn Fn(usize, usize) -> Option<usize>,
        rate: &dyn Fn(usize, usize, usize) -> f64,
    ) {
        let (Self { cell_len, faces, edges, starts }, len) = (self, mesh.cell_len());
        faces
            .extend(mesh.faces().skip(faces.len()).map(|(axis, side)| mesh.face_nodes(axis, side)));
        *cell_len = len;
        edges.clear();
        starts.resize(cells + 1, 0);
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
            starts[cell + 1] = edges.len();
        }
    }

    /// In the conservative form each side of a face sends at its own speed, which keeps mass where
    /// the velocity jumps. In the advective form each side receives at its own, which keeps constants.
    pub(crate) fn follow(&mut self, operator: &Operator, flow: &Flow) {
        let (batches, mesh) = (&operator.batches, &operator.batches.mesh);
        let (speeds, sign): (&[f64], _) = if operator.conservative > 0.0 {
            (&flow.sample.across, 1.0)
        } else {
            (&flow.sample.own, -1.0)
        };
        let (face_len, faces) = (mesh.face_len(), 2 * mesh.dim());
        let weights = [0, 1, 2].map(|axis| sign * flow.factors[axis] / mesh.element.weights()[0]);
        let rate = |cell, face: usize, at| {
            weights[face / 2]
                * batches.scales[batches.index(cell, faces / 2, face / 2)]
                * speeds[batches.index(cell, faces * face_len, face * face_len + at)]
        };
        self.fill(mesh, batches.cells.len(), &|cell, face| batches.neighbour(cell, face), &rate);
    }

    pub(crate) fn of_cell(&self, cell: usize) -> &[Edge] {
        &self.edges[self.starts[cell]..self.starts[cell + 1]]
    }
}

#[derive(Clone, Default)]
pub(crate) struct SweepOrder {
    pub blocks: Vec<Block>,
    /// Each cell in turn, with the end of its part of `edges`.
    pub cells: Vec<(usize, usize)>,
    /// The turn of each cell.
    pub position: Vec<usize>,
    pub edges: Vec<Edge>,
    pub cut: Vec<Edge>,
    /// Whether the blocks have separators, which is the same on all ranks.
    pub separates: bool,
}

#[derive(Clone)]
pub(crate) struct Block {
    /// Its cells, which are also its turns.
    pub cells: Range<usize>,
    /// The first cell of its separator, or its end.
    pub separator: usize,
    /// Its part of the cut.
    pub cut: Range<usize>,
}

impl SweepOrder {
    /// Overwrites the order, and `inflows`, with those of `flow`. With the `step` of a slab that is
    /// solved alone, the threads share its cells. All ranks must call it.
    pub(crate) fn follow(
        &mut self,
        medium: &Medium,
        flow: &Flow,
        step: Option<f64>,
        inflows: &mut Inflows,
    ) {
        let (operator, mesh) = (&*medium.operator, medium.mesh());
        inflows.follow(operator, flow);
        if let Cells::List(_) = operator.batches.cells {
            return self.number(inflows);
        }
        let crosses_layers = medium.coefficients.velocity.may_move_along(mesh.last_axis());
        let blocks = step.map_or(1, |step| {
            let travelled = if crosses_layers { flow.crossing_rates()[0] * step } else { 0.0 };
            let (layers, [usual, least]) = (mesh.layers().len() as f64, THINNEST_BLOCK);
            let by_layers =
                layers / (layers / 2.0).clamp(least, usual).max(BLOCK_PER_SLAB * travelled);
            let by_nodes = mesh.size() / SMALLEST_BLOCK[usize::from(operator.shape.diffuses)];
            // A power of two, as the number of cores often is.
            1 << (by_layers as usize).min(by_nodes).max(1).ilog2()
        });
        // A single sweep that is exact beats several in parallel.
        if blocks > 1 && !operator.shape.diffuses && !mesh.ranks.is_shared() {
            self.along_the_flow(operator, flow, inflows, 1);
            if self.cut.is_empty() {
                return;
            }
        }
        self.along_the_flow(operator, flow, inflows, blocks);
    }

    /// In each of so many `blocks`, cells whose flow runs the same way on every axis form a group,
    /// which is swept in that direction. So within a block the cut lies only where a component
    /// changes sign, or an axis wraps.
    fn along_the_flow(
        &mut self,
        operator: &Operator,
        flow: &Flow,
        inflows: &Inflows,
        blocks: usize,
    ) {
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
        self.clear();
        // Above a separator must lie a layer that is none.
        self.separates = operator.shape.diffuses
            && !mesh.ranks.any(layers < 2)
            && (blocks > 1 || mesh.ranks.is_shared());
        let Self { position: group, cells, .. } = self;
        group.extend((0..mesh.cell_count()).map(signs));
        let mut push = |part: Range<usize>| {
            let (mut between, mut counts) = ([[0_usize; 8]; 8], mesh.cells);
            counts[mesh.last_axis()] = part.len() / layer;
            for cell in part.clone() {
                let sources = inflows.of_cell(cell).iter().map(|edge| edge.source / len);
                sources
                    .filter(|source| part.contains(source))
                    .for_each(|source| between[group[source]][group[cell]] += 1);
            }
            let mut waiting = [false; 8];
            group[part.clone()].iter().for_each(|&signs| waiting[signs] = true);
            while let Some(next) = (0..8).filter(|&to| waiting[to]).min_by_key(|&to| -> usize {
                (0..8)
                    .filter(|&from| waiting[from] && from != to)
                    .map(|from| between[from][to])
                    .sum()
            }) {
                waiting[next] = false;
                let along = |axis: usize| {
                    let (count, stride) = (counts[axis], mesh.cell_stride(axis));
                    (0..count).map(move |at| {
                        stride * if next >> axis & 1 == 1 { count - 1 - at } else { at }
                    })
                };
                for row in along(2).flat_map(|z| along(1).map(move |y| part.start + y + z)) {
                    let in_row = along(0).map(|x| row + x).filter(|&cell| group[cell] == next);
                    cells.extend(in_row.map(|cell| (cell, 0)));
                }
            }
        };
        for block in 0..blocks {
            let [start, end] = [block, block + 1].map(|at| (at * layers).div_ceil(blocks) * layer);
            let separator = if self.separates { end - layer } else { end };
            push(start..separator);
            push(separator..end);
            self.blocks.push(Block { cells: start..end, separator, cut: 0..0 });
        }
        self.sort_edges(inflows);
    }

    /// Overwrites the order with one block, in the order of its cells.
    pub(crate) fn number(&mut self, inflows: &Inflows) {
        let count = inflows.starts.len() - 1;
        self.clear();
        self.cells.extend((0..count).map(|cell| (cell, 0)));
        self.blocks.push(Block { cells: 0..count, separator: count, cut: 0..0 });
        self.sort_edges(inflows);
    }

    fn clear(&mut self) {
        self.blocks.clear();
        self.cells.clear();
        self.position.clear();
        self.edges.clear();
        self.cut.clear();
    }

    /// Completes the order from its blocks and its cells.
    fn sort_edges(&mut self, inflows: &Inflows) {
        self.position.resize(self.cells.len(), 0);
        self.cells.iter().enumerate().for_each(|(turn, &(cell, _))| self.position[cell] = turn);
        for block in 0..self.blocks.len() {
            let (turns, first) = (self.blocks[block].cells.clone(), self.cut.len());
            for turn in turns.clone() {
                let cell = self.cells[turn].0;
                for &edge in inflows.of_cell(cell) {
                    let is_known = self.precedes(edge.source / inflows.cell_len, cell, &turns);
                    if is_known { &mut self.edges } else { &mut self.cut }.push(edge);
                }
                self.cells[turn].1 = self.edges.len();
            }
            self.blocks[block].cut = first..self.cut.len();
        }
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

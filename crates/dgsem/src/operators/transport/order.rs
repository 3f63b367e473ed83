//! The order in which a sweep visits cells. The few edges that point against it form the *cut*.

use super::advective::Advective;
use crate::kernels::Edge;
use crate::mesh::Mesh;

pub(super) struct SweepOrder {
    /// Each cell in turn, with the end of its part of `edges`.
    pub cells: Vec<(usize, usize)>,
    pub edges: Vec<Edge>,
    pub cut: Vec<Edge>,
}

impl SweepOrder {
    /// Cells whose velocities have the same signs form a group, which is swept in the direction
    /// of those signs. So the cut lies only where a component changes sign, or an axis wraps.
    pub(super) fn along_the_flow(mesh: &Mesh, flow: &Advective) -> Self {
        let (len, count) = (mesh.cell_len(), mesh.cell_count());
        let signs = |cell: usize| -> usize {
            let negative =
                flow.speeds.iter().map(|v| v[cell * len..][..len].iter().sum::<f64>() < 0.0);
            negative.enumerate().map(|(axis, negative)| usize::from(negative) << axis).sum()
        };
        let group: Vec<usize> = (0..count).map(signs).collect();
        let mut between = [[0_usize; 8]; 8];
        for (cell, &to) in group.iter().enumerate() {
            flow.edges_into(cell..cell + 1)
                .iter()
                .for_each(|edge| between[group[edge.source / len]][to] += 1);
        }

        let mut cells = Vec::with_capacity(count);
        let mut waiting: Vec<usize> =
            (0..1 << mesh.dim()).filter(|signs| group.contains(signs)).collect();
        while let Some(&next) = waiting.iter().min_by_key(|&&to| -> usize {
            waiting.iter().filter(|&&from| from != to).map(|&from| between[from][to]).sum()
        }) {
            waiting.retain(|&other| other != next);
            let along = |axis: usize| {
                let (count, stride) = (mesh.grid.cells[axis], mesh.cell_stride(axis));
                (0..count)
                    .map(move |at| stride * if next >> axis & 1 == 1 { count - 1 - at } else { at })
            };
            for row in along(2).flat_map(|z| along(1).map(move |y| y + z)) {
                cells.extend(along(0).map(|x| row + x).filter(|&cell| group[cell] == next));
            }
        }
        Self::new(flow, cells.into_iter())
    }

    /// The order of `cells`, which lists each once.
    pub(super) fn new(flow: &Advective, cells: impl Iterator<Item = usize>) -> Self {
        let (len, count) = (flow.tensor.cell_len(), flow.cell_count());
        let edges = Vec::with_capacity(flow.edges_into(0..count).len());
        let mut order = Self { cells: Vec::with_capacity(count), edges, cut: Vec::new() };
        let mut visited = vec![false; count];
        for cell in cells {
            for &edge in flow.edges_into(cell..cell + 1) {
                if visited[edge.source / len] { &mut order.edges } else { &mut order.cut }
                    .push(edge);
            }
            visited[cell] = true;
            order.cells.push((cell, order.edges.len()));
        }
        order
    }

    /// Groups of at least `fewest` cells, none of which needs a later one. Cells that need each
    /// other stay together, in this order. It is Tarjan's search for strongly connected
    /// components, against the flow.
    pub(super) fn strips(&self, flow: &Advective, fewest: usize) -> Vec<Vec<usize>> {
        const DONE: usize = usize::MAX;
        let (len, count) = (flow.tensor.cell_len(), self.cells.len());
        let mut position = vec![0; count];
        self.cells.iter().enumerate().for_each(|(at, &(cell, _))| position[cell] = at);
        // For a cell on `open`, one more than the lowest place there that it reaches.
        let mut lowest = vec![0; count];
        let (mut open, mut path, mut strips) = (Vec::new(), Vec::new(), vec![Vec::new()]);
        for &(root, _) in &self.cells {
            let mut entered = Some(root).filter(|&root| lowest[root] == 0);
            loop {
                if let Some(cell) = entered.take() {
                    open.push(cell);
                    lowest[cell] = open.len();
                    path.push((cell, open.len(), flow.edges_into(cell..cell + 1)));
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

//! What keeps the positive quantities above 0, and says where that has failed.
//!
//! The physical states are a convex set. So a step of Newton's method can be shortened node by node until it stays well
//! inside. Cells where that was needed, or where an explicit stage has left the set, are *troubled*. If the solve fails,
//! they are [given to finite volumes](LawOperator::lower_order).

use super::{Blend, LawOperator};
use crate::mesh::show_number;
use crate::pointwise::law::Nodes;
use crate::pointwise::with_room;
use crate::{Error, Quantity, Result};

/// The share of each positive quantity that a step of Newton's method leaves at least.
const LEAST_SHARE: f64 = 0.1;
/// After so many halvings, a step is below the round-off of its state.
const MOST_HALVINGS: i32 = 64;

impl LawOperator {
    /// The quantity that has this component.
    fn quantity(&self, component: usize) -> Quantity {
        let all = self.physics().quantity_names().iter();
        let mut components =
            all.flat_map(|own| std::iter::repeat_n(*own, own.components(self.mesh().dim())));
        components.nth(component).unwrap_or(Quantity::Scalar("state"))
    }

    /// Fails unless these `quantities`, which the setting `name` gives, are physical.
    pub(super) fn check_state(
        &self,
        name: &'static str,
        quantities: &[f64],
        place: impl Fn() -> String,
    ) -> Result<()> {
        let positives = self.physics().positives();
        let is_bad =
            |&k: &usize| !quantities[k].is_finite() || positives[k] && quantities[k] <= 0.0;
        let Some(bad) = (0..self.count).find(is_bad) else { return Ok(()) };
        let quantity = self.quantity(bad).name();
        let found =
            format!("a state with the {quantity} {} at {}", show_number(quantities[bad]), place());
        let expected = if positives[bad] {
            format!("one whose {quantity} is above 0")
        } else {
            "finite".into()
        };
        Err(Error::invalid(name, found, expected))
    }

    /// The same for all nodes of a vector at the time `t`, on this rank.
    pub(in super::super) fn check(&self, name: &'static str, u: &[f64], t: f64) -> Result<()> {
        let mesh = self.mesh();
        with_room(self.count, |state| {
            (0..mesh.size()).try_for_each(|node| {
                state
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, value)| *value = self.at_node(u, k, node));
                self.physics().to_quantities(state);
                self.check_state(name, state, || mesh.place_in(&mesh.all_cells(), node, t))
            })
        })
    }

    /// Calls `visit` with the place in a chunk's runs of each node that has a positive quantity at or below its `floor`.
    /// That cell becomes troubled.
    fn find_troubled(
        &self,
        nodes: Nodes,
        floor: impl Fn(usize) -> f64,
        troubled: &mut [f64],
        mut visit: impl FnMut(usize),
    ) {
        let (lanes, len) = (self.batches.lanes, self.mesh().cell_len());
        with_room((self.count + 1) * nodes.run, |quantities| {
            self.physics().describe(self.batches.team.set, nodes, 0, quantities);
            for at in 0..nodes.run {
                let mut positives = (0..self.count).filter(|&k| self.physics().positives()[k]);
                if let Some(k) =
                    positives.find(|k| quantities[k * nodes.run + at] <= floor(k * nodes.run + at))
                {
                    troubled[at / (lanes * len) * lanes + at % lanes] = (k + 1) as f64;
                    visit(at);
                }
            }
        });
    }

    /// Takes note of the cells where the state `u` is not physical, and returns whether there are any. All ranks must
    /// call it.
    pub(in super::super) fn mark(&self, blend: &mut Blend, u: &[f64]) -> bool {
        let (batches, mut has_any) = (&self.batches, false);
        for (chunk, troubled) in
            blend.troubled[..batches.len(1)].chunks_mut(batches.chunk_len(1)).enumerate()
        {
            self.with_nodes(chunk, [u, &[]], |nodes| {
                self.find_troubled(nodes, |_| 0.0, troubled, |_| has_any = true)
            });
        }
        self.mesh().ranks.any(has_any)
    }

    /// `moved` is the state `u` after a step. This shortens that step at the nodes where it leaves too little of the first
    /// positive quantity, by which the others are divided. Where it leaves too little of another, it raises that.
    pub(in super::super) fn restrain(&self, blend: &mut Blend, u: &[f64], moved: &mut [f64]) {
        let (batches, set, positives) =
            (&self.batches, self.batches.team.set, self.physics().positives());

        let Some(first) = positives.iter().position(|&is_positive| is_positive) else { return };
        let vectors = [(moved, self.piece()), (&mut *blend.troubled, batches.chunk_len(1))];
        batches.team.for_each(2, vectors, &|chunk, [moved, troubled]| {
            self.with_nodes(chunk, [u, &[]], |nodes @ Nodes { unknowns, run, .. }| {
                with_room((2 * self.count + 1) * run + self.count, |room| {
                    let (state, room) = room.split_at_mut(self.count);
                    let (tried, before) = room.split_at_mut(moved.len());
                    self.physics().describe(set, nodes, 0, before);
                    tried.copy_from_slice(moved);
                    batches.for_last_lanes(chunk, tried, |lanes| lanes.fill(lanes[0]));
                    let floor = |at: usize| LEAST_SHARE * before[at];
                    self.find_troubled(Nodes { unknowns: tried, ..nodes }, floor, troubled, |at| {
                        for share in (0..MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings)) {
                            for (k, value) in state.iter_mut().enumerate() {
                                *value = unknowns[k * run + at]
                                    + share * (tried[k * run + at] - unknowns[k * run + at]);
                            }
                            self.physics().to_quantities(state);
                            if state[first] > floor(first * run + at) {
                                break;
                            }
                        }
                        for k in (0..self.count).filter(|&k| positives[k]) {
                            state[k] = state[k].max(floor(k * run + at));
                        }
                        self.physics().to_unknowns(state);
                        state
                            .iter()
                            .enumerate()
                            .for_each(|(k, value)| moved[k * run + at] = *value);
                    });
                    batches.for_last_lanes(chunk, moved, |lanes| lanes[1..].fill(0.0));
                });
            });
        });
    }

    /// Which quantity is in trouble at the time `t` and where, if any is. All ranks must call it.
    pub(in super::super) fn trouble(&self, blend: &Blend, t: f64) -> Option<String> {
        let mesh = self.mesh();
        let cell = blend.troubled.iter().take(mesh.cell_count()).position(|&number| number > 0.0);
        mesh.ranks.first(cell.map(|cell| {
            let quantity = self.quantity(blend.troubled[cell] as usize - 1).name();
            format!(
                "the {quantity} does not stay above 0 near {}",
                mesh.place(mesh.roughly(mesh.centre(cell)), t)
            )
        }))
    }

    /// `out` is a sum of a slab's stored time nodes with these `weights`. Where it is not physical, the negative weights
    /// are left out.
    pub(crate) fn mend(&self, weights: &[f64], slab: &[f64], out: &mut [f64]) {
        let (positives, len) = (self.physics().positives(), out.len());
        let total: f64 = weights.iter().map(|weight| weight.max(0.0)).sum();
        with_room(self.count, |state| {
            for (first, node) in (0..).step_by(self.count).zip(out.chunks_mut(self.count)) {
                state.copy_from_slice(node);
                self.physics().to_quantities(state);
                if state
                    .iter()
                    .zip(positives)
                    .any(|(&value, &is_positive)| is_positive && value <= 0.0)
                {
                    let terms = weights
                        .iter()
                        .zip(slab.chunks(len))
                        .map(|(weight, u)| (weight.max(0.0) / total, &u[first..]));
                    crate::kernels::combine(self.batches.team.set, node, 0.0, terms);
                }
            }
        });
    }
}

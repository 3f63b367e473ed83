//! A formula in the unknowns as a [`StateFunction`]. Its largest parts in position alone become the
//! fields, which are sampled once, and those in `t` alone are computed once for each batch.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use dgsem::Field;
use dgsem::internal::StateFunction;

use super::graph::{Dependence, Graph, MOST_NODES, Operation};
use super::program::Program;
use super::stages::{MOST_PARTS, Tree};
use super::{Formula, Step};

/// The graph of a formula, and the parts that it reads.
#[derive(Default)]
struct Split {
    graph: Graph,
    root: usize,
    fields: Vec<Formula>,
    of_time: Vec<Formula>,
}

impl Split {
    /// Unless it `hoists`, the fields are bare coordinates.
    fn new(steps: &[Step], hoists: bool) -> Self {
        let (tree, mut split) = (Tree::new(steps), Self::default());
        let has_unknown =
            |node| steps[tree.range(node)].iter().any(|step| matches!(step, Step::Unknown(_)));
        // From the root down: the steps that stay, and the ends of the parts that leave.
        let (mut rest, mut end, mut branches) = (Vec::new(), steps.len(), steps.len());
        while let Some(node) = end.checked_sub(1) {
            let is_part = match tree.uses(node) {
                [true, true] => false,
                // A field must be finite everywhere, but a branch only where it is taken.
                [true, false] if !hoists || node >= branches => tree.range(node).len() == 1,
                _ => !has_unknown(node),
            };
            if node < branches {
                branches = match steps[node] {
                    Step::If if !is_part => tree.range(tree.range(node - 1).start - 1).start,
                    _ => node,
                };
            }
            end = if is_part { tree.range(node).start } else { node };
            rest.push((node, is_part));
        }
        let mut stack = Vec::new();
        for (node, is_part) in rest.into_iter().rev() {
            let new = match is_part {
                true => split.part(Formula::of(steps[tree.range(node)].to_vec()), tree.uses(node)),
                false => {
                    let operands = stack.split_off(stack.len() - steps[node].operands());
                    split.graph.apply(&steps[node], &operands)
                }
            };
            stack.push(new);
        }
        Self { root: stack[0], ..split }
    }

    fn part(&mut self, part: Formula, uses: [bool; 2]) -> usize {
        let index = |known: &mut Vec<Formula>| {
            let is_same = |other: &Formula| {
                other.steps.iter().map(Step::identity).eq(part.steps.iter().map(Step::identity))
            };
            known.iter().position(is_same).unwrap_or_else(|| {
                known.push(part.clone());
                known.len() - 1
            })
        };
        let operation = match uses {
            [true, _] => Operation::Step(Step::Part((index(&mut self.fields), 0))),
            [_, true] => Operation::OfTime(index(&mut self.of_time)),
            _ => Operation::Step(Step::Number(part.at([0.0; 3], 0.0))),
        };
        self.graph.node(operation, &[])
    }
}

impl Formula {
    /// A field that may depend on the unknowns, or why it cannot be one.
    pub(crate) fn into_state_field(self) -> Result<Field, String> {
        if !self.has_unknown() {
            return Ok(self.into_field());
        }
        let hoisted =
            Some(Split::new(&self.steps, true)).filter(|split| split.fields.len() <= MOST_PARTS);
        let Split { mut graph, root, fields, of_time } =
            hoisted.unwrap_or_else(|| Split::new(&self.steps, false));
        let (unknowns, slopes): (Vec<_>, Vec<_>) = graph
            .derivatives(root)
            .ok_or_else(|| {
                format!(
                    "has derivatives that pass the limit of {MOST_NODES} operations; shorten it"
                )
            })?
            .into_iter()
            .unzip();
        let [values, derivatives] =
            [&[root][..], &slopes].map(|results| Program::new(&graph, results, &of_time));
        let uses_time = |node: &usize| graph.nodes[*node].uses_time;
        let field = |part: Self| Self { text: self.text.clone(), ..part }.into_field();
        let function = StateFunction {
            fields: fields.into_iter().map(field).collect(),
            derivatives: Some(Arc::new(move |states, out| derivatives.run(states, out))),
            is_linear: graph.nodes[root].dependence != Dependence::Nonlinear,
            uses_time: [uses_time(&root), slopes.iter().any(uses_time)],
            ..StateFunction::opaque(unknowns, move |states, out| values.run(states, out))
        };
        Ok(self.describe(Field::of_state(function).uses_time(uses_time(&root))))
    }
}

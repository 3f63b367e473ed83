//! What a formula has that does not depend on `t`, so that it is computed once for each point.
//!
//! A formula whose factors each depend on position or on time alone is a [`Field::product`].
//! Otherwise its largest parts that depend on position alone are kept, and the rest reads them.

use std::ops::Range;

use dgsem::Field;

use super::{Formula, Step};

/// The most parts that are kept, each of which takes as much memory as the solution at one time.
pub(super) const MOST_PARTS: usize = 6;

impl Step {
    pub(super) fn operands(&self) -> usize {
        match self {
            Self::Number(_)
            | Self::Coordinate(_)
            | Self::Time
            | Self::Unknown(_)
            | Self::Part(_) => 0,
            Self::Table(table) => table.dim(),
            Self::Negate | Self::Unary(..) => 1,
            Self::Chain(comparisons) => comparisons.len() + 1,
            Self::If => 3,
            _ => 2,
        }
    }
}

/// A formula as a tree. Each node is a step, and stands for the range of steps that ends with it.
pub(super) struct Tree<'a> {
    steps: &'a [Step],
    /// Where that range begins, and whether it uses a coordinate and the time.
    nodes: Vec<(usize, [bool; 2])>,
}

impl<'a> Tree<'a> {
    pub(super) fn new(steps: &'a [Step]) -> Self {
        let mut nodes: Vec<(usize, [bool; 2])> = Vec::with_capacity(steps.len());
        for (at, step) in steps.iter().enumerate() {
            let (mut start, mut uses) =
                (at, [matches!(step, Step::Coordinate(_)), matches!(step, Step::Time)]);
            for _ in 0..step.operands() {
                let (earlier, theirs) = nodes[start - 1];
                (start, uses) = (earlier, [uses[0] || theirs[0], uses[1] || theirs[1]]);
            }
            nodes.push((start, uses));
        }
        Self { steps, nodes }
    }

    /// Whether a node uses a coordinate, and whether it uses the time.
    pub(super) fn uses(&self, node: usize) -> [bool; 2] {
        self.nodes[node].1
    }

    pub(super) fn range(&self, node: usize) -> Range<usize> {
        self.nodes[node].0..node + 1
    }

    /// The steps of the factors in position and of those in time, if there are no others.
    pub(super) fn factors(&self) -> Option<[Vec<Step>; 2]> {
        let mut products = [vec![Step::Number(1.0)], vec![Step::Number(1.0)]];
        let mut open = vec![(self.steps.len() - 1, false)];
        while let Some((node, divides)) = open.pop() {
            match (self.nodes[node].1, &self.steps[node]) {
                ([true, true], Step::Negate) => {
                    products[0].push(Step::Negate);
                    open.push((node - 1, divides));
                }
                ([true, true], step @ (Step::Multiply | Step::Divide)) => {
                    open.extend([
                        (node - 1, divides != matches!(step, Step::Divide)),
                        (self.nodes[node - 1].0 - 1, divides),
                    ]);
                }
                ([true, true], _) => return None,
                ([_, in_time], _) => {
                    let product = &mut products[usize::from(in_time)];
                    product.extend_from_slice(&self.steps[self.range(node)]);
                    product.push(if divides { Step::Divide } else { Step::Multiply });
                }
            }
        }
        Some(products)
    }

    /// The largest parts in position alone, and the steps that finish the formula from them.
    pub(super) fn parts(&self) -> (Vec<Vec<Step>>, Vec<Step>) {
        let (mut parts, mut rest, mut end) =
            (Vec::<Vec<Step>>::new(), Vec::new(), self.steps.len());
        while end > 0 {
            if self.nodes[end - 1].1 != [true, false] {
                end -= 1;
                rest.push(self.steps[end].clone());
                continue;
            }
            let steps = &self.steps[self.range(end - 1)];
            let is_same = |part: &Vec<Step>| match (&part[..], steps) {
                ([Step::Coordinate(a)], [Step::Coordinate(b)]) => a == b,
                _ => false,
            };
            let index = parts.iter().position(is_same).unwrap_or_else(|| {
                parts.push(steps.to_vec());
                parts.len() - 1
            });
            let axis = |step: &Step| if let Step::Coordinate(axis) = step { 1 << axis } else { 0 };
            rest.push(Step::Part((
                index,
                steps.iter().map(axis).fold(0, |axes, axis| axes | axis),
            )));
            end -= steps.len();
        }
        rest.reverse();
        (parts, rest)
    }
}

impl Formula {
    /// A formula without variables becomes a constant, which the solver treats faster.
    pub(crate) fn into_field(self) -> Field {
        let (tree, whole) = (Tree::new(&self.steps), self.clone());
        let uses @ [_, uses_time] = tree.nodes[self.steps.len() - 1].1;
        let of = Self::of;

        let field = match (uses, tree.factors()) {
            ([false, false], _) => Field::from(self.at([0.0; 3], 0.0)),
            ([_, true], Some([shape, factor])) => {
                let factor = of(factor);
                Field::product(of(shape).into_field(), move |t| factor.at([0.0; 3], t))
            }
            ([true, true], None) => {
                let (parts, rest) = tree.parts();
                // Bare coordinates are as quickly listed again.
                let pays = parts.len() <= MOST_PARTS && parts.iter().any(|part| part.len() > 1);
                let (parts, rest) =
                    (parts.into_iter().map(|part| of(part).into_field()).collect(), of(rest));
                match pays {
                    true => self
                        .batched()
                        .from_parts(parts, move |parts, t, out| rest.evaluate(&[], parts, t, out)),
                    false => self.batched(),
                }
            }
            _ => self.batched(),
        };
        whole.describe(field.uses_time(uses_time))
    }

    /// Lets messages about `field` quote this formula, and name a table that it leaves.
    pub(super) fn describe(self, field: Field) -> Field {
        match (field.labelled(&self.text), self.has_table()) {
            (field, true) => field.explained(move |point, t| self.miss(point, t)),
            (field, false) => field,
        }
    }

    fn batched(self) -> Field {
        Field::batched(move |points, t, out| self.evaluate(points, &[], t, out))
    }
}

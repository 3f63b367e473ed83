//! Formulas as a graph in which equal parts are one node, and their exact derivatives.
//!
//! The derivatives follow the chain rule forwards: that of `f(a, b)` is `f_a a' + f_b b'`, where
//! terms that are known to be zero are left out. They share nodes with the values, so each step adds
//! only a few nodes for each unknown that it depends on.

use std::collections::{BTreeMap, HashMap};
use std::mem::{Discriminant, discriminant};
use std::sync::Arc;

use super::functions::SQRT;
use super::{Formula, Step};
use crate::table::Table;

/// A formula whose derivatives need more nodes is refused.
pub(super) const MOST_NODES: usize = 50_000;
/// Whole powers up to this become products.
const MOST_FACTORS: f64 = 16.0;

#[derive(Debug, Clone)]
pub(super) enum Operation {
    /// A [`Step::Part`] is one of the fields.
    Step(Step),
    /// One of the parts in `t` alone.
    OfTime(usize),
    /// A product that is 0 if a factor is, even if the other is not finite. It gives `u · sqrt(u)` its
    /// slope at 0.
    Product,
    /// The derivative of a table along one axis.
    Slope(Arc<Table>, usize),
}

/// How a node depends on the unknowns.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Dependence {
    None,
    Linear,
    Nonlinear,
}

pub(super) struct Node {
    pub operation: Operation,
    /// These all come before it.
    pub operands: Vec<usize>,
    pub dependence: Dependence,
    pub uses_time: bool,
}

/// What tells one step from another.
pub(super) type Identity = (Discriminant<Step>, Vec<u64>);

impl Step {
    pub(super) fn identity(&self) -> Identity {
        let details = match self {
            Self::Number(value) => vec![value.to_bits()],
            Self::Coordinate(index) | Self::Unknown(index) | Self::Part((index, _)) => {
                vec![*index as u64]
            }
            Self::Unary(function, _) => vec![*function as usize as u64],
            Self::Binary(function, _) => vec![*function as usize as u64],
            Self::Chain(links) => links.iter().map(|&link| link as usize as u64).collect(),
            Self::Table(table) => vec![Arc::as_ptr(table).addr() as u64],
            _ => Vec::new(),
        };
        (discriminant(self), details)
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    known: HashMap<(Identity, Option<usize>, Vec<usize>), usize>,
}

impl Graph {
    pub(super) fn node(&mut self, operation: Operation, operands: &[usize]) -> usize {
        let (step, index) = match &operation {
            Operation::Step(step) => (step.clone(), None),
            Operation::OfTime(index) => (Step::Time, Some(*index)),
            Operation::Product => (Step::Multiply, Some(0)),
            Operation::Slope(table, axis) => (Step::Table(table.clone()), Some(*axis)),
        };
        let each: Vec<_> = operands.iter().map(|&at| self.nodes[at].dependence).collect();
        let most = each.iter().copied().max().unwrap_or(Dependence::None);
        let dependence = match (&step, &each[..]) {
            (Step::Unknown(_), _) => Dependence::Linear,
            (Step::Add | Step::Subtract | Step::Negate, _)
            | (Step::Multiply | Step::If, [Dependence::None, ..])
            | (Step::Multiply | Step::Divide, [_, Dependence::None]) => most,
            _ if most == Dependence::None => most,
            _ => Dependence::Nonlinear,
        };
        let uses_time =
            matches!(step, Step::Time) || operands.iter().any(|&at| self.nodes[at].uses_time);
        *self.known.entry((step.identity(), index, operands.to_vec())).or_insert_with(|| {
            self.nodes.push(Node { operation, operands: operands.to_vec(), dependence, uses_time });
            self.nodes.len() - 1
        })
    }

    pub(super) fn number(&mut self, value: f64) -> usize {
        self.node(Operation::Step(Step::Number(value)), &[])
    }

    fn value(&self, node: usize) -> Option<f64> {
        match self.nodes[node].operation {
            Operation::Step(Step::Number(value)) => Some(value),
            _ => None,
        }
    }

    /// The node of a step, or a simpler one with the same value.
    pub(super) fn apply(&mut self, step: &Step, operands: &[usize]) -> usize {
        let values: Vec<_> = operands.iter().map(|&at| self.value(at)).collect();
        if !values.is_empty() && values.iter().all(Option::is_some) {
            let steps = values.into_iter().flatten().map(Step::Number).chain([step.clone()]);
            return self.number(Formula::of(steps.collect()).at([0.0; 3], 0.0));
        }
        match (step, &values[..]) {
            (Step::Add | Step::Subtract, [_, Some(0.0)])
            | (Step::Multiply | Step::Divide | Step::Power, [_, Some(1.0)]) => operands[0],
            (Step::Add, [Some(0.0), _]) | (Step::Multiply, [Some(1.0), _]) => operands[1],
            (Step::Subtract, [Some(0.0), _]) => self.apply(&Step::Negate, &operands[1..]),
            (Step::Multiply, [Some(0.0), _] | [_, Some(0.0)]) => self.number(0.0),
            (Step::Power, [_, Some(0.5)]) => self.apply(&SQRT, &operands[..1]),
            (Step::Power, &[_, Some(n)]) if n.fract() == 0.0 && n.abs() <= MOST_FACTORS => {
                self.power(operands[0], n as i32)
            }
            (Step::If, [Some(condition), ..]) if !condition.is_nan() => {
                operands[1 + usize::from(*condition == 0.0)]
            }
            (Step::Chain(links), _) if links.len() > 1 => {
                let one = self.number(1.0);
                links.iter().zip(operands.windows(2)).fold(one, |holds, (&link, pair)| {
                    let link = self.apply(&Step::Chain(vec![link]), pair);
                    self.apply(&Step::Multiply, &[holds, link])
                })
            }
            _ => self.node(Operation::Step(step.clone()), operands),
        }
    }

    fn power(&mut self, base: usize, exponent: i32) -> usize {
        let (step, operands) = match exponent {
            0 => return self.number(1.0),
            ..0 => (Step::Divide, [self.number(1.0), self.power(base, -exponent)]),
            _ if exponent % 2 == 0 => (Step::Multiply, [self.power(base, exponent / 2); 2]),
            _ => (Step::Multiply, [self.power(base, exponent - 1), base]),
        };
        self.apply(&step, &operands)
    }

    fn product(&mut self, factors: &[usize]) -> usize {
        match factors.iter().any(|&factor| self.value(factor).is_some_and(f64::is_finite)) {
            true => self.apply(&Step::Multiply, factors),
            false => self.node(Operation::Product, factors),
        }
    }

    /// The derivative of a node, which is this `step`, by one of its operands.
    fn slope(&mut self, node: usize, step: &Step, operand: usize) -> usize {
        let operands = self.nodes[node].operands.clone();
        if let Step::Table(table) = step {
            return self.node(Operation::Slope(table.clone(), operand), &operands);
        }
        let rule = Formula::parse(step.slope(operand), "xyz").expect("each slope is a formula");
        let mut stack = Vec::new();
        for step in &rule.steps {
            let own = stack.split_off(stack.len() - step.operands());
            stack.push(match step {
                Step::Coordinate(2) => node,
                Step::Coordinate(index) => operands[*index],
                Step::Multiply => self.product(&own),
                _ => self.apply(step, &own),
            });
        }
        stack[0]
    }

    /// The derivative of `root` by each unknown that it reads, unless they need too many nodes.
    pub(super) fn derivatives(&mut self, root: usize) -> Option<BTreeMap<usize, usize>> {
        let (mut all, zero) = (Vec::<BTreeMap<usize, usize>>::new(), self.number(0.0));
        for node in 0..=root {
            let Node { operation, operands, .. } = &self.nodes[node];
            let (operation, operands) = (operation.clone(), operands.clone());
            let mut own: BTreeMap<_, _> = operands
                .iter()
                .flat_map(|&at| all[at].keys())
                .map(|&unknown| (unknown, zero))
                .collect();
            match operation {
                Operation::Step(Step::Unknown(unknown)) => {
                    own = [(unknown, self.number(1.0))].into()
                }
                Operation::Step(Step::If) => {
                    for (unknown, derivative) in &mut own {
                        let [then, otherwise] = [1, 2]
                            .map(|branch| *all[operands[branch]].get(unknown).unwrap_or(&zero));
                        *derivative = match then == otherwise {
                            true => then,
                            false => self.apply(&Step::If, &[operands[0], then, otherwise]),
                        };
                    }
                }
                Operation::Step(step) => {
                    for (operand, &at) in
                        operands.iter().enumerate().filter(|(_, at)| !all[**at].is_empty())
                    {
                        let slope = self.slope(node, &step, operand);
                        for (&unknown, &inner) in &all[at] {
                            let term = self.product(&[slope, inner]);
                            own.insert(unknown, self.apply(&Step::Add, &[own[&unknown], term]));
                        }
                    }
                }
                _ => {}
            }
            if self.nodes.len() > MOST_NODES {
                return None;
            }
            all.push(own);
        }
        all.pop()
    }
}

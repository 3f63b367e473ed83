//! Some nodes of a graph as a list of loops over the points.
//!
//! A loop reads the unknowns and the fields where they lie, and the last loop of each result writes it in
//! its place. What lies between is kept in registers, which are used again as soon as they are free.

use std::cell::Cell;

use dgsem::InstructionSet;
use dgsem::internal::States;

use super::functions::{choose, unless_nan};
use super::graph::{Graph, Operation};
use super::{Formula, Step, lookup};
use crate::table::MOST_AXES;

/// The points in a register, so few that the registers stay in the cache.
const WIDTH: usize = 256;

thread_local! {
    /// Kept between calls, so that running allocates nothing.
    static MEMORY: Cell<Vec<f64>> = const { Cell::new(Vec::new()) };
}

#[derive(Clone, Copy)]
enum Source {
    Number(f64),
    OfTime(usize),
    Field(usize),
    Unknown(usize),
    Register(usize),
}

#[derive(Clone, Copy)]
enum Target {
    Register(usize),
    Result(usize),
}

struct Instruction {
    /// Without one, it copies its operand.
    operation: Option<Operation>,
    operands: Vec<Source>,
    target: Target,
}

pub(super) struct Program {
    of_time: Vec<Formula>,
    instructions: Vec<Instruction>,
    registers: usize,
}

/// The values of an operand.
#[derive(Clone, Copy)]
pub(super) enum Run<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl Run<'_> {
    pub(super) fn get(self, index: usize) -> f64 {
        match self {
            Self::Same(value) => value,
            Self::Each(values) => values[index],
        }
    }

    #[inline(always)]
    fn map(self, out: &mut [f64], function: impl Fn(f64) -> f64) {
        match self {
            Self::Same(value) => out.fill(function(value)),
            Self::Each(values) => {
                out.iter_mut().zip(values).for_each(|(out, &a)| *out = function(a))
            }
        }
    }

    #[inline(always)]
    fn with(self, other: Self, out: &mut [f64], function: impl Fn(f64, f64) -> f64) {
        match (self, other) {
            (a, Self::Same(b)) => a.map(out, |a| function(a, b)),
            (Self::Same(a), b) => b.map(out, |b| function(a, b)),
            (Self::Each(a), Self::Each(b)) => {
                out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = function(a, b))
            }
        }
    }
}

impl Program {
    /// Computes the nodes `results`. `of_time` are the graph's parts in `t` alone.
    pub(super) fn new(graph: &Graph, results: &[usize], of_time: &[Formula]) -> Self {
        let mut readers = vec![0_usize; graph.nodes.len()];
        results.iter().for_each(|&node| readers[node] += 1);
        for (at, node) in graph.nodes.iter().enumerate().rev() {
            if readers[at] > 0 {
                node.operands.iter().for_each(|&operand| readers[operand] += 1);
            }
        }
        let mut program = Self { of_time: Vec::new(), instructions: Vec::new(), registers: 0 };
        let (mut sources, mut free) = (vec![None; graph.nodes.len()], Vec::new());
        for (at, node) in graph.nodes.iter().enumerate() {
            sources[at] = match node.operation {
                _ if readers[at] == 0 => None,
                Operation::Step(Step::Number(value)) => Some(Source::Number(value)),
                Operation::Step(Step::Part((index, _))) => Some(Source::Field(index)),
                Operation::Step(Step::Unknown(index)) => Some(Source::Unknown(index)),
                Operation::OfTime(index) => {
                    program.of_time.push(of_time[index].clone());
                    Some(Source::OfTime(program.of_time.len() - 1))
                }
                _ => {
                    let (target, source) = match results.iter().position(|&result| result == at) {
                        Some(result) if readers[at] == 1 => (Target::Result(result), None),
                        _ => {
                            let register = free.pop().unwrap_or(program.registers);
                            program.registers = program.registers.max(register + 1);
                            (Target::Register(register), Some(Source::Register(register)))
                        }
                    };
                    let operands =
                        node.operands.iter().filter_map(|&operand| sources[operand]).collect();
                    program.instructions.push(Instruction {
                        operation: Some(node.operation.clone()),
                        operands,
                        target,
                    });
                    for &operand in &node.operands {
                        readers[operand] -= 1;
                        if let (0, Some(Source::Register(register))) =
                            (readers[operand], sources[operand])
                        {
                            free.push(register);
                        }
                    }
                    source
                }
            };
        }
        program.instructions.extend(results.iter().enumerate().filter_map(|(result, &node)| {
            Some(Instruction {
                operation: None,
                operands: vec![sources[node]?],
                target: Target::Result(result),
            })
        }));
        program
    }

    /// Writes the values of each result in turn.
    pub(super) fn run(&self, States { len, t, fields, u }: States, out: &mut [f64]) {
        let (mut memory, set) = (MEMORY.take(), InstructionSet::default());
        memory.resize(memory.len().max(self.registers * WIDTH + self.of_time.len()), 0.0);
        let (registers, of_time) = memory.split_at_mut(self.registers * WIDTH);
        of_time
            .iter_mut()
            .zip(&self.of_time)
            .for_each(|(value, part)| *value = part.at([0.0; 3], t));
        for first in (0..len).step_by(WIDTH) {
            let count = WIDTH.min(len - first);
            for Instruction { operation, operands, target } in &self.instructions {
                let (below, target, above): (&[f64], _, &[f64]) = match *target {
                    Target::Result(index) => (registers, &mut out[index * len + first..], &[]),
                    Target::Register(index) => {
                        let (below, rest) = registers.split_at_mut(index * WIDTH);
                        let (own, above) = rest.split_at_mut(WIDTH);
                        (below, own, above)
                    }
                };
                let mut runs = [Run::Same(0.0); MOST_AXES];
                for (run, source) in runs.iter_mut().zip(operands) {
                    *run = match *source {
                        Source::Number(value) => Run::Same(value),
                        Source::OfTime(index) => Run::Same(of_time[index]),
                        Source::Field(index) => Run::Each(&fields[index * len + first..]),
                        Source::Unknown(index) => Run::Each(&u[index * len + first..]),
                        Source::Register(index) => {
                            Run::Each(match (index * WIDTH).checked_sub(below.len() + WIDTH) {
                                Some(start) => &above[start..],
                                None => &below[index * WIDTH..],
                            })
                        }
                    };
                }
                set.vectorise(
                    #[inline(always)]
                    || execute(operation.as_ref(), runs, &mut target[..count]),
                );
            }
        }
        MEMORY.set(memory);
    }
}

#[inline(always)]
fn execute(operation: Option<&Operation>, runs @ [a, b, c, _]: [Run; MOST_AXES], out: &mut [f64]) {
    match operation {
        Some(Operation::Step(Step::Add)) => a.with(b, out, |a, b| a + b),
        Some(Operation::Step(Step::Subtract)) => a.with(b, out, |a, b| a - b),
        Some(Operation::Step(Step::Multiply)) => a.with(b, out, |a, b| a * b),
        Some(Operation::Step(Step::Divide)) => a.with(b, out, |a, b| a / b),
        Some(Operation::Step(Step::Power)) => a.with(b, out, f64::powf),
        Some(Operation::Step(Step::Negate)) => a.map(out, |a| -a),
        Some(Operation::Step(Step::Unary(function, _))) => a.map(out, function),
        Some(Operation::Step(Step::Binary(function, _))) => a.with(b, out, function),
        Some(Operation::Step(Step::Chain(links))) => {
            a.with(b, out, |a, b| unless_nan(a, b, links[0](&a, &b).into()))
        }
        Some(Operation::Step(Step::If)) => out
            .iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = choose(a.get(i), b.get(i), c.get(i))),
        Some(Operation::Step(Step::Table(table))) => lookup::fill(table, None, &runs, out),
        Some(Operation::Slope(table, axis)) => lookup::fill(table, Some(*axis), &runs, out),
        Some(Operation::Product) => {
            a.with(b, out, |a, b| if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b })
        }
        _ => a.map(out, |a| a),
    }
}

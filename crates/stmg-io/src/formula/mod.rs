//! Formulas in `x`, `y`, `z` and `t`, compiled to postfix steps and evaluated a batch of
//! points at a time, so that interpreting them costs little. One that uses the unknowns becomes a
//! `graph`, which is differentiated and then run as a `program`.

mod functions;
mod graph;
mod linear;
mod lookup;
mod parser;
mod program;
mod scope;
mod stages;
mod state;
#[cfg(test)]
mod tests;
mod values;

use std::cell::Cell;
use std::sync::Arc;

use dgsem::Point;

use crate::table::Table;
pub(crate) use scope::Scope;
use values::Values;

thread_local! {
    /// Kept between calls, so that evaluating allocates nothing.
    static STACK: Cell<Vec<Values>> = const { Cell::new(Vec::new()) };
}

#[derive(Debug, Clone)]
pub(crate) struct Formula {
    text: String,
    steps: Vec<Step>,
}

type Comparison = fn(&f64, &f64) -> bool;

#[derive(Debug, Clone)]
enum Step {
    Number(f64),
    Coordinate(usize),
    Time,
    /// An unknown, by its index. Where only a point and a time are given, it is NaN.
    Unknown(usize),
    /// The number of a part that was computed before, with a bit for each axis that it depends on.
    Part((usize, u8)),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    /// A function, with its [slope](Step::slope).
    Unary(fn(f64) -> f64, &'static str),
    Binary(fn(f64, f64) -> f64, [&'static str; 2]),
    /// `a < b <= c`, as a mathematician reads it.
    Chain(Vec<Comparison>),
    If,
    Table(Arc<Table>),
}

impl Formula {
    pub(crate) fn number(value: f64) -> Self {
        Self { text: value.to_string(), steps: vec![Step::Number(value)] }
    }

    /// A part of a formula, which no message shows.
    fn of(steps: Vec<Step>) -> Self {
        Self { text: String::new(), steps }
    }

    pub(crate) fn has_unknown(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Unknown(_)))
    }

    pub(crate) fn at(&self, point: Point, t: f64) -> f64 {
        let mut value = [0.0];
        self.evaluate(&[point], &[], t, &mut value);
        value[0]
    }

    /// `parts` holds the values of each [`Step::Part`] in turn.
    fn evaluate(&self, points: &[Point], parts: &[f64], t: f64, out: &mut [f64]) {
        let mut stack = STACK.take();
        for step in &self.steps {
            let mut pop = || -> Values { stack.pop().expect("the parser emits operands first") };
            let result = match step {
                Step::Number(value) => Values::Same(*value),
                Step::Time => Values::Same(t),
                Step::Unknown(_) => Values::Same(f64::NAN),
                Step::Table(table) => lookup::values(table, pop, out.len()),
                Step::Coordinate(axis) => {
                    Values::each(1 << axis, points.iter().map(|point| point[*axis]))
                }
                Step::Part((index, axes)) => {
                    Values::each(*axes, parts[index * out.len()..][..out.len()].iter().copied())
                }
                Step::Negate => pop().map(|value| -value),
                Step::Unary(function, _) => pop().map_costly(function),
                Step::Add => pop().after(pop(), |a, b| a + b),
                Step::Subtract => pop().after(pop(), |a, b| a - b),
                Step::Multiply => pop().after(pop(), |a, b| a * b),
                Step::Divide => pop().after(pop(), |a, b| a / b),
                Step::Power => match pop() {
                    Values::Same(2.0) => pop().map(|base| base * base),
                    Values::Same(exponent) => pop().map_costly(|base| base.powf(exponent)),
                    exponent => exponent.after(pop(), f64::powf),
                },
                Step::Binary(function, _) => pop().after(pop(), function),
                Step::Chain(comparisons) => {
                    let (mut right, mut holds) = (pop(), Values::Same(1.0));
                    for compare in comparisons.iter().rev() {
                        let left = pop();
                        let link =
                            |a: f64, b: f64| functions::unless_nan(a, b, compare(&a, &b).into());
                        holds = holds.after(right.with(&left, |b, a| link(a, b)), |a, b| a * b);
                        right = left;
                    }
                    holds
                }
                Step::If => {
                    let (otherwise, then, condition) = (pop(), pop(), pop());
                    let choose = |i: usize| {
                        functions::choose(condition.get(i), then.get(i), otherwise.get(i))
                    };
                    match condition.axes() | then.axes() | otherwise.axes() {
                        0 => Values::Same(choose(0)),
                        axes => Values::each(axes, (0..out.len()).map(choose)),
                    }
                }
            };
            stack.push(result);
        }
        match stack.pop().expect("the parser emits one value") {
            Values::Same(value) => out.fill(value),
            Values::Each(batch) => out.copy_from_slice(&batch.values),
        }
        STACK.set(stack);
    }
}

//! Formulas in `x`, `y`, `z` and `t`, compiled to postfix steps and evaluated a batch of
//! points at a time, so that interpreting them costs little.

mod functions;
mod parser;
#[cfg(test)]
mod tests;

use dgsem::{Field, Point};

#[derive(Debug, Clone)]
pub(super) struct Formula {
    text: String,
    steps: Vec<Step>,
}

type Comparison = fn(&f64, &f64) -> bool;

#[derive(Debug, Clone)]
enum Step {
    Number(f64),
    Coordinate(usize),
    Time,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    /// `a < b <= c`, as a mathematician reads it.
    Chain(Vec<Comparison>),
    If,
}

/// What does not vary over the points is computed once.
enum Values {
    Same(f64),
    Each(Vec<f64>),
}

impl Formula {
    pub(super) fn number(value: f64) -> Self {
        Self { text: value.to_string(), steps: vec![Step::Number(value)] }
    }

    pub(super) fn at(&self, point: Point, t: f64) -> f64 {
        self.evaluate(&[point], t).get(0)
    }

    /// A formula without variables becomes a constant, which the solver treats faster.
    pub(super) fn into_field(self) -> Field {
        let label = self.text.clone();
        let field =
            match self.steps.iter().any(|step| matches!(step, Step::Coordinate(_) | Step::Time)) {
                false => Field::from(self.at([0.0; 3], 0.0)),
                true => Field::batched(move |points, t, out| match self.evaluate(points, t) {
                    Values::Same(value) => out.fill(value),
                    Values::Each(values) => out.copy_from_slice(&values),
                }),
            };
        field.labelled(label)
    }

    fn evaluate(&self, points: &[Point], t: f64) -> Values {
        let mut stack = Vec::new();
        for step in &self.steps {
            let mut pop = || -> Values { stack.pop().expect("the parser emits operands first") };
            let result = match step {
                Step::Number(value) => Values::Same(*value),
                Step::Time => Values::Same(t),
                Step::Coordinate(axis) => {
                    Values::Each(points.iter().map(|point| point[*axis]).collect())
                }
                Step::Unary(function) => pop().map(function),
                Step::Add => pop().after(pop(), |a, b| a + b),
                Step::Subtract => pop().after(pop(), |a, b| a - b),
                Step::Multiply => pop().after(pop(), |a, b| a * b),
                Step::Divide => pop().after(pop(), |a, b| a / b),
                Step::Power => match pop() {
                    Values::Same(2.0) => pop().map(|base| base * base),
                    exponent => exponent.after(pop(), f64::powf),
                },
                Step::Binary(function) => pop().after(pop(), function),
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
                    let choose = |i: usize| match condition.get(i) {
                        0.0 => otherwise.get(i),
                        value => functions::unless_nan(value, value, then.get(i)),
                    };
                    Values::Each((0..points.len()).map(choose).collect())
                }
            };
            stack.push(result);
        }
        stack.pop().expect("the parser emits one value")
    }
}

impl Values {
    fn get(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) => values[index],
        }
    }

    fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        match &mut self {
            Self::Same(value) => *value = function(*value),
            Self::Each(values) => values.iter_mut().for_each(|value| *value = function(*value)),
        }
        self
    }

    /// `function(own, other)` at each point.
    fn with(self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Self {
        match (self, other) {
            (own, &Self::Same(other)) => own.map(|own| function(own, other)),
            (Self::Same(own), Self::Each(other)) => {
                Self::Each(other.iter().map(|&other| function(own, other)).collect())
            }
            (Self::Each(mut own), Self::Each(other)) => {
                own.iter_mut().zip(other).for_each(|(own, &other)| *own = function(*own, other));
                Self::Each(own)
            }
        }
    }

    /// `function(left, own)`: the right operand comes off the stack first.
    fn after(self, left: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        left.with(&self, function)
    }
}

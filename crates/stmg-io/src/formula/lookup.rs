//! Tables within formulas: their values, and which of them is the cause of a NaN.

use dgsem::Point;

use super::program::Run;
use super::values::Values;
use super::{Formula, Step};
use crate::table::Table;

/// The table at `len` points, whose coordinates come off the stack.
pub(super) fn values(table: &Table, pop: impl FnMut() -> Values, len: usize) -> Values {
    match table.dim() {
        1 => with_axes::<1>(table, pop, len),
        2 => with_axes::<2>(table, pop, len),
        3 => with_axes::<3>(table, pop, len),
        _ => with_axes::<4>(table, pop, len),
    }
}

fn with_axes<const D: usize>(table: &Table, mut pop: impl FnMut() -> Values, len: usize) -> Values {
    let (mut arguments, mut near) = (std::array::from_fn::<_, D, _>(|_| pop()), [0; D]);
    arguments.reverse();
    let mut at = |i: usize| table.at(std::array::from_fn(|axis| arguments[axis].get(i)), &mut near);
    match arguments.iter().fold(0, |axes, argument| axes | argument.axes()) {
        0 => Values::Same(at(0)),
        axes => Values::each(axes, (0..len).map(at)),
    }
}

/// The table at the points with these coordinates, or its derivative `along` an axis.
pub(super) fn fill(table: &Table, along: Option<usize>, coordinates: &[Run], out: &mut [f64]) {
    fn with_axes<const D: usize>(table: &Table, along: Option<usize>, at: &[Run], out: &mut [f64]) {
        let mut near = [0; D];
        for (i, out) in out.iter_mut().enumerate() {
            *out = table.derivative(along, std::array::from_fn(|axis| at[axis].get(i)), &mut near);
        }
    }
    let by_dim = [with_axes::<1>, with_axes::<2>, with_axes::<3>, with_axes::<4>];
    by_dim[table.dim() - 1](table, along, coordinates, out);
}

impl Formula {
    pub(super) fn has_table(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Table(_)))
    }

    /// The point outside a table that leaves the formula without a value here, if there is one.
    pub(crate) fn miss(&self, point: Point, t: f64) -> Option<String> {
        if !self.has_table() || !self.at(point, t).is_nan() {
            return None;
        }
        let mut stack: Vec<(f64, Option<String>)> = Vec::new();
        for step in &self.steps {
            let (operands, mut causes): (Vec<_>, Vec<_>) =
                stack.drain(stack.len() - step.operands()..).unzip();
            let steps = operands.iter().map(|&value| Step::Number(value)).chain([step.clone()]);
            let value = Self::of(steps.collect()).at(point, t);
            let cause = match step {
                _ if !value.is_nan() => None,
                Step::Table(table) if !operands.iter().any(|x| x.is_nan()) => table.miss(&operands),
                // The branch that is not taken is no cause.
                Step::If if operands[0].is_nan() => causes.swap_remove(0),
                Step::If => causes.swap_remove(if operands[0] == 0.0 { 2 } else { 1 }),
                _ => causes.into_iter().flatten().next(),
            };
            stack.push((value, cause));
        }
        stack.pop()?.1
    }

    /// The same for a formula that has no coordinate and no time.
    pub(crate) fn constant_miss(&self) -> Option<String> {
        let varies = |step: &Step| matches!(step, Step::Coordinate(_) | Step::Time);
        if self.steps.iter().any(varies) { None } else { self.miss([0.0; 3], 0.0) }
    }
}

//! Values on a rectangular grid, as a function that is multilinear between the points.

mod long_form;
#[cfg(test)]
mod tests;

use dgsem::internal::show_number;

pub(crate) use long_form::Rows;

pub(crate) const MOST_AXES: usize = 4;

#[derive(Debug)]
pub(crate) struct Table {
    pub name: String,
    axes: Vec<Axis>,
    /// The last axis runs fastest.
    values: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Axis {
    /// What messages call it, such as "the axis `time`".
    pub label: String,
    /// In rising order.
    points: Vec<f64>,
    /// Whether they were given the other way round.
    is_reversed: bool,
    /// So far beyond an end, a point is outside by rounding alone.
    slack: f64,
    /// Intervals per unit, if they were even.
    density: f64,
}

impl Axis {
    /// `precision` is the relative error with which the points were stored.
    pub(crate) fn new(label: String, mut points: Vec<f64>, precision: f64) -> Result<Self, String> {
        if let Some(bad) = points.iter().find(|point| !point.is_finite()) {
            return Err(format!("{label} holds {bad}, but must be finite"));
        }
        let [first, second, ..] = points[..] else {
            let count = points.len();
            return Err(format!("{label} must have at least 2 different points, but has {count}"));
        };
        let is_reversed = second < first;
        let turns = |pair: &[f64]| pair[0] == pair[1] || (pair[1] < pair[0]) != is_reversed;
        if let Some(at) = points.windows(2).position(turns) {
            let (before, point) = (points[at], points[at + 1]);
            return Err(format!(
                "{label} has {point} after {before}, but must rise throughout or fall throughout"
            ));
        }
        if is_reversed {
            points.reverse();
        }
        let (lower, upper) = (points[0], points[points.len() - 1]);
        let length = upper - lower;
        if !length.is_finite() {
            return Err(format!("{label} is too long for a float; use larger units"));
        }
        // The second term covers an axis that was summed up from its steps, and a shifted argument.
        let slack =
            precision.max(64.0 * f64::EPSILON) * lower.abs().max(upper.abs()) + 1e-10 * length;
        Ok(Self { label, density: (points.len() - 1) as f64 / length, points, is_reversed, slack })
    }

    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    fn ends(&self) -> [f64; 2] {
        [self.points[0], self.points[self.len() - 1]]
    }

    fn covers(&self, x: f64) -> bool {
        let [lower, upper] = self.ends();
        lower - self.slack <= x && x <= upper + self.slack
    }

    /// Moves `interval` to the one that holds `x`, and returns how far along it `x` lies.
    #[inline]
    fn locate(&self, x: f64, interval: &mut usize) -> f64 {
        let (points, last) = (&self.points[..], self.len() - 2);
        let holds = |at: usize| points[at] <= x && x < points[at + 1];
        if !holds(*interval) {
            if !self.covers(x) {
                return f64::NAN;
            }
            let guess = (((x - points[0]) * self.density) as usize).min(last);
            *interval = match holds(guess) {
                true => guess,
                false => points[1..=last].partition_point(|&point| point <= x),
            };
        }
        ((x - points[*interval]) / (points[*interval + 1] - points[*interval])).clamp(0.0, 1.0)
    }
}

impl Table {
    /// `value(indices)` is the value at those points of the `axes`, in the order they were given.
    pub(crate) fn new(
        name: &str,
        axes: Vec<Axis>,
        value: impl Fn(&[usize]) -> f64,
    ) -> Result<Self, String> {
        let len: usize = axes.iter().map(Axis::len).product();
        dgsem::internal::check_memory(8.0 * len as f64).map_err(|error| error.to_string())?;
        let (mut values, mut indices) = (Vec::with_capacity(len), vec![0; axes.len()]);
        for mut at in 0..len {
            for (index, axis) in indices.iter_mut().zip(&axes).rev() {
                let rising = at % axis.len();
                *index = if axis.is_reversed { axis.len() - 1 - rising } else { rising };
                at /= axis.len();
            }
            match value(&indices) {
                value if value.is_finite() => values.push(value),
                bad => {
                    return Err(format!(
                        "the value at the index {indices:?} (from 0) is {bad}; fill it with a finite number"
                    ));
                }
            }
        }
        Ok(Self { name: name.into(), axes, values })
    }

    pub(crate) fn dim(&self) -> usize {
        self.axes.len()
    }

    /// The value at `point`, or NaN outside. `D` must be the number of axes. `near` starts as
    /// zeros, and remembers the last intervals, since the next point is likely in the same.
    #[inline]
    pub(crate) fn at<const D: usize>(&self, point: [f64; D], near: &mut [usize; D]) -> f64 {
        self.derivative(None, point, near)
    }

    /// The same, differentiated `along` an axis if one is given. At a point of that axis it is the
    /// slope of the interval above, if there is one.
    #[inline(always)]
    pub(crate) fn derivative<const D: usize>(
        &self,
        along: Option<usize>,
        point: [f64; D],
        near: &mut [usize; D],
    ) -> f64 {
        let axes = &self.axes[..D];
        let weights: [f64; D] = std::array::from_fn(|i| axes[i].locate(point[i], &mut near[i]));
        let mut corners = [0.0; 1 << MOST_AXES];
        for (corner, value) in corners[..1 << D].iter_mut().enumerate() {
            let push = |at: usize, i: usize| at * axes[i].len() + near[i] + (corner >> i & 1);
            *value = self.values[(0..D).fold(0, push)];
        }
        for (i, weight) in weights.into_iter().enumerate().rev() {
            for corner in 0..1 << i {
                let (a, b) = (corners[corner], corners[corner + (1 << i)]);
                corners[corner] = match weight {
                    _ if along == Some(i) && !weight.is_nan() => {
                        (b - a) / (axes[i].points[near[i] + 1] - axes[i].points[near[i]])
                    }
                    // This form keeps a constant, and the given values, to the last bit.
                    1.0 => b,
                    _ => a + weight * (b - a),
                };
            }
        }
        corners[0]
    }

    /// What to say of a point that lies outside.
    pub(crate) fn miss(&self, point: &[f64]) -> Option<String> {
        let (axis, &x) = self.axes.iter().zip(point).find(|(axis, x)| !axis.covers(**x))?;
        let hides_the_gap = axis.ends().map(show_number).contains(&show_number(x));
        let show = |x: f64| if hides_the_gap { x.to_string() } else { show_number(x) };
        // A sample on a face at 0 lies a little beside it.
        let tidy = |(&x, axis): (&f64, &Axis)| {
            show(if x.abs() <= axis.slack && axis.covers(x) { 0.0 } else { x })
        };
        let point: Vec<_> = point.iter().zip(&self.axes).map(tidy).collect();
        let ([lower, upper], name) = (axis.ends().map(show), &self.name);
        Some(format!(
            "{name}({}) lies outside the table `{name}`, where {} runs from {lower} to {upper}",
            point.join(", "),
            axis.label
        ))
    }
}

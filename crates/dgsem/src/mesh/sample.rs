//! The values of a field on a mesh, with errors that name the place.

use std::cell::Cell;
use std::ops::Range;
use std::sync::OnceLock;

use super::Mesh;
use crate::{Error, Field, Point, Result};

/// Some of a mesh's cells, in the order in which their values are stored.
#[derive(Debug, Clone)]
pub(crate) enum Cells {
    Range(Range<usize>),
    List(std::sync::Arc<[usize]>),
}

impl Cells {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Range(range) => range.len(),
            Self::List(list) => list.len(),
        }
    }

    pub(crate) fn get(&self, index: usize) -> usize {
        match self {
            Self::Range(range) => range.start + index,
            Self::List(list) => list[index],
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.len()).map(|index| self.get(index))
    }
}

thread_local! {
    /// Kept between calls, so that sampling a slab allocates nothing.
    static BATCH: Cell<(Vec<Point>, Vec<f64>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

/// Lends this thread's buffers for points, which is emptied, and for values.
pub(crate) fn with_batch<T>(work: impl FnOnce(&mut Vec<Point>, &mut Vec<f64>) -> T) -> T {
    let (mut points, mut values) = BATCH.take();
    points.clear();
    let result = work(&mut points, &mut values);
    BATCH.set((points, values));
    result
}

/// A number to twelve digits, which hides that a sample on a face was moved into its element.
pub fn show_number(t: f64) -> String {
    let rounded: f64 = format!("{t:.11e}").parse().unwrap_or(t);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// What a field has at one set of points that does not depend on `t`.
#[derive(Debug, Default)]
pub(crate) struct Kept(OnceLock<Vec<f64>>);

impl Mesh {
    /// The same as [`sample`](Self::sample), for the points that `push_points` lists. They must be
    /// the same in every call with this `kept`, and are listed only if they are needed.
    pub(crate) fn sample_again(
        &self,
        (role, field): (&str, &Field),
        kept: Option<&Kept>,
        push_points: &dyn Fn(&mut Vec<Point>),
        t: f64,
        (points, values): (&mut Vec<Point>, &mut Vec<f64>),
    ) -> Result<()> {
        points.clear();
        if let Some(Kept(kept)) = kept.filter(|_| field.kept_len() > 0) {
            let parts = kept.get_or_init(|| {
                push_points(points);
                field.steady_parts(points, t)
            });
            values.resize(parts.len() / field.kept_len(), 0.0);
            field.finish(parts, t, values);
            if values.iter().fold(true, |all, value| all & value.is_finite()) {
                return Ok(());
            }
            points.clear();
        }
        push_points(points);
        self.sample(role, field, points, t, values)
    }

    /// Fills `values` with the field at `points`, where it must be finite.
    pub(crate) fn sample(
        &self,
        role: &str,
        field: &Field,
        points: &[Point],
        t: f64,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        values.clear();
        values.resize(points.len(), 0.0);
        field.evaluate(points, t, values);
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(()),
            Some(bad) => {
                let cause =
                    field.explanation(points[bad], t).map(|cause| format!(", since {cause}"));
                let place = self.place(points[bad], t) + &cause.unwrap_or_default();
                Err(Error::non_finite(field.name(role), values[bad], place))
            }
        }
    }

    /// The field at the nodes of `cells`, or with `within` at those points of each axis of a cell.
    pub(crate) fn sample_cells(
        &self,
        role: &str,
        field: &Field,
        cells: &Cells,
        within: [&[f64]; 3],
        t: f64,
    ) -> Result<Vec<f64>> {
        let mut all = Vec::new();
        self.resample_cells((role, field), cells, within, t, &mut all).map(|()| all)
    }

    /// The same into memory that is there.
    pub(crate) fn resample_cells(
        &self,
        (role, field): (&str, &Field),
        cells: &Cells,
        within: [&[f64]; 3],
        t: f64,
        all: &mut Vec<f64>,
    ) -> Result<()> {
        let per_cell: usize = within[..self.dim()].iter().map(|points| points.len()).product();
        all.clear();
        all.reserve_exact(cells.len() * per_cell);
        if let Some(value) = field.as_constant().filter(|value| value.is_finite()) {
            all.resize(cells.len() * per_cell, value);
            return Ok(());
        }
        let batch = field.batch_len().div_ceil(per_cell);
        (0..cells.len()).step_by(batch).try_for_each(|first| {
            with_batch(|points, values| {
                self.push_points(
                    (first..cells.len().min(first + batch)).map(|at| cells.get(at)),
                    within,
                    points,
                );
                self.sample(role, field, points, t, values).map(|()| all.extend(&*values))
            })
        })
    }

    /// The place of entry `index` of the values at the nodes of `cells`, for messages.
    pub(crate) fn place_in(&self, cells: &Cells, index: usize, t: f64) -> String {
        let node = cells.get(index / self.cell_len()) * self.cell_len() + index % self.cell_len();
        self.place(self.sample_point(node, self.at_nodes()), t)
    }

    /// The point of entry `index` of what [`sample_cells`](Self::sample_cells) gives for all cells.
    pub(crate) fn sample_point(&self, index: usize, within: [&[f64]; 3]) -> Point {
        let per_cell: usize = within[..self.dim()].iter().map(|points| points.len()).product();
        let mut points = Vec::with_capacity(per_cell);
        self.push_points([index / per_cell].into_iter(), within, &mut points);
        points[index % per_cell]
    }

    pub(crate) fn centre(&self, cell: usize) -> Point {
        self.sample_point(cell, [&[0.0]; 3])
    }

    /// A point to about a thousandth of a cell, for messages.
    pub(crate) fn roughly(&self, point: Point) -> Point {
        self.to_within(point, |axis| 1e-3 * self.grid.width_at(axis, point[axis]))
    }

    /// The node that a sampling point stands for.
    pub(crate) fn rounded(&self, point: Point) -> Point {
        self.to_within(point, |axis| 64.0 * self.grid.inset(axis))
    }

    fn to_within(&self, mut point: Point, precision: impl Fn(usize) -> f64) -> Point {
        for (axis, x) in point.iter_mut().enumerate().take(self.dim()) {
            let digits = (-precision(axis).log10()).floor().max(0.0) as usize;
            *x = format!("{x:.digits$}").parse().unwrap_or(*x) + 0.0;
        }
        point
    }

    /// A point and a time, for messages.
    pub(crate) fn place(&self, point: Point, t: f64) -> String {
        let axes = ["x", "y", "z"].iter().zip(self.rounded(point)).take(self.dim());
        let position = axes.map(|(name, value)| format!("{name} = {value}"));
        let time = (!self.is_timeless).then(|| format!("t = {}", show_number(t)));
        position.chain(time).collect::<Vec<_>>().join(", ")
    }
}

//! One of a problem's data: its initial values, its source, or what is given on a wall.

use std::cell::RefCell;

use crate::mesh::{Kept, Mesh, show_number};
use crate::operators::peak::{self, Peak};
use crate::operators::transport::warnings::integral::{self, Sampling, Scale};
use crate::{Error, Field, Point, Result, TimeGrid};

/// A value may lie outside its bounds by this share of the largest, which is round-off.
const ROUNDED_BOUND: f64 = 1e-12;

pub(super) struct Datum {
    role: String,
    pub field: Field,
    /// Whether the user stated it, rather than leaving it to the exact solution.
    stated: bool,
    /// The range that its values must lie in.
    bounds: Option<[f64; 2]>,
    /// Whether it fills the box, so that its integral is mass.
    fills_the_box: bool,
    /// Whether it is no surprise if it is zero everywhere.
    may_vanish: bool,
    pub peak: Peak<Point>,
}

impl Datum {
    pub(super) fn new(
        role: impl Into<String>,
        field: Field,
        stated: bool,
        bounds: Option<[f64; 2]>,
    ) -> Self {
        Self {
            role: role.into(),
            field,
            stated,
            bounds,
            fills_the_box: false,
            may_vanish: !stated,
            peak: Peak::new(),
        }
    }

    pub(super) fn in_the_box(self) -> Self {
        Self { fills_the_box: true, ..self }
    }

    pub(super) fn vanishing_if(self, may_vanish: bool) -> Self {
        Self { may_vanish, ..self }
    }

    pub(super) fn is_zero(&self) -> bool {
        self.field.as_constant() == Some(0.0)
            && self.bounds.is_none_or(|[low, high]| low <= 0.0 && 0.0 <= high)
    }

    pub(super) fn sample(
        &self,
        mesh: &Mesh,
        points: &[Point],
        t: f64,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        mesh.sample(&self.role, &self.field, points, t, values)?;
        self.note(mesh, values, t, &|index| points[index])
    }

    /// The same without the check of the bounds.
    pub(super) fn sample_unbounded(
        &self,
        mesh: &Mesh,
        points: &[Point],
        t: f64,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        mesh.sample(&self.role, &self.field, points, t, values)
            .map(|()| self.peak.note(values, t, &|index| points[index]))
    }

    /// The same as [`Mesh::sample_again`].
    pub(super) fn sample_again(
        &self,
        mesh: &Mesh,
        kept: Option<&Kept>,
        push_points: &dyn Fn(&mut Vec<Point>),
        t: f64,
        (points, values): (&mut Vec<Point>, &mut Vec<f64>),
    ) -> Result<()> {
        mesh.sample_again((&self.role, &self.field), kept, push_points, t, (points, values))?;
        let points = RefCell::new(points);
        self.note(mesh, values, t, &|index| {
            let mut points = points.borrow_mut();
            if points.is_empty() {
                push_points(&mut points);
            }
            points[index]
        })
    }

    fn note(
        &self,
        mesh: &Mesh,
        values: &[f64],
        t: f64,
        point: &dyn Fn(usize) -> Point,
    ) -> Result<()> {
        self.peak.note(values, t, point);
        check_bounds(
            self.bounds,
            || self.field.name(&self.role),
            values,
            |index| mesh.place(point(index), t),
        )
    }

    /// The largest size sampled, or −1, and what is suspect about it. `time` has the slabs and what
    /// the method has sampled of them, and is left out for initial values.
    pub(super) fn peak_warning(
        &self,
        mesh: &Mesh,
        time: Option<(&TimeGrid, Sampling)>,
    ) -> Result<(f64, Option<String>)> {
        let (time, sampling) = time.unzip();
        // All ranks of a slab judge the largest sample that any of them has.
        let (ranks, own) = (&mesh.ranks, self.peak.get());
        let size = ranks.max(own.map_or(-1.0, |(size, ..)| size));
        let own = own.filter(|own| own.0 == size);
        let first = ranks.min(own.map_or(f64::INFINITY, |_| ranks.rank() as f64));
        let mut place = own
            .filter(|_| first == ranks.rank() as f64)
            .map_or([0.0; 4], |(_, [x, y, z], t)| [x, y, z, t]);
        ranks.reduce(&mut place, |a, b| a + b);
        let [point @ .., t] = place;
        if size < 0.0 {
            return Ok((size, None));
        }
        let (name, grid) = (self.field.name(&self.role), &mesh.grid);
        if self.field.as_constant().is_some()
            || !self.stated && time.is_some()
            || self.may_vanish && size == 0.0
        {
            return Ok((size, None));
        }
        if size == 0.0 {
            return Ok((size, Some(peak::zero_warning(&name))));
        }
        let in_space = |axis: usize| {
            let range = [grid.lower[axis], grid.upper[axis]];
            let moved = |x| {
                let mut point = point;
                point[axis] = x;
                self.field.at(point, t)
            };
            // A wall's data need not exist off the wall.
            !range.contains(&point[axis])
                && peak::is_spike(
                    size,
                    point[axis],
                    peak::reach(&mesh.element, grid.width_at(axis, point[axis])),
                    range,
                    moved,
                )
        };
        let in_time = |time| peak::is_spike_in_time(size, t, time, |t| self.field.at(point, t));
        if !((0..mesh.dim()).any(in_space) || time.is_some_and(in_time)) {
            return Ok((size, self.missed_integral(mesh, &name, (point, t), sampling)));
        }
        // Only the step off the face may have kept the value finite.
        mesh.sample(&self.role, &self.field, &[mesh.rounded(point)], t, &mut Vec::new())?;
        let place = mesh.place(point, time.map_or(t, |time| time.rounded(t)));
        Ok((size, Some(peak::spike_warning(&name, size, &place))))
    }

    /// `point` and `t` are those of the largest sample.
    fn missed_integral(
        &self,
        mesh: &Mesh,
        name: &str,
        (point, t): (Point, f64),
        sampling: Option<Sampling>,
    ) -> Option<String> {
        if self.field.is_smooth {
            return None;
        }
        let shown = sampling.map_or(t, |sampling| sampling.grid().rounded(t));
        let in_space = self
            .fills_the_box
            .then(|| integral::warning_in_space(mesh, name, &self.field, [t, shown]));
        in_space.flatten().or_else(|| {
            // A wall's data need not exist off the wall.
            let (others, scale) = match self.fills_the_box {
                true => (integral::places(mesh), Scale::Whole { least: 0.0 }),
                false => (Vec::new(), Scale::Varying),
            };
            integral::warning_in_time(
                mesh,
                name,
                &self.field,
                scale,
                &[&[point], &others[..]].concat(),
                t,
                sampling?,
            )
        })
    }
}

/// Fails if a value lies outside the bounds by more than rounding.
pub(super) fn check_bounds(
    bounds: Option<[f64; 2]>,
    name: impl Fn() -> String,
    values: &[f64],
    place: impl Fn(usize) -> String,
) -> Result<()> {
    let Some([low, high]) = bounds else { return Ok(()) };
    let sizes =
        values.iter().chain([&low, &high]).map(|value| value.abs()).filter(|size| size.is_finite());
    let rounding = ROUNDED_BOUND * sizes.fold(0.0, f64::max);
    let Some(bad) =
        values.iter().position(|value| !(low - rounding..=high + rounding).contains(value))
    else {
        return Ok(());
    };
    let expected = format!(
        "wide enough for {}, which is {} at {}",
        name(),
        show_number(values[bad]),
        place(bad)
    );
    Err(Error::invalid("bounds", format!("[{low}, {high}]"), expected))
}

//! The plane, the line or the point of a box that a plot shows.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::ops::Range;

use dgsem::{Coordinates, Grid, Point};

use super::axis::{Axis, within};
use crate::failure::{Failure, Result};

const NAMES: [&str; 3] = ["x", "y", "z"];
/// A box whose sides differ by more is stretched to the aspect [`STRETCHED`].
const THINNEST: f64 = 8.0;
const STRETCHED: f64 = 3.0;

/// An axis, and where it is cut.
pub(crate) type Cut = (usize, f64);

/// Parses one item of `--section`.
pub(crate) fn cut(text: &str) -> Result<Cut, &'static str> {
    let parse = || {
        let (name, value) = text.split_once('=')?;
        let axis = NAMES.iter().position(|known| known.eq_ignore_ascii_case(name.trim()))?;
        Some((axis, value.trim().parse().ok()?))
    };
    parse().ok_or("it must be an axis and a position, such as z=0.5")
}

pub(crate) struct Section {
    grid: Grid,
    cuts: Vec<Cut>,
    /// The axes that are left, at most two.
    free: Vec<usize>,
}

impl Section {
    /// Without cuts, a 3D box is cut through the middle of z.
    pub(crate) fn new(grid: &Grid, cuts: &[Cut]) -> Result<Self> {
        let (lower, upper, dim) = (grid.lower(), grid.upper(), grid.dim());
        let refuse = |why: String| Err(Failure::BadInput(format!("--section {why}")));
        for (index, &(axis, at)) in cuts.iter().enumerate() {
            let name = NAMES[axis];
            if axis >= dim {
                return refuse(format!(
                    "cuts {name}, but the problem is in {dim}D; leave {name} out"
                ));
            }
            if cuts[..index].iter().any(|earlier| earlier.0 == axis) {
                return refuse(format!("cuts {name} twice; give one position for it"));
            }
            if !(lower[axis]..=upper[axis]).contains(&at) {
                return refuse(format!(
                    "has {name} = {at}, which must be from {} to {}",
                    lower[axis], upper[axis]
                ));
            }
        }
        let cuts = if cuts.is_empty() && dim == 3 {
            vec![(2, (lower[2] + upper[2]) / 2.0)]
        } else {
            cuts.to_vec()
        };
        let free = (0..dim).filter(|&axis| cuts.iter().all(|cut| cut.0 != axis)).collect();
        Ok(Self { grid: grid.clone(), cuts, free })
    }

    pub(super) fn dim(&self) -> usize {
        self.free.len()
    }

    /// The axes of the box that it spans.
    pub(super) fn axes(&self) -> &[usize] {
        &self.free
    }

    /// The cells along a line.
    pub(super) fn cells(&self) -> usize {
        self.grid.cells()[self.free[0]]
    }

    /// The first or the second of its axes.
    pub(super) fn axis(&self, which: usize) -> Axis {
        let axis = self.free[which];
        match self.is_disc() {
            true => Axis::linear(["x", "y"][which]).covering(self.around_disc()[which].clone()),
            false => Axis::linear(self.name(axis))
                .covering(self.grid.lower()[axis]..self.grid.upper()[axis]),
        }
    }

    fn name(&self, axis: usize) -> &'static str {
        match self.grid.coordinate_system() {
            Coordinates::Cartesian => NAMES[axis],
            _ if self.grid.is_angle(axis) => "angle",
            _ if axis == 0 => "radius",
            _ => "height",
        }
    }

    /// Whether it is a plane of the radius and the angle.
    fn is_disc(&self) -> bool {
        self.free == [0, 1] && self.grid.is_angle(1)
    }

    /// The smallest rectangle around that, which touches it at its corners or at whole right angles.
    fn around_disc(&self) -> [Range<f64>; 2] {
        let (lower, upper) = (self.grid.lower(), self.grid.upper());
        let quarters =
            (0..5).map(|quarter| ((lower[1] / FRAC_PI_2).ceil() + f64::from(quarter)) * FRAC_PI_2);
        let angles = quarters.filter(|&angle| angle < upper[1]).chain([lower[1], upper[1]]);
        let points = angles.flat_map(|angle| {
            [lower[0], upper[0]].map(|radius| self.grid.position([radius, angle, 0.0]))
        });
        [0, 1].map(|which| super::extent(points.clone().map(|point| point[which])))
    }

    /// The point that is drawn at these fractions of a plane's axes, if any is.
    pub(super) fn pixels(&self, fractions: impl Iterator<Item = [f64; 2]>) -> Vec<Option<Point>> {
        if !self.is_disc() {
            return fractions.map(|fractions| Some(self.point(fractions))).collect();
        }
        let (sides, lower, upper) = (self.around_disc(), self.grid.lower(), self.grid.upper());
        let at = |fractions: [f64; 2]| {
            let [x, y] = [0, 1].map(|which| {
                sides[which].start + fractions[which] * (sides[which].end - sides[which].start)
            });
            let (radius, mut angle) =
                (x.hypot(y), lower[1] + (y.atan2(x) - lower[1]).rem_euclid(TAU));
            if self.grid.periodic_axes()[1] && angle < upper[1] + 1e-3 {
                angle = angle.min(upper[1]);
            }
            ((lower[0]..=upper[0]).contains(&radius) && angle <= upper[1])
                .then(|| [radius, angle, self.point([0.0; 2])[2]])
        };
        fractions.map(at).collect()
    }

    /// The point after this fraction of a line's cells, so that narrow ones get as many samples, and its position.
    pub(super) fn along(&self, fraction: f64) -> (f64, Point) {
        let (axis, mut point) = (self.free[0], self.point([0.0; 2]));
        point[axis] = self.grid.at(axis, fraction * self.cells() as f64);
        (point[axis], point)
    }

    /// The shape in which a plane is drawn.
    pub(super) fn aspect(&self) -> f64 {
        let [width, height] =
            [0, 1].map(|which| self.axis(which).range).map(|side| side.end - side.start);
        match width / height {
            aspect if aspect > THINNEST => STRETCHED,
            aspect if aspect < 1.0 / THINNEST => 1.0 / STRETCHED,
            aspect => aspect,
        }
    }

    /// The point at these fractions of its axes.
    pub(super) fn point(&self, fractions: [f64; 2]) -> Point {
        let (mut point, lower, upper) = ([0.0; 3], self.grid.lower(), self.grid.upper());
        self.cuts.iter().for_each(|&(axis, at)| point[axis] = at);
        for (&axis, fraction) in self.free.iter().zip(fractions) {
            point[axis] = (lower[axis] + fraction * (upper[axis] - lower[axis])).min(upper[axis]);
        }
        point
    }

    /// The cuts, to follow a title.
    pub(super) fn caption(&self) -> String {
        let side = |axis: usize| self.grid.upper()[axis] - self.grid.lower()[axis];
        let name =
            |&(axis, at): &Cut| format!(", {} = {}", self.name(axis), within(at, side(axis)));
        self.cuts.iter().map(name).collect()
    }
}

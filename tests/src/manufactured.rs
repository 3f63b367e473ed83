//! Linear models whose solution is chosen first. Their sources and walls follow from it by finite
//! differences, which share nothing with the discretisation.

use std::f64::consts::TAU;

use dgsem::{Boundary, Coordinates, Field, Form, Grid, Point, TimeGrid, Transport, Wall};

/// The step of the differences, which are of order 6.
const STEP: f64 = 4e-3;

/// What a wall is given.
#[derive(Debug, Clone, Copy, PartialEq)]
#[expect(missing_docs, reason = "they are those of `Boundary`")]
pub enum Condition {
    Value,
    Flux,
    Robin,
    TotalFlux,
    TotalRobin,
    /// A value on one half, and a total flux that depends on `u` on the other.
    Parts,
}

/// Which features a model has. The default has none of them.
#[derive(Debug, Clone, Copy)]
pub struct Model {
    /// The number of axes, and what they mean.
    pub space: (usize, Coordinates),
    /// Where the first axis starts.
    pub inner: f64,
    /// Whether an angle goes all the way round.
    pub is_whole_turn: bool,
    /// Whether the cells are graded.
    pub is_graded: bool,
    /// Whether there is a capacity.
    pub has_capacity: bool,
    /// No diffusion, a number, one for each axis, or a tensor.
    pub diffusion: usize,
    /// Whether the diffusion, the reaction, the velocity and the walls' factors of `u` change in time.
    pub changes: [bool; 4],
    /// Whether nothing does, not even the solution.
    pub is_steady: bool,
    /// That of the advection.
    pub form: Form,
    /// By wall.
    pub walls: [Condition; 6],
}

impl Default for Model {
    fn default() -> Self {
        Self {
            space: (2, Coordinates::Cartesian),
            inner: 0.0,
            is_whole_turn: true,
            is_graded: false,
            has_capacity: false,
            diffusion: 1,
            changes: [false; 4],
            is_steady: false,
            form: Form::Conservative,
            walls: [Condition::Value; 6],
        }
    }
}

/// That at 0.
pub fn derivative(function: impl Fn(f64) -> f64) -> f64 {
    let terms = [(1.0, 45.0), (2.0, -9.0), (3.0, 1.0)];
    terms.iter().map(|(k, weight)| weight * (function(k * STEP) - function(-k * STEP))).sum::<f64>()
        / (60.0 * STEP)
}

/// A point that is moved along one axis.
pub fn moved(mut point: Point, axis: usize, by: f64) -> Point {
    point[axis] += by;
    point
}

impl Model {
    /// A mixture of all features.
    pub fn seeded(seed: usize) -> Self {
        use {Condition::*, Coordinates::*};
        let pick = |what: usize, count: usize| crate::choice(64 * seed + what, count);
        let spaces = [
            (1, Cartesian),
            (2, Cartesian),
            (2, Polar),
            (2, Cylindrical),
            (1, Spherical),
            (2, Cartesian),
            (2, Polar),
            (1, Cylindrical),
            (3, Cartesian),
            (3, Polar),
        ];
        let (is_steady, diffusion) = (pick(0, 5) == 0, [0, 1, 1, 2, 3, 3][pick(1, 6)]);
        let conditions = [Value, Flux, Robin, TotalFlux, TotalRobin, Parts];
        Self {
            space: spaces[seed % spaces.len()],
            inner: [0.0, 0.0, 0.5][pick(2, 3)],
            is_whole_turn: pick(3, 3) > 0,
            is_graded: pick(4, 2) == 0,
            has_capacity: pick(5, 2) == 0,
            changes: std::array::from_fn(|which| !is_steady && pick(6 + which, 3) == 0),
            form: [Form::Conservative, Form::Advective][pick(10, 2)],
            walls: std::array::from_fn(|wall| {
                if diffusion > 0 { conditions[pick(11 + wall, 6)] } else { Value }
            }),
            is_steady,
            diffusion,
        }
    }

    fn is_angle(self, axis: usize) -> bool {
        self.space.1 == Coordinates::Polar && axis == 1
    }

    /// A smooth function of the true position, and so also across an axis. `which` picks its waves.
    fn smooth(self, which: f64, [a, b, c]: Point) -> f64 {
        let [x, y] = match self.space.1 {
            Coordinates::Cartesian => [a, b],
            Coordinates::Polar => [a * b.cos(), a * b.sin()],
            _ => [a * a, b],
        };
        ((1.0 + 0.1 * which) * x + (0.9 - 0.2 * which) * y + 0.7 * c + which).sin()
    }

    /// The directions of the axes at a point, as rows.
    fn frame(self, point: Point) -> [[f64; 3]; 3] {
        let (sin, cos) = if self.is_angle(1) { point[1].sin_cos() } else { (0.0, 1.0) };
        [[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]
    }

    /// Without an angle, a radial component must vanish on the axis.
    fn radial(self, axis: usize, point: Point) -> f64 {
        let is_symmetric =
            matches!(self.space.1, Coordinates::Cylindrical | Coordinates::Spherical);
        if is_symmetric && axis == 0 { point[0] } else { 1.0 }
    }

    fn in_time(self, which: usize, t: f64) -> f64 {
        if self.changes[which] { 1.0 + 0.5 * (2.0 * t + which as f64).sin() } else { 1.0 }
    }

    fn solution(self, point: Point, t: f64) -> f64 {
        let t = if self.is_steady { 0.0 } else { t };
        2.0 + self.smooth(0.0, point) * t.cos() + self.smooth(7.0, point) * t.sin()
    }

    fn velocity(self, axis: usize, point: Point, t: f64) -> f64 {
        let straight = [0.4, -0.3, 0.2]
            .into_iter()
            .zip([1.0, 2.0, 3.0])
            .map(|(mean, which)| mean + 0.1 * self.smooth(which, point));
        let along: f64 = self.frame(point)[axis]
            .iter()
            .zip(straight)
            .map(|(direction, speed)| direction * speed)
            .sum();
        along * self.radial(axis, point) * self.in_time(2, t)
    }

    fn diffusion(self, [a, b]: [usize; 2], point: Point, t: f64) -> f64 {
        let (frame, size) =
            (self.frame(point), (0.3 + 0.1 * self.smooth(4.0, point)) * self.in_time(0, t));
        let leaning = |axis: usize| {
            frame[axis].iter().zip([1.0, 0.8, -0.6]).map(|(a, b)| a * b).sum::<f64>()
                * self.radial(axis, point)
        };
        size * match self.diffusion {
            0 => 0.0,
            1 => f64::from(a == b),
            2 => {
                f64::from(a == b) * if self.is_angle(1) && a < 2 { 1.5 } else { [1.0, 3.0, 0.5][a] }
            }
            _ => f64::from(a == b) + leaning(a) * leaning(b),
        }
    }

    fn reaction(self, point: Point, t: f64) -> f64 {
        (1.5 + 0.3 * self.smooth(5.0, point)) * self.in_time(1, t)
    }

    fn capacity(self, point: Point) -> f64 {
        if self.has_capacity { 0.7 + 0.3 * self.smooth(6.0, point) } else { 1.0 }
    }

    /// The derivative by the length along an axis.
    fn slope(self, axis: usize, point: Point, function: impl Fn(Point) -> f64) -> f64 {
        match self.is_angle(axis) && point[0].abs() < 1e-9 {
            true => derivative(|by| function([by, point[1] + TAU / 4.0, point[2]])),
            false => {
                derivative(|by| function(moved(point, axis, by)))
                    / if self.is_angle(axis) { point[0] } else { 1.0 }
            }
        }
    }

    fn diffusive_flux(self, axis: usize, point: Point, t: f64) -> f64 {
        let entries =
            (0..self.space.0).map(|along| (along, self.diffusion([axis, along], point, t)));
        entries
            .filter(|entry| entry.1 != 0.0)
            .map(|(along, entry)| entry * self.slope(along, point, |point| self.solution(point, t)))
            .sum()
    }

    fn source(self, mut point: Point, t: f64) -> f64 {
        let power = match self.space.1 {
            Coordinates::Cartesian => 0.0,
            Coordinates::Spherical => 2.0,
            _ => 1.0,
        };
        // The value on the axis is not used, but must be finite.
        point[0] = if power > 0.0 { point[0].max(1e-4) } else { point[0] };
        let (u, is_conservative) =
            (|point| self.solution(point, t), self.form == Form::Conservative);
        let flux = |axis: usize, point| {
            f64::from(is_conservative) * self.velocity(axis, point, t) * u(point)
                - self.diffusive_flux(axis, point, t)
        };
        let along = |axis: usize| {
            let advected = if is_conservative {
                0.0
            } else {
                self.velocity(axis, point, t) * self.slope(axis, point, u)
            };
            self.slope(axis, point, |point| flux(axis, point)) + advected
        };
        let spreading = if power > 0.0 { power * flux(0, point) / point[0] } else { 0.0 };
        let change = self.capacity(point) * derivative(|by| self.solution(point, t + by));
        change
            + (0..self.space.0).map(along).sum::<f64>()
            + spreading
            + self.reaction(point, t) * u(point)
    }

    fn field(
        self,
        changes: bool,
        function: impl Fn(Self, Point, f64) -> f64 + Send + Sync + 'static,
    ) -> Field {
        Field::new(move |point, t| function(self, point, t)).uses_time(changes && !self.is_steady)
    }

    fn boundary(self, wall: Wall, condition: Condition, grid: &Grid) -> Boundary {
        let (axis, normal) = (wall.axis(), [-1.0, 1.0][wall as usize % 2]);
        let transfer =
            move |model: Self, point, t| (2.0 + model.smooth(8.0, point)) * model.in_time(3, t);
        let flux = |is_total: bool, is_robin: bool| {
            self.field(true, move |model, point, t| {
                let rate = f64::from(is_robin) * transfer(model, point, t)
                    - f64::from(is_total) * normal * model.velocity(axis, point, t);
                normal * model.diffusive_flux(axis, point, t) + rate * model.solution(point, t)
            })
        };
        let transfer = self.field(self.changes[3], transfer);
        match condition {
            Condition::Value => Boundary::Value(self.field(true, Self::solution)),
            Condition::Flux => Boundary::Flux(flux(false, false)),
            Condition::Robin => Boundary::Robin { flux: flux(false, true), transfer },
            Condition::TotalFlux => Boundary::TotalFlux(flux(true, false)),
            Condition::TotalRobin => Boundary::TotalRobin { flux: flux(true, true), transfer },
            Condition::Parts => {
                let along = (axis + 1) % grid.dim();
                let middle = grid.face(along, grid.cells()[along] / 2);
                let [first, second] = [Condition::Value, Condition::TotalRobin]
                    .map(|part| self.boundary(wall, part, grid));
                Boundary::Parts(vec![
                    (Field::new(move |point, _| f64::from(point[along] < middle)), first),
                    (1.0.into(), second),
                ])
            }
        }
    }

    /// The problem on so many cells of each axis, and twice as many round a whole turn.
    pub fn problem(self, cells: usize, degree: usize) -> Transport {
        let (dim, coordinates) = self.space;
        let is_periodic = |axis: usize| self.is_angle(axis) && self.is_whole_turn;
        let upper = [self.inner + 1.0, if is_periodic(1) { TAU } else { 1.0 }, 0.8];
        let counts = [0, 1, 2].map(|axis| cells * if is_periodic(axis) { 2 } else { 1 });
        let mut grid =
            Grid::new(&[self.inner, 0.0, 0.0][..dim], &upper[..dim], &counts[..dim]).unwrap();
        grid = grid
            .coordinates(coordinates)
            .unwrap()
            .periodic(&[0, 1, 2].map(is_periodic)[..dim])
            .unwrap();
        for axis in (0..dim).filter(|_| self.is_graded) {
            grid = grid.graded(axis, |s| s + [-0.5, 0.3, 0.4][axis] * s * (1.0 - s)).unwrap();
        }
        let entry = |a: usize, b: usize| {
            self.field(self.changes[0], move |model, point, t| model.diffusion([a, b], point, t))
        };
        let velocity = (0..dim).map(|axis| {
            self.field(self.changes[2], move |model, point, t| model.velocity(axis, point, t))
        });
        let problem = Transport::new(grid.clone(), degree).velocity(velocity).form(self.form);
        let mut problem = match self.diffusion {
            0 => problem,
            1 => problem.diffusion(entry(0, 0)),
            2 => problem.diffusion_per_axis((0..dim).map(|axis| entry(axis, axis))),
            _ => problem.diffusion_tensor((0..dim).map(|a| (0..dim).map(move |b| entry(a, b)))),
        };
        let exists = |wall: &Wall| {
            wall.axis() < dim
                && !is_periodic(wall.axis())
                && !(*wall == Wall::XLower && grid.has_axis())
        };
        for wall in Wall::ALL.into_iter().filter(exists).filter(|_| self.diffusion > 0) {
            problem = problem.wall(wall, self.boundary(wall, self.walls[wall as usize], &grid));
        }
        if self.has_capacity {
            problem = problem.capacity(self.field(false, |model, point, _| model.capacity(point)));
        }
        problem = if self.is_steady { problem.initial(0.0) } else { problem };
        problem
            .reaction(self.field(self.changes[1], Self::reaction))
            .source(self.field(true, Self::source).in_large_batches())
            .exact(self.field(true, Self::solution))
    }

    /// So many slabs up to the time 0.2, unless it is steady.
    pub fn time(self, slabs: usize, degree: usize) -> TimeGrid {
        if self.is_steady { TimeGrid::steady() } else { TimeGrid::new(0.2, slabs, degree).unwrap() }
    }
}

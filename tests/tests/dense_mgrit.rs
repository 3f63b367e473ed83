//! Multigrid reduction in time written with dense matrices, straight from its definition.

use dgsem::{Cycle, Relaxation};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use stmg_tests::assembled::Setting;

/// The method on the grid of `base`, with its levels and cycle.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reduction {
    pub base: Setting,
    pub factor: usize,
    pub relaxation: Relaxation,
    pub coarse_degree: usize,
}

/// The matrices of all levels' end values.
pub(crate) struct Dense {
    method: Reduction,
    /// From a fine slab's right-hand side to its end value.
    response: Mat<f64>,
    levels: Vec<Mat<f64>>,
}

impl Reduction {
    pub(crate) fn analysis(&self) -> lfa::Mgrit {
        let Setting { dim, nx, slabs, cfl, pt, px, levels, cycle, .. } = self.base;
        (lfa::Mgrit::new(dim, nx, slabs, cfl).degrees(pt, px).levels(levels).cycle(cycle))
            .factor(self.factor)
            .relaxation(self.relaxation)
            .coarse_degree(self.coarse_degree)
    }

    /// This method with every relaxation and cycle.
    pub(crate) fn variants(self) -> Vec<Self> {
        let cycles = [Cycle::V, Cycle::F, Cycle::W];
        let cycles = &cycles[..if self.base.levels == 2 { 1 } else { 3 }];
        let with =
            |relaxation, cycle| Self { relaxation, base: Setting { cycle, ..self.base }, ..self };
        cycles
            .iter()
            .flat_map(|&cycle| [with(Relaxation::F, cycle), with(Relaxation::Fcf, cycle)])
            .collect()
    }

    /// `slab` gives the matrix of a setting's first slab. In periodic time the constant is taken
    /// out of every step, which leaves the other modes alone.
    pub(crate) fn dense(self, periodic_time: bool, slab: impl Fn(&Setting) -> Mat<f64>) -> Dense {
        let response = |level: usize| {
            let pt = if level == 0 { self.base.pt } else { self.coarse_degree };
            let cfl = self.base.cfl * self.factor.pow(level as u32) as f64;
            let inverse = slab(&Setting { pt, cfl, ..self.base }).partial_piv_lu().inverse();
            let n = inverse.nrows();
            Mat::from_fn(n / (pt + 1), n, |i, j| inverse[(i * (pt + 1) + pt, j)])
        };
        let matrix = |level: usize| {
            let response = response(level);
            let (n, nodes) = (response.nrows(), response.ncols() / response.nrows());
            let constant = if periodic_time { 1.0 / n as f64 } else { 0.0 };
            let step = Mat::from_fn(n, n, |i, j| response[(i, j * nodes)] - constant);
            let steps = self.base.slabs / self.factor.pow(level as u32);
            let previous = Mat::from_fn(steps, steps, |i, j| {
                f64::from(i == if periodic_time { (j + 1) % steps } else { j + 1 })
            });
            identity(steps * n) - previous.kron(step)
        };
        let levels = (0..self.base.levels).map(matrix).collect();
        Dense { method: self, response: response(0), levels }
    }
}

impl Dense {
    /// From the residual at the C-points, with none at the F-points, to the next.
    pub(crate) fn propagator(&self) -> Mat<f64> {
        let c_points = self.points(0, true);
        c_points.transpose() * self.residual_after(1) * &c_points
    }

    /// From the right-hand side of the space-time system to the residual at the C-points.
    pub(crate) fn residual_from_zero(&self, cycles: usize) -> Mat<f64> {
        let to_end_values = identity(self.method.base.slabs).kron(&self.response);
        self.points(0, true).transpose() * self.residual_after(cycles) * to_end_values
    }

    fn residual_after(&self, cycles: usize) -> Mat<f64> {
        let (matrix, n) = (&self.levels[0], self.levels[0].nrows());
        let once = identity(n) - matrix * self.iteration(0, self.method.base.cycle);
        (1..cycles).fold(once.clone(), |power, _| &once * power)
    }

    /// The approximate inverse that one iteration from zero applies.
    fn iteration(&self, level: usize, cycle: Cycle) -> Mat<f64> {
        let (matrix, next) = (&self.levels[level], &self.levels[level + 1]);
        let coarse = if level + 2 == self.levels.len() {
            next.partial_piv_lu().inverse()
        } else {
            let first = self.iteration(level + 1, cycle);
            match cycle {
                Cycle::W => then(&first, &first, next),
                Cycle::F => then(&first, &self.iteration(level + 1, Cycle::V), next),
                _ => first,
            }
        };
        let [f_points, c_points] = [false, true].map(|coarse| self.points(level, coarse));
        let relaxation = |points: &Mat<f64>| {
            let own = points.transpose() * matrix * points;
            points * own.partial_piv_lu().inverse() * points.transpose()
        };
        let (f, c) = (relaxation(&f_points), relaxation(&c_points));
        let correction = &c_points * coarse * c_points.transpose();
        let steps = match self.method.relaxation {
            Relaxation::F => vec![&correction, &f],
            _ => vec![&c, &f, &correction, &f],
        };
        steps.into_iter().fold(f.clone(), |sum, step| then(&sum, step, matrix))
    }

    /// The columns of the identity at a level's C-points or F-points.
    fn points(&self, level: usize, coarse: bool) -> Mat<f64> {
        let (size, n) = (self.levels[level].nrows(), self.response.nrows());
        let is_coarse = |i: usize| (i / n + 1).is_multiple_of(self.method.factor);
        let chosen: Vec<_> = (0..size).filter(|&i| is_coarse(i) == coarse).collect();
        Mat::from_fn(size, chosen.len(), |i, j| f64::from(i == chosen[j]))
    }
}

pub(crate) fn spectral_radius(matrix: &Mat<f64>) -> f64 {
    matrix.eigenvalues().unwrap().iter().map(|value| value.norm()).fold(0.0, f64::max)
}

pub(crate) fn identity(size: usize) -> Mat<f64> {
    Mat::identity(size, size)
}

/// The approximate inverse that applies `first`, and `second` to the residual left.
pub(crate) fn then(first: &Mat<f64>, second: &Mat<f64>, matrix: &Mat<f64>) -> Mat<f64> {
    first + second - second * matrix * first
}

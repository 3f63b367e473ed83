//! Multigrid written with dense matrices, straight from its definition.

use dgsem::{Advection, Coarsening, Cycle, Element, Grid, TimeGrid, TimeTransfer};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

/// A method on a grid with velocity 1 whose counts can be halved on every level.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "the fields are the command line's flags")]
pub struct Setting {
    pub dim: usize,
    pub pt: usize,
    pub px: usize,
    pub nx: usize,
    pub slabs: usize,
    pub cfl: f64,
    pub coarsening: Coarsening,
    pub levels: usize,
    pub cycle: Cycle,
    pub pre: usize,
    pub post: usize,
    pub omega: f64,
    pub time_transfer: TimeTransfer,
}

impl Setting {
    /// The paper's method in one dimension, with degree 1.
    pub const PAPER: Self = Self {
        dim: 1,
        pt: 1,
        px: 1,
        nx: 32,
        slabs: 8,
        cfl: 1.0,
        coarsening: Coarsening::Semi,
        levels: 2,
        cycle: Cycle::V,
        pre: 1,
        post: 1,
        omega: 0.5,
        time_transfer: TimeTransfer::L2,
    };

    /// The setting of a reference row.
    pub fn of(row: &crate::Row) -> Self {
        Self {
            dim: row.get("dim"),
            pt: row.get("pt"),
            px: row.get("px"),
            nx: row.get("nx"),
            slabs: row.get("slabs"),
            cfl: row.get("cfl"),
            coarsening: row.get("coarsening"),
            levels: row.get("levels"),
            cycle: Cycle::V,
            pre: row.get("pre"),
            post: row.get("post"),
            omega: row.get("omega"),
            time_transfer: row.get("time_transfer"),
        }
    }

    /// The sine problem.
    pub fn problem(&self) -> dgsem::SineProblem {
        dgsem::SineProblem::new(self.dim, self.nx, self.slabs, self.cfl).degrees(self.pt, self.px)
    }

    /// The settings for the solver.
    pub fn multigrid(&self) -> stmg::Multigrid {
        (stmg::Multigrid::new().levels(self.levels).coarsening(self.coarsening).cycle(self.cycle))
            .smoothing(self.pre, self.post)
            .omega(self.omega)
            .time_transfer(self.time_transfer)
    }

    /// The settings for the analysis.
    pub fn analysis(&self) -> lfa::SpaceTime {
        (lfa::SpaceTime::new(self.dim, self.nx, self.slabs, self.cfl).degrees(self.pt, self.px))
            .levels(self.levels)
            .coarsening(self.coarsening)
            .cycle(self.cycle)
            .smoothing(self.pre, self.post)
            .omega(self.omega)
            .time_transfer(self.time_transfer)
    }

    /// The space-time matrix, with inflow and initial data or periodic in space and time.
    pub fn matrix(&self, periodic: bool) -> Mat<f64> {
        let Self { dim, nx, slabs, .. } = *self;
        let grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], &vec![nx; dim]).unwrap();
        let time = TimeGrid::new(self.cfl * slabs as f64 / nx as f64, slabs, self.pt).unwrap();
        let problem = Advection::new(grid.periodic(&vec![periodic; dim]).unwrap(), self.px);
        let system = problem.velocity(vec![1.0; dim]).discretize(time).unwrap();
        let mut matrix = crate::dense(&system.assemble().unwrap().0);
        let last_slab = system.dofs() - system.dofs() / slabs;
        for first in (0..system.dofs() / slabs).step_by(self.pt + 1).filter(|_| periodic) {
            matrix[(first, last_slab + first + self.pt)] -= 1.0;
        }
        matrix
    }

    /// The error propagator of one cycle. A periodic coarsest level is singular, and is solved
    /// in the least-squares sense, which touches the constant's harmonics alone.
    pub fn iteration_matrix(&self, periodic: bool) -> Mat<f64> {
        let matrix = self.matrix(periodic);
        Mat::<f64>::identity(matrix.nrows(), matrix.nrows())
            - self.approximate_inverse(periodic) * matrix
    }

    fn approximate_inverse(&self, periodic: bool) -> Mat<f64> {
        let matrix = self.matrix(periodic);
        let n = matrix.nrows();
        if self.levels == 1 && periodic {
            let svd = matrix.svd().unwrap();
            let values = svd.S().column_vector();
            let invert =
                |j: usize| if values[j] > 1e-12 * values[0] { 1.0 / values[j] } else { 0.0 };
            return Mat::from_fn(n, n, |i, j| svd.V()[(i, j)] * invert(j)) * svd.U().transpose();
        } else if self.levels == 1 {
            return matrix.partial_piv_lu().inverse();
        }
        let slab = Self { slabs: 2, ..*self }.matrix(periodic);
        let slab = slab.get(..n / self.slabs, ..n / self.slabs).partial_piv_lu().inverse();
        let jacobi = self.omega * Mat::<f64>::identity(self.slabs, self.slabs).kron(slab);
        let coarse = self.coarser();
        let mut coarse_inverse = coarse.approximate_inverse(periodic);
        if self.cycle != Cycle::V && self.levels > 2 {
            let cycle = if self.cycle == Cycle::W { Cycle::W } else { Cycle::V };
            let second = Self { cycle, ..coarse }.approximate_inverse(periodic);
            coarse_inverse = then(&coarse_inverse, &second, &coarse.matrix(periodic));
        }
        let [restriction, prolongation] = self.transfers();
        let correction = prolongation * coarse_inverse * restriction;
        let steps = [vec![&jacobi; self.pre], vec![&correction], vec![&jacobi; self.post]];
        steps.concat().into_iter().fold(Mat::zeros(n, n), |sum, step| then(&sum, step, &matrix))
    }

    fn coarser(&self) -> Self {
        let (nx, cfl) = match self.coarsening {
            Coarsening::Full => (self.nx / 2, self.cfl),
            _ => (self.nx, 2.0 * self.cfl),
        };
        Self { nx, cfl, slabs: self.slabs / 2, levels: self.levels - 1, ..*self }
    }

    fn transfers(&self) -> [Mat<f64>; 2] {
        let (coarse, n, nt) = (self.coarser(), self.px + 1, self.pt + 1);
        let element = Element::new(self.px).unwrap();
        let in_space = element.prolongation(TimeTransfer::L2);
        let in_time = Element::new(self.pt).unwrap().prolongation(self.time_transfer);
        let size = |setting: &Self| (setting.nx * n).pow(self.dim as u32);
        let position = |unknown: usize, nx: usize, axis: u32| {
            let cell_len = n.pow(self.dim as u32);
            (unknown / cell_len / nx.pow(axis) % nx, unknown % cell_len / n.pow(axis) % n)
        };
        let space = |fine: usize, parent: usize, restrict: bool| -> f64 {
            if self.coarsening == Coarsening::Semi {
                return f64::from(u8::from(fine == parent));
            }
            let on_axis = |axis| {
                let ((cell, i), (above, j)) =
                    (position(fine, self.nx, axis), position(parent, coarse.nx, axis));
                let masses = element.weights()[i] / (2.0 * element.weights()[j]);
                let entry = if cell / 2 == above { in_space[cell % 2][i * n + j] } else { 0.0 };
                if restrict { entry * masses } else { entry }
            };
            (0..self.dim as u32).map(on_axis).product()
        };
        let entry = |row: usize, column: usize, restrict: bool| {
            let (slab, parent) = (row / nt / size(self), column / nt / size(&coarse));
            if slab / 2 != parent {
                return 0.0;
            }
            in_time[slab % 2][row % nt * nt + column % nt]
                * space(row / nt % size(self), column / nt % size(&coarse), restrict)
        };
        let (rows, columns) = (size(self) * nt * self.slabs, size(&coarse) * nt * coarse.slabs);
        [
            Mat::from_fn(columns, rows, |j, i| entry(i, j, true)),
            Mat::from_fn(rows, columns, |i, j| entry(i, j, false)),
        ]
    }
}

/// The approximate inverse that applies `first`, and `second` to the residual left.
fn then(first: &Mat<f64>, second: &Mat<f64>, matrix: &Mat<f64>) -> Mat<f64> {
    first + second - second * matrix * first
}

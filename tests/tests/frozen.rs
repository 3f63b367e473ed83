//! The analysis of frozen systems against matrices that are assembled from the weak form, against
//! the analysis of the sine problem, and against the solver.

use std::f64::consts::PI;
use std::fmt::Debug;

use dgsem::{
    Advection, Coordinates, Cycle, Element, Field, Grid, Relaxation, System, TimeGrid, TimeTransfer,
};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use lfa::{DEFAULT_WORK_LIMIT, Error, FrozenModes, FrozenSystem, Mgrit, SpaceTime};
use stmg_io::{Problem, Settings, keys};

use crate::dense_mgrit::{identity, spectral_radius, then};
use crate::diffusion_predictions::{slope, square};

/// Two unknowns on a periodic grid, with lists as [`FrozenSystem`] takes them.
#[derive(Debug, Clone)]
struct Pair {
    cells: Vec<usize>,
    widths: Vec<f64>,
    px: usize,
    step: f64,
    capacity: [f64; 2],
    velocity: Vec<f64>,
    jacobians: Vec<f64>,
    speeds: Vec<f64>,
    diffusion: Vec<f64>,
    reaction: [f64; 4],
}

/// `p_t + v_x = 0` and `v_t + p_x = 0`, with a little friction, which keeps periodic time regular.
fn waves() -> Pair {
    Pair {
        cells: vec![4],
        widths: vec![0.25],
        px: 1,
        step: 0.2,
        capacity: [1.0; 2],
        velocity: vec![0.0; 2],
        jacobians: vec![0.0, 1.0, 1.0, 0.0],
        speeds: vec![1.0; 2],
        diffusion: vec![0.0; 2],
        reaction: [0.3, 0.0, 0.0, 0.5],
    }
}

/// Two species that diffuse, and react as prey and hunter do.
fn species() -> Pair {
    Pair {
        cells: vec![3],
        px: 2,
        capacity: [1.0, 2.0],
        jacobians: vec![0.0; 4],
        speeds: vec![0.0; 2],
        diffusion: vec![0.01, 0.05],
        reaction: [0.2, 3.0, -2.0, 0.4],
        ..waves()
    }
}

/// Every term at once, on cells that are not square.
fn plane() -> Pair {
    Pair {
        cells: vec![2, 3],
        widths: vec![0.5, 0.2],
        velocity: vec![0.7, -0.2, -0.4, 0.3],
        jacobians: vec![0.1, 1.0, 2.0, 0.0, 0.5, -0.3, -0.6, -0.2],
        speeds: vec![1.5, 1.2, 0.6, 0.9],
        diffusion: vec![0.01, 0.0, 0.002, 0.02],
        px: 1,
        ..species()
    }
}

impl Pair {
    fn modes(&self) -> FrozenModes {
        let system = (FrozenSystem::new(2, &self.widths).unwrap().capacity(&self.capacity))
            .velocity(&self.velocity)
            .flux(&self.jacobians, &self.speeds)
            .diffusion(&self.diffusion)
            .reaction(&self.reaction);
        FrozenModes::new(&[system], &self.cells, self.px, self.step, DEFAULT_WORK_LIMIT).unwrap()
    }

    /// How unknown `l` enters equation `k` along one axis, divided by the mass.
    fn ring(&self, axis: usize, k: usize, l: usize) -> Mat<f64> {
        let (element, nx, dx) =
            (Element::new(self.px).unwrap(), self.cells[axis], self.widths[axis]);
        let (n, nodes, weights) = (self.px + 1, element.nodes(), element.weights());
        let own = |list: &[f64]| if k == l { list[2 * axis + k] } else { 0.0 };
        let (velocity, speed, nu) = (own(&self.velocity), own(&self.speeds), own(&self.diffusion));
        let a = self.jacobians[4 * axis + 2 * k + l];
        let at = |basis: usize, cell: usize, x: f64| match basis / n == cell % nx {
            true => (element.basis_at(x)[basis % n], 2.0 / dx * slope(nodes, basis % n, x)),
            false => (0.0, 0.0),
        };
        Mat::from_fn(nx * n, nx * n, |test, trial| {
            let mut form = 0.0;
            for cell in 0..nx {
                for (&x, weight) in nodes.iter().zip(weights) {
                    let ((u, du), (_, dv)) = (at(trial, cell, x), at(test, cell, x));
                    form += dx / 2.0 * weight * (nu * du - (velocity + a) * u) * dv;
                }
                let [(u, du), (u_next, du_next)] =
                    [at(trial, cell, 1.0), at(trial, cell + 1, -1.0)];
                let [(v, dv), (v_next, dv_next)] = [at(test, cell, 1.0), at(test, cell + 1, -1.0)];
                let flux = velocity * if velocity > 0.0 { u } else { u_next }
                    + (a * (u + u_next) + speed * (u - u_next) - nu * (du + du_next)) / 2.0
                    + nu * (n * n) as f64 / dx * (u - u_next);
                form += flux * (v - v_next) - nu * (dv + dv_next) / 2.0 * (u - u_next);
            }
            form / (dx / 2.0 * weights[test % n])
        })
    }

    /// `K` in `u' + K u = 0`.
    fn space(&self) -> Mat<f64> {
        let block = |k: usize, l: usize| {
            let mut sum = self.reaction[2 * k + l] * identity(1);
            for ring in (0..self.cells.len()).map(|axis| self.ring(axis, k, l)) {
                sum = sum.kron(identity(ring.nrows())) + identity(sum.nrows()).kron(&ring);
            }
            Mat::from_fn(2, 2, |i, j| f64::from((i, j) == (k, l)) / self.capacity[k]).kron(sum)
        };
        block(0, 0) + block(0, 1) + block(1, 0) + block(1, 1)
    }
}

/// Slabs for `u' + K u = 0`, ordered by slab, then by time node, then by the values in space.
#[derive(Clone)]
struct Slabs {
    /// `K Δt`.
    space: Mat<f64>,
    count: usize,
    pt: usize,
    is_periodic: bool,
}

fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

impl Slabs {
    fn coarser(&self, factor: usize) -> Self {
        Self { space: factor as f64 * &self.space, count: self.count / factor, ..*self }
    }

    fn slab(&self) -> Mat<f64> {
        let (time, n) = (Element::new(self.pt).unwrap(), self.pt + 1);
        let mass = Mat::from_fn(n, n, |i, j| f64::from(i == j) * time.weights()[i] / 2.0);
        square(&time.stiffness()).kron(identity(self.space.nrows())) + mass.kron(&self.space)
    }

    fn previous(&self) -> Mat<f64> {
        let next = |j: usize| if self.is_periodic { (j + 1) % self.count } else { j + 1 };
        Mat::from_fn(self.count, self.count, |i, j| f64::from(i == next(j)))
    }

    fn matrix(&self) -> Mat<f64> {
        let coupling = square(&Element::new(self.pt).unwrap().coupling());
        identity(self.count).kron(self.slab())
            - self.previous().kron(coupling).kron(identity(self.space.nrows()))
    }

    /// The approximate inverse of a cycle with `ω = 0.5`, one step before and two after.
    fn cycle(&self, levels: usize, cycle: Cycle) -> Mat<f64> {
        let matrix = self.matrix();
        if levels == 1 {
            return inverse(&matrix);
        }
        let (coarser, n) = (self.coarser(2), self.pt + 1);
        let mut coarse = coarser.cycle(levels - 1, cycle);
        if cycle == Cycle::W {
            coarse = then(&coarse, &coarse, &coarser.matrix());
        }
        let halves = Element::new(self.pt).unwrap().prolongation(TimeTransfer::L2).concat();
        let up = identity(self.count / 2).kron(Mat::from_fn(2 * n, n, |i, j| halves[i * n + j]));
        let up = up.kron(identity(self.space.nrows()));
        let jacobi = 0.5 * identity(self.count).kron(inverse(&self.slab()));
        let steps = [&(&up * coarse * up.transpose()), &jacobi, &jacobi];
        steps.into_iter().fold(jacobi.clone(), |sum, step| then(&sum, step, &matrix))
    }

    /// From one end value to the next.
    fn step(&self) -> Mat<f64> {
        let n = self.space.nrows();
        inverse(&self.slab()).submatrix(self.pt * n, 0, n, n).to_owned()
    }

    /// The residual propagator of MGRIT with two levels and the factor 2.
    fn reduction(&self, relaxation: Relaxation) -> Mat<f64> {
        let coarser = self.coarser(2);
        let interval = coarser.previous().kron(self.step() * self.step());
        let one = identity(interval.nrows());
        let coarse = inverse(&(&one - coarser.previous().kron(coarser.step())));
        let parareal = &one - (&one - &interval) * coarse;
        if relaxation == Relaxation::F { parareal } else { parareal * interval }
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64, case: impl Debug) {
    assert!((found - expected).abs() < 1e-8 * expected, "{found} for {expected} in {case:?}");
}

/// Both methods' factors for the `modes` are those of matrices with `space` as `K Δt`, on `count` slabs of degree `pt`.
#[track_caller]
fn assert_factors(modes: &FrozenModes, space: Mat<f64>, [count, pt]: [usize; 2], case: impl Debug) {
    let growth = space.eigenvalues().unwrap().iter().fold(0.0, |most, z| f64::max(most, -z.re));
    assert!((modes.growth() - growth).abs() < 1e-10, "{case:?}");

    let slabs = Slabs { space, count, pt, is_periodic: true };
    for (levels, cycle) in [(2, Cycle::V), (3, Cycle::V), (3, Cycle::W)] {
        let method = SpaceTime::in_time(count, pt).levels(levels).cycle(cycle).smoothing(1, 2);
        let matrix = slabs.matrix();
        let radius =
            spectral_radius(&(identity(matrix.nrows()) - slabs.cycle(levels, cycle) * matrix));
        assert_close(method.frozen_factor(modes).unwrap().value, radius, (&case, method));
    }
    for relaxation in [Relaxation::F, Relaxation::Fcf] {
        let method = Mgrit::in_time(count, pt).factor(2).relaxation(relaxation);
        let radius = spectral_radius(&slabs.reduction(relaxation));
        assert_close(method.frozen_factor(modes).unwrap().value, radius, (&case, method));
    }
}

#[test]
fn factors_are_the_spectral_radii_of_periodic_matrices() {
    let growing = Pair { reaction: [-1.0, 3.0, -2.0, 0.4], ..species() };
    let long_slabs = Pair { step: 3.0, ..waves() };
    for (pair, slabs) in [
        (waves(), [8, 0]),
        (long_slabs, [4, 1]),
        (species(), [4, 1]),
        (growing, [4, 0]),
        (plane(), [4, 0]),
    ] {
        let modes = pair.modes();
        assert_eq!(modes.growth() > 0.0, pair.reaction[0] < 0.0, "{pair:?}");
        assert_factors(&modes, pair.step * pair.space(), slabs, pair);
    }
}

/// A problem on a periodic box up to the time 0.2, in one slab of backward Euler.
fn one_step(lower: &str, upper: &str, cells: &str, degree: usize, unknowns: &str) -> System {
    let text = format!(
        "domain = {{ lower = {lower}, upper = {upper}, periodic = true, end_time = 0.2 }}
        discretization = {{ cells = {cells}, slabs = 1, space_degree = {degree}, time_degree = 0 }}
        equation = {{ initial = 1 }}
        {unknowns}"
    );
    let problem = Problem::parse("box.toml".as_ref(), &text).unwrap();
    problem.build(&Settings::new(keys::SOLVE)).unwrap().system
}

#[test]
fn factors_are_those_of_the_matrix_that_the_solver_assembles() {
    let waves = r#"unknowns.p = { flux = ["4 * v"], source = "-0.3 * p" }
        unknowns.v = { flux = ["p"], reaction = 0.5 }"#;
    let species = r#"unknowns.a = { diffusion = 0.01, source = "a - 3 * b" }
        unknowns.b = { diffusion = 0.05, capacity = 2, source = "2 * a - 0.4 * b" }"#;
    let plane = r#"unknowns.a = { velocity = [0.7, -0.4], flux = ["b", "0.5 * a"], source = "-a - b" }
        unknowns.b = { flux = ["2 * a", "-0.2 * b"], diffusion = [0.01, 0.02], capacity = 2, source = "a - b" }"#;
    for (system, slabs) in [
        (one_step("0", "1", "4", 1, waves), [4, 1]),
        (one_step("0", "1", "3", 2, species), [4, 1]),
        (one_step("[0, 0]", "[1, 0.6]", "[2, 3]", 1, plane), [4, 0]),
    ] {
        // From the initial values 1, the matrix is `M (I + K Δt)`, and the right-hand side `M`'s diagonal.
        let ((matrix, mass), size) = (system.assemble().unwrap(), system.space_dofs());
        let matrix = stmg_tests::dense(&matrix);
        let space = Mat::from_fn(size, size, |i, j| matrix[(i, j)] / mass[i]) - identity(size);

        let local = system.local_coefficients(0.0, &vec![0.0; size], &[3]).unwrap().unwrap();
        let (cells, px) =
            (system.grid().unwrap().cells(), system.space_element().unwrap().degree());
        let modes =
            FrozenModes::new(&[local[0].clone().into()], cells, px, 0.2, DEFAULT_WORK_LIMIT);
        assert_factors(&modes.unwrap(), space, slabs, local);
    }
}

#[test]
fn a_nonlinear_problem_is_frozen_at_its_values() {
    let unknowns = r#"unknowns.a = { flux = ["a^2 / 2"], diffusion = "0.1 * b", source = "a * b^2" }
        unknowns.b = { capacity = 4, source = "-a^3" }"#;
    let system = one_step("0", "1", "2", 1, unknowns);
    let values = [1.0, 1.0, 1.0, 1.0, -2.0, 3.0, 1.0, 1.0];
    let local = system.local_coefficients(0.0, &values, &[2]).unwrap().unwrap().remove(0);
    assert_eq!((local.place[0], local.capacity), (0.5, vec![1.0, 4.0]));
    assert_eq!((local.jacobians, local.speeds[0]), (vec![-2.0, 0.0, 0.0, 0.0], 2.0));
    assert_eq!(local.reaction, [-9.0, 12.0, 12.0, 0.0]);
    assert_eq!(local.diffusion, [0.1 * 3.0, 0.0]);
}

#[test]
fn estimates_follow_the_matrices_of_a_window() {
    // In one cell of degree 0, these reactions have one pair of conjugate modes and orthogonal
    // eigenvectors, so every initial value of norm 1 has the same residuals. The second grows.
    for decay in [0.5, -0.3] {
        let reaction = [decay, 2.0, -2.0, decay];
        let pair = Pair { cells: vec![1], px: 0, reaction, ..waves() };
        let slabs = Slabs { space: pair.step * pair.space(), count: 64, pt: 1, is_periodic: false };
        let start = |size: usize, values: Mat<f64>| {
            Mat::from_fn(size, 1, |i, _| if i < 2 { values[(i, 0)] } else { 0.0 })
        };
        let cycle = identity(256) - slabs.matrix() * slabs.cycle(3, Cycle::V);
        let multigrid = SpaceTime::in_time(64, 1).levels(3).smoothing(1, 2);
        let mgrit = Mgrit::in_time(64, 1).factor(2);
        for (estimate, propagator, mut residual) in [
            (multigrid.estimate(&pair.modes(), 1e-9, 500), cycle, start(256, identity(2))),
            (
                mgrit.estimate(&pair.modes(), 1e-9, 500),
                slabs.reduction(Relaxation::Fcf),
                start(64, slabs.step() * slabs.step()),
            ),
        ] {
            let (estimate, mut ratios) = (estimate.unwrap(), Vec::new());
            while residual.norm_l2() > 1e-9 {
                let next = &propagator * &residual;
                ratios.push(next.norm_l2() / residual.norm_l2());
                residual = next;
            }
            assert!(ratios.len() > 4);
            assert_eq!(estimate.iterations, Some(ratios.len()));
            assert_close(estimate.factor, ratios[1..].iter().copied().fold(0.0, f64::max), decay);
        }
    }
}

#[test]
fn one_unknown_with_velocity_one_has_the_factors_of_the_sine_problem() {
    for (dim, p, cfl, nu) in
        [(1, 0, 800.0, 0.0), (1, 1, 1.0, 0.0), (1, 2, 2.0, 0.01), (2, 1, 1.0, 0.0)]
    {
        let system = FrozenSystem::new(1, &vec![0.125; dim]).unwrap();
        let system = system.velocity(&vec![1.0; dim]).diffusion(&vec![nu; dim]);
        let modes =
            FrozenModes::new(&[system], &vec![8; dim], p, cfl / 8.0, DEFAULT_WORK_LIMIT).unwrap();
        for (levels, cycle) in [(2, Cycle::V), (3, Cycle::V), (4, Cycle::F)] {
            let method = SpaceTime::new(dim, 8, 16, cfl)
                .degrees(p, p)
                .diffusion(nu)
                .levels(levels)
                .cycle(cycle);
            let [found, known] = [method.frozen_factor(&modes), method.convergence_factor()];
            assert_close(found.unwrap().value, known.unwrap().value, method);
            let method = Mgrit::new(dim, 8, 16, cfl)
                .degrees(p, p)
                .diffusion(nu)
                .factor(2)
                .levels(levels)
                .cycle(cycle);
            let [found, known] = [method.frozen_factor(&modes), method.convergence_factor()];
            assert_close(found.unwrap().value, known.unwrap().value, method);
        }
    }
}

#[test]
fn estimates_are_close_to_solves_from_rough_data() {
    for (velocity, nu, reaction, slabs) in
        [(1.0, 0.02, 0.0, 64), (0.0, 0.1, -1.0, 64), (-1.0, 0.05, 0.5, 51)]
    {
        let grid = Grid::new(&[0.0], &[1.0], &[4]).unwrap().periodic(&[true]).unwrap();
        let problem = Advection::new(grid, 1).velocity([velocity]).diffusion(nu).reaction(reaction);
        let problem = problem.initial(Field::new(|[x, _, _], _| 1.0 + (4000.0 * x * x).sin()));
        let system = problem.discretize(TimeGrid::new(4.0, slabs, 1).unwrap()).unwrap();
        let local = system.local_coefficients(0.0, &[0.0; 8], &[0]).unwrap().unwrap().remove(0);
        let modes =
            FrozenModes::new(&[local.into()], &[4], 1, 4.0 / slabs as f64, DEFAULT_WORK_LIMIT)
                .unwrap();
        let cases: [(_, stmg::Method); 2] = [
            (
                SpaceTime::in_time(slabs, 1).levels(4).estimate(&modes, 1e-10, 500),
                stmg::Multigrid::new().levels(4).omega(0.5).into(),
            ),
            (
                Mgrit::in_time(slabs, 1).factor(4).levels(3).estimate(&modes, 1e-10, 500),
                stmg::Mgrit::new().factor(4).levels(3).into(),
            ),
        ];
        for (estimate, method) in cases {
            let solved = stmg::Solver::new(method).solve(&system).unwrap().iterations();
            let expected = estimate.unwrap().iterations.unwrap();
            assert!(
                expected.abs_diff(solved) <= 1 + solved / 8,
                "{expected} for {solved} with {velocity}"
            );
        }
    }
}

#[test]
fn the_worst_of_many_systems_is_found() {
    let heat = |k: usize| FrozenSystem::new(1, &[0.1]).unwrap().diffusion(&[1.0 + k as f64]);
    let mut systems: Vec<_> = (0..5000).map(heat).collect();
    systems[1234] = heat(0).diffusion(&[0.01]).velocity(&[1.0]);
    let modes = FrozenModes::new(&systems, &[10], 1, 0.1, DEFAULT_WORK_LIMIT).unwrap();
    assert!(modes.systems().len() <= 64);
    assert_eq!(Mgrit::in_time(256, 1).estimate(&modes, 1e-10, 500).unwrap().system, 1234);
}

#[test]
fn a_singular_coarse_slab_is_no_convergence() {
    // Backward Euler has its pole at z = −1, which the slabs of twice the length meet.
    let system = FrozenSystem::new(1, &[1.0]).unwrap().reaction(&[-0.5]);
    let modes = FrozenModes::new(&[system], &[1], 0, 1.0, DEFAULT_WORK_LIMIT).unwrap();
    let [multigrid, mgrit] = [
        SpaceTime::in_time(8, 0).estimate(&modes, 1e-10, 500),
        Mgrit::in_time(8, 0).factor(2).estimate(&modes, 1e-10, 500),
    ];
    for estimate in [multigrid.unwrap(), mgrit.unwrap()] {
        assert_eq!((estimate.factor, estimate.iterations), (f64::INFINITY, None));
    }
}

#[test]
fn bad_systems_and_large_analyses_are_refused() {
    let pair = || FrozenSystem::new(2, &[0.1]).unwrap();
    let modes =
        |system: FrozenSystem| FrozenModes::new(&[system], &[4], 1, 0.1, DEFAULT_WORK_LIMIT);
    for (system, words) in [
        (pair().capacity(&[1.0, 0.0]), "capacity is 0.0"),
        (pair().velocity(&[1.0]), "a list of 2"),
        (pair().diffusion(&[1.0, -2.0]), "diffusion is -2.0"),
        (pair().reaction(&[1.0, f64::NAN, 0.0, 0.0]), "reaction is NaN"),
        (pair().velocity(&[1e308; 2]).capacity(&[1e-9; 2]), "not finite"),
    ] {
        let error = modes(system).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(FrozenModes::new(&[], &[4], 1, 0.1, DEFAULT_WORK_LIMIT).is_err());
    let large = FrozenSystem::new(32, &[0.1; 3]).unwrap();
    let large = FrozenModes::new(&[large], &[8; 3], 3, 0.1, DEFAULT_WORK_LIMIT);
    assert!(matches!(large, Err(Error::TooLarge { .. })));
    let modes = modes(pair()).unwrap();
    let long = SpaceTime::in_time(1 << 30, 1).estimate(&modes, 1e-10, 500);
    assert!(matches!(long, Err(Error::TooLarge { .. })));
    assert!(
        SpaceTime::in_time(8, 1)
            .coarsening(lfa::Coarsening::Full)
            .estimate(&modes, 0.1, 500)
            .is_err()
    );
}

#[test]
fn local_coefficients_are_those_of_the_equation() {
    let at = |problem: Advection, t: f64, node: usize| {
        let system = problem.discretize(TimeGrid::new(1.0, 4, 1).unwrap()).unwrap();
        let values = vec![0.0; system.space_dofs()];
        assert!(system.local_coefficients(t, &values, &[values.len()]).is_err());
        assert!(system.local_coefficients(t, &[], &[0]).is_err());
        system.local_coefficients(t, &values, &[0, node]).unwrap().unwrap().remove(1)
    };
    let assert_near = |found: &[f64], expected: &[f64]| {
        let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10);
        assert!(is_near && found.len() == expected.len(), "{found:?} for {expected:?}");
    };
    let square = || Grid::new(&[0.0; 2], &[1.0; 2], &[2, 2]).unwrap();

    // A constant flow is stored mirrored, which must not show.
    let local = at(Advection::new(square(), 1).velocity([-2.0, 3.0]), 0.0, 1);
    assert_near(&[&local.place[..2], &local.velocity].concat(), &[0.5, 0.0, -2.0, 3.0]);

    // The last node of the second cell, which is graded.
    let problem = Advection::new(square().edges(0, &[0.0, 0.2, 1.0]).unwrap(), 1)
        .stream_function([Field::new(|[x, y, _], t| x * y * t)])
        .capacity(Field::new(|[x, _, _], _| 1.0 + x))
        .diffusion(Field::new(|[_, y, _], _| y))
        .reaction(Field::new(|_, t| -t));
    let local = at(problem, 0.5, 7);
    assert_near(&[local.widths, local.velocity].concat(), &[0.8, 0.5, 0.5, -0.25]);
    assert_near(
        &[local.capacity, local.diffusion, local.reaction].concat(),
        &[2.0, 0.5, 0.5, -0.5],
    );

    // At the radius r, a speed along the angle turns by speed / r, and diffusion has 1 / r². The
    // node on the axis stands for the next one.
    let disc =
        Grid::new(&[0.0; 2], &[1.0, 2.0 * PI], &[2, 4]).unwrap().periodic(&[false, true]).unwrap();
    let problem = Advection::new(disc.coordinates(Coordinates::Polar).unwrap(), 2);
    let local = at(problem.velocity([0.0, 3.0]).diffusion(0.1), 0.0, 0);
    let rates: Vec<_> =
        [local.velocity, local.diffusion].concat().iter().map(|x| x / local.capacity[0]).collect();
    assert_near(&[&local.place[..1], &rates].concat(), &[0.25, 0.0, 12.0, 0.1, 1.6]);
}

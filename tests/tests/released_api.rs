//! The documented API of `dgsem`, `stmg` and `lfa` at commit de9c846, without the `mpi` feature.
//! A later release must compile and pass this file unchanged.

use std::collections::VecDeque;
use std::f64::consts::PI;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex};

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{
    Advection, CoarseSpace, Coarsening, Complex64, Cycle, Element, Field, Grid, InstructionSet,
    Point, SemiDiscrete, ShiftedSolver, SineProblem, SpaceTransfer, SpatialOperator, System,
    TimeGrid, TimeTransfer, limits,
};
use lfa::{
    BestOmega, Factor, Frequencies, Iteration, Lattice, Objective, Operator, SpaceTime, Stencil,
};
use stmg::{
    Circulant, CoarseSolver, Communicator, LevelSize, MeasuredRate, Method, Multigrid, Serial,
    Solution, Solver, Stop, measure_rate,
};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

static CHECKS: AtomicUsize = AtomicUsize::new(0);

macro_rules! check {
    ($($condition:tt)+) => {{
        assert!($($condition)+);
        CHECKS.fetch_add(1, Relaxed);
    }};
}

#[track_caller]
fn near(found: f64, expected: f64, within: f64) {
    check!((found - expected).abs() <= within, "found {found}, expected {expected}");
}

#[track_caller]
fn all_near(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    check!(found.len() == expected.len() && close, "found {found:?}, expected {expected:?}");
}

#[test]
fn the_released_api_holds() -> Outcome {
    trait_bounds();
    vocabulary()?;
    grids_and_elements()?;
    advection()?;
    matrices()?;
    own_operators()?;
    input_errors()?;
    methods()?;
    starts_and_stops()?;
    communicators()?;
    paper()?;
    stencils_and_operators()?;
    iterations()?;
    space_time()?;
    analysis_errors()?;
    println!("{} checks hold", CHECKS.load(Relaxed));
    Ok(())
}

/// Fails to compile if a type loses a trait.
fn trait_bounds() {
    macro_rules! all {
        ([$($bounds:tt)+]: $($kind:ty),+) => {{
            fn has<T: ?Sized + $($bounds)+>() {}
            $(has::<$kind>();)+
        }};
    }
    all!([Debug + Clone + Send + Sync + 'static]: Advection, Field, InstructionSet, System,
        Iteration, Operator, Stencil, Serial);
    all!([Debug + Clone + PartialEq + Send + Sync + 'static]: Element, Grid, TimeGrid, Method,
        Multigrid, MeasuredRate, LevelSize, BestOmega, Factor, Frequencies, Lattice);
    all!([Debug + Copy + PartialEq + Send + Sync + 'static]: SineProblem, Circulant, CoarseSolver,
        Objective, SpaceTime);
    all!([Debug + Display + Copy + Eq + Hash + Send + Sync]: Coarsening, Cycle, TimeTransfer, Stop);
    all!([std::error::Error + Clone + PartialEq + Send + Sync + 'static]: dgsem::Error,
        stmg::Error, lfa::Error);
    all!([Default]: Coarsening, Cycle, TimeTransfer, InstructionSet, Circulant, CoarseSolver,
        Multigrid, Serial);
    all!([Eq]: LevelSize, Objective);
    all!([Copy]: InstructionSet, Serial);
    all!([Clone]: SemiDiscrete, Solver<'static>);
    all!([Debug]: Solution);
    all!([Send + Sync]: SemiDiscrete, Solution, CoarseSpace, dyn SpatialOperator,
        dyn ShiftedSolver, dyn SpaceTransfer);
}

fn vocabulary() -> Outcome {
    macro_rules! names {
        ($kind:ident: $($variant:ident = $name:literal),+) => {$(
            check!($name.parse::<$kind>()? == $kind::$variant);
            check!($kind::$variant.to_string() == $name);
            // The re-exports are one type.
            check!(stmg::$kind::$variant == lfa::$kind::$variant);
            check!(stmg::dgsem::$kind::$variant == $kind::$variant);
        )+};
    }
    names!(Coarsening: Semi = "semi", Full = "full");
    names!(Cycle: V = "v", W = "w", F = "f");
    names!(TimeTransfer: L2 = "l2", Lumped = "lumped");
    check!((Coarsening::Semi, Cycle::V, TimeTransfer::L2) == Default::default());
    check!("x".parse::<Cycle>().is_err());
    check!(lfa::Complex64::I * Complex64::I == Complex64::new(-1.0, 0.0));

    // Limits may widen.
    fn covers<T: PartialOrd>(range: RangeInclusive<T>, from: T, to: T) -> bool {
        range.contains(&from) && range.contains(&to)
    }
    check!(covers(limits::DEGREE, 0_usize, 12) && covers(limits::DIMENSION, 1_usize, 3));
    check!(covers(limits::CELLS, 1_usize, 1 << 30) && covers(limits::SLABS, 1_usize, 1 << 30));
    check!(covers(limits::CFL, 1e-9_f64, 1e9) && covers(limits::LENGTH, 1e-50_f64, 1e50));
    check!(covers(limits::SMOOTHING_STEPS, 0_usize, 100));
    check!([1, 2, 5, 8].map(limits::most_levels) == [1, 2, 4, 4]);
    let (size, work): (usize, f64) = (lfa::MAX_SYMBOL_SIZE, lfa::DEFAULT_WORK_LIMIT);
    check!(size >= 4096 && work >= 2e13);
    Ok(())
}

fn grids_and_elements() -> dgsem::Result<()> {
    let grid = Grid::new(&[0.0, -1.0], &[2.0, 1.0], &[4, 3])?;
    check!(grid.dim() == 2 && grid.cells() == [4, 3] && grid.periodic_axes() == [false; 2]);
    check!(grid.lower() == [0.0, -1.0] && grid.upper() == [2.0, 1.0]);
    check!(grid.periodic(&[true, false])?.periodic_axes() == [true, false]);

    let (linear, quadratic) = (Element::new(1)?, Element::new(2)?);
    check!(quadratic.degree() == 2);
    all_near(quadratic.nodes(), &[-1.0, 0.0, 1.0], 1e-14);
    all_near(quadratic.weights(), &[1.0 / 3.0, 4.0 / 3.0, 1.0 / 3.0], 1e-14);
    all_near(&quadratic.basis_at(0.5), &[-0.125, 0.75, 0.375], 1e-14);
    all_near(&linear.stiffness(), &[0.5, 0.5, -0.5, 0.5], 1e-14);
    all_near(&linear.coupling(), &[0.0, 1.0, 0.0, 0.0], 0.0);
    let [first, second]: [Vec<f64>; 2] = linear.prolongation(TimeTransfer::L2);
    all_near(&[first, second].concat(), &[1.0, 0.0, 0.5, 0.5, 0.5, 0.5, 0.0, 1.0], 1e-14);
    let sixths = [5.0, 1.0, 4.0, 2.0].map(|entry| entry / 6.0);
    all_near(&linear.prolongation(TimeTransfer::Lumped)[0], &sixths, 1e-14);

    let time = TimeGrid::new(2.0, 4, 2)?;
    check!((time.end_time(), time.slabs(), time.step()) == (2.0, 4, 0.5));
    check!(time.element() == &quadratic);
    all_near(&time.times(1).collect::<Vec<f64>>(), &[0.5, 0.75, 1.0], 1e-14);
    all_near(&TimeGrid::new(2.0, 4, 0)?.times(1).collect::<Vec<f64>>(), &[1.0], 1e-14);
    Ok(())
}

fn march(system: &System) -> stmg::Result<Solution> {
    Solver::new(Method::March).solve(system)
}

/// `b − L u`, from the assembled system.
fn residual(system: &System, u: &[f64]) -> dgsem::Result<Vec<f64>> {
    let (matrix, mut rest): (CsMat<f64>, Vec<f64>) = system.assemble()?;
    matrix.iter().for_each(|(entry, (i, j))| rest[i] -= entry * u[j]);
    Ok(rest)
}

/// The solutions are polynomials that the elements hold exactly.
fn advection() -> Outcome {
    let grid = Grid::new(&[0.0, 0.0], &[2.0, 1.0], &[4, 2])?;
    let wave = |[x, y, _]: Point, t: f64| (x - t) + 3.0 * (y + 0.5 * t);
    let problem = Advection::new(grid.clone(), 1).velocity([1.0, -0.5]).exact(Field::new(wave));
    let time = TimeGrid::new(1.0, 4, 1)?;
    let system = problem.discretize(time.clone())?;
    check!((system.space_dofs(), system.dofs()) == (32, 256));
    check!(system.grid() == Some(&grid) && system.time_grid() == &time);
    check!(system.space_element() == Some(&Element::new(1)?));
    near(system.cfl().unwrap(), 0.5, 1e-14);
    let nodes: Vec<Point> = system.nodes().unwrap();
    check!(nodes[..3] == [[0.0; 3], [0.5, 0.0, 0.0], [0.0, 0.5, 0.0]]);
    check!(nodes[4] == [0.5, 0.0, 0.0]);
    let at = |t: f64| nodes.iter().map(|&point| wave(point, t)).collect::<Vec<_>>();
    let solution = march(&system)?;
    all_near(&solution.final_values().unwrap(), &at(1.0), 1e-11);
    all_near(&solution.values(1, 0).unwrap(), &at(0.25), 1e-11);
    check!(solution.values(4, 0).is_none() && solution.values(0, 2).is_none());
    near(solution.l2_error().unwrap(), 0.0, 1e-11);
    all_near(&residual(&system, &solution.to_vector())?, &[0.0; 256], 1e-11);
    // By slab, then spatial unknown, then time node.
    near(solution.to_vector()[64 + 2 * 5 + 1], at(0.5)[5], 1e-11);

    let sets: Vec<InstructionSet> = InstructionSet::available();
    check!(sets.iter().any(|set| set.to_string() == InstructionSet::default().to_string()));
    let mut worst = 0.0;
    for set in sets {
        let system = problem.clone().instruction_set(set).discretize(time.clone())?;
        worst += march(&system)?.l2_error().unwrap();
    }
    near(worst, 0.0, 1e-10);

    // u = 2 + t with velocity 1 + x needs the source 3 + t.
    let source = Field::batched(|_: &[Point], t, values: &mut [f64]| values.fill(3.0 + t));
    let system = Advection::new(Grid::new(&[0.0], &[1.0], &[3])?, 2)
        .velocity([Field::new(|[x, ..], _| 1.0 + x)])
        .initial(2.0)
        .inflow(Field::new(|_, t| 2.0 + t))
        .source(source.labelled("3 + t"))
        .discretize(time.clone())?;
    let solution = march(&system)?;
    all_near(&solution.final_values().unwrap(), &[3.0; 9], 1e-11);
    check!(solution.l2_error().is_none());

    let torus = Grid::new(&[0.0; 3], &[1.0; 3], &[2; 3])?.periodic(&[true; 3])?;
    let still = Advection::new(torus, 0).velocity(vec![1.0; 3]).initial(Field::from(7.0));
    all_near(&march(&still.discretize(time)?)?.final_values().unwrap(), &[7.0; 8], 1e-11);

    let sine = SineProblem::new(1, 8, 4, 2.0).degrees(4, 5);
    let (problem, time): (Advection, TimeGrid) = sine.parts()?;
    check!((time.end_time(), time.element().degree()) == (1.0, 4));
    check!(problem.discretize(time)?.dofs() == 4 * 5 * 8 * 6);
    near(march(&sine.discretize()?)?.l2_error().unwrap(), 0.0, 1e-4);
    Ok(())
}

/// `2 u' + K u = f` with `u = (t, 1)`.
fn matrices() -> Outcome {
    let stiffness =
        TriMat::from_triplets((2, 2), vec![0, 0, 1], vec![0, 1, 1], vec![1.0, 2.0, 3.0]);
    let mass = CsMat::<f64>::eye(2).map(|entry| 2.0 * entry);
    let system = SemiDiscrete::from_matrices(&mass, &stiffness.to_csr())?
        .initial(vec![0.0, 1.0])
        .load(|t, f| f.copy_from_slice(&[4.0 + t, 3.0]))
        .exact(|t, u| u.copy_from_slice(&[t, 2.0]))
        .discretize(TimeGrid::new(1.0, 4, 1)?)?;
    check!(system.grid().is_none() && system.space_element().is_none());
    check!(system.nodes().is_none() && system.cfl().is_none());
    let solution = march(&system)?;
    all_near(&solution.final_values().unwrap(), &[1.0, 1.0], 1e-12);
    // The "exact" solution is off by 1 in one entry, whose mass is 2.
    near(solution.l2_error().unwrap(), 2_f64.sqrt(), 1e-12);
    all_near(&residual(&system, &solution.to_vector())?, &[0.0; 16], 1e-12);
    Ok(())
}

/// `K = I`, with nothing but the required methods.
struct Decay(usize);

impl SpatialOperator for Decay {
    fn size(&self) -> usize {
        self.0
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        out.copy_from_slice(&x[first..][..out.len()]);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(Divide(shift + 1.0)))
    }
}

struct Divide(Complex64);

impl ShiftedSolver for Divide {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        b.iter_mut().for_each(|entry| *entry /= self.0);
    }
}

/// `M = K = 2 I`, with every optional method too.
struct Heavy([usize; 1]);

impl SpatialOperator for Heavy {
    fn size(&self) -> usize {
        2 * self.0[0]
    }

    fn apply_stiffness(&self, x: &[f64], first: usize, out: &mut [f64]) {
        self.apply_mass(x, first, out);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(DivideInScratch(2.0 * shift + 2.0, self.size())))
    }

    fn has_identity_mass(&self) -> bool {
        false
    }

    fn apply_mass(&self, x: &[f64], first: usize, out: &mut [f64]) {
        assert!(first.is_multiple_of(2) && out.len().is_multiple_of(2));
        out.iter_mut().zip(&x[first..]).for_each(|(out, x)| *out = 2.0 * x);
    }

    fn block_size(&self) -> usize {
        2
    }

    fn factor_bytes(&self) -> f64 {
        24.0
    }

    fn cells(&self) -> Option<&[usize]> {
        Some(&self.0)
    }

    fn coarsen(&self) -> dgsem::Result<Option<CoarseSpace>> {
        Ok((self.0[0] > 1).then(|| CoarseSpace::new(Heavy([self.0[0] / 2]), Pairs)))
    }

    fn matrices(&self) -> dgsem::Result<[CsMat<f64>; 2]> {
        Ok([(); 2].map(|()| CsMat::<f64>::eye(self.size()).map(|entry| 2.0 * entry)))
    }
}

struct DivideInScratch(Complex64, usize);

impl ShiftedSolver for DivideInScratch {
    fn solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) {
        scratch[..self.1].copy_from_slice(b);
        b.iter_mut().zip(scratch).for_each(|(b, copy)| *b = *copy / self.0);
    }

    fn scratch_len(&self) -> usize {
        self.1
    }
}

struct Pairs;

impl SpaceTransfer for Pairs {
    fn add_restriction(&self, first: usize, fine: &[f64], coarse: &mut [f64]) {
        (first..).zip(fine).for_each(|(row, value)| coarse[row / 2] += 0.5 * value);
    }

    fn add_prolongation(&self, coarse: &[f64], first: usize, fine: &mut [f64]) {
        (first..).zip(fine).for_each(|(row, value)| *value += coarse[row / 2]);
    }
}

fn own_operators() -> Outcome {
    let (decay, mut row) = (Decay(4), [0.0]);
    decay.apply_mass(&[1.0, 2.0, 3.0, 4.0], 2, &mut row);
    check!(row == [3.0] && decay.has_identity_mass() && decay.block_size() == 1);
    check!(decay.factor_bytes() == 0.0 && decay.cells().is_none());
    check!(decay.coarsen()?.is_none() && decay.matrices().is_err());
    check!(decay.factor(Complex64::ONE)?.scratch_len() == 0);

    let CoarseSpace { operator, transfer, .. } = Heavy([2]).coarsen()?.unwrap();
    let (operator, transfer): (Arc<dyn SpatialOperator>, Box<dyn SpaceTransfer>) =
        (operator, transfer);
    transfer.add_prolongation(&[1.0, 5.0], 3, &mut row);
    check!(operator.size() == 2 && row == [8.0]);

    let start = [1.0, 2.0, 3.0, 4.0];
    let problems = [SemiDiscrete::new(decay), SemiDiscrete::new(Heavy([2]))];
    for (heavy, problem) in [false, true].into_iter().zip(problems) {
        let system = problem.initial(start.to_vec()).discretize(TimeGrid::new(1.0, 4, 4)?)?;
        check!(system.assemble().is_ok() == heavy);
        let coarsening = if heavy { Coarsening::Full } else { Coarsening::Semi };
        let multigrid = Multigrid::new().coarsening(coarsening).levels(2);
        for method in [Method::March, Circulant::new().into(), multigrid.clone().into()] {
            let values = Solver::new(method).solve(&system)?.final_values().unwrap();
            all_near(&values, &start.map(|value| value / 1_f64.exp()), 1e-8);
        }
        let solution = Solver::new(multigrid).solve(&system)?;
        let LevelSize { slabs, space_dofs, cells, .. } = solution.hierarchy()[1].clone();
        let expected = if heavy { (2, 2, Some(vec![1_usize])) } else { (2_usize, 4_usize, None) };
        check!((slabs, space_dofs, cells) == expected);
    }
    Ok(())
}

fn input_errors() -> Outcome {
    use dgsem::Error::{InvalidSetting, NonFiniteData, OutOfMemory, Singular, SizeMismatch};
    let time = TimeGrid::new(1.0, 2, 1)?;
    check!(matches!(TimeGrid::new(1.0, 0, 1),
        Err(InvalidSetting { name: "slabs", value, expected, .. })
        if value == "0" && !expected.is_empty()));
    let huge = SineProblem::new(3, 1 << 20, 1 << 20, 1.0).discretize();
    check!(matches!(huge, Err(OutOfMemory { needed, available, .. }) if needed > available));

    let bad = Field::new(|_, _| f64::NAN).labelled("mine");
    let system = Advection::new(Grid::new(&[0.0], &[1.0], &[2])?, 1).initial(bad);
    let solved = system.discretize(time.clone()).map_err(stmg::Error::from).and_then(|s| march(&s));
    check!(matches!(solved, Err(stmg::Error::Input(NonFiniteData { what, value, place, .. }))
        if what.contains("mine") && value.is_nan() && !place.is_empty()));

    let short = SemiDiscrete::new(Decay(3)).initial(vec![1.0]).discretize(time);
    check!(matches!(short, Err(SizeMismatch { what, found, expected, .. })
        if !what.is_empty() && found == "1" && expected == "3"));
    let no_mass = CsMat::<f64>::eye(2).map(|_| 0.0);
    check!(matches!(SemiDiscrete::from_matrices(&no_mass, &CsMat::eye(2)),
        Err(Singular { what, advice, .. }) if what.contains("mass") && !advice.is_empty()));

    check!(matches!(dgsem::Error::invalid("a", 1, "even"), InvalidSetting { name: "a", .. }));
    check!(matches!(dgsem::Error::non_finite("a", f64::NAN, 3), NonFiniteData { .. }));
    check!(matches!(dgsem::Error::mismatch("a", 1, 2), SizeMismatch { what: "a", .. }));
    check!(matches!(dgsem::Error::singular("a", "b"), Singular { advice: "b", .. }));
    let error = dgsem::Error::invalid("a", 1, "even");
    let same: [String; 2] =
        [stmg::Error::from(error.clone()).to_string(), lfa::Error::from(error.clone()).to_string()];
    check!(same == [error.to_string(), error.to_string()]);
    // Each alias takes another error type.
    let _: (dgsem::Result<(), ()>, stmg::Result<(), ()>, lfa::Result<(), ()>) =
        (Ok(()), Ok(()), Ok(()));
    Ok(())
}

fn methods() -> Outcome {
    let system = SineProblem::new(1, 8, 8, 2.0).discretize()?;
    let marched = march(&system)?;
    check!(marched.omega().is_none() && marched.hierarchy().len() == 1);
    check!(marched.setup_seconds() >= 0.0 && marched.solve_seconds() >= 0.0);
    check!(marched.local_slabs() == Range { start: 0, end: 8 });
    check!(Multigrid::default() == Multigrid::new() && Circulant::default() == Circulant::new());
    check!(CoarseSolver::default() == CoarseSolver::March);
    check!(Method::from(Multigrid::new()) == Method::Multigrid(Multigrid::new()));
    check!(Method::from(Circulant::new()) == Method::Circulant(Circulant::new()));

    let two = Multigrid::paper;
    let solvers = [
        Solver::new(Multigrid::new()),
        Solver::new(Multigrid::new().cycle(Cycle::W).smoothing(2, 1)),
        Solver::new(Multigrid::new().cycle(Cycle::F).omega(0.6).levels(3)),
        Solver::new(two().coarsening(Coarsening::Full)),
        Solver::new(two().time_transfer(TimeTransfer::Lumped)),
        Solver::new(two().coarse_solver(CoarseSolver::Circulant(Circulant::new()))),
        Solver::new(Circulant::new().alpha(1e-3)),
        Solver::new(Multigrid::new()).gmres(10),
        Solver::new(Multigrid::new()).nested(),
        Solver::new(Method::March).communicator(&Serial),
    ];
    for solver in solvers {
        let solution = solver.tolerance(1e-11).solve(&system)?;
        check!(solution.converged() && solution.stop() == Stop::Converged);
        check!(solution.residuals().len() == solution.iterations() + 1);
        all_near(&solution.to_vector(), &marched.to_vector(), 1e-8);
    }
    let solution = Solver::new(Multigrid::new().omega(0.6)).solve(&system)?;
    check!(solution.omega() == Some(0.6));
    check!(solution.hierarchy().iter().map(|level| level.slabs).eq([8, 4, 2, 1]));
    let refused = Solver::new(two().omega(2.5)).solve(&system);
    check!(matches!(
        refused,
        Err(stmg::Error::Input(dgsem::Error::InvalidSetting { name: "omega", .. }))
    ));
    Ok(())
}

fn starts_and_stops() -> Outcome {
    let system = SineProblem::new(1, 8, 8, 2.0).discretize()?;
    let (marched, solver) = (march(&system)?, || Solver::new(Multigrid::paper()));
    let answer = marched.to_vector();
    let fill = |slab: usize, node: usize, values: &mut [f64]| {
        values.copy_from_slice(&marched.values(slab, node).unwrap());
    };
    for started in [solver().start_from(&answer), solver().start_with(&fill)] {
        let solution = started.solve(&system)?;
        check!(solution.converged() && solution.residuals()[0] < 1e-12);
    }
    check!(solver().start_from(&[0.0]).solve(&system).is_err());

    // The callback need not be `Sync`.
    let seen = std::cell::RefCell::new(Vec::new());
    let record = |iteration: usize, residual: f64| seen.borrow_mut().push((iteration, residual));
    let cut = solver().max_iterations(2).on_iteration(&record).solve(&system)?;
    check!(cut.stop() == Stop::IterationLimit && !cut.converged() && cut.iterations() == 2);
    let (iteration, relative) = *seen.borrow().last().unwrap();
    check!(iteration == 2);
    near(relative, cut.residuals()[2] / cut.residuals()[0], 1e-14);
    let rest = residual(&system, &cut.to_vector())?;
    near(cut.residuals()[2], rest.iter().map(|r| r * r).sum::<f64>().sqrt(), 1e-12);

    check!(solver().tolerance(1e-30).solve(&system)?.stop() == Stop::Stagnated);
    let long = SineProblem::new(1, 8, 64, 2.0).discretize()?;
    check!(Solver::new(Multigrid::paper().omega(1.9)).solve(&long)?.stop() == Stop::Diverged);
    let broken = SemiDiscrete::new(Broken).initial(vec![1.0]);
    check!(march(&broken.discretize(TimeGrid::new(1.0, 2, 1)?)?)?.stop() == Stop::NonFinite);
    let stops =
        [Stop::Converged, Stop::IterationLimit, Stop::Diverged, Stop::Stagnated, Stop::NonFinite];
    let names = ["converged", "iteration_limit", "diverged", "stagnated", "non_finite"];
    check!(stops.map(|stop| stop.to_string()) == names);
    Ok(())
}

/// An operator whose solves give NaN.
struct Broken;

impl SpatialOperator for Broken {
    fn size(&self) -> usize {
        1
    }

    fn apply_stiffness(&self, x: &[f64], _: usize, out: &mut [f64]) {
        out.copy_from_slice(x);
    }

    fn factor(&self, _: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(Divide(f64::NAN.into())))
    }
}

/// One of two threads that act as ranks, with nothing but the required methods.
struct Rank<'a> {
    rank: usize,
    inboxes: &'a [(Mutex<VecDeque<Vec<f64>>>, Condvar); 2],
}

impl Communicator for Rank<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        2
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let to_self = send.filter(|&(to, _)| to == self.rank);
        if let Some((to, values)) = send.filter(|_| to_self.is_none()) {
            self.inboxes[to].0.lock().unwrap().push_back(values.to_vec());
            self.inboxes[to].1.notify_all();
        }
        match receive {
            Some((from, values)) if from == self.rank => values.copy_from_slice(to_self.unwrap().1),
            Some((_, values)) => {
                let (inbox, arrival) = &self.inboxes[self.rank];
                let patience = std::time::Duration::from_secs(30);
                let waited = arrival
                    .wait_timeout_while(inbox.lock().unwrap(), patience, |inbox| inbox.is_empty());
                values.copy_from_slice(&waited.unwrap().0.pop_front().expect("a deadlock"));
            }
            None => {}
        }
    }

    fn sum(&self, values: &mut [f64]) {
        let (other, mut theirs) = (1 - self.rank, vec![0.0; values.len()]);
        self.exchange(Some((other, values)), Some((other, &mut theirs)));
        values.iter_mut().zip(theirs).for_each(|(own, theirs)| *own += theirs);
    }
}

fn on_two_ranks<T: Send>(work: impl Fn(&Rank) -> T + Sync) -> [T; 2] {
    let (inboxes, work) = (&Default::default(), &work);
    std::thread::scope(|scope| {
        let threads = [0, 1].map(|rank| scope.spawn(move || work(&Rank { rank, inboxes })));
        threads.map(|thread| thread.join().unwrap())
    })
}

fn communicators() -> Outcome {
    let mut values = [0.0];
    Serial.exchange(Some((0, &[3.0])), Some((0, &mut values)));
    Serial.sum(&mut values);
    check!(
        values == [3.0] && (Serial.rank(), Serial.size(), Serial.ranks_on_machine()) == (0, 1, 1)
    );

    let system = SineProblem::new(1, 8, 8, 2.0).discretize()?;
    let marched = march(&system)?;
    check!(marched.gather(&Serial, 7, 1) == marched.final_values());
    for method in [Method::March, Multigrid::new().into(), Circulant::new().into()] {
        let [first, second] = on_two_ranks(|ranks| {
            let solution = Solver::new(method.clone()).communicator(ranks).solve(&system).unwrap();
            check!(ranks.ranks_on_machine() == 1);
            (solution.gather(ranks, 7, 1), solution)
        });
        all_near(&first.0.unwrap(), &marched.final_values().unwrap(), 1e-8);
        check!(second.0.is_none() && first.1.local_slabs().end == second.1.local_slabs().start);
        all_near(&[first.1.to_vector(), second.1.to_vector()].concat(), &marched.to_vector(), 1e-8);
        near(first.1.l2_error().unwrap(), marched.l2_error().unwrap(), 1e-8);
    }
    let [first, second] = on_two_ranks(|ranks| {
        let solver = Solver::new(Method::March).tolerance([1e-8, -1.0][ranks.rank]);
        solver.communicator(ranks).solve(&system).unwrap_err()
    });
    check!(matches!(second, stmg::Error::Input(_)));
    check!(matches!(first, stmg::Error::OtherRank { rank: 1, message, .. }
        if message == second.to_string()));
    Ok(())
}

/// The paper's fixed settings, where the numbers cannot depend on tuning.
fn paper() -> Outcome {
    check!(Multigrid::paper() == Multigrid::new().levels(2).omega(0.5));
    let system = SineProblem::new(1, 32, 8, 100.0).discretize()?;
    let solution = Solver::new(Multigrid::paper()).solve(&system)?;
    let method = SpaceTime::new(1, 32, 8, 100.0);
    let promised: Option<usize> = method.cycles_to_reach(1e-10)?;
    check!(solution.converged() && Some(solution.iterations()) <= promised);
    check!((solution.iterations(), promised) == (18, Some(23)));

    let mut calls = Vec::new();
    let measured: MeasuredRate = measure_rate(&system, &Multigrid::paper(), 5, |k| calls.push(k))?;
    check!(calls == [1, 2, 3, 4, 5]);
    let ratios: Vec<f64> = solution.residuals()[..6].windows(2).map(|r| r[1] / r[0]).collect();
    all_near(measured.ratios(), &ratios, 1e-8);
    near(measured.rate(), ratios[1..].iter().copied().fold(0.0, f64::max), 1e-8);
    check!(ratios.iter().product::<f64>() <= method.bound(5)?.value.powi(5));
    Ok(())
}

fn second_difference() -> Stencil {
    Stencil::scalar(&[([-1], -1.0), ([0], 2.0), ([1], -1.0)])
}

/// The first entry of the symbol.
fn entry(operator: &Operator, theta: &[f64]) -> lfa::Result<Complex64> {
    let rows: Option<Vec<Vec<Complex64>>> = operator.symbol(theta)?;
    Ok(rows.unwrap()[0][0])
}

fn stencils_and_operators() -> lfa::Result<()> {
    let (line, stencil) = (Lattice::new(1), second_difference());
    let (coarse, a) = (line.coarsened(&[2]), stencil.on(&line));
    let at_right_angle = |operator: Operator| entry(&operator, &[PI / 2.0]).map(|z| z.re);
    let one = Operator::identity(&line, 1);
    macro_rules! by_value_and_reference {
        ($sign:tt, $expected:expr) => {
            for result in [&a $sign &one, a.clone() $sign &one, &a $sign one.clone(),
                a.clone() $sign one.clone()]
            {
                near(at_right_angle(result)?, $expected, 1e-12);
            }
        };
    }
    by_value_and_reference!(+, 3.0);
    by_value_and_reference!(-, 1.0);
    by_value_and_reference!(*, 2.0);
    for (operator, expected) in [
        (3.0 * &a, 6.0),
        (3.0 * a.clone(), 6.0),
        (a.pow(3), 8.0),
        (a.inverse(), 0.5),
        (stencil.scaled(0.5).on(&line), 1.0),
        (stencil.plus(&stencil).on(&line), 4.0),
    ] {
        near(at_right_angle(operator)?, expected, 1e-12);
    }
    let ahead = stencil.filtered(|offset: &[i32]| offset[0] > 0).on(&line);
    near(entry(&ahead, &[PI / 2.0])?.im, -1.0, 1e-12);
    near(entry(&stencil.tensor(&stencil).on(&Lattice::new(2)), &[PI, PI / 2.0])?.re, 8.0, 1e-12);

    let block =
        Stencil::new(1, 1, 2).with(&[0], &[3.0, 0.0]).with(&[1], &[0.0.into(), 4.0 * Complex64::I]);
    near(block.on(&line).norm(&Frequencies::continuous())?.value, 5.0, 1e-9);
    let Factor { value, frequency, .. } = a.spectral_radius(&Frequencies::periodic(&[8]))?;
    near(value, 4.0, 1e-12);
    near(frequency[0].abs(), PI, 1e-12);
    let radii: Vec<Option<f64>> =
        one.where_invertible(&a).spectral_radii(&[vec![0.0], vec![1.0]])?;
    check!(radii[0].is_none() && a.inverse().symbol(&[0.0])?.is_none());
    near(radii[1].unwrap(), 1.0, 1e-12);
    let spectrum: Vec<Complex64> = a.spectrum(&Frequencies::periodic(&[4]))?;
    let is_near = |z: &Complex64, x: f64| (z - x).norm() < 1e-12;
    check!([0.0, 2.0, 4.0].iter().all(|&x| spectrum.iter().any(|z| is_near(z, x))));
    check!(spectrum.iter().all(|z| [0.0, 2.0, 4.0].iter().any(|&x| is_near(z, x))));

    let even = Operator::mask(&line, 1, &[2], |point: &[usize]| point[0] == 0);
    near(entry(&even, &[0.3])?.re, 0.5, 1e-12);
    near((&even * &even - &even).norm(&Frequencies::periodic(&[8]))?.value, 0.0, 1e-12);

    let hat = Stencil::scalar(&[([-1], 0.5), ([0], 1.0), ([1], 0.5)]);
    let by_operators =
        hat.scaled(0.5).restriction(&line, &coarse) * &a * hat.prolongation(&coarse, &line);
    let by_stencils = stencil.galerkin(&hat.scaled(0.5), &hat, &[2]).on(&coarse);
    for galerkin in [by_operators, by_stencils] {
        let difference = galerkin - stencil.scaled(0.25).on(&coarse);
        near(difference.norm(&Frequencies::periodic(&[16]))?.value, 0.0, 1e-12);
    }
    near(stencil.h_ellipticity(&[2])?.value, 0.5, 1e-4);
    Ok(())
}

/// The factors of Trottenberg, Oosterlee and Schüller for the 5-point Laplacian.
fn iterations() -> lfa::Result<()> {
    let (point, line) = (Stencil::scalar(&[([0], 1.0)]), second_difference());
    let laplace = line.tensor(&point).plus(&point.tensor(&line));
    let fine = Lattice::new(2);
    let (coarse, a) = (fine.coarsened(&[2, 2]), laplace.on(&fine));
    let all = Frequencies::continuous().work_limit(1e12);
    let jacobi = Iteration::jacobi(&laplace, &fine, 0.8);
    let red_black = Iteration::red_black(&laplace, &fine, 1.0);
    for (smoother, expected) in [
        (jacobi.clone(), 0.6),
        (jacobi.repeated(2), 0.36),
        (Iteration::block_jacobi(&laplace, &fine, 0.5), 0.75),
        (Iteration::new(&a, 0.2 * Operator::identity(&fine, 1)), 0.6),
        (Iteration::gauss_seidel(&laplace, &fine, 1.0), 0.5),
        (red_black.clone(), 0.25),
        (Iteration::splitting(&laplace, &fine, 1.0, |offset| offset[1] <= 0), 0.2_f64.sqrt()),
    ] {
        let high = smoother.error_propagator().high_frequency_part(&coarse);
        near(high.spectral_radius(&all)?.value, expected, 1e-3);
    }
    near(entry(&jacobi.residual_propagator(), &[PI, PI])?.re, -0.6, 1e-12);
    let symmetric = Frequencies::periodic(&[8, 8]).interchangeable(2);
    near(Iteration::exact(&a).error_propagator().norm(&symmetric)?.value, 0.0, 1e-12);

    let hat = Stencil::scalar(&[([-1], 0.5), ([0], 1.0), ([1], 0.5)]);
    let correction = Iteration::coarse_correction(
        &a,
        &hat.tensor(&hat).scaled(0.25).restriction(&fine, &coarse),
        &Iteration::exact(&laplace.scaled(0.25).on(&coarse)),
        &hat.tensor(&hat).prolongation(&coarse, &fine),
    );
    let cycle = red_black.then(&correction).then(&red_black).error_propagator();
    near(cycle.spectral_radius(&all)?.value, 0.074, 1e-3);
    Ok(())
}

fn space_time() -> lfa::Result<()> {
    let method = SpaceTime::new(1, 32, 8, 800.0).degrees(1, 0);
    near(method.smoothing_factor()?.value, 0.5_f64.sqrt(), 1e-9);
    let factor: Factor = method.convergence_factor()?;
    near(factor.value, 0.252204, 1e-6);
    check!(factor.frequency.len() == 2);
    let by_hand = method.error_propagator()?.spectral_radius(&method.frequencies()?)?;
    near(by_hand.value, factor.value, 1e-12);
    check!(method.continuous_factor()?.value >= factor.value);
    let spelled_out = (method.coarsening(Coarsening::Semi).levels(2).cycle(Cycle::V))
        .smoothing(1, 1)
        .omega(0.5)
        .time_transfer(TimeTransfer::L2)
        .work_limit(lfa::DEFAULT_WORK_LIMIT);
    check!(spelled_out == method);

    let small = SpaceTime::new(1, 8, 4, 800.0).degrees(0, 0);
    let BestOmega { omega, factor, .. } = small.best_omega(Objective::Smoothing)?;
    near(omega, 0.5, 0.01);
    near(factor.value, 0.5_f64.sqrt(), 1e-3);
    let best = small.best_omega(Objective::Convergence)?;
    near(best.factor.value, small.omega(best.omega).convergence_factor()?.value, 1e-12);
    check!(best.factor.value <= small.convergence_factor()?.value);
    check!(small.best_omega(Objective::Bound(2))?.factor.value <= small.bound(2)?.value);

    // Away from the defaults too, the bound holds for the solver.
    let bound = (SpaceTime::new(1, 8, 4, 3.0).coarsening(Coarsening::Full).levels(3))
        .cycle(Cycle::W)
        .smoothing(2, 0)
        .omega(0.6)
        .time_transfer(TimeTransfer::Lumped)
        .bound(3)?;
    let settings = (Multigrid::new().coarsening(Coarsening::Full).levels(3).cycle(Cycle::W))
        .smoothing(2, 0)
        .omega(0.6)
        .time_transfer(TimeTransfer::Lumped);
    let measured = measure_rate(&SineProblem::new(1, 8, 4, 3.0).discretize()?, &settings, 3, drop);
    check!(measured.unwrap().ratios().iter().product::<f64>() <= bound.value.powi(3));
    Ok(())
}

fn analysis_errors() -> lfa::Result<()> {
    let (line, grid) = (Lattice::new(1), Frequencies::periodic(&[4]));
    let a = second_difference().on(&line);
    let misfit = (&a + Operator::identity(&line, 2)).norm(&grid);
    check!(matches!(misfit, Err(lfa::Error::Input(_))));
    let refused = SpaceTime::new(1, 32, 8, 1.0).work_limit(1.0).convergence_factor();
    check!(matches!(refused, Err(lfa::Error::TooLarge { size, frequencies, work, limit, .. })
        if size >= 1.0 && frequencies >= 1.0 && work > limit && limit == 1.0));
    check!(a.inverse().spectral_radius(&Frequencies::periodic(&[1])) == Err(lfa::Error::Singular));
    let overflow = (1e200 * &a).pow(2).spectral_radius(&grid);
    check!(
        matches!(overflow, Err(lfa::Error::NonFinite { frequency, .. }) if frequency.len() == 1)
    );
    Ok(())
}

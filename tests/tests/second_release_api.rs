//! What the second release, commit 914ab6b, added to the documented API of `dgsem`, `stmg` and
//! `lfa`, and all of `stmg-io`, without the `mpi` feature. A later release must compile and pass
//! this file unchanged, so it shares no helper with the other tests.

use std::cell::Cell;
use std::f64::consts::PI;
use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::hash::Hash;
use std::io::{BufWriter, ErrorKind, Write};
use std::ops::{ControlFlow, RangeInclusive};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dgsem::sprs::{CsMat, TriMat};
use dgsem::{
    Advection, Boundary, CoarseSpace, Coarsening, Complex64, Cycle, Element, Field, Form, Grid,
    InstructionSet, Measures, Point, Relaxation, SemiDiscrete, ShiftedSolver, SineProblem,
    SpatialOperator, System, TimeGrid, TimeTransfer, Transport, Wall, limits,
};
use lfa::{Factor, Iteration, Lattice, Operator, SpaceTime, Stencil};
use stmg::{
    Choice, Circulant, CoarseSolver, Communicator, Frame, LevelSize, MeasuredRate, Method, Mgrit,
    Multigrid, Report, Serial, Sink, Solution, Solver, Stepper, Stop, Stream, Times,
};
use stmg_io::output::{self, Kind, Staged, Target, Writer};
use stmg_io::study::{self, Progress, Reduction, Run, Setting, Study};
use stmg_io::{
    Built, Error, Job, Key, Message, Problem, Record, Settings, Spelling, Value, keys, record,
};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

macro_rules! traits {
    ($($bounds:tt: $($kind:ty),+;)+) => {$(traits!(@ $bounds $($kind),+);)+};
    (@ [$($bounds:tt)+] $($kind:ty),+) => {
        const _: () = {
            const fn has<T: ?Sized + $($bounds)+>() {}
            $(has::<$kind>();)+
        };
    };
}

// Fails to compile if a type loses a trait.
traits! {
    [Debug + Clone + Send + Sync + Unpin + 'static]: Boundary, SemiDiscrete, Solution, Stream, Value,
        Built, Job, Key, Problem, Settings, Target, Run, Study;
    [Debug + Clone + PartialEq + Send + Sync + Unpin + 'static]: Times, Choice, Mgrit, Report,
        Message;
    [Debug + Copy + PartialEq + Send + Sync + Unpin + 'static]: Measures, lfa::Mgrit, Reduction,
        Setting;
    [Debug + Copy + Eq + Send + Sync + Unpin + 'static]: Form, Wall, Relaxation, Spelling, Kind;
    [Debug + Copy + Send + Sync + Unpin]: Frame<'static>;
    [Debug + Send + Unpin + 'static]: Stepper, Stepper<Serial>, Stepper<&'static Serial>, Staged,
        Writer;
    [Debug]: CoarseSpace, Solver<'static>;
    [Hash]: Form, Wall, Relaxation;
    [Display]: Wall, Relaxation, Message;
    [Default]: Form, Relaxation, Measures, Times, Mgrit, Stream, Message;
    [std::error::Error + Clone + PartialEq + Send + Sync + Unpin + 'static]: Error;
    [From<dgsem::Error> + From<stmg::Error> + From<lfa::Error>]: Error;
    [Communicator]: &'static Serial, &'static dyn Communicator;
    [UnwindSafe + RefUnwindSafe]: Form, Wall, Relaxation, Measures, Times, Choice, Frame<'static>,
        Mgrit, Report, Stream, lfa::Mgrit, Error, Spelling, Kind, Target, Key, Message, Settings,
        Reduction, Run, Setting, Study;
}

macro_rules! signatures {
    ($($item:path: $kind:ty;)+) => {$(
        #[allow(clippy::type_complexity, reason = "a signature is spelt out")]
        const _: $kind = $item;
    )+};
}

// Fails to compile if an argument or a result changes its type. Functions that are generic, or
// that return an `impl Trait`, are held by their calls below.
signatures! {
    Wall::ALL: [Wall; 6];
    Wall::axis: fn(Wall) -> usize;
    Wall::name: fn(Wall) -> &'static str;
    limits::DIFFUSION: RangeInclusive<f64>;
    limits::TIME: RangeInclusive<f64>;
    Advection::form: fn(Advection, Form) -> Advection;
    Advection::initial_values: fn(Advection, Vec<f64>) -> Advection;
    Advection::wall: fn(Advection, Wall, Boundary) -> Advection;
    Advection::bounds: fn(Advection, f64, f64) -> Advection;
    Element::tensor_basis_at: fn(&Element, &[f64]) -> Vec<f64>;
    Field::uses_time: fn(Field, bool) -> Field;
    Field::in_large_batches: fn(Field) -> Field;
    Field::at: fn(&Field, Point, f64) -> f64;
    InstructionSet::reference: fn() -> InstructionSet;
    SineProblem::diffusion: fn(SineProblem, f64) -> SineProblem;
    System::lifetime: fn(&System) -> f64;
    System::measure: fn(&System, &[f64]) -> dgsem::Result<Measures>;
    System::evaluate: fn(&System, &[f64], &[Point]) -> dgsem::Result<Vec<f64>>;
    System::warnings: fn(&System) -> &[String];
    TimeGrid::between: fn(f64, f64, usize, usize) -> dgsem::Result<TimeGrid>;
    TimeGrid::start_time: fn(&TimeGrid) -> f64;
    TimeGrid::locate: fn(&TimeGrid, f64) -> Option<(usize, f64)>;

    stmg::Error::is_bad_input: fn(&stmg::Error) -> bool;
    stmg::choose: fn(&System, usize, usize) -> stmg::Result<Choice>;
    Times::check: fn(&Times, &TimeGrid) -> dgsem::Result<()>;
    Times::count: fn(&Times, &TimeGrid) -> usize;
    Mgrit::new: fn() -> Mgrit;
    Mgrit::factor: fn(Mgrit, usize) -> Mgrit;
    Mgrit::relaxation: fn(Mgrit, Relaxation) -> Mgrit;
    Mgrit::levels: fn(Mgrit, usize) -> Mgrit;
    Mgrit::cycle: fn(Mgrit, Cycle) -> Mgrit;
    Mgrit::coarse_degree: fn(Mgrit, usize) -> Mgrit;
    Mgrit::coarse_solver: fn(Mgrit, CoarseSolver) -> Mgrit;
    Report::converged: fn(&Report) -> bool;
    Report::iterations: fn(&Report) -> usize;
    Solution::report: fn(&Solution) -> &Report;
    Solution::values_at: fn(&Solution, f64) -> Option<Vec<f64>>;
    Solver::stepper: fn(&Solver<'static>, &System, Stream) -> stmg::Result<Stepper>;
    Stepper::report: fn(&Stepper) -> &Report;
    Stepper::time: fn(&Stepper) -> f64;
    Stepper::state: fn(&Stepper) -> Option<Vec<f64>>;
    Stepper::is_finished: fn(&Stepper) -> bool;
    Stream::new: fn() -> Stream;
    Stream::window: fn(Stream, usize) -> Stream;
    Stream::times: fn(Stream, Times) -> Stream;
    Stream::interrupt: fn(Stream, Arc<AtomicBool>) -> Stream;

    Iteration::patch_jacobi: fn(&Stencil, &Lattice, &[usize], f64) -> Iteration;
    Operator::adjoint: fn(&Operator) -> Operator;
    SpaceTime::diffusion: fn(SpaceTime, f64) -> SpaceTime;
    lfa::Mgrit::new: fn(usize, usize, usize, f64) -> lfa::Mgrit;
    lfa::Mgrit::degrees: fn(lfa::Mgrit, usize, usize) -> lfa::Mgrit;
    lfa::Mgrit::diffusion: fn(lfa::Mgrit, f64) -> lfa::Mgrit;
    lfa::Mgrit::factor: fn(lfa::Mgrit, usize) -> lfa::Mgrit;
    lfa::Mgrit::relaxation: fn(lfa::Mgrit, Relaxation) -> lfa::Mgrit;
    lfa::Mgrit::levels: fn(lfa::Mgrit, usize) -> lfa::Mgrit;
    lfa::Mgrit::cycle: fn(lfa::Mgrit, Cycle) -> lfa::Mgrit;
    lfa::Mgrit::coarse_degree: fn(lfa::Mgrit, usize) -> lfa::Mgrit;
    lfa::Mgrit::work_limit: fn(lfa::Mgrit, f64) -> lfa::Mgrit;
    lfa::Mgrit::bound: fn(&lfa::Mgrit, usize) -> lfa::Result<Factor>;
    lfa::Mgrit::cycles_to_reach: fn(&lfa::Mgrit, f64) -> lfa::Result<Option<usize>>;
    lfa::Mgrit::convergence_factor: fn(&lfa::Mgrit) -> lfa::Result<Factor>;
    lfa::Mgrit::decay_factor: fn(&lfa::Mgrit) -> lfa::Result<f64>;

    stmg_io::short: fn(f64) -> String;
    Error::is_bad_input: fn(&Error) -> bool;
    Error::worded: fn(&Error, Spelling) -> String;
    Message::worded: fn(&Message, Spelling) -> String;
    Value::list: fn(Vec<Value>) -> Value;
    Value::table: fn(Vec<(String, Value)>) -> Value;
    Key::parse: fn(&Key, &str) -> stmg_io::Result<Vec<String>>;
    Settings::new: fn(&'static [&'static [Key]]) -> Settings;
    Settings::set: fn(&mut Settings, &str, &str) -> stmg_io::Result<()>;
    Settings::is_given: fn(&Settings, &str) -> bool;
    Problem::sine: fn() -> Problem;
    Problem::read: fn(&Path) -> stmg_io::Result<Problem>;
    Problem::parse: fn(&Path, &str) -> stmg_io::Result<Problem>;
    Problem::transport: fn(Vec<(String, Value)>) -> stmg_io::Result<Problem>;
    Problem::matrices: fn(Vec<(String, Value)>) -> stmg_io::Result<Problem>;
    Problem::dim: fn(&Problem) -> Option<usize>;
    Problem::complete: fn(&Problem, &Settings) -> stmg_io::Result<Settings>;
    Problem::build: fn(&Problem, &Settings) -> stmg_io::Result<Built>;
    Problem::explain: fn(&Problem, Error, &Settings) -> Error;
    Job::new: fn(&Problem, &Settings, usize) -> stmg_io::Result<Job>;
    Job::system: fn(&Job) -> &System;
    Job::inputs: fn(&Job) -> &[PathBuf];
    Job::method: fn(&Job) -> &Method;
    Job::solver: fn(&Job) -> Solver<'static>;
    Job::times: fn(&Job, Times) -> stmg_io::Result<Times>;
    Job::stream: fn(&Job, Times) -> Stream;
    Job::window: fn(&Job) -> usize;
    Job::tolerance: fn(&Job) -> f64;
    Job::verdict: fn(&Job, &Report) -> stmg_io::Result<()>;
    Job::hint: fn(&Job, &Report) -> Option<Message>;
    Job::warnings: fn(&Job, &Report) -> Vec<String>;
    Job::record: fn(&Job, &Report, usize, Option<u64>) -> Record;
    output::create_folder: fn(&Path) -> stmg_io::Result<()>;
    output::escape: fn(&str) -> String;
    output::extension: fn(&Path) -> String;
    Kind::of: fn(&Path, &System) -> stmg_io::Result<Kind>;
    Kind::usual_times: fn(Kind) -> Times;
    Target::new: fn(&Path, &[PathBuf]) -> stmg_io::Result<Target>;
    Target::path: fn(&Target) -> &Path;
    Target::stage_bytes: fn(&Target, &[u8]) -> stmg_io::Result<Staged>;
    Writer::frame: fn(&mut Writer, f64, &[f64]) -> stmg_io::Result<()>;
    Writer::finish: fn(Writer) -> stmg_io::Result<Staged>;
    study::USUAL_BOUND: usize;
    Run::record: fn(&Run) -> Record;
    Setting::paper: fn(usize, usize) -> Setting;
    Setting::combinations:
        fn(Setting, &[(usize, usize)], &[usize], &[Coarsening], &[f64]) -> Vec<Setting>;
    Setting::analysis: fn(&Setting) -> SpaceTime;
    Setting::convergence_factor: fn(&Setting) -> stmg_io::Result<Factor>;
    Study::experiment: fn(usize, &Settings, Spelling) -> stmg_io::Result<Study>;
    Study::analysis: fn(&Settings, Spelling) -> stmg_io::Result<Study>;
    Study::settings: fn(&Study) -> &[Setting];
    Study::measure: fn(&Study, Progress) -> stmg_io::Result<Vec<Run>>;
    Study::predict: fn(&Study, Progress) -> stmg_io::Result<Vec<Run>>;
    Study::verdict: fn(&[Run]) -> stmg_io::Result<()>;
    Study::explain: fn(&Study, Error) -> Error;
}

#[track_caller]
fn near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "found {found}, expected {expected}");
}

#[track_caller]
fn all_near(found: &[f64], expected: &[f64], within: f64) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(found.len() == expected.len() && close, "found {found:?}, expected {expected:?}");
}

fn march(system: &System) -> stmg::Result<Solution> {
    Solver::new(Method::March).solve(system)
}

fn at_nodes(system: &System, function: impl Fn(Point) -> f64) -> Vec<f64> {
    system.nodes().unwrap().into_iter().map(function).collect()
}

fn interval(cells: usize) -> Grid {
    Grid::new(&[0.0], &[1.0], &[cells]).unwrap()
}

#[test]
fn names_and_small_types() -> Outcome {
    // `Wall` is exhaustive, so it can never gain a variant.
    let place = |wall| match wall {
        Wall::XLower => (0, "x_lower"),
        Wall::XUpper => (0, "x_upper"),
        Wall::YLower => (1, "y_lower"),
        Wall::YUpper => (1, "y_upper"),
        Wall::ZLower => (2, "z_lower"),
        Wall::ZUpper => (2, "z_upper"),
    };
    assert_eq!(Wall::ALL.map(|wall| (wall.axis(), wall.name())), Wall::ALL.map(place));
    let names = Wall::ALL.map(|wall| wall.to_string()).join(" ");
    assert_eq!(names, "x_lower x_upper y_lower y_upper z_lower z_upper");
    for (relaxation, name) in [(stmg::Relaxation::F, "f"), (lfa::Relaxation::Fcf, "fcf")] {
        assert_eq!((name.parse::<Relaxation>()?, &*relaxation.to_string()), (relaxation, name));
    }
    assert_eq!((Form::Conservative, Relaxation::Fcf, Times::Last), Default::default());
    assert_eq!(Stop::Stalled.to_string(), "stalled");
    // Limits may widen.
    assert!([0.0, 1e9].iter().all(|diffusion| limits::DIFFUSION.contains(diffusion)));
    assert!([-1e50, 1e50].iter().all(|time| limits::TIME.contains(time)));

    all_near(&Element::new(1)?.tensor_basis_at(&[0.5, -1.0]), &[0.25, 0.75, 0.0, 0.0], 1e-14);
    let time = TimeGrid::between(1.0, 3.0, 4, 1)?;
    assert_eq!((time.start_time(), time.end_time(), time.step()), (1.0, 3.0, 0.5));
    let places = [1.5, 1.75, 4.0].map(|t| time.locate(t));
    assert_eq!(places, [Some((0, 1.0)), Some((1, 0.0)), None]);
    let field = Field::new(|[x, ..], t| x + t).uses_time(true).in_large_batches();
    assert_eq!(field.at([1.0, 0.0, 0.0], 2.0), 3.0);
    Ok(())
}

/// The elements hold `u = x² + t` exactly.
#[test]
fn diffusion_reaction_and_walls() -> Outcome {
    let system = Transport::new(interval(4), 2)
        .velocity([1.0])
        .diffusion(0.5)
        .reaction(Field::new(|_, _| 2.0).uses_time(false))
        .source(Field::new(|[x, ..], t| 2.0 * x + 2.0 * (x * x + t)))
        .initial(Field::new(|[x, ..], _| x * x + 1.0))
        .wall(Wall::XLower, Boundary::Value(Field::new(|_, t| t)))
        .wall(Wall::XUpper, Boundary::Flux(1.0.into()))
        .instruction_set(InstructionSet::reference())
        .discretize(TimeGrid::between(1.0, 2.0, 4, 1)?)?;
    assert!(system.warnings().is_empty() && system.lifetime() > 0.0);
    let values = march(&system)?.values_at(1.6).unwrap();
    all_near(&values, &at_nodes(&system, |[x, ..]| x * x + 1.6), 1e-8);
    all_near(&system.evaluate(&values, &[[0.3, 0.0, 0.0]])?, &[1.69], 1e-8);
    let Measures { integral, minimum, maximum, .. } = system.measure(&values)?;
    all_near(&[integral.unwrap(), minimum, maximum], &[1.6 + 1.0 / 3.0, 1.6, 2.6], 1e-8);

    let sine = SineProblem::new(1, 8, 4, 2.0).degrees(4, 5).diffusion(0.1).discretize()?;
    let solution = march(&sine)?;
    near(solution.l2_error().unwrap(), 0.0, 1e-4);
    near(solution.report().last.unwrap().minimum, -(-0.1 * PI * PI).exp(), 1e-4);
    Ok(())
}

#[test]
fn flows_and_bounds() -> Outcome {
    let (square, time) = (Grid::new(&[0.0; 2], &[1.0; 2], &[2; 2])?, TimeGrid::new(1.0, 4, 2)?);
    // The velocity is (2t, −1).
    let unsteady = Advection::new(square, 1)
        .stream_function([Field::new(|[x, y, _], t| 2.0 * t * y + x)])
        .exact(Field::new(|[x, y, _], t| (x - t * t) + 3.0 * (y + t)));
    near(march(&unsteady.discretize(time.clone())?)?.l2_error().unwrap(), 0.0, 1e-8);

    let spreading = Advection::new(interval(3), 1)
        .velocity([Field::new(|[x, ..], _| 1.0 + x)])
        .form(Form::Advective)
        .initial_values(vec![2.0; 6])
        .inflow(2.0);
    all_near(&march(&spreading.discretize(time)?)?.final_values().unwrap(), &[2.0; 6], 1e-10);

    let step = Advection::new(interval(8).periodic(&[true])?, 3)
        .velocity([1.0])
        .initial(Field::new(|[x, ..], _| f64::from(0.3 < x && x < 0.6)));
    let time = TimeGrid::new(0.3, 4, 3)?;
    let free = march(&step.discretize(time.clone())?)?.report().last.unwrap();
    let bounded = march(&step.bounds(0.0, 1.0).discretize(time)?)?.report().last.unwrap();
    assert!(free.minimum < -0.01 && bounded.minimum >= 0.0 && bounded.maximum <= 1.0);
    near(bounded.integral.unwrap(), free.integral.unwrap(), 1e-12);
    Ok(())
}

/// `u' = f`, whose solver may refuse.
#[derive(Clone, Copy)]
struct Integrator {
    shift: Complex64,
    refuses: bool,
}

impl SpatialOperator for Integrator {
    fn size(&self) -> usize {
        1
    }

    fn apply_stiffness(&self, _: &[f64], _: usize, out: &mut [f64]) {
        out.fill(0.0);
    }

    fn factor(&self, shift: Complex64) -> dgsem::Result<Box<dyn ShiftedSolver>> {
        Ok(Box::new(Self { shift, ..*self }))
    }
}

impl ShiftedSolver for Integrator {
    fn solve(&self, b: &mut [Complex64], _: &mut [Complex64]) {
        b[0] /= self.shift;
    }

    fn try_solve(&self, b: &mut [Complex64], scratch: &mut [Complex64]) -> dgsem::Result<()> {
        self.solve(b, scratch);
        if self.refuses { Err(dgsem::Error::singular("mine", "give up")) } else { Ok(()) }
    }
}

#[test]
fn sums_of_loads_and_solvers_that_fail() -> Outcome {
    let system = |refuses| {
        SemiDiscrete::new(Integrator { shift: Complex64::ONE, refuses })
            .initial(vec![1.0])
            .load(|_, f| f[0] = 1.0)
            .add_load("constant", |_, f| f[0] = 2.0)
            .add_load(String::from("ramp"), |t, f| f[0] = 2.0 * t)
            .discretize(TimeGrid::new(1.0, 2, 2)?)
    };
    all_near(&march(&system(false)?)?.final_values().unwrap(), &[5.0], 1e-12);
    let error = march(&system(true)?).unwrap_err();
    assert!(error.is_bad_input());
    assert_eq!(error, stmg::Error::Input(dgsem::Error::singular("mine", "give up")));

    // Neither variant can be built outside its crate, and a better solver may never give the first.
    let _: fn(dgsem::Error) -> Option<(f64, String)> = |error| match error {
        dgsem::Error::SlabFailed { time, reason, .. } => Some((time, reason)),
        _ => None,
    };
    let _: fn(stmg::Error) -> Option<bool> = |error| match error {
        stmg::Error::OtherRank { bad_input, .. } => Some(bad_input),
        _ => None,
    };
    Ok(())
}

#[test]
fn mgrit_and_its_analysis() -> Outcome {
    let system = SineProblem::new(1, 8, 16, 4.0).discretize()?;
    let marched = march(&system)?.to_vector();
    assert_eq!(Method::from(Mgrit::default()), Method::Mgrit(Mgrit::new()));
    let two = Mgrit::new().factor(2).relaxation(Relaxation::F).levels(2).coarse_degree(0);
    let three = Mgrit::new().factor(2).levels(3).cycle(Cycle::F);
    let Choice { method, reason, .. } = stmg::choose(&system, 16, 1)?;
    assert!(method == Method::March && !String::is_empty(&reason));
    for (mgrit, slabs) in [
        (Mgrit::new(), &[16, 2][..]),
        (two.clone(), &[16, 8]),
        (three.coarse_solver(CoarseSolver::Circulant(Circulant::new())), &[16, 8, 4]),
    ] {
        let solution = Solver::new(mgrit).solve(&system)?;
        all_near(&solution.to_vector(), &marched, 1e-8);
        assert!(solution.hierarchy().iter().map(|level| &level.slabs).eq(slabs));
    }

    let mut calls: Vec<usize> = Vec::new();
    let measured: MeasuredRate = stmg::measure_mgrit_rate(&system, &two, 4, |k| calls.push(k))?;
    assert_eq!(calls, [1, 2, 3, 4]);
    near(measured.rate(), 0.215259, 1e-6);

    let analysis = (lfa::Mgrit::new(1, 8, 16, 4.0).degrees(1, 1).diffusion(0.0).factor(2))
        .relaxation(Relaxation::F)
        .levels(2)
        .cycle(Cycle::V)
        .coarse_degree(0);
    near(analysis.convergence_factor()?.value, 0.259410, 1e-6);
    near(analysis.bound(2)?.value, 1.163477, 1e-4);
    assert_eq!(analysis.cycles_to_reach(1e-6)?, Some(8));
    // Backward Euler with the factor 2 (Dobrev, Kolev, Petersson and Schroder, 2017).
    near(analysis.degrees(0, 0).decay_factor()?, 0.125, 1e-4);
    let refused = analysis.work_limit(1.0).convergence_factor();
    assert!(matches!(refused, Err(lfa::Error::TooLarge { .. })));
    Ok(())
}

#[test]
fn operators_and_diffusive_analyses() -> Outcome {
    let (line, i) = (Lattice::new(1), Complex64::I);
    let shift = Stencil::scalar(&[([1], 1.0)]).on(&line);
    for (operator, expected) in [
        (shift.adjoint(), -i),
        (-&shift, -i),
        (-shift.clone(), -i),
        (&shift * 2.0, 2.0 * i),
        (shift.clone() * 2.0, 2.0 * i),
        (&shift * i, i * i),
        (shift.clone() * i, i * i),
        (i * &shift, i * i),
        (i * shift.clone(), i * i),
    ] {
        near((operator.symbol(&[PI / 2.0])?.unwrap()[0][0] - expected).norm(), 0.0, 1e-12);
    }
    // On pairs of points, the eigenvalues λ solve 3 λ² − 2 cos(2θ) λ = 1.
    let laplace = Stencil::scalar(&[([-1], -1.0), ([0], 2.0), ([1], -1.0)]);
    let pairs = Iteration::patch_jacobi(&laplace, &line, &[2], 1.0).error_propagator();
    near(pairs.spectral_radii(&[vec![PI / 2.0]])?[0].unwrap(), 1.0, 1e-9);
    near(pairs.spectral_radii(&[vec![PI / 4.0]])?[0].unwrap(), 3_f64.sqrt().recip(), 1e-9);

    let method = (SpaceTime::new(2, 4, 4, 4.0).degrees(0, 1).diffusion(0.01).levels(3))
        .omega(0.6)
        .cycle(Cycle::W)
        .smoothing(2, 0)
        .time_transfer(TimeTransfer::Lumped);
    near(method.convergence_factor()?.value, 0.180912, 1e-6);
    Ok(())
}

/// Has every method of a sink, and pauses after each frame.
#[derive(Default)]
struct Log {
    frames: Vec<(usize, f64, Vec<f64>)>,
    residuals: Vec<(usize, f64)>,
    slabs: Vec<usize>,
}

impl Sink for Log {
    fn frame(&mut self, Frame { index, time, values, .. }: Frame) -> ControlFlow<()> {
        self.frames.push((index, time, values.to_vec()));
        ControlFlow::Break(())
    }

    fn iteration(&mut self, iteration: usize, residual: f64) {
        self.residuals.push((iteration, residual));
    }

    fn progress(&mut self, slabs: usize) {
        self.slabs.push(slabs);
    }
}

/// Has nothing but the required method.
struct Discard;

impl Sink for Discard {
    fn frame(&mut self, _: Frame<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

#[test]
fn steppers_and_reports() -> Outcome {
    let system = SineProblem::new(1, 8, 4, 2.0).discretize()?;
    let (grid, marched) = (system.time_grid(), march(&system)?);
    for (times, expected) in [
        (Times::Last, &[1.0][..]),
        (Times::All, &[0.0, 0.25, 0.25, 0.5, 0.5, 0.75, 0.75, 1.0]),
        (Times::Distinct, &[0.0, 0.25, 0.5, 0.75, 1.0]),
        (Times::Frames(3), &[0.0, 0.5, 1.0]),
        (Times::At(vec![0.1, 0.7]), &[0.1, 0.7]),
    ] {
        times.check(grid)?;
        assert_eq!(times.count(grid), expected.len());
        all_near(&times.iter(grid).collect::<Vec<f64>>(), expected, 1e-14);
        let mut seen = Vec::new();
        let mut stepper =
            Solver::new(Method::March).stepper(&system, Stream::new().times(times))?;
        let report: &Report = stepper.run(&mut |frame: Frame| {
            seen.push(frame.time);
            ControlFlow::Continue(())
        })?;
        assert!(report.converged());
        all_near(&seen, expected, 1e-14);
    }
    assert!(Times::At(vec![2.0]).check(grid).is_err());

    let (solver, mut log) = (Solver::new(Multigrid::paper()), Log::default());
    let stream = Stream::default().window(2).times(Times::At(vec![0.1, 0.7]));
    let mut stepper: Stepper<&Serial> = solver.stepper_on(&system, stream, &Serial)?;
    let paused: ControlFlow<()> = stepper.step(&mut log)?;
    assert!(paused.is_break() && !stepper.is_finished() && stepper.time() == 0.5);
    all_near(&stepper.state().unwrap(), &marched.values_at(0.5).unwrap(), 1e-8);
    stepper.run(&mut log)?;
    stepper.run(&mut Discard)?;
    assert!(stepper.is_finished() && log.slabs == [2, 4]);
    assert!(log.residuals.iter().any(|&(iteration, residual)| iteration > 1 && residual < 1e-9));
    assert_eq!((log.frames.len(), log.frames[1].0, log.frames[1].1), (2, 1, 0.7));
    all_near(&log.frames[1].2, &marched.values_at(0.7).unwrap(), 1e-8);

    let report: Report = stepper.report().clone();
    let counts: [usize; 2] = [report.slabs, report.slab_iterations];
    assert_eq!((report.stop, counts, report.omega), (Stop::Converged, [4, 0], Some(0.5_f64)));
    assert!(marched.report().exhausted && report.residuals.len() == report.iterations() + 1);
    let lists: (Vec<f64>, Vec<LevelSize>, Vec<String>) =
        (report.residuals, report.hierarchy, report.warnings);
    assert!(lists.0[0] > 0.0 && lists.1.len() == 2 && lists.2.is_empty());
    let measures: [Option<Measures>; 2] = [Some(report.initial), report.last];
    let integrals = measures.map(|measures| measures.unwrap().integral.unwrap());
    all_near(&integrals, &[0.6284174365, -0.5701697516], 1e-8);
    let errors = [report.l2_error, report.l2_error_gauss].map(Option::unwrap);
    all_near(&errors, &[0.0847684369, 0.0880588693], 1e-8);
    assert!(f64::min(report.setup_seconds, report.solve_seconds) >= 0.0);

    let stream = Stream::new().interrupt(Arc::new(AtomicBool::new(true)));
    let ended = solver.stepper(&system, stream).and_then(|mut all| all.step(&mut Discard));
    assert!(ended == Err(stmg::Error::Interrupted) && !stmg::Error::Interrupted.is_bad_input());
    Ok(())
}

fn settings(groups: &'static [&'static [Key]], given: &str) -> stmg_io::Result<Settings> {
    let mut settings = Settings::new(groups);
    for (name, text) in given.split_whitespace().filter_map(|pair| pair.split_once('=')) {
        settings.set(name, text)?;
    }
    Ok(settings)
}

#[test]
fn settings_keep_their_names_and_defaults() -> Outcome {
    const PROBLEM: &str = "dim p pt px nx slabs cfl start_time end_time diffusion";
    const METHOD: &str = "method=multigrid window tol max_iter=500 start=zero krylov=none \
        restart=20 alpha=1e-5 coarsening=semi levels=all omega=auto coarse_solver=march";
    const CYCLE: &str =
        "cycle=v pre=1 post=1 time_transfer=l2 factor=8 relaxation=fcf coarse_degree";
    const OUTPUT: &str = "times frames";
    const SERIES: &str = "method=multigrid p pt px nx slabs cfl=1,10,50,100,200,400,600,800 \
        diffusion=0 coarsening=semi,full levels=2 omega=0.5 bound tol max_work";
    const MEASURING: &str = "cycles=60";
    const PREDICTING: &str = "dim=1 continuous best_omega";
    let groups: [(&[&'static [Key]], &[&str]); 11] = [
        (&[keys::PROBLEM], &[PROBLEM]),
        (&[keys::METHOD], &[METHOD]),
        (&[keys::CYCLE], &[CYCLE]),
        (&[keys::OUTPUT], &[OUTPUT]),
        (&[keys::SERIES], &[SERIES]),
        (&[keys::MEASURING], &[MEASURING]),
        (&[keys::PREDICTING], &[PREDICTING]),
        (keys::SOLVE, &[PROBLEM, METHOD, CYCLE, OUTPUT]),
        (keys::EXPORT, &[PROBLEM]),
        (keys::EXPERIMENT, &[SERIES, CYCLE, MEASURING]),
        (keys::ANALYSIS, &[SERIES, CYCLE, PREDICTING]),
    ];
    for (group, released) in groups {
        for entry in released.iter().flat_map(|entries| entries.split_whitespace()) {
            let (name, default) = entry.split_once('=').unwrap_or((entry, ""));
            let key = group.iter().copied().flatten().find(|key| key.name == name).expect(name);
            assert!(default.is_empty() || key.default == Some(default), "{name}");
        }
    }

    let mut given = settings(keys::ANALYSIS, "cfl=2,3")?;
    assert!(given.is_given("cfl") && !given.is_given("omega"));
    assert_eq!((given.list::<f64>("cfl"), given.get::<f64>("omega")), (vec![2.0, 3.0], Some(0.5)));
    // The iterator does not borrow the settings.
    let all = given.keys();
    given.set("levels", "all")?;
    assert_eq!(given.get::<usize>("levels"), None);
    assert!(all.clone().count() >= 24);
    let key: &'static Key = { all }.find(|key| key.name == "coarsening").unwrap();
    let texts: [&'static str; 3] = [key.name, key.value_name, key.help];
    assert!(key.is_list && texts.iter().all(|text| !text.is_empty()));
    assert_eq!(key.parse("full,semi")?, ["full", "semi"]);
    Ok(())
}

#[test]
fn errors_and_messages() -> Outcome {
    let error = settings(keys::SOLVE, "max_iter=many").unwrap_err();
    assert!(error.is_bad_input() && error.to_string() == error.worded(Spelling::Flags));
    assert!(error.to_string().contains("--max-iter"));
    assert!(error.worded(Spelling::Keywords).contains("max_iter"));
    let Error::Setting { name, value, expected, .. } = error else { panic!("{error}") };
    let (name, texts): (&'static str, [String; 2]) = (name, [value, expected]);
    assert!(name == "max_iter" && texts[0].contains("many") && !texts[1].is_empty());

    let error = settings(keys::SOLVE, "slab=1").unwrap_err();
    let Error::Unknown { name, advice, .. } = error else { panic!("{error}") };
    let [name, advice]: [String; 2] = [name, advice];
    assert!(name == "slab" && advice.contains("slabs"));

    let error = Problem::parse(Path::new("a.toml"), "[domain]\nnonsense = 1").unwrap_err();
    let Error::Content { place, message, .. } = error else { panic!("{error}") };
    assert_eq!(place, Some((PathBuf::from("a.toml"), Some(2_usize))));
    assert!(Message::worded(&message, Spelling::Keywords).contains("nonsense"));
    assert!(Error::Conflict(message.clone()).is_bad_input());
    assert_eq!(Error::Failed(message.clone()).to_string(), message.to_string());
    assert_eq!(Message::default().to_string(), "");

    let absent = tempfile::tempdir()?.path().join("absent.toml");
    let error = Problem::read(&absent).unwrap_err();
    let Error::Read { path, kind, cause, .. } = error else { panic!("{error}") };
    let found: (PathBuf, Option<ErrorKind>, String) = (path, kind, cause);
    assert!(found.0 == absent && found.1 == Some(ErrorKind::NotFound) && !found.2.is_empty());

    let error = Error::cannot_write(&absent, 7);
    assert!(!error.is_bad_input());
    let Error::Write { path, cause, .. } = error else { panic!("{error}") };
    assert_eq!((path, cause), (absent, String::from("7")));

    let invalid = dgsem::Error::invalid("slabs", 0, "positive");
    assert_eq!(Error::from(invalid.clone()), Error::Solver(stmg::Error::Input(invalid.clone())));
    assert_eq!(Error::from(lfa::Error::Singular), Error::Analysis(lfa::Error::Singular));
    let (solve, series) = (Settings::new(keys::SOLVE), Settings::new(keys::ANALYSIS));
    let explained: [Error; 3] = [
        Problem::sine().explain(invalid.clone().into(), &solve),
        Job::new(&Problem::sine(), &solve, 1)?.explain(invalid.clone()),
        Study::analysis(&series, Spelling::Flags)?.explain(invalid.into()),
    ];
    assert!(explained.iter().all(|error| matches!(error, Error::Setting { name: "slabs", .. })));

    assert_eq!([1.0 / 3.0, 2.0, 1e-7].map(stmg_io::short), ["0.333333", "2", "1e-7"]);
    let record: serde_json::Map<String, serde_json::Value> = record! { "b": 1, "a": f64::NAN, };
    assert_eq!(serde_json::to_string::<Record>(&record)?, r#"{"b":1,"a":null}"#);
    let _: stmg_io::Result<(), ()> = Ok(());
    Ok(())
}

fn named<const N: usize>(values: [(&str, Value); N]) -> Vec<(String, Value)> {
    values.map(|(name, value)| (name.to_owned(), value)).into()
}

#[test]
fn problems_from_values() -> Outcome {
    let list = |value| Value::list(vec![value]);
    let wall = Value::table(named([("value", Value::Text("x - t".into()))]));
    assert!(matches!((&wall, list(Value::Bool(true))), (Value::Table { .. }, Value::List { .. })));
    let transport = Problem::transport(named([
        ("lower", list(Value::Number(0.0))),
        ("upper", list(Value::Number(1.0))),
        ("periodic", list(Value::Bool(false))),
        ("velocity", list(Value::Number(1.0))),
        ("initial", Value::Field(Field::new(|[x, ..], _| x))),
        ("walls", Value::table(named([("x_lower", wall)]))),
    ]))?;
    assert_eq!((transport.dim(), Problem::sine().dim()), (Some(1), None));
    let built = transport.build(&settings(keys::EXPORT, "nx=2 p=1 slabs=2 end_time=1")?)?;
    let (system, warnings, inputs): (System, Vec<String>, Vec<PathBuf>) =
        (built.system, built.warnings, built.inputs);
    assert!(warnings.is_empty() && inputs.is_empty());
    all_near(&march(&system)?.final_values().unwrap(), &[-1.0, -0.5, -0.5, 0.0], 1e-12);

    let column: CsMat<f64> =
        TriMat::from_triplets((2, 1), vec![0, 1], vec![0, 0], vec![1.0, 2.0]).to_csr();
    let decay = Problem::matrices(named([
        ("stiffness", Value::Matrix(Arc::new(CsMat::eye(2)))),
        ("initial", Value::Matrix(Arc::new(column))),
    ]))?;
    let system = decay.build(&settings(keys::EXPORT, "pt=4 slabs=4 end_time=1")?)?.system;
    all_near(&march(&system)?.final_values().unwrap(), &[1.0, 2.0].map(|u| u / 1_f64.exp()), 1e-8);
    Ok(())
}

const WAVE: &str = r#"
    domain = { lower = 0, upper = 1, end_time = 1 }
    equation = { velocity = 1, exact = "x - t" }
    discretization = { cells = 4, slabs = 8, space_degree = 1, time_degree = 1 }
    solver = { method = "multigrid", omega = 0.5, window = 4, tol = 1e-6 }
"#;

#[test]
fn jobs() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("wave.toml");
    fs::write(&path, WAVE)?;
    let (problem, given) = (Problem::read(&path)?, settings(keys::SOLVE, "tol=1e-11 frames=3")?);
    let complete = problem.complete(&given)?;
    assert_eq!((complete.get("window"), complete.get("tol")), (Some(4), Some(1e-11)));

    let job = Job::new(&problem, &given, 1)?;
    assert_eq!((job.inputs(), job.window(), job.tolerance()), (&[path][..], 4, 1e-11));
    assert!(matches!(job.method(), Method::Multigrid(_)));
    assert_eq!(job.times(Times::Last)?, Times::Frames(3));
    let mut stepper = job.solver().stepper(job.system(), job.stream(Times::Last))?;
    let report = stepper.run(&mut Discard)?;
    job.verdict(report)?;
    assert!(job.warnings(report).is_empty());
    assert!(job.hint(report).is_none_or(|hint| hint.to_string().contains("--")));
    let record = job.record(report, 3, Some(5));
    assert!(record["ranks"] == 3 && record["peak_memory_bytes"] == 5 && record["window"] == 4);
    near(record["integral"].as_f64().unwrap(), -0.5, 1e-9);

    let cut = Job::new(&problem, &settings(keys::SOLVE, "max_iter=1")?, 1)?;
    let verdict = cut.verdict(cut.solver().solve(cut.system())?.report());
    assert!(matches!(verdict, Err(Error::Failed(_))));
    Ok(())
}

/// One test for all output, since `discard_unfinished` acts on the whole process.
#[test]
fn output_files() -> Outcome {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path().join("results");
    output::create_folder(&folder)?;
    let problem = Problem::parse(Path::new("wave.toml"), WAVE)?;
    let system = problem.build(&Settings::new(keys::SOLVE))?.system;
    let (values, mut staged) = (at_nodes(&system, |[x, ..]| x * x), Vec::new());
    for (name, kind, times) in [
        ("u.pvd", Kind::Series, Times::Distinct),
        ("u.vtu", Kind::Vtu, Times::Last),
        ("u.npz", Kind::Npz, Times::All),
    ] {
        let target = Target::new(&folder.join(name), &[])?;
        assert_eq!((Kind::of(target.path(), &system)?, kind.usual_times()), (kind, times));
        let mut writer = Writer::new(target, &system, 1, [0.5].into_iter())?;
        writer.frame(0.5, &values)?;
        staged.push(writer.finish()?);
    }
    let notes = Target::new(&folder.join("notes.txt"), &[])?;
    staged.push(notes.stage(|out: &mut BufWriter<File>| out.write_all(b"first"))?);
    assert!(!notes.path().exists());
    output::publish(staged)?;
    assert!(fs::read_to_string(folder.join("u.pvd"))?.contains("u_0000.vtu"));
    assert_eq!(fs::read(folder.join("u.vtu"))?, fs::read(folder.join("u_0000.vtu"))?);
    assert!(Target::new(notes.path(), &[notes.path().to_owned()]).is_err());

    let restart = WAVE.replace(r#"exact = "x - t""#, r#"initial = { file = "u.npz" }"#);
    let restart = Problem::parse(&folder.join("restart.toml"), &restart)?;
    let later = restart.build(&Settings::new(keys::SOLVE))?.system;
    assert_eq!(later.time_grid().start_time(), 0.5);
    near(march(&later)?.report().initial.integral.unwrap(), 11.0 / 32.0, 1e-14);

    let (_unfinished, mut files) = (notes.stage_bytes(b"second")?, 0);
    output::discard_unfinished(|| files = folder.read_dir().unwrap().count());
    assert_eq!((files, fs::read_to_string(notes.path())?.as_str()), (5, "first"));
    assert_eq!(output::escape("<a & \"b\">"), "&lt;a &amp; &quot;b&quot;&gt;");
    assert_eq!(output::extension(Path::new("u.NPZ")), "npz");
    Ok(())
}

#[test]
fn studies() -> Outcome {
    let paper = Setting::paper(1, 32);
    let Setting { dim, pt, px, nx, slabs, levels, pre, post, cfl, diffusion, omega, .. } = paper;
    assert_eq!([dim, pt, px, nx, slabs, levels, pre, post], [1_usize, 1, 1, 32, 8, 2, 1, 1]);
    assert_eq!([cfl, diffusion, omega], [800_f64, 0.0, 0.5]);
    let cycle = (paper.coarsening, paper.cycle, paper.time_transfer, paper.mgrit);
    assert_eq!(cycle, (Coarsening::Semi, Cycle::V, TimeTransfer::L2, None::<Reduction>));
    let constant = paper.with(|setting: &mut Setting| setting.px = 0);
    assert_eq!(constant.analysis(), SpaceTime::new(1, 32, 8, 800.0).degrees(1, 0));
    near(constant.convergence_factor()?.value, 0.252204, 1e-6);

    let all = paper.combinations(&[(0, 1)], &[4, 8], &[Coarsening::Full], &[1.0, 2.0]);
    let sizes = all.iter().map(|setting| (setting.nx, setting.cfl));
    assert!(sizes.eq([(4, 1.0), (4, 2.0), (8, 1.0), (8, 2.0)]));
    let done = Cell::new(0.0);
    let progress: Progress = &|fraction: f64| {
        done.set(fraction);
        Ok(())
    };
    let runs: Vec<Run> = study::run_all(&all, progress, |run: &mut Run, progress: Progress| {
        run.measured = Some(run.setting.measure(3, |_: usize| ())?);
        progress(0.5)
    })?;
    assert!(runs.iter().map(|run| &run.setting).eq(&all) && done.get() == 1.0);
    assert!(runs.iter().all(|run| run.measured.as_ref().unwrap().ratios().len() == 3));

    let mgrit = "method=mgrit p=1 nx=8 slabs=16 cfl=4 factor=2 relaxation=f coarse_degree=0 \
        bound=2 tol=1e-6";
    let given = settings(keys::EXPERIMENT, &format!("{mgrit} cycles=4"))?;
    let experiment = Study::experiment(1, &given, Spelling::Keywords)?;
    let Reduction { factor, relaxation, coarse_degree, .. } =
        experiment.settings()[0].mgrit.unwrap();
    assert_eq!((factor, relaxation, coarse_degree), (2_usize, Relaxation::F, Some(0_usize)));
    let measured = experiment.measure(progress)?;
    Study::verdict(&measured)?;
    near(measured[0].record()["measured_rate"].as_f64().unwrap(), 0.215259, 1e-6);
    let further: &Record = &measured[0].further;
    assert_eq!(further["cycles"], 4);

    let analysis = Study::analysis(&settings(keys::ANALYSIS, mgrit)?, Spelling::Flags)?;
    let Run { factor, bound, cycles_to_reach, notes, .. } = analysis.predict(progress)?.remove(0);
    let (factor, (cycles, bound)): (Factor, (usize, Factor)) = (factor.unwrap(), bound.unwrap());
    all_near(&[factor.value, bound.value], &[0.259410, 1.163477], 1e-4);
    assert_eq!((cycles, cycles_to_reach), (2, Some((1e-6_f64, Some(8_usize)))));
    assert_eq!((notes, study::USUAL_BOUND), (Vec::<String>::new(), 20));
    Ok(())
}

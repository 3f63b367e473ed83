//! Every setting, in the groups that the commands take.
//!
//! ```
//! use stmg_io::{Settings, keys};
//!
//! // A solve takes a method, and an export does not.
//! assert!(Settings::new(keys::SOLVE).set("method", "march").is_ok());
//! assert!(Settings::new(keys::EXPORT).set("method", "march").is_err());
//! ```

use dgsem::limits::{
    self, ATOL, CELLS, CFL, DEGREE, DIFFUSION, DIMENSION, LENGTH, RTOL, SLABS, SMOOTHING_STEPS,
    TIME,
};
use stmg::internal::{ALPHA, FACTOR, RESTART, STEPS};

use super::kind::Key;
use super::kind::Kind::{Assignment, Checked, Count, Number, Switch, Word};

/// For a solve.
pub const SOLVE: &[&[Key]] = &[PROBLEM, METHOD, CYCLE, OUTPUT];
/// For a problem alone.
pub const EXPORT: &[&[Key]] = &[PROBLEM];
/// For measured rates beside their predictions.
pub const EXPERIMENT: &[&[Key]] = &[SERIES, CYCLE, MEASURING];
/// For predictions alone.
pub const ANALYSIS: &[&[Key]] = &[SERIES, CYCLE, PREDICTING];
/// For those, or for the prediction for a problem.
pub const PREDICTION: &[&[Key]] = &[SERIES, CYCLE, PREDICTING, FREEZING];

/// They override a problem's own values.
#[rustfmt::skip]
pub const PROBLEM: &[Key] = &[
    Key::new("dim", "DIM", Count(DIMENSION), "Space dimensions of the sine problem [default: 1]"),
    Key::new("p", "P", Count(DEGREE), "The degree in both time and space [default: the problem's own; 1 for the sine problem]"),
    Key::new("pt", "P", Count(DEGREE), "The degree in time, which overrides p"),
    Key::new("px", "P", Count(DEGREE), "The degree in space, which overrides p"),
    Key::new("nx", "N|LIST", Count(CELLS), "Cells on every axis, or one number for each axis [default: the problem's own; 1024, 32 or 16 for the sine problem in 1D, 2D or 3D]").list(),
    Key::new("slabs", "N", Count(SLABS), "Time slabs, or steps [default: the problem's own; 8 for the sine problem]"),
    Key::new("cfl", "CFL", Number(CFL), "Cells crossed per slab. Where an end time is known, this sets the slabs, unless they are given too; otherwise it sets the end time [default: none; 1 for the sine problem]"),
    Key::new("start_time", "T", Number(TIME), "The time of the initial values [default: the problem's own, or else that of the result it goes on from, or else 0]"),
    Key::new("end_time", "T", Number(-*LENGTH.end()..=*LENGTH.end()), "The time to solve up to [default: the problem's own]"),
    Key::new("diffusion", "NU", Number(DIFFUSION), "A constant diffusion, in place of the problem's own"),
    Key::new("set", "NAME=VALUE", Assignment, "Another value for one of the problem's constants: a number, or a formula in earlier ones").list(),
];

/// With [`CYCLE`], what a problem's `[solver]` section takes.
#[rustfmt::skip]
pub const METHOD: &[Key] = &[
    Key::new("method", "METHOD", Word, "How to solve: multigrid, march, circulant, mgrit, auto for the fastest of these, or explicit for Runge–Kutta steps").words(&["multigrid", "march", "circulant", "mgrit", "auto", "explicit"]).or("multigrid"),
    Key::new("window", "N", Count(SLABS), "Solve so many slabs at a time, which bounds the memory [default: all]").words(&["all"]),
    Key::new("tol", "TOL", Checked(limits::check_tolerance), "The residual to reach, relative to the first [default: 1e-10, or round-off when marching]"),
    Key::new("max_iter", "N", Count(0..=10_000_000), "The most iterations in a window").or("500"),
    Key::new("start", "zero|nested", Word, "How multigrid starts; nested iteration counts as the first iteration").words(&["zero", "nested"]).or("zero"),
    Key::new("krylov", "none|gmres", Word, "Whether GMRES accelerates the method").words(&["none", "gmres"]).or("none"),
    Key::new("restart", "N", Count(RESTART), "Iterations between restarts of GMRES; each holds one more vector").or("20"),
    Key::new("alpha", "A", Number(ALPHA), "The circulant method's coupling of the last slab to the first").or("1e-5"),
    Key::new("coarsening", "semi|full", Word, "Multigrid coarsens time alone, or space too").words(&["semi", "full"]).or("semi"),
    Key::new("levels", "N|all", Count(1..=31), "Levels, the finest included").words(&["all"]).or("all"),
    Key::new("omega", "W|auto", Checked(limits::check_omega), "Damping of multigrid's smoother").words(&["auto"]).or("auto"),
    Key::new("coarse_solver", "march|circulant", Word, "How the coarsest level is solved").words(&["march", "circulant"]).or("march"),
    Key::new("steps", "N", Count(STEPS), "So many equal steps of the explicit method [default: as few as are stable]"),
    Key::new("space_ranks", "N", Count(CELLS), "Under MPI, so many ranks share each slab, and their groups share the time [default: the fastest]"),
    Key::new("rtol", "R", Number(RTOL), "Choose the slabs so that the error in time is about this share of the solution [default: none; the slabs are given]"),
    Key::new("atol", "A", Number(ATOL), "The same, and allow this error besides [default: a thousandth of rtol times the largest size so far]"),
];

/// The parts of a cycle whose defaults are the same in every command.
#[rustfmt::skip]
pub const CYCLE: &[Key] = &[
    Key::new("cycle", "v|w|f", Word, "The shape of the cycle").words(&["v", "w", "f"]).or("v"),
    Key::new("pre", "N", Count(SMOOTHING_STEPS), "Multigrid's smoothing steps before the coarse correction").or("1"),
    Key::new("post", "N", Count(SMOOTHING_STEPS), "Multigrid's smoothing steps after the coarse correction").or("1"),
    Key::new("time_transfer", "l2|lumped", Word, "Multigrid's exact L2 projection, or the one with the diagonal mass").words(&["l2", "lumped"]).or("l2"),
    Key::new("factor", "M", Count(FACTOR), "The slabs that make one on MGRIT's next level").or("8"),
    Key::new("relaxation", "f|fcf", Word, "MGRIT's relaxation").words(&["f", "fcf"]).or("fcf"),
    Key::new("coarse_degree", "Q", Count(DEGREE), "The degree in time on MGRIT's coarse levels [default: the finest level's]"),
];

/// The times of the output.
#[rustfmt::skip]
pub const OUTPUT: &[Key] = &[
    Key::new("times", "all|last|LIST", Number(TIME), "The times of the output [default: all; last for .vtu]").words(&["all", "last"]).list(),
    Key::new("frames", "N", Count(2..=*SLABS.end()), "Instead of times, so many equally spaced times, both ends included"),
];

/// A series of runs on the sine problem. Every combination of the lists is run.
#[rustfmt::skip]
pub const SERIES: &[Key] = &[
    Key::new("method", "multigrid|mgrit", Word, "The method").words(&["multigrid", "mgrit"]).or("multigrid"),
    Key::new("p", "LIST", Count(DEGREE), "Degrees in both time and space").list(),
    Key::new("pt", "LIST", Count(DEGREE), "Degrees in time [default: 1]").list(),
    Key::new("px", "P", Count(DEGREE), "The degree in space [default: 1; 0 for lfa]"),
    Key::new("nx", "LIST", Count(CELLS), "Cells per axis [default: 32; 1024 for advection1d]").list(),
    Key::new("slabs", "N", Count(SLABS), "Time slabs [default: 8; 256 for MGRIT]"),
    Key::new("cfl", "LIST", Number(CFL), "CFL numbers, dt / dx").list().or("1,10,50,100,200,400,600,800"),
    Key::new("diffusion", "LIST", Number(DIFFUSION), "Diffusion coefficients; the cell Péclet number is 1 / (nx * diffusion)").list().or("0"),
    Key::new("coarsening", "LIST", Word, "Multigrid coarsens time alone, or space too").words(&["semi", "full"]).list().or("semi,full"),
    Key::new("levels", "N|all", Count(1..=31), "Levels, the finest included").words(&["all"]).or("2"),
    Key::new("omega", "W", Checked(limits::check_omega), "Damping of multigrid's smoother").or("0.5"),
    Key::new("bound", "K", Count(1..=10_000), "Also give the finite-horizon bound: the K-th root of the most that K cycles can leave, as a search finds it"),
    Key::new("tol", "TOL", Checked(limits::check_tolerance), "Also give a number of cycles that reaches this tolerance by that bound"),
    Key::new("max_work", "FLOP", Number(1.0..=1e20), "The operations that one kind of analysis may take over all runs [default: 2e13, which takes minutes]"),
];

/// What the experiments take besides.
#[rustfmt::skip]
pub const MEASURING: &[Key] = &[
    Key::new("cycles", "N", Count(2..=100_000), "Cycles to measure; the rate is the worst ratio of residuals after the first").or("60"),
];

/// What the analysis takes besides.
#[rustfmt::skip]
pub const PREDICTING: &[Key] = &[
    Key::new("dim", "DIM", Count(DIMENSION), "Space dimensions").or("1"),
    Key::new("continuous", "", Switch, "Also search the supremum over all frequencies, not just the grid's"),
    Key::new("best_omega", "LIST", Word, "Also find the damping that makes these smallest: smoothing, lfa, bound").words(&["smoothing", "lfa", "bound", "two-grid"]).list(),
];

/// What the analysis of a problem takes besides.
#[rustfmt::skip]
pub const FREEZING: &[Key] = &[
    Key::new("start_time", "T", Number(TIME), "The time of the initial values [default: the problem's own]"),
    Key::new("end_time", "T", Number(-*LENGTH.end()..=*LENGTH.end()), "The time to solve up to [default: the problem's own]"),
    Key::new("set", "NAME=VALUE", Assignment, "Another value for one of the problem's constants: a number, or a formula in earlier ones").list(),
    Key::new("window", "N", Count(SLABS), "The slabs that are solved at a time [default: the problem's own, or else all]").words(&["all"]),
];

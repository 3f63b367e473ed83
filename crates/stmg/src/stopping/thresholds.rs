//! Every number that decides how a solve ends, with what it is for.
//!
//! They are our own heuristics: margins of safety, which no theorem fixes. The tests in
//! `stopping.rs`, `endings.rs` and `trust.rs` check the rules that use them. Two more belong to
//! `dgsem`, whose slab solvers share them: a norm below `UNDERFLOW`, 10⁻²⁹⁵, counts as zero, so
//! that a solution may decay for as long as it likes, and `SlabNorms::LARGE_RESIDUAL` is 10⁻⁶.

// The history of the residual.

/// A residual above this multiple of the first has *diverged*. The cycles are far from normal, so a
/// smaller growth may be transient.
pub(crate) const DIVERGENCE: f64 = 1e6;

/// A quantity still falls if it gets below this share of the value that it is compared with. Noise
/// alone sets small new records, which must not count.
pub(crate) const PROGRESS: f64 = 0.9;

/// So many iterations without [`PROGRESS`] make a plateau. Only then is the residual compared with
/// round-off, which is costly to estimate.
pub(crate) const PLATEAU_ITERATIONS: usize = 4;

/// The same for GMRES, whose residual is judged only at restarts. One is enough, since GMRES has
/// minimised the residual over all the iterations before it.
pub(crate) const PLATEAU_RESTARTS: usize = 1;

/// A residual within this factor of `‖L δu‖`, for a perturbation `δu` of one rounding error in each
/// value, is round-off. The margin is for the further rounding in a solve. On a plateau, such a
/// residual has *stagnated*.
pub(crate) const ROUND_OFF_MARGIN: f64 = 32.0;

/// Round-off is estimated again only for a residual within this factor of the last estimate, which
/// saves the cost on plateaus far above it.
pub(crate) const NEAR_ROUND_OFF: f64 = 1e6;

/// A residual that repeats bit for bit has *stagnated* if it is below this share of the first: it
/// is then what an inexact slab solver leaves. A larger one is left to the test for stalling.
pub(crate) const FIXED_POINT_RESIDUAL: f64 = 1e-6;

/// The test for stalling looks at so many iterations. It compares the least residuals of their two
/// halves, so that oscillations do not matter.
pub(crate) const STALL_ITERATIONS: usize = 40;

/// A solve has not *stalled* while the natural logarithm of its residual falls by this much from
/// one half to the next. It is then converging, however low the limit on the iterations is.
pub(crate) const STALL_LOG_REDUCTION: f64 = 0.5;

/// A slower solve has *stalled* if its rate would need this multiple of the allowed iterations. The
/// margin is for a rate that improves.
pub(crate) const STALL_OVERRUN: f64 = 2.0;

/// Relaxation alone makes every slab exact after a known number of iterations, and the residual may
/// be flat until then. If that number is within the limit, the test for stalling waits for this
/// multiple of it.
pub(crate) const STALL_PASSES: usize = 2;

/// No method gets a residual below this share of all the data, which is a few rounding errors.
/// Iterations mix the slabs, so no single slab is asked for less. Nor does marching take over from
/// a solve that stagnates above a smaller tolerance.
pub(crate) const ATTAINABLE_RESIDUAL: f64 = 1e-15;

// The accuracy of an iterate whose residual is small.

/// The end state may have a relative error of this multiple of the tolerance, since a residual
/// commonly leaves an error some orders larger.
pub(crate) const ERROR_PER_TOLERANCE: f64 = 1e4;

/// That error is also at most this multiple of the root of the tolerance, so that a loose tolerance
/// still leaves some digits. This is the smaller limit for tolerances above about 10⁻⁷.
pub(crate) const ERROR_PER_ROOT_OF_TOLERANCE: f64 = 3.0;

/// Where errors can grow, the end state's error is estimated as this multiple of its next change.
/// The changes still to come sum to `1 / (1 − ρ)` times the next, so this covers rates `ρ` up to
/// 0.99.
pub(crate) const ERROR_PER_CHANGE: f64 = 100.0;

/// An unknown near a zero of the solution has no size of its own. It is judged by this share of the
/// size of the unknowns in its equation.
pub(crate) const NEIGHBOUR_SHARE: f64 = 1e-3;

/// An unknown below this share of the largest is not judged, unless it has an initial value or a
/// load. Its exact value may be zero, and it then holds only round-off.
pub(crate) const NEGLIGIBLE_UNKNOWN: f64 = 1e3 * f64::EPSILON;

/// The size of the terms in an equation is the largest of at least so many sums with random signs,
/// since a single sum may cancel by chance.
pub(crate) const ROW_SIZE_SAMPLES: usize = 4;

/// To find the unknowns that have a load, up to so many evenly spaced slabs and the last are
/// sampled. All of them would cost a pass over the data.
pub(crate) const LOAD_SAMPLES: usize = 8;

/// The defect is brought this far below the tolerable error, since the defects of the slabs add up.
/// If the iteration can get no further, the tolerable error itself will do.
pub(crate) const DEFECT_MARGIN: f64 = 100.0;

/// The share of the values that rounding leaves in a slab's defect, with room for a stiff solve. No
/// smaller defect is asked for.
pub(crate) const DEFECT_ROUND_OFF: f64 = 1e-13;

/// Where the residual has met the tolerance but the iterate is not accurate yet, GMRES reduces it
/// by this factor before the next check. It needs a target, and the old one would restart it after
/// every iteration.
pub(crate) const GMRES_EXTRA_REDUCTION: f64 = 1e-2;

// The iterates of a nonlinear problem.

/// An error below the first share of an unknown's values always passes, and one below the second does
/// once it has stopped falling. Rounding leaves about as much, and more in a stiff slab.
pub(crate) const ROUNDED_VALUES: [f64; 2] = [1e-14, 1e-12];

/// Unless a tolerance is given, an error on a plateau also passes below this share of the unknown's
/// change. A slab solver, or a user's step, may be no more exact than that.
pub(crate) const ATTAINABLE_CHANGE: f64 = 1e-8;

/// In a weighted norm, an unknown's scale is at least the first share of its values. If it may hold
/// only round-off, it is also at least the second of the largest scale. Noise would otherwise
/// outweigh all else.
pub(crate) const SMALLEST_SCALE: [f64; 2] = [1e-6, 1e-9];

// Marching.

/// When marching `N` slabs, an iterative slab solver gets this share of `tolerance / √N`. The
/// slabs' errors add up, and must stay well below the tolerance.
pub(crate) const SLAB_TOLERANCE_SHARE: f64 = 0.1;

/// The most error, relative to its data, that round-off may leave in a marched slab before the
/// solve has *stagnated*. Three digits are still an answer, if they come with a warning.
pub(crate) const LARGEST_MARCHED_ERROR: f64 = 1e-3;

//! The choice of the fastest method for a problem and a machine, and of the ranks that share a slab,
//! by a cost model of our own.
//!
//! A method's speed is estimated as the cores that it can use, divided by its work as a multiple of
//! marching's. The fastest is taken. Every method can use the cores that share a slab, and multiplies
//! them by its tasks in time.
//!
//! | Method | Work | Tasks in time | Considered |
//! |---|---|---|---|
//! | marching | 1 | one, or one for each strip | always |
//! | MGRIT | 5, and 24 solves in a row on each level | one for every 8 slabs | if errors leave or diffuse within 8 slabs |
//! | circulant | 17 | one for every 2 slabs | if the operator is steady |

use dgsem::System;
use dgsem::internal::Outline;

use crate::explicit::fewest_steps;
use crate::multigrid::DAMPED_CYCLES;
use crate::settings::DEFAULT_TOLERANCE;
use crate::{Circulant, Method, Mgrit, Result};

/// MGRIT's work as a multiple of marching's, which is also the number of cores from which it can be
/// faster. `cargo xtask bench model` measures it; this is the value on 16 to 128 ranks.
const MGRIT_WORK: f64 = 5.0;
/// Each of its levels also takes about so many slab solves in a row, however many cores there are.
const MGRIT_LEVEL_SOLVES: f64 = 24.0;
/// The work of the circulant method, as a multiple of marching's.
const CIRCULANT_WORK: f64 = 17.0;
/// With so few values of a slab, a core spends as long on halos and sums as on its cells.
const BREAK_EVEN_VALUES: f64 = 2048.0;
/// The work with ranks in space as a multiple of that without, if they take the place of the paper's
/// sweeps, or of the one exact sweep of another flow without cycles.
const WITHOUT_CONSTANT_SWEEPS: f64 = 10.0;
const WITHOUT_ONE_SWEEP: f64 = 2.0;
/// About the bytes that marching holds for each value of a slab: with the paper's sweeps, and otherwise.
const SLAB_BYTES: [f64; 2] = [24.0, 400.0];
/// The work on a value of a slab, in stages of the explicit method on a node: for the paper's sweeps,
/// for other exact sweeps, and for each iteration of GMRES.
const SLAB_WORK: [f64; 3] = [2.0, 15.0, 8.0];
/// The same for an iteration on a conservation law, whose stages cost more.
const LAW_WORK: f64 = 3.0;
/// About the iterations of GMRES in a slab, where none have been counted yet.
const SLAB_ITERATIONS: f64 = 20.0;
/// The stages of an explicit step.
const STAGES: f64 = 5.0;
/// MGRIT's default coarsening factor.
const MGRIT_FACTOR: usize = 8;
/// The logarithm of the most that the solution may grow in a window. An iteration amplifies its
/// errors by as much, and the circulant method stalls at `1/α`, which is `exp(11.5)`.
const MAX_LOG_GROWTH: f64 = 5.0;
/// The iterations for ten digits in a flow that changes in time. GMRES, preconditioned by the
/// circulant method for the mean flow, gains one digit per iteration at best.
const GMRES_ITERATIONS: f64 = 10.0;

/// How much further an iteration falls behind marching on a nonlinear problem, where it cannot start a slab
/// from the one before.
const NONLINEAR_WORK: f64 = 3.0;

/// A method, and why it was chosen.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Choice, Method, Solver, choose};
///
/// let system = SineProblem::new(1, 16, 16, 1.0).discretize()?;
/// let Choice { method, reason, .. } = choose(&system, 16, 2)?;
/// assert_eq!(method, Method::March);
/// assert!(reason.contains("least work"));
/// assert!(Solver::new(method).solve(&system)?.converged());
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// With its default settings.
    pub method: Method,
    /// A sentence for people.
    pub reason: String,
}

/// Picks an implicit method for windows of `slabs` slabs on `cores` threads over all ranks.
///
/// Marching does the least work, and keeps as many cores busy as the flow has strips, or as can share
/// the cells of a slab. An iteration must have more cores than that by the factor of its extra work.
/// MGRIT needs errors that last no
/// longer than one of its intervals, and has work for one core per interval. The circulant method
/// needs a steady flow, and has work for one core per two slabs. Bounds need marching, and so does
/// a reaction that lets the solution grow by orders of magnitude. A nonlinear problem is marched too.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Method, choose};
///
/// // At the CFL number 10, an error leaves the 16 cells within two slabs.
/// let system = SineProblem::new(1, 16, 4096, 10.0).discretize()?;
/// assert_eq!(choose(&system, 4096, 4)?.method, Method::March);
/// assert!(matches!(choose(&system, 4096, 256)?.method, Method::Mgrit(_)));
/// # Ok::<(), stmg::Error>(())
/// ```
pub fn choose(system: &System, slabs: usize, cores: usize) -> Result<Choice> {
    let space_ranks = system.space_ranks().size();
    let ranks = system.space_ranks().world_size().unwrap_or(1);
    let machine = Machine { ranks, threads: (cores / ranks).max(1), has_room: &|_| true };
    let Plan { method, method_reason, .. } =
        plan(&system.outline()?, slabs, &machine, None, Some(space_ranks));
    Ok(Choice { method, reason: method_reason })
}

/// What a solve runs on.
pub struct Machine<'a> {
    /// The processes.
    pub ranks: usize,
    /// The threads of each.
    pub threads: usize,
    /// Whether each can take so many bytes.
    pub has_room: &'a dyn Fn(f64) -> bool,
}

/// A method and the ranks that share each of its slabs, with the reasons.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The one that was given, or else the fastest.
    pub method: Method,
    /// Why it is the fastest.
    pub method_reason: String,
    /// Likewise.
    pub space_ranks: usize,
    /// Why they are best.
    pub ranks_reason: String,
}

/// The speed-up from so many cores that share a slab.
fn in_space(problem: &Outline, cores: usize) -> f64 {
    let speed_up =
        |cores: f64| cores / (1.0 + (cores - 1.0) * BREAK_EVEN_VALUES / problem.slab_values);
    speed_up(cores.min(problem.layers) as f64).max(1.0)
}

/// The speed of a method over that of marching on one core.
fn speed(
    problem: &Outline,
    slabs: usize,
    machine: &Machine,
    method: &Method,
    space_ranks: usize,
) -> f64 {
    let (work, tasks) = match method {
        Method::Explicit(_) => return in_space(problem, space_ranks * machine.threads),
        Method::March => (1.0, if space_ranks > 1 { 1 } else { problem.strips.min(slabs) }),
        Method::Mgrit(settings) => (MGRIT_WORK, slabs / settings.factor),
        Method::Circulant(_) => (CIRCULANT_WORK, slabs / 2),
        Method::Multigrid(_) => (DAMPED_CYCLES, slabs),
    };
    let in_a_row = match method {
        Method::Mgrit(settings) => {
            MGRIT_LEVEL_SOLVES * (slabs as f64).log(settings.factor as f64) / slabs as f64
        }
        _ => 0.0,
    };
    let in_time = |groups: f64| groups / (work + groups * in_a_row);
    let groups = (machine.ranks / space_ranks).min(tasks.max(1)) as f64;
    if space_ranks > 1 {
        let lost = match problem.is_constant_flow {
            true => WITHOUT_CONSTANT_SWEEPS,
            false if problem.strips > 1 => WITHOUT_ONE_SWEEP,
            false => 1.0,
        };
        return in_time(groups) * in_space(problem, space_ranks * machine.threads) / lost;
    }
    let shares_cells = problem.has_grid && !problem.is_constant_flow && problem.strips == 1;
    let shared =
        if shares_cells { in_time(groups) * in_space(problem, machine.threads) } else { 0.0 };
    in_time((machine.ranks * machine.threads).min(tasks.max(1)) as f64).max(shared)
}

/// Picks whichever of the `method` and the `space_ranks` is not given.
pub fn plan(
    problem: &Outline,
    slabs: usize,
    machine: &Machine,
    method: Option<&Method>,
    space_ranks: Option<usize>,
) -> Plan {
    let only_marching = match () {
        () if problem.has_bounds => Some("only marching applies the bounds after every slab"),
        () if problem.is_nonlinear => Some(
            "the problem is nonlinear, so the iterations of any other method are not known beforehand",
        ),
        () => (problem.growth * slabs as f64 > MAX_LOG_GROWTH)
            .then_some("the reaction lets the solution grow by more than iterations can follow"),
    };
    let mut methods = vec![method.cloned().unwrap_or(Method::March)];
    if method.is_none() && only_marching.is_none() {
        methods.extend((problem.lifetime <= MGRIT_FACTOR as f64).then(|| Mgrit::new().into()));
        methods.extend(problem.is_steady.then(|| Circulant::new().into()));
    }
    let possible = (1..=machine.ranks.min(problem.layers))
        .filter(|count| machine.ranks.is_multiple_of(*count));
    let possible: Vec<usize> = space_ranks.map_or_else(|| possible.collect(), |given| vec![given]);
    let fits = |&count: &usize| {
        let bytes = SLAB_BYTES[usize::from(count > 1 || !problem.is_constant_flow)];
        (machine.has_room)(bytes * problem.slab_values / count as f64)
    };
    let fitting = possible.iter().position(fits).unwrap_or(0);
    let best = |method: &Method| {
        let speeds = possible[fitting..]
            .iter()
            .map(|&count| (speed(problem, slabs, machine, method, count), count));
        speeds.reduce(|best, other| if other.0 > best.0 { other } else { best }).unwrap_or((1.0, 1))
    };
    let candidates = methods.iter().map(|method| (method, best(method)));
    let (method, (_, space_ranks)) = candidates
        .reduce(|best, other| if other.1.0 > best.1.0 { other } else { best })
        .unwrap_or((&Method::March, (1.0, 1)));

    let (cores, busy) = (machine.ranks * machine.threads, best(&Method::March).0.round().max(1.0));
    let method_reason = match (method, only_marching) {
        (_, Some(reason)) => reason.into(),
        (Method::Mgrit(_), _) => format!(
            "errors last only a few slabs, and marching keeps only {busy} of {cores} cores busy"
        ),
        (Method::Circulant(_), _) => {
            format!("the operator is steady, and marching keeps only {busy} of {cores} cores busy")
        }
        _ if cores == 1 => {
            "marching does the least work, which is all that counts on one core".into()
        }
        _ if (cores as f64) < MGRIT_WORK => format!(
            "marching does the least work, and no parallel method catches up on {cores} cores"
        ),
        _ => format!("marching keeps {busy} of {cores} cores busy, which no iteration beats here"),
    };
    let is_serial = matches!(method, Method::March | Method::Explicit(_));
    let ranks_reason = match space_ranks {
        _ if fitting > 0 && space_ranks == possible[fitting] => "on fewer ranks a slab would not fit into the memory".into(),
        1 if possible.len() == 1 => format!("the last axis has only {} cells to share", problem.layers),
        1 if *method == Method::March && problem.strips > 1 => "the flow has no cycles, so the ranks march in a wavefront, which repeats no work".into(),
        1 if problem.is_constant_flow && *method == Method::March => "a constant flow is swept far faster within one rank".into(),
        1 if is_serial => "a slab is too small to gain from being shared".into(),
        1 => "the method has a task in time for every rank".into(),
        all if all == machine.ranks && is_serial => "one step is taken at a time, so all ranks share its cells".into(),
        _ if is_serial => format!("no more of the ranks can share the {} cells on the last axis, so the others idle", problem.layers),
        _ => "the method has fewer tasks in time than there are ranks, so each group of these shares one".into(),
    };
    Plan { method: method.clone(), method_reason, space_ranks, ranks_reason }
}

/// About how many times as fast as marching the explicit method is, on a problem on a box. Marching
/// takes so many `iterations` of GMRES in a slab, if they have been counted.
pub fn explicit_speed_up(system: &System, iterations: Option<f64>) -> f64 {
    let (operator, slabs) = (system.chain().operator(), system.time_grid().slabs() as f64);
    let work = match iterations {
        Some(iterations) if !system.quantities().is_empty() => LAW_WORK * iterations,
        Some(iterations) if iterations > 0.0 => SLAB_WORK[2] * iterations,
        _ if operator.is_dissipative() => SLAB_WORK[0],
        Some(_) => SLAB_WORK[1],
        None => SLAB_WORK[2] * SLAB_ITERATIONS,
    };
    work * slabs * operator.time_nodes() as f64
        / (STAGES * system.explicit_steps().max(fewest_steps(system.time_grid()) * slabs))
}

/// About how many times as fast as `method` marching is, with the same arguments. It counts slab
/// solves, and is good to about a factor of two.
pub fn marching_speed_up(
    system: &System,
    method: &Method,
    slabs: usize,
    cores: usize,
    tolerance: f64,
) -> Result<f64> {
    let (window, digits) = (slabs as f64, tolerance.ln() / DEFAULT_TOLERANCE.ln());
    let lifetime = system.lifetime().min(window);
    // The work is in solves per slab, and the tasks are those that can run at once.
    let (work, tasks) = match method {
        Method::March => return Ok(1.0),
        Method::Explicit(_) => return Ok(1.0 / explicit_speed_up(system, None)),
        Method::Multigrid(settings) => {
            let steps = (settings.pre + settings.post) as f64;
            // Undamped steps carry an error off within its lifetime. Damped cycles converge at a
            // rate.
            let undamped = (3.0 + lifetime).min(window / steps).min(DAMPED_CYCLES);
            let damped = settings
                .omega
                .filter(|&omega| omega != 1.0)
                .map(|omega| DEFAULT_TOLERANCE.ln() / (steps * (1.0 - omega).abs().ln()));
            let cycles = undamped.max(damped.unwrap_or(0.0).min(DAMPED_CYCLES));
            // The coarse levels together are as large as the finest.
            let levels = 2.0 - 0.5_f64.powi(settings.depth(slabs)? as i32 - 1);
            (if levels > 1.0 { levels * steps * (cycles * digits).max(1.0) } else { 1.0 }, slabs)
        }
        Method::Mgrit(settings) => {
            // An iteration takes two sweeps, and makes two more intervals exact.
            let iterations = (1.0 + lifetime / 4.0)
                .min(window / (2 * settings.factor) as f64)
                .min(DAMPED_CYCLES);
            let work = if settings.depth(slabs)? > 1 {
                1.0 + 2.0 * (iterations * digits).max(1.0)
            } else {
                1.0
            };
            (work, slabs.div_ceil(settings.factor))
        }
        Method::Circulant(_) => {
            // An iteration takes a complex solve for every other slab, the transforms and a sweep.
            let iterations =
                if system.chain().operator().is_steady() { 2.0 } else { GMRES_ITERATIONS };
            (1.0 + 4.0 * (iterations * digits).max(1.0), slabs.div_ceil(2))
        }
    };
    let marching = if cores == 1 {
        1.0
    } else {
        speed(
            &system.outline()?,
            slabs,
            &Machine { ranks: 1, threads: cores, has_room: &|_| true },
            &Method::March,
            1,
        )
    };
    // Marching checks each slab too, which costs up to one more solve.
    let work = if system.is_nonlinear() { NONLINEAR_WORK * work } else { work };
    Ok(work / 2.0 * marching / cores.min(tasks) as f64)
}

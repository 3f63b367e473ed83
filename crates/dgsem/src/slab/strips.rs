//! Slabs solved strip by strip, for marching in a wavefront.
//!
//! With upwind fluxes and no cycle in the flow, the cells can be cut into *strips* that make the
//! slab matrix block lower triangular. Strip `s` of slab `n` then solves
//!
//! ```text
//! Aₛₛ uₛⁿ = C uₛⁿ⁻¹ + load − Σ_{r<s} Aₛᵣ uᵣⁿ.
//! ```
//!
//! The sum reads only the outflow of earlier strips, which is called the *carry*. So a strip can be
//! taken through several slabs while it is in the cache, and the next slab can start on it before
//! this one is done. This is plain block forward substitution, and repeats no work. Diffusion,
//! bounds, closed streamlines, a velocity that changes in time, and matrices leave a single strip.
//!
//! The strips depend on the problem alone, so results do not depend on which thread solves which.
//!
//! A direct solver's round-off grows with the condition of the slab, so its residual is measured
//! too; see [`SlabNorms`].

use std::ops::Range;
use std::sync::Arc;

use super::chain::{Chain, Load, add_load};
use super::operator::SlabOperator;
use super::space::{SlabSolver, Split, SplitPart, Usage};
use crate::kernels::{Blend, Edge, Rhs};
use crate::memory::Budget;
use crate::mesh::Cells;
use crate::{Element, Result};

/// The values that a strip has in one slab: few enough that its vectors share the second-level
/// cache, and enough that its edges cost little.
const USUAL_VALUES: usize = 1 << 14;
const FEWEST_VALUES: usize = 1 << 11;
/// Small problems get smaller strips, so that several threads have one.
const WANTED_STRIPS: usize = 8;

/// The 2-norms by which a solved slab is judged.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SlabNorms {
    /// Of its right-hand side, which in the first slab includes the initial values.
    pub data: f64,
    /// Of the mass times the trace of the previous slab.
    pub inflow: f64,
    /// Of its residual.
    pub residual: f64,
    /// Of the residual that rounding causes, in the strips whose residual is not small. After a
    /// solver that checks its own error, that is all of it.
    pub round_off: f64,
    /// Of the mass times its error, in the strips whose residual is [large](Self::LARGE_RESIDUAL).
    pub error: f64,
}

impl SlabNorms {
    /// Above this share of the right-hand side, a residual no longer vouches for a solution, even
    /// if it is round-off. The matrix may be merely stiff, or close to singular.
    pub const LARGE_RESIDUAL: f64 = 1e-6;
}

/// What is done with one strip of one slab.
#[derive(Debug, Default)]
pub struct Visit<'a> {
    /// The slab.
    pub slab: usize,
    /// Whether the problem's load is added.
    pub with_load: bool,
    /// Whether the trace counts as data, as the start of a run does.
    pub starts: bool,
    /// Where the residual is checked: the norms so far, and the tolerance.
    pub check: Option<(&'a mut SlabNorms, f64)>,
    /// The whole slab, if its values are wanted.
    pub values: Option<&'a mut [f64]>,
}

#[derive(Clone)]
struct Strip {
    operator: SlabOperator,
    load: Arc<dyn Load>,
    cells: Option<Cells>,
    /// Its place in a trace that is ordered by strips.
    rows: Range<usize>,
    incoming: Arc<[Edge]>,
    outgoing: Arc<[(usize, usize)]>,
}

/// A solver for the slabs of one level that works strip by strip. It takes traces in the order
/// of the strips.
pub struct Strips {
    strips: Vec<Strip>,
    solvers: Vec<Arc<dyn SlabSolver>>,
    carry_len: usize,
    size: usize,
}

impl std::fmt::Debug for Strips {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Strips").field("count", &self.count()).finish_non_exhaustive()
    }
}

impl Strips {
    /// Cuts the finest level into strips, and prepares their solvers.
    pub fn new(chain: &Chain, usage: Usage, budget: &mut Budget) -> Result<Self> {
        let whole = chain.operator();
        let Some(Split { parts, carry_len }) = Self::split(chain)? else {
            let (operator, load, rows) = (whole.clone(), chain.load.clone(), 0..whole.size());
            let strip = Strip {
                operator,
                load,
                cells: None,
                rows,
                incoming: [].into(),
                outgoing: [].into(),
            };
            return Self::factored(vec![strip], 0, usage, budget);
        };
        let mut end = 0;
        let strip = |SplitPart { space, cells, incoming, outgoing }| {
            let rows = end..end + space.size();
            end = rows.end;
            let load = chain.data.load(Some(&cells))?;
            Ok(Strip {
                operator: whole.on(space),
                load,
                cells: Some(cells),
                rows,
                incoming,
                outgoing,
            })
        };
        Self::factored(
            parts.into_iter().map(strip).collect::<Result<_>>()?,
            carry_len,
            usage,
            budget,
        )
    }

    fn split(chain: &Chain) -> Result<Option<Split>> {
        // A limiter needs the whole trace after each slab.
        if chain.limiter().is_some() {
            return Ok(None);
        }
        let whole = chain.operator();
        let values = (whole.slab_len() / WANTED_STRIPS).clamp(FEWEST_VALUES, USUAL_VALUES);
        let values = values.max(chain.data.batch_len().min(4 * USUAL_VALUES) * whole.time_nodes());
        let split =
            whole.space.split(values.div_ceil(whole.time_nodes() * whole.space.block_size()))?;
        Ok(split.filter(|split| split.parts.len() > 1))
    }

    /// About how many strips a slab of so many values has, if its flow has no cycles.
    pub(crate) fn usual_count(values: f64) -> usize {
        (values / (values / WANTED_STRIPS as f64).clamp(FEWEST_VALUES as f64, USUAL_VALUES as f64))
            .ceil() as usize
    }

    /// How many strips a problem has.
    pub fn count_for(chain: &Chain) -> Result<usize> {
        Ok(Self::split(chain)?.map_or(1, |split| split.parts.len()))
    }

    /// The same strips for slabs `factor` times as long, with this element in time.
    pub fn stretched(
        &self,
        factor: usize,
        element: &Element,
        usage: Usage,
        budget: &mut Budget,
    ) -> Result<Self> {
        let stretch = |strip: &Strip| Strip {
            operator: strip.operator.stretched(factor, element.clone()),
            ..strip.clone()
        };
        Self::factored(self.strips.iter().map(stretch).collect(), self.carry_len, usage, budget)
    }

    fn factored(
        strips: Vec<Strip>,
        carry_len: usize,
        usage: Usage,
        budget: &mut Budget,
    ) -> Result<Self> {
        use rayon::prelude::*;
        // Neighbours that are alike share a solver.
        let runs: Vec<_> =
            strips.chunk_by(|a, b| Arc::ptr_eq(&a.operator.space, &b.operator.space)).collect();
        budget.reserve(runs.iter().map(|run| run[0].operator.factor_bytes()).sum())?;
        let made: Vec<_> = match &runs[..] {
            // Ranks may be called from this thread only.
            [run] => vec![run[0].operator.factor(usage)],
            runs => runs.par_iter().map(|run| run[0].operator.factor(usage)).collect(),
        };
        let mut solvers = Vec::with_capacity(strips.len());
        for (run, solver) in runs.iter().zip(made) {
            solvers.extend(std::iter::repeat_n(Arc::from(solver?), run.len()));
        }
        Ok(Self { size: strips[strips.len() - 1].rows.end, strips, solvers, carry_len })
    }

    /// The number of strips.
    pub fn count(&self) -> usize {
        self.strips.len()
    }

    /// The iterations of all slab solves so far. Only a single strip iterates.
    pub fn iterations(&self) -> usize {
        self.solvers[0].iterations()
    }

    /// See [`SlabSolver::newton_steps`].
    pub fn newton_steps(&self) -> [usize; 2] {
        self.solvers[0].newton_steps()
    }

    /// A strip's part of a trace.
    pub fn rows(&self, strip: usize) -> Range<usize> {
        self.strips[strip].rows.clone()
    }

    /// How many of the finest level's slabs each slab covers.
    pub fn span(&self) -> usize {
        self.strips[0].operator.span()
    }

    /// The values that each slab in progress carries from strip to strip.
    pub fn carry_len(&self) -> usize {
        self.carry_len * self.strips[0].operator.time_nodes()
    }

    /// The values of the largest strip in one slab.
    pub fn longest(&self) -> usize {
        self.strips.iter().map(|strip| strip.operator.slab_len()).max().unwrap_or(0)
    }

    /// The scratch length that [`advance`](Self::advance) needs besides its zeros.
    pub fn scratch_len(&self) -> usize {
        let need = |(strip, solver): (&Strip, &Arc<dyn SlabSolver>)| {
            let len = strip.operator.slab_len();
            2 * len + solver.scratch_len().max(strip.operator.residual_scratch_len())
        };
        self.strips.iter().zip(&self.solvers).map(need).max().unwrap_or(0)
    }

    /// Whether traces in the order of the strips differ from stored ones.
    pub fn reorders(&self) -> bool {
        matches!(self.strips[0].cells, Some(Cells::List(_)))
    }

    /// Copies a stored trace into the order of the strips.
    pub fn gather(&self, stored: &[f64], ordered: &mut [f64]) {
        for strip in &self.strips {
            strip.runs(|own, at, len| {
                ordered[strip.rows.start + own..][..len].copy_from_slice(&stored[at..][..len]);
            });
        }
    }

    /// The reverse of [`gather`](Self::gather).
    pub fn scatter(&self, ordered: &[f64], stored: &mut [f64]) {
        self.strips.iter().for_each(|strip| strip.scatter(&ordered[strip.rows.clone()], stored));
    }

    /// Takes one strip through one slab. `trace` is the strip's part, and `carry` belongs to the
    /// slab. `zeros` holds [`longest`](Self::longest) of them, and does so again afterwards.
    pub fn advance(
        &self,
        index: usize,
        visit: Visit,
        trace: &mut [f64],
        carry: &mut [f64],
        zeros: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let strip = &self.strips[index];
        let (size, rhs) = (trace.len(), &mut zeros[..strip.operator.slab_len()]);
        let load_rows = if visit.with_load { strip.load.rows() } else { Some(&[][..]) };
        let solved = self.solve(index, visit, load_rows, trace, carry, rhs, scratch);
        match load_rows {
            None => strip.operator.team().combine(rhs, 0.0, []),
            Some(rows) => rhs.chunks_mut(size).for_each(|rhs| {
                rows.iter().for_each(|&row| rhs[row] = 0.0);
                strip.incoming.iter().for_each(|edge| rhs[edge.target] = 0.0);
            }),
        }
        solved
    }

    #[expect(clippy::too_many_arguments, reason = "the arguments of `advance`, and its sparsity")]
    fn solve(
        &self,
        index: usize,
        visit: Visit,
        load_rows: Option<&[usize]>,
        trace: &mut [f64],
        carry: &mut [f64],
        rhs: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let (Visit { slab, with_load, starts, check, values }, strip) =
            (visit, &self.strips[index]);
        let (operator, size) = (&strip.operator, trace.len());
        let (team, (u, scratch)) = (operator.team(), scratch.split_at_mut(rhs.len()));
        if with_load {
            add_load(operator, &*strip.load, slab, rhs)?;
        }
        let sizes = check.is_some().then(|| {
            let inflow = operator.times_mass(trace, scratch);
            if starts {
                u.copy_from_slice(rhs);
                team.combine(&mut u[..size], 1.0, [(1.0, inflow)]);
                return (team.norm(u), 0.0);
            }
            let data = load_rows.map_or_else(
                || team.norm(rhs),
                |rows| {
                    let loads = rhs.chunks(size).flat_map(|rhs| rows.iter().map(|&row| rhs[row]));
                    let count = u.iter_mut().zip(loads).map(|(slot, load)| *slot = load).count();
                    team.norm(&u[..count])
                },
            );
            (data, team.norm(inflow))
        });
        let carry_len = self.carry_len.max(1);
        for ((rhs, carry), weight) in
            rhs.chunks_mut(size).zip(carry.chunks(carry_len)).zip(&operator.time.block.mass)
        {
            for edge in &*strip.incoming {
                rhs[edge.target] += weight * edge.rate * carry[edge.source];
            }
        }

        let (solver, previous) = (&*self.solvers[index], Some(&*trace));
        let given = Rhs { values: rhs, walls_only: load_rows.is_some() };
        let known = solver.solve_and_check(slab, given, previous, Blend::REPLACE, u, scratch)?;
        if let Some(((norms, tolerance), (data, inflow))) = check.zip(sizes) {
            // A nonlinear equation has its data within, and a law may have them in other units. So what they have made stands in.
            let made = |u: &[f64], room| team.norm(operator.times_mass(&u[u.len() - size..], room));
            let is_hidden = operator.space.is_nonlinear() || operator.space.has_units();
            let data = if is_hidden { data.max(made(u, &mut *scratch)) } else { data };
            let residual = known.map_or_else(
                || operator.residual_norm(slab, Some(given), previous, u, scratch),
                Ok,
            )?;
            (norms.data, norms.inflow) = (norms.data.hypot(data), norms.inflow.hypot(inflow));
            norms.residual = norms.residual.hypot(residual);
            if solver.checks_its_error() {
                norms.round_off = norms.round_off.hypot(residual);
            } else if residual > tolerance * data.max(inflow) {
                norms.round_off = norms.round_off.hypot(operator.round_off(slab, u, scratch)?);
                if residual > SlabNorms::LARGE_RESIDUAL * data.max(inflow).max(team.norm(rhs)) {
                    let error = operator.error_norm(solver, slab, rhs, previous, u, scratch);
                    rhs.fill(0.0);
                    norms.error = norms.error.hypot(error?);
                }
            }
        }
        for (u, carry) in u.chunks(size).zip(carry.chunks_mut(carry_len)) {
            strip.outgoing.iter().for_each(|&(row, slot)| carry[slot] = u[row]);
        }
        team.copy(&u[u.len() - size..], trace);
        if let Some(values) = values {
            u.chunks(size)
                .zip(values.chunks_mut(self.size))
                .for_each(|(u, out)| strip.scatter(u, out));
        }
        Ok(())
    }
}

impl Strip {
    /// Calls `work(own row, stored row, length)` for each run of rows that stay together.
    fn runs(&self, mut work: impl FnMut(usize, usize, usize)) {
        let Some(Cells::List(cells)) = &self.cells else {
            return work(0, self.rows.start, self.rows.len());
        };
        let len = self.rows.len() / cells.len();
        cells.iter().enumerate().for_each(|(own, cell)| work(own * len, cell * len, len));
    }

    fn scatter(&self, own: &[f64], stored: &mut [f64]) {
        self.runs(|from, at, len| stored[at..][..len].copy_from_slice(&own[from..][..len]));
    }
}

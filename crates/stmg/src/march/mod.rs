//! Marching, which is block forward substitution: `uⁿ = A⁻¹ (bⁿ + C uⁿ⁻¹)` for one slab after the
//! other. Each slab is solved once, and its residual is checked.
//!
//! Where the flow has no cycles, the cells form *strips*, each of which needs only those upstream
//! of it. The [`wavefront`] then keeps several threads busy. Otherwise they share the cells of each
//! slab, within the slab solver.

mod wavefront;

use std::ops::Range;

use dgsem::internal::{Buffer, Chain, Limited, SlabNorms, Strips, Usage, Visit};

use crate::parallel::{Memory, Parallel, Partition, Worker, Workers};
use crate::settings::Rules;
use crate::stopping::MarchCheck;
use crate::stopping::thresholds::SLAB_TOLERANCE_SHARE;
use crate::window::{LevelSize, Outcome, Setup, Storage, WantedFrame, Window, WindowSolver};
use crate::{Communicator, Result, Stop};
use wavefront::Schedule;

/// The values that a thread solves in one window, which take about a tenth of a second.
const WINDOW_VALUES: usize = 1 << 26;
/// The same for a single strip, where slab solvers are slower.
const WINDOW_VALUES_IN_ONE_STRIP: usize = 1 << 21;
/// The most slabs in a window, unless there are very many threads. It bounds the memory for their
/// norms.
const LONGEST_WINDOW: usize = 2048;
/// The values that may be kept for output, unless one slab per thread is more.
const KEPT_VALUES: usize = 1 << 15;
/// For fewer values in a window, starting a thread does not pay.
const THREADED_VALUES: usize = 1 << 17;

/// The norms of a marched slab, and what the limiter did to it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SlabRecord {
    norms: SlabNorms,
    limited: Limited,
}

/// Consecutive slabs that one thread takes through each strip in turn.
struct Group<'a> {
    slabs: Range<usize>,
    records: &'a mut [SlabRecord],
    values: Vec<Option<&'a mut [f64]>>,
}

pub(crate) struct March {
    chain: Chain,
    strips: Strips,
    workers: Workers,
    rules: Rules,
    slab_check: MarchCheck,
    storage: Storage,
    /// The slabs that it was set up for, and the most that suit a window.
    slabs: [usize; 2],
    schedule: Schedule,
    /// The state in the order of the strips, if that is another.
    ordered: Buffer,
    records: Buffer,
    /// The values of the slabs that the output will ask for.
    kept: Buffer,
    /// The slabs in `kept`, unless it has all of this rank's.
    kept_slabs: Vec<usize>,
}

impl March {
    pub(crate) fn new(setup: &mut Setup) -> dgsem::Result<Self> {
        let (chain, storage, ranks) = (setup.system.chain(), setup.storage, setup.ranks);
        // Ranks that share a slab must take the same windows, so this is their mean.
        let len = (chain.operator().whole_size() * chain.operator().time_nodes())
            .div_ceil(setup.system.space_ranks().size());
        let all_threads = ranks.size() * setup.threads;
        // Chosen slabs are judged a whole window at a time.
        let least = if setup.rules.slab_tolerance.is_some() { setup.slabs } else { 1 };
        let kept_len = match storage {
            Storage::EndState => 0,
            Storage::OutputSlabs => (KEPT_VALUES / len).max(all_threads).clamp(least, setup.slabs),
            Storage::AllSlabs => setup.partition(setup.slabs).local().len(),
        };
        let kept = setup.budget.zeros(kept_len, chain.operator().slab_len());
        let share = SLAB_TOLERANCE_SHARE / (chain.time().slabs() as f64).sqrt();
        let tolerance = setup
            .rules
            .tolerance
            .map_or(setup.rules.slab_tolerance.unwrap_or(0.0), |tolerance| share * tolerance);
        let strips = Strips::new(
            chain,
            Usage { tolerance, marches: true, ..setup.usage(1, 1) },
            setup.budget,
        )?;
        let values = if strips.count() == 1 { WINDOW_VALUES_IN_ONE_STRIP } else { WINDOW_VALUES };
        let longest = match storage {
            Storage::AllSlabs => setup.slabs,
            _ => (all_threads * (values / len).max(strips.count().min(8)))
                .min(LONGEST_WINDOW.max(8 * all_threads))
                .clamp(least, setup.slabs),
        };
        let threads = if longest.saturating_mul(len) < THREADED_VALUES {
            1
        } else {
            setup.threads.min(strips.count())
        };
        let schedule =
            Schedule::new(ranks, threads, strips.count(), storage == Storage::AllSlabs, 0..longest);
        let own_threads = threads.min(rayon::current_num_threads());
        let carried = schedule.largest_group(own_threads) * strips.carry_len();
        let memory = Memory { scratch: carried + strips.scratch_len(), zeros: strips.longest() };
        Ok(Self {
            ordered: setup.budget.zeros(usize::from(strips.reorders()), chain.operator().size()),
            records: setup.budget.zeros(longest, size_of::<SlabRecord>() / size_of::<f64>()),
            workers: Workers::new(own_threads, memory, setup.interrupt, setup.budget)?,
            slab_check: MarchCheck::new(setup.rules.tolerance),
            rules: setup.rules.clone(),
            chain: chain.clone(),
            slabs: [setup.slabs, longest],
            kept_slabs: Vec::new(),
            strips,
            storage,
            schedule,
            kept,
        })
    }

    /// Solves the window, and leaves a record of each of this rank's slabs.
    fn march_window(&mut self, window: &mut Window, ranks: &dyn Communicator) {
        let Self { chain, strips, workers, schedule, kept, kept_slabs, .. } = self;
        let (tolerance, len) = (self.rules.tolerance(), chain.operator().slab_len());
        let mut records: &mut [SlabRecord] = bytemuck::cast_slice_mut(&mut self.records);
        let (mut room, mut wanted, mut next) =
            (kept.chunks_mut(len), kept_slabs.iter().peekable(), window.slabs.start);
        let mut per_thread: Vec<Vec<Group>> = workers.all.iter().map(|_| Vec::new()).collect();
        for (thread, slabs) in schedule.groups(per_thread.len()) {
            records = &mut records[slabs.start - next..];
            next = slabs.end;
            let values = |slab| {
                (self.storage == Storage::AllSlabs || wanted.next_if_eq(&&slab).is_some())
                    .then(|| room.next())
                    .flatten()
            };
            let own = records.split_off_mut(..slabs.len()).unwrap_or_default();
            per_thread[thread].push(Group {
                values: slabs.clone().map(values).collect(),
                records: own,
                slabs,
            });
        }
        let visit = |group: &mut Group, strip: usize, trace: &mut [f64], worker: &mut Worker| {
            let Worker { scratch, zeros, .. } = worker;
            let (mut carries, scratch) =
                scratch.split_at_mut(group.slabs.len() * strips.carry_len());
            for ((slab, record), values) in
                group.slabs.clone().zip(&mut *group.records).zip(&mut group.values)
            {
                let check = Some((&mut record.norms, tolerance));
                let visit = Visit {
                    slab,
                    with_load: true,
                    starts: slab == 0,
                    check,
                    values: values.as_deref_mut(),
                };
                let carry = carries.split_off_mut(..strips.carry_len()).unwrap_or_default();
                strips.advance(strip, visit, trace, carry, zeros, scratch)?;
                if let Some(limiter) = chain.limiter() {
                    record.limited = limiter.apply(trace, chain.time(), slab..slab + 1)?;
                    values
                        .iter_mut()
                        .for_each(|values| values[len - trace.len()..].copy_from_slice(trace));
                }
            }
            Ok(())
        };
        let trace = if strips.reorders() { &mut *self.ordered } else { &mut *window.state };
        let mut rest = &mut *trace;
        let parts = (0..strips.count())
            .map(|strip| rest.split_off_mut(..strips.rows(strip).len()).unwrap_or_default());
        schedule.run(ranks, parts.collect(), per_thread, &mut workers.all, visit);
    }
}

impl WindowSolver for March {
    fn solve(
        &mut self,
        mut window: Window,
        ranks: &dyn Communicator,
        progress: &mut dyn FnMut(usize, f64),
    ) -> Result<Outcome> {
        self.schedule.slabs = window.slabs.clone();
        self.kept_slabs.clear();
        self.kept_slabs.extend(
            window.wanted.iter().filter(|&&slab| self.schedule.owner(slab) == ranks.rank()),
        );
        let used = window.slabs.len() * size_of::<SlabRecord>() / size_of::<f64>();
        let (earlier, earlier_steps) = (self.strips.iterations(), self.strips.newton_steps());
        self.records[..used].fill(0.0);
        if self.strips.reorders() {
            self.strips.gather(window.state, &mut self.ordered);
        }
        self.march_window(&mut window, ranks);
        if self.strips.reorders() {
            self.strips.scatter(&self.ordered, window.state);
        }
        let mut parallel = Parallel { ranks, workers: &mut self.workers };
        parallel.check()?;
        let slab_iterations = parallel.sum(&[(self.strips.iterations() - earlier) as f64]) as usize;
        let newton_steps = parallel.count_since(earlier_steps, self.strips.newton_steps());

        ranks.sum(&mut self.records[..used]);
        let (mut stop, mut data, mut residual, mut limited) =
            (Stop::Converged, 0.0_f64, 0.0_f64, Limited::default());
        for record in bytemuck::cast_slice::<_, SlabRecord>(&self.records[..used]) {
            let verdict = self.slab_check.check(&record.norms);
            stop =
                if stop == Stop::Converged || verdict == Stop::NonFinite { verdict } else { stop };
            (data, residual, limited) = (
                data.hypot(record.norms.data),
                residual.hypot(record.norms.residual),
                limited.and(record.limited),
            );
        }
        let first = window.start.unwrap_or(data);
        if self.rules.max_iterations == 0 && first > 0.0 {
            return Ok(Outcome::new(Stop::IterationLimit, vec![first]));
        }
        if first == 0.0 && residual == 0.0 {
            return Ok(Outcome::new(stop, vec![0.0]));
        }
        // A later window may have no data of its own, and a solution may outgrow its data.
        progress(1, residual / window.start.unwrap_or(self.slab_check.largest_size()));
        Ok(Outcome {
            exhausted: true,
            limited,
            slab_iterations,
            newton_steps,
            warnings: self.slab_check.warning().into_iter().collect(),
            ..Outcome::new(stop, vec![first, residual])
        })
    }

    fn owner(&self, slab: usize) -> usize {
        self.schedule.owner(slab)
    }

    fn frame(&mut self, frame: WantedFrame) -> Result<()> {
        frame.interpolate(|slab, out| {
            let index = self.kept_slabs.partition_point(|&kept| kept < slab);
            out.copy_from_slice(&self.kept[index * out.len()..][..out.len()]);
            Ok(())
        })
    }

    fn all_slabs(&mut self) -> (Partition, &mut Buffer) {
        (self.schedule.partition(self.slabs[0]), &mut self.kept)
    }

    fn levels(&self) -> Vec<LevelSize> {
        vec![LevelSize::new(self.chain.operator(), self.slabs[0])]
    }

    fn window_limits(&self) -> Option<[usize; 2]> {
        let kept = self.kept.len() / self.chain.operator().slab_len();
        Some([self.slabs[1], if self.storage == Storage::OutputSlabs { kept } else { usize::MAX }])
    }
}

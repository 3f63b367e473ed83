//! The time of a method on ranks that each hold whole slabs.
//!
//! The real solver runs as one rank, with a communicator that counts messages instead of sending
//! them. Its set-up and its solve are timed, and the network's share is added from the counts.
//! Ranks wait for each other after both, so each takes as long as on the slowest rank.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::{Result, ensure};
use dgsem::internal::{Strips, noise};
use stmg::{Circulant, Communicator, Frame, Method, Mgrit, Multigrid, Sink, Solver, Stream};

use super::{Case, Network, Options, RANKS, Times};
use crate::{once, stream};

/// The slabs that a rank of the wavefront takes in each round.
const GROUP: usize = 8;
/// Every iteration after the first does the same work, so only a few are run on a rank.
const TIMED_ITERATIONS: usize = 3;

/// The ranks that can be the slowest. The first samples the initial values, holds the coarsest
/// level and gets any item left over, but has nothing to propagate in its first interval. The
/// middle one has a predecessor, and a share of every level that has more than one. Any other
/// holds no more than these, and the last has no successor to send to.
fn candidates(size: usize) -> [usize; 2] {
    [0, size / 2]
}

/// One rank of `size`, for which the messages of the others are made up.
struct Counter<'a> {
    rank: usize,
    size: usize,
    slabs: usize,
    network: &'a Network,
    /// What arrives. It is irregular, since zeros or constants would spare a slab solver work.
    arriving: &'a [f64],
    /// What the other ranks add to the norm of each slab.
    others: Cell<f64>,
    messages: Cell<f64>,
    network_seconds: Cell<f64>,
}

impl Counter<'_> {
    fn count(&self, messages: f64, values: usize) {
        let Network { latency, bandwidth, .. } = self.network;
        self.messages.update(|sum| sum + messages);
        self.network_seconds
            .update(|sum| sum + messages * latency + 8.0 * values as f64 / bandwidth);
    }
}

impl Communicator for Counter<'_> {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let received = receive.map_or(0, |(_, values)| {
            for part in values.chunks_mut(self.arriving.len()) {
                part.copy_from_slice(&self.arriving[..part.len()]);
            }
            values.len()
        });
        let longer = send.map_or(0, |(_, values)| values.len()).max(received);
        self.count(f64::from(u8::from(longer > 0)), longer);
    }

    fn sum(&self, values: &mut [f64]) {
        if values.len() == self.slabs {
            let others = self.others.replace(self.others.get() / 4.0);
            values.iter_mut().for_each(|value| *value += others);
        }
        self.count((self.size as f64).log2(), 2 * values.len());
    }
}

/// Notes the modelled seconds and the messages so far, after each iteration.
struct Laps<'a> {
    counter: &'a Counter<'a>,
    clock: Instant,
    laps: Vec<[f64; 2]>,
}

impl Laps<'_> {
    fn seconds(&self) -> f64 {
        self.clock.elapsed().as_secs_f64() + self.counter.network_seconds.get()
    }
}

impl Sink for Laps<'_> {
    fn frame(&mut self, _: Frame) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn iteration(&mut self, _: usize, _: f64) {
        self.laps.push([self.seconds(), self.counter.messages.get()]);
    }
}

/// What a solve costs one rank.
#[derive(Clone, Copy)]
struct Cost {
    setup_seconds: f64,
    solve_seconds: f64,
    messages_per_iteration: f64,
}

impl Cost {
    fn combined(self, other: Self, pick: fn(f64, f64) -> f64) -> Self {
        Self {
            setup_seconds: pick(self.setup_seconds, other.setup_seconds),
            solve_seconds: pick(self.solve_seconds, other.solve_seconds),
            messages_per_iteration: pick(self.messages_per_iteration, other.messages_per_iteration),
        }
    }
}

/// A method on a problem, with the iterations that it takes in a serial run.
pub(super) struct Model<'a> {
    pub name: &'static str,
    pub method: Method,
    network: &'a Network,
    case: &'a Case,
    iterations: usize,
    /// The least costs so far, by the number of ranks and the rank.
    costs: BTreeMap<(usize, usize), Cost>,
}

impl Model<'_> {
    /// The numbers of ranks on which each has a slab.
    fn sizes(&self) -> impl Iterator<Item = usize> + use<> {
        let slabs = self.case.slabs;
        RANKS.into_iter().filter(move |&size| size <= slabs)
    }

    fn time_round(&mut self) -> Result<()> {
        for (size, rank) in self.sizes().flat_map(|size| candidates(size).map(|rank| (size, rank)))
        {
            let cost = self.on_rank(rank, size)?;
            let least = self.costs.entry((size, rank)).or_insert(cost);
            *least = least.combined(cost, f64::min);
        }
        Ok(())
    }

    fn on_slowest_rank(&self, size: usize) -> Cost {
        let [first, middle] = candidates(size).map(|rank| self.costs[&(size, rank)]);
        first.combined(middle, f64::max)
    }

    pub(super) fn times(&self) -> Times {
        let seconds = |cost: Cost| cost.setup_seconds + cost.solve_seconds;
        self.sizes().map(|size| (size, seconds(self.on_slowest_rank(size)))).collect()
    }

    /// The iterations and their messages, if the method iterates.
    pub(super) fn summary(&self) -> Option<String> {
        let most = self.sizes().last().filter(|_| self.method != Method::March)?;
        let [few, many] = [64, most].map(|size| self.on_slowest_rank(size).messages_per_iteration);
        Some(format!(
            "{}: {} iterations, each with {few} messages on 64 ranks in time and {many} on {most}.",
            self.name, self.iterations
        ))
    }

    fn on_rank(&self, rank: usize, size: usize) -> Result<Cost> {
        let counter = Counter {
            rank,
            size,
            slabs: self.case.slabs,
            network: self.network,
            arriving: &(0..1 << 12).map(noise).collect::<Vec<_>>(),
            others: Cell::new(0.0),
            messages: Cell::new(0.0),
            network_seconds: Cell::new(0.0),
        };
        let mut laps = Laps { counter: &counter, clock: Instant::now(), laps: Vec::new() };
        let (system, marches) = (self.case.system()?, self.method == Method::March);
        let solver = Solver::new(self.method.clone());
        let solver = if marches { solver } else { solver.max_iterations(TIMED_ITERATIONS) };
        let mut stepper = solver.stepper_on(&system, Stream::new(), &counter)?;
        let setup_seconds = laps.seconds();
        if marches {
            counter.network_seconds.set(0.0);
            let report = stepper.run(&mut laps)?;
            ensure!(report.converged(), "rank {rank} of {size} ended as {}", report.stop);
            let own = report.solve_seconds + counter.network_seconds.get();
            let solve_seconds =
                own * waiting(Strips::count_for(system.chain())?, self.case.slabs, size);
            return Ok(Cost { setup_seconds, solve_seconds, messages_per_iteration: 0.0 });
        }
        // These norms outweigh the rank's own and fall steadily, so only the limit ends the solve.
        counter.others.set(1e20);
        let stop = stepper.run(&mut laps)?.stop;
        ensure!(laps.laps.len() == TIMED_ITERATIONS, "rank {rank} of {size} ended as {stop}");
        let (first, last) = (laps.laps[0], laps.laps[TIMED_ITERATIONS - 1]);
        let [seconds, messages_per_iteration] =
            [0, 1].map(|kind| (last[kind] - first[kind]) / (TIMED_ITERATIONS - 1) as f64);
        let solve_seconds = first[0] - setup_seconds + (self.iterations - 1) as f64 * seconds;
        Ok(Cost { setup_seconds, solve_seconds, messages_per_iteration })
    }
}

/// The time of the wavefront over a rank's own, which waits while strips pass through the others.
fn waiting(strips: usize, slabs: usize, size: usize) -> f64 {
    let rounds = if strips == 1 { 1 } else { slabs.div_ceil(size * GROUP) };
    ((rounds - 1) * strips.max(size + 1) + strips + size - 1) as f64 / (rounds * strips) as f64
}

/// The seconds of marching on one core, and the methods that converge. It prints which do not.
pub(super) fn models<'a>(case: &'a Case, options: &'a Options) -> Result<(f64, Vec<Model<'a>>)> {
    let methods: [(_, Method); 4] = [
        ("march", Method::March),
        ("MGRIT", Mgrit::new().into()),
        ("circulant", Circulant::new().into()),
        ("multigrid", Multigrid::new().into()),
    ];
    let (mut models, network) = (Vec::new(), &options.network);
    for (name, method) in methods {
        let solver = Solver::new(method.clone()).max_iterations(options.max_iter);
        let report = stream(&solver, &case.system()?)?;
        let (iterations, costs) = (report.iterations(), BTreeMap::new());
        match report.converged() {
            true => models.push(Model { name, method, network, case, iterations, costs }),
            false => println!("({name} has not converged after {iterations} iterations)"),
        }
    }
    let mut march = f64::INFINITY;
    // Each round times everything once, so that a busy spell of the machine spoils no figure alone.
    for _ in 0..options.rounds {
        march = march.min(once(&Solver::new(Method::March), || case.system())?.1);
        models.iter_mut().try_for_each(Model::time_round)?;
    }
    Ok((march, models))
}

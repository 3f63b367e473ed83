//! A model of the time on many ranks, one thread each.
//!
//! The real solver runs as one rank, with a communicator that counts messages instead of sending
//! them. Its set-up and its solve are timed, and the network's share is added from the counts.
//! Ranks wait for each other after both, so each takes as long as on the slowest rank.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::{Result, ensure};
use dgsem::internal::{Strips, noise};
use dgsem::{Advection, Field, Grid, SineProblem, System, TimeGrid};
use stmg::{Circulant, Communicator, Frame, Method, Mgrit, Multigrid, Sink, Solver, Stream};

use crate::{once, stream, use_threads};

/// The slabs that a rank of the wavefront takes in each round.
const GROUP: usize = 8;
const SLABS: usize = 4096;
const RANKS: [usize; 8] = [4, 16, 32, 64, 128, 256, 1024, 4096];
/// Every iteration after the first does the same work, so only a few are run on a rank.
const TIMED_ITERATIONS: usize = 3;
/// Each round times everything once, so that a busy spell of the machine spoils no figure alone.
const ROUNDS: usize = 5;

#[derive(clap::Args)]
pub(crate) struct Network {
    /// Seconds per message.
    #[arg(long, default_value_t = 2e-6)]
    latency: f64,
    /// Bytes per second and rank.
    #[arg(long, default_value_t = 5e9)]
    bandwidth: f64,
    /// Cells per axis.
    #[arg(long, default_value_t = 48)]
    nx: usize,
    /// The CFL number of the sine problem.
    #[arg(long, default_value_t = 10.0)]
    cfl: f64,
    /// Leave out a method that needs more iterations.
    #[arg(long, default_value_t = 12)]
    max_iter: usize,
}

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
        if values.len() == SLABS {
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
struct Model<'a> {
    network: &'a Network,
    system: &'a dyn Fn() -> Result<System>,
    method: Method,
    iterations: usize,
    /// The least costs so far, by the number of ranks and the rank.
    costs: BTreeMap<(usize, usize), Cost>,
}

impl Model<'_> {
    fn time_round(&mut self) -> Result<()> {
        for (size, rank) in RANKS.iter().flat_map(|&size| candidates(size).map(|rank| (size, rank)))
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

    /// The speed-ups over a solve of `serial_seconds`, and the messages, as cells of a table.
    fn cells(&self, serial_seconds: f64) -> String {
        let speed_ups = RANKS.map(|size| {
            let Cost { setup_seconds, solve_seconds, .. } = self.on_slowest_rank(size);
            format!("{:.1}", serial_seconds / (setup_seconds + solve_seconds))
        });
        let [few, many] = [64, 4096].map(|size| self.on_slowest_rank(size).messages_per_iteration);
        let messages = if many > 0.0 { format!(" {few}, {many}") } else { String::new() };
        format!("{} | {} |{messages} |", self.iterations, speed_ups.join(" | "))
    }

    fn on_rank(&self, rank: usize, size: usize) -> Result<Cost> {
        let counter = Counter {
            rank,
            size,
            network: self.network,
            arriving: &(0..1 << 12).map(noise).collect::<Vec<_>>(),
            others: Cell::new(0.0),
            messages: Cell::new(0.0),
            network_seconds: Cell::new(0.0),
        };
        let mut laps = Laps { counter: &counter, clock: Instant::now(), laps: Vec::new() };
        let (system, marches) = ((self.system)()?, self.method == Method::March);
        let solver = Solver::new(self.method.clone());
        let solver = if marches { solver } else { solver.max_iterations(TIMED_ITERATIONS) };
        let mut stepper = solver.stepper_on(&system, Stream::new(), &counter)?;
        let setup_seconds = laps.seconds();
        if marches {
            counter.network_seconds.set(0.0);
            let report = stepper.run(&mut laps)?;
            ensure!(report.converged(), "rank {rank} of {size} ended as {}", report.stop);
            let own = report.solve_seconds + counter.network_seconds.get();
            let solve_seconds = own * waiting(Strips::count_for(system.chain())?, size);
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
fn waiting(strips: usize, size: usize) -> f64 {
    let rounds = if strips == 1 { 1 } else { SLABS.div_ceil(size * GROUP) };
    ((rounds - 1) * strips.max(size + 1) + strips + size - 1) as f64 / (rounds * strips) as f64
}

fn table(network: &Network, system: &dyn Fn() -> Result<System>) -> Result<()> {
    let methods: [(_, Method); 4] = [
        ("march", Method::March),
        ("MGRIT", Mgrit::new().into()),
        ("circulant", Circulant::new().into()),
        ("multigrid", Multigrid::new().into()),
    ];
    let (mut models, mut left_out) = (Vec::new(), Vec::new());
    for (name, method) in methods {
        let solver = Solver::new(method.clone()).max_iterations(network.max_iter);
        let report = stream(&solver, &system()?)?;
        let (iterations, costs) = (report.iterations(), BTreeMap::new());
        match report.converged() {
            true => models.push((name, Model { network, system, method, iterations, costs })),
            false => {
                left_out.push(format!("{name} has not converged after {iterations} iterations."))
            }
        }
    }
    let mut march = f64::INFINITY;
    for _ in 0..ROUNDS {
        march = march.min(once(&Solver::new(Method::March), system)?.1);
        models.iter_mut().try_for_each(|(_, model)| model.time_round())?;
    }
    println!(
        "| Method | Iterations | {} | Messages per iteration at 64, 4096 |",
        RANKS.map(|size| size.to_string()).join(" | ")
    );
    println!("|---|---|{}---|", "---|".repeat(RANKS.len()));
    models.iter().for_each(|(name, model)| println!("| {name} | {}", model.cells(march)));
    println!("\nMarching on one core takes {march:.2} s.");
    left_out.iter().for_each(|sentence| println!("{sentence}"));
    Ok(())
}

pub(crate) fn run(network: &Network) -> Result<()> {
    use_threads(1)?;
    let Network { nx, cfl, .. } = *network;
    println!("The sine problem at CFL {cfl}:\n");
    table(network, &|| Ok(SineProblem::new(2, nx, SLABS, cfl).discretize()?))?;
    println!("\nA periodic box at CFL 1:\n");
    table(network, &|| {
        let grid = Grid::new(&[0.0; 2], &[1.0; 2], &[nx; 2])?.periodic(&[true; 2])?;
        let wave = Field::new(|[x, y, _], _| (TAU * x).sin() * (TAU * y).sin());
        Ok(Advection::new(grid, 1).velocity([1.0; 2]).initial(wave).discretize(TimeGrid::new(
            SLABS as f64 / nx as f64,
            SLABS,
            1,
        )?)?)
    })
}

//! A model of the time on many ranks, one thread each.
//!
//! Rank 0 holds a slab on every level, so it is the critical path. The real solver runs as that
//! rank, with a communicator that counts messages instead of sending them. Its whole solve is
//! timed, with its set-up and its norms, and the network's share is added from the counts.

use std::cell::Cell;
use std::f64::consts::TAU;

use anyhow::{Result, ensure};
use dgsem::internal::Strips;
use dgsem::{Advection, Field, Grid, SineProblem, System, TimeGrid};
use stmg::{Circulant, Communicator, Method, Mgrit, Multigrid, Solver};

use crate::{fastest, once, stream_on, timed, use_threads};

/// The slabs that a rank of the wavefront takes in each round.
const GROUP: usize = 8;
const SLABS: usize = 4096;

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
}

#[derive(Default)]
struct Counter {
    size: usize,
    messages: Cell<f64>,
    bytes: Cell<f64>,
}

impl Counter {
    fn count(&self, messages: f64, values: usize) {
        self.messages.set(self.messages.get() + messages);
        self.bytes.set(self.bytes.get() + 8.0 * values as f64);
    }
}

impl Communicator for Counter {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, send: Option<(usize, &[f64])>, receive: Option<(usize, &mut [f64])>) {
        let received = receive.map_or(0, |(_, values)| {
            values.fill(1e-9);
            values.len()
        });
        let longer = send.map_or(0, |(_, values)| values.len()).max(received);
        self.count(f64::from(u8::from(longer > 0)), longer);
    }

    fn sum(&self, values: &mut [f64]) {
        self.count((self.size as f64).log2(), 2 * values.len());
    }
}

fn counted(method: &Method, iterations: usize) -> Solver<'static> {
    match method {
        Method::March => Solver::new(Method::March),
        // What rank 0 receives is made up, so only the count of iterations may end the solve.
        _ => Solver::new(method.clone()).tolerance(1e-300).max_iterations(iterations),
    }
}

/// The modelled seconds on `size` ranks.
fn seconds(
    network: &Network,
    method: &Method,
    iterations: usize,
    system: &dyn Fn() -> Result<System>,
    size: usize,
) -> Result<f64> {
    let ((report, counter), work) = fastest(|| {
        let counter = Counter { size, ..Counter::default() };
        once(&counted(method, iterations), system, &counter)
            .map(|(report, work)| ((report, counter), work))
    })?;
    ensure!(report.iterations() > 0, "rank 0 ended as {}", report.stop);
    let on_network =
        counter.messages.get() * network.latency + counter.bytes.get() / network.bandwidth;
    if *method != Method::March {
        // The first few slabs alone can reach round-off early.
        let stretch = iterations as f64 / report.iterations() as f64;
        return Ok(work - report.solve_seconds + stretch * (report.solve_seconds + on_network));
    }
    // In the wavefront a rank also waits, while the strips pass through the others.
    let (strips, rounds) = (Strips::count_for(system()?.chain())?, SLABS.div_ceil(size * GROUP));
    let waiting = match strips {
        1 => size as f64,
        _ => {
            ((rounds - 1) * strips.max(size + 1) + strips + size - 1) as f64
                / (rounds * strips) as f64
        }
    };
    Ok(work - report.solve_seconds + waiting * (report.solve_seconds + on_network))
}

/// The messages of one iteration on rank 0 of `size`.
fn messages(method: &Method, system: &System, size: usize) -> Result<f64> {
    let [one, two] = [1, 2].map(|iterations| {
        let counter = Counter { size, ..Counter::default() };
        stream_on(&counted(method, iterations), system, &counter).map(|_| counter.messages.get())
    });
    Ok(two? - one?)
}

fn table(network: &Network, system: &dyn Fn() -> Result<System>) -> Result<()> {
    let march = timed(&Solver::new(Method::March), system)?.1;
    let ranks = [4, 16, 64, 256, 1024, 4096];
    println!(
        "| Method | Iterations | {} | Messages per iteration at 64, 4096 |",
        ranks.map(|size| size.to_string()).join(" | ")
    );
    println!("|---|---|{}---|", "---|".repeat(ranks.len()));
    let methods: [(_, Method); 4] = [
        ("march", Method::March),
        ("MGRIT", Mgrit::new().into()),
        ("circulant", Circulant::new().into()),
        ("multigrid", Multigrid::new().into()),
    ];
    for (name, method) in methods {
        let report = crate::stream(&Solver::new(method.clone()), &system()?)?;
        if !report.converged() {
            println!(
                "| {name} | {} after {} |{}",
                report.stop,
                report.iterations(),
                " |".repeat(ranks.len() + 1)
            );
            continue;
        }
        print!("| {name} | {} |", report.iterations());
        for size in ranks {
            print!(
                " {:.1} |",
                march / seconds(network, &method, report.iterations(), system, size)?
            );
        }
        match method {
            Method::March => println!(" |"),
            _ => println!(
                " {}, {} |",
                messages(&method, &system()?, 64)?,
                messages(&method, &system()?, 4096)?
            ),
        }
    }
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

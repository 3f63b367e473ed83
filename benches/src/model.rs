//! A model of the time on many ranks, one thread each.
//!
//! Rank 0 holds a slab on every level, so it is the critical path. The real solver runs as that
//! rank, with a communicator that counts messages instead of sending them. Its work is timed,
//! and the network's share is added from the counts.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use anyhow::{Result, ensure};
use dgsem::{SineProblem, System};
use stmg::{Circulant, Communicator, Method, Multigrid, Solver};

use crate::{timed, two_grid_circulant, use_threads};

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
    /// The CFL number.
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

/// The seconds of work, the messages and the bytes of one iteration on rank 0 of `size`.
fn iteration(method: &Method, system: &System, size: usize) -> Result<[f64; 3]> {
    let (counter, clock, marks) =
        (Counter { size, ..Counter::default() }, Instant::now(), RefCell::new(Vec::new()));
    let mark = |_, _| {
        marks.borrow_mut().push([
            clock.elapsed().as_secs_f64(),
            counter.messages.get(),
            counter.bytes.get(),
        ])
    };
    Solver::new(method.clone())
        .tolerance(1e-300)
        .max_iterations(4)
        .communicator(&counter)
        .on_iteration(&mark)
        .solve(system)?;
    let steps = marks
        .take()
        .windows(2)
        .map(|pair| [0, 1, 2].map(|i| pair[1][i] - pair[0][i]))
        .collect::<Vec<_>>();
    ensure!(!steps.is_empty(), "rank 0 stopped after one iteration");
    Ok(steps.into_iter().min_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default())
}

pub(crate) fn run(network: &Network) -> Result<()> {
    use_threads(1)?;
    let system = SineProblem::new(2, network.nx, SLABS, network.cfl).discretize()?;
    let march = timed(&Solver::new(Method::March), &system)?.0.solve_seconds();
    let ranks = (1..=SLABS.ilog2()).map(|power| 1_usize << power);
    let shown = |ranks: &usize| [4, 16, 64, 256, 1024, 4096].contains(ranks);
    let columns: Vec<_> = ranks.clone().filter(shown).map(|ranks| ranks.to_string()).collect();
    println!(
        "| Method | Iterations | Overtakes marching at | {} | Messages per iteration at 64, 4096 |",
        columns.join(" | ")
    );
    println!("|---|---|---|{}---|", "---|".repeat(columns.len()));
    let methods: [(_, Method); 3] = [
        ("circulant", Circulant::new().into()),
        ("V-cycles", Multigrid::new().into()),
        ("two levels, circulant", two_grid_circulant().into()),
    ];
    for (name, method) in methods {
        let iterations = Solver::new(method.clone()).solve(&system)?.iterations();
        let (mut first_win, mut speedups, mut counts) = (None, Vec::new(), Vec::new());
        for ranks in ranks.clone() {
            let [work, messages, bytes] = iteration(&method, &system, ranks)?;
            let speedup = march
                / (iterations as f64
                    * (work + messages * network.latency + bytes / network.bandwidth));
            first_win = first_win.or((speedup > 1.0).then_some(ranks));
            speedups.extend(shown(&ranks).then(|| format!("{speedup:.2}")));
            counts.extend([64, 4096].contains(&ranks).then(|| messages.to_string()));
        }
        let first_win = first_win.map_or("never".to_owned(), |ranks| format!("{ranks} ranks"));
        println!(
            "| {name} | {iterations} | {first_win} | {} | {} |",
            speedups.join(" | "),
            counts.join(", ")
        );
    }
    Ok(())
}

//! Marching and MGRIT for the end state, with set-up and the residual check included.

use anyhow::{Result, ensure};
use dgsem::{Field, InstructionSet, SineProblem, System};
use stmg::{Method, Mgrit, Solver};

const REPEATS: usize = 7;

/// The sine problem's dimension, degree, cells per axis, slabs and CFL number.
#[derive(Clone, Copy)]
struct Size(usize, usize, usize, usize, f64);

#[derive(Clone)]
struct Run {
    size: Size,
    varying: bool,
    set: InstructionSet,
    method: Method,
    threads: usize,
}

impl Run {
    fn system(&self) -> Result<System> {
        let Size(dim, degree, nx, slabs, cfl) = self.size;
        let (mut problem, time) =
            SineProblem::new(dim, nx, slabs, cfl).degrees(degree, degree).parts()?;
        if self.varying {
            problem = problem.velocity((0..dim).map(|axis| {
                Field::new(move |p, _| 0.5 + 0.5 * p[(axis + 1) % dim]).uses_time(false)
            }));
        }
        Ok(problem.instruction_set(self.set).discretize(time)?)
    }
}

/// The median seconds of each of two runs that alternate, and the iterations of the first.
fn medians(pair: [Run; 2]) -> Result<([f64; 2], usize)> {
    let pools =
        pair.each_ref().map(|run| rayon::ThreadPoolBuilder::new().num_threads(run.threads).build());
    let (mut times, mut iterations) = ([[0.0; REPEATS]; 2], [0; 2]);
    for (repeat, side) in (0..REPEATS).flat_map(|repeat| [(repeat, 0), (repeat, 1)]) {
        let (run, Ok(pool)) = (&pair[side], &pools[side]) else {
            anyhow::bail!("cannot start threads")
        };
        let (report, seconds) =
            pool.install(|| crate::once(&Solver::new(run.method.clone()), || run.system()))?;
        ensure!(report.converged(), "a solve ended as {}", report.stop);
        (times[side][repeat], iterations[side]) = (seconds, report.iterations());
    }
    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    Ok((times.map(|times| times[REPEATS / 2]), iterations[0]))
}

pub(crate) fn run() -> Result<()> {
    let plain = |size| Run {
        size,
        varying: false,
        set: InstructionSet::default(),
        method: Method::March,
        threads: 1,
    };
    let row = |what: &str, pair: [Run; 2]| -> Result<()> {
        let (Size(dim, degree, nx, slabs, cfl), is_iteration) =
            (pair[0].size, pair[0].method != Method::March);
        let ([first, second], iterations) = medians(pair)?;
        let count = if is_iteration { format!(", {iterations} iterations") } else { String::new() };
        println!(
            "| {what}{count} | {dim}D, degree {degree}, {nx}, {slabs}, {cfl} | {:.2} | {:.0} / {:.0} |",
            first / second,
            1e3 * first,
            1e3 * second
        );
        Ok(())
    };
    println!(
        "Medians of {REPEATS} alternating runs.\n\n| What | Problem: cells per axis, slabs, CFL | Ratio | Times (ms) |\n|---|---|---|---|"
    );
    let (small, large) = (Size(2, 1, 128, 256, 1.0), Size(2, 1, 1024, 32, 1.0));
    row(
        "reference kernel over fast kernel",
        [Run { set: InstructionSet::reference(), ..plain(small) }, plain(small)],
    )?;
    for size in [
        small,
        large,
        Size(2, 3, 64, 256, 1.0),
        Size(3, 2, 16, 128, 1.0),
        Size(1, 3, 1 << 14, 256, 1.0),
    ] {
        row("1 thread over 2", [plain(size), Run { threads: 2, ..plain(size) }])?;
    }
    let varying = Run { varying: true, ..plain(Size(2, 2, 64, 256, 1.0)) };
    row("1 thread over 2, varying velocity", [varying.clone(), Run { threads: 2, ..varying }])?;
    for cfl in [100.0, 10.0, 1.0] {
        let march = plain(Size(2, 1, 128, 256, cfl));
        row(
            "MGRIT over marching, 1 thread",
            [Run { method: Mgrit::new().into(), ..march.clone() }, march],
        )?;
    }
    Ok(())
}

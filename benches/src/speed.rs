//! Kernel times as ratios measured in one run. A *triad* is the time of `a[i] = b[i] + s·c[i]`
//! over arrays as long as the solution, on the same threads.

use std::hint::black_box;
use std::sync::mpsc;
use std::time::Instant;

use anyhow::Result;
use dgsem::internal::{Buffer, combine};
use dgsem::{Coarsening, InstructionSet, SineProblem};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use stmg::Multigrid;
use stmg::internal::Probe;

const REPEATS: usize = 25;

/// The dimension, degree, cells per axis and slabs of a sine problem at CFL 4.
#[derive(Clone, Copy)]
struct Size(usize, usize, usize, usize);

const DEGREE_1: Size = Size(2, 1, 256, 64);
const SMALL_SLABS: Size = Size(2, 1, 128, 256);
const DEGREE_3: Size = Size(2, 3, 96, 64);

#[derive(Clone, Copy)]
enum Step {
    Triad,
    Smooth,
    Residual,
    Transfer(Coarsening),
    Cycle(Coarsening),
}

type Work = Box<dyn FnMut()>;

/// Work that lives in a thread pool of its own, and is timed on request.
struct Timed {
    request: mpsc::Sender<()>,
    milliseconds: mpsc::Receiver<Result<f64>>,
}

enum Row {
    Triads(Step, Size),
    /// The time on one thread over that on two.
    Threads(Step, Size),
    /// The time per unknown at the second size over that at the first.
    Growth(Step, Size, Size),
}

pub(crate) fn run(filter: &str) -> Result<()> {
    use Coarsening::{Full, Semi};
    use Row::{Growth, Threads, Triads};
    use Step::{Cycle, Residual, Smooth, Transfer, Triad};
    let few_slabs = Size(2, 3, 256, 8);
    let rows = [
        ("smoothing step, 1D, degree 0", Triads(Smooth, Size(1, 0, 1 << 19, 64))),
        ("smoothing step, 1D, degree 1", Triads(Smooth, Size(1, 1, 1 << 17, 64))),
        ("smoothing step, 2D, degree 0", Triads(Smooth, Size(2, 0, 728, 64))),
        ("smoothing step, 2D, degree 1", Triads(Smooth, DEGREE_1)),
        ("smoothing step, 2D, degree 2", Triads(Smooth, Size(2, 2, 140, 64))),
        ("smoothing step, 2D, degree 3", Triads(Smooth, DEGREE_3)),
        ("smoothing step, 2D, degree 5", Triads(Smooth, Size(2, 5, 50, 64))),
        ("smoothing step, 3D, degree 1", Triads(Smooth, Size(3, 1, 32, 64))),
        ("residual norm, degree 1", Triads(Residual, DEGREE_1)),
        ("residual norm, degree 3", Triads(Residual, DEGREE_3)),
        ("residual and transfers, semi", Triads(Transfer(Semi), DEGREE_1)),
        ("residual and transfers, full", Triads(Transfer(Full), DEGREE_1)),
        ("V(1,1) cycle with its norm, semi", Triads(Cycle(Semi), DEGREE_1)),
        ("V(1,1) cycle with its norm, full", Triads(Cycle(Full), DEGREE_1)),
        ("V(1,1) cycle with its norm, semi, 256 smaller slabs", Triads(Cycle(Semi), SMALL_SLABS)),
        ("V(1,1) cycle with its norm, full, 256 smaller slabs", Triads(Cycle(Full), SMALL_SLABS)),
        ("2 threads against 1: triad", Threads(Triad, DEGREE_3)),
        ("2 threads against 1, degree 3: smoothing step", Threads(Smooth, DEGREE_3)),
        ("2 threads against 1, degree 3: cycle", Threads(Cycle(Semi), DEGREE_3)),
        ("2 threads against 1, degree 3, 8 slabs: smoothing step", Threads(Smooth, few_slabs)),
        ("2 threads against 1, degree 3, 8 slabs: cycle", Threads(Cycle(Semi), few_slabs)),
        (
            "cycle time per unknown, 336 M against 34 M",
            Growth(Cycle(Semi), DEGREE_1, Size(2, 1, 512, 160)),
        ),
    ];
    println!(
        "Instructions: {}. Medians of {REPEATS} alternating runs.\n",
        InstructionSet::default()
    );
    println!("| What | Ratio | Times (ms) |\n|---|---|---|");
    for (name, row) in rows.into_iter().filter(|(name, _)| name.contains(filter)) {
        let (pair, scale, unit) = match row {
            Triads(step, size) => ([step.on(size, 2)?, Triad.on(size, 2)?], 1.0, " triads"),
            Threads(step, size) => ([step.on(size, 1)?, step.on(size, 2)?], 1.0, "×"),
            Growth(step, small, large) => {
                let scale = small.dofs() as f64 / large.dofs() as f64;
                ([step.on(large, 2)?, step.on(small, 2)?], scale, "×")
            }
        };
        let [first, second] = medians(&pair)?;
        println!("| {name} | {:.2}{unit} | {first:.1} / {second:.1} |", scale * first / second);
    }
    Ok(())
}

impl Timed {
    fn new(threads: usize, set_up: impl FnOnce() -> Result<Work> + Send + 'static) -> Result<Self> {
        let ((request, requests), (answer, milliseconds)) = (mpsc::channel(), mpsc::channel());
        let pool = ThreadPoolBuilder::new().num_threads(threads).build()?;
        let serve = move || match set_up() {
            Ok(mut work) => loop {
                let clock = Instant::now();
                work();
                let sent = answer.send(Ok(1e3 * clock.elapsed().as_secs_f64()));
                if sent.is_err() || requests.recv().is_err() {
                    break;
                }
            },
            Err(error) => drop(answer.send(Err(error))),
        };
        std::thread::spawn(move || pool.install(serve));
        // The first run warms up.
        milliseconds.recv()??;
        Ok(Self { request, milliseconds })
    }
}

/// Alternating lets a busy machine slow both sides alike.
fn medians(pair: &[Timed; 2]) -> Result<[f64; 2]> {
    let mut times = [[0.0; REPEATS]; 2];
    for repeat in 0..REPEATS {
        for (timed, times) in pair.iter().zip(&mut times) {
            timed.request.send(())?;
            times[repeat] = timed.milliseconds.recv()??;
        }
    }
    Ok(times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[REPEATS / 2]
    }))
}

fn triad(len: usize) -> Result<Work> {
    let (mut a, mut b, mut c) = (Buffer::zeros(len)?, Buffer::zeros(len)?, Buffer::zeros(len)?);
    [&mut a, &mut b, &mut c].into_iter().for_each(|array| array.fill(1.0));
    Ok(Box::new(move || {
        let (share, s) = (len.div_ceil(rayon::current_num_threads()), black_box(3.0));
        let shares = a.par_chunks_mut(share).zip(b.par_chunks(share)).zip(c.par_chunks(share));
        shares
            .for_each(|((a, b), c)| combine(InstructionSet::default(), a, 0.0, [(1.0, b), (s, c)]));
    }))
}

impl Size {
    fn dofs(self) -> usize {
        let Self(dim, degree, nx, slabs) = self;
        (nx * (degree + 1)).pow(dim as u32) * (degree + 1) * slabs
    }
}

impl Step {
    fn on(self, size: Size, threads: usize) -> Result<Timed> {
        Timed::new(threads, move || self.set_up(size))
    }

    fn set_up(self, size: Size) -> Result<Work> {
        let Size(dim, degree, nx, slabs) = size;
        let system = SineProblem::new(dim, nx, slabs, 4.0).degrees(degree, degree).discretize()?;
        let method = match self {
            Self::Triad => return triad(size.dofs()),
            Self::Smooth | Self::Residual => Multigrid::paper(),
            Self::Transfer(coarsening) => Multigrid::paper().coarsening(coarsening),
            Self::Cycle(coarsening) => Multigrid::new().omega(0.5).coarsening(coarsening),
        };
        let mut probe = Probe::multigrid(&system, &method)?;
        Ok(Box::new(move || match self {
            Self::Triad | Self::Smooth => probe.smooth(),
            Self::Residual => _ = black_box(probe.residual_norm()),
            Self::Transfer(_) => probe.transfer(),
            Self::Cycle(_) => _ = black_box(probe.cycle()),
        }))
    }
}

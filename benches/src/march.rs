//! Marching and MGRIT for the end state, with set-up and the residual check included.

use anyhow::Result;
use dgsem::{Field, InstructionSet, SineProblem, System};
use stmg::{Method, Mgrit, Solver};

use crate::{REPEATS, alternating, once};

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
        let solve =
            |side: usize| once(&Solver::new(pair[side].method.clone()), || pair[side].system());
        let [(report, first), (_, second)] =
            alternating([pair[0].threads, pair[1].threads], solve)?;
        let iterations = report.iterations();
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

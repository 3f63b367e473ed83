//! What formulas cost, what a step of Newton's method costs, and what a second thread gains.

mod cases;

use anyhow::{Context, Result};
use stmg::{Explicit, Method, Report, Solver};

use crate::problems::Resolution;
use crate::{REPEATS, alternating, once};
pub(crate) use cases::Case;
use cases::linear_species;

const TOLERANCE: f64 = 1e-8;

fn row(what: &str, case: Case, size: Resolution, [over, under]: [f64; 2]) {
    let Resolution { cells, space_degree, slabs, time_degree } = size;
    println!(
        "| {what} | {case:?}, {cells}, {space_degree}, {slabs}, {time_degree} | {:.2} | {:.0} / {:.0} |",
        over / under,
        1e3 * over,
        1e3 * under
    );
}

fn solver<'a>(method: &Method) -> Solver<'a> {
    let solver = Solver::new(method.clone());
    if *method == Method::March { solver.tolerance(TOLERANCE) } else { solver }
}

fn newton_steps(report: &Report) -> Result<f64> {
    report.newton_iterations.context("the solve took no steps of Newton's method")
}

/// Newton's method reaches the tolerance in several steps, each of which gains only a share of the
/// digits. So the linear solves are asked for all the digits, and then for that share.
fn print_newton(size: Resolution) -> Result<()> {
    let coupled = || once(&solver(&Method::March), || Case::Brusselator.in_rust(size));
    let steps = newton_steps(&coupled()?.0)?;
    for (reaction, varies, tolerance) in [
        ("varying", true, TOLERANCE),
        ("varying", true, TOLERANCE.powf(1.0 / steps)),
        ("constant", false, TOLERANCE),
    ] {
        let linear = |unknown| {
            let solver = Solver::new(Method::March).tolerance(tolerance);
            once(&solver, || linear_species(size, unknown, varies))
        };
        let both = || linear(0).and_then(|(report, first)| Ok((report, first + linear(1)?.1)));
        let [(_, all), (_, two)] =
            alternating([1; 2], |side| if side == 0 { coupled() } else { both() })?;
        let what = format!(
            "one of {steps:.1} Newton steps per slab over two linear solves to {tolerance:.0e}, {reaction} reaction"
        );
        row(&what, Case::Brusselator, size, [all / steps, two]);
    }
    Ok(())
}

pub(crate) fn run() -> Result<()> {
    println!(
        "Medians of {REPEATS} alternating runs.\n\n| Ratio of times | Problem, cells per axis, their degree, slabs, their degree | Ratio | Times (ms) |\n|---|---|---|---|"
    );
    let methods = [("marching", Method::March), ("explicit", Explicit::new().into())];
    let (reacting, flowing) = (Resolution::new(8, 3, 60), Resolution::new(12, 3, 12));
    for (case, size) in [(Case::Brusselator, reacting), (Case::Burgers, flowing)] {
        for (name, method) in &methods {
            let solve = |side: usize| {
                once(&solver(method), || [Case::in_formulas, Case::in_rust][side](case, size))
            };
            let seconds = alternating([1; 2], solve)?.map(|(_, seconds)| seconds);
            row(&format!("formulas over a Rust type, {name}"), case, size, seconds);
        }
    }
    print_newton(reacting)?;
    for ((name, method), cells) in methods.iter().zip([32, 40]) {
        let (case, size) =
            (Case::Burgers, Resolution { time_degree: 2, ..Resolution::new(cells, 3, 16) });
        let runs = alternating([1, 2], |_| once(&solver(method), || case.in_formulas(size)))?;
        row(&format!("1 thread over 2, {name}"), case, size, runs.map(|(_, seconds)| seconds));
    }
    Ok(())
}

//! How slab solves scale where one sweep is not exact.

use std::f64::consts::TAU;

use anyhow::Result;
use dgsem::{Advection, Field, Grid, System, TimeGrid};
use stmg::{Method, Solver};

use crate::{timed, use_threads};

const SLABS: usize = 8;

#[derive(Debug, Clone, Copy)]
enum Flow {
    Inflow,
    Periodic,
    Rotating,
}

fn system(flow: Flow, dim: usize, nx: usize, cfl: f64) -> Result<System> {
    let grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], &vec![nx; dim])?;
    let grid = grid.periodic(&vec![matches!(flow, Flow::Periodic); dim])?;
    let velocity = match flow {
        Flow::Rotating => {
            vec![Field::new(|[_, y, _], _| 1.0 - 2.0 * y), Field::new(|[x, _, _], _| 2.0 * x - 1.0)]
        }
        _ => [1.0, 0.6, 0.3][..dim].iter().map(|&speed| speed.into()).collect(),
    };
    let rough =
        Field::new(|[x, y, z], _| (TAU * (x + z)).sin() + f64::from(u8::from(x + 2.0 * y < 0.9)));
    let time = TimeGrid::new(SLABS as f64 * cfl / nx as f64, SLABS, 1)?;
    Ok(Advection::new(grid, 1).velocity(velocity).initial(rough).discretize(time)?)
}

pub(crate) fn run() -> Result<()> {
    use_threads(1)?;
    println!(
        "| Flow | CFL | Cells per axis | Time per unknown, against inflow | Growth | Memory per unknown, growth | Residual |"
    );
    println!("|---|---|---|---|---|---|---|");
    for (flow, dim, sizes) in [
        (Flow::Periodic, 2, [100, 316]),
        (Flow::Rotating, 2, [100, 316]),
        (Flow::Periodic, 3, [16, 35]),
    ] {
        for cfl in [0.1, 800.0] {
            let (mut times, mut against_inflow, mut memory, mut residual) =
                ([0.0; 2], [0.0; 2], [0.0; 2], 0.0_f64);
            for (size, nx) in sizes.into_iter().enumerate() {
                let (solver, before) = (Solver::new(Method::March), reset_peak_memory()?);
                let (solution, seconds) = timed(&solver, || system(flow, dim, nx, cfl))?;
                let dofs = (SLABS * 2 * (2 * nx).pow(dim as u32)) as f64;
                memory[size] = (peak_memory()? - before) / dofs;
                times[size] = seconds / dofs;
                against_inflow[size] =
                    seconds / timed(&solver, || system(Flow::Inflow, dim, nx, cfl))?.1;
                residual =
                    residual.max(solution.residuals[solution.iterations()] / solution.residuals[0]);
            }
            println!(
                "| {flow:?}, {dim}D | {cfl} | {}, {} | {:.0}×, {:.0}× | {:.2}× | {:.2}× | {residual:.0e} |",
                sizes[0],
                sizes[1],
                against_inflow[0],
                against_inflow[1],
                times[1] / times[0],
                memory[1] / memory[0]
            );
        }
    }
    Ok(())
}

/// Lowers the peak to the present use, and returns that. Linux only.
fn reset_peak_memory() -> Result<f64> {
    std::fs::write("/proc/self/clear_refs", "5")?;
    peak_memory()
}

fn peak_memory() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default();
    Ok(line.trim().trim_end_matches(" kB").parse()?)
}

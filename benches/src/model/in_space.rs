//! The time of a serial stepper whose slabs are shared by ranks in space.
//!
//! All ranks are [simulated](super::simulated). That is slow, but every slab costs the same. So a
//! short run and a longer one are timed, and their difference is scaled to all slabs.

use std::iter::successors;
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use stmg::{Frame, Method, Solver, SpaceRanks, Stream};

use super::simulated::on_ranks;
use super::{Case, Network, Times};

/// The slabs of the short run, which holds whatever is done only once.
const FEW_SLABS: usize = 2;
/// The longer run takes so many more slabs when marching, or else about so many more steps.
/// With fewer, a disturbance of the short run can wipe out most of the difference.
const MORE_SLABS: usize = 4;
const MORE_STEPS: f64 = 128.0;

/// The seconds of the set-up and of the solve, each on the slowest rank.
fn simulate(
    case: &Case,
    method: &Method,
    slabs: usize,
    size: usize,
    network: Network,
) -> Result<[f64; 2]> {
    let ends = on_ranks(size, network, |rank| {
        let system = case.system_on(slabs, SpaceRanks::new(rank.clone(), size)?)?;
        let solver = Solver::new(method.clone());
        let mut stepper = solver.stepper_on(&system, Stream::new(), rank.clone())?;
        let setup = rank.seconds();
        let report = stepper.run(&mut |_: Frame| ControlFlow::Continue(()))?;
        ensure!(report.converged(), "a solve on {size} ranks ended as {}", report.stop);
        Ok([setup, rank.seconds()])
    })?;
    let [setup, end] = [0, 1].map(|at| ends.iter().map(|own| own[at]).fold(0.0, f64::max));
    Ok([setup, end - setup])
}

/// The seconds on one rank for each layer of cells, on half as many, and so on down to one.
pub(super) fn times(
    case: &Case,
    method: &Method,
    network: Network,
    rounds: usize,
) -> Result<Times> {
    let more = match method {
        Method::March => MORE_SLABS,
        _ => (MORE_STEPS * case.slabs as f64 / case.system()?.explicit_steps()).ceil() as usize,
    };
    let on = |size: usize| {
        let mut least = [[f64::INFINITY; 2]; 2];
        for _ in 0..rounds {
            for (least, slabs) in least.iter_mut().zip([FEW_SLABS, FEW_SLABS + more]) {
                let seconds = simulate(case, method, slabs, size, network)?;
                *least = [0, 1].map(|part| least[part].min(seconds[part]));
            }
        }
        let [[setup, short], [_, long]] = least;
        ensure!(long > short, "the machine is too busy to time {size} ranks in space");
        Ok((size, setup + short + (long - short) * (case.slabs - FEW_SLABS) as f64 / more as f64))
    };
    successors(Some(case.cells), |&size| (size > 1).then_some(size / 2)).map(on).collect()
}

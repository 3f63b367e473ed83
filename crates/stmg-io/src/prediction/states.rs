//! The places, times and values at which a problem's coefficients are frozen.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use dgsem::internal::{LocalCoefficients, check_memory, show_number};
use dgsem::{Accuracy, Grid, System, TimeGrid};
use lfa::FrozenSystem;
use stmg::{Frame, Method, Solver, Stream, Times};

use crate::message::message;
use crate::{Error, Result, short};

/// The times that are sampled after the start.
const TIMES: usize = 16;
/// Multiples of this fall in step with nothing periodic, such as the rows of a grid.
const GOLDEN: f64 = 0.618_033_988_749_895;
/// The fewest and the most nodes that are sampled at one time, if there are so many.
const NODES: [usize; 2] = [64, 1024];
/// Between those, the nodes have about so many entries of matrices.
const ENTRIES: usize = 1 << 16;
/// The rough run for a nonlinear problem's states has about so many values at one time, or fewer.
const ROUGH_VALUES: f64 = 8192.0;
/// Its slabs have degree 1, and are chosen for this `rtol`.
const ROUGH_ACCURACY: f64 = 0.05;
/// It ends early after so many values in all, but takes between so few and so many slabs.
const ROUGH_WORK: usize = 1 << 21;
const ROUGH_SLABS: [usize; 2] = [16, 4096];

pub(super) struct States {
    pub systems: Vec<FrozenSystem>,
    /// The position and the time of each.
    pub places: Vec<(Vec<f64>, f64)>,
    pub times: Vec<f64>,
    /// For a nonlinear problem, the mean over the nodes of the reaction's growth rate at each.
    growth_rates: Vec<f64>,
    /// The least [`leaving_rate`] at those times.
    pub leaving_rate: f64,
    /// Those of the problem, which a rough run may not have.
    cells: Vec<usize>,
    end_time: f64,
}

impl States {
    /// Those of a problem on a grid. `on_cells` gives the same on other cells, if it can have them.
    pub(super) fn sample(
        system: &System,
        on_cells: impl FnOnce(&[usize]) -> Option<System>,
        interrupt: &Arc<AtomicBool>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut states = Self {
            systems: Vec::new(),
            places: Vec::new(),
            times: Vec::new(),
            growth_rates: Vec::new(),
            leaving_rate: f64::INFINITY,
            cells: cells(system).to_vec(),
            end_time: system.time_grid().end_time(),
        };
        let (chain, time) = (system.chain(), system.time_grid());
        check_memory(8.0 * system.space_dofs() as f64)?;
        let mut initial = vec![0.0; system.space_dofs()];
        chain.initial(&mut initial)?;
        chain.reorder(&mut initial);
        states.add(system, time.start_time(), &initial)?;
        if !system.is_nonlinear() {
            if !chain.operator().is_steady() {
                later_times(time).try_for_each(|t| states.add(system, t, &initial))?;
            }
            return Ok(states);
        }

        let coarse = fewer_cells(system).and_then(|cells| on_cells(&cells));
        let cause = match states.run(coarse.as_ref().unwrap_or(system), time, interrupt) {
            Ok(true) => return Ok(states),
            Ok(false) => "would take too long".into(),
            Err(error @ Error::Solver(stmg::Error::Interrupted)) => return Err(error),
            Err(error) => format!("failed: {error}"),
        };
        let last = short(states.times.last().copied().unwrap_or(time.start_time()));
        warnings.push(format!(
            "the estimate knows the solution only up to t = {last}, since a rough run to the end {cause}"
        ));
        Ok(states)
    }

    /// Adds the states of a rough run over that `time`, and tells whether it came to the end.
    fn run(
        &mut self,
        system: &System,
        time: &TimeGrid,
        interrupt: &Arc<AtomicBool>,
    ) -> Result<bool> {
        let accuracy = Accuracy::new(ROUGH_ACCURACY)?;
        let rough = TimeGrid::adaptive(time.start_time(), time.end_time(), 1, accuracy)?;
        let most = (ROUGH_WORK / system.space_dofs()).clamp(ROUGH_SLABS[0], ROUGH_SLABS[1]);
        // Every frame but the first is the end of a slab.
        let stream = Stream::new().times(Times::Distinct).interrupt(interrupt.clone());
        let mut stepper = Solver::new(Method::March).stepper(&system.on_slabs(rough), stream)?;
        let (mut due, mut added) = (later_times(time).peekable(), Ok(()));
        let report = stepper.run(&mut |frame: Frame| {
            let passed = std::iter::from_fn(|| due.next_if(|&t| t <= frame.time)).count();
            // The slabs are short where the solution changes fast, as it often does at first.
            if passed > 0 || frame.index.is_power_of_two() || frame.index == most {
                added = self.add(system, frame.time, frame.values);
            }
            match added.is_ok() && frame.index < most {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        })?;
        added?;
        match report.converged() {
            true => Ok(stepper.is_finished()),
            false => Err(Error::Failed(message!("a slab did not converge"))),
        }
    }

    fn add(&mut self, system: &System, t: f64, values: &[f64]) -> Result<()> {
        let found = system.local_coefficients(t, values, &nodes(system, values))?;
        let Some((found, grid)) = found.zip(system.grid()) else {
            return Err(Error::Conflict(message!(
                "this kind of problem cannot be analysed; try a short solve instead"
            )));
        };
        self.leaving_rate = self.leaving_rate.min(leaving_rate(grid, &found));
        let first = self.systems.len();
        for mut local in found {
            for (axis, width) in local.widths.iter_mut().enumerate() {
                *width *= grid.cells()[axis] as f64 / self.cells[axis] as f64;
            }
            // Twelve digits hide the round-off in a node's position.
            let place = local.place[..grid.dim()].iter();
            self.places.push((place.map(|&x| show_number(x).parse().unwrap_or(x)).collect(), t));
            self.systems.push(local.into());
        }
        if system.is_nonlinear() {
            let own = self.systems[first..].iter();
            let rates = own.map(FrozenSystem::growth_rate).collect::<lfa::Result<Vec<_>>>()?;
            self.growth_rates.push(rates.iter().sum::<f64>() / rates.len() as f64);
        }
        self.times.push(t);
        Ok(())
    }

    /// The largest mean of a nonlinear problem's growth rate, over the box and over a time of this
    /// `length`. Where its solution grows fastest, it does so only briefly, or in a thin front.
    pub(super) fn lasting_growth_rate(&self, length: f64) -> Option<f64> {
        let from = |first: usize| {
            let (start, mut sum, mut covered) = (self.times[first], 0.0, 0.0);
            for (k, pair) in self.growth_rates.windows(2).enumerate().skip(first) {
                let share = (self.times[k + 1] - start).min(length) - covered;
                (sum, covered) = (sum + share * (pair[0] + pair[1]) / 2.0, covered + share);
            }
            // The last rate stands for the times that a rough run has not reached.
            let rest = (self.end_time - start).min(length) - covered;
            (sum + rest * self.growth_rates[self.growth_rates.len() - 1]) / length
        };
        (0..self.growth_rates.len()).map(from).reduce(f64::max)
    }
}

fn cells(system: &System) -> &[usize] {
    system.grid().map_or(&[], Grid::cells)
}

/// They are uneven, so that nothing periodic can hide between them. The last is the end.
fn later_times(time: &TimeGrid) -> impl Iterator<Item = f64> {
    let share = |k: usize| (k as f64 + (k as f64 * GOLDEN).fract() - 0.5) / TIMES as f64;
    (1..TIMES).map(move |k| time.at(share(k) * time.slabs() as f64)).chain([time.end_time()])
}

/// Those of the rough run, if the problem has too many.
fn fewer_cells(system: &System) -> Option<Vec<usize>> {
    let axes = cells(system).iter().filter(|&&count| count > 1).count();
    let share = (ROUGH_VALUES / system.space_dofs() as f64).powf(1.0 / axes as f64);
    let fewer = |&count: &usize| (count as f64 * share).ceil() as usize;
    (axes > 0 && share < 1.0).then(|| cells(system).iter().map(fewer).collect())
}

/// One over the time in which the mean flow carries every unknown across the box, from wall to wall.
/// It is 0 where fluxes couple the unknowns, since walls may reflect their waves.
fn leaving_rate(grid: &Grid, found: &[LocalCoefficients]) -> f64 {
    let n = found.first().map_or(0, |local| local.capacity.len());
    if n != 1 && found.iter().any(|local| local.jacobians.iter().any(|&entry| entry != 0.0)) {
        return 0.0;
    }
    let rate = |axis: usize, k: usize| {
        let speed = |local: &LocalCoefficients| {
            (local.velocity[axis * n + k] + local.jacobians[(axis * n + k) * n + k])
                / local.capacity[k]
        };
        let mean = found.iter().map(speed).sum::<f64>() / found.len() as f64;
        mean.abs() / (grid.upper()[axis] - grid.lower()[axis])
    };
    let walled = || (0..grid.dim()).filter(|&axis| !grid.periodic_axes()[axis]);
    let fastest = |k: usize| walled().map(|axis| rate(axis, k)).fold(0.0, f64::max);
    (0..n).map(fastest).reduce(f64::min).unwrap_or(0.0)
}

/// All nodes of a small grid. A large one has nodes that are spread evenly, its first and its last,
/// and those at which each unknown is largest and smallest. `values` are by node, then by unknown.
fn nodes(system: &System, values: &[f64]) -> Vec<usize> {
    let (unknowns, dim) = (system.unknown_count(), cells(system).len());
    let count = system.space_dofs() / unknowns;
    let most = (ENTRIES / ((dim + 1) * unknowns * unknowns)).clamp(NODES[0], NODES[1]);
    if count <= most {
        return (0..count).collect();
    }
    let mut nodes: Vec<_> =
        (0..most).map(|k| ((k as f64 * GOLDEN).fract() * count as f64) as usize).collect();
    nodes.push(count - 1);
    for unknown in 0..unknowns {
        let own = values.iter().skip(unknown).step_by(unknowns).enumerate();
        let extremes =
            [own.clone().min_by(|a, b| a.1.total_cmp(b.1)), own.max_by(|a, b| a.1.total_cmp(b.1))];
        nodes.extend(extremes.into_iter().flatten().map(|(node, _)| node));
    }
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

#[cfg(test)]
mod tests {
    use dgsem::Advection;

    use super::*;

    #[test]
    fn lasting_growth_is_the_mean_over_the_worst_window() {
        let states = States {
            systems: Vec::new(),
            places: Vec::new(),
            times: vec![0.0, 1.0, 2.0, 4.0],
            growth_rates: vec![0.0, 4.0, 4.0, 0.0],
            leaving_rate: 0.0,
            cells: Vec::new(),
            end_time: 5.0,
        };
        let rates = [0.5, 2.0, 5.0].map(|length| states.lasting_growth_rate(length).unwrap());
        assert_eq!(rates, [4.0, 3.0, 2.0]);
    }

    #[test]
    fn a_large_grid_is_sampled_with_its_extremes() {
        let problem = Advection::new(Grid::new(&[0.0], &[1.0], &[100_000]).unwrap(), 0);
        let system = problem.discretize(TimeGrid::new(1.0, 2, 0).unwrap()).unwrap();
        let mut values = vec![0.0; 100_000];
        (values[777], values[4321]) = (1.0, -1.0);
        let nodes = nodes(&system, &values);
        assert!(
            nodes.len() < 1100 && [0, 777, 4321, 99_999].iter().all(|node| nodes.contains(node))
        );
        assert!(nodes.windows(2).all(|pair| pair[1] - pair[0] < 300));
    }
}

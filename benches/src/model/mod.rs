//! A model of the time on many ranks, one thread each: where parallelism in time beats the best
//! serial stepper on its best number of ranks in space.
//!
//! The real solvers are timed, and a network of a given latency and bandwidth is added. Ranks in time
//! and in space are modelled apart. Where a method uses both, each of its groups is taken to gain
//! from its ranks in space as marching does.

mod cases;
mod in_space;
mod in_time;
mod simulated;

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use stmg::{Explicit, Method};

use cases::{Case, Kind};

const RANKS: [usize; 8] = [4, 16, 32, 64, 128, 256, 1024, 4096];
/// The ranks on which a method's work is read off. On more, its coarse levels leave many idle.
const WORK_RANKS: [usize; 2] = [16, 128];
/// MGRIT has a task for so many slabs by default.
const MGRIT_FACTOR: usize = 8;

/// Seconds by the number of ranks.
type Times = BTreeMap<usize, f64>;

#[derive(clap::Args, Clone, Copy)]
struct Network {
    /// Seconds per message.
    #[arg(long, default_value_t = 2e-6)]
    latency: f64,
    /// Bytes per second and rank.
    #[arg(long, default_value_t = 5e9)]
    bandwidth: f64,
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Model this problem alone.
    only: Option<Kind>,
    #[command(flatten)]
    network: Network,
    /// Cells per axis; half as many with diffusion.
    #[arg(long, default_value_t = 48)]
    nx: usize,
    /// The CFL number, except in the periodic box.
    #[arg(long, default_value_t = 10.0)]
    cfl: f64,
    /// Leave out a method that needs more iterations.
    #[arg(long, default_value_t = 12)]
    max_iter: usize,
    /// Time everything so often, and take the least.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// Write the speed-ups to this file, from which `model_plot.py` draws them.
    #[arg(long)]
    csv: Option<PathBuf>,
}

/// A method's seconds, by its groups in time and the ranks in space of each.
struct Splits {
    name: &'static str,
    is_serial: bool,
    seconds: Vec<([usize; 2], f64)>,
}

impl Splits {
    /// The fastest on at most so many ranks.
    fn best(&self, ranks: usize) -> Option<([usize; 2], f64)> {
        let possible = self.seconds.iter().filter(|([time, space], _)| time * space <= ranks);
        possible.min_by(|a, b| a.1.total_cmp(&b.1)).copied()
    }
}

/// Prints the table of one problem, and adds its speed-ups to `csv`.
/// Returns its row in the table of constants.
fn table(case: &Case, options: &Options, csv: &mut String) -> Result<String> {
    let (serial, models) = in_time::models(case, options)?;
    let stepper = |method| in_space::times(case, &method, options.network, options.rounds.into());
    let (mut marching, explicit) = (stepper(Method::March)?, stepper(Explicit::new().into())?);
    // On one rank the whole run has been timed.
    marching.insert(1, serial);
    let one_group = |times: &Times| times.iter().map(|(&size, &time)| ([1, size], time)).collect();
    let mut methods = vec![
        Splits { name: "explicit", is_serial: true, seconds: one_group(&explicit) },
        Splits { name: "march", is_serial: true, seconds: one_group(&marching) },
    ];
    for model in &models {
        let times = model.times().into_iter();
        match model.method {
            // The wavefront takes the place of ranks in space, and does not combine with them.
            Method::March => methods[1].seconds.extend(times.map(|(size, time)| ([size, 1], time))),
            _ => {
                let shared = times.flat_map(|(groups, time)| {
                    marching.iter().map(move |(&size, slab)| ([groups, size], time * slab / serial))
                });
                methods.push(Splits {
                    name: model.name,
                    is_serial: false,
                    seconds: shared.collect(),
                });
            }
        }
    }

    println!("\n| Method | {} |", RANKS.map(|size| size.to_string()).join(" | "));
    println!("|---|{}", "---|".repeat(RANKS.len()));
    for method in &methods {
        print!("| {} |", method.name);
        for (ranks, ([time, space], seconds)) in
            RANKS.into_iter().filter_map(|ranks| Some((ranks, method.best(ranks)?)))
        {
            let (speed_up, Splits { name, is_serial, .. }) = (serial / seconds, method);
            print!(" {speed_up:.2} ({time}×{space}) |");
            writeln!(csv, "\"{}\",{name},{is_serial},{ranks},{speed_up:.3}", case.title())?;
        }
        println!();
    }
    let least = |is_serial: bool, ranks: usize| {
        let kind = methods.iter().filter(|method| method.is_serial == is_serial);
        kind.filter_map(|method| Some(method.best(ranks)?.1)).fold(f64::INFINITY, f64::min)
    };
    let leads = RANKS.map(|ranks| format!("{:.2}", least(true, ranks) / least(false, ranks)));
    println!("| best iteration over best serial stepper | {} |", leads.join(" | "));
    println!("\nMarching on one core takes {serial:.2} s.");
    models.iter().filter_map(in_time::Model::summary).for_each(|sentence| println!("{sentence}"));
    println!();

    let work = |name: &str, tasks: usize| {
        let times = models.iter().filter(|model| model.name == name).flat_map(|m| m.times());
        let read =
            times.filter(|(size, _)| (WORK_RANKS[0]..=WORK_RANKS[1].min(tasks)).contains(size));
        let works: Vec<_> =
            read.map(|(size, time)| format!("{:.1}", size as f64 * time / serial)).collect();
        if works.is_empty() { "does not converge".into() } else { works.join(", ") }
    };
    let shared = marching.range(2..).map(|(_, seconds)| serial / seconds).fold(0.0, f64::max);
    Ok(format!(
        "| {} | {shared:.2} | {} | {} |",
        case.title(),
        work("MGRIT", case.slabs / MGRIT_FACTOR),
        work("circulant", case.slabs / 2),
    ))
}

pub(crate) fn run(options: &Options) -> Result<()> {
    crate::use_threads(1)?;
    println!(
        "Speed-ups over marching on one core, on at most so many ranks. In brackets is the best split: groups in time × ranks in space.\n"
    );
    let (mut csv, mut constants) =
        ("problem,method,serial,ranks,speed_up\n".to_owned(), Vec::new());
    for &kind in Kind::value_variants().iter().filter(|&&one| options.only.unwrap_or(one) == one) {
        let case = Case::new(kind, options.nx, options.cfl);
        println!("{}", case.title());
        constants.push(table(&case, options, &mut csv)?);
    }
    let [few, many] = WORK_RANKS;
    println!(
        "| Problem | Marching's best speed-up from ranks in space | MGRIT's work on {few} to {many} ranks | The circulant method's |\n|---|---|---|---|\n{}",
        constants.join("\n")
    );
    Ok(options.csv.iter().try_for_each(|path| fs::write(path, &csv))?)
}

#[cfg(test)]
mod tests {
    use stmg::internal::{Machine, plan};

    use super::*;

    /// The published figures move by a quarter between runs, and `auto` has only a few constants.
    #[test]
    fn auto_takes_a_method_within_a_factor_of_two_of_the_modelled_best() {
        let published = include_str!("../../../docs/figures/model.csv");
        for (&kind, ranks) in
            Kind::value_variants().iter().flat_map(|kind| RANKS.map(|ranks| (kind, ranks)))
        {
            let case = Case::new(kind, 48, 10.0);
            let title = format!("\"{}\",", case.title());
            let rows = published
                .lines()
                .filter_map(|line| Some(line.strip_prefix(&title)?.split(',').collect::<Vec<_>>()));
            let implicit = rows.filter(|row| row[0] != "explicit" && row[2] == ranks.to_string());
            let speed_ups: BTreeMap<_, f64> =
                implicit.map(|row| (row[0].to_lowercase(), row[3].parse().unwrap())).collect();
            let machine = Machine { ranks, threads: 1, has_room: &|_| true };
            let method =
                plan(&case.system().unwrap().outline().unwrap(), case.slabs, &machine, None, None)
                    .method;
            let name = match method {
                Method::Mgrit(_) => "mgrit",
                Method::Circulant(_) => "circulant",
                _ => "march",
            };
            let best = speed_ups.values().copied().fold(0.0, f64::max);
            assert!(
                2.0 * speed_ups[name] > best,
                "{title} {ranks} ranks: {method:?} among {speed_ups:?}"
            );
        }
    }
}

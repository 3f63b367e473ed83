//! Explicit steps beside marching at equal error, on one thread, with the set-up included.

mod search;

use anyhow::Result;

use crate::problems::{Flow, diffusing_pulse, swirl};
use search::{Candidate, Problem, fastest, least_seconds};

const REPEATS: usize = 9;
/// The pulse's diffusion and an error. More diffusion leaves a lower pulse, so the error falls too.
const STIFF: [(f64, f64); 2] = [(0.05, 1e-6), (0.5, 1e-8)];

#[derive(clap::Args)]
pub(crate) struct Effort {
    /// Seconds after which a search for settings tries no further candidate.
    #[arg(long, default_value_t = 40.0)]
    seconds: f64,
}

fn rows(name: &str, problem: Problem, errors: &[f64], effort: &Effort) -> Result<()> {
    let mut starts = [Candidate::EXPLICIT, Candidate::MARCHING];
    for &error in errors {
        let [explicit, marching] =
            starts.map(|start| fastest(problem, error, start, effort.seconds));
        let sides = [explicit?, marching?];
        starts = sides.each_ref().map(|(run, _)| run.candidate.stricter());
        // The search's own times are left out, since it has picked the lucky ones.
        let seconds = least_seconds(problem, sides.each_ref().map(|(run, _)| run), REPEATS)?;
        let [explicit, marching] = sides.each_ref().map(|(run, is_complete)| {
            let mark = if *is_complete { "" } else { " ‡" };
            format!("`{}`{mark}, error {:.1e}", run.flags(), run.error)
        });
        println!(
            "| {name} | {error:.0e} | {:.2} | {:.1}, {:.1} | {explicit}, {} steps | {marching} |",
            seconds[1] / seconds[0],
            1e3 * seconds[0],
            1e3 * seconds[1],
            sides[0].0.report.steps
        );
    }
    Ok(())
}

pub(crate) fn run(effort: &Effort) -> Result<()> {
    crate::use_threads(1)?;
    println!("The best of {REPEATS} alternating runs. A ‡ marks a search that ran out of time.\n");
    println!(
        "| Problem | L2 error | Time of marching over explicit | Times (ms): explicit, marching | Explicit | Marching |\n|---|---|---|---|---|---|"
    );
    rows("swirl", &|resolution| swirl(resolution, Flow::Product), &[4e-4, 2e-5, 1e-6], effort)?;
    STIFF.into_iter().try_for_each(|(diffusion, error)| {
        let name = format!("pulse, diffusion {diffusion}");
        rows(&name, &|resolution| diffusing_pulse(resolution, diffusion), &[error], effort)
    })
}

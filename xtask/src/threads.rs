//! The examples on two threads against one, large and small, and on ten times the cells. Times include the set-up.

use anyhow::{Context, Result};
use serde_json::Value;

use crate::run::{Binaries, Build, median, median_ratio, number, seconds, solve};

/// Each with the factor on its cells per axis that gives the smaller grid in the table of growth.
const EXAMPLES: [(&str, f64); 5] = [
    ("swirl", 2.0),
    ("diffusing_pulse", 1.0),
    ("plume", 0.5),
    ("rotating_pulse", 1.0),
    ("slotted_disc", 1.0),
];
const METHODS: [&str; 2] = ["march", "explicit"];
/// An example is refined until one thread takes so long.
const LEAST_SECONDS: f64 = 1.0;
/// The slabs on both grids in the table of growth.
const GROWTH_SLABS: f64 = 4.0;

/// An example with a method, and the sizes in its file.
struct Example<'a> {
    binaries: &'a Binaries,
    name: &'a str,
    method: &'a str,
    /// The result of the file as it is, on one thread.
    original: Value,
    cells: Vec<f64>,
}

impl<'a> Example<'a> {
    fn new(binaries: &'a Binaries, name: &'a str, method: &'a str) -> Result<Self> {
        let mut example = Self { binaries, name, method, original: Value::Null, cells: Vec::new() };
        example.original = example.solve("", 1)?;
        example.cells = cells(&example.original)?;
        Ok(example)
    }

    fn solve(&self, sizes: &str, threads: usize) -> Result<Value> {
        let Self { name, method, .. } = self;
        let flags = format!("examples/{name}.toml --method {method} --threads {threads} {sizes}");
        solve(self.binaries.stmg(), &flags)
    }

    /// The cells as `--nx` takes them, and the factor on the first axis after rounding.
    fn refined(&self, factor: f64) -> (String, f64) {
        let cells: Vec<f64> = self.cells.iter().map(|cells| (cells * factor).round()).collect();
        (cells.iter().map(f64::to_string).collect::<Vec<_>>().join(","), cells[0] / self.cells[0])
    }

    fn print_threads(&self, repeats: usize) -> Result<()> {
        let slabs = number(&self.original, "slabs")?;
        let sizes = |factor: f64| {
            format!("--nx {} --slabs {}", self.refined(factor).0, (slabs * factor).round())
        };
        let (mut factor, mut serial) = (1.0, seconds(&self.original)?);
        while serial < LEAST_SECONDS {
            // Aiming a little higher spares further tries.
            factor *= (1.25 * LEAST_SECONDS / serial).powf(1.0 / (self.cells.len() + 1) as f64);
            serial = seconds(&self.solve(&sizes(factor), 1)?)?;
        }
        let once = |threads: usize| seconds(&self.solve(&sizes(factor), threads)?);
        let mut times = [Vec::new(), Vec::new(), Vec::new()];
        for _ in 0..repeats {
            times[0].push(once(1)?);
            times[1].push(once(2)?);
            // Two runs that share nothing show what the machine's second core is worth.
            let [first, second] = std::thread::scope(|scope| {
                let other = scope.spawn(|| once(1));
                [once(1), other.join().expect("a run does not panic")]
            });
            times[2].push(first?.max(second?) / 2.0);
        }
        let (Self { name, method, .. }, sizes) = (self, sizes(factor));
        let [speed_up, limit] = [1, 2].map(|side| median_ratio(&times[0], &times[side]));
        let [one, two] = [0, 1].map(|side| median(&times[side]));
        println!(
            "| {name} | {method} | `{sizes}` | {speed_up:.2}× | {limit:.2}× | {one:.2}, {two:.2} |"
        );
        Ok(())
    }

    /// The time on one thread over that on two, with some `factors` on the cells per axis.
    fn print_small(&self, factors: &[f64], repeats: usize) -> Result<()> {
        print!("| {} | {} |", self.name, self.method);
        for &factor in factors {
            let slabs = (number(&self.original, "slabs")? * factor).ceil();
            let (sizes, mut times) = (
                format!("--nx {} --slabs {slabs}", self.refined(factor).0),
                [Vec::new(), Vec::new()],
            );
            for side in [0, 1].into_iter().cycle().take(6 * repeats) {
                times[side].push(seconds(&self.solve(&sizes, 1 + side)?)?);
            }
            let [one, two] = &times;
            print!(" {:.2}× of {:.1} ms |", median_ratio(one, two), 1e3 * median(one));
        }
        println!();
        Ok(())
    }

    fn print_growth(&self, factor: f64, repeats: usize) -> Result<()> {
        let step = number(&self.original, "end_time")? / number(&self.original, "slabs")?;
        let grids = [1.0, 10.0_f64]
            .map(|size| self.refined(factor * size.powf(1.0 / self.cells.len() as f64)));
        let (mut times, mut work) = ([Vec::new(), Vec::new()], [String::new(), String::new()]);
        for side in [0, 1].into_iter().cycle().take(2 * repeats) {
            let (nx, end_time) = (&grids[side].0, GROWTH_SLABS * step / grids[side].1);
            let sizes = format!("--nx {nx} --slabs {GROWTH_SLABS} --end-time {end_time}");
            let result = self.solve(&sizes, 1)?;
            // Diffusion adds explicit steps on a finer grid, and each step has its own unknowns.
            let steps = result["steps"].as_f64();
            let cells: f64 = cells(&result)?.iter().product();
            times[side].push(seconds(&result)? / (cells * steps.unwrap_or(GROWTH_SLABS)));
            let count = steps.or(result["slab_iterations"].as_f64());
            work[side] = count.map_or("exact".into(), |count| format!("{count:.0}"));
        }
        let ([small, large], Self { name, method, .. }) = (&times, self);
        let (grids, work) = (grids.map(|(nx, _)| nx.replace(',', "×")).join(", "), work.join(", "));
        println!("| {name} | {method} | {grids} | {work} | {:.2}× |", median_ratio(large, small));
        Ok(())
    }
}

fn cells(result: &Value) -> Result<Vec<f64>> {
    let cells = result["cells"].as_array().context("the result has no cells")?;
    Ok(cells.iter().filter_map(Value::as_f64).collect())
}

pub(crate) fn run(repeats: usize) -> Result<()> {
    let (binaries, mut examples) = (Binaries::build(Build::Dev)?, Vec::new());
    println!("Medians of {repeats} alternating runs.\n");
    println!(
        "| Example | Method | Size | 2 threads against 1 | Two separate runs | Seconds |\n|---|---|---|---|---|---|"
    );
    for (name, factor) in EXAMPLES {
        for method in METHODS {
            let example = Example::new(&binaries, name, method)?;
            example.print_threads(repeats)?;
            examples.push((example, factor));
        }
    }
    println!("\n2 threads against 1 on a share of the cells per axis and of the slabs.\n");
    println!("| Example | Method | A quarter | A half |\n|---|---|---|---|");
    examples.iter().try_for_each(|(example, _)| example.print_small(&[0.25, 0.5], repeats))?;
    println!("\n{GROWTH_SLABS} slabs at the example's CFL number, on one thread.\n");
    println!(
        "| Example | Method | Cells | Iterations per slab, or explicit steps | Growth of the time per unknown and step |\n|---|---|---|---|---|"
    );
    examples.iter().try_for_each(|(example, factor)| example.print_growth(*factor, repeats))
}

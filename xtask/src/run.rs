//! Building and running the project's programs.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub(crate) enum Build {
    /// The libraries are optimised as in a release, and the tests have already built them.
    Dev,
    Release,
    DevWithMpi,
}

pub(crate) struct Binaries {
    pub folder: PathBuf,
}

impl Binaries {
    pub(crate) fn build(build: Build) -> Result<Self> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--locked", "--workspace", "--bin", "stmg", "--bin", "stmg-benches"]);
        cargo.arg("--message-format=json-render-diagnostics").args(match build {
            Build::Dev => &[][..],
            Build::Release => &["--release"],
            Build::DevWithMpi => &["--features", "bench-cli/mpi"],
        });
        let messages = capture(&mut cargo)?;
        let executable = |line| {
            Some(PathBuf::from(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?))
        };
        let built = messages.lines().find_map(executable).context("cargo built no program")?;
        Ok(Self { folder: built.with_file_name("") })
    }

    pub(crate) fn stmg(&self) -> Command {
        Command::new(self.folder.join("stmg"))
    }

    pub(crate) fn benches(&self) -> Command {
        Command::new(self.folder.join("stmg-benches"))
    }
}

fn cannot_start(command: &Command) -> String {
    format!("cannot start {}; is it installed?", command.get_program().display())
}

/// Runs a command with its output on the terminal.
pub(crate) fn show(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| cannot_start(command))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

/// Runs a command and returns its standard output.
pub(crate) fn capture(command: &mut Command) -> Result<String> {
    let output =
        command.stderr(Stdio::inherit()).output().with_context(|| cannot_start(command))?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(String::from_utf8(output.stdout)?)
}

/// The result of `solve` with these flags, where `command` starts `stmg`.
pub(crate) fn solve(mut command: Command, flags: &str) -> Result<Value> {
    command.args(["solve", "--format", "json"]).args(flags.split_whitespace());
    // Its hints would break up the tables.
    let output = command.output().with_context(|| cannot_start(&command))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {errors}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

pub(crate) fn number(result: &Value, key: &str) -> Result<f64> {
    result[key].as_f64().with_context(|| format!("the result has no {key}"))
}

/// The time of a solve with its set-up.
pub(crate) fn seconds(result: &Value) -> Result<f64> {
    Ok(number(result, "setup_seconds")? + number(result, "solve_seconds")?)
}

pub(crate) fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

/// The median ratio of runs that followed each other. A shared machine changes its speed within seconds, and
/// its best time on one core would be held against a moment when two were undisturbed, which is rarer.
pub(crate) fn median_ratio(over: &[f64], under: &[f64]) -> f64 {
    median(&over.iter().zip(under).map(|(over, under)| over / under).collect::<Vec<_>>())
}

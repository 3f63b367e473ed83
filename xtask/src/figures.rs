//! Redraws the manual's figures.

use std::fs;

use anyhow::Result;

use crate::run::{Binaries, Build, show};

const FROM_THE_REPORT: [&str; 4] =
    ["predictions.svg", "experiment_2d.svg", "lfa_nx1024.svg", "heat_map.png"];

pub(crate) fn run() -> Result<()> {
    let binaries = Binaries::build(Build::Release)?;
    let report = binaries.folder.join("report");
    show(binaries.stmg().arg("paper").arg("--out").arg(&report))?;
    fs::create_dir_all("docs/figures")?;
    for name in FROM_THE_REPORT {
        fs::copy(report.join(name), format!("docs/figures/{name}"))?;
    }
    let pulse = "solve examples/rotating_pulse.toml --method march --plot docs/figures/pulse.png";
    show(binaries.stmg().args(pulse.split(' ')))
}

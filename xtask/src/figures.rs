//! Redraws the manual's figures.

use std::fs;

use anyhow::Result;

use crate::run::{Binaries, Build, show};

const FROM_THE_REPORT: [&str; 4] =
    ["predictions.svg", "experiment_2d.svg", "lfa_nx1024.svg", "heat_map.png"];
/// Each file, and the command that plots it.
const PLOTS: [(&str, &str); 6] = [
    ("pulse.png", "solve examples/rotating_pulse.toml"),
    ("swirl.png", "solve examples/swirl.toml --end-time 0.75 --nx 32"),
    ("slotted_disc.png", "solve examples/slotted_disc.toml"),
    ("diffusing_pulse.png", "solve examples/diffusing_pulse.toml"),
    ("plume.png", "solve examples/plume.toml"),
    ("peclet.png", "lfa --method mgrit --p 1 --factor 4 --plot-kind peclet --cfl 1"),
];

pub(crate) fn run() -> Result<()> {
    let binaries = Binaries::build(Build::Release)?;
    let report = binaries.folder.join("report");
    show(binaries.stmg().arg("paper").arg("--out").arg(&report))?;
    fs::create_dir_all("docs/figures")?;
    for name in FROM_THE_REPORT {
        fs::copy(report.join(name), format!("docs/figures/{name}"))?;
    }
    PLOTS.into_iter().try_for_each(|(name, command)| {
        show(
            binaries
                .stmg()
                .args(command.split(' '))
                .arg("--plot")
                .arg(format!("docs/figures/{name}")),
        )
    })
}

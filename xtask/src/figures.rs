//! Redraws the manual's figures.

use std::process::Command;
use std::{env, fs};

use anyhow::Result;

use crate::run::{Binaries, Build, show};

const FROM_THE_REPORT: [&str; 4] =
    ["predictions.svg", "experiment_2d.svg", "lfa_nx1024.svg", "heat_map.png"];
/// Each command of these pages that draws one of the figures is run.
const PAGES: [&str; 2] = ["docs/gallery.md", "docs/tutorial.md"];

/// What `cargo xtask bench model --csv` wrote. It takes minutes and a quiet machine, so it is kept.
const MODEL: &str = "docs/figures/model.csv";

/// The Python examples need `.ci/python` to have run, which installs the package.
pub(crate) fn run() -> Result<()> {
    let (binaries, root) = (Binaries::build(Build::Dev)?, env::current_dir()?);
    let report = binaries.folder.join("report");
    show(binaries.stmg().arg("paper").arg("--out").arg(&report))?;
    fs::create_dir_all("docs/figures")?;
    for name in FROM_THE_REPORT {
        fs::copy(report.join(name), format!("docs/figures/{name}"))?;
    }
    let python = || Command::new(root.join("target/python/bin/python"));
    if !fs::exists(MODEL)? {
        show(binaries.benches().args(["model", "--csv", MODEL]))?;
    }
    show(python().args(["benches/model_plot.py", MODEL, "docs/figures/model.svg"]))?;
    for page in PAGES {
        let text = fs::read_to_string(page)?;
        for line in text.lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["stmg", ref flags @ .., "--plot", name]
                    if text.contains(&format!("figures/{name}")) =>
                {
                    show(
                        binaries
                            .stmg()
                            .args(flags)
                            .arg("--plot")
                            .arg(format!("docs/figures/{name}")),
                    )?
                }
                ["python", script] => {
                    show(python().arg(root.join(script)).current_dir("docs/figures"))?
                }
                _ => {}
            }
        }
    }
    Ok(())
}

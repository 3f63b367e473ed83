//! Runs `benches/peers.py` in an environment of its own.

use std::process::Command;

use anyhow::{Context, Result};

use crate::run::{Binaries, Build, show};

pub(crate) fn run() -> Result<()> {
    // PETSc takes long to compile, so it comes from the system's Python.
    let system_python = std::env::var("PEERS_PYTHON").unwrap_or_else(|_| "/usr/bin/python3".into());
    let binaries = Binaries::build(Build::Release)?;
    let environment = binaries.folder.join("peers");
    let python = environment.join("bin/python");
    show(
        Command::new(system_python)
            .args(["-m", "venv", "--system-site-packages"])
            .arg(&environment),
    )?;
    show(Command::new(&python).args([
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "pyamg==5.2.1",
    ]))?;
    let mut peers = Command::new(python);
    peers.arg("benches/peers.py").arg(binaries.stmg().get_program());
    peers.env("OMP_NUM_THREADS", "1").env("OPENBLAS_NUM_THREADS", "1");
    show(&mut peers)
        .context("on Debian, the peers need python3-petsc4py, python3-scipy and python3-venv")
}

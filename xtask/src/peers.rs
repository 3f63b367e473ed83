//! Runs the comparisons in `benches`, in a Python environment of their own.

use std::process::Command;

use anyhow::{Context, Result};
use clap::ValueEnum;

use crate::run::{Binaries, Build, show};

const NEEDED: &str =
    "on Debian, the peers need gfortran, python3-petsc4py, python3-scipy, python3-venv and time";

#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub(crate) enum Comparison {
    /// PETSc, SuperLU and PyAMG on the exported system
    System,
    /// NGSolve at equal error
    Ngsolve,
    /// A SciPy march on sparse matrices
    Sparse,
    /// FiPy and py-pde at equal error
    Models,
    /// py-pde, SciPy's BDF and CVODE on nonlinear equations, at equal error
    Nonlinear,
    /// PyClaw on Euler's equations, at equal error
    Laws,
}

impl Comparison {
    /// Its script, and what pip installs for it.
    fn parts(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::System => ("benches/peers.py", &["--no-deps", "pyamg==5.2.1"]),
            Self::Ngsolve => ("benches/ngsolve_peer.py", &["ngsolve==6.2.2608"]),
            Self::Sparse => ("benches/sparse_peer.py", &["numpy==2.4.6", "scipy==1.17.1"]),
            Self::Models => (
                "benches/model_peers.py",
                &[
                    "fipy==4.0.3",
                    "numba==0.68.1",
                    "numpy==2.4.6",
                    "py-pde==0.59.0",
                    "scipy==1.17.1",
                ],
            ),
            Self::Laws => {
                ("benches/law_peers.py", &["clawpack==5.14.0", "numpy==2.4.6", "scipy==1.17.1"])
            }
            Self::Nonlinear => (
                "benches/nonlinear_peers.py",
                &[
                    "numba==0.68.1",
                    "numpy==2.4.6",
                    "py-pde==0.59.0",
                    "rocket-fft==0.4.1",
                    "scikit-sundae==1.2.0",
                    "scipy==1.17.1",
                ],
            ),
        }
    }
}

pub(crate) fn run(only: Option<Comparison>) -> Result<()> {
    let system_python = std::env::var("PEERS_PYTHON").unwrap_or_else(|_| "/usr/bin/python3".into());
    let binaries = Binaries::build(Build::Release)?;
    let chosen = Comparison::value_variants().iter().filter(|&&one| only.unwrap_or(one) == one);
    for &comparison in chosen {
        // PETSc takes long to compile, so it comes from the system, with the NumPy it was built for.
        let shares_system = comparison == Comparison::System;
        let environment = binaries.folder.join(if shares_system { "peers" } else { "peers-pypi" });
        let (python, (script, packages)) = (environment.join("bin/python"), comparison.parts());
        let mut venv = Command::new(&system_python);
        venv.args(["-m", "venv"]).args(shares_system.then_some("--system-site-packages"));
        show(venv.arg(&environment))?;
        show(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages))
            .context(NEEDED)?;
        let mut peers = Command::new(python);
        peers.arg(script).arg(binaries.stmg().get_program());
        peers.env("OMP_NUM_THREADS", "1").env("OPENBLAS_NUM_THREADS", "1");
        show(&mut peers).context(NEEDED)?;
        println!();
    }
    Ok(())
}

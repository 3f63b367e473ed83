//! One kernel at a time, for callgrind to count the instructions inside [`counted`].

use std::hint::black_box;

use anyhow::Result;
use dgsem::{Coarsening, InstructionSet, SineProblem};
use stmg::internal::Probe;
use stmg::{Circulant, Method, Multigrid};

#[derive(clap::ValueEnum, Clone, Copy)]
pub(crate) enum Kernel {
    Operator,
    Smoother,
    SmootherDegree3,
    Transfers,
    Cycle,
    Circulant,
    LfaSweep,
}

#[inline(never)]
fn counted(work: &mut dyn FnMut()) {
    work();
    // Keeps the call above from becoming a jump, which would hide this frame.
    black_box(());
}

/// Runs the kernel on this thread alone, and prints the instruction set used.
pub(crate) fn run(kernel: Kernel) -> Result<()> {
    crate::use_threads(1)?;
    let probe = |degree: usize, method: Method| -> Result<Probe> {
        Ok(Probe::new(
            &SineProblem::new(2, 32, 16, 4.0).degrees(degree, degree).discretize()?,
            method,
        )?)
    };
    let semi = || Multigrid::new().omega(0.5);
    let step = |mut probe: Probe, step: fn(&mut Probe)| counted(&mut || step(&mut probe));
    match kernel {
        Kernel::Operator => {
            step(probe(1, semi().into())?, |probe| _ = black_box(probe.residual_norm()))
        }
        Kernel::Smoother => step(probe(1, semi().into())?, Probe::smooth),
        Kernel::SmootherDegree3 => step(probe(3, semi().into())?, Probe::smooth),
        Kernel::Transfers => {
            step(probe(1, semi().coarsening(Coarsening::Full).into())?, Probe::transfer)
        }
        Kernel::Cycle => step(probe(1, semi().into())?, |probe| _ = black_box(probe.cycle())),
        Kernel::Circulant => {
            step(probe(1, Circulant::new().into())?, |probe| _ = black_box(probe.cycle()))
        }
        Kernel::LfaSweep => {
            let analysis = lfa::SpaceTime::new(1, 128, 8, 100.0).coarsening(Coarsening::Full);
            analysis.convergence_factor()?;
            counted(&mut || _ = black_box(analysis.convergence_factor()));
        }
    }
    println!("{}", InstructionSet::default());
    Ok(())
}

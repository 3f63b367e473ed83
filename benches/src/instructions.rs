//! One kernel at a time, for callgrind to count the instructions inside [`counted`].

use std::hint::black_box;

use anyhow::Result;
use dgsem::{Coarsening, InstructionSet, SineProblem};
use stmg::internal::Probe;
use stmg::{Circulant, Explicit, Method, Mgrit, Multigrid, Solver};

use crate::nonlinear::Case;
use crate::problems::{Flow, Resolution, blast, diffusing_pulse, swirl};

#[derive(clap::ValueEnum, Clone, Copy)]
pub(crate) enum Kernel {
    Operator,
    Smoother,
    SmootherDegree3,
    Transfers,
    Cycle,
    Circulant,
    March,
    Mgrit,
    Diffusion,
    Unsteady,
    SwirlExplicit,
    SwirlMarch,
    Stiff,
    Nonlinear,
    EulerExplicit,
    EulerMarch,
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
    let system = |degree| SineProblem::new(2, 32, 16, 4.0).degrees(degree, degree).discretize();
    let probe =
        |degree, settings: Multigrid| anyhow::Ok(Probe::multigrid(&system(degree)?, &settings)?);
    let semi = || Multigrid::new().omega(0.5);
    let step = |mut probe: Probe, step: fn(&mut Probe)| counted(&mut || step(&mut probe));
    let whole = |method: Method, system: &dgsem::System| {
        // A solve that fails would otherwise count as a fast one.
        let (solver, mut result) = (Solver::new(method), Ok(()));
        counted(&mut || result = black_box(crate::stream(&solver, system)).map(drop));
        result
    };
    match kernel {
        Kernel::Operator => step(probe(1, semi())?, |probe| _ = black_box(probe.residual_norm())),
        Kernel::Smoother => step(probe(1, semi())?, Probe::smooth),
        Kernel::SmootherDegree3 => step(probe(3, semi())?, Probe::smooth),
        Kernel::Transfers => step(probe(1, semi().coarsening(Coarsening::Full))?, Probe::transfer),
        Kernel::Cycle => step(probe(1, semi())?, |probe| _ = black_box(probe.cycle())),
        Kernel::Circulant => step(Probe::circulant(&system(1)?, Circulant::new())?, |probe| {
            _ = black_box(probe.cycle())
        }),
        Kernel::March => whole(Method::March, &system(1)?)?,
        Kernel::Mgrit => whole(Mgrit::new().factor(4).into(), &system(1)?)?,
        Kernel::Diffusion => whole(
            Method::March,
            &SineProblem::new(2, 16, 2, 4.0).degrees(2, 2).diffusion(0.05).discretize()?,
        )?,
        Kernel::Unsteady => whole(Method::March, &swirl(Resolution::new(8, 2, 4), Flow::General)?)?,
        Kernel::SwirlExplicit => {
            whole(Explicit::new().into(), &swirl(Resolution::new(16, 3, 16), Flow::Product)?)?
        }
        Kernel::SwirlMarch => {
            whole(Method::March, &swirl(Resolution::new(8, 3, 8), Flow::Product)?)?
        }
        Kernel::Stiff => whole(Method::March, &diffusing_pulse(Resolution::new(8, 3, 4), 0.5)?)?,
        Kernel::Nonlinear => {
            whole(Method::March, &Case::Brusselator.in_formulas(Resolution::new(4, 2, 80))?)?
        }
        Kernel::EulerExplicit => whole(Explicit::new().into(), &blast(Resolution::new(12, 3, 4))?)?,
        Kernel::EulerMarch => whole(
            Method::March,
            &blast(Resolution { time_degree: 2, ..Resolution::new(4, 3, 2) })?,
        )?,
        Kernel::LfaSweep => {
            let analysis = lfa::SpaceTime::new(1, 128, 8, 100.0).coarsening(Coarsening::Full);
            analysis.convergence_factor()?;
            counted(&mut || _ = black_box(analysis.convergence_factor()));
        }
    }
    println!("{}", InstructionSet::default());
    Ok(())
}

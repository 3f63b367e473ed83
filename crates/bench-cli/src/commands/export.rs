//! `export`.

use std::io::Write;
use std::path::PathBuf;

use stmg_io::output::{self as target, Target};
use stmg_io::{Built, record};

use crate::failure::{Failure, Result, tell};
use crate::flags::{Export, Flags};
use crate::report::{self, Format};

#[derive(clap::Args)]
#[command(after_help = "Unknowns are ordered by slab, then spatial unknown, then time node.

Example:
  stmg export --dim 2 --nx 8 --slabs 4 --out system")]
pub(crate) struct Args {
    /// A problem file in TOML; without one, the paper's sine problem
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<Export>,
    /// The folder for matrix.mtx and rhs.mtx
    #[arg(long, alias = "output", value_name = "DIR", help_heading = "Output")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args, format: Format) -> Result<()> {
    let problem = super::solve::problem(args.file.as_deref())?;
    let Built { system, warnings, inputs, .. } = problem.build(&args.flags.0)?;
    if system.is_nonlinear() {
        return Err(Failure::BadInput("this problem is nonlinear, so it has no matrix to export; use `stmg solve`, or make its formulas linear in the unknowns".into()));
    }
    warnings
        .iter()
        .chain(system.warnings())
        .for_each(|warning| tell(&format!("warning: {warning}")));
    target::create_folder(&args.out)?;
    let paths = ["matrix.mtx", "rhs.mtx"].map(|name| args.out.join(name));
    let (matrix_file, rhs_file) =
        (Target::new(&paths[0], &inputs)?, Target::new(&paths[1], &inputs)?);
    let (matrix, rhs) =
        system.assemble().map_err(|error| problem.explain(error.into(), &args.flags.0))?;
    let staged_matrix = matrix_file.stage(|out| {
        writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
        writeln!(out, "{} {} {}", matrix.rows(), matrix.cols(), matrix.nnz())?;
        matrix.iter().try_for_each(|(value, (i, j))| writeln!(out, "{} {} {value:e}", i + 1, j + 1))
    })?;
    let staged_rhs = rhs_file.stage(|out| {
        writeln!(out, "%%MatrixMarket matrix array real general\n{} 1", rhs.len())?;
        rhs.iter().try_for_each(|value| writeln!(out, "{value:e}"))
    })?;
    target::publish([staged_matrix, staged_rhs])?;

    let [matrix_path, rhs_path] = paths.map(|path| path.display().to_string());
    let record = record! { "dofs": system.dofs(), "nonzeros": matrix.nnz(), "matrix": matrix_path, "rhs": rhs_path };
    report::print_one(format, &record, &record)
}

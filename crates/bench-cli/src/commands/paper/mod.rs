//! `paper`: the figures and claims of Versbach, Birken, Linders and Gassner, *Local Fourier
//! Analysis of a Space-Time Multigrid Method for DG-SEM for the Linear Advection Equation*.

mod claims;
mod evidence;
mod page;
mod studies;

use std::path::PathBuf;

use crate::failure::{Result, tell};
use crate::plot::PlotFile;
use crate::report::{self, Format, aligned};
use claims::Claim;
use stmg_io::Record;
use stmg_io::output::{self as target, Target};
use studies::Studies;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  stmg paper --out report")]
pub(crate) struct Args {
    /// The folder for index.html, the plots and the CSV files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args, format: Format) -> Result<()> {
    target::create_folder(&args.out)?;
    let page = Target::new(&args.out.join("index.html"), &[])?;
    let studies = Studies::run()?;
    let (claims, readings) = (claims::check(&studies)?, evidence::readings()?);
    let exhibits = studies.exhibits()?;
    let verdicts: Vec<Record> = claims.iter().map(Claim::record).collect();

    let mut files = Vec::new();
    for (name, records) in studies
        .tables()
        .iter()
        .chain(&[("claims", verdicts.clone()), ("readings", readings.clone())])
    {
        files.push(
            Target::new(&args.out.join(format!("{name}.csv")), &[])?
                .stage_bytes(report::csv(records).as_bytes())?,
        );
    }
    for (exhibit, extension) in
        exhibits.iter().flat_map(|exhibit| [(exhibit, "svg"), (exhibit, "png")])
    {
        files.push(
            PlotFile::new(&args.out.join(format!("{}.{extension}", exhibit.name)), &[])?
                .stage(&exhibit.figure)?,
        );
    }
    files.push(page.stage_bytes(page::html(&claims, &readings, &exhibits)?.as_bytes())?);
    target::publish(files)?;

    report::print(&match format {
        Format::Json => format!("{:#}\n", serde_json::json!({ "claims": verdicts })),
        Format::Csv => report::csv(&verdicts),
        Format::Table => aligned(&claims.iter().map(Claim::summary).collect::<Vec<_>>(), false),
    })?;
    tell(&format!("The report is {}", page.path().display()));
    Ok(())
}

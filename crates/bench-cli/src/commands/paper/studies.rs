//! The runs behind the paper's figures.

use dgsem::Coarsening;

use crate::failure::Result;
use crate::plot::{Figure, rates, symbols};
use crate::progress;
use stmg_io::Record;
use stmg_io::study::{Run, Setting, USUAL_BOUND, run_all};

pub(super) const COARSENINGS: [Coarsening; 2] = [Coarsening::Semi, Coarsening::Full];
const PAPER_CFL: [f64; 8] = [1.0, 10.0, 50.0, 100.0, 200.0, 400.0, 600.0, 800.0];
const CYCLES: usize = 60;
const DEGREES: [(usize, usize); 2] = [(0, 0), (1, 1)];

pub(super) struct Studies {
    /// The analysis alone, on 32 and on 1024 cells.
    pub analysis: [Vec<Run>; 2],
    /// The experiments in one and in two dimensions.
    pub experiments: [Vec<Run>; 2],
    /// Growing grids at CFL 600, in one and in two dimensions.
    pub grids: [Vec<Run>; 2],
    /// Degree 1 in one dimension, where the classical analysis is furthest off.
    gap: Vec<Run>,
}

pub(super) struct Exhibit {
    pub name: &'static str,
    pub caption: &'static str,
    pub figure: Figure,
}

#[derive(Clone, Copy)]
struct Wanted {
    measured: bool,
    factor: bool,
    bound: bool,
}

fn study(label: &'static str, settings: &[Setting], wanted: Wanted) -> Result<Vec<Run>> {
    let work = |run: &mut Run, _: stmg_io::study::Progress| {
        let analysis = run.setting.analysis();
        run.measured = wanted.measured.then(|| run.setting.measure(CYCLES, |_| {})).transpose()?;
        run.factor = wanted.factor.then(|| analysis.convergence_factor()).transpose()?;
        run.bound = wanted
            .bound
            .then(|| analysis.bound(USUAL_BOUND))
            .transpose()?
            .map(|bound| (USUAL_BOUND, bound));
        Ok(())
    };
    Ok(progress::over_a_series(label, |progress| run_all(settings, progress, work))?)
}

impl Studies {
    pub(super) fn run() -> Result<Self> {
        let over_cfl = |dim, nx, degrees: &[_]| {
            Setting::paper(dim, nx).combinations(degrees, &[nx], &COARSENINGS, &PAPER_CFL)
        };
        let over_nx = |dim, nx: &[_]| {
            Setting::paper(dim, 0).with(|own| own.slabs = 32).combinations(
                &DEGREES,
                nx,
                &COARSENINGS,
                &[600.0],
            )
        };
        let all = Wanted { measured: true, factor: true, bound: true };
        let unbounded = Wanted { bound: false, ..all };
        let analysis = |nx| {
            study(
                "LFA",
                &over_cfl(1, nx, &[(0, 0), (1, 0)]),
                Wanted { measured: false, ..unbounded },
            )
        };
        let grids = |dim, nx: &[_]| {
            study("grid independence", &over_nx(dim, nx), Wanted { factor: false, ..unbounded })
        };
        Ok(Self {
            analysis: [analysis(32)?, analysis(1024)?],
            experiments: [
                study("1D experiment", &over_cfl(1, 1024, &DEGREES), all)?,
                study("2D experiment", &over_cfl(2, 32, &DEGREES), unbounded)?,
            ],
            grids: [grids(1, &[32, 64, 128, 256, 512, 1024])?, grids(2, &[8, 16, 32, 64, 128])?],
            gap: study("bounds", &over_cfl(1, 1024, &DEGREES[1..])[..PAPER_CFL.len()], all)?,
        })
    }

    pub(super) fn tables(&self) -> Vec<(&'static str, Vec<Record>)> {
        let names =
            ["lfa_nx32", "lfa_nx1024", "experiment_1d", "experiment_2d", "grids_1d", "grids_2d"];
        let runs = self.analysis.iter().chain(&self.experiments).chain(&self.grids);
        names
            .into_iter()
            .zip(runs)
            .map(|(name, runs)| (name, runs.iter().map(Run::record).collect()))
            .collect()
    }

    pub(super) fn exhibits(&self) -> Result<Vec<Exhibit>> {
        let over_cfl = rates::against_what_varies;
        let example = Setting::paper(1, 32)
            .with(|own| (own.px, own.cfl, own.coarsening) = (0, 1.0, Coarsening::Full));
        let exhibits = [
            (
                "lfa_nx32",
                "The paper's LFA figure, left: two-grid factors on 32 cells.",
                over_cfl(&self.analysis[0]),
            ),
            (
                "lfa_nx1024",
                "The paper's LFA figure, right: 1024 cells. The low factors need a CFL number near the number of cells.",
                over_cfl(&self.analysis[1]),
            ),
            (
                "experiment_1d",
                "The paper's 1D experiment, with both predictions.",
                over_cfl(&self.experiments[0]),
            ),
            (
                "experiment_2d",
                "The paper's 2D experiment, with the LFA.",
                over_cfl(&self.experiments[1]),
            ),
            (
                "grids_1d",
                "Grid independence in 1D, as the label of the paper's figure has it.",
                rates::against_nx(&self.grids[0]),
            ),
            (
                "grids_2d",
                "Grid independence in 2D, as its caption has it.",
                rates::against_nx(&self.grids[1]),
            ),
            (
                "predictions",
                "Not in the paper: the LFA assumes periodic time. The bound for 20 cycles keeps time finite; it limits their mean factor, while the measured rate is the worst single cycle of 60. The bound comes from a numerical search over the frequencies, and is not a proof.",
                over_cfl(&self.gap),
            ),
            (
                "histories",
                "Not in the paper: the residuals behind those rates, with the error rescaled after each cycle.",
                rates::histories(&self.gap),
            ),
            (
                "heat_map",
                "Not in the paper: the two-grid factor over the low frequencies.",
                symbols::heat_map(&example)?,
            ),
            (
                "spectrum",
                "Not in the paper: the eigenvalues of that cycle on the periodic grid.",
                symbols::spectrum(&example)?,
            ),
        ];
        Ok(exhibits
            .into_iter()
            .map(|(name, caption, figure)| Exhibit { name, caption, figure })
            .collect())
    }
}

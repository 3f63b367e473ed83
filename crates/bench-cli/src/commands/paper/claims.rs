//! The paper's claims, each with a verdict computed from our numbers.

use std::f64::consts::FRAC_1_SQRT_2;

use lfa::Objective;

use super::evidence;
use super::studies::Studies;
use crate::failure::Result;
use crate::output::report::{Record, record, short};
use crate::study::{Run, Setting};

/// How far a figure may lie from a rate that the paper gives as "about" or "approximately".
const ABOUT: f64 = 0.03;

pub(super) struct Claim {
    pub statement: &'static str,
    /// Which of our figures are compared.
    pub basis: &'static str,
    pub paper: f64,
    pub tolerance: f64,
    figures: Vec<f64>,
}

impl Claim {
    pub(super) fn holds(&self) -> bool {
        !self.figures.is_empty()
            && self.figures.iter().all(|figure| (figure - self.paper).abs() <= self.tolerance)
    }

    pub(super) fn verdict(&self) -> &'static str {
        if self.holds() { "reproduced" } else { "not reproduced" }
    }

    pub(super) fn ours(&self) -> String {
        let [low, high] = extremes(self.figures.iter().copied())
            .map(|figure| format!("{figure:.4}").replace("-0.0000", "0.0000"));
        if low == high { low } else { format!("{low} to {high}") }
    }

    pub(super) fn summary(&self) -> Vec<String> {
        vec![
            self.verdict().into(),
            format!("paper {}", short(self.paper)),
            format!("ours {}", self.ours()),
            self.statement.into(),
        ]
    }

    pub(super) fn record(&self) -> Record {
        record! {
            "claim": self.statement, "basis": self.basis, "paper": self.paper, "ours": self.figures,
            "tolerance": self.tolerance, "reproduced": self.holds(),
        }
    }
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
        [low.min(value), high.max(value)]
    })
}

fn factor(run: &Run) -> f64 {
    run.factor.as_ref().map_or(f64::NAN, |factor| factor.value)
}

fn measured(run: &Run) -> f64 {
    run.measured.as_ref().map_or(f64::NAN, stmg::MeasuredRate::rate)
}

/// The runs at one CFL number and the given time degrees. Semi and full coarsening alternate.
fn at<'a>(studies: &'a [Vec<Run>], cfl: f64, degrees: &[usize]) -> Vec<&'a Run> {
    studies
        .iter()
        .flatten()
        .filter(|run| run.setting.cfl == cfl && degrees.contains(&run.setting.pt))
        .collect()
}

pub(super) fn check(studies: &Studies) -> Result<Vec<Claim>> {
    let Studies { analysis, experiments, grids, .. } = studies;
    let high = |studies, degrees: &[usize], value: fn(&Run) -> f64| -> Vec<f64> {
        at(studies, 800.0, degrees).into_iter().map(value).collect()
    };
    let full_less_semi =
        |values: Vec<f64>| -> Vec<f64> { values.chunks(2).map(|pair| pair[1] - pair[0]).collect() };
    let spreads = |runs: &[Run]| -> Vec<f64> {
        let same_curve = |a: &Setting, b: &Setting| (a.pt, a.coarsening) == (b.pt, b.coarsening);
        let spread = |first: &Run| {
            extremes(
                runs.iter().filter(|run| same_curve(&run.setting, &first.setting)).map(measured),
            )
        };
        let firsts =
            runs.iter().filter(|run| run.setting.pt == 1 && run.setting.nx == runs[0].setting.nx);
        firsts.map(spread).map(|[low, high]| high - low).collect()
    };
    let methods: Vec<_> =
        at(&analysis[..1], 800.0, &[0, 1]).iter().map(|run| run.setting.analysis()).collect();
    let smoothing =
        methods.iter().map(|method| Ok(method.smoothing_factor()?.value)).collect::<Result<_>>()?;
    let omegas = methods
        .iter()
        .map(|method| Ok(method.best_omega(Objective::Smoothing)?.omega))
        .collect::<Result<_>>()?;
    let semi_lead = full_less_semi(at(analysis, 1.0, &[0, 1]).into_iter().map(factor).collect());
    let excess = high(experiments, &[0, 1], |run| (measured(run) - factor(run)).max(0.0));
    let order_excess = (2..=4)
        .map(|stages| Ok(evidence::order_in_time(stages)? - 2.0 * stages as f64))
        .collect::<Result<_>>()?;

    let claim = |statement, basis, paper, tolerance, figures| Claim {
        statement,
        basis,
        paper,
        tolerance,
        figures,
    };
    Ok(vec![
        claim(
            "The best damping for the smoother is 0.5",
            "CFL 800, 32 cells, both degrees and coarsenings",
            0.5,
            1e-3,
            omegas,
        ),
        claim("The smoothing factor is then 1/√2", "the same runs", FRAC_1_SQRT_2, 1e-6, smoothing),
        claim(
            "The two-grid factor for degree 0 in time is 0.5",
            "CFL 800, 32 and 1024 cells, both coarsenings",
            0.5,
            ABOUT,
            high(analysis, &[0], factor),
        ),
        claim(
            "The two-grid factor for degree 1 in time is 0.375",
            "CFL 800, 32 and 1024 cells, both coarsenings",
            0.375,
            ABOUT,
            high(analysis, &[1], factor),
        ),
        claim(
            "These factors do not depend on the coarsening",
            "full less semi in the same runs",
            0.0,
            ABOUT,
            full_less_semi(high(analysis, &[0, 1], factor)),
        ),
        claim(
            "At small CFL numbers, semi-coarsening is no worse",
            "how far semi exceeds full at CFL 1",
            0.0,
            0.0,
            semi_lead.iter().map(|lead| (-lead).max(0.0)).collect(),
        ),
        claim(
            "The measured rate in 1D at degree 0 is about 0.25",
            "CFL 800, both coarsenings",
            0.25,
            ABOUT,
            high(&experiments[..1], &[0], measured),
        ),
        claim(
            "The measured rate in 1D at degree 1 is about 0.3",
            "CFL 800, both coarsenings",
            0.3,
            ABOUT,
            high(&experiments[..1], &[1], measured),
        ),
        claim(
            "The measured rate in 2D is about 0.25",
            "CFL 800, both degrees and coarsenings",
            0.25,
            ABOUT,
            high(&experiments[1..], &[0, 1], measured),
        ),
        claim(
            "The measured rates do not depend on the coarsening",
            "full less semi at CFL 800, 1D and 2D",
            0.0,
            ABOUT,
            full_less_semi(high(experiments, &[0, 1], measured)),
        ),
        claim(
            "The measured rates lie below the LFA factors",
            "how far they exceed them at CFL 800, 1D and 2D",
            0.0,
            0.0,
            excess,
        ),
        claim(
            "At degree 1, the rate in 1D does not depend on the grid",
            "its spread over 32 to 1024 cells at CFL 600",
            0.0,
            2.0 * ABOUT,
            spreads(&grids[0]),
        ),
        claim(
            "At degree 1, the rate in 2D does not depend on the grid",
            "its spread over 8 to 128 cells per axis at CFL 600",
            0.0,
            2.0 * ABOUT,
            spreads(&grids[1]),
        ),
        claim(
            "Lobatto IIIC with s stages has order 2s − 1",
            "the observed order less 2s, for u' = −u and s = 2, 3, 4",
            -1.0,
            0.3,
            order_excess,
        ),
    ])
}

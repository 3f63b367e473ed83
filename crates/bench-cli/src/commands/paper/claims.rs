//! The paper's claims, each with a verdict computed from our numbers.

use std::f64::consts::FRAC_1_SQRT_2;

use dgsem::Coarsening;
use lfa::Objective;

use super::evidence;
use super::studies::COARSENINGS;
use super::studies::Studies;
use crate::failure::Result;
use stmg_io::study::{Run, Setting};
use stmg_io::{Record, record, short};

/// How far a figure may lie from a rate that the paper gives as "about" or "approximately".
const ABOUT: f64 = 0.03;
/// The most that a rate may exceed another which it is "slightly" above.
const SLIGHTLY: f64 = 0.1;
/// The paper's two CFL numbers below 50.
const SMALL_CFL: [f64; 2] = [1.0, 10.0];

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

fn differences(values: Vec<f64>, less: Vec<f64>) -> Vec<f64> {
    values.iter().zip(less).map(|(value, less)| value - less).collect()
}

fn full_less_semi(values: Vec<f64>) -> Vec<f64> {
    values.chunks(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The measured rates of one time degree.
fn rates(runs: &[Run], pt: usize) -> Vec<f64> {
    runs.iter().filter(|run| run.setting.pt == pt).map(measured).collect()
}

/// The runs of one time degree and coarsening.
fn curve(runs: &[Run], pt: usize, coarsening: Coarsening) -> impl DoubleEndedIterator<Item = &Run> {
    runs.iter().filter(move |run| (run.setting.pt, run.setting.coarsening) == (pt, coarsening))
}

/// How far the rates of degree 1 lie apart, for each coarsening.
fn spreads(runs: &[Run]) -> Vec<f64> {
    let ranges = COARSENINGS.map(|coarsening| extremes(curve(runs, 1, coarsening).map(measured)));
    ranges.map(|[low, high]| high - low).into()
}

/// For each coarsening, the CFL number from which the measured rate stays about `rate`.
fn onsets(runs: &[Run], pt: usize, rate: f64) -> Vec<f64> {
    let onset = |coarsening| {
        let downwards = curve(runs, pt, coarsening).rev();
        let settled = downwards.take_while(|run| (measured(run) - rate).abs() <= ABOUT);
        settled.last().map_or(f64::NAN, |run| run.setting.cfl)
    };
    COARSENINGS.map(onset).into()
}

pub(super) fn check(studies: &Studies) -> Result<Vec<Claim>> {
    let Studies { analysis, experiments, grids, .. } = studies;
    let high = |studies, degrees: &[usize], value: fn(&Run) -> f64| -> Vec<f64> {
        at(studies, 800.0, degrees).into_iter().map(value).collect()
    };
    let small = |studies, value: fn(&Run) -> f64| -> Vec<f64> {
        SMALL_CFL.iter().flat_map(|&cfl| at(studies, cfl, &[0, 1])).map(value).collect()
    };
    let degrees = [(0, 0), (1, 0), (2, 0), (3, 0)];
    let settings = Setting::paper(1, 32).combinations(&degrees, &[32], &COARSENINGS, &[800.0]);
    let methods: Vec<_> = settings.iter().map(Setting::analysis).collect();
    let smoothing =
        methods.iter().map(|method| Ok(method.smoothing_factor()?.value)).collect::<Result<_>>()?;
    let omegas = methods
        .iter()
        .map(|method| Ok(method.best_omega(Objective::Smoothing)?.omega))
        .collect::<Result<_>>()?;
    let delays = differences(onsets(&experiments[0], 1, 0.3), onsets(&experiments[0], 0, 0.25));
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
    // Both the sign and the size of a difference count, so the band runs from 0 to `SLIGHTLY`.
    let slightly = |statement, basis, differences| {
        claim(statement, basis, SLIGHTLY / 2.0, SLIGHTLY / 2.0, differences)
    };
    Ok(vec![
        claim(
            "At high CFL numbers, the best damping for the smoother is 0.5",
            "CFL 800, 32 cells, degrees 0 to 3 in time, both coarsenings",
            0.5,
            1e-3,
            omegas,
        ),
        claim(
            "The smoothing factor is then 1/√2, whatever the degree in time",
            "the same runs",
            FRAC_1_SQRT_2,
            1e-6,
            smoothing,
        ),
        claim(
            "At high CFL numbers, the two-grid factor for degree 0 in time is about 0.5",
            "CFL 800, 32 and 1024 cells, both coarsenings",
            0.5,
            ABOUT,
            high(analysis, &[0], factor),
        ),
        claim(
            "At high CFL numbers, the two-grid factor for degree 1 in time is 0.375",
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
        slightly(
            "At small CFL numbers, semi-coarsening has slightly better two-grid factors",
            "full less semi at CFL 1 and 10, 32 and 1024 cells; we read slightly as 0 to 0.1",
            full_less_semi(small(analysis, factor)),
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
            "Degree 1 needs a higher CFL number than degree 0 to reach its rate",
            "1 if it does and 0 if not, for each coarsening, to stay within 0.03 of that rate",
            1.0,
            0.0,
            delays.iter().map(|&delay| f64::from(delay > 0.0)).collect(),
        ),
        slightly(
            "At small CFL numbers, semi-coarsening measures slightly higher rates in 1D",
            "semi less full at CFL 1 and 10, both degrees; we read slightly as 0 to 0.1",
            full_less_semi(small(&experiments[..1], |run| -measured(run))),
        ),
        claim(
            "The measured rate in 2D is about 0.25",
            "CFL 800, both degrees and coarsenings",
            0.25,
            ABOUT,
            high(&experiments[1..], &[0, 1], measured),
        ),
        slightly(
            "At degree 1, the measured rate is slightly better in 2D than in 1D",
            "1D less 2D at CFL 800, both coarsenings; we read slightly as 0 to 0.1",
            differences(
                high(&experiments[..1], &[1], measured),
                high(&experiments[1..], &[1], measured),
            ),
        ),
        claim(
            "At high CFL numbers, the measured rates do not depend on the coarsening",
            "full less semi at CFL 800, 1D and 2D",
            0.0,
            ABOUT,
            full_less_semi(high(experiments, &[0, 1], measured)),
        ),
        slightly(
            "The LFA factors are slightly larger than the measured rates",
            "factor less rate at CFL 800, 1D and 2D; we read slightly as 0 to 0.1",
            high(experiments, &[0, 1], |run| factor(run) - measured(run)),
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
        slightly(
            "On those grids in 1D, the rate rises slightly with the degree",
            "degree 1 less degree 0, both coarsenings; we read slightly as 0 to 0.1",
            differences(rates(&grids[0], 1), rates(&grids[0], 0)),
        ),
        slightly(
            "On those grids in 2D, the rate rises slightly with the degree",
            "degree 1 less degree 0, both coarsenings; we read slightly as 0 to 0.1",
            differences(rates(&grids[1], 1), rates(&grids[1], 0)),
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

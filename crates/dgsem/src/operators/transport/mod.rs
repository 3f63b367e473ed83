//! `div(velocity u) − div(diffusion grad u) + reaction u` on a box, divided by the mass.
//!
//! | Folder | Job |
//! |---|---|
//! | [`model`] | the coefficients and the walls, as they are stated |
//! | [`data`] | initial values, source and the values on walls |
//! | [`operator`] | the one operator, for any coefficients |
//! | [`sweep`] | exact slab solves without diffusion, among them the paper's |
//! | [`krylov`] | all other slab solves |
//! | [`coupled`] | terms that depend on the unknowns, of which there may be several |
//! | [`law`] | the flux of a conservation law, which is one of those |
//! | [`explicit`] | Runge–Kutta steps instead of slabs |
//! | [`bounds`] | what the limiter and the maximum principle need |
//! | [`warnings`] | what the grid cannot resolve |

mod bounds;
mod coupled;
mod data;
mod explicit;
mod frozen;
mod krylov;
mod law;
mod model;
mod operator;
mod scales;
mod space;
mod sweep;
mod warnings;

use std::sync::Arc;

pub(crate) use bounds::TransportPhysics;
pub(crate) use coupled::{Beside, Member, couple};
pub(crate) use data::{Given, Initial, TransportData};
pub use law::{LawBoundary, VolumeFlux};
pub(crate) use law::{LawOperator, Scheme};
pub use model::{Boundary, Form, Wall};
pub(crate) use model::{Coefficients, Condition, Diffusion, Velocity, WallSites, Walls};

pub(crate) use operator::Medium;

use crate::mesh::Cells;
use crate::slab::Space;
use crate::system::Rates;
use crate::{Result, TimeGrid};

/// The shares of the run at which a flow that changes is inspected. They are uneven, so that a
/// periodic flow cannot hide between them.
const INSPECTED: [f64; 9] = [0.0, 0.07, 0.19, 0.31, 0.5, 0.61, 0.77, 0.89, 1.0];

/// Values on the axis return to their line at this share of the fastest rate, so that they neither linger
/// nor shorten an explicit step.
const AXIS_SHARE: f64 = 0.25;

/// A problem's space, with what was learnt of its flow.
pub(crate) struct Discretised {
    pub space: Arc<dyn Space>,
    /// Unless the paper's sweeps apply.
    pub medium: Option<Arc<Medium>>,
    pub rates: Rates,
    pub warnings: Vec<String>,
    /// As it was given, except that a steady one lasts as long as the slowest process takes.
    pub time: TimeGrid,
}

/// The times that show what a flow does. With a steady shape, those are the start and the times at
/// which a factor is largest or smallest.
fn inspected_times(
    coefficients @ Coefficients { velocity, diffusion_changes, reaction_changes, .. }: &Coefficients,
    time: &TimeGrid,
) -> Vec<f64> {
    let count = if coefficients.changes_in_time() { INSPECTED.len() } else { 1 };
    let mut times: Vec<f64> =
        INSPECTED[..count].iter().map(|share| time.at(share * time.slabs() as f64)).collect();
    if velocity.shape().is_some() && !diffusion_changes && !reaction_changes {
        let factors: Vec<_> = times.iter().map(|&t| velocity.factors(t)).collect();
        let is_extreme = |at: usize, axis: usize, sign: f64| {
            let beats = |(other, factor): (usize, &[f64; 3])| {
                sign * factor[axis] > sign * factors[at][axis]
                    || other < at && factor[axis] == factors[at][axis]
            };
            sign * factors[at][axis] > 0.0 && !factors.iter().enumerate().any(beats)
        };
        let shows = |at: usize| {
            at == 0
                || (0..3).any(|axis| {
                    !factors[at][axis].is_finite()
                        || is_extreme(at, axis, 1.0)
                        || is_extreme(at, axis, -1.0)
                })
        };
        times = (0..count).filter(|&at| shows(at)).map(|at| times[at]).collect();
    }
    times
}

/// Picks the fastest operator that can take the coefficients, and notes their scale in them. All
/// ranks must call it.
pub(crate) fn discretise(coefficients: &mut Coefficients, time: &TimeGrid) -> Result<Discretised> {
    let (mesh, velocity) = (coefficients.mesh.clone(), coefficients.velocity.clone());
    if let Some((flow, (_, reaction))) =
        sweep::ConstantFlow::of(coefficients).zip(coefficients.as_constant())
    {
        let speeds = velocity.sample(&mesh, &Cells::Range(0..1), time.start_time())?;
        let rates = Rates {
            crossing: speeds.crossing_rate(&mesh),
            damping: speeds.leaving_rate(&mesh),
            growth: 0.0,
            diffuses: false,
            explicit: explicit::stable_rate(
                &mesh,
                [speeds.total_crossing_rate(&mesh), 0.0, reaction, 0.0],
            ),
        };
        return Ok(Discretised {
            space: Arc::new(flow),
            medium: None,
            rates,
            warnings: Vec::new(),
            time: time.clone(),
        });
    }

    // The halos show what happens on the faces between two ranks.
    let (ranks, mut seen) = (&mesh.ranks, coefficients.on(mesh.with_halos().0));
    let cells = seen.mesh.all_cells();
    let (masses, times) = (ranks.agree(seen.least_mass())?, inspected_times(coefficients, time));
    let (mut inspected, mut fastest) = (Vec::new(), (0.0, time.start_time()));
    let (mut rates, mut slowest, mut diffusion) =
        (Rates { diffuses: seen.diffusion.is_some(), ..Rates::default() }, Vec::new(), None);
    let shape = velocity.shape().filter(|_| coefficients.unsteady);
    let shape = shape
        .and_then(|shape| ranks.agree(shape.sample(&seen.mesh, &cells, time.start_time())).ok());
    if let Some(shape) = &shape {
        coefficients.shape_rates = shape.axis_rates(&mesh).map(|rate| ranks.max(rate));
    }
    let places = warnings::integral::places(&mesh);
    let mut flow = warnings::FlowWarnings::default();
    for &t in &times {
        seen.probed_rate = seen.probed_rate.max(velocity.rate_at(&mesh, &places, t));
        let factors = velocity.factors(t);
        let is_finite =
            |_: &_| (0..3).all(|axis| (factors[axis] * coefficients.shape_rates[axis]).is_finite());
        let speeds = match shape.clone().filter(is_finite) {
            Some(shape) => shape.times(factors),
            None => ranks.agree(velocity.sample(&seen.mesh, &cells, t))?,
        };
        seen.crossing_rate = ranks.max(seen.crossing_rate.max(speeds.crossing_rate(&mesh)));
        (coefficients.crossing_rate, coefficients.probed_rate) =
            (seen.crossing_rate, seen.probed_rate);
        let [x, y, z, total] = match seen.is_irregular() {
            true => speeds.irregular_rates(&seen.mesh, cells.iter(), masses.as_deref()),
            false => [seen.crossing_rate, 0.0, 0.0, speeds.total_crossing_rate(&mesh)],
        };
        let total_rate = ranks.max(total);
        rates.crossing = rates.crossing.max(ranks.max(x.max(y).max(z)));
        fastest = if total_rate > fastest.0 { (total_rate, t) } else { fastest };

        let is_first = slowest.is_empty();
        if is_first || seen.diffusion_changes {
            let mut stated = model::DiffusionValues::default();
            ranks.agree(
                seen.diffusion
                    .iter()
                    .try_for_each(|own| own.sample(&seen.mesh, &cells, t, &mut stated)),
            )?;
            diffusion = seen.diffusion.is_some().then_some(stated);
            if is_first {
                let [leaving, damping, diffusing] =
                    scales::damping_rates(coefficients, &speeds, diffusion.as_ref())?;
                let most_cells = mesh.grid.cells.into_iter().max().unwrap_or(1) as f64;
                (rates.damping, slowest) =
                    (leaving + damping, vec![diffusing, rates.crossing / most_cells]);
            }
            diffusion.iter_mut().for_each(|values| values.apply_metric(&seen.mesh, &cells));
            if t <= time.at(0.5 * time.slabs() as f64) {
                coefficients.diffusion_units = scales::diffusion_units(&seen, diffusion.as_ref());
            }
        }
        if is_first || seen.reaction_changes {
            let least =
                ranks.agree(seen.reaction_in(&cells, t))?.into_iter().flatten().fold(0.0, f64::min);
            rates.growth = rates.growth.max(ranks.max(-least));
        }
        match time.is_steady() {
            true => inspected.push(speeds),
            false => flow.inspect([coefficients, &seen], &speeds, diffusion.as_ref(), t, time)?,
        }
    }

    let mut medium = Medium::new(coefficients.clone())?;
    let (mut sampled, changes) =
        (operator::Flow::default(), seen.diffusion_changes || seen.reaction_changes);
    for &t in if changes { &times[..] } else { std::slice::from_ref(&fastest.1) } {
        medium.update(&mut sampled, t)?;
        rates.explicit = rates.explicit.max(explicit::stable_rate_of(&medium, &sampled)?);
    }
    coefficients.axis_rate = if mesh.grid.has_axis() { AXIS_SHARE * rates.explicit } else { 0.0 };
    medium.coefficients.axis_rate = coefficients.axis_rate;
    let mut time = time.clone();
    if let Some(speeds) = inspected.pop() {
        slowest.push(scales::loss_rate(&medium, &sampled));
        time = TimeGrid::steady_over(
            slowest.into_iter().filter(|&rate| rate > 0.0).reduce(f64::min).map_or(1.0, f64::recip),
        );
        flow.inspect([coefficients, &seen], &speeds, diffusion.as_ref(), 0.0, &time)?;
    }
    let mut warnings = warnings::of_coefficients(&seen, &times, rates.growth, &time)?;
    warnings.extend(flow.found());
    let quadrature = (!coefficients.changes_in_time()).then(|| vec![(coefficients.start, 1.0)]);
    let medium = Arc::new(medium);
    Ok(Discretised {
        space: space::BoxSpace::shared(medium.clone(), quadrature)?,
        medium: Some(medium),
        rates,
        warnings,
        time,
    })
}

//! `div(velocity u) − div(diffusion grad u) + reaction u` on a box, divided by the mass.
//!
//! | Folder | Job |
//! |---|---|
//! | [`model`] | the coefficients and the walls, as they are stated |
//! | [`data`] | initial values, source and the values on walls |
//! | [`operator`] | the one operator, for any coefficients |
//! | [`sweep`] | exact slab solves without diffusion, among them the paper's |
//! | [`krylov`] | all other slab solves |
//! | [`explicit`] | Runge–Kutta steps instead of slabs |
//! | [`bounds`] | what the limiter and the maximum principle need |
//! | [`warnings`] | what the grid cannot resolve |

mod bounds;
mod data;
mod explicit;
mod frozen;
mod krylov;
mod model;
mod operator;
mod space;
mod sweep;
mod warnings;

use std::sync::Arc;

pub(crate) use bounds::TransportPhysics;
pub(crate) use data::{Given, Initial, TransportData};
pub use model::{Boundary, Form, Wall};
pub(crate) use model::{Coefficients, Velocity, Walls};

use crate::mesh::Cells;
use crate::slab::Space;
use crate::system::Rates;
use crate::{Result, TimeGrid};

/// The shares of the run at which a flow that changes is inspected. They are uneven, so that a
/// periodic flow cannot hide between them.
const INSPECTED: [f64; 9] = [0.0, 0.07, 0.19, 0.31, 0.5, 0.61, 0.77, 0.89, 1.0];

/// A problem's space, with what was learnt of its flow.
pub(crate) struct Discretised {
    pub space: Arc<dyn Space>,
    pub rates: Rates,
    pub warnings: Vec<String>,
}

/// The times that show what a flow does. With a steady shape, those are the start and the times at
/// which a factor is largest or smallest.
fn inspected_times(
    Coefficients { velocity, unsteady, .. }: &Coefficients,
    time: &TimeGrid,
) -> Vec<f64> {
    let count = if *unsteady { INSPECTED.len() } else { 1 };
    let mut times: Vec<f64> =
        INSPECTED[..count].iter().map(|share| time.at(share * time.slabs() as f64)).collect();
    if velocity.shape().is_some() {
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
            explicit: explicit::stable_rate(
                &mesh,
                [speeds.total_crossing_rate(&mesh), 0.0, reaction, 0.0],
            ),
        };
        return Ok(Discretised { space: Arc::new(flow), rates, warnings: Vec::new() });
    }

    // The halos show what happens on the faces between two ranks.
    let (ranks, mut seen) = (&mesh.ranks, coefficients.on(mesh.with_halos().0));
    let cells = seen.mesh.all_cells();
    let (diffusion, reaction) =
        (ranks.agree(seen.diffusion_in(&cells))?, ranks.agree(seen.reaction_in(&cells))?);
    let (mut flow, mut leaving_rate, mut fastest) =
        (warnings::FlowWarnings::default(), None, (0.0, time.start_time()));
    let shape = velocity.shape().filter(|_| coefficients.unsteady);
    let shape = shape
        .and_then(|shape| ranks.agree(shape.sample(&seen.mesh, &cells, time.start_time())).ok());
    if let Some(shape) = &shape {
        coefficients.shape_rates = shape.axis_rates(&mesh).map(|rate| ranks.max(rate));
    }
    let places = warnings::integral::places(&mesh);
    for t in inspected_times(coefficients, time) {
        seen.probed_rate = seen.probed_rate.max(velocity.rate_at(&mesh, &places, t));
        let factors = velocity.factors(t);
        let is_finite =
            |_: &_| (0..3).all(|axis| (factors[axis] * coefficients.shape_rates[axis]).is_finite());
        let speeds = match shape.clone().filter(is_finite) {
            Some(shape) => shape.times(factors),
            None => ranks.agree(velocity.sample(&seen.mesh, &cells, t))?,
        };
        seen.crossing_rate = ranks.max(seen.crossing_rate.max(speeds.crossing_rate(&mesh)));
        let total_rate = ranks.max(speeds.total_crossing_rate(&mesh));
        fastest = if total_rate > fastest.0 { (total_rate, t) } else { fastest };
        leaving_rate.get_or_insert_with(|| speeds.leaving_rate(&mesh));
        (coefficients.crossing_rate, coefficients.probed_rate) =
            (seen.crossing_rate, seen.probed_rate);
        flow.inspect([coefficients, &seen], &speeds, diffusion.as_deref(), t, time)?;
    }
    let mut warnings =
        warnings::of_coefficients(&seen, diffusion.as_deref(), reaction.as_deref(), time)?;
    warnings.extend(flow.found());
    let growth = ranks.max(-reaction.into_iter().flatten().fold(0.0, f64::min));
    let least =
        ranks.min(diffusion.and_then(|values| values.into_iter().reduce(f64::min)).unwrap_or(0.0));
    let longest = (0..mesh.dim())
        .map(|axis| mesh.grid.upper[axis] - mesh.grid.lower[axis])
        .fold(0.0, f64::max);

    let medium = Arc::new(operator::Medium::new(coefficients.clone())?);
    let mut fastest_flow = operator::Flow::default();
    medium.update(&mut fastest_flow, fastest.1)?;
    let rates = Rates {
        crossing: coefficients.crossing_rate,
        damping: leaving_rate.unwrap_or(0.0) + least * (std::f64::consts::PI / longest).powi(2),
        growth,
        explicit: explicit::stable_rate_of(&medium, &fastest_flow)?,
    };
    let quadrature = (!coefficients.unsteady).then(|| vec![(time.start_time(), 1.0)]);
    Ok(Discretised { space: space::BoxSpace::shared(medium, quadrature)?, rates, warnings })
}

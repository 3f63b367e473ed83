//! Equations whose terms depend on the unknowns, of which there may be several:
//!
//! ```text
//! capacityₖ ∂uₖ/∂t + (linear terms in uₖ) + div(fluxₖ(u) − diffusionₖ(u) grad uₖ) = sourceₖ(u) + data.
//! ```
//!
//! Each unknown keeps its linear terms and its data, as a [`Medium`] and a load. This adds the rest to them, and makes
//! the sum the [`Dynamics`](crate::slab::Dynamics) of Newton's method.
//!
//! | File | Job |
//! |---|---|
//! | [`coupling`], [`mover`] | the order of the values, and what is set up once |
//! | [`passes`] | `N(t, u)` and products with its Jacobian |
//! | [`walls`] | the same on the walls |
//! | [`rates`] | how fast each kind of term acts |
//! | [`fronts`] | the warning of a front that the cells do not resolve |
//! | [`inverse`], [`matrix`] | a cheap preconditioner, and the matrix for a dear one |
//! | [`dynamics`], [`explicit`], [`data`] | what the solvers and the system see |

mod coupling;
mod data;
mod dynamics;
mod explicit;
mod fronts;
mod inverse;
mod matrix;
mod mover;
mod passes;
mod rates;
mod walls;

use std::sync::Arc;

use super::{Medium, Scheme, TransportData, warnings};
use crate::limiter::{Limiter, Limiters};
use crate::pointwise::{Function, Term};
use crate::slab::{Chain, Linearity, NewtonSpace};
use crate::system::Rates;
use crate::unknowns::Unknowns;
use crate::{Result, System};
use coupling::Coupling;

/// What an unknown has beside its linear terms.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Beside {
    /// A flux or a diffusion, and the latter.
    pub moves: bool,
    pub diffuses: bool,
    /// A source, or data on a wall that depend on the unknowns.
    pub reacts: bool,
    /// The flux of a conservation law.
    pub has_law: bool,
}

impl Beside {
    pub(crate) fn of(index: usize, functions: &[Function], has_state_on_walls: bool) -> Self {
        let has = |is: &dyn Fn(Term) -> bool| {
            functions.iter().flat_map(|own| &own.terms).any(|&term| is(term))
        };
        let diffuses =
            has(&|term| matches!(term, Term::Diffusion { unknown, .. } if unknown == index));
        Self {
            moves: diffuses
                || has(&|term| matches!(term, Term::Flux { unknown, .. } if unknown == index)),
            reacts: has_state_on_walls || has(&|term| term == Term::Source { unknown: index }),
            has_law: false,
            diffuses,
        }
    }
}

/// One unknown with its linear terms and its data.
pub(crate) struct Member {
    pub system: System,
    /// Unless the paper's sweeps apply.
    pub medium: Option<Arc<Medium>>,
    pub data: Arc<TransportData>,
    pub limiter: Option<Limiter>,
}

/// The system of these members, with the `functions` of the unknowns and a `law` added. One member may go without a name. All
/// ranks must call it.
pub(crate) fn couple(
    names: Vec<String>,
    members: Vec<Member>,
    functions: Vec<Function>,
    law: Option<Scheme>,
) -> Result<System> {
    // A steady state lasts as long as its slowest process.
    let times = members.iter().map(|member| member.system.time_grid());
    let time =
        times.max_by(|a, b| a.step().total_cmp(&b.step())).expect("there is an unknown").clone();
    let (first, systems) = (&members[0].system, members.iter().map(|member| member.system.clone()));
    let (unknowns, ranks) = (Unknowns { systems: systems.collect(), names }, first.space_ranks());
    let mut initial = vec![0.0; members.len() * first.space_dofs()];
    ranks.agree(data::initial_values(&unknowns, &mut initial))?;
    let largest = |unknown| {
        ranks.max(
            initial.iter().skip(unknown).step_by(members.len()).copied().fold(f64::MIN, f64::max),
        )
    };
    let typical: Vec<f64> = (0..members.len()).map(largest).collect();
    let coupling = Coupling::new(&unknowns.names, &members, functions, &typical)?;
    let coupling = Arc::new(
        law.into_iter().try_fold(coupling, |own, law| own.with_law(law, &initial, &time))?,
    );
    let batches = coupling.batches();
    let (linearity, is_steady_load) = coupling.linearity();
    let (space, mut instant) =
        NewtonSpace::new(coupling.clone(), linearity, time.start_time(), &initial)?;
    coupling.check_diffusion(&instant)?;
    let (own, growth) = (coupling.rates(&instant), coupling.growth(&instant));
    let each =
        |rate: fn(&Rates) -> f64| members.iter().map(move |member| rate(&member.system.rates));
    let rates = Rates {
        crossing: each(|rates| rates.crossing).fold(0.0, f64::max) + own.crossing,
        damping: each(|rates| rates.damping).fold(f64::INFINITY, f64::min),
        growth: each(|rates| rates.growth).fold(growth, f64::max),
        explicit: each(|rates| rates.explicit).fold(0.0, f64::max) + own.explicit(&batches.mesh),
        diffuses: members.iter().any(|member| member.system.diffuses()) || own.diffusion > 0.0,
    };
    let mut warnings: Vec<_> = members
        .iter()
        .enumerate()
        .flat_map(|(index, member)| {
            member.system.warnings.iter().map(move |warning| (index, warning))
        })
        .map(|(index, warning)| coupling.about(index, warning))
        .collect();
    warnings.extend(coupling.law_warnings(&mut instant, &initial, &time));
    // Newton's method tests the growth in each slab.
    warnings
        .extend(warnings::of_growth(growth, &time).filter(|_| linearity != Linearity::Nonlinear));
    let data = Arc::new(data::CoupledData {
        coupling: coupling.clone(),
        unknowns,
        load: space.load(is_steady_load),
    });
    let mut chain = Chain::new(space, data, time, Some(batches.mesh.clone()), batches.team.set)?;
    chain.limiter = Limiters::new(members.into_iter().map(|member| member.limiter).collect());
    Ok(System { chain, rates, warnings })
}

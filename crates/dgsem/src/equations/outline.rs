//! What decides how a problem on a box is best solved, before its memory is taken.

use super::Transport;
use crate::operators::transport::{Given, Initial};
use crate::slab::Strips;
use crate::system::Outline;
use crate::{Result, SpaceRanks, System, TimeGrid};

/// The most cells on an axis of the coarse copy that outlines a problem.
const OUTLINE_CELLS: usize = 16;

/// See [`Transport::outline`]. `discretize` joins the coarse copies of the unknowns.
pub(super) fn of(
    unknowns: &[&Transport],
    has_law: bool,
    time: TimeGrid,
    discretize: impl FnOnce(Vec<Transport>, TimeGrid) -> Result<System>,
) -> Outline {
    let (Transport { grid, degree, .. }, cells) = (unknowns[0], unknowns[0].grid.cells());
    let has_state = has_law || unknowns.iter().any(|own| own.has_state());
    let coarse = |own: &&Transport| {
        // The data matter only to the terms that depend on the unknowns.
        let Given { initial, source, exact, inflow, .. } =
            if has_state { own.given.clone() } else { Given::default() };
        let initial = initial.filter(|initial| matches!(initial, Initial::Field(_)));
        Transport {
            degree: 1,
            ranks: SpaceRanks::default(),
            grid: grid.with_equal_cells(grid.cells.map(|cells| cells.min(OUTLINE_CELLS))),
            given: Given {
                walls: own.given.walls.clone(),
                initial,
                source,
                exact,
                inflow,
                ..Given::default()
            },
            ..Transport::clone(own)
        }
    };
    let nodes: f64 = cells.iter().map(|&cells| cells as f64 * (*degree as f64 + 1.0)).product();
    let (slab_values, layers) =
        (nodes * (unknowns.len() * time.element().nodes().len()) as f64, cells[cells.len() - 1]);
    let is_fixed = time.is_fixed();
    let seen = discretize(unknowns.iter().map(coarse).collect(), time)
        .and_then(|system| Ok((system.outline()?, system.chain.space().split(1)?.is_some())));
    let unseen = Outline { lifetime: f64::INFINITY, is_nonlinear: has_state, ..Outline::default() };
    let (outline, has_direction) = seen.unwrap_or((unseen, false));
    let has_bounds = unknowns.iter().any(|own| own.given.bounds.is_some());
    let finer = cells.iter().enumerate().map(|(axis, &cells)| {
        cells as f64 / cells.min(OUTLINE_CELLS) as f64 * (grid.width(axis) / grid.narrowest(axis))
    });
    Outline {
        strips: if has_direction && !has_bounds && is_fixed {
            Strips::usual_count(slab_values).min(layers)
        } else {
            1
        },
        cfl: outline.cfl * finer.fold(1.0, f64::max),
        has_grid: true,
        layers,
        slab_values,
        has_bounds,
        ..outline
    }
}

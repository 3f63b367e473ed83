//! What each panel of a solution's plot shows.

use std::ops::Range;

use dgsem::{Quantity, System};

/// An unknown, or a quantity of a conservation law.
pub(crate) struct Panel {
    pub(super) name: Option<String>,
    /// Its places among the values of a node. Only a vector on a map has several.
    pub(super) components: Range<usize>,
}

impl Panel {
    /// Unless they are `maps`, a vector has one for each component.
    pub(super) fn all(system: &System, are_maps: bool) -> Vec<Self> {
        let (dim, mut all) = (system.grid().map_or(1, dgsem::Grid::dim), Vec::<Self>::new());
        if system.quantities().is_empty() {
            let unknown =
                |k: usize| Self { name: system.unknowns().get(k).cloned(), components: k..k + 1 };
            return (0..system.unknown_count()).map(unknown).collect();
        }
        for quantity in system.quantities() {
            let (name, first) = (quantity.name(), all.last().map_or(0, |last| last.components.end));
            if matches!(quantity, Quantity::Vector(_)) && dim > 1 && !are_maps {
                let along =
                    |(axis, k)| Self { name: Some(format!("{name}_{axis}")), components: k..k + 1 };
                all.extend(["x", "y", "z"].into_iter().zip(first..first + dim).map(along));
            } else {
                all.push(Self {
                    name: Some(name.into()),
                    components: first..first + quantity.components(dim),
                });
            }
        }
        all
    }
}

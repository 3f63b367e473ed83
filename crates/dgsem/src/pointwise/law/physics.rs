//! A law without its type.

use std::array::from_fn;
use std::sync::Arc;

use super::kernels::{Describe, Run};
use super::numbers::Tangent;
use super::{Law, MOST_MATERIALS, Nodes, Pairs, Quantity, Real, State, Volume, positives};
use crate::InstructionSet;

type Materials = [f64; MOST_MATERIALS];

/// The kernels of a law, and its functions at one node. See [`Law`] for what each means.
pub(crate) trait Physics: Send + Sync {
    fn quantity_names(&self) -> &'static [Quantity];
    fn material_names(&self) -> &'static [Quantity];
    /// For each component of the quantities, whether it is positive.
    fn positives(&self) -> &[bool];
    fn is_linear(&self) -> bool;

    fn volume(&self, set: InstructionSet, kernel: Volume);
    fn pairs(&self, set: InstructionSet, kernel: Pairs);
    /// Overwrites `out` with runs of the quantities, the shock indicator, and the two speeds on each of `dim` axes.
    fn describe(&self, set: InstructionSet, nodes: Nodes, dim: usize, out: &mut [f64]);

    /// Turns unknowns into quantities.
    fn to_quantities(&self, values: &mut [f64]);
    /// The reverse.
    fn to_unknowns(&self, values: &mut [f64]);
    fn entropy(&self, unknowns: &[f64], materials: Materials) -> f64;
    fn speeds(&self, axis: usize, unknowns: &[f64], materials: Materials) -> [f64; 2];
    fn capacity(&self, unknown: usize, materials: Materials) -> f64;
    /// One entropy variable, and its derivative by its own unknown.
    fn entropy_variable(&self, unknown: usize, unknowns: &[f64], materials: Materials) -> [f64; 2];

    /// The second derivative of the entropy by one unknown.
    fn curvature(&self, unknown: usize, unknowns: &[f64], materials: Materials) -> f64 {
        self.entropy_variable(unknown, unknowns, materials)[1] * self.capacity(unknown, materials)
    }
}

struct Typed<L, const N: usize>(L, [bool; N]);

pub(crate) fn physics_of<const N: usize, L: Law<N>>(law: Arc<L>) -> Arc<dyn Physics> {
    Arc::new(Typed(law, positives(L::QUANTITIES)))
}

impl<L: Law<N>, const N: usize> Physics for Typed<Arc<L>, N> {
    fn quantity_names(&self) -> &'static [Quantity] {
        L::QUANTITIES
    }

    fn material_names(&self) -> &'static [Quantity] {
        L::MATERIALS
    }

    fn positives(&self) -> &[bool] {
        &self.1
    }

    fn is_linear(&self) -> bool {
        L::IS_LINEAR
    }

    fn volume(&self, set: InstructionSet, kernel: Volume) {
        // A linear law is its own derivative, and is compiled only once.
        if const { !L::IS_LINEAR } && !kernel.nodes.direction.is_empty() {
            return set.run(Run::<_, L, N, true>(kernel, &self.0));
        }
        set.run(Run::<_, L, N, false>(kernel, &self.0));
    }

    fn pairs(&self, set: InstructionSet, kernel: Pairs) {
        if const { !L::IS_LINEAR } && !kernel.sides[0].direction.is_empty() {
            return set.run(Run::<_, L, N, true>(kernel, &self.0));
        }
        set.run(Run::<_, L, N, false>(kernel, &self.0));
    }

    fn describe(&self, set: InstructionSet, nodes: Nodes, dim: usize, out: &mut [f64]) {
        set.run(Run::<_, L, N, false>(Describe { nodes, dim, out }, &self.0));
    }

    fn to_quantities(&self, values: &mut [f64]) {
        values.copy_from_slice(&self.0.quantities(from_fn(|k| values[k])));
    }

    fn to_unknowns(&self, values: &mut [f64]) {
        values.copy_from_slice(&self.0.unknowns(from_fn(|k| values[k])));
    }

    fn entropy(&self, unknowns: &[f64], materials: Materials) -> f64 {
        self.0.entropy(&State { values: self.0.quantities(from_fn(|k| unknowns[k])), materials })
    }

    fn speeds(&self, axis: usize, unknowns: &[f64], materials: Materials) -> [f64; 2] {
        self.0
            .speeds(axis, &State { values: self.0.quantities(from_fn(|k| unknowns[k])), materials })
    }

    fn capacity(&self, unknown: usize, materials: Materials) -> f64 {
        self.0.capacities(materials)[unknown]
    }

    fn entropy_variable(&self, unknown: usize, unknowns: &[f64], materials: Materials) -> [f64; 2] {
        let values = self.0.quantities(from_fn(|k| Tangent(unknowns[k], f64::from(k == unknown))));
        let state = State { values, materials: materials.map(|value| values[0].constant(value)) };
        let Tangent(value, slope) = self.0.entropy_variables(&state)[unknown];
        [value, slope]
    }
}

//! What a wall adds to `N(t, u)`, and to a product with its Jacobian.

use super::{AtSites, Coupling, OnWall, Wall, WallInstant, Weights};
use crate::operators::transport::model::Condition;
use crate::pointwise::{Dual, States, with_room};

impl Wall {
    /// Reads the values and the slopes at the sites.
    fn gather(&self, coupling: &Coupling, u: &[f64], values: &mut AtSites) {
        let (mesh, lines) = (&coupling.batches().mesh, &self.lines);
        let row = &mesh.derivative[lines.end * mesh.axis_nodes()..][..mesh.axis_nodes()];
        for (at, unknown, site) in self.entries() {
            let (first, scale, _) = self.sites[site];
            let value = |i: usize| {
                u[coupling.places[(first + i * lines.stride) * coupling.count() + unknown] as usize]
            };
            values.u[at] = value(lines.end);
            if !self.transport.0.terms.is_empty() {
                let slope: f64 = row
                    .iter()
                    .enumerate()
                    .map(|(i, entry)| entry * (value(i) - values.u[at]))
                    .sum();
                values.slopes[at] = self.side.sign() * scale * slope;
            }
        }
    }

    /// Adds its terms to `N(t, u)`.
    pub(in super::super) fn evaluate(
        &self,
        coupling: &Coupling,
        own: &mut WallInstant,
        t: f64,
        u: &[f64],
        out: &mut [f64],
    ) {
        let call = |OnWall(functions, fields): &OnWall,
                    u: &[f64],
                    results: &mut [f64],
                    derivatives: &mut [f64]| {
            functions.evaluate(
                coupling.batches().team.set,
                States { len: self.sites.len(), t, fields, u },
                results,
                derivatives,
            );
        };
        self.gather(coupling, u, &mut own.values);
        call(&self.data, &own.values.u, &mut own.values.results[0], &mut own.derivatives[0]);
        if !self.transport.0.terms.is_empty() {
            self.weigh(coupling, own, &|range, u, out| call(range, u, out, &mut []));
            let AtSites { u, ghost, middle, results, .. } = &mut own.values;
            for ((state, results), derivatives) in
                [u, ghost, middle].into_iter().zip(&mut results[1..]).zip(&mut own.derivatives[1..])
            {
                call(&self.transport, state, results, derivatives);
            }
        }
        self.add_terms(coupling, own, None, out);
    }

    /// Adds its terms to `J x`.
    pub(in super::super) fn multiply(
        &self,
        coupling: &Coupling,
        own: &WallInstant,
        change: &mut AtSites,
        x: &[f64],
        out: &mut [f64],
    ) {
        let (set, len) = (coupling.batches().team.set, self.sites.len());
        self.resize(change);
        self.gather(coupling, x, change);
        self.data.0.tangent(set, len, &own.derivatives[0], &change.u, &mut change.results[0]);
        if !self.transport.0.terms.is_empty() {
            change.given.fill(0.0);
            self.find_ghost(&own.weights, change);
            let AtSites { u, ghost, middle, results, .. } = change;
            for ((state, results), derivatives) in
                [u, ghost, middle].into_iter().zip(&mut results[1..]).zip(&own.derivatives[1..])
            {
                self.transport.0.tangent(set, len, derivatives, state, results);
            }
        }
        self.add_terms(coupling, own, Some(change), out);
    }

    /// Adds the terms, or their derivative for a `change`.
    fn add_terms(
        &self,
        coupling: &Coupling,
        own: &WallInstant,
        change: Option<&AtSites>,
        out: &mut [f64],
    ) {
        let (len, normal, penalty) = (
            self.sites.len(),
            self.side.sign(),
            coupling.batches().mesh.axis_nodes().pow(2) as f64,
        );
        let (values, direction) = (own.values.arrays(), change.unwrap_or(&own.values).arrays());
        let [u, slopes, given, ghost, _, _, inside, behind, between] =
            std::array::from_fn(|array| {
                move |at: usize| Dual { value: values[array][at], derivative: direction[array][at] }
            });
        own.feeds.iter().for_each(|edge| {
            out[edge.target] += edge.rate * change.unwrap_or(&own.values).results[0][edge.source]
        });
        with_room(2 * own.weights.len(), |terms| {
            for (at, unknown, site) in self.entries().take_while(|_| !self.lifts.is_empty()) {
                let Weights { alpha, beta, entering, holds, linear, .. } = own.weights[at];
                let ((_, scale, area), slot) = (self.sites[site], |slot: usize| slot * len + site);
                let mut through = entering * (ghost(at) - given(at));
                if let Some(flux) = self
                    .flux(unknown)
                    .map(slot)
                    .filter(|_| self.condition(unknown, site) != Condition::TotalFlux)
                {
                    let mean = alpha * inside(flux) + (1.0 - alpha) * behind(flux);
                    through = through + area * (normal * mean + beta * (u(at) - ghost(at)));
                }
                let [nu, in_middle, at_ghost] = [&inside, &between, &behind].map(|results| {
                    self.diffusion(unknown)
                        .map_or(Dual::default(), |nu| holds[1] * area * results(slot(nu)))
                        + linear[1]
                });
                // Stability needs half the diffusion inside.
                let (jump, mean) = (
                    scale * (u(at) - given(at)),
                    ((nu + 4.0 * in_middle + at_ghost) / 6.0).max(nu / 2.0),
                );
                let both = [through - nu * slopes(at) + penalty * mean * jump, nu * jump];
                terms[2 * at..][..2].copy_from_slice(
                    &both.map(|term| if change.is_some() { term.derivative } else { term.value }),
                );
            }
            self.lifts.iter().for_each(|edge| out[edge.target] += edge.rate * terms[edge.source]);
        });
    }
}

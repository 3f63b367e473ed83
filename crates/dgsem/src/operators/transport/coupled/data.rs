//! The data of all unknowns together.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::coupling::Coupling;
use super::passes::Instant;
use super::rates::UNDERSHOOT;
use crate::local::LocalCoefficients;
use crate::mesh::Cells;
use crate::operators::transport::LawOperator;
use crate::operators::transport::warnings::duration;
use crate::pointwise::Term;
use crate::slab::{Data, Dynamics, Load};
use crate::unknowns::Unknowns;
use crate::{Result, TimeGrid};

const LOWERED: &str = "Newton's method has failed in a slab, and has then solved the cells near the fronts at first order in \
    space and time, which smears them; use more slabs, or the explicit method";

pub(super) struct CoupledData {
    pub coupling: Arc<Coupling>,
    pub unknowns: Unknowns,
    pub load: Arc<dyn Load>,
}

pub(super) fn initial_values(
    Unknowns { systems, names }: &Unknowns,
    out: &mut [f64],
) -> Result<()> {
    for (unknown, system) in systems.iter().enumerate() {
        let mut own = vec![0.0; system.space_dofs()];
        system.chain.data.initial(&mut own).map_err(|error| error.about(names, unknown))?;
        out.chunks_mut(systems.len()).zip(own).for_each(|(node, value)| node[unknown] = value);
    }
    Ok(())
}

impl Data for CoupledData {
    fn initial(&self, out: &mut [f64]) -> Result<()> {
        initial_values(&self.unknowns, out)
    }

    fn load(&self, _: Option<&Cells>) -> Result<Arc<dyn Load>> {
        Ok(self.load.clone())
    }

    fn capacity(&self) -> Result<Option<Vec<f64>>> {
        match &self.unknowns.systems[..] {
            [only] => only.chain.data.capacity(),
            _ => Ok(None),
        }
    }

    fn units(&self) -> &[f64] {
        &self.coupling.units
    }

    fn law(&self) -> Option<&LawOperator> {
        self.coupling.law.as_deref()
    }

    fn unknowns(&self) -> Option<&Unknowns> {
        Some(&self.unknowns)
    }

    /// Over the unknowns that have an exact solution.
    fn errors(&self, values: &[f64]) -> Result<[Option<f64>; 2]> {
        let (systems, mut all) = (&self.unknowns.systems, [None; 2]);
        for (unknown, system) in systems.iter().enumerate() {
            let own: Vec<f64> = values.chunks(systems.len()).map(|node| node[unknown]).collect();
            for (sum, error) in all.iter_mut().zip(system.errors(&own)?) {
                *sum = error.map(|error| error.hypot(sum.unwrap_or(0.0))).or(*sum);
            }
        }
        Ok(all)
    }

    fn peak_warnings(
        &self,
        time: &TimeGrid,
        steps: Option<usize>,
    ) -> Result<Vec<(f64, Option<String>)>> {
        let [lowest, share] =
            self.coupling.most_negative.each_ref().map(|bits| f64::from_bits(bits.load(Relaxed)));
        let grid = &self.coupling.batches().mesh.grid;
        // Where all diffusion vanishes, its round-off is a large share of nothing.
        let width = (0..grid.dim()).map(|axis| grid.narrowest(axis)).fold(f64::INFINITY, f64::min);
        let inverse_capacity = self
            .coupling
            .linear
            .iter()
            .flat_map(|own| &*own.inverse_least)
            .fold(1.0, |most: f64, own| most.max(*own));
        let share =
            share * f64::from(lowest * inverse_capacity * duration(time) > 1e-6 * width * width);
        let negative = "a diffusion has fallen well below 0, where it counts as 0; check its formula, set bounds, or refine the grid";
        let mut all = vec![(share, (share > UNDERSHOOT).then(|| negative.to_owned()))];
        let has_lowered = self.coupling.has_lowered.load(Relaxed) && !time.is_chosen();
        all.push((f64::from(has_lowered), has_lowered.then(|| LOWERED.to_owned())));
        for (unknown, system) in self.unknowns.systems.iter().enumerate() {
            let own = system.chain.peak_warnings(time, steps)?.into_iter();
            all.extend(own.map(|(size, warning)| {
                (size, warning.map(|warning| self.coupling.about(unknown, &warning)))
            }));
        }
        Ok(all)
    }

    fn end_warning(&self, values: &[f64], t: f64) -> Option<String> {
        self.coupling.front_warning(values, t)
    }

    fn local_coefficients(
        &self,
        t: f64,
        values: &[f64],
        nodes: &[usize],
    ) -> Result<Option<Vec<LocalCoefficients>>> {
        let (coupling, mut instant) = (&*self.coupling, Instant::default());
        let (n, mesh, functions) =
            (coupling.count(), &coupling.batches().mesh, &coupling.functions);
        let [mut u, mut out] = [(); 2].map(|()| vec![0.0; coupling.layout.len]);
        coupling.pack(values, &mut u);
        coupling
            .law()
            .iter()
            .try_for_each(|law| law.start(std::slice::from_mut(&mut instant), t, &u, 0.0))?;
        coupling.evaluate(&mut instant, t, &u, &mut out)?;
        let linear: Vec<_> = coupling
            .linear
            .iter()
            .map(|own| own.medium.coefficients.at_nodes(t, nodes))
            .collect::<Result<_>>()?;
        let at_node = |(number, &node): (usize, &usize)| {
            let mut local = LocalCoefficients::at_rest(
                linear[0][number].place,
                linear[0][number].widths.clone(),
                n,
            );
            for (k, own) in linear.iter().map(|all| &all[number]).enumerate() {
                (local.capacity[k], local.reaction[k * n + k]) = (own.capacity[0], own.reaction[0]);
                for axis in 0..mesh.dim() {
                    (local.velocity[axis * n + k], local.diffusion[axis * n + k]) =
                        (own.velocity[axis], own.diffusion[axis]);
                }
            }
            // As there, the next node stands for one on the axis.
            let (factors, radial) =
                (mesh.volume_factors(node / mesh.cell_len()), node % mesh.axis_nodes());
            let shift = usize::from(factors[radial] == 0.0);
            let (chunk, at) = coupling.chunk_at(node + shift);
            let value = |array: &[f64], run: usize| {
                factors[radial + shift]
                    * coupling.chunk_of(array, chunk)[run * coupling.run(chunk) + at]
            };
            for (entry, &[slot, column]) in functions.entries.iter().enumerate() {
                match functions.terms[slot] {
                    Term::Source { unknown } => {
                        local.reaction[unknown * n + column] -= value(&instant.derivatives, entry)
                    }
                    Term::Flux { unknown, axis } => {
                        local.jacobians[(axis * n + unknown) * n + column] +=
                            value(&instant.derivatives, entry)
                    }
                    _ => {}
                }
            }
            for mover in &coupling.movers {
                let ([_, speed, diffusion], at) = (
                    mover.slots.map(|slot| slot.map_or(0.0, |slot| value(&instant.results, slot))),
                    mover.lines.axis * n + mover.unknown,
                );
                let capacity = local.capacity[mover.unknown] / factors[radial + shift];
                (local.speeds[at], local.diffusion[at]) =
                    (capacity * speed, local.diffusion[at] + diffusion);
            }
            coupling
                .law
                .iter()
                .for_each(|law| law.add_local(node, &values[node * n..][..n], &mut local));
            local
        };
        Ok(Some(nodes.iter().enumerate().map(at_node).collect()))
    }
}

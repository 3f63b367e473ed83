//! All that multiplies the value at a node alone, at one time, in lanes.
//!
//! Besides the reaction, that is what a wall adds to the line kernel's terms, for the outward speed `a`:
//! a flux `g − h u` adds `h (lift + (−a)₊ / ν)`, as its datum `g` does to the load, and a total flux adds
//! `lift (h − a₊)`, which takes back what the kernel lets flow out.

use super::{Batches, Flow};
use crate::Result;
use crate::kernels::combine;
use crate::memory::Buffer;
use crate::operators::transport::model::{Coefficients, Condition, WallSites};

#[derive(Default)]
pub(crate) struct Reaction {
    /// Empty if there is none.
    pub values: Buffer,
    /// Over the mass and over all ranks, the largest size of the reaction, and of a wall's transfer.
    pub largest: [f64; 2],
}

impl Reaction {
    /// Overwrites it with that at time `t`, for the speeds and the diffusion of `flow`. All ranks must
    /// call it.
    pub(super) fn fill(
        &mut self,
        batches: &Batches,
        (coefficients, sites): (&Coefficients, &[WallSites]),
        flow: &Flow,
        t: f64,
        room: &mut Vec<f64>,
    ) -> Result<()> {
        let ranks = &batches.team.ranks;
        self.largest = [0.0; 2];
        self.values.fill(0.0);
        let filled = self.sample(batches, coefficients, t, room);
        ranks.agree(filled.and_then(|()| {
            sites.iter().try_for_each(|sites| self.add_wall(batches, sites, flow, t, room))
        }))?;
        ranks.reduce(&mut self.largest, f64::max);
        Ok(())
    }

    fn sample(
        &mut self,
        batches: &Batches,
        coefficients: &Coefficients,
        t: f64,
        rates: &mut Vec<f64>,
    ) -> Result<()> {
        let (mesh, Some(field)) = (&batches.mesh, &coefficients.reaction) else { return Ok(()) };
        mesh.resample_cells(("reaction", field), &batches.cells, mesh.at_nodes(), t, rates)?;
        for (node, rate) in rates.iter_mut().enumerate() {
            let capacity = batches
                .mass
                .as_ref()
                .and_then(|mass| mass.capacity.as_ref())
                .map_or(1.0, |all| all[node]);
            self.largest[0] = self.largest[0].max(rate.abs() / capacity);
            *rate *= batches.mass.as_ref().map_or(1.0, |mass| mass.values[node] / capacity);
        }
        self.values.grow(batches.len(mesh.cell_len()))?;
        batches.pack(rates, &mut self.values);
        Ok(())
    }

    fn add_wall(
        &mut self,
        batches: &Batches,
        sites: &WallSites,
        flow: &Flow,
        t: f64,
        transfers: &mut Vec<f64>,
    ) -> Result<()> {
        let (mesh, axis) = (&batches.mesh, sites.axis);
        let (len, face_len) = (mesh.cell_len(), mesh.face_len());
        sites.transfers(mesh, t, transfers)?;
        for (site, &transfer) in transfers.iter().enumerate() {
            let (number, node) = sites.node(site);
            let (place, lift) = (sites.places[number], mesh.lift(sites.cells.get(number), axis));
            let on_face = batches.index(
                place,
                2 * mesh.dim() * face_len,
                sites.wall as usize * face_len + site % face_len,
            );
            let outward = flow.factors[axis] * flow.sample.own[on_face];
            let conductance = flow.diffusion.conductances.get(on_face).copied().unwrap_or(0.0);
            let (transferred, taken_back) = match sites.part(site).condition {
                Condition::TotalFlux => (lift * transfer, lift * outward.max(0.0)),
                _ if conductance < 0.0 && !mesh.is_pivot(sites.cells.get(number), node, axis) => {
                    let diffusion =
                        -conductance / batches.scales[batches.index(place, mesh.dim(), axis)];
                    (transfer * (lift - outward.min(0.0) / diffusion), 0.0)
                }
                _ => (lift * transfer, 0.0),
            };
            if transferred != taken_back {
                let mass =
                    batches.least_mass.as_ref().map_or(1.0, |masses| masses[place * len + node]);
                self.largest[1] = self.largest[1].max(transferred.abs() / mass);
                self.values.grow(batches.len(len))?;
                self.values[batches.index(place, len, node)] += transferred - taken_back;
            }
        }
        Ok(())
    }

    /// `self ← keep · self + weight · other`, for a mean.
    pub(super) fn add(
        &mut self,
        batches: &Batches,
        [keep, weight]: [f64; 2],
        other: &Self,
    ) -> Result<()> {
        batches.team.ranks.agree(self.values.grow(other.values.len()))?;
        let term = (!other.values.is_empty()).then_some((weight, &*other.values));
        combine(batches.team.set, &mut self.values, keep, term);
        self.largest = [0, 1].map(|kind| keep * self.largest[kind] + weight * other.largest[kind]);
        Ok(())
    }
}

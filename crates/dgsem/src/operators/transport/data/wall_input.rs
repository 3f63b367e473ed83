//! The data of a wall, for the terms that depend on the unknowns.

use std::sync::Arc;

use super::TransportData;
use super::wall_load::{Room, WallData, WallFeed};
use crate::Result;
use crate::mesh::{Side, with_batch};
use crate::operators::transport::model::{Coefficients, Condition, WallSites};

/// One unknown on one wall.
pub(crate) struct WallInput {
    pub sites: WallSites,
    data: Arc<WallData>,
    coefficients: Arc<Coefficients>,
    /// If any of its data depend on the unknowns.
    feed: Option<WallFeed>,
}

impl WallInput {
    /// Unless the axis is periodic.
    pub(crate) fn new(all: &TransportData, face: (usize, Side)) -> Result<Option<Self>> {
        let Some(data) = all.walls.iter().find(|wall| (wall.axis, wall.side) == face) else {
            return Ok(None);
        };
        let (Coefficients { mesh, walls, .. }, cells) =
            (&*all.coefficients, all.coefficients.mesh.all_cells());
        let feeds = walls.parts(data.wall).iter().any(|part| part.state().is_some());
        Ok(Some(Self {
            sites: WallSites::new(mesh, walls, face, &cells)?,
            feed: if feeds { WallFeed::new(data, &all.coefficients, &cells)? } else { None },
            coefficients: all.coefficients.clone(),
            data: data.clone(),
        }))
    }

    /// Whether a site has a value other than the default of 0.
    pub(crate) fn has_value(&self, site: usize) -> bool {
        let is_stated = self.sites.part(site).condition == Condition::Value;
        is_stated || self.data.parts[self.sites.parts[site]].value.field.as_constant() != Some(0.0)
    }

    /// Whether it is known that the values do not change in time.
    pub(crate) fn is_steady(&self) -> bool {
        self.data.parts.iter().all(|part| part.value.field.changes() == Some(false))
    }

    /// Writes the value that is given at each site, or with `inflow` also that which would flow in.
    pub(crate) fn sample(&self, t: f64, inflow: bool, out: &mut [f64]) -> Result<()> {
        let (Coefficients { mesh, walls, .. }, all) = (&*self.coefficients, &self.sites);
        for (number, (part, data)) in walls.parts(all.wall).iter().zip(&self.data.parts).enumerate()
        {
            let sites = (0..all.len()).filter(|&site| all.parts[site] == number);
            with_batch(|points, values| {
                points.extend(sites.clone().map(|site| all.points[site]));
                match part.condition {
                    Condition::Value => data.value.sample(mesh, points, t, values)?,
                    // It need not lie within the bounds, since nothing may flow in.
                    Condition::Open | Condition::Flux if inflow => {
                        data.value.sample_unbounded(mesh, points, t, values)?
                    }
                    _ => return Ok(()),
                }
                sites.zip(&*values).for_each(|(site, value)| out[site] = *value);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Calls `add(site, row, rate)` with what the linear terms make of the data that depend on the unknowns. The
    /// rates are yet to be divided by the mass.
    pub(crate) fn feed(
        &self,
        t: f64,
        room: &mut Room,
        add: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<()> {
        let Some(feed) = &self.feed else { return Ok(()) };
        feed.visit(&self.coefficients, t, room, &mut |site, datum, targets| {
            let data = &self.data.parts[self.sites.parts[site]];
            if self.sites.part(site).state().is_some()
                && Arc::ptr_eq(datum, data.flux.as_ref().unwrap_or(&data.value))
            {
                targets(&mut |row, rate| add(site, row, rate));
            }
        })
    }
}
